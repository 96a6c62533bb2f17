// One level of the synthesis pyramid. Its texel p stands for canvas texel p * spacing + spacing / 2.

struct Level {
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
    // Differs between levels and passes.
    key: u32,
    // In 256ths of a texel.
    jitter: i32,
    // 1 to correct all texels, and 0 to correct those near a border between patches.
    everywhere: u32,
    // How far spots should keep from what may not be copied.
    margin: i32,
    // In sixteenths.
    label_weight: u32,
    // Where the random walk starts.
    walk_radius: i32,
}

@group(0) @binding(2) var<uniform> level: Level;
// The spots so far. Passes read these and write `next`, so that no read races with a write.
@group(0) @binding(3) var spots: texture_2d<u32>;
@group(0) @binding(4) var next: texture_storage_2d<r32uint, write>;
{% if pinned %}
// The spot that a texel must have, or NO_SPOT.
@group(0) @binding(5) var pins: texture_2d<u32>;
{% endif %}

// The list of 2x2 quads to correct is dispatched in rows of this many.
const ROW = 512u;

// The spot that texel `p` of `spots` would have if it continued the patch of its neighbour at `step`.
fn proposal(p: vec2i, step: vec2i, size: vec2i, spacing: i32) -> vec3i {
{% if toroidal %}
    // The last texel of a row is narrower than the others unless the spacing divides the period.
    let q = p + step;
    let turns = vec2i(q >= size) + vec2i(q >= 2 * size) - vec2i(q < vec2i(0)) - vec2i(q < -size);
    let spot = spot_of(textureLoad(spots, q - turns * size, 0).x);
    return moved(spot, turns * (size * spacing - level.period) - step * spacing);
{% else %}
    let q = clamp(p + step, vec2i(0), size - 1);
    return moved(spot_of(textureLoad(spots, q, 0).x), (p - q) * spacing);
{% endif %}
}

// Depends on the texel's place on the canvas, and not on the window.
fn hash_at(p: vec2i) -> u32 {
    let index = vec2u(level.origin) + vec2u(p);
    return fold(fold(level.key, index.x), index.y);
}
