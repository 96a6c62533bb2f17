//! Image files to and from [`Image`].

use std::borrow::Cow;
use std::io::Cursor;
use std::path::Path;

use image::ImageFormat;

pub use super::decode::decode;
pub use super::decode::unsupported::is_unsupported_extension;
use super::decode::{interpret, unsupported};
use super::{Depth, Image, LoadedPicture, MAX_SIDE, PictureContent, stream, write};
use crate::error::{Error, Result};
use crate::input::read_asset;

/// The extensions of the image files that can be read.
pub const EXTENSIONS: [&str; 10] = ["png", "jpg", "jpeg", "tga", "tif", "tiff", "webp", "bmp", "exr", "hdr"];

/// The extension of `path`, in lower case.
pub fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Reads a picture that holds data, and not colours.
pub fn load(path: &Path) -> Result<Image> {
    load_as(path, PictureContent::Data).map(|picture| picture.image)
}

/// Reads a file, and follows what it declares about colour and alpha as far as that applies to `content`.
pub fn load_as(path: &Path, content: PictureContent) -> Result<LoadedPicture> {
    let bytes = read_asset(path)?;
    if let Some(format) = unsupported::identify(&bytes, &extension_of(path)) {
        let cause = format!("it is {}, which texkiln does not read", format.kind);
        return Err(Error::file("read the image", path, cause).with_help(format.remedy));
    }
    interpret(&bytes, ImageFormat::from_path(path).ok(), content).map_err(|cause| {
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
    // A grey OpenEXR file gets three equal channels, which every reader takes.
    match image.depth() {
        Depth::F32 if image.channels == 1 => encode(&Image::from_fn(image.size, 3, Depth::F32, |p| image.texel(p))),
        Depth::F32 => encode_as(image, ImageFormat::OpenExr, false),
        _ => encode_png(image, None),
    }
}

/// The format that the extension of `path` selects.
pub fn format_of(path: &Path) -> Result<ImageFormat> {
    ImageFormat::from_path(path).ok().filter(ImageFormat::writing_enabled).ok_or_else(|| {
        Error::file("write", path, "its extension is not that of a supported image format")
            .with_help(format!("use one of .{}", EXTENSIONS.join(", .")))
    })
}

/// The depth at which `format` stores an image of `depth`.
pub(super) fn depth_in(format: ImageFormat, depth: Depth) -> Depth {
    match format {
        ImageFormat::Png => depth.min(Depth::U16),
        ImageFormat::OpenExr | ImageFormat::Hdr => Depth::F32,
        ImageFormat::Tiff => depth,
        _ => Depth::U8,
    }
}

pub(super) fn holds_alpha(format: ImageFormat) -> bool {
    !matches!(format, ImageFormat::Jpeg | ImageFormat::Hdr)
}

/// Encodes with as much of the image's depth and channels as `format` holds; [`super::losses`] says what that leaves
/// out. Colour in OpenEXR is premultiplied, as that format requires.
pub fn encode_as(image: &Image, format: ImageFormat, is_color: bool) -> Result<Vec<u8>> {
    let depth = depth_in(format, image.depth());
    let channels = match format {
        ImageFormat::Png => image.channels,
        ImageFormat::Hdr => 3,
        _ if image.channels == 1 || (image.channels == 2 && !holds_alpha(format)) => 1,
        _ => 3 + usize::from(image.has_alpha() && holds_alpha(format)),
    };
    let convert =
        || {
            Image::from_fn(image.size, channels, depth, |p| {
                if is_color { image.color_as(p, depth) } else { image.texel(p) }
            })
        };
    let stored =
        if (channels, depth) == (image.channels, image.depth()) { Cow::Borrowed(image) } else { Cow::Owned(convert()) };
    let written = match format {
        ImageFormat::Png => return encode_png(&stored, None),
        ImageFormat::OpenExr if is_color && stored.has_alpha() => write::encode(&stored.premultiplied(), format),
        _ => write::encode(&stored, format),
    };
    written.map_err(|cause| Error::new(format!("cannot encode the picture as {format:?}: {cause}")))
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
