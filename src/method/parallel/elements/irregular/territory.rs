//! The territory of a placed cell: the points that are nearer to it than to any other, by signed distance. These
//! regions of a generalized Voronoi diagram share the gaps and overlaps of a packing, and become its slots.

use glam::{Mat2, Vec2};

use super::contour;
use super::fit::CellPose;
use super::library::CellLibrary;
use super::packing::{NearCell, Packing};
use super::shape::{CellShape, SPOKES};
use super::space::PackingSpace;
use super::straighten::{CORNER_DEPTH, straighten};

/// A territory reaches at most this far beyond its cell, in radii.
const MAX_GROWTH: f32 = 0.45;
/// The error of a precise outline, in pixels. Less takes more corners.
const TOLERANCE: f32 = 0.3;
/// The most times that the angle between two spokes is halved.
const MAX_SUBDIVISIONS: usize = 4;
/// The ratios of a slot's area to its cell's that cost nothing beyond their strain.
const AREA_RATIOS: [f32; 2] = [0.88, 1.22];
/// How much a bent contour counts, against an affine strain that moves it equally far.
const BENDING: f32 = 1.5;

pub struct Territory<'a> {
    shape: &'a CellShape,
    to_cell: Mat2,
    pub near: Vec<NearCell<'a>>,
}

/// The border of a territory: a polygon that is star-shaped about the origin.
pub struct TerritoryOutline {
    pub points: Vec<Vec2>,
    /// For each point, the index in [`Territory::near`] of the cell across it.
    pub across: Vec<Option<usize>>,
    /// The length of border that each point stands for: none where no cell lies across, as beyond an open edge.
    lengths: Vec<f32>,
    pub area: f32,
}

impl<'a> Territory<'a> {
    pub fn new<S: PackingSpace>(packing: &Packing<'a, S>, index: usize) -> Self {
        let cell = &packing.cells[index];
        let shape = packing.shape(cell.shape);
        let mut near = packing.near(&cell.frame, cell.reach + MAX_GROWTH * shape.radius);
        near.retain(|other| other.index as usize != index || other.center.length_squared() > 1.0);
        Self { shape, to_cell: CellPose { center: Vec2::ZERO, strain: cell.strain }.matrix(), near }
    }

    /// About how far `point` is outside the territory, and the nearest other cell.
    fn excess(&self, point: Vec2) -> (f32, Option<usize>) {
        let own = self.shape.distance(self.to_cell * point).0;
        let mut most = (own - MAX_GROWTH * self.shape.radius, None);
        for (index, other) in self.near.iter().enumerate() {
            let share = self.shape.firmness / (self.shape.firmness + other.shape.firmness);
            // It matters only if it is nearer than this.
            let limit = (own * share - most.0) / (1.0 - share);
            if other.is_within(point, limit.max(0.0)) {
                let excess = own * share - other.distance(point) * (1.0 - share);
                if excess > most.0 {
                    most = (excess, Some(index));
                }
            }
        }
        most
    }

    /// Where the border meets the ray through `guess`, by the secant method within a shrinking bracket.
    fn border(&self, guess: Vec2, tolerance: f32) -> (Vec2, Option<usize>) {
        let (mut length, direction) = (guess.length(), guess.normalize_or(Vec2::X));
        let (mut low, mut high, mut last, mut across) = (0.5, 2.5 * self.shape.reach, None, None);
        for _ in 0..10 {
            let excess;
            (excess, across) = self.excess(direction * length);
            *(if excess > 0.0 { &mut high } else { &mut low }) = length;
            let slope = last.map_or(1.0, |(before, then): (f32, f32)| (excess - then) / (length - before));
            last = Some((length, excess));
            let next = length - excess / if slope > 0.2 { slope } else { 0.2 };
            length = if (low..=high).contains(&next) { next } else { (low + high) / 2.0 };
            if excess.abs() < tolerance {
                break;
            }
        }
        (direction * length, across)
    }

    fn spokes(&self, tolerance: f32) -> [(Vec2, Option<usize>); SPOKES] {
        let to_frame = self.to_cell.inverse();
        self.shape.spokes.map(|spoke| self.border(to_frame * spoke, tolerance))
    }

    /// The outline along the cell's spokes. Where no cell lies across, it is the cell's own contour.
    pub fn rough_outline(&self) -> TerritoryOutline {
        let mut corners = self.spokes(0.1 * self.shape.radius);
        for (corner, &spoke) in corners.iter_mut().zip(&self.shape.spokes).filter(|(corner, _)| corner.1.is_none()) {
            corner.0 = self.to_cell.inverse() * spoke * 1.1;
        }
        TerritoryOutline::new(&corners)
    }

