// The sRGB transfer function.

fn srgb_from_linear(color: vec3f) -> vec3f {
    let c = max(color, vec3f(0.0));
    return select(1.055 * pow(c, vec3f(1.0 / 2.4)) - 0.055, 12.92 * c, c <= vec3f(0.0031308));
}
