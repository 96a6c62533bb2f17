//! A run-time material, read back from the files that a bake wrote.

use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::export::{MaterialDescription, Wrap};
use crate::input;
use crate::material::{DataTexture, Function, Material, MaterialInfo, Relief};
use crate::raster::{PictureContent, codec};

/// The material that the `material.json` at `path` describes.
pub fn material(path: &Path) -> Result<Material> {
    let damaged = |cause: &dyn std::fmt::Display| Error::file("read", path, cause).with_help("bake the scene again");
    let beside = |name: &str| {
        input::join_inside(path.parent().unwrap_or(path), name)
            .ok_or_else(|| damaged(&"it names a file outside its own folder"))
    };
    let MaterialDescription { prefix, alpha, shader, .. } =
        serde_json::from_slice(&input::read_asset(path)?).map_err(|cause| damaged(&cause))?;
    let function = Function {
        prefix,
        wgsl: String::from_utf8(input::read_asset(&beside(&shader.file)?)?).map_err(|cause| damaged(&cause))?,
        textures: shader.textures.iter().map(|texture| texture.name.clone()).collect(),
        by_position: shader.lookup.is_some(),
        relief: shader.relief.map(|relief| Relief { height: relief.height, reach: relief.reach }),
        ..Default::default()
    };
    let mut textures = Vec::new();
    for texture in &shader.textures {
        textures.push(DataTexture::new(
            &texture.name,
            Arc::new(codec::load_as(&beside(&texture.file)?, PictureContent::Channels)?.image),
            texture.content,
        ));
    }
    Ok(Material {
        info: MaterialInfo { function, alpha, ..Default::default() },
        textures,
        wrap: shader.sampler.wrap.map(|mode| mode == Wrap::Repeat).into(),
    })
}
