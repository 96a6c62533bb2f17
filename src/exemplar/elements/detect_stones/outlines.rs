//! The stones' outlines: what is left of each cell without its joints.

use glam::BVec2;

use super::division::{Division, MIN_AREA};
use super::planes;
use super::shapes::RegionShape;
use super::watershed::Partition;
use crate::exemplar::elements::segmentation::JOINT;
use crate::raster::Grid;

/// What a further piece of a cell needs to be a stone of its own: its area as a share of the largest piece's, and its
/// shape. Looser bounds turn patches of mortar into stones; tighter ones leave small stones in the joints.
const MIN_PIECE_SHARE: f32 = 0.06;
const MIN_PIECE_COMPACTNESS: f32 = 0.8;
const MAX_PIECE_ELONGATION: f32 = 4.0;

/// The 4-connected regions of equal values.
fn components(values: &Grid<u32>, wrap: BVec2) -> Partition {
    let mut parents: Vec<u32> = (0..values.data.len() as u32).collect();
    planes::for_each_pair(values.size, wrap, |i, j| {
        if values.data[i] == values.data[j] {
            let [a, b] = [i, j].map(|mut node| {
                while parents[node] as usize != node {
                    parents[node] = parents[parents[node] as usize];
                    node = parents[node] as usize;
                }
                node
            });
            parents[a.max(b)] = a.min(b) as u32;
        }
    });
    let (data, count) = Partition::trees(&parents);
    Partition { labels: Grid { size: values.size, data }, count }
}

/// Gives each stone the patches of joint that touch no other cell: they are marks on it.
fn fill_holes(labels: &mut Grid<u32>, cells: &Partition, wrap: BVec2) {
    let pieces = components(labels, wrap);
    let mut is_open = vec![false; pieces.count];
    cells.for_each_crossing(wrap, |i, j| [i, j].iter().for_each(|&i| is_open[pieces.labels.data[i] as usize] = true));
    for ((label, &piece), &cell) in labels.data.iter_mut().zip(&pieces.labels.data).zip(&cells.labels.data) {
        if !is_open[piece as usize] {
            *label = cell + 1;
        }
    }
}

/// Numbers the stones from 1: the largest piece of each label, and any other piece that is shaped like a stone. The
/// rest becomes joint.
fn number_stones(labels: &Grid<u32>, count: usize, wrap: BVec2) -> Partition {
    let mut pieces = components(labels, wrap);
    let shapes = RegionShape::of_regions(&pieces.labels, pieces.count, wrap);
    let (mut owners, mut largest) = (vec![JOINT; pieces.count], vec![0; count + 1]);
    pieces.labels.data.iter().zip(&labels.data).for_each(|(&piece, &label)| owners[piece as usize] = label);
    for (&owner, shape) in owners.iter().zip(&shapes) {
        largest[owner as usize] = largest[owner as usize].max(shape.area);
    }
    let mut count = 0;
    let number = |(&owner, shape): (&u32, &RegionShape)| {
        let share = shape.area as f32 / largest[owner as usize] as f32;
        let is_shapely = shape.compactness() >= MIN_PIECE_COMPACTNESS && shape.elongation() <= MAX_PIECE_ELONGATION;
        let is_stone = share == 1.0 || (share >= MIN_PIECE_SHARE && shape.area >= 2 * MIN_AREA && is_shapely);
        if owner == JOINT || !is_stone {
            return JOINT;
        }
        count += 1;
        count
    };
    let numbers: Vec<u32> = owners.iter().zip(&shapes).map(number).collect();
    pieces.labels.data.iter_mut().for_each(|piece| *piece = numbers[*piece as usize]);
    Partition { labels: pieces.labels, count: count as usize + 1 }
}

/// The joints as region [`JOINT`], and the stones. A joint reaches as far as half its strength.
pub fn stones(division: &Division, wrap: BVec2) -> Partition {
    let Division { strength, cells, .. } = division;
    let mut labels = Grid::from_fn(strength.size, |p| if strength[p] < 0.5 { cells.labels[p] + 1 } else { JOINT });
    fill_holes(&mut labels, cells, wrap);
    number_stones(&labels, cells.count, wrap)
}