    /// The outline with as many more corners as its accuracy requires.
    pub fn precise_outline(&self, straightness: f32) -> TerritoryOutline {
        let (spokes, mut corners) = (self.spokes(TOLERANCE), Vec::with_capacity(2 * SPOKES));
        for (index, &corner) in spokes.iter().enumerate() {
            corners.push(corner);
            self.subdivide([corner, spokes[(index + 1) % SPOKES]], MAX_SUBDIVISIONS, &mut corners);
        }
        self.straighten(&mut corners, straightness);
        let mut outline = TerritoryOutline::new(&corners);
        if outline.across.contains(&None) {
            // What it takes beyond an open edge is never seen.
            outline.area = self.rough_outline().area;
        }
        outline
    }

    /// Straightens each stretch of the outline that borders on one cell. That cell does the same from its side.
    fn straighten(&self, corners: &mut [(Vec2, Option<usize>)], share: f32) {
        let junction = (1..corners.len()).find(|&index| corners[index].1 != corners[index - 1].1);
        corners.rotate_left(junction.unwrap_or(0));
        for stretch in corners.chunk_by_mut(|a, b| a.1 == b.1) {
            let Some(other) = stretch[0].1.map(|index| self.near[index].shape) else { continue };
            let mut line: Vec<Vec2> = stretch.iter().map(|corner| corner.0).collect();
            let smaller = self.shape.radius.min(other.radius);
            let tolerance = CORNER_DEPTH * (self.shape.radius * other.radius).sqrt().min(2.0 * smaller);
            straighten(&mut line, tolerance, share / self.shape.firmness.max(other.firmness));
            stretch.iter_mut().zip(line).for_each(|(corner, point)| corner.0 = point);
        }
    }

    fn subdivide(&self, [a, b]: [(Vec2, Option<usize>); 2], depth: usize, corners: &mut Vec<(Vec2, Option<usize>)>) {
        if depth == 0 || a.0.distance_squared(b.0) < if a.1 == b.1 { 16.0 } else { 4.0 } {
            return;
        }
        let middle = self.border(a.0.midpoint(b.0), TOLERANCE);
        if a.1 != b.1 || middle.0.distance(a.0.midpoint(b.0)) > TOLERANCE {
            self.subdivide([a, middle], depth - 1, corners);
            corners.push(middle);
            self.subdivide([middle, b], depth - 1, corners);
        }
    }

    /// The cells across `outline`, each once.
    pub fn neighbors(&self, outline: &TerritoryOutline) -> Vec<&NearCell<'a>> {
        let is_across = |(index, _): &(usize, &NearCell)| outline.across.contains(&Some(*index));
        self.near.iter().enumerate().filter(is_across).map(|(_, other)| other).collect()
    }
}

impl TerritoryOutline {
    fn new(corners: &[(Vec2, Option<usize>)]) -> Self {
        let (points, across): (Vec<Vec2>, _) = corners.iter().copied().unzip();
        let length = |index| {
            let (before, after) = contour::adjacent(&points, index);
            if corners[index].1.is_some() { before.distance(after) / 2.0 } else { 0.0 }
        };
        Self { lengths: (0..points.len()).map(length).collect(), area: contour::area(&points), points, across }
    }

    /// About `count` of its corners, evenly spaced.
    pub fn thinned(&self, count: usize) -> Self {
        let (step, mut corners, mut walked) = (contour::perimeter(&self.points) / count as f32, Vec::new(), 0.0);
        for ((from, to), &across) in contour::edges(&self.points).zip(&self.across) {
            if walked >= corners.len() as f32 * step {
                corners.push((from, across));
            }
            walked += from.distance(to);
        }
        Self { area: self.area, ..Self::new(&corners) }
    }

    /// Takes `steps` from `pose` toward the pose at which `shape` best fills the outline.
    pub fn fit(&self, shape: &CellShape, pose: CellPose, library: &CellLibrary, steps: usize) -> CellPose {
        (0..steps)
            .fold(pose, |pose, _| pose.refined(shape, &self.points, library.stiffness, |at, _, _| self.lengths[at]))
    }

    /// How far the ratio of the outline's area to that of `shape` is above its bounds, or below them if negative.
    pub fn area_error(&self, shape: &CellShape) -> f32 {
        let ratio = self.area / shape.area;
        ratio - ratio.clamp(AREA_RATIOS[0], AREA_RATIOS[1])
    }

    /// About the relative change of lengths with which `shape` fills the outline from `pose`.
    pub fn distortion(&self, shape: &CellShape, pose: CellPose, library: &CellLibrary) -> f32 {
        let matrix = pose.matrix();
        let squared = |(&point, length)| shape.distance(matrix * (point - pose.center)).0.powi(2) * length;
        let bending = self.points.iter().zip(&self.lengths).map(squared).sum::<f32>() / shape.perimeter;
        // Against the inradius, since a thin cell has less room for the same displacement.
        let thickness = 2.0 * shape.area / shape.perimeter;
        (BENDING * bending / (thickness * thickness) + 2.0 * pose.energy(library.stiffness)).sqrt()
            + 2.0 * self.area_error(shape).abs()
    }
}
