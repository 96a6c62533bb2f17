// One subpass of correction on a surface. Neighbourhoods follow the surface and its direction field, and do not know
// of UV seams.

{% include "shaders/hash.wgsl" %}

{% include "templates/parallel/exemplar.wgsl" %}

{% include "templates/parallel/surface/level.wgsl" %}

// For each site, the nearest ones to the eight points a step away, in rows from the top left.
@group(0) @binding(6) var<storage, read> neighbors: array<u32>;
{% if labeled %}
// The label that each site should have.
@group(0) @binding(8) var<storage, read> target_labels: array<u32>;
{% endif %}

alias Texel = u32;

var<private> site: SiteCharts;
var<private> state: SiteState;

fn adjacent(p: Texel, step: vec2i) -> Texel {
    let slot = u32(3 * step.y + step.x + 4);
    return neighbors[8u * p + slot - u32(slot > 4u)];
}

// Longer steps are a diagonal one and then a straight one.
fn neighbor(p: Texel, step: vec2i) -> Texel {
    let first = sign(step);
    if all(first == step) {
        return adjacent(p, step);
    }
    return adjacent(adjacent(p, first), step - first);
}

fn proposed(p: Texel, step: vec2i) -> vec3i {
    return unpack_coord(continued(states[neighbor(p, step)], site, state).code);
}

fn hash_at(p: Texel) -> u32 {
    return fold(level.key, p);
}
{% if labeled %}

fn target_label_at(p: Texel, step: vec2i) -> u32 {
    return target_labels[adjacent(p, step)];
}
{% endif %}

{% include "templates/parallel/correction.wgsl" %}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = 4u * list_index(id) + level.phase;
    if p >= level.count {
        return;
    }
    site = sites[p];
    state = states[p];

    // A coordinate that a neighbour proposed comes with that neighbour's chart.
    var best = SiteState(corrected(p, state.code), state.chart, state.place);
    for (var slot = 0u; slot < 8u && best.code != state.code; slot++) {
        let offer = continued(states[neighbors[8u * p + slot]], site, state);
        if offer.code == best.code {
            best = offer;
        }
    }
    next[p] = best;
}
