// One subpass of correction (Zhang et al. 2011, sections 4.3 and 5.3). In each plane of its local frame, a voxel takes
// the candidate whose neighbourhood in the exemplar is most like its own. All costs are integers.

{% include "shaders/hash.wgsl" %}

{% include "templates/solid/voxels.wgsl" %}

{% include "templates/solid/planes.wgsl" %}

struct Matching {
    // For each tap and channel of a neighbourhood, its share in the eight principal components.
    weights: array<vec4i, {{ 8 * taps | length }}>,
    // For each plane, the gains of those components and then their offsets.
    gains: array<vec4i, 12>,
    // What a mismatch is multiplied by, in eighths: for a candidate from the next slice, and for one from elsewhere.
    across: u32,
    jump: u32,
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

// The nearest voxel to an offset in 256ths, the same on either side.
fn rounded(offset: vec3i) -> vec3i {
    return (offset + 128 + (offset >> vec3u(31u))) >> vec3u(8u);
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

// Projects the neighbourhood whose taps lie `right` and `down` apart.
fn gather(plane: u32, right: vec3i, down: vec3i) {
    var low = vec4i(0);
    var high = vec4i(0);
    var value: vec4i;
{% for tap in taps %}
{% set at = 8 * loop.index0 %}
    value = bytes_of(word_at(neighbor(rounded({{ tap[0] }} * right + {{ tap[1] }} * down)) + VALUE));
{% for half in ["low", "high"] %}
{% set at = at + loop.index0 %}
    {{ half }} += value.x * matching.weights[{{ at }}] + value.y * matching.weights[{{ at + 2 }}] + value.z * matching.weights[{{ at + 4 }}] + value.w * matching.weights[{{ at + 6 }}];
{% endfor %}
{% endfor %}
    search.low = (((low >> vec4u(8u)) * matching.gains[4u * plane]) >> vec4u(12u)) + matching.gains[4u * plane + 2u];
    search.high = (((high >> vec4u(8u)) * matching.gains[4u * plane + 1u]) >> vec4u(12u)) + matching.gains[4u * plane + 3u];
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
{% for toward, penalty in [["axes[0]", "8u"], ["axes[1]", "8u"], ["out", "matching.across"]] %}
{% for sign in ["", "-"] %}
    offset = rounded({{ sign }}{{ toward }});
    consider(moved(word_at(neighbor(offset) + plane * PART), (128 - vec2i(dot3(offset, axes[0]), dot3(offset, axes[1])) * stride) >> vec2u(8u)), {{ penalty }});
{% endfor %}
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
    let way_{{ shift }} = looked_up(plane, search.code, 4u + ((hash >> {{ shift }}u) & 3u));
    consider(moved(search.code, vec2i(vec2u(way_{{ shift }}, way_{{ shift }} >> 16u))), matching.jump);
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
            let hash = fold(second.z ^ step.key, 4u * (id.x & 7u) + plane);
            codes[plane] = corrected(plane, triple, axes_of(first, second, plane), vec2i(vec2u(scales & 0xffffu, scales >> 16u)), hash);
        }
    }
    store(at + step.after, codes);
}
