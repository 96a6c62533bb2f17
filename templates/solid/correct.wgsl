// One subpass of correction (Zhang et al. 2011, sections 4.3 and 5.3). In each plane of its local frame, a voxel takes
// the candidate whose exemplar neighbourhood is closest to its own neighbourhood. All costs are integers.

{% include "shaders/hash.wgsl" %}

{% include "templates/solid/voxels.wgsl" %}

{% include "templates/solid/planes.wgsl" %}

struct SolidMatching {
    // The PCA weights for each pair of opposite taps and each channel. Word i holds the weight of component i in its
    // low half and that of component i + 4 in its high half. See `projection.rs`.
    weights: array<vec4i, {{ 4 * taps | length + 4 }}>,
    // For each plane, the gains of the eight components in 256ths, then their offsets. See `gains.rs`.
    gains: array<vec4i, 12>,
    // The cost multiplier, in eighths, of a candidate that does not continue a neighbour's patch.
    jump: u32,
    key: u32,
}

@group(0) @binding(5) var<uniform> matching: SolidMatching;
// The appearance vector of each texel of each exemplar: eight PCA components of one byte.
@group(0) @binding(6) var appearances: texture_2d_array<u32>;
// Eight layers for each plane: the other planes' coordinates in two candidate triples, then offsets to four similar
// texels.
@group(0) @binding(7) var tables: texture_2d_array<u32>;

// Marks a texel that must not be copied, and is also the highest cost.
const FORBIDDEN = 0xffffffffu;
// The cost multiplier, in eighths, of the current coordinate and of those that continue a neighbour in the plane.
const COHERENT_PENALTY = 8u;
// The same for a neighbour in an adjacent slice. A lower value makes slices more alike, and smears the texture along
// the plane's normal.
const ADJACENT_SLICE_PENALTY = 9u;

var<private> window: BrickWindow;
// The voxel's position in the window, and in its block.
var<private> here: vec3i;
var<private> in_block: vec3i;

// The history window: the address of the version of a neighbour that this voxel may read. Within the block, that is
// this pass's version if an earlier subpass wrote it, and else the previous pass's. Outside the block, it is the
// version from the start of the stage. So no dispatch reads a word that it writes.
fn neighbor(offset: vec3i) -> u32 {
    let p = here + offset;
    let subpass = (p.x & 1) | ((p.y & 1) << 1u) | ((p.z & 1) << 2u);
    let latest = select(step.before, step.after, subpass < step.subpass);
    let q = in_block + offset;
    return address(window, p) + select(step.start, latest, ((q.x | q.y | q.z) & -step.block) == 0);
}

fn word_at(address: u32) -> u32 {
    return textureLoad(voxels, texel_of(address)).x;
}

// Rounds an offset in 256ths to whole voxels.
fn rounded(offset: vec3i) -> vec3i {
    return (offset + 128) >> vec3u(8u);
}

// The search in one plane: the voxel's appearance vector (components 0 to 3 and 4 to 7), and the best candidate so far.
struct PlaneSearch {
    low: vec4i,
    high: vec4i,
    size: vec2u,
    layer: u32,
    coord: u32,
    cost: u32,
}

var<private> search: PlaneSearch;

fn value_at(offset: vec3i) -> vec4i {
    return bytes_of(word_at(neighbor(offset) + VALUE));
}

// Projects the voxel's neighbourhood, whose taps are `right` and `down` apart in 256ths of a voxel, and applies the
// gains. The sum of two opposite taps feeds the even components (x, y and z), and their difference the odd ones (w).
fn gather(plane: u32, right: vec3i, down: vec3i) {
    var sum = value_at(vec3i(0)) - 128;
    var sums = sum.x * matching.weights[0] + sum.y * matching.weights[1] + sum.z * matching.weights[2] + sum.w * matching.weights[3];
    var offset: vec3i;
    var difference: vec4i;
{% for tap in taps %}
{% set first = 4 * loop.index %}

    offset = rounded({{ tap[0] }} * right + {{ tap[1] }} * down);
    sum = value_at(-offset);
    difference = value_at(offset) - sum;
    sum = difference + 2 * sum - 256;
{% for c in "xyzw" %}
    sums += vec4i(sum.{{ c ~ c ~ c }}, difference.{{ c }}) * matching.weights[{{ first + loop.index0 }}];
{% endfor %}
{% endfor %}

    let low = (sums << vec4u(16u)) >> vec4u(16u);
    let high = (sums - low) >> vec4u(16u);
    search.low = ((low * matching.gains[4u * plane]) >> vec4u(15u)) + matching.gains[4u * plane + 2u];
    search.high = ((high * matching.gains[4u * plane + 1u]) >> vec4u(15u)) + matching.gains[4u * plane + 3u];
}

