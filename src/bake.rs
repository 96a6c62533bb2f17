//! Baking a scene. Each command here is a run of the steps in [`pipeline`]:
//!
//! load the objects, plan, synthesize, bake and encode, assemble, write.
//!
//! `check` stops after planning, `render` and `synth` branch off after synthesis, and a shard stops before assembly.

mod cache;
mod device;
mod jobs;
mod keys;
mod notes;
mod pipeline;
mod shard;

use std::path::{Path, PathBuf};

pub(crate) use shard::{MAX_SHARDS, Shard};

use crate::error::Result;
use crate::exemplar::{Map, Maps};
use crate::export::{self, MANIFEST, Manifest};
use crate::gpu::Gpu;
use crate::method::{Canvas, SideFile};
use crate::progress::Observer;
use crate::raster::{Image, codec};
use crate::render::{flat, view};
use crate::scene::Scene;
use crate::shader::Shader;
use crate::stage::Stage;
use crate::store::Cache;
use jobs::Job;
use pipeline::{Pipeline, PlannedSet};

/// Bakes scenes on one graphics device, which wgpu's usual environment variables choose.
pub struct Kiln {
    device: device::Device,
    cache: Option<Cache>,
}

/// What a bake wrote.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Baked {
    /// The .glb or .gltf file.
    pub asset: PathBuf,
    /// The picture of the objects, unless the scene turns it off.
    pub preview: Option<PathBuf>,
    /// The list of all files, with their hashes, and of how to bind each shader.
    pub manifest: PathBuf,
    /// Every file and folder that was read.
    pub inputs: Vec<PathBuf>,
    /// The materials that were made anew, and not taken from a cache.
    pub fresh: Vec<String>,
    /// The data textures whose pixels may differ slightly between drivers, by their paths in the manifest.
    pub(crate) driver_dependent: Vec<String>,
}

impl Baked {
    fn new(folder: &Path, manifest: &Manifest, inputs: Vec<PathBuf>, driver_dependent: Vec<String>) -> Self {
        let bake = manifest.bake().unwrap_or_default();
        Self {
            asset: folder.join(bake.asset),
            preview: bake.preview.map(|name| folder.join(name)),
            manifest: folder.join(MANIFEST),
            inputs,
            fresh: Vec::new(),
            driver_dependent,
        }
    }
}

impl Scene {
    /// Loads every picture and mesh, and generates and validates every shader, without a graphics device.
    pub fn check(&self, observer: &dyn Observer) -> Result<()> {
        self.shaders(observer).map(drop)
    }

    /// The name and the shaders of each texture set: those of its synthesis, its bake and its preview.
    pub(crate) fn shaders(&self, observer: &dyn Observer) -> Result<Vec<(String, Vec<Shader>)>> {
        let kiln = Kiln::idle();
        let pipeline = Pipeline::without_folder(&kiln, self, observer);
        let stage = pipeline.load()?;
        let mut all = Vec::new();
        for PlannedSet { plan, info, .. } in pipeline.plan_all(&stage, &stage.set_indices())? {
            let mut shaders = plan.shaders()?;
            shaders.extend([flat::shader(&info)?, view::shader(&info, false)?]);
            all.push((info.name, shaders));
        }
        Ok(all)
    }
}

impl Kiln {
    /// Starts to open the device. If there is none, the first work that needs it says what to install.
    pub fn new() -> Self {
        Self { device: device::Device::open(), cache: None }
    }

    /// A kiln that opens its device only when there is work for it.
    pub(crate) fn idle() -> Self {
        Self { device: device::Device::default(), cache: None }
    }

    /// Keeps up to `bytes` of results in `folder`, so that a bake redoes only the materials that have changed.
    pub fn with_cache(self, folder: impl AsRef<Path>, bytes: u64) -> Self {
        Self { cache: Some(Cache::new(folder.as_ref(), bytes)), ..self }
    }

    pub(crate) fn gpu(&self) -> Result<&Gpu> {
        self.device.gpu()
    }

