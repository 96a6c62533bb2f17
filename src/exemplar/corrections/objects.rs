//! Finds things that plainly do not belong to the material, such as a scale card or a door knob.
//!
//! A texture looks alike everywhere, so each of its colours recurs far away. A texel's *novelty* is the distance to
//! its k-th nearest neighbour in colour among distant samples. An object is a compact region of novel texels. Darkness
//! alone counts for little, which spares stains, holes and dark stones.

use glam::{BVec2, IVec2, Vec2, Vec3};

use super::cleaning::Certainty;
use super::photo::{ReducedPhoto, brightness, dilated, mean, smoothed};
use crate::hash;
use crate::raster::statistics::Ranks;
use crate::raster::{Grid, points, regions};

/// The number of samples of the material, and how many of them must resemble a texel for it to belong.
const SAMPLES: u32 = 600;
const NEIGHBORS: usize = 5;
/// Samples nearer than this share of the picture's side may lie on the same object, and do not count.
const MIN_SAMPLE_DISTANCE: f32 = 0.3;
/// The least unit of brightness and of chroma, in sRGB. Without it, any speck would stand out of a plain material.
const MIN_SPREAD: Vec3 = Vec3::new(0.05, 0.012, 0.012);
/// What being darker than a sample counts, against being lighter.
const DARKNESS_WEIGHT: f32 = 0.3;
/// The novelty from which a texel may be part of an object, and the one that the object must reach on average. The
/// unit is the material's spread of colour.
const NOVEL: f32 = 1.5;
const MIN_OBJECT_NOVELTY: f32 = 4.2;
/// From this share of the picture up, an object is less likely to be chance, and a lower novelty will do.
const LARGE_AREA: f32 = 0.025;
const MIN_LARGE_OBJECT_NOVELTY: f32 = 2.6;
/// A region of which more than this share is only darker than the material is a stain, a hole or a dark stone.
const MAX_DARKENED: f32 = 0.8;
/// The range of the sRGB channels up to which a colour is grey.
const GREY_CHROMA: f32 = 0.12;
/// The greatest width of a frame, in texels, and the share of each of its lines that must be novel.
const MAX_FRAME_WIDTH: i32 = 3;
const FRAME_SHARE: f32 = 0.7;
/// The shares of the picture that an object may cover. Smaller ones are specks; larger ones are a second material.
const AREA: std::ops::Range<f32> = 0.004..0.15;
/// The least share of its convex hull that an object fills. Patches of moss, rust and peeled paint are ragged.
const MIN_SOLIDITY: f32 = 0.75;
/// More objects than this are the material's own pattern.
const MAX_OBJECTS: usize = 3;
/// The margin around an object that is left out with it, for its rim and its contact shadow, in texels.
const MARGIN: i32 = 2;

/// Brightness and two opponent chroma channels, each in units of its spread over the picture.
fn features(photo: &ReducedPhoto, colors: &Grid<Vec3>) -> Grid<Vec3> {
    let opponent = colors.map(|c| Vec3::new(brightness(c), c.x - c.y, (c.x + c.y) / 2.0 - c.z));
    let spread = |channel: usize| {
        let [low, high] = Ranks::new(photo.known_points().step_by(7).map(|p| opponent[p][channel])).range(0.2);
        (high - low) / 2.0
    };
    let unit = Vec3::from([0, 1, 2].map(spread)).max(MIN_SPREAD);
    opponent.map(|color| color / unit)
}

/// Each texel's novelty, or 0 where that is under [`NOVEL`].
fn novelty(photo: &ReducedPhoto, features: &Grid<Vec3>) -> Grid<f32> {
    let size = photo.size();
    let place = |index| ((hash::signed_pair(hash::fold(0, index)) + 1.0) / 2.0 * (size - 1).as_vec2()).as_ivec2();
    let samples: Vec<_> = (0..SAMPLES).map(place).filter(|&p| photo.known[p]).map(|p| (p, features[p])).collect();
    let near = (MIN_SAMPLE_DISTANCE.powi(2) * size.element_product() as f32) as i32;
    Grid::from_fn(size, |p| {
        let mut nearest = [f32::MAX; NEIGHBORS];
        for (_, sample) in samples.iter().filter(|(at, _)| photo.known[p] && at.distance_squared(p) > near) {
            let difference = features[p] - sample;
            let distance = difference.with_x(difference.x.max(-DARKNESS_WEIGHT * difference.x)).length_squared();
            nearest.iter_mut().fold(distance, |carried, kept| std::mem::replace(kept, kept.min(carried)).max(carried));
            if nearest[NEIGHBORS - 1] < NOVEL * NOVEL {
                return 0.0;
            }
        }
        if nearest[NEIGHBORS - 1] == f32::MAX { 0.0 } else { nearest[NEIGHBORS - 1].sqrt() }
    })
}

