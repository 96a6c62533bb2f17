// Draws the depth of a material that has alpha, for a shadow map. What is less than half opaque casts no shadow.

{% include "templates/view/frame.wgsl" %}

{% include "templates/view/solid_vertex.wgsl" if material.by_position else "templates/view/vertex.wgsl" %}

{% include "templates/material/bindings.wgsl" %}

@fragment
fn fragment_main(fragment: Fragment) {
{% include "templates/view/surface.wgsl" %}
    if surface.color.a < 0.5 {
        discard;
    }
}
