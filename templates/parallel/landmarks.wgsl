// One row per landmark. Texel 0: its packed centre; the half axes of its ellipse; the squared distance from a cell's
// centre within which it lies wholly in the cell; and the chance that it is shown then, in 256ths. Texel 1: the packed
// centres of four patches that can cover it.
@group(0) @binding(10) var landmarks: texture_2d<u32>;

// Fixed-point 1 in the test (x / a)^2 + (y / b)^2 <= 1.
const ELLIPSE_UNIT = 64;

// Returns `coord`, or the matching texel of a cover if `coord` is in a landmark that this cell hides. `offset` is from
// the cell's centre, and `key` is the cell's random seed.
fn cover_landmarks(coord: vec3i, offset: vec2i, key: u32) -> vec3i {
    let period = layer_of(coord).period;
    for (var i = 0u; i < textureDimensions(landmarks).y; i++) {
        let landmark = textureLoad(landmarks, vec2u(0u, i), 0);
        let center = unpack_coord(landmark.x);
        var from_landmark = coord.xy - center.xy;
        from_landmark += period * (vec2i(2 * from_landmark < -period) - vec2i(2 * from_landmark > period));
        let scaled = from_landmark * ELLIPSE_UNIT / pair_of(landmark.y);
        let from_cell = offset - from_landmark;
        let random = fold(key, i);
        let is_shown = dot(from_cell, from_cell) < i32(landmark.z) && random >> 24u < landmark.w;
        if center.z == coord.z && dot(scaled, scaled) <= ELLIPSE_UNIT * ELLIPSE_UNIT && !is_shown {
            return moved(unpack_coord(textureLoad(landmarks, vec2u(1u, i), 0)[random & 3u]), from_landmark);
        }
    }
    return coord;
}
