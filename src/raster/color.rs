//! The sRGB transfer function, and luma.

use glam::Vec4;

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
