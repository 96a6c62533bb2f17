// The minimum error boundary cut (Efros and Freeman 2001) between each pair of neighbouring patches. One invocation
// finds one cut, by dynamic programming.

{% include "templates/parallel/patch.wgsl" %}

{% include "templates/parallel/cuts.wgsl" %}

@group(0) @binding(6) var<storage, read_write> cuts: array<i32>;
// A finer level of appearance space than `appearance`, so that thin lines count as well as broad shapes.
@group(0) @binding(7) var fine_appearance: texture_2d_array<u32>;

const WIDTH = 2 * CUT_LANES + 1;
// Added to the mismatch of every point. Higher gives shorter, straighter cuts.
const LENGTH_COST = 64u;
// For each lane by which a cut ends away from the corner of the cells. Higher keeps cells rounder, and so borders shorter.
const END_COST = 3000u;
// For a point that either patch may not copy: more than any mismatch that occurs.
const MASKED_COST = 1u << 19u;

fn mismatch(a: vec4u, b: vec4u) -> u32 {
    return squared(bytes_of(a.x) - bytes_of(b.x)) + squared(bytes_of(a.y) - bytes_of(b.y));
}

fn cost(own: Cell, other: Cell, position: vec2i) -> u32 {
    let a = patch_at(own, position);
    let b = patch_at(other, position);
    let fine = mismatch(textureLoad(fine_appearance, a.xy, a.z, 0), textureLoad(fine_appearance, b.xy, b.z, 0));
    let is_masked = margin_violation(a, {{ cut_margin }}) + margin_violation(b, {{ cut_margin }}) > 0u;
    return select(LENGTH_COST + fine + mismatch(appearance_at(a), appearance_at(b)), MASKED_COST, is_masked);
}

fn end_cost(lane: i32) -> u32 {
    return END_COST * u32(abs(lane - CUT_LANES));
}

fn cell_at(at: vec2i) -> Cell {
    return cells[at.x + at.y * spread.count.x];
}

// The first and the last step at which the bisector is a side of the cell, with one to spare. `ends` are the centres
// of the two cells that meet it at its corners. All positions are from the cell's centre.
fn side_steps(apart: vec2i, ends: vec4i) -> vec2i {
    var range = vec2i(0);
    for (var step = -CUT_STEPS; step <= CUT_STEPS; step++) {
        let point = (apart * (CUT_SCALE / 2) + vec2i(-apart.y, apart.x) * step) / CUT_SCALE;
        if 2 * dot(point, ends.xy) <= dot(ends.xy, ends.xy) && 2 * dot(point, ends.zw) <= dot(ends.zw, ends.zw) {
            range = vec2i(min(range.x, step), max(range.y, step));
        }
    }
    return clamp(range + vec2i(-1, 1), vec2i(-CUT_STEPS), vec2i(CUT_STEPS));
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let at = vec2i(i32(id.x / 3u), i32(id.y));
    let side = i32(id.x % 3u);
    if any(at < vec2i(1)) || any(at >= spread.count - 1) {
        return;
    }
    let toward = cut_neighbor(side);
    let own = cell_at(at);
    let other = cell_at(at + toward);
    let apart = other.center - own.center;
    let middle = own.center + (apart >> vec2u(1u));
    // Only the cuts that can reach the window are needed.
    let reach = abs(apart.x) + abs(apart.y);
    if any(middle < vec2i(-reach)) || any(middle > spread.size * spread.spacing + reach) {
        return;
    }
    let left = cell_at(at + vec2i(-toward.y, toward.x + toward.y));
    let right = cell_at(at + vec2i(toward.x + toward.y, -toward.x));
    let range = side_steps(apart, vec4i(left.center - own.center, right.center - own.center));

    // For each lane, the cost of the cheapest path to it. For each step, two masks of the lanes whose path came from
    // the lane below and from the lane above.
    var totals: array<u32, WIDTH>;
    var turns: array<vec2u, 2 * CUT_STEPS + 1>;
    for (var lane = 0; lane < WIDTH; lane++) {
        totals[lane] = end_cost(lane);
    }
    for (var step = range.x; step <= range.y; step++) {
        var turned = vec2u(0u);
        var below = totals[0];
        for (var lane = 0; lane < WIDTH; lane++) {
            let offset = apart * (lane - CUT_LANES) + vec2i(-apart.y, apart.x) * step;
            let here = cost(own, other, middle + offset / CUT_SCALE);
            // A diagonal move is 1.4 times as long.
            let before = vec3u(totals[lane], below, totals[min(lane + 1, WIDTH - 1)]);
            let ways = before + vec3u(5u, 7u, 7u) * here / 5u;
            let least = min(ways.x, min(ways.y, ways.z));
            if least < ways.x {
                turned[i32(least < ways.y)] |= 1u << u32(lane);
            }
            below = before.x;
            totals[lane] = least;
        }
        turns[step + CUT_STEPS] = turned;
    }

    var lane = CUT_LANES;
    for (var end = 0; end < WIDTH; end++) {
        lane = select(lane, end, totals[end] + end_cost(end) < totals[lane] + end_cost(lane));
    }
    for (var step = CUT_STEPS; step >= -CUT_STEPS; step--) {
        cuts[cut_middle(at.x + at.y * spread.count.x, side) + step] = lane - CUT_LANES;
        let turned = (turns[step + CUT_STEPS] >> vec2u(u32(lane))) & vec2u(1u);
        lane += i32(turned.y) - i32(turned.x);
    }
}
