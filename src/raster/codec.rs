//! Image files to and from [`Image`].

use std::io::Cursor;
use std::path::Path;

use glam::IVec2;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader};

use super::{Depth, Image, Samples};
use crate::error::{Error, Result};

/// The longest side of an image that is read or written, in texels.
pub const MAX_SIDE: i32 = 16384;

/// The endings of the image files that can be read.
pub const EXTENSIONS: [&str; 10] = ["png", "jpg", "jpeg", "tga", "tif", "tiff", "webp", "bmp", "exr", "hdr"];

/// Reads a file that should hold an asset, and names a Git LFS pointer that stands in its place.
pub fn read_asset(path: &Path) -> Result<Vec<u8>> {
    let bytes = std::fs::read(path).map_err(|cause| Error::file("read", path, cause))?;
    if bytes.starts_with(b"version https://git-lfs") {
        return Err(Error::file("read", path, "it is a Git LFS pointer, not the file itself")
            .with_help("run `git lfs pull` to fetch the real file"));
    }
    Ok(bytes)
}

pub fn load(path: &Path) -> Result<Image> {
    decode(&read_asset(path)?, ImageFormat::from_path(path).ok()).map_err(|cause| {
        Error::file("read the image", path, cause)
            .with_help(format!("save it as PNG, JPEG, TGA, TIFF, WebP, BMP, EXR or HDR, at most {MAX_SIDE} a side"))
    })
}

/// Decodes by content, and by `hint` where the content does not tell. The result is upright and finite.
pub fn decode(bytes: &[u8], hint: Option<ImageFormat>) -> Result<Image, String> {
    let format = image::guess_format(bytes).ok().or(hint).ok_or("its format is not known")?;
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(16 * (MAX_SIDE as u64).pow(2));
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(|cause| cause.to_string())?;
    let (width, height) = decoder.dimensions();
    if width.min(height) == 0 || width.max(height) > MAX_SIDE as u32 {
        return Err(format!("it is {width}x{height} texels"));
    }
    let orientation = decoder.orientation().unwrap_or(image::metadata::Orientation::NoTransforms);
    let mut picture = DynamicImage::from_decoder(decoder).map_err(|cause| cause.to_string())?;
    picture.apply_orientation(orientation);

    let size = IVec2::new(picture.width() as i32, picture.height() as i32);
    let channels = usize::from(picture.color().channel_count());
    let samples = match usize::from(picture.color().bytes_per_pixel()) / channels {
        1 => Samples::U8(picture.into_bytes()),
        2 => Samples::U16(bytemuck::pod_collect_to_vec(picture.as_bytes())),
        _ => {
            let mut values: Vec<f32> = bytemuck::pod_collect_to_vec(picture.as_bytes());
            values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
            Samples::F32(values)
        }
    };
    Ok(Image { size, channels, samples })
}

/// The ending of the format that [`encode`] gives an image of `depth`.
pub fn extension(depth: Depth) -> &'static str {
    if depth == Depth::F32 { "exr" } else { "png" }
}

/// Encodes without loss: float as OpenEXR, and the rest as PNG with no colour chunks.
pub fn encode(image: &Image) -> Result<Vec<u8>> {
    encode_as(image, if image.depth() == Depth::F32 { ImageFormat::OpenExr } else { ImageFormat::Png }, false)
}

/// The format that the ending of `path` asks for.
pub fn format_of(path: &Path) -> Result<ImageFormat> {
    ImageFormat::from_path(path).ok().filter(ImageFormat::writing_enabled).ok_or_else(|| {
        Error::file("write", path, "its ending names no picture format")
            .with_help(format!("end it in one of .{}", EXTENSIONS.join(", .")))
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
        ImageFormat::Jpeg => image::codecs::jpeg::JpegEncoder::new_with_quality(&mut out, 92).encode(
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

/// Encodes an image of 8 or 16 bits, with an optional keyword and text.
pub fn encode_png(image: &Image, text: Option<(&str, &str)>) -> Result<Vec<u8>> {
    use png::ColorType::{Grayscale, GrayscaleAlpha, Rgb, Rgba};
    let mut out = Vec::new();
    let mut write = || {
        let mut encoder = png::Encoder::new(&mut out, image.size.x as u32, image.size.y as u32);
        encoder.set_color([Grayscale, GrayscaleAlpha, Rgb, Rgba][image.channels - 1]);
        encoder.set_compression(png::Compression::Fast);
        if let Some((keyword, text)) = text {
            encoder.add_text_chunk(keyword.into(), text.into())?;
        }
        if let Samples::U16(samples) = &image.samples {
            encoder.set_depth(png::BitDepth::Sixteen);
            let big_endian: Vec<u16> = samples.iter().map(|sample| sample.to_be()).collect();
            encoder.write_header()?.write_image_data(bytemuck::cast_slice(&big_endian))
        } else {
            encoder.write_header()?.write_image_data(image.bytes())
        }
    };
    write().map_err(|cause| Error::new(format!("cannot encode a PNG image: {cause}")))?;
    Ok(out)
}

/// The text that a PNG file keeps under `keyword`.
pub fn png_text(bytes: &[u8], keyword: &str) -> Option<String> {
    let reader = png::Decoder::new(Cursor::new(bytes)).read_info().ok()?;
    let chunks = &reader.info().uncompressed_latin1_text;
    chunks.iter().find(|chunk| chunk.keyword == keyword).map(|chunk| chunk.text.clone())
}
