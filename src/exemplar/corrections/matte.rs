//! The shadow matte: how much of the direct light each texel lacks.
//!
//! The penumbra is a smoothstep across the outline. The outline's position and the penumbra's width vary along it, and
//! are fitted by damped Gauss-Newton steps over local windows, from coarse to fine, as in Lucas-Kanade optical flow.

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4, Vec4Swizzles};
use serde::{Deserialize, Serialize};

use super::photo::{ReducedPhoto, brightness, dilated, enlarged, mean, sample, smoothed};
use super::shadows::{self, ShadowRegions};
use crate::raster::statistics::Ranks;
use crate::raster::{Grid, filter, points};

/// The half-widths of penumbra that are tried first, in texels of the coarsest level.
const WIDTHS: [f32; 7] = [0.8, 1.5, 2.5, 4.0, 6.0, 9.0, 13.0];
/// The least half-width, in texels of any level.
const MIN_WIDTH: f32 = 0.7;
/// The Gauss-Newton steps on the coarsest level and on each finer one. More would fit the texture too.
const COARSE_STEPS: usize = 5;
const FINE_STEPS: usize = 3;
/// The damping of a step, by the texture's deviation and by its variance. More trusts the outline so far; less lets the
/// texture pull at it.
const DAMPING: Vec2 = Vec2::new(0.03, 0.3);
/// The largest step, in half-widths and as a share of the width. The linearization holds no farther.
const MAX_STEP: Vec2 = Vec2::splat(0.6);
/// The windows over which a step is fitted and the material's own level is measured, in texels.
const STEP_WINDOW: i32 = 2;
const LEVEL_WINDOW: i32 = 8;
/// What a texture's deviation in log brightness adds to the first. More follows the outline less closely.
const WINDOW_PER_CONTRAST: f32 = 12.0;
/// The window over which the shade may vary, in texels of the coarsest level. A smaller one would flatten the material.
const SHADE_WINDOW: i32 = 14;
/// How much the common shade counts against the local one, as a share of a window.
const COMMON_SHADE_WEIGHT: f32 = 0.06;
/// Texels farther than this from the penumbra count only [`FAR_WEIGHT`] toward the shade, so that it matches at the edge.
const NEAR_REACH: f32 = 4.0;
const FAR_WEIGHT: f32 = 0.15;
/// Shade darker than this, in linear light, has too few levels to brighten: 20 of 255.
const MIN_RECOVERABLE_LIGHT: f32 = 0.007;
/// The factor by which the texture's contrast may differ in the shade. Beyond it, the relit part would show as
/// patches, since skylight models a relief less than the sun does.
const MAX_CONTRAST_RATIO: f32 = 1.35;
/// A penumbra whose half-width is under this, in texels of the coarsest level, leaves a faint line when it is relit.
const HARD_WIDTH: f32 = 2.0;

/// Cast shadows, and the light that undoes them.
#[derive(Serialize, Deserialize)]
pub struct ShadowMatte {
    /// From 0 in full light to 255 in full shade.
    cover: Grid<u8>,
    /// The colour of shade over that of full light, at a low resolution.
    shade: Grid<Vec3>,
    /// What relighting does not make like the rest, the worst first.
    pub unrecovered: [Grid<bool>; 2],
}

/// The cover at `across` half-widths inside the outline, and its derivative.
fn smoothstep(across: f32) -> (f32, f32) {
    let x = across.clamp(-1.0, 1.0);
    (0.5 + x * (0.75 - 0.25 * x * x), 0.75 * (1.0 - x * x))
}

/// For each texel, its distance inside the outline and the half-width of the penumbra, both in texels.
struct Penumbra(Grid<Vec2>);

impl Penumbra {
    fn cover(&self, p: IVec2) -> f32 {
        smoothstep(self.0[p].x / self.0[p].y).0
    }

    /// The log brightness without the shadow, which takes away the share `loss` of the light, less the level of the
    /// surroundings outside the penumbra. That level is found by normalized convolution.
    fn residuals(&self, levels: &Grid<f32>, known: &Grid<bool>, loss: &Grid<f32>) -> Grid<f32> {
        let relit = Grid::from_fn(levels.size, |p| {
            let cover = self.cover(p);
            let level = if cover > 0.0 { levels[p] - libm::logf(1.0 - cover * loss[p]) } else { levels[p] };
            (level, f32::from(known[p]) * (1.0 - 3.99 * cover * (1.0 - cover)).powi(4))
        });
        let weighted = relit.map(|(level, weight)| Vec2::new(level * weight, weight));
        let (around, overall) = (smoothed(&weighted, LEVEL_WINDOW), mean(weighted.data.iter().copied()));
        Grid::from_fn(levels.size, |p| {
            let sum = around[p] + overall * 0.05;
            if known[p] { relit[p].0 - sum.x / sum.y.max(1e-9) } else { 0.0 }
        })
    }

