//! The steps of a bake, in their order. Every command goes through them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use glam::IVec2;

use super::cache::BakeCache;
use super::notes::NoteRecorder;
use super::{Baked, Kiln};
use crate::baked::{self, BakedMaps, BakedMaterial, BakedSet, StoredImage};
use crate::error::Result;
use crate::exemplar::{Map, Maps, Preparer};
use crate::export::{Assembled, Delivery, Manifest};
use crate::gpu::Kernel;
use crate::material::{Material, MaterialInfo};
use crate::mesh::measures::MeshMaps;
use crate::method::{Context, Plan, Synthesized};
use crate::progress::Observer;
use crate::raster::Image;
use crate::render::flat::{self, Baker};
use crate::render::view;
use crate::scene::{Scene, Tile};
use crate::stage::{Stage, TextureSet};

/// One run of the steps on one scene.
pub struct Pipeline<'a> {
    pub kiln: &'a Kiln,
    pub scene: &'a Scene,
    pub cache: BakeCache<'a>,
    pub observer: NoteRecorder<'a>,
}

/// A texture set before synthesis.
pub struct PlannedSet<'s> {
    index: usize,
    pub plan: Plan<'s>,
    /// Describes the material that synthesis will produce, with its mask applied.
    pub info: MaterialInfo,
    notes: Vec<String>,
}

/// A texture set after synthesis, ready to be baked.
pub struct SynthesizedSet<'s> {
    pub texture_set: &'s TextureSet,
    pub synthesized: Synthesized,
    /// Runs the material's function over its UV square.
    pub kernel: Kernel,
    /// The notes of planning and synthesis.
    pub notes: Vec<String>,
}

/// The size of a texture set's maps as single pictures. With UDIM tiles, that is the size of their overview.
fn picture_size(texture_set: &TextureSet, material: &Material) -> IVec2 {
    texture_set.spec.tiling().map_or(material.info.size, |tiling| tiling.overview())
}

impl<'a> Pipeline<'a> {
    /// Encoded files that outgrow memory wait on the disk of `folder`.
    pub fn new(kiln: &'a Kiln, scene: &'a Scene, folder: &Path, observer: &'a dyn Observer) -> Self {
        Self {
            kiln,
            scene,
            cache: BakeCache::new(kiln, scene, folder, observer),
            observer: NoteRecorder::new(observer),
        }
    }

    /// For a command that writes no output folder.
    pub fn without_folder(kiln: &'a Kiln, scene: &'a Scene, observer: &'a dyn Observer) -> Self {
        Self::new(kiln, scene, Path::new(""), observer)
    }

    /// Step 1: loads, cuts and unwraps the objects, and lists the texture sets that they need.
    pub fn load(&self) -> Result<Stage> {
        Stage::load_with(self.scene, &|mesh, request| self.cache.unwrap(mesh, request), &self.observer)
    }

