//! The `solid` method: Sketch Guided Solid Texturing (Zhang et al. 2011).
//!
//! Each voxel stores a *coordinate triple*: one exemplar coordinate for each of the three orthogonal planes through it.
//! A frame field rotates and scales those planes. Voxels are indexed from the world's origin and depend only on their
//! position (spatial determinism, §5), so any surface or cut can request just the voxels that it passes through.

mod analysis;
mod bricks;
mod cells;
mod curves;
mod dimensions;
mod domain;
mod field;
mod function;
mod gains;
mod harmonic;
mod initial_volume;
mod kernels;
mod ktx;
mod polylines;
mod projection;
#[cfg(test)]
mod reference;
mod request;
mod schedule;
mod source;
mod sparse;
mod structure;
mod subparts;
mod synthesizer;
mod triples;
mod tuning;
mod volume;
mod voxels;

use super::report::{MethodReport, SolidReport};
use super::{Context, SideFile, Synthesized};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::gpu::Gpu;
use crate::material::{ExemplarAtlas, Material, MaterialInfo};
use crate::mesh::Surface;
use crate::progress::Observer;
use crate::scene::{Correction, MaterialSpec, SolidSpec};
use crate::shader::Shader;
use bricks::BrickDirectory;
use dimensions::SolidDimensions;
use domain::SolidDomain;
use field::FrameField;
use initial_volume::InitialVolume;
use kernels::SolidKernels;
use request::VoxelRequest;
use source::{SolidSource, SolidSourceSettings};
use sparse::VoxelSet;
use structure::{Structure, StructureInputs};
use synthesizer::{MAX_WORDS, SolidSynthesizer, VoxelBatch, VoxelCounts};
use tuning::SolidTuning;
use voxels::Voxels;

/// The exemplars of one region. Region 0 is the material itself.
struct SolidRegion {
    source: SolidSource,
    /// The index of the region's first exemplar in the exemplar atlas.
    first_exemplar: usize,
}

/// A solid material before synthesis: its inputs are loaded and checked, and its batches are scheduled.
pub struct SolidPlan {
    info: MaterialInfo,
    exemplar_atlas: ExemplarAtlas,
    regions: Vec<SolidRegion>,
    /// The rings, courses or stones of region 0, whose voxels are then not synthesized.
    structure: Option<Structure>,
    /// For each region, the voxels that the surface needs and the batches that compute them.
    requests: Vec<(VoxelRequest, Vec<VoxelBatch>)>,
    directory: BrickDirectory,
    /// The side of the tileable volume, in voxels, and the batches that compute it.
    volume: Option<(i32, Vec<VoxelBatch>)>,
    field: FrameField,
    tuning: SolidTuning,
    /// The side of a voxel, in metres.
    voxel: f32,
    /// The voxels that an earlier bake of this solid cached. `None` if this bake caches none.
    cached_voxels: Option<Vec<u32>>,
}

/// Prepares the exemplars of each region. `exemplars` lists the material's own, then those of each region in turn.
fn load_regions(
    material: &MaterialSpec,
    spec: &SolidSpec,
    exemplars: &[Exemplar],
    dimensions: &SolidDimensions,
) -> Result<Vec<SolidRegion>> {
    let declared = spec.region.iter().map(|region| (region.exemplars.len(), region.weights, region.scale));
    let (mut regions, mut first_exemplar) = (Vec::<SolidRegion>::new(), 0);
    for (count, weights, scale) in [(material.exemplars.len(), spec.weights, None)].into_iter().chain(declared) {
        let own = &exemplars[first_exemplar..][..count];
        let settings = SolidSourceSettings {
            texels: dimensions.texels(material, spec, &own[0], scale.map_or(dimensions.scale, |scale| scale.0))?,
            weights: weights.map(|weights| weights.0),
            feature_weight: spec.feature_weight.map(|weight| weight.0),
            grain: regions.first().map(|first| first.source.grain),
        };
        // The region's other exemplars share the first one's texel size, and must be within the limits too.
        for other in own {
            dimensions.texels(material, spec, other, other.size.x as f32 * dimensions.voxel / settings.texels)?;
        }
        regions.push(SolidRegion { source: SolidSource::new(own, settings)?, first_exemplar });
        first_exemplar += count;
    }
    Ok(regions)
}

