//! Linear shape from shading (Pentland 1990), with a term for occlusion, inverted by a Wiener filter.
//!
//! A wave of height `h` and frequency `f` changes the logarithm of brightness by `(-i f·l + c |f|) h`. The first term is
//! its slope toward the light `l`. The second is occlusion: troughs see less sky, the more so the steeper their sides.
//! It also gives the waves that run across the light, which have no shading. Albedo is the filter's noise.

use std::f32::consts::PI;

use glam::Vec2;
use rustfft::num_complex::Complex32;

use super::photo::Photo;
use super::{field, fourier};
use crate::raster::{Grid, filter};

/// `c`: the darkening by occlusion relative to that by slope. More suits overcast light, and less suits sun.
const OCCLUSION: f32 = 0.42;
/// The power of albedo relative to that of shading. Less trusts the model more, and leaves streaks along the light.
const ALBEDO_POWER: f32 = 0.4;
/// Below this frequency, in radians per size of the texture's grain, changes of brightness are taken for albedo. Less
/// gives broader shapes, and turns stains into hills.
const LOWEST_FREQUENCY: f32 = 0.4;
/// The slope for a change of 1 in the logarithm of brightness, given that the filter shrinks its result.
const SLOPE_PER_SHADING: f32 = 2.0;
/// The contrast at which that starts to fall. Stronger contrast is mostly shadow, which does not deepen with slope.
const SHADOW_CONTRAST: f32 = 0.4;
/// The octaves in which the grain is sought.
const OCTAVES: i32 = 6;
/// The margin, in sizes of the grain, that keeps opposite borders of the photo from affecting each other.
const MARGIN: f32 = 8.0;

/// The octave of a texture that has the most contrast.
#[derive(Clone, Copy)]
pub struct Grain {
    /// Its size in texels, as the standard deviation of a blur.
    pub size: f32,
    /// The standard deviation of the logarithm of brightness over all octaves.
    pub contrast: f32,
}

impl Grain {
    /// A mean over a stack of differences of Gaussians, weighted by their squared energies: a soft maximum.
    pub fn of(brightness: &Grid<f32>, photo: &Photo) -> Self {
        let (mut finer, mut sigma) = (field::smoothed(brightness, 0.5, photo.wrap), 0.5);
        let (mut octaves, mut weights, mut total) = (0.0, 0.0, 0.0);
        for octave in 0..OCTAVES + i32::from(photo.unit > 1.5) {
            let coarser = field::binomial(&finer, 1 << octave, photo.wrap);
            let energy = photo.mean(|index| (finer.data[index] - coarser.data[index]).powi(2));
            let weight = energy * energy;
            (octaves, weights, total) = (octaves + weight * libm::log2f(sigma), weights + weight, total + energy);
            (finer, sigma) = (coarser, 2.0 * sigma);
        }
        Self { size: libm::exp2f(octaves / weights.max(1e-20)), contrast: total.sqrt() }
    }

    fn slope_per_shading(self) -> f32 {
        SLOPE_PER_SHADING / libm::hypotf(1.0, self.contrast / SHADOW_CONTRAST)
    }

    /// The height, in texels, of a change of 1 in the logarithm of brightness that is about one texel wide.
    pub fn finest_depth(self) -> f32 {
        self.slope_per_shading() / PI
    }
}

/// The height in texels, around 0, of a surface that shows `brightness` under a light that lies `toward` a direction.
pub fn height(brightness: &Grid<f32>, toward: Vec2, grain: Grain, photo: &Photo) -> Grid<f32> {
    let (lowest, gain) = (LOWEST_FREQUENCY / grain.size, grain.slope_per_shading());
    let padded = filter::div_ceil(photo.size() + (2.0 * MARGIN * grain.size) as i32, 64) * 64;
    fourier::filtered(brightness, photo.wrap, padded, |frequency| {
        // The sine is the response of the central differences that give the normals.
        let model = Complex32::new(OCCLUSION * frequency.length(), -frequency.map(libm::sinf).dot(toward));
        model.conj() * gain / (model.norm_sqr() + ALBEDO_POWER * (frequency.length_squared() + lowest * lowest))
    })
}
