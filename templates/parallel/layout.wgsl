// The patch search: correction at the coarsest level, with a neighbourhood as wide as a cell. One workgroup finds, for
// one cell, the patch of exemplar whose boundary best matches the patches around it.

{% include "shaders/hash.wgsl" %}

{% include "templates/parallel/exemplar.wgsl" %}

{% include "templates/parallel/cells.wgsl" %}

struct LayoutUniforms {
    // How far a cell reaches from its centre.
    extent: vec2i,
    count: u32,
    // Differs between passes.
    key: u32,
    // The spacing of a cell's grid of constraints, in texels.
    constraint_step: vec2i,
    label_weight: u32,
    unused: u32,
}

// A point where two cells meet, as packed offsets from the centre of each.
struct BoundaryPoint {
    here: u32,
    there: u32,
    neighbor: u32,
    // 0 if the cell has no neighbour.
    weight: u32,
}

@group(0) @binding(4) var<uniform> uniforms: LayoutUniforms;
// The cells that choose in this pass.
@group(0) @binding(5) var<storage, read> active_cells: array<u32>;
// BOUNDARY_POINTS points for each of them.
@group(0) @binding(6) var<storage, read> boundaries: array<BoundaryPoint>;
@group(0) @binding(7) var<storage, read_write> next_choices: array<u32>;
{% if labeled or retouching %}
// For each cell, the pin and the target label at each point of a square grid over it. Label 0 matches anything.
@group(0) @binding(8) var<storage, read> constraints: array<vec2u>;
{% endif %}

const LANES = 64u;
const CELLS_PER_ROW = 256u;
const ROUNDS = {{ layout_rounds }}u;
const BOUNDARY_POINTS = {{ boundary_points }}u;
{% if labeled or retouching or masked %}
const CONSTRAINT_SIDE = {{ constraint_side }}u;
{% endif %}
// Added to the contrast, so that mismatch / contrast stays finite. Higher favours flat patches.
const CONTRAST_FLOOR = 200u * BOUNDARY_POINTS;

// Penalties are weighed against the boundary mismatch, which is 0 for a perfect match and about 1024 for an unrelated
// patch. Raising one accepts worse joins to avoid what it penalizes.
{% if masked %}
// For each constraint point that is masked: two are as bad as an unrelated patch.
const MASKED_TEXEL_COST = 512u;
// A point counts as masked if it is nearer to the mask than this many texels.
const MIN_MASK_DISTANCE = 2;
{% endif %}
{% if retouching %}
// A pixel that retouching keeps counts as this many boundary points, since it cannot move to meet the patch.
const PIN_WEIGHT = 2u;
{% endif %}
// For copying nearly the same patch as a neighbour, which would show twice side by side.
const DUPLICATE_COST = 256u;
// For continuing a neighbour's patch. That joins perfectly, so without it the output would be a plain tiling.
const CONTINUATION_COST = 1024u;
// Within this many texels of the exact continuation, correction would snap to it.
const CONTINUATION_RADIUS = 6;
// A cell's extent (its radius) in the fixed point of the overlap penalty.
const EXTENT_UNIT = 32;
// The overlap penalty falls to 0 where the two copies are 2.5 extents apart: (2.5 * EXTENT_UNIT)^2. Higher also
// penalizes more distant repeats, and leaves fewer patches to choose from.
const REPEAT_RANGE_SQUARED = 6400;
// Scales that penalty to at most 64 * 64 * 6400 >> 14 = 1600.
{% if lines %}
// Patches that continue each other's lines must overlap, so here it is an eighth of that.
{% endif %}
const OVERLAP_SHIFT = {{ 17 if lines else 14 }}u;
{% if not lattice %}
// The radius of the last round, in texels. Wider can move further, but samples the best alignment less densely.
const REFINE_RADIUS = 4;
{% if labeled or retouching %}
// The same for the round before it in a global search, whose samples lie far apart.
const GLOBAL_REFINE_RADIUS = 16;
{% endif %}
{% endif %}

