//! Colour management: converts a picture from the colour space that its file declares to sRGB.

mod curve;
mod icc;
mod lut;
mod primaries;

use std::sync::atomic::{AtomicUsize, Ordering};

use glam::{Mat3, Vec3, Vec4};

pub use curve::ToneCurve;
pub use icc::parse as parse_icc;
use lut::DeviceLut;
pub use primaries::Primaries;

use super::{Depth, Image, color};

/// A matrix whose entries are all this close to the identity's is taken for sRGB's. The many sRGB profiles differ by
/// their rounding, and converting between them would only add noise.
const SRGB_TOLERANCE: f32 = 0.005;
/// How far a linear value may lie outside 0 to 1 through rounding alone, without counting as clipped.
const GAMUT_TOLERANCE: f32 = 0.01;
/// The intervals in the table of the sRGB encoding. This many keep its error under one 16-bit level.
const ENCODING_STEPS: usize = 1 << 14;

#[derive(Debug, Clone)]
enum ColorModel {
    /// A curve for each channel, then a matrix to linear sRGB.
    Matrix([ToneCurve; 3], Mat3),
    Lut(Box<DeviceLut>),
}

/// A colour space, as the way from its values to sRGB.
#[derive(Debug, Clone)]
pub struct ColorProfile {
    pub name: String,
    model: ColorModel,
}

impl ColorProfile {
    /// `None` unless white comes out brighter than black, as it may not in a damaged profile.
    fn new(name: &str, model: ColorModel) -> Option<Self> {
        let profile = Self { name: name.into(), model };
        let contrast = profile.linear_srgb(Vec4::ONE) - profile.linear_srgb(Vec4::ZERO);
        let contrast = if profile.is_cmyk() { -contrast } else { contrast };
        (contrast.is_finite() && contrast.min_element() > 0.1).then_some(profile)
    }

    pub fn of_primaries(name: &str, primaries: Primaries, curve: ToneCurve) -> Option<Self> {
        Self::new(name, ColorModel::Matrix([curve.clone(), curve.clone(), curve], primaries.to_srgb()))
    }

    /// Whether it takes four inks, which [`Self::convert`] expects in place of red, green, blue and alpha.
    pub fn is_cmyk(&self) -> bool {
        matches!(&self.model, ColorModel::Lut(lut) if lut.inputs == 4)
    }

    pub fn has_srgb_primaries(&self) -> bool {
        matches!(&self.model, ColorModel::Matrix(_, matrix) if matrix.abs_diff_eq(Mat3::IDENTITY, SRGB_TOLERANCE))
    }

    /// Whether it is what an [`Image`] of `depth` holds anyway: sRGB, which is linear in float.
    pub fn is_standard(&self, depth: Depth) -> bool {
        let is_standard = |curve: &ToneCurve| curve.is_standard(depth == Depth::F32);
        self.has_srgb_primaries()
            && matches!(&self.model, ColorModel::Matrix(curves, _) if curves.iter().all(is_standard))
    }

    fn linear_srgb(&self, texel: Vec4) -> Vec3 {
        match &self.model {
            ColorModel::Matrix(curves, matrix) => *matrix * Vec3::from([0, 1, 2].map(|c| curves[c].at(texel[c]))),
            ColorModel::Lut(lut) => lut.linear_srgb(texel),
        }
    }

    /// The same profile, with its curves evaluated once for each level of `depth`.
    fn tabulated(&self, depth: Depth) -> Self {
        let mut profile = self.clone();
        if let ColorModel::Matrix(curves, _) = &mut profile.model
            && depth != Depth::F32
        {
            let steps = if depth == Depth::U8 { 255 } else { 65535 };
            *curves = curves.each_ref().map(|curve| ToneCurve::sampled(steps, |x| curve.at(x)));
        }
        profile
    }

    /// `image` in sRGB at its own depth, and the fraction of its pixels that lay outside sRGB and were clipped.
    pub fn convert(&self, image: &Image) -> (Image, f32) {
        let (depth, clipped) = (image.depth(), AtomicUsize::new(0));
        let (profile, encoding) = (self.tabulated(depth), ToneCurve::sampled(ENCODING_STEPS, color::srgb_from_linear));
        let brightest = if depth == Depth::F32 { f32::MAX } else { 1.0 };
        let converted = Image::from_fn(image.size, if self.is_cmyk() { 3 } else { image.channels }, depth, |p| {
            let texel = image.texel(p);
            let linear = profile.linear_srgb(texel);
            let inside = linear.map(|value| if value > 0.0 { value.min(brightest) } else { 0.0 });
            if !inside.abs_diff_eq(linear, GAMUT_TOLERANCE) {
                clipped.fetch_add(1, Ordering::Relaxed);
            }
            if depth == Depth::F32 { inside } else { inside.map(|value| encoding.at(value)) }.extend(texel.w)
        });
        (converted, clipped.into_inner() as f32 / image.size.element_product() as f32)
    }
}

#[cfg(test)]
mod tests {
    use glam::IVec2;

    use super::*;

    fn converted(profile: &ColorProfile, color: [f32; 3]) -> (Vec3, f32) {
        let (image, clipped) =
            profile.convert(&Image::from_fn(IVec2::ONE, 3, Depth::U16, |_| Vec3::from(color).extend(1.0)));
        (image.texel(IVec2::ZERO).truncate(), clipped)
    }

    #[test]
    fn the_red_of_srgb_has_its_published_value_in_other_spaces() {
        let spaces = [
            (moxcms::ColorProfile::new_display_p3(), [0.9175, 0.2003, 0.1386]),
            (moxcms::ColorProfile::new_adobe_rgb(), [0.8586, 0.0, 0.0]),
            (moxcms::ColorProfile::new_pro_photo_rgb(), [0.7022, 0.2757, 0.1035]),
        ];
        for (space, red) in spaces {
            let profile = parse_icc(&space.encode().unwrap()).unwrap();
            let (color, clipped) = converted(&profile, red);
            assert!(color.abs_diff_eq(Vec3::X, 0.01) && clipped == 0.0, "{}: {color}", profile.name);
            assert!(converted(&profile, [1.0; 3]).0.abs_diff_eq(Vec3::ONE, 0.002));
            assert_eq!(converted(&profile, [0.0, 1.0, 0.0]).1, 1.0, "its green lies outside sRGB");
            assert!(!profile.is_standard(Depth::U8));
        }
        assert!(parse_icc(&moxcms::ColorProfile::new_srgb().encode().unwrap()).unwrap().is_standard(Depth::U8));
    }

    #[test]
    fn high_dynamic_range_curves_put_diffuse_white_at_one() {
        for (code, white) in [(16, 0.5807), (18, 0.75)] {
            assert!((ToneCurve::of_code_point(code).unwrap().at(white) - 1.0).abs() < 0.01);
        }
    }

    #[test]
    fn primaries_that_span_no_space_give_no_profile() {
        assert!(ColorProfile::of_primaries("", Primaries([[0.0; 2]; 4]), ToneCurve::srgb()).is_none());
    }
}
