// A ray over the tile. Where the surface curves away under it, it bends upward.
struct {{ prefix }}_Ray {
    origin: vec3f,
    direction: vec3f,
    bend: f32,
    // The width of its pixel at the origin, and what that grows by along it.
    width: vec2f,
    // A ray to the sun meets the relief at its full height.
    is_shadow: bool,
}

// Where a ray meets an element. If it meets none, its alpha is 0 and it is where the search ended.
struct {{ prefix }}_Crossing {
    along: f32,
    alpha: f32,
    // The address of the umbrella's entry.
    entry: u32,
    unit: vec3f,
}

// The share of its height that relief has under a pixel of `width`.
fn {{ prefix }}_taper(width: f32) -> f32 {
    return 1.0 - smoothstep({{ taper | floats }}, width);
}

// Rather than lower the elements where relief tapers, this raises the ray.
fn {{ prefix }}_point(ray: {{ prefix }}_Ray, along: f32) -> vec3f {
    let point = ray.origin + along * (ray.direction + vec3f(0.0, 0.0, ray.bend * along));
    return vec3f(point.xy, point.z / max({{ prefix }}_taper(f32(!ray.is_shadow) * (ray.width.x + ray.width.y * along)), 0.01));
}

// The part of a ray inside one cell.
struct {{ prefix }}_Stretch {
    // Where it starts and ends, along the ray and in space.
    along: vec2f,
    start: vec3f,
    end: vec3f,
    tile: vec2f,
    next_cell: vec2f,
    // Its least and greatest height, of 255.
    heights: vec2f,
    // The entries that are left to try.
    entry: u32,
    last: u32,
}

// The stretch after `before`, up to `limit` along the ray.
fn {{ prefix }}_next_stretch(ray: {{ prefix }}_Ray, before: {{ prefix }}_Stretch, limit: f32, table: texture_2d<f32>) -> {{ prefix }}_Stretch {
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
    return {{ prefix }}_Stretch(along, before.end, end, tile, next_cell, heights, entries.x, last);
}