    /// Bakes `scene` into `folder`: the glTF asset, each material's textures and shader, a preview and a manifest.
    ///
    /// Nothing is written until all of it is ready. Files of an earlier bake are replaced; no others are touched.
    pub fn bake(&self, scene: &Scene, folder: impl AsRef<Path>, observer: &dyn Observer) -> Result<Baked> {
        let folder = folder.as_ref();
        let pipeline = Pipeline::new(self, scene, folder, observer);
        if let Some(baked) = pipeline.restore_bake(folder)? {
            return Ok(baked);
        }
        observer.progress("loading the objects", 0, 1);
        let mut stage = pipeline.load()?;
        let (results, fresh) = pipeline.run_jobs(&stage, &Job::all(&stage))?;
        observer.progress("assembling the asset", 0, 1);
        let assembled = pipeline.assemble(&mut stage, &jobs::baked_sets(results))?;
        observer.progress("writing", 0, 1);
        let (manifest, baked) = pipeline.write(&assembled, folder, &stage.inputs)?;
        pipeline.cache_bake(&assembled, manifest, &stage.inputs);
        Ok(Baked { fresh, ..baked })
    }

    /// Draws the scene from its camera, through the run-time shaders, into the picture file `path`.
    pub fn render(&self, scene: &Scene, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<()> {
        let format = codec::format_of(path.as_ref())?;
        let (picture, inputs) = self.picture(scene, observer)?;
        export::write_file(path.as_ref(), &codec::encode_as(&picture, format, true)?, &inputs)
    }

    /// Draws what an engine gets without the run-time shaders: the glTF asset, with its baked textures.
    pub fn render_baked(&self, scene: &Scene, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<()> {
        let format = codec::format_of(path.as_ref())?;
        let pipeline = Pipeline::without_folder(self, scene, observer);
        let mut stage = pipeline.load()?;
        let sets = jobs::baked_sets(pipeline.run_jobs(&stage, &Job::all(&stage))?.0);
        pipeline.fit(&mut stage, &sets)?;
        let picture = pipeline.preview(&Stage::of_asset(scene, export::asset(&stage, &sets)?)?, Vec::new())?;
        let inputs = [scene.inputs.clone(), stage.inputs].concat();
        export::write_file(path.as_ref(), &codec::encode_as(&picture, format, true)?, &inputs)
    }

    /// The scene from its camera, and every file and folder that was read. Maps are baked only for displacement.
    pub(crate) fn picture(&self, scene: &Scene, observer: &dyn Observer) -> Result<(Image, Vec<PathBuf>)> {
        let pipeline = Pipeline::without_folder(self, scene, observer);
        let mut stage = pipeline.load()?;
        let mut finished = std::collections::BTreeMap::new();
        pipeline.synthesize_all(&stage, &stage.set_indices(), Default::default(), |index, set| {
            let height = if stage.is_displaced() { pipeline.bake_maps(&set)?.remove(&Map::Height) } else { None };
            finished.insert(index, (set.synthesized.material, height));
            Ok(())
        })?;
        let (materials, heights): (Vec<_>, Vec<_>) = finished.into_values().unzip();
        stage.fit(scene, &materials.iter().map(|material| &material.info).collect::<Vec<_>>(), &heights)?;
        Ok((pipeline.preview(&stage, materials)?, [scene.inputs.clone(), stage.inputs].concat()))
    }

    /// Bakes the scene's material number `material` flat, and passes its maps to `take`. With `as_tiles`, a material
    /// that has UDIM tiles passes each of them, with its number. Returns the material's side files.
    pub(crate) fn texture(
        &self,
        scene: &Scene,
        material: usize,
        as_tiles: bool,
        observer: &dyn Observer,
        mut take: impl FnMut(Option<i32>, Maps) -> Result<()>,
    ) -> Result<Vec<SideFile>> {
        let (pipeline, spec) = (Pipeline::without_folder(self, scene, observer), &scene.materials[material]);
        let mut side_files = Vec::new();
        pipeline.synthesize_all(&Stage::flat(spec), &[0], Default::default(), |_, mut set| {
            side_files = std::mem::take(&mut set.synthesized.files);
            let Some(tiling) = spec.tiling().filter(|_| as_tiles) else {
                let maps = pipeline.bake_maps(&set)?;
                // Frees the data textures before the maps are encoded.
                drop(set);
                return take(None, maps);
            };
            let baker = pipeline.tile_baker(set.texture_set, &set.kernel, &set.synthesized.material)?;
            tiling.tiles().try_for_each(|tile| take(Some(tile.number), baker.maps(tile.origin, tile.size, observer)?))
        })?;
        Ok(side_files)
    }

    /// The infinite canvas of the scene's `parallel` material of this name. Its `tile` is ignored.
    pub fn canvas(&self, scene: &Scene, material: &str) -> Result<Canvas> {
        Canvas::new(self.gpu()?, &scene.materials[scene.material_index(&material.to_owned().into())?])
    }
}

impl Default for Kiln {
    fn default() -> Self {
        Self::new()
    }
}
