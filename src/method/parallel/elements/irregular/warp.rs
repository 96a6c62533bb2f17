//! The warp from a slot to a cell. It is affine at the slot's origin, and takes its outline exactly to the contour.
//!
//! What the affine map leaves to do at the outline fades toward the origin: its smooth part slowly and its detail
//! quickly, as in a harmonic extension.

use glam::{Mat2, Vec2};

use super::contour;
use super::fit::CellPose;
use super::library::ramp;
use super::shape::CellShape;

/// Along the outline, the contour is compressed or stretched by at most about this factor.
const MAX_SLIDE: f32 = 1.5;
/// Rounds of the filter that takes the smooth part. More confines more of the warp to the rim.
const SMOOTHING: usize = 4;

/// Rises from 0 to 4 with the angle of `direction`.
#[inline]
fn pseudo_angle(direction: Vec2) -> f32 {
    let cosine = direction.x / (direction.x.abs() + direction.y.abs()).max(1e-20);
    if direction.y < 0.0 { 3.0 + cosine } else { 1.0 - cosine }
}

/// A polygon that is star-shaped about the origin.
pub struct SlotOutline {
    corners: Box<[Vec2]>,
    /// The pseudo-angle of each corner, ascending.
    angles: Box<[f32]>,
}

/// A point in polar form.
pub struct StarPoint {
    /// The corners of the edge that its ray meets, and the fraction along that edge.
    edge: [usize; 2],
    along: f32,
    /// 0 at the origin and 1 on the edge.
    pub relative_radius: f32,
}

impl SlotOutline {
    pub fn new(mut corners: Vec<Vec2>) -> Self {
        corners.sort_by(|&a, &b| pseudo_angle(a).total_cmp(&pseudo_angle(b)));
        Self { angles: corners.iter().copied().map(pseudo_angle).collect(), corners: corners.into() }
    }

    #[inline]
    pub fn polar(&self, point: Vec2) -> StarPoint {
        let (angle, count) = (pseudo_angle(point), self.corners.len());
        let next = self.angles.partition_point(|&corner| corner <= angle);
        let edge = if next == 0 || next == count { [count - 1, 0] } else { [next - 1, next] };
        let (a, b) = (self.corners[edge[0]], self.corners[edge[1]]);
        let (of_a, of_b) = (point.perp_dot(b), a.perp_dot(point));
        let along = (of_b / (of_a + of_b).max(1e-12)).clamp(0.0, 1.0);
        // An edge of no length, or one that has passed the origin of a squeezed slot, counts as an arc.
        let span = a.perp_dot(b);
        let relative_radius = if span > 1e-2 { (of_a + of_b) / span } else { point.length() / a.length().max(0.5) };
        StarPoint { edge, along, relative_radius }
    }
}

/// What a corner of the outline maps to.
#[derive(Clone, Copy)]
struct WarpKnot {
    /// The fraction of the contour, and its increase up to the next corner.
    along: f32,
    step: f32,
    /// 1 if it maps to the contour, and 0 if the affine map applies.
    hold: f32,
    /// The smooth part of the displacement.
    smooth: Vec2,
}

pub struct CellWarp {
    matrix: Mat2,
    center: Vec2,
    knots: Box<[WarpKnot]>,
}

/// The fraction of the contour for each of `corners`: that of the closest point, spread out so that they advance
/// at a nearly even pace.
fn correspondences(corners: &[Vec2], shape: &CellShape) -> Vec<f32> {
    let perimeter = contour::perimeter(corners);
    let steps: Vec<f32> = contour::edges(corners).map(|(a, b)| a.distance(b) / perimeter).collect();
    let mut along: Vec<f32> = corners.iter().map(|&corner| contour::closest(&shape.polygon, corner).1).collect();
    let (start, mut even) = (along[0], 0.0);
    for (along, step) in along.iter_mut().zip(&steps) {
        *along -= (*along - start - even).round();
        even += step;
    }
    // Gauss-Seidel projection onto the bounds of each step.
    for _ in 0..24 {
        for (index, even) in steps.iter().enumerate() {
            let (next, lap) = if index + 1 == steps.len() { (0, 1.0) } else { (index + 1, 0.0) };
            let step = along[next] + lap - along[index];
            let change = (step.clamp(even / MAX_SLIDE, even * MAX_SLIDE) - step) / 2.0;
            along[index] -= change;
            along[next] += change;
        }
    }
    along
}

impl CellWarp {
    pub fn new(outline: &SlotOutline, shape: &CellShape, pose: CellPose) -> Self {
        let matrix = pose.matrix();
        let corners: Vec<Vec2> = outline.corners.iter().map(|&corner| matrix * (corner - pose.center)).collect();
        let along = correspondences(&corners, shape);
        let hold =
            |index: usize| if shape.may_be_hidden { ramp(shape.distance(corners[index]).0, -2.0, 0.0) } else { 1.0 };
        let displacement = |index| (contour::point_at(&shape.contour, along[index]) - corners[index]) * hold(index);
        let smooth = contour::smoothed((0..corners.len()).map(displacement).collect(), SMOOTHING);
        let knot = |index: usize| {
            let step = along.get(index + 1).copied().unwrap_or(along[0] + 1.0) - along[index];
            WarpKnot { along: along[index], step, hold: hold(index), smooth: smooth[index] }
        };
        Self { matrix, center: pose.center, knots: (0..corners.len()).map(knot).collect() }
    }

    /// The cell's coordinates of `point`.
    #[inline]
    pub fn apply(&self, outline: &SlotOutline, shape: &CellShape, point: Vec2) -> Vec2 {
        let StarPoint { edge, along, relative_radius } = outline.polar(point);
        let (from, to) = (self.knots[edge[0]], self.knots[edge[1]]);
        let rim = outline.corners[edge[0]].lerp(outline.corners[edge[1]], along);
        let target = contour::point_at(&shape.contour, from.along + from.step * along);
        let whole = (target - self.matrix * (rim - self.center)) * (from.hold + (to.hold - from.hold) * along);
        let smooth = from.smooth.lerp(to.smooth, along);
        let fade = relative_radius.min(1.0).powi(2);
        self.matrix * (point - self.center) + (smooth + (whole - smooth) * fade) * fade
    }
}
