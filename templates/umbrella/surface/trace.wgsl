// Traces the ray from the eye to a point of the prism mesh (the mesh itself, inside a box that holds its relief).
//
// `view` runs from the eye to that point, `spread` is the angle of a pixel in radians, and `light` points to the sun.
// `normal` and the parameters after it are the prism's vertex attributes. All vectors are in the prism's space.
fn {{ prefix }}_trace(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    view: vec3f,
    spread: f32,
    light: vec3f,
    normal: vec3f,
    u_axis: vec4f,
    v_axis: vec4f,
    bend: vec3f,
    bounds: vec4f,
    slab: vec2f,
{{ own_parameters }}{{ under_parameters }}
) -> {{ prefix }}_Hit {
{% if udim_grid %}
    let grid = vec2f({{ udim_grid | floats }});
    let at = (uv + vec2f(0.0, grid.y - 1.0)) / grid;
    let step_x = ddx / grid;
    let step_y = ddy / grid;
{% else %}
    let at = uv;
    let step_x = ddx;
    let step_y = ddy;
{% endif %}
    // The attributes take the ray to the space in which the mesh was baked.
    let to_baked = mat3x3f(u_axis.xyz, v_axis.xyz, bounds.xyz);
    let sun = normalize(to_baked * light);
    let reaches_ground = u_axis.w < 0.5;
    var frame = mat3x3f(vec3f(1.0, 0.0, 0.0), vec3f(0.0, 1.0, 0.0), vec3f(0.0, 0.0, 1.0));
    if reaches_ground {
        frame = {{ prefix }}_locate(fract(at), table).frame;
    }
    // The flat look-up's drop shadow is as long as if each element floated 0.14 of its size above the next.
    let tangent_sun = sun * frame;
    let shadow_offset = tangent_sun.xy / max(tangent_sun.z, length(tangent_sun.xy) + 1e-20) * {{ (0.14 * typical) | f32 }};
{% if not marches %}

    let seen = {{ prefix }}_flat(at, step_x, step_y, shadow_offset, {{ prefix }}_NONE, true, {{ own_arguments }}maps_sampler);
    let surface = {{ prefix }}_over(seen, 1.0{{ ", at, step_x, step_y, " ~ under_arguments if under }});
    return {{ prefix }}_Hit(surface, normalize((frame * surface.normal) * to_baked), length(view), seen[2].z);
{% else %}

    // The ray's origin is the point of the prism, so everything that it can hit is at a negative distance.
    let baked_view = to_baked * view / {{ on_surface.tile | f32 }};
    let distance = length(baked_view);
    let origin = bend / {{ on_surface.tile | f32 }} - vec3f({{ on_surface.corner | floats }});
    let ray = {{ prefix }}_Ray(origin, baked_view / distance, spread * vec2f(distance, 1.0), false);
    var span = vec2f(-distance, min({{ taper[1] | f32 }} / max(spread, 1e-12) - distance, 0.0));

    // The hit that covers most of the pixel. Shadow and occlusion are found there, and at the surface under it.
    var point = origin;
    var foot = origin;
    var foot_normal = frame[2];
    var greatest_weight = 0.0;
    var chosen = {{ prefix }}_NONE;

    // Composite up to three hits from front to back, since antialiased edges are translucent.
    var seen = {{ prefix }}_Sample();
    var transmittance = 1.0;
    var nearest = 0.0;
    var skipped = {{ prefix }}_NONE;
    for (var layer = 0; layer < 3 && transmittance > 0.0; layer++) {
        let crossing = {{ prefix }}_march(ray, span, skipped, table, alpha_map, maps_sampler);
        if crossing.alpha == 0.0 {
            break;
        }
        let umbrella = {{ prefix }}_umbrella(table, crossing.entry);
        let decal = {{ prefix }}_decal(table, umbrella.id);
        let coord = {{ prefix }}_atlas_coord(table, umbrella, crossing.unit.xy);
        var element = {{ prefix }}_element(umbrella, crossing.unit, coord, spread * (distance + crossing.along), {{ own_arguments }}maps_sampler);
        // A normal that faces away from the eye (the underside of a sheet) is reflected toward it.
        let facing = decal.frame * element[1].xyz;
        element[1] = vec4f((facing - ray.direction * 2.0 * max(dot(facing, ray.direction), 0.0)) * frame, element[1].w);
        let weight = transmittance * select(crossing.alpha, 1.0, layer == 2 || transmittance * (1.0 - crossing.alpha) < 0.08);
        seen += element * weight;
        transmittance -= weight;
        nearest = min(nearest, crossing.along);
        skipped = umbrella.id;
        span.x = crossing.along;
        if weight > greatest_weight {
            point = origin + crossing.along * ray.direction;
            foot = point - decal.frame[2] * element[1].w * {{ prefix }}_TOP;
            foot_normal = decal.frame[2];
            greatest_weight = weight;
            chosen = skipped;
        }
    }
    if !reaches_ground && transmittance == 1.0 {
        return {{ prefix }}_Hit({{ prefix }}_Surface(), normal, length(view), 1.0);
    }
    if reaches_ground && transmittance > greatest_weight {
        point = origin;
        foot = origin;
        foot_normal = frame[2];
        chosen = {{ prefix }}_NONE;
    }

    // With distance, relief fades into the flat look-up. So does the ground behind a translucent hit.
    let relief = {{ prefix }}_nearness(spread * (distance + nearest));
    var flat_weight = 1.0;
    if relief > 0.0 {
        let sun_ray = {{ prefix }}_Ray(point, sun, vec2f({{ (0.03 * typical) | f32 }}, 0.05), true);
        let sunlight = 1.0 - {{ prefix }}_march(sun_ray, vec2f(0.0, {{ (3 * on_surface.reach) | f32 }}), chosen, table, alpha_map, maps_sampler).alpha;
        let ambient = {{ prefix }}_ambient(foot, foot_normal, chosen, table, halo_map, maps_sampler);
        let bare = select(transmittance, transmittance * saturate({{ prefix }}_nearness(ray.width.x) / relief), reaches_ground);
        seen[2] = vec4f(seen[2].x, (seen[2].y + bare) * ambient, (seen[2].z + bare) * sunlight, 0.0);
        flat_weight = 1.0 - relief * (1.0 - transmittance + bare);
    }
    seen *= relief;
    if !reaches_ground {
        seen[2] += vec4f(0.0, flat_weight, flat_weight, 0.0);
    } else if flat_weight > 0.002 {
        seen += {{ prefix }}_flat(at, step_x, step_y, shadow_offset, {{ prefix }}_NONE, true, {{ own_arguments }}maps_sampler) * flat_weight;
    }
    let surface = {{ prefix }}_over(seen, f32(reaches_ground){{ ", at, step_x, step_y, " ~ under_arguments if under }});

    // Every point of the prism along this ray finds the same hit. The nearest must win the depth test, so each is pushed
    // back a little toward its own distance.
    let hit_distance = length(view) * (1.0 + 0.995 * nearest / distance);
    return {{ prefix }}_Hit(surface, normalize((frame * surface.normal) * to_baked), hit_distance, seen[2].z);
{% endif %}
}
