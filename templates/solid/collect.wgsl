// Copies whole cells from their bricks into a buffer, for readback.

{% include "templates/solid/voxels.wgsl" %}

@group(0) @binding(3) var<storage, read_write> collected: array<vec4u>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = in_cell(id.x);
    let at = record(step.first + (id.x >> 6u), 3u).z + u32(p.x + 8 * p.y + 64 * p.z) + step.before;
    collected[id.x] = vec4u(
{% for section in range(4) %}
        textureLoad(voxels, texel_of(at + {{ section }}u * SECTION)).x,
{% endfor %}
    );
}
