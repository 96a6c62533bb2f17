{% set own_parameters %}
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
{% endset %}
{% set under_parameters %}
{% for name in (under.textures if under else []) %}
    under_{{ name }}: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
{%- endset %}
{% set own_arguments %}table, vertices, {% for map in maps %}{{ map }}_map, {% endfor %}{% endset %}
{% set under_arguments %}{% for name in (under.textures if under else []) %}under_{{ name }}, {% endfor %}maps_sampler{% endset %}
// A texkiln material of umbrellas: cut-outs that are varied, arranged and merged as they are looked up.
//
// Call {{ prefix }}_surface with a texture coordinate and its screen derivatives for a flat texture, or
// {{ prefix }}_trace on the prism mesh for relief and shadows. Every texture but the table needs mips, and the
// sampler is trilinear.

{% include "templates/material/surface.wgsl" %}

{% include "templates/material/hit.wgsl" %}

{% if under %}
{{ under.function }}
{% endif %}
{% include "templates/umbrella/table.wgsl" %}

{% include "templates/umbrella/elements.wgsl" %}

{% if levels %}
{% include "templates/umbrella/merged.wgsl" %}

{% endif %}
// The flat look-up. A pixel that is longer than it is wide is sampled several times along its length.
fn {{ prefix }}_flat(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    sunward: vec2f,
    chosen: u32,
    shows: bool,
{{ own_parameters }}    maps_sampler: sampler,
) -> {{ prefix }}_Sample {
    // The axes of the pixel's ellipse.
    let squares = ddx * ddx + ddy * ddy;
    let skew = vec2f(0.5 * (squares.x - squares.y), ddx.x * ddx.y + ddy.x * ddy.y);
    let long = sqrt(0.5 * (squares.x + squares.y) + length(skew)) + 1e-12;
    let width = max(abs(ddx.x * ddy.y - ddx.y * ddy.x) / long, long / {{ anisotropy | f32 }});
    let angle = 0.5 * atan2(skew.y, skew.x + 1e-30);
    let taps = ceil(long / width / 1.6);
    let step = vec2f(cos(angle), sin(angle)) * (long - width) / max(taps - 1.0, 1.0);
    let first = uv - 0.5 * (taps - 1.0) * step;

    // 0 for the elements themselves, and 1 for the first level that is merged.
    let level = {{ "clamp(log2(width * " ~ (2 / finest) | f32 ~ "), 0.0, " ~ levels | f32 ~ ")" if levels else "0.0" }};
    var sum = {{ prefix }}_Sample();
    for (var tap = 0.0; tap < taps && level < 1.0; tap += 1.0) {
        sum += {{ prefix }}_elements(fract(first + tap * step), width, sunward, chosen, shows, {{ own_arguments }}maps_sampler) * (1.0 - level);
    }
{% if morphs %}
    let merged = max(level - 1.0, 0.0);
    for (var tap = 0.0; tap < taps && level > 0.0; tap += 1.0) {
        sum += {{ prefix }}_merged(fract(first + tap * step), u32(merged), fract(merged), table, vertices, maps_sampler) * min(level, 1.0);
    }
{% elif levels %}
    for (var near = max(floor(level), 1.0); near < level + 1.0; near += 1.0) {
        for (var tap = 0.0; tap < taps; tap += 1.0) {
            sum += {{ prefix }}_merged(fract(first + tap * step), u32(near) - 1u, table, vertices, maps_sampler) * (1.0 - abs(level - near));
        }
    }
{% endif %}
    return sum * (1.0 / taps);
}

// Lays `seen` over the background, of which the share `ground` is there.
fn {{ prefix }}_over(
    seen: {{ prefix }}_Sample,
    ground: f32,
{% if under %}
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
{{ under_parameters }}
{% endif %}
) -> {{ prefix }}_Surface {
{% if under %}
    let repeats = {{ under_repeats | f32 }};
    let under = {{ under.prefix }}_surface(uv * repeats, ddx * repeats, ddy * repeats, {{ under_arguments }});
{% else %}
    let under = {{ prefix }}_Surface(vec4f({{ ground | floats }}), vec3f(0.0, 0.0, 1.0), 1.0, 0.9, 0.0, 0.0, vec3f(0.0));
{% endif %}
    // Where nothing covers, the background still gives its values, for filtering.
    let rest = max(saturate(1.0 - seen[0].a) * ground * under.color.a, 1e-3);
    let total = seen[0].a + rest;
    var surface: {{ prefix }}_Surface;
    surface.color = vec4f((seen[0].rgb + rest * under.color.rgb) / total, saturate(total));
    surface.normal = normalize(seen[1].xyz + rest * under.normal);
    surface.occlusion = mix(0.08, 1.0, seen[2].y) * mix(1.0, under.occlusion, rest / total);
    surface.roughness = (seen[2].x + rest * under.roughness) / total;
    surface.metallic = mix({{ metallic | f32 }}, under.metallic, rest / total);
    surface.height = seen[1].w;
    surface.emissive = under.emissive * rest / total;
    return surface;
}

fn {{ prefix }}_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
{{ own_parameters }}{{ under_parameters }}
) -> {{ prefix }}_Surface {
    let seen = {{ prefix }}_flat(uv, ddx, ddy, vec2f(0.0), {{ prefix }}_NONE, true, {{ own_arguments }}maps_sampler);
    return {{ prefix }}_over(seen, 1.0{{ ", uv, ddx, ddy, " ~ under_arguments if under }});
}

{% if marches %}
{% include "templates/umbrella/march.wgsl" %}

{% endif %}
{% include "templates/umbrella/trace.wgsl" %}