/// The texels within the convex hull of `region`, taken as the intersection of 16 strips.
fn hull(region: &[IVec2]) -> Vec<IVec2> {
    let strips = std::array::from_fn::<_, 16, _>(|index| {
        let axis = Vec2::from_angle(index as f32 * std::f32::consts::PI / 16.0);
        let along = || region.iter().map(|p| p.as_vec2().dot(axis));
        (axis, along().fold(f32::MAX, f32::min)..=along().fold(f32::MIN, f32::max))
    });
    let [low, high] = regions::bounds(region.iter().copied());
    let is_inside = |p: &IVec2| strips.iter().all(|(axis, range)| range.contains(&p.as_vec2().dot(*axis)));
    points(high - low + 1).map(|p| p + low).filter(is_inside).collect()
}

/// Whether `color` is `material` made darker, or a darker grey.
fn is_darkened(color: Vec3, material: Vec3) -> bool {
    let is_grey = color.max_element() - color.min_element() < GREY_CHROMA;
    color.cmplt(material + 0.03).all() || (is_grey && brightness(color) < brightness(material))
}

/// Whether the colour of the most novel texel of `region` is far more common in the rest of the picture than within it.
/// The samples can miss a rare colour by chance.
fn recurs(region: &[IVec2], features: &Grid<Vec3>, novelty: &Grid<f32>) -> bool {
    let Some(&most_novel) = region.iter().max_by(|&&a, &&b| novelty[a].total_cmp(&novelty[b])) else { return false };
    let is_alike = |feature: Vec3| feature.distance(features[most_novel]) < novelty[most_novel] / 2.0;
    let inside = region.iter().filter(|&&p| is_alike(features[p])).count();
    features.data.iter().filter(|&&feature| is_alike(feature)).count() > (MAX_OBJECTS + 1) * inside
}

/// The rows and columns at the border that are mostly novel, as a scanner or a careless crop leaves them.
fn frame(novelty: &Grid<f32>) -> Vec<IVec2> {
    let size = novelty.size;
    let line = |axis: usize, index: i32| -> Vec<IVec2> {
        (0..size[1 - axis]).map(|along| IVec2::AXES[axis] * index + IVec2::AXES[1 - axis] * along).collect()
    };
    let is_novel = |line: &Vec<IVec2>| mean(line.iter().map(|&p| f32::from(novelty.clamped(p) > 0.0))) > FRAME_SHARE;
    let mut texels = Vec::new();
    for axis in [0, 1] {
        for (first, step) in [(0, 1), (size[axis] - 1, -1)] {
            let lines = (0..size[axis].min(MAX_FRAME_WIDTH)).map(|depth| line(axis, first + step * depth));
            texels.extend(lines.take_while(is_novel).flatten());
        }
    }
    texels
}

/// A mask of the foreign objects in a photo of about 128 texels a side, if it has any.
pub fn find(photo: &ReducedPhoto, certainty: Certainty) -> Option<Grid<bool>> {
    let colors = photo.srgb();
    let features = features(photo, &colors);
    let novelty = novelty(photo, &features);
    // A majority filter drops specks, and a closing joins the parts of an object, such as the bars of a scale.
    let dense = smoothed(&novelty.map(|value| f32::from(value > 0.0)), 1).map(|share| share > 0.4);
    let closed = dilated(&dilated(&dense, 2).map(|novel| !novel), 2).map(|plain| !plain);
    let material = mean(photo.known_points().filter(|&p| !closed[p]).map(|p| colors[p]));

    let is_requested = certainty == Certainty::Requested;
    let object_of = |region: Vec<IVec2>| {
        let share = region.len() as f32 / closed.data.len() as f32;
        let hull = AREA.contains(&share).then(|| hull(&region))?;
        let needed = if share < LARGE_AREA { MIN_OBJECT_NOVELTY } else { MIN_LARGE_OBJECT_NOVELTY };
        let stands_out = region.len() as f32 > certainty.relaxed(MIN_SOLIDITY) * hull.len() as f32
            && mean(region.iter().map(|&p| novelty[p])) > certainty.relaxed(needed);
        let may_belong = || {
            mean(region.iter().map(|&p| f32::from(is_darkened(colors[p], material)))) > MAX_DARKENED
                || recurs(&region, &features, &novelty)
        };
        (stands_out && (is_requested || !may_belong())).then_some(hull)
    };
    let mut objects: Vec<_> = regions::connected(&closed, BVec2::FALSE).into_iter().filter_map(object_of).collect();
    if objects.len() > MAX_OBJECTS && !is_requested {
        objects.clear();
    }
    let mut mask = Grid::filled(photo.size(), false);
    objects.into_iter().flatten().chain(frame(&novelty)).for_each(|p| mask[p] = true);
    mask.data.contains(&true).then(|| dilated(&mask, MARGIN))
}
