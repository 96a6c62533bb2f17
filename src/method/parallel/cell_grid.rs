//! The geometry of the cells that divide the canvas: a honeycomb, or the units of a regular pattern.
//!
//! Positions are texels of the finest level. All of it is exact integer arithmetic on a cell's index, so that a cell
//! is the same from every window.

use glam::{BVec2, I64Vec2, IVec2, Mat2, Vec2};

use super::choosing::RIM_POINTS;
use super::pattern::{Pattern, Shuffle};
use crate::exemplar::lattice;
use crate::hash;
use crate::raster::{Grid, filter, points};

/// The steps in index to a cell's neighbours.
pub const NEIGHBORS: [IVec2; 6] =
    [IVec2::new(1, 0), IVec2::new(0, 1), IVec2::new(-1, 1), IVec2::new(-1, 0), IVec2::new(0, -1), IVec2::new(1, -1)];

/// How far a honeycomb's centres stray, as a share of the distance between them, so that no grid shows.
const WOBBLE: f32 = 0.15;

pub struct CellGrid {
    pub basis: Mat2,
    pub anchor: IVec2,
    /// The size of the canvas if it is a torus, and the steps in index that lead around it along x and along y.
    torus: Option<(IVec2, [IVec2; 2])>,
    pub wobble: f32,
    /// The signed distance from the outline of a cell, offset to be positive. Without it cells are Voronoi regions.
    pub outline: Option<Grid<u32>>,
    /// How far a cell reaches from its centre.
    pub extent: IVec2,
    /// For each rim point, its offset from halfway to the neighbour there, and the step to that neighbour.
    pub rim: Vec<[IVec2; 2]>,
}

fn signed_distances(shape: &Grid<bool>) -> Grid<u32> {
    let to_inside = filter::nearest_seeds(shape, BVec2::FALSE);
    let to_outside = filter::nearest_seeds(&shape.map(|inside| !inside), BVec2::FALSE);
    Grid::from_fn(shape.size, |p| (8192 + to_inside[p].distance.min(4096) - to_outside[p].distance.min(4096)) as u32)
}

impl CellGrid {
    /// Cells `width` apart.
    pub fn honeycomb(width: i32, period: Option<IVec2>) -> Self {
        let basis = Mat2::from_cols(Vec2::X, Vec2::new(0.5, 0.875)) * width as f32;
        Self::new(basis, Vec2::splat(width as f32 * 0.25), period, WOBBLE, None)
    }

    /// A cell for each unit of a pattern.
    pub fn of_units(pattern: &Pattern, shuffle: &Shuffle, period: Option<IVec2>) -> Self {
        Self::new(
            pattern.basis,
            shuffle.anchor - pattern.origin.as_vec2(),
            period,
            0.0,
            Some(signed_distances(&shuffle.shape)),
        )
    }

    /// On a torus the lattice is stretched a little, so that it closes.
    fn new(basis: Mat2, anchor: Vec2, period: Option<IVec2>, wobble: f32, outline: Option<Grid<u32>>) -> Self {
        let anchor = (anchor - basis * (basis.inverse() * anchor).round()).round().as_ivec2();
        let torus = period.map(|period| (period, lattice::steps_across(basis, period)));
        let basis = torus.map_or(basis, |(period, steps)| lattice::spanning(steps, period));
        let wobble = wobble * basis.x_axis.length().min(basis.y_axis.length());
        let mut grid = Self { basis, anchor, torus, wobble, outline, extent: IVec2::ONE, rim: Vec::new() };
        grid.trace_rim();
        grid
    }

    /// As `templates/parallel/spread.wgsl` has it: a texel belongs to the cell from which it is least remote.
    fn remoteness(&self, offset: IVec2) -> i32 {
        let Some(outline) = &self.outline else { return offset.length_squared() };
        let inside = offset.clamp(-outline.size / 2, outline.size / 2);
        outline[outline.size / 2 + inside] as i32 + (offset - inside).abs().element_sum()
    }

    fn trace_rim(&mut self) {
        let centers = NEIGHBORS.map(|step| (self.basis * step.as_vec2()).round().as_ivec2());
        let rival = |p: IVec2| (0..6).find(|&side| self.remoteness(p - centers[side]) < self.remoteness(p));
        let half = (self.basis.x_axis.abs() + self.basis.y_axis.abs()).as_ivec2() + 1;
        let (mut rim, mut extent) = (Vec::new(), IVec2::ONE);
        for p in points(2 * half + 1).map(|p| p - half).filter(|&p| rival(p).is_none()) {
            extent = extent.max(p.abs());
            rim.extend(filter::NEIGHBORS[..4].iter().find_map(|&step| rival(p + step)).map(|side| (side, p)));
        }
        rim.sort_by_key(|&(side, p)| (side, centers[side].perp_dot(p)));
        let point = |i: usize| rim.get((2 * i + 1) * rim.len() / (2 * RIM_POINTS)).copied().unwrap_or_default();
        self.rim = (0..RIM_POINTS).map(point).map(|(side, p)| [p - centers[side] / 2, NEIGHBORS[side]]).collect();
        self.extent = extent;
    }

    /// How many times, times the number of cells, the way to `index` leads around the torus.
    fn laps(steps: [IVec2; 2], index: I64Vec2) -> (I64Vec2, I64Vec2) {
        let [x, y] = steps.map(|step| step.as_i64vec2());
        (I64Vec2::new(index.perp_dot(y), x.perp_dot(index)), I64Vec2::splat(x.perp_dot(y)))
    }

    /// The cell that `index` repeats, on a torus.
    pub fn canonical(&self, index: I64Vec2) -> I64Vec2 {
        let Some((_, steps)) = self.torus else { return index };
        let (laps, count) = Self::laps(steps, index);
        let whole = laps.div_euclid(count);
        index - steps[0].as_i64vec2() * whole.x - steps[1].as_i64vec2() * whole.y
    }

    /// The lattice point of a cell.
    pub fn nominal(&self, index: I64Vec2) -> I64Vec2 {
        let offset = if let Some((period, steps)) = self.torus {
            let (laps, count) = Self::laps(steps, index);
            (laps * period.as_i64vec2() + count / 2).div_euclid(count)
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
        self.nominal(index) + (hash::signed_pair(hash::scramble(key)) * self.wobble).as_i64vec2()
    }

    /// A cell whose lattice point is within a step or two of `position`.
    pub fn index_near(&self, position: I64Vec2) -> I64Vec2 {
        // Far from the origin one estimate is rough, and each further one corrects what the last missed.
        (0..4).fold(I64Vec2::ZERO, |index, _| {
            index + (self.basis.inverse() * (position - self.nominal(index)).as_vec2()).round().as_i64vec2()
        })
    }
}
