//! Local frames along the guide curves, which constrain the frame field (Zhang et al. 2011, §3).

use glam::{Mat3, Quat, Vec3};

use super::polylines;
use crate::error::Result;
use crate::mesh::nearest::Finder;
use crate::scene::{CurveAxis, CurvePath, CurveSpec};

/// The most samples along one curve, besides its own points. More follow a very long curve better, and take longer.
const MAX_SAMPLES: f32 = 4096.0;
/// A curve is closed if its ends are within this fraction of its bounding box's diagonal.
const CLOSING_GAP: f32 = 1e-3;
/// The least sine between the tangent and the surface normal that still defines a frame. Lower accepts curves that dive
/// more steeply into the surface, whose frames are less stable.
const MIN_NORMAL_SINE: f32 = 0.3;
/// Below this cosine between the field's axis and a later curve, the field counts as opposing the curve.
const OPPOSING_COSINE: f32 = -0.3;

#[derive(Clone)]
pub struct SolidCurve {
    /// In metres. Consecutive points differ.
    pub points: Vec<Vec3>,
    /// The local axis that follows the tangent. `None` picks the axis that is already closest to it.
    axis: Option<usize>,
    /// The local axis that follows the surface normal.
    normal: usize,
}

/// A point on a curve, and the rotation from the exemplar's axes to the world's at that point.
pub type CurveFrame = (Vec3, Quat);

/// Loads the curves of `specs`. Those that name no axis use the axis `grain`.
pub fn load(specs: &[CurveSpec], grain: usize) -> Result<Vec<SolidCurve>> {
    let mut curves = Vec::new();
    for spec in specs {
        let axis = spec.axis.map_or(Some(grain), |axis| (axis != CurveAxis::Nearest).then_some(axis as usize));
        let normal = spec.normal.map(|axis| axis as usize).filter(|&normal| Some(normal) != axis);
        let normal = normal.unwrap_or(if axis == Some(2) { 0 } else { 2 });
        let lines = match &spec.path {
            CurvePath::Points(points) => vec![points.clone()],
            CurvePath::File(path) => polylines::load(path)?,
        };
        curves.extend(lines.into_iter().map(|mut points| {
            points.dedup();
            SolidCurve { points, axis, normal }
        }));
    }
    Ok(curves)
}

/// Applies to `frame` the shortest-arc rotation that aligns its local `axis` with `tangent`.
fn aligned(frame: Quat, axis: Vec3, tangent: Vec3) -> Quat {
    (Quat::from_rotation_arc((frame * axis).normalize(), tangent) * frame).normalize()
}

impl SolidCurve {
    /// A curve that the local y axis follows.
    pub fn through(points: Vec<Vec3>) -> Self {
        Self { points, axis: Some(1), normal: 2 }
    }

    /// A copy that runs the other way if `is_reversed`.
    pub fn directed(&self, is_reversed: bool) -> Self {
        let mut copy = self.clone();
        if is_reversed {
            copy.points.reverse();
        }
        copy
    }

    /// The curve resampled to `segments` of equal length, and smoothed by `passes` of a binomial filter.
    pub fn smoothed(&self, segments: usize, passes: usize) -> Self {
        let mut arcs = vec![0.0];
        for ends in self.points.windows(2) {
            arcs.push(arcs[arcs.len() - 1] + ends[0].distance(ends[1]));
        }
        let (last, closed) = (arcs.len() - 1, self.is_closed());
        let point = |index: usize| {
            let arc = arcs[last] * index as f32 / segments as f32;
            let start = arcs.partition_point(|&start| start <= arc).saturating_sub(1);
            self.points[start].move_towards(self.points[(start + 1).min(last)], arc - arcs[start])
        };
        let mut points: Vec<Vec3> = (0..=segments).map(point).collect();
        for _ in 0..passes {
            let filtered = |i: usize| match i % segments {
                0 if closed => (points[segments - 1] + 2.0 * points[0] + points[1]) / 4.0,
                0 => points[i],
                _ => (points[i - 1] + 2.0 * points[i] + points[i + 1]) / 4.0,
            };
            points = (0..=segments).map(filtered).collect();
        }
        Self { points, ..*self }
    }

    pub fn is_closed(&self) -> bool {
        let [low, high] = crate::mesh::bounds(self.points.iter().copied());
        self.points.len() > 3
            && self.points[0].distance(self.points[self.points.len() - 1]) < CLOSING_GAP * low.distance(high)
    }

