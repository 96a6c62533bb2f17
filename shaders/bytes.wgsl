// Unpacks four unsigned bytes, the lowest first.
fn bytes_of(word: u32) -> vec4i {
    return vec4i((vec4u(word) >> vec4u(0u, 8u, 16u, 24u)) & vec4u(255u));
}
