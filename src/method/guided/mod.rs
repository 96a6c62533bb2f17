//! The `guided` method: controlled synthesis of inhomogeneous textures (Zhou et al. 2017).
//!
//! Texture optimization runs on a downsampled exemplar. Its voted colours only steer the search: each output texel is
//! finally copied from a single patch of the full-size exemplar, so the result is as sharp as the exemplar.
//!
//! Lengths are in texels of the downsampled exemplar unless stated otherwise.

mod ageing;
mod ends;
mod flat;
mod optimizer;
mod refine;
mod sample;
mod source;
mod surface;
mod target;

use glam::{FloatExt, IVec2, Vec2};
use serde_json::json;

use super::Synthesized;
use crate::error::Result;
use crate::exemplar::{self, Exemplar};
use crate::gpu::{Bindings, Gpu};
use crate::material::{ExemplarAtlas, Material, MaterialInfo, Remapper};
use crate::mesh::Surface;
use crate::method::Context;
use crate::progress::Observer;
use crate::raster::Grid;
use crate::scene::{GuidedSpec, MaterialSpec};
use crate::shader::Shader;
use ageing::Ageing;
use ends::Ends;
use flat::FlatDomain;
use optimizer::{GuidedLevel, OptimizedPatches, Optimizer};
use sample::GuidanceSample;
use source::GuidedExemplar;
use surface::SurfaceDomain;

/// The paper's α: the weight of all guidance against colour.
const DEFAULT_ALPHA: f32 = 0.9;
/// The cost, for one of a patch's 64 samples, of a progression that is off by its whole range. For comparison, two
/// unrelated colours cost about 3200 at the coarse levels.
const PROGRESSION_COST: f32 = 56000.0;
/// The weight of the direction term. A right angle at full strength costs 4064 times this, which is 3.5 times
/// [`PROGRESSION_COST`] where the paper has the two equal. The term is scaled by the exemplar's direction strength,
/// and few photos have a strength near 1.
const DIRECTION_WEIGHT: f32 = 48.0;
/// The weight of a guide pair's squared difference, in 16ths: twice that of colour at the coarse levels.
const GUIDE_WEIGHT: f32 = 32.0;
/// The factor, in 16ths, on the cost of a candidate that does not continue a neighbouring patch: for a noisy exemplar,
/// and for one made of contours. Higher values copy larger regions; lower ones let small patches join up contours.
const JUMP_PENALTIES: [f32; 2] = [26.0, 17.0];
/// The cost added to a patch whose part of the exemplar is already used at its expected rate: 600 for each sample.
/// Higher values repeat less, and match colour and guidance less well.
const OVERUSE_COST: f32 = 64.0 * 600.0;
/// The overuse penalty stops growing at this multiple of [`OVERUSE_COST`].
const MAX_OVERUSE: f32 = 12.0;
/// In a sequence, a patch is kept from the previous frame until its target progression has changed by more than this
/// many 255ths. Higher values flicker less, and follow the target in coarser steps.
const SEQUENCE_TOLERANCE: f32 = 16.0;
/// The random candidates that are listed for each progression value: as a rule, and if the ends may be widened, when a
/// large area draws on a single value. `search.wgsl` picks one with up to eight bits.
const CANDIDATES_PER_VALUE: [i32; 2] = [32, 256];
/// The texel count of the largest flat domain, which must fit in one storage buffer at 16 bytes a texel.
const MAX_DOMAIN_TEXELS: f32 = 2600.0 * 2600.0;
/// The coarsest level keeps at least this many texels across the exemplar, so its 8x8 patches span about a quarter of it.
const MIN_COARSE_EXEMPLAR_SIDE: i32 = 30;
/// The same across a surface, whose side is taken as the square root of its area.
const MIN_COARSE_SURFACE_SIDE: f32 = 24.0;
/// The distance from a patch's centre to its corners, rounded up, in texels of its level.
const PATCH_RADIUS: i32 = 6;

/// What the texture is synthesized on.
enum OutputDomain<'a> {
    Flat(FlatDomain),
    Surface { domain: SurfaceDomain<'a>, finest_level: usize },
}

/// A material whose inputs are loaded and analysed.
pub struct GuidedPlan<'a> {
    spec: GuidedSpec,
    source: GuidedExemplar,
    domain: OutputDomain<'a>,
    levels: usize,
    /// Whether patches may rotate.
    rotates: bool,
    /// The largest fraction of the exemplar that stands for one end of the progression.
    end_share: f32,
    ageing: Option<Ageing>,
    seed: u32,
    remapper: Remapper,
}

