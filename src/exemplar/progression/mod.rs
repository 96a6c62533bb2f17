//! The progression of a texture (Zhou et al. 2017, §3.1): a value from 0 to 1 at each texel that says how far along
//! the texture's main transition it is, such as from paint to rust.
//!
//! Windows are compared by the earth mover's distance between their histograms, and embedded by classical
//! multidimensional scaling (MDS). For speed, the distance is the sliced Wasserstein distance, and MDS uses landmarks.

mod descriptors;
#[cfg(test)]
mod reference;

use glam::{BVec2, IVec2, Vec3};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::hash;
use crate::raster::statistics::{self, Ranks};
use crate::raster::{Grid, color, filter, points};
use descriptors::{BINS, Binning, Histogram};

/// A window's side in texels of the full-size photo, and its limits as fractions of the photo's side. Larger windows
/// give steadier histograms, and a more blurred progression.
const WINDOW_SIDE: f32 = 48.0;
const WINDOW_FRACTIONS: [f32; 2] = [0.045, 0.1];
/// The number of windows along a side of the picture, which is the progression's resolution.
const WINDOWS_PER_SIDE: f32 = 64.0;
/// The fraction of the picture that is clipped to 0, and to 1. Without it, a target of 0 or 1 would copy the same few
/// texels over and over.
const CLIPPED_FRACTION: f32 = 0.02;
/// The landmark windows of the MDS, and the directions of the sliced distance. More of either come closer to the exact
/// result, and take longer.
const LANDMARKS: usize = 160;
const SLICES: usize = 24;

#[derive(serde::Serialize, serde::Deserialize)]
pub struct Progression {
    /// The first two MDS axes, each from 0 at its darker end to 1.
    pub axes: [Grid<f32>; 2],
    /// The fraction of the variance between windows that each axis explains.
    pub explained: [f32; 2],
    /// The side of a window, in texels of `axes`.
    pub window: i32,
    /// Whether the picture is the same everywhere. Both axes are then one half throughout.
    pub is_flat: bool,
}

/// A grid of overlapping windows over a picture.
struct WindowGrid {
    count: IVec2,
    side: i32,
    /// For colours and for textons: the bins, and each window's histogram.
    descriptors: [(Binning, Vec<Histogram>); 2],
    /// Each window's mean luma.
    mean_lumas: Vec<f32>,
}

impl WindowGrid {
    fn new(picture: &Grid<Vec3>, wrap: BVec2, side: i32, stride: i32) -> Self {
        let count = filter::div_ceil(picture.size, stride);
        let centers: Vec<IVec2> = points(count).map(|p| (2 * p + 1) * picture.size / (2 * count)).collect();
        let descriptors = [Binning::of_colors(picture), Binning::of_textons(picture, wrap)].map(|binning| {
            let histograms = binning.histograms(&centers, side, wrap);
            (binning, histograms)
        });
        let lumas = descriptors[0].0.centers.map(|center| color::luma(Vec3::from_slice(&center).extend(1.0)));
        let mean_lumas = descriptors[0]
            .1
            .iter()
            .map(|histogram| histogram.iter().zip(lumas).map(|(share, luma)| share * luma).sum())
            .collect();
        Self { count, side, descriptors, mean_lumas }
    }

    /// For each window, a vector whose L1 distance from another's is their sliced earth mover's distance: the
    /// cumulative histograms along some directions, times the gaps between the bins there.
    fn sliced(&self) -> Vec<Vec<f32>> {
        let mut slices = Vec::new();
        for (Binning { centers, dimensions, .. }, histograms) in &self.descriptors {
            for direction in directions(*dimensions) {
                // A unit vector's projection on a random direction has a mean length of about 0.85 / sqrt(dimensions).
                let scale = (*dimensions as f32).sqrt() / 0.85 / SLICES as f32;
                let projections =
                    centers.map(|center| center.iter().zip(&direction).map(|(a, b)| a * b).sum::<f32>() * scale);
                let mut order: Vec<usize> = (0..BINS).collect();
                order.sort_by(|&a, &b| projections[a].total_cmp(&projections[b]));
                let gaps = order
                    .iter()
                    .zip(order.iter().skip(1).chain(order.last()))
                    .map(|(&bin, &next)| (bin, projections[next] - projections[bin]));
                slices.push((histograms, gaps.collect::<Vec<_>>()));
            }
        }
        let of_window = |window: usize| {
            let cumulative = slices.iter().flat_map(|(histograms, gaps)| {
                gaps.iter().scan(0.0, move |sum, &(bin, gap)| {
                    *sum += histograms[window][bin];
                    Some(*sum * gap)
                })
            });
            cumulative.collect()
        };
        (0..self.mean_lumas.len()).into_par_iter().map(of_window).collect()
    }
}

/// [`SLICES`] random unit vectors. They form orthonormal sets (by Gram-Schmidt), which lowers the estimate's variance.
fn directions(dimensions: usize) -> Vec<Vec<f32>> {
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let mut all: Vec<Vec<f32>> = Vec::new();
    for slice in 0..SLICES {
        let mut direction: Vec<f32> =
            (0..dimensions as u32).map(|i| hash::signed_pair(hash::fold(slice as u32, i)).element_sum()).collect();
        for other in &all[slice - slice % dimensions..] {
            let overlap = dot(&direction, other);
            direction.iter_mut().zip(other).for_each(|(value, other)| *value -= overlap * other);
        }
        let length = dot(&direction, &direction).sqrt();
        all.push(direction.iter().map(|value| value / length).collect());
    }
    all
}

