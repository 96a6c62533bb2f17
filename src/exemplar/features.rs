//! The features that synthesis matches: an exemplar's maps, downsampled, weighted and projected by PCA to four
//! channels.

use glam::{BVec2, IVec2, Vec2, Vec4, Vec4Swizzles};

use super::{Exemplar, Map, Orientation, pca};
use crate::raster::{Depth, Grid, filter, statistics};

/// The most texels of each picture that are sampled for the statistics.
const SAMPLES: usize = 4096;
/// The weight of the feature distance relative to the colours. Higher values keep shapes whole, and match colour less well.
const SHAPE_WEIGHT: f32 = 3.0;
/// The feature distance fades in as the fraction of the variance that a split into light and dark explains rises
/// through this range. For Gaussian noise that fraction is 2/π, or 0.64.
const BIMODALITY_RANGE: [f32; 2] = [0.68, 0.76];

/// A map's weight after it is normalized to unit variance, and the smallest standard deviation that it is divided by.
/// That floor keeps the noise of a nearly constant map from being amplified.
fn weight_and_floor(map: Map) -> (f32, f32) {
    match map {
        Map::Color => (1.0, 0.01),
        Map::Height => (0.9, 0.002),
        Map::Normal => (0.4, 0.05),
        Map::Orm | Map::Emissive => (0.4, 0.05),
    }
}

/// One map downsampled by `reduction`: colour premultiplied by alpha, and normals as their x and y alone.
fn downsampled(exemplar: &Exemplar, map: Map, reduction: i32) -> Grid<Vec4> {
    let image = &exemplar.measured_maps()[&map];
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

/// Fills the texels that are not `known` by mirroring the known ones across the hole's boundary, so that the hole's
/// content does not leak into the neighbourhoods around it.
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

/// The features of each exemplar in each orientation (a layer), ordered by exemplar first, all in one PCA basis.
/// For each exemplar, `known` marks the downsampled texels whose content is valid, or is `None` if all are.
pub fn extract(
    exemplars: &[Exemplar],
    orientations: &[Orientation],
    reduction: i32,
    known: &[Option<Grid<bool>>],
) -> Vec<Grid<Vec4>> {
    // For each map, its weighted picture in every layer.
    let mut channels: Vec<Vec<Grid<Vec4>>> = Vec::new();
    for &map in exemplars[0].measured_maps().keys() {
        let pictures: Vec<_> = (exemplars.iter().zip(known))
            .map(|(exemplar, known)| {
                let picture = downsampled(exemplar, map, reduction);
                known.as_ref().map(|known| fill_unknown(&picture, known)).unwrap_or(picture)
            })
            .collect();
        let (weight, floor) = weight_and_floor(map);
        let scale = weight / deviation(pictures.iter()).max(floor);
        let orient = |picture: &Grid<Vec4>, orientation: Orientation| {
            let rotate = |t: Vec4| if map == Map::Normal { (orientation.vector(t.xy()), Vec2::ZERO).into() } else { t };
            orientation.apply(picture).map(|texel| rotate(texel) * scale)
        };
        channels.push(pictures.iter().flat_map(|picture| orientations.iter().map(|&o| orient(picture, o))).collect());
    }

    let gather = |layer: usize, index: usize| channels.iter().flat_map(move |map| map[layer].data[index].to_array());
    let layers = || channels[0].iter().enumerate();
    let samples: Vec<f32> = layers()
        .flat_map(|(layer, grid)| sample_indices(grid.data.len()).flat_map(move |i| gather(layer, i)))
        .collect();
    let basis = pca::components(&samples, 4 * channels.len(), 4);
    let loading = |i: usize| {
        Vec4::from(std::array::from_fn(|axis| if basis.variances[axis] > 1e-5 { basis.axes[axis][i] } else { 0.0 }))
    };
    let loadings: Vec<(f32, Vec4)> = basis.mean.iter().enumerate().map(|(i, &mean)| (mean, loading(i))).collect();
    layers()
        .map(|(layer, grid)| {
            Grid::from_fn(grid.size, |p| {
                gather(layer, grid.offset(p))
                    .zip(&loadings)
                    .map(|(value, (mean, loading))| *loading * (value - mean))
                    .sum()
            })
        })
        .collect()
}

/// The signed distance to the boundary of `mask`, clamped to a 16th of its size, and normalized to mean 0 and standard
/// deviation 1. It is 0 if the mask has no boundary.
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

/// The weighted feature distance (Lefebvre and Hoppe 2006), for a picture that splits clearly into light and dark, such
/// as stones and mortar. It tells a neighbourhood of a boundary that lies outside it, which keeps two stones from
/// merging. `strength`, from 0 to 1, scales it.
pub fn shape_distances(features: &Grid<Vec4>, strength: f32, wrap: BVec2) -> Option<Grid<f32>> {
    let intensity = (strength > 0.0).then(|| filter::blur(&features.map(|features| features.x), 1, wrap))?;
    let threshold = statistics::Ranks::new(intensity.data.iter().copied()).otsu();
    let is_light = intensity.map(|value| value > threshold);
    let explained = statistics::correlation(&intensity.data, &is_light.map(f32::from).data).powi(2);
    let weight = SHAPE_WEIGHT * strength * statistics::within(BIMODALITY_RANGE, explained);
    (weight > 0.0).then(|| signed_distance(&is_light, wrap).map(|distance| distance * weight))
}
