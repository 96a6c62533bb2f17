// Upsampling{{ " and jitter" if jittered }} (Lefebvre and Hoppe 2005, sections 3.1 and 3.2). One invocation fills a 2x2 quad, and lists
// it for correction unless it lies deep inside a patch, where correction would change nothing.

{% include "shaders/hash.wgsl" %}

{% include "templates/parallel/exemplar.wgsl" %}

{% include "templates/parallel/level.wgsl" %}

// The arguments of correction's indirect dispatch, followed by the number of listed quads.
struct CorrectionDispatch {
    // The workgroups of a correction subpass.
    groups_x: u32,
    groups_y: atomic<u32>,
    groups_z: u32,
    quads: atomic<u32>,
}

@group(0) @binding(6) var<storage, read_write> dispatch_args: CorrectionDispatch;
// The quads to correct, in no particular order.
@group(0) @binding(7) var<storage, read_write> quads: array<u32>;
{% if jittered %}
{% if exemplar_randomness %}
// The least randomness painted within a texel of this level around each coordinate, in 256ths.
@group(0) @binding(8) var exemplar_randomness: texture_2d_array<u32>;
{% endif %}
{% if output_randomness %}
// The randomness painted over each texel, in 256ths.
@group(0) @binding(9) var output_randomness: texture_2d<u32>;
{% endif %}

fn jittered(p: vec2i, coord: vec3i) -> vec3i {
    var amplitude = level.jitter;
{% if exemplar_randomness %}
    amplitude = (amplitude * i32(textureLoad(exemplar_randomness, coord.xy, coord.z, 0).x)) >> 8u;
{% endif %}
{% if output_randomness %}
    amplitude = (amplitude * i32(textureLoad(output_randomness, p, 0).x)) >> 8u;
{% endif %}
    let offset = (offset_within(hash_at(p), vec2i(256)) * amplitude + 32768) >> vec2u(16u);
{% if lattice %}
    // The two finest levels may distort the pattern.
    let landing = moved(coord, select(on_lattice(offset), offset, level.spacing <= 2));
{% else %}
    let landing = moved(coord, offset);
{% endif %}
    return select(coord, landing, margin_violation(landing, level.margin) == 0u);
}
{% endif %}

fn near_a_border(parent: vec2i) -> bool {
    let own = textureLoad(coords, parent, 0).x;
    var differs = false;
    for (var i = 0; i < 9; i++) {
        differs |= pack_coord(proposal(parent, vec2i(i % 3, i / 3) - 1, level.parent_size, 2 * level.spacing)) != own;
    }
    return differs;
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let quad = vec2i(id.xy);
    if any(2 * quad >= level.size) {
        return;
    }
    var listed = level.everywhere == 1u || near_a_border(level.parent_corner + quad);
{% if pinned %}
    var all_pinned = true;
{% endif %}
    for (var i = 0; i < 4; i++) {
        let child = vec2i(i & 1, i >> 1u);
        let p = 2 * quad + child;
        if any(p >= level.size) {
            continue;
        }
        let parent = textureLoad(coords, level.parent_corner + (p >> vec2u(level.halving)), 0).x;
        let offset = ((child - 1) * level.spacing + level.spacing / 2) * i32(level.halving);
        var coord = moved(unpack_coord(parent), offset);
{% if jittered %}
        coord = jittered(p, coord);
{% endif %}
        listed |= margin_violation(coord, level.margin) != 0u;
        var code = pack_coord(nearest_allowed(coord));
{% if pinned %}
        let pin = textureLoad(pins, p, 0).x;
        all_pinned &= pin != NO_COORD;
        code = select(pin, code, pin == NO_COORD);
{% endif %}
        textureStore(next, p, vec4u(code));
    }
    if listed{{ " && !all_pinned" if pinned }} {
        let slot = atomicAdd(&dispatch_args.quads, 1u);
        quads[slot] = id.x | (id.y << 16u);
        if slot % ROW == 0u {
            atomicAdd(&dispatch_args.groups_y, 1u);
        }
    }
}
