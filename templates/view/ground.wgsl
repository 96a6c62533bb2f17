// An invisible floor that shows only the shadows on it.

{% include "templates/view/frame.wgsl" %}
{% include "templates/view/shadows.wgsl" %}

{% include "templates/view/vertex.wgsl" %}

@fragment
fn shade(fragment: Fragment) -> @location(0) vec4f {
    let point = (frame.to_zenith * vec4f(fragment.position, 1.0)).xyz;
    let reach = 0.04 * f32(textureDimensions(zenith_depths).x);
    var covered = 0.0;
    for (var i = 0; i < 10; i++) {
        let height = blocker(zenith_depths, point, spiral(i, 10, fragment.pixel.xy) * reach);
        covered += f32(height > 0.0) * saturate(1.0 - 2.0 * height) / 10.0;
    }
    let lit = sunshine(fragment.position, fragment.normal, fragment.pixel.xy, 8.0);
    return vec4f(0.0, 0.0, 0.0, 1.0 - mix(0.5, 1.0, lit) * (1.0 - 0.7 * covered));
}
