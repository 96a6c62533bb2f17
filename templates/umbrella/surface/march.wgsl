struct {{ prefix }}_Ray {
    origin: vec3f,
    // Of unit length. Every `along` below is a distance along it.
    direction: vec3f,
    // A ray cone: the width of the pixel at the origin, and its growth with distance.
    width: vec2f,
    // A shadow ray looks for the most opaque hit, not the first.
    is_shadow: bool,
}

// Where a ray hits an element. On a miss, `alpha` is 0.
struct {{ prefix }}_Crossing {
    along: f32,
    alpha: f32,
    // The address of the umbrella's entry.
    entry: u32,
    unit: vec3f,
}

// The weight of relief against the flat look-up, for a pixel `width` tiles wide.
fn {{ prefix }}_nearness(width: f32) -> f32 {
    return 1.0 - smoothstep({{ taper | floats }}, width);
}

// Algorithm 3 in three dimensions: the first hit within `span`, ignoring the umbrella numbered `skipped`. The traversal
// leaps over empty voxels by their stored distance, and gives up after 256 steps.
fn {{ prefix }}_march(
    ray: {{ prefix }}_Ray,
    span: vec2f,
    skipped: u32,
    table: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> {{ prefix }}_Crossing {
    let forward = select(vec3f(-1.0), vec3f(1.0), ray.direction >= vec3f(0.0));
    let inverse = forward / max(abs(ray.direction), vec3f(1e-12));
    let size = {{ prefix }}_VOXELS * {{ prefix }}_VOXEL;
    let enters = (saturate(-forward) * size - ray.origin) * inverse;
    let leaves = (saturate(forward) * size - ray.origin) * inverse;
    let end = min(min(leaves.x, leaves.y), min(leaves.z, span.y));
    let enough = select(0.01, 0.97, ray.is_shadow);

    var crossing = {{ prefix }}_Crossing(end, 0.0, 0u, vec3f(0.0));
    // Where the ray enters and leaves the current voxel, and the entries that are left to try there.
    var segment = vec2f(max(max(enters.x, enters.y), max(enters.z, span.x)));
    var entries = vec2u(0u);
    var steps = 0;
{% if not solid %}
    // A ray can hit a sheet twice. This is set for the second test, where the ray leaves the ellipsoid.
    var is_leaving = false;
{% endif %}
    loop {
        for (; entries.x >= entries.y && crossing.alpha < enough && segment.y < end && steps < 256; steps++) {
            let ahead = segment.y + 0.004 * {{ prefix }}_VOXEL;
            let voxel = floor((ray.origin + ahead * ray.direction) / {{ prefix }}_VOXEL);
            let lists = {{ prefix }}_voxel(table, voxel);
            let exits = ((voxel + saturate(forward) + forward * f32(lists.w)) * {{ prefix }}_VOXEL - ray.origin) * inverse;
            segment = vec2f(segment.y, min(max(min(min(exits.x, exits.y), exits.z), ahead), end));
            entries = lists.yz;
        }
        if entries.x >= entries.y {
            break;
        }

        // Ray-sphere intersection in the umbrella's unit space, where the ray is first + s * step. The hits are at s =
        // closest -/+ chord, and `gap` is the ray's distance from the centre.
        let umbrella = {{ prefix }}_umbrella(table, entries.x);
        let decal = {{ prefix }}_decal(table, umbrella.id);
        let ellipsoid = {{ prefix }}_ellipsoid(table, umbrella.id);
        let drape = ({{ prefix }}_pair(table, {{ prefix }}_decal_address(umbrella.id) + 6u) * 2.0 - 1.0) * {{ on_surface.reach | f32 }};
        let height = select(ellipsoid.height + drape.y, 1e-3 * {{ prefix }}_TOP, abs(ellipsoid.height + drape.y) < 1e-3 * {{ prefix }}_TOP);
        let start = {{ prefix }}_local(decal, ray.origin + segment.x * ray.direction - decal.origin);
        let heading = {{ prefix }}_local(decal, ray.direction);
        let first_xy = umbrella.to_unit * start.xy;
        let step_xy = umbrella.to_unit * heading.xy;
        let first = vec3f(first_xy, (start.z - ellipsoid.level - drape.x - dot(ellipsoid.tilt, first_xy)) / height);
        let step = vec3f(step_xy, (heading.z - dot(ellipsoid.tilt, step_xy)) / height);
        let scale = 1.0 / dot(step, step);
        let closest = -dot(first, step) * scale;
        let gap = length(first + closest * step);
        let chord = sqrt(max(1.0 - gap * gap, 0.0) * scale);
        let width = ray.width.x + ray.width.y * segment.x;
{% if solid %}
        let offset = max(closest - chord, 0.0);
        let unit = normalize(first + offset * step);
        let is_hit = closest + chord >= 0.0 && segment.x + offset <= segment.y;
        let alpha = saturate((1.0 - gap) / min(width * sqrt(abs(determinant(umbrella.to_unit))), 0.2) + 0.5);
{% else %}
        let offsets = closest + vec2f(-chord, chord);
        let are_hits = (offsets >= vec2f(0.0)) & (offsets <= vec2f(segment.y - segment.x)) & (first.z + offsets * step.z >= vec2f(0.0));
        let is_entering = are_hits.x && !is_leaving;
        let offset = select(offsets.y, offsets.x, is_entering);
        let unit = first + offset * step;
        let is_hit = gap < 1.0 && (is_entering || are_hits.y);
        var alpha = 0.0;
        if is_hit {
            alpha = {{ prefix }}_coverage({{ prefix }}_atlas_coord(table, umbrella, unit.xy), width, alpha_map, maps_sampler);
        }
        is_leaving = is_entering && are_hits.y;
{% endif %}
        let is_better = select(segment.x + offset <= crossing.along && alpha > 0.03, alpha > crossing.alpha, ray.is_shadow);
        if is_hit && is_better && umbrella.id != skipped {
            crossing = {{ prefix }}_Crossing(segment.x + offset, alpha, entries.x, unit);
        }
        entries.x += {{ "1u" if solid else "u32(!is_leaving)" }};
    }
    return crossing;
}

// The ambient visibility at a point of the surface, under the umbrellas that lie in front of the `chosen` one.
fn {{ prefix }}_ambient(
    position: vec3f,
    normal: vec3f,
    chosen: u32,
    table: texture_2d<f32>,
    halo_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> f32 {
    let lists = {{ prefix }}_voxel(table, floor(position / {{ prefix }}_VOXEL));
    var visibility = 1.0;
    for (var entry = lists.x; entry < lists.y; entry++) {
        let umbrella = {{ prefix }}_umbrella(table, entry);
        if chosen != {{ prefix }}_NONE && umbrella.id <= chosen {
            break;
        }
        let coord = {{ prefix }}_project(position, normal, {{ prefix }}_decal(table, umbrella.id), umbrella, table).coord;
        visibility *= 1.0 - f32(coord.is_inside) * min(1.1 * textureSampleLevel(halo_map, maps_sampler, coord.in_atlas, 0.0).r, 0.5);
    }
    return visibility;
}
