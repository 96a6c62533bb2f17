// The output is covered by overlapping patches of 8x8 texels, about four texels apart. Each is copied from a position
// in the exemplar, at some rotation. Positions are in 16ths of a texel, and angles in 1024ths of 360 degrees.

struct IterationUniforms {
    // For a flat output, which is a torus: the number of texels and of patches along each axis.
    size: vec2i,
    patch_grid: vec2i,
    texel_count: u32,
    patch_count: u32,
    // Exemplar texels between the samples of a patch.
    spacing: i32,
    // Differs between levels and iterations.
    seed: u32,
    // In 16ths. It is 0 before the first vote, when the output has no colours yet.
    color_weight: u32,
    // 1 if `patches` holds the patches of the coarser level.
    upsamples: u32,
    // 1 if `previous_frame` holds the previous frame of a sequence.
    has_previous_frame: u32,
    // Usage of the exemplar is counted in blocks of 2^usage_shift texels a side.
    usage_shift: u32,
}

// Where a patch of the output is copied from.
struct SourcePatch {
    center: vec2i,
    rotation: i32,
    // The target progression, from 0 to 255, for which it was chosen.
    target_progression: u32,
}

// Texels of `exemplar` and of the output, `texels`, have the same four words:
//   x  three bytes of colour and one of distance to a contour; in the output, the result of the last vote
//   y  a byte each: the two progressions, the direction's angle in 256ths of 180 degrees, and its strength
//   z  four bytes of projected guide pictures
//   w  in the exemplar, the distance to the mask or border in texels; in the output, the index of the best patch
@group(0) @binding(0) var<uniform> level: IterationUniforms;
@group(0) @binding(1) var exemplar: texture_2d<u32>;
@group(0) @binding(2) var<storage, {{ "read_write" if stage == "vote" else "read" }}> texels: array<vec4u>;
@group(0) @binding(3) var<storage, read> patches: array<SourcePatch>;
{% if rotates %}
// The cosine and sine of each angle, in 4096ths.
@group(0) @binding(4) var rotations: texture_2d<u32>;
{% endif %}

const EXEMPLAR_SIZE = vec2i({{ size | list }});
// The exemplar's texture is padded by this many texels on each side.
const PADDING = {{ padding }};
const NONE = 0xffffffffu;

{% include "shaders/list.wgsl" %}

{% include "shaders/words.wgsl" %}

fn cos_sin(angle: i32) -> vec2i {
{% if rotates %}
    return vec2i(textureLoad(rotations, vec2i(angle & 1023, 0), 0).xy);
{% else %}
    return vec2i(4096, 0);
{% endif %}
}

// Rotates `offset` by the angle whose `cos_sin` is `axis`, and rounds to the nearest.
fn rotate(offset: vec2i, axis: vec2i) -> vec2i {
    return (offset.x * axis + offset.y * vec2i(-axis.y, axis.x) + 2048) >> vec2u(12u);
}

fn exemplar_at(position: vec2i) -> vec4u {
    return textureLoad(exemplar, (position >> vec2u(4u)) + PADDING, 0);
}
{% if not surface %}

// The texel corner on which the patch at `cell` of the patch grid is centred.
fn patch_center(cell: vec2i) -> vec2i {
    return cell * level.size / level.patch_grid;
}

// Wraps `p`, which is at most one period outside the torus.
fn texel_index(p: vec2i) -> u32 {
    let q = p + select(vec2i(0), level.size, p < vec2i(0)) - select(vec2i(0), level.size, p >= level.size);
    return u32(q.y * level.size.x + q.x);
}
{% endif %}
