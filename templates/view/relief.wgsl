// Draws a material with relief, on the inner faces of its prism, through the same function that is exported.

{% include "templates/view/frame.wgsl" %}

{% include "templates/view/light.wgsl" %}

{% include "templates/material/bindings.wgsl" %}

struct PrismVertex {
    // The w components of position and normal hold u and v. See `src/mesh/prism.rs` for the other attributes.
    @location(0) position: vec4f,
    @location(1) normal: vec4f,
    @location(2) u_axis: vec4f,
    @location(3) v_axis: vec4f,
    @location(4) bend: vec4f,
    @location(5) bounds: vec4f,
    @location(6) slab: vec4f,
}

struct PrismFragment {
    @builtin(position) pixel: vec4f,
    @location(0) position: vec4f,
    @location(1) normal: vec4f,
    @location(2) u_axis: vec4f,
    @location(3) v_axis: vec4f,
    @location(4) bend: vec3f,
    @location(5) @interpolate(flat) bounds: vec4f,
    @location(6) @interpolate(flat) slab: vec2f,
}

struct Shaded {
    @location(0) color: vec4f,
    @builtin(frag_depth) depth: f32,
}

@vertex
fn vertex_main(vertex: PrismVertex) -> PrismFragment {
    let pixel = frame.to_clip * vec4f(vertex.position.xyz, 1.0);
    return PrismFragment(pixel, vertex.position, vertex.normal, vertex.u_axis, vertex.v_axis, vertex.bend.xyz, vertex.bounds, vertex.slab.xy);
}

@fragment
fn fragment_main(fragment: PrismFragment) -> Shaded {
    let uv = vec2f(fragment.position.w, fragment.normal.w);
    let view = fragment.position.xyz - frame.eye;
    let view_direction = normalize(view);
    let hit = {{ material.prefix }}_trace(
        uv,
        frame.footprint * dpdx(uv),
        frame.footprint * dpdy(uv),
        view,
        frame.footprint * length(dpdx(view_direction)),
        frame.sun,
        fragment.normal.xyz,
        fragment.u_axis,
        fragment.v_axis,
        fragment.bend,
        fragment.bounds,
        fragment.slab,
{% for name in material.textures %}
        material_{{ name }},
{% endfor %}
        material_sampler,
    );
    let surface = hit.surface;
    if surface.color.a < 0.02 {
        discard;
    }
    let position = frame.eye + view_direction * hit.distance;
    let color = lit_color(surface, position, normalize(fragment.normal.xyz), hit.normal, fragment.pixel.xy, hit.sunlight);
    let clip = frame.to_clip * vec4f(position, 1.0);
    return Shaded(vec4f(color, 1.0) * surface.color.a, clip.z / clip.w);
}
