//! Self-training: learns from a rough division what this picture's joints look like.

use glam::BVec2;
use nalgebra::{DMatrix, DVector};

use super::planes::{self, FeaturePlane};
use super::watershed::Partition;
use crate::raster::Grid;

/// The most samples of each class.
const SAMPLES: usize = 2000;
/// A pixel counts as stone when it lies this share of its cell's greatest depth from the cell's border.
const STONE_DEPTH: f32 = 0.3;
/// The share of each feature's variance that is added to it. More keeps the weights of similar features from cancelling.
const SHRINKAGE: f64 = 0.03;
/// The bins along each axis of the colour histograms.
const BINS: usize = 10;

/// The offsets of pixels that are taken to be joint, and of those taken to be stone.
pub struct TrainingSet {
    pub joints: Vec<usize>,
    pub stones: Vec<usize>,
}

fn thinned(offsets: Vec<usize>) -> Vec<usize> {
    let count = offsets.len().min(SAMPLES);
    (0..count).map(|i| offsets[i * offsets.len() / count]).collect()
}

impl TrainingSet {
    /// The crests of `strength` between the cells, and the cells' insides. The inside of a cell for which `is_gap` holds
    /// counts as joint. Returns `None` if a class is empty.
    pub fn new(cells: &Partition, is_gap: &[bool], strength: &FeaturePlane, wrap: BVec2) -> Option<Self> {
        let mut joints = Vec::new();
        cells.for_each_crossing(wrap, |i, j| joints.push(if strength.data[i] > strength.data[j] { i } else { j }));
        let depths = cells.depths(wrap);
        let pixels = || cells.labels.data.iter().map(|&label| label as usize).zip(&depths.data);
        let mut deepest = vec![0.0_f32; cells.count];
        pixels().for_each(|(cell, &depth)| deepest[cell] = deepest[cell].max(depth));
        let inside = pixels().enumerate().filter(|&(_, (cell, &depth))| depth > (STONE_DEPTH * deepest[cell]).max(1.0));
        let mut stones = Vec::new();
        inside.for_each(|(i, (cell, _))| if is_gap[cell] { joints.push(i) } else { stones.push(i) });
        Self::sampled(joints, stones)
    }

    /// The pixels above and below half strength.
    pub fn by_threshold(strength: &FeaturePlane) -> Option<Self> {
        let (joints, stones) = (0..strength.data.len()).partition(|&i| strength.data[i] >= 0.5);
        Self::sampled(joints, stones)
    }

    fn sampled(joints: Vec<usize>, stones: Vec<usize>) -> Option<Self> {
        (!joints.is_empty() && !stones.is_empty()).then(|| Self { joints: thinned(joints), stones: thinned(stones) })
    }

    /// The difference between the classes' means of `plane`, in units of their pooled standard deviation.
    pub fn separation(&self, plane: &FeaturePlane) -> f32 {
        let [joints, stones] = [&self.joints, &self.stones].map(|offsets| {
            let (mean, deviations) = centered(plane, offsets);
            (mean, dot(&deviations, &deviations) / offsets.len() as f32)
        });
        (joints.0 - stones.0) / (0.5 * (joints.1 + stones.1)).sqrt().max(1e-6)
    }

    /// The probability that a pixel is a joint's, given only its colour: the ratio of the classes' histograms.
    fn color_posterior(&self, color: &[FeaturePlane]) -> FeaturePlane {
        let mut bins = vec![0_u16; color[0].data.len()];
        for plane in color {
            let [low, high] = planes::quantiles(plane, [0.01, 0.99]);
            let scale = BINS as f32 / (high - low).max(0.05);
            for (bin, value) in bins.iter_mut().zip(&plane.data) {
                *bin = *bin * BINS as u16 + (((value - low) * scale) as u16).min(BINS as u16 - 1);
            }
        }
        let [joints, stones] = [&self.joints, &self.stones].map(|offsets| {
            let mut histogram = vec![2.0 / SAMPLES as f32; BINS.pow(3)];
            offsets.iter().for_each(|&i| histogram[usize::from(bins[i])] += 1.0 / offsets.len() as f32);
            histogram
        });
        let posterior: Vec<f32> = joints.iter().zip(stones).map(|(joint, stone)| joint / (joint + stone)).collect();
        Grid { size: color[0].size, data: bins.iter().map(|&bin| posterior[usize::from(bin)]).collect() }
    }

    /// Fisher's linear discriminant of `features`, whose first three are the colour, scaled so that its mean is 0 on
    /// stones and 1 in joints. Returns `None` if the classes do not differ.
    pub fn discriminant(&self, features: &[FeaturePlane]) -> Option<FeaturePlane> {
        let posterior = self.color_posterior(&features[..3]);
        let features: Vec<&FeaturePlane> = features.iter().chain([&posterior]).collect();
        let count = features.len();
        let mut scatter = DMatrix::<f64>::zeros(count, count);
        let [joint, stone] = [&self.joints, &self.stones].map(|offsets| {
            let columns: Vec<_> = features.iter().map(|plane| centered(plane, offsets)).collect();
            for (i, j) in (0..count).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                scatter[(i, j)] += f64::from(dot(&columns[i].1, &columns[j].1)) / offsets.len() as f64;
            }
            DVector::from_iterator(count, columns.iter().map(|column| f64::from(column.0)))
        });
        (0..count).for_each(|i| scatter[(i, i)] += SHRINKAGE * scatter[(i, i)] + 1e-7);
        let difference = joint - &stone;
        let weights = scatter.cholesky()?.solve(&difference);
        let weights = &weights / Some(weights.dot(&difference)).filter(|&gap| gap > 1e-3)?;
        let mut sum = Grid::filled(posterior.size, -weights.dot(&stone) as f32);
        for (plane, &weight) in features.iter().zip(&weights) {
            sum.data.iter_mut().zip(&plane.data).for_each(|(sum, value)| *sum += weight as f32 * value);
        }
        Some(sum)
    }
}

/// The mean of `plane` at `offsets`, and each value's difference from it.
fn centered(plane: &FeaturePlane, offsets: &[usize]) -> (f32, Vec<f32>) {
    let mean = offsets.iter().map(|&i| plane.data[i]).sum::<f32>() / offsets.len() as f32;
    (mean, offsets.iter().map(|&i| plane.data[i] - mean).collect())
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut lanes = [0.0; 8];
    for (a, b) in a.chunks(8).zip(b.chunks(8)) {
        lanes.iter_mut().zip(a.iter().zip(b)).for_each(|(lane, (a, b))| *lane += a * b);
    }
    lanes.iter().sum()
}
