// Traces the ray from the eye to a point of the prism mesh (the mesh extruded by the height of the relief).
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
    let distance = length(view);
    let view_direction = view / distance;
    let up = normalize(normal);
    let sun = vec3f(dot(light, u_axis.xyz), dot(light, v_axis.xyz), dot(light, up) * v_axis.w);
    // The flat look-up's drop shadow is as long as if each element floated 0.14 of its size above the next.
    let shadow_offset = sun.xy / max(sun.z, length(sun.xy) + 1e-20) * {{ (0.14 * typical) | f32 }};
{% if not marches %}

    let seen = {{ prefix }}_flat(uv, ddx, ddy, shadow_offset, {{ prefix }}_NONE, true, {{ own_arguments }}maps_sampler);
    let surface = {{ prefix }}_over(seen, 1.0{{ ", uv, ddx, ddy, " ~ under_arguments if under }});
    let frame = mat3x3f(normalize(u_axis.xyz), -normalize(v_axis.xyz), up);
    return {{ prefix }}_Hit(surface, normalize(frame * surface.normal), distance, seen[2].z);
{% else %}

    let reaches_ground = u_axis.w <= 0.0;
    let across = vec2f(dot(view_direction, u_axis.xyz), dot(view_direction, v_axis.xyz));
    let rise = select(dot(view_direction, up), min(dot(view_direction, up), -1e-3), u_axis.w <= slab.x * 1.001) * v_axis.w;
    let curve = max(dot(bend, across.xxy * across.xyy), 0.0);
    let tiles_per_unit = sqrt(length(cross(u_axis.xyz, v_axis.xyz)));
    let width = spread * tiles_per_unit * vec2f(distance, 1.0);
    let ray = {{ prefix }}_Ray(vec3f(fract(uv), u_axis.w), vec3f(across, rise), curve, width, false);
    var span = {{ prefix }}_slab_span(ray, slab, bounds - floor(uv).xyxy, distance);
    // Beyond this t, the relief has tapered to nothing.
    let flat_from = {{ taper[1] | f32 }} / width.y - distance;
    span.y = min(span.y, flat_from);

    // The hit that covers most of the pixel: its position, t, weight and umbrella. Shadow and occlusion are found
    // there.
    var point = vec3f(ray.origin.xy, 0.0);
    var along = 0.0;
    var greatest_weight = 0.0;
    var chosen = {{ prefix }}_NONE;

    // Composite up to three hits from front to back, since antialiased edges are translucent.
    var seen = {{ prefix }}_Sample();
    var transmittance = 1.0;
    var skipped = {{ prefix }}_NONE;
    var is_flat = false;
    for (var layer = 0; layer < 3; layer++) {
        let crossing = {{ prefix }}_march(ray, span, skipped, table, alpha_map, maps_sampler);
        if crossing.alpha == 0.0 {
            // Fall back to the flat look-up if the relief has tapered away, or the ray ran out of steps.
            is_flat = reaches_ground && min(crossing.along, flat_from) < 0.0;
            break;
        }
        let umbrella = {{ prefix }}_umbrella(table, crossing.entry);
        let coord = {{ prefix }}_atlas_coord(table, umbrella, crossing.unit.xy);
        let pixel = width.x + width.y * crossing.along;
        let element = {{ prefix }}_element(umbrella, crossing.unit, coord, pixel, {{ own_arguments }}maps_sampler);
        let weight = transmittance * select(crossing.alpha, 1.0, layer == 2 || transmittance * (1.0 - crossing.alpha) < 0.08);
        seen += element * weight;
        transmittance -= weight;
        skipped = umbrella.id & {{ prefix }}_NONE;
        span.x = crossing.along;
        if weight > greatest_weight {
            point = vec3f(ray.origin.xy + crossing.along * across, element[1].w * {{ prefix }}_TOP);
            along = crossing.along;
            greatest_weight = weight;
            chosen = skipped;
        }
        if transmittance <= 0.0 {
            break;
        }
    }
    if reaches_ground && transmittance > greatest_weight {
        point = vec3f(ray.origin.xy, 0.0);
        along = 0.0;
        chosen = {{ prefix }}_NONE;
    }

    let sun_ray = {{ prefix }}_Ray(point, sun, 0.0, vec2f({{ (0.03 * typical) | f32 }}, 0.05 * tiles_per_unit), true);
    let sun_span = vec2f(0.0, select(0.0, ({{ prefix }}_TOP - point.z) / sun.z, sun.z > 0.0 && !is_flat && (reaches_ground || transmittance < 1.0)));
    let sunlight = 1.0 - {{ prefix }}_march(sun_ray, sun_span, chosen, table, alpha_map, maps_sampler).alpha;

    // One flat look-up gives both the ambient occlusion of the hit, and the flat texture that distant relief fades
    // into.
    let pixel = width.x + width.y * along;
    let relief = select(smoothstep(0.0, 0.3, {{ prefix }}_taper(pixel)), 0.0, is_flat);
    let step_x = select(mix(ddx, vec2f(pixel, 0.0), relief), vec2f(pixel, 0.0), !reaches_ground);
    let step_y = select(mix(ddy, vec2f(0.0, pixel), relief), vec2f(0.0, pixel), !reaches_ground);
    let at = select(point.xy, uv, is_flat);
    let fading = select(0.0, select(1.0 - relief, transmittance, is_flat), reaches_ground);
    let flat = {{ prefix }}_flat(at, step_x, step_y, shadow_offset, select(chosen, {{ prefix }}_NONE, is_flat), fading > 0.0, {{ own_arguments }}maps_sampler);
    seen[2] = vec4f(seen[2].x, (seen[2].y + transmittance) * flat[2].w, sunlight, 0.0);
    if is_flat {
        seen[2] = vec4f(seen[2].x, flat[2].yz * (1.0 - transmittance), 0.0);
    }
    seen = seen * select(1.0 - fading, 1.0, is_flat) + flat * fading;
    let surface = {{ prefix }}_over(seen, f32(reaches_ground){{ ", uv, ddx, ddy, " ~ under_arguments if under }});

    // On a curved mesh, the tangent frame at the hit is rotated from that at the end of the ray. A normal that faces
    // away from the eye (the underside of a sheet) is reflected toward it.
    let bent_up = normalize(up + view_direction * (2.0 * curve * along / v_axis.w));
    let tangent = normalize(u_axis.xyz - bent_up * dot(u_axis.xyz, bent_up));
    let bitangent = -normalize(v_axis.xyz - bent_up * dot(v_axis.xyz, bent_up));
    let facing = normalize(mat3x3f(tangent, bitangent, bent_up) * surface.normal);
    let shown = normalize(facing - view_direction * relief * 2.0 * max(dot(facing, view_direction), 0.0));
    return {{ prefix }}_Hit(surface, shown, distance + along, seen[2].z);
{% endif %}
}
