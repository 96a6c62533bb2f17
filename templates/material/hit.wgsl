// What a ray meets in relief.
struct {{ prefix }}_Hit {
    // Its alpha is 0 where the ray meets nothing.
    surface: {{ prefix }}_Surface,
    // In the space of the prism mesh.
    normal: vec3f,
    // From the eye.
    distance: f32,
    // The share of the light that the relief lets through.
    sunlight: f32,
}