impl SolidPlan {
    /// Plans the solid that `surface` shows, or else a flat slice of it.
    pub fn new(material: &MaterialSpec, spec: &SolidSpec, surface: Option<&Surface>, context: Context) -> Result<Self> {
        let specs = material.exemplars.iter().chain(spec.region.iter().flat_map(|region| &region.exemplars));
        let exemplars = context.exemplars(&MaterialSpec { exemplars: specs.cloned().collect(), ..material.clone() })?;
        let domain = SolidDomain::new(material, spec, &exemplars[..material.exemplars.len()], surface)?;
        let (regions, voxel) = (load_regions(material, spec, &exemplars, &domain.dimensions)?, domain.dimensions.voxel);
        if let Some(surface) = surface {
            surface.note_lost_detail(material, domain.dimensions.scale / exemplars[0].size.x as f32, context.observer);
        }
        let curves = curves::load(&spec.all_curves(material), regions[0].source.grain)
            .map_err(|error| error.at(spec.curves.as_ref().and_then(|curves| curves.place.as_ref())))?;
        let inputs = surface.map(|surface| StructureInputs {
            material,
            spec,
            exemplars: &exemplars[..material.exemplars.len()],
            curves: &curves,
            surface,
            voxel,
            texels: exemplars[0].size.x as f32 * voxel / domain.dimensions.scale,
            context,
        });
        let structure = inputs.map(|inputs| inputs.structure()).transpose()?.flatten();
        let needs_field = structure.is_none() || regions.len() > 1 || spec.show_field;
        let field = if needs_field { domain.field(&curves, &spec.scaling) } else { FrameField::default() };
        let tuning = SolidTuning::new(spec, material.seed, field.largest_scale());

        // Batches of the plain scheme overlap widely, so they get twice the memory. Most adapters allow textures that
        // large.
        let max_words = if spec.correction == Correction::Plain { 2 * MAX_WORDS } else { MAX_WORDS };
        let too_many = || dimensions::too_many(material, spec);
        let batches = |region: &SolidRegion, field: &FrameField, wanted: &VoxelSet| {
            SolidSynthesizer { source: &region.source, tuning, field, voxel }
                .batches(wanted, max_words)
                .ok_or_else(too_many)
        };
        let mut requests = domain.requests(&spec.region);
        if structure.is_some() {
            requests[0].voxels = VoxelSet::new(std::iter::empty(), requests[0].voxels.period);
        }
        let directory = BrickDirectory::new(&requests, structure.as_ref()).ok_or_else(too_many)?;
        let requests = requests
            .into_iter()
            .zip(&regions)
            .map(|(request, region)| batches(region, &field, &request.voxels).map(|work| (request, work)));
        let requests = requests.collect::<Result<_>>()?;
        let volume = spec.volume.map(|side| {
            batches(&regions[0], &FrameField::default(), &VoxelSet::torus(side.0)).map(|work| (side.0, work))
        });
        let volume = volume.transpose()?;

        let padding = exemplars.iter().map(|exemplar| exemplar.size.max_element() / 16).max().unwrap_or(0);
        let exemplar_atlas = ExemplarAtlas::new(exemplars, padding);
        let function = function::generate(
            (material, spec),
            &exemplar_atlas,
            (&regions, structure.as_ref()),
            &directory,
            voxel,
            domain.slice(),
        )?;
        let info = MaterialInfo {
            tiles: domain.tiles(),
            minifies: true,
            sketch: spec.show_field.then(|| domain.sketch(&curves, &field).into()),
            ..exemplar_atlas.info(material, function, domain.size)
        };
        Ok(Self {
            info,
            exemplar_atlas,
            regions,
            structure,
            requests,
            directory,
            volume,
            field,
            tuning,
            voxel,
            cached_voxels: None,
        })
    }

    pub fn info(&self) -> &MaterialInfo {
        &self.info
    }

    pub fn shaders(&self) -> Result<Vec<Shader>> {
        kernels::shaders()
    }

