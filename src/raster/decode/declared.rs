//! What a file declares about its values: their colour space, and whether alpha is premultiplied.

use std::io::Cursor;

use image::{ImageDecoder, ImageFormat, ImageReader};
use tiff::tags::Tag;

use crate::raster::profile::{ColorProfile, Primaries, ToneCurve, parse_icc};

/// The EXIF entry by which a camera marks Adobe RGB without embedding a profile: an interoperability index of "R03",
/// in either byte order.
const EXIF_ADOBE_RGB: [&[u8]; 2] = [b"\x01\0\x02\0\x04\0\0\0R03\0", b"\0\x01\0\x02\0\0\0\x04R03\0"];
/// The exponents that a PNG's gAMA chunk may give for what is meant as sRGB.
const SRGB_GAMMAS: std::ops::Range<f32> = 2.0..2.5;
const OWN_PRIMARIES: &str = "the primaries in its header";

/// A file's profile, if it has one, or what it has that cannot be used.
type DeclaredProfile = Result<Option<ColorProfile>, String>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DeclaredAlpha {
    Straight,
    Premultiplied,
    /// The fourth channel is not declared to be alpha.
    Padding,
}

fn icc(bytes: Option<impl AsRef<[u8]>>) -> DeclaredProfile {
    let unusable = || "a colour profile that is damaged or of an unsupported kind".to_owned();
    bytes.map(|bytes| parse_icc(bytes.as_ref()).ok_or_else(unusable)).transpose()
}

fn little_endian(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

/// In PNG's order of precedence: cICP, iCCP, sRGB, then cHRM with gAMA. A gAMA chunk alone is not followed, since many
/// programs write one that is wrong.
fn png_profile(bytes: &[u8]) -> DeclaredProfile {
    let Ok(reader) = png::Decoder::new(Cursor::new(bytes)).read_info() else { return Ok(None) };
    let info = reader.info();
    let coded = info.coding_independent_code_points.and_then(|codes| {
        let (name, primaries) = Primaries::of_code_point(codes.color_primaries)?;
        ColorProfile::of_primaries(name, primaries, ToneCurve::of_code_point(codes.transfer_function)?)
    });
    if coded.is_some() {
        return Ok(coded);
    }
    if info.icc_profile.is_some() {
        return icc(info.icc_profile.as_ref());
    }
    let gamma = info.gamma().map(|gamma| 1.0 / gamma.into_value()).filter(|gamma| gamma.is_finite());
    let own = info.chromaticities().and_then(|points| {
        let xy = [points.red, points.green, points.blue, points.white];
        let primaries = Primaries(xy.map(|(x, y)| [x, y].map(|value| value.into_value().into())));
        ColorProfile::of_primaries(OWN_PRIMARIES, primaries, gamma.map_or(ToneCurve::srgb(), ToneCurve::gamma))
    });
    match (own.filter(|own| !own.has_srgb_primaries()), gamma) {
        (None, Some(gamma)) if !SRGB_GAMMAS.contains(&gamma) => {
            Err(format!("a gamma of {gamma:.1} but no colour profile"))
        }
        (own, _) => Ok(own),
    }
}

fn jpeg_or_webp_profile(bytes: &[u8], format: ImageFormat) -> DeclaredProfile {
    let Ok(mut decoder) = ImageReader::with_format(Cursor::new(bytes), format).into_decoder() else { return Ok(None) };
    let exif = decoder.exif_metadata().ok().flatten().unwrap_or_default();
    let is_adobe = exif.windows(12).any(|entry| EXIF_ADOBE_RGB.contains(&entry));
    let adobe = || ColorProfile::of_primaries("Adobe RGB", Primaries::ADOBE_RGB, ToneCurve::gamma(563.0 / 256.0));
    Ok(icc(decoder.icc_profile().ok().flatten())?.or_else(|| is_adobe.then(adobe)?))
}

/// The profile that a version 5 header embeds.
fn bmp_profile(bytes: &[u8]) -> Option<&[u8]> {
    let header = bytes.get(14..)?;
    let is_embedded = little_endian(header, 0)? >= 124 && header.get(56..60)? == b"DEBM";
    header.get(little_endian(header, 112)?..)?.get(..little_endian(header, 116)?).filter(|_| is_embedded)
}

fn exr_primaries(bytes: &[u8]) -> Option<Primaries> {
    let headers = exr::meta::MetaData::read_from_buffered(bytes, false).ok()?.headers;
    let points = headers.first()?.shared_attributes.chromaticities?;
    Some(Primaries([points.red, points.green, points.blue, points.white].map(|xy| [xy.0.into(), xy.1.into()])))
}

fn hdr_primaries(bytes: &[u8]) -> Option<Primaries> {
    let mut header = bytes.split(|&byte| byte == b'\n').take_while(|line| !line.is_empty());
    let line = str::from_utf8(header.find_map(|line| line.strip_prefix(b"PRIMARIES="))?).ok()?;
    let numbers: Vec<f64> = line.split_whitespace().map(|word| word.parse().ok()).collect::<Option<_>>()?;
    Some(Primaries(numbers.as_chunks().0.try_into().ok()?))
}

pub fn profile(bytes: &[u8], format: ImageFormat) -> DeclaredProfile {
    let linear = |primaries| ColorProfile::of_primaries(OWN_PRIMARIES, primaries, ToneCurve::gamma(1.0));
    match format {
        ImageFormat::Png => png_profile(bytes),
        ImageFormat::Jpeg | ImageFormat::WebP => jpeg_or_webp_profile(bytes, format),
        ImageFormat::Tiff => {
            icc(super::tiff::open(bytes).ok().and_then(|mut t| t.get_tag_u8_vec(Tag::IccProfile).ok()))
        }
        ImageFormat::Bmp => icc(bmp_profile(bytes)),
        ImageFormat::OpenExr => Ok(exr_primaries(bytes).and_then(linear)),
        ImageFormat::Hdr => Ok(hdr_primaries(bytes).and_then(linear)),
        _ => Ok(None),
    }
}

/// The attributes type in the extension area of a TGA 2.0 file.
fn tga_attributes(bytes: &[u8]) -> Option<u8> {
    let (_, footer) = bytes.strip_suffix(b"TRUEVISION-XFILE.\0")?.split_last_chunk::<8>()?;
    bytes.get(little_endian(footer, 0).filter(|&offset| offset > 0)?..)?.get(494).copied()
}

pub fn alpha(bytes: &[u8], format: ImageFormat) -> DeclaredAlpha {
    let is_associated = || {
        let extra = super::tiff::open(bytes).ok().and_then(|mut tiff| tiff.get_tag_u16_vec(Tag::ExtraSamples).ok());
        extra.is_some_and(|kinds| kinds.first() == Some(&1))
    };
    match format {
        ImageFormat::OpenExr => DeclaredAlpha::Premultiplied,
        ImageFormat::Tiff if is_associated() => DeclaredAlpha::Premultiplied,
        ImageFormat::Tga => match tga_attributes(bytes) {
            Some(4) => DeclaredAlpha::Premultiplied,
            Some(0..=2) => DeclaredAlpha::Padding,
            None if bytes.get(17).is_some_and(|descriptor| descriptor & 0xf == 0) => DeclaredAlpha::Padding,
            _ => DeclaredAlpha::Straight,
        },
        _ => DeclaredAlpha::Straight,
    }
}
