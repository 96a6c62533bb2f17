{% include "shaders/words.wgsl" %}

// An exemplar coordinate is x, y, and the layer that holds one exemplar in one orientation.
// Packed, as a "code", those take 12, 12 and 7 bits.

const NO_COORD = 0xffffffffu;

// One level of appearance space: eight bytes per texel{{ ", and then four of its label" if labeled }}.
@group(0) @binding(0) var appearance: texture_2d_array<u32>;
{% if masked %}
// For each texel, its distance from the mask or border, and the nearest coordinate that may be copied, packed.
@group(0) @binding(1) var limits: texture_2d_array<u32>;
{% endif %}

{% if layers | length == 1 %}
fn unpack_coord(code: u32) -> vec3i {
    return vec3i(vec3u(code & 0xfffu, (code >> 12u) & 0xfffu, 0u));
}
{% else %}
const LAYERS = {{ layers | length }}u;

fn unpack_coord(code: u32) -> vec3i {
    return vec3i(vec3u(code & 0xfffu, (code >> 12u) & 0xfffu, (code >> 24u) & 0x7fu));
}
{% endif %}

fn pack_coord(coord: vec3i) -> u32 {
    return u32(coord.x | (coord.y << 12u) | (coord.z << 24u));
}

struct LayerExtent {
    size: vec2i,
    // The size along the axes where the exemplar tiles, and 0 along the others.
    period: vec2i,
}

fn layer_of(coord: vec3i) -> LayerExtent {
{% for layer in layers if layer.size != layers[0].size or layer.period != layers[0].period %}
    if coord.z == {{ layer.index }} {
        return LayerExtent(vec2i({{ layer.size | list }}), vec2i({{ layer.period | list }}));
    }
{% endfor %}
    return LayerExtent(vec2i({{ layers[0].size | list }}), vec2i({{ layers[0].period | list }}));
}

// Adds an offset smaller than the layer's size. It wraps along the axes where the exemplar is tileable, and clamps
// along the others.
fn moved(coord: vec3i, offset: vec2i) -> vec3i {
    let layer = layer_of(coord);
    var p = coord.xy + offset;
    p += select(vec2i(0), layer.period, p < vec2i(0)) - select(vec2i(0), layer.period, p >= layer.size);
    return vec3i(clamp(p, vec2i(0), layer.size - 1), coord.z);
}

// A random coordinate in a random layer.
fn random_coord(hash: u32) -> vec3i {
    let corner = vec3i(0, 0, {{ "0" if layers | length == 1 else "i32(((scramble(hash) >> 16u) * LAYERS) >> 16u)" }});
    return vec3i(point_below(hash, layer_of(corner).size), corner.z);
}

// max(margin - d, 0), where d is the distance in texels from `coord` to the mask or to a border that does not wrap.
fn margin_violation(coord: vec3i, margin: i32) -> u32 {
{% if masked %}
    let mask_distance = i32(textureLoad(limits, coord.xy, coord.z, 0).x);
{% else %}
    let layer = layer_of(coord);
    let to_border = select(min(coord.xy + 1, layer.size - coord.xy), vec2i(margin), layer.period != vec2i(0));
    let mask_distance = min(to_border.x, to_border.y);
{% endif %}
    return u32(max(margin - mask_distance, 0));
}

// The nearest coordinate that may be copied.
fn nearest_allowed(coord: vec3i) -> vec3i {
{% if masked %}
    return unpack_coord(textureLoad(limits, coord.xy, coord.z, 0).y);
{% else %}
    let layer = layer_of(coord);
    let inset = vec2i(layer.period == vec2i(0));
    return vec3i(clamp(coord.xy, inset, layer.size - 1 - inset), coord.z);
{% endif %}
}

fn appearance_at(coord: vec3i) -> vec4u {
    return textureLoad(appearance, coord.xy, coord.z, 0);
}
{% if lattice %}

// The lattice vector nearest to `offset`. The inverse basis is in 65536ths, and the basis in 256ths.
fn on_lattice(offset: vec2i) -> vec2i {
    let scaled = vec2i(dot(offset, vec2i({{ lattice.inverse[0] | list }})), dot(offset, vec2i({{ lattice.inverse[1] | list }})));
    let steps = (scaled + 32768) >> vec2u(16u);
    return (steps.x * vec2i({{ lattice.basis[0] | list }}) + steps.y * vec2i({{ lattice.basis[1] | list }}) + 128) >> vec2u(8u);
}
{% endif %}
