//! Encoders that take a picture band by band, so that it never has to be in memory whole.

use std::borrow::Borrow;
use std::io::{self, Seek, Write};

use exr::block::UncompressedBlock;
use exr::block::writer::ChunksWriter;
use exr::meta::attribute::{ChannelDescription, LineOrder, SampleType};
use exr::meta::{BlockDescription, header::Header};
use glam::IVec2;

use super::{Depth, Image, Samples};

/// The bytes of one chunk of a PNG file.
const CHUNK: usize = 1 << 18;

/// Encodes `bands` of whole rows, `height` in all, without loss: float as OpenEXR, and the rest as PNG.
pub fn encode(out: impl Write + Seek, bands: impl Iterator<Item: Borrow<Image>>, height: i32) -> io::Result<()> {
    let mut bands = bands.peekable();
    match bands.peek().map(|band| band.borrow().depth()) {
        Some(Depth::F32) => open_exr(out, bands, height),
        _ => png(out, bands, height, None, png::Compression::Fast),
    }
}

/// Writes a PNG file without colour space chunks. `text` is the keyword and content of a tEXt chunk.
pub(super) fn png(
    out: impl Write,
    bands: impl Iterator<Item: Borrow<Image>>,
    height: i32,
    text: Option<(&str, &str)>,
    compression: png::Compression,
) -> io::Result<()> {
    use png::ColorType::{Grayscale, GrayscaleAlpha, Rgb, Rgba};
    let mut bands = bands.peekable();
    let first: &Image = bands.peek().ok_or(io::ErrorKind::UnexpectedEof)?.borrow();
    let mut encoder = png::Encoder::new(out, first.size.x as u32, height as u32);
    encoder.set_color([Grayscale, GrayscaleAlpha, Rgb, Rgba][first.channels - 1]);
    encoder.set_depth(if first.depth() == Depth::U16 { png::BitDepth::Sixteen } else { png::BitDepth::Eight });
    encoder.set_compression(compression);
    if let Some((keyword, text)) = text {
        encoder.add_text_chunk(keyword.into(), text.into())?;
    }

    let mut file = encoder.write_header()?;
    let mut rows = file.stream_writer_with_size(CHUNK)?;
    for band in bands {
        match &band.borrow().samples {
            Samples::U16(samples) => samples.chunks(CHUNK).try_for_each(|samples| {
                rows.write_all(bytemuck::cast_slice(&samples.iter().map(|sample| sample.to_be()).collect::<Vec<_>>()))
            })?,
            _ => rows.write_all(band.borrow().bytes())?,
        }
    }
    rows.finish()?;
    Ok(file.finish()?)
}

/// Grey is written as three equal channels, which every reader takes.
fn open_exr(out: impl Write + Seek, mut bands: impl Iterator<Item: Borrow<Image>>, height: i32) -> io::Result<()> {
    let mut band = bands.next().ok_or(io::ErrorKind::UnexpectedEof)?;
    let (width, channels) = (band.borrow().size.x, 3 + usize::from(band.borrow().has_alpha()));
    let names =
        ["A", "B", "G", "R"][4 - channels..].iter().map(|&name| ChannelDescription::named(name, SampleType::F32));
    let mut header = Header::new("".into(), (width as usize, height as usize), names.collect()).with_encoding(
        exr::compression::Compression::RLE,
        BlockDescription::ScanLines,
        LineOrder::Increasing,
    );
    header.own_attributes.layer_name = None;

    let written = exr::block::write(out, [header].into_iter().collect(), true, |meta, chunks| {
        let (mut compressor, mut row) = (chunks.sequential_blocks_compressor(&meta), 0);
        for (number, index) in exr::block::enumerate_ordered_header_block_indices(&meta.headers) {
            if row == band.borrow().size.y {
                (band, row) = (bands.next().ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?, 0);
            }
            let texels: Vec<_> = (0..width).map(|x| band.borrow().texel(IVec2::new(x, row))).collect();
            let planes: Vec<f32> =
                (0..channels).rev().flat_map(|channel| texels.iter().map(move |texel| texel[channel])).collect();
            compressor
                .compress_block(number, UncompressedBlock { index, data: bytemuck::cast_slice(&planes).to_vec() })?;
            row += 1;
        }
        Ok(())
    });
    written.map_err(io::Error::other)
}
