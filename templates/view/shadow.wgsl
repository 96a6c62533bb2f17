// Draws depth alone, for a shadow map.

@group(0) @binding(0) var<uniform> to_clip: mat4x4f;

@vertex
fn vertex_main(@location(0) position: vec4f) -> @builtin(position) vec4f {
    return to_clip * vec4f(position.xyz, 1.0);
}
