//! The shading that a photo's estimated relief explains, so that it can be divided out of the colour.
//!
//! The relief came from the same brightness, so it "explains" albedo too. Removing the share `a` of something whose true
//! share of shading is `s` does harm once `a` exceeds `2 s`. So only a part is removed, and only if the photo has more
//! contrast than albedo usually has.

use glam::{Mat2, Vec2};

use super::photo::Photo;
use super::relief::PhotoRelief;
use super::{field, occlusion};
use crate::raster::Grid;

/// The share of the explained shading that is removed. More looks flatter, and also removes more of the albedo.
const REMOVED_SHARE: f32 = 0.5;
/// The contrast, as the standard deviation of the logarithm of brightness, over which a photo counts as shaded.
const SHADED_CONTRAST: [f32; 2] = [0.2, 0.35];
/// A tileable picture was prepared as a texture, often with its light removed already. It must also show a direction of
/// light, with this much evidence.
const TILEABLE_EVIDENCE: [f32; 2] = [2.0, 4.0];
/// The fit ignores changes of brightness that are broader than this many sizes of the texture's grain.
const FIT_SIGMA: f32 = 4.0;
/// The largest change of the logarithm of brightness. More would turn the noise in deep shadows into colour.
const MAX_LOG_GAIN: f32 = 0.8;

/// How surely the photo has shading to remove, from 0 to 1.
pub fn confidence(photo: &Photo, relief: &PhotoRelief) -> f32 {
    let is_lit = if photo.wrap.all() { field::smoothstep(TILEABLE_EVIDENCE, relief.light_evidence) } else { 1.0 };
    is_lit * field::smoothstep(SHADED_CONTRAST, relief.grain.contrast)
}

/// The factor for linear light at each texel. It keeps the photo's mean brightness.
pub fn gains(photo: &Photo, relief: &PhotoRelief, confidence: f32) -> Grid<f32> {
    let (slopes, sky) =
        (field::gradient(&relief.height, photo.wrap), occlusion::ambient(&relief.height, photo.unit, photo.wrap));
    let mean_sky = photo.mean(|index| sky.data[index]);
    let terms = Grid::from_fn(photo.size(), |p| {
        Vec2::new(-slopes[p].dot(relief.light) / (1.0 + slopes[p].length_squared()).sqrt(), sky[p] - mean_sky)
    });

    // The strengths of the direct light and of the sky, by least squares.
    let seen = field::detail(&relief.shading, FIT_SIGMA * relief.grain.size, photo.wrap);
    let with_terms = |value: &dyn Fn(usize) -> f32| {
        Vec2::from([0, 1].map(|term| photo.mean(|index| terms.data[index][term] * value(index))))
    };
    let normal_matrix = Mat2::from_cols(with_terms(&|i| terms.data[i].x), with_terms(&|i| terms.data[i].y));
    let strengths = (normal_matrix + Mat2::IDENTITY * 1e-5).inverse() * with_terms(&|index| seen.data[index]);

    let removed = strengths.max(Vec2::ZERO) * REMOVED_SHARE * confidence;
    let gains = terms.map(|terms| libm::expf((-removed.dot(terms)).clamp(-MAX_LOG_GAIN, MAX_LOG_GAIN)));
    let light = photo.log_color.map(|log_color| libm::expf(super::photo::brightness(log_color)));
    let balance = photo.mean(|index| light.data[index]) / photo.mean(|index| light.data[index] * gains.data[index]);
    gains.map(|gain| gain * balance)
}
