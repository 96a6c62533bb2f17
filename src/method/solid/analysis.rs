//! The exemplars at one level: blurred, and each texel's neighbourhood projected by PCA (Zhang et al. 2011, §4.2.1, §4.3).

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Vec2, Vec4};

use super::source::{Layer, Source};
use super::triples;
use crate::error::Result;
use crate::exemplar::appearance::Look;
use crate::exemplar::pca;
use crate::gpu::{Bindings, Gpu};
use crate::hash;
use crate::raster::statistics::deviation;
use crate::raster::{Grid, filter, pack_pair, points};

/// The taps of a neighbourhood: 5x5, less the corners, which a turned frame would take a voxel further out.
pub const TAPS: usize = 21;
/// Neighbourhoods from which the components are estimated.
const SAMPLES: u32 = 2048;
/// Standard deviations that fit in a byte, to each side.
const RANGE: f32 = 3.5;
/// The most texels between taps. Coarser levels shrink the picture instead.
const WIDEST_SPACING: i32 = 4;
/// What the weights of the projection are multiplied by.
pub const FIXED: f32 = 4096.0;
/// The look of a texel that may not be copied.
pub const FORBIDDEN: Look = [255; 8];

/// Four features, each offset by 128.
pub type Value = [u8; 4];

pub fn taps() -> impl Iterator<Item = IVec2> + Clone {
    points(IVec2::splat(5)).map(|p| p - 2).filter(|p| p.length_squared() < 8)
}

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
    pub looks: Grid<Look>,
}

/// For each tap and channel, its share in each component.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Projection([[[i32; 8]; 4]; TAPS]);

pub struct Level {
    /// The texels of the pictures between two voxels.
    pub spacing: i32,
    /// One for each layer.
    pub pictures: Vec<Picture>,
    pub projection: Projection,
    /// For each plane, how far a code moves for one voxel.
    pub strides: [IVec2; 3],
    /// See [`triples::tables`].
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

impl Projection {
    fn new(source: &Source, values: &[Grid<Value>], spacing: i32) -> Self {
        let falloff = |tap: IVec2| libm::expf(-tap.length_squared() as f32 / 16.0);
        let samples = (0..SAMPLES).flat_map(|index| {
            let layer = index as usize % values.len();
            let (p, wrap) = (spot(hash::fold(0, index), values[layer].size), source.layers[layer].wrap);
            taps().flat_map(move |tap| {
                values[layer].extended(p + tap * spacing, wrap).map(|byte| f32::from(byte) * falloff(tap))
            })
        });
        let found = pca::components(&samples.collect::<Vec<_>>(), 4 * TAPS, 8);
        let (scale, mut weights) = (FIXED * 127.0 / (RANGE * found.variances[0].sqrt().max(16.0)), Self::zeroed());
        for (index, tap) in taps().enumerate() {
            let weight =
                |channel: usize, axis: usize| (found.axes[axis][4 * index + channel] * falloff(tap) * scale).round();
            weights.0[index] = std::array::from_fn(|channel| std::array::from_fn(|axis| weight(channel, axis) as i32));
        }
        weights
    }

    /// The components, times [`FIXED`], of the neighbourhood that has `values` at its taps.
    pub fn apply(&self, values: impl Iterator<Item = Value>) -> [i32; 8] {
        let mut sums = [0; 8];
        for (value, weights) in values.zip(&self.0) {
            for (byte, weights) in value.into_iter().zip(weights) {
                sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += i32::from(byte) * weight);
            }
        }
        sums
    }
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

impl Level {
    /// The level whose voxels are two to the power `index` apart.
    pub fn new(source: &Source, index: usize) -> Self {
        let (step, spacing) = (1 << index, WIDEST_SPACING.min(1 << index));
        let values = values(source, step, spacing);
        let projection = Projection::new(source, &values, spacing);
        let middle = projection.apply(std::iter::repeat([128; 4]));
        let picture = |(values, layer): (Grid<Value>, &Layer)| {
            let usable = usable(layer, values.size, spacing);
            let padded = Grid::from_fn(values.size + 4 * spacing, |p| values.extended(p - 2 * spacing, layer.wrap));
            let offsets: Vec<usize> = taps().map(|tap| padded.offset((tap + 2) * spacing)).collect();
            let look = |p: IVec2| {
                let sums = projection.apply(offsets.iter().map(|offset| padded.data[padded.offset(p) + offset]));
                std::array::from_fn(|axis| ((sums[axis] - middle[axis]) as f32 / FIXED + 128.5).min(254.0) as u8)
            };
            Picture { looks: Grid::from_fn(values.size, |p| if usable[p] { look(p) } else { FORBIDDEN }), values }
        };
        let pictures = values.into_iter().zip(&source.layers).map(picture).collect();
        let stride = |size: IVec2| {
            (Vec2::splat(65536.0 * step as f32) / size.as_vec2()).round().as_ivec2().min(IVec2::splat(32768))
        };
        let strides = source.planes.map(|plane| stride(source.layers[plane.layer].features.size));
        let level = Self { spacing, pictures, projection, strides, tables: Vec::new() };
        Self { tables: triples::tables(source, &level), ..level }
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
                table_size: self.tables[index * triples::ENTRIES].size,
                layer: layer as u32,
                weight: Self::shares(source)[index],
            }
        });
        let (values, looks): (Vec<_>, Vec<_>) =
            self.pictures.iter().map(|p| (p.values.clone(), p.looks.clone())).unzip();
        Ok(Bindings::default()
            .uniform("planes", &planes)
            .texture("values", &gpu.word_layers(&values)?)
            .texture("looks", &gpu.word_layers(&looks)?)
            .texture("tables", &gpu.word_layers(&self.tables)?))
    }
}
