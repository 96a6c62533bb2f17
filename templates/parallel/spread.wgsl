// Fills the coarsest level: each texel finds its cell, and takes its exemplar coordinate from that cell's patch.

{% include "templates/parallel/patch.wgsl" %}

@group(0) @binding(5) var next: texture_storage_2d<r32uint, write>;
{% if cut %}
@group(0) @binding(6) var<storage, read> cuts: array<i32>;

{% include "templates/parallel/cuts.wgsl" %}

// `position` in half steps along the bisector of two cells' centres, and in half lanes from `a` toward `b`.
fn cut_frame(a: i32, b: i32, position: vec2i) -> vec2i {
    let apart = cells[b].center - cells[a].center;
    let doubled = 2 * position - cells[a].center - cells[b].center;
    return CUT_SCALE * vec2i(dot(doubled, vec2i(-apart.y, apart.x)), dot(doubled, apart)) / max(dot(apart, apart), 1);
}

// How far `position` is on the side of cell `a` of its cut with cell `b`, in half lanes. Cells that are not neighbours
// in the lattice meet at their bisector.
fn lead(a: i32, b: i32, position: vec2i) -> i32 {
    let first = min(a, b);
    let at = cut_frame(first, max(a, b), position);
    let step = clamp((at.x + 1) >> 1u, -CUT_STEPS, CUT_STEPS);
    var lane = 0;
    for (var side = 0; side < 3; side++) {
        if abs(a - b) == dot(cut_neighbor(side), vec2i(1, spread.count.x)) {
            lane = cuts[cut_middle(first, side) + step];
        }
    }
    return select(at.y - 2 * lane, 2 * lane - at.y, a == first);
}

// Of the three nearest cells, the one that `position` is furthest inside. A cell whose cut with the nearest cannot
// reach this far takes no part, so it need not have chosen its patch.
fn cell_by_cuts(nearest: vec3i, position: vec2i) -> i32 {
    if cut_frame(nearest.x, nearest.y, position).y < -2 * CUT_LANES {
        return nearest.x;
    }
    let xy = lead(nearest.x, nearest.y, position);
    if cut_frame(nearest.x, nearest.z, position).y < -2 * CUT_LANES {
        return select(nearest.y, nearest.x, xy >= 0);
    }
    let xz = lead(nearest.x, nearest.z, position);
    let yz = lead(nearest.y, nearest.z, position);
    let depths = min(vec3i(xy, -xy, -xz), vec3i(xz, yz, -yz));
    return select(select(nearest.z, nearest.y, depths.y >= depths.z), nearest.x, depths.x >= max(depths.y, depths.z));
}
{% endif %}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = vec2i(id.xy);
    if any(p >= spread.size) {
        return;
    }
    let position = p * spread.spacing + spread.spacing / 2;
    let around = (spread.corner + vec2i(dot(position, spread.to_column), dot(position, spread.to_row))) >> vec2u(16u);
    // The three nearest cells, and their squared distances, in order.
    var nearest = vec3i(0);
    var least = vec3i(0x7fffffff);
    for (var i = 0; i < 16; i++) {
        let at = clamp(around + vec2i(i & 3, i >> 2u) - 1, vec2i(0), spread.count - 1);
        let slot = at.x + at.y * spread.count.x;
        let distance = dot(position - cells[slot].center, position - cells[slot].center);
        let nearer = vec3i(distance) < least;
        let displaced = vec3(false, nearer.xy);
        nearest = select(nearest, select(vec3i(slot), nearest.xxy, displaced), nearer);
        least = select(least, select(vec3i(distance), least.xxy, displaced), nearer);
    }
    let cell = cells[{{ "cell_by_cuts(nearest, position)" if cut else "nearest.x" }}];
    textureStore(next, p, vec4u(pack_coord(patch_at(cell, position))));
}
