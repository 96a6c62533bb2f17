//! Colours and grain that follow the pattern, as on a chequerboard. They make its period longer than that of its joints.

use glam::{IVec2, Vec2, Vec3};

use crate::exemplar::elements::{LatticeTorus, Motif};
use crate::method::parallel::elements::slots::ElementSource;
use crate::raster::points;

/// The most periods of the joints in one of the colours.
const MAX_MULTIPLE: i32 = 9;
/// The share of a feature's variance that a longer period must explain, and the F statistic that it must reach.
const MIN_EXPLAINED: f32 = 0.55;
const MIN_F_STATISTIC: f32 = 16.0;
/// A longer period must explain this much more than a shorter one.
const MIN_GAIN: f32 = 0.12;
/// Differences of colour and of grain that can hardly be seen.
const FAINT_COLOR: f32 = 0.012;
const FAINT_GRAIN: f32 = 0.08;

/// An element's brightness, two opponent colours, and its grain as a vector of twice its angle. The unit of each is a
/// difference that can hardly be seen.
pub type Look = [f32; 5];

/// The look of each element, relative to the mean of all.
pub fn looks(source: &ElementSource) -> Vec<Look> {
    let found = &source.segmentation;
    let mut sums = vec![(Vec3::ZERO, Vec3::ZERO, 1e-6); found.elements.len()];
    for p in points(found.size() - 2).map(|p| p + 1) {
        let is_inside = |q: IVec2| !found.joints[q] && found.cells[q] == found.cells[p];
        if is_inside(p) && IVec2::AXES.iter().all(|&axis| is_inside(p + axis) && is_inside(p - axis)) {
            let [x, y] = IVec2::AXES.map(|axis| (source.color[p + axis] - source.color[p - axis]).element_sum());
            let (color, tensor, count) = &mut sums[found.cells[p] as usize];
            *color += source.color[p];
            *tensor += Vec3::new(x * x - y * y, 2.0 * x * y, x * x + y * y) / (x.abs() + y.abs() + 0.01);
            *count += 1.0;
        }
    }
    let mean = sums.iter().map(|sum| sum.0).sum::<Vec3>() / sums.iter().map(|sum| sum.2).sum::<f32>();
    let look = |(color, tensor, count): (Vec3, Vec3, f32)| {
        let (color, grain) = ((color / count - mean) / FAINT_COLOR, tensor / tensor.z.max(1e-6) / FAINT_GRAIN);
        [color.element_sum() / 3.0, color.x - color.y, (color.x + color.y) / 2.0 - color.z, grain.x, grain.y]
    };
    sums.into_iter().map(look).collect()
}

/// The mean and the variance of the looks of some elements.
pub struct LookSpread {
    mean: Look,
    variance: Look,
    count: f32,
}

impl LookSpread {
    pub fn of(elements: &[u32], looks: &[Look]) -> Self {
        let count = elements.len() as f32;
        let values = |feature: usize| elements.iter().map(move |&element| looks[element as usize][feature]);
        let mean: Look = std::array::from_fn(|feature| values(feature).sum::<f32>() / count);
        let squares = |feature: usize| values(feature).map(|value| (value - mean[feature]).powi(2)).sum::<f32>();
        Self { mean, variance: std::array::from_fn(|feature| squares(feature) / (count - 1.0).max(1.0)), count }
    }

    /// The largest difference between the means of a feature, in deviations of single elements.
    pub fn distance(&self, other: &Self) -> f32 {
        let of_feature = |feature: usize| {
            let variance = (self.variance[feature] + other.variance[feature]) / 2.0;
            (self.mean[feature] - other.mean[feature]).abs() / (variance + 1.0).sqrt()
        };
        (0..self.mean.len()).map(of_feature).fold(0.0, f32::max)
    }
}

/// Analysis of variance: the shares of the features' variances that dividing `whole` into `parts` explains, summed over
/// those for which that is significant.
fn explained(whole: &LookSpread, parts: &[LookSpread]) -> f32 {
    let freedom = Vec2::new(parts.len() as f32 - 1.0, whole.count - parts.len() as f32);
    let of_feature = |feature: usize| {
        let between: f32 =
            parts.iter().map(|part| part.count * (part.mean[feature] - whole.mean[feature]).powi(2)).sum();
        let within: f32 = parts.iter().map(|part| (part.count - 1.0) * part.variance[feature]).sum();
        let noise = within / freedom.y + 1.0;
        let share = 1.0 - noise / (whole.variance[feature] + 1.0);
        if share >= MIN_EXPLAINED && between / freedom.x >= MIN_F_STATISTIC * noise { share } else { 0.0 }
    };
    if freedom.y < parts.len() as f32 { 0.0 } else { (0..whole.mean.len()).map(of_feature).sum() }
}

/// The motif of `source`, with the shortest period in which the `looks` of its elements repeat as well as their shapes.
pub fn motif_in_color(source: &ElementSource, looks: &[Look]) -> Option<Motif> {
    let motif = Motif::of(&source.segmentation)?;
    let spreads = |motif: &Motif| -> Vec<LookSpread> {
        motif.classes.iter().map(|class| LookSpread::of(&class.elements, looks)).collect()
    };
    let wholes = spreads(&motif);
    let all = points(IVec2::splat(MAX_MULTIPLE)).map(|size| size + 1);
    let mut periods: Vec<LatticeTorus> = (all.filter(|size| (2..=MAX_MULTIPLE).contains(&size.element_product())))
        .flat_map(|size| (0..size.x).map(move |skew| LatticeTorus { width: size.x, skew, height: size.y }))
        .collect();
    periods.sort_by_key(|period| period.cell_count());

    let (mut best, mut best_score) = (None, 0.0);
    for period in periods {
        let Some(longer) = motif.with_period(&source.segmentation, period) else { continue };
        // Uneven light would pass for a period that the picture holds only once.
        let reach = longer.basis.x_axis.abs().max(longer.basis.y_axis.abs());
        let parts = spreads(&longer);
        let scores = wholes.iter().zip(parts.chunks(period.cell_count())).map(|(whole, parts)| explained(whole, parts));
        let score: f32 = scores.sum();
        if score > best_score * (1.0 + MIN_GAIN) && reach.cmple(source.segmentation.size().as_vec2() * 0.55).all() {
            (best, best_score) = (Some(longer), score);
        }
    }
    best.or(Some(motif))
}
