//! A run-time material, read back from the files that a bake ships.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use crate::error::{Error, Result};
use crate::input;
use crate::material::{Alpha, Content, DataTexture, Function, Material, MaterialInfo, Relief};
use crate::raster::codec;

/// What is needed of `material.json`.
#[derive(Deserialize)]
struct Description {
    prefix: String,
    alpha: Alpha,
    file: Value,
    textures: Vec<Texture>,
    sampler: Sampler,
    lookup: Option<String>,
    relief: Option<Relief>,
}

#[derive(Deserialize)]
struct Texture {
    name: String,
    file: Value,
    content: Content,
}

#[derive(Deserialize)]
struct Sampler {
    wrap: [String; 2],
}

/// The file that `name` gives in `folder`, unless that is no path or leads out of it.
pub fn inside(folder: &Path, name: &Value) -> Option<PathBuf> {
    name.as_str().filter(|path| input::is_inside(path)).map(|path| folder.join(path))
}

/// The material that the `material.json` at `path` describes.
pub fn material(path: &Path) -> Result<Material> {
    let damaged = |cause: &dyn std::fmt::Display| Error::file("read", path, cause).with_help("bake the scene again");
    let beside =
        |name| inside(path.parent().unwrap_or(path), name).ok_or_else(|| damaged(&"it names a file elsewhere"));
    let description: Description =
        serde_json::from_slice(&input::read_asset(path)?).map_err(|cause| damaged(&cause))?;
    let textures = description.textures.iter().map(|Texture { name, file, content }| {
        Ok(DataTexture { name: name.clone(), image: Arc::new(codec::load(&beside(file)?)?), content: *content })
    });
    let function = Function {
        prefix: description.prefix.clone(),
        wgsl: String::from_utf8(input::read_asset(&beside(&description.file)?)?).map_err(|cause| damaged(&cause))?,
        textures: description.textures.iter().map(|texture| texture.name.clone()).collect(),
        by_position: description.lookup.is_some(),
        relief: description.relief,
        ..Default::default()
    };
    Ok(Material {
        textures: textures.collect::<Result<_>>()?,
        info: MaterialInfo { function, alpha: description.alpha, ..Default::default() },
        wrap: description.sampler.wrap.each_ref().map(|mode| mode == "repeat").into(),
    })
}
