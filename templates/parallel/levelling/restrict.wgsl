// Sums the divergence into the next coarser level, with the weights (1, 3, 3, 1) / 4 along each axis.

{% include "templates/parallel/levelling/pyramid.wgsl" %}

@group(0) @binding(0) var divergence: texture_2d<u32>;
@group(0) @binding(1) var next: texture_storage_2d<rgba32uint, write>;

fn row(p: vec2i) -> vec4i {
    let inner = texel(divergence, p) + texel(divergence, p + vec2i(1, 0));
    return 3 * inner + texel(divergence, p - vec2i(1, 0)) + texel(divergence, p + vec2i(2, 0));
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if any(id.xy >= textureDimensions(next)) {
        return;
    }
    let p = 2 * vec2i(id.xy);
    let sum = 3 * (row(p) + row(p + vec2i(0, 1))) + row(p - vec2i(0, 1)) + row(p + vec2i(0, 2));
    textureStore(next, id.xy, bitcast<vec4u>(scaled_down(sum, 4u)));
}
