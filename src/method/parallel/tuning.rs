//! The settings of a synthesis: the scene's where it gives them, and else ones that suit the exemplar.

use glam::FloatExt;

use super::landmarks::{self, Landmark};
use super::pattern::Pattern;
use super::source::{LEAST_CLEARANCE, Source};
use crate::scene::{ParallelSpec, Search};

/// The level whose jitter is the second of a scene's list.
const FIRST_JITTER_LEVEL: usize = 5;
const USUAL_LANDMARK_SHARE: f32 = 0.5;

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
    /// How many batches of candidates a cell tries.
    pub layout_rounds: u32,
    /// Those that are thinned out, and the share of their copies that stay.
    pub landmarks: Vec<Landmark>,
    pub landmark_share: f32,
}

/// Patches as large as keep the exemplar's structures whole, while still fitting in it in many places. Those that
/// must follow a picture are smaller.
fn patch_size(source: &Source, spec: &ParallelSpec) -> i32 {
    let share = match (&spec.guide, &spec.labels) {
        (Some(_), _) => 0.07,
        (_, Some(_)) => 0.2,
        _ if spec.retouches() => 0.25,
        _ if source.layers.iter().all(|layer| layer.wrap.all()) => 0.68 - 0.05 * source.edges.fragility(),
        // Every large piece of a picture that does not tile includes its middle.
        _ => 0.47,
    };
    let mut clearances: Vec<i32> =
        source.usable().step_by(7).map(|spot| source.layers[spot.layer].clearance[spot.at]).collect();
    clearances.sort_unstable();
    let room = 2 * clearances[clearances.len() * 4 / 5];
    let area = source.layers.iter().map(|layer| layer.size().element_product()).min().unwrap_or(1);
    ((share * (area as f32).sqrt().min(264.0)) as i32).min(room)
}

/// The levels from the finest. Those above `top` are only jittered. `shuffles` if cells are the units of a pattern.
fn levels(source: &Source, spec: &ParallelSpec, top: usize, shuffles: bool, fragility: f32) -> Vec<LevelTuning> {
    let (narrowest, widest) = (source.sides().min().unwrap_or(1), source.sides().max().unwrap_or(1));
    let jitter = |level: usize| {
        let given = FIRST_JITTER_LEVEL.checked_sub(level).and_then(|index| spec.jitter.as_ref()?.0.get(index + 1));
        given.filter(|_| 2 << level <= narrowest).copied().unwrap_or(0.0)
    };
    let coarsest = (0..=FIRST_JITTER_LEVEL).filter(|&level| jitter(level) > 0.0).fold(top, usize::max);
    let passes = |level: usize| match level {
        _ if spec.retouches() => 8,
        _ if shuffles => 1,
        0 | 1 => level as i32 + 1,
        _ => 2 + (2.0 * fragility).round() as i32,
    };
    let strength = spec.guide_strength.map_or(1.0, |strength| 2.0 * strength.0);
    let of_level = |level: usize| LevelTuning {
        jitter: jitter(level),
        passes: if level > top { 0 } else { spec.passes.map_or(passes(level), |passes| passes.0) },
        everywhere: level >= top.min(2) || jitter(level) > 0.0 || spec.retouches() || (spec.is_guided() && level > 0),
        margin: (1 << level) / 2 + LEAST_CLEARANCE,
        label_weight: (6.0 * strength * strength * (1 << level.min(3)) as f32) as u32,
        walk_radius: if shuffles { 0 } else { widest / 2 },
    };
    (0..=coarsest).map(of_level).collect()
}

impl Tuning {
    pub fn new(source: &Source, spec: &ParallelSpec, pattern: Option<&Pattern>) -> Self {
        let narrowest = source.sides().min().unwrap_or(1);
        let patch_size = spec.patch_size.map_or_else(|| patch_size(source, spec), |size| size.0 / source.reduction);
        let patch_size = patch_size.min(narrowest).clamp(8, 1024);
        let shuffle = pattern.and_then(|pattern| pattern.shuffle.as_ref());
        // A broken outline is worth many small patches and passes to mend.
        let fragility = if shuffle.is_some() { 0.0 } else { source.edges.fragility() };

        // Correction moves borders by a few texels of its level. A pattern's borders are in its joints already.
        let top_spacing = match shuffle {
            Some(_) => 2,
            None if spec.is_guided() => patch_size / 4,
            None if spec.retouches() => patch_size / 8,
            None => (patch_size / 12).max(patch_size.min(32) / 8),
        };
        let top = top_spacing.min(narrowest / 8).max(1).ilog2() as usize;
        let least_penalty = if spec.retouches() { 1.1 } else { 1.4 };
        let usual_penalty = 1.0 / (1.0f32 / 6.0).lerp(1.0 / least_penalty, fragility);
        let patch_jitter = spec.jitter.as_ref().map_or(1.0, |jitter| jitter.0[0]);
        let landmark_share = spec.landmarks.map_or(USUAL_LANDMARK_SHARE, |share| share.0);
        let is_free = pattern.is_none() && !spec.is_guided() && !spec.retouches() && patch_jitter >= 0.9;
        Self {
            levels: levels(source, spec, top, shuffle.is_some(), fragility),
            subpasses: spec.subpasses.map_or(2, |side| side.0),
            search: spec.search,
            jump_penalty: spec.jump_penalty.map_or(usual_penalty, |penalty| penalty.0),
            patch_size,
            patch_jitter,
            reach: (patch_size * 7 / 20).min(narrowest / 2).max(1),
            unit_choices: shuffle.map_or(0, |shuffle| (shuffle.units.len() as i32 / 4).clamp(2, 12)),
            layout_level: top.min(3),
            layout_rounds: if shuffle.is_some() { 1 } else { 8 },
            landmarks: if is_free && landmark_share < 1.0 { landmarks::find(source, patch_size) } else { Vec::new() },
            landmark_share,
        }
    }
}
