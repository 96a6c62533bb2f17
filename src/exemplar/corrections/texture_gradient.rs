//! Shape from texture: finds the perspective of gravel, grass or sand, which have no lines, from how they shrink with
//! distance.
//!
//! Shrinking moves the local spectrum toward fine detail. So toward the far side the fine bands of a Laplacian pyramid
//! gain energy *and* the coarse ones lose it, which neither defocus nor haze does. The slant, as
//! [`crate::exemplar::perspective`] defines it, is then raised until the rectified texture's spectrum is the same on
//! both sides. Where the far side has no detail left to measure or to recover, it is cut off instead.

use glam::{BVec2, IVec2, Mat2, Mat3, Vec2, Vec3};
use serde::{Deserialize, Serialize};

use super::least_squares::{evaluate, fit};
use super::photo::{PhotoSource, ReducedPhoto, centered, mean, sample, unit};
use super::rectification::{Rectification, USUAL_FOCAL_LENGTH};
use crate::exemplar::perspective::{inscribed, projected};
use crate::raster::statistics::deviation;
use crate::raster::{Grid, filter, points};

/// The side of the picture whose spectrum is measured.
const SIDE: f32 = 256.0;
const BANDS: usize = 5;
/// A narrower picture has no texel of the coarsest band for each cell.
const MIN_SIDE: i32 = CELLS << (BANDS - 1);
/// The spectrum is measured in a grid of this many cells a side.
const CELLS: i32 = 6;
/// The least change of the spectrum's centroid from the centre to a side, in octaves.
const MIN_GRADIENT: f32 = 0.1;
/// How many times that change must exceed what the cells scatter about it. Less would warp a material that only varies.
const MIN_SIGNIFICANCE: f32 = 2.0;
/// The least share of the shift in energy that the coarse end of the spectrum must have. Defocus changes only the fine end.
const MIN_COARSE_SHARE: f32 = 0.15;
/// The slants that are corrected. A smaller one hardly shows.
const SLANTS: std::ops::Range<f32> = 0.1..0.6;
/// The far side is cut off where it would be widened by more than this, and so be blurred.
const MAX_MAGNIFICATION: f32 = 1.3;

/// The gradient of the finest band's log amplitude from which the far side is blurred, and the share of the sharpest
/// part's amplitude that a part needs to be kept.
const MIN_FADING: f32 = 0.7;
const MIN_DETAIL: f32 = 0.55;
/// The largest share of a change that may fall between two neighbouring rows of cells. More is a second material.
const MAX_STEP_SHARE: f32 = 0.5;
/// The cosine of the angle within which the far side must lie up, left or right, as it does for a level camera.
const MIN_ALIGNMENT: f32 = 0.93;

/// What a photo with a far side needs.
#[derive(Debug, Serialize, Deserialize)]
pub enum Remedy {
    Rectify(Rectification),
    Crop(Rectification),
}

/// A measure in a grid of cells, and its least-squares plane.
struct Trend {
    cells: Grid<f32>,
    /// For half the picture's longer side.
    gradient: Vec2,
    /// The deviation of the cells from the plane.
    scatter: f32,
}

impl Trend {
    /// `cells` cover a picture whose corner is at `corner`.
    fn new(cells: Grid<f32>, corner: Vec2) -> Self {
        let terms = |p: IVec2| (centered(p, cells.size) * corner).extend(1.0).to_array();
        let plane = fit(points(cells.size).map(|p| (terms(p), Vec3::splat(cells[p]))));
        let residuals: Vec<f32> = points(cells.size).map(|p| cells[p] - evaluate(&plane, &terms(p)).x).collect();
        Self { gradient: Vec2::new(plane[0].x, plane[1].x), scatter: deviation(&residuals), cells }
    }

    /// The mean of each row or column of cells, from the far side to the `near` one.
    fn profile(&self, near: Vec2) -> Vec<f32> {
        let axis = near.abs().max_position();
        let index = |step: i32| if near[axis] > 0.0 { step } else { CELLS - 1 - step };
        let row = |step| mean(points(self.cells.size).filter(|p| p[axis] == index(step)).map(|p| self.cells[p]));
        (0..CELLS).map(row).collect()
    }

    /// The direction in which the measure rises by more than `least`, if that could be toward the camera, and if the
    /// `quantity` that it stands for rises steadily.
    fn near_side(&self, least: f32, quantity: fn(f32) -> f32) -> Option<Vec2> {
        let direction = self.gradient.normalize_or_zero();
        let near = [Vec2::Y, Vec2::X, Vec2::NEG_X].into_iter().find(|axis| axis.dot(direction) > MIN_ALIGNMENT)?;
        let profile: Vec<f32> = self.profile(near).into_iter().map(quantity).collect();
        let rise = profile[profile.len() - 1] - profile[0];
        let is_steady = profile.windows(2).all(|pair| pair[1] - pair[0] < MAX_STEP_SHARE * rise);
        (is_steady && self.gradient.length() > least.max(MIN_SIGNIFICANCE * self.scatter)).then_some(near)
    }
}

