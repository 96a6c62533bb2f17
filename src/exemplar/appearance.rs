//! Appearance space (Lefebvre and Hoppe 2006): each texel's Gaussian-weighted 5x5 neighbourhood in one level of the
//! Gaussian stack, projected by PCA to eight bytes.

use glam::{BVec2, IVec2, Vec4};

use super::pca;
use crate::hash;
use crate::raster::{Grid, points};

/// Eight coordinates, each offset by 128.
pub type AppearanceVector = [u8; 8];

/// Neighbourhoods from which the components are estimated.
const SAMPLES: u32 = 2048;
const TAP_WEIGHTS: [f32; 5] = [0.5, 0.85, 1.0, 0.85, 0.5];
/// Standard deviations of the first component that fit in a byte, to each side.
const RANGE: f32 = 3.5;

fn taps(spacing: i32) -> impl Iterator<Item = (IVec2, f32)> + Clone {
    points(IVec2::splat(5)).map(move |p| ((p - 2) * spacing, TAP_WEIGHTS[p.x as usize] * TAP_WEIGHTS[p.y as usize]))
}

/// The appearance of every texel of some pictures, in one space for all. Each picture is a level of a stack with
/// `spacing`, and comes with the axes along which it tiles.
pub fn project(pictures: &[(&Grid<Vec4>, BVec2)], spacing: i32) -> Vec<Grid<AppearanceVector>> {
    let mut samples = Vec::with_capacity(SAMPLES as usize * 100);
    for index in 0..SAMPLES {
        let (picture, wrap) = pictures[index as usize % pictures.len()];
        let p = (hash::signed_pair(hash::fold(0, index)) * 0.5 + 0.5) * picture.size.as_vec2();
        samples.extend(
            taps(spacing).flat_map(|(d, weight)| (picture.extended(p.as_ivec2() + d, wrap) * weight).to_array()),
        );
    }
    let found = pca::components(&samples, 100, 8);
    let scale = 127.0 / (RANGE * found.variances[0].sqrt().max(1e-4));

    // For each tap and channel, its share in the first four and the last four coordinates.
    let halves = |value: &dyn Fn(usize) -> f32| [0, 4].map(|half| Vec4::from(std::array::from_fn(|i| value(half + i))));
    let shares: Vec<[[Vec4; 2]; 4]> = (taps(spacing).enumerate())
        .map(|(tap, (_, weight))| {
            std::array::from_fn(|c| halves(&|axis| found.axes[axis][4 * tap + c] * weight * scale))
        })
        .collect();
    let start = halves(&|axis| 128.5 + found.project(&[0.0; 100], axis) * scale);

    let project_picture = |&(picture, wrap): &(&Grid<Vec4>, BVec2)| {
        let padded = Grid::from_fn(picture.size + 4 * spacing, |p| picture.extended(p - 2 * spacing, wrap));
        let offsets: Vec<usize> = taps(spacing).map(|(d, _)| padded.offset(d + 2 * spacing)).collect();
        Grid::from_fn(picture.size, |p| {
            let (texels, mut sum) = (&padded.data[padded.offset(p)..], start);
            for (&offset, share) in offsets.iter().zip(&shares) {
                let t = texels[offset];
                for half in 0..2 {
                    sum[half] +=
                        (share[0][half] * t.x + share[1][half] * t.y) + (share[2][half] * t.z + share[3][half] * t.w);
                }
            }
            std::array::from_fn(|axis| sum[axis / 4][axis % 4] as u8)
        })
    };
    pictures.iter().map(project_picture).collect()
}
