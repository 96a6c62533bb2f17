struct Vertex {
    // The w components of position and normal hold u and v.
    @location(0) position: vec4f,
    @location(1) normal: vec4f,
    @location(2) tangent: vec4f,
    @location(3) color: vec4f,
}

struct Fragment {
    @builtin(position) pixel: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) color: vec4f,
    @location(4) uv: vec2f,
}

@vertex
fn vertex_main(vertex: Vertex) -> Fragment {
    let uv = vec2f(vertex.position.w, vertex.normal.w);
    let position = vertex.position.xyz;
    return Fragment(frame.to_clip * vec4f(position, 1.0), position, vertex.normal.xyz, vertex.tangent, vertex.color, uv);
}