    /// The penumbra of one width around `mask` that fits best.
    fn around(mask: &Grid<bool>, levels: &Grid<f32>, known: &Grid<bool>, loss: &Grid<f32>) -> Self {
        let [to_shade, to_light] = [true, false].map(|kind| {
            let nearest = filter::nearest_seeds(&mask.map(|shaded| shaded == kind), BVec2::FALSE);
            Grid::from_fn(mask.size, |p| ((nearest[p].seed - p).as_vec2().length() - 0.5).max(0.0))
        });
        let inside = smoothed(&Grid::from_fn(mask.size, |p| to_light[p] - to_shade[p]), 1);
        // The mask ends halfway in log brightness, which is past the middle of the penumbra.
        let bias = (1.0 / (1.0 + (1.0 - loss.data[0]).sqrt()) - 0.5) / 0.75;
        let candidates = WIDTHS.map(|width| {
            let penumbra = Self(inside.map(|distance| Vec2::new(distance + bias * width, width)));
            (mean(penumbra.residuals(levels, known, loss).data.iter().map(|error| error * error)), penumbra)
        });
        candidates.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are widths to try").1
    }

    /// One Gauss-Newton step. The two unknowns are solved apart, as one is even across the outline and the other odd.
    fn improve(&mut self, levels: &Grid<f32>, known: &Grid<bool>, loss: &Grid<f32>) {
        let residuals = self.residuals(levels, known, loss);
        let variance = (1.5 * Ranks::new(residuals.data.iter().step_by(31).map(|error| error.abs())).at(0.5)).powi(2);
        let variance = variance.max(1e-4);
        let terms = Grid::from_fn(levels.size, |p| {
            let across = self.0[p].x / self.0[p].y;
            let (cover, slope) = smoothstep(across);
            // By the distance in half-widths, and by the logarithm of the width.
            let derivatives = Vec2::new(1.0, -across) * (-slope * loss[p] / (1.0 - cover * loss[p]));
            let (gradient, curvature) = (derivatives * residuals[p], derivatives * derivatives);
            Vec4::new(gradient.x, gradient.y, curvature.x, curvature.y)
        });
        // A wide penumbra is smooth along its length too, and a busy texture takes a larger window to average out.
        let typical_width = mean(self.0.data.iter().step_by(31).map(|edge| edge.y));
        let sums = smoothed(
            &terms,
            (STEP_WINDOW + (WINDOW_PER_CONTRAST * variance.sqrt()) as i32).max((0.7 * typical_width) as i32),
        );
        self.0 = Grid::from_fn(levels.size, |p| {
            let damping = Vec2::new(1.0, 3.0) * DAMPING.dot(Vec2::new(variance.sqrt(), variance));
            let step = (sums[p].xy() / (sums[p].zw() + damping)).clamp(-MAX_STEP, MAX_STEP);
            let Vec2 { x: distance, y: width } = self.0[p];
            Vec2::new(distance + step.x * width, (width * (1.0 + step.y)).max(MIN_WIDTH))
        });
    }

    /// The colour of shade at each texel: `shade`, corrected by what still differs between the full shade and the
    /// full light around it.
    fn local_shade(&self, photo: &ReducedPhoto, shade: &Grid<Vec3>) -> Grid<Vec3> {
        let log_colors = photo.log_colors();
        let [shaded, lit] = [1.0, 0.0].map(|wanted: f32| {
            let weighted = Grid::from_fn(photo.size(), |p| {
                let cover = self.cover(p);
                let relit = log_colors[p] - Vec3::ONE.lerp(shade[p], cover).map(libm::logf);
                let weight = if self.0[p].x.abs() < self.0[p].y + NEAR_REACH { 1.0 } else { FAR_WEIGHT };
                relit.extend(1.0) * weight * f32::from(photo.known[p] && (cover - wanted).abs() < 0.1)
            });
            let overall = mean(weighted.data.iter().copied());
            let overall = overall / overall.w.max(1e-9) * COMMON_SHADE_WEIGHT;
            smoothed(&weighted, SHADE_WINDOW).map(|sum| (sum + overall).xyz() / (sum.w + COMMON_SHADE_WEIGHT))
        });
        let has = |wanted: f32| photo.known_points().any(|p| (self.cover(p) - wanted).abs() < 0.1);
        let trust = f32::from(has(0.0) && has(1.0));
        Grid::from_fn(photo.size(), |p| bounded(shade[p] * ((shaded[p] - lit[p]) * trust).map(libm::expf)))
    }
}

