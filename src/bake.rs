//! The pipeline: scene to stage, plans, materials, baked maps and files.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use serde_json::{Value, json};

use crate::error::Result;
use crate::exemplar::{Map, Maps};
use crate::export::{self, Output, Package};
use crate::gpu::{Gpu, Kernel};
use crate::material::{Material, Outline};
use crate::mesh::measures::Gauge;
use crate::method::parallel::Canvas;
use crate::method::{Plan, Synthesized};
use crate::progress::Observer;
use crate::raster::{Image, codec};
use crate::render::{flat, view};
use crate::scene::{AssetFormat, Scene};
use crate::shader::Shader;
use crate::stage::{Coat, Stage};

/// Bakes scenes on one graphics device, which wgpu's usual environment variables choose.
pub struct Kiln {
    gpu: Arc<OnceLock<Result<Gpu>>>,
    opening: Option<JoinHandle<()>>,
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
}

/// A coat that is planned, and its outline as it will be.
fn plan<'a>(coat: &'a Coat, observer: &dyn Observer) -> Result<(Plan<'a>, Outline)> {
    let plan = Plan::new(&coat.spec, coat.surface.as_ref(), observer)?;
    let outline =
        coat.underlay.iter().try_fold(plan.outline().clone(), |outline, underlay| underlay.outline(outline))?;
    Ok((plan, outline))
}

/// Plans every coat, so that any fault in the inputs shows before the long work starts.
fn plan_all<'a>(stage: &'a Stage, observer: &dyn Observer) -> Result<Vec<(Plan<'a>, Outline)>> {
    let plans: Vec<_> = stage.coats.iter().map(|coat| plan(coat, observer)).collect::<Result<_>>()?;
    for (coat, (_, outline)) in plans.iter().enumerate() {
        stage.objects.iter().try_for_each(|object| object.check_fit(coat, outline))?;
    }
    Ok(plans)
}

impl Scene {
    /// Loads every picture and mesh, and generates and validates every shader, without a graphics device.
    pub fn check(&self, observer: &dyn Observer) -> Result<()> {
        self.shaders(observer).map(drop)
    }

    /// The shaders of each coat, by its name.
    pub(crate) fn shaders(&self, observer: &dyn Observer) -> Result<Vec<(String, Vec<Shader>)>> {
        let stage = Stage::load(self, observer)?;
        let of_coat = |(plan, outline): &(Plan, Outline)| {
            Ok((outline.name.clone(), [plan.shaders()?, vec![flat::shader(outline)?, view::shader(outline)?]].concat()))
        };
        plan_all(&stage, observer)?.iter().map(of_coat).collect()
    }
}

impl Kiln {
    /// Starts to open the device. If there is none, the first work that needs it says what to install.
    pub fn new() -> Self {
        let gpu = Arc::new(OnceLock::new());
        let shared = gpu.clone();
        Self { gpu, opening: std::thread::Builder::new().spawn(move || _ = shared.get_or_init(Gpu::open)).ok() }
    }

    pub(crate) fn gpu(&self) -> Result<&Gpu> {
        self.gpu.get_or_init(Gpu::open).as_ref().map_err(Clone::clone)
    }

    /// Synthesizes a planned coat.
    fn fire(
        &self,
        coat: &Coat,
        (plan, outline): (Plan, Outline),
        observer: &dyn Observer,
    ) -> Result<(Synthesized, Kernel)> {
        let gpu = self.gpu()?;
        let (synthesized, kernel) =
            rayon::join(|| plan.synthesize(gpu, observer), || gpu.kernel(&flat::shader(&outline)?));
        let mut synthesized = synthesized?;
        if let Some(underlay) = &coat.underlay {
            [&mut synthesized.material]
                .into_iter()
                .chain(&mut synthesized.frames)
                .try_for_each(|material| underlay.apply(material))?;
        }
        Ok((synthesized, kernel?))
    }

    /// The files of a coat, and of each frame if it is a sequence.
    fn pack(
        &self,
        coat: &Coat,
        synthesized: &Synthesized,
        maps: &Maps,
        kernel: &Kernel,
        observer: &dyn Observer,
    ) -> Result<Package> {
        let gauge = coat.surface.as_ref().map(Gauge::new);
        let measured = gauge.iter().flat_map(|gauge| {
            coat.measures.iter().map(|&measure| (format!("surface_{measure}"), gauge.picture(measure)))
        });
        let mut package = Package::new(&synthesized.material, maps, &measured.collect::<Vec<_>>())?;
        synthesized.files.iter().for_each(|file| package.add_file(file.key, file.name, file.bytes.clone()));
        synthesized.report.iter().for_each(|(key, value)| package.manifest[key] = value.clone());
        package.add_sequence(&synthesized.frames, |frame| flat::bake(self.gpu()?, kernel, frame, None, observer))?;
        Ok(package)
    }

