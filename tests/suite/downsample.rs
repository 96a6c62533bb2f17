//! The reference for minification, shared by the tests and the benchmarks.

use image::{Rgb, RgbImage};

/// Downsamples an sRGB `image` to `width` with a box filter in linear light. `width` must divide the image's width.
pub fn averaged(image: &RgbImage, width: u32) -> RgbImage {
    let linear = |value: f32| if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) };
    let table: Vec<f32> = (0..256).map(|value| linear(value as f32 / 255.0)).collect();
    let midpoints: Vec<f32> = table.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect();
    let step = image.width() / width;
    RgbImage::from_fn(width, image.height() / step, |x, y| {
        Rgb([0, 1, 2].map(|channel| {
            let texel = |i: u32| table[usize::from(image[(x * step + i % step, y * step + i / step)][channel])];
            let mean = (0..step * step).map(texel).sum::<f32>() / (step * step) as f32;
            midpoints.partition_point(|&midpoint| midpoint < mean) as u8
        }))
    })
}
