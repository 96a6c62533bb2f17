//! Tone curves, which take a stored value to linear light.

use crate::raster::color;

/// The luminance of diffuse white in a high dynamic range picture, in cd/m² (ITU-R BT.2408).
const HDR_WHITE: f32 = 203.0;
/// The value at which hybrid log-gamma stores diffuse white.
const HLG_WHITE: f32 = 0.75;

#[derive(Debug, Clone)]
pub enum ToneCurve {
    /// `[g, a, b, c, d, e, f]`, for `(a x + b)^g + e` from `d` up, and `c x + f` below (ICC.1, §10.18).
    Parametric([f32; 7]),
    /// At least two values, evenly spaced from 0 to 1.
    Sampled(Vec<f32>),
}

impl ToneCurve {
    pub fn gamma(exponent: f32) -> Self {
        Self::Parametric([exponent, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0])
    }

    pub fn srgb() -> Self {
        Self::Parametric([2.4, 1.0 / 1.055, 0.055 / 1.055, 1.0 / 12.92, 0.04045, 0.0, 0.0])
    }

    /// `function` at the ends of `steps` equal intervals.
    pub fn sampled(steps: usize, function: impl Fn(f32) -> f32) -> Self {
        Self::Sampled((0..=steps).map(|step| function(step as f32 / steps as f32)).collect())
    }

    /// The curve with this number among the transfer characteristics of ITU-T H.273.
    pub fn of_code_point(code: u8) -> Option<Self> {
        Some(match code {
            1 | 6 | 14 | 15 => Self::Parametric([1.0 / 0.45, 1.0 / 1.099, 0.099 / 1.099, 1.0 / 4.5, 0.081, 0.0, 0.0]),
            4 => Self::gamma(2.2),
            5 => Self::gamma(2.8),
            8 => Self::gamma(1.0),
            13 => Self::srgb(),
            16 => Self::sampled(4095, |x| luminance_from_pq(x) / HDR_WHITE),
            17 => Self::gamma(2.6),
            18 => Self::sampled(4095, |x| linear_from_hlg(x) / linear_from_hlg(HLG_WHITE)),
            _ => return None,
        })
    }

    /// A sampled curve continues in a straight line beyond its ends.
    pub fn at(&self, x: f32) -> f32 {
        match self {
            &Self::Parametric([g, a, b, _, d, e, _]) if x >= d => libm::powf((a * x + b).max(0.0), g) + e,
            &Self::Parametric([_, _, _, c, _, _, f]) => c * x + f,
            Self::Sampled(values) => {
                let position = x * (values.len() - 1) as f32;
                let index = (position as usize).min(values.len() - 2);
                values[index] + (values[index + 1] - values[index]) * (position - index as f32)
            }
        }
    }

    /// Whether it is within one 8-bit level of the sRGB curve, or of a straight line if `linear`.
    pub fn is_standard(&self, linear: bool) -> bool {
        (0..=64).map(|step| step as f32 / 64.0).all(|x| {
            let encoded = if linear { self.at(x) } else { color::srgb_from_linear(self.at(x)) };
            (encoded - x).abs() < 1.0 / 255.0
        })
    }
}

/// The perceptual quantizer of SMPTE ST 2084, to cd/m².
fn luminance_from_pq(x: f32) -> f32 {
    let power = libm::powf(x, 32.0 / 2523.0);
    let ratio = (power - 107.0 / 128.0).max(0.0) / (2413.0 / 128.0 - 2392.0 / 128.0 * power);
    10000.0 * libm::powf(ratio, 8192.0 / 1305.0)
}

/// Hybrid log-gamma (ITU-R BT.2100), to scene light from 0 to 1.
fn linear_from_hlg(x: f32) -> f32 {
    if x <= 0.5 { x * x / 3.0 } else { (libm::expf((x - 0.559_910_7) / 0.178_832_77) + 0.284_668_92) / 12.0 }
}