/// The sum of the distances between random pairs of disjoint windows of `side`.
fn dispersion(picture: &Grid<Vec3>, side: i32) -> f32 {
    let vectors = WindowGrid::new(picture, BVec2::TRUE, side, side).sliced();
    (0..vectors.len()).map(|i| l1(&vectors[i], &vectors[hash::fold(4, i as u32) as usize % vectors.len()])).sum()
}

/// A permutation test: whether the windows differ little more than they would if the texels were shuffled.
fn is_featureless(picture: &Grid<Vec3>, windows: &WindowGrid) -> bool {
    let shuffled = || {
        Grid::from_fn(picture.size, |p| {
            picture.data[hash::fold(5, picture.offset(p) as u32) as usize % picture.data.len()]
        })
    };
    statistics::deviation(&windows.mean_lumas) < 1.5 / windows.side as f32
        && dispersion(picture, windows.side) <= 1.4 * dispersion(&shuffled(), windows.side)
}

fn l1(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 16];
    for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
        sums = std::array::from_fn(|i| sums[i] + (a[i] - b[i]).abs());
    }
    sums.iter().sum()
}

/// Landmark MDS onto two axes, from each item's squared distances to the items `landmarks` (de Silva and
/// Tenenbaum 2004). Returns each axis with the fraction of the variance that it explains.
fn embed(squared: &[Vec<f32>], landmarks: &[usize]) -> [(Vec<f32>, f32); 2] {
    let count = landmarks.len();
    let among = |i: usize, j: usize| f64::from(squared[landmarks[i]][j]);
    let means: Vec<f64> = (0..count).map(|i| (0..count).map(|j| among(i, j)).sum::<f64>() / count as f64).collect();
    let mean = means.iter().sum::<f64>() / count as f64;
    let products = DMatrix::from_fn(count, count, |i, j| (means[i] + means[j] - mean - among(i, j)) / 2.0);
    let eigen = products.try_symmetric_eigen(1e-9, 100_000);
    let mut order: Vec<(f64, usize)> =
        eigen.iter().flat_map(|eigen| eigen.eigenvalues.iter().copied().zip(0..)).collect();
    order.sort_by(|a, b| b.0.total_cmp(&a.0));
    [0, 1].map(|axis| {
        let Some((&(value, column), eigen)) = order.get(axis).zip(eigen.as_ref()) else {
            return (vec![0.0; squared.len()], 0.0);
        };
        let coordinate = |row: &Vec<f32>| {
            row.iter()
                .zip(eigen.eigenvectors.column(column).iter())
                .map(|(&d, &weight)| -f64::from(d) * weight)
                .sum::<f64>() as f32
        };
        (
            squared.iter().map(coordinate).collect(),
            (value / (mean * count as f64 / 2.0).max(1e-9)).clamp(0.0, 1.0) as f32,
        )
    })
}

/// `picture` holds the sRGB colours of a photo of `full_size`, which may be downsampled to about 256 texels a side.
pub fn analyze(picture: &Grid<Vec3>, full_size: IVec2, wrap: BVec2) -> Progression {
    let [length, full_length] = [picture.size, full_size].map(|size| (size.element_product() as f32).sqrt());
    let side =
        (length * (WINDOW_SIDE / full_length).clamp(WINDOW_FRACTIONS[0], WINDOW_FRACTIONS[1])).round().max(2.0) as i32;
    let windows = WindowGrid::new(picture, wrap, side, (length / WINDOWS_PER_SIDE).round().max(1.0) as i32);
    let axes = embed_sliced(&windows);

    let is_flat = axes[0].1 == 0.0 || is_featureless(picture, &windows);
    let explained = [0, 1].map(|axis| if is_flat { 0.0 } else { axes[axis].1 });
    let axes = axes.map(|(values, _)| {
        let sign = statistics::correlation(&values, &windows.mean_lumas).signum();
        let coarse = Grid { size: windows.count, data: values.iter().map(|value| value * sign).collect() };
        let coarse = filter::blur(&coarse, 1, wrap);
        let (range, ratio) = (
            Ranks::new(coarse.data.iter().copied()).range(CLIPPED_FRACTION),
            coarse.size.as_vec2() / picture.size.as_vec2(),
        );
        let value = |p: IVec2| {
            statistics::within(range, filter::bilinear((p.as_vec2() + 0.5) * ratio, |q| coarse.extended(q, wrap)))
        };
        Grid::from_fn(picture.size, |p| if is_flat { 0.5 } else { value(p) })
    });
    Progression { axes, explained, window: side, is_flat }
}

fn embed_sliced(windows: &WindowGrid) -> [(Vec<f32>, f32); 2] {
    let vectors = windows.sliced();
    let mut landmarks: Vec<usize> = (0..vectors.len()).collect();
    landmarks.sort_by_key(|&window| hash::fold(3, window as u32));
    landmarks.truncate(LANDMARKS);
    let to_landmarks =
        |vector: &Vec<f32>| landmarks.iter().map(|&landmark| l1(vector, &vectors[landmark]).powi(2)).collect();
    embed(&vectors.par_iter().map(to_landmarks).collect::<Vec<_>>(), &landmarks)
}
