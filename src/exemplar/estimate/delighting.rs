//! The shading that a photo's estimated relief explains, so that it can be divided out of the colour.
//!
//! The relief came from the same brightness, so it "explains" albedo too. Removing the share `a` of something whose true
//! share of shading is `s` does harm once `a` exceeds `2 s`. So only a part is removed, and only from a photo that shows
//! a direction of light, or more contrast than albedo usually has.

use glam::{IVec2, Mat2, Vec2};

use super::photo::{Photo, brightness};
use super::relief::PhotoRelief;
use super::{field, light, occlusion};
use crate::raster::Grid;

/// The shares of the explained direct light and occlusion that are removed from a photo that shows a direction of light,
/// and from one of strong contrast. More looks flatter, and also removes more of the albedo.
const LIT_SHARES: Vec2 = Vec2::new(0.35, 0.2);
pub const FULL_SHARES: Vec2 = Vec2::new(0.45, 0.4);
/// The evidence, as [`light::evidence`] gives it, over which a photo counts as lit.
const LIT_EVIDENCE: [f32; 2] = [1.4, 2.4];
/// The contrast, as the standard deviation of the logarithm of brightness, over which there is shading to speak of, and
/// over which it is strong.
const SOME_CONTRAST: [f32; 2] = [0.1, 0.2];
const STRONG_CONTRAST: [f32; 2] = [0.27, 0.45];
/// A picture in which this share of the texels equal their neighbours is a drawing, whose colours are meant.
const DRAWN_SHARE: f32 = 0.5;
/// A smaller picture, in texels a side, is too small a sample to tell shading from chance.
const MIN_SIDE: i32 = 128;
/// A smaller share would not be seen, and the colour is better left exact.
const MIN_SHARE: f32 = 0.05;
/// The fit ignores changes of brightness that are broader than this many sizes of the texture's grain.
const FIT_SIGMA: f32 = 4.0;
/// The largest change of the logarithm of brightness. More would turn the noise in deep shadows into colour.
const MAX_LOG_GAIN: f32 = 0.8;

/// The shares of the direct light and of occlusion that it is safe to remove, if any.
pub fn safe_shares(photo: &Photo, relief: &PhotoRelief) -> Option<Vec2> {
    let (colors, contrast) = (&photo.log_color, relief.grain.contrast);
    let repeated =
        photo.mean(|index| f32::from(colors.data[index] == colors.clamped(colors.point(index) + IVec2::ONE)));
    if repeated >= DRAWN_SHARE || photo.size().min_element() < MIN_SIDE {
        return None;
    }
    let evidence = light::evidence(&photo.without_foreign_edges(colors.map(brightness)), photo);
    let lit = field::smoothstep(LIT_EVIDENCE, evidence) * field::smoothstep(SOME_CONTRAST, contrast);
    // A tileable picture was prepared as a texture, often with its light removed, so its contrast is taken for albedo.
    let strong = if photo.wrap.any() { 0.0 } else { field::smoothstep(STRONG_CONTRAST, contrast) };
    let shares = (lit * LIT_SHARES).max(strong * FULL_SHARES) * (1.0 - relief.pigment);
    Some(shares).filter(|shares| shares.max_element() >= MIN_SHARE)
}

/// The factor for linear light at each texel. It keeps the photo's mean brightness.
pub fn gains(photo: &Photo, relief: &PhotoRelief, shares: Vec2) -> Grid<f32> {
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

    let removed = strengths.max(Vec2::ZERO) * shares;
    let gains = terms.map(|terms| libm::expf((-removed.dot(terms)).clamp(-MAX_LOG_GAIN, MAX_LOG_GAIN)));
    let light = photo.log_color.map(|log_color| libm::expf(brightness(log_color)));
    let balance = photo.mean(|index| light.data[index]) / photo.mean(|index| light.data[index] * gains.data[index]);
    gains.map(|gain| gain * balance)
}
