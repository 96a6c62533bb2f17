//! Encodes a cube of texels as a 3-D KTX2 file with mipmaps.

use glam::Vec4;
use ktx2::{Format, Header, Index, LevelIndex, dfd};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::raster::color;

/// Sorted by key, as KTX2 requires. x runs right, y up and z out. `texkilnVolume` versions the meaning of the channels.
const METADATA: [(&str, &str); 3] = [("KTXorientation", "ruo"), ("KTXwriter", "texkiln"), ("texkilnVolume", "1")];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum VolumeFormat {
    /// RGBA8, sRGB with straight alpha.
    Color,
    /// RGBA8, linear.
    Linear,
    /// R16: only the first channel.
    Height,
}

impl VolumeFormat {
    fn bytes(self, texels: &[Vec4]) -> Vec<u8> {
        match self {
            Self::Height => texels.iter().flat_map(|texel| ((texel.x * 65535.0 + 0.5) as u16).to_le_bytes()).collect(),
            _ => texels.iter().flat_map(|texel| texel.to_array().map(|value| (value * 255.0 + 0.5) as u8)).collect(),
        }
    }

    /// Box-filters a cube of `2 * side` texels down to `side`. Colour is averaged in linear light.
    fn downsampled(self, texels: &[Vec4], side: usize) -> Vec<Vec4> {
        let convert = |texel: Vec4, transfer: fn(f32) -> f32| {
            if self == Self::Color { color::map_rgb(texel, transfer) } else { texel }
        };
        let mean = |i: usize| {
            let (x, y, z) = (2 * (i % side), 2 * (i / side % side), 2 * (i / side / side));
            let child = |k: usize| texels[x + k % 2 + 2 * side * (y + k / 2 % 2 + 2 * side * (z + k / 4))];
            convert(
                (0..8).map(|k| convert(child(k), color::linear_from_srgb)).sum::<Vec4>() / 8.0,
                color::srgb_from_linear,
            )
        };
        (0..side.pow(3)).into_par_iter().map(mean).collect()
    }
}

fn metadata() -> Vec<u8> {
    let mut bytes = Vec::new();
    for entry in METADATA.map(|(key, value)| format!("{key}\0{value}\0")) {
        bytes.extend((entry.len() as u32).to_le_bytes().into_iter().chain(entry.bytes()));
        bytes.resize(bytes.len().next_multiple_of(4), 0);
    }
    bytes
}

/// `side` must be a power of two. In `texels`, x varies fastest, then y.
pub fn encode(mut texels: Vec<Vec4>, side: usize, kind: VolumeFormat) -> Result<Vec<u8>> {
    let format = [Format::R8G8B8A8_SRGB, Format::R8G8B8A8_UNORM, Format::R16_UNORM][kind as usize];
    let (basic, type_size) =
        dfd::Basic::from_format(format).map_err(|cause| Error::new(format!("cannot describe {format:?}: {cause}")))?;
    let mut levels = vec![kind.bytes(&texels)];
    for mip in 1..=side.ilog2() {
        texels = kind.downsampled(&texels, side >> mip);
        levels.push(kind.bytes(&texels));
    }

    let (block, metadata) = (dfd::Block::Basic(basic).to_vec(), metadata());
    let (dfd_byte_offset, dfd_byte_length) =
        ((Header::LENGTH + levels.len() * LevelIndex::LENGTH) as u32, 4 + block.len() as u32);
    let (kvd_byte_offset, kvd_byte_length) = (dfd_byte_offset + dfd_byte_length, metadata.len() as u32);
    let header = Header {
        format: Some(format),
        type_size,
        pixel_width: side as u32,
        pixel_height: side as u32,
        pixel_depth: side as u32,
        layer_count: 0,
        face_count: 1,
        level_count: levels.len() as u32,
        supercompression_scheme: None,
        index: Index {
            dfd_byte_offset,
            dfd_byte_length,
            kvd_byte_offset,
            kvd_byte_length,
            sgd_byte_offset: 0,
            sgd_byte_length: 0,
        },
    };
    let index = vec![0; levels.len() * LevelIndex::LENGTH];
    let mut file = [&header.as_bytes()[..], &index, &dfd_byte_length.to_le_bytes(), &block, &metadata].concat();
    for (mip, level) in levels.iter().enumerate().rev() {
        file.resize(file.len().next_multiple_of(4), 0);
        let (byte_offset, byte_length) = (file.len() as u64, level.len() as u64);
        let entry = LevelIndex { byte_offset, byte_length, uncompressed_byte_length: byte_length }.as_bytes();
        file[Header::LENGTH + mip * entry.len()..][..entry.len()].copy_from_slice(&entry);
        file.extend(level);
    }
    Ok(file)
}
