//! Advancing-front packing: at each point that is still uncovered, tries several cells against the free contours
//! around it, and places the one that nests best.

use glam::Vec2;

use super::contour;
use super::fit::CellPose;
use super::library::{CellLibrary, ramp};
use super::packing::{NearCell, Packing};
use super::shape::CellShape;
use super::space::PackingSpace;
use super::variety::{Variety, touching};
use crate::hash;

/// A gap up to this wide, in a cell's radii, is closed by warping. Less adds more small cells; more gives larger warps.
const SLACK: f32 = 0.3;
/// The distance between the points that are tested for cover, in mean radii.
const PROBE_SPACING: f32 = 0.3;
/// The distance at which a contact is worth nothing, in radii of the new cell.
const CONTACT_RANGE: f32 = 0.16;
/// The worth of contact along the whole contour, weighed against the costs of variety.
const CONTACT_WORTH: f32 = 0.45;
/// The cost of a gap that is too wide to close and too narrow to fill, relative to the worth of a contact.
const GAP_COST: f32 = 0.6;
const STRAIN_COST: f32 = 12.0;
const FIT_STEPS: usize = 4;

/// The free parts of the contours around an uncovered point, which is the origin.
#[derive(Default)]
struct Pocket {
    points: Vec<Vec2>,
    /// Toward the free side.
    normals: Vec<Vec2>,
    /// The length of contour that each point stands for.
    lengths: Vec<f32>,
}

impl Pocket {
    fn new(near: &[NearCell], radius: f32) -> Self {
        let mut pocket = Self::default();
        for (index, cell) in near.iter().enumerate() {
            let is_adjacent =
                |&(at, other): &(usize, &NearCell)| at != index && other.is_within(cell.center, cell.reach);
            let others: Vec<&NearCell> = near.iter().enumerate().filter(is_adjacent).map(|(_, other)| other).collect();
            let (to_frame, polygon, clearance) =
                (cell.to_cell.inverse(), &cell.shape.polygon, 0.12 * cell.shape.radius);
            for (corner, &point) in polygon.iter().enumerate() {
                let point = to_frame.transform_point2(point);
                if point.length_squared() > radius * radius {
                    continue;
                }
                let (before, after) = contour::adjacent(polygon, corner);
                let normal = to_frame.transform_vector2(before - after).perp().normalize_or_zero();
                let outside = point + normal * clearance;
                if !others.iter().any(|other| other.is_within(outside, 0.0) && other.distance(outside) < 0.0) {
                    pocket.points.push(point);
                    pocket.normals.push(normal);
                    pocket.lengths.push(cell.shape.perimeter / polygon.len() as f32);
                }
            }
        }
        pocket
    }

    /// The direction away from the nearest contours, and the distance to the nearest.
    fn opening(&self) -> (Vec2, f32) {
        let weighted =
            self.points.iter().zip(&self.lengths).map(|(&p, length)| -p * length / (p.length() + 1.0).powi(3));
        let nearest = self.points.iter().map(|point| point.length()).reduce(f32::min);
        (weighted.sum::<Vec2>().normalize_or(Vec2::Y), nearest.unwrap_or(0.0))
    }

    /// Slides and strains `shape` until it rests against the contours.
    fn settle(&self, shape: &CellShape, mut pose: CellPose, library: &CellLibrary, steps: usize) -> CellPose {
        let range = 2.0 * CONTACT_RANGE * shape.radius;
        for _ in 0..steps {
            pose = pose.refined(shape, &self.points, library.stiffness, |index, distance, gradient| {
                let facing = ramp(-gradient.dot(self.normals[index]), 0.2, 0.8);
                let pull = if distance < 0.0 { 1.0 } else { facing / (1.0 + (distance / range).powi(2)).powi(2) };
                pull * self.lengths[index]
            });
        }
        pose
    }