/// The exemplar's downsampling factor, for a flat output of `flat_size` or else for a surface.
fn choose_reduction(exemplars: &[Exemplar], spec: &GuidedSpec, flat_size: Option<IVec2>) -> i32 {
    let (default, given) = (exemplar::choose_reduction(exemplars), spec.reduction.as_ref().map(|given| given.0));
    let Some(texels) = flat_size.map(|size| size.as_i64vec2().element_product()) else {
        return given.unwrap_or(default);
    };
    // A small output is quick to synthesize, so it can afford twice the resolution. Ageing adds its own fine detail.
    let is_small = default % 2 == 0
        && spec.age.is_none()
        && texels <= i64::from(256 * default).pow(2)
        && exemplars[0].size.max_element() / default < 2048;
    let minimum = (texels as f32 / MAX_DOMAIN_TEXELS).sqrt().ceil() as i32;
    given.unwrap_or(if is_small { default / 2 } else { default }).max(minimum)
}

/// Whether a flat output is tileable. By default it is, unless its guidance varies from place to place.
fn is_tileable(material: &MaterialSpec, spec: &GuidedSpec) -> bool {
    let is_uniform = spec.progression.is_none()
        && spec.second_progression.is_none()
        && spec.guides.is_empty()
        && spec.direction.as_ref().is_none_or(|direction| direction.is_uniform());
    material.tile.as_ref().map_or(is_uniform, |tile| **tile)
}

impl<'a> GuidedPlan<'a> {
    pub fn new(
        material: &MaterialSpec,
        spec: &GuidedSpec,
        surface: Option<&'a Surface>,
        context: Context,
    ) -> Result<Self> {
        let (spec, exemplars) = (&spec.effective(), context.exemplars(material)?);
        let size = match spec.age {
            Some(_) => exemplars[0].size,
            None => material.size.as_ref().map_or(IVec2::splat(exemplars[0].usual_output()), |size| size.0),
        };
        let reduction = choose_reduction(&exemplars, spec, surface.is_none().then_some(size));
        let mut source = GuidedExemplar::new(&exemplars[0], material, spec, reduction, context)?;
        let ageing = spec.age.as_ref().map(|age| {
            let ages = ageing::frame_ages(age.range(), spec.frames.map_or(1, |frames| frames.0 as usize));
            Ageing::new(&exemplars[0], &mut source, ages, material.seed)
        });
        // The coarsest patches must also fit inside the unmasked area.
        let max_spacing = (source.size().min_element() / MIN_COARSE_EXEMPLAR_SIDE)
            .min(source.typical_mask_distance() / (PATCH_RADIUS + 1));
        let mut levels = max_spacing.clamp(1, 16).ilog2() as usize + 1;

        let (exemplar_size, exemplar_atlas) = (exemplars[0].size, ExemplarAtlas::new(exemplars, 0));
        let (domain, remapper) = if let Some(surface) = surface {
            surface.note_lost_detail(material, surface.exemplar_texel(exemplar_size, material.scale), context.observer);
            let texel_size = surface.exemplar_texel(exemplar_size, material.scale) * reduction as f32;
            let finest_level = surface.finest_level(material, texel_size, levels, source.size().x)?;
            let max_spacing = (surface.area.sqrt() / texel_size / MIN_COARSE_SURFACE_SIDE) as u32;
            levels = levels.min(max_spacing.max(1).ilog2() as usize + 1).max(finest_level + 1);
            let domain = SurfaceDomain::new(material, spec, &source, surface, texel_size)?;
            (OutputDomain::Surface { domain, finest_level }, Remapper::new(material, surface, exemplar_atlas, false)?)
        } else {
            let (tileable, extent) = (
                if ageing.is_some() { source.wrap.all() } else { is_tileable(material, spec) },
                size.as_vec2() / reduction as f32,
            );
            let domain = FlatDomain::new(spec, &source, extent, tileable, 2 << levels, material.seed)?;
            // An aged photo has coordinates for each pixel, so that the front is as sharp as the photo.
            let coordinates = if ageing.is_some() { size.as_vec2() } else { extent };
            (OutputDomain::Flat(domain), Remapper::flat(material, exemplar_atlas, size, coordinates, tileable)?)
        };
        let rotates = spec.direction.is_some() || material.grain.is_some();
        let default_share = if ageing.is_some() { ageing::END_SHARE } else { material.version.defaults().end_share };
        let end_share = spec.end_share.map_or(default_share, |share| share.0);
        Ok(Self {
            spec: spec.clone(),
            source,
            domain,
            levels,
            rotates,
            end_share,
            ageing,
            seed: material.seed,
            remapper,
        })
    }

