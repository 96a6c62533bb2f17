@group(0) @binding(1) var sun_depths: texture_depth_2d;
@group(0) @binding(2) var zenith_depths: texture_depth_2d;

// Tap `index` of `count` on a spiral over the unit disc, which the passes and neighbouring pixels turn.
fn spiral(index: i32, count: i32, pixel: vec2f) -> vec2f {
    let shift = fract(frame.phase + fract(dot(pixel, vec2f(0.7548777, 0.5698403))) / 4.0);
    let angle = 2.3999632 * f32(index) + 6.2831853 * shift;
    return vec2f(cos(angle), sin(angle)) * sqrt((f32(index) + shift) / f32(count));
}

// How far in front of a point of the map's clip space lies what the map holds `offset` texels from there.
fn blocker(depths: texture_depth_2d, point: vec3f, offset: vec2f) -> f32 {
    let size = vec2f(textureDimensions(depths));
    let texel = (point.xy * vec2f(0.5, -0.5) + 0.5) * size + offset;
    let depth = textureLoad(depths, vec2i(clamp(texel, vec2f(0.0), size - 1.0)), 0);
    return select(-1.0, depth - point.z, depth > 0.0);
}

// The share of the sun that reaches `position`, with an edge `softness` texels wide.
fn sunshine(position: vec3f, normal: vec3f, pixel: vec2f, softness: f32) -> f32 {
    let point = (frame.to_sun * vec4f(position + normal * frame.shadow_texel * (softness + 1.5), 1.0)).xyz;
    var open = 0.0;
    for (var i = 0; i < 5; i++) {
        open += f32(blocker(sun_depths, point, spiral(i, 5, pixel) * softness) < 2e-4);
    }
    return open / 5.0;
}
