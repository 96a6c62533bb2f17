//! The files of one material, and what the manifest says of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::IVec2;
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::asset::Bytes;
use crate::error::Result;
use crate::exemplar::{Map, Maps};
use crate::material::{Content, Material, Outline};
use crate::raster::{Depth, Image, codec};

/// The longer side of a frame in the strip of a sequence.
const STRIP_SIDE: i32 = 384;

pub struct Package {
    pub outline: Outline,
    /// By path in the output folder.
    pub files: Vec<(String, Bytes)>,
    /// The maps that glTF has a place for, as 8-bit PNG, which every viewer reads alike.
    pub embedded: BTreeMap<Map, Bytes>,
    pub manifest: Value,
    /// Those of a sequence, whose files are among this one's.
    pub frames: Vec<Package>,
}

fn file(folder: &str, name: &str, image: &Image) -> Result<(String, Bytes)> {
    Ok((format!("{folder}/{name}.{}", codec::extension(image.depth())), Arc::new(codec::encode(image)?)))
}

/// The bytes that an image takes on a GPU, where three channels are four.
fn resident(image: &Image, mips: bool) -> u64 {
    let bytes = image.bytes().len() as u64 / image.channels as u64 * if image.channels == 1 { 1 } else { 4 };
    if mips { bytes * 4 / 3 } else { bytes }
}

impl Package {
    /// `extra` are further pictures for the material's folder of textures.
    pub fn new(
        material: &Material,
        maps: &Maps,
        extra: &[(String, Image)],
        coordinates: Option<Vec<u8>>,
    ) -> Result<Self> {
        let Material { outline, textures: data, wrap } = material;
        let [textures, shaders] = ["textures", "shaders"].map(|kind| format!("{kind}/{}", outline.name));
        let baked = maps.iter().map(|(map, image)| (&textures, map.name(), image));
        let others = extra.iter().map(|(name, image)| (&textures, name.as_str(), image));
        let jobs: Vec<_> =
            baked.chain(others).chain(data.iter().map(|data| (&shaders, data.name.as_str(), &*data.image))).collect();
        let mut files = jobs
            .par_iter()
            .with_max_len(1)
            .map(|(folder, name, image)| file(folder, name, image))
            .collect::<Result<Vec<_>>>()?;

        let embed = |((&map, image), (_, bytes)): ((&Map, &Image), &(String, Bytes))| match image.depth() {
            Depth::U8 => Ok((map, bytes.clone())),
            _ => Ok((map, Arc::new(codec::encode(&image.converted(Depth::U8, map.is_color()))?))),
        };
        let embedded =
            maps.iter().zip(&files).filter(|((map, _), _)| **map != Map::Height).map(embed).collect::<Result<_>>()?;

        let (pictures, parameters) = files.split_at(maps.len() + extra.len());
        let parameters = data.iter().zip(parameters).map(|(data, (path, _))| {
            json!({ "name": data.name, "file": path, "size": data.image.size, "depth": data.image.depth(), "content": data.content })
        });
        let source = format!("{shaders}/material.wgsl");
        let mut manifest = json!({
            "size": outline.size,
            "tiles": outline.tiles,
            "alpha": outline.alpha,
            "textures": jobs.iter().zip(pictures).map(|((_, name, _), (path, _))| (*name, path.as_str())).collect::<Value>(),
            "shader": {
                "file": source,
                "function": format!("{}_surface", outline.function.prefix),
                "textures": parameters.collect::<Value>(),
                "sampler": { "filter": "trilinear", "wrap": ([wrap.x, wrap.y].map(|wraps| if wraps { "repeat" } else { "clamp" })) },
                "texture_reads": { "least": outline.function.reads[0], "most": outline.function.reads[1] },
            },
            "gpu_bytes": {
                "baked": maps.values().map(|image| resident(image, true)).sum::<u64>(),
                "shader": data.iter().map(|data| resident(&data.image, data.content != Content::Bytes)).sum::<u64>(),
            },
        });
        files.push((source, Arc::new(outline.function.wgsl.clone().into_bytes())));
        if let Some(bytes) = coordinates {
            let path = format!("{textures}/coordinates.png");
            manifest["coordinates"] = path.clone().into();
            files.push((path, Arc::new(bytes)));
        }
        Ok(Self { outline: outline.clone(), files, embedded, manifest, frames: Vec::new() })
    }

    /// Adds each of `frames` in a folder of its own, and a strip picture of them all.
    pub fn add_sequence(&mut self, frames: &[Material], bake: impl Fn(&Material) -> Result<Maps>) -> Result<()> {
        let cell =
            (self.outline.size * STRIP_SIDE / self.outline.size.max_element()).clamp(IVec2::ONE, self.outline.size);
        let mut cells = Vec::new();
        for (frame, number) in frames.iter().zip(1..) {
            let outline = Outline { name: format!("{}/frame-{number}", self.outline.name), ..frame.outline.clone() };
            let maps = bake(frame)?;
            let package = Self::new(&Material { outline, ..frame.clone() }, &maps, &[], None)?;
            cells.extend(maps.values().next().map(|picture| picture.resized(cell)));
            self.files.extend(package.files.iter().cloned());
            self.frames.push(package);
        }
        let Some(first) = cells.first() else { return Ok(()) };
        let texel = |p: IVec2| cells[(p.x / cell.x) as usize].color_as(p % cell, Depth::U8);
        let strip = Image::from_fn(cell * IVec2::new(cells.len() as i32, 1), first.channels, Depth::U8, texel);
        let (path, bytes) = file(&format!("textures/{}", self.outline.name), "sequence", &strip)?;
        self.manifest["textures"]["sequence"] = path.clone().into();
        self.manifest["frames"] = self.frames.iter().map(|frame| frame.manifest.clone()).collect();
        self.files.push((path, bytes));
        Ok(())
    }
}
