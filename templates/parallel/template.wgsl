// A window of the infinite canvas of a material with whole elements. A template of slots repeats over the canvas, and
// each of its regions shows one of a few variants, by hash.

{% include "shaders/hash.wgsl" %}

struct TemplateWindow {
    // The template's texel at the window's top left, and the index of that copy of the template, modulo 2^32.
    corner: vec2u,
    period: vec2u,
}

@group(0) @binding(0) var<uniform> window: TemplateWindow;
// A layer for each variant: 24 bits of coordinate, and 4 each for the column and row of the region of the texel's slot.
@group(0) @binding(1) var variants: texture_2d_array<u32>;
@group(0) @binding(2) var coordinates: texture_storage_2d<rgba8unorm, write>;

const REGIONS = {{ regions }}u;
const REGION_BIAS = {{ region_bias }}u;
const VARIANTS = {{ variants }}u;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if any(id.xy >= textureDimensions(coordinates)) {
        return;
    }
    let size = textureDimensions(variants);
    let p = window.corner + id.xy;
    let stored = textureLoad(variants, p % size, 0, 0).x >> 24u;
    let region = (window.period + p / size) * REGIONS + vec2u(stored & 15u, stored >> 4u) - REGION_BIAS;
    let variant = fold(fold({{ seed }}u, region.x), region.y) % VARIANTS;
    textureStore(coordinates, id.xy, unpack4x8unorm(textureLoad(variants, p % size, variant, 0).x | 0xff000000u));
}
