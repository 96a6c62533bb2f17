//! The descriptors of a window of texture: a histogram of its colours, and one of its MR8 filter responses
//! (Zhou et al. 2017, §3.1).

use glam::{BVec2, IVec2, Vec2, Vec3};
use rayon::prelude::*;

use crate::hash;
use crate::raster::{Grid, color, filter, points, statistics};

pub const BINS: usize = 64;
pub type Histogram = [f32; BINS];
/// A texel's colour in the first three entries, or its eight filter responses.
type TexelDescriptor = [f32; 8];

/// The texels that are sampled for k-means, and its iterations. More of either fit the textons better, and take longer.
const KMEANS_SAMPLES: u32 = 4096;
const KMEANS_ITERATIONS: usize = 6;

/// A picture's texels sorted into bins.
pub struct Binning {
    pub bins: Grid<u8>,
    /// The mean descriptor of each bin, divided by the standard deviation of all descriptors.
    pub centers: [TexelDescriptor; BINS],
    /// How many entries of a descriptor are in use.
    pub dimensions: usize,
}

pub fn distance(a: &TexelDescriptor, b: &TexelDescriptor) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f32>().sqrt()
}

/// The mean of the descriptors in each bin, or `None` for an empty one.
fn means<'a>(members: impl Iterator<Item = (&'a TexelDescriptor, u8)>) -> [Option<TexelDescriptor>; BINS] {
    let mut sums = [([0.0; 8], 0.0); BINS];
    for (descriptor, bin) in members {
        let (sum, count) = &mut sums[usize::from(bin)];
        (*sum, *count) = (std::array::from_fn(|i| sum[i] + descriptor[i]), *count + 1.0);
    }
    sums.map(|(sum, count): (TexelDescriptor, f32)| (count > 0.0).then(|| sum.map(|value| value / count)))
}

impl Binning {
    fn new(descriptors: &Grid<TexelDescriptor>, bins: Grid<u8>, dimensions: usize, min_deviation: f32) -> Self {
        let mean = means(descriptors.data.iter().map(|descriptor| (descriptor, 0)))[0].unwrap_or_default();
        let variance = descriptors.data.iter().map(|descriptor| distance(descriptor, &mean).powi(2)).sum::<f32>()
            / descriptors.data.len() as f32;
        let centers = means(descriptors.data.iter().zip(bins.data.iter().copied()));
        Self {
            centers: centers
                .map(|center| center.unwrap_or(mean).map(|value| value / variance.sqrt().max(min_deviation))),
            bins,
            dimensions,
        }
    }

    /// Four bins along each channel, over the range that the picture uses.
    pub fn of_colors(picture: &Grid<Vec3>) -> Self {
        let ranges = [0, 1, 2].map(|c| statistics::Ranks::new(picture.data.iter().map(|color| color[c])).range(0.02));
        let step = |color: Vec3, c: usize| (4.0 * statistics::within(ranges[c], color[c])).min(3.0) as u8;
        let bins = picture.map(|color| 16 * step(color, 0) + 4 * step(color, 1) + step(color, 2));
        Self::new(&picture.map(|color| [color.x, color.y, color.z, 0.0, 0.0, 0.0, 0.0, 0.0]), bins, 3, 0.01)
    }

    /// Textons: k-means clusters of the filter responses.
    pub fn of_textons(picture: &Grid<Vec3>, wrap: BVec2) -> Self {
        let responses = mr8(&picture.map(|color| color::luma(color.extend(1.0))), wrap);
        let sample: Vec<TexelDescriptor> =
            (0..KMEANS_SAMPLES).map(|i| responses.data[hash::fold(2, i) as usize % responses.data.len()]).collect();
        let nearest = |centers: &[TexelDescriptor; BINS], descriptor: &TexelDescriptor| {
            let distances = centers.iter().map(|center| distance(center, descriptor)).zip(0u8..);
            distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, bin)| bin)
        };
        let mut centers = std::array::from_fn(|bin| sample[bin]);
        for _ in 0..KMEANS_ITERATIONS {
            let found = means(sample.iter().map(|descriptor| (descriptor, nearest(&centers, descriptor))));
            centers = std::array::from_fn(|bin| found[bin].unwrap_or(centers[bin]));
        }
        Self::new(&responses, responses.map(|descriptor| nearest(&centers, &descriptor)), 8, 0.01)
    }

    /// The histogram of the window of `side` around each of `centers`. A window that would cross a border that does
    /// not wrap is cropped.
    pub fn histograms(&self, centers: &[IVec2], side: i32, wrap: BVec2) -> Vec<Histogram> {
        let of_window = |&center: &IVec2| {
            let mut counts = [0.0; BINS];
            let texels = points(IVec2::splat(side)).filter_map(|p| self.bins.locate(center + p - side / 2, wrap));
            for p in texels {
                counts[usize::from(self.bins[p])] += 1.0;
            }
            let total = counts.iter().sum::<f32>().max(1.0);
            counts.map(|count| count / total)
        };
        centers.par_iter().map(of_window).collect()
    }
}

/// The MR8 bank (Varma and Zisserman 2005): the strongest of six orientations of an edge and of a bar filter, each
/// three times as long as wide, at three scales; then a Gaussian and its Laplacian.
fn mr8(luma: &Grid<f32>, wrap: BVec2) -> Grid<TexelDescriptor> {
    let stack = filter::gaussian_stack(luma.clone(), 4, wrap);
    let directions: [Vec2; 6] = std::array::from_fn(|i| Vec2::from_angle(i as f32 * std::f32::consts::PI / 6.0));
    Grid::from_fn(luma.size, |p| {
        let mut responses = [0.0f32; 8];
        for (scale, width) in [1.0, 2.0, 4.0].into_iter().enumerate() {
            for direction in directions {
                let luma = |along: f32, across: f32| {
                    stack[scale].extended(
                        p + ((direction * along + direction.perp() * across) * width).round().as_ivec2(),
                        wrap,
                    )
                };
                let line = |across| {
                    (luma(-2.0, across) + luma(2.0, across)) * 0.15
                        + (luma(-1.0, across) + luma(1.0, across)) * 0.22
                        + luma(0.0, across) * 0.26
                };
                let [left, middle, right] = [-1.0, 0.0, 1.0].map(line);
                responses[scale] = responses[scale].max((right - left).abs() / 2.0);
                responses[3 + scale] = responses[3 + scale].max((middle - (left + right) / 2.0).abs());
            }
        }
        (responses[6], responses[7]) = (stack[3][p], stack[2][p] - stack[3][p]);
        responses
    })
}
