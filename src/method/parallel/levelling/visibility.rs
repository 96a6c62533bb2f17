//! Whether steps of colour between patches would show. In gravel they do not: its own colour changes as much within a
//! few texels, and levelling would only tint the stones along a border. In layered rock or smooth leather they do.

use glam::{IVec2, Vec4};

use super::downsampled;
use crate::exemplar::{Exemplar, Map};
use crate::hash;
use crate::raster::{Grid, statistics};

/// Colours are compared as means of blocks of this many texels a side. Larger blocks ignore coarser grain.
const BLOCK: i32 = 4;
/// Levelling fades in as the typical difference between unrelated blocks, over that between adjacent ones, rises
/// through this range. It is 1 for noise, and 2 to 2.8 for stones, which
/// levelling would smudge. A lower range hides fainter steps, and alters more exemplars.
const RATIO_RANGE: [f32; 2] = [2.6, 3.2];
const SAMPLES: u32 = 2048;

/// The median distance in colour from a random block to the one that `other` picks, given that block and a hash.
fn median_difference(pictures: &[Grid<Vec4>], other: impl Fn(&Grid<Vec4>, IVec2, u32) -> Vec4) -> f32 {
    let difference = |sample: u32| {
        let (picture, random) = (&pictures[sample as usize % pictures.len()], hash::fold(0, sample));
        let p = picture.point(random as usize % picture.data.len());
        picture[p].truncate().distance(other(picture, p, hash::scramble(random)).truncate())
    };
    let mut differences: Vec<f32> = (0..SAMPLES).map(difference).collect();
    *differences.select_nth_unstable_by(SAMPLES as usize / 2, f32::total_cmp).1
}

/// From 0 where steps are hidden to 1 where they are plain. The smoother axis counts, since some borders cross it.
pub fn of_color_steps(exemplars: &[Exemplar], reduction: i32) -> f32 {
    let blocks = |exemplar: &Exemplar| downsampled(exemplar, Map::Color, exemplar.size, BLOCK * reduction);
    let Some(pictures) = exemplars.iter().map(blocks).collect::<Option<Vec<_>>>() else { return 0.0 };
    let [x, y] = IVec2::AXES.map(|axis| median_difference(&pictures, |picture, p, _| picture.clamped(p + axis)));
    let unrelated = median_difference(&pictures, |_, _, random| {
        let picture = &pictures[hash::scramble(random) as usize % pictures.len()];
        picture.data[random as usize % picture.data.len()]
    });
    statistics::within(RATIO_RANGE, unrelated / x.min(y).max(1e-4))
}
