@group(0) @binding(1) var sun_depths: texture_depth_2d;
@group(0) @binding(2) var zenith_depths: texture_depth_2d;

// Tap `index` of `count` on a golden-angle (Vogel) spiral over the unit disc. It is rotated for each pass, and for each
// pixel by the R2 low-discrepancy sequence, which turns banding into fine noise.
fn vogel_disc(index: i32, count: i32, pixel: vec2f) -> vec2f {
    let shift = fract(frame.phase + fract(dot(pixel, vec2f(0.7548777, 0.5698403))) / 4.0);
    let angle = 2.3999632 * f32(index) + 6.2831853 * shift;
    return vec2f(cos(angle), sin(angle)) * sqrt((f32(index) + shift) / f32(count));
}

// The depth by which the occluder `offset` texels from `point` lies in front of it, in the shadow map's clip space. It
// is negative if there is none.
fn blocker_distance(depths: texture_depth_2d, point: vec3f, offset: vec2f) -> f32 {
    let size = vec2f(textureDimensions(depths));
    let texel = (point.xy * vec2f(0.5, -0.5) + 0.5) * size + offset;
    let depth = textureLoad(depths, vec2i(clamp(texel, vec2f(0.0), size - 1.0)), 0);
    return select(-1.0, depth - point.z, depth > 0.0);
}

// Percentage-closer filtering: the fraction of the sun that reaches `position`, with a filter radius of `softness`
// texels. An offset along the normal and a small depth bias prevent shadow acne.
fn sun_visibility(position: vec3f, normal: vec3f, pixel: vec2f, softness: f32) -> f32 {
    let point = (frame.to_sun * vec4f(position + normal * frame.shadow_texel * (softness + 1.5), 1.0)).xyz;
    var visible = 0.0;
    for (var i = 0; i < 5; i++) {
        visible += f32(blocker_distance(sun_depths, point, vogel_disc(i, 5, pixel) * softness) < 2e-4);
    }
    return visible / 5.0;
}
