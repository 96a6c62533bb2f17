//! The settings of a synthesis: the scene's where it gives them, and otherwise defaults derived from the exemplar.
//!
//! Lengths are in texels of the downsampled exemplar. *Seam visibility* runs from 0 to 1: it is high where a border
//! between patches would cut contours, as in pebbles, and low in noise or straight grain.

use glam::FloatExt;

use super::landmarks::{self, Landmark};
use super::lines::LongLines;
use super::pattern::Pattern;
use super::source::{MIN_MASK_DISTANCE, ParallelSource};
use crate::scene::{MaterialSpec, ParallelSpec, Search};

/// Patch size under a `guide`, as a share of the exemplar's side (the square root of its area). Larger patches keep
/// more structure whole; smaller ones follow the picture more closely and repeat less visibly.
const GUIDE_PATCH_SHARE: f32 = 0.07;
/// The same under `labels`, whose regions are broader than a photo's details.
const LABEL_PATCH_SHARE: f32 = 0.2;
/// The same for inpainting and `make_tile`, where a patch must match the kept pixels around it.
const RETOUCH_PATCH_SHARE: f32 = 0.25;
/// The same for tileable exemplars, where a large patch fits at any position.
const TILEABLE_PATCH_SHARE: f32 = 0.68;
/// Subtracted from that at full seam visibility: smaller patches find better matches, but have more borders.
const TILEABLE_PATCH_SHRINK: f32 = 0.05;
/// The same for other exemplars. Above one half, every patch would include the exemplar's centre, which would repeat.
const BOUNDED_PATCH_SHARE: f32 = 0.47;
/// The side beyond which a larger exemplar gives more varied patches instead of larger ones.
const MAX_EXEMPLAR_SIDE: f32 = 264.0;
/// Every this many usable texels, one is sampled to see how large a patch fits. Trades accuracy for time.
const MASK_SAMPLE_STRIDE: usize = 7;
/// A patch's radius is at most this percentile of the distance to the mask or border, so that it fits around the
/// remaining texels. Higher gives larger patches from fewer positions.
const MASK_DISTANCE_PERCENTILE: usize = 80;
/// A smaller patch would be little more than one 5x5 correction neighbourhood.
const MIN_PATCH_SIZE: i32 = 8;
/// Bounds the padding around a window, and the offsets that the layout packs into 16 bits.
const MAX_PATCH_SIZE: i32 = 1024;
/// Correction passes per level when retouching. More hide the join with the kept pixels better; each costs the same
/// time.
const RETOUCH_PASSES: i32 = 8;
/// Correction passes at level 2 and above. Levels 0 and 1, which cost the most, get one and two.
const COARSE_PASSES: i32 = 2;
/// Passes added to those at full seam visibility, to reconnect cut contours.
const EXTRA_SEAM_PASSES: f32 = 2.0;
/// From this level up every texel is corrected. Below it only those near a patch border are, which saves time.
const FIRST_FULL_LEVEL: usize = 2;
/// The weight of label mismatch against appearance mismatch at level 0, in sixteenths, at the default `guide_strength`.
/// Higher follows the labels more closely, with more seams.
const LABEL_WEIGHT: f32 = 6.0;
/// The label weight doubles with each level up to this one: coarse levels place regions, fine ones hide seams.
const LABEL_WEIGHT_DOUBLINGS: usize = 3;
/// Texels across a patch at the coarsest corrected level, under labels or a guide. With fewer, correction can move
/// borders further, but breaks up more of the patch.
const GUIDED_TEXELS_PER_PATCH: i32 = 4;
/// The same when retouching.
const RETOUCH_TEXELS_PER_PATCH: i32 = 8;
/// The same for unconstrained synthesis.
const FREE_TEXELS_PER_PATCH: i32 = 12;
/// Small patches would get no coarse level that way, so the spacing is at least `min(size, this) / MIN_TEXELS_ACROSS`.
const SMALL_PATCH_SIZE: i32 = 32;
/// The fewest texels across the exemplar at the coarsest corrected level. With fewer, all neighbourhoods look alike.
const MIN_TEXELS_ACROSS: i32 = 8;
/// The jump penalty (kappa in the 2005 paper) at zero seam visibility. Higher keeps patches whole; lower repairs
/// borders with many small patches. Its reciprocal is interpolated linearly with seam visibility.
const MAX_JUMP_PENALTY: f32 = 6.0;
/// The jump penalty at full seam visibility.
const MIN_JUMP_PENALTY: f32 = 1.4;
/// The same when retouching, where the kept pixels cannot move to meet a patch.
const MIN_RETOUCH_JUMP_PENALTY: f32 = 1.1;
/// From this patch jitter on, repeats and landmarks are suppressed. With less, the scene is asking for something close
/// to a plain tiling. `canvas-cells.js` has the same number.
pub const FULL_JITTER: f32 = 0.9;
/// A cell's search radius, in percent of the patch size. Wider finds better joins, but uses the exemplar less evenly.
const SEARCH_RADIUS_PERCENT: i32 = 35;
/// The coarsest level at which patch boundaries are compared. Coarser sees larger structures, but aligns them less
/// exactly.
const MAX_LAYOUT_LEVEL: usize = 3;
/// Rounds of 64 candidate patches per cell and pass. More find better joins, at a proportional cost in time.
const LAYOUT_ROUNDS: u32 = 8;
/// 2x2 subpasses. More converge in fewer passes, but need more dispatches and wider padding.
const DEFAULT_SUBPASS_SIDE: i32 = 2;