// For each boundary point: the neighbour's appearance vector, the point's offset, and 1 if that neighbour has chosen.
var<workgroup> neighbor_appearance: array<vec4u, BOUNDARY_POINTS>;
// For six neighbours, the coordinate at the centre of each and the coordinate that would continue it here.
var<workgroup> neighbor_coords: array<vec2u, 6>;
var<workgroup> lowest: atomic<u32>;
var<workgroup> winner: u32;

fn gather(slot: u32, lane: u32) {
    if lane >= BOUNDARY_POINTS {
        return;
    }
    let point = boundaries[slot * BOUNDARY_POINTS + lane];
    let other = unpack_coord(choices[point.neighbor]);
    let vector = appearance_at(moved(other, pair_of(point.there)));
    neighbor_appearance[lane] = vec4u(vector.xy, point.here, point.weight * u32(choices[point.neighbor] < UNDECIDED));
    if lane % (BOUNDARY_POINTS / 6u) == BOUNDARY_POINTS / 12u {
        let continued = moved(other, pair_of(point.there) - pair_of(point.here));
        neighbor_coords[lane / (BOUNDARY_POINTS / 6u)] = vec2u(pack_coord(other), pack_coord(continued));
    }
}

// For appearance vectors a and b: x is |a - b|^2, and y is the contrast |a|^2 + |b|^2, which is the expected x if they
// are uncorrelated.
fn compare(a: vec2u, b: vec2u) -> vec2u {
    let low = array(bytes_of(a.x) - 128, bytes_of(b.x) - 128);
    let high = array(bytes_of(a.y) - 128, bytes_of(b.y) - 128);
    let contrast = squared(low[0]) + squared(low[1]) + squared(high[0]) + squared(high[1]);
    return vec2u(contrast - u32(2 * (dot(low[0], low[1]) + dot(high[0], high[1]))), contrast);
}

// The distance in texels along each axis, the shorter way around a tileable exemplar. Different layers count as far
// apart.
fn wrapped_distance(a: vec3i, code: u32) -> vec2i {
    let b = unpack_coord(code);
    let apart = abs(a.xy - b.xy);
    return select(vec2i(4096), min(apart, abs(layer_of(a).period - apart)), a.z == b.z);
}

// 1024 * mismatch / contrast over the boundary, plus the penalties. Dividing by contrast removes the advantage that
// flat patches have under a plain squared distance.
fn cost(index: u32, coord: vec3i) -> u32 {
    var sums = vec2u(0u, CONTRAST_FLOOR);
    for (var i = 0u; i < BOUNDARY_POINTS; i++) {
        let point = neighbor_appearance[i];
        sums += compare(appearance_at(moved(coord, pair_of(point.z))).xy, point.xy) * point.w;
    }
    var penalty = 0u;
{% if labeled or retouching or masked %}
    var mislabeled = 0u;
    for (var i = 0u; i < CONSTRAINT_SIDE * CONSTRAINT_SIDE; i++) {
        let point = vec2i(vec2u(i % CONSTRAINT_SIDE, i / CONSTRAINT_SIDE)) - i32(CONSTRAINT_SIDE / 2u);
        let under = moved(coord, point * uniforms.constraint_step);
{% if masked %}
        penalty += MASKED_TEXEL_COST * min(margin_violation(under, MIN_MASK_DISTANCE), 1u);
{% endif %}
{% if labeled or retouching %}
        let constraint = constraints[index * CONSTRAINT_SIDE * CONSTRAINT_SIDE + i];
        let vector = appearance_at(under);
{% endif %}
{% if retouching %}
        if constraint.x != NO_COORD {
            sums += PIN_WEIGHT * compare(vector.xy, appearance_at(unpack_coord(constraint.x)).xy);
        }
{% endif %}
{% if labeled %}
        mislabeled += squared(bytes_of(vector.z) - bytes_of(constraint.y)) * min(constraint.y, 1u);
{% endif %}
    }
    penalty += ((mislabeled >> 6u) * uniforms.label_weight) >> 8u;
{% endif %}
    for (var i = 0u; i < 6u * cells[index].distinct; i++) {
        let from_center = wrapped_distance(coord, neighbor_coords[i].x);
        penalty += select(0u, DUPLICATE_COST, all(from_center <= uniforms.extent / 2));
        let from_continuation = wrapped_distance(coord, neighbor_coords[i].y);
        penalty += select(0u, CONTINUATION_COST, all(from_continuation <= vec2i(CONTINUATION_RADIUS)));
        // Penalize neighbouring patches that copy overlapping parts of the exemplar: the overlap would show twice. The
        // cost is the overlap's area times a falloff with the distance between the two copies on the canvas.
        let overlap = max(2 * EXTENT_UNIT - EXTENT_UNIT * from_center / uniforms.extent, vec2i(0));
        let gap = EXTENT_UNIT * from_continuation / uniforms.extent;
        penalty += u32(overlap.x * overlap.y * max(REPEAT_RANGE_SQUARED - dot(gap, gap), 0)) >> OVERLAP_SHIFT;
    }
    return (sums.x << 2u) / ((sums.y >> 8u) + 1u) + penalty;
}

