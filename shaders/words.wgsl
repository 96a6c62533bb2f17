// Small integers, packed into words.

{% include "shaders/bytes.wgsl" %}

// Two signed halves of a word.
fn pair_of(word: u32) -> vec2i {
    return vec2i(i32(word << 16u), i32(word)) >> vec2u(16u);
}

fn squared(v: vec4i) -> u32 {
    return u32(dot(v, v));
}