    /// Negative for contact, and positive for overlaps, narrow gaps and strain.
    fn cost(&self, shape: &CellShape, pose: CellPose, library: &CellLibrary) -> f32 {
        let (matrix, range, mut sum) = (pose.matrix(), CONTACT_RANGE * shape.radius, 0.0);
        let fillable = library.radius();
        for ((&point, &normal), length) in self.points.iter().zip(&self.normals).zip(&self.lengths) {
            if point.distance_squared(pose.center) < (shape.reach + fillable).powi(2) {
                let (distance, gradient) = shape.distance(matrix * (point - pose.center));
                let (facing, mismatch) = (ramp(-gradient.dot(normal), 0.5, 1.0), (distance / range).powi(2));
                let gap = (mismatch - 1.0).min(GAP_COST * ramp(distance, fillable, 0.6 * fillable));
                sum += length * if distance < 0.0 { mismatch - facing } else { facing * gap };
            }
        }
        CONTACT_WORTH * sum / shape.perimeter + STRAIN_COST * pose.energy(library.stiffness)
    }
}

/// The best of `trials` cells for the uncovered point `frame`.
fn best_cell<S: PackingSpace>(
    packing: &Packing<S>,
    variety: &mut Variety,
    frame: &S::Frame,
    trials: usize,
) -> Option<(u32, CellPose)> {
    let library = packing.library;
    // Every fourth is small, in case the pocket is.
    let bound = |trial: usize| if trial % 4 == 3 { library.usable.div_ceil(4) } else { library.usable };
    let shapes: Vec<u32> = (0..trials).map(|trial| variety.draw(0..bound(trial))).collect();
    let radius = 2.0 * shapes.iter().map(|&shape| packing.shape(shape).reach).fold(0.0, f32::max);
    let near = packing.near(frame, radius);
    let pocket = Pocket::new(&near, radius);
    let (opening, clearance) = pocket.opening();
    variety.focus(packing, frame, None);
    let (mut best, mut least) = (None, f32::MAX);
    for index in shapes {
        let (shape, jitter) = (packing.shape(index), hash::signed_pair(variety.random()));
        // Start with the cell's back at the bottom of the pocket.
        let away = (opening + opening.perp() * jitter.x).normalize();
        let back = shape.spokes.iter().fold(Vec2::ZERO, |a, &b| if b.dot(away) < a.dot(away) { b } else { a });
        let center = -back + back.normalize_or_zero() * clearance.min(0.6 * back.length());
        let start = CellPose { center, ..CellPose::default() };
        let pose = pocket.settle(shape, start, library, FIT_STEPS / 2);
        if pocket.cost(shape, pose, library) + variety.cost(index) > least + 0.15 {
            continue;
        }
        let pose = pocket.settle(shape, pose, library, FIT_STEPS / 2);
        let mut cost = pocket.cost(shape, pose, library) + variety.cost(index);
        let covers = shape.distance(pose.matrix() * -pose.center).0 < SLACK * shape.radius;
        let is_inside = |other: &NearCell| other.is_within(pose.center, 0.0) && other.distance(pose.center) < 0.0;
        if cost < least && covers && !near.iter().any(is_inside) {
            cost += variety.neighbor_cost(index, pose.center, touching(shape, pose.center, &near), 0);
            if cost < least {
                (best, least) = (Some((index, pose)), cost);
            }
        }
    }
    best
}

/// Adds cells until the space is covered but for narrow gaps. Each is the best of `trials`.
pub fn fill<S: PackingSpace>(packing: &mut Packing<S>, variety: &mut Variety, trials: usize) {
    variety.recount(packing);
    for frame in packing.space.sweep(PROBE_SPACING * packing.library.radius()) {
        if !packing.covers(&frame, SLACK) {
            let (shape, pose) = best_cell(packing, variety, &frame, trials).unwrap_or_default();
            packing.push(packing.placed(&frame, shape, pose));
            variety.add(packing, packing.cells.len() - 1);
        }
    }
}
