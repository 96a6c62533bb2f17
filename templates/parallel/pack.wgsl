// Crops a window from the finest level, and packs its coordinates into the RGBA8 texture that the material's function
// reads.

// The texel of `coords` at the window's top left.
@group(0) @binding(0) var<uniform> corner: vec2i;
@group(0) @binding(1) var coords: texture_2d<u32>;
@group(0) @binding(2) var coordinates: texture_storage_2d<rgba8unorm, write>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if any(id.xy >= textureDimensions(coordinates)) {
        return;
    }
    let coord = textureLoad(coords, corner + vec2i(id.xy), 0).x;
    var layers = array<u32, {{ layer_codes | length }}>({{ layer_codes | list }});
    let code = (coord & 4095u) | ((((coord >> 12u) & 4095u) | (layers[(coord >> 24u) & 127u] << {{ bits[1] }}u)) << {{ bits[0] }}u);
    textureStore(coordinates, id.xy, unpack4x8unorm(code | 0xff000000u));
}
