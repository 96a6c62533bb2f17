//! Reading a field of the working size at the exemplar's full size.

use glam::{BVec2, IVec2};

use crate::raster::{Grid, filter::Blend};

/// A field that is enlarged with a Catmull-Rom spline, whose slopes are continuous, so that normals show no grid. Only
/// its rows are stored enlarged, which takes a fraction of the memory of the whole.
pub struct Upsampled<T> {
    rows: Grid<T>,
    row_taps: Vec<Taps>,
}

/// Four indices along an axis, with their weights.
type Taps = [(i32, f32); 4];

fn taps(from: i32, to: i32, wraps: bool) -> Vec<Taps> {
    let of_texel = |texel: i32| {
        let at = (f64::from(texel) + 0.5) * f64::from(from) / f64::from(to) - 0.5;
        let (first, t) = (at.floor() as i32 - 1, (at - at.floor()) as f32);
        let weight_near = |t: f32| 1.0 + t * t * (1.5 * t - 2.5);
        let weight_far = |t: f32| -t * (1.0 - t) * (1.0 - t) / 2.0;
        let weights = [weight_far(t), weight_near(t), weight_near(1.0 - t), weight_far(1.0 - t)];
        let index = |index: i32| if wraps { index.rem_euclid(from) } else { index.clamp(0, from - 1) };
        [0, 1, 2, 3].map(|tap| (index(first + tap), weights[tap as usize]))
    };
    (0..to).map(of_texel).collect()
}

fn weighted_sum<T: Blend>(taps: &Taps, value: impl Fn(i32) -> T) -> T {
    taps.iter().fold(T::default(), |sum, &(index, weight)| sum + value(index) * weight)
}

impl<T: Blend> Upsampled<T> {
    pub fn new(field: &Grid<T>, size: IVec2, wrap: BVec2) -> Self {
        let column_taps = taps(field.size.x, size.x, wrap.x);
        let in_row = |p: IVec2| weighted_sum(&column_taps[p.x as usize], |x| field[p.with_x(x)]);
        Self { rows: Grid::from_fn(size.with_y(field.size.y), in_row), row_taps: taps(field.size.y, size.y, wrap.y) }
    }

    pub fn at(&self, p: IVec2) -> T {
        weighted_sum(&self.row_taps[p.y as usize], |y| self.rows[p.with_y(y)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::raster::points;

    #[test]
    fn a_ramp_stays_a_ramp_and_the_same_size_changes_nothing() {
        let ramp = Grid::from_fn(IVec2::new(8, 6), |p| (p.as_vec2() + 0.5).dot([1.0, 10.0].into()));
        let same = Upsampled::new(&ramp, ramp.size, BVec2::TRUE);
        assert!(points(ramp.size).all(|p| same.at(p) == ramp[p]));
        let tripled = Upsampled::new(&ramp, 3 * ramp.size, BVec2::FALSE);
        for p in points(3 * ramp.size - 12).map(|p| p + 6) {
            assert!((tripled.at(p) - ((p.as_vec2() + 0.5) / 3.0).dot([1.0, 10.0].into())).abs() < 1e-4);
        }
    }
}
