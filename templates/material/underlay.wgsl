{{ inner }}
{% set prefix = material.prefix %}
{% if material.by_position %}
// Adds the model's own normal and occlusion maps to a result of {{ prefix }}_solid. They are looked up by UV.
{% elif "mask" in own %}
// Blends by the mask: the synthesized material where it is white, and the model's own where it is black.
{% else %}
// Adds the model's own normal and occlusion maps to the synthesized material.
{% endif %}
fn {{ prefix }}_underlay(
    synthesized: {{ prefix }}_Surface,
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
{% for name in own %}
    {{ name }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
    var surface = synthesized;
{% for name in own %}
    let {{ name }} = textureSampleGrad({{ name }}_map, maps_sampler, fract(uv), ddx, ddy);
{% endfor %}
{% if keeps_detail and "own_normal" in own %}
    // Reoriented normal mapping (Barré-Brisebois and Hill 2012): turns the new normal as the model's turns from z.
    let base = normalize(own_normal.xyz * 2.0 - 1.0) + vec3f(0.0, 0.0, 1.0);
    let detail = surface.normal * vec3f(-1.0, -1.0, 1.0);
    surface.normal = normalize(base * dot(base, detail) / max(base.z, 1e-3) - detail);
{% endif %}
{% if keeps_detail and ("own_orm" in own or "own_occlusion" in own) %}
    surface.occlusion *= {{ "own_orm" if "own_orm" in own else "own_occlusion" }}.r;
{% endif %}
{% if "mask" in own %}
    surface.color = mix(own_color, surface.color, mask.r);
    surface.normal = normalize(mix(own_normal.xyz * 2.0 - 1.0, surface.normal, mask.r));
    surface.occlusion = mix(own_orm.r, surface.occlusion, mask.r);
    surface.roughness = mix(own_orm.g, surface.roughness, mask.r);
    surface.metallic = mix(own_orm.b, surface.metallic, mask.r);
    surface.height = mix(0.5, surface.height, mask.r);
    surface.emissive = mix({{ "own_emissive.rgb" if "own_emissive" in own else "vec3f(0.0)" }}, surface.emissive, mask.r);
{% endif %}
    return surface;
}

fn {{ prefix }}_{{ "solid" if material.by_position else "surface" }}(
{% if material.by_position %}
    position: vec3f,
    ddx: vec3f,
    ddy: vec3f,
    normal: vec3f,
    tangent: vec4f,
{% else %}
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
{% endif %}
{% for name in material.textures + own %}
    {{ name }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
{% set textures %}{% for name in material.textures %}{{ name }}_map, {% endfor %}maps_sampler{% endset %}
{% if material.by_position %}
    return {{ prefix }}_unmasked(position, ddx, ddy, normal, tangent, {{ textures }});
{% else %}
    let synthesized = {{ prefix }}_unmasked(uv, ddx, ddy, {{ textures }});
    return {{ prefix }}_underlay(synthesized, uv, ddx, ddy, {% for name in own %}{{ name }}_map, {% endfor %}maps_sampler);
{% endif %}
}
