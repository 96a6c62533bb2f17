//! TIFF variants that the `image` crate rejects: float grey, half and double floats, grey with alpha, under 8 bits,
//! indexed colour and YCbCr.

use std::io::Cursor;

use glam::Vec3;
use tiff::ColorType;
use tiff::decoder::ifd::Value;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use super::ifd::TiffDirectories;
use super::{DecodeError, MAX_BYTES, allowed_size, complete, decode_error, oriented};
use crate::raster::{Image, Samples, color};

const YCBCR_COEFFICIENTS: u16 = 529;
const REFERENCE_BLACK_WHITE: u16 = 532;

type TiffFile<'a> = Decoder<Cursor<&'a [u8]>>;

/// The `tiff` crate cannot read indexed colour. This returns a copy of such a file whose PhotometricInterpretation tag
/// (262) says grey (1) instead of palette (3), so that it decodes to the indices.
fn as_grey(bytes: &[u8]) -> Option<Vec<u8>> {
    let tiff = TiffDirectories::new(bytes)?;
    let directory = tiff.first().filter(|&first| tiff.short(first, 262) == Some(3))?;
    let mut grey = bytes.to_vec();
    grey[tiff.field(directory, 262)? + usize::from(tiff.big_endian)] = 1;
    Some(grey)
}

pub(super) fn open(bytes: &[u8]) -> Result<TiffFile<'_>, DecodeError> {
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (MAX_BYTES as usize, bytes.len());
    Ok(Decoder::new(Cursor::new(bytes)).map_err(decode_error)?.with_limits(limits))
}

/// The value of a tag that holds `N` fractions.
fn fractions<const N: usize>(file: &mut TiffFile, tag: u16) -> Option<[f32; N]> {
    let Value::List(values) = file.get_tag(Tag::from_u16_exhaustive(tag)).ok()? else { return None };
    let fraction = |value: &Value| match *value {
        Value::Rational(above, below @ 1..) => Some(above as f32 / below as f32),
        _ => None,
    };
    values.iter().map(fraction).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// Converts 8-bit YCbCr by the file's luma weights and its codes for black and white (TIFF 6.0, §21).
fn rgb_from_ycbcr(stored: &Image, file: &mut TiffFile) -> Image {
    let weights = fractions(file, YCBCR_COEFFICIENTS).map_or(color::REC_601, Vec3::from);
    let codes = fractions(file, REFERENCE_BLACK_WHITE).unwrap_or([0.0, 255.0, 128.0, 255.0, 128.0, 255.0]);
    let [black, white] = [0, 1].map(|end| Vec3::new(codes[end], codes[2 + end], codes[4 + end]) / 255.0);
    let (start, range) = (Vec3::new(0.0, 128.0, 128.0) / 255.0, Vec3::new(255.0, 127.0, 127.0) / 255.0);
    Image::from_fn(stored.size, 3, stored.depth(), |p| {
        let full_range = start + (stored.texel(p).truncate() - black) / (white - black) * range;
        color::rgb_from_ycbcr(full_range, weights).extend(1.0)
    })
}

/// Unpacks rows of samples of `bits` bits into one byte each.
fn unpacked(rows: &[u8], width: usize, bits: usize) -> impl Iterator<Item = u8> {
    let sample = move |row: &[u8], x: usize| row[x * bits / 8] << (x * bits % 8) >> (8 - bits);
    rows.chunks_exact((width * bits).div_ceil(8)).flat_map(move |row| (0..width).map(move |x| sample(row, x)))
}

pub fn decode(bytes: &[u8]) -> Result<Image, DecodeError> {
    let indexed = as_grey(bytes);
    let mut decoder = open(indexed.as_deref().unwrap_or(bytes))?;
    let (width, height) = decoder.dimensions().map_err(decode_error)?;
    let (size, kind) = (allowed_size(width.into(), height.into())?, decoder.colortype().map_err(decode_error)?);
    let unknown = || format!("its pixel format ({kind:?}) or its planar channel layout is not supported");
    let (mut channels, bits) = match kind {
        ColorType::Gray(bits) => (1, bits),
        ColorType::GrayA(bits) | ColorType::Multiband { bit_depth: bits, num_samples: 2 } => (2, bits),
        ColorType::RGB(bits) | ColorType::YCbCr(bits @ 8) => (3, bits),
        ColorType::RGBA(bits) => (4, bits),
        _ => return Err(unknown()),
    };
    let row = width as usize * channels;
    let samples = match (decoder.read_image().map_err(decode_error)?, bits) {
        (DecodingResult::U8(rows), 1 | 2 | 4 | 8) if indexed.is_some() && channels == 1 => {
            let palette = decoder.get_tag_u16_vec(Tag::ColorMap).map_err(decode_error)?;
            if palette.len() != 3 << bits {
                return Err("its palette is damaged".into());
            }
            channels = 3;
            let color = |index: u8| [0, 1, 2].map(|part| (palette[(part << bits) + usize::from(index)] >> 8) as u8);
            Samples::U8(unpacked(&rows, row, bits.into()).flat_map(color).collect())
        }
        _ if indexed.is_some() => return Err("its palette has over 256 colours, or alpha".into()),
        (DecodingResult::U8(rows), 1 | 2 | 4 | 8) => {
            Samples::U8(unpacked(&rows, row, bits.into()).map(|value| value * (255 / (255 >> (8 - bits)))).collect())
        }
        (DecodingResult::U16(values), 16) => Samples::U16(values),
        (DecodingResult::F16(values), _) => Samples::F32(values.into_iter().map(f32::from).collect()),
        (DecodingResult::F32(values), _) => Samples::F32(values),
        (DecodingResult::F64(values), _) => Samples::F32(values.into_iter().map(|value| value as f32).collect()),
        _ => return Err(format!("its samples are signed or {bits}-bit integers, which are not supported")),
    };
    let mut image = complete(Image { size, channels, samples }).ok_or_else(unknown)?;
    if matches!(kind, ColorType::YCbCr(_)) {
        image = rgb_from_ycbcr(&image, &mut decoder);
    }
    Ok(oriented(image, decoder.get_tag_unsigned(Tag::Orientation).unwrap_or(1)))
}