    /// Step 2: prepares the exemplars of the texture sets `indices`, and plans their synthesis. It needs no device.
    pub fn plan_all<'s>(&self, stage: &'s Stage, indices: &[usize]) -> Result<Vec<PlannedSet<'s>>> {
        let preparer = Preparer::with_store(&self.cache);
        indices.iter().map(|&index| self.plan(stage, index, &preparer)).collect()
    }

    fn plan<'s>(&self, stage: &'s Stage, index: usize, preparer: &Preparer) -> Result<PlannedSet<'s>> {
        let texture_set @ TextureSet { spec, surface, .. } = &stage.texture_sets[index];
        let observer = NoteRecorder::new(&self.observer);
        observer.progress(&format!("analysing {}", *spec.name), 0, 1);
        self.scene.idle_key_notes(spec).iter().for_each(|note| observer.note(note));
        let mut plan = Plan::new(spec, surface.as_ref(), Context { preparer, observer: &observer })?;
        if let Some(underlay) = &texture_set.underlay {
            plan.underlay_background(|info| underlay.info(info), &underlay.textures)?;
        }
        let mut info = texture_set.fitted_info(plan.info().clone())?;
        match &spec.size {
            // The atlas may be smaller than the maps that are baked from it.
            Some(size) if surface.is_some() => info.size = size.0,
            Some(size) if spec.tiling().is_some() && size.0 != info.size => {
                let error = size.error("this is not the size that the material's `coordinates` give it");
                return Err(error.with_help(format!("use {}", info.size)));
            }
            _ => {}
        }
        stage.objects.iter().try_for_each(|object| object.check_fit(index, &info))?;
        Ok(PlannedSet { index, plan, info, notes: observer.notes() })
    }

    /// Steps 2 and 3: plans and synthesizes the texture sets `indices`, and passes each to `take` with its index.
    ///
    /// All are planned first, so that a fault in any input shows before the long work starts. A material that is the
    /// background of another is synthesized once; `backgrounds` holds those that exist already, by index.
    pub fn synthesize_all<'s>(
        &self,
        stage: &'s Stage,
        indices: &[usize],
        mut backgrounds: BTreeMap<usize, Material>,
        mut take: impl FnMut(usize, SynthesizedSet<'s>) -> Result<()>,
    ) -> Result<()> {
        let mut all = self.plan_all(stage, indices)?;
        // A background has no background of its own, so this puts each before the materials that use it.
        all.sort_by_key(|planned| stage.background_of(planned.index).is_some());
        for planned in all {
            let index = planned.index;
            let background = stage.background_of(index).and_then(|background| backgrounds.get(&background));
            let set = self.synthesize(stage, planned, background)?;
            if indices.iter().any(|&other| stage.background_of(other) == Some(index)) {
                backgrounds.insert(index, set.synthesized.material.clone());
            }
            take(index, set)?;
        }
        Ok(())
    }

    fn synthesize<'s>(
        &self,
        stage: &'s Stage,
        PlannedSet { index, mut plan, info, mut notes }: PlannedSet<'s>,
        background: Option<&Material>,
    ) -> Result<SynthesizedSet<'s>> {
        let (gpu, texture_set) = (self.kiln.gpu()?, &stage.texture_sets[index]);
        let observer = NoteRecorder::new(&self.observer);
        self.cache.resume(texture_set, &mut plan);
        let (synthesized, kernel) = rayon::join(|| plan.synthesize(gpu, background, &observer), || self.kernel(&info));
        let mut synthesized = synthesized?;
        self.cache.keep_reusable(texture_set, std::mem::take(&mut synthesized.reusable), &stage.inputs);
        for material in std::iter::once(&mut synthesized.material).chain(&mut synthesized.frames) {
            texture_set.fit(material)?;
            material.info.size = info.size;
        }
        notes.extend(observer.notes());
        Ok(SynthesizedSet { texture_set, synthesized, kernel: kernel?, notes })
    }

    /// Compiles the kernel that bakes a material.
    pub fn kernel(&self, info: &MaterialInfo) -> Result<Kernel> {
        self.kiln.gpu()?.kernel(&flat::shader(info)?)
    }

    /// A baker of `material`, which is that of `set` or one of its frames, and the size of its maps.
    fn picture_baker<'b>(&'b self, set: &'b SynthesizedSet, material: &'b Material) -> Result<(Baker<'b>, IVec2)> {
        let size = picture_size(set.texture_set, material);
        Ok((Baker::new(self.kiln.gpu()?, &set.kernel, material, set.texture_set.surface.as_ref(), size)?, size))
    }

    /// A baker of `material` at its full size, of which each UDIM tile is a rectangle.
    pub fn tile_baker<'b>(
        &'b self,
        texture_set: &TextureSet,
        kernel: &'b Kernel,
        material: &'b Material,
    ) -> Result<Baker<'b>> {
        Baker::new(self.kiln.gpu()?, kernel, material, texture_set.surface.as_ref(), material.info.size)
    }

    /// Step 4 alone: bakes the maps of a texture set into memory.
    pub fn bake_maps(&self, set: &SynthesizedSet) -> Result<Maps> {
        let (baker, size) = self.picture_baker(set, &set.synthesized.material)?;
        baker.maps(IVec2::ZERO, size, &self.observer)
    }

    /// Steps 4 and 5: bakes a texture set and encodes it losslessly, band by band. UDIM tiles are left to
    /// [`Self::bake_tile`].
    pub fn bake_set(&self, set: &SynthesizedSet) -> Result<BakedSet> {
        let SynthesizedSet { texture_set, synthesized, .. } = set;
        let bake = |material: &Material, sibling: Option<&BakedMaterial>| {
            let (baker, size) = self.picture_baker(set, material)?;
            let bands = baker.bands(IVec2::ZERO, size, &self.observer);
            let maps = baked::encode_maps(&material.info.formats, (bands, size), true, &self.cache.spool)?;
            BakedMaterial::new(material, maps, sibling)
        };
        let material = bake(&synthesized.material, None)?;
        self.observer.progress(&format!("packing {}", *texture_set.spec.name), 0, 1);
        // The material of a sequence is one of its frames, which is not baked again.
        let bake_frame = |frame: &Material| {
            let is_same = frame.textures.iter().zip(&synthesized.material.textures).all(|(a, b)| a.is(b));
            if is_same { Ok(material.clone()) } else { bake(frame, Some(&material)) }
        };
        let frames = synthesized.frames.iter().map(bake_frame).collect::<Result<Vec<_>>>()?;

        let mut pictures = Vec::new();
        if let Some(surface) = texture_set.surface.as_ref().filter(|_| !texture_set.measures.is_empty()) {
            let mesh_maps = MeshMaps::new(surface);
            for &measure in &texture_set.measures {
                pictures.push((format!("surface_{measure}"), mesh_maps.picture(measure)));
            }
        }
        if let Some(strip) = baked::sequence_strip(&frames)? {
            pictures.push(("sequence".to_owned(), strip));
        }
        Ok(BakedSet {
            material,
            frames,
            pictures: StoredImage::encode_all(pictures)?,
            side_files: synthesized.files.iter().map(Into::into).collect(),
            canvas: synthesized.canvas.iter().map(|(name, bytes)| (name.clone(), bytes.clone().into())).collect(),
            report: synthesized.report.clone(),
            tiles: Vec::new(),
        })
    }

    /// Steps 4 and 5 for one UDIM tile. `baker` is the [`Self::tile_baker`] of the material of `info`.
    pub fn bake_tile(&self, baker: &Baker, info: &MaterialInfo, tile: Tile) -> Result<BakedMaps> {
        let bands = baker.bands(tile.origin, tile.size, &self.observer);
        // The asset embeds the tiles of a mesh that is laid out over them.
        baked::encode_maps(&info.formats, (bands, tile.size), info.function.udim_grid.is_some(), &self.cache.spool)
    }

    /// Fits the objects to the baked `sets`, which are all of the stage's.
    pub fn fit(&self, stage: &mut Stage, sets: &[BakedSet]) -> Result<()> {
        let height = |set: &BakedSet| if stage.is_displaced() { set.material.map(Map::Height) } else { Ok(None) };
        let heights = sets.iter().map(height).collect::<Result<Vec<_>>>()?;
        stage.fit(self.scene, &sets.iter().map(|set| &set.material.info).collect::<Vec<_>>(), &heights)
    }

    /// Step 6: fits the objects to the baked `sets`, and makes the output's files.
    pub fn assemble(&self, stage: &mut Stage, sets: &[BakedSet]) -> Result<Assembled> {
        self.fit(stage, sets)?;
        let mut delivery = Delivery::new(self.scene, stage, sets)?;
        if self.scene.output.preview.unwrap_or(true) {
            let materials = sets.iter().map(|set| set.material.to_material()).collect::<Result<_>>()?;
            delivery.add_preview(&self.preview(stage, materials)?)?;
        }
        delivery.finish(self.scene)
    }

    /// Draws a fitted stage from the scene's camera. `materials` are those of its texture sets.
    pub fn preview(&self, stage: &Stage, mut materials: Vec<Material>) -> Result<Image> {
        let draw_items = stage.draw_items(&mut materials)?;
        let (camera, light) = (&stage.camera(&self.scene.camera), &self.scene.light);
        view::render(self.kiln.gpu()?, &draw_items, &materials, (camera, light), &self.observer)
    }

    /// Step 7: writes the output into `folder`. `mesh_inputs` are the files that the meshes name.
    pub fn write(&self, assembled: &Assembled, folder: &Path, mesh_inputs: &[PathBuf]) -> Result<(Manifest, Baked)> {
        let inputs = [&self.scene.inputs, mesh_inputs].concat();
        let (manifest, notes) = assembled.output.write(folder, &inputs)?;
        // These are about this folder alone, so a cached bake must not repeat them.
        notes.iter().for_each(|note| self.observer.unrecorded().note(note));
        let baked = Baked::new(folder, &manifest, inputs, assembled.driver_dependent.clone());
        Ok((manifest, baked))
    }
}
