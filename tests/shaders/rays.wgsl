// Traces rays that end on an endless plane, whose x, y and z are u, v and height.

{% include "templates/material/bindings.wgsl" %}

struct Ray {
    eye: vec4f,
    end: vec4f,
}

@group(0) @binding(0) var<storage, read> rays: array<Ray>;
// The distance, and the sunlight.
@group(0) @binding(1) var<storage, read_write> hits: array<vec2f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let ray = rays[id.x];
    let hit = {{ material.prefix }}_trace(
        ray.end.xy, vec2f(1e-6, 0.0), vec2f(0.0, 1e-6), ray.end.xyz - ray.eye.xyz, 1e-6, vec3f({{ sun | floats }}),
        vec3f(0.0, 0.0, 1.0), vec4f(1.0, 0.0, 0.0, 0.0), vec4f(0.0, 1.0, 0.0, 1.0), vec3f(0.0), vec4f(-1e6, -1e6, 1e6, 1e6),
        {% for name in material.textures %}material_{{ name }}, {% endfor %}material_sampler,
    );
    hits[id.x] = vec2f(hit.distance, hit.sunlight);
}
