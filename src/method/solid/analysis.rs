//! Exemplar analysis for one pyramid level: a Gaussian stack (Zhang et al. 2011, §4.2.1), and each texel's
//! neighbourhood projected to an appearance vector (§4.3).

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Vec2, Vec4};

use super::cells::non_power_of_two;
use super::projection::{DEVIATION_RANGE, FIXED_POINT_SCALE, NeighborhoodPca, VoxelValue};
use super::source::{SolidLayer, SolidSource};
use crate::error::Result;
use crate::exemplar::appearance::AppearanceVector;
use crate::gpu::{Bindings, Gpu, Texture};
use crate::hash;
use crate::raster::statistics::deviation;
use crate::raster::{Grid, filter, pack_pair};

/// The neighbourhoods sampled for PCA. More give steadier components and a slower analysis.
const SAMPLES: u32 = 2048;
/// The largest tap spacing, in texels. Coarser levels downsample the image instead, which saves time and memory but
/// rounds their coordinates to larger texels.
const MAX_SPACING: i32 = 4;
/// The candidate tables of each plane. Tables 0 to 3 hold the other two planes' coordinates in two candidate triples;
/// tables 4 to 7 hold offsets to four similar texels.
pub const ENTRIES: usize = 8;
/// The appearance vector that marks a texel that must not be copied.
pub const FORBIDDEN: AppearanceVector = [255; 8];

/// The packed coordinate of the centre of texel `p` in an image of `size`. See `templates/solid/voxels.wgsl`.
pub fn coord_of_texel(p: IVec2, size: IVec2) -> u32 {
    pack_pair((2 * p + 1) * 32768 / size)
}

/// The texel that contains a packed coordinate, in an image of `size`.
pub fn texel_at(coord: u32, size: IVec2) -> IVec2 {
    (IVec2::new(coord as i32 & 0xffff, (coord >> 16) as i32) * size) >> 16
}

/// One exemplar at one level: each texel's blurred features, and the appearance vector of its neighbourhood.
pub struct SolidLevelImage {
    pub values: Grid<VoxelValue>,
    pub appearances: Grid<AppearanceVector>,
}

/// The analysis of a region's exemplars at one pyramid level.
pub struct SolidLevel {
    /// The distance between neighbouring voxels, in texels of `images`.
    pub spacing: i32,
    /// One for each exemplar.
    pub images: Vec<SolidLevelImage>,
    pub projection: NeighborhoodPca,
    /// For each plane, the distance between neighbouring voxels in packed coordinates (1/65536 of the exemplar).
    pub strides: [IVec2; 3],
    /// [`ENTRIES`] candidate tables for each plane, filled in by `triples.rs`.
    pub tables: Vec<Grid<u32>>,
}

/// Mirrors the struct of this name in `templates/solid/planes.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct PlaneConstants {
    stride: IVec2,
    size: IVec2,
    table_size: IVec2,
    layer: u32,
    weight: i32,
}

/// Each exemplar's features, blurred for voxels that are `step` texels apart and quantized to bytes around 128.
fn values(source: &SolidSource, step: i32, spacing: i32) -> Vec<Grid<VoxelValue>> {
    let blurred = |layer: &SolidLayer| {
        let downsampled = layer.features.resized(filter::div_ceil(layer.features.size * spacing, step));
        (1..spacing).fold(downsampled, |image, _| filter::blur(&image, 1, layer.wrap))
    };
    let images: Vec<Grid<Vec4>> = source.layers.iter().map(blurred).collect();
    let spread =
        |channel: usize| deviation(&images.iter().flat_map(|p| &p.data).map(|t| t[channel]).collect::<Vec<_>>());
    let scale = 127.0 / (DEVIATION_RANGE * spread(0).max(spread(3)).max(1e-3));
    images.iter().map(|image| image.map(|texel| (texel * scale + 128.5).to_array().map(|value| value as u8))).collect()
}