    /// Fires every coat and fits the objects to it. With `packed`, each coat also becomes a package.
    fn dress(
        &self,
        scene: &Scene,
        packed: bool,
        observer: &dyn Observer,
    ) -> Result<(Stage, Vec<Material>, Vec<Package>)> {
        let mut stage = Stage::load(scene, observer)?;
        let displaced = stage.objects.iter().any(|object| object.spec.displace.is_some());
        let (mut materials, mut heights, mut packages) = (Vec::new(), Vec::new(), Vec::new());
        for (coat, plan) in stage.coats.iter().zip(plan_all(&stage, observer)?) {
            let (synthesized, kernel) = self.fire(coat, plan, observer)?;
            let mut maps = if packed || displaced {
                flat::bake(self.gpu()?, &kernel, &synthesized.material, coat.surface.as_ref(), observer)?
            } else {
                Maps::new()
            };
            packages.extend(packed.then(|| self.pack(coat, &synthesized, &maps, &kernel, observer)).transpose()?);
            heights.push(maps.remove(&Map::Height).filter(|_| displaced));
            materials.push(synthesized.material);
        }
        if stage.objects.is_empty() {
            stage.add_planes(scene, &materials.iter().map(|material| material.outline.span).collect::<Vec<_>>())?;
        }
        for (index, coat) in stage.coats.iter().enumerate() {
            stage
                .objects
                .iter_mut()
                .for_each(|object| object.fit(index, coat, &materials[index].outline, heights[index].as_ref()));
            if let (Some(package), Some(relief)) = (packages.get_mut(index), materials[index].outline.function.relief)
                && let Some(prism) = stage.prism(index, relief)
            {
                package.add_prism(&prism, relief.height)?;
            }
        }
        Ok((stage, materials, packages))
    }

    fn view(
        &self,
        scene: &Scene,
        stage: &Stage,
        mut materials: Vec<Material>,
        observer: &dyn Observer,
    ) -> Result<Image> {
        let figures = stage.figures(&mut materials)?;
        view::render(self.gpu()?, &figures, &materials, (&scene.camera, &scene.light), observer)
    }

    /// Bakes `scene` into `folder`: the glTF asset, each material's textures and shader, a preview and a manifest.
    ///
    /// Nothing is written until all of it is ready. Files of an earlier bake are replaced; no others are touched.
    pub fn bake(&self, scene: &Scene, folder: impl AsRef<Path>, observer: &dyn Observer) -> Result<Baked> {
        let (stage, materials, packages) = self.dress(scene, true, observer)?;
        let mut files: Vec<_> = packages.iter().flat_map(|package| package.files.clone()).collect();
        let (document, asset) =
            (export::assemble(&stage.objects, &packages)?, format!("{}.{}", scene.name, scene.output.format));
        match scene.output.format {
            AssetFormat::Glb => files.push((asset.clone(), document.into_glb()?.into())),
            AssetFormat::Gltf => files.extend(document.into_gltf(&scene.name, &files)),
        }
        let preview = scene.output.preview.unwrap_or(true).then_some("preview.png");
        if let Some(name) = preview {
            files.push((name.into(), codec::encode(&self.view(scene, &stage, materials, observer)?)?.into()));
        }

        let materials: Value = packages.into_iter().map(|package| (package.outline.name, package.manifest)).collect();
        let description = json!({ "scene": scene.name, "asset": asset, "preview": preview, "materials": materials });
        let (folder, inputs) = (folder.as_ref(), [&scene.inputs[..], &stage.inputs].concat());
        Output { files, description }.write(folder, &inputs)?;
        Ok(Baked {
            asset: folder.join(asset),
            preview: preview.map(|name| folder.join(name)),
            manifest: folder.join("manifest.json"),
            inputs,
        })
    }

    /// Draws the scene from its camera, through the run-time shaders, into the picture file `path`.
    pub fn render(&self, scene: &Scene, path: impl AsRef<Path>, observer: &dyn Observer) -> Result<()> {
        let format = codec::format_of(path.as_ref())?;
        export::write_file(
            path.as_ref(),
            &codec::encode_as(&self.picture(scene, observer)?, format, true)?,
            &scene.inputs,
        )
    }

    pub(crate) fn picture(&self, scene: &Scene, observer: &dyn Observer) -> Result<Image> {
        let (stage, materials, _) = self.dress(scene, false, observer)?;
        self.view(scene, &stage, materials, observer)
    }

    /// One material's maps, baked flat, and the file of its coordinate map if the scene saves that.
    pub(crate) fn texture(
        &self,
        scene: &Scene,
        material: usize,
        observer: &dyn Observer,
    ) -> Result<(Maps, Option<Vec<u8>>)> {
        let coat = Coat::flat(&scene.materials[material]);
        let (synthesized, kernel) = self.fire(&coat, plan(&coat, observer)?, observer)?;
        let coordinates =
            synthesized.files.iter().find(|file| file.key == "coordinates").map(|file| file.bytes.to_vec());
        Ok((flat::bake(self.gpu()?, &kernel, &synthesized.material, None, observer)?, coordinates))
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

impl Drop for Kiln {
    /// A process must not end while a driver is starting.
    fn drop(&mut self) {
        self.opening.take().map(JoinHandle::join);
    }
}
