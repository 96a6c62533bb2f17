//! Direction fields over a picture (Zhou et al. 2017, §3.2), and the flow maps in which they are stored.
//!
//! A direction has no sign, so a field holds it in double-angle form: `strength * (cos 2θ, sin 2θ)`. Such vectors
//! can be averaged. Angles are those of the picture: from x toward y, which is down.

use std::f32::consts::PI;

use glam::{BVec2, IVec2, Vec2, Vec3Swizzles, Vec4};

use super::direction;
use crate::raster::{Depth, Grid, Image, filter, points};

const HISTOGRAM_BINS: usize = 9;
/// The number of cells along a picture's side. More follow tighter curves, and are noisier.
const CELLS: f32 = 32.0;
/// Added to the mean gradient magnitude, so that a nearly flat cell has a strength near 0.
const GRADIENT_FLOOR: f32 = 0.002;
/// The Gauss-Seidel sweeps on each grid of [`along_curves`], and the longest side on which they run.
const RELAXATION_SWEEPS: usize = 60;
const MAX_RELAXED_SIDE: i32 = 256;

/// `direction` in double-angle form, with the same length.
pub fn doubled(direction: Vec2) -> Vec2 {
    direction.rotate(direction.normalize_or_zero())
}

/// The inverse of [`doubled`], pointing right.
pub fn halved(doubled: Vec2) -> Vec2 {
    Vec2::from_angle(doubled.to_angle() / 2.0) * doubled.length()
}

/// The direction of the grain in each cell of `luma`: the principal axis of its histogram of oriented gradients. The
/// strength is the fraction by which that axis exceeds the other.
pub fn analyze(luma: &Grid<f32>, wrap: BVec2) -> Grid<Vec2> {
    let tensors = direction::tensors(luma, wrap);
    let side = ((luma.size.element_product() as f32).sqrt() / CELLS).max(10.0) as i32;
    let axes: [Vec2; HISTOGRAM_BINS] =
        std::array::from_fn(|bin| Vec2::from_angle(bin as f32 * 2.0 * PI / HISTOGRAM_BINS as f32));
    let cells = Grid::from_fn(filter::div_ceil(luma.size, side), |cell| {
        let mut histogram = [0.0; HISTOGRAM_BINS];
        for tensor in filter::block(luma.size, side, cell).map(|p| tensors[p]) {
            let place = (tensor.xy().to_angle() / (2.0 * PI) + 1.0) * HISTOGRAM_BINS as f32;
            histogram[place as usize % HISTOGRAM_BINS] += tensor.z.sqrt() * (1.0 - place.fract());
            histogram[(place as usize + 1) % HISTOGRAM_BINS] += tensor.z.sqrt() * place.fract();
        }
        histogram.iter().zip(axes).map(|(&weight, axis)| axis.extend(1.0) * weight).sum::<glam::Vec3>()
    });
    let floor = GRADIENT_FLOOR * (side * side) as f32;
    filter::blur(&cells, 1, wrap).map(|sum| sum.xy() / (sum.z + floor))
}

/// A flow map of `size`: red is to the right and green is up, with mid grey for no direction.
pub fn to_image(field: &Grid<Vec2>, size: IVec2) -> Image {
    // Of each direction's two signs, take the one nearer to the picture's mean direction, so that the colours seldom flip.
    let mean = halved(field.data.iter().sum());
    Image::from_fn(size, 3, Depth::U8, |p| {
        let direction = halved(filter::resampled(field.size, size, p, |q| field[q]));
        let direction = direction * direction.dot(mean).signum();
        Vec4::new(0.5 + direction.x / 2.0, 0.5 - direction.y / 2.0, 0.5, 1.0)
    })
}

/// Reads a flow map as a field of `size`.
pub fn from_image(image: &Image, size: IVec2) -> Grid<Vec2> {
    let read = |p| doubled(Vec2::new(2.0 * image.texel(p).x - 1.0, 1.0 - 2.0 * image.texel(p).y).clamp_length_max(1.0));
    filter::resize(image.size, size, read)
}

/// The harmonic field of `size` that runs along `curves`, whose points are fractions of the width and height.
pub fn along_curves(curves: &[Vec<Vec2>], size: IVec2, wrap: BVec2) -> Grid<Vec2> {
    // Cascadic multigrid: relaxation converges quickly only over short distances, so start from a coarser solution.
    let mut field = if size.max_element() > 8 {
        along_curves(curves, filter::div_ceil(size, 2), wrap).resized(size)
    } else {
        Grid::filled(size, Vec2::ZERO)
    };
    if size.max_element() > MAX_RELAXED_SIDE {
        return field;
    }
    let mut fixed = Grid::filled(size, Vec2::ZERO);
    for ends in curves.iter().flat_map(|curve| curve.windows(2)) {
        let (from, step) = (ends[0] * size.as_vec2(), (ends[1] - ends[0]) * size.as_vec2());
        let count = (2.0 * step.length()).clamp(1.0, 4096.0) as i32;
        for k in 0..=count {
            fixed[(from + step * k as f32 / count as f32).as_ivec2().clamp(IVec2::ZERO, size - 1)] +=
                doubled(step.normalize_or_zero());
        }
    }
    for p in (0..RELAXATION_SWEEPS).flat_map(|_| points(size)) {
        let around = filter::NEIGHBORS[..4].iter().map(|&step| field.extended(p + step, wrap)).sum::<Vec2>() / 4.0;
        field[p] = fixed[p].try_normalize().unwrap_or(around);
    }
    field
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stripes_have_their_angle_through_a_flow_map() {
        for degrees in [0.0f32, 13.0, 50.0, 90.0, 141.0] {
            let along = Vec2::from_angle(degrees.to_radians());
            let stripes = Grid::from_fn(IVec2::splat(96), |p| (p.as_vec2().dot(along.perp()) * 0.5).sin());
            let field = from_image(&to_image(&analyze(&stripes, BVec2::FALSE), stripes.size), IVec2::splat(3));
            let found = halved(field[IVec2::ONE]);
            assert!(
                found.length() > 0.9 && found.normalize().dot(along).abs() > 1f32.to_radians().cos(),
                "{degrees}: {found}"
            );
        }
    }

    #[test]
    fn between_two_curves_the_field_is_linear() {
        let curves = [vec![Vec2::new(0.0, 0.0), Vec2::new(1.0, 0.0)], vec![Vec2::new(0.0, 1.0), Vec2::new(1.0, 1.0)]];
        let mut rotated = curves.clone();
        rotated[1] = (0..64).map(|x| Vec2::new(x as f32 / 63.0, 1.0 + x as f32 / 63.0)).collect();
        let field = along_curves(&rotated, IVec2::splat(64), BVec2::FALSE);
        assert!(
            field[IVec2::new(32, 16)].abs_diff_eq(Vec2::X.lerp(Vec2::Y, 16.0 / 63.0), 0.06),
            "{}",
            field[IVec2::new(32, 16)]
        );
    }
}