    /// Reuses cached voxels in place of synthesizing them. The bytes are empty, or come from a bake of this same solid.
    pub fn recall(&mut self, cached_voxels: &[u8]) {
        self.cached_voxels = Some(bytemuck::pod_collect_to_vec(cached_voxels));
    }

    /// Synthesizes the requested voxels of region `index` that are not already `known`. For region 0, also encodes the
    /// tileable volume if the scene asks for one.
    fn synthesize_region(
        &self,
        kernels: &SolidKernels,
        index: usize,
        known: &Voxels,
        progress: &mut dyn FnMut(u64),
    ) -> Result<(Voxels, Vec<SideFile>)> {
        let (region, (request, planned)) = (&self.regions[index], &self.requests[index]);
        let solid =
            SolidSynthesizer { source: &region.source, tuning: self.tuning, field: &self.field, voxel: self.voxel };
        let (missing, volume) = (request.voxels.without(&known.set()), self.volume.as_ref().filter(|_| index == 0));
        let missing_batches = (missing != request.voxels).then(|| solid.batches(&missing, MAX_WORDS)).flatten();
        let batches = missing_batches.as_ref().unwrap_or(planned);
        progress(VoxelCounts::of(planned).corrections.saturating_sub(VoxelCounts::of(batches).corrections));

        let (mut voxels, mut files) = (Voxels::new(request.voxels.period), Vec::new());
        if !batches.is_empty() || volume.is_some() {
            let initial =
                InitialVolume::new(kernels, &region.source, &initial_volume::analyze(&region.source), &self.tuning)?;
            if !batches.is_empty() {
                voxels = solid.synthesize(kernels, &initial, batches, progress)?;
            }
            if let Some((side, batches)) = volume {
                let dense = SolidSynthesizer { field: &FrameField::default(), ..solid }
                    .synthesize(kernels, &initial, batches, progress)?;
                files = volume::files(&self.exemplar_atlas, region, &dense, *side)?;
            }
        }
        voxels.adopt(known, &request.voxels.without(&missing));
        Ok((voxels, files))
    }

    pub fn synthesize(self, gpu: &Gpu, observer: &dyn Observer) -> Result<Synthesized> {
        let task = format!("synthesizing {}", self.info.name);
        let work = VoxelCounts::of(self.requests.iter().flat_map(|(_, batches)| batches));
        let total =
            work.corrections + VoxelCounts::of(self.volume.iter().flat_map(|(_, batches)| batches)).corrections + 1;
        let mut done = 0;
        let mut progress = |corrections| {
            done += corrections;
            observer.progress(&task, done.min(total - 1), total);
        };
        progress(0);

        let (kernels, mut unread) = (SolidKernels::new(gpu)?, self.cached_voxels.as_deref().unwrap_or(&[]));
        let (mut words, mut files, mut cached_voxels) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (request, _)) in self.requests.iter().enumerate() {
            let known = Voxels::read(&mut unread, request.voxels.period);
            let (voxels, volume) = self.synthesize_region(&kernels, index, &known, &mut progress)?;
            let structure = self.structure.as_ref().filter(|_| index == 0);
            self.directory
                .pack(&mut words, request, &voxels, structure, |position| self.field.at(position * self.voxel));
            files.extend(volume);
            if self.cached_voxels.is_some() {
                voxels.write(&mut cached_voxels);
            }
        }
        observer.progress(&task, total, total);

        let solid = SolidReport {
            version: if self.structure.is_some() { 2 } else { 1 },
            voxel_size: self.voxel,
            bricks: self.directory.bricks,
            voxels: work.voxels,
            corrections: work.corrections,
        };
        let report = MethodReport { solid: Some(solid), ..Default::default() };
        let textures = self.directory.textures(words).into_iter().chain(self.exemplar_atlas.textures()).collect();
        let material = Material { info: self.info, textures, wrap: self.exemplar_atlas.wrap };
        let cached_voxels = bytemuck::cast_slice(&cached_voxels).to_vec();
        Ok(Synthesized { files, report, reusable: cached_voxels, ..material.into() })
    }
}
