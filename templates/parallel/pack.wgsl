// Crops a window from the finest level, and packs its coordinates into the RGBA8 texture that the material's function
// reads.

// The texel of `coords` at the window's top left.
@group(0) @binding(0) var<uniform> corner: vec2i;
@group(0) @binding(1) var coords: texture_2d<u32>;
@group(0) @binding(2) var coordinates: texture_storage_2d<rgba8unorm, write>;
{% if tone %}
// The changes of tone, and their texel at the window's top left. They go in the right half, and in alpha.
@group(0) @binding(3) var shifts: texture_2d<u32>;
@group(0) @binding(4) var<uniform> shifts_corner: vec2i;
{% endif %}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
{% if tone %}
    let size = textureDimensions(coordinates) / vec2u(2u, 1u);
{% endif %}
    if any(id.xy >= {{ "size" if tone else "textureDimensions(coordinates)" }}) {
        return;
    }
    let coord = textureLoad(coords, corner + vec2i(id.xy), 0).x;
    var layers = array<u32, {{ layer_codes | length }}>({{ layer_codes | list }});
    let code = (coord & 4095u) | ((((coord >> 12u) & 4095u) | (layers[(coord >> 24u) & 127u] << {{ bits[1] }}u)) << {{ bits[0] }}u);
{% if tone %}
    let shift = textureLoad(shifts, shifts_corner + vec2i(id.xy), 0);
    textureStore(coordinates, id.xy, unpack4x8unorm(code | (shift.y << 24u)));
    textureStore(coordinates, id.xy + vec2u(size.x, 0u), unpack4x8unorm(shift.x | ((shift.y >> 8u) << 24u)));
{% else %}
    textureStore(coordinates, id.xy, unpack4x8unorm(code | 0xff000000u));
{% endif %}
}
