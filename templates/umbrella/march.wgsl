// A ray in the space of u, v and height. Where the mesh curves away under it, it is a parabola that bends upward:
// origin + t * direction + (0, 0, bend * t * t). Every `along` below is such a t.
struct {{ prefix }}_Ray {
    origin: vec3f,
    direction: vec3f,
    bend: f32,
    // A ray cone: the width of the pixel at the origin, in tiles, and its growth per unit of t.
    width: vec2f,
    // Shadow rays ignore the taper, and see the relief at its full height.
    is_shadow: bool,
}

// Where a ray hits an element. On a miss, `alpha` is 0 and `along` is where the search ended.
struct {{ prefix }}_Crossing {
    along: f32,
    alpha: f32,
    // The address of the umbrella's entry.
    entry: u32,
    unit: vec3f,
}

// The factor on the height of the relief for a pixel `width` tiles wide: 1 close by, falling to 0 with distance.
fn {{ prefix }}_taper(width: f32) -> f32 {
    return 1.0 - smoothstep({{ taper | floats }}, width);
}

// The point at `along`. Its height is divided by the taper, which is equivalent to lowering every element.
fn {{ prefix }}_point(ray: {{ prefix }}_Ray, along: f32) -> vec3f {
    let point = ray.origin + along * (ray.direction + vec3f(0.0, 0.0, ray.bend * along));
    return vec3f(point.xy, point.z / max({{ prefix }}_taper(f32(!ray.is_shadow) * (ray.width.x + ray.width.y * along)), 0.01));
}

// The part of a ray inside one cell.
struct {{ prefix }}_Segment {
    // Where it starts and ends, along the ray and in space.
    along: vec2f,
    start: vec3f,
    end: vec3f,
    tile: vec2f,
    next_cell: vec2f,
    // Its least and greatest height, in 255ths of TOP.
    heights: vec2f,
    // The entries that are left to try.
    entry: u32,
    last: u32,
}

// One step of the grid traversal (a 2-D DDA): the segment after `before`, which ends at t = `limit` at the latest.
fn {{ prefix }}_next_segment(ray: {{ prefix }}_Ray, before: {{ prefix }}_Segment, limit: f32, table: texture_2d<f32>) -> {{ prefix }}_Segment {
    let forward = select(vec2f(-1.0), vec2f(1.0), ray.direction.xy >= vec2f(0.0));
    let cell = before.next_cell;
    let exits = ((cell + saturate(forward)) / {{ prefix }}_CELLS - ray.origin.xy) * forward / max(abs(ray.direction.xy), vec2f(1e-20));
    let along = vec2f(before.along.y, clamp(min(exits.x, exits.y), before.along.y, limit));
    let end = {{ prefix }}_point(ray, along.y);
    let tile = floor((cell + 0.5) / {{ prefix }}_CELLS);
    let next_cell = cell + forward * select(vec2f(0.0, 1.0), vec2f(1.0, 0.0), exits.x < exits.y);
    let heights = vec2f(min(before.end.z, end.z), max(before.end.z, end.z)) * (255.0 / {{ prefix }}_TOP);
    let entries = {{ prefix }}_cell(table, {{ addresses.cells }}u, {{ prefix }}_CELLS, cell - tile * {{ prefix }}_CELLS);
    let last = select(entries.y, entries.x, f32(entries.z) < heights.x);
    return {{ prefix }}_Segment(along, before.end, end, tile, next_cell, heights, entries.x, last);
}

