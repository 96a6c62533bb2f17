// Correction: a texel takes the spot whose neighbourhood in appearance space is most like its own. All costs are
// integers, so every driver makes the same choice.

{% if k_coherence %}
// For each spot, the code of the most similar one that is not close by.
@group(0) @binding(9) var similar: texture_2d_array<u32>;
{% endif %}

// What a spot that continues no neighbour's patch has its mismatch multiplied by, in quarters.
const JUMP_PENALTY = {{ jump_penalty }}u;

// What the texel sees toward one diagonal: the sum of three predictions of the appearance there.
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
    let a = look_at(moved(from_diagonal, offset));
    let b = look_at(moved(proposed(p, diagonal * vec2i(2, 1)), offset));
    let c = look_at(moved(proposed(p, diagonal * vec2i(1, 2)), offset));
    let low = bytes_of(a.x) + bytes_of(b.x) + bytes_of(c.x);
    let high = bytes_of(a.y) + bytes_of(b.y) + bytes_of(c.y);
{% if labeled %}
    return Corner(low, high, bytes_of(wanted_at(p, diagonal)));
{% else %}
    return Corner(low, high);
{% endif %}
}

// The mismatch in appearance, and in label.
fn compare(corner: Corner, spot: vec3i, diagonal: vec2i) -> vec2u {
    let look = look_at(moved(spot, diagonal * level.spacing));
    let mismatch = squared(corner.low - 3 * bytes_of(look.x)) + squared(corner.high - 3 * bytes_of(look.y));
    return vec2u(mismatch, {{ "squared(corner.label - bytes_of(look.z))" if labeled else "0u" }});
}

struct Rating {
    code: u32,
    // Outranks any cost.
    shortfall: u32,
    cost: u32,
    // The cost with the jump penalty.
    jump_cost: u32,
}

fn rate(spot: vec3i) -> Rating {
    var sums = vec2u(0u);
{% for diagonal in ["-1, -1", "1, -1", "-1, 1", "1, 1"] %}
    sums += compare(corners[{{ loop.index0 }}], spot, vec2i({{ diagonal }}));
{% endfor %}
    let mismatch = (sums.x + 7u) >> 3u;
    let mislabeling = (sums.y * level.label_weight) >> 2u;
    let cost = vec2u(4u, JUMP_PENALTY) * mismatch + mislabeling;
    return Rating(code_of(spot), shortfall(spot, level.margin), cost.x, cost.y);
}

fn beats(a: Rating, b: Rating) -> bool {
    return a.shortfall < b.shortfall || (a.shortfall == b.shortfall && a.cost < b.cost);
}

fn as_jump(rating: Rating) -> Rating {
    return Rating(rating.code, rating.shortfall, rating.jump_cost, rating.jump_cost);
}
{% if not k_coherence %}

// The coherent random walk (Panareda Busto et al. 2010, algorithm 1).
fn walk(p: Texel, start: Rating) -> Rating {
    var walker = start;
    var hash = hash_at(p);
    for (var radius = level.walk_radius; radius >= 2 && (walker.cost | walker.shortfall) != 0u; radius /= 2) {
        hash = scramble(hash + 1u);
{% if lattice %}
        // The shortest steps may leave the lattice, to meet a joint that wanders.
        let step = offset_within(hash, vec2i(radius));
        var spot = moved(spot_of(walker.code), select(on_lattice(step), step, radius < 4));
{% else %}
        var spot = moved(spot_of(walker.code), offset_within(hash, vec2i(radius)));
{% if layers | length > 1 %}
        spot = select(spot, random_spot(hash), radius == level.walk_radius);
{% endif %}
{% endif %}
        let rating = rate(spot);
        if beats(rating, walker) {
            walker = rating;
        }
    }
    return walker;
}
{% endif %}

// The least of the codes that are at least `floor`, or NO_SPOT.
fn least_from(floor: u32, a: vec4u, b: vec4u, own: u32) -> u32 {
    let none = vec4u(NO_SPOT);
    let four = min(select(none, a, a >= vec4u(floor)), select(none, b, b >= vec4u(floor)));
    return min(min(min(four.x, four.y), min(four.z, four.w)), select(NO_SPOT, own, own >= floor));
}

// The code of the best spot for `p`, which has the code `own` now.
fn corrected(p: Texel, own: u32) -> u32 {
    var sides: vec4u;
{% for step in ["-1, 0", "1, 0", "0, -1", "0, 1"] %}
    sides[{{ loop.index0 }}] = code_of(proposed(p, vec2i({{ step }})));
{% endfor %}
    var diagonals: vec4u;
{% for step in ["-1, -1", "1, -1", "-1, 1", "1, 1"] %}
    diagonals[{{ loop.index0 }}] = code_of(proposed(p, vec2i({{ step }})));
    corners[{{ loop.index0 }}] = gather(p, vec2i({{ step }}), spot_of(diagonals[{{ loop.index0 }}]));
{% endfor %}

    // Each distinct coherent candidate is rated once. A tie keeps the texel's own spot, or else the lowest code.
    var best = Rating(own, NO_SPOT, 0u, 0u);
{% if k_coherence %}
    var leap = best;
{% endif %}
    var code = least_from(0u, sides, diagonals, own);
    while code != NO_SPOT {
        let rating = rate(spot_of(code));
        if beats(rating, best) || (code == own && !beats(best, rating)) {
            best = rating;
        }
{% if k_coherence %}
        let spot = spot_of(code);
        let other = as_jump(rate(spot_of(textureLoad(similar, spot.xy, spot.z, 0).x)));
        if beats(other, leap) {
            leap = other;
        }
{% endif %}
        code = least_from(code + 1u, sides, diagonals, own);
    }
{% if not k_coherence %}
    let leap = as_jump(walk(p, best));
{% endif %}
    return select(best.code, leap.code, beats(leap, best));
}
