//! Curvilinear coordinates around a curve: arc length, and the offset in its rotation-minimizing frame.

use glam::{IVec3, Vec3};

use super::super::curves::SolidCurve;
use super::super::request::RUNTIME_BRICK;
use super::super::sparse::{CELL, cube};

/// The segments of a resampled curve. More keep tighter bends, and slow the search for the nearest one.
const SEGMENTS: usize = 96;
/// The passes of a binomial filter that round its corners. With fewer, the corners of a polyline show as creases.
const SMOOTHING_PASSES: usize = 12;

#[derive(Clone, Copy)]
struct Station {
    position: Vec3,
    tangent: Vec3,
    up: Vec3,
    arc: f32,
}

/// A smoothed curve, in voxels. An open one continues straight beyond its ends.
pub struct Spine {
    stations: Vec<Station>,
    is_closed: bool,
}

impl Spine {
    pub fn new(curve: &SolidCurve, voxel: f32) -> Self {
        let is_closed = curve.is_closed();
        let frames = curve.smoothed(SEGMENTS, SMOOTHING_PASSES).first_frames(f32::INFINITY, None, 0.0);
        let last = frames.len() - 1;
        let tangent = |i: usize| {
            let [before, after] = if is_closed && i.is_multiple_of(last) {
                [last - 1, 1]
            } else {
                [i.saturating_sub(1), (i + 1).min(last)]
            };
            (frames[after].0 - frames[before].0).normalize_or(Vec3::X)
        };
        // Roll all frames alike, so that they are upright where the curve is most level.
        let level = (0..=last).min_by(|&a, &b| tangent(a).y.abs().total_cmp(&tangent(b).y.abs())).unwrap_or(0);
        let up = frames[level].1.inverse() * Vec3::Y.reject_from_normalized(tangent(level)).normalize_or(Vec3::X);
        let mut arc = 0.0;
        let station = |i: usize| {
            arc += frames[i].0.distance(frames[i.saturating_sub(1)].0) / voxel;
            Station { position: frames[i].0 / voxel, tangent: tangent(i), up: frames[i].1 * up, arc }
        };
        Self { stations: (0..=last).map(station).collect(), is_closed }
    }

    pub fn length(&self) -> f32 {
        self.stations[self.stations.len() - 1].arc
    }

    /// The length after which the coordinates repeat, if the curve is closed.
    pub fn period(&self) -> Option<f32> {
        self.is_closed.then(|| self.length())
    }

    /// The coordinates of `p`: along the curve, above it and beside it.
    pub fn locate(&self, p: Vec3) -> Vec3 {
        let (stations, last) = (&self.stations, self.stations.len() - 1);
        let ahead = |station: &Station| (p - station.position).dot(station.tangent);
        // The distance is never negative, so its bits sort as it does.
        let nearest = (0..=last).min_by_key(|&i| stations[i].position.distance_squared(p).to_bits()).unwrap_or(0);
        // The foot of `p` is where the interpolated normal plane passes through it. Unlike the nearest point of a
        // polyline, it moves continuously.
        let segment = nearest as i32 - i32::from(ahead(&stations[nearest]) < 0.0);
        let segment = if self.is_closed { segment.rem_euclid(last as i32) } else { segment.clamp(0, last as i32 - 1) };
        let [a, b] = [0, 1].map(|step| stations[segment as usize + step]);
        let t = (ahead(&a) / (ahead(&a) - ahead(&b)).max(1e-6)).clamp(0.0, 1.0);
        let (offset, tangent) =
            (p - a.position.lerp(b.position, t), a.tangent.lerp(b.tangent, t).normalize_or(Vec3::X));
        let side = tangent.cross(a.up.lerp(b.up, t)).normalize_or(Vec3::Z);
        Vec3::new(a.arc + (b.arc - a.arc) * t + offset.dot(tangent), offset.dot(side.cross(tangent)), offset.dot(side))
    }

    /// The coordinates of a run-time brick's voxels, interpolated between its corners. They do not wrap within it.
    pub fn in_brick(&self, first: IVec3) -> Vec<Vec3> {
        let mut corners: Vec<Vec3> = cube(2).map(|step| self.locate((first + step * CELL).as_vec3() + 0.5)).collect();
        if let Some(period) = self.period().filter(|&period| period > 0.0) {
            let start = corners[0].x;
            for corner in &mut corners {
                corner.x -= ((corner.x - start) / period).round() * period;
            }
        }
        let trilinear = |p: IVec3| {
            let t = p.as_vec3() / CELL as f32;
            let [a, b, c, d] = [0, 2, 4, 6].map(|i| corners[i].lerp(corners[i + 1], t.x));
            a.lerp(b, t.y).lerp(c.lerp(d, t.y), t.z)
        };
        cube(RUNTIME_BRICK).map(trilinear).collect()
    }
}
