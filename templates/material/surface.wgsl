struct {{ prefix }}_Surface {
    // Linear, with straight alpha.
    color: vec4f,
    // In tangent space: x along u, y against v (up in the picture), z out of the surface.
    normal: vec3f,
    occlusion: f32,
    roughness: f32,
    metallic: f32,
    height: f32,
    // Linear.
    emissive: vec3f,
}
