//! The files of a whole bake: each texture set's package, the glTF asset, the preview and the engines' files.

use serde_json::json;

use super::description::{BakeDescription, MaterialDescription};
use super::package::Packager;
use super::{Files, Output, engines, gltf};
use crate::asset::Document;
use crate::baked::BakedSet;
use crate::error::Result;
use crate::raster::{Image, codec};
use crate::scene::{AssetFormat, Scene};
use crate::stage::Stage;

const PREVIEW: &str = "preview.png";

/// An output that is being put together.
pub struct Delivery {
    files: Files,
    bake: BakeDescription,
    /// Of every texture set, each followed by its frames.
    materials: Vec<MaterialDescription>,
    driver_dependent: Vec<String>,
}

/// An output that is ready to be written.
pub struct Assembled {
    pub output: Output,
    /// The paths of the data textures whose pixels may differ slightly between drivers.
    pub driver_dependent: Vec<String>,
}

/// The glTF asset alone, of a fitted `stage` whose texture sets were baked into `sets`.
pub fn asset(stage: &Stage, sets: &[BakedSet]) -> Result<Document> {
    let (mut packager, mut packages) = (Packager::new(&[]), Vec::new());
    for (set, texture_set) in sets.iter().zip(&stage.texture_sets) {
        packages.push(packager.add_set(set, texture_set.spec.tiling(), None)?.1);
    }
    gltf::assemble(stage, &packages)
}

impl Delivery {
    /// The packages and the asset of a fitted `stage`, whose texture sets were baked into `sets`.
    pub fn new(scene: &Scene, stage: &Stage, sets: &[BakedSet]) -> Result<Self> {
        let (mut packager, mut packages) = (Packager::new(scene.output.targets()), Vec::new());
        let asset = format!("{}.{}", scene.name, scene.output.format);
        let mut bake = BakeDescription { scene: scene.name.clone(), asset: asset.clone(), ..Default::default() };
        for (index, set) in sets.iter().enumerate() {
            let prism = set.material.info.function.relief.and_then(|relief| stage.prism(index, relief));
            let (entry, package) = packager.add_set(set, stage.texture_sets[index].spec.tiling(), prism.as_ref())?;
            bake.materials.push(&package.name, entry);
            packages.push(package);
        }

        let Packager { mut files, descriptions, driver_dependent, .. } = packager;
        let document = gltf::assemble(stage, &packages)?;
        match scene.output.format {
            AssetFormat::Glb => files.push((asset, document.into_glb()?)),
            AssetFormat::Gltf => files.extend(document.into_gltf(&scene.name, &files)),
        }
        Ok(Self { files, bake, materials: descriptions, driver_dependent })
    }

    pub fn add_preview(&mut self, picture: &Image) -> Result<()> {
        self.files.push((PREVIEW.to_owned(), codec::encode(picture)?.into()));
        self.bake.preview = Some(PREVIEW.to_owned());
        Ok(())
    }

    /// Runs the exporters of the scene's engines, which come last so that they see the whole description.
    pub fn finish(mut self, scene: &Scene) -> Result<Assembled> {
        self.files.extend(engines::export(scene.output.engines(), &self.bake, &self.materials)?);
        let output = Output { files: self.files, description: json!(self.bake) };
        Ok(Assembled { output, driver_dependent: self.driver_dependent })
    }
}
