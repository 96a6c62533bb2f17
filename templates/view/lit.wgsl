// Draws a material from the camera, through the same function that is baked and exported.

{% include "templates/view/frame.wgsl" %}

{% include "templates/view/carved.wgsl" if material.by_position else "templates/view/vertex.wgsl" %}

{% include "templates/view/light.wgsl" %}

{% include "templates/material/bindings.wgsl" %}

@fragment
fn shade(fragment: Fragment, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
    // The passes sample each pixel several times, so each sample covers half of it.
{% if material.by_position %}
    let position = fragment.carved_position;
    let surface = material(position, 0.5 * dpdx(position), 0.5 * dpdy(position), normalize(fragment.carved_normal), fragment.carved_tangent);
{% else %}
    let surface = material(fragment.uv, 0.5 * dpdx(fragment.uv), 0.5 * dpdy(fragment.uv));
{% endif %}
    let color = surface.color * fragment.color;
{% if alpha == "mask" %}
    if color.a < 0.5 {
        discard;
    }
{% endif %}

    let side = select(-1.0, 1.0, is_front);
    let bitangent = cross(fragment.normal, fragment.tangent.xyz) * fragment.tangent.w;
    let normal = side * normalize(mat3x3f(fragment.tangent.xyz, bitangent, fragment.normal) * surface.normal);
    let view = normalize(frame.eye - fragment.position);
    let shine = sunshine(fragment.position, side * normalize(fragment.normal), fragment.pixel.xy, 2.5);

    let orm = vec3f(surface.occlusion, surface.roughness, surface.metallic);
    let light = lit(color.rgb, orm, normal, view, shine) + surface.emissive;
    return vec4f(tone_mapped(light), 1.0){{ " * color.a" if alpha == "blend" }};
}
