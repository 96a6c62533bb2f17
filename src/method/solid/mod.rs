//! The `solid` method: sketch guided solid texturing (Zhang et al. 2011).
//!
//! Each voxel has a *triple*: a point of an exemplar for each of three planes through it, which a field of frames turns.
//! Voxels are counted from the world's origin, and their values depend on nothing but their place, so any surface or
//! cut may ask for those that it needs.

mod analysis;
mod bricks;
mod cells;
mod curves;
mod field;
mod function;
mod gains;
mod harmonic;
mod kernels;
mod ktx;
mod measure;
mod polylines;
mod projection;
#[cfg(test)]
mod reference;
mod request;
mod schedule;
mod source;
mod sparse;
mod stock;
mod subject;
mod subparts;
mod synthesizer;
mod triples;
mod tuning;
mod volume;
mod voxels;

use serde_json::json;

use super::{SideFile, Synthesized};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::gpu::Gpu;
use crate::material::{ExemplarAtlas, Material, MaterialInfo};
use crate::mesh::Surface;
use crate::progress::Observer;
use crate::scene::{Correction, MaterialSpec, SolidSpec};
use crate::shader::Shader;
use bricks::Directory;
use field::Field;
use kernels::Kernels;
use measure::Measure;
use request::Request;
use source::{Settings, Source};
use sparse::VoxelSet;
use stock::Stock;
use subject::Subject;
use synthesizer::{Batch, MOST_WORDS, Solid, Work};
use tuning::Tuning;
use voxels::Voxels;

/// The material's own exemplars, or those of a region.
struct Part {
    source: Source,
    /// Where they begin on the sheet.
    first_exemplar: usize,
}

/// A material whose inputs are loaded and checked, and whose work is laid out.
pub struct SolidPlan {
    info: MaterialInfo,
    exemplar_atlas: ExemplarAtlas,
    parts: Vec<Part>,
    /// For each part.
    requests: Vec<(Request, Vec<Batch>)>,
    directory: Directory,
    /// The side of the tiling volume, and its work.
    volume: Option<(i32, Vec<Batch>)>,
    field: Field,
    tuning: Tuning,
    voxel: f32,
    /// What an earlier bake left of this solid, if this one is to leave something too.
    keepsake: Option<Vec<u32>>,
}

/// `exemplars` are the material's, then each region's.
fn parts(material: &MaterialSpec, spec: &SolidSpec, exemplars: &[Exemplar], measure: &Measure) -> Result<Vec<Part>> {
    let regions = spec.region.iter().map(|region| (region.exemplars.len(), region.weights, region.scale));
    let (mut parts, mut first_exemplar) = (Vec::<Part>::new(), 0);
    for (count, weights, scale) in [(material.exemplars.len(), spec.weights, None)].into_iter().chain(regions) {
        let own = &exemplars[first_exemplar..][..count];
        let settings = Settings {
            texels: measure.texels(material, spec, &own[0], scale.map_or(measure.scale, |scale| scale.0))?,
            weights: weights.map(|weights| weights.0),
            feature_weight: spec.feature_weight.map(|weight| weight.0),
            grain: parts.first().map(|first| first.source.grain),
        };
        own.iter().try_for_each(|other| {
            measure.texels(material, spec, other, other.size.x as f32 * measure.voxel / settings.texels).map(drop)
        })?;
        parts.push(Part { source: Source::new(own, settings)?, first_exemplar });
        first_exemplar += count;
    }
    Ok(parts)
}

impl SolidPlan {
    /// Plans the solid that `surface` shows, or else a flat slice of it.
    pub fn new(
        material: &MaterialSpec,
        spec: &SolidSpec,
        surface: Option<&Surface>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let specs = material.exemplars.iter().chain(spec.region.iter().flat_map(|region| &region.exemplars));
        let exemplars =
            Exemplar::load_all(&MaterialSpec { exemplars: specs.cloned().collect(), ..material.clone() }, observer)?;
        let subject = Subject::new(material, spec, &exemplars[..material.exemplars.len()], surface)?;
        let (parts, voxel) = (parts(material, spec, &exemplars, &subject.measure)?, subject.measure.voxel);
        let curves = curves::load(&spec.all_curves(material), parts[0].source.grain)
            .map_err(|error| error.at(spec.curves.as_ref().and_then(|curves| curves.place.as_ref())))?;
        let field = subject.field(&curves, &spec.scaling);
        let tuning = Tuning::new(spec, material.seed, field.largest_scale());

        // Batches of the plain scheme overlap so far that it needs the larger textures of most adapters.
        let most_words = if spec.correction == Correction::Plain { 2 * MOST_WORDS } else { MOST_WORDS };
        let too_many = || measure::too_many(material, spec);
        let batches = |part: &Part, field: &Field, wanted: &VoxelSet| {
            Solid { source: &part.source, tuning, field, voxel }.batches(wanted, most_words).ok_or_else(too_many)
        };
        let requests = subject.requests(&spec.region);
        let directory = Directory::new(&requests).ok_or_else(too_many)?;
        let requests = requests
            .into_iter()
            .zip(&parts)
            .map(|(request, part)| batches(part, &field, &request.voxels).map(|work| (request, work)));
        let requests = requests.collect::<Result<_>>()?;
        let volume = spec
            .volume
            .map(|side| batches(&parts[0], &Field::default(), &VoxelSet::torus(side.0)).map(|work| (side.0, work)));
        let volume = volume.transpose()?;

        let overreach = exemplars.iter().map(|exemplar| exemplar.size.max_element() / 16).max().unwrap_or(0);
        let exemplar_atlas = ExemplarAtlas::new(exemplars, overreach);
        let function =
            function::generate((material, spec), &exemplar_atlas, &parts, &directory, voxel, subject.slice())?;
        let info = MaterialInfo {
            tiles: subject.tiles(),
            minifies: true,
            sketch: spec.show_field.then(|| subject.sketch(&curves, &field).into()),
            ..exemplar_atlas.info(material, function, subject.size)
        };
        Ok(Self { info, exemplar_atlas, parts, requests, directory, volume, field, tuning, voxel, keepsake: None })
    }

