//! Frames along curves (Zhang et al. 2011, §3).

use glam::{Mat3, Quat, Vec3};

use super::polylines;
use crate::error::Result;
use crate::mesh::nearest::Finder;
use crate::scene::{Course, CurveSpec, Label};

/// The most points at which one curve is sampled, beyond its own.
const MOST_SAMPLES: f32 = 4096.0;

pub struct Curve {
    /// No two in a row are the same.
    pub points: Vec<Vec3>,
    /// The axis that runs along it, or none for whichever is nearest.
    axis: Option<usize>,
    /// The axis that points out of the surface.
    normal: usize,
}

/// A point of a curve, and the turn from the exemplar's axes to the world's there.
pub type Framed = (Vec3, Quat);

/// The curves of `specs`, whose usual axis is `grain`.
pub fn load(specs: &[CurveSpec], grain: usize) -> Result<Vec<Curve>> {
    let mut curves = Vec::new();
    for spec in specs {
        let axis = spec.axis.map_or(Some(grain), |label| (label != Label::Nearest).then_some(label as usize));
        let normal = spec.normal.map(|label| label as usize).filter(|&normal| Some(normal) != axis);
        let normal = normal.unwrap_or(if axis == Some(2) { 0 } else { 2 });
        let lines = match &spec.path {
            Course::Points(points) => vec![points.clone()],
            Course::File(path) => polylines::load(path)?,
        };
        curves.extend(lines.into_iter().map(|mut points| {
            points.dedup();
            Curve { points, axis, normal }
        }));
    }
    Ok(curves)
}

/// `frame` after the least turn that lays its `axis` along `tangent`.
fn aligned(frame: Quat, axis: Vec3, tangent: Vec3) -> Quat {
    (Quat::from_rotation_arc((frame * axis).normalize(), tangent) * frame).normalize()
}

impl Curve {
    fn is_closed(&self) -> bool {
        let [low, high] = crate::mesh::bounds(self.points.iter().copied());
        self.points.len() > 3 && self.points[0].distance(self.points[self.points.len() - 1]) < 1e-3 * low.distance(high)
    }

    /// Points at most about `spacing` apart, with tangents that turn smoothly through the corners.
    fn samples(&self, spacing: f32) -> Vec<(Vec3, Vec3)> {
        let steps: Vec<Vec3> = self.points.windows(2).map(|ends| ends[1] - ends[0]).collect();
        let spacing = spacing.max(steps.iter().map(|step| step.length()).sum::<f32>() / MOST_SAMPLES);
        let (last, closed) = (steps.len() - 1, self.is_closed());
        let heading = |i: usize| steps[i].normalize_or(Vec3::X);
        let tangent = |corner: usize| match corner {
            _ if (1..=last).contains(&corner) => (heading(corner - 1) + heading(corner)).normalize_or(heading(corner)),
            _ if closed => (heading(last) + heading(0)).normalize_or(heading(0)),
            _ => heading(corner.min(last)),
        };
        let mut samples = Vec::new();
        for (i, step) in steps.iter().enumerate() {
            let count = (step.length() / spacing).ceil().max(1.0);
            for share in (0..count as usize).map(|k| k as f32 / count) {
                samples.push((
                    self.points[i] + step * share,
                    tangent(i).lerp(tangent(i + 1), share).normalize_or(heading(i)),
                ));
            }
        }
        samples.push((self.points[last + 1], tangent(last + 1)));
        samples
    }

    /// The axis that is to follow `tangent` from `frame`, with the sign that turns it least.
    fn leading_axis(&self, frame: Quat, tangent: Vec3) -> Vec3 {
        let local = frame.inverse() * tangent;
        let axis = self.axis.unwrap_or(local.abs().max_position());
        Vec3::AXES[axis] * if local[axis] < -1e-4 { -1.0 } else { 1.0 }
    }

    /// Frames that do not twist. A closed curve spreads out whatever twist it needs to meet itself.
    fn carried(&self, samples: &[(Vec3, Vec3)], axis: Vec3) -> Vec<Quat> {
        let carry = |frame: &mut Quat, &(_, tangent): &(Vec3, Vec3)| {
            *frame = aligned(*frame, axis, tangent);
            Some(*frame)
        };
        let frames: Vec<Quat> = samples.iter().scan(Quat::IDENTITY, carry).collect();
        let rest = frames[frames.len() - 1].inverse() * frames[0];
        let twist = if self.is_closed() { 2.0 * libm::atanf(rest.xyz().dot(axis) / rest.w) } else { 0.0 };
        let untwist = |i: usize| Quat::from_axis_angle(axis, twist * i as f32 / (frames.len() - 1) as f32);
        frames.iter().enumerate().map(|(i, frame)| *frame * untwist(i)).collect()
    }

    /// The frames of the first curve. Where all of it is within `near` of `surface`, they stand on that.
    pub fn first_frames(&self, spacing: f32, surface: Option<&Finder>, near: f32) -> Vec<Framed> {
        let samples = self.samples(spacing);
        let axis = self.leading_axis(Quat::IDENTITY, samples[0].1);
        let up = Vec3::AXES[self.normal];
        let up = if up.dot(axis) == 0.0 { up } else { Vec3::AXES[(self.normal + 1) % 3] };
        let standing = |&(position, tangent): &(Vec3, Vec3)| {
            let normal = surface?.nearest(position, near)?.normal(surface?.mesh).reject_from_normalized(tangent);
            let normal = (normal.length() > 0.3).then(|| normal.normalize())?;
            let [to, from] = [(tangent, normal), (axis, up)].map(|(a, b)| Mat3::from_cols(a, b, a.cross(b)));
            Some(Quat::from_mat3(&(to * from.transpose())).normalize())
        };
        let frames =
            samples.iter().map(standing).collect::<Option<Vec<_>>>().unwrap_or_else(|| self.carried(&samples, axis));
        samples.iter().map(|(position, _)| *position).zip(frames).collect()
    }

    /// The frames of a later curve: those of the `field` so far, turned as little as lays an axis along the curve.
    pub fn refining_frames(&self, spacing: f32, field: impl Fn(Vec3) -> Quat) -> Vec<Framed> {
        let samples = self.samples(spacing);
        let local: Vec3 = samples.iter().map(|&(position, tangent)| field(position).inverse() * tangent).sum();
        let axis = self.leading_axis(Quat::IDENTITY, local.normalize_or(Vec3::X));
        let refine = |before: &mut Option<Quat>, &(position, tangent): &(Vec3, Vec3)| {
            // Where the field runs against the curve the least turn is unsteady, and the frame is carried instead.
            let own = field(position);
            let frame = before.filter(|_| (own * axis).dot(tangent) < -0.3).unwrap_or(own);
            Some((position, *before.insert(aligned(frame, axis, tangent))))
        };
        samples.iter().scan(None, refine).collect()
    }
}