    pub fn info(&self) -> &MaterialInfo {
        &self.remapper.info
    }

    fn follows_progression(&self) -> bool {
        self.source.has_progression
            && (self.spec.progression.is_some() || self.spec.frames.is_some() || self.ageing.is_some())
    }

    fn widens_ends(&self) -> bool {
        self.follows_progression() && self.end_share > 0.0
    }

    fn candidates_per_value(&self) -> i32 {
        CANDIDATES_PER_VALUE[usize::from(self.widens_ends())]
    }

    fn overuse_cost(&self) -> f32 {
        OVERUSE_COST * self.spec.overuse_penalty.map_or(1.0, |weight| weight.0)
    }

    /// The padding around the exemplar's texture: enough for every sample of a patch that is centred inside it.
    fn padding(&self) -> i32 {
        (PATCH_RADIUS << (self.levels - 1)) + 2
    }

    /// The search and vote shaders. A cost term whose weight is 0 is left out of them.
    pub fn shaders(&self) -> Result<Vec<Shader>> {
        let Self { spec, source, rotates, .. } = self;
        let progressions = [self.follows_progression(), source.has_progression && spec.second_progression.is_some()];
        let alpha = spec.alpha.map_or(DEFAULT_ALPHA, |alpha| alpha.0);
        // The paper's β splits the guidance weight between progression (β) and direction (1 - β).
        let default_beta = match (progressions.contains(&true), rotates) {
            (true, true) => 0.5,
            (has_progression, _) => f32::from(has_progression),
        };
        let beta = spec.beta.map_or(default_beta, |beta| beta.0);
        let weight = |is_used: bool, weight: f32| if is_used { weight.round() as u32 } else { 0 };
        let mut constants = json!({
            "size": source.size(),
            "period": IVec2::select(source.wrap, source.size(), IVec2::ZERO),
            "padding": self.padding(),
            "patch_radius": PATCH_RADIUS,
            "surface": matches!(self.domain, OutputDomain::Surface { .. }),
            "rotates": rotates,
            "progression": weight(progressions[0], PROGRESSION_COST * alpha * beta / 255.0),
            "second_progression": weight(progressions[1], PROGRESSION_COST * alpha * beta / 255.0),
            "direction": weight(*rotates, DIRECTION_WEIGHT * alpha * (1.0 - beta)),
            "guides": source.guides.as_ref().map_or(0, |guides| weight(true, GUIDE_WEIGHT * guides.max_weight)),
            "overuse": weight(true, self.overuse_cost() * MAX_OVERUSE),
            "sequence": weight(spec.frames.is_some() && self.ageing.is_none(), SEQUENCE_TOLERANCE),
            "candidates": self.candidates_per_value(),
            "jump": JUMP_PENALTIES[0].lerp(JUMP_PENALTIES[1], source.contour_score) as u32,
        });
        let stage = |stage: &str| {
            constants["stage"] = stage.into();
            Shader::generate(&format!("templates/guided/{stage}.wgsl"), &constants)
        };
        ["search", "vote"].into_iter().map(stage).collect()
    }

    fn optimizer<'g>(&'g self, gpu: &'g Gpu) -> Result<Optimizer<'g>> {
        let [search, vote] = gpu.kernels(&self.shaders()?)?;
        let rotations = gpu.word_texture(&optimizer::rotation_table())?;
        let candidates =
            gpu.word_texture(&self.source.candidate_table(self.candidates_per_value(), !self.follows_progression()))?;
        let bind = |texels| {
            Ok(Bindings::default()
                .texture("exemplar", &gpu.word_texture(texels)?)
                .texture("rotations", &rotations)
                .texture("candidates", &candidates))
        };
        let packed_levels = self.source.packed_levels(self.levels, self.padding());
        Ok(Optimizer {
            gpu,
            source: &self.source,
            search,
            vote,
            exemplar_bindings: packed_levels.iter().map(bind).collect::<Result<_>>()?,
            seed: self.seed,
            overuse_cost: self.overuse_cost(),
            follows_progression: self.follows_progression(),
            previous_frame: Vec::new(),
        })
    }

