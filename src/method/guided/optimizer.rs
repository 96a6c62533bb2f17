//! Texture optimization: at each level, from coarse to fine, search and voting take turns.

use std::f32::consts::TAU;

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Mat2, Vec2};

use super::source::Source;
use super::wish::Wish;
use crate::error::Result;
use crate::gpu::{Bindings, Buffer, Gpu, Kernel, Recording};
use crate::hash;
use crate::raster::Grid;

/// The weight of colour at the finest levels, in 16ths. The coarse levels have placed things already, and strong
/// guidance at the fine ones would only crumble the patches.
const COLOR_WEIGHTS: [u32; 3] = [128, 64, 32];

/// See `templates/guided/patches.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Constants {
    size: IVec2,
    columns: IVec2,
    texels: u32,
    patches: u32,
    spacing: i32,
    key: u32,
    color_weight: u32,
    inherits: u32,
    follows: u32,
    tally_shift: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Patch {
    center: IVec2,
    turn: i32,
    chosen_for: u32,
}

/// See `templates/guided/search.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Link {
    pub offset: IVec2,
    pub other: u32,
    pub turn: i32,
}

impl Patch {
    /// Its centre in texels of the reduced exemplar, and what turns a step on the canvas into one there.
    pub fn placing(self) -> (Vec2, Mat2) {
        (self.center.as_vec2() / 16.0, Mat2::from_angle(self.turn as f32 * TAU / 1024.0))
    }
}

/// What a surface lists, and a flat canvas computes.
pub struct Tables {
    pub samples: Grid<u32>,
    pub covers: Vec<[u32; 2]>,
}

pub struct Level {
    pub spacing: i32,
    /// The texels and patches along each axis of a flat canvas.
    pub size: IVec2,
    pub columns: IVec2,
    /// Five for each patch.
    pub links: Vec<Link>,
    /// One for each texel.
    pub wishes: Vec<Wish>,
    pub tables: Option<Tables>,
}

/// The finest level, once it has settled.
pub struct Outcome {
    pub patches: Vec<Patch>,
    /// For each texel, the patch to copy it from.
    pub elected: Vec<u32>,
}

pub struct Optimizer<'a> {
    pub gpu: &'a Gpu,
    pub source: &'a Source,
    pub search: Kernel,
    pub vote: Kernel,
    /// For each level from the finest, the exemplar and the tables that do not depend on the canvas.
    pub exemplar: Vec<Bindings>,
    pub seed: u32,
    /// What using a place of the exemplar as often as is fair adds to a patch's cost.
    pub overuse_price: f32,
    pub follows_progression: bool,
    /// The patches of each level of the last frame.
    pub earlier: Vec<Buffer>,
}

/// The cosine and sine of each turn.
pub fn turns() -> Grid<[i32; 2]> {
    Grid::from_fn(IVec2::new(1024, 1), |p| {
        (Vec2::from_angle(p.x as f32 * TAU / 1024.0) * 4096.0).round().as_ivec2().into()
    })
}

impl Optimizer<'_> {
    /// Optimizes one level, starting from the patches of the level `above`. Returns its patches and its texels.
    fn settle(
        &self,
        level: &Level,
        wishes: &[Wish],
        above: Option<&Buffer>,
        earlier: Option<&Buffer>,
    ) -> Result<(Buffer, Buffer)> {
        let gpu = self.gpu;
        let (texels, count, index) = (wishes.len() as u32, level.links.len() as u32 / 5, level.spacing.ilog2());
        let tally_shift = (index + 2).max(3);
        let shares = self.source.fair_shares(tally_shift, self.follows_progression.then_some(wishes));
        let prices = shares.map(|share| (self.overuse_price / (share * count as f32).max(1.0)).max(1.0) as u32);
        let unvoted = |[guidance, guides]: [u32; 2]| [0, guidance, guides, 0];
        let canvas = gpu.buffer_of(&wishes.iter().map(|wish| unvoted(wish.pack())).collect::<Vec<_>>());
        let [patches, next] = [(); 2].map(|()| gpu.buffer(count as usize * size_of::<Patch>()));
        let mut bindings = (self.exemplar[index as usize].clone())
            .buffer("canvas", &canvas)
            .buffer("patches", &patches)
            .buffer("next", &next)
            .buffer("earlier", earlier.unwrap_or(&patches))
            .buffer("links", &gpu.buffer_of(&level.links))
            .texture("prices", &gpu.word_texture(&prices)?);
        if let Some(Tables { samples, covers }) = &level.tables {
            bindings =
                bindings.texture("samples", &gpu.word_texture(samples)?).buffer("covers", &gpu.buffer_of(covers));
        }

        let mut uses = gpu.buffer(4 * prices.data.len());
        let rounds = [4, 6, 8].get(index as usize).copied().unwrap_or(10);
        for round in 0..=rounds {
            let start = above.filter(|_| round == 0);
            let constants = Constants {
                size: level.size,
                columns: level.columns,
                texels,
                patches: count,
                spacing: level.spacing,
                key: hash::fold(hash::fold(self.seed, index), round),
                color_weight: if round == 0 { 0 } else { COLOR_WEIGHTS.get(index as usize).copied().unwrap_or(16) },
                inherits: start.is_some().into(),
                follows: earlier.is_some().into(),
                tally_shift,
            };
            let next_uses = gpu.buffer(4 * prices.data.len());
            let bindings =
                bindings.clone().uniform("level", &constants).buffer("uses", &uses).buffer("next_uses", &next_uses);
            let mut passes = Recording::default();
            passes.dispatch_list(&self.search, bindings.clone().buffer("patches", start.unwrap_or(&patches)), count);
            passes.copy_buffer(&next, &patches);
            passes.dispatch_list(&self.vote, bindings, texels);
            gpu.run(passes)?;
            uses = next_uses;
        }
        gpu.wait().map(|()| (patches, canvas))
    }

    /// Synthesizes one frame, in which `wanted` changes each wish. `report` hears of each level that is done.
    pub fn run(&mut self, levels: &[Level], wanted: impl Fn(Wish) -> Wish, report: impl Fn(&Level)) -> Result<Outcome> {
        let (mut settled, mut canvas): (Vec<Buffer>, _) = (Vec::new(), self.gpu.buffer(0));
        for (index, level) in levels.iter().enumerate() {
            let wishes: Vec<Wish> = level.wishes.iter().map(|&wish| wanted(wish)).collect();
            let patches;
            (patches, canvas) = self.settle(level, &wishes, settled.last(), self.earlier.get(index))?;
            settled.push(patches);
            report(level);
        }
        let (finest, patches) = levels.last().zip(settled.last()).expect("there is at least one level");
        let elected = |bytes: &[u8]| bytemuck::cast_slice::<u8, [u32; 4]>(bytes).iter().map(|texel| texel[3]).collect();
        let outcome = Outcome {
            patches: self.gpu.read_buffer(
                patches,
                finest.links.len() / 5 * size_of::<Patch>(),
                bytemuck::pod_collect_to_vec,
            )?,
            elected: self.gpu.read_buffer(&canvas, 16 * finest.wishes.len(), elected)?,
        };
        self.earlier = settled;
        Ok(outcome)
    }
}
