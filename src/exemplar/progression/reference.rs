//! The paper's analysis with no approximation, against which the fast one is tested.

use std::path::Path;

use glam::{BVec2, IVec2};
use rayon::prelude::*;

use super::descriptors::{BINS, Histogram, distance};
use super::{WindowGrid, embed, embed_sliced};
use crate::raster::statistics::{Ranks, correlation};
use crate::raster::{Grid, codec};

/// The earth mover's distance, as a minimum-cost flow found by successive shortest paths.
fn earth_movers(a: &Histogram, b: &Histogram, cost: &dyn Fn(usize, usize) -> f64) -> f64 {
    let excess = |sign: f32| {
        (0..BINS).map(move |bin| (bin, f64::from(sign * (a[bin] - b[bin])))).filter(|(_, mass)| *mass > 1e-7)
    };
    let (mut supplies, mut demands): (Vec<_>, Vec<_>) = (excess(1.0).collect(), excess(-1.0).collect());
    let costs: Vec<Vec<f64>> =
        supplies.iter().map(|supply| demands.iter().map(|demand| cost(supply.0, demand.0)).collect()).collect();
    let mut flow = vec![vec![0.0; demands.len()]; supplies.len()];
    loop {
        // Bellman-Ford on the residual graph, from every supply that has mass left.
        let mut to_supply: Vec<(f64, Option<usize>)> =
            supplies.iter().map(|supply| (if supply.1 > 1e-7 { 0.0 } else { f64::INFINITY }, None)).collect();
        let mut to_demand = vec![(f64::INFINITY, 0); demands.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (i, j) in (0..supplies.len()).flat_map(|i| (0..demands.len()).map(move |j| (i, j))) {
                if to_supply[i].0 + costs[i][j] < to_demand[j].0 - 1e-9 {
                    (to_demand[j], changed) = ((to_supply[i].0 + costs[i][j], i), true);
                }
                if flow[i][j] > 1e-9 && to_demand[j].0 - costs[i][j] < to_supply[i].0 - 1e-9 {
                    (to_supply[i], changed) = ((to_demand[j].0 - costs[i][j], Some(j)), true);
                }
            }
        }
        let open = (0..demands.len()).filter(|&j| demands[j].1 > 1e-7 && to_demand[j].0.is_finite());
        let Some(end) = open.min_by(|&a, &b| to_demand[a].0.total_cmp(&to_demand[b].0)) else { break };
        let path: Vec<(usize, usize)> =
            std::iter::successors(Some(end), |&j| to_supply[to_demand[j].1].1).map(|j| (to_demand[j].1, j)).collect();
        let start = path[path.len() - 1].0;
        let amount = path
            .windows(2)
            .map(|steps| flow[steps[0].0][steps[1].1])
            .fold(demands[end].1.min(supplies[start].1), f64::min);
        path.iter().for_each(|&(i, j)| flow[i][j] += amount);
        path.windows(2).for_each(|steps| flow[steps[0].0][steps[1].1] -= amount);
        (supplies[start].1, demands[end].1) = (supplies[start].1 - amount, demands[end].1 - amount);
    }
    flow.iter().flatten().zip(costs.iter().flatten()).map(|(mass, cost)| mass * cost).sum()
}

/// The rank correlation between the fast progression of a photo and the exact one, on a small copy of it.
fn agreement(path: &Path) -> f32 {
    let image = codec::load(path).unwrap().resized(IVec2::splat(112));
    let windows = WindowGrid::new(&Grid::from_fn(image.size, |p| image.texel(p).truncate()), BVec2::FALSE, 24, 14);
    let all: Vec<usize> = (0..windows.mean_lumas.len()).collect();
    let between = |i: usize, j: usize| {
        let descriptors = windows.descriptors.iter();
        descriptors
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
