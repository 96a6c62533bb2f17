//! Noise that is tileable over the unit square.

use glam::{IVec2, Vec2, Vec3};

/// Three random numbers from 0 to 1 for a cell of a grid that repeats after `count` cells.
pub fn random(cell: IVec2, count: IVec2, seed: u32) -> Vec3 {
    let cell = cell.rem_euclid(count).as_uvec2();
    let mut bits = u64::from(cell.x) << 42 ^ u64::from(cell.y) << 21 ^ u64::from(seed);
    for _ in 0..3 {
        bits = (bits ^ bits >> 29).wrapping_add(0x1234_5679).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    Vec3::from([16, 32, 48].map(|shift| f32::from((bits >> shift) as u16))) / 65535.0
}

pub fn smoothstep(from: f32, to: f32, value: f32) -> f32 {
    let t = ((value - from) / (to - from)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}

/// Gradient noise of `octaves` octaves, from about -1 to 1, with `count` cells in the first.
pub fn fractal(p: Vec2, count: [i32; 2], octaves: u32, seed: u32) -> f32 {
    let octave = |level: u32| {
        let count = IVec2::from(count) << level;
        let at = p * count.as_vec2();
        let (cell, within) = (at.floor().as_ivec2(), at - at.floor());
        let corner = |x, y| {
            Vec2::from_angle(random(cell + IVec2::new(x, y), count, seed + 97 * level).x * 6.3)
                .dot(within - Vec2::new(x as f32, y as f32))
        };
        let row = |y| corner(0, y) + (corner(1, y) - corner(0, y)) * smoothstep(0.0, 1.0, within.x);
        (row(0) + (row(1) - row(0)) * smoothstep(0.0, 1.0, within.y)) * 1.4 * 0.55f32.powi(level as i32)
    };
    (0..octaves).map(octave).sum()
}

/// Domain warping: displaces `p` by about `amount` with fractal noise.
pub fn warp(p: Vec2, count: i32, amount: f32, seed: u32) -> Vec2 {
    p + Vec2::new(fractal(p, [count; 2], 3, seed), fractal(p, [count; 2], 3, seed + 1)) * amount
}

/// The cell of a Voronoi pattern around a point. Lengths are in cells.
pub struct Cell {
    pub random: Vec3,
    pub from_center: Vec2,
    /// The distance to the cell's border, by a smooth minimum that rounds the corners.
    pub depth: f32,
}

pub fn cell(p: Vec2, count: [i32; 2], rounding: f32, seed: u32) -> Cell {
    let count = IVec2::from(count);
    let at = p * count.as_vec2();
    let around = || (0..25).map(|i| at.floor().as_ivec2() + IVec2::new(i % 5 - 2, i / 5 - 2));
    let offset = |cell: IVec2| cell.as_vec2() + 0.08 + random(cell, count, seed).truncate() * 0.84 - at;
    let own =
        around().min_by(|&a, &b| offset(a).length_squared().total_cmp(&offset(b).length_squared())).unwrap_or_default();
    let border = |other: IVec2| ((offset(own) + offset(other)) / 2.0).dot((offset(other) - offset(own)).normalize());
    let sum: f32 = around().filter(|&other| other != own).map(|other| (-border(other) / rounding).exp()).sum();
    Cell { random: random(own, count, seed + 7), from_center: -offset(own), depth: -rounding * sum.ln() }
}
