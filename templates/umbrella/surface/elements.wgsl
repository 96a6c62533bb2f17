// Composites the umbrellas over the point at `uv` from front to back, for a pixel `uv_width` wide.
//
// Each umbrella's blurred alpha (`halo_map`) darkens those behind it twice: at the point as ambient occlusion, and at
// `shadow_offset` from it, in tangent space, as a drop shadow. `chosen` and `is_shaded` matter only on a tile.
fn {{ prefix }}_elements(
    uv: vec2f,
    uv_width: f32,
    shadow_offset: vec2f,
    chosen: u32,
    is_shaded: bool,
{{ parameters }}
) -> {{ prefix }}_Sample {
    let point = {{ prefix }}_locate(uv, table);
    let width = uv_width * point.stretch;
    let lists = {{ prefix }}_voxel(table, floor(point.position / {{ prefix }}_VOXEL));
    let shadow_step = point.frame * vec3f(shadow_offset, 0.0);
    var sum = {{ prefix }}_Sample();
    var transmittance = 1.0;
    var visibility = vec2f(1.0);
    var entry = lists.x;
    while entry < lists.y && transmittance > 0.004 {
        // Skipping to the next umbrella that covers the point is cheap, so it has its own loop, apart from the costly
        // shading.
        var umbrella: {{ prefix }}_Umbrella;
        var decal: {{ prefix }}_Decal;
        var projection: {{ prefix }}_Projection;
        var alpha = 0.0;
        var own_visibility = visibility;
        for (; entry < lists.y && alpha == 0.0; entry++) {
            umbrella = {{ prefix }}_umbrella(table, entry);
            decal = {{ prefix }}_decal(table, umbrella.id);
            projection = {{ prefix }}_project(point.position, point.frame[2], decal, umbrella, table);
            let coord = projection.coord;
            if !coord.is_inside {
                continue;
            }
            alpha = {{ prefix }}_coverage(coord, width, alpha_map, maps_sampler);
            let halo = textureSampleLevel(halo_map, maps_sampler, coord.in_atlas, 0.0).r;
            let toward_sun = coord.in_atlas + umbrella.to_unit * {{ prefix }}_local(decal, shadow_step).xy * coord.to_atlas;
            let shadow = textureSampleLevel(halo_map, maps_sampler, toward_sun, 0.0).r;
            own_visibility = visibility;
            visibility *= 1.0 - vec2f(min(1.1 * halo, 0.5), smoothstep(0.25, 0.7, shadow));
        }
        let unit = vec3f(projection.unit, sqrt(max(1.0 - dot(projection.unit, projection.unit), 0.04)));
        var element = {{ prefix }}_element(umbrella, unit, projection.coord, width, {{ arguments }});
        // Parallel transport of the normal's tangential part from the decal's plane to the point's.
        let lean = decal.frame * vec3f(element[1].xy, 0.0);
        let halfway = decal.frame[2] + point.frame[2];
        let carried = lean - halfway * dot(lean, point.frame[2]) / max(dot(halfway, point.frame[2]), 0.1);
        element[1] = vec4f((carried * point.frame).xy, element[1].zw);
        element[2] *= vec4f(1.0, own_visibility, 1.0);
        sum += element * (transmittance * alpha);
        transmittance *= 1.0 - alpha;
    }
    sum[2] += vec4f(0.0, transmittance * visibility, 1.0);
    return sum;
}
