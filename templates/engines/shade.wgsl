
// Evaluates the material in a fragment stage. It takes screen derivatives, so call it in uniform control flow.
// The columns of the result are:
//   [0] linear colour, alpha
//   [1] the normal{{ " in the prism's space, the distance from the eye" if relief else " in tangent space" }}
//   [2] occlusion, roughness, metallic, the fraction of direct light that is not shadowed
//   [3] emission, height
fn {{ material.prefix }}_shade(
{% for input in inputs %}
    {{ input.name }}: {{ input.type }},
{% endfor %}
{% for name in material.textures %}
    {{ name }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> mat4x4f {
{% set textures %}{% for name in material.textures %}{{ name }}_map, {% endfor %}maps_sampler{% endset %}
{% if relief %}
    let spread = length(dpdx(normalize(view)));
    let hit = {{ material.prefix }}_trace(uv, dpdx(uv), dpdy(uv), view, spread, light, normal, u_axis, v_axis, bend, bounds, slab, {{ textures }});
    let surface = hit.surface;
{% elif material.by_position %}
    let surface = {{ material.prefix }}_solid(position, dpdx(position), dpdy(position), normalize(normal), tangent, {{ textures }});
{% else %}
    let surface = {{ material.prefix }}_surface(uv, dpdx(uv), dpdy(uv), {{ textures }});
{% endif %}
    return mat4x4f(
        surface.color,
        {{ "vec4f(hit.normal, hit.distance)" if relief else "vec4f(surface.normal, 0.0)" }},
        vec4f(surface.occlusion, surface.roughness, surface.metallic, {{ "hit.sunlight" if relief else "1.0" }}),
        vec4f(surface.emissive, surface.height),
    );
}
