// The search step of texture optimization (Zhou et al. 2017, section 4): each patch looks for the place{{ " and turn" if turning }} in
// the exemplar that best fits the canvas and its guidance. It tries what its neighbours propose, then random places.

{% include "shaders/hash.wgsl" %}

{% include "templates/guided/patches.wgsl" %}

// The way to this patch from another.
struct Link {
    offset: vec2i,
    other: u32,
    // How much the wanted direction turns on the way.
    turn: i32,
}

@group(0) @binding(5) var<storage, read_write> next: array<Patch>;
// For each patch, the links from the nearest patch of the level above and from four neighbours.
@group(0) @binding(6) var<storage, read> links: array<Link>;
// For each of 256 progressions, 32 places of the exemplar that have about it.
@group(0) @binding(7) var starts: texture_2d<u32>;
{% if overuse %}
// For each square of the exemplar, what each patch that uses it adds to the cost of another.
@group(0) @binding(8) var prices: texture_2d<u32>;
@group(0) @binding(9) var<storage, read> uses: array<u32>;
@group(0) @binding(10) var<storage, read_write> next_uses: array<atomic<u32>>;
{% endif %}
{% if sequence %}
@group(0) @binding(11) var<storage, read> earlier: array<Patch>;
{% endif %}
{% if surface %}
// For each patch, the texel at each of its samples, or NONE; 64 patches to a row. Sample (4, 4) always has one.
@group(0) @binding(12) var samples: texture_2d<u32>;

var<private> own: vec2u;

fn texel_at(sample: vec2i) -> u32 {
    return textureLoad(samples, own * vec2u(64u, 1u) + vec2u(u32(8 * sample.y + sample.x), 0u), 0).x;
}
{% else %}

var<private> own: vec2i;

fn texel_at(sample: vec2i) -> u32 {
    return texel_index(own + sample - 4);
}
{% endif %}

// What is wanted at the middle of the patch.
var<private> wish: vec4i;
{% if overuse %}
var<private> old_square: u32;

fn square_of(center: vec2i) -> vec2u {
    return vec2u(center) >> vec2u(4u + level.tally_shift);
}

fn tally_index(center: vec2i) -> u32 {
    return square_of(center).y * textureDimensions(prices).x + square_of(center).x;
}
{% endif %}

// Equations 3 to 5, summed over the patch. It gives up once the sum passes `limit`.
fn distance_of(candidate: Patch, limit: u32) -> u32 {
    let axis = axis_of(candidate.turn);
    let clearance = i32(exemplar_at(candidate.center).w);
    var sum = u32(max(6 * level.spacing + 1 - clearance, 0)) << 20u;
{% if overuse %}
    let others = uses[tally_index(candidate.center)];
    let price = textureLoad(prices, square_of(candidate.center), 0).x;
    sum += min(others - min(others, u32(tally_index(candidate.center) == old_square)), {{ overuse }}u / price) * price;
{% endif %}
    for (var y = 0; y < 8 && sum < limit; y++) {
        for (var x = 0; x < 8; x++) {
            let texel = texel_at(vec2i(x, y));
{% if surface %}
            if texel == NONE {
                continue;
            }
{% endif %}
            let here = canvas[texel];
            let there = exemplar_at(candidate.center + turned((vec2i(x, y) * 16 - 56) * level.spacing, axis));
            sum += (squared(bytes_of(here.x) - bytes_of(there.x)) * level.color_weight) >> 4u;
{% if progression or second_progression or direction %}
            let wanted = bytes_of(here.y);
            let offered = bytes_of(there.y);
{% endif %}
{% if progression %}
            sum += u32(abs(wanted.x - offered.x)) * {{ progression }}u;
{% endif %}
{% if second_progression %}
            sum += u32(abs(wanted.y - offered.y)) * {{ second_progression }}u;
{% endif %}
{% if direction %}
            // One less the cosine, by a parabola that is exact at no angle and at a right angle.
            let apart = ((2 * (wanted.z - offered.z) + candidate.turn + 256) & 511) - 256;
            sum += (((u32(apart * apart) * u32(wanted.w * offered.w)) >> 16u) * {{ direction }}u) >> 4u;
{% endif %}
{% if guides %}
            sum += (squared(bytes_of(here.z) - bytes_of(there.z)) * {{ guides }}u) >> 4u;
{% endif %}
        }
    }
    return sum;
}