// The first element after `span.x` and before `span.y`, other than the one of the number `skipped`.
fn {{ prefix }}_march(
    ray: {{ prefix }}_Ray,
    span: vec2f,
    skipped: u32,
    table: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> {{ prefix }}_Crossing {
    // A ray to the sun is after the element that covers most of it, not the first.
    let enough = select(0.01, 0.97, ray.is_shadow);
    var crossing = {{ prefix }}_Crossing(span.x, 0.0, 0u, vec3f(0.0));
    var stretch: {{ prefix }}_Stretch;
    stretch.along.y = span.x;
    stretch.end = {{ prefix }}_point(ray, span.x);
    stretch.next_cell = floor(stretch.end.xy * {{ prefix }}_CELLS);
    stretch = {{ prefix }}_next_stretch(ray, stretch, span.y, table);
    var steps = select(64, 0, span.x < span.y);
    var nearest = 1.0;
{% if not solid %}
    // Whether the umbrella is being tried again, where the ray leaves its ellipsoid.
    var is_leaving = false;
{% endif %}
    while steps < 64 {
        // Finding an umbrella at the ray's height is cheap, so it has loops of its own.
        loop {
            for (; stretch.entry < stretch.last; stretch.entry += 2u) {
                let address = stretch.entry + 1u;
                let range = textureLoad(table, vec2u(address & 2047u, address >> 11u), 0).rgb * 255.0;
                stretch.last = select(stretch.last, stretch.entry, range.z < stretch.heights.x);
                if range.x <= stretch.heights.y && range.y >= stretch.heights.x {
                    break;
                }
            }
            if stretch.entry < stretch.last || crossing.alpha >= enough || stretch.along.y >= span.y || steps == 63 {
                break;
            }
            stretch = {{ prefix }}_next_stretch(ray, stretch, span.y, table);
            steps++;
        }
        if stretch.entry >= stretch.last {
            break;
        }

        // In the umbrella's unit space, the stretch runs from `first` by `step`.
        let umbrella = {{ prefix }}_umbrella(table, stretch.entry);
        let dome = {{ prefix }}_dome(table, umbrella.name);
        let height = select(dome.height, 1e-3 * {{ prefix }}_TOP, abs(dome.height) < 1e-3 * {{ prefix }}_TOP);
        let first_xy = umbrella.to_unit * (stretch.start.xy - stretch.tile - umbrella.center);
        let step_xy = umbrella.to_unit * (stretch.end.xy - stretch.start.xy);
        let first = vec3f(first_xy, (stretch.start.z - dome.level - dot(dome.tilt, first_xy)) / height);
        let step = vec3f(step_xy, (stretch.end.z - stretch.start.z - dot(dome.tilt, step_xy)) / height);
        let inverse = 1.0 / max(dot(step, step), 1e-20);
        let closest = -dot(first, step) * inverse;
        let gap = length(first + closest * step);
        let chord = sqrt(max(1.0 - gap * gap, 0.0) * inverse);
        let width = ray.width.x + ray.width.y * stretch.along.x;
{% if solid %}
        let share = max(closest - chord, 0.0);
        let unit = normalize(first + share * step);
        let is_met = closest + chord >= 0.0;
        let alpha = saturate((1.0 - gap) / min(width * sqrt(abs(determinant(umbrella.to_unit))), 0.2) + 0.5);
{% else %}
        let shares = closest + vec2f(-chord, chord);
        let are_met = (shares >= vec2f(0.0)) & (shares <= vec2f(1.0)) & (first.z + shares * step.z >= vec2f(0.0));
        let is_entering = are_met.x && !is_leaving;
        let share = select(shares.y, shares.x, is_entering);
        let unit = first + share * step;
        let is_met = gap < 1.0 && (is_entering || are_met.y);
        let alpha = {{ prefix }}_coverage({{ prefix }}_spot(table, umbrella, unit.xy), width, alpha_map, maps_sampler);
        is_leaving = is_entering && are_met.y;
{% endif %}
        let is_better = share <= nearest && alpha > select(0.03, crossing.alpha, ray.is_shadow);
        if is_met && is_better && (umbrella.name & {{ prefix }}_NONE) != skipped {
            nearest = select(share, 1.0, ray.is_shadow);
            crossing = {{ prefix }}_Crossing(mix(stretch.along.x, stretch.along.y, share), alpha, stretch.entry, unit);
        }
        stretch.entry += {{ "2u" if solid else "select(2u, 0u, is_leaving)" }};
    }
    crossing.along = select(crossing.along, max(stretch.along.y, span.x), crossing.alpha == 0.0);
    return crossing;
}

// Where a ray comes down to `height` for the last time, or far back if it was never above that. A ray that never comes
// so low gives a place far ahead.
fn {{ prefix }}_descent(ray: {{ prefix }}_Ray, height: f32) -> f32 {
    let above = ray.origin.z - height;
    let slope = ray.direction.z;
    let square = slope * slope - 4.0 * ray.bend * above;
    let root = sqrt(max(square, 0.0));
    let along = select(-(slope + root) / max(2.0 * ray.bend, 1e-20), 2.0 * above / max(root - slope, 1e-20), slope < 0.0);
    return select(along, 1e20, square < 0.0);
}

// The span of a ray that ends at its origin and lies in one `slab` of the prism, whose walls stand on the rectangle
// `bounds`. It is empty if the ray has come up through the slab's floor.
fn {{ prefix }}_entry(ray: {{ prefix }}_Ray, slab: vec2f, bounds: vec4f, distance: f32) -> vec2f {
    let walls = select(bounds.zw, bounds.xy, ray.direction.xy >= vec2f(0.0));
    let inward = -abs(walls - ray.origin.xy) / max(abs(ray.direction.xy), vec2f(1e-12));
    var start = max(max(inward.x, inward.y), -distance);
    // The relief is lower where it tapers, and so lower still a little further on.
    for (var i = 0; i < 3; i++) {
        let top = {{ prefix }}_TOP * {{ prefix }}_taper(ray.width.x + ray.width.y * min(start, 0.0));
        start = min(max(start, {{ prefix }}_descent(ray, min(top, slab.y))), 0.0);
    }
    let lowest = clamp(-ray.direction.z / max(2.0 * ray.bend, 1e-20), start, 0.0);
    let depth = slab.x - ray.origin.z - lowest * (ray.direction.z + ray.bend * lowest);
    return vec2f(select(start, 0.0, depth > 0.5 * (slab.y - slab.x)), 0.0);
}
