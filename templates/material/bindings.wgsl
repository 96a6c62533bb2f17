{{ material.function }}
{% for name in material.textures %}
@group(0) @binding({{ 16 + loop.index0 }}) var material_{{ name }}: texture_2d<f32>;
{% endfor %}
@group(0) @binding(15) var material_sampler: sampler;

{% if material.by_position %}
fn material(position: vec3f, ddx: vec3f, ddy: vec3f, normal: vec3f, tangent: vec4f) -> {{ material.prefix }}_Surface {
    return {{ material.prefix }}_solid(position, ddx, ddy, normal, tangent, {% for name in material.textures %}material_{{ name }}, {% endfor %}material_sampler);
}
{% if material.detail_textures %}

fn with_detail(surface: {{ material.prefix }}_Surface, uv: vec2f, ddx: vec2f, ddy: vec2f) -> {{ material.prefix }}_Surface {
    return {{ material.prefix }}_underlay(surface, uv, ddx, ddy, {% for name in material.detail_textures %}material_{{ name }}, {% endfor %}material_sampler);
}
{% endif %}
{% else %}
fn material(uv: vec2f, ddx: vec2f, ddy: vec2f) -> {{ material.prefix }}_Surface {
    return {{ material.prefix }}_surface(uv, ddx, ddy, {% for name in material.textures %}material_{{ name }}, {% endfor %}material_sampler);
}
{% endif %}
