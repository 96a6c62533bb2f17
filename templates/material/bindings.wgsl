{{ material.function }}
{% for name in material.textures %}
@group(0) @binding({{ 16 + loop.index0 }}) var material_{{ name }}: texture_2d<f32>;
{% endfor %}
@group(0) @binding(15) var material_sampler: sampler;

fn material(uv: vec2f, ddx: vec2f, ddy: vec2f) -> {{ material.prefix }}_Surface {
    return {{ material.prefix }}_surface(uv, ddx, ddy, {% for name in material.textures %}material_{{ name }}, {% endfor %}material_sampler);
}
