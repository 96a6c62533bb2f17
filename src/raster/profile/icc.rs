//! ICC profiles. `moxcms` parses them, but its transforms choose SIMD and fused multiply-add by the CPU, so they are
//! evaluated here.

use glam::{DMat3, DVec3, Mat3};
use moxcms::{DataColorSpace, ProfileText, ToneReprCurve};

use super::lut::DeviceLut;
use super::{ColorModel, ColorProfile, ToneCurve, primaries};

/// The most characters of a profile's name that a note quotes.
const MAX_NAME: usize = 60;

pub(super) fn curve(stored: &ToneReprCurve) -> Option<ToneCurve> {
    Some(match stored {
        ToneReprCurve::Lut(values) => match values[..] {
            [] => ToneCurve::gamma(1.0),
            [exponent] => ToneCurve::gamma(f32::from(exponent) / 256.0),
            _ => ToneCurve::Sampled(values.iter().map(|&value| f32::from(value) / 65535.0).collect()),
        },
        ToneReprCurve::Parametric(values) => ToneCurve::Parametric(match values[..] {
            [g] => return Some(ToneCurve::gamma(g)),
            [g, a, b] => [g, a, b, 0.0, -b / a, 0.0, 0.0],
            [g, a, b, c] => [g, a, b, 0.0, -b / a, c, c],
            [g, a, b, c, d] => [g, a, b, c, d, 0.0, 0.0],
            _ => values[..].try_into().ok()?,
        }),
    })
}

fn name(profile: &moxcms::ColorProfile) -> String {
    let text = match &profile.description {
        Some(ProfileText::PlainString(text)) => text,
        Some(ProfileText::Description(text)) => &text.ascii_string,
        Some(ProfileText::Localizable(texts)) if !texts.is_empty() => {
            &texts.iter().find(|text| text.language == "en").unwrap_or(&texts[0]).value
        }
        _ => "",
    };
    let name: String = text.chars().filter(|c| !c.is_control()).take(MAX_NAME).collect();
    if name.trim().is_empty() { "its ICC profile".into() } else { name.trim().into() }
}

fn matrix_model(profile: &moxcms::ColorProfile) -> Option<ColorModel> {
    if profile.color_space == DataColorSpace::Gray {
        let grey = curve(profile.gray_trc.as_ref()?)?;
        let grey = match profile.pcs {
            DataColorSpace::Lab => {
                ToneCurve::sampled(1023, |x| super::lut::xyz_from_lab(100.0 * grey.at(x), 0.0, 0.0).y)
            }
            _ => grey,
        };
        return Some(ColorModel::Matrix([grey.clone(), grey.clone(), grey], Mat3::IDENTITY));
    }
    let [red, green, blue] = [&profile.red_trc, &profile.green_trc, &profile.blue_trc].map(|trc| curve(trc.as_ref()?));
    let [r, g, b] = [profile.red_colorant, profile.green_colorant, profile.blue_colorant]
        .map(|colorant| DVec3::new(colorant.x, colorant.y, colorant.z));
    let to_srgb = primaries::srgb_from_xyz() * DMat3::from_cols(r, g, b);
    Some(ColorModel::Matrix([red?, green?, blue?], to_srgb.as_mat3()))
}

/// A grey, RGB or CMYK profile. One that has both a matrix and a look-up table is read by its matrix.
pub fn parse(bytes: &[u8]) -> Option<ColorProfile> {
    let profile = moxcms::ColorProfile::new_from_slice(bytes).ok()?;
    let lut = |inputs| DeviceLut::new(&profile, inputs).map(|lut| ColorModel::Lut(lut.into()));
    let model = match profile.color_space {
        DataColorSpace::Gray => matrix_model(&profile),
        DataColorSpace::Rgb => matrix_model(&profile).or_else(|| lut(3)),
        DataColorSpace::Cmyk => lut(4),
        _ => None,
    };
    ColorProfile::new(&name(&profile), model?)
}
