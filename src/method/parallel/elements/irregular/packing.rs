//! Cells placed in a space, which may overlap a little and leave small gaps.

use glam::{Affine2, Vec2, Vec4};

use super::fit::CellPose;
use super::library::CellLibrary;
use super::shape::CellShape;
use super::space::{BallIndex, PackingSpace};

/// How far beyond its contour a cell is looked for, in its radii.
pub const MARGIN: f32 = 0.45;

#[derive(Clone, Copy)]
pub struct PlacedCell<F> {
    /// At the cell's origin.
    pub frame: F,
    /// Its index in the library.
    pub shape: u32,
    pub strain: Vec4,
    /// The greatest distance of its contour from its origin.
    pub reach: f32,
}

/// A placed cell, seen from a frame near it.
pub struct NearCell<'a> {
    pub index: u32,
    /// The first shape of its element in the library.
    pub original: u32,
    pub shape: &'a CellShape,
    pub center: Vec2,
    pub reach: f32,
    pub to_cell: Affine2,
}

impl NearCell<'_> {
    #[inline]
    pub fn distance(&self, point: Vec2) -> f32 {
        self.shape.distance(self.to_cell.transform_point2(point)).0
    }

    /// Whether its bounding circle comes within `distance` of `point`.
    #[inline]
    pub fn is_within(&self, point: Vec2, distance: f32) -> bool {
        self.center.distance_squared(point) < (self.reach + distance).powi(2)
    }
}

pub struct Packing<'a, S: PackingSpace> {
    pub space: &'a S,
    pub library: &'a CellLibrary,
    /// The kept cells come first.
    pub cells: Vec<PlacedCell<S::Frame>>,
    pub kept: usize,
    index: BallIndex,
}

impl<'a, S: PackingSpace> Packing<'a, S> {
    /// `kept` has a frame for each kept cell of the library.
    pub fn new(space: &'a S, library: &'a CellLibrary, kept: &[S::Frame]) -> Self {
        let index = BallIndex::new(space, 3.0 * library.radius());
        let mut packing = Self { space, library, cells: Vec::new(), kept: kept.len(), index };
        for (shape, &frame) in (library.usable..).zip(kept) {
            let reach = library.shapes[shape].reach;
            packing.push(PlacedCell { frame, shape: shape as u32, strain: Vec4::ZERO, reach });
        }
        packing
    }

    pub fn shape(&self, index: u32) -> &'a CellShape {
        &self.library.shapes[index as usize]
    }

    /// The cell `shape`, at `pose` in `frame`.
    pub fn placed(&self, frame: &S::Frame, shape: u32, pose: CellPose) -> PlacedCell<S::Frame> {
        let to_frame = pose.matrix().inverse();
        let squared = self.shape(shape).polygon.iter().map(|&p| (to_frame * p).length_squared()).fold(0.0, f32::max);
        PlacedCell { frame: self.space.moved(frame, pose.center), shape, strain: pose.strain, reach: squared.sqrt() }
    }

    pub fn push(&mut self, cell: PlacedCell<S::Frame>) {
        let radius = cell.reach + MARGIN * self.shape(cell.shape).radius;
        self.index.insert(self.cells.len() as u32, self.space.position(&cell.frame), radius);
        self.cells.push(cell);
    }

    /// Keeps the cells whose index passes `keep`, and indexes them where they now are.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        self.index.clear();
        for (index, cell) in std::mem::take(&mut self.cells).into_iter().enumerate() {
            if keep(index) {
                self.push(cell);
            }
        }
    }

    /// The cells whose bounding circles come within `radius` of `frame`.
    pub fn near(&self, frame: &S::Frame, radius: f32) -> Vec<NearCell<'a>> {
        let mut found = Vec::with_capacity(24);
        for index in self.index.near(self.space.position(frame), radius) {
            let PlacedCell { frame: other, shape, strain, reach } = self.cells[index as usize];
            let (original, shape) = (self.library.originals[shape as usize], self.shape(shape));
            self.space.offsets(frame, &other, radius + reach, |center| {
                let matrix = CellPose { center, strain }.matrix();
                let to_cell = Affine2::from_mat2(matrix) * self.space.transition(frame, &other, center);
                found.push(NearCell { index, original, shape, center, reach, to_cell });
            });
        }
        found
    }

    /// Whether `point` is within `slack` of some cell, in that cell's radii. `slack` is at most [`MARGIN`].
    pub fn covers(&self, point: &S::Frame, slack: f32) -> bool {
        self.index.at(self.space.position(point)).iter().rev().any(|&index| {
            let (cell, mut covers) = (&self.cells[index as usize], false);
            let shape = self.shape(cell.shape);
            self.space.offsets(&cell.frame, point, cell.reach + slack * shape.radius, |offset| {
                let matrix = CellPose { center: Vec2::ZERO, strain: cell.strain }.matrix();
                covers |= shape.distance(matrix * offset).0 < slack * shape.radius;
            });
            covers
        })
    }
}
