//! Whether a photo's light and dark are shading or pigment. Shading scales all channels about alike, while wood grain,
//! rust and print change hue as they darken. This is the assumption of colour Retinex, applied to the whole picture.

use glam::Vec3;

use super::field;
use super::photo::{Photo, brightness};

/// The band in which brightness and hue are compared, as a pair of blurs. The first removes JPEG's chroma blocks.
const BAND: [f32; 2] = [1.0, 8.0];
/// The change of chroma for a change of 1 in brightness, both in logarithms, over which contrast counts as pigment. Blue
/// shade and light that bounces in crevices stay under the first.
const PIGMENT_TINT: [f32; 2] = [0.3, 0.55];

/// How surely the photo's contrast is pigment, from 0 to 1.
pub fn pigment(photo: &Photo) -> f32 {
    let [fine, coarse] = BAND.map(|sigma| field::smoothed(&photo.log_color, sigma * photo.unit, photo.wrap));
    let band = |index: usize| fine.data[index] - coarse.data[index];
    // The regression of each channel on brightness. It is 1 for pure shading.
    let covariance = Vec3::from([0, 1, 2].map(|channel| photo.mean(|i| band(i)[channel] * brightness(band(i)))));
    let variance = brightness(covariance);
    field::smoothstep(PIGMENT_TINT, (covariance - variance).length() / variance.max(1e-9))
}
