//! Texels that hold nothing, filled from the nearest that hold something, so that no black is copied.

use glam::{BVec2, IVec2};

use super::{Grid, Image, Samples, filter, points};

/// Gives the first `count` channels of each texel that is not `sound` those of the nearest one that is.
fn fill(image: &mut Image, count: usize, sound: &Grid<bool>) {
    fn copy<S: Copy>(samples: &mut [S], moves: impl Iterator<Item = [usize; 2]>, count: usize) {
        moves.for_each(|[from, to]| samples.copy_within(from..from + count, to));
    }
    if !sound.data.contains(&false) {
        return;
    }
    let (nearest, channels) = (filter::nearest_seeds(sound, BVec2::FALSE), image.channels);
    let moves =
        points(sound.size).filter(|&p| !sound[p]).map(|p| [nearest[p].seed, p].map(|p| sound.offset(p) * channels));
    match &mut image.samples {
        Samples::U8(samples) => copy(samples, moves, count),
        Samples::U16(samples) => copy(samples, moves, count),
        Samples::F32(samples) => copy(samples, moves, count),
    }
}

/// Replaces the texels that hold NaN or infinity. In a picture that has no others, those values become 0.
pub fn non_finite(mut image: Image) -> Image {
    if matches!(&image.samples, Samples::F32(values) if values.iter().any(|value| !value.is_finite())) {
        let (finite, channels) = (Grid::from_fn(image.size, |p| image.texel(p).is_finite()), image.channels);
        fill(&mut image, channels, &finite);
        if let Samples::F32(values) = &mut image.samples {
            values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        }
    }
    image
}

/// Replaces what lies under an alpha of 0, where editors leave black or white. In a map that is no colour, alpha may
/// be other data, so only black counts as nothing there.
pub fn transparent(mut image: Image, is_color: bool) -> Image {
    if image.has_alpha() {
        let is_sound = |p: IVec2| image.texel(p).w > 0.0 || (!is_color && image.texel(p).max_element() > 0.0);
        let (sound, count) = (Grid::from_fn(image.size, is_sound), image.channels - 1);
        fill(&mut image, count, &sound);
    }
    image
}
