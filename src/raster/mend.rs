//! Dilation: fills invalid or transparent texels from the nearest valid one, so that synthesis does not copy black.

use glam::{BVec2, IVec2};

use super::{Grid, Image, Samples, filter, points};

/// Overwrites the first `count` channels of each texel that is not `valid` with those of the nearest valid texel.
fn dilate(image: &mut Image, count: usize, valid: &Grid<bool>) {
    fn copy<S: Copy>(samples: &mut [S], moves: impl Iterator<Item = [usize; 2]>, count: usize) {
        for [from, to] in moves {
            samples.copy_within(from..from + count, to);
        }
    }
    if !valid.data.contains(&false) {
        return;
    }
    let (nearest, channels) = (filter::nearest_seeds(valid, BVec2::FALSE), image.channels);
    let moves =
        points(valid.size).filter(|&p| !valid[p]).map(|p| [nearest[p].seed, p].map(|p| valid.offset(p) * channels));
    match &mut image.samples {
        Samples::U8(samples) => copy(samples, moves, count),
        Samples::U16(samples) => copy(samples, moves, count),
        Samples::F32(samples) => copy(samples, moves, count),
    }
}

/// Replaces the texels that hold NaN or infinity. If no texel is finite, those values become 0.
pub fn non_finite(mut image: Image) -> Image {
    if matches!(&image.samples, Samples::F32(values) if values.iter().any(|value| !value.is_finite())) {
        let (finite, channels) = (Grid::from_fn(image.size, |p| image.texel(p).is_finite()), image.channels);
        dilate(&mut image, channels, &finite);
        if let Samples::F32(values) = &mut image.samples {
            values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        }
    }
    image
}

/// Replaces the colour of fully transparent texels, where editors leave black or white. In a non-colour map alpha may
/// hold other data, so only texels that are also black are replaced.
pub fn transparent(mut image: Image, is_color: bool) -> Image {
    if image.has_alpha() {
        let is_valid = |p: IVec2| image.texel(p).w > 0.0 || (!is_color && image.texel(p).max_element() > 0.0);
        let (valid, count) = (Grid::from_fn(image.size, is_valid), image.channels - 1);
        dilate(&mut image, count, &valid);
    }
    image
}
