//! The `guided` method: controlled synthesis of inhomogeneous textures (Zhou et al. 2017).
//!
//! Texture optimization runs on a reduced exemplar. Its voted colours only steer the search: in the end each texel is
//! copied from one patch, at full size, so the result is as sharp as the exemplar.

mod flat;
mod optimizer;
mod refine;
mod source;
mod surface;
mod target;
mod wish;

use glam::{FloatExt, IVec2};
use serde_json::json;

use super::Synthesized;
use crate::error::Result;
use crate::exemplar::{self, Exemplar};
use crate::gpu::{Bindings, Gpu};
use crate::material::{ExemplarAtlas, MaterialInfo, Remapper};
use crate::mesh::Surface;
use crate::progress::Observer;
use crate::scene::{GuidedSpec, MaterialSpec};
use crate::shader::Shader;
use flat::Sheet;
use optimizer::Optimizer;
use source::Source;
use surface::Skin;
use wish::Wish;

/// The cost, for one sample, of a distance of 1 in the paper's units. Unrelated colours cost about 3200.
const UNIT_COST: f32 = 56000.0;
/// The same for a direction, in the kernel's units. It is thrice the paper's, since few photos have a strength near 1.
const DIRECTION_COST: f32 = 48.0;
/// What the cost of a patch that continues no neighbour is multiplied by, in 16ths: in noise, and among outlines,
/// which small patches must mend.
const JUMP_PENALTIES: [f32; 2] = [26.0, 17.0];
/// The texels of the largest flat canvas, which must fit in one storage buffer.
const MOST_TEXELS: f32 = 2600.0 * 2600.0;
/// What a place that is used as often as is fair adds to the cost of a patch, and how many times that at most.
const OVERUSE_PRICE: f32 = 64.0 * 600.0;
const MOST_OVERUSE: f32 = 12.0;

enum Canvas<'a> {
    Flat(Sheet),
    /// With its finest level.
    Curved(Skin<'a>, usize),
}

/// A material whose inputs are loaded and analysed.
pub struct GuidedPlan<'a> {
    spec: GuidedSpec,
    source: Source,
    canvas: Canvas<'a>,
    levels: usize,
    turning: bool,
    seed: u32,
    remapper: Remapper,
}

/// How much the exemplar is reduced, for a flat output of `flat_size` or else for a surface.
fn choose_reduction(exemplars: &[Exemplar], spec: &GuidedSpec, flat_size: Option<IVec2>) -> i32 {
    let (usual, given) = (exemplar::choose_reduction(exemplars), spec.reduction.as_ref().map(|given| given.0));
    let Some(texels) = flat_size.map(|size| size.as_i64vec2().element_product()) else { return given.unwrap_or(usual) };
    // A small output has time to see the exemplar in twice the detail.
    let has_time =
        usual % 2 == 0 && texels <= i64::from(256 * usual).pow(2) && exemplars[0].size.max_element() / usual < 2048;
    let least = (texels as f32 / MOST_TEXELS).sqrt().ceil() as i32;
    given.unwrap_or(if has_time { usual / 2 } else { usual }).max(least)
}

impl<'a> GuidedPlan<'a> {
    pub fn new(
        material: &MaterialSpec,
        spec: &GuidedSpec,
        surface: Option<&'a Surface>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let exemplars = Exemplar::load_all(material, observer)?;
        let size = material.size.as_ref().map_or(IVec2::splat(exemplars[0].usual_output()), |size| size.0);
        let reduction = choose_reduction(&exemplars, spec, surface.is_none().then_some(size));
        let source = Source::new(&exemplars[0], material, spec, reduction, observer)?;
        // The coarsest patches are a quarter of the exemplar wide, and fit in what may be copied.
        let mut levels = (source.size().min_element() / 30).min(source.room() / 7).clamp(1, 16).ilog2() as usize + 1;

        let (exemplar_size, exemplar_atlas) = (exemplars[0].size, ExemplarAtlas::new(exemplars, 0));
        let (canvas, remapper) = if let Some(surface) = surface {
            let unit = surface.exemplar_texel(exemplar_size, material.scale) * reduction as f32;
            let finest = surface.finest_level(material, unit, levels, source.size().x)?;
            levels =
                levels.min(((surface.area.sqrt() / unit / 24.0) as u32).max(1).ilog2() as usize + 1).max(finest + 1);
            (
                Canvas::Curved(Skin::new(material, spec, &source, surface, unit)?, finest),
                Remapper::new(material, surface, exemplar_atlas)?,
            )
        } else {
            let is_free = spec.progression.is_none() && spec.second_progression.is_none() && spec.guides.is_empty();
            let tiles = material
                .tile
                .as_ref()
                .map_or(is_free && spec.direction.as_ref().is_none_or(|d| d.is_even()), |tile| **tile);
            let extent = size.as_vec2() / reduction as f32;
            let canvas = Sheet::new(spec, &source, extent, tiles, 2 << levels, material.seed)?;
            (Canvas::Flat(canvas), Remapper::flat(material, exemplar_atlas, size, extent, tiles)?)
        };
        let turning = spec.direction.is_some() || material.grain.is_some();
        Ok(Self { spec: spec.clone(), source, canvas, levels, turning, seed: material.seed, remapper })
    }

