//! Smooth direction fields on a surface.
//!
//! A direction `d` has no sign, so it is averaged as the tensor `d dᵀ`, which is the same for `-d`.

use glam::{Mat3, Vec3};
use rayon::prelude::*;

use super::sites::{Near, Site, Sites};
use crate::scene::Grain;

/// Rounds of smoothing for each source of directions. More gives a calmer field that follows its source less closely.
/// Curvature is the noisiest source.
const AXIS_SMOOTHING: usize = 8;
const CURVATURE_SMOOTHING: usize = 40;
const CURVE_SMOOTHING: usize = 2;
const GUIDE_SMOOTHING: usize = 4;
/// The distance at which a curve's weight falls to a quarter, in site spacings. More blends neighbouring curves.
const CURVE_SOFTNESS: f32 = 4.0;
/// Jacobi iterations toward the harmonic field between curves. More spreads their direction further, and takes longer.
const HARMONIC_ROUNDS: usize = 100;

fn tensor(direction: Vec3) -> Mat3 {
    Mat3::from_cols(direction * direction.x, direction * direction.y, direction * direction.z)
}

/// The principal eigenvector of `tensor` in the tangent plane of `normal`.
fn principal_direction(tensor: Mat3, normal: Vec3) -> Vec3 {
    let (u, v) = normal.any_orthonormal_pair();
    let (sin, cos) = libm::sincosf(libm::atan2f(2.0 * u.dot(tensor * v), u.dot(tensor * u) - v.dot(tensor * v)) / 2.0);
    u * cos + v * sin
}

/// Laplacian smoothing: averages each site's value with its neighbours', `rounds` times.
pub fn smooth<T>(mut values: Vec<T>, neighborhoods: &[Vec<Near>], rounds: usize) -> Vec<T>
where
    T: Copy + Send + Sync + std::ops::Add<Output = T> + std::ops::Mul<f32, Output = T>,
{
    for _ in 0..rounds {
        let mean = |(own, near): (&T, &Vec<Near>)| {
            let sum = near.iter().fold(*own, |sum, near| sum + values[near.index as usize]);
            sum * (1.0 / (near.len() + 1) as f32)
        };
        values = values.par_iter().zip(neighborhoods).map(mean).collect();
    }
    values
}

/// The start of each segment, and the step to its end.
fn segments(curves: &[Vec<Vec3>]) -> impl Iterator<Item = (Vec3, Vec3)> {
    curves.iter().flat_map(|curve| curve.windows(2)).map(|ends| (ends[0], ends[1] - ends[0]))
}

fn squared_distance((from, step): (Vec3, Vec3), position: Vec3) -> f32 {
    position.distance_squared(
        from + step * ((position - from).dot(step) / step.length_squared().max(1e-20)).clamp(0.0, 1.0),
    )
}

/// The inverse-distance weighted mean tangent of `curves` at `position`: as a tensor, and as a vector that gives its
/// sign. A segment at distance `d` weighs `1 / (1 + (d / softness)²)²`.
fn along_curves(curves: &[Vec<Vec3>], position: Vec3, softness: f32) -> (Mat3, Vec3) {
    let (mut sum, mut signed_direction, mut total) = (Mat3::ZERO, Vec3::ZERO, 1e-30);
    for (from, step) in segments(curves) {
        let weight = 1.0 / (squared_distance((from, step), position) / (softness * softness) + 1.0).powi(2);
        let tangent = step.normalize_or_zero();
        (sum, signed_direction, total) =
            (sum + tensor(tangent) * weight, signed_direction + tangent * weight, total + weight);
    }
    (sum * (1.0 / total), signed_direction)
}

