//! Packs voxels into the two textures that the run-time shader reads. See `templates/solid/material.wgsl`.
//!
//! Both textures are arrays of 24-bit words. `pages` is a two-level page table. It starts with one word for each page
//! (8x8x8 bricks) of each region: 0 if the page is empty, or else the offset of the page's own table divided by 512.
//! That table gives each brick's number in `voxels`, counted from 1. A brick in `voxels` has one section of 128 words
//! for each plane, and a fourth section of region distances if the material has regions.
//!
//! The bricks of a structure hold its chart in place of the planes: two 12-bit channels in each section, as offsets from
//! six bases that end the second and third sections. Its table follows the page table in `pages`.

use std::collections::BTreeMap;

use glam::{IVec3, Vec2, Vec3, Vec4, Vec4Swizzles};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::field::FieldFrame;
use super::request::{RUNTIME_BRICK, RegionDistances, VoxelRequest};
use super::sparse::{CELL, cube, index_in};
use super::structure::{ChartPoint, Structure};
use super::voxels::Voxels;
use crate::material::{DataTexture, word};

/// The side of a page, in bricks.
const PAGE: i32 = 8;
/// The words of a page's table, one for each brick.
const PAGE_WORDS: usize = 512;
/// The words in one section of a brick: 125 voxels and 3 more, in which the first section stores the brick's frame.
const SECTION_WORDS: usize = 128;
/// The most words that one texture may hold.
const MAX_TEXTURE_WORDS: usize = 16384 * 12288;

/// The fixed-point steps of a chart along one voxel. More are more exact, and leave less range within a brick.
const CHART_STEPS: f32 = 64.0;

type Word24 = [u8; 3];

/// A signed number in offset binary, clamped to 24 bits.
pub fn signed_word(number: i32) -> Word24 {
    const ZERO: i32 = 1 << 23;
    word((number.clamp(-ZERO, ZERO - 1) + ZERO) as u32)
}

/// Quantizes two numbers from 0 to 1 to 12 bits each.
fn pair(pair: Vec2) -> Word24 {
    let bits = (pair * 4096.0).round().as_uvec2().min(glam::UVec2::splat(4095));
    word(bits.x | bits.y << 12)
}

/// The base-2 logarithm of the width of a roughly square texture that holds `words`.
fn width_bits(words: usize) -> u32 {
    words.max(1).next_power_of_two().ilog2().div_ceil(2)
}

fn texture(name: &str, words: Vec<Word24>) -> DataTexture {
    let width = 1 << width_bits(words.len());
    DataTexture::of_list(name, words, width)
}

/// The page table, which says where each brick is stored. It is known before synthesis.
pub struct BrickDirectory {
    first_voxel: IVec3,
    page_count: IVec3,
    pages: Vec<Word24>,
    /// The sections of each brick: 3, or 4 with regions.
    sections: usize,
    /// The index in `pages` at which the table of a structure starts.
    table_start: usize,
    pub bricks: usize,
}

impl BrickDirectory {
    /// Numbers the bricks of `requests` in order. Returns `None` if they do not fit in one texture.
    pub fn new(requests: &[VoxelRequest], structure: Option<&Structure>) -> Option<Self> {
        let all = || {
            requests
                .iter()
                .zip(0..)
                .flat_map(|(request, region)| request.bricks.iter().map(move |brick| (brick.0, region)))
        };
        let [low, high] = crate::mesh::bounds(all().map(|(first, _)| first.as_vec3())).map(Vec3::as_ivec3);
        let (page_count, sections) = ((high - low) / (CELL * PAGE) + 1, 3 + usize::from(requests.len() > 1));
        let root_words = page_count.element_product() as usize * requests.len();
        let (mut pages, mut starts) = (vec![[0; 3]; root_words.next_multiple_of(PAGE_WORDS)], BTreeMap::new());
        for ((first, region), number) in all().zip(1..) {
            let (page, within) = ((first - low) / (CELL * PAGE), (first - low) / CELL % PAGE);
            let root_index =
                (page.x + page_count.x * (page.y + page_count.y * (page.z + page_count.z * region))) as usize;
            let start = *starts.entry(root_index).or_insert_with(|| {
                pages[root_index] = word((pages.len() / PAGE_WORDS) as u32);
                pages.extend([[0; 3]; PAGE_WORDS]);
                pages.len() - PAGE_WORDS
            });
            pages[start + index_in(PAGE, within)] = word(number);
        }
        let table_start = pages.len();
        pages.extend(structure.iter().flat_map(|structure| structure.table.words()));
        Some(Self { first_voxel: low, page_count, pages, sections, table_start, bricks: all().count() })
            .filter(|all| all.words() <= MAX_TEXTURE_WORDS)
    }

