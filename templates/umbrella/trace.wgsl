// Follows the ray from the eye to a point of the prism mesh. `view` runs from the one to the other, `spread` is the
// angle of a pixel, and `light` points to the sun. They are in the prism's space, like its attributes, which follow.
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
    let ahead = view / distance;
    let up = normalize(normal);
    let sun = vec3f(dot(light, u_axis.xyz), dot(light, v_axis.xyz), dot(light, up) * v_axis.w);
    let sunward = sun.xy / max(sun.z, length(sun.xy) + 1e-20) * {{ (0.14 * typical) | f32 }};
{% if not marches %}

    let seen = {{ prefix }}_flat(uv, ddx, ddy, sunward, {{ prefix }}_NONE, true, {{ own_arguments }}maps_sampler);
    let surface = {{ prefix }}_over(seen, 1.0{{ ", uv, ddx, ddy, " ~ under_arguments if under }});
    let frame = mat3x3f(normalize(u_axis.xyz), -normalize(v_axis.xyz), up);
    return {{ prefix }}_Hit(surface, normalize(frame * surface.normal), distance, seen[2].z);
{% else %}

    let lands = u_axis.w <= 0.0;
    let across = vec2f(dot(ahead, u_axis.xyz), dot(ahead, v_axis.xyz));
    let rise = select(dot(ahead, up), min(dot(ahead, up), -1e-3), u_axis.w <= slab.x * 1.001) * v_axis.w;
    let curve = max(dot(bend, across.xxy * across.xyy), 0.0);
    let tiles_per_unit = sqrt(length(cross(u_axis.xyz, v_axis.xyz)));
    let width = spread * tiles_per_unit * vec2f(distance, 1.0);
    let ray = {{ prefix }}_Ray(vec3f(fract(uv), u_axis.w), vec3f(across, rise), curve, width, false);
    var span = {{ prefix }}_entry(ray, slab, bounds - floor(uv).xyxy, distance);
    // From this far on, there is no relief.
    let flat_from = {{ taper[1] | f32 }} / width.y - distance;
    span.y = min(span.y, flat_from);

    // The point that most of the pixel shows, how far along the ray that is, its share, and its umbrella.
    var point = vec3f(ray.origin.xy, 0.0);
    var along = 0.0;
    var greatest = 0.0;
    var chosen = {{ prefix }}_NONE;

    // Soft edges let the ray through to further elements.
    var seen = {{ prefix }}_Sample();
    var open = 1.0;
    var skipped = {{ prefix }}_NONE;
    var is_flat = false;
    for (var layer = 0; layer < 3; layer++) {
        let crossing = {{ prefix }}_march(ray, span, skipped, table, alpha_map, maps_sampler);
        if crossing.alpha == 0.0 {
            // A ray that has gone through too many cells is taken to have left the relief too.
            is_flat = lands && min(crossing.along, flat_from) < 0.0;
            break;
        }
        let umbrella = {{ prefix }}_umbrella(table, crossing.entry);
        let spot = {{ prefix }}_spot(table, umbrella, crossing.unit.xy);
        let pixel = width.x + width.y * crossing.along;
        let element = {{ prefix }}_element(umbrella, crossing.unit, spot, pixel, {{ own_arguments }}maps_sampler);
        let share = open * select(crossing.alpha, 1.0, layer == 2 || open * (1.0 - crossing.alpha) < 0.08);
        seen += element * share;
        open -= share;
        skipped = umbrella.name & {{ prefix }}_NONE;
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
        point = vec3f(ray.origin.xy, 0.0);
        along = 0.0;
        chosen = {{ prefix }}_NONE;
    }

    let sun_ray = {{ prefix }}_Ray(point, sun, 0.0, vec2f({{ (0.03 * typical) | f32 }}, 0.05 * tiles_per_unit), true);
    let sun_span = vec2f(0.0, select(0.0, ({{ prefix }}_TOP - point.z) / sun.z, sun.z > 0.0 && !is_flat && (lands || open < 1.0)));
    let sunlight = 1.0 - {{ prefix }}_march(sun_ray, sun_span, chosen, table, alpha_map, maps_sampler).alpha;

    // One flat look-up gives the halos on what the ray met, and what the last of the relief fades into.
    let pixel = width.x + width.y * along;
    let relief = select(smoothstep(0.0, 0.3, {{ prefix }}_taper(pixel)), 0.0, is_flat);
    let step_x = select(mix(ddx, vec2f(pixel, 0.0), relief), vec2f(pixel, 0.0), !lands);
    let step_y = select(mix(ddy, vec2f(0.0, pixel), relief), vec2f(0.0, pixel), !lands);
    let at = select(point.xy, uv, is_flat);
    let fading = select(0.0, select(1.0 - relief, open, is_flat), lands);
    let flat = {{ prefix }}_flat(at, step_x, step_y, sunward, select(chosen, {{ prefix }}_NONE, is_flat), fading > 0.0, {{ own_arguments }}maps_sampler);
    seen[2] = vec4f(seen[2].x, (seen[2].y + open) * flat[2].w, sunlight, 0.0);
    if is_flat {
        seen[2] = vec4f(seen[2].x, flat[2].yz * (1.0 - open), 0.0);
    }
    seen = seen * select(1.0 - fading, 1.0, is_flat) + flat * fading;
    let surface = {{ prefix }}_over(seen, f32(lands){{ ", uv, ddx, ddy, " ~ under_arguments if under }});

    // The surface has turned between the end of the ray and what it met. The underside of an element faces the eye too.
    let turned = normalize(up + ahead * (2.0 * curve * along / v_axis.w));
    let tangent = normalize(u_axis.xyz - turned * dot(u_axis.xyz, turned));
    let bitangent = -normalize(v_axis.xyz - turned * dot(v_axis.xyz, turned));
    let facing = normalize(mat3x3f(tangent, bitangent, turned) * surface.normal);
    let shown = normalize(facing - ahead * relief * 2.0 * max(dot(facing, ahead), 0.0));
    return {{ prefix }}_Hit(surface, shown, distance + along, seen[2].z);
{% endif %}
}