// Keeps a candidate if it is the cheapest so far: cost = penalty * squared distance between appearance vectors.
fn consider(coord: u32, penalty: u32) {
    let appearance = textureLoad(appearances, texel_at(coord, search.size), search.layer, 0).xy;
    let low = search.low - bytes_of(appearance.x);
    let high = search.high - bytes_of(appearance.y);
    let squares = low * low + high * high;
    let cost = select(u32(squares.x + squares.y + squares.z + squares.w) * penalty, FORBIDDEN, appearance.x == FORBIDDEN);
    search.coord = select(search.coord, coord, cost < search.cost);
    search.cost = min(search.cost, cost);
}

fn table_entry(plane: u32, coord: u32, entry: u32) -> u32 {
    return textureLoad(tables, texel_at(coord, planes[plane].table_size), 8u * plane + entry, 0).x;
}

// The best coordinate for `plane`. `scales` holds the field's scale and its inverse, in 256ths.
fn corrected(plane: u32, triple: vec3u, axes: array<vec3i, 2>, scales: vec2i, hash: u32) -> u32 {
    search.size = planes[plane].size;
    search.layer = planes[plane].layer;
    search.coord = triple[plane];
    search.cost = FORBIDDEN;
    gather(plane, (axes[0] * scales.x) >> vec3u(8u), (axes[1] * scales.x) >> vec3u(8u));
    consider(search.coord, COHERENT_PENALTY);

    // Coherent candidates: continue the patches of the four neighbours in the plane, and of the two in the adjacent
    // slices.
    let stride = (planes[plane].stride * scales.y) >> vec2u(8u);
    let out = (axes[0].yzx * axes[1].zxy - axes[0].zxy * axes[1].yzx) >> vec3u(8u);
    var offset: vec3i;
    var delta: vec2i;
{% for toward, penalty in [["axes[0]", "COHERENT_PENALTY"], ["axes[1]", "COHERENT_PENALTY"], ["out", "ADJACENT_SLICE_PENALTY"]] %}
    offset = rounded({{ toward }});
    delta = (vec2i(dot3(offset, axes[0]), dot3(offset, axes[1])) * stride + 128) >> vec2u(8u);
    consider(moved(word_at(neighbor(offset) + plane * SECTION), -delta), {{ penalty }});
    consider(moved(word_at(neighbor(-offset) + plane * SECTION), delta), {{ penalty }});
{% endfor %}

    // This plane's coordinate in a candidate triple of each of the other two planes.
    for (var ahead = 1u; ahead < 3u; ahead++) {
        let other = (plane + ahead) - select(0u, 3u, plane + ahead >= 3u);
        if planes[other].weight > 0 {
            consider(table_entry(other, triple[other], ((hash >> ahead) & 2u) + 2u - ahead), matching.jump);
        }
    }

    // Two texels similar to the best so far, then a random step of up to half a voxel from it.
{% for shift in [4, 6] %}
    delta = vec2i(vec2u(table_entry(plane, search.coord, 4u + ((hash >> {{ shift }}u) & 3u))) >> vec2u(0u, 16u));
    consider(moved(search.coord, delta), matching.jump);
{% endfor %}
    consider(moved(search.coord, (offset_within(scramble(hash), vec2i(1)) * stride) >> vec2u(1u)), matching.jump);
    return search.coord;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >> 3u >= step.count {
        return;
    }
    let cell = step.first + (id.x >> 3u);
    window = BrickWindow(record(cell, 0u), record(cell, 1u));
    let first = record(cell, 2u);
    let second = record(cell, 3u);
    let scales = record(cell, 4u).x;

    let bits = vec3u(0u, 1u, 2u);
    let p = vec3i(2u * ((vec3u(id.x) >> bits) & vec3u(1u)) + ((vec3u(u32(step.subpass)) >> bits) & vec3u(1u)));
    here = (unpacked(second.w) & vec3i(15)) + p;
    in_block = (unpacked(second.w) >> vec3u(4u)) + p;

    let at = address(window, here);
    let triple = vec3u(word_at(at + step.before), word_at(at + step.before + SECTION), word_at(at + step.before + 2u * SECTION));
    var coords = triple;
    for (var plane = 0u; plane < 3u; plane++) {
        if planes[plane].weight > 0 {
            let hash = fold(second.z ^ matching.key, 32u * u32(step.subpass) + 4u * (id.x & 7u) + plane);
            coords[plane] = corrected(plane, triple, axes_of(first, second, plane), vec2i(vec2u(scales & 0xffffu, scales >> 16u)), hash);
        }
    }
    store(at + step.after, coords);
}