    fn words(&self) -> usize {
        self.bricks * self.sections * SECTION_WORDS
    }

    /// The template constants that describe the two textures to the shader.
    pub fn constants(&self) -> Value {
        json!({
            "first_voxel": self.first_voxel,
            "page_count": self.page_count,
            "page_bits": width_bits(self.pages.len()),
            "voxel_bits": width_bits(self.words()),
            "sections": self.sections,
            "table_start": self.table_start,
        })
    }

    /// Appends the bricks of `request` to `words`. `frame` samples the field at a position in voxels.
    pub fn pack(
        &self,
        words: &mut Vec<Word24>,
        request: &VoxelRequest,
        voxels: &Voxels,
        structure: Option<&Structure>,
        frame: impl Fn(Vec3) -> FieldFrame + Sync,
    ) {
        let start = words.len();
        words.reserve_exact(self.words() + (1 << width_bits(self.words())) - start);
        words.resize(start + request.bricks.len() * self.sections * SECTION_WORDS, [0; 3]);
        words[start..].par_chunks_mut(self.sections * SECTION_WORDS).zip(&request.bricks).for_each(
            |(out, (first, distances))| {
                pack_brick(out, *first, distances, voxels, frame(first.as_vec3() + 2.5));
                if let Some(structure) = structure {
                    pack_chart(out, &structure.chart(*first));
                }
            },
        );
    }

    pub fn textures(self, words: Vec<Word24>) -> [DataTexture; 2] {
        [texture("pages", self.pages), texture("voxels", words)]
    }
}

fn pack_chart(out: &mut [Word24], chart: &[ChartPoint]) {
    let steps: Vec<[i32; 6]> = chart.iter().map(|point| point.map(|x| (x * CHART_STEPS).round() as i32)).collect();
    let bases: [i32; 6] = std::array::from_fn(|channel| steps.iter().map(|point| point[channel]).min().unwrap_or(0));
    for (index, point) in steps.iter().enumerate() {
        let offset = |channel: usize| point[channel].abs_diff(bases[channel]).min(4095);
        for section in 0..3 {
            out[section * SECTION_WORDS + index] = word(offset(2 * section) | offset(2 * section + 1) << 12);
        }
    }
    for (channel, base) in bases.into_iter().enumerate() {
        out[(1 + channel / 3) * SECTION_WORDS + chart.len() + channel % 3] = signed_word(base);
    }
}

fn pack_brick(out: &mut [Word24], first: IVec3, distances: &RegionDistances, voxels: &Voxels, frame: FieldFrame) {
    let cells: Vec<_> = cube(2).map(|step| voxels.cell(first + step * CELL)).collect();
    // Coordinates are rounded from 16 to 12 bits an axis. The word 0 is reserved for voxels that were not synthesized.
    for (index, p) in cube(RUNTIME_BRICK).enumerate() {
        let triple = cells[index_in(2, p / CELL)].map_or([0; 3], |cell| cell[index_in(CELL, p % CELL)]);
        for (plane, coord) in triple.into_iter().enumerate().filter(|(_, coord)| *coord != 0) {
            let [x, y] = [coord & 0xffff, coord >> 16].map(|half| ((half + 8) >> 4) & 4095);
            out[plane * SECTION_WORDS + index] = word((x | y << 12).max(1));
        }
    }
    let rotation = Vec4::from(frame.rotation) * 0.499 + 0.5;
    out[distances.len()..SECTION_WORDS].copy_from_slice(&[
        pair(rotation.xy()),
        pair(rotation.zw()),
        word((frame.scale * 4096.0) as u32),
    ]);
    for (out, &distance) in out[3 * SECTION_WORDS..].iter_mut().zip(distances) {
        *out = word(distance.into());
    }
}
