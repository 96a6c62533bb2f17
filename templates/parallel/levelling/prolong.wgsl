// The change of tone at one level: that of the coarser level, interpolated, plus this level's share of the Green's
// function of the Laplacian. One invocation fills the 2x2 texels of one coarser texel.

{% include "templates/parallel/levelling/pyramid.wgsl" %}

@group(0) @binding(0) var divergence: texture_2d<u32>;
@group(0) @binding(1) var coarser: texture_2d<u32>;
@group(0) @binding(2) var next: texture_storage_2d<{{ "rg32uint" if finest else "rgba32uint" }}, write>;

// The weights of the centre, a side and a corner of the 3x3 filter, in 256ths. They are a least-squares fit that
// minimizes the fine-scale gradients of a levelled mosaic of flat patches, and leaves about a twentieth of each step.
// Saved coordinate maps depend on them.
const WEIGHTS = vec3i({{ "74, 16, 5" if finest else "51, 21, 10" }});

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let quad = vec2i(id.xy);
    if any(2u * id.xy >= textureDimensions(next)) {
        return;
    }
{% for y in range(4) %}
{% for x in range(4) %}
    let d{{ x }}{{ y }} = texel(divergence, 2 * quad + vec2i({{ x - 1 }}, {{ y - 1 }}));
{% endfor %}
{% endfor %}
{% for y in range(3) %}
{% for x in range(3) %}
    let c{{ x }}{{ y }} = texel(coarser, quad + vec2i({{ x - 1 }}, {{ y - 1 }}));
{% endfor %}
{% endfor %}
{% for x, y in [[1, 1], [2, 1], [1, 2], [2, 2]] %}
    {
        let sides = d{{ x - 1 }}{{ y }} + d{{ x + 1 }}{{ y }} + d{{ x }}{{ y - 1 }} + d{{ x }}{{ y + 1 }};
        let corners = d{{ x - 1 }}{{ y - 1 }} + d{{ x + 1 }}{{ y - 1 }} + d{{ x - 1 }}{{ y + 1 }} + d{{ x + 1 }}{{ y + 1 }};
        let bilinear = 9 * c11 + 3 * (c{{ 2 * x - 2 }}1 + c1{{ 2 * y - 2 }}) + c{{ 2 * x - 2 }}{{ 2 * y - 2 }};
        let change = scaled_down(16 * bilinear + WEIGHTS.x * d{{ x }}{{ y }} + WEIGHTS.y * sides + WEIGHTS.z * corners, 8u);
        textureStore(next, 2 * quad + vec2i({{ x - 1 }}, {{ y - 1 }}), {{ "stored(change)" if finest else "bitcast<vec4u>(change)" }});
    }
{% endfor %}
}
{% if finest %}

// The two words of a `ToneShift`: three bytes of gain, and sixteen bits of offset.
fn stored(change: vec4i) -> vec4u {
    let middle = vec4i(128, 128, 128, 32768);
    let steps = vec4u(clamp(scaled_down(change, {{ fraction_bits }}u) + middle, vec4i(0), 2 * middle - 1));
    return vec4u(steps.r | (steps.g << 8u) | (steps.b << 16u), steps.a, 0u, 0u);
}
{% endif %}
