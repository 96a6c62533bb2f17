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
// A texkiln umbrella material: cut-outs that are varied, arranged and merged at look-up time.
//
// For a flat texture, call {{ prefix }}_surface with a texture coordinate and its screen derivatives.
// For relief and shadows, call {{ prefix }}_trace on the prism mesh.
// Every texture but the table needs mips, and the sampler is trilinear.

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
// The flat look-up, with anisotropic filtering: several taps along the major axis of the pixel's footprint.
fn {{ prefix }}_flat(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    shadow_offset: vec2f,
    chosen: u32,
    is_shaded: bool,
{{ own_parameters }}    maps_sampler: sampler,
) -> {{ prefix }}_Sample {
    // The footprint is an ellipse whose axes are the singular values of the Jacobian (ddx, ddy). `width` is the minor
    // axis, widened to respect the limit on anisotropy. Taps are about 1.6 widths apart: closer ones alias less, and
    // cost more.
    let squares = ddx * ddx + ddy * ddy;
    let skew = vec2f(0.5 * (squares.x - squares.y), ddx.x * ddx.y + ddy.x * ddy.y);
    let major = sqrt(0.5 * (squares.x + squares.y) + length(skew)) + 1e-12;
    let width = max(abs(ddx.x * ddy.y - ddx.y * ddy.x) / major, major / {{ anisotropy | f32 }});
    let angle = 0.5 * atan2(skew.y, skew.x + 1e-30);
    let taps = ceil(major / width / 1.6);
    let step = vec2f(cos(angle), sin(angle)) * (major - width) / max(taps - 1.0, 1.0);
    let first = uv - 0.5 * (taps - 1.0) * step;

    // The level of detail: 0 is the textured elements, 1 the first merged level, and each further level doubles the
    // pixel.
    let level = {{ "clamp(log2(width * " ~ (2 / finest) | f32 ~ "), 0.0, " ~ levels | f32 ~ ")" if levels else "0.0" }};
    var sum = {{ prefix }}_Sample();
    for (var tap = 0.0; tap < taps && level < 1.0; tap += 1.0) {
        sum += {{ prefix }}_elements(fract(first + tap * step), width, shadow_offset, chosen, is_shaded, {{ own_arguments }}maps_sampler) * (1.0 - level);
    }
{% if morphs %}
    // A morph ends close to the next level but not on it, so its last eighth also cross-fades into that level.
    let merged = max(level - 1.0, 0.0);
    let fade = saturate(8.0 * fract(merged) - 7.0);
    for (var next = 0.0; next <= ceil(fade) && level > 0.0; next += 1.0) {
        let weight = min(level, 1.0) * mix(1.0 - fade, fade, next);
        for (var tap = 0.0; tap < taps; tap += 1.0) {
            sum += {{ prefix }}_merged(fract(first + tap * step), u32(merged) + u32(next), fract(merged) * (1.0 - next), table, vertices, maps_sampler) * weight;
        }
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

// Composites `seen` over the background. `ground` is 1 where there is a background, and 0 where the ray missed the
// mesh.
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
    let under = {{ prefix }}_Surface(vec4f({{ background | floats }}), vec3f(0.0, 0.0, 1.0), 1.0, 0.9, 0.0, 0.0, vec3f(0.0));
{% endif %}
    // The background keeps a tiny weight, so that transparent pixels still have defined values for filtering.
    let background_weight = max(saturate(1.0 - seen[0].a) * ground * under.color.a, 1e-3);
    let total = seen[0].a + background_weight;
    var surface: {{ prefix }}_Surface;
    surface.color = vec4f((seen[0].rgb + background_weight * under.color.rgb) / total, saturate(total));
    surface.normal = normalize(seen[1].xyz + background_weight * under.normal);
    surface.occlusion = mix(0.08, 1.0, seen[2].y) * mix(1.0, under.occlusion, background_weight / total);
    surface.roughness = (seen[2].x + background_weight * under.roughness) / total;
    surface.metallic = mix({{ metallic | f32 }}, under.metallic, background_weight / total);
    surface.height = seen[1].w;
    surface.emissive = under.emissive * background_weight / total;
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
{% include "templates/umbrella/surface/march.wgsl" if on_surface else "templates/umbrella/march.wgsl" %}

{% endif %}
{% include "templates/umbrella/surface/trace.wgsl" if on_surface else "templates/umbrella/trace.wgsl" %}
