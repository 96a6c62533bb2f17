// Correction: a texel takes the coordinate whose neighbourhood in appearance space is most like its own. All costs are
// integers, so every driver makes the same choice.

{% if k_coherence %}
// For each texel, the packed coordinate of the most similar one that is not close by.
@group(0) @binding(9) var similar: texture_2d_array<u32>;
{% endif %}

// Multiplies the mismatch of a candidate that continues no neighbour's patch, in quarters. Higher keeps patches whole.
const JUMP_PENALTY = {{ jump_penalty }}u;

// One of the four diagonal points of a texel's neighbourhood: the sum of three neighbours' predictions of the
// appearance vector there (Lefebvre and Hoppe 2006).
struct Corner {
    low: vec4i,
    high: vec4i,
{% if labeled %}
    label: vec4i,
{% endif %}
}

var<private> corners: array<Corner, 4>;

fn gather(p: Texel, diagonal: vec2i, from_diagonal: vec3i) -> Corner {
    let offset = diagonal * level.spacing;
    let a = appearance_at(moved(from_diagonal, offset));
    let b = appearance_at(moved(proposed(p, diagonal * vec2i(2, 1)), offset));
    let c = appearance_at(moved(proposed(p, diagonal * vec2i(1, 2)), offset));
    let low = bytes_of(a.x) + bytes_of(b.x) + bytes_of(c.x);
    let high = bytes_of(a.y) + bytes_of(b.y) + bytes_of(c.y);
{% if labeled %}
    return Corner(low, high, bytes_of(target_label_at(p, diagonal)));
{% else %}
    return Corner(low, high);
{% endif %}
}

// The squared differences at one diagonal point: x in appearance, y in label.
fn compare(corner: Corner, coord: vec3i, diagonal: vec2i) -> vec2u {
    let vector = appearance_at(moved(coord, diagonal * level.spacing));
    let mismatch = squared(corner.low - 3 * bytes_of(vector.x)) + squared(corner.high - 3 * bytes_of(vector.y));
    return vec2u(mismatch, {{ "squared(corner.label - bytes_of(vector.z))" if labeled else "0u" }});
}

struct Candidate {
    code: u32,
    // Compared before the cost: a candidate too near the mask loses to any that is not.
    margin_violation: u32,
    cost: u32,
    // The cost with the jump penalty.
    jump_cost: u32,
}

fn evaluate(coord: vec3i) -> Candidate {
    var sums = vec2u(0u);
{% for diagonal in ["-1, -1", "1, -1", "-1, 1", "1, 1"] %}
    sums += compare(corners[{{ loop.index0 }}], coord, vec2i({{ diagonal }}));
{% endfor %}
    let mismatch = (sums.x + 7u) >> 3u;
    let mislabeling = (sums.y * level.label_weight) >> 2u;
    let cost = vec2u(4u, JUMP_PENALTY) * mismatch + mislabeling;
    return Candidate(pack_coord(coord), margin_violation(coord, level.margin), cost.x, cost.y);
}

fn is_better(a: Candidate, b: Candidate) -> bool {
    return a.margin_violation < b.margin_violation || (a.margin_violation == b.margin_violation && a.cost < b.cost);
}

fn as_jump(candidate: Candidate) -> Candidate {
    return Candidate(candidate.code, candidate.margin_violation, candidate.jump_cost, candidate.jump_cost);
}
{% if not k_coherence %}

// The coherent random walk (Panareda Busto et al. 2010, algorithm 1).
fn walk(p: Texel, start: Candidate) -> Candidate {
    var walker = start;
    var hash = hash_at(p);
    for (var radius = level.walk_radius; radius >= 2 && (walker.cost | walker.margin_violation) != 0u; radius /= 2) {
        hash = scramble(hash + 1u);
{% if lattice %}
        // Steps of under 4 texels need not be lattice vectors, so that slightly irregular joints can line up.
        let step = offset_within(hash, vec2i(radius));
        var coord = moved(unpack_coord(walker.code), select(on_lattice(step), step, radius < 4));
{% else %}
        var coord = moved(unpack_coord(walker.code), offset_within(hash, vec2i(radius)));
{% if layers | length > 1 %}
        coord = select(coord, random_coord(hash), radius == level.walk_radius);
{% endif %}
{% endif %}
        let candidate = evaluate(coord);
        if is_better(candidate, walker) {
            walker = candidate;
        }
    }
    return walker;
}
{% endif %}

// The smallest packed coordinate that is at least `floor`, or NO_COORD. It visits candidates in order without sorting.
fn min_code_from(floor: u32, a: vec4u, b: vec4u, own: u32) -> u32 {
    let none = vec4u(NO_COORD);
    let four = min(select(none, a, a >= vec4u(floor)), select(none, b, b >= vec4u(floor)));
    return min(min(min(four.x, four.y), min(four.z, four.w)), select(NO_COORD, own, own >= floor));
}

// The best exemplar coordinate for texel `p`, whose current one is `own`. Both are packed.
fn corrected(p: Texel, own: u32) -> u32 {
    var sides: vec4u;
{% for step in ["-1, 0", "1, 0", "0, -1", "0, 1"] %}
    sides[{{ loop.index0 }}] = pack_coord(proposed(p, vec2i({{ step }})));
{% endfor %}
    var diagonals: vec4u;
{% for step in ["-1, -1", "1, -1", "-1, 1", "1, 1"] %}
    diagonals[{{ loop.index0 }}] = pack_coord(proposed(p, vec2i({{ step }})));
    corners[{{ loop.index0 }}] = gather(p, vec2i({{ step }}), unpack_coord(diagonals[{{ loop.index0 }}]));
{% endfor %}

    // Each distinct coherent candidate is rated once. A tie keeps the texel's own coordinate, or else the lowest code.
    var best = Candidate(own, NO_COORD, 0u, 0u);
{% if k_coherence %}
    var jump = best;
{% endif %}
    var code = min_code_from(0u, sides, diagonals, own);
    while code != NO_COORD {
        let candidate = evaluate(unpack_coord(code));
        if is_better(candidate, best) || (code == own && !is_better(best, candidate)) {
            best = candidate;
        }
{% if k_coherence %}
        let coord = unpack_coord(code);
        let other = as_jump(evaluate(unpack_coord(textureLoad(similar, coord.xy, coord.z, 0).x)));
        if is_better(other, jump) {
            jump = other;
        }
{% endif %}
        code = min_code_from(code + 1u, sides, diagonals, own);
    }
{% if not k_coherence %}
    let jump = as_jump(walk(p, best));
{% endif %}
    return select(best.code, jump.code, is_better(jump, best));
}
