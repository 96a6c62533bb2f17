//! The growth of a tree around its pith. Each stem and branch has a distance field, and a smooth minimum joins them, so
//! that the rings of a stem flow around a branch and leave a knot.

use glam::{IVec3, Vec3, Vec3Swizzles};

use super::super::curves::SolidCurve;
use super::super::request::RUNTIME_BRICK;
use super::ChartPoint;
use super::spine::Spine;

/// How many times closer a branch's rings are than a stem's. Higher gives smaller knots.
const BRANCH_DENSITY: f32 = 4.0;
/// A curve branches off an earlier one if it ends within this fraction of its own length of it.
const BRANCH_REACH: f32 = 0.25;
/// Curves that share an end are one stem if the cosine of the bend between them is above this.
const MIN_STEM_COSINE: f32 = 0.85;
/// The chart's value in the middle of a knot. See `templates/solid/rings.wgsl`.
const FULL_KNOT: f32 = 16.0;

struct Limb {
    spine: Spine,
    /// For a branch, the coordinate along its parent at which it starts.
    fork: Option<f32>,
}

pub struct Pith(Vec<Limb>);

/// Joins curves that continue one another, since a file's polylines are split wherever they fork.
fn stems(curves: &[SolidCurve]) -> Vec<SolidCurve> {
    let mut stems: Vec<SolidCurve> = Vec::new();
    for curve in curves {
        let continued = |stem: &SolidCurve| {
            let orders = [(false, false), (false, true), (true, false), (true, true)];
            orders.into_iter().find_map(|(flip_stem, flip_curve)| {
                let (mut joined, next) = (stem.directed(flip_stem), curve.directed(flip_curve));
                let ([.., before, end], [start, after, ..]) = (&joined.points[..], &next.points[..]) else {
                    return None;
                };
                let cosine = (end - before).normalize_or_zero().dot((after - start).normalize_or_zero());
                (end == start && cosine > MIN_STEM_COSINE).then(|| {
                    joined.points.extend(&next.points[1..]);
                    joined
                })
            })
        };
        match stems.iter().enumerate().find_map(|(index, stem)| Some((index, continued(stem)?))) {
            Some((index, joined)) => stems[index] = joined,
            None => stems.push(curve.clone()),
        }
    }
    stems
}

impl Limb {
    /// The distance from the pith of the point with these coordinates. A branch does not continue behind its fork.
    fn distance(&self, at: Vec3) -> f32 {
        at.with_x(if self.fork.is_some() { at.x.min(0.0) } else { 0.0 }).length()
    }

    /// The coordinate along the grain. It runs out and back on a closed curve, which leaves no seam.
    fn along(&self, arc: f32) -> f32 {
        let folded = |period: f32| (arc - (arc / period.max(1e-6)).round() * period).abs();
        self.fork.unwrap_or(0.0) + self.spine.period().map_or(arc, folded)
    }
}

impl Pith {
    pub fn new(curves: &[SolidCurve], voxel: f32) -> Self {
        let mut limbs: Vec<Limb> = Vec::new();
        for curve in stems(curves) {
            let spine = Spine::new(&curve, voxel);
            let ends = [(false, curve.points[0]), (true, curve.points[curve.points.len() - 1])];
            let forks = limbs.iter().flat_map(|parent| {
                ends.map(|(flip, end)| {
                    let at = parent.spine.locate(end / voxel);
                    (parent.distance(at), flip, parent.along(at.x))
                })
            });
            // A curve that stays as near at both ends runs beside the other, and does not branch off it.
            let forks: Vec<_> = forks.collect();
            let leaving = forks.chunks(2).flat_map(|ends| {
                [(ends[0], ends[1].0), (ends[1], ends[0].0)].into_iter().filter(|(fork, far)| 2.0 * fork.0 < *far)
            });
            let nearest = leaving.map(|(fork, _)| fork).min_by(|a, b| a.0.total_cmp(&b.0));
            limbs.push(match nearest.filter(|fork| fork.0 < BRANCH_REACH * spine.length()) {
                Some((_, flip, along)) => Limb { spine: Spine::new(&curve.directed(flip), voxel), fork: Some(along) },
                None => Limb { spine, fork: None },
            });
        }
        Self(limbs)
    }

    pub fn branches(&self) -> usize {
        self.0.iter().filter(|limb| limb.fork.is_some()).count()
    }

    /// The radius is the power smooth minimum `(sum of r^-4)^(-1/4)`. The other coordinates are blended by `r^-8`.
    pub fn in_brick(&self, first: IVec3) -> Vec<ChartPoint> {
        let located: Vec<Vec<Vec3>> = self.0.iter().map(|limb| limb.spine.in_brick(first)).collect();
        let point = |index: usize| {
            let (mut nearness, mut total, mut knot, mut blend) = (0.0, 0.0, 0.0, glam::DVec3::ZERO);
            for (limb, at) in self.0.iter().zip(&located).map(|(limb, all)| (limb, all[index])) {
                let density = if limb.fork.is_some() { BRANCH_DENSITY } else { 1.0 };
                let radius = f64::from((density * limb.distance(at)).max(0.01));
                let own = 1.0 / (radius * radius * radius * radius);
                let weight = own * own;
                nearness += own;
                total += weight;
                knot += if limb.fork.is_some() { weight } else { 0.0 };
                blend += at.yz().extend(limb.along(at.x)).zxy().as_dvec3() * weight;
            }
            let at = (blend / total).as_vec3();
            [at.x, at.y, at.z, (1.0 / nearness.sqrt().sqrt()) as f32, FULL_KNOT * (knot / total) as f32, 0.0]
        };
        (0..RUNTIME_BRICK.pow(3) as usize).map(point).collect()
    }
}
