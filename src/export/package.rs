//! The files of one material, and what the manifest says of them.

mod prism;

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::IVec2;
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::asset::Bytes;
use crate::error::Result;
use crate::exemplar::{Map, Maps};
use crate::material::{DataTexture, Material, Outline, resident_bytes};
use crate::mesh::prism::Prism;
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

impl Package {
    /// `extra` are further pictures for the material's folder of textures.
    pub fn new(material: &Material, maps: &Maps, extra: &[(String, Image)]) -> Result<Self> {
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
                "function": outline.function.name(),
                "textures": parameters.collect::<Value>(),
                "sampler": { "filter": "trilinear", "wrap": ([wrap.x, wrap.y].map(|wraps| if wraps { "repeat" } else { "clamp" })) },
                "texture_reads": { "least": outline.function.reads[0], "most": outline.function.reads[1] },
            },
            "gpu_bytes": {
                "baked": maps.values().map(|image| resident_bytes(image, true)).sum::<u64>(),
                "shader": data.iter().map(DataTexture::resident_bytes).sum::<u64>(),
            },
        });
        if outline.function.by_position {
            manifest["shader"]["lookup"] = "position".into();
        }
        files.push((source, Arc::new(outline.function.wgsl.clone().into_bytes())));
        Ok(Self { outline: outline.clone(), files, embedded, manifest, frames: Vec::new() })
    }

    /// Adds a file to the material's folder of textures, and its path to the manifest under `key`.
    pub fn add_file(&mut self, key: &str, name: &str, bytes: Bytes) {
        let path = format!("textures/{}/{name}", self.outline.name);
        self.manifest[key] = path.clone().into();
        self.files.push((path, bytes));
    }

    /// Adds the mesh on which the material's relief is drawn.
    pub fn add_prism(&mut self, prism: &Prism, height: f32) -> Result<()> {
        let (path, function) = (format!("shaders/{}/prism.glb", self.outline.name), &self.outline.function);
        self.manifest["shader"]["relief"] =
            json!({ "function": format!("{}_trace", function.prefix), "prism": path, "height": height });
        self.files.push((path, Arc::new(prism::file(prism)?)));
        Ok(())
    }

    /// Adds each of `frames` in a folder of its own, and a strip picture of them all.
    pub fn add_sequence(&mut self, frames: &[Material], bake: impl Fn(&Material) -> Result<Maps>) -> Result<()> {
        let cell =
            (self.outline.size * STRIP_SIDE / self.outline.size.max_element()).clamp(IVec2::ONE, self.outline.size);
        let mut cells = Vec::new();
        for (frame, number) in frames.iter().zip(1..) {
            let outline = Outline { name: format!("{}/frame-{number}", self.outline.name), ..frame.outline.clone() };
            let maps = bake(frame)?;
            let package = Self::new(&Material { outline, ..frame.clone() }, &maps, &[])?;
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
