// The voting step of texture optimization: each texel becomes the weighted mean of the patches that overlap it.
// It also records the single patch nearest to that mean, from which the sharp result is copied.

{% include "templates/guided/patches.wgsl" %}

// A patch's weight is a tent function that falls to MIN_TENT_WEIGHT five texels from its centre.
const TENT_RADIUS = 80;
const MIN_TENT_WEIGHT = 4;
// The best patch minimizes (squared colour error + ERROR_BIAS) / (weight + WEIGHT_BIAS), where weights reach 6400.
// A larger ERROR_BIAS favours the nearest patch, which gives straight boundaries. A larger WEIGHT_BIAS favours the
// closest colour, which gives ragged ones.
const ERROR_BIAS = 100u;
const WEIGHT_BIAS = 1000;
// Above any colour error, so a texel in or beside the mask is copied only if no patch offers another.
const MASKED_TEXEL_COST = 1u << 24u;

// A patch that overlaps a texel, and the texel's offset from its centre in 16ths of the level's texels.
struct PatchOverlap {
    index: u32,
    offset: vec2i,
}

{% if surface %}
// Four for each texel: a patch index or NONE, and the offset as two 16-bit halves.
@group(0) @binding(5) var<storage, read> texel_patches: array<vec2u>;

fn overlapping_patch(texel: u32, i: u32) -> PatchOverlap {
    let packed = texel_patches[4u * texel + i];
    return PatchOverlap(packed.x, pair_of(packed.y));
}
{% else %}
fn overlapping_patch(texel: u32, i: u32) -> PatchOverlap {
    let p = vec2i(i32(texel) % level.size.x, i32(texel) / level.size.x);
    let cell = ((p + 1) * level.patch_grid - 1) / level.size + vec2i(vec2u(i & 1u, i >> 1u));
    let wrapped = select(cell, vec2i(0), cell == level.patch_grid);
    return PatchOverlap(u32(wrapped.y * level.patch_grid.x + wrapped.x), 16 * (p - patch_center(cell)) + 8);
}
{% endif %}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let texel = list_index(id);
    if texel >= level.texel_count {
        return;
    }
    var indices: vec4u;
    var colors: vec4u;
    var weights: vec4i;
    var is_unmasked: vec4<bool>;
    var sum = vec4i(0);
    for (var i = 0u; i < 4u; i++) {
        let overlap = overlapping_patch(texel, i);
        if overlap.index != NONE {
            let source = patches[overlap.index];
            let copied = exemplar_at(source.center + rotate(overlap.offset * level.spacing, cos_sin(source.rotation)));
            let tent = max(TENT_RADIUS - abs(overlap.offset), vec2i(MIN_TENT_WEIGHT));
            indices[i] = overlap.index;
            colors[i] = copied.x;
            weights[i] = tent.x * tent.y;
            is_unmasked[i] = copied.w >= 2u;
            sum += bytes_of(copied.x) * weights[i];
        }
    }
    let total = max(dot(weights, vec4i(1)), 1);
    let mean = (sum + total / 2) / total;

    var best = 0u;
    var best_cost = NONE;
    for (var i = 0u; i < 4u; i++) {
        let error = squared(bytes_of(colors[i]) - mean) + ERROR_BIAS;
        let cost = error * 1024u / u32(weights[i] + WEIGHT_BIAS) + select(MASKED_TEXEL_COST, 0u, is_unmasked[i]);
        if weights[i] > 0 && cost < best_cost {
            best = indices[i];
            best_cost = cost;
        }
    }
    texels[texel].x = dot(vec4u(mean), vec4u(1u, 1u << 8u, 1u << 16u, 1u << 24u));
    texels[texel].w = best;
}
