// Follows the ray from the eye to a point of the prism mesh. `view` runs from the one to the other, `spread` is the angle
// of a pixel, and `light` points to the sun. They are in the prism's space, like its attributes, which follow.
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
{{ own_parameters }}{{ under_parameters }}
) -> {{ prefix }}_Hit {
    let distance = length(view);
    let ahead = view / distance;
    let up = normalize(normal);
    let tiles_per_unit = v_axis.w;
    let sun = vec3f(dot(light, u_axis.xyz), dot(light, v_axis.xyz), dot(light, up) * tiles_per_unit);
    let sunward = sun.xy / max(sun.z, length(sun.xy) + 1e-20) * {{ (0.14 * typical) | f32 }};
{% if not marches %}

    let seen = {{ prefix }}_flat(uv, ddx, ddy, sunward, 0u, {{ own_arguments }}maps_sampler);
    let surface = {{ prefix }}_over(seen, 1.0{{ ", uv, ddx, ddy, " ~ under_arguments if under }});
    let frame = mat3x3f(normalize(u_axis.xyz), -normalize(v_axis.xyz), up);
    return {{ prefix }}_Hit(surface, normalize(frame * surface.normal), distance, seen[2].z);
{% else %}

    let is_base = u_axis.w <= 0.0;
    let across = vec2f(dot(ahead, u_axis.xyz), dot(ahead, v_axis.xyz));
    let rise = select(dot(ahead, up), min(dot(ahead, up), -1e-3), is_base) * tiles_per_unit;
    let curve = max(dot(bend, across.xxy * across.xyy), 0.0);
    let width = spread * tiles_per_unit * vec2f(distance, 1.0);
    let ray = {{ prefix }}_Ray(vec3f(fract(uv), u_axis.w), vec3f(across, rise), curve, width, false);
    var span = {{ prefix }}_entry(ray, bounds - floor(uv).xyxy, distance);
    let lands = is_base || span.y < 0.0;
    let landing = span.y;
    // From this far on, there is no relief.
    let flat_from = {{ taper[1] | f32 }} / width.y - distance;
    span.y = min(span.y, flat_from);

    // The point that most of the pixel shows, how far along the ray that is, its share, and its umbrella.
    var point = vec3f(0.0);
    var along = landing;
    var greatest = 0.0;
    var chosen = 1048575u;

    // Soft edges let the ray through to further elements.
    var seen = {{ prefix }}_Sample();
    var open = 1.0;
    var skipped = 1048575u;
    var is_flat = false;
    for (var layer = 0; layer < 3; layer++) {
        let crossing = {{ prefix }}_march(ray, span, skipped, table, alpha_map, maps_sampler);
        if crossing.alpha == 0.0 {
            // A ray that has gone through too many cells is taken to have left the relief too.
            is_flat = lands && min(crossing.along, flat_from) < landing;
            break;
        }
        let umbrella = {{ prefix }}_umbrella(table, crossing.entry);
        let spot = {{ prefix }}_spot(table, umbrella, crossing.unit.xy);
        let pixel = width.x + width.y * crossing.along;
        let element = {{ prefix }}_element(umbrella, crossing.unit, spot, pixel, {{ own_arguments }}maps_sampler);
        let share = open * select(crossing.alpha, 1.0, layer == 2 || open * (1.0 - crossing.alpha) < 0.08);
        seen += element * share;
        open -= share;
        skipped = umbrella.name & 1048575u;
        span.x = crossing.along;
        if share > greatest {
            point = vec3f(ray.origin.xy + crossing.along * across, element[1].w * {{ prefix }}_TOP);
            along = crossing.along;
            greatest = share;
            chosen = skipped;
        }
        if open <= 0.0 {
            break;
        }
    }
    if lands && open > greatest {
        point = vec3f(ray.origin.xy + landing * across, 0.0);
        along = landing;
        chosen = 1048575u;
    }

    let sun_ray = {{ prefix }}_Ray(point, sun, 0.0, vec2f({{ (0.03 * typical) | f32 }}, 0.05 * tiles_per_unit), true);
    let sun_span = vec2f(0.0, select(0.0, ({{ prefix }}_TOP - point.z) / sun.z, sun.z > 0.0 && !is_flat));
    let sunlight = 1.0 - {{ prefix }}_march(sun_ray, sun_span, chosen, table, alpha_map, maps_sampler).alpha;

    // One flat look-up gives either what lies beyond the relief, or the shade on what the ray met.
    let pixel = width.x + width.y * along;
    let is_sharp = is_base && is_flat;
    let step_x = select(vec2f(pixel, 0.0), ddx, is_sharp);
    let step_y = select(vec2f(0.0, pixel), ddy, is_sharp);
    let ground = uv + landing * across;
    let below = select(chosen + 1u, 0u, is_flat);
    let beyond = {{ prefix }}_flat(select(point.xy, ground, is_flat), step_x, step_y, sunward, below, {{ own_arguments }}maps_sampler);
    let sky = (seen[2].y + open) * beyond[2].y;
    seen += beyond * open;
    seen[2].y = sky;
    var surface = {{ prefix }}_over(seen, f32(lands){{ ", ground, select(step_x, ddx, is_base), select(step_y, ddy, is_base), " ~ under_arguments if under }});

    // The surface has turned between the end of the ray and what it met. The underside of an element faces the eye too.
    let turned = normalize(up + ahead * (2.0 * curve * along / tiles_per_unit));
    let tangent = normalize(u_axis.xyz - turned * dot(u_axis.xyz, turned));
    let bitangent = -normalize(v_axis.xyz - turned * dot(v_axis.xyz, turned));
    let facing = normalize(mat3x3f(tangent, bitangent, turned) * surface.normal);
    let relief = select({{ prefix }}_taper(pixel), 0.0, is_flat);
    return {{ prefix }}_Hit(
        surface,
        normalize(facing - ahead * relief * 2.0 * max(dot(facing, ahead), 0.0)),
        // Where a far face of the prism looks at the ground, it gives way to the base, which shows the same.
        distance + select(along, 0.0, lands && !is_base),
        mix(beyond[2].z, sunlight, relief),
    );
{% endif %}
}
