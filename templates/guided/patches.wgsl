// The canvas is covered by overlapping patches of 8x8 texels, about four apart. Each names a place and a turn in the
// exemplar. Lengths on the exemplar are in sixteenths of its texels, and a full turn is 1024.

struct Level {
    // Of a flat canvas: its texels and its patches along each axis. It is a torus.
    size: vec2i,
    columns: vec2i,
    texels: u32,
    patches: u32,
    // Exemplar texels between the samples of a patch.
    spacing: i32,
    // Differs between levels and rounds.
    key: u32,
    // In 16ths; 0 until there has been a vote.
    color_weight: u32,
    // 1 if `patches` are those of the level above.
    inherits: u32,
    // 1 if `earlier` holds the frame before.
    follows: u32,
    // The side of the squares of the exemplar in which use is counted, as a power of two.
    tally_shift: u32,
}

struct Patch {
    center: vec2i,
    turn: i32,
    // The progression that was wanted here when the patch was chosen.
    chosen_for: u32,
}

// The same four words describe a texel of the exemplar and one of the canvas:
//   x  three bytes of colour, and the distance to a contour; on the canvas, the result of the last vote
//   y  the two progressions, the direction's angle in 256ths of a half turn, and its strength
//   z  four bytes of further guides
//   w  on the exemplar, the distance from what may not be copied; on the canvas, the elected patch
@group(0) @binding(0) var<uniform> level: Level;
@group(0) @binding(1) var exemplar: texture_2d<u32>;
@group(0) @binding(2) var<storage, {{ "read_write" if stage == "vote" else "read" }}> canvas: array<vec4u>;
@group(0) @binding(3) var<storage, read> patches: array<Patch>;
{% if turning %}
// The cosine and sine of each turn, in 4096ths.
@group(0) @binding(4) var turns: texture_2d<u32>;
{% endif %}

const EXEMPLAR_SIZE = vec2i({{ size | list }});
// The exemplar's texture is continued this far beyond each side.
const BORDER = {{ border }};
const NONE = 0xffffffffu;

{% include "shaders/list.wgsl" %}

{% include "shaders/words.wgsl" %}

fn axis_of(turn: i32) -> vec2i {
{% if turning %}
    return vec2i(textureLoad(turns, vec2i(turn & 1023, 0), 0).xy);
{% else %}
    return vec2i(4096, 0);
{% endif %}
}

fn turned(offset: vec2i, axis: vec2i) -> vec2i {
    return (offset.x * axis + offset.y * vec2i(-axis.y, axis.x) + 2048) >> vec2u(12u);
}

fn exemplar_at(position: vec2i) -> vec4u {
    return textureLoad(exemplar, (position >> vec2u(4u)) + BORDER, 0);
}
{% if not surface %}

// The corner between texels on which a patch of a flat canvas is centred.
fn center_of(column: vec2i) -> vec2i {
    return column * level.size / level.columns;
}

fn texel_index(p: vec2i) -> u32 {
    let q = p + select(vec2i(0), level.size, p < vec2i(0)) - select(vec2i(0), level.size, p >= level.size);
    return u32(q.y * level.size.x + q.x);
}
{% endif %}