// `candidate` with its centre moved, around the exemplar where that tiles and else up to its edge.
fn shifted(candidate: Patch, offset: vec2i) -> Patch {
    let period = 16 * vec2i({{ period | list }});
    let center = candidate.center + offset;
    let wrapped = center + select(vec2i(0), period, center < vec2i(0)) - select(vec2i(0), period, center >= period);
    return Patch(clamp(wrapped, vec2i(0), 16 * EXEMPLAR_SIZE - 16), candidate.turn & 1023, u32(wish.x));
}

// The patch that would continue another. Its turn is predicted from that of the wanted direction.
fn continued(link: Link) -> Patch {
    let other = patches[link.other];
    let bend = ((link.turn + 256) & 511) - 256;
    return shifted(Patch(other.center, other.turn - link.turn, 0u), turned(link.offset, axis_of(other.turn - bend / 2)));
}

// A random place with about the progression that is wanted{{ ", turned so that its direction is the wanted one" if direction }}.
fn fresh(hash: u32) -> Patch {
    let center = 16 * vec2i(textureLoad(starts, vec2i(i32(hash & 31u), {{ "wish.x" if progression else "i32(hash >> 24u)" }}), 0).xy);
{% if direction %}
    return Patch(center, (2 * (bytes_of(exemplar_at(center).y).z - wish.z) + i32(hash & 512u)) & 1023, u32(wish.x));
{% else %}
    return Patch(center, 0, u32(wish.x));
{% endif %}
}

// `best` moved by up to `radius` texels.
fn nearby(best: Patch, hash: u32, radius: i32) -> Patch {
    var candidate = shifted(best, 16 * offset_within(hash, vec2i(radius)));
{% if direction %}
    let change = bytes_of(exemplar_at(candidate.center).y).z - bytes_of(exemplar_at(best.center).y).z;
    candidate.turn = (best.turn + 2 * (((change + 128) & 255) - 128) + offset_within(scramble(hash), vec2i(12)).x) & 1023;
{% endif %}
    return candidate;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let index = list_index(id);
    if index >= level.patches {
        return;
    }
{% if surface %}
    own = vec2u(index & 63u, index >> 6u);
{% else %}
    own = center_of(vec2i(i32(index) % level.columns.x, i32(index) / level.columns.x));
{% endif %}
    wish = bytes_of(canvas[texel_at(vec2i(4))].y);
    let key = fold(level.key, index);
    if level.inherits == 1u {
        next[index] = continued(links[5u * index]);
{% if sequence %}
        if level.follows == 1u && abs(i32(earlier[index].chosen_for) - wish.x) <= {{ sequence }} {
            next[index] = earlier[index];
        }
{% endif %}
        return;
    }

    // Jumping elsewhere must pay for itself, or the patches would never agree. Costs are scaled in 16ths.
    var best = patches[index];
    var least = NONE;
    var tries = 13u;
{% if overuse %}
    old_square = tally_index(best.center);
{% endif %}
{% if sequence %}
    // Where the frame before has what is wanted still, it stays.
    if level.follows == 1u && abs(i32(earlier[index].chosen_for) - wish.x) <= {{ sequence }} {
        best = earlier[index];
        tries = 0u;
    }
{% endif %}
    for (var i = 0u; i < tries; i++) {
        var candidate = Patch(best.center, best.turn, u32(wish.x));
        var scale = 16u;
        if i >= 8u {
            candidate = nearby(best, fold(key, i), (level.spacing << (12u - i)) / 2 + 1);
            scale = {{ jump }}u;
        } else if i >= 5u || level.color_weight == 0u {
            candidate = fresh(fold(key, i));
            scale = {{ jump }}u;
        } else if i > 0u {
            candidate = continued(links[5u * index + i]);
        }
        let cost = (distance_of(candidate, least) >> 4u) * scale;
        if cost < least {
            best = candidate;
            least = cost;
        }
    }
    next[index] = best;
{% if overuse %}
    atomicAdd(&next_uses[tally_index(best.center)], 1u);
{% endif %}
}
