// Integer hashes, which give the same bits on every GPU.

// The lowbias32 xorshift-multiply hash.
fn scramble(bits: u32) -> u32 {
    var x = (bits ^ (bits >> 16u)) * 0x7feb352du;
    x = (x ^ (x >> 15u)) * 0x846ca68bu;
    return x ^ (x >> 16u);
}

// Combines the hash `key` with `value` into a new hash.
fn fold(key: u32, value: u32) -> u32 {
    return scramble(key * 0x9e3779b1u + value + 0x632be5abu);
}

// A point with 0 <= x < size.x and 0 <= y < size.y, for sizes under 65536.
fn point_below(hash: u32, size: vec2i) -> vec2i {
    return vec2i((vec2u(hash & 0xffffu, hash >> 16u) * vec2u(size)) >> vec2u(16u));
}

// An offset of at most `radius` along each axis.
fn offset_within(hash: u32, radius: vec2i) -> vec2i {
    return point_below(hash, 2 * radius + 1) - radius;
}
