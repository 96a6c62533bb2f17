//! The settings of a synthesis: the scene's where it gives them, and else ones that suit the exemplar.

use glam::{FloatExt, IVec2};

use super::pattern::Pattern;
use super::source::{LEAST_CLEARANCE, Source};
use crate::scene::{ParallelSpec, Search};

pub fn knob(name: &str, default: f32) -> f32 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

/// The level whose jitter is the second of a scene's list.
const FIRST_JITTER_LEVEL: usize = 5;

/// What happens at one level of the pyramid.
#[derive(Debug, Clone)]
pub struct LevelTuning {
    /// As a share of the level's spacing.
    pub jitter: f32,
    pub passes: i32,
    /// Whether to correct all texels, and not just those near a border between patches.
    pub everywhere: bool,
    /// The clearance that spots should have.
    pub margin: i32,
    /// In sixteenths.
    pub label_weight: u32,
    pub walk_radius: i32,
}

#[derive(Debug, Clone)]
pub struct Tuning {
    /// From the finest; level `k` has a spacing of `2^k`.
    pub levels: Vec<LevelTuning>,
    /// The side of the square of subpasses.
    pub subpasses: i32,
    pub search: Search,
    pub jump_penalty: f32,
    /// The distance between the cells of a honeycomb.
    pub patch_size: i32,
    pub patch_jitter: f32,
    /// How far from its home a cell looks for a piece that fits.
    pub reach: i32,
    /// How many units a cell of a regular pattern picks from.
    pub unit_choices: i32,
    /// The level of appearance space in which cells are compared.
    pub layout_level: usize,
    /// The colour of the cells that choose in each pass.
    pub layout_passes: Vec<i64>,
    pub layout_rounds: u32,
}

/// Patches as large as keep the exemplar's structures whole, while still fitting in it in many places.
fn patch_size(source: &Source, spec: &ParallelSpec) -> i32 {
    let share = match (&spec.guide, &spec.labels) {
        (Some(_), _) => knob("GUIDE_SHARE", 0.07),
        (_, Some(_)) => knob("LABEL_SHARE", 0.18),
        _ if spec.retouches() => knob("RETOUCH_SHARE", 0.16),
        _ => knob("SHARE", 0.58),
    };
    let mut clearances: Vec<i32> = source.usable().step_by(7).map(|spot| source.layers[spot.layer].clearance[spot.at]).collect();
    clearances.sort_unstable();
    let room = 2 * clearances[clearances.len() * 4 / 5];
    let area = source.layers.iter().map(|layer| layer.size().element_product()).min().unwrap_or(1);
    let narrowest = source.layers.iter().map(|layer| layer.size().min_element()).min().unwrap_or(1);
    ((share * (area as f32).sqrt().min(knob("CAP", 272.0))) as i32).min(room).min(narrowest)
}

impl Tuning {
    pub fn new(source: &Source, spec: &ParallelSpec, pattern: Option<&Pattern>) -> Self {
        let sizes = || source.layers.iter().map(|layer| layer.size());
        let (narrowest, widest) = (sizes().fold(IVec2::MAX, IVec2::min).min_element(), sizes().fold(IVec2::ONE, IVec2::max).max_element());
        let patch_size = spec.patch_size.map_or_else(|| patch_size(source, spec), |size| (size.0 / source.reduction).min(widest)).clamp(8, 1024);
        let guided = spec.labels.is_some() || spec.guide.is_some();

        // Correction moves borders by a few texels of its level. A pattern's borders are in its joints already.
        let level_of = |length: i32| length.min(narrowest / 8).max(1).ilog2() as usize;
        let shuffle = pattern.and_then(|pattern| pattern.shuffle.as_ref());
        let top = if shuffle.is_some() { level_of(knob("PTOP", 4.0) as i32) } else { level_of(patch_size / if guided || spec.retouches() { knob("GTOP", 4.0) } else { knob("TOP", 12.0) } as i32) };
        let jitters = spec.jitter.as_ref().map_or(&[1.0][..], |jitter| &jitter.0);
        let jitter = |level: usize| {
            let given = FIRST_JITTER_LEVEL.checked_sub(level).and_then(|index| jitters.get(index + 1));
            given.filter(|_| 2 << level <= narrowest).copied().unwrap_or(0.0)
        };
        let coarsest = (0..=FIRST_JITTER_LEVEL).filter(|&level| jitter(level) > 0.0).fold(top, usize::max);
        let strength = if spec.guide.is_some() { 2.0 * spec.guide_strength.map_or(0.5, |strength| strength.0) } else { 1.0 };

        // Broken outlines show, and are worth small patches and many passes to mend. In noise, borders hide anywhere.
        let outlines = ((source.edges.continuity - 0.48) / 0.2).clamp(0.0, 1.0) * f32::from(shuffle.is_none());
        let outlines = outlines * ((0.9 - source.edges.directionality) / 0.3).min(1.0).max(0.0);

        let levels = (0..=coarsest).map(|level| LevelTuning {
            jitter: jitter(level),
            passes: match level {
                _ if level > top => 0,
                0 => spec.passes.map_or(knob("P0", 1.0) as i32, |passes| passes.0),
                1 => spec.passes.map_or(knob("P1", 2.0) as i32, |passes| passes.0),
                _ => spec.passes.map_or(2 + (knob("P2", 2.0) * outlines).round() as i32, |passes| passes.0),
            },
            everywhere: level >= top || level >= knob("EVERY", 2.0) as usize || jitter(level) > 0.0 || spec.retouches() || (guided && level > 0),
            margin: (1 << level) / 2 + LEAST_CLEARANCE,
            label_weight: (strength * strength * knob("LW", 8.0) * (1 << level.min(3)) as f32) as u32,
            walk_radius: if level == 0 { knob("W0", 1000.0) as i32 } else { 1000 }.min(widest / 2),
        });
        Self {
            levels: levels.collect(),
            subpasses: spec.subpasses.map_or(2, |side| side.0),
            search: spec.search,
            jump_penalty: spec.jump_penalty.map_or(1.0 / (1.0 / knob("JUMP", 6.0)).lerp(1.0 / knob("JLOW", 1.25), outlines), |penalty| penalty.0),
            patch_size,
            patch_jitter: jitters[0],
            reach: ((patch_size as f32 * knob("REACH", 0.35)) as i32).min(narrowest / 2).max(1),
            unit_choices: shuffle.map_or(0, |shuffle| (shuffle.units.len() as i32 / 4).clamp(2, 12)),
            layout_level: top.min(knob("LLEVEL", 3.0) as usize),
            layout_passes: (0..knob("LPASS", 6.0) as i64).map(|i| i % 3).collect(),
            layout_rounds: if shuffle.is_some() { 1 } else { knob("ROUNDS", 5.0) as u32 + u32::from(guided || spec.retouches()) },
        }
    }
}
