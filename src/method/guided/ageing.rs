//! Ages and rejuvenates the photo itself (Zhou et al. 2017, §5.1 and Figure 12).
//!
//! A fully weathered and a fully clean texture are synthesized at the photo's size. Each then replaces the photo behind
//! a front, which is a level set of the photo's blurred progression, so the photo's own spots grow or shrink. A pixel
//! changes at most once on each side of the photo, so a sequence cannot flicker.

use glam::{BVec2, IVec2, Mat2, Vec2, Vec3};

use super::source::GuidedExemplar;
use crate::exemplar::Exemplar;
use crate::hash;
use crate::material::{Material, Remapper};
use crate::raster::filter::{self, Blend};
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Grid, points};

/// The default `end_share`. It is less than for other outputs, as only part of each synthesized texture shows.
pub const END_SHARE: f32 = 0.15;
/// The weights of the levels of the detailed progression's Gaussian stack in the order of change. Fine levels make
/// every spot grow at its rim; coarse ones make the most weathered regions fill in first.
const LEVEL_WEIGHTS: [f32; 5] = [1.0, 1.0, 1.0, 0.6, 0.6];
/// The weights in that order of the pixel's own progression, of that of its replacement, and of noise. They make the
/// front follow the details of both textures, and keep it ragged where they have none.
const PHOTO_WEIGHT: f32 = 1.0;
const REPLACEMENT_WEIGHT: f32 = 1.5;
const NOISE_WEIGHT: f32 = 0.6;
/// A pixel is replaced only if that moves the progression around it by this many standard deviations. What is at the
/// end already therefore stays. Higher values leave faint outlines of the spots that were removed.
const MIN_CHANGE: f32 = 0.2;
/// The fraction of the detailed progression that is clipped at each end when it guides the search.
const CLIPPED_FRACTION: f32 = 0.02;
/// About this many pixels are sampled to pace the front.
const PACING_SAMPLES: usize = 32768;

/// The age of each frame. If the range spans the photo's own age, 0, a frame between the first and last has exactly that.
pub fn frame_ages([from, to]: [f32; 2], frames: usize) -> Vec<f32> {
    if frames < 2 {
        return vec![to];
    }
    let last = (frames - 1) as f32;
    let photo = (from * to < 0.0 && frames > 2).then(|| (last * from / (from - to)).round().clamp(1.0, last - 1.0));
    let age = |at: f32| match photo {
        Some(photo) if at < photo => from * (photo - at) / photo,
        Some(photo) => to * (at - photo) / (last - photo),
        None => from * (1.0 - at / last) + to * (at / last),
    };
    (0..frames).map(|frame| age(frame as f32)).collect()
}

/// Shifts and scales `grid` to a mean of 0 and a standard deviation of 1.
fn standardized(grid: &Grid<f32>) -> Grid<f32> {
    let mean = (grid.data.iter().map(|&value| f64::from(value)).sum::<f64>() / grid.data.len() as f64) as f32;
    let deviation = statistics::deviation(&grid.data).max(1e-12);
    grid.map(|value| (value - mean) / deviation)
}

/// The progression of each pixel, in standard deviations. The analysed one is too blurred to show single spots, so the
/// colours are projected on the axis along which they covary with it (partial least squares). That projection counts
/// as much as it is correlated with the analysis, so it fades out where the ends differ in pattern and not in colour.
fn detailed_progression(exemplar: &Exemplar, analysed: &Grid<f32>, reduction: i32) -> Grid<f32> {
    let (colors, wrap) = (exemplar.colors_at(exemplar.size), exemplar.tiles);
    let reduced = colors.resized(analysed.size);
    let covariance = points(analysed.size).map(|p| (reduced[p] * analysed[p]).as_dvec3()).sum::<glam::DVec3>();
    let axis: Vec3 = covariance.as_vec3().normalize_or_zero();
    let blurred = filter::gaussian_stack(reduced.map(|color| color.dot(axis)), 4, wrap).remove(3);
    let trust = statistics::correlation(&blurred.data, &analysed.data).clamp(0.0, 1.0);
    let projected = standardized(&filter::blur(&colors.map(|color| color.dot(axis)), (reduction / 4).max(1), wrap));
    standardized(&Grid::from_fn(exemplar.size, |p| {
        trust * projected[p] + (1.0 - trust) * magnified(analysed, p, exemplar.size, wrap)
    }))
}

/// Interpolates `grid` at the pixel `p` of a picture of `size` that covers the same area.
fn magnified<T: Blend>(grid: &Grid<T>, p: IVec2, size: IVec2, wrap: BVec2) -> T {
    filter::bilinear((p.as_vec2() + 0.5) * grid.size.as_vec2() / size.as_vec2(), |q| grid.extended(q, wrap))
}

/// A photo, analysed for ageing.
pub struct Ageing {
    /// The age of each frame: -1 is clean, 0 the photo and 1 weathered.
    pub ages: Vec<f32>,
    /// See [`detailed_progression`].
    progression: Grid<f32>,
    /// At the search's resolution: the part of the order of change that comes from a pixel's surroundings.
    surroundings: Grid<f32>,
    /// White noise at the search's resolution.
    noise: Grid<Vec2>,
    reduction: i32,
    wrap: BVec2,
}

