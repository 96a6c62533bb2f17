// The material imported with a model, for the preview.

{% include "templates/material/surface.wgsl" %}

fn {{ prefix }}_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
{% for map in ["color", "normal", "finish", "emissive", "occlusion"] %}
{% if map in maps %}
    let {{ map }} = textureSampleGrad({{ map }}_map, maps_sampler, uv, ddx, ddy);
{% else %}
    let {{ map }} = vec4f({{ "0.5, 0.5, 1.0, 1.0" if map == "normal" else "1.0" }});
{% endif %}
{% endfor %}
    return {{ prefix }}_Surface(
        color * vec4f({{ color | floats }}) + vec4f(0.0, 0.0, 0.0, {{ alpha_bias | f32 }}),
        normalize((normal.xyz * 2.0 - 1.0) * vec3f(vec2f({{ normal_scale | f32 }}), 1.0)),
        mix(1.0, occlusion.r, {{ occlusion_strength | f32 }}),
        finish.g * {{ roughness | f32 }},
        finish.b * {{ metallic | f32 }},
        0.5,
        emissive.rgb * vec3f({{ emissive | floats }}),
    );
}
