//! Widens the ends of a progression. Little of a photo is near 0 or 1, so a large area with such a target would repeat
//! that little. The exemplar's progression is therefore clamped, which makes all that lies beyond a limit match equally
//! well, and the target is compressed into the same range.

use crate::raster::statistics::Ranks;

/// An end is overused if the target asks for it this many times as often as for the exemplar as a whole, and for this
/// many copies of it. Higher values keep more of the extremes, and repeat more.
const MAX_COPIES: f32 = 1.5;
/// An end never spans more of the progression than this, so that a small stain is not merged with what surrounds it.
const MAX_WIDTH: f32 = 0.3;
/// The number of widths that are tried.
const STEPS: u32 = 50;

/// The limits beyond which the exemplar's progression counts as 0 and as 1.
#[derive(Debug, Clone, Copy)]
pub struct Ends {
    pub low: f32,
    pub high: f32,
}

/// The width of the end at 0: the largest overused quantile of `source`, up to the rank `max_share`.
fn width(source: &Ranks, target: &Ranks, area_ratio: f32, max_share: f32) -> f32 {
    let is_overused = |&share: &f32| target.of(source.at(share)) * area_ratio.min(1.0) > MAX_COPIES * share;
    let share = (1..=STEPS).rev().map(|step| max_share * step as f32 / STEPS as f32).find(is_overused);
    share.map_or(0.0, |share| source.at(share).clamp(0.0, MAX_WIDTH))
}

impl Ends {
    /// Ends that are not widened.
    pub const NARROW: Self = Self { low: 0.0, high: 1.0 };

    /// `source` is the progression of what may be copied, and `targets` are those of the frames that ask for most at 0
    /// and at 1. The output has `area_ratio` times the area of `source`. Each end takes up to `max_share` of `source`.
    pub fn new(source: &[f32], targets: [&[f32]; 2], area_ratio: f32, max_share: f32) -> Self {
        let from_low = |values: &[f32]| Ranks::new(values.iter().copied());
        let from_high = |values: &[f32]| Ranks::new(values.iter().map(|value| 1.0 - value));
        Self {
            low: width(&from_low(source), &from_low(targets[0]), area_ratio, max_share),
            high: 1.0 - width(&from_high(source), &from_high(targets[1]), area_ratio, max_share),
        }
    }

    /// The exemplar's progression as the search sees it.
    pub fn clamp(self, source: f32) -> f32 {
        source.clamp(self.low, self.high)
    }

    /// Maps 0 and 1 to the limits, with a quadratic soft knee. Clamping would flatten the gradients near the ends.
    pub fn compress(self, target: f32) -> f32 {
        let knee = |distance: f32, width: f32| {
            if width > 0.0 { (2.0 * width - distance).max(0.0).powi(2) / (4.0 * width) } else { 0.0 }
        };
        target + knee(target, self.low) - knee(1.0 - target, 1.0 - self.high)
    }

    /// Where `value` lies between the limits, from 0 to 1.
    pub fn fraction(self, value: f32) -> f32 {
        (self.clamp(value) - self.low) / (self.high - self.low)
    }
}