/// A unit tangent along `grain` for each site. Its sign follows the grain's axis or curves.
pub fn follow(grain: &Grain, sites: &Sites, neighborhoods: &[Vec<Near>]) -> Vec<Vec3> {
    // Where the normal is parallel to the axis, the axis has no tangent part, and this second axis decides.
    let fallback = |axis: Vec3| if axis.z.abs() < 0.7 { Vec3::NEG_Z } else { Vec3::Y };
    let by_axis = |axis: Vec3, site: &Site| {
        let steepness = axis.dot(site.normal);
        let tangent = (axis - site.normal * steepness) + fallback(axis) * 0.05 * steepness;
        (tensor(tangent.reject_from_normalized(site.normal)), tangent)
    };
    let initial = |(site, near): (&Site, &Vec<Near>)| match grain {
        Grain::Axis(axis) => by_axis(*axis, site),
        Grain::Curves(curves) => along_curves(curves, site.point.position, CURVE_SOFTNESS * sites.spacing),
        // The direction of least curvature, which runs along a limb or a crease.
        Grain::Curvature => {
            let bend_axes = near.iter().map(|near| tensor(site.normal.cross(sites.all[near.index as usize].normal)));
            let (upright, signed_direction) = by_axis(Vec3::Y, site);
            (bend_axes.sum::<Mat3>() + upright * 1e-4, signed_direction)
        }
    };
    let (tensors, signed_directions): (Vec<Mat3>, Vec<Vec3>) =
        sites.all.par_iter().zip(neighborhoods).map(initial).unzip();
    let tensors = match grain {
        Grain::Axis(_) => smooth(tensors, neighborhoods, AXIS_SMOOTHING),
        Grain::Curvature => smooth(tensors, neighborhoods, CURVATURE_SMOOTHING),
        Grain::Curves(curves) => {
            smooth(harmonic(tensors, curves, sites, neighborhoods), neighborhoods, CURVE_SMOOTHING)
        }
    };
    tangents(tensors, signed_directions, sites)
}

/// Relaxes `tensors` toward a harmonic field, with the sites along the curves fixed.
fn harmonic(mut tensors: Vec<Mat3>, curves: &[Vec<Vec3>], sites: &Sites, neighborhoods: &[Vec<Near>]) -> Vec<Mat3> {
    let curve_distance = |site: &Site| {
        segments(curves).map(|segment| squared_distance(segment, site.point.position)).fold(f32::MAX, f32::min).sqrt()
    };
    let distances: Vec<f32> = sites.all.par_iter().map(curve_distance).collect();
    // Measure from the closest site, so that a curve above the surface still constrains the sites below it.
    let max_distance = distances.iter().copied().fold(f32::MAX, f32::min) + 2.0 * sites.spacing;
    let fixed: Vec<(usize, Mat3)> = (0..distances.len())
        .filter(|&site| distances[site] <= max_distance)
        .map(|site| (site, tensors[site]))
        .collect();
    for _ in 0..HARMONIC_ROUNDS {
        tensors = smooth(tensors, neighborhoods, 1);
        for &(site, tensor) in &fixed {
            tensors[site] = tensor;
        }
    }
    tensors
}

/// Smooths one direction per site into unit tangents. A direction may be zero, and is then filled in from its
/// neighbours.
pub fn smoothed(directions: Vec<Vec3>, sites: &Sites, neighborhoods: &[Vec<Near>]) -> Vec<Vec3> {
    tangents(
        smooth(directions.iter().map(|&direction| tensor(direction)).collect(), neighborhoods, GUIDE_SMOOTHING),
        directions,
        sites,
    )
}

fn tangents(tensors: Vec<Mat3>, signed_directions: Vec<Vec3>, sites: &Sites) -> Vec<Vec3> {
    let direction = |((tensor, signed_direction), site): ((Mat3, Vec3), &Site)| {
        let tangent = principal_direction(tensor, site.normal);
        tangent * tangent.dot(signed_direction).signum()
    };
    tensors.into_iter().zip(signed_directions).zip(&sites.all).map(direction).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    #[test]
    fn curvature_and_a_ring_both_lead_around_a_torus() {
        let sites = Sites::new(&shapes::build(Shape::Torus, None), 0.02, 2.0);
        let ring =
            (0..=24).map(|i| glam::Quat::from_rotation_y((i as f32 * 15.0).to_radians()) * Vec3::X * 0.34).collect();
        for grain in [Grain::Curvature, Grain::Curves(vec![ring])] {
            let field = follow(&grain, &sites, &sites.neighborhoods());
            let around = |site: &Site| Vec3::Y.cross(site.point.position).normalize();
            let errors =
                sites.all.iter().zip(&field).map(|(site, tangent)| around(site).dot(*tangent).abs().min(1.0).acos());
            let mean = (errors.sum::<f32>() / field.len() as f32).to_degrees();
            assert!(mean < 5.0, "{mean}");
        }
    }
}
