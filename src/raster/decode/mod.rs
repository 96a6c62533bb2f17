//! Image files to [`Image`]: by the `image` crate, and by the crates under it for the kinds that it leaves out.

mod exr;
mod tiff;

use std::io::Cursor;

use glam::IVec2;
use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

use super::{Image, MAX_SIDE, Samples, mend};

/// Why a file cannot be read, to be completed with its name.
type Fault = String;

/// The bytes of the largest picture: four floats a texel.
const MAX_BYTES: u64 = 16 * (MAX_SIDE as u64).pow(2);

fn fault(cause: impl ToString) -> Fault {
    cause.to_string()
}

fn allowed_size(width: u64, height: u64) -> Result<IVec2, Fault> {
    if width.min(height) == 0 || width.max(height) > MAX_SIDE as u64 {
        return Err(format!("it is {width}x{height} texels"));
    }
    Ok(IVec2::new(width as i32, height as i32))
}

/// TGA has no signature, but few values are allowed in its header.
fn is_tga(bytes: &[u8]) -> bool {
    matches!(bytes.get(..18), Some([_, 0 | 1, 1..=3 | 9..=11, .., 8 | 15 | 16 | 24 | 32, _]))
}

fn format_of(bytes: &[u8], hint: Option<ImageFormat>) -> Result<ImageFormat, Fault> {
    match (image::guess_format(bytes), hint) {
        _ if bytes.is_empty() => Err("it is empty".into()),
        _ if bytes.starts_with(b"8BPS") => Err("it is a Photoshop document".into()),
        // The signature of an icon is also how some TGA headers begin.
        (Ok(format), _) if format.reading_enabled() || !is_tga(bytes) => Ok(format),
        _ if is_tga(bytes) => Ok(ImageFormat::Tga),
        _ if bytes.starts_with(b"II+\0") || bytes.starts_with(b"MM\0+") => Ok(ImageFormat::Tiff),
        _ if bytes.starts_with(b"#?RGBE") => Ok(ImageFormat::Hdr),
        (_, hint) => hint.ok_or("its format is not known".into()),
    }
}

/// Whether the end marker follows the first scan. Without it, the decoder would paint the missing rows grey.
fn is_whole_jpeg(bytes: &[u8]) -> bool {
    let mut rest = bytes.get(2..).unwrap_or_default();
    while let [0xff, marker @ 0xc0..=0xfe, high, low, ..] = *rest
        && marker != 0xda
    {
        rest = rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default();
    }
    rest.windows(2).rev().any(|pair| pair == [0xff, 0xd9])
}

fn upright(mut decoder: impl ImageDecoder) -> Result<Image, Fault> {
    let (width, height) = decoder.dimensions();
    allowed_size(width.into(), height.into())?;
    let orientation = decoder.orientation().unwrap_or(image::metadata::Orientation::NoTransforms);
    let mut picture = DynamicImage::from_decoder(decoder).map_err(fault)?;
    picture.apply_orientation(orientation);

    let size = IVec2::new(picture.width() as i32, picture.height() as i32);
    let channels = usize::from(picture.color().channel_count());
    let samples = match usize::from(picture.color().bytes_per_pixel()) / channels {
        1 => Samples::U8(picture.into_bytes()),
        2 => Samples::U16(bytemuck::pod_collect_to_vec(picture.as_bytes())),
        _ => Samples::F32(bytemuck::pod_collect_to_vec(picture.as_bytes())),
    };
    Ok(Image { size, channels, samples })
}

/// Decodes by content, and by `hint` where the content does not tell. The result is upright and finite.
pub fn decode(bytes: &[u8], hint: Option<ImageFormat>) -> Result<Image, Fault> {
    let format = format_of(bytes, hint)?;
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(MAX_BYTES);
    reader.limits(limits);
    let image = match (format, reader.into_decoder()) {
        (ImageFormat::Jpeg, Ok(_)) if !is_whole_jpeg(bytes) => Err("it is cut short".into()),
        (ImageFormat::Hdr, Err(_)) if bytes.starts_with(b"#?RGBE") => {
            image::codecs::hdr::HdrDecoder::new_nonstrict(bytes).map_err(fault).and_then(upright)
        }
        (_, Ok(decoder)) => upright(decoder),
        (ImageFormat::OpenExr, Err(_)) => exr::decode(bytes),
        (ImageFormat::Tiff, Err(ImageError::Unsupported(_))) => tiff::decode(bytes),
        (_, Err(cause)) => Err(fault(cause)),
    };
    image.map(mend::non_finite)
}
