//! The costs that keep a packing varied: all cells used equally, copies far apart, and no pair of neighbours twice.

use std::collections::HashMap;

use glam::Vec2;

use super::super::slots::ElementSource;
use super::library::CellLibrary;
use super::packing::{NearCell, Packing};
use super::shape::CellShape;
use super::space::{BallIndex, PackingSpace};
use crate::hash;

/// All are weighed against a distortion, where 0.1 is a change of lengths by 10%. This is for each use of a cell above
/// the mean, while the mean is small.
const USAGE_COST: f32 = 0.025;
/// The bonus of a cell that is not used at all.
const UNUSED_BONUS: f32 = 0.06;
/// For a copy at no distance. It falls to zero at the range.
const TWIN_COST: f32 = 0.12;
const TOUCHING_TWIN_COST: f32 = 1.0;
/// The most for a neighbour that other copies of the cell have too, on the same side.
const RECURRENCE_COST: f32 = 0.16;
/// A cell has six neighbours on average, on four sides.
const NEIGHBORS_PER_SIDE: f32 = 1.5;
/// Copies are looked for among about this many cells at most. More keeps them further apart, and takes longer.
const TWIN_SEARCH: usize = 100;

/// Two shapes, and the side of the first on which the second lies.
type ShapePair = (u32, u32, u8);

fn pair(shape: u32, other: u32, offset: Vec2) -> ShapePair {
    let (first, second, offset) = if shape < other { (shape, other, offset) } else { (other, shape, -offset) };
    (first, second, u8::from(offset.x > offset.y) + 2 * u8::from(offset.x > -offset.y))
}

pub struct Variety {
    uses: Vec<u32>,
    usable: usize,
    total: u32,
    /// The neighbours in the sources, which would otherwise be chosen again for their perfect fit.
    source_pairs: HashMap<ShapePair, u32>,
    pairs: HashMap<ShapePair, u32>,
    /// The uses of each shape that `pairs` has counted. Exchanges do not change them.
    paired_uses: Vec<u32>,
    range: f32,
    centers: BallIndex,
    /// For each shape, the cost of its copies near the frame in focus.
    twins: Vec<f32>,
    in_focus: Vec<u32>,
    random: u32,
}

/// Those of `near` that about touch the shape whose origin is at `center`.
pub fn touching<'a, 'b>(
    shape: &'a CellShape,
    center: Vec2,
    near: &'a [NearCell<'b>],
) -> impl Iterator<Item = &'a NearCell<'b>> {
    near.iter().filter(move |other| {
        let gap = 0.3 * shape.radius.max(other.shape.radius);
        let is_close = |&spoke: &Vec2| other.is_within(center + spoke, gap) && other.distance(center + spoke) < gap;
        other.is_within(center, shape.reach + gap) && shape.spokes.iter().any(is_close)
    })
}

impl Variety {
    pub fn new(space: &impl PackingSpace, library: &CellLibrary, sources: &[ElementSource], seed: u32) -> Self {
        let usable = &library.shapes[..library.usable];
        let indices: HashMap<_, _> = usable.iter().map(|shape| (shape.source, shape.element)).zip(0..).collect();
        let mut source_pairs = HashMap::new();
        for (shape, index) in usable.iter().zip(0..) {
            let segmentation = &sources[shape.source as usize].segmentation;
            let period = segmentation.size().as_vec2();
            for neighbor in &segmentation.elements[shape.element as usize].neighbors {
                if let Some(&other) = indices.get(&(shape.source, *neighbor)) {
                    let offset = usable[other as usize].origin - shape.origin;
                    source_pairs.insert(pair(index, other, offset - (offset / period).round() * period), 1);
                }
            }
        }
        let range = library.radius() * ((2 * library.usable).min(TWIN_SEARCH) as f32).sqrt();
        let (uses, twins) = (vec![0; library.shapes.len()], vec![0.0; library.shapes.len()]);
        let (pairs, centers) = (source_pairs.clone(), BallIndex::new(space, range));
        Self {
            paired_uses: uses.clone(),
            uses,
            usable: library.usable,
            total: 0,
            source_pairs,
            pairs,
            range,
            centers,
            twins,
            in_focus: Vec::new(),
            random: seed,
        }
    }

