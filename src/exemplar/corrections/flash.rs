//! Finds the light of a flash: a falloff on all sides, which a lens's vignette shares, and a spot of glare.
//!
//! Both are radially symmetric, so they take few parameters, and dividing them out leaves the material's own slow
//! variation alone. The falloff is a power of the cosine of the angle from the lens's axis, with a tilt. The glare is a
//! profile of ring means about its peak.

use glam::{IVec2, Vec2, Vec3};
use serde::{Deserialize, Serialize};

use super::cleaning::Certainty;
use super::least_squares::{evaluate, fit};
use super::photo::{ReducedPhoto, brightness, centered, mean, sample, smoothed};
use crate::raster::statistics::{Ranks, deviation};
use crate::raster::{Grid, points};

/// The side of the picture that is searched.
const SIDE: f32 = 64.0;
const REWEIGHTINGS: usize = 3;
/// The least drop from the centre to the corners, in log brightness. A fainter one is left to `equalize`.
const MIN_FALLOFF: f32 = 0.3;
/// The least ratio of the falloff's curvature along one axis to that along the other. Less is a light band.
const MIN_ROUNDNESS: f32 = 0.35;
/// How many times the falloff's deviation must exceed that of the slow variation which it leaves unexplained.
const MIN_DOMINANCE: f32 = 1.3;
/// A falloff that peaks within [`CENTER_RADIUS`] of the lens's axis is unlikely to be chance, and needs less.
const MIN_CENTERED_DOMINANCE: f32 = 0.9;
/// In halves of the picture's longer side.
const CENTER_RADIUS: f32 = 0.12;
/// The share of the material's slow variation that a plane fits by chance. A tilt that is no larger is mostly kept.
const CHANCE_SHARE: f32 = 0.6;
/// The least rise of glare over its surroundings, in log brightness.
const MIN_GLARE: f32 = 0.5;
/// The farthest that glare reaches, in texels.
const MAX_GLARE_RADIUS: usize = 24;
/// The least ratio of the radii at which glare falls to a quarter and to three quarters of its peak. It is 2.2 for a
/// Gaussian, and near 1 for a pale stone.
const MIN_GLARE_SOFTNESS: f32 = 1.6;
/// The most that brightness may vary within the rings, as a share of the peak. More is not round enough for glare.
const MAX_GLARE_SCATTER: f32 = 0.21;
/// Where no falloff tells of a flash, glare must reach this linear light and be rounder. Any other spot may be a pale stain.
const LONE_GLARE_LIGHT: f32 = 0.75;
const MAX_LONE_GLARE_SCATTER: f32 = 0.09;
/// Glare that adds more than this, in log brightness, has washed the texture out.
const MAX_RECOVERABLE_GLARE: f32 = 0.3;
/// Linear light above which a channel is mostly clipped.
const CLIPPED_LIGHT: f32 = 0.95;
/// The largest correction, in log units.
const MAX_LOG_GAIN: f32 = 2.5;

#[derive(Serialize, Deserialize)]
pub struct Flash {
    gains: Grid<Vec3>,
    /// Where glare or clipping has washed the texture out.
    pub unrecovered: Grid<bool>,
}

/// The falloff of `log_colors` over the texels `known`, with their mean. It is fitted by iteratively reweighted least
/// squares with Cauchy weights, so that a dark tile or a patch of paint pulls little at it.
fn fit_falloff(log_colors: &Grid<Vec3>, known: &[IVec2]) -> Grid<Vec3> {
    let corner = centered(IVec2::ZERO, log_colors.size).length();
    let basis = Grid::from_fn(log_colors.size, |p| {
        let at = centered(p, log_colors.size) / corner;
        [1.0, at.x, at.y, libm::logf(1.0 + at.length_squared())]
    });
    let mut coefficients = fit(known.iter().map(|&p| (basis[p], log_colors[p])));
    for _ in 0..REWEIGHTINGS {
        let error = |p: IVec2| brightness(log_colors[p] - evaluate(&coefficients, &basis[p])).abs();
        let scale = 1.5 * Ranks::new(known.iter().step_by(5).map(|&p| error(p))).at(0.5) + 1e-4;
        coefficients = fit(known.iter().map(|&p| {
            let weight = (1.0 + (error(p) / scale).powi(2)).sqrt().recip();
            (basis[p].map(|term| term * weight), log_colors[p] * weight)
        }));
    }
    // Wiener shrinkage of the tilt, which a flash that faces the surface does not have.
    let chance = CHANCE_SHARE * slow_variation(log_colors, &basis.map(|terms| evaluate(&coefficients, &terms)), known);
    let tilt = mean(known.iter().map(|&p| brightness(evaluate(&coefficients[1..3], &basis[p][1..3])).powi(2)));
    for coefficient in &mut coefficients[1..3] {
        *coefficient *= tilt / (tilt + chance * chance).max(1e-12);
    }
    basis.map(|terms| evaluate(&coefficients, &terms))
}

