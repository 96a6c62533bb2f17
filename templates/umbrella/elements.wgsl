{% set parameters %}
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
{%- endset %}
{% set arguments %}table, vertices, {% for map in maps %}{{ map }}_map, {% endfor %}maps_sampler{% endset %}
// The mip level for a pixel `width` tiles wide. The factor 0.58 is a bias of -0.8 levels: a trilinear look-up blurs
// more than a box of one pixel. The upper limit keeps the filter inside the cut-out's padding.
fn {{ prefix }}_mip(coord: {{ prefix }}_AtlasCoord, width: f32) -> f32 {
    return log2(clamp(0.58 * width * coord.texels, 1.0, {{ (padding * 0.87) | f32 }}));
}

// The fraction of a pixel `width` tiles wide that an element covers.
fn {{ prefix }}_coverage(coord: {{ prefix }}_AtlasCoord, width: f32, alpha_map: texture_2d<f32>, maps_sampler: sampler) -> f32 {
    let alpha = textureSampleLevel(alpha_map, maps_sampler, coord.in_atlas, {{ prefix }}_mip(coord, width)).r;
{% if hard_edges %}
    // Under magnification, steepen alpha around 0.5 so that the edge stays about one pixel wide.
    return f32(coord.is_inside) * saturate((alpha - 0.5) / clamp(width * coord.texels, 1e-3, 1.0) + 0.5);
{% else %}
    return f32(coord.is_inside) * alpha;
{% endif %}
}

// Shades an element at the point `unit` of its ellipsoid. The result has a coverage of 1.
fn {{ prefix }}_element(
    umbrella: {{ prefix }}_Umbrella,
    unit: vec3f,
    coord: {{ prefix }}_AtlasCoord,
    width: f32,
{{ parameters }}
) -> {{ prefix }}_Sample {
    let mip = {{ prefix }}_mip(coord, width);
    let alpha = max(textureSampleLevel(alpha_map, maps_sampler, coord.in_atlas, mip).r, 0.004);
    let own = textureSampleLevel(color_map, maps_sampler, coord.in_atlas, mip).rgb / alpha;

    // The tint is an offset in sRGB. It is added to the square root of the colour, which is close to sRGB and cheaper.
    let tints = vec2u(umbrella.variant % {{ layout.tints_in_row }}u, umbrella.variant / {{ layout.tints_in_row }}u);
    let at = (vec2f(tints) * 8.0 + 4.0 + 3.5 * coord.in_slot) / vec2f(textureDimensions(vertices));
    let tint = textureSampleLevel(vertices, maps_sampler, at, 0.0).rgb * 4.0 - 1.0;
    let root = saturate(sqrt(own) + tint * 0.95);

    let ellipsoid = {{ prefix }}_ellipsoid(table, umbrella.id);
    let height = ellipsoid.level + dot(ellipsoid.tilt, unit.xy) + ellipsoid.height * unit.z;
    var normal = normalize(vec3f((ellipsoid.height * unit.xy - ellipsoid.tilt * unit.z) * umbrella.to_unit, unit.z + 1e-5));
{% if "normal" in maps %}
    let bump = textureSampleLevel(normal_map, maps_sampler, coord.in_atlas, mip).xyz * 2.0 - 1.0;
    let axes = transpose(umbrella.to_unit);
    normal = normalize(normal * bump.z + vec3f(normalize(axes[0]) * bump.x - normalize(axes[1]) * bump.y, 0.0));
{% endif %}
{% if "roughness" in maps %}
    let roughness = saturate(textureSampleLevel(roughness_map, maps_sampler, coord.in_atlas, mip).r / alpha);
{% else %}
    let roughness = {{ roughness | f32 }};
{% endif %}
{% if solid %}
    // Approximate ambient occlusion: a solid's neighbours hide more of the sky lower down.
    let ambient_visibility = smoothstep(-0.9, 0.9, unit.z);
{% else %}
    let ambient_visibility = 1.0;
{% endif %}
    return {{ prefix }}_Sample(
        vec4f(root * root, 1.0),
        vec4f(normal.x, -normal.y, normal.z, height / {{ prefix }}_TOP),
        vec4f(roughness, ambient_visibility, 1.0, 0.0),
    );
}

{% if on_surface %}
{% include "templates/umbrella/surface/locate.wgsl" %}

{% include "templates/umbrella/surface/elements.wgsl" %}
{% else %}
// Composites the umbrellas over `p` from front to back, for a pixel `width` tiles wide.
//
// Each umbrella's blurred alpha (`halo_map`) darkens those behind it twice: at `p` as ambient occlusion, and at `p +
// shadow_offset` as a drop shadow. The occlusion of the `chosen` umbrella is returned in [2].w. If `is_shaded` is
// false, only that is computed.
fn {{ prefix }}_elements(
    p: vec2f,
    width: f32,
    shadow_offset: vec2f,
    chosen: u32,
    is_shaded: bool,
{{ parameters }}
) -> {{ prefix }}_Sample {
    let cell = min(floor(p * {{ prefix }}_CELLS), vec2f({{ prefix }}_CELLS - 1.0));
    let entries = {{ prefix }}_cell(table, {{ addresses.cells }}u, {{ prefix }}_CELLS, cell);
    var sum = {{ prefix }}_Sample();
    var transmittance = 1.0;
    var visibility = vec2f(1.0);
    var chosen_visibility = 1.0;
    var is_above = chosen != {{ prefix }}_NONE || !is_shaded;
    var entry = entries.x;
    while entry < entries.y && ((is_shaded && transmittance > 0.004) || is_above) {
        // Skipping to the next umbrella that covers `p` is cheap, so it has its own loop, apart from the costly
        // shading.
        var umbrella: {{ prefix }}_Umbrella;
        var coord: {{ prefix }}_AtlasCoord;
        var alpha = 0.0;
        var own_visibility = visibility;
        for (; entry < entries.y && alpha == 0.0; entry += 2u) {
            umbrella = {{ prefix }}_umbrella(table, entry);
            is_above = is_above && (umbrella.id & {{ prefix }}_NONE) != chosen;
            if !is_above && !is_shaded {
                break;
            }
            coord = {{ prefix }}_atlas_coord(table, umbrella, umbrella.to_unit * (p - umbrella.center));
            alpha = f32(is_shaded) * {{ prefix }}_coverage(coord, width, alpha_map, maps_sampler);
            let halo = textureSampleLevel(halo_map, maps_sampler, coord.in_atlas, 0.0).r;
            let toward_sun = coord.in_atlas + umbrella.to_unit * shadow_offset * coord.to_atlas;
            let shadow = textureSampleLevel(halo_map, maps_sampler, toward_sun, 0.0).r;
            own_visibility = visibility;
            visibility *= 1.0 - f32(coord.is_inside) * vec2f(min(1.1 * halo, 0.5), smoothstep(0.25, 0.7, shadow));
            chosen_visibility = select(chosen_visibility, visibility.x, is_above);
        }
        let unit = umbrella.to_unit * (p - umbrella.center);
        var element = {{ prefix }}_element(umbrella, vec3f(unit, sqrt(max(1.0 - dot(unit, unit), 0.04))), coord, width, {{ arguments }});
        element[2] *= vec4f(1.0, own_visibility, 1.0);
        sum += element * (transmittance * alpha);
        transmittance *= 1.0 - alpha;
    }
    sum[2] += vec4f(0.0, transmittance * visibility, chosen_visibility);
    return sum;
}
{% endif %}
