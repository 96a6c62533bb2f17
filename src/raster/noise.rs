//! Gradient noise (Perlin 2002), from an integer hash.

use glam::{IVec3, Vec3};

use crate::hash;

/// Perlin noise with a lattice spacing of about `cell`. It is periodic along each axis where `period` is not 0.
pub fn noise(position: Vec3, cell: f32, period: Vec3, seed: u32) -> f32 {
    let (repeats, cells) = (period.cmpgt(Vec3::ZERO), (period / cell).round().max(Vec3::ONE));
    // The offset keeps whole positions off the lattice points, where Perlin noise is always 0.
    let at = (position * Vec3::select(repeats, cells / period, Vec3::splat(1.0 / cell)))
        .clamp(Vec3::splat(-1e9), Vec3::splat(1e9))
        + 0.37;
    let fade = (at - at.floor()).map(|t| t * t * t * (t * (6.0 * t - 15.0) + 10.0));
    let corner = |i: i32| {
        let step = IVec3::new(i & 1, i >> 1 & 1, i >> 2);
        let index = at.floor().as_ivec3() + step;
        let key = hash::fold_all(
            seed,
            &IVec3::select(repeats, index.rem_euclid(cells.as_ivec3()), index).as_i64vec3().to_array(),
        );
        let gradient = hash::signed_pair(key).extend(hash::signed_pair(hash::scramble(key)).x).normalize_or_zero();
        gradient.dot(at - at.floor() - step.as_vec3())
            * Vec3::select(step.cmpeq(IVec3::ONE), fade, 1.0 - fade).element_product()
    };
    (0..8).map(corner).sum()
}
