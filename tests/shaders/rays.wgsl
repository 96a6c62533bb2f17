// Traces rays that end on an infinite plane, whose x, y and z are u, v and height.

{% include "templates/material/bindings.wgsl" %}

struct Ray {
    // The fourth number is the width of the pixel at the end.
    eye: vec4f,
    end: vec4f,
}

@group(0) @binding(0) var<storage, read> rays: array<Ray>;
// The colour and the occlusion; the distance and the sunlight.
@group(0) @binding(1) var<storage, read_write> hits: array<mat2x4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let ray = rays[id.x];
    let view = ray.end.xyz - ray.eye.xyz;
    let hit = {{ material.prefix }}_trace(
        ray.end.xy, vec2f(ray.eye.w, 0.0), vec2f(0.0, ray.eye.w), view, ray.eye.w / length(view), vec3f({{ sun | floats }}),
        vec3f(0.0, 0.0, 1.0), vec4f(1.0, 0.0, 0.0, 0.0), vec4f(0.0, 1.0, 0.0, 1.0), vec3f(0.0), vec4f(-1e6, -1e6, 1e6, 1e6), vec2f(0.0, 1.0),
        {% for name in material.textures %}material_{{ name }}, {% endfor %}material_sampler,
    );
    hits[id.x] = mat2x4f(vec4f(hit.surface.color.rgb, hit.surface.occlusion), vec4f(hit.distance, hit.sunlight, 0.0, 0.0));
}
