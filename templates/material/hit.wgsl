// The result of tracing a ray into the material's relief.
struct {{ prefix }}_Hit {
    // Its alpha is 0 where the ray meets nothing.
    surface: {{ prefix }}_Surface,
    // In the space of the prism mesh.
    normal: vec3f,
    // The distance from the eye along the ray.
    distance: f32,
    // The visibility of the light: 0 in the relief's shadow, and 1 outside it.
    sunlight: f32,
}
