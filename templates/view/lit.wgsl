// Draws a material from the camera, through the same function that is baked and exported.

{% include "templates/view/frame.wgsl" %}

{% include "templates/view/solid_vertex.wgsl" if material.by_position else "templates/view/vertex.wgsl" %}

{% include "templates/view/light.wgsl" %}

{% include "templates/material/bindings.wgsl" %}

@fragment
fn fragment_main(fragment: Fragment, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
{% include "templates/view/surface.wgsl" %}
{% if alpha == "mask" %}
    if surface.color.a < 0.5 {
        discard;
    }
{% endif %}

    let side = select(-1.0, 1.0, is_front);
    let bitangent = cross(fragment.normal, fragment.tangent.xyz) * fragment.tangent.w;
    let normal = side * normalize(mat3x3f(fragment.tangent.xyz, bitangent, fragment.normal) * surface.normal);
    let color = lit_color(surface, fragment.position, side * normalize(fragment.normal), normal, fragment.pixel.xy, 1.0);
    return vec4f(color, 1.0){{ " * surface.color.a" if alpha == "blend" }};
}
