// Interpolates the three planes of a merged umbrella's vertex colours at `at` (spoke, ring). `corner` is the first
// texel of its block. The planes are colour; coverage and normal.xy; roughness, occlusion and height.
fn {{ prefix }}_vertex_colors(corner: vec2f, at: vec2f, vertices: texture_2d<f32>, maps_sampler: sampler) -> mat3x3f {
    let texel = 1.0 / vec2f(textureDimensions(vertices));
    let first = (corner + at + 0.5) * texel;
    let step = vec2f(17.0 * texel.x, 0.0);
    return mat3x3f(
        textureSampleLevel(vertices, maps_sampler, first, 0.0).rgb,
        textureSampleLevel(vertices, maps_sampler, first + step, 0.0).rgb * vec3f(1.0, 4.0, 4.0) - vec3f(0.0, 1.0, 1.0),
        textureSampleLevel(vertices, maps_sampler, first + 2.0 * step, 0.0).rgb,
    );
}

// Samples a merged level, counted from 0{{ ", at the fraction `morph` of the way to the next" if morphs }}.
// Overlapping umbrellas store the same image, so only the one in which `p` has the least relative radius is read.
fn {{ prefix }}_merged(
    p: vec2f,
    level: u32,
{% if morphs %}
    morph: f32,
{% endif %}
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
    maps_sampler: sampler,
) -> {{ prefix }}_Sample {
    let records = {{ prefix }}_word(table, 0u);
    let side = f32({{ prefix }}_word(table, 2u + 2u * level));
    let entries = {{ prefix }}_cell(table, {{ prefix }}_word(table, 1u + 2u * level), side, min(floor(p * side), vec2f(side - 1.0)));
    var number = 0u;
    // The angle in sectors, and the radius relative to the contour.
    var at = vec2f(0.0, 2.0);
{% if morphs %}
    var growth = vec2f(1.0);
{% endif %}
    for (var entry = entries.x; entry < entries.y; entry += 2u) {
        let id = {{ prefix }}_word(table, entry);
        let address = records + 19u * (id & {{ prefix }}_NONE);
        let polar = {{ prefix }}_polar((p - {{ prefix }}_center(table, address, id)) * side, 16.0);
        let before = 8.0 * {{ prefix }}_pair(table, address + 2u + u32(polar.y));
        let after = 8.0 * {{ prefix }}_pair(table, address + 3u + u32(polar.y));
{% if morphs %}
        let inverse = mix(1.0 / mix(before.x, before.y, morph), 1.0 / mix(after.x, after.y, morph), fract(polar.y));
{% else %}
        let inverse = mix(1.0 / before.x, 1.0 / after.x, fract(polar.y));
{% endif %}
        if polar.x * inverse < at.y {
            number = id & {{ prefix }}_NONE;
            at = vec2f(polar.y, polar.x * inverse);
{% if morphs %}
            growth = inverse / mix(1.0 / before, 1.0 / after, fract(polar.y));
{% endif %}
        }
    }

    let block = vec2f(vec2u(number % {{ layout.merged_in_row }}u, number / {{ layout.merged_in_row }}u));
    let corner = block * vec2f({{ layout.merged_size | floats }}) + vec2f(0.0, {{ layout.merged_row | f32 }});
    let vertex = vec2f(at.x, 4.0 * min(at.y, 1.0));
    var planes = {{ prefix }}_vertex_colors(corner, vertex, vertices, maps_sampler);
{% if morphs %}
    // Divide coverage by the growth in area, so that sparse elements do not appear to grow during the morph.
    let weights = vec2f(1.0 - morph, morph) * growth * growth;
    let next = {{ prefix }}_vertex_colors(corner + vec2f(51.0, 0.0), vertex, vertices, maps_sampler);
    let occlusion = mix(planes[2].y, next[2].y, morph);
    planes = planes * weights.x + next * weights.y;
    planes *= 1.0 / max(planes[1].x, 1.0);
    planes[2].y = occlusion;
{% endif %}
    let is_inside = at.y <= 1.0;
    let visibility = select(1.0, planes[2].y, is_inside);
    planes *= f32(is_inside);
    let upward = sqrt(max(planes[1].x * planes[1].x - dot(planes[1].yz, planes[1].yz), 0.0));
    return {{ prefix }}_Sample(
        vec4f(planes[0], planes[1].x),
        vec4f(planes[1].yz, upward, planes[2].z),
        vec4f(planes[2].x, visibility, visibility, 0.0),
    );
}
