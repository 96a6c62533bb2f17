{{ inner }}
// Blends by the mask: the synthesized material where it is white, and the mesh's imported one where it is black.
fn {{ prefix }}_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
{% for name in textures %}
    {{ name }}_map: texture_2d<f32>,
{% endfor %}
    mask: texture_2d<f32>,
{% for map in maps %}
    own_{{ map }}: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
    var surface = {{ prefix }}_unmasked(uv, ddx, ddy, {% for name in textures %}{{ name }}_map, {% endfor %}maps_sampler);
    let cover = textureSampleGrad(mask, maps_sampler, fract(uv), ddx, ddy).r;
{% for map in maps %}
    let {{ map }} = textureSampleGrad(own_{{ map }}, maps_sampler, fract(uv), ddx, ddy);
{% endfor %}
    surface.color = mix(color, surface.color, cover);
    surface.normal = normalize(mix(normal.xyz * 2.0 - 1.0, surface.normal, cover));
    surface.occlusion = mix(orm.r, surface.occlusion, cover);
    surface.roughness = mix(orm.g, surface.roughness, cover);
    surface.metallic = mix(orm.b, surface.metallic, cover);
    surface.height = mix(0.5, surface.height, cover);
    surface.emissive = mix({{ "emissive.rgb" if "emissive" in maps else "vec3f(0.0)" }}, surface.emissive, cover);
    return surface;
}
