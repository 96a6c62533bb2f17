// Upsampling on a surface: each site continues the patch of the nearest site of the level above, or else the patch
// that its own chart chose.

{% include "shaders/hash.wgsl" %}

{% include "templates/parallel/exemplar.wgsl" %}

{% include "templates/parallel/surface/level.wgsl" %}
{% if landmarks %}

{% include "templates/parallel/landmarks.wgsl" %}
{% endif %}

// For each chart, the packed coordinate at its centre.
@group(0) @binding(6) var<storage, read> choices: array<u32>;
@group(0) @binding(7) var<storage, read> parents: array<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let index = list_index(id);
    if index >= level.count {
        return;
    }
    let site = sites[index];
    let center = SiteState(choices[site.charts.x], site.charts.x, 0u);
    var state = continued(center, site, center);
{% if landmarks %}
    state.code = pack_coord(cover_landmarks(unpack_coord(state.code), pair_of(state.place), state.chart));
{% endif %}
    if level.inherits == 1u {
        state = continued(states[parents[index]], site, state);
    }
    next[index] = SiteState(pack_coord(nearest_allowed(unpack_coord(state.code))), state.chart, state.place);
}
