//! Makes the borders between slots as straight as those between the cells in the photo.

use glam::Vec2;

use super::shape::CellShape;

/// A bend of a border that is less deep than this, in radii, is not a corner.
pub const CORNER_DEPTH: f32 = 0.22;

/// Moves the points of a polyline the fraction `share` of the way to its Douglas-Peucker simplification.
pub fn straighten(line: &mut [Vec2], tolerance: f32, share: f32) {
    let [first, .., last] = *line else { return };
    let chord = (last - first).normalize_or_zero();
    let foot = |point: Vec2| first + chord * chord.dot(point - first).clamp(0.0, first.distance(last));
    let depths = line.iter().map(|&point| point.distance(foot(point))).enumerate();
    let (corner, depth) = depths.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best });
    if depth > tolerance {
        straighten(&mut line[..=corner], tolerance, share);
        straighten(&mut line[corner..], tolerance, share);
    } else {
        line.iter_mut().for_each(|point| *point = point.lerp(foot(*point), share));
    }
}

/// How far a contour is from its simplification on average, over the tolerance: near 0 for a cell with straight sides,
/// and 0.4 for a disc.
pub fn curviness(shape: &CellShape) -> f32 {
    let mut closed = shape.contour.clone();
    let furthest = closed.iter().position(|point| point.length() >= shape.reach).unwrap_or(0);
    closed.rotate_left(furthest);
    closed.push(closed[0]);
    let (mut simplified, tolerance) = (closed.clone(), CORNER_DEPTH / 2.0 * shape.radius);
    straighten(&mut simplified, tolerance, 1.0);
    let moved = closed.iter().zip(&simplified).map(|(a, b)| a.distance(*b)).sum::<f32>() / closed.len() as f32;
    moved / tolerance
}