// `coord` moved so that a cell around it lies inside its exemplar.
fn clamp_inside(coord: vec3i) -> vec3i {
    let layer = layer_of(coord);
    let inset = select(min(uniforms.extent, (layer.size - 1) / 2), vec2i(0), layer.period != vec2i(0));
    return vec3i(clamp(coord.xy, inset, layer.size - 1 - inset), coord.z);
}

{% if lattice %}
// Candidates are whole lattice steps from the search centre, so they keep its phase.
fn candidate(cell: Cell, round: u32, lane: u32) -> vec3i {
    let hash = fold(fold(cell.key, uniforms.key), round * LANES + lane);
    let search_center = unpack_coord(cell.search_center);
    let coord = moved(search_center, on_lattice(offset_within(hash, {{ "layer_of(search_center).size / 2" if labeled or retouching else "vec2i(cell.search_radius)" }})));
    return select(unpack_coord(winner), coord, lane > 0u && all(coord == clamp_inside(coord)));
}
{% else %}
// The last round refines the best so far, and the others scatter candidates around the cell's search centre.
fn candidate(cell: Cell, round: u32, lane: u32) -> vec3i {
    let hash = fold(fold(cell.key, uniforms.key), round * LANES + lane);
    if round + 1u == ROUNDS || (round == 0u && lane == 0u) {
        return clamp_inside(moved(unpack_coord(winner), offset_within(hash, vec2i(select(min(cell.search_radius, REFINE_RADIUS), 0, lane == 0u)))));
    }
{% if lines %}
    // Sliding a neighbour's continuation along the exemplar's long lines keeps them unbroken. The step is in 256ths.
    if round % 2u == 1u && cell.distinct == 1u {
        let continued = unpack_coord(neighbor_coords[lane % 6u].y);
        let slide = offset_within(hash, vec2i(min(layer_of(continued).size.x, layer_of(continued).size.y) / 2)).x;
        return clamp_inside(moved(continued, (slide * vec2i({{ lines | list }}) + 128) >> vec2u(8u)));
    }
{% endif %}
{% if labeled or retouching %}
    if cell.global_search == 1u {
        return clamp_inside(select(random_coord(hash), moved(unpack_coord(winner), offset_within(hash, vec2i(GLOBAL_REFINE_RADIUS))), round + 2u == ROUNDS));
    }
{% endif %}
    return clamp_inside(moved(unpack_coord(cell.search_center), offset_within(hash, vec2i(cell.search_radius))));
}
{% endif %}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let slot = group.y * CELLS_PER_ROW + group.x;
    if slot >= uniforms.count {
        return;
    }
    let index = active_cells[slot];
    gather(slot, lane);
    if lane == 0u {
        atomicStore(&lowest, 0xffffffffu);
        winner = choices[index] & ~UNDECIDED;
    }
    workgroupBarrier();

    for (var round = 0u; round < ROUNDS; round++) {
        let coord = candidate(cells[index], round, lane);
        let score = cost(index, coord) * LANES + lane;
        atomicMin(&lowest, score);
        workgroupBarrier();
        if atomicLoad(&lowest) == score {
            winner = pack_coord(coord);
        }
        workgroupBarrier();
    }
    if lane == 0u {
        next_choices[index] = winner;
    }
}
