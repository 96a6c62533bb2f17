//! The inks of a CMYK file, for its colour profile to convert. The `image` crate gives only a naive conversion to RGB.

use std::io::Cursor;

use glam::Vec4;
use image::{ImageDecoder, ImageFormat, ImageReader};
use tiff::ColorType;
use tiff::decoder::DecodingResult;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::{allowed_size, complete, oriented};
use crate::raster::{Depth, Image, MAX_SIDE, Samples, color};

fn jpeg(bytes: &[u8]) -> Option<Image> {
    let options = DecoderOptions::default().set_max_width(MAX_SIDE as usize).set_max_height(MAX_SIDE as usize);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options.set_strict_mode(false));
    decoder.decode_headers().ok()?;
    let space = decoder.input_colorspace().filter(|space| matches!(space, ColorSpace::CMYK | ColorSpace::YCCK))?;
    decoder.set_options(decoder.options().jpeg_set_out_colorspace(space));
    let (width, height) = decoder.dimensions()?;
    let size = allowed_size(width as u64, height as u64).ok()?;
    let stored = complete(Image { size, channels: 4, samples: Samples::U8(decoder.decode().ok()?) })?;
    // Adobe's convention, which every writer follows, inverts all but the three inks that YCCK encodes as YCbCr.
    Some(Image::from_fn(size, 4, Depth::U8, |p| match stored.texel(p) {
        texel if space == ColorSpace::YCCK => {
            color::rgb_from_ycbcr(texel.truncate(), color::REC_601).extend(1.0 - texel.w)
        }
        texel => Vec4::ONE - texel,
    }))
}

fn tiff(bytes: &[u8]) -> Option<Image> {
    let mut decoder = super::tiff::open(bytes).ok()?;
    let (width, height) = decoder.dimensions().ok()?;
    let size = allowed_size(width.into(), height.into()).ok()?;
    let samples = match (decoder.colortype().ok()?, decoder.read_image().ok()?) {
        (ColorType::CMYK(8), DecodingResult::U8(values)) => Samples::U8(values),
        (ColorType::CMYK(16), DecodingResult::U16(values)) => Samples::U16(values),
        _ => return None,
    };
    complete(Image { size, channels: 4, samples })
}

/// Cyan, magenta, yellow and black as the four channels, with 1 for full ink. `None` if the file is not CMYK.
pub fn decode(bytes: &[u8], format: ImageFormat) -> Option<Image> {
    let inks = match format {
        ImageFormat::Jpeg => jpeg(bytes),
        ImageFormat::Tiff => tiff(bytes),
        _ => None,
    }?;
    let mut decoder = ImageReader::with_format(Cursor::new(bytes), format).into_decoder().ok()?;
    Some(oriented(inks, decoder.orientation().map_or(1, |orientation| orientation.to_exif())))
}