/// How the local spectrum changes over a picture.
struct SpectrumTrend {
    /// In octaves. It rises toward the coarse side.
    centroid: Trend,
    /// The log amplitudes, finest first.
    bands: [Trend; BANDS],
}

fn corner_of(size: IVec2) -> Vec2 {
    size.as_vec2() / size.max_element() as f32
}

impl SpectrumTrend {
    fn of(levels: &Grid<f32>) -> Self {
        let (cells, corner, mut level) = (IVec2::splat(CELLS), corner_of(levels.size), levels.clone());
        let amplitudes: [Grid<f32>; BANDS] = std::array::from_fn(|_| {
            let blurred = filter::blur(&level, 1, BVec2::FALSE);
            let amplitude = filter::resize(level.size, cells, |p| (level[p] - blurred[p]).abs() + 1e-4);
            level = filter::reduce(level.size, 2, |p| blurred[p]);
            amplitude
        });
        let centroids = Grid::from_fn(cells, |p| {
            let moments: Vec2 = (0..BANDS).map(|band| Vec2::new(band as f32, 1.0) * amplitudes[band][p]).sum();
            moments.x / moments.y
        });
        let bands = amplitudes.map(|band| Trend::new(band.map(libm::logf), corner));
        Self { centroid: Trend::new(centroids, corner), bands }
    }

    /// The direction of the near side, if the texture shrinks steadily away from it.
    fn shrinks_from(&self) -> Option<Vec2> {
        let near = self.centroid.near_side(MIN_GRADIENT, |octaves| octaves)?;
        let [fine, .., coarse, coarsest] = self.bands.each_ref().map(|band| band.gradient.dot(near));
        let (gain, loss) = (-fine, (coarse + coarsest) / 2.0);
        (gain > 0.0 && loss > MIN_COARSE_SHARE * (gain + loss)).then_some(near)
    }

    /// The near part of the picture, if fine detail fades steadily away from it.
    fn sharp_part(&self) -> Option<Rectification> {
        let near = self.bands[0].near_side(MIN_FADING, libm::expf)?;
        let profile = self.bands[0].profile(near);
        let least = profile.iter().copied().fold(f32::MIN, f32::max) + libm::logf(MIN_DETAIL);
        let blurred = profile.iter().take_while(|&&level| level < least).count().min(profile.len() / 2);
        let cut = near * blurred as f32 / CELLS as f32;
        let scale = 1.0 - cut.abs();
        Some(Rectification { to_photo: Mat3::from_scale_angle_translation(scale, 0.0, cut.max(Vec2::ZERO)), scale })
    }
}

/// Undoes `slant` and stretches along it by `stretch`, in a photo whose corner is at `corner`.
fn rectification(slant: Vec2, stretch: f32, corner: Vec2) -> Rectification {
    let near = slant.normalize_or(Vec2::Y);
    let tilt = Mat3::from_cols(Vec2::X.extend(slant.x), Vec2::Y.extend(slant.y), Vec3::Z);
    let along = Mat2::IDENTITY + Mat2::from_cols(near * near.x, near * near.y) * (stretch - 1.0);
    let from_photo = Mat3::from_mat2(along) * tilt * Mat3::from_scale_angle_translation(2.0 * corner, 0.0, -corner);
    // Each far corner moves toward the near side, along the axis of the slant.
    let axis = Vec2::AXES[slant.abs().max_position()];
    let kept = [Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y].map(|p| {
        let shortfall = (MAX_MAGNIFICATION.recip() - 1.0 - slant.dot((2.0 * p - 1.0) * corner)).max(0.0);
        p + axis * shortfall / (2.0 * corner * slant).dot(axis)
    });
    let [low, high] = inscribed(kept.map(|p| projected(from_photo, p)));
    let to_photo = from_photo.inverse() * Mat3::from_scale_angle_translation(high - low, 0.0, low);
    Rectification { to_photo, scale: (high - low) / (2.0 * corner) }
}

/// `levels` rectified, at half their texel density or less, so that the far side keeps its finest band.
fn rectified(levels: &Grid<f32>, by: Rectification) -> Grid<f32> {
    let density = (SIDE / levels.size.as_vec2().element_product().sqrt()).min(0.5);
    let size = (levels.size.as_vec2() * by.scale * density).as_ivec2().max(IVec2::ONE);
    let fine = 2 * size;
    filter::reduce(fine, 2, |p| sample(levels, projected(by.to_photo, unit(p, fine))))
}

