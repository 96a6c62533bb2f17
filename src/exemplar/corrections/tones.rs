//! Matches the exposure and white balance of several photos of one material, which would otherwise show as blotches.
//!
//! Each photo gets one gain for each channel (von Kries adaptation). Photos count as one material if such a gain is all
//! that tells them apart: their contrast, their spread of hue and their grain agree.

use glam::{IVec2, Vec3};
use serde::{Deserialize, Serialize};

use super::cleaning::Certainty;
use super::photo::{PhotoSource, brightness, mean};
use crate::raster::statistics::Ranks;

/// The side of the picture that is measured.
const SIDE: f32 = 512.0;
/// The distances over which the grain is measured, in texels.
const GRAIN_STEPS: [i32; 3] = [1, 3, 9];
/// The largest difference of exposure, in log units: a little over two stops.
const MAX_EXPOSURE: f32 = 1.5;
/// The largest differences of white balance, as log ratios of blue to red and of green to both. More is another colour.
const MAX_WARMTH: f32 = 0.45;
const MAX_GREENNESS: f32 = 0.1;
/// The largest factor between two measures of contrast. More would match unlike materials of a like colour.
const MAX_CONTRAST_RATIO: f32 = 1.3;
/// Added to each measure of contrast, so that those too small to see agree.
const CONTRAST_FLOOR: f32 = 0.03;
/// A photo with less grain than this is a flat colour or a drawing, whose tone is meant.
const MIN_GRAIN: f32 = 0.01;
/// A smaller change, in log units, is not worth making.
const MIN_CHANGE: f32 = 0.03;

/// A photo's tone, and the measures of its texture that a gain does not change.
#[derive(Debug, Serialize, Deserialize)]
pub struct Tone {
    mean_log_color: Vec3,
    /// How far the darks lie below the median and the lights above it, and the spread of warmth and of greenness.
    spread: [f32; 4],
    /// The mean difference of log brightness over each of [`GRAIN_STEPS`].
    grain: [f32; 3],
}

fn warmth(log_color: Vec3) -> f32 {
    log_color.x - log_color.z
}

fn greenness(log_color: Vec3) -> f32 {
    log_color.y - (log_color.x + log_color.z) / 2.0
}

impl Tone {
    pub fn of(source: PhotoSource) -> Self {
        let photo = source(SIDE);
        let log_colors = photo.log_colors();
        let ranks =
            |measure: fn(Vec3) -> f32| Ranks::new(photo.known_points().step_by(5).map(|p| measure(log_colors[p])));
        let (levels, hues) = (ranks(brightness), [warmth, greenness].map(|hue| ranks(hue).range(0.15)));
        let [warmths, greens] = hues.map(|[low, high]| high - low);
        let grain = GRAIN_STEPS.map(|step| {
            let change = |p: IVec2, axis: IVec2| brightness(log_colors.clamped(p + axis * step) - log_colors[p]).abs();
            mean(photo.known_points().step_by(5).map(|p| change(p, IVec2::X) + change(p, IVec2::Y))) / 2.0
        });
        Self {
            mean_log_color: mean(photo.known_points().map(|p| log_colors[p])),
            spread: [levels.at(0.5) - levels.at(0.1), levels.at(0.9) - levels.at(0.5), warmths, greens],
            grain,
        }
    }

    fn is_same_material(&self, other: &Self) -> bool {
        let shift = self.mean_log_color - other.mean_log_color;
        let agree =
            |(a, b): (&f32, &f32)| a.max(*b) + CONTRAST_FLOOR < MAX_CONTRAST_RATIO * (a.min(*b) + CONTRAST_FLOOR);
        brightness(shift).abs() < MAX_EXPOSURE
            && warmth(shift).abs() < MAX_WARMTH
            && greenness(shift).abs() < MAX_GREENNESS
            && self.grain[0].min(other.grain[0]) > MIN_GRAIN
            && self.spread.iter().zip(&other.spread).chain(self.grain.iter().zip(&other.grain)).all(agree)
    }
}

/// For each photo that needs one, the index of the photo that it is matched to, and its gain in linear light.
///
/// A photo with no [`Certainty`] keeps its tone, and is the first choice for the others to match. Otherwise they match
/// the one of median exposure, or the earlier of the middle two.
pub fn gains(photos: &[(Tone, Option<Certainty>)]) -> Vec<Option<(usize, Vec3)>> {
    let gain_of = |(tone, certainty): &(Tone, Option<Certainty>)| {
        let is_requested = (*certainty)? == Certainty::Requested;
        let is_alike = |&other: &usize| is_requested || tone.is_same_material(&photos[other].0);
        let mut group: Vec<usize> = (0..photos.len()).filter(is_alike).collect();
        // A photo whose match is requested follows those whose match is not.
        let rank = |other: usize| photos[other].1.map_or(0, |it| 1 + usize::from(it == Certainty::Requested));
        let best = group.iter().map(|&other| rank(other)).min()?;
        group.retain(|&other| rank(other) == best);
        let exposure = |other: usize| brightness(photos[other].0.mean_log_color);
        group.sort_by(|&a, &b| exposure(a).total_cmp(&exposure(b)));
        let reference = group[(group.len() - 1) / 2].min(group[group.len() / 2]);
        let shift = photos[reference].0.mean_log_color - tone.mean_log_color;
        (shift.abs().max_element() > MIN_CHANGE).then(|| (reference, shift.map(libm::expf)))
    };
    photos.iter().map(gain_of).collect()
}

#[cfg(test)]
mod tests {
    use super::super::photo::samples::{ground, noise, photo, source};
    use super::*;

    fn shot(gain: Vec3, offset: f32) -> Tone {
        Tone::of(&source(&photo(|at| ground(at + offset) * gain)))
    }

    #[test]
    fn photos_of_one_material_match_the_median_or_the_one_that_is_kept() {
        let lights = [Vec3::splat(0.5), Vec3::new(1.7, 1.6, 1.4), Vec3::ONE];
        for (kept, reference) in [(None, 2), (Some(0), 0)] {
            let certainty = |index| (kept != Some(index)).then_some(Certainty::Detected);
            let found = gains(&[0, 1, 2].map(|index| (shot(lights[index], index as f32), certainty(index))));
            for (index, found) in found.into_iter().enumerate() {
                let (matched, gain) = found.unwrap_or((index, Vec3::ONE));
                assert_eq!(matched, reference);
                assert!((gain * lights[index] / lights[reference]).abs_diff_eq(Vec3::ONE, 0.02), "{gain}");
            }
        }
    }

    #[test]
    fn another_colour_or_another_grain_is_matched_only_on_request() {
        let coarse =
            || Tone::of(&source(&photo(|at| Vec3::new(0.2, 0.17, 0.12) * libm::expf(0.6 * noise(at * 12.0, 3)))));
        for other in [&coarse as &dyn Fn() -> Tone, &|| shot(Vec3::new(0.5, 1.0, 0.5), 1.0)] {
            let found =
                |certainty| gains(&[(other(), Some(certainty)), (shot(Vec3::ONE, 0.0), Some(Certainty::Detected))]);
            assert_eq!(found(Certainty::Detected), [None, None]);
            assert!(matches!(found(Certainty::Requested)[..], [Some((1, _)), None]));
        }
    }
}