    /// Optimizes each frame of the sequence, or the only frame, and converts it by `to_material`.
    fn synthesize_frames(
        &self,
        mut optimizer: Optimizer,
        levels: &[GuidedLevel],
        progress: impl Fn(u64, u64),
        to_material: impl Fn(&OptimizedPatches) -> Material,
    ) -> Result<Vec<Material>> {
        let count = self.spec.frames.map_or(1, |frames| frames.0 as u64);
        let mut frames = Vec::new();
        for frame in 0..count {
            let at_frame = |mut target: GuidanceSample| {
                if count > 1 {
                    let time = frame as f32 / (count - 1) as f32;
                    target.progression.x = target::weathered(target.progression.x, time);
                }
                target.progression.x = self.source.ends.compress(target.progression.x);
                target
            };
            // A level's work is proportional to its texel count.
            let on_level = |level: &GuidedLevel| progress(64 * frame + 64 / level.spacing.pow(2) as u64, 64 * count);
            frames.push(to_material(&optimizer.run(levels, at_frame, on_level)?));
        }
        Ok(frames)
    }

    /// Synthesizes the texture at each end that `ageing` moves toward, and makes each frame from it and the photo.
    fn age_frames(
        &self,
        mut optimizer: Optimizer,
        ageing: &Ageing,
        levels: &[GuidedLevel],
        progress: impl Fn(u64, u64),
    ) -> Result<Vec<Material>> {
        let mut fronts = [None, None];
        for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
            if !self.source.has_progression || ageing.ages.iter().all(|age| age * sign <= 0.0) {
                continue;
            }
            let progression = Vec2::new(self.source.ends.compress((1.0 - sign) / 2.0), 0.0);
            let result = optimizer.run(levels, |target| GuidanceSample { progression, ..target }, |_| ())?;
            let position = |p| FlatDomain::mapping(&self.source, &levels[levels.len() - 1], &result, p).0;
            fronts[side] = Some(ageing.front(sign, &Grid::from_fn(self.source.size(), position)));
            progress(side as u64 + 1, 3);
        }
        let frame = |&age: &f32| {
            let front = fronts[usize::from(age > 0.0)].as_ref().filter(|_| age != 0.0);
            ageing.material(front, age.abs(), &self.remapper)
        };
        let frames = ageing.ages.iter().map(frame).collect();
        progress(3, 3);
        Ok(frames)
    }

    /// The ends of the progression, widened as far as the output, whose finest level is `finest`, overuses them.
    fn ends(&self, finest: &GuidedLevel) -> Ends {
        if !self.widens_ends() {
            return Ends::NARROW;
        }
        let source = self.source.unmasked_progression();
        let target: Vec<f32> = finest.target.iter().map(|sample| sample.progression.x).collect();
        let area_ratio = target.len() as f32 * finest.spacing.pow(2) as f32 / source.len().max(1) as f32;
        // A sequence, or the textures that age a photo, reach each end everywhere. The values lie outside 0 to 1 so
        // that none is tied with the exemplar's.
        let reaches_ends = self.spec.frames.is_some() || self.ageing.is_some();
        let targets: [&[f32]; 2] = if reaches_ends { [&[-1.0], &[2.0]] } else { [&target, &target] };
        Ends::new(&source, targets, area_ratio, self.end_share)
    }

    pub fn synthesize(mut self, gpu: &Gpu, observer: &dyn Observer) -> Result<Synthesized> {
        let task = format!("synthesizing {}", self.info().name);
        let progress = |done, total| observer.progress(&task, done, total);
        progress(0, 1);
        let frames = match &self.domain {
            OutputDomain::Flat(domain) => {
                let levels = domain.levels(self.levels);
                let finest = &levels[levels.len() - 1];
                self.source.ends = self.ends(finest);
                let (optimizer, source) = (self.optimizer(gpu)?, &self.source);
                match &self.ageing {
                    Some(ageing) => self.age_frames(optimizer, ageing, &levels, progress)?,
                    None => self.synthesize_frames(optimizer, &levels, progress, |result| {
                        self.remapper.flat_material(domain.visible, |p| FlatDomain::mapping(source, finest, result, p))
                    })?,
                }
            }
            OutputDomain::Surface { domain, finest_level } => {
                let (levels, finest) = domain.levels(*finest_level..self.levels, self.rotates);
                self.source.ends = self.ends(&levels[levels.len() - 1]);
                self.synthesize_frames(self.optimizer(gpu)?, &levels, progress, |result| {
                    domain.material(&self.source, &finest, result, &self.remapper)
                })?
            }
        };
        let material = frames[frames.len() / 2].clone();
        Ok(Synthesized { frames: if frames.len() > 1 { frames } else { Vec::new() }, ..material.into() })
    }
}