/// Smaller patches are not cut, since correction can move their borders just as far.
const MIN_CUT_PATCH_SIZE: i32 = 48;
/// The level at which cuts are laid down, and patches compared. Finer follows a cut more exactly, and takes longer.
const CUT_LEVEL: usize = 2;
/// Correction passes at each level after a cut, which leaves little for them to mend.
const CUT_PASSES: i32 = 1;
/// A cut is weighed at this level too.
pub const FINE_CUT_LEVEL: usize = 1;

/// A scene's `jitter` lists the patch jitter, then that of this level (spacing 32), then each finer level's.
const FIRST_JITTER_LEVEL: usize = 5;
/// The share of a landmark's copies that stay visible. Lower repeats it less, but repeats the patches that cover it
/// more.
const DEFAULT_LANDMARK_SHARE: f32 = 0.5;

/// What happens at one level of the pyramid.
#[derive(Debug, Clone)]
pub struct LevelTuning {
    /// The jitter amplitude, as a share of the level's spacing.
    pub jitter: f32,
    pub passes: i32,
    /// Whether to correct all texels, and not just those near a border between patches.
    pub everywhere: bool,
    /// The distance that coordinates should keep from the mask and from borders that do not wrap.
    pub margin: i32,
    /// The weight of label mismatch against appearance mismatch, in sixteenths.
    pub label_weight: u32,
    /// The radius of the random walk's first step; each later step halves it.
    pub walk_radius: i32,
}

#[derive(Debug, Clone)]
pub struct ParallelTuning {
    /// From the finest; level `k` has a spacing of `2^k`.
    pub levels: Vec<LevelTuning>,
    /// A correction pass has this many subpasses along each axis.
    pub subpasses: i32,
    pub search: Search,
    /// Multiplies the mismatch of a candidate that continues no neighbour's patch.
    pub jump_penalty: f32,
    /// The distance between the centres of the hexagonal cells.
    pub patch_size: i32,
    /// From 0, where the patches form a plain tiling, to 1, where they are placed at random.
    pub patch_jitter: f32,
    /// How far from its search centre a cell looks for a patch.
    pub search_radius: i32,
    /// The level of appearance space in which cells are compared.
    pub layout_level: usize,
    /// How many batches of candidates a cell tries.
    pub layout_rounds: u32,
    /// The landmarks to cover, and the share of their copies that stay visible.
    pub landmarks: Vec<Landmark>,
    pub landmark_share: f32,
    /// Whether the borders between cells follow the cheapest cut.
    pub cuts: bool,
    /// Whether correction has more to do at coarse levels than to move borders: to meet a picture or pins, to leave a
    /// mask, or to repair jitter.
    needs_coarse_levels: bool,
    /// The lines that the patch search tries to continue, unless a lattice does that.
    pub lines: Option<LongLines>,
}

/// The default patch size: large enough to keep the exemplar's structures whole, and small enough to fit in it at many
/// positions.
fn patch_size(source: &ParallelSource, spec: &ParallelSpec) -> i32 {
    let share = match (&spec.guide, &spec.labels) {
        (Some(_), _) => GUIDE_PATCH_SHARE,
        (_, Some(_)) => LABEL_PATCH_SHARE,
        _ if spec.retouches() => RETOUCH_PATCH_SHARE,
        _ if source.layers.iter().all(|layer| layer.wrap.all()) => {
            TILEABLE_PATCH_SHARE - TILEABLE_PATCH_SHRINK * source.edges.fragility()
        }
        _ => BOUNDED_PATCH_SHARE,
    };
    let mut mask_distances: Vec<i32> = source
        .usable()
        .step_by(MASK_SAMPLE_STRIDE)
        .map(|coord| source.layers[coord.layer].mask_distance[coord.at])
        .collect();
    mask_distances.sort_unstable();
    let largest_fit = 2 * mask_distances[mask_distances.len() * MASK_DISTANCE_PERCENTILE / 100];
    let area = source.layers.iter().map(|layer| layer.size().element_product()).min().unwrap_or(1);
    ((share * (area as f32).sqrt().min(MAX_EXEMPLAR_SIDE)) as i32).min(largest_fit)
}

