//! The exemplars at one level: blurred, and with each texel's neighbourhood projected (Zhang et al. 2011, §4.2.1).

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Vec2, Vec4};

use super::cells::ragged;
use super::projection::{FIXED, Projection, RANGE, Value};
use super::source::{Layer, Source};
use crate::error::Result;
use crate::exemplar::appearance::AppearanceVector;
use crate::gpu::{Bindings, Gpu, Texture};
use crate::hash;
use crate::raster::statistics::deviation;
use crate::raster::{Grid, filter, pack_pair};

/// Neighbourhoods from which the components are estimated.
const SAMPLES: u32 = 2048;
/// The most texels between taps. Coarser levels shrink the picture instead.
const WIDEST_SPACING: i32 = 4;
/// Of each texel: the codes of the next two planes in one triple and in another, and the ways to four similar texels.
pub const ENTRIES: usize = 8;
/// The look of a texel that may not be copied.
pub const FORBIDDEN: AppearanceVector = [255; 8];

/// The code of the centre of texel `p` of a picture of `size`. See `templates/solid/voxels.wgsl`.
pub fn code_of(p: IVec2, size: IVec2) -> u32 {
    pack_pair((2 * p + 1) * 32768 / size)
}

/// The texel at `code` of a picture of `size`.
pub fn spot(code: u32, size: IVec2) -> IVec2 {
    (IVec2::new(code as i32 & 0xffff, (code >> 16) as i32) * size) >> 16
}

pub struct Picture {
    pub values: Grid<Value>,
    pub looks: Grid<AppearanceVector>,
}

pub struct Level {
    /// The texels of the pictures between two voxels.
    pub spacing: i32,
    /// One for each layer.
    pub pictures: Vec<Picture>,
    pub projection: Projection,
    /// For each plane, how far a code moves for one voxel.
    pub strides: [IVec2; 3],
    /// [`ENTRIES`] tables of candidates for each plane, which `triples.rs` fills in.
    pub tables: Vec<Grid<u32>>,
}

/// See `templates/solid/planes.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct PlaneConstants {
    stride: IVec2,
    size: IVec2,
    table_size: IVec2,
    layer: u32,
    weight: i32,
}

/// Each layer's features, blurred for voxels `step` texels apart, in bytes.
fn values(source: &Source, step: i32, spacing: i32) -> Vec<Grid<Value>> {
    let blurred = |layer: &Layer| {
        let shrunk = layer.features.resized(filter::div_ceil(layer.features.size * spacing, step));
        (1..spacing).fold(shrunk, |picture, _| filter::blur(&picture, 1, layer.wrap))
    };
    let pictures: Vec<Grid<Vec4>> = source.layers.iter().map(blurred).collect();
    let spread =
        |channel: usize| deviation(&pictures.iter().flat_map(|p| &p.data).map(|t| t[channel]).collect::<Vec<_>>());
    let scale = 127.0 / (RANGE * spread(0).max(spread(3)).max(1e-3));
    pictures
        .iter()
        .map(|picture| picture.map(|texel| (texel * scale + 128.5).to_array().map(|value| value as u8)))
        .collect()
}

/// The texels of a picture of `size` that are far enough from borders and from what is masked, if any are.
fn usable(layer: &Layer, size: IVec2, spacing: i32) -> Grid<bool> {
    let forbidden = layer.forbidden.as_ref().map(|mask| mask.resized(size).map(|share| share > 0.0));
    let clearance = filter::clearance(forbidden.as_ref(), size, layer.wrap);
    let least = clearance.data.iter().map(|room| (room + 1) / 2).max().unwrap_or(0).min(spacing + 2);
    clearance.map(|room| room >= least)
}

/// Uploads `grids` as an array texture whose sides are [`ragged`].
fn layers<T: Pod + Send + Sync>(gpu: &Gpu, mut grids: Vec<Grid<T>>) -> Result<Texture> {
    let size = grids.iter().fold(IVec2::ONE, |size, grid| size.max(grid.size));
    grids.push(Grid::filled(size.map(ragged), T::zeroed()));
    gpu.word_layers(&grids)
}

impl Level {
    /// The level whose voxels are two to the power `index` apart.
    pub fn new(source: &Source, index: usize) -> Self {
        let (step, spacing) = (1 << index, WIDEST_SPACING.min(1 << index));
        let values = values(source, step, spacing);
        let projection = Projection::new(SAMPLES, |index, tap| {
            let layer = index as usize % values.len();
            values[layer]
                .extended(spot(hash::fold(0, index), values[layer].size) + tap * spacing, source.layers[layer].wrap)
        });
        let picture = |(values, layer): (Grid<Value>, &Layer)| {
            let usable = usable(layer, values.size, spacing);
            let padded = Grid::from_fn(values.size + 4 * spacing, |p| values.extended(p - 2 * spacing, layer.wrap));
            let look = |p: IVec2| {
                let sums = projection.apply(|tap| padded[p + (tap + 2) * spacing]);
                sums.map(|sum| (sum as f32 / FIXED + 128.5).min(254.0) as u8)
            };
            Picture { looks: Grid::from_fn(values.size, |p| if usable[p] { look(p) } else { FORBIDDEN }), values }
        };
        let pictures = values.into_iter().zip(&source.layers).map(picture).collect();
        let stride = |size: IVec2| {
            (Vec2::splat(65536.0 * step as f32) / size.as_vec2()).round().as_ivec2().min(IVec2::splat(32768))
        };
        let strides = source.planes.map(|plane| stride(source.layers[plane.layer].features.size));
        Self { spacing, pictures, projection, strides, tables: Vec::new() }
    }

    /// Each plane's share in a voxel's value, in 256ths. One that has any has at least 1.
    pub fn shares(source: &Source) -> [i32; 3] {
        let mut shares = source.planes.map(|plane| (256.0 * plane.weight).ceil() as i32);
        shares[glam::IVec3::from(shares).max_position()] += 256 - shares.iter().sum::<i32>();
        shares
    }

    /// What the kernels bind of the exemplars.
    pub fn upload(&self, gpu: &Gpu, source: &Source) -> Result<Bindings> {
        let planes: [PlaneConstants; 3] = std::array::from_fn(|index| {
            let layer = source.planes[index].layer;
            PlaneConstants {
                stride: self.strides[index],
                size: self.pictures[layer].values.size,
                table_size: self.tables[index * ENTRIES].size,
                layer: layer as u32,
                weight: Self::shares(source)[index],
            }
        });
        let (values, looks): (Vec<_>, Vec<_>) =
            self.pictures.iter().map(|p| (p.values.clone(), p.looks.clone())).unzip();
        Ok(Bindings::default()
            .uniform("planes", &planes)
            .texture("values", &layers(gpu, values)?)
            .texture("looks", &layers(gpu, looks)?)
            .texture("tables", &layers(gpu, self.tables.clone())?))
    }
}
