//! The delivery of one texture set: its folders under `textures/` and `shaders/`, and what the asset embeds of it.
//!
//! This is where a picture's delivery format is chosen. Today that is the lossless file that was stored, so nothing
//! is encoded again.

mod prism;
mod runtime;

use std::collections::BTreeMap;

use super::Files;
use super::description::{
    GpuBytes, Lookup, MaterialDescription, MaterialEntry, ReliefEntry, SamplerEntry, ShaderEntry, TextureParameter,
    TextureReads, TileEntry, UdimEntry, Wrap, json_text,
};
use super::ordered::Ordered;
use crate::baked::{BakedMaps, BakedMaterial, BakedSet, StoredDataTexture, StoredImage};
use crate::error::Result;
use crate::exemplar::Map;
use crate::material::{Content, MaterialInfo};
use crate::mesh::prism::Prism;
use crate::raster::codec;
use crate::scene::{Language, Tiling};
use crate::store::Blob;

/// What the glTF asset needs of a delivered material.
pub struct Package<'a> {
    /// The texture set's name, followed by `/frame-N` for a frame.
    pub name: String,
    pub info: &'a MaterialInfo,
    /// The maps that glTF has a slot for, as 8-bit PNG, which every viewer reads alike.
    pub embedded: BTreeMap<Map, Blob>,
    /// The same for each UDIM tile by its number, if the mesh is laid out over them.
    pub embedded_tiles: BTreeMap<i32, BTreeMap<Map, Blob>>,
    pub frames: Vec<Package<'a>>,
}

impl Package<'_> {
    /// The path of its `material.json`.
    pub fn description_path(&self) -> String {
        description_path(&self.name)
    }
}

fn description_path(name: &str) -> String {
    format!("shaders/{name}/material.json")
}

fn embedded(maps: &BakedMaps) -> BTreeMap<Map, Blob> {
    let with_slot = maps.iter().filter(|(map, _)| **map != Map::Height);
    with_slot.map(|(&map, image)| (map, image.rounded.as_ref().unwrap_or(&image.file).clone())).collect()
}

/// The bytes that the baked maps take on a GPU. Three channels take four, and mips add a third.
fn baked_gpu_bytes(info: &MaterialInfo) -> u64 {
    let pixels = info.size.as_u64vec2().element_product();
    let sizes = info.formats.values();
    sizes.map(|&(channels, depth)| (pixels << depth as u32) * if channels == 1 { 4 } else { 16 } / 3).sum()
}

/// Collects the files of all texture sets.
pub struct Packager<'a> {
    /// Those that shaders are translated into, besides WGSL.
    languages: &'a [Language],
    pub files: Files,
    pub descriptions: Vec<MaterialDescription>,
    /// The paths of the data textures that depend on the driver.
    pub driver_dependent: Vec<String>,
}

/// What the run-time shaders of a texture set and of its frames are delivered with.
#[derive(Clone, Copy)]
struct ShaderFiles<'a> {
    sources: &'a [(&'static str, Blob)],
    canvas: &'a [(String, Blob)],
    prism: Option<&'a Prism>,
}

impl<'a> Packager<'a> {
    pub fn new(languages: &'a [Language]) -> Self {
        Self { languages, files: Files::new(), descriptions: Vec::new(), driver_dependent: Vec::new() }
    }

    /// Adds a file, and returns its path.
    fn add_file(&mut self, path: String, bytes: Blob) -> String {
        self.files.push((path.clone(), bytes));
        path
    }

    /// Adds a picture at `stem` plus its extension, and returns that path.
    fn add_picture(&mut self, stem: &str, image: &StoredImage) -> String {
        self.add_file(format!("{stem}.{}", codec::extension(image.depth)), image.file.clone())
    }

    /// Adds `textures/NAME/MAP{suffix}` for each map, and returns the paths.
    fn add_maps(&mut self, name: &str, maps: &BakedMaps, suffix: &str) -> Ordered<String> {
        let mut paths = Ordered::default();
        for (map, image) in maps {
            paths.push(map.name(), self.add_picture(&format!("textures/{name}/{}{suffix}", map.name()), image));
        }
        paths
    }

    fn add_data_texture(&mut self, folder: &str, texture: &StoredDataTexture, binding: usize) -> TextureParameter {
        let StoredDataTexture { name, content, driver_dependent, gpu_bytes, image } = texture;
        let file = self.add_picture(&format!("{folder}/{name}"), image);
        let file_u8 = image.rounded.clone().map(|rounded| self.add_file(format!("{folder}/{name}.u8.png"), rounded));
        if *driver_dependent {
            self.driver_dependent.push(file.clone());
            self.driver_dependent.extend(file_u8.clone());
        }
        let srgb = *content == Content::Color;
        let format = match (srgb, image.channels) {
            (true, _) => "rgba8unorm-srgb",
            (false, 1) => "r8unorm",
            (false, _) => "rgba8unorm",
        };
        TextureParameter {
            name: name.clone(),
            file,
            size: image.size,
            depth: image.depth,
            content: *content,
            binding,
            format: format.to_owned(),
            srgb,
            mips: *content != Content::Bytes,
            gpu_bytes: *gpu_bytes,
            file_u8,
        }
    }