/// The deviation of the blurred brightness that `falloff` leaves unexplained.
fn slow_variation(log_colors: &Grid<Vec3>, falloff: &Grid<Vec3>, known: &[IVec2]) -> f32 {
    let mut residuals = Grid::filled(log_colors.size, 0.0);
    known.iter().for_each(|&p| residuals[p] = brightness(log_colors[p] - falloff[p]));
    deviation(&smoothed(&residuals, 3).data)
}

/// Whether the light peaks inside the picture and drops on all sides, by more than the material itself varies.
fn is_falloff(log_colors: &Grid<Vec3>, falloff: &Grid<Vec3>, known: &[IVec2], certainty: Certainty) -> bool {
    let size = log_colors.size;
    let terms = |Vec2 { x, y }| [1.0, x, y, x * x, y * y];
    let [_, x, y, xx, yy] = fit(known.iter().map(|&p| (terms(centered(p, size)), log_colors[p]))).map(brightness);
    let (curvature, corner) = (-Vec2::new(xx, yy), -centered(IVec2::ZERO, size));
    let peak = Vec2::new(x, y) / (2.0 * curvature);
    let dominance = if peak.length() < CENTER_RADIUS { MIN_CENTERED_DOMINANCE } else { MIN_DOMINANCE };
    let strength = deviation(&known.iter().map(|&p| brightness(falloff[p])).collect::<Vec<_>>());
    curvature.dot(corner * corner) > certainty.relaxed(MIN_FALLOFF)
        && curvature.min_element() > certainty.relaxed(MIN_ROUNDNESS) * curvature.max_element()
        && peak.abs().cmplt(corner).all()
        && strength > certainty.relaxed(dominance) * slow_variation(log_colors, falloff, known)
}

/// A round, soft, bright spot.
struct Glare {
    center: Vec2,
    /// What it adds to log colour, at each whole distance in texels. The last value is zero.
    profile: Vec<Vec3>,
    /// The deviation of brightness within its rings, as a share of its peak.
    scatter: f32,
}

impl Glare {
    /// The brightest spot of `excess`, the log colour above the falloff, if it has the shape of glare.
    fn find(excess: &Grid<Vec3>, known: &[IVec2], certainty: Certainty) -> Option<Self> {
        let levels = smoothed(&excess.map(brightness), 1);
        let wide = smoothed(&levels, 2);
        let peak = *known.iter().max_by(|&&a, &&b| wide[a].total_cmp(&wide[b]))?;
        let top = known.iter().filter(|p| p.distance_squared(peak) < 64);
        let moments: Vec3 = top.map(|&p| p.as_vec2().extend(1.0) * (wide[p] - wide[peak] / 2.0).max(0.0)).sum();
        let center = (moments.z > 0.0).then(|| moments.truncate() / moments.z)?;

        let mut rings = vec![Vec::new(); MAX_GLARE_RADIUS + 1];
        for &p in known {
            rings.get_mut(p.as_vec2().distance(center).round() as usize).into_iter().for_each(|ring| ring.push(p));
        }
        rings[0] = [&rings[0][..], &rings[1]].concat();
        let means: Vec<Vec3> = rings.iter().map(|ring| mean(ring.iter().map(|&p| excess[p]))).collect();
        // It ends where the next rings are hardly darker.
        let level = |radius: usize| brightness(means[radius.min(MAX_GLARE_RADIUS)]);
        let has_ended = |&r: &usize| level(r) - level(r + 3) < 0.03 * (level(0) - level(r));
        let reach = (3..MAX_GLARE_RADIUS).find(has_ended).unwrap_or(MAX_GLARE_RADIUS);
        let rise = level(0) - level(reach);
        let radius_at = |share: f32| {
            let wanted = level(reach) + share * rise;
            let outer = (1..=reach).find(|&radius| level(radius) <= wanted).unwrap_or(reach);
            outer as f32 - (wanted - level(outer)) / (level(outer - 1) - level(outer)).max(1e-6)
        };
        let ring_variance = |ring: &Vec<IVec2>| deviation(&ring.iter().map(|&p| levels[p]).collect::<Vec<_>>()).powi(2);
        let scatter = mean(rings[..=reach].iter().map(ring_variance)).sqrt();
        let is_glare = rise > certainty.relaxed(MIN_GLARE)
            && radius_at(0.75) > 1.2
            && radius_at(0.25) > MIN_GLARE_SOFTNESS * radius_at(0.75)
            && certainty.relaxed(scatter) < MAX_GLARE_SCATTER * rise;
        is_glare.then(|| Self {
            center,
            scatter: scatter / rise,
            profile: means[..=reach].iter().map(|&ring| ring - means[reach]).collect(),
        })
    }

