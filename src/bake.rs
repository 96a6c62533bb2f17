//! The pipeline: scene to stage, jobs, packages and files.

mod device;
mod direct;
mod firing;
mod jobs;
mod keys;
mod memo;
mod shard;

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

pub(crate) use shard::{MAX_SHARDS, Shard};

use crate::error::Result;
use crate::exemplar::Map;
use crate::export::{self, MANIFEST, Manifest, Output, Package};
use crate::gpu::Gpu;
use crate::material::Material;
use crate::progress::Observer;
use crate::raster::{Image, codec};
use crate::render::view;
use crate::scene::{AssetFormat, Scene};
use crate::stage::Stage;
use crate::store::{Cache, Spool};
use jobs::{Job, Product};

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
}

impl Baked {
    fn new(folder: &Path, manifest: &Manifest, inputs: Vec<PathBuf>) -> Self {
        let [asset, preview] = ["asset", "preview"].map(|key| manifest.0[key].as_str().map(|name| folder.join(name)));
        Self { asset: asset.unwrap_or_default(), preview, manifest: folder.join(MANIFEST), inputs, fresh: Vec::new() }
    }
}

impl Kiln {
    /// Starts to open the device. If there is none, the first work that needs it says what to install.
    pub fn new() -> Self {
        Self { device: device::Device::open(), cache: None }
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
        let (folder, work) = (folder.as_ref(), Work::new(self, scene, folder.as_ref(), observer));
        if let Some(baked) = work.recall_bake(folder)? {
            return Ok(baked);
        }
        observer.progress("loading the objects", 0, 1);
        let stage = work.stage()?;
        let ((products, fresh), indirect) = (work.run(&stage, &Job::all(&stage))?, stage.inputs.clone());
        observer.progress("assembling the asset", 0, 1);
        let output = work.assemble(stage, products)?;
        observer.progress("writing", 0, 1);
        let (manifest, baked) = work.write(&output, folder, &indirect)?;
        work.remember_bake(&output, manifest, &indirect);
        Ok(Baked { fresh, ..baked })
    }

    fn view(
        &self,
        scene: &Scene,
        stage: &Stage,
        mut materials: Vec<Material>,
        observer: &dyn Observer,
    ) -> Result<Image> {
        let draw_items = stage.draw_items(&mut materials)?;
        view::render(self.gpu()?, &draw_items, &materials, (&scene.camera, &scene.light), observer)
    }
}

impl Default for Kiln {
    fn default() -> Self {
        Self::new()
    }
}

/// One bake, or one shard of one.
struct Work<'a> {
    kiln: &'a Kiln,
    scene: &'a Scene,
    keys: keys::Keys<'a>,
    spool: Spool,
    observer: memo::Noting<'a>,
}

impl<'a> Work<'a> {
    fn new(kiln: &'a Kiln, scene: &'a Scene, folder: &Path, observer: &'a dyn Observer) -> Self {
        Self {
            kiln,
            scene,
            keys: keys::Keys::new(scene),
            spool: Spool::new(folder),
            observer: memo::Noting::new(observer),
        }
    }

    fn stage(&self) -> Result<Stage> {
        Stage::load_with(self.scene, &|mesh, size| self.unwrap(mesh, size), &self.observer)
    }

    /// Fits the objects to their texture sets, and makes the asset and the preview. `products` are those of all jobs.
    fn assemble(&self, mut stage: Stage, products: Vec<Product>) -> Result<Output> {
        let (scene, mut packages) = (self.scene, jobs::packages(products));
        let height = |package: &Package| if stage.is_displaced() { package.map(Map::Height) } else { Ok(None) };
        let heights = packages.iter().map(height).collect::<Result<Vec<_>>>()?;
        stage.fit(scene, &packages.iter().map(|package| &package.info).collect::<Vec<_>>(), &heights)?;
        for (texture_set, package) in packages.iter_mut().enumerate() {
            if let Some(relief) = package.info.function.relief
                && let Some(prism) = stage.prism(texture_set, relief)
            {
                package.add_prism(&prism, relief.height)?;
            }
            package.add_runtime(scene.output.targets())?;
        }

        let mut files: Vec<_> = packages.iter().flat_map(|package| package.files.clone()).collect();
        let has_canvas = packages.iter().any(|package| package.manifest["shader"]["canvas"].is_string());
        files.extend(export::adapters(if packages.is_empty() { &[] } else { scene.output.engines() }, has_canvas));
        let (document, asset) =
            (export::assemble(&stage, &packages)?, format!("{}.{}", scene.name, scene.output.format));
        match scene.output.format {
            AssetFormat::Glb => files.push((asset.clone(), document.into_glb()?)),
            AssetFormat::Gltf => files.extend(document.into_gltf(&scene.name, &files)),
        }
        let preview = scene.output.preview.unwrap_or(true).then_some("preview.png");
        if let Some(name) = preview {
            let materials = packages.iter().map(Package::material).collect::<Result<_>>()?;
            files
                .push((name.into(), codec::encode(&self.kiln.view(scene, &stage, materials, &self.observer)?)?.into()));
        }
        let materials: Value = packages.into_iter().map(|package| (package.info.name, package.manifest)).collect();
        let description = json!({ "scene": scene.name, "asset": asset, "preview": preview, "materials": materials });
        Ok(Output { files, description })
    }
}
