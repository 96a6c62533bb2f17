// One level of synthesis on a surface. Its texels are sites: evenly spaced points, each of which knows its place in
// up to four overlapping charts. A patch is one chart at one offset into an exemplar.

struct Level {
    count: u32,
    // Which quarter of the sites this subpass corrects.
    phase: u32,
    spacing: i32,
    // Differs between levels and passes.
    key: u32,
    // 0 at the coarsest level, which has no parents.
    inherits: u32,
    // How far spots should keep from what may not be copied.
    margin: i32,
    // In sixteenths.
    label_weight: u32,
    // Where the random walk starts.
    walk_radius: i32,
}

struct Site {
    // The site's own chart comes first.
    charts: vec4u,
    places: vec4u,
}

// A site's spot, the chart in which its patch lies, and its place there.
struct State {
    code: u32,
    chart: u32,
    place: u32,
}

@group(0) @binding(2) var<uniform> level: Level;
@group(0) @binding(3) var<storage, read> sites: array<Site>;
// Passes read these and write `next`, so that no read races with a write.
@group(0) @binding(4) var<storage, read> states: array<State>;
@group(0) @binding(5) var<storage, read_write> next: array<State>;

{% include "shaders/list.wgsl" %}

// The state of `site` if it continued the patch of `other`, or `fallback` if that patch's chart does not reach it.
fn continued(other: State, site: Site, fallback: State) -> State {
    let found = site.charts == vec4u(other.chart);
    if !any(found) {
        return fallback;
    }
    let place = dot(vec4u(found), site.places);
    return State(code_of(moved(spot_of(other.code), pair_of(place) - pair_of(other.place))), other.chart, place);
}
