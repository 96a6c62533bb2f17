//! Appearance space (Lefebvre and Hoppe 2006): each texel's Gaussian-weighted 5x5 neighbourhood in one level of the
//! Gaussian stack, projected by PCA to eight bytes.

use glam::{BVec2, IVec2, Vec4};

use super::pca;
use crate::hash;
use crate::raster::{Grid, points};

/// Eight coordinates, each offset by 128.
pub type AppearanceVector = [u8; 8];

/// The number of neighbourhoods that are sampled for the PCA.
const SAMPLES: u32 = 2048;
/// The separable weights of the 5x5 neighbourhood.
const TAP_WEIGHTS: [f32; 5] = [0.5, 0.85, 1.0, 0.85, 0.5];
/// A byte spans this many standard deviations of the first component to each side. More clips less, and quantizes more.
const RANGE: f32 = 3.5;

fn taps(spacing: i32) -> impl Iterator<Item = (IVec2, f32)> + Clone {
    points(IVec2::splat(5)).map(move |p| ((p - 2) * spacing, TAP_WEIGHTS[p.x as usize] * TAP_WEIGHTS[p.y as usize]))
}

/// The appearance vector of every texel of `pictures`, all in one PCA basis. Each picture is a level of a Gaussian
/// stack whose taps are `spacing` texels apart, and comes with its tileable axes.
pub fn project(pictures: &[(&Grid<Vec4>, BVec2)], spacing: i32) -> Vec<Grid<AppearanceVector>> {
    let mut samples = Vec::with_capacity(SAMPLES as usize * 100);
    for index in 0..SAMPLES {
        let (picture, wrap) = pictures[index as usize % pictures.len()];
        let p = (hash::signed_pair(hash::fold(0, index)) * 0.5 + 0.5) * picture.size.as_vec2();
        samples.extend(
            taps(spacing).flat_map(|(d, weight)| (picture.extended(p.as_ivec2() + d, wrap) * weight).to_array()),
        );
    }
    let basis = pca::components(&samples, 100, 8);
    let scale = 127.0 / (RANGE * basis.variances[0].sqrt().max(1e-4));

    // The projection matrix: for each tap and channel, its coefficients in the first four and the last four outputs.
    let halves = |value: &dyn Fn(usize) -> f32| [0, 4].map(|half| Vec4::from(std::array::from_fn(|i| value(half + i))));
    let matrix: Vec<[[Vec4; 2]; 4]> = (taps(spacing).enumerate())
        .map(|(tap, (_, weight))| {
            std::array::from_fn(|c| halves(&|axis| basis.axes[axis][4 * tap + c] * weight * scale))
        })
        .collect();
    let bias = halves(&|axis| 128.5 + basis.project(&[0.0; 100], axis) * scale);

    let project_picture = |&(picture, wrap): &(&Grid<Vec4>, BVec2)| {
        let padded = Grid::from_fn(picture.size + 4 * spacing, |p| picture.extended(p - 2 * spacing, wrap));
        let offsets: Vec<usize> = taps(spacing).map(|(d, _)| padded.offset(d + 2 * spacing)).collect();
        Grid::from_fn(picture.size, |p| {
            let (texels, mut sum) = (&padded.data[padded.offset(p)..], bias);
            for (&offset, row) in offsets.iter().zip(&matrix) {
                let t = texels[offset];
                for half in 0..2 {
                    sum[half] += (row[0][half] * t.x + row[1][half] * t.y) + (row[2][half] * t.z + row[3][half] * t.w);
                }
            }
            std::array::from_fn(|axis| sum[axis / 4][axis % 4] as u8)
        })
    };
    pictures.iter().map(project_picture).collect()
}