/// The levels from the finest. Those above `top` are only jittered.
fn levels(source: &ParallelSource, spec: &ParallelSpec, top: usize, seam_visibility: f32) -> Vec<LevelTuning> {
    let (narrowest, widest) = (source.sides().min().unwrap_or(1), source.sides().max().unwrap_or(1));
    let jitter = |level: usize| {
        let given = FIRST_JITTER_LEVEL.checked_sub(level).and_then(|index| spec.jitter.as_ref()?.0.get(index + 1));
        given.filter(|_| 2 << level <= narrowest).copied().unwrap_or(0.0)
    };
    let coarsest = (0..=FIRST_JITTER_LEVEL).filter(|&level| jitter(level) > 0.0).fold(top, usize::max);
    let passes = |level: usize| match level {
        _ if spec.retouches() => RETOUCH_PASSES,
        0 | 1 => level as i32 + 1,
        _ => COARSE_PASSES + (EXTRA_SEAM_PASSES * seam_visibility).round() as i32,
    };
    let strength = spec.guide_strength.map_or(1.0, |strength| 2.0 * strength.0);
    let of_level = |level: usize| LevelTuning {
        jitter: jitter(level),
        passes: if level > top { 0 } else { spec.passes.map_or(passes(level), |passes| passes.0) },
        everywhere: level >= top.min(FIRST_FULL_LEVEL)
            || jitter(level) > 0.0
            || spec.retouches()
            || (spec.is_guided() && level > 0),
        margin: (1 << level) / 2 + MIN_MASK_DISTANCE,
        label_weight: (LABEL_WEIGHT * strength * strength * (1 << level.min(LABEL_WEIGHT_DOUBLINGS)) as f32) as u32,
        walk_radius: widest / 2,
    };
    (0..=coarsest).map(of_level).collect()
}

impl ParallelTuning {
    pub fn new(
        material: &MaterialSpec,
        source: &ParallelSource,
        spec: &ParallelSpec,
        pattern: Option<&Pattern>,
    ) -> Self {
        let narrowest = source.sides().min().unwrap_or(1);
        let cuts = spec.cut_borders.unwrap_or(material.version.defaults().cut_borders);
        let patch_size = spec.patch_size.map_or_else(|| patch_size(source, spec), |size| size.0 / source.reduction);
        let patch_size = patch_size.min(narrowest).clamp(MIN_PATCH_SIZE, MAX_PATCH_SIZE);
        let seam_visibility = source.edges.fragility();

        // The spacing of the coarsest corrected level. Correction moves a border by a few texels of its level.
        let top_spacing = if spec.is_guided() {
            patch_size / GUIDED_TEXELS_PER_PATCH
        } else if spec.retouches() {
            patch_size / RETOUCH_TEXELS_PER_PATCH
        } else {
            (patch_size / FREE_TEXELS_PER_PATCH).max(patch_size.min(SMALL_PATCH_SIZE) / MIN_TEXELS_ACROSS)
        };
        let top = top_spacing.min(narrowest / MIN_TEXELS_ACROSS).max(1).ilog2() as usize;
        let least_penalty = if spec.retouches() { MIN_RETOUCH_JUMP_PENALTY } else { MIN_JUMP_PENALTY };
        let usual_penalty = 1.0 / (1.0 / MAX_JUMP_PENALTY).lerp(1.0 / least_penalty, seam_visibility);
        let patch_jitter = spec.jitter.as_ref().map_or(1.0, |jitter| jitter.0[0]);
        let landmark_share = spec.landmarks.map_or(DEFAULT_LANDMARK_SHARE, |share| share.0);
        let lines = pattern.is_none().then(|| LongLines::of(material, spec, source)).flatten();
        let is_free = pattern.is_none()
            && lines.is_none()
            && !spec.is_guided()
            && !spec.retouches()
            && patch_jitter >= FULL_JITTER;
        let is_painted = source.is_masked() || !spec.feature.is_empty() || spec.is_guided() || spec.retouches();
        Self {
            cuts: cuts && patch_size >= MIN_CUT_PATCH_SIZE,
            needs_coarse_levels: is_painted || spec.jitter.as_ref().is_some_and(|jitter| jitter.0.len() > 1),
            lines,
            levels: levels(source, spec, top, seam_visibility),
            subpasses: spec.subpasses.map_or(DEFAULT_SUBPASS_SIDE, |side| side.0),
            search: spec.search,
            jump_penalty: spec.jump_penalty.map_or(usual_penalty, |penalty| penalty.0),
            patch_size,
            patch_jitter,
            search_radius: (patch_size * SEARCH_RADIUS_PERCENT / 100).min(narrowest / 2).max(1),
            layout_level: top.min(MAX_LAYOUT_LEVEL),
            layout_rounds: LAYOUT_ROUNDS,
            landmarks: if is_free && landmark_share < 1.0 { landmarks::find(source, patch_size) } else { Vec::new() },
            landmark_share,
        }
    }

    /// Drops the coarse levels, whose correction would undo the cuts, but none from `finest` down.
    pub fn start_from_cuts(&mut self, finest: usize, spec: &ParallelSpec) {
        let passes = spec.passes.map_or(CUT_PASSES, |passes| passes.0);
        if self.cuts && !self.needs_coarse_levels {
            self.levels.truncate(CUT_LEVEL.max(finest) + 1);
            self.layout_level = self.layout_level.min(self.levels.len() - 1);
            for level in &mut self.levels {
                (level.everywhere, level.passes) = (false, level.passes.min(passes));
            }
        }
    }
}
