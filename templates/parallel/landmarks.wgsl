// A row for each landmark. Its first texel has the code of its centre, the half axes of an ellipse around it, the
// squared distance from a cell's centre within which it is whole, and how many of 256 cells show it then. The second
// has four pieces that can cover it.
@group(0) @binding(10) var landmarks: texture_2d<u32>;

// What a cell shows `offset` from its centre, where its piece has `spot`. `key` differs between cells.
fn thinned(spot: vec3i, offset: vec2i, key: u32) -> vec3i {
    let period = layer_of(spot).period;
    for (var i = 0u; i < textureDimensions(landmarks).y; i++) {
        let landmark = textureLoad(landmarks, vec2u(0u, i), 0);
        let center = spot_of(landmark.x);
        var apart = spot.xy - center.xy;
        apart += period * (vec2i(2 * apart < -period) - vec2i(2 * apart > period));
        let scaled = apart * 64 / pair_of(landmark.y);
        let from_cell = offset - apart;
        let dice = fold(key, i);
        let is_shown = dot(from_cell, from_cell) < i32(landmark.z) && dice >> 24u < landmark.w;
        if center.z == spot.z && dot(scaled, scaled) <= 4096 && !is_shown {
            return moved(spot_of(textureLoad(landmarks, vec2u(1u, i), 0)[dice & 3u]), apart);
        }
    }
    return spot;
}
