//! Smooth direction fields on a surface.
//!
//! A direction has no sign, so directions are averaged as tensors: each is its outer product with itself.

use glam::{Mat3, Vec3};
use rayon::prelude::*;

use super::sites::{Near, Site, Sites};
use crate::scene::Grain;

fn tensor(direction: Vec3) -> Mat3 {
    Mat3::from_cols(direction * direction.x, direction * direction.y, direction * direction.z)
}

/// The tangent along which `tensor` is greatest.
fn strongest(tensor: Mat3, normal: Vec3) -> Vec3 {
    let (u, v) = normal.any_orthonormal_pair();
    let (sin, cos) = libm::sincosf(libm::atan2f(2.0 * u.dot(tensor * v), u.dot(tensor * u) - v.dot(tensor * v)) / 2.0);
    u * cos + v * sin
}

/// Averages each site's value with its neighbours', `rounds` times.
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

/// The tangents of the nearest parts of `curves`, as a tensor and as a vector.
fn along_curves(curves: &[Vec<Vec3>], position: Vec3, softness: f32) -> (Mat3, Vec3) {
    let (mut sum, mut heading, mut total) = (Mat3::ZERO, Vec3::ZERO, 1e-30);
    for (from, step) in segments(curves) {
        let weight = 1.0 / (squared_distance((from, step), position) / (softness * softness) + 1.0).powi(2);
        let tangent = step.normalize_or_zero();
        (sum, heading, total) = (sum + tensor(tangent) * weight, heading + tangent * weight, total + weight);
    }
    (sum * (1.0 / total), heading)
}

/// A unit tangent for each site. Where the grain has a heading, the tangents point that way.
pub fn follow(grain: &Grain, sites: &Sites, neighborhoods: &[Vec<Near>]) -> Vec<Vec3> {
    // On a surface that faces straight along an axis, this second axis decides.
    let fallback = |axis: Vec3| if axis.z.abs() < 0.7 { Vec3::NEG_Z } else { Vec3::Y };
    let by_axis = |axis: Vec3, site: &Site| {
        let steepness = axis.dot(site.normal);
        let tangent = (axis - site.normal * steepness) + fallback(axis) * 0.05 * steepness;
        (tensor(tangent.reject_from_normalized(site.normal)), tangent)
    };
    let wish = |(site, near): (&Site, &Vec<Near>)| match grain {
        Grain::Axis(axis) => by_axis(*axis, site),
        Grain::Curves(curves) => along_curves(curves, site.point.position, 4.0 * sites.spacing),
        // The normal turns least along a limb or a crease.
        Grain::Curvature => {
            let turns = near.iter().map(|near| tensor(site.normal.cross(sites.all[near.index as usize].normal)));
            let (upright, heading) = by_axis(Vec3::Y, site);
            (turns.sum::<Mat3>() + upright * 1e-4, heading)
        }
    };
    let (tensors, headings): (Vec<Mat3>, Vec<Vec3>) = sites.all.par_iter().zip(neighborhoods).map(wish).unzip();
    let tensors = match grain {
        Grain::Axis(_) => smooth(tensors, neighborhoods, 8),
        Grain::Curvature => smooth(tensors, neighborhoods, 40),
        Grain::Curves(curves) => smooth(harmonic(tensors, curves, sites, neighborhoods), neighborhoods, 2),
    };
    tangents(tensors, headings, sites)
}

/// Relaxes `tensors` toward the harmonic field that keeps the values of the sites that the curves pass.
fn harmonic(mut tensors: Vec<Mat3>, curves: &[Vec<Vec3>], sites: &Sites, neighborhoods: &[Vec<Near>]) -> Vec<Mat3> {
    let gap = |site: &Site| {
        segments(curves).map(|segment| squared_distance(segment, site.point.position)).fold(f32::MAX, f32::min).sqrt()
    };
    let gaps: Vec<f32> = sites.all.par_iter().map(gap).collect();
    // A curve that floats above the surface holds the sites below it.
    let reach = gaps.iter().copied().fold(f32::MAX, f32::min) + 2.0 * sites.spacing;
    let held: Vec<(usize, Mat3)> =
        (0..gaps.len()).filter(|&site| gaps[site] <= reach).map(|site| (site, tensors[site])).collect();
    for _ in 0..100 {
        tensors = smooth(tensors, neighborhoods, 1);
        held.iter().for_each(|&(site, tensor)| tensors[site] = tensor);
    }
    tensors
}

/// A smooth unit tangent for each site, near the given one, which may be zero.
pub fn smoothed(directions: Vec<Vec3>, sites: &Sites, neighborhoods: &[Vec<Near>]) -> Vec<Vec3> {
    tangents(
        smooth(directions.iter().map(|&direction| tensor(direction)).collect(), neighborhoods, 4),
        directions,
        sites,
    )
}

fn tangents(tensors: Vec<Mat3>, headings: Vec<Vec3>, sites: &Sites) -> Vec<Vec3> {
    let direction = |((tensor, heading), site): ((Mat3, Vec3), &Site)| {
        let tangent = strongest(tensor, site.normal);
        tangent * tangent.dot(heading).signum()
    };
    tensors.into_iter().zip(headings).zip(&sites.all).map(direction).collect()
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
