//! Image files to and from [`Image`].

use std::io::Cursor;
use std::path::Path;

use image::ImageFormat;

pub use super::decode::decode;
use super::{Depth, Image, MAX_SIDE, stream};
use crate::error::{Error, Result};
use crate::input::read_asset;

/// From 1 to 100. More gives fewer artefacts and larger files.
const JPEG_QUALITY: u8 = 92;
/// The extensions of the image files that can be read.
pub const EXTENSIONS: [&str; 10] = ["png", "jpg", "jpeg", "tga", "tif", "tiff", "webp", "bmp", "exr", "hdr"];

pub fn load(path: &Path) -> Result<Image> {
    decode(&read_asset(path)?, ImageFormat::from_path(path).ok()).map_err(|cause| {
        Error::file("read the image", path, cause)
            .with_help(format!("save it as PNG, JPEG, TGA, TIFF, WebP, BMP, EXR or HDR, at most {MAX_SIDE} a side"))
    })
}

/// The file extension of the format that [`encode`] uses at `depth`.
pub fn extension(depth: Depth) -> &'static str {
    if depth == Depth::F32 { "exr" } else { "png" }
}

/// Encodes without loss: float as OpenEXR, and the rest as PNG with no colour chunks.
pub fn encode(image: &Image) -> Result<Vec<u8>> {
    encode_as(image, if image.depth() == Depth::F32 { ImageFormat::OpenExr } else { ImageFormat::Png }, false)
}

/// The format that the extension of `path` selects.
pub fn format_of(path: &Path) -> Result<ImageFormat> {
    ImageFormat::from_path(path).ok().filter(ImageFormat::writing_enabled).ok_or_else(|| {
        Error::file("write", path, "its extension is not that of a supported image format")
            .with_help(format!("use one of .{}", EXTENSIONS.join(", .")))
    })
}

/// Encodes with as much of the image's depth and channels as `format` holds.
pub fn encode_as(image: &Image, format: ImageFormat, is_color: bool) -> Result<Vec<u8>> {
    use image::ColorType::{Rgb8, Rgb16, Rgb32F, Rgba8, Rgba16, Rgba32F};
    let depth = match format {
        ImageFormat::Png if image.depth() == Depth::F32 => {
            return encode_png(&image.converted(Depth::U16, is_color), None);
        }
        ImageFormat::Png => return encode_png(image, None),
        ImageFormat::OpenExr | ImageFormat::Hdr => Depth::F32,
        ImageFormat::Tiff => image.depth(),
        _ => Depth::U8,
    };
    let alpha = image.has_alpha() && !matches!(format, ImageFormat::Jpeg | ImageFormat::Hdr);
    let texel = |p| if is_color { image.color_as(p, depth) } else { image.texel(p) };
    let full = Image::from_fn(image.size, 3 + usize::from(alpha), depth, texel);
    let color = [[Rgb8, Rgba8], [Rgb16, Rgba16], [Rgb32F, Rgba32F]][depth as usize][usize::from(alpha)];
    let (mut out, size) = (Cursor::new(Vec::new()), image.size.as_uvec2());
    let written = match format {
        ImageFormat::Jpeg => image::codecs::jpeg::JpegEncoder::new_with_quality(&mut out, JPEG_QUALITY).encode(
            full.bytes(),
            size.x,
            size.y,
            color.into(),
        ),
        _ => image::write_buffer_with_format(&mut out, full.bytes(), size.x, size.y, color, format),
    };
    written.map_err(|cause| Error::new(format!("cannot encode the picture as {format:?}: {cause}")))?;
    Ok(out.into_inner())
}

/// Like [`encode`], with slower and stronger compression.
pub fn encode_small(image: &Image) -> Result<Vec<u8>> {
    if image.depth() == Depth::F32 { encode(image) } else { png_of(image, None, png::Compression::Balanced) }
}

/// Encodes an image of 8 or 16 bits, with an optional keyword and text.
pub fn encode_png(image: &Image, text: Option<(&str, &str)>) -> Result<Vec<u8>> {
    png_of(image, text, png::Compression::Fast)
}

fn png_of(image: &Image, text: Option<(&str, &str)>, compression: png::Compression) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    stream::png(&mut out, [image].into_iter(), image.size.y, text, compression)
        .map_err(|cause| Error::new(format!("cannot encode a PNG image: {cause}")))?;
    Ok(out)
}

/// The content of a PNG file's tEXt chunk with `keyword`.
pub fn png_text(bytes: &[u8], keyword: &str) -> Option<String> {
    let reader = png::Decoder::new(Cursor::new(bytes)).read_info().ok()?;
    let chunks = &reader.info().uncompressed_latin1_text;
    chunks.iter().find(|chunk| chunk.keyword == keyword).map(|chunk| chunk.text.clone())
}
