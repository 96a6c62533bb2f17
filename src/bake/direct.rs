//! Results that need no packages: checks, pictures, single textures and the infinite canvas.

use std::path::Path;

use glam::IVec2;

use super::{Kiln, firing};
use crate::error::Result;
use crate::exemplar::{Map, Maps};
use crate::export;
use crate::method::parallel::Canvas;
use crate::progress::Observer;
use crate::raster::{Image, codec};
use crate::render::flat::{self, Baker};
use crate::render::view;
use crate::scene::Scene;
use crate::shader::Shader;
use crate::stage::{Stage, TextureSet};

impl Scene {
    /// Loads every picture and mesh, and generates and validates every shader, without a graphics device.
    pub fn check(&self, observer: &dyn Observer) -> Result<()> {
        self.shaders(observer).map(drop)
    }

    /// The shaders of each texture set, by its name.
    pub(crate) fn shaders(&self, observer: &dyn Observer) -> Result<Vec<(String, Vec<Shader>)>> {
        let stage = Stage::load(self, observer)?;
        let of_coat = |(plan, info): &firing::Planned| {
            Ok((info.name.clone(), [plan.shaders()?, vec![flat::shader(info)?, view::shader(info, false)?]].concat()))
        };
        firing::plan_all(&stage, observer)?.iter().map(of_coat).collect()
    }
}

impl Kiln {
    /// Draws the scene from its camera, through the run-time shaders, into the picture file `path`.
    pub fn render(&self, scene: &Scene, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<()> {
        let format = codec::format_of(path.as_ref())?;
        let (picture, inputs) = self.picture(scene, observer)?;
        export::write_file(path.as_ref(), &codec::encode_as(&picture, format, true)?, &inputs)
    }

    /// The scene from its camera, and every file and folder that was read.
    pub(crate) fn picture(&self, scene: &Scene, observer: &dyn Observer) -> Result<(Image, Vec<std::path::PathBuf>)> {
        let mut stage = Stage::load(scene, observer)?;
        let (mut materials, mut heights) = (Vec::new(), Vec::new());
        for (texture_set, planned) in stage.texture_sets.iter().zip(firing::plan_all(&stage, observer)?) {
            let (synthesized, kernel) = firing::synthesize(self.gpu()?, texture_set, planned, observer)?;
            let (material, size) = (&synthesized.material, firing::picture_size(texture_set, &synthesized.material));
            let bake = || {
                Baker::new(self.gpu()?, &kernel, material, texture_set.surface.as_ref(), size)?.maps(
                    IVec2::ZERO,
                    size,
                    observer,
                )
            };
            heights.push(stage.is_displaced().then(bake).transpose()?.and_then(|mut maps| maps.remove(&Map::Height)));
            materials.push(synthesized.material);
        }
        stage.fit(scene, &materials.iter().map(|material| &material.info).collect::<Vec<_>>(), &heights)?;
        Ok((self.view(scene, &stage, materials, observer)?, [scene.inputs.clone(), stage.inputs].concat()))
    }

    /// Bakes one material flat, and hands its maps to `take`: each UDIM tile with its number if it has tiles and
    /// they are `wanted`, or else one picture. Returns the file of its coordinate map if the scene saves that.
    pub(crate) fn texture(
        &self,
        texture_set: &TextureSet,
        wanted: bool,
        observer: &dyn Observer,
        mut take: impl FnMut(Option<i32>, Maps) -> Result<()>,
    ) -> Result<Option<Vec<u8>>> {
        let planned = firing::plan(texture_set, observer)?;
        let (synthesized, kernel) = firing::synthesize(self.gpu()?, texture_set, planned, observer)?;
        let coordinates =
            synthesized.files.iter().find(|file| file.key == "coordinates").map(|file| file.bytes.to_vec());
        let (material, size) = (&synthesized.material, firing::picture_size(texture_set, &synthesized.material));
        if let Some(tiling) = texture_set.spec.tiling().filter(|_| wanted) {
            let baker = Baker::new(self.gpu()?, &kernel, material, None, material.info.size)?;
            tiling
                .tiles()
                .try_for_each(|tile| take(Some(tile.number), baker.maps(tile.origin, tile.size, observer)?))?;
        } else {
            let maps = Baker::new(self.gpu()?, &kernel, material, None, size)?.maps(IVec2::ZERO, size, observer)?;
            drop(synthesized);
            take(None, maps)?;
        }
        Ok(coordinates)
    }

    /// The infinite canvas of the scene's `parallel` material of this name. Its `tile` is ignored.
    pub fn canvas(&self, scene: &Scene, material: &str) -> Result<Canvas> {
        Canvas::new(self.gpu()?, &scene.materials[scene.material_index(&material.to_owned().into())?])
    }
}
