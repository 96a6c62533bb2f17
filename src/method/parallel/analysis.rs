//! Exemplar analysis: the appearance vectors and other per-level textures, computed once and kept on the device.

use glam::{IVec2, Vec4};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::patch_search::{BOUNDARY_POINTS, CONSTRAINT_SIDE};
use super::source::ParallelSource;
use super::tuning::{FINE_CUT_LEVEL, ParallelTuning};
use super::{guide, landmarks, similar};
use crate::error::Result;
use crate::exemplar::appearance::{self, AppearanceVector};
use crate::exemplar::features;
use crate::gpu::{Bindings, Gpu, Words};
use crate::raster::{Grid, filter};
use crate::scene::Search;

/// From this level up, appearance includes the feature distance (Lefebvre and Hoppe 2006): the distance to the contours
/// of stones and the like. At finer levels it would outweigh the colours.
const FIRST_DISTANCE_LEVEL: usize = 2;

/// For each layer, its Gaussian stack.
fn stacks<'a>(
    source: &ParallelSource,
    pictures: impl Iterator<Item = &'a Grid<Vec4>>,
    levels: usize,
) -> Vec<Vec<Grid<Vec4>>> {
    pictures
        .zip(&source.layers)
        .map(|(picture, layer)| filter::gaussian_stack(picture.clone(), levels, layer.wrap))
        .collect()
}

/// The appearance vectors, indexed by level and then by layer.
pub fn appearances(source: &ParallelSource, levels: usize) -> Vec<Vec<Grid<AppearanceVector>>> {
    let mut stacks = stacks(source, source.layers.iter().map(|layer| &layer.features), levels);
    for (stack, layer) in stacks.iter_mut().zip(&source.layers).filter(|_| levels > FIRST_DISTANCE_LEVEL) {
        let Some(distances) = features::shape_distances(&layer.features, source.edges.fragility(), layer.wrap) else {
            continue;
        };
        for (picture, distances) in
            stack.iter_mut().zip(filter::gaussian_stack(distances, levels, layer.wrap)).skip(FIRST_DISTANCE_LEVEL)
        {
            *picture = Grid::from_fn(picture.size, |p| picture[p].with_w(distances[p]));
        }
    }
    let of_level = |level: usize| {
        let pictures: Vec<_> =
            stacks.iter().zip(&source.layers).map(|(stack, layer)| (&stack[level], layer.wrap)).collect();
        appearance::project(&pictures, 1 << level)
    };
    (0..levels).into_par_iter().map(of_level).collect()
}

/// The textures of one level, by the names that the shaders give them.
pub type LevelTextures = Vec<(&'static str, Words)>;

/// For each level, the textures that `templates/parallel/exemplar.wgsl` binds. `labels` has one grid per layer.
pub fn tables(source: &ParallelSource, tuning: &ParallelTuning, labels: Option<&[Grid<Vec4>]>) -> Vec<LevelTextures> {
    let appearances = appearances(source, tuning.levels.len());
    let limits = source.is_masked().then(|| ("limits", Words::of_layers(&source.limits())));
    let landmarks = (!tuning.landmarks.is_empty())
        .then(|| ("landmarks", landmarks::table(&tuning.landmarks, tuning.landmark_share, tuning.patch_size)));
    let labels = labels.map(|labels| stacks(source, labels.iter(), appearances.len()));
    let fine = &appearances[FINE_CUT_LEVEL.min(tuning.layout_level)];
    let of_level = |(level, appearances): (usize, &Vec<Grid<AppearanceVector>>)| {
        let appearance = match &labels {
            None => Words::of_layers(appearances),
            Some(labels) => {
                let joined = |(appearances, labels): (&Grid<AppearanceVector>, &Vec<Grid<Vec4>>)| {
                    Grid::from_fn(appearances.size, |p| {
                        [bytemuck::cast(appearances[p]), [guide::pack(labels[level][p]), 0]]
                    })
                };
                Words::of_layers::<[[u32; 2]; 2]>(&appearances.iter().zip(labels).map(joined).collect::<Vec<_>>())
            }
        };
        let similar = (tuning.search == Search::KCoherence)
            .then(|| ("similar", Words::of_layers(&similar::find(source, appearances, tuning.levels[level].margin))));
        let fine = (tuning.cuts && level == tuning.layout_level).then(|| ("fine_appearance", Words::of_layers(fine)));
        let optional = [limits.clone(), landmarks.clone(), similar, fine];
        [("appearance", appearance)].into_iter().chain(optional.into_iter().flatten()).collect()
    };
    appearances.iter().enumerate().map(of_level).collect()
}

pub fn upload(gpu: &Gpu, levels: Vec<LevelTextures>) -> Result<Vec<Bindings>> {
    let bind = |bindings: Bindings, (name, words): (&str, Words)| Ok(bindings.texture(name, &gpu.words(&words)?));
    levels.into_iter().map(|tables| tables.into_iter().try_fold(Bindings::default(), bind)).collect()
}

/// The template constants. Controls that only a flat canvas has are switched off.
pub fn constants(source: &ParallelSource, tuning: &ParallelTuning, labeled: bool) -> Value {
    let layers = source.layers.iter().enumerate().map(|(index, layer)| {
        json!({ "index": index, "size": layer.size(), "period": IVec2::select(layer.wrap, layer.size(), IVec2::ZERO) })
    });
    json!({
        "layers": layers.collect::<Value>(),
        "masked": source.is_masked(),
        "labeled": labeled,
        "landmarks": !tuning.landmarks.is_empty(),
        "k_coherence": tuning.search == Search::KCoherence,
        "jump_penalty": (4.0 * tuning.jump_penalty).round() as u32,
        "subpasses": tuning.subpasses,
        "layout_rounds": tuning.layout_rounds,
        "boundary_points": BOUNDARY_POINTS,
        "constraint_side": CONSTRAINT_SIDE,
        "lines": tuning.lines.map(|lines| (lines.along * 256.0).round().as_ivec2()),
        "cut_margin": tuning.levels[tuning.layout_level].margin,
        "pinned": false,
        "retouching": false,
        "lattice": null,
    })
}