    /// Adds the folder `shaders/NAME`.
    fn add_shader(&mut self, name: &str, material: &BakedMaterial, files: ShaderFiles) -> Result<ShaderEntry> {
        let (folder, function) = (format!("shaders/{name}"), &material.info.function);
        let wrap = [material.wrap.x, material.wrap.y].map(|repeats| if repeats { Wrap::Repeat } else { Wrap::Clamp });
        let mut shader = ShaderEntry {
            file: format!("{folder}/material.wgsl"),
            function: function.name(),
            textures: Vec::new(),
            sampler: SamplerEntry { binding: material.data_textures.len(), filter: "trilinear".to_owned(), wrap },
            texture_reads: TextureReads { least: function.reads[0], most: function.reads[1] },
            lookup: function.by_position.then_some(Lookup::Position),
            canvas: None,
            relief: None,
            sources: Ordered::default(),
            description: Some(description_path(name)),
        };
        for (binding, texture) in material.data_textures.iter().enumerate() {
            shader.textures.push(self.add_data_texture(&folder, texture, binding));
        }
        for (file, bytes) in files.canvas {
            // The first file is the schedule, which names the others.
            shader.canvas.get_or_insert(self.add_file(format!("{folder}/canvas/{file}"), bytes.clone()));
        }
        if let Some((prism, relief)) = files.prism.zip(function.relief) {
            shader.relief = Some(ReliefEntry {
                function: format!("{}_trace", function.prefix),
                prism: self.add_file(format!("{folder}/prism.glb"), prism::file(prism)?),
                height: relief.height,
                reach: relief.reach,
            });
        }
        for (extension, bytes) in files.sources {
            shader.sources.push(extension, self.add_file(format!("{folder}/material.{extension}"), bytes.clone()));
        }
        let description = runtime::description(name, &material.info, shader.relative_to(&folder));
        self.add_file(description_path(name), json_text(&description).into());
        self.descriptions.push(description);
        Ok(shader)
    }

    /// Adds the maps and the shader of a texture set's material, or of one of its frames.
    fn add_material<'m>(
        &mut self,
        name: String,
        material: &'m BakedMaterial,
        files: ShaderFiles,
    ) -> Result<(MaterialEntry, Package<'m>)> {
        // The asset merges images that are one blob. Each frame keeps its own, even the one that is also the material.
        let own = |image: &StoredImage| StoredImage {
            file: image.file.distinct(),
            rounded: image.rounded.as_ref().map(Blob::distinct),
            ..*image
        };
        let maps: BakedMaps = material.maps.iter().map(|(&map, image)| (map, own(image))).collect();
        let (info, shader) = (&material.info, self.add_shader(&name, material, files)?);
        let entry = MaterialEntry {
            size: info.size,
            tileable: info.tiles,
            alpha: info.alpha,
            textures: self.add_maps(&name, &maps, ""),
            gpu_bytes: GpuBytes { baked: baked_gpu_bytes(info), shader: runtime::gpu_bytes(&shader) },
            shader,
            side_files: Ordered::default(),
            report: Default::default(),
            udim: None,
            frames: Vec::new(),
        };
        Ok((
            entry,
            Package { name, info, embedded: embedded(&maps), embedded_tiles: BTreeMap::new(), frames: Vec::new() },
        ))
    }

    /// Adds all files of a texture set. `prism` is the mesh on which its relief is drawn, if it has any.
    pub fn add_set<'s>(
        &mut self,
        set: &'s BakedSet,
        tiling: Option<Tiling>,
        prism: Option<&Prism>,
    ) -> Result<(MaterialEntry, Package<'s>)> {
        let name = &set.material.info.name;
        // All frames of a sequence have the same function, so it is translated once.
        let sources = &runtime::sources(&set.material.info, self.languages)?;
        let files = ShaderFiles { sources, canvas: &set.canvas, prism };
        let (mut entry, mut package) = self.add_material(name.clone(), &set.material, files)?;
        for (picture, image) in &set.pictures {
            entry.textures.push(picture, self.add_picture(&format!("textures/{name}/{picture}"), image));
        }
        for file in &set.side_files {
            entry
                .side_files
                .push(&file.key, self.add_file(format!("textures/{name}/{}", file.name), file.bytes.clone()));
        }
        entry.report = set.report.clone();
        if let Some(tiling) = tiling {
            let mut tiles = Vec::new();
            for (tile, maps) in &set.tiles {
                tiles
                    .push(TileEntry { tile: *tile, textures: self.add_maps(name, maps, &format!(".{}", tile.number)) });
            }
            if set.material.info.function.udim_grid.is_some() {
                package.embedded_tiles = set.tiles.iter().map(|(tile, maps)| (tile.number, embedded(maps))).collect();
            }
            entry.udim = Some(UdimEntry { grid: tiling.grid, overview: tiling.overview(), tiles });
        }
        for (frame, number) in set.frames.iter().zip(1..) {
            let files = ShaderFiles { sources, canvas: &[], prism: None };
            let (frame_entry, frame_package) = self.add_material(format!("{name}/frame-{number}"), frame, files)?;
            entry.frames.push(frame_entry);
            package.frames.push(frame_package);
        }
        Ok((entry, package))
    }
}
