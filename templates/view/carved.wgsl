// A vertex of a mesh whose material is looked up by position. A piece of a cut may be shown elsewhere than it was
// carved, and a displaced vertex has left the surface.
struct Vertex {
    @location(0) position: vec4f,
    @location(1) normal: vec4f,
    @location(2) tangent: vec4f,
    @location(3) color: vec4f,
    @location(4) carved_position: vec4f,
    @location(5) carved_normal: vec4f,
    @location(6) carved_tangent: vec4f,
}

struct Fragment {
    @builtin(position) pixel: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) color: vec4f,
    @location(4) carved_position: vec3f,
    @location(5) carved_normal: vec3f,
    @location(6) carved_tangent: vec4f,
}

@vertex
fn place(vertex: Vertex) -> Fragment {
    return Fragment(
        frame.to_clip * vec4f(vertex.position.xyz, 1.0),
        vertex.position.xyz,
        vertex.normal.xyz,
        vertex.tangent,
        vertex.color,
        vertex.carved_position.xyz,
        vertex.carved_normal.xyz,
        vertex.carved_tangent,
    );
}
