//! Encoders for the formats other than PNG: by the `image` crate, and by the crates under it for what it leaves out.

use std::error::Error;
use std::io::Cursor;

use exr::prelude::{AnyChannel, AnyChannels, FlatSamples, WritableImage};
use image::ColorType::{L8, L16, Rgb8, Rgb16, Rgb32F, Rgba8, Rgba16, Rgba32F};
use image::ImageFormat;
use image::codecs::jpeg::JpegEncoder;
use tiff::encoder::{TiffEncoder, TiffValue, colortype};
use tiff::tags::Tag;

use super::{Image, Samples};

/// From 1 to 100. More gives fewer artefacts and larger files.
const JPEG_QUALITY: u8 = 92;
/// The value of TIFF's ExtraSamples tag for straight alpha.
const UNASSOCIATED_ALPHA: u16 = 2;

type EncodeResult<T> = Result<T, Box<dyn Error>>;

fn tiff<C: colortype::ColorType>(out: &mut Cursor<Vec<u8>>, image: &Image, samples: &[C::Inner]) -> EncodeResult<()>
where
    [C::Inner]: TiffValue,
{
    let mut file = TiffEncoder::new(out)?;
    let mut page = file.new_image::<C>(image.size.x as u32, image.size.y as u32)?;
    if image.has_alpha() {
        page.encoder().write_tag(Tag::ExtraSamples, UNASSOCIATED_ALPHA)?;
    }
    Ok(page.write_data(samples)?)
}

fn grey_exr(out: &mut Cursor<Vec<u8>>, image: &Image, samples: &[f32]) -> EncodeResult<()> {
    let channels = AnyChannels::sort([AnyChannel::new("Y", FlatSamples::F32(samples.into()))].into_iter().collect());
    let file = exr::prelude::Image::from_channels((image.size.x as usize, image.size.y as usize), channels);
    Ok(file.write().to_buffered(out)?)
}

/// Encodes an image of one, three or four channels, at a depth that `format` holds.
pub fn encode(image: &Image, format: ImageFormat) -> EncodeResult<Vec<u8>> {
    let (mut out, size) = (Cursor::new(Vec::new()), image.size.as_uvec2());
    let color = match image.channels {
        1 => [L8, L16, L16],
        3 => [Rgb8, Rgb16, Rgb32F],
        _ => [Rgba8, Rgba16, Rgba32F],
    }[image.depth() as usize];
    match (format, image.channels, &image.samples) {
        (ImageFormat::OpenExr, 1, Samples::F32(samples)) => grey_exr(&mut out, image, samples)?,
        (ImageFormat::Tiff, 1, Samples::F32(samples)) => tiff::<colortype::Gray32Float>(&mut out, image, samples)?,
        (ImageFormat::Tiff, 4, Samples::F32(samples)) => tiff::<colortype::RGBA32Float>(&mut out, image, samples)?,
        (ImageFormat::Tiff, 4, Samples::U16(samples)) => tiff::<colortype::RGBA16>(&mut out, image, samples)?,
        (ImageFormat::Tiff, 4, Samples::U8(samples)) => tiff::<colortype::RGBA8>(&mut out, image, samples)?,
        (ImageFormat::Jpeg, ..) => {
            JpegEncoder::new_with_quality(&mut out, JPEG_QUALITY).encode(
                image.bytes(),
                size.x,
                size.y,
                color.into(),
            )?;
        }
        _ => image::write_buffer_with_format(&mut out, image.bytes(), size.x, size.y, color, format)?,
    }
    Ok(out.into_inner())
}
