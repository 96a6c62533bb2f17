// Runs a material's function at the centre of every texel in a band of rows, and packs each map at its own depth.

{% include "shaders/color.wgsl" %}

{% include "templates/material/bindings.wgsl" %}

struct Band {
    // The texels that the UV square spans.
    canvas: vec2u,
    corner: vec2u,
    size: vec2u,
}

@group(0) @binding(0) var<uniform> band: Band;
{% for output in outputs %}
@group(0) @binding({{ loop.index }}) var<storage, read_write> baked_{{ output.map }}: array<{{ {"u8": "u32", "u16": "vec2u", "f32": "vec4f"}[output.depth] }}>;
{% endfor %}
{% if material.by_position %}

// The surface point under a texel. `steps` holds the packed position derivatives along x and y, in units of
// `step_scale`.
struct TexelGeometry {
    position: vec3f,
    step_scale: f32,
    steps: vec2u,
    normal: u32,
    tangent: u32,
}

@group(0) @binding(14) var<storage> places: array<TexelGeometry>;

// Unpacks three 10-bit components, each from -1 to 1.
fn direction(word: u32) -> vec3f {
    return vec3f((vec3u(word) >> vec3u(0u, 10u, 20u)) & vec3u(1023u)) / 511.0 - 1.0;
}
{% endif %}

@compute @workgroup_size(16, 4)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if any(id.xy >= band.size) {
        return;
    }
{% if material.udim_grid %}
    let grid = vec2f({{ material.udim_grid | floats }});
    let texel = grid / vec2f(band.canvas);
    let uv = (vec2f(band.corner + id.xy) + 0.5) * texel - vec2f(0.0, grid.y - 1.0);
{% elif material.detail_textures or not material.by_position %}
    let texel = 1.0 / vec2f(band.canvas);
    let uv = (vec2f(band.corner + id.xy) + 0.5) * texel;
{% endif %}
{% if material.by_position %}
    let place = places[id.y * band.size.x + id.x];
    let tangent = vec4f(direction(place.tangent), select(1.0, -1.0, place.tangent >> 31u == 1u));
    let {{ "solid" if material.detail_textures else "surface" }} = material(place.position, direction(place.steps.x) * place.step_scale, direction(place.steps.y) * place.step_scale, direction(place.normal), tangent);
{% if material.detail_textures %}
    let surface = with_detail(solid, uv, vec2f(texel.x, 0.0), vec2f(0.0, texel.y));
{% endif %}
{% else %}
    let surface = material(uv, vec2f(texel.x, 0.0), vec2f(0.0, texel.y));
{% endif %}
    let index = id.y * band.size.x + id.x;
{% for output in outputs %}

{% if output.map == "color" %}
    let color = {{ "surface.color" if output.depth == "f32" else "vec4f(srgb_from_linear(surface.color.rgb), surface.color.a)" }};
{% elif output.map == "normal" %}
    let normal = vec4f(surface.normal * 0.5 + 0.5, 1.0);
{% elif output.map == "orm" %}
    let orm = vec4f(surface.occlusion, surface.roughness, surface.metallic, 1.0);
{% elif output.map == "height" %}
    let height = vec4f(surface.height);
{% else %}
    let emissive = vec4f({{ "surface.emissive" if output.depth == "f32" else "srgb_from_linear(surface.emissive)" }}, 1.0);
{% endif %}
{% if output.depth == "u8" %}
    baked_{{ output.map }}[index] = pack4x8unorm({{ output.map }});
{% elif output.depth == "u16" %}
    baked_{{ output.map }}[index] = vec2u(pack2x16unorm({{ output.map }}.xy), pack2x16unorm({{ output.map }}.zw));
{% else %}
    baked_{{ output.map }}[index] = {{ output.map }};
{% endif %}
{% endfor %}
}
