//! TIFF variants that the `image` crate rejects: float grey, half and double floats, grey with alpha, under 8 bits, and
//! indexed colour.

use std::io::Cursor;

use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use super::{DecodeError, MAX_BYTES, allowed_size, decode_error};
use crate::raster::{Image, Samples};

/// The `tiff` crate cannot read indexed colour. This returns a copy of such a file whose PhotometricInterpretation tag
/// (262) says grey (1) instead of palette (3), so that it decodes to the indices.
fn as_grey(bytes: &[u8]) -> Option<Vec<u8>> {
    let big_endian = bytes.starts_with(b"MM");
    let number = |at: usize, length: usize| {
        let digits = bytes.get(at..at + length)?.iter().map(|&byte| usize::from(byte));
        Some(if big_endian { digits.fold(0, |sum, d| sum << 8 | d) } else { digits.rfold(0, |sum, d| sum << 8 | d) })
    };
    let directory = number(4, 4)?;
    let mut entries = (0..number(directory, 2)?).map(|entry| directory + 2 + 12 * entry);
    let photometric = entries.find(|&entry| number(entry, 2) == Some(262) && number(entry + 8, 2) == Some(3))?;
    let mut grey = bytes.to_vec();
    grey[photometric + 8 + usize::from(big_endian)] = 1;
    Some(grey)
}

/// Unpacks rows of samples of `bits` bits into one byte each.
fn unpacked(rows: &[u8], width: usize, bits: usize) -> impl Iterator<Item = u8> {
    let sample = move |row: &[u8], x: usize| row[x * bits / 8] << (x * bits % 8) >> (8 - bits);
    rows.chunks_exact((width * bits).div_ceil(8)).flat_map(move |row| (0..width).map(move |x| sample(row, x)))
}

pub fn decode(bytes: &[u8]) -> Result<Image, DecodeError> {
    let indexed = as_grey(bytes);
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (MAX_BYTES as usize, bytes.len());
    let mut decoder =
        Decoder::new(Cursor::new(indexed.as_deref().unwrap_or(bytes))).map_err(decode_error)?.with_limits(limits);
    let (width, height) = decoder.dimensions().map_err(decode_error)?;
    let (size, kind) = (allowed_size(width.into(), height.into())?, decoder.colortype().map_err(decode_error)?);
    let unknown = || format!("its pixel format ({kind:?}) or its planar channel layout is not supported");
    let (mut channels, bits) = match kind {
        ColorType::Gray(bits) => (1, bits),
        ColorType::GrayA(bits) | ColorType::Multiband { bit_depth: bits, num_samples: 2 } => (2, bits),
        ColorType::RGB(bits) => (3, bits),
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
    let image = Image { size, channels, samples };
    let is_complete = image.bytes().len() == (size.element_product() as usize * channels) << image.depth() as usize;
    if is_complete { Ok(image) } else { Err(unknown()) }
}
