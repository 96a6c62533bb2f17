//! Lattices that close on a torus. A *cell* is one period, named by its integer multiples of the basis.

use glam::{BVec2, IVec2, Mat2, Vec2};

use crate::exemplar::lattice;

/// A lattice closes on a tileable picture if one of its points is within this share of its shorter step of the
/// picture's corner, or within `CLOSING_SHARE` of the picture's side.
const CLOSING_STEPS: f32 = 0.15;
const CLOSING_SHARE: f32 = 0.02;

/// The cells of a lattice, modulo two steps. The steps are held in Hermite normal form: `(width, 0)` and
/// `(skew, height)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LatticeTorus {
    pub width: i32,
    pub skew: i32,
    pub height: i32,
}

impl LatticeTorus {
    /// The steps must not be parallel.
    pub fn new([mut a, mut b]: [IVec2; 2]) -> Self {
        while a.y != 0 {
            (a, b) = (b - a * (b.y / a.y), a);
        }
        Self { width: a.x.abs(), skew: (b.x * b.y.signum()).rem_euclid(a.x.abs()), height: b.y.abs() }
    }

    /// The two steps, as the columns of a matrix.
    pub fn steps(self) -> Mat2 {
        Mat2::from_cols(Vec2::X * self.width as f32, IVec2::new(self.skew, self.height).as_vec2())
    }

    pub fn cell_count(self) -> usize {
        self.width as usize * self.height as usize
    }

    /// A number below [`Self::cell_count`], which is the same for cells that differ by the steps.
    pub fn index(self, cell: IVec2) -> usize {
        let turns = cell.y.div_euclid(self.height);
        ((cell.y - turns * self.height) * self.width + (cell.x - turns * self.skew).rem_euclid(self.width)) as usize
    }

    /// A cell with this index.
    pub fn cell(self, index: usize) -> IVec2 {
        IVec2::new(index as i32 % self.width, index as i32 / self.width)
    }
}

/// `basis` adjusted to repeat exactly with a picture of `size`, along those axes in `wrap` where it nearly does. Also
/// returns those axes.
pub fn closed_on_picture(mut basis: Mat2, size: IVec2, wrap: BVec2) -> (Mat2, BVec2) {
    let sides = [Vec2::X, Vec2::Y].map(|axis| axis * size.as_vec2());
    let steps = sides.map(|side| (basis.inverse() * side).round());
    let misses = [0, 1].map(|axis| sides[axis] - basis * steps[axis]);
    let tolerance = CLOSING_STEPS * basis.x_axis.length().min(basis.y_axis.length());
    let closes = |axis: usize| misses[axis].length() <= tolerance.max(CLOSING_SHARE * size[axis] as f32);
    let wrap = wrap & BVec2::from([0, 1].map(|axis| steps[axis] != Vec2::ZERO && closes(axis)));
    if wrap.all() && steps[0].perp_dot(steps[1]) != 0.0 {
        return (lattice::spanning(steps.map(|steps| steps.as_ivec2()), size), wrap);
    }
    let Some(axis) = (0..2).find(|&axis| wrap.test(axis)) else { return (basis, wrap) };
    let share = steps[axis] / steps[axis].length_squared();
    basis += Mat2::from_cols(misses[axis] * share.x, misses[axis] * share.y);
    (basis, BVec2::new(axis == 0, axis == 1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::raster::points;

    #[test]
    fn cells_that_differ_by_a_step_share_their_index() {
        for steps in [[IVec2::new(4, -6), IVec2::new(3, 9)], [IVec2::new(0, -3), IVec2::new(2, 0)]] {
            let torus = LatticeTorus::new(steps);
            assert_eq!(torus.cell_count() as i32, steps[0].perp_dot(steps[1]));
            assert!((0..torus.cell_count()).all(|index| torus.index(torus.cell(index)) == index));
            for cell in points(IVec2::splat(9)).map(|cell| cell - 4) {
                assert!(steps.iter().all(|&step| torus.index(cell + step) == torus.index(cell)));
            }
        }
    }

    #[test]
    fn a_lattice_closes_only_where_it_nearly_does() {
        let basis = Mat2::from_diagonal(Vec2::new(25.2, 40.0));
        let (closed, wrap) = closed_on_picture(basis, IVec2::splat(100), BVec2::TRUE);
        assert!(closed.abs_diff_eq(Mat2::from_diagonal(Vec2::new(25.0, 40.0)), 1e-4));
        assert_eq!(wrap, BVec2::new(true, false));
    }
}
