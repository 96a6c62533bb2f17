// One level of the synthesis pyramid. Its texel p stands for canvas texel p * spacing + spacing / 2.

struct FlatLevelUniforms {
    size: vec2i,
    // The canvas index of texel (0, 0), modulo 2^32. It is even.
    origin: vec2i,
    // The size of the level above, and its texel that covers texel (0, 0).
    parent_size: vec2i,
    parent_corner: vec2i,
    // The size of the torus at the finest level.
    period: vec2i,
    // Which texels this subpass corrects.
    phase: vec2i,
    spacing: i32,
    // 1 if the level above has twice the spacing, and 0 at the coarsest level, which is its own parent.
    halving: u32,
    // The random seed of this level and pass.
    key: u32,
    // The jitter amplitude, in 256ths of a texel.
    jitter: i32,
    // 1 to correct all texels, and 0 to correct those near a border between patches.
    everywhere: u32,
    // The distance in texels that coordinates should keep from the mask or border.
    margin: i32,
    // The weight of label mismatch against appearance mismatch, in sixteenths.
    label_weight: u32,
    // The radius of the random walk's first step, in texels.
    walk_radius: i32,
}

@group(0) @binding(2) var<uniform> level: FlatLevelUniforms;
// The coordinates so far. Passes read these and write `next`, so that no read races with a write.
@group(0) @binding(3) var coords: texture_2d<u32>;
@group(0) @binding(4) var next: texture_storage_2d<r32uint, write>;
{% if pinned %}
// The coordinate that a texel must have, or NO_COORD.
@group(0) @binding(5) var pins: texture_2d<u32>;
{% endif %}

// The list of 2x2 quads to correct is dispatched in rows of this many.
const ROW = 512u;

// The coordinate that texel `p` of `coords` would have if it continued the patch of its neighbour at `step`.
fn proposal(p: vec2i, step: vec2i, size: vec2i, spacing: i32) -> vec3i {
{% if toroidal %}
    // The last texel of a row is narrower than the others unless the spacing divides the period.
    let q = p + step;
    let wraps = vec2i(q >= size) + vec2i(q >= 2 * size) - vec2i(q < vec2i(0)) - vec2i(q < -size);
    let coord = unpack_coord(textureLoad(coords, q - wraps * size, 0).x);
    return moved(coord, wraps * (size * spacing - level.period) - step * spacing);
{% else %}
    let q = clamp(p + step, vec2i(0), size - 1);
    return moved(unpack_coord(textureLoad(coords, q, 0).x), (p - q) * spacing);
{% endif %}
}

// Random bits for texel `p`. They depend on its canvas position, and not on the window.
fn hash_at(p: vec2i) -> u32 {
    let index = vec2u(level.origin) + vec2u(p);
    return fold(fold(level.key, index.x), index.y);
}
