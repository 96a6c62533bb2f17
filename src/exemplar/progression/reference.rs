//! The paper's analysis with no approximation, against which the fast one is tested.

use std::path::Path;

use glam::{BVec2, IVec2};
use rayon::prelude::*;

use super::descriptors::{BINS, Histogram, distance};
use super::{Windows, embed, embed_sliced};
use crate::raster::statistics::{Ranks, correlation};
use crate::raster::{Grid, codec};

/// The earth mover's distance, by sending earth along the cheapest path that is left until none remains.
fn earth_movers(a: &Histogram, b: &Histogram, cost: &dyn Fn(usize, usize) -> f64) -> f64 {
    let excess = |sign: f32| {
        (0..BINS).map(move |bin| (bin, f64::from(sign * (a[bin] - b[bin])))).filter(|(_, earth)| *earth > 1e-7)
    };
    let (mut piles, mut holes): (Vec<_>, Vec<_>) = (excess(1.0).collect(), excess(-1.0).collect());
    let costs: Vec<Vec<f64>> =
        piles.iter().map(|pile| holes.iter().map(|hole| cost(pile.0, hole.0)).collect()).collect();
    let mut moved = vec![vec![0.0; holes.len()]; piles.len()];
    loop {
        // Bellman-Ford from every pile with earth left. A path may undo what was moved before.
        let mut to_pile: Vec<(f64, Option<usize>)> =
            piles.iter().map(|pile| (if pile.1 > 1e-7 { 0.0 } else { f64::INFINITY }, None)).collect();
        let mut to_hole = vec![(f64::INFINITY, 0); holes.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (i, j) in (0..piles.len()).flat_map(|i| (0..holes.len()).map(move |j| (i, j))) {
                if to_pile[i].0 + costs[i][j] < to_hole[j].0 - 1e-9 {
                    (to_hole[j], changed) = ((to_pile[i].0 + costs[i][j], i), true);
                }
                if moved[i][j] > 1e-9 && to_hole[j].0 - costs[i][j] < to_pile[i].0 - 1e-9 {
                    (to_pile[i], changed) = ((to_hole[j].0 - costs[i][j], Some(j)), true);
                }
            }
        }
        let open = (0..holes.len()).filter(|&j| holes[j].1 > 1e-7 && to_hole[j].0.is_finite());
        let Some(end) = open.min_by(|&a, &b| to_hole[a].0.total_cmp(&to_hole[b].0)) else { break };
        let path: Vec<(usize, usize)> =
            std::iter::successors(Some(end), |&j| to_pile[to_hole[j].1].1).map(|j| (to_hole[j].1, j)).collect();
        let start = path[path.len() - 1].0;
        let amount =
            path.windows(2).map(|steps| moved[steps[0].0][steps[1].1]).fold(holes[end].1.min(piles[start].1), f64::min);
        path.iter().for_each(|&(i, j)| moved[i][j] += amount);
        path.windows(2).for_each(|steps| moved[steps[0].0][steps[1].1] -= amount);
        (piles[start].1, holes[end].1) = (piles[start].1 - amount, holes[end].1 - amount);
    }
    moved.iter().flatten().zip(costs.iter().flatten()).map(|(earth, cost)| earth * cost).sum()
}

/// The rank correlation between the fast progression of a photo and the exact one, on a small copy of it.
fn agreement(path: &Path) -> f32 {
    let image = codec::load(path).unwrap().resized(IVec2::splat(112));
    let windows = Windows::new(&Grid::from_fn(image.size, |p| image.texel(p).truncate()), BVec2::FALSE, 24, 14);
    let all: Vec<usize> = (0..windows.tones.len()).collect();
    let between = |i: usize, j: usize| {
        let kinds = windows.kinds.iter();
        kinds
            .map(|(bins, of)| earth_movers(&of[i], &of[j], &|a, b| distance(&bins.centers[a], &bins.centers[b]).into()))
            .sum::<f64>()
    };
    let half: Vec<Vec<f32>> =
        all.par_iter().map(|&i| (0..=i).map(|j| between(i, j).powi(2) as f32).collect()).collect();
    let squared: Vec<Vec<f32>> = all.iter().map(|&i| all.iter().map(|&j| half[i.max(j)][i.min(j)]).collect()).collect();
    let ranks = |[(values, _), _]: [(Vec<f32>, f32); 2]| {
        let ranks = Ranks::new(values.iter().copied());
        values.iter().map(|&value| ranks.of(value)).collect::<Vec<_>>()
    };
    correlation(&ranks(embed(&squared, &all)), &ranks(embed_sliced(&windows))).abs()
}

#[test]
fn the_exact_distance_on_a_line_is_the_area_between_the_cumulative_histograms() {
    let histogram = |seed: u32| {
        let counts: Histogram = std::array::from_fn(|bin| (crate::hash::fold(seed, bin as u32) % 9) as f32);
        counts.map(|count| count / counts.iter().sum::<f32>())
    };
    let (a, b) = (histogram(1), histogram(2));
    let area: f32 = (1..BINS).map(|end| (a[..end].iter().sum::<f32>() - b[..end].iter().sum::<f32>()).abs()).sum();
    assert!((earth_movers(&a, &b, &|i, j| i.abs_diff(j) as f64) - f64::from(area)).abs() < 1e-3);
}

#[test]
fn the_fast_progression_ranks_as_the_exact_one() {
    assert!(agreement(Path::new("scenes/exemplars/paint/color.jpg")) >= 0.9);
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn the_fast_progression_ranks_as_the_exact_one_on_real_photos() {
    let folder = Path::new(&std::env::var_os("TEXKILN_DATA").unwrap()).join("exemplars");
    let photos = ["rust_patches.jpg", "moss_on_rock.jpg", "spalled_concrete.png", "wood_grain.jpg", "bark.jpg"];
    let agreements = photos.map(|photo| (photo, agreement(&folder.join(photo))));
    println!("{agreements:?}");
    assert!(agreements.iter().all(|(_, agreement)| *agreement >= 0.9));
}
