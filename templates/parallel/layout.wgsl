// Layout: correction at the coarsest level, with a neighbourhood as wide as a cell. One workgroup finds, for one
// cell, the piece of exemplar whose rim agrees best with the pieces around it.

{% include "shaders/hash.wgsl" %}

{% include "templates/parallel/exemplar.wgsl" %}

{% include "templates/parallel/cells.wgsl" %}

struct Layout {
    // How far a cell reaches from its centre.
    extent: vec2i,
    count: u32,
    // Differs between passes.
    key: u32,
    // The distance between the points of `demands`.
    demand_step: vec2i,
    label_weight: u32,
    unused: u32,
}

// A point where two cells meet, as packed offsets from the centre of each.
struct RimPoint {
    here: u32,
    there: u32,
    neighbor: u32,
    // 0 if the cell has no neighbour.
    weight: u32,
}

@group(0) @binding(4) var<uniform> plan: Layout;
// The cells that choose in this pass.
@group(0) @binding(5) var<storage, read> choosers: array<u32>;
// The rim of each of them.
@group(0) @binding(6) var<storage, read> rims: array<RimPoint>;
@group(0) @binding(7) var<storage, read_write> next_choices: array<u32>;
{% if labeled or retouching %}
// For each cell, the pinned spot and the label wanted at a square of points over it. The label 0 is any.
@group(0) @binding(8) var<storage, read> demands: array<vec2u>;
{% endif %}
{% if shaped %}
// The centres of the pattern's units.
@group(0) @binding(9) var<storage, read> units: array<u32>;
{% endif %}

const LANES = 64u;
const ROUNDS = {{ layout_rounds }}u;
const RIM_POINTS = {{ rim_points }}u;
{% if labeled or retouching or masked %}
const DEMAND_SIDE = {{ demand_side }}u;
{% endif %}
// Keeps the ratio of mismatch to contrast finite on flat pieces.
const FLATNESS = 200u * RIM_POINTS;

// The appearance that a neighbour shows at each rim point, the point's offset, and 1 if that neighbour has chosen.
var<workgroup> shown: array<vec4u, RIM_POINTS>;
// For six neighbours, the spot at the centre of each and the spot that would continue it here.
var<workgroup> taken: array<vec2u, 6>;
var<workgroup> lowest: atomic<u32>;
var<workgroup> winner: u32;

fn gather(slot: u32, lane: u32) {
    if lane >= RIM_POINTS {
        return;
    }
    let point = rims[slot * RIM_POINTS + lane];
    let other = spot_of(choices[point.neighbor]);
    let look = look_at(moved(other, pair_of(point.there)));
    shown[lane] = vec4u(look.xy, point.here, point.weight * u32(choices[point.neighbor] < UNDECIDED));
    if lane % (RIM_POINTS / 6u) == RIM_POINTS / 12u {
        let continued = moved(other, pair_of(point.there) - pair_of(point.here));
        taken[lane / (RIM_POINTS / 6u)] = vec2u(code_of(other), code_of(continued));
    }
}

// The mismatch of two looks, and the mismatch to be expected if they were unrelated.
fn compare(a: vec2u, b: vec2u) -> vec2u {
    let low = array(bytes_of(a.x) - 128, bytes_of(b.x) - 128);
    let high = array(bytes_of(a.y) - 128, bytes_of(b.y) - 128);
    let contrast = squared(low[0]) + squared(low[1]) + squared(high[0]) + squared(high[1]);
    return vec2u(contrast - u32(2 * (dot(low[0], low[1]) + dot(high[0], high[1]))), contrast);
}

// The texels between two spots along each axis, the shorter way around. Those of two layers are far apart.
fn between(a: vec3i, code: u32) -> vec2i {
    let b = spot_of(code);
    let apart = abs(a.xy - b.xy);
    return select(vec2i(4096), min(apart, abs(layer_of(a).period - apart)), a.z == b.z);
}

