//! The network of dark gaps between pebbles, clods or strands, which outlines them where no elements were found.

use super::field;
use super::photo::Photo;
use crate::raster::{Grid, filter, regions};

/// A gap is dark compared with its surroundings over this distance.
const SURROUND_SIGMA: f32 = 12.0;
/// The darkness, in natural logarithms, over which a texel becomes a gap. Albedo seldom varies so much.
const DARKNESS_RANGE: [f32; 2] = [0.4, 1.4];
/// The strength from which texels join into one gap.
const JOINING_STRENGTH: f32 = 0.05;
/// A gap must be this long. Shorter ones are specks or pits, which outline nothing.
const MIN_LENGTH: f32 = 40.0;
/// The gaps count as a network as the share of the picture within [`REACH`] of one rises through this range. A few
/// cracks or shadows leave most of it further away.
const NETWORK_SHARE: [f32; 2] = [0.6, 0.9];
const REACH: f32 = 16.0;

pub struct Crevices {
    /// How surely each texel lies in a gap, from 0 to 1.
    pub strength: Grid<f32>,
    /// How surely they are a network, from 0 to 1.
    pub confidence: f32,
}

pub fn find(brightness: &Grid<f32>, photo: &Photo) -> Option<Crevices> {
    let darkness = field::detail(brightness, SURROUND_SIGMA * photo.unit, photo.wrap)
        .map(|detail| field::smoothstep(DARKNESS_RANGE, -detail));
    let mut strength = Grid::filled(photo.size(), 0.0);
    for gap in regions::connected(&darkness.map(|darkness| darkness > JOINING_STRENGTH), photo.wrap) {
        let [first, last] = regions::bounds(gap.iter().copied());
        if (last - first).as_vec2().length() >= MIN_LENGTH * photo.unit {
            for p in gap.into_iter().map(|p| p.rem_euclid(photo.size())) {
                strength[p] = darkness[p];
            }
        }
    }
    let nearest = filter::nearest_seeds(&strength.map(|strength| strength > 0.0), photo.wrap);
    let share = photo.mean(|index| f32::from(nearest.data[index].distance as f32 <= REACH * photo.unit));
    let confidence = field::smoothstep(NETWORK_SHARE, share);
    (confidence > 0.0).then_some(Crevices { strength, confidence })
}