/// The replacement of the photo by a texture at one end of the progression.
pub struct Front {
    /// For each pixel, the pixel of the photo that replaces it, and its place in the order of change: lowest first, and
    /// infinite if it never changes.
    pixels: Grid<(IVec2, f32)>,
    /// Sorted places in that order, each with the total change of the progression up to it.
    pacing: Vec<(f32, f32)>,
}

impl Ageing {
    /// Also adds the detailed progression to that of `source`, so that the search avoids single spots.
    pub fn new(exemplar: &Exemplar, source: &mut GuidedExemplar, ages: Vec<f32>, seed: u32) -> Self {
        let (size, wrap, reduction) = (source.size(), source.wrap, source.reduction);
        let analysed = standardized(&source.guidance.map(|sample| sample.progression.x));
        let progression = detailed_progression(exemplar, &analysed, reduction);
        let stack = filter::gaussian_stack(progression.resized(size), LEVEL_WEIGHTS.len(), wrap);

        // By the detailed progression alone, an end would hold only the darkest or lightest details of its region.
        let guide = Grid::from_fn(size, |p| stack[0][p] + analysed[p]);
        let range = Ranks::new(guide.data.iter().copied()).range(CLIPPED_FRACTION);
        for (sample, &value) in source.guidance.data.iter_mut().zip(&guide.data) {
            sample.progression.x = statistics::within(range, value);
        }
        let noise = Grid::from_fn(size, |p| hash::signed_pair(hash::fold_all(seed, &p.as_i64vec2().to_array())));
        // Each blur about halves the noise's amplitude, so the octaves are doubled to count alike.
        let octaves = filter::gaussian_stack(noise.map(|noise| noise.x), 3, wrap);
        let surroundings = Grid::from_fn(size, |p| {
            let blurred: f32 = stack.iter().zip(LEVEL_WEIGHTS).map(|(level, weight)| level[p] * weight).sum();
            blurred + NOISE_WEIGHT * (octaves[0][p] + 2.0 * octaves[1][p] + 4.0 * octaves[2][p])
        });
        Self { ages, progression, surroundings, noise, reduction, wrap }
    }

    /// The front toward the age `sign`, which is -1 or 1. `positions` is the coordinate map of the texture at that age:
    /// for each texel of the search, where in the photo its centre is copied from.
    pub fn front(&self, sign: f32, positions: &Grid<Vec2>) -> Front {
        let (size, wrap, reduction) = (self.progression.size, self.wrap, self.reduction as f32);
        let copied = Grid::from_fn(size, |p| {
            // Domain warping hides the square texels along the borders between patches.
            let warped = (p.as_vec2() + 0.5) / reduction + 0.5 * magnified(&self.noise, p, size, wrap);
            let texel = warped.floor().as_ivec2();
            let offset = positions.extended(texel, wrap) - (texel.as_vec2() + 0.5) * reduction;
            let from = p + offset.round().as_ivec2();
            IVec2::select(wrap, from.rem_euclid(size), from.clamp(IVec2::ZERO, size - 1))
        });
        let change = |p: IVec2| sign * (self.progression[p] - self.progression[copied[p]]);
        // Ageing counts the net change, which freezes the regions that are weathered already. Rejuvenation counts only
        // the gains, so that it removes the smallest spots too.
        let counted = |p: IVec2| if sign > 0.0 { change(p) } else { change(p).max(0.0) };
        let change_around = filter::blur(&filter::resize(size, self.noise.size, counted), 1, wrap);
        let pixels = Grid::from_fn(size, |p| {
            let order = magnified(&self.surroundings, p, size, wrap)
                + PHOTO_WEIGHT * self.progression[p]
                + REPLACEMENT_WEIGHT * self.progression[copied[p]];
            let changes = change(p) > 0.0 && magnified(&change_around, p, size, wrap) > MIN_CHANGE;
            (copied[p], if changes { sign * order } else { f32::INFINITY })
        });

        let samples = points(size).step_by(pixels.data.len() / PACING_SAMPLES / 2 * 2 + 1);
        let mut pacing: Vec<_> = samples.map(|p| (pixels[p].1, change(p))).filter(|(at, _)| at.is_finite()).collect();
        pacing.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut total = 0.0;
        for (_, change) in &mut pacing {
            total += *change;
            *change = total;
        }
        Front { pixels, pacing }
    }

    /// The photo after `front` has made `fraction` of its whole change, or with no front the photo as it is.
    pub fn material(&self, front: Option<&Front>, fraction: f32, remapper: &Remapper) -> Material {
        let limit = front.map_or(0.0, |front| front.limit(fraction));
        remapper.flat_material(self.progression.size, |p| {
            let replaced = front.map(|front| front.pixels[p]).filter(|&(_, order)| order < limit);
            (replaced.map_or(p, |(from, _)| from).as_vec2() + 0.5, Mat2::IDENTITY)
        })
    }
}

impl Front {
    /// The place in the order at which `fraction` of the change is made, so the mean progression is linear in the age.
    fn limit(&self, fraction: f32) -> f32 {
        let wanted = fraction * self.pacing.last().map_or(0.0, |&(_, total)| total);
        let reached = self.pacing.partition_point(|&(_, total)| total <= wanted);
        self.pacing.get(reached).map_or(f32::INFINITY, |&(order, _)| order)
    }
}
