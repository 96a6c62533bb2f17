//! A photo as the analyses of its light see it: reduced, and in the logarithm of linear RGB, where light is added to
//! the material's colour. Also the way back: multiplying the full picture by a gain.

use std::sync::LazyLock;

use glam::{BVec2, IVec2, Vec2, Vec3};

use crate::raster::filter::{self, Blend};
use crate::raster::{Depth, Grid, Image, Samples, color, points};

/// Added to linear light to keep the logarithm of black finite, and its noise small.
const BLACK_OFFSET: f32 = 0.001;
/// Brighter float values are clamped for analysis, so that no sum overflows.
const MAX_LIGHT: f32 = 1e4;
/// A reduced texel averages at most this many samples a side. More take longer and alias less.
const MAX_TAPS: i32 = 6;
/// The intervals of the tables for the sRGB transfer function. Interpolated, they are exact to 16 bits.
const TABLE_STEPS: usize = 4096;

/// A function on 0 to 1, interpolated linearly. It is several times faster than `powf`.
struct Table(Vec<f32>);

impl Table {
    fn new(function: impl Fn(f32) -> f32) -> Self {
        Self((0..TABLE_STEPS + 2).map(|step| function(step as f32 / TABLE_STEPS as f32)).collect())
    }

    fn at(&self, x: f32) -> f32 {
        let position = x.clamp(0.0, 1.0) * TABLE_STEPS as f32;
        let index = position as usize;
        self.0[index] + (self.0[index + 1] - self.0[index]) * (position - index as f32)
    }
}

static DECODE: LazyLock<Table> = LazyLock::new(|| Table::new(color::linear_from_srgb));
/// By the square root of linear light, which spreads the dark values out.
static ENCODE: LazyLock<Table> = LazyLock::new(|| Table::new(|root| color::srgb_from_linear(root * root)));

fn linear(image: &Image, rgb: Vec3) -> Vec3 {
    if image.depth() == Depth::F32 { rgb } else { rgb.map(|value| DECODE.at(value)) }
}

/// The colour map `image`, multiplied in linear light by the `gain` at each point of the unit square over it.
pub fn multiplied(image: &Image, gain: impl Fn(Vec2) -> Vec3 + Sync) -> Image {
    let texel_size = image.size.as_vec2().recip();
    Image::from_fn(image.size, image.channels, image.depth(), |p| {
        let texel = image.texel(p);
        let light = linear(image, texel.truncate()) * gain((p.as_vec2() + 0.5) * texel_size);
        let stored = if image.depth() == Depth::F32 { light } else { light.map(|value| ENCODE.at(value.sqrt())) };
        stored.extend(texel.w)
    })
}

/// `size`, shrunk to no more texels than a square of `side`.
fn fitted(size: IVec2, side: f32) -> IVec2 {
    let factor = (side / size.as_vec2().element_product().sqrt()).min(1.0);
    (size.as_vec2() * factor).round().as_ivec2().max(IVec2::ONE)
}

/// Reduces one photo to no more texels than a square of the given side.
pub type PhotoSource<'a> = &'a dyn Fn(f32) -> ReducedPhoto;

#[derive(Clone)]
pub struct ReducedPhoto {
    /// Linear RGB.
    pub light: Grid<Vec3>,
    /// False where a mask hides the material.
    pub known: Grid<bool>,
}

impl ReducedPhoto {
    /// Reduces the colour map `image` to no more texels than a square of `side`. `excluded` may have any size.
    pub fn new(image: &Image, excluded: Option<&Grid<bool>>, side: f32) -> Self {
        let size = fitted(image.size, side);
        let taps = ((image.size + size - 1) / size).min(IVec2::splat(MAX_TAPS));
        let step = image.size.as_vec2() / (size * taps).as_vec2();
        let [columns, rows] = [0, 1].map(|axis| {
            let place = |tap: i32| (((tap as f32 + 0.5) * step[axis]) as i32).min(image.size[axis] - 1);
            (0..size[axis] * taps[axis]).map(place).collect::<Vec<_>>()
        });
        let bytes: [f32; 256] = std::array::from_fn(|byte| DECODE.at(byte as f32 / 255.0));
        let light_at = |x: i32, y: i32| match &image.samples {
            Samples::U8(samples) if image.channels >= 3 => {
                let start = (y as usize * image.size.x as usize + x as usize) * image.channels;
                Vec3::from([0, 1, 2].map(|channel| bytes[usize::from(samples[start + channel])]))
            }
            _ => linear(image, image.texel(IVec2::new(x, y)).truncate()).clamp(Vec3::ZERO, Vec3::splat(MAX_LIGHT)),
        };
        let light = Grid::from_fn(size, |p| {
            let mut sum = Vec3::ZERO;
            for &y in &rows[(p.y * taps.y) as usize..][..taps.y as usize] {
                for &x in &columns[(p.x * taps.x) as usize..][..taps.x as usize] {
                    sum += light_at(x, y);
                }
            }
            sum / taps.element_product() as f32
        });
        Self { light, known: excluded.map_or(Grid::filled(size, true), |mask| touched(mask, size).map(|hit| !hit)) }
    }

    pub fn size(&self) -> IVec2 {
        self.light.size
    }

    /// A copy with no more texels than a square of `side`.
    pub fn reduced(&self, side: f32) -> Self {
        let size = fitted(self.size(), side);
        let known = if self.known.data.contains(&false) {
            touched(&self.known.map(|known| !known), size).map(|hit| !hit)
        } else {
            Grid::filled(size, true)
        };
        Self { light: self.light.resized(size), known }
    }

    pub fn log_colors(&self) -> Grid<Vec3> {
        self.light.map(|light| (light + BLACK_OFFSET).map(libm::logf))
    }

