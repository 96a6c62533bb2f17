{% include "templates/engines/core.wgsl" %}

{% for name in material.textures %}
@group(0) @binding({{ loop.index0 }}) var material_{{ name }}: texture_2d<f32>;
{% endfor %}
@group(0) @binding({{ material.textures | length }}) var material_sampler: sampler;

struct Shaded {
    @location(0) color: vec4f,
    @location(1) normal: vec4f,
    @location(2) finish: vec4f,
    @location(3) glow: vec4f,
}

@fragment
fn shade({% for input in inputs %}@location({{ loop.index0 }}) {{ input.name }}: {{ input.type }}, {% endfor %}) -> Shaded {
    let columns = {{ material.prefix }}_shade({% for input in inputs %}{{ input.name }}, {% endfor %}{% for name in material.textures %}material_{{ name }}, {% endfor %}material_sampler);
    return Shaded(columns[0], columns[1], columns[2], columns[3]);
}