// About 1024 for a piece that is unrelated to its surroundings, and 0 for one that fits exactly. Dividing by
// contrast denies flat pieces the advantage that they have under a plain distance.
fn cost(index: u32, spot: vec3i) -> u32 {
    var sums = vec2u(0u, FLATNESS);
    for (var i = 0u; i < RIM_POINTS; i++) {
        let point = shown[i];
        sums += compare(look_at(moved(spot, pair_of(point.z))).xy, point.xy) * point.w;
    }
    var penalty = 0u;
{% if labeled or retouching or masked %}
    var mislabeled = 0u;
    for (var i = 0u; i < DEMAND_SIDE * DEMAND_SIDE; i++) {
        let point = vec2i(vec2u(i % DEMAND_SIDE, i / DEMAND_SIDE)) - i32(DEMAND_SIDE / 2u);
        let under = moved(spot, point * plan.demand_step);
{% if masked %}
        penalty += 512u * min(shortfall(under, 2), 1u);
{% endif %}
{% if labeled or retouching %}
        let demand = demands[index * DEMAND_SIDE * DEMAND_SIDE + i];
        let look = look_at(under);
{% endif %}
{% if retouching %}
        if demand.x != NO_SPOT {
            sums += 2u * compare(look.xy, look_at(spot_of(demand.x)).xy);
        }
{% endif %}
{% if labeled %}
        mislabeled += squared(bytes_of(look.z) - bytes_of(demand.y)) * min(demand.y, 1u);
{% endif %}
    }
    penalty += ((mislabeled >> 6u) * plan.label_weight) >> 8u;
{% endif %}
    for (var i = 0u; i < 6u * cells[index].distinct; i++) {
        let from_center = between(spot, taken[i].x);
        penalty += select(0u, 256u, all(from_center <= plan.extent / 2));
{% if not runs %}
        let from_continuation = between(spot, taken[i].y);
        penalty += select(0u, 1024u, all(from_continuation <= vec2i(6)));
{% endif %}
{% if not shaped %}
        // What both pieces hold is seen twice, as far apart as this one is from continuing the other.
        let overlap = max(64 - 32 * from_center / plan.extent, vec2i(0));
        let gap = 32 * from_continuation / plan.extent;
        penalty += u32(overlap.x * overlap.y * max(6400 - dot(gap, gap), 0)) >> 14u;
{% endif %}
    }
    return (sums.x << 2u) / ((sums.y >> 8u) + 1u) + penalty;
}

{% if shaped %}
fn candidate(cell: Cell, round: u32, lane: u32) -> vec3i {
    let hash = fold(cell.key, round * LANES + lane);
    let unit = units[((hash >> 16u) * arrayLength(&units)) >> 16u];
    return spot_of(select(cell.home, unit, lane > 0u && i32(lane) < cell.reach));
}
{% else %}
// `spot` moved so that a cell around it lies inside its exemplar.
fn fitted(spot: vec3i) -> vec3i {
    let layer = layer_of(spot);
    let inset = select(min(plan.extent, (layer.size - 1) / 2), vec2i(0), layer.period != vec2i(0));
    return vec3i(clamp(spot.xy, inset, layer.size - 1 - inset), spot.z);
}

{% if lattice %}
// Candidates keep in step with the lattice, as the cell's home is.
fn candidate(cell: Cell, round: u32, lane: u32) -> vec3i {
    let hash = fold(fold(cell.key, plan.key), round * LANES + lane);
    let home = spot_of(cell.home);
    let spot = moved(home, on_lattice(offset_within(hash, {{ "layer_of(home).size / 2" if labeled or retouching else "vec2i(cell.reach)" }})));
    return select(spot_of(winner), spot, lane > 0u && all(spot == fitted(spot)));
}
{% else %}
// The last round refines the best so far, and the others scatter candidates around the cell's home.
fn candidate(cell: Cell, round: u32, lane: u32) -> vec3i {
    let hash = fold(fold(cell.key, plan.key), round * LANES + lane);
    if round + 1u == ROUNDS || (round == 0u && lane == 0u) {
        return fitted(moved(spot_of(winner), offset_within(hash, vec2i(select(min(cell.reach, 4), 0, lane == 0u)))));
    }
{% if labeled or retouching %}
    if cell.roams == 1u {
        return fitted(select(random_spot(hash), moved(spot_of(winner), offset_within(hash, vec2i(16))), round + 2u == ROUNDS));
    }
{% endif %}
    return fitted(moved(spot_of(cell.home), offset_within(hash, vec2i(cell.reach))));
}
{% endif %}
{% endif %}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let slot = group.y * 256u + group.x;
    if slot >= plan.count {
        return;
    }
    let index = choosers[slot];
    gather(slot, lane);
    if lane == 0u {
        atomicStore(&lowest, 0xffffffffu);
        winner = choices[index] & ~UNDECIDED;
    }
    workgroupBarrier();

    for (var round = 0u; round < ROUNDS; round++) {
        let spot = candidate(cells[index], round, lane);
        let score = cost(index, spot) * LANES + lane;
        atomicMin(&lowest, score);
        workgroupBarrier();
        if atomicLoad(&lowest) == score {
            winner = code_of(spot);
        }
        workgroupBarrier();
    }
    if lane == 0u {
        next_choices[index] = winner;
    }
}