    pub fn log_brightness(&self) -> Grid<f32> {
        self.light.map(|light| libm::logf(brightness(light) + BLACK_OFFSET))
    }

    pub fn srgb(&self) -> Grid<Vec3> {
        self.light.map(|light| light.map(|value| ENCODE.at(value.sqrt())))
    }

    /// The texels that no mask hides.
    pub fn known_points(&self) -> impl Iterator<Item = IVec2> + Clone {
        points(self.size()).filter(|&p| self.known[p])
    }

    /// As [`multiplied`] does to the full picture.
    pub fn multiply(&mut self, gain: impl Fn(Vec2) -> Vec3 + Sync) {
        self.light = Grid::from_fn(self.size(), |p| self.light[p] * gain(unit(p, self.size())));
    }
}

/// The texels of a grid of `size` that `mask` touches.
fn touched(mask: &Grid<bool>, size: IVec2) -> Grid<bool> {
    filter::resize(mask.size, size, |p| f32::from(mask[p])).map(|share| share > 0.0)
}

/// The mean of the channels.
pub fn brightness(color: Vec3) -> f32 {
    color.element_sum() / 3.0
}

/// The centre of texel `p` in the unit square over a grid of `size`.
pub fn unit(p: IVec2, size: IVec2) -> Vec2 {
    (p.as_vec2() + 0.5) / size.as_vec2()
}

/// The centre of texel `p`, from the centre of a grid of `size`, in halves of its longer side.
pub fn centered(p: IVec2, size: IVec2) -> Vec2 {
    (2 * p + 1 - size).as_vec2() / size.max_element() as f32
}

/// Interpolates `grid` at a point of the unit square over it.
pub fn sample<T: Blend>(grid: &Grid<T>, at: Vec2) -> T {
    filter::bilinear(at * grid.size.as_vec2(), |p| grid.clamped(p))
}

/// `grid` interpolated at `size`, which should be no smaller than its own.
pub fn enlarged<T: Blend>(grid: &Grid<T>, size: IVec2) -> Grid<T> {
    Grid::from_fn(size, |p| sample(grid, unit(p, size)))
}

/// A blur that is near a Gaussian of `sigma` texels. A wide one is made on a reduced copy.
pub fn smoothed<T: Blend>(grid: &Grid<T>, sigma: i32) -> Grid<T> {
    if sigma <= 1 {
        return filter::blur(grid, 1, BVec2::FALSE);
    }
    let small = filter::blur(&filter::reduce(grid.size, sigma, |p| grid[p]), 1, BVec2::FALSE);
    Grid::from_fn(grid.size, |p| filter::bilinear((p.as_vec2() + 0.5) / sigma as f32, |q| small.clamped(q)))
}

/// `mask`, dilated by `radius` texels.
pub fn dilated(mask: &Grid<bool>, radius: i32) -> Grid<bool> {
    let along = |mask: &Grid<bool>, axis: IVec2| {
        Grid::from_fn(mask.size, |p| (-radius..=radius).any(|step| mask.clamped(p + axis * step)))
    };
    along(&along(mask, IVec2::X), IVec2::Y)
}

/// The mean of `values`, or zero if there are none.
pub fn mean<T: Blend>(values: impl Iterator<Item = T>) -> T {
    let (sum, count) = values.fold((T::default(), 0.0f32), |(sum, count), value| (sum + value, count + 1.0));
    sum * (1.0 / count.max(1.0))
}

#[cfg(test)]
pub mod samples {
    //! Pictures for the tests of the analyses.

    use super::*;
    use crate::hash;

    /// Value noise from -1 to 1, with features one unit across.
    pub fn noise(at: Vec2, seed: u32) -> f32 {
        filter::bicubic(at, |p| hash::signed_pair(hash::fold(hash::fold(seed, p.x as u32), p.y as u32)).x)
    }

    /// The linear colour of a sandy ground, at a point of the unit square.
    pub fn ground(at: Vec2) -> Vec3 {
        Vec3::new(0.36, 0.3, 0.22) * libm::expf(0.25 * noise(at * 90.0, 1) + 0.12 * noise(at * 25.0, 2))
    }

    /// What reduces `photo` on demand.
    pub fn source(photo: &ReducedPhoto) -> impl Fn(f32) -> ReducedPhoto {
        |side| photo.reduced(side)
    }

    pub fn photo(light: impl Fn(Vec2) -> Vec3 + Sync) -> ReducedPhoto {
        let size = IVec2::splat(256);
        ReducedPhoto { light: Grid::from_fn(size, |p| light(unit(p, size))), known: Grid::filled(size, true) }
    }

    /// The root mean square of the difference from [`ground`] in log colour, whatever the exposure.
    pub fn error(photo: &ReducedPhoto) -> f32 {
        let ratio = |p: IVec2| (photo.light[p] / ground(unit(p, photo.size()))).map(libm::logf);
        let exposure = brightness(mean(photo.known_points().map(ratio)));
        mean(photo.known_points().map(|p| (ratio(p) - exposure).length_squared() / 3.0)).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use glam::Vec4;

    use super::*;

    #[test]
    fn a_gain_of_one_changes_no_value_and_others_act_on_linear_light() {
        let ramp = Image::from_fn(IVec2::new(256, 1), 4, Depth::U8, |p| Vec4::splat(p.x as f32 / 255.0));
        assert_eq!(multiplied(&ramp, |_| Vec3::ONE), ramp);
        let half = multiplied(&ramp, |_| Vec3::splat(0.5)).texel(IVec2::new(255, 0));
        assert_eq!((half * 255.0).round(), Vec4::new(188.0, 188.0, 188.0, 255.0));
    }
}
