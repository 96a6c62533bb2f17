// One level of synthesis on a surface. Its texels are sites: evenly spaced points, each of which knows its place in
// up to four overlapping charts. A patch is one chart at one offset into an exemplar.

struct SiteLevelUniforms {
    count: u32,
    // Which quarter of the sites this subpass corrects.
    phase: u32,
    spacing: i32,
    // The random seed of this level and pass.
    key: u32,
    // 0 at the coarsest level, which has no parents.
    inherits: u32,
    // The distance in texels that coordinates should keep from the mask or border.
    margin: i32,
    // The weight of label mismatch against appearance mismatch, in sixteenths.
    label_weight: u32,
    // The radius of the random walk's first step, in texels.
    walk_radius: i32,
}

struct SiteCharts {
    // The site's own chart comes first.
    charts: vec4u,
    places: vec4u,
}

// A site's packed exemplar coordinate, the chart in which its patch lies, and its packed position in that chart.
struct SiteState {
    code: u32,
    chart: u32,
    place: u32,
}

@group(0) @binding(2) var<uniform> level: SiteLevelUniforms;
@group(0) @binding(3) var<storage, read> sites: array<SiteCharts>;
// Passes read these and write `next`, so that no read races with a write.
@group(0) @binding(4) var<storage, read> states: array<SiteState>;
@group(0) @binding(5) var<storage, read_write> next: array<SiteState>;

{% include "shaders/list.wgsl" %}

// The state of `site` if it continued the patch of `other`, or `fallback` if that patch's chart does not reach it.
fn continued(other: SiteState, site: SiteCharts, fallback: SiteState) -> SiteState {
    let found = site.charts == vec4u(other.chart);
    if !any(found) {
        return fallback;
    }
    let place = dot(vec4u(found), site.places);
    return SiteState(pack_coord(moved(unpack_coord(other.code), pair_of(place) - pair_of(other.place))), other.chart, place);
}