    pub fn info(&self) -> &MaterialInfo {
        &self.remapper.info
    }

    fn follows_progression(&self) -> bool {
        self.source.has_progression && (self.spec.progression.is_some() || self.spec.frames.is_some())
    }

    fn overuse_price(&self) -> f32 {
        OVERUSE_PRICE * self.spec.overuse_penalty.map_or(1.0, |weight| weight.0)
    }

    /// Far enough for any sample of a patch that is centred inside the exemplar.
    fn border(&self) -> i32 {
        (6 << (self.levels - 1)) + 2
    }

    /// The search and the vote. A term whose weight is 0 is absent from them.
    pub fn shaders(&self) -> Result<Vec<Shader>> {
        let Self { spec, source, turning, .. } = self;
        let progressions = [self.follows_progression(), source.has_progression && spec.second_progression.is_some()];
        let alpha = spec.alpha.map_or(0.9, |alpha| alpha.0);
        let usual_beta = match (progressions.contains(&true), turning) {
            (true, true) => 0.5,
            (has_progression, _) => f32::from(has_progression),
        };
        let beta = spec.beta.map_or(usual_beta, |beta| beta.0);
        let weight = |is_used: bool, weight: f32| if is_used { weight.round() as u32 } else { 0 };
        let mut constants = json!({
            "size": source.size(),
            "period": IVec2::select(source.wrap, source.size(), IVec2::ZERO),
            "border": self.border(),
            "surface": matches!(self.canvas, Canvas::Curved(..)),
            "turning": turning,
            "progression": weight(progressions[0], UNIT_COST * alpha * beta / 255.0),
            "second_progression": weight(progressions[1], UNIT_COST * alpha * beta / 255.0),
            "direction": weight(*turning, DIRECTION_COST * alpha * (1.0 - beta)),
            "guides": source.guides.as_ref().map_or(0, |guides| weight(true, 32.0 * guides.strongest)),
            "overuse": weight(true, self.overuse_price() * MOST_OVERUSE),
            "sequence": weight(spec.frames.is_some(), 16.0),
            "jump": JUMP_PENALTIES[0].lerp(JUMP_PENALTIES[1], source.outlines) as u32,
        });
        let stage = |stage: &str| {
            constants["stage"] = stage.into();
            Shader::generate(&format!("templates/guided/{stage}.wgsl"), &constants)
        };
        ["search", "vote"].into_iter().map(stage).collect()
    }

    fn optimizer<'g>(&'g self, gpu: &'g Gpu) -> Result<Optimizer<'g>> {
        let [search, vote] = gpu.kernels(&self.shaders()?)?;
        let (turns, starts) = (
            gpu.word_texture(&optimizer::turns())?,
            gpu.word_texture(&self.source.starts(!self.follows_progression()))?,
        );
        let bind = |texels| {
            Ok(Bindings::default()
                .texture("exemplar", &gpu.word_texture(texels)?)
                .texture("turns", &turns)
                .texture("starts", &starts))
        };
        Ok(Optimizer {
            gpu,
            source: &self.source,
            search,
            vote,
            exemplar: self.source.levels(self.levels, self.border()).iter().map(bind).collect::<Result<_>>()?,
            seed: self.seed,
            overuse_price: self.overuse_price(),
            follows_progression: self.follows_progression(),
            earlier: Vec::new(),
        })
    }

    pub fn synthesize(self, gpu: &Gpu, observer: &dyn Observer) -> Result<Synthesized> {
        let (task, count) =
            (format!("synthesizing {}", self.info().name), self.spec.frames.map_or(1, |frames| frames.0 as u64));
        observer.progress(&task, 0, 1);
        let mut optimizer = self.optimizer(gpu)?;
        let (source, remapper) = (&self.source, &self.remapper);
        let mut run = |levels: &[optimizer::Level],
                       material: &dyn Fn(&optimizer::Outcome) -> crate::material::Material| {
            let frame = |frame: u64| {
                let time = (count > 1).then(|| frame as f32 / (count - 1) as f32);
                let wanted = |wish: Wish| {
                    time.map_or(wish, |time| Wish {
                        progression: wish.progression.with_x(target::weathered(wish.progression.x, time)),
                        ..wish
                    })
                };
                let report = |level: &optimizer::Level| {
                    observer.progress(&task, 64 * frame + 64 / level.spacing.pow(2) as u64, 64 * count)
                };
                optimizer.run(levels, wanted, report).map(|outcome| material(&outcome))
            };
            (0..count).map(frame).collect::<Result<Vec<_>>>()
        };
        let frames = match &self.canvas {
            Canvas::Flat(exemplar_atlas) => {
                let levels = exemplar_atlas.levels(self.levels);
                run(&levels, &|outcome| exemplar_atlas.material(source, &levels[levels.len() - 1], outcome, remapper))?
            }
            Canvas::Curved(skin, finest) => {
                let (levels, finest) = skin.levels(*finest..self.levels, self.turning);
                run(&levels, &|outcome| skin.material(source, &finest, outcome, remapper))?
            }
        };
        let material = frames[frames.len() / 2].clone();
        Ok(Synthesized { frames: if count > 1 { frames } else { Vec::new() }, ..material.into() })
    }
}
