// Draws a band of rows of the elements without their background. The merged levels take their colours from this image.

{% include "templates/umbrella/table.wgsl" %}

{% include "templates/umbrella/elements.wgsl" %}

// The first row, and how many there are.
@group(0) @binding(0) var<uniform> band: vec2u;
// Three planes of four half floats for each sample.
@group(0) @binding(1) var<storage, read_write> samples: array<vec2u>;
@group(0) @binding(2) var material_sampler: sampler;
{% set textures = ["table", "vertices"] + maps %}
{% for name in textures %}
@group(0) @binding({{ 2 + loop.index }}) var material_{{ name }}: texture_2d<f32>;
{% endfor %}

fn pack_halves(plane: vec3f) -> vec2u {
    return vec2u(pack2x16float(plane.xy), pack2x16float(plane.zz));
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let side = {{ raster_side }}u;
    if id.x >= side || id.y >= band.y {
        return;
    }
    let p = (vec2f(id.xy + vec2u(0u, band.x)) + 0.5) / f32(side);
    let seen = {{ prefix }}_elements(p, 1.0 / f32(side), vec2f(0.0), {{ prefix }}_NONE, true, {% for name in textures %}material_{{ name }}, {% endfor %}material_sampler);
    let index = 3u * (id.y * side + id.x);
    samples[index] = pack_halves(seen[0].rgb);
    samples[index + 1u] = pack_halves(vec3f(seen[0].a, seen[1].xy));
    samples[index + 2u] = pack_halves(vec3f(seen[2].xy, seen[1].w));
}
