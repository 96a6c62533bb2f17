// A shadow catcher: a transparent ground plane that shows the sun's shadow and a soft contact shadow.

{% include "templates/view/frame.wgsl" %}
{% include "templates/view/shadows.wgsl" %}

{% include "templates/view/vertex.wgsl" %}

// The contact shadow's radius, as a fraction of the shadow map's width. More is softer, and noisier.
const CONTACT_RADIUS = 0.04;
// The width of the sun's penumbra, in shadow map texels.
const GROUND_PENUMBRA = 8.0;

@fragment
fn fragment_main(fragment: Fragment) -> @location(0) vec4f {
    let point = (frame.to_zenith * vec4f(fragment.position, 1.0)).xyz;
    let radius = CONTACT_RADIUS * f32(textureDimensions(zenith_depths).x);
    var occlusion = 0.0;
    for (var i = 0; i < 10; i++) {
        let height = blocker_distance(zenith_depths, point, vogel_disc(i, 10, fragment.pixel.xy) * radius);
        occlusion += f32(height > 0.0) * saturate(1.0 - 2.0 * height) / 10.0;
    }
    let lit = sun_visibility(fragment.position, fragment.normal, fragment.pixel.xy, GROUND_PENUMBRA);
    return vec4f(0.0, 0.0, 0.0, 1.0 - mix(0.5, 1.0, lit) * (1.0 - 0.7 * occlusion));
}