// Algorithm 3: the first hit with t between `span.x` and `span.y`, ignoring the umbrella numbered `skipped`. It gives
// up after 64 cells.
fn {{ prefix }}_march(
    ray: {{ prefix }}_Ray,
    span: vec2f,
    skipped: u32,
    table: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> {{ prefix }}_Crossing {
    // A shadow ray looks for the most opaque hit, not the first.
    let enough = select(0.01, 0.97, ray.is_shadow);
    var crossing = {{ prefix }}_Crossing(span.x, 0.0, 0u, vec3f(0.0));
    var segment: {{ prefix }}_Segment;
    segment.along.y = span.x;
    segment.end = {{ prefix }}_point(ray, span.x);
    segment.next_cell = floor(segment.end.xy * {{ prefix }}_CELLS);
    segment = {{ prefix }}_next_segment(ray, segment, span.y, table);
    var steps = select(64, 0, span.x < span.y);
    var nearest = 1.0;
{% if not solid %}
    // A ray can hit a sheet twice. This is set for the second test, where the ray leaves the ellipsoid.
    var is_leaving = false;
{% endif %}
    while steps < 64 {
        // Skipping the entries and cells outside the ray's range of heights is cheap, so it has its own loops.
        loop {
            for (; segment.entry < segment.last; segment.entry += 2u) {
                let address = segment.entry + 1u;
                let range = textureLoad(table, vec2u(address & 2047u, address >> 11u), 0).rgb * 255.0;
                segment.last = select(segment.last, segment.entry, range.z < segment.heights.x);
                if range.x <= segment.heights.y && range.y >= segment.heights.x {
                    break;
                }
            }
            if segment.entry < segment.last || crossing.alpha >= enough || segment.along.y >= span.y || steps == 63 {
                break;
            }
            segment = {{ prefix }}_next_segment(ray, segment, span.y, table);
            steps++;
        }
        if segment.entry >= segment.last {
            break;
        }

        // Ray-sphere intersection in the umbrella's unit space, where the segment is first + s * step for s from 0 to
        // 1. The hits are at s = closest -/+ chord, and `gap` is the ray's distance from the centre.
        let umbrella = {{ prefix }}_umbrella(table, segment.entry);
        let ellipsoid = {{ prefix }}_ellipsoid(table, umbrella.id);
        let height = select(ellipsoid.height, 1e-3 * {{ prefix }}_TOP, abs(ellipsoid.height) < 1e-3 * {{ prefix }}_TOP);
        let first_xy = umbrella.to_unit * (segment.start.xy - segment.tile - umbrella.center);
        let step_xy = umbrella.to_unit * (segment.end.xy - segment.start.xy);
        let first = vec3f(first_xy, (segment.start.z - ellipsoid.level - dot(ellipsoid.tilt, first_xy)) / height);
        let step = vec3f(step_xy, (segment.end.z - segment.start.z - dot(ellipsoid.tilt, step_xy)) / height);
        let inverse = 1.0 / max(dot(step, step), 1e-20);
        let closest = -dot(first, step) * inverse;
        let gap = length(first + closest * step);
        let chord = sqrt(max(1.0 - gap * gap, 0.0) * inverse);
        let width = ray.width.x + ray.width.y * segment.along.x;
{% if solid %}
        let fraction = max(closest - chord, 0.0);
        let unit = normalize(first + fraction * step);
        let is_hit = closest + chord >= 0.0;
        let alpha = saturate((1.0 - gap) / min(width * sqrt(abs(determinant(umbrella.to_unit))), 0.2) + 0.5);
{% else %}
        let fractions = closest + vec2f(-chord, chord);
        let are_hits = (fractions >= vec2f(0.0)) & (fractions <= vec2f(1.0)) & (first.z + fractions * step.z >= vec2f(0.0));
        let is_entering = are_hits.x && !is_leaving;
        let fraction = select(fractions.y, fractions.x, is_entering);
        let unit = first + fraction * step;
        let is_hit = gap < 1.0 && (is_entering || are_hits.y);
        let alpha = {{ prefix }}_coverage({{ prefix }}_atlas_coord(table, umbrella, unit.xy), width, alpha_map, maps_sampler);
        is_leaving = is_entering && are_hits.y;
{% endif %}
        let is_better = fraction <= nearest && alpha > select(0.03, crossing.alpha, ray.is_shadow);
        if is_hit && is_better && (umbrella.id & {{ prefix }}_NONE) != skipped {
            nearest = select(fraction, 1.0, ray.is_shadow);
            crossing = {{ prefix }}_Crossing(mix(segment.along.x, segment.along.y, fraction), alpha, segment.entry, unit);
        }
        segment.entry += {{ "2u" if solid else "select(2u, 0u, is_leaving)" }};
    }
    crossing.along = select(crossing.along, max(segment.along.y, span.x), crossing.alpha == 0.0);
    return crossing;
}

// The t at which a ray descends through `height`: the smaller root of origin.z + slope * t + bend * t * t = height. It
// is very negative if the ray was never that high, and 1e20 if it never gets that low.
fn {{ prefix }}_descent(ray: {{ prefix }}_Ray, height: f32) -> f32 {
    let above = ray.origin.z - height;
    let slope = ray.direction.z;
    let square = slope * slope - 4.0 * ray.bend * above;
    let root = sqrt(max(square, 0.0));
    let along = select(-(slope + root) / max(2.0 * ray.bend, 1e-20), 2.0 * above / max(root - slope, 1e-20), slope < 0.0);
    return select(along, 1e20, square < 0.0);
}

// The range of t, ending at 0, for which a ray is inside one `slab` (a range of heights) of the prism. The prism's
// walls stand on the UV rectangle `bounds`. The range is empty if the ray came up through the slab's floor.
fn {{ prefix }}_slab_span(ray: {{ prefix }}_Ray, slab: vec2f, bounds: vec4f, distance: f32) -> vec2f {
    let walls = select(bounds.zw, bounds.xy, ray.direction.xy >= vec2f(0.0));
    let inward = -abs(walls - ray.origin.xy) / max(abs(ray.direction.xy), vec2f(1e-12));
    var start = max(max(inward.x, inward.y), -distance);
    // The height of the tapered relief depends on t, so find the entry point by fixed-point iteration.
    for (var i = 0; i < 3; i++) {
        let top = {{ prefix }}_TOP * {{ prefix }}_taper(ray.width.x + ray.width.y * min(start, 0.0));
        start = min(max(start, {{ prefix }}_descent(ray, min(top, slab.y))), 0.0);
    }
    let lowest = clamp(-ray.direction.z / max(2.0 * ray.bend, 1e-20), start, 0.0);
    let depth = slab.x - ray.origin.z - lowest * (ray.direction.z + ray.bend * lowest);
    return vec2f(select(start, 0.0, depth > 0.5 * (slab.y - slab.x)), 0.0);
}
