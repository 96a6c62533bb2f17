// Levelling solves a Poisson equation for the change of tone that cancels the steps between patches, with a
// convolution pyramid (Farbman et al. 2011). A texel holds red, green, blue and height as signed integers, so that
// every driver gets the same result.

fn texel(level: texture_2d<u32>, p: vec2i) -> vec4i {
    return bitcast<vec4i>(textureLoad(level, clamp(p, vec2i(0), vec2i(textureDimensions(level)) - 1), 0));
}

// Divides by 2^bits, and rounds.
fn scaled_down(value: vec4i, bits: u32) -> vec4i {
    return (value + (1 << (bits - 1u))) >> vec4u(bits);
}
