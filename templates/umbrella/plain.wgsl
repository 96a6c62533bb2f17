{% include "templates/material/surface.wgsl" %}

// A background of one colour, for a model's own maps to be added to.
fn {{ prefix }}_surface(uv: vec2f, ddx: vec2f, ddy: vec2f, maps_sampler: sampler) -> {{ prefix }}_Surface {
    return {{ prefix }}_Surface(vec4f({{ color | floats }}), vec3f(0.0, 0.0, 1.0), 1.0, 0.9, 0.0, 0.0, vec3f(0.0));
}
