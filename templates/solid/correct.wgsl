// One subpass of correction (Zhang et al. 2011, sections 4.3 and 5.3). In each plane of its local frame, a voxel takes
// the candidate whose neighbourhood in the exemplar is most like its own. All costs are integers.

{% include "shaders/hash.wgsl" %}

{% include "templates/solid/voxels.wgsl" %}

{% include "templates/solid/planes.wgsl" %}

struct Matching {
    // For each pair of opposite taps and each channel, its share in the eight principal components: a word holds the
    // first four's in its low half and the last four's in its high half. See `projection.rs`.
    weights: array<vec4i, {{ 4 * taps | length + 4 }}>,
    // For each plane, the gains of those components and then their offsets.
    gains: array<vec4i, 12>,
    // What the mismatch of a candidate that no neighbour proposes is multiplied by, in eighths.
    jump: u32,
    key: u32,
}

@group(0) @binding(5) var<uniform> matching: Matching;
// The projected neighbourhood of each texel of each exemplar, in eight bytes.
@group(0) @binding(6) var looks: texture_2d_array<u32>;
// Eight layers for each plane: the other two codes of two candidate triples, and the ways to four similar texels.
@group(0) @binding(7) var tables: texture_2d_array<u32>;

// The look of a texel that may not be copied.
const FORBIDDEN = 0xffffffffu;

var<private> window: Window;
// The voxel's place in the window, and in its block.
var<private> here: vec3i;
var<private> in_block: vec3i;

// The history window: where the version of a neighbour lies that this voxel may read. That is this pass's if an earlier
// subpass wrote it, so no word is read by the dispatch that writes it.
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

// The nearest voxel to an offset in 256ths.
fn rounded(offset: vec3i) -> vec3i {
    return (offset + 128) >> vec3u(8u);
}

// What a voxel sees in one plane, and the best candidate so far.
struct Search {
    low: vec4i,
    high: vec4i,
    size: vec2u,
    layer: u32,
    code: u32,
    cost: u32,
}

var<private> search: Search;

fn value_at(offset: vec3i) -> vec4i {
    return bytes_of(word_at(neighbor(offset) + VALUE));
}

// Projects the neighbourhood whose taps lie `right` and `down` apart. The sum of two opposite taps goes into three of
// the words, and their difference into the fourth.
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

fn consider(code: u32, penalty: u32) {
    let look = textureLoad(looks, spot(code, search.size), search.layer, 0).xy;
    let low = search.low - bytes_of(look.x);
    let high = search.high - bytes_of(look.y);
    let squares = low * low + high * high;
    let cost = select(u32(squares.x + squares.y + squares.z + squares.w) * penalty, FORBIDDEN, look.x == FORBIDDEN);
    search.code = select(search.code, code, cost < search.cost);
    search.cost = min(search.cost, cost);
}

fn looked_up(plane: u32, code: u32, entry: u32) -> u32 {
    return textureLoad(tables, spot(code, planes[plane].table_size), 8u * plane + entry, 0).x;
}

// The best code for `plane`. `scales` are the size of the texture here and its inverse, in 256ths.
fn corrected(plane: u32, triple: vec3u, axes: array<vec3i, 2>, scales: vec2i, hash: u32) -> u32 {
    search.size = planes[plane].size;
    search.layer = planes[plane].layer;
    search.code = triple[plane];
    search.cost = FORBIDDEN;
    gather(plane, (axes[0] * scales.x) >> vec3u(8u), (axes[1] * scales.x) >> vec3u(8u));
    consider(search.code, 8u);

    // What the neighbours in the plane, and in the slices beside it, would have here.
    let stride = (planes[plane].stride * scales.y) >> vec2u(8u);
    let out = (axes[0].yzx * axes[1].zxy - axes[0].zxy * axes[1].yzx) >> vec3u(8u);
    var offset: vec3i;
    var way: vec2i;
{% for toward, penalty in [["axes[0]", "8u"], ["axes[1]", "8u"], ["out", "9u"]] %}
    offset = rounded({{ toward }});
    way = (vec2i(dot3(offset, axes[0]), dot3(offset, axes[1])) * stride + 128) >> vec2u(8u);
    consider(moved(word_at(neighbor(offset) + plane * PART), -way), {{ penalty }});
    consider(moved(word_at(neighbor(-offset) + plane * PART), way), {{ penalty }});
{% endfor %}

    // This plane's part in candidate triples of the other two.
    for (var turn = 1u; turn < 3u; turn++) {
        let other = (plane + turn) - select(0u, 3u, plane + turn >= 3u);
        if planes[other].weight > 0 {
            consider(looked_up(other, triple[other], ((hash >> turn) & 2u) + 2u - turn), matching.jump);
        }
    }

    // Texels that are like the best, and one beside it.
{% for shift in [4, 6] %}
    way = vec2i(vec2u(looked_up(plane, search.code, 4u + ((hash >> {{ shift }}u) & 3u))) >> vec2u(0u, 16u));
    consider(moved(search.code, way), matching.jump);
{% endfor %}
    consider(moved(search.code, (offset_within(scramble(hash), vec2i(1)) * stride) >> vec2u(1u)), matching.jump);
    return search.code;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >> 3u >= step.count {
        return;
    }
    let cell = step.first + (id.x >> 3u);
    window = Window(record(cell, 0u), record(cell, 1u));
    let first = record(cell, 2u);
    let second = record(cell, 3u);
    let scales = record(cell, 4u).x;

    let bits = vec3u(0u, 1u, 2u);
    let p = vec3i(2u * ((vec3u(id.x) >> bits) & vec3u(1u)) + ((vec3u(u32(step.subpass)) >> bits) & vec3u(1u)));
    here = (unpacked(second.w) & vec3i(15)) + p;
    in_block = (unpacked(second.w) >> vec3u(4u)) + p;

    let at = address(window, here);
    let triple = vec3u(word_at(at + step.before), word_at(at + step.before + PART), word_at(at + step.before + 2u * PART));
    var codes = triple;
    for (var plane = 0u; plane < 3u; plane++) {
        if planes[plane].weight > 0 {
            let hash = fold(second.z ^ matching.key, 32u * u32(step.subpass) + 4u * (id.x & 7u) + plane);
            codes[plane] = corrected(plane, triple, axes_of(first, second, plane), vec2i(vec2u(scales & 0xffffu, scales >> 16u)), hash);
        }
    }
    store(at + step.after, codes);
}