    pub fn info(&self) -> &MaterialInfo {
        &self.info
    }

    pub fn shaders(&self) -> Result<Vec<Shader>> {
        kernels::shaders()
    }

    /// Spares the synthesis of the voxels in `keepsake`, which is empty or was left by this same solid.
    pub fn recall(&mut self, keepsake: &[u8]) {
        self.keepsake = Some(bytemuck::pod_collect_to_vec(keepsake));
    }

    /// The voxels that part `index` is asked for, of which some may be `known`; and the files of its volume.
    fn part(
        &self,
        kernels: &Kernels,
        index: usize,
        known: &Voxels,
        progress: &mut dyn FnMut(u64),
    ) -> Result<(Voxels, Vec<SideFile>)> {
        let (part, (request, planned)) = (&self.parts[index], &self.requests[index]);
        let solid = Solid { source: &part.source, tuning: self.tuning, field: &self.field, voxel: self.voxel };
        let (missing, volume) = (request.voxels.without(&known.set()), self.volume.as_ref().filter(|_| index == 0));
        let fewer = (missing != request.voxels).then(|| solid.batches(&missing, MOST_WORDS)).flatten();
        let batches = fewer.as_ref().unwrap_or(planned);
        progress(Work::of(planned).corrections.saturating_sub(Work::of(batches).corrections));

        let (mut voxels, mut files) = (Voxels::new(request.voxels.period), Vec::new());
        if !batches.is_empty() || volume.is_some() {
            let stock = Stock::new(kernels, &part.source, &stock::analyze(&part.source), &self.tuning)?;
            if !batches.is_empty() {
                voxels = solid.synthesize(kernels, &stock, batches, progress)?;
            }
            if let Some((side, batches)) = volume {
                let dense =
                    Solid { field: &Field::default(), ..solid }.synthesize(kernels, &stock, batches, progress)?;
                files = volume::files(&self.exemplar_atlas, part, &dense, *side)?;
            }
        }
        voxels.adopt(known, &request.voxels.without(&missing));
        Ok((voxels, files))
    }

    pub fn synthesize(self, gpu: &Gpu, observer: &dyn Observer) -> Result<Synthesized> {
        let task = format!("synthesizing {}", self.info.name);
        let work = Work::of(self.requests.iter().flat_map(|(_, batches)| batches));
        let total = work.corrections + Work::of(self.volume.iter().flat_map(|(_, batches)| batches)).corrections + 1;
        let mut done = 0;
        let mut progress = |corrections| {
            done += corrections;
            observer.progress(&task, done.min(total - 1), total);
        };
        progress(0);

        let (kernels, mut earlier) = (Kernels::new(gpu)?, self.keepsake.as_deref().unwrap_or(&[]));
        let (mut words, mut files, mut keepsake) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (request, _)) in self.requests.iter().enumerate() {
            let known = Voxels::read(&mut earlier, request.voxels.period);
            let (voxels, volume) = self.part(&kernels, index, &known, &mut progress)?;
            self.directory.pack(&mut words, request, &voxels, |place| self.field.at(place * self.voxel));
            files.extend(volume);
            if self.keepsake.is_some() {
                voxels.write(&mut keepsake);
            }
        }
        observer.progress(&task, total, total);

        let report = json!({
            "version": 1,
            "voxel_size": self.voxel,
            "bricks": self.directory.bricks,
            "voxels": work.voxels,
            "corrections": work.corrections,
        });
        let textures = self.directory.textures(words).into_iter().chain(self.exemplar_atlas.textures()).collect();
        let material = Material { info: self.info, textures, wrap: self.exemplar_atlas.wrap };
        let keepsake = bytemuck::cast_slice(&keepsake).to_vec();
        Ok(Synthesized { files, report: vec![("solid", report)], keepsake, ..material.into() })
    }
}
