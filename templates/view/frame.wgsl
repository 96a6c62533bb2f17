// One of the passes that a picture is the mean of.
struct Frame {
    to_clip: mat4x4f,
    // To the shadow maps of the sun, and of the sky straight above.
    to_sun: mat4x4f,
    to_zenith: mat4x4f,
    eye: vec3f,
    // The metres that a texel of a shadow map covers.
    shadow_texel: f32,
    // Toward the sun.
    sun: vec3f,
    ambient: f32,
    sunlight: vec3f,
    // From 0 to 1, and different in each pass.
    phase: f32,
    // The share of a pixel's width that one sample stands for.
    footprint: f32,
    // 1 to show the base colour as it is.
    unlit: u32,
}

@group(0) @binding(0) var<uniform> frame: Frame;
