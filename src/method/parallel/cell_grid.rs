//! The geometry of the cells that divide the canvas: the Voronoi regions of a jittered hexagonal grid.
//!
//! Positions are in texels of the finest level. They are computed exactly, in integers, from a cell's index, so that a
//! cell is the same in every window.

use glam::{I64Vec2, IVec2, Mat2, Vec2};

use super::patch_search::BOUNDARY_POINTS;
use crate::exemplar::lattice;
use crate::hash;
use crate::raster::{filter, points};

/// The distance between rows of hexagons over that between columns: `sqrt(3) / 2`, rounded to be exact in binary.
const ROW_HEIGHT: f32 = 0.875;

/// The steps in index to a cell's neighbours.
pub const NEIGHBORS: [IVec2; 6] =
    [IVec2::new(1, 0), IVec2::new(0, 1), IVec2::new(-1, 1), IVec2::new(-1, 0), IVec2::new(0, -1), IVec2::new(1, -1)];

/// How far cell centres are jittered, as a share of the distance between them. More hides the grid better, but makes
/// the true boundaries differ more from the regular one on which patches are compared.
const CENTER_JITTER: f32 = 0.15;

pub struct CellGrid {
    pub basis: Mat2,
    pub anchor: IVec2,
    /// The size of the canvas if it is a torus, and the steps in index that lead around it along x and along y.
    torus: Option<(IVec2, [IVec2; 2])>,
    pub center_jitter: f32,
    /// How far a cell reaches from its centre.
    pub extent: IVec2,
    /// For each boundary point, its offset from halfway to the neighbour there, and the step to that neighbour.
    pub boundary: Vec<[IVec2; 2]>,
}

impl CellGrid {
    /// Cells whose centres are `width` texels apart. On a torus the lattice is stretched a little, so that it closes.
    pub fn hexagonal(width: i32, period: Option<IVec2>) -> Self {
        let basis = Mat2::from_cols(Vec2::X, Vec2::new(0.5, ROW_HEIGHT)) * width as f32;
        let anchor = Vec2::splat(width as f32 * 0.25);
        let anchor = (anchor - basis * (basis.inverse() * anchor).round()).round().as_ivec2();
        let torus = period.map(|period| (period, lattice::steps_across(basis, period)));
        let basis = torus.map_or(basis, |(period, steps)| lattice::spanning(steps, period));
        let center_jitter = CENTER_JITTER * basis.x_axis.length().min(basis.y_axis.length());
        let mut grid = Self { basis, anchor, torus, center_jitter, extent: IVec2::ONE, boundary: Vec::new() };
        grid.trace_boundary();
        grid
    }

    /// Finds a cell's extent, and spaces the boundary points evenly around it.
    fn trace_boundary(&mut self) {
        let centers = NEIGHBORS.map(|step| (self.basis * step.as_vec2()).round().as_ivec2());
        let nearer_neighbor = |p: IVec2| (0..6).find(|&side| p.distance_squared(centers[side]) < p.length_squared());
        let half = (self.basis.x_axis.abs() + self.basis.y_axis.abs()).as_ivec2() + 1;
        let (mut boundary, mut extent) = (Vec::new(), IVec2::ONE);
        for p in points(2 * half + 1).map(|p| p - half).filter(|&p| nearer_neighbor(p).is_none()) {
            extent = extent.max(p.abs());
            boundary.extend(
                filter::NEIGHBORS[..4].iter().find_map(|&step| nearer_neighbor(p + step)).map(|side| (side, p)),
            );
        }
        boundary.sort_by_key(|&(side, p)| (side, centers[side].perp_dot(p)));
        let point =
            |i: usize| boundary.get((2 * i + 1) * boundary.len() / (2 * BOUNDARY_POINTS)).copied().unwrap_or_default();
        self.boundary =
            (0..BOUNDARY_POINTS).map(point).map(|(side, p)| [p - centers[side] / 2, NEIGHBORS[side]]).collect();
        self.extent = extent;
    }

    /// The position of cell `index` in periods of the torus, as a numerator and a denominator (Cramer's rule).
    fn wraps(steps: [IVec2; 2], index: I64Vec2) -> (I64Vec2, I64Vec2) {
        let [x, y] = steps.map(|step| step.as_i64vec2());
        (I64Vec2::new(index.perp_dot(y), x.perp_dot(index)), I64Vec2::splat(x.perp_dot(y)))
    }

    /// The index of the same cell within the first period of the torus; `index` itself on an infinite canvas.
    pub fn canonical(&self, index: I64Vec2) -> I64Vec2 {
        let Some((_, steps)) = self.torus else { return index };
        let (wraps, count) = Self::wraps(steps, index);
        let whole = wraps.div_euclid(count);
        index - steps[0].as_i64vec2() * whole.x - steps[1].as_i64vec2() * whole.y
    }

    /// The lattice point of a cell.
    pub fn lattice_point(&self, index: I64Vec2) -> I64Vec2 {
        let offset = if let Some((period, steps)) = self.torus {
            let (wraps, count) = Self::wraps(steps, index);
            (wraps * period.as_i64vec2() + count / 2).div_euclid(count)
        } else {
            let term = |step: f32, count: i64| (step * 65536.0).round() as i128 * i128::from(count);
            let along =
                |axis| (term(self.basis.x_axis[axis], index.x) + term(self.basis.y_axis[axis], index.y) + 32768) >> 16;
            I64Vec2::new(along(0) as i64, along(1) as i64)
        };
        self.anchor.as_i64vec2() + offset
    }

    /// The centre of a cell whose random `key` is given.
    pub fn center(&self, index: I64Vec2, key: u32) -> I64Vec2 {
        self.lattice_point(index) + (hash::signed_pair(hash::scramble(key)) * self.center_jitter).as_i64vec2()
    }

    /// A cell whose lattice point is within a step or two of `position`.
    pub fn index_near(&self, position: I64Vec2) -> I64Vec2 {
        // Far from the origin one estimate is rough, and each further one corrects what the last missed.
        (0..4).fold(I64Vec2::ZERO, |index, _| {
            index + (self.basis.inverse() * (position - self.lattice_point(index)).as_vec2()).round().as_i64vec2()
        })
    }
}
