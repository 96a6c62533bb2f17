//! The files of one material, and what the manifest says of them.

mod prism;
mod runtime;

use std::sync::Arc;

use glam::{BVec2, IVec2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Textures;
use crate::error::{Error, Result};
use crate::exemplar::Map;
use crate::material::{Content, DataTexture, Material, MaterialInfo};
use crate::mesh::prism::Prism;
use crate::raster::{Depth, Image, codec};
use crate::scene::{Language, Tile};
use crate::store::Blob;

/// The longer side of a frame in the strip of a sequence.
const STRIP_SIDE: i32 = 384;

/// A data texture as its file.
#[derive(Clone, Serialize, Deserialize)]
struct Shipped {
    name: String,
    content: Content,
    channels: usize,
    file: Blob,
}

/// All that is needed of a material once it is baked. The cache and shards store this.
#[derive(Clone, Serialize, Deserialize)]
pub struct Package {
    pub info: MaterialInfo,
    /// By path in the output folder.
    pub files: Vec<(String, Blob)>,
    pub textures: Textures,
    pub manifest: Value,
    /// Those of a sequence, whose files are among this one's.
    pub frames: Vec<Package>,
    data: Vec<Shipped>,
    wrap: BVec2,
    /// Saves decoding `data`, in the process that made it.
    #[serde(skip)]
    material: Option<Material>,
}

fn file(folder: &str, name: &str, image: &Image) -> Result<(String, Blob)> {
    Ok((format!("{folder}/{name}.{}", codec::extension(image.depth())), codec::encode(image)?.into()))
}

/// A picture of `channels`, from the file that it was encoded into.
fn decoded(file: &Blob, channels: usize) -> Result<Image> {
    let image = file.to_vec().map_err(|cause| cause.to_string()).and_then(|bytes| codec::decode(&bytes, None));
    let image = image.map_err(|cause| Error::new(format!("cannot read back a baked picture: {cause}")))?;
    Ok(if image.channels == channels {
        image
    } else {
        Image::from_fn(image.size, channels, image.depth(), |p| image.texel(p))
    })
}

/// The name, path and file of each map. `tile` comes before the ending.
fn map_files(info: &MaterialInfo, baked: &Textures, tile: &str) -> Vec<(String, (String, Blob))> {
    let path =
        |map: &Map| format!("textures/{}/{}{tile}.{}", info.name, map.name(), codec::extension(info.formats[map].1));
    baked.files.iter().map(|(map, file)| (map.name().to_owned(), (path(map), file.clone()))).collect()
}

fn paths(files: &[(String, (String, Blob))]) -> Value {
    files.iter().map(|(name, (path, _))| (name, path.as_str())).collect()
}

/// The bytes that the baked maps take on a GPU with their mips, where three channels are four.
fn baked_bytes(info: &MaterialInfo) -> u64 {
    let texels = info.size.as_u64vec2().element_product();
    info.formats
        .values()
        .map(|&(channels, depth)| (texels << depth as u32) * if channels == 1 { 4 } else { 16 } / 3)
        .sum()
}

/// How to import and bind a data texture, whose file is at `path`.
fn parameter(data: &DataTexture, binding: usize, path: &str, shallow: Option<&(String, Blob)>) -> Value {
    let srgb = data.content == Content::Color;
    let format = match (srgb, data.image.channels) {
        (true, _) => "rgba8unorm-srgb",
        (false, 1) => "r8unorm",
        (false, _) => "rgba8unorm",
    };
    let mut entry = json!({
        "name": data.name,
        "file": path,
        "size": data.image.size,
        "depth": data.image.depth(),
        "content": data.content,
        "binding": binding,
        "format": format,
        "srgb": srgb,
        "mips": data.content != Content::Bytes,
        "gpu_bytes": data.resident_bytes(),
    });
    if let Some((path, _)) = shallow {
        entry["file_u8"] = path.as_str().into();
    }
    entry
}

/// What the manifest says of `material`, whose maps are `textures` and whose function takes `parameters`.
fn entry(Material { info, textures: data, wrap }: &Material, textures: Value, parameters: Value) -> Value {
    let wrap = [wrap.x, wrap.y].map(|wraps| if wraps { "repeat" } else { "clamp" });
    let mut shader = json!({
        "file": format!("shaders/{}/material.wgsl", info.name),
        "function": info.function.name(),
        "textures": parameters,
        "sampler": { "binding": data.len(), "filter": "trilinear", "wrap": wrap },
        "texture_reads": { "least": info.function.reads[0], "most": info.function.reads[1] },
    });
    if info.function.by_position {
        shader["lookup"] = "position".into();
    }
    json!({
        "size": info.size,
        "tiles": info.tiles,
        "alpha": info.alpha,
        "textures": textures,
        "shader": shader,
        "gpu_bytes": { "baked": baked_bytes(info), "shader": data.iter().map(DataTexture::resident_bytes).sum::<u64>() },
    })
}

impl Package {
    /// `extra` are further pictures for the material's folder of textures.
    pub fn new(material: &Material, baked: Textures, extra: &[(String, Image)]) -> Result<Self> {
        let Material { info, textures: data, wrap } = material;
        let [textures, shaders] = ["textures", "shaders"].map(|kind| format!("{kind}/{}", info.name));
        let others = extra.iter().map(|(name, image)| (&textures, name, image));
        let jobs: Vec<_> = others.chain(data.iter().map(|data| (&shaders, &data.name, &*data.image))).collect();
        let encode =
            |&(folder, name, image): &(&String, &String, &Image)| Ok((name.clone(), file(folder, name, image)?));
        let mut encoded = jobs.par_iter().with_max_len(1).map(encode).collect::<Result<Vec<_>>>()?;
        let (shipped, pictures) = (encoded.split_off(extra.len()), [map_files(info, &baked, ""), encoded].concat());

        // Browsers and many importers read nothing deeper than 8 bits.
        let shallow = |data: &DataTexture| {
            let image = (data.image.depth() != Depth::U8)
                .then(|| data.image.converted(Depth::U8, data.content == Content::Color));
            image.map(|image| file(&shaders, &format!("{}.u8", data.name), &image)).transpose()
        };
        let shallow = data.par_iter().map(shallow).collect::<Result<Vec<_>>>()?;
        let parameters = data.iter().zip(&shipped).zip(&shallow).enumerate();
        let parameters = parameters
            .map(|(binding, ((data, (_, (path, _))), shallow))| parameter(data, binding, path, shallow.as_ref()));
        let manifest = entry(material, paths(&pictures), parameters.collect());
        let mut files: Vec<_> = pictures.iter().chain(&shipped).map(|(_, file)| file.clone()).collect();
        files.extend(shallow.into_iter().flatten());
        let ship = |(data, (name, (_, file))): (&DataTexture, _)| Shipped {
            name,
            content: data.content,
            channels: data.image.channels,
            file,
        };
        Ok(Self {
            info: info.clone(),
            files,
            textures: baked,
            manifest,
            frames: Vec::new(),
            data: data.iter().zip(shipped).map(ship).collect(),
            wrap: *wrap,
            material: Some(material.clone()),
        })
    }

    /// The material that it was made of.
    pub fn material(&self) -> Result<Material> {
        let texture = |Shipped { name, content, channels, file }: &Shipped| {
            Ok(DataTexture { name: name.clone(), image: Arc::new(decoded(file, *channels)?), content: *content })
        };
        let rebuild = || {
            let textures = self.data.par_iter().map(texture).collect::<Result<_>>()?;
            Ok(Material { info: self.info.clone(), textures, wrap: self.wrap })
        };
        self.material.clone().map_or_else(rebuild, Ok)
    }

    /// One of the baked maps, if the material has it.
    pub fn map(&self, map: Map) -> Result<Option<Image>> {
        self.textures.files.get(&map).map(|file| decoded(file, self.info.formats[&map].0)).transpose()
    }

    pub fn add_tile(&mut self, tile: Tile, baked: &Textures) {
        let (files, mut entry) = (map_files(&self.info, baked, &format!(".{}", tile.number)), json!(tile));
        entry["textures"] = paths(&files);
        crate::asset::push(&mut self.manifest["udim"]["tiles"], entry);
        self.files.extend(files.into_iter().map(|(_, file)| file));
    }

    /// Adds a file to the material's folder of textures, and its path to the manifest under `key`.
    pub fn add_file(&mut self, key: &str, name: &str, bytes: Blob) {
        let path = format!("textures/{}/{name}", self.info.name);
        self.manifest[key] = path.clone().into();
        self.files.push((path, bytes));
    }

    fn shader_folder(&self) -> String {
        format!("shaders/{}", self.info.name)
    }

    /// The path of the file that tells an engine how to run the material.
    pub fn description(&self) -> String {
        format!("{}/{}", self.shader_folder(), runtime::DESCRIPTION)
    }

    /// Adds the files of the material's infinite canvas, if there are any. The first is its schedule.
    pub fn add_canvas(&mut self, files: &[(String, Vec<u8>)]) {
        for (index, (name, bytes)) in files.iter().enumerate() {
            let path = format!("{}/canvas/{name}", self.shader_folder());
            if index == 0 {
                self.manifest["shader"]["canvas"] = path.as_str().into();
            }
            self.files.push((path, bytes.clone().into()));
        }
    }

    /// Completes the material's folder of shaders, and those of its frames, with the shader in WGSL and `languages`.
    pub fn add_runtime(&mut self, languages: &[Language]) -> Result<()> {
        for (index, frame) in self.frames.iter_mut().enumerate() {
            let before = frame.files.len();
            frame.add_runtime(languages)?;
            self.files.extend_from_slice(&frame.files[before..]);
            self.manifest["frames"][index] = frame.manifest.clone();
        }
        let folder = self.shader_folder();
        for (ending, bytes) in runtime::sources(&self.info, languages)? {
            let path = format!("{folder}/material.{ending}");
            self.manifest["shader"]["sources"][ending] = path.as_str().into();
            self.files.push((path, bytes));
        }
        self.files.push((self.description(), runtime::description(&self.info, &self.manifest, &folder)));
        self.manifest["shader"]["description"] = self.description().into();
        Ok(())
    }

    /// Adds the mesh on which the material's relief is drawn.
    pub fn add_prism(&mut self, prism: &Prism, height: f32) -> Result<()> {
        let (path, function) = (format!("{}/prism.glb", self.shader_folder()), &self.info.function);
        self.manifest["shader"]["relief"] =
            json!({ "function": format!("{}_trace", function.prefix), "prism": path, "height": height });
        self.files.push((path, prism::file(prism)?));
        Ok(())
    }

    /// Adds each of `frames` in a folder of its own, and a strip picture of them all.
    pub fn add_sequence(&mut self, frames: &[Material], bake: impl Fn(&Material) -> Result<Textures>) -> Result<()> {
        let cell = (self.info.size * STRIP_SIDE / self.info.size.max_element()).clamp(IVec2::ONE, self.info.size);
        let mut cells = Vec::new();
        for (frame, number) in frames.iter().zip(1..) {
            let info = MaterialInfo { name: format!("{}/frame-{number}", self.info.name), ..frame.info.clone() };
            let package = Self::new(&Material { info, ..frame.clone() }, bake(frame)?, &[])?;
            let first = frame.info.formats.keys().next().map(|&map| package.map(map)).transpose()?;
            cells.extend(first.flatten().map(|picture| picture.resized(cell)));
            self.files.extend(package.files.iter().cloned());
            self.frames.push(package);
        }
        let Some(first) = cells.first() else { return Ok(()) };
        let texel = |p: IVec2| cells[(p.x / cell.x) as usize].color_as(p % cell, Depth::U8);
        let strip = Image::from_fn(cell * IVec2::new(cells.len() as i32, 1), first.channels, Depth::U8, texel);
        let (path, bytes) = file(&format!("textures/{}", self.info.name), "sequence", &strip)?;
        self.manifest["textures"]["sequence"] = path.clone().into();
        self.manifest["frames"] = self.frames.iter().map(|frame| frame.manifest.clone()).collect();
        self.files.push((path, bytes));
        Ok(())
    }
}