/// Marks the texels whose neighbourhood stays clear of the mask and of borders that do not wrap. The required distance
/// is capped at half the largest available, so that some texels always remain.
fn usable(layer: &SolidLayer, size: IVec2, spacing: i32) -> Grid<bool> {
    let forbidden = layer.forbidden.as_ref().map(|mask| mask.resized(size).map(|fraction| fraction > 0.0));
    let distances = filter::clearance(forbidden.as_ref(), size, layer.wrap);
    let required = distances.data.iter().map(|distance| (distance + 1) / 2).max().unwrap_or(0).min(spacing + 2);
    distances.map(|distance| distance >= required)
}

/// Uploads `grids` as an array texture, with a padding layer that keeps its sides from being powers of two.
fn layers<T: Pod + Send + Sync>(gpu: &Gpu, mut grids: Vec<Grid<T>>) -> Result<Texture> {
    let size = grids.iter().fold(IVec2::ONE, |size, grid| size.max(grid.size));
    grids.push(Grid::filled(size.map(non_power_of_two), T::zeroed()));
    gpu.word_layers(&grids)
}

impl SolidLevel {
    /// Analyses level `index`, whose voxels are `2^index` finest voxels apart.
    pub fn new(source: &SolidSource, index: usize) -> Self {
        let (step, spacing) = (1 << index, MAX_SPACING.min(1 << index));
        let values = values(source, step, spacing);
        let projection = NeighborhoodPca::new(SAMPLES, |index, tap| {
            let layer = index as usize % values.len();
            values[layer]
                .extended(texel_at(hash::fold(0, index), values[layer].size) + tap * spacing, source.layers[layer].wrap)
        });
        let image = |(values, layer): (Grid<VoxelValue>, &SolidLayer)| {
            let usable = usable(layer, values.size, spacing);
            let padded = Grid::from_fn(values.size + 4 * spacing, |p| values.extended(p - 2 * spacing, layer.wrap));
            let appearance = |p: IVec2| {
                let sums = projection.apply(|tap| padded[p + (tap + 2) * spacing]);
                sums.map(|sum| (sum as f32 / FIXED_POINT_SCALE + 128.5).min(254.0) as u8)
            };
            SolidLevelImage {
                appearances: Grid::from_fn(values.size, |p| if usable[p] { appearance(p) } else { FORBIDDEN }),
                values,
            }
        };
        let images = values.into_iter().zip(&source.layers).map(image).collect();
        let stride = |size: IVec2| {
            (Vec2::splat(65536.0 * step as f32) / size.as_vec2()).round().as_ivec2().min(IVec2::splat(32768))
        };
        let strides = source.planes.map(|plane| stride(source.layers[plane.layer].features.size));
        Self { spacing, images, projection, strides, tables: Vec::new() }
    }

    /// Each plane's weight in a voxel's value, in 256ths. They sum to 256, and a weight above 0 never rounds to 0.
    pub fn shares(source: &SolidSource) -> [i32; 3] {
        let mut shares = source.planes.map(|plane| (256.0 * plane.weight).ceil() as i32);
        shares[glam::IVec3::from(shares).max_position()] += 256 - shares.iter().sum::<i32>();
        shares
    }

    /// Uploads the level's images, candidate tables and plane constants for the kernels.
    pub fn upload(&self, gpu: &Gpu, source: &SolidSource) -> Result<Bindings> {
        let planes: [PlaneConstants; 3] = std::array::from_fn(|index| {
            let layer = source.planes[index].layer;
            PlaneConstants {
                stride: self.strides[index],
                size: self.images[layer].values.size,
                table_size: self.tables[index * ENTRIES].size,
                layer: layer as u32,
                weight: Self::shares(source)[index],
            }
        });
        let (values, appearances): (Vec<_>, Vec<_>) =
            self.images.iter().map(|p| (p.values.clone(), p.appearances.clone())).unzip();
        Ok(Bindings::default()
            .uniform("planes", &planes)
            .texture("values", &layers(gpu, values)?)
            .texture("appearances", &layers(gpu, appearances)?)
            .texture("tables", &layers(gpu, self.tables.clone())?))
    }
}
