// glTF's metallic-roughness reflectance under a sun and a plain sky, and a tone curve for it.

const PI = 3.14159265;

// The BRDF times cos(theta), for a directional light of unit irradiance: Lambert diffuse, and a specular lobe with the
// GGX distribution, height-correlated Smith visibility and Schlick's Fresnel term.
fn reflected(albedo: vec3f, metallic: f32, roughness: f32, normal: vec3f, view: vec3f, light: vec3f) -> vec3f {
    let half = normalize(view + light);
    let n_l = saturate(dot(normal, light));
    let n_v = max(dot(normal, view), 1e-3);
    let n_h = saturate(dot(normal, half));
    let a2 = pow(max(roughness, 0.06), 4.0);
    let denominator = n_h * n_h * (a2 - 1.0) + 1.0;
    let distribution = a2 / (PI * denominator * denominator);
    let visibility = 0.5 / (n_l * sqrt(n_v * n_v * (1.0 - a2) + a2) + n_v * sqrt(n_l * n_l * (1.0 - a2) + a2) + 1e-6);
    let fresnel = mix(mix(vec3f(0.04), albedo, metallic), vec3f(1.0), pow(1.0 - saturate(dot(view, half)), 5.0));
    return ((1.0 - fresnel) * albedo * (1.0 - metallic) / PI + fresnel * distribution * visibility) * n_l;
}

// The sky's radiance toward `direction`, blurred for `roughness`: cool above, warm and dim below.
fn sky(direction: vec3f, roughness: f32) -> vec3f {
    let blur = 0.05 + roughness * roughness;
    let above = mix(vec3f(1.15, 1.12, 1.08), vec3f(0.85, 0.95, 1.15), saturate(direction.y));
    return mix(vec3f(0.36, 0.33, 0.30), above, smoothstep(-blur, blur, direction.y));
}

// The sky's radiance reflected toward `view`: one diffuse and one specular lookup, mixed by a roughness-aware Fresnel
// term.
fn sky_reflected(albedo: vec3f, metallic: f32, roughness: f32, normal: vec3f, view: vec3f) -> vec3f {
    let f0 = mix(vec3f(0.04), albedo, metallic);
    let grazing = max(vec3f(pow(1.0 - roughness, 2.0)), f0);
    let fresnel = mix(f0, grazing, pow(1.0 - saturate(dot(normal, view)), 5.0));
    let mirror = normalize(mix(reflect(-view, normal), normal, roughness * roughness));
    return (1.0 - fresnel) * albedo * (1.0 - metallic) * sky(normal, 1.0) + fresnel * sky(mirror, roughness);
}

// Leaves colours unchanged up to a peak channel of 0.7. Above that it compresses the peak toward 1, and desaturates.
fn tone_mapped(color: vec3f) -> vec3f {
    let peak = max(color.r, max(color.g, color.b));
    let excess = max(peak - 0.7, 0.0);
    let mapped = min(peak, 0.7) + 0.3 * excess / (excess + 0.3);
    return mix(color * mapped / max(peak, 1e-6), vec3f(mapped), excess / (excess + 6.0));
}
