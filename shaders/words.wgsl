// Small integers, packed into words.

{% include "shaders/bytes.wgsl" %}

// Unpacks two signed 16-bit integers, the low half first.
fn pair_of(word: u32) -> vec2i {
    return vec2i(i32(word << 16u), i32(word)) >> vec2u(16u);
}

// The squared length.
fn squared(v: vec4i) -> u32 {
    return u32(dot(v, v));
}
