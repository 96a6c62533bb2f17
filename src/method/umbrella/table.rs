//! The encoding of §6.1: all data but the pictures, as 24-bit words, one per RGB texel. `templates/umbrella/table.wgsl`
//! decodes it. A *pair* is two 12-bit numbers in one word.
//!
//! | Record | Words |
//! |---|---|
//! | header | the address of the merged umbrellas; then for each merged level, the address and side of its grid |
//! | variant | slot centre; slot extent; for each spoke and the first again, a pair of 1 / radius and `to_slot` |
//! | element | x; y; two columns of its matrix; variant and the matrix's exponent; level and height; tilt |
//! | cell | the address of its entries; their count and greatest height |
//! | entry | umbrella and shift; its least and greatest height in the cell, and the greatest from this entry on |
//! | merged | x; y; for each spoke and the first again, a pair of its radius before and after the morph |

use glam::{IVec2, Vec2};
use serde::Serialize;

use super::arrange::UmbrellaInstance;
use super::base::BaseAtlas;
use super::cells::{self, CellEntry};
use super::merge::{LodLevel, SPOKES};
use super::scatter::BucketGrid;
use super::variant::Variant;
use crate::material::{DataTexture, word};
use crate::raster::points;
use crate::scene::Form;

const WIDTH: usize = 2048;
/// The most words before the merged levels are added. It leaves them room within 24 bits of address.
pub const MAX_WORDS: usize = 12 << 20;

/// Where the shader finds the records of the finest level.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct TableAddresses {
    variants: usize,
    elements: usize,
    cells: usize,
}

#[derive(Clone)]
pub struct UmbrellaTable {
    pub words: Vec<u32>,
    pub addresses: TableAddresses,
}

pub fn quantized(value: f32, bits: u32) -> u32 {
    (value.clamp(0.0, 1.0) * ((1 << bits) - 1) as f32).round() as u32
}

pub fn pair(values: Vec2) -> u32 {
    quantized(values.x, 12) | quantized(values.y, 12) << 12
}

pub fn signed_pair(values: Vec2) -> u32 {
    pair(values * 0.5 + 0.5)
}

fn position(p: Vec2) -> [u32; 2] {
    p.to_array().map(|value| quantized(value, 24).min(0xff_ffff))
}

/// An umbrella's number in 20 bits, then its shift + 1 in 2 bits for each axis.
fn entry_id(CellEntry { index, shift }: CellEntry, first: usize) -> u32 {
    (first + index) as u32 | ((shift.x + 1) as u32) << 20 | ((shift.y + 1) as u32) << 22
}

/// The matrix to unit space is stored as four fractions and a shared scale of 2^(exponent / 128). Heights are stored as
/// fractions of `top`.
fn element(instance: &UmbrellaInstance, top: f32) -> [u32; 7] {
    let matrix = instance.axes.inverse();
    let largest = matrix.to_cols_array().into_iter().fold(0.0, |largest: f32, value| largest.max(value.abs()));
    let exponent = (libm::log2f(largest) * 128.0).ceil().clamp(0.0, 4095.0);
    let scale = libm::exp2f(exponent / 128.0);
    let [x, y] = position(instance.center);
    [
        x,
        y,
        signed_pair(matrix.x_axis / scale),
        signed_pair(matrix.y_axis / scale),
        instance.variant as u32 | (exponent as u32) << 12,
        signed_pair(Vec2::new(instance.level, instance.height) / top),
        signed_pair(instance.tilt / top),
    ]
}

impl UmbrellaTable {
    /// Encodes the variants and elements. `top` is the upper bound on the height of the relief.
    pub fn new(
        bases: &BaseAtlas,
        variants: &[Variant],
        (instances, top): (&[UmbrellaInstance], f32),
        merged_levels: usize,
    ) -> Self {
        let mut table = Self { words: vec![0; 1 + 2 * merged_levels], addresses: TableAddresses::default() };
        table.addresses.variants = table.words.len();
        for variant in variants {
            let spokes = variant.contour.0.iter().zip(&variant.to_slot).cycle().take(variant.to_slot.len() + 1);
            table
                .words
                .extend(bases.all[variant.base].slot.map(|texels| pair(texels.as_vec2() / bases.size.as_vec2())));
            table.words.extend(spokes.map(|(radius, scale)| pair(Vec2::new(1.0 / radius / 16.0, scale / 4.0))));
        }
        table.addresses.elements = table.words.len();
        table.words.extend(instances.iter().flat_map(|instance| element(instance, top)));
        table
    }

    /// Appends the finest grid of a tile.
    pub fn add_tile(&mut self, grid: &BucketGrid<CellEntry>, (instances, form, top): (&[UmbrellaInstance], Form, f32)) {
        self.addresses.cells = self.add_grid(grid, 0, |entry, cell| {
            let [low, high] = cells::heights(&instances[entry.index], form, entry.shift, cell, grid.side);
            [(low / top * 255.0 - 0.3).floor(), (high / top * 255.0 + 0.3).ceil()].map(|step| u32::from(step as u8))
        });
    }

    /// Appends cells and their entries, whose umbrellas are numbered from `first`, and returns the cells' address.
    fn add_grid(
        &mut self,
        grid: &BucketGrid<CellEntry>,
        first: usize,
        heights: impl Fn(CellEntry, IVec2) -> [u32; 2],
    ) -> usize {
        let address = self.words.len();
        self.words.resize(address + 2 * grid.cells.len(), 0);
        for (index, (cell, entries)) in points(IVec2::splat(grid.side)).zip(&grid.cells).enumerate() {
            let (start, mut highest) = (self.words.len(), 0);
            self.words.resize(start + 2 * entries.len(), 0);
            for (words, &entry) in self.words[start..].as_chunks_mut().0.iter_mut().zip(entries).rev() {
                let [low, high] = heights(entry, cell);
                highest = highest.max(high);
                *words = [entry_id(entry, first), low | high << 8 | highest << 16];
            }
            self.words[address + 2 * index..][..2]
                .copy_from_slice(&[start as u32, entries.len() as u32 | highest << 16]);
        }
        address
    }

    /// Appends the merged levels. Their umbrellas are numbered consecutively across all levels.
    pub fn add_levels(&mut self, levels: &[LodLevel]) {
        self.words[0] = self.words.len() as u32;
        for merged in levels.iter().flat_map(|level| &level.umbrellas) {
            let radii = |spoke: usize| Vec2::from(merged.contours.each_ref().map(|contour| contour.0[spoke % SPOKES]));
            self.words.extend(position(merged.center));
            self.words.extend((0..=SPOKES).map(|spoke| pair(radii(spoke) / 8.0)));
        }
        let mut first = 0;
        for (index, level) in levels.iter().enumerate() {
            self.words[1 + 2 * index] = self.add_grid(&level.grid, first, |_, _| [0; 2]) as u32;
            self.words[2 + 2 * index] = level.grid.side as u32;
            first += level.umbrellas.len();
        }
    }

    pub fn texture(&self) -> DataTexture {
        DataTexture::of_list("table", self.words.iter().copied().map(word).collect(), WIDTH)
    }
}