/// The stretch along `near` that makes the slopes of `levels` alike along and across it.
fn foreshortening(levels: &Grid<f32>, near: Vec2) -> f32 {
    let smooth = filter::blur(levels, 1, BVec2::FALSE);
    let slopes = mean(points(smooth.size).map(|p| {
        let slope = Vec2::from([IVec2::X, IVec2::Y].map(|axis| smooth.clamped(p + axis) - smooth.clamped(p - axis)));
        Vec2::new(slope.dot(near), slope.perp_dot(near)).abs()
    }));
    (slopes.x / slopes.y.max(1e-6)).powi(2)
}

/// `None` unless the photo's texture clearly shrinks or fades toward one side.
pub fn detect(source: PhotoSource) -> Option<Remedy> {
    let photo = source(SIDE);
    if photo.size().min_element() < MIN_SIDE {
        return None;
    }
    let trend = SpectrumTrend::of(&photo.log_brightness());
    match trend.shrinks_from() {
        Some(near) => undo_shrinking(&source(2.0 * SIDE), near).map(Remedy::Rectify),
        None => trend.sharp_part().map(Remedy::Crop),
    }
}

/// Finds by bisection the slant toward `near` under which the spectrum is the same on both sides.
fn undo_shrinking(photo: &ReducedPhoto, near: Vec2) -> Option<Rectification> {
    let (levels, corner) = (photo.log_brightness(), corner_of(photo.size()));
    let reach = near.abs().dot(corner);
    let (mut low, mut high) = (0.0, SLANTS.end / reach);
    for _ in 0..5 {
        let middle = (low + high) / 2.0;
        let trend = SpectrumTrend::of(&rectified(&levels, rectification(near * middle, 1.0, corner)));
        *(if trend.centroid.gradient.dot(near) > 0.0 { &mut low } else { &mut high }) = middle;
    }
    let slant = Some(near * (low + high) / 2.0).filter(|slant| slant.length() * reach > SLANTS.start)?;
    // A flat ground is foreshortened by the cosine of its tilt, and upright grass not at all.
    let tangent = slant.length() * USUAL_FOCAL_LENGTH * 2.0 * corner.length();
    let measured = foreshortening(&rectified(&levels, rectification(slant, 1.0, corner)), near);
    let stretch = measured.max(1.0).min((1.0 + tangent * tangent).sqrt());
    Some(rectification(slant, stretch, corner)).filter(Rectification::is_sound)
}

#[cfg(test)]
mod tests {
    use super::super::photo::samples::{noise, photo, source};
    use super::*;

    /// Grain of one size, `cycles` to the unit.
    fn grain(at: Vec2, cycles: f32) -> f32 {
        noise(at * cycles, 1) - (noise(at * cycles + Vec2::X, 1) + noise(at * cycles + Vec2::Y, 1)) / 2.0
    }

    fn remedy(level: impl Fn(Vec2) -> f32 + Sync) -> Option<Remedy> {
        detect(&source(&photo(|at| Vec3::splat(0.2 * libm::expf(0.4 * level(2.0 * at - 1.0))))))
    }

    #[test]
    fn the_slant_of_shrinking_grain_is_found() {
        let Some(Remedy::Rectify(found)) = remedy(|at| grain(at / (1.0 + 0.3 * at.y), 20.0)) else { panic!() };
        let from_photo = found.to_photo.inverse();
        // The homography's divisor is proportional to `1 + slant · p`.
        let [top, bottom] = [0.0, 1.0].map(|y| (from_photo * Vec3::new(0.5, y, 1.0)).z);
        let slant = (bottom - top) / (bottom + top);
        assert!((slant - 0.3).abs() < 0.06, "{slant}");
    }

    #[test]
    fn a_far_side_without_detail_is_cut_off() {
        let Some(Remedy::Crop(found)) = remedy(|at| grain(at, 40.0) * libm::expf(at.y - 1.0)) else { panic!() };
        assert_eq!([Vec2::ZERO, Vec2::ONE].map(|p| projected(found.to_photo, p)), [Vec2::new(0.0, 0.5), Vec2::ONE]);
    }

    #[test]
    fn even_grain_and_two_materials_are_left_alone() {
        assert!(remedy(|at| grain(at, 20.0)).is_none());
        assert!(remedy(|at| grain(at, if at.y < 0.0 { 40.0 } else { 12.0 })).is_none());
        assert!(remedy(|at| grain(at, 40.0) * if at.y < 0.0 { 0.1 } else { 1.0 }).is_none());
    }
}
