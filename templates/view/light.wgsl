{% include "shaders/color.wgsl" if in_browser else "templates/view/shadows.wgsl" %}

{% include "shaders/brdf.wgsl" %}

// Lights `surface` with the sun and the sky, and tone-maps the result. `sunlight` is the sun's visibility within the
// material's own relief, from 0 to 1.
fn lit_color(surface: {{ material.prefix }}_Surface, position: vec3f, mesh_normal: vec3f, normal: vec3f, pixel: vec2f, sunlight: f32) -> vec3f {
    let albedo = surface.color.rgb;
    let view = normalize(frame.eye - position);
    let visibility = sunlight{{ " * sun_visibility(position, mesh_normal, pixel, 2.5)" if not in_browser }};
    let sun = reflected(albedo, surface.metallic, surface.roughness, normal, view, frame.sun) * frame.sunlight;
    let sky = sky_reflected(albedo, surface.metallic, surface.roughness, normal, view) * frame.ambient;
    let color = select(tone_mapped(sun * visibility + sky * surface.occlusion + surface.emissive), albedo, frame.unlit == 1u);
    return {{ "srgb_from_linear(color)" if in_browser else "color" }};
}
