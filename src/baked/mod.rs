//! Baked data in lossless form, as the cache and shards store it.
//!
//! The preview, displacement and UDIM tiles read only this, so they are the same whether it was just baked or came from
//! the cache. It knows no output paths or delivery formats: `export` derives those from it, and nothing reads them back.

mod maps;

use std::sync::Arc;

use glam::{BVec2, IVec2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use maps::{BakedMaps, clipping_notes, encode_maps};

use crate::error::{Error, Result};
use crate::exemplar::Map;
use crate::material::{Content, DataTexture, Material, MaterialInfo};
use crate::method::{MethodReport, SideFile};
use crate::raster::{Depth, Image, codec};
use crate::scene::Tile;
use crate::store::Blob;

/// The longer side of one frame in the strip picture of a sequence, in pixels.
const STRIP_SIDE: i32 = 384;

/// A picture, compressed without loss.
#[derive(Clone, Serialize, Deserialize)]
pub struct StoredImage {
    pub size: IVec2,
    pub channels: usize,
    pub depth: Depth,
    /// PNG, or EXR for floats.
    pub file: Blob,
    /// A deeper picture rounded to 8 bits, as PNG, if it may be delivered so. It is made while the pixels are in
    /// memory, since a large map could not be decoded again within the memory limit. It is never read back.
    pub rounded: Option<Blob>,
}

impl StoredImage {
    fn encode(image: &Image) -> Result<Self> {
        let file = codec::encode(image)?.into();
        Ok(Self { size: image.size, channels: image.channels, depth: image.depth(), file, rounded: None })
    }

    /// Encodes named pictures on all threads.
    pub fn encode_all(pictures: Vec<(String, Image)>) -> Result<Vec<(String, Self)>> {
        pictures.into_par_iter().with_max_len(1).map(|(name, image)| Ok((name, Self::encode(&image)?))).collect()
    }

    fn decode(&self) -> Result<Image> {
        let bytes = self.file.to_vec().map_err(|cause| cause.to_string());
        let image = bytes
            .and_then(|bytes| codec::decode(&bytes, None))
            .map_err(|cause| Error::new(format!("cannot read back a baked picture: {cause}")))?;
        // The decoder does not always give the channels that were encoded.
        Ok(if image.channels == self.channels {
            image
        } else {
            Image::from_fn(image.size, self.channels, image.depth(), |p| image.texel(p))
        })
    }
}

/// A [`DataTexture`], compressed without loss.
#[derive(Clone, Serialize, Deserialize)]
pub struct StoredDataTexture {
    pub name: String,
    pub content: Content,
    pub driver_dependent: bool,
    /// The bytes that it takes on a GPU.
    pub gpu_bytes: u64,
    pub image: StoredImage,
}

impl StoredDataTexture {
    fn encode(texture: &DataTexture) -> Result<Self> {
        let DataTexture { name, image, content, driver_dependent } = texture;
        let round = || codec::encode(&image.converted(Depth::U8, *content == Content::Color)).map(Blob::from);
        let (stored, rounded) =
            rayon::join(|| StoredImage::encode(image), || (image.depth() != Depth::U8).then(round).transpose());
        Ok(Self {
            name: name.clone(),
            content: *content,
            driver_dependent: *driver_dependent,
            gpu_bytes: texture.resident_bytes(),
            image: StoredImage { rounded: rounded?, ..stored? },
        })
    }

    fn decode(&self) -> Result<DataTexture> {
        let texture = DataTexture::new(&self.name, Arc::new(self.image.decode()?), self.content);
        Ok(DataTexture { driver_dependent: self.driver_dependent, ..texture })
    }
}

/// A material, and the maps that were baked from it.
#[derive(Clone, Serialize, Deserialize)]
pub struct BakedMaterial {
    pub info: MaterialInfo,
    pub maps: BakedMaps,
    /// In the order of the function's parameters.
    pub data_textures: Vec<StoredDataTexture>,
    /// The axes along which the sampler repeats.
    pub wrap: BVec2,
    /// `data_textures` before they were encoded. It saves decoding them in the process that made them.
    #[serde(skip)]
    decoded: Option<Vec<DataTexture>>,
}

impl BakedMaterial {
    /// Encodes the data textures, except those that it shares with `sibling`, which is another frame of its sequence.
    pub fn new(Material { info, textures, wrap }: &Material, maps: BakedMaps, sibling: Option<&Self>) -> Result<Self> {
        let shared = |index: usize, texture: &DataTexture| {
            let sibling = sibling?;
            texture.is(sibling.decoded.as_ref()?.get(index)?).then(|| sibling.data_textures[index].clone())
        };
        let store = |(index, texture)| shared(index, texture).map_or_else(|| StoredDataTexture::encode(texture), Ok);
        let data_textures = textures.par_iter().with_max_len(1).enumerate().map(store).collect::<Result<_>>()?;
        Ok(Self { info: info.clone(), maps, data_textures, wrap: *wrap, decoded: Some(textures.clone()) })
    }

    /// The material that it was made from.
    pub fn to_material(&self) -> Result<Material> {
        let textures = match &self.decoded {
            Some(textures) => textures.clone(),
            None => self.data_textures.par_iter().map(StoredDataTexture::decode).collect::<Result<_>>()?,
        };
        Ok(Material { info: self.info.clone(), textures, wrap: self.wrap })
    }

    /// Decodes one of the baked maps, if the material has it.
    pub fn map(&self, map: Map) -> Result<Option<Image>> {
        let image = self.maps.get(&map).map(StoredImage::decode).transpose()?;
        Ok(image.map(|image| if maps::is_premultiplied(map, &image) { image.unpremultiplied() } else { image }))
    }
}

/// A [`SideFile`], as it is stored.
#[derive(Serialize, Deserialize)]
pub struct StoredSideFile {
    pub key: String,
    pub name: String,
    pub bytes: Blob,
}

impl From<&SideFile> for StoredSideFile {
    fn from(file: &SideFile) -> Self {
        Self { key: file.key.to_owned(), name: file.name.to_owned(), bytes: file.bytes.clone().into() }
    }
}

/// Everything that was baked for one texture set.
#[derive(Serialize, Deserialize)]
pub struct BakedSet {
    pub material: BakedMaterial,
    /// Every frame, if it is a sequence.
    pub frames: Vec<BakedMaterial>,
    /// Pictures besides the material's maps, by name: the mesh maps, and the strip of a sequence.
    pub pictures: Vec<(String, StoredImage)>,
    pub side_files: Vec<StoredSideFile>,
    /// The files of its infinite canvas by name, the schedule first.
    pub canvas: Vec<(String, Blob)>,
    pub report: MethodReport,
    /// Its UDIM tiles. Each is a job of its own, so they are added after the set comes from the cache or a shard.
    #[serde(skip)]
    pub tiles: Vec<(Tile, BakedMaps)>,
}

/// The first map of each of `frames`, downsampled and side by side.
pub fn sequence_strip(frames: &[BakedMaterial]) -> Result<Option<Image>> {
    let mut cells = Vec::new();
    for frame @ BakedMaterial { info, maps, .. } in frames {
        let size = (info.size * STRIP_SIDE / info.size.max_element()).clamp(IVec2::ONE, info.size);
        if let Some(map) = maps.keys().next() {
            cells.extend(frame.map(*map)?.map(|image| image.resized(size)));
        }
    }
    Ok(cells.first().map(|first| {
        let cell = first.size;
        let pixel = |p: IVec2| cells[(p.x / cell.x) as usize].color_as(p % cell, Depth::U8);
        Image::from_fn(cell * IVec2::new(cells.len() as i32, 1), first.channels, Depth::U8, pixel)
    }))
}
