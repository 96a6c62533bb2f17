//! The integer hash behind every random choice. `shaders/hash.wgsl` computes the same bits on the GPU.

/// A bijective 32-bit xorshift-multiply hash.
pub fn scramble(mut x: u32) -> u32 {
    x = (x ^ (x >> 16)).wrapping_mul(0x7feb_352d);
    x = (x ^ (x >> 15)).wrapping_mul(0x846c_a68b);
    x ^ (x >> 16)
}

/// Combines `value` with the hash `key`, giving a new hash.
pub fn fold(key: u32, value: u32) -> u32 {
    scramble(key.wrapping_mul(0x9e37_79b1).wrapping_add(value).wrapping_add(0x632b_e5ab))
}

/// Combines any number of 64-bit values with the hash `key`.
pub fn fold_all(key: u32, values: &[i64]) -> u32 {
    values.iter().fold(key, |key, &value| fold(fold(key, value as u32), (value >> 32) as u32))
}

/// Two uniform random numbers from -1 to 1, from the low and high 16 bits of `hash`.
pub fn signed_pair(hash: u32) -> glam::Vec2 {
    glam::Vec2::new((hash & 0xffff) as f32, (hash >> 16) as f32) / 32767.5 - 1.0
}

/// A stream of random numbers: the hashes of a key and a counter.
pub struct Stream {
    key: u32,
    count: u32,
}

impl Stream {
    pub fn new(key: u32) -> Self {
        Self { key, count: 0 }
    }

    pub fn bits(&mut self) -> u32 {
        self.count = self.count.wrapping_add(1);
        fold(self.key, self.count)
    }

    /// Uniform, from 0 up to 1.
    pub fn unit(&mut self) -> f32 {
        (self.bits() >> 8) as f32 / (1 << 24) as f32
    }

    /// Uniform, from 0 up to `count`.
    pub fn below(&mut self, count: usize) -> usize {
        ((u64::from(self.bits()) * count as u64) >> 32) as usize
    }
}