    pub fn random(&mut self) -> u32 {
        self.random = self.random.wrapping_add(0x9e37_79b9);
        hash::scramble(self.random)
    }

    /// A random shape from `range`, more likely one that is little used.
    pub fn draw(&mut self, range: std::ops::Range<usize>) -> u32 {
        let [a, b] = [(); 2].map(|()| range.start + self.random() as usize % range.len());
        (if self.uses[b] < self.uses[a] { b } else { a }) as u32
    }

    /// Counts the cell `index`, which is the last of those counted.
    pub fn add<S: PackingSpace>(&mut self, packing: &Packing<S>, index: usize) {
        let cell = &packing.cells[index];
        self.centers.insert(index as u32, packing.space.position(&cell.frame), 0.0);
        let original = packing.library.originals[cell.shape as usize];
        self.count(original, 1);
        self.paired_uses[original as usize] += 1;
        let mut near = packing.near(&cell.frame, cell.reach);
        near.retain(|other| (other.index as usize) < index);
        for other in touching(packing.shape(cell.shape), Vec2::ZERO, &near) {
            *self.pairs.entry(pair(original, other.original, other.center)).or_default() += 1;
        }
    }

    pub fn count(&mut self, shape: u32, change: i32) {
        self.uses[shape as usize] = self.uses[shape as usize].saturating_add_signed(change);
        self.total = self.total.saturating_add_signed(change);
    }

    /// Counts all cells anew.
    pub fn recount<S: PackingSpace>(&mut self, packing: &Packing<S>) {
        self.uses.fill(0);
        self.paired_uses.fill(0);
        self.total = 0;
        self.pairs.clone_from(&self.source_pairs);
        self.centers.clear();
        (0..packing.cells.len()).for_each(|index| self.add(packing, index));
    }

    /// Prepares [`Self::cost`] for a cell near `frame`, which takes the place of the cell `replaced`.
    pub fn focus<S: PackingSpace>(&mut self, packing: &Packing<S>, frame: &S::Frame, replaced: Option<u32>) {
        for shape in self.in_focus.drain(..) {
            self.twins[shape as usize] = 0.0;
        }
        for index in self.centers.near(packing.space.position(frame), self.range) {
            let cell = &packing.cells[index as usize];
            if Some(index) != replaced {
                packing.space.offsets(frame, &cell.frame, self.range, |offset| {
                    let original = packing.library.originals[cell.shape as usize];
                    self.twins[original as usize] += TWIN_COST * (1.0 - offset.length() / self.range);
                    self.in_focus.push(original);
                });
            }
        }
    }

    /// The cost of one more use of `shape`, at the frame in focus.
    pub fn cost(&self, shape: u32) -> f32 {
        let (uses, mean) = (self.uses[shape as usize] as f32, self.total as f32 / self.usable as f32);
        let usage = USAGE_COST * (uses - mean) / (1.0 + mean / 4.0).sqrt();
        usage.min(0.25) + self.twins[shape as usize] - if uses == 0.0 { UNUSED_BONUS * mean.min(1.5) } else { 0.0 }
    }

    /// The cost of `neighbors` for `shape` at `center`. `counted` is 1 if those pairs are counted already.
    pub fn neighbor_cost<'a, 'b: 'a>(
        &self,
        shape: u32,
        center: Vec2,
        neighbors: impl Iterator<Item = &'a NearCell<'b>>,
        counted: u32,
    ) -> f32 {
        let of_neighbor = |other: &NearCell| {
            if other.original == shape {
                return TOUCHING_TWIN_COST;
            }
            let count = self.pairs.get(&pair(shape, other.original, other.center - center)).copied().unwrap_or(0);
            let [own, others] = [shape, other.original].map(|shape| self.paired_uses[shape as usize] as f32);
            // In a large packing every pair recurs, so only what exceeds chance counts.
            let by_chance = NEIGHBORS_PER_SIDE * own * others / self.total.max(1) as f32;
            let excess = (count.saturating_sub(counted) as f32 - by_chance).max(0.0);
            RECURRENCE_COST * (excess / (1.0 + own.min(others)).sqrt()).min(1.0)
        };
        neighbors.map(of_neighbor).sum()
    }
}
