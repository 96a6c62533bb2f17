//! The sRGB transfer function, luma and YCbCr.

use glam::{Vec3, Vec4};

/// The weights of red, green and blue in the luma of JPEG.
pub const REC_601: Vec3 = Vec3::new(0.299, 0.587, 0.114);

pub fn linear_from_srgb(x: f32) -> f32 {
    if x <= 0.04045 { x / 12.92 } else { libm::powf((x + 0.055) / 1.055, 2.4) }
}

pub fn srgb_from_linear(x: f32) -> f32 {
    if x <= 0.003_130_8 { x * 12.92 } else { 1.055 * libm::powf(x, 1.0 / 2.4) - 0.055 }
}

/// Applies `transfer` to red, green and blue, and leaves alpha.
pub fn map_rgb(texel: Vec4, transfer: impl Fn(f32) -> f32) -> Vec4 {
    texel.truncate().map(transfer).extend(texel.w)
}

/// The sum of red, green and blue with the Rec. 709 weights.
pub fn luma(texel: Vec4) -> f32 {
    0.2126 * texel.x + 0.7152 * texel.y + 0.0722 * texel.z
}

/// RGB from full-range YCbCr with the luma `weights`. Values run from 0 to 1, and neutral chroma is 128 of 255.
pub fn rgb_from_ycbcr(ycbcr: Vec3, weights: Vec3) -> Vec3 {
    let (luma, chroma) = (ycbcr.x, ycbcr - 128.0 / 255.0);
    let (red, blue) = (luma + chroma.z * (2.0 - 2.0 * weights.x), luma + chroma.y * (2.0 - 2.0 * weights.z));
    Vec3::new(red, (luma - weights.x * red - weights.z * blue) / weights.y, blue)
}
