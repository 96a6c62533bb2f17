//! What a picture loses when it is written in a format that cannot hold all of it.

use image::ImageFormat;

use super::{Depth, Image, Samples, codec};

/// How far a value may lie outside 0 to 1 and still round to the nearest 8-bit level.
const ROUNDING: f32 = 0.5 / 255.0;

/// The range of the values of float pictures, and how many of them lie outside 0 to 1.
#[derive(Debug, Clone, Copy)]
pub struct ValueRange {
    low: f32,
    high: f32,
    outside: u64,
    count: u64,
}

/// A fraction as a percentage, which is never rounded to nothing or to all.
pub fn percent(fraction: f32) -> String {
    match fraction {
        0.0 | 1.0 | 0.01..=0.99 => format!("{:.0}%", 100.0 * fraction),
        ..0.5 => "under 1%".into(),
        _ => "over 99%".into(),
    }
}

impl ValueRange {
    pub const EMPTY: Self = Self { low: f32::MAX, high: f32::MIN, outside: 0, count: 0 };

    /// The range with the values of `image` added, if they are floats.
    pub fn including(mut self, image: &Image) -> Self {
        if let Samples::F32(values) = &image.samples {
            for &value in values {
                (self.low, self.high) = (self.low.min(value), self.high.max(value));
                self.outside += u64::from(!(-ROUNDING..=1.0 + ROUNDING).contains(&value));
            }
            self.count += values.len() as u64;
        }
        self
    }

    /// Says how much an integer format clips, if it clips anything.
    pub fn clipping(&self) -> Option<String> {
        let Self { low, high, outside, count } = *self;
        (outside > 0).then(|| {
            let share = percent((outside as f64 / count as f64) as f32);
            format!("its values run from {low:.2} to {high:.2}, so {share} of them are clipped to the range 0 to 1")
        })
    }
}

/// What [`codec::encode_as`] leaves out of `image` in `format`, each with its remedy.
pub fn losses(image: &Image, format: ImageFormat) -> Vec<String> {
    let (depth, range) = (codec::depth_in(format, image.depth()), ValueRange::EMPTY.including(image));
    let mut losses = Vec::new();
    if let Some(clipping) = range.clipping().filter(|_| depth != Depth::F32) {
        losses.push(format!("{clipping}; write .exr or .tif to keep them, or scale the input to that range"));
    } else if format == ImageFormat::Hdr && range.low < -ROUNDING {
        losses.push("its negative values are clipped to 0; write .exr or .tif to keep them".into());
    } else if depth == Depth::U8 && image.depth() != Depth::U8 {
        losses.push("it is rounded to 8 bits; write .png, .tif or .exr to keep more".into());
    }
    if !codec::holds_alpha(format) && image.has_transparency() {
        losses.push("its transparency is lost; write .png, .tif or .exr to keep it".into());
    }
    losses
}