    /// Resamples the curve as (position, tangent) pairs at most about `spacing` metres apart. Tangents are interpolated
    /// between the corners, so that they change smoothly.
    fn samples(&self, spacing: f32) -> Vec<(Vec3, Vec3)> {
        let steps: Vec<Vec3> = self.points.windows(2).map(|ends| ends[1] - ends[0]).collect();
        let spacing = spacing.max(steps.iter().map(|step| step.length()).sum::<f32>() / MAX_SAMPLES);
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
            for t in (0..count as usize).map(|k| k as f32 / count) {
                samples.push((self.points[i] + step * t, tangent(i).lerp(tangent(i + 1), t).normalize_or(heading(i))));
            }
        }
        samples.push((self.points[last + 1], tangent(last + 1)));
        samples
    }

    /// The local axis of `frame` that is to follow `tangent`, with the sign that needs the smaller rotation.
    fn leading_axis(&self, frame: Quat, tangent: Vec3) -> Vec3 {
        let local = frame.inverse() * tangent;
        let axis = self.axis.unwrap_or(local.abs().max_position());
        Vec3::AXES[axis] * if local[axis] < -1e-4 { -1.0 } else { 1.0 }
    }

    /// Rotation-minimizing frames, by parallel transport. On a closed curve, the twist between the last frame and the
    /// first is spread evenly along the curve.
    fn rotation_minimizing_frames(&self, samples: &[(Vec3, Vec3)], axis: Vec3) -> Vec<Quat> {
        let transport = |frame: &mut Quat, &(_, tangent): &(Vec3, Vec3)| {
            *frame = aligned(*frame, axis, tangent);
            Some(*frame)
        };
        let frames: Vec<Quat> = samples.iter().scan(Quat::IDENTITY, transport).collect();
        let mismatch = frames[frames.len() - 1].inverse() * frames[0];
        let twist = if self.is_closed() { 2.0 * libm::atanf(mismatch.xyz().dot(axis) / mismatch.w) } else { 0.0 };
        let untwist = |i: usize| Quat::from_axis_angle(axis, twist * i as f32 / (frames.len() - 1) as f32);
        frames.iter().enumerate().map(|(i, frame)| *frame * untwist(i)).collect()
    }

    /// The frames of the first curve. If the whole curve is within `near` metres of `surface`, they are built from the
    /// tangent and the surface normal. Otherwise they are rotation-minimizing.
    pub fn first_frames(&self, spacing: f32, surface: Option<&Finder>, near: f32) -> Vec<CurveFrame> {
        let samples = self.samples(spacing);
        let axis = self.leading_axis(Quat::IDENTITY, samples[0].1);
        let up = Vec3::AXES[self.normal];
        let up = if up.dot(axis) == 0.0 { up } else { Vec3::AXES[(self.normal + 1) % 3] };
        let on_surface = |&(position, tangent): &(Vec3, Vec3)| {
            let normal = surface?.nearest(position, near)?.normal(surface?.mesh).reject_from_normalized(tangent);
            let normal = (normal.length() > MIN_NORMAL_SINE).then(|| normal.normalize())?;
            let [to, from] = [(tangent, normal), (axis, up)].map(|(a, b)| Mat3::from_cols(a, b, a.cross(b)));
            Some(Quat::from_mat3(&(to * from.transpose())).normalize())
        };
        let frames = samples
            .iter()
            .map(on_surface)
            .collect::<Option<Vec<_>>>()
            .unwrap_or_else(|| self.rotation_minimizing_frames(&samples, axis));
        samples.iter().map(|(position, _)| *position).zip(frames).collect()
    }

    /// The frames of a later curve: those of the `field` so far, rotated as little as possible to follow the tangent.
    pub fn refining_frames(&self, spacing: f32, field: impl Fn(Vec3) -> Quat) -> Vec<CurveFrame> {
        let samples = self.samples(spacing);
        let local: Vec3 = samples.iter().map(|&(position, tangent)| field(position).inverse() * tangent).sum();
        let axis = self.leading_axis(Quat::IDENTITY, local.normalize_or(Vec3::X));
        let refine = |before: &mut Option<Quat>, &(position, tangent): &(Vec3, Vec3)| {
            // The shortest arc is unstable where the field's axis opposes the tangent, so transport the previous frame
            // there.
            let own = field(position);
            let frame = before.filter(|_| (own * axis).dot(tangent) < OPPOSING_COSINE).unwrap_or(own);
            Some((position, *before.insert(aligned(frame, axis, tangent))))
        };
        samples.iter().scan(None, refine).collect()
    }
}