    fn at(&self, p: IVec2) -> Vec3 {
        let distance = p.as_vec2().distance(self.center);
        let ring = |radius: usize| self.profile.get(radius).copied().unwrap_or(Vec3::ZERO);
        ring(distance as usize).lerp(ring(distance as usize + 1), distance.fract())
    }
}

impl Flash {
    pub fn find(photo: &ReducedPhoto, certainty: Certainty) -> Option<Self> {
        let photo = photo.reduced(SIDE);
        let (size, log_colors, known) = (photo.size(), photo.log_colors(), photo.known_points().collect::<Vec<_>>());
        let less = |light: &(dyn Fn(IVec2) -> Vec3 + Sync)| Grid::from_fn(size, |p| log_colors[p] - light(p));

        // Backfitting: each of the two is fitted to what the other leaves.
        let mut falloff = fit_falloff(&log_colors, &known);
        let mut glare = Glare::find(&less(&|p| falloff[p]), &known, certainty);
        for _ in 0..2 {
            let Some(spot) = &glare else { break };
            let outside: Vec<IVec2> = known.iter().copied().filter(|&p| spot.at(p) == Vec3::ZERO).collect();
            falloff = fit_falloff(
                &less(&|p| spot.at(p)),
                if outside.len() > known.len() * 3 / 4 { &outside } else { &known },
            );
            glare = Glare::find(&less(&|p| falloff[p]), &known, certainty).or(glare);
        }
        let glare_at = |p: IVec2| glare.as_ref().map_or(Vec3::ZERO, |spot| spot.at(p));
        let has_falloff = is_falloff(&less(&glare_at), &falloff, &known, certainty);
        let is_bright = |spot: &Glare| {
            photo.light.clamped(spot.center.round().as_ivec2()).max_element() > certainty.relaxed(LONE_GLARE_LIGHT)
                && certainty.relaxed(spot.scatter) < MAX_LONE_GLARE_SCATTER
        };
        if !has_falloff && !glare.as_ref().is_some_and(is_bright) {
            return None;
        }

        let exposure = mean(known.iter().map(|&p| falloff[p]));
        let light = Grid::from_fn(size, |p| glare_at(p) + (falloff[p] - exposure) * f32::from(has_falloff));
        let limit = Vec3::splat(MAX_LOG_GAIN);
        let mut unrecovered = Grid::filled(size, false);
        for p in points(size) {
            let is_clipped = photo.light[p].max_element() > CLIPPED_LIGHT && brightness(light[p]) > 0.0;
            unrecovered[p] = is_clipped || brightness(glare_at(p)) > MAX_RECOVERABLE_GLARE;
        }
        Some(Self { gains: light.map(|light| (-light).clamp(-limit, limit).map(libm::expf)), unrecovered })
    }

    /// What evens out the point `at` of the unit square over the photo.
    pub fn gain(&self, at: Vec2) -> Vec3 {
        sample(&self.gains, at)
    }
}
