// One subpass of correction on a flat canvas (Lefebvre and Hoppe 2005, section 3.3).

{% include "shaders/hash.wgsl" %}

{% include "templates/parallel/exemplar.wgsl" %}

{% include "templates/parallel/level.wgsl" %}

// The last word counts the quads.
@group(0) @binding(6) var<storage, read> dispatch_args: vec4u;
@group(0) @binding(7) var<storage, read> quads: array<u32>;
{% if labeled %}
// The label that each texel should have.
@group(0) @binding(8) var target_labels: texture_2d<u32>;
{% endif %}

alias Texel = vec2i;

fn proposed(p: Texel, step: vec2i) -> vec3i {
    return proposal(p, step, level.size, level.spacing);
}
{% if labeled %}

fn target_label_at(p: Texel, step: vec2i) -> u32 {
    return textureLoad(target_labels, clamp(p + step, vec2i(0), level.size - 1), 0).x;
}
{% endif %}

{% include "templates/parallel/correction.wgsl" %}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
{% if subpasses == 2 %}
    let slot = id.y * ROW + id.x;
    let child = level.phase;
{% else %}
    let slot = id.y * ROW + id.x / 4u;
    let child = vec2i(vec2u(id.x, id.x >> 1u) & vec2u(1u));
{% endif %}
    if slot >= dispatch_args.w {
        return;
    }
    let p = 2 * vec2i(vec2u(quads[slot] & 0xffffu, quads[slot] >> 16u)) + child;
    if any(p >= level.size){% if subpasses > 2 %} || any(p % {{ subpasses }} != level.phase){% endif %}{{ " || textureLoad(pins, p, 0).x != NO_COORD" if pinned }} {
        return;
    }
    textureStore(next, p, vec4u(corrected(p, textureLoad(coords, p, 0).x)));
}