/// Keeps a shade's gain finite, and above 1.
fn bounded(shade: Vec3) -> Vec3 {
    shade.clamp(Vec3::splat(0.02), Vec3::splat(0.98))
}

impl ShadowMatte {
    /// Fits the `regions` that were found in `coarse`, a reduced copy of `photo`.
    pub fn new(photo: &ReducedPhoto, coarse: &ReducedPhoto, regions: &ShadowRegions) -> Self {
        let losses = |shade: &Grid<Vec3>| shade.map(|shade| 1.0 - brightness(shade));
        let mut shade = Grid::filled(coarse.size(), bounded(regions.shade.map(libm::expf)));
        let levels = coarse.log_colors().map(brightness);
        let mut penumbra = Penumbra::around(&regions.mask, &levels, &coarse.known, &losses(&shade));
        for _ in 0..COARSE_STEPS {
            shade = penumbra.local_shade(coarse, &shade);
            penumbra.improve(&levels, &coarse.known, &losses(&shade));
        }
        let unrecovered = unrecovered(coarse, &penumbra, &regions.doubtful, photo);
        for level in [&photo.reduced(2.0 * shadows::SIDE), photo] {
            let zoom = level.size().x as f32 / penumbra.0.size.x as f32;
            if zoom > 1.0 {
                penumbra = Penumbra(enlarged(&penumbra.0, level.size()).map(|lengths| lengths * zoom));
                let (levels, loss) = (level.log_colors().map(brightness), enlarged(&losses(&shade), level.size()));
                (0..FINE_STEPS).for_each(|_| penumbra.improve(&levels, &level.known, &loss));
            }
        }
        let cover = Grid::from_fn(penumbra.0.size, |p| (penumbra.cover(p) * 255.0 + 0.5) as u8);
        Self { cover, shade: shade.resized(filter::div_ceil(shade.size, 4)), unrecovered }
    }

    /// What relights the point `at` of the unit square over the photo.
    pub fn gain(&self, at: Vec2) -> Vec3 {
        let cover = filter::bilinear(at * self.cover.size.as_vec2(), |p| f32::from(self.cover.clamped(p)) / 255.0);
        if cover > 0.0 { Vec3::ONE.lerp(sample(&self.shade, at), cover).recip() } else { Vec3::ONE }
    }
}

/// See [`ShadowMatte::unrecovered`]. First comes shade that is too dark or differs in contrast, then hard edges
/// and `doubtful` specks.
fn unrecovered(
    coarse: &ReducedPhoto,
    penumbra: &Penumbra,
    doubtful: &Grid<bool>,
    photo: &ReducedPhoto,
) -> [Grid<bool>; 2] {
    let cover = Grid::from_fn(coarse.size(), |p| penumbra.cover(p));
    let (levels, fine_cover) = (photo.log_brightness(), enlarged(&cover, photo.size()));
    let contrast = |wanted: f32| {
        let inside = points(photo.size()).step_by(3).filter(|&p| photo.known[p] && fine_cover[p] == wanted);
        mean(inside.map(|p| (levels[p] - levels.clamped(p + 2)).abs())) + 0.01
    };
    let ratio = contrast(1.0) / contrast(0.0);
    let differs = ratio.max(ratio.recip()) > MAX_CONTRAST_RATIO;
    let light = smoothed(&coarse.light.map(Vec3::max_element), 2);
    let lost = Grid::from_fn(cover.size, |p| cover[p] > 0.2 && (differs || light[p] < MIN_RECOVERABLE_LIGHT));
    let lost = dilated(&lost, 1);
    let is_hard_edge = |edge: Vec2| edge.y < HARD_WIDTH && edge.x.abs() < 1.0;
    let specks = dilated(doubtful, 1);
    [lost, Grid::from_fn(cover.size, |p| specks[p] || is_hard_edge(penumbra.0[p]))]
}
