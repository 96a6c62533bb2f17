// The finest level of the pyramid: the divergence of the steps of tone between patches. Here `appearance` holds the
// exemplars' tone.

{% include "shaders/hash.wgsl" %}

{% include "templates/parallel/exemplar.wgsl" %}

// The texel of `coords` at the pyramid's top left.
@group(0) @binding(2) var<uniform> corner: vec2i;
@group(0) @binding(3) var coords: texture_2d<u32>;
@group(0) @binding(4) var next: texture_storage_2d<rgba32uint, write>;

// Bounds a step, so that the pyramid's sums stay within 32 bits.
const MAX_STEP = 1 << 18u;

fn coord_at(p: vec2i) -> vec3i {
    return unpack_coord(textureLoad(coords, clamp(corner + p, vec2i(0), vec2i(textureDimensions(coords)) - 1), 0).x);
}

fn tone(coord: vec3i) -> vec4i {
    return bitcast<vec4i>(appearance_at(coord));
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = vec2i(id.xy);
    if any(id.xy >= textureDimensions(next)) {
        return;
    }
    let own = coord_at(p);
    var is_coherent = true;
{% for step in ["-1, 0", "1, 0", "0, -1", "0, 1"] %}
    is_coherent &= all(coord_at(p + vec2i({{ step }})) == own + vec3i({{ step }}, 0));
{% endfor %}
    var divergence = vec4i(0);
    for (var side = 0; side < 4 && !is_coherent; side++) {
        let step = (2 * (side & 1) - 1) * vec2i(1 - side / 2, side / 2);
        let other = coord_at(p + step);
        // How the neighbour's patch differs from this one, at both texels. The neighbour gets exactly the opposite.
        let difference = tone(other) - tone(moved(own, step)) + tone(moved(other, -step)) - tone(own);
        divergence += clamp(difference / 2, vec4i(-MAX_STEP), vec4i(MAX_STEP));
    }
    textureStore(next, p, bitcast<vec4u>(divergence));
}
