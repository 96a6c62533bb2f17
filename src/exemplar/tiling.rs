//! Detects whether a picture is tileable, by comparing the step across its wrapped border with steps inside it.

use glam::{BVec2, IVec2, Vec4};

use crate::raster::{Depth, Image, points};

/// Pictures narrower than this, in texels, cannot spare a margin at their borders, so they always count as tileable.
const NARROW: i32 = 8;

/// The largest ratio of the step across the border to the steps beside it. Tileable photos stay under 1.35, and
/// crops are above 1.65.
const TOLERANCE: f32 = 1.5;

pub fn is_narrow(size: IVec2) -> BVec2 {
    size.cmplt(IVec2::splat(NARROW))
}

/// The axes along which `image` is tileable.
pub fn detect(image: &Image) -> BVec2 {
    let texel = |p| image.color_as(p, Depth::U8);
    let across_x = wraps_horizontally(image.size, texel);
    let across_y = wraps_horizontally(IVec2::new(image.size.y, image.size.x), |p| texel(IVec2::new(p.y, p.x)));
    BVec2::new(across_x, across_y) | is_narrow(image.size)
}

fn wraps_horizontally(size: IVec2, texel: impl Fn(IVec2) -> Vec4) -> bool {
    // The difference between the blocks of `side` texels to the left of column `x` and those to its right.
    let step = |x: i32, side: i32| -> f32 {
        let change = |corner: IVec2| {
            let texel = |p: IVec2| texel((corner + p).rem_euclid(size));
            points(IVec2::splat(side)).map(|p| texel(p) - texel(p - IVec2::X * side)).sum::<Vec4>().abs()
        };
        (0..size.y).step_by(side as usize).map(|y| change(IVec2::new(x, y))).sum::<Vec4>().to_array().iter().sum()
    };
    let beside = [-3, -2, -1, 1, 2, 3].map(|x| step(x, 1)).iter().sum::<f32>() / 6.0;
    // Noise can hide a step in brightness between single texels, so blocks of 4x4 are compared too.
    let greatest_inside = || (4..size.x - 4).step_by(size.x as usize / 64 + 1).map(|x| step(x, 4)).fold(0.0, f32::max);
    step(0, 1) <= TOLERANCE * beside + 1e-4
        && (size.x < 4 * NARROW || step(0, 4) <= TOLERANCE * greatest_inside() + 1e-4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_axis_is_judged_alone() {
        let waves = |periods: glam::Vec2| {
            Image::from_fn(IVec2::new(96, 64), 1, Depth::U8, move |p| {
                let phase = (p.as_vec2() / glam::Vec2::new(96.0, 64.0) * periods + 0.1) * std::f32::consts::TAU;
                Vec4::splat(0.5 + 0.2 * (phase.x.sin() + phase.y.sin()))
            })
        };
        assert_eq!(detect(&waves([3.0, 2.0].into())), BVec2::TRUE);
        assert_eq!(detect(&waves([3.0, 2.5].into())), BVec2::new(true, false));
        assert_eq!(detect(&waves([2.5, 2.5].into())), BVec2::FALSE);
    }
}
