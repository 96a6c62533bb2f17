// The vertex stage for a solid material, which is looked up by position. The `solid_` attributes are in the space of
// the solid texture. They differ from the drawn ones where a cut part was moved or a vertex was displaced.
struct Vertex {
    @location(0) position: vec4f,
    @location(1) normal: vec4f,
    @location(2) tangent: vec4f,
    @location(3) color: vec4f,
    @location(4) solid_position: vec4f,
    @location(5) solid_normal: vec4f,
    @location(6) solid_tangent: vec4f,
}

struct Fragment {
    @builtin(position) pixel: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) color: vec4f,
    @location(4) solid_position: vec3f,
    @location(5) solid_normal: vec3f,
    @location(6) solid_tangent: vec4f,
{% if material.detail_textures %}
    @location(7) uv: vec2f,
{% endif %}
}

@vertex
fn vertex_main(vertex: Vertex) -> Fragment {
    return Fragment(
        frame.to_clip * vec4f(vertex.position.xyz, 1.0),
        vertex.position.xyz,
        vertex.normal.xyz,
        vertex.tangent,
        vertex.color,
        vertex.solid_position.xyz,
        vertex.solid_normal.xyz,
        vertex.solid_tangent,
{% if material.detail_textures %}
        vec2f(vertex.position.w, vertex.normal.w),
{% endif %}
    );
}
