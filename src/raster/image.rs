//! An image at the bit depth of its file.

use glam::{IVec2, Vec4};
use rayon::prelude::*;

use super::{Grid, color};

/// How one sample is stored. Colour is sRGB at the integer depths and linear in float.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Depth {
    U8,
    U16,
    F32,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Samples {
    U8(Vec<u8>),
    U16(Vec<u16>),
    F32(Vec<f32>),
}

/// Grey, grey with alpha, RGB or RGBA, for one to four `channels`. Every texel reads as RGBA from 0 to 1.
#[derive(Debug, Clone, PartialEq)]
pub struct Image {
    pub size: IVec2,
    pub channels: usize,
    pub samples: Samples,
}

trait Sample: Copy + Default + Send + Sync {
    fn get(self) -> f32;
    fn new(value: f32) -> Self;
}

impl Sample for u8 {
    fn get(self) -> f32 {
        f32::from(self) / 255.0
    }
    fn new(value: f32) -> Self {
        (value * 255.0 + 0.5) as u8
    }
}

impl Sample for u16 {
    fn get(self) -> f32 {
        f32::from(self) / 65535.0
    }
    fn new(value: f32) -> Self {
        (value * 65535.0 + 0.5) as u16
    }
}

impl Sample for f32 {
    fn get(self) -> f32 {
        self
    }
    fn new(value: f32) -> Self {
        value
    }
}

fn read<S: Sample>(texel: &[S]) -> Vec4 {
    match *texel {
        [v] => Vec4::splat(v.get()).with_w(1.0),
        [v, a] => Vec4::splat(v.get()).with_w(a.get()),
        [r, g, b] => Vec4::new(r.get(), g.get(), b.get(), 1.0),
        _ => Vec4::new(texel[0].get(), texel[1].get(), texel[2].get(), texel[3].get()),
    }
}

fn fill<S: Sample>(size: IVec2, channels: usize, texel: impl Fn(IVec2) -> Vec4 + Sync) -> Vec<S> {
    let mut samples = vec![S::default(); size.x as usize * size.y as usize * channels];
    samples.par_chunks_mut(size.x as usize * channels).enumerate().for_each(|(y, row)| {
        for (x, out) in row.chunks_exact_mut(channels).enumerate() {
            let value = texel(IVec2::new(x as i32, y as i32));
            let stored = if channels == 2 { [value.x, value.w, 0.0, 0.0] } else { value.to_array() };
            out.iter_mut().zip(stored).for_each(|(out, value)| *out = S::new(value));
        }
    });
    samples
}

impl Image {
    /// Calls `texel` for every point, on all threads. Grey is taken from red.
    pub fn from_fn(size: IVec2, channels: usize, depth: Depth, texel: impl Fn(IVec2) -> Vec4 + Sync) -> Self {
        let samples = match depth {
            Depth::U8 => Samples::U8(fill(size, channels, texel)),
            Depth::U16 => Samples::U16(fill(size, channels, texel)),
            Depth::F32 => Samples::F32(fill(size, channels, texel)),
        };
        Self { size, channels, samples }
    }

    pub fn depth(&self) -> Depth {
        match self.samples {
            Samples::U8(_) => Depth::U8,
            Samples::U16(_) => Depth::U16,
            Samples::F32(_) => Depth::F32,
        }
    }

    pub fn has_alpha(&self) -> bool {
        self.channels.is_multiple_of(2)
    }

    #[inline]
    pub fn texel(&self, p: IVec2) -> Vec4 {
        let start = (p.y as usize * self.size.x as usize + p.x as usize) * self.channels;
        let range = start..start + self.channels;
        match &self.samples {
            Samples::U8(samples) => read(&samples[range]),
            Samples::U16(samples) => read(&samples[range]),
            Samples::F32(samples) => read(&samples[range]),
        }
    }

    /// A texel of a colour image, in the encoding that an image of `depth` uses.
    pub fn color_as(&self, p: IVec2, depth: Depth) -> Vec4 {
        match (self.depth() == Depth::F32, depth == Depth::F32) {
            (true, false) => color::map_rgb(self.texel(p), color::srgb_from_linear),
            (false, true) => color::map_rgb(self.texel(p), color::linear_from_srgb),
            _ => self.texel(p),
        }
    }

    /// The image at another depth.
    pub fn converted(&self, depth: Depth, is_color: bool) -> Self {
        Self::from_fn(
            self.size,
            self.channels,
            depth,
            |p| if is_color { self.color_as(p, depth) } else { self.texel(p) },
        )
    }

    /// The samples as they lie in memory.
    pub fn bytes(&self) -> &[u8] {
        match &self.samples {
            Samples::U8(samples) => samples,
            Samples::U16(samples) => bytemuck::cast_slice(samples),
            Samples::F32(samples) => bytemuck::cast_slice(samples),
        }
    }

    /// The image as a mask, resampled to `size`: luma times alpha, from 0 to 1.
    pub fn to_mask(&self, size: IVec2) -> Grid<f32> {
        let value = |p| (color::luma(self.texel(p)) * self.texel(p).w).clamp(0.0, 1.0);
        super::filter::resize(self.size, size, value)
    }

    pub fn resized(&self, size: IVec2) -> Self {
        let texel = |p| super::filter::resampled(self.size, size, p, |q| self.texel(q));
        Self::from_fn(size, self.channels, self.depth(), texel)
    }
}
