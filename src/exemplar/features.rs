//! What synthesis sees of an exemplar: every map, reduced, weighted and projected to four numbers a texel.

use glam::{BVec2, IVec2, Vec2, Vec4, Vec4Swizzles};

use super::{Exemplar, Map, Orientation, pca};
use crate::raster::{Depth, Grid, filter, statistics};

/// Texels from which the projection is estimated, at most, for each picture.
const SAMPLES: usize = 4096;
/// How much the distance to an outline counts beside the colours.
const SHAPE_WEIGHT: f32 = 3.0;

/// How much a map's variation counts beside the others', and the least variation that is scaled up to count in full.
fn importance(map: Map) -> (f32, f32) {
    match map {
        Map::Color => (1.0, 0.01),
        Map::Height => (0.9, 0.002),
        Map::Normal => (0.4, 0.05),
        Map::Orm | Map::Emissive => (0.4, 0.05),
    }
}

/// One map at a `reduction`th of its size, with only the channels that tell texels apart.
fn reduced(exemplar: &Exemplar, map: Map, reduction: i32) -> Grid<Vec4> {
    let image = &exemplar.maps[&map];
    filter::reduce(exemplar.size, reduction, |p| {
        let texel = if map.is_color() { image.color_as(p, Depth::U8) } else { image.texel(p) };
        match map {
            Map::Color => (texel * texel.w).with_w(texel.w),
            // Normal maps have y up, and pictures have it down.
            Map::Normal => Vec4::new(texel.x - 0.5, 0.5 - texel.y, 0.0, 0.0),
            _ => texel.clamp(Vec4::splat(-1e6), Vec4::splat(1e6)),
        }
    })
}

/// Replaces what is not `known` by a smooth continuation of what is, so that a hole does not taint the appearance of
/// the texels around it.
fn fill_unknown(grid: &Grid<Vec4>, known: &Grid<bool>) -> Grid<Vec4> {
    let nearest = filter::nearest_seeds(known, BVec2::FALSE);
    let mirrored = |p: IVec2| Some(2 * nearest[p].seed - p).filter(|&q| known.contains(q) && known[q]);
    Grid::from_fn(grid.size, |p| grid[mirrored(p).unwrap_or(nearest[p].seed)])
}

fn sample_indices(count: usize) -> impl Iterator<Item = usize> + Clone {
    (0..count.min(SAMPLES) as u32).map(move |i| crate::hash::fold(1, i) as usize % count)
}

/// The root of the summed variance of the channels.
fn deviation<'a>(grids: impl Iterator<Item = &'a Grid<Vec4>>) -> f32 {
    let samples: Vec<Vec4> = grids.flat_map(|grid| sample_indices(grid.data.len()).map(|i| grid.data[i])).collect();
    let mean = samples.iter().sum::<Vec4>() / samples.len() as f32;
    let squares = samples.iter().map(|&sample| (sample - mean) * (sample - mean)).sum::<Vec4>();
    (squares.to_array().iter().sum::<f32>() / samples.len() as f32).sqrt()
}

/// The features of each exemplar in each orientation, in that order and in one space. `known` is, for each exemplar,
/// the reduced texels whose content can be trusted, if not all can.
pub fn extract(
    exemplars: &[Exemplar],
    orientations: &[Orientation],
    reduction: i32,
    known: &[Option<Grid<bool>>],
) -> Vec<Grid<Vec4>> {
    // For each map, its weighted picture in every layer.
    let mut channels: Vec<Vec<Grid<Vec4>>> = Vec::new();
    for &map in exemplars[0].maps.keys() {
        let pictures: Vec<_> = (exemplars.iter().zip(known))
            .map(|(exemplar, known)| {
                let picture = reduced(exemplar, map, reduction);
                known.as_ref().map(|known| fill_unknown(&picture, known)).unwrap_or(picture)
            })
            .collect();
        let (weight, floor) = importance(map);
        let scale = weight / deviation(pictures.iter()).max(floor);
        let orient = |picture: &Grid<Vec4>, orientation: Orientation| {
            let turn = |t: Vec4| if map == Map::Normal { (orientation.vector(t.xy()), Vec2::ZERO).into() } else { t };
            orientation.apply(picture).map(|texel| turn(texel) * scale)
        };
        channels.push(pictures.iter().flat_map(|picture| orientations.iter().map(|&o| orient(picture, o))).collect());
    }

    let gather = |layer: usize, index: usize| channels.iter().flat_map(move |map| map[layer].data[index].to_array());
    let layers = || channels[0].iter().enumerate();
    let samples: Vec<f32> = layers()
        .flat_map(|(layer, grid)| sample_indices(grid.data.len()).flat_map(move |i| gather(layer, i)))
        .collect();
    let found = pca::components(&samples, 4 * channels.len(), 4);
    let share = |i: usize| {
        Vec4::from(std::array::from_fn(|axis| if found.variances[axis] > 1e-5 { found.axes[axis][i] } else { 0.0 }))
    };
    let shares: Vec<(f32, Vec4)> = found.mean.iter().enumerate().map(|(i, &mean)| (mean, share(i))).collect();
    layers()
        .map(|(layer, grid)| {
            Grid::from_fn(grid.size, |p| {
                gather(layer, grid.offset(p)).zip(&shares).map(|(value, (mean, share))| *share * (value - mean)).sum()
            })
        })
        .collect()
}

/// The distance to the outline of `mask`, with a mean of 0 and a deviation of 1 unless there is none.
pub fn signed_distance(mask: &Grid<bool>, wrap: BVec2) -> Grid<f32> {
    let [inward, outward] = [false, true].map(|side| filter::nearest_seeds(&mask.map(|inside| inside == side), wrap));
    let furthest = mask.size.max_element() / 16 + 1;
    let steps =
        Grid::from_fn(mask.size, |p| (inward[p].distance.min(furthest) - outward[p].distance.min(furthest)) as f32);
    let distance = filter::blur(&steps, 1, wrap);
    let (mean, spread) =
        (distance.data.iter().sum::<f32>() / distance.data.len() as f32, statistics::deviation(&distance.data));
    distance.map(|value| (value - mean) / spread.max(0.1))
}

/// The weighted feature distance (Lefebvre and Hoppe 2006) of a picture that falls clearly into light and dark, such as
/// stones and mortar. It makes an outline felt far from it, so that two stones do not merge. `outlines` is from 0 to 1.
pub fn shape_distances(features: &Grid<Vec4>, outlines: f32, wrap: BVec2) -> Option<Grid<f32>> {
    let tone = (outlines > 0.0).then(|| filter::blur(&features.map(|features| features.x), 1, wrap))?;
    let threshold = statistics::Ranks::new(tone.data.iter().copied()).otsu();
    let is_light = tone.map(|value| value > threshold);
    // The two parts explain 0.64 of the variance of noise.
    let explained = statistics::correlation(&tone.data, &is_light.map(f32::from).data).powi(2);
    let weight = SHAPE_WEIGHT * outlines * statistics::within([0.68, 0.76], explained);
    (weight > 0.0).then(|| signed_distance(&is_light, wrap).map(|distance| distance * weight))
}
