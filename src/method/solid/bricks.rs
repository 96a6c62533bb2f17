//! The sparse bricks as the run-time shader reads them. See `templates/solid/material.wgsl`.
//!
//! Both textures are lists of 24-bit words. `pages` begins with a word for each page of 8x8x8 bricks of each region,
//! which is 0, or a 512th of where that page's own words begin; these number its bricks in `voxels`, from 1. A brick
//! there has 128 words for each plane, and as many again if there are regions.

use std::collections::BTreeMap;

use glam::{IVec3, Vec2, Vec3, Vec4, Vec4Swizzles};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::field::Frame;
use super::request::{Depths, Request, SHIPPED};
use super::sparse::{CELL, cube, index_in};
use super::voxels::Voxels;
use crate::material::{DataTexture, word};

/// The side of a page, in bricks, and the bricks that it has.
const PAGE: i32 = 8;
const PAGE_WORDS: usize = 512;
/// The words of a brick for one plane: its voxels, then for the first plane the frame.
const PART_WORDS: usize = 128;
/// The most words in a texture.
const MOST_WORDS: usize = 16384 * 12288;

type Word = [u8; 3];

/// Two numbers from 0 to 1.
fn pair(pair: Vec2) -> Word {
    let bits = (pair * 4096.0).round().as_uvec2().min(glam::UVec2::splat(4095));
    word(bits.x | bits.y << 12)
}

/// The width of a texture of `words`, as a power of two.
fn width_bits(words: usize) -> u32 {
    words.max(1).next_power_of_two().ilog2().div_ceil(2)
}

fn texture(name: &str, words: Vec<Word>) -> DataTexture {
    let width = 1 << width_bits(words.len());
    DataTexture::of_list(name, words, width)
}

/// Where each brick will be, which is known before synthesis.
pub struct Directory {
    first_voxel: IVec3,
    page_count: IVec3,
    pages: Vec<Word>,
    parts: usize,
    pub bricks: usize,
}

impl Directory {
    /// Numbers the bricks of `requests` in their order, unless there are too many.
    pub fn new(requests: &[Request]) -> Option<Self> {
        let all = || {
            requests
                .iter()
                .zip(0..)
                .flat_map(|(request, region)| request.bricks.iter().map(move |brick| (brick.0, region)))
        };
        let [low, high] = crate::mesh::bounds(all().map(|(first, _)| first.as_vec3())).map(Vec3::as_ivec3);
        let (page_count, parts) = ((high - low) / (CELL * PAGE) + 1, 3 + usize::from(requests.len() > 1));
        let tops = page_count.element_product() as usize * requests.len();
        let (mut pages, mut starts) = (vec![[0; 3]; tops.next_multiple_of(PAGE_WORDS)], BTreeMap::new());
        for ((first, region), number) in all().zip(1..) {
            let (page, within) = ((first - low) / (CELL * PAGE), (first - low) / CELL % PAGE);
            let top = (page.x + page_count.x * (page.y + page_count.y * (page.z + page_count.z * region))) as usize;
            let start = *starts.entry(top).or_insert_with(|| {
                pages[top] = word((pages.len() / PAGE_WORDS) as u32);
                pages.extend([[0; 3]; PAGE_WORDS]);
                pages.len() - PAGE_WORDS
            });
            pages[start + index_in(PAGE, within)] = word(number);
        }
        Some(Self { first_voxel: low, page_count, pages, parts, bricks: all().count() })
            .filter(|all| all.words() <= MOST_WORDS)
    }

    fn words(&self) -> usize {
        self.bricks * self.parts * PART_WORDS
    }

    /// What the shader needs to know of the layout.
    pub fn constants(&self) -> Value {
        json!({
            "first_voxel": self.first_voxel,
            "page_count": self.page_count,
            "page_bits": width_bits(self.pages.len()),
            "voxel_bits": width_bits(self.words()),
            "parts": self.parts,
        })
    }

    /// Appends the bricks of `request` to `words`. `frame` takes a place in voxels.
    pub fn pack(
        &self,
        words: &mut Vec<Word>,
        request: &Request,
        voxels: &Voxels,
        frame: impl Fn(Vec3) -> Frame + Sync,
    ) {
        let start = words.len();
        words.reserve_exact(self.words() + (1 << width_bits(self.words())) - start);
        words.resize(start + request.bricks.len() * self.parts * PART_WORDS, [0; 3]);
        words[start..].par_chunks_mut(self.parts * PART_WORDS).zip(&request.bricks).for_each(
            |(out, (first, depths))| {
                pack_brick(out, *first, depths, voxels, frame(first.as_vec3() + 2.5));
            },
        );
    }

    pub fn textures(self, words: Vec<Word>) -> [DataTexture; 2] {
        [texture("pages", self.pages), texture("voxels", words)]
    }
}

fn pack_brick(out: &mut [Word], first: IVec3, depths: &Depths, voxels: &Voxels, frame: Frame) {
    let cells: Vec<_> = cube(2).map(|step| voxels.cell(first + step * CELL)).collect();
    for (index, p) in cube(SHIPPED).enumerate() {
        let triple = cells[index_in(2, p / CELL)].map_or([0; 3], |cell| cell[index_in(CELL, p % CELL)]);
        for (plane, code) in triple.into_iter().enumerate().filter(|(_, code)| *code != 0) {
            let [x, y] = [code & 0xffff, code >> 16].map(|half| ((half + 8) >> 4) & 4095);
            out[plane * PART_WORDS + index] = word((x | y << 12).max(1));
        }
    }
    let turn = Vec4::from(frame.turn) * 0.499 + 0.5;
    out[depths.len()..PART_WORDS].copy_from_slice(&[
        pair(turn.xy()),
        pair(turn.zw()),
        word((frame.scale * 4096.0) as u32),
    ]);
    out[3 * PART_WORDS..].iter_mut().zip(depths).for_each(|(out, &depth)| *out = word(depth.into()));
}
