// The uniforms of one render pass. The preview averages several passes with subpixel offsets.
struct ViewUniforms {
    to_clip: mat4x4f,
    // World space to the clip space of the two shadow maps: from the sun, and from straight above.
    to_sun: mat4x4f,
    to_zenith: mat4x4f,
    eye: vec3f,
    // The size of a texel of the sun's shadow map, in metres.
    shadow_texel: f32,
    // The unit vector toward the sun.
    sun: vec3f,
    ambient: f32,
    sunlight: vec3f,
    // The pass's index over the number of passes. It rotates the shadow filter's taps.
    phase: f32,
    // The width of one sample's filter footprint, in pixels.
    footprint: f32,
    // 1 to show the base colour as it is.
    unlit: u32,
}

@group(0) @binding(0) var<uniform> frame: ViewUniforms;
