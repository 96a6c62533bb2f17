{% include "shaders/words.wgsl" %}

// A spot is a texel of an exemplar: x, y, and the layer that holds that exemplar in one orientation.
// Its code packs those into 12, 12 and 7 bits.

const NO_SPOT = 0xffffffffu;

// One level of appearance space: eight bytes a spot{{ ", and then four of its label" if labeled }}.
@group(0) @binding(0) var appearance: texture_2d_array<u32>;
{% if masked %}
// For each spot, its distance from what may not be copied, and the code of the nearest spot that may.
@group(0) @binding(1) var limits: texture_2d_array<u32>;
{% endif %}

{% if layers | length == 1 %}
fn spot_of(code: u32) -> vec3i {
    return vec3i(vec3u(code & 0xfffu, (code >> 12u) & 0xfffu, 0u));
}
{% else %}
const LAYERS = {{ layers | length }}u;

fn spot_of(code: u32) -> vec3i {
    return vec3i(vec3u(code & 0xfffu, (code >> 12u) & 0xfffu, (code >> 24u) & 0x7fu));
}
{% endif %}

fn code_of(spot: vec3i) -> u32 {
    return u32(spot.x | (spot.y << 12u) | (spot.z << 24u));
}

struct Layer {
    size: vec2i,
    // The size along the axes where the exemplar tiles, and 0 along the others.
    period: vec2i,
}

fn layer_of(spot: vec3i) -> Layer {
{% for layer in layers if layer.size != layers[0].size or layer.period != layers[0].period %}
    if spot.z == {{ layer.index }} {
        return Layer(vec2i({{ layer.size | list }}), vec2i({{ layer.period | list }}));
    }
{% endfor %}
    return Layer(vec2i({{ layers[0].size | list }}), vec2i({{ layers[0].period | list }}));
}

// `spot` moved by less than its layer's size: around the exemplar where that tiles, and else up to its edge.
fn moved(spot: vec3i, offset: vec2i) -> vec3i {
    let layer = layer_of(spot);
    var p = spot.xy + offset;
    p += select(vec2i(0), layer.period, p < vec2i(0)) - select(vec2i(0), layer.period, p >= layer.size);
    return vec3i(clamp(p, vec2i(0), layer.size - 1), spot.z);
}

// Any spot of any layer.
fn random_spot(hash: u32) -> vec3i {
    let corner = vec3i(0, 0, {{ "0" if layers | length == 1 else "i32(((scramble(hash) >> 16u) * LAYERS) >> 16u)" }});
    return vec3i(point_below(hash, layer_of(corner).size), corner.z);
}

// By how much `spot` is nearer than `margin` to what may not be copied.
fn shortfall(spot: vec3i, margin: i32) -> u32 {
{% if masked %}
    let clearance = i32(textureLoad(limits, spot.xy, spot.z, 0).x);
{% else %}
    let layer = layer_of(spot);
    let room = select(min(spot.xy + 1, layer.size - spot.xy), vec2i(margin), layer.period != vec2i(0));
    let clearance = min(room.x, room.y);
{% endif %}
    return u32(max(margin - clearance, 0));
}

// The nearest spot that may be copied.
fn allowed(spot: vec3i) -> vec3i {
{% if masked %}
    return spot_of(textureLoad(limits, spot.xy, spot.z, 0).y);
{% else %}
    let layer = layer_of(spot);
    let rim = vec2i(layer.period == vec2i(0));
    return vec3i(clamp(spot.xy, rim, layer.size - 1 - rim), spot.z);
{% endif %}
}

fn look_at(spot: vec3i) -> vec4u {
    return textureLoad(appearance, spot.xy, spot.z, 0);
}
{% if lattice %}

// The step of the pattern's lattice that is nearest to `offset`.
fn on_lattice(offset: vec2i) -> vec2i {
    let scaled = vec2i(dot(offset, vec2i({{ lattice.inverse[0] | list }})), dot(offset, vec2i({{ lattice.inverse[1] | list }})));
    let steps = (scaled + 32768) >> vec2u(16u);
    return (steps.x * vec2i({{ lattice.basis[0] | list }}) + steps.y * vec2i({{ lattice.basis[1] | list }}) + 128) >> vec2u(8u);
}
{% endif %}
