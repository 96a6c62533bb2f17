//! Image files to [`Image`]: by the `image` crate, and by the crates under it for the kinds that it leaves out.

mod declared;
mod exr;
mod ifd;
mod inks;
mod interpret;
mod tiff;
pub mod unsupported;

use std::io::Cursor;

use glam::{BVec2, IVec2};
use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

use declared::DeclaredAlpha;
pub use interpret::{LoadedPicture, PictureContent, interpret};

use super::{Image, MAX_SIDE, Samples, alpha, mend};

/// Why an image cannot be read, as a clause that follows the name of its file in the error.
type DecodeError = String;

/// The size of the largest allowed image, at four floats per pixel.
const MAX_BYTES: u64 = 16 * (MAX_SIDE as u64).pow(2);

fn decode_error(cause: impl ToString) -> DecodeError {
    cause.to_string()
}

fn allowed_size(width: u64, height: u64) -> Result<IVec2, DecodeError> {
    if width.min(height) == 0 || width.max(height) > MAX_SIDE as u64 {
        return Err(format!("it is {width}x{height} pixels"));
    }
    Ok(IVec2::new(width as i32, height as i32))
}

/// `image`, if it has as many samples as its size and channels call for.
fn complete(image: Image) -> Option<Image> {
    let samples = image.size.element_product() as usize * image.channels;
    (image.bytes().len() == samples << image.depth() as usize).then_some(image)
}

/// `image` turned upright, from the orientation that EXIF and TIFF number from 1 to 8.
fn oriented(image: Image, orientation: u8) -> Image {
    if !(2..=8).contains(&orientation) {
        return image;
    }
    let transposed = |p: IVec2| if orientation > 4 { IVec2::new(p.y, p.x) } else { p };
    let mirrored = BVec2::new(matches!(orientation, 2 | 3 | 7 | 8), matches!(orientation, 3 | 4 | 6 | 7));
    Image::from_fn(transposed(image.size), image.channels, image.depth(), |p| {
        image.texel(IVec2::select(mirrored, image.size - 1 - transposed(p), transposed(p)))
    })
}

/// TGA has no signature, but few values are allowed in its header.
fn is_tga(bytes: &[u8]) -> bool {
    matches!(bytes.get(..18), Some([_, 0 | 1, 1..=3 | 9..=11, .., 8 | 15 | 16 | 24 | 32, _]))
}

fn format_of(bytes: &[u8], hint: Option<ImageFormat>) -> Result<ImageFormat, DecodeError> {
    if let Some(format) = unsupported::identify(bytes, "") {
        return Err(format!("it is {}", format.kind));
    }
    match (image::guess_format(bytes), hint) {
        _ if bytes.is_empty() => Err("it is empty".into()),
        // The signature of an icon is also how some TGA headers begin.
        (Ok(format), _) if format.reading_enabled() || !is_tga(bytes) => Ok(format),
        _ if is_tga(bytes) => Ok(ImageFormat::Tga),
        _ if bytes.starts_with(b"II+\0") || bytes.starts_with(b"MM\0+") => Ok(ImageFormat::Tiff),
        _ if bytes.starts_with(b"#?RGBE") => Ok(ImageFormat::Hdr),
        (_, hint) => hint.ok_or("its format is not recognized".into()),
    }
}

/// Whether an end-of-image marker follows the first scan. The decoder would fill a truncated file's missing rows with
/// grey.
fn is_complete_jpeg(bytes: &[u8]) -> bool {
    let mut rest = bytes.get(2..).unwrap_or_default();
    while let [0xff, marker @ 0xc0..=0xfe, high, low, ..] = *rest
        && marker != 0xda
    {
        rest = rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default();
    }
    rest.windows(2).rev().any(|pair| pair == [0xff, 0xd9])
}

/// Decodes an image and applies its EXIF orientation.
fn decode_oriented(mut decoder: impl ImageDecoder) -> Result<Image, DecodeError> {
    let (width, height) = decoder.dimensions();
    allowed_size(width.into(), height.into())?;
    let orientation = decoder.orientation().unwrap_or(image::metadata::Orientation::NoTransforms);
    let mut picture = DynamicImage::from_decoder(decoder).map_err(decode_error)?;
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

/// The values that a file stores, whatever their colour space. The format is detected from the content, or else is
/// `hint`. EXIF orientation is applied, and NaN and infinity are replaced.
pub fn decode(bytes: &[u8], hint: Option<ImageFormat>) -> Result<Image, DecodeError> {
    decode_as(bytes, format_of(bytes, hint)?, true)
}

/// With `drop_padding`, a fourth channel that is neither declared to be alpha nor looks like it is left out.
fn decode_as(bytes: &[u8], format: ImageFormat, drop_padding: bool) -> Result<Image, DecodeError> {
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(MAX_BYTES);
    reader.limits(limits);
    let image = match (format, reader.into_decoder()) {
        (ImageFormat::Jpeg, Ok(_)) if !is_complete_jpeg(bytes) => Err("it is cut short".into()),
        (ImageFormat::Hdr, Err(_)) if bytes.starts_with(b"#?RGBE") => {
            image::codecs::hdr::HdrDecoder::new_nonstrict(bytes).map_err(decode_error).and_then(decode_oriented)
        }
        (_, Ok(decoder)) => decode_oriented(decoder),
        (ImageFormat::OpenExr, Err(_)) => exr::decode(bytes),
        (ImageFormat::Tiff, Err(ImageError::Unsupported(_))) => tiff::decode(bytes),
        (_, Err(cause)) => Err(decode_error(cause)),
    }?;
    let is_padded = drop_padding && image.has_alpha() && declared::alpha(bytes, format) == DeclaredAlpha::Padding;
    Ok(mend::non_finite(if is_padded && !alpha::is_matte(&image) { image.without_alpha() } else { image }))
}
