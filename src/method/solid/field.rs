//! The frame field: the rotation and scale of the exemplars at each point of the world (Zhang et al. 2011, §3).

use glam::{Quat, Vec3, Vec4};

use super::curves::{CurveFrame, SolidCurve};
use super::harmonic::HarmonicGrid;
use crate::mesh::nearest::Finder;
use crate::scene::Scaling;

/// The field is solved again after each of this many curves, and then only when the number of curves has doubled. A
/// higher number lets more curves see all earlier ones, at the cost of one solve each.
const CURVES_SOLVED_SINGLY: usize = 8;

#[derive(Debug, Clone, Copy)]
pub struct FieldFrame {
    /// From the exemplars' axes to the world's.
    pub rotation: Quat,
    /// The magnification of the texture: 1 is the material's own `scale`.
    pub scale: f32,
}

impl FieldFrame {
    pub const IDENTITY: Self = Self { rotation: Quat::IDENTITY, scale: 1.0 };
}

/// The default is the uniform field: no rotation, and a scale of 1.
#[derive(Default)]
pub struct FrameField {
    rotations: Option<HarmonicGrid>,
    /// The base-2 logarithm of the scale, and the range to which the scale is clamped.
    scales: Option<(HarmonicGrid, [f32; 2])>,
}

/// Interpolates the curves' frames as quaternions. Each later curve refines the field of the earlier ones.
fn rotations(curves: &[SolidCurve], surface: Option<&Finder>, near: f32) -> HarmonicGrid {
    let mut field = HarmonicGrid::around(curves.iter().flat_map(|curve| curve.points.iter().copied()), true);
    let (spacing, mut frames) = (field.spacing / 2.0, Vec::<CurveFrame>::new());
    for (curve, count) in curves.iter().zip(1..) {
        frames.extend(match count {
            1 => curve.first_frames(spacing, surface, near),
            _ => curve.refining_frames(spacing, |position| Quat::from_vec4(field.at(position))),
        });
        if count <= CURVES_SOLVED_SINGLY || count.is_power_of_two() || count == curves.len() {
            field.fit(frames.iter().map(|&(position, frame)| (position, frame.into())));
        }
    }
    field
}

fn scales(scaling: &[Scaling]) -> (HarmonicGrid, [f32; 2]) {
    let mut field = HarmonicGrid::around(scaling.iter().map(|given| given.at.0), false);
    // In 3-D the influence of a point constraint falls off as 1/r, so each scale is imposed on a ball, 5 grid cells in
    // radius.
    let radius = 5.0 * field.spacing;
    let ball = super::sparse::cube(11).map(|p| (p - 5).as_vec3() / 5.0).filter(|p| p.length() <= 1.0);
    field.fit(
        scaling.iter().flat_map(|given| {
            ball.clone().map(move |p| (given.at.0 + p * radius, Vec4::X * libm::log2f(given.factor.0)))
        }),
    );
    (field, scaling.iter().fold([2.0, 0.5], |[low, high], given| [given.factor.0.min(low), given.factor.0.max(high)]))
}

impl FrameField {
    /// A first curve within `near` metres of `surface` is treated as drawn on it.
    pub fn new(curves: &[SolidCurve], scaling: &[Scaling], surface: Option<&Finder>, near: f32) -> Self {
        Self {
            rotations: (!curves.is_empty()).then(|| rotations(curves, surface, near)),
            scales: (!scaling.is_empty()).then(|| scales(scaling)),
        }
    }

    pub fn is_uniform(&self) -> bool {
        self.rotations.is_none() && self.scales.is_none()
    }

    pub fn largest_scale(&self) -> f32 {
        self.scales.as_ref().map_or(1.0, |(_, [_, high])| *high)
    }

    pub fn at(&self, position: Vec3) -> FieldFrame {
        let scale =
            |(field, [low, high]): &(HarmonicGrid, [f32; 2])| libm::exp2f(field.at(position).x).clamp(*low, *high);
        FieldFrame {
            rotation: self.rotations.as_ref().map_or(Quat::IDENTITY, |field| Quat::from_vec4(field.at(position))),
            scale: self.scales.as_ref().map_or(1.0, scale),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::super::{curves, sparse::cube};
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::{CurveAxis, CurveSpec, Factor, Shape, Triple};

    fn circle(radius: f32, height: f32) -> CurveSpec {
        CurveSpec::through(
            (0..=32).map(|i| Quat::from_rotation_y(i as f32 * TAU / 32.0) * Vec3::new(radius, height, 0.0)).collect(),
        )
    }

    fn field(specs: &[CurveSpec], surface: Option<&Finder>) -> FrameField {
        FrameField::new(&curves::load(specs, 0).unwrap(), &[], surface, 0.02)
    }

    fn degrees(a: Vec3, b: Vec3) -> f32 {
        a.angle_between(b).min(a.angle_between(-b)).to_degrees()
    }

    #[test]
    fn a_closed_curve_leaves_no_seam_where_its_quaternion_changes_sign() {
        let field = field(&[circle(0.34, 0.0)], None);
        for p in shapes::build(Shape::Torus, Some(48)).positions {
            let error = degrees(field.at(p).rotation * Vec3::X, Vec3::Y.cross(p));
            assert!(error < 5.0, "{error} degrees at {p}");
        }
        // The field is singular on the circle's axis, but must still give valid rotations there.
        assert!(cube(9).all(|p| field.at((p - 4).as_vec3() * 0.004).rotation.is_normalized()));
    }

    #[test]
    fn a_curve_on_the_surface_takes_its_normal() {
        let sphere = shapes::build(Shape::Sphere, None);
        let spec = CurveSpec { axis: Some(CurveAxis::Z), normal: Some(CurveAxis::Y), ..circle(0.4, 0.3) };
        let (field, p) = (field(&[spec], Some(&Finder::new(&sphere))), Vec3::new(0.0, 0.3, 0.4));
        assert!(
            (field.at(p).rotation * Vec3::Y).angle_between(p) < 0.06
                && degrees(field.at(p).rotation * Vec3::Z, Vec3::X) < 3.0
        );
    }

    #[test]
    fn a_later_curve_refines_the_field_near_itself() {
        let (first, heading) = (CurveSpec::through(vec![Vec3::NEG_X, Vec3::X]), Vec3::new(-0.1, 0.0, 0.3));
        for (axis, follower) in [(None, Vec3::X), (Some(CurveAxis::Nearest), Vec3::Z)] {
            let later = CurveSpec { axis, ..CurveSpec::through(vec![Vec3::Y - heading, Vec3::Y + heading]) };
            let field = field(&[first.clone(), later], None);
            assert!(degrees(field.at(Vec3::Y).rotation * follower, heading) < 2.0);
            assert!(degrees(field.at(Vec3::ZERO).rotation * Vec3::X, Vec3::X) < 2.0);
        }
    }

    #[test]
    fn the_scale_passes_through_the_geometric_mean() {
        let scaling =
            [(-1.0, 0.5), (1.0, 2.0)].map(|(x, factor)| Scaling { at: Triple(Vec3::X * x), factor: Factor(factor) });
        let field = FrameField::new(&[], &scaling, None, 0.0);
        for (x, scale) in [(-1.0, 0.5), (0.0, 1.0), (1.0, 2.0)] {
            assert!((field.at(Vec3::X * x).scale - scale).abs() < 0.02);
        }
    }
}
