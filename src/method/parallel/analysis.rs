//! The exemplar's side of a synthesis, computed once and kept on the device.

use glam::{IVec2, Vec4};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::choosing::{DEMAND_SIDE, RIM_POINTS};
use super::source::Source;
use super::tuning::Tuning;
use super::{guide, landmarks, similar};
use crate::error::Result;
use crate::exemplar::appearance::{self, AppearanceVector};
use crate::exemplar::features;
use crate::gpu::{Bindings, Gpu, Words};
use crate::raster::{Grid, filter};
use crate::scene::Search;

/// From this level on, the shapes of stones count too. At the finer ones they would drown the colours.
const FIRST_SHAPED_LEVEL: usize = 2;

/// For each layer, its Gaussian stack.
fn stacks<'a>(source: &Source, pictures: impl Iterator<Item = &'a Grid<Vec4>>, levels: usize) -> Vec<Vec<Grid<Vec4>>> {
    pictures
        .zip(&source.layers)
        .map(|(picture, layer)| filter::gaussian_stack(picture.clone(), levels, layer.wrap))
        .collect()
}

/// For each of `levels` levels and each layer, its appearance.
pub fn looks(source: &Source, levels: usize) -> Vec<Vec<Grid<AppearanceVector>>> {
    let mut stacks = stacks(source, source.layers.iter().map(|layer| &layer.features), levels);
    for (stack, layer) in stacks.iter_mut().zip(&source.layers).filter(|_| levels > FIRST_SHAPED_LEVEL) {
        let Some(distances) = features::shape_distances(&layer.features, source.edges.fragility(), layer.wrap) else {
            continue;
        };
        for (picture, distances) in
            stack.iter_mut().zip(filter::gaussian_stack(distances, levels, layer.wrap)).skip(FIRST_SHAPED_LEVEL)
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
pub type Tables = Vec<(&'static str, Words)>;

/// For each level, what `templates/parallel/exemplar.wgsl` binds. `labels` are those that each layer offers.
pub fn tables(source: &Source, tuning: &Tuning, labels: Option<&[Grid<Vec4>]>) -> Vec<Tables> {
    let looks = looks(source, tuning.levels.len());
    let limits = source.is_masked().then(|| ("limits", Words::of_layers(&source.limits())));
    let landmarks = (!tuning.landmarks.is_empty())
        .then(|| ("landmarks", landmarks::table(&tuning.landmarks, tuning.landmark_share, tuning.patch_size)));
    let labels = labels.map(|labels| stacks(source, labels.iter(), looks.len()));
    let of_level = |(level, looks): (usize, &Vec<Grid<AppearanceVector>>)| {
        let appearance = match &labels {
            None => Words::of_layers(looks),
            Some(labels) => {
                let joined = |(looks, labels): (&Grid<AppearanceVector>, &Vec<Grid<Vec4>>)| {
                    Grid::from_fn(looks.size, |p| [bytemuck::cast(looks[p]), [guide::pack(labels[level][p]), 0]])
                };
                Words::of_layers::<[[u32; 2]; 2]>(&looks.iter().zip(labels).map(joined).collect::<Vec<_>>())
            }
        };
        let similar = (tuning.search == Search::KCoherence)
            .then(|| ("similar", Words::of_layers(&similar::find(source, looks, tuning.levels[level].margin))));
        [("appearance", appearance)].into_iter().chain(limits.clone()).chain(landmarks.clone()).chain(similar).collect()
    };
    looks.iter().enumerate().map(of_level).collect()
}

pub fn upload(gpu: &Gpu, levels: Vec<Tables>) -> Result<Vec<Bindings>> {
    let bind = |bindings: Bindings, (name, words): (&str, Words)| Ok(bindings.texture(name, &gpu.words(&words)?));
    levels.into_iter().map(|tables| tables.into_iter().try_fold(Bindings::default(), bind)).collect()
}

/// The constants of the templates, with every control off that only a flat canvas has.
pub fn constants(source: &Source, tuning: &Tuning, labeled: bool) -> Value {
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
        "rim_points": RIM_POINTS,
        "demand_side": DEMAND_SIDE,
        "pinned": false,
        "retouching": false,
        "lattice": null,
        "shaped": false,
        "runs": false,
    })
}
