//! Fields of direction over a picture (Zhou et al. 2017, §3.2), and the pictures in which they are stored.
//!
//! A direction has no sign, so a field holds each at twice its angle, with its strength as the length. Such vectors
//! can be averaged. Angles are those of the picture: from x toward y, which is down.

use std::f32::consts::PI;

use glam::{BVec2, IVec2, Vec2, Vec3Swizzles, Vec4};

use super::direction;
use crate::raster::{Depth, Grid, Image, filter, points};

const HISTOGRAM_BINS: usize = 9;
/// The cells along the side of a picture.
const CELLS: f32 = 32.0;

pub fn doubled(direction: Vec2) -> Vec2 {
    direction.rotate(direction.normalize_or_zero())
}

/// The inverse of [`doubled`], pointing right.
pub fn halved(doubled: Vec2) -> Vec2 {
    Vec2::from_angle(doubled.to_angle() / 2.0) * doubled.length()
}

/// The direction of the grain in each cell of `tone`: the principal axis of its histogram of oriented gradients. The
/// strength is the share by which that axis exceeds the other.
pub fn analyze(tone: &Grid<f32>, wrap: BVec2) -> Grid<Vec2> {
    let tensors = direction::tensors(tone, wrap);
    let side = ((tone.size.element_product() as f32).sqrt() / CELLS).max(10.0) as i32;
    let axes: [Vec2; HISTOGRAM_BINS] =
        std::array::from_fn(|bin| Vec2::from_angle(bin as f32 * 2.0 * PI / HISTOGRAM_BINS as f32));
    let cells = Grid::from_fn(filter::div_ceil(tone.size, side), |cell| {
        let mut histogram = [0.0; HISTOGRAM_BINS];
        for tensor in filter::block(tone.size, side, cell).map(|p| tensors[p]) {
            let place = (tensor.xy().to_angle() / (2.0 * PI) + 1.0) * HISTOGRAM_BINS as f32;
            histogram[place as usize % HISTOGRAM_BINS] += tensor.z.sqrt() * (1.0 - place.fract());
            histogram[(place as usize + 1) % HISTOGRAM_BINS] += tensor.z.sqrt() * place.fract();
        }
        histogram.iter().zip(axes).map(|(&weight, axis)| axis.extend(1.0) * weight).sum::<glam::Vec3>()
    });
    let floor = 0.002 * (side * side) as f32;
    filter::blur(&cells, 1, wrap).map(|sum| sum.xy() / (sum.z + floor))
}

/// A flow map of `size`: red is to the right and green is up, with mid grey for no direction.
pub fn to_image(field: &Grid<Vec2>, size: IVec2) -> Image {
    // Of each direction's two signs, take the one nearer to the whole picture's, so that the colours seldom flip.
    let usual = halved(field.data.iter().sum());
    Image::from_fn(size, 3, Depth::U8, |p| {
        let direction = halved(filter::resampled(field.size, size, p, |q| field[q]));
        let direction = direction * direction.dot(usual).signum();
        Vec4::new(0.5 + direction.x / 2.0, 0.5 - direction.y / 2.0, 0.5, 1.0)
    })
}

pub fn from_image(image: &Image, size: IVec2) -> Grid<Vec2> {
    let read = |p| doubled(Vec2::new(2.0 * image.texel(p).x - 1.0, 1.0 - 2.0 * image.texel(p).y).clamp_length_max(1.0));
    filter::resize(image.size, size, read)
}

/// The harmonic field of `size` that runs along `curves`, whose points are shares of the width and height.
pub fn along_curves(curves: &[Vec<Vec2>], size: IVec2, wrap: BVec2) -> Grid<Vec2> {
    // Relaxation settles only short distances quickly, so it starts from the solution on a coarser grid.
    let mut field = if size.max_element() > 8 {
        along_curves(curves, filter::div_ceil(size, 2), wrap).resized(size)
    } else {
        Grid::filled(size, Vec2::ZERO)
    };
    if size.max_element() > 256 {
        return field;
    }
    let mut fixed = Grid::filled(size, Vec2::ZERO);
    for ends in curves.iter().flat_map(|curve| curve.windows(2)) {
        let (from, step) = (ends[0] * size.as_vec2(), (ends[1] - ends[0]) * size.as_vec2());
        let count = (2.0 * step.length()).clamp(1.0, 4096.0) as i32;
        (0..=count).for_each(|k| {
            fixed[(from + step * k as f32 / count as f32).as_ivec2().clamp(IVec2::ZERO, size - 1)] +=
                doubled(step.normalize_or_zero())
        });
    }
    for p in (0..60).flat_map(|_| points(size)) {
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
        let mut turned = curves.clone();
        turned[1] = (0..64).map(|x| Vec2::new(x as f32 / 63.0, 1.0 + x as f32 / 63.0)).collect();
        let field = along_curves(&turned, IVec2::splat(64), BVec2::FALSE);
        assert!(
            field[IVec2::new(32, 16)].abs_diff_eq(Vec2::X.lerp(Vec2::Y, 16.0 / 63.0), 0.06),
            "{}",
            field[IVec2::new(32, 16)]
        );
    }
}
