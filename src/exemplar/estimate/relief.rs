//! The relief of a photo: the sum of what its shading, its joints and its crevices say.

use glam::Vec2;

use super::joints::{JointRelief, Outlines};
use super::photo::{Photo, brightness};
use super::shape_from_shading::{self, Grain};
use super::{crevices, inflation, light, tint};
use crate::raster::Grid;

/// The height of the cushions between crevices, and of stones between joints, where 1 would make them hemispheres.
const PEBBLE_ROUNDNESS: f32 = 0.4;
const STONE_ROUNDNESS: f32 = 0.25;
/// The width over which a cushion rounds off, in sizes of the texture's grain, and its limits.
const RADIUS_PER_GRAIN: f32 = 3.0;
const RADIUS_RANGE: [f32; 2] = [6.0, 24.0];
/// How firmly a gap holds the cushions down. More gives sharper creases, which follow every dark speck at its edge.
const PINNING: f32 = 0.5;
/// What is left of the shape from shading where contrast is surely pigment. Grain and rust do have a little relief.
const PIGMENT_RELIEF: f32 = 0.35;

pub struct PhotoRelief {
    /// In texels.
    pub height: Grid<f32>,
    /// The logarithm of brightness, without the albedo of elements and joints.
    pub shading: Grid<f32>,
    /// How much of each texel is joint, if there are elements.
    pub joints: Option<Grid<f32>>,
    /// A unit vector toward the light, with y down.
    pub light: Vec2,
    pub grain: Grain,
    /// As [`tint::pigment`].
    pub pigment: f32,
    /// The height, in texels, of a change of 1 in the logarithm of brightness that is about one texel wide.
    pub finest_depth: f32,
}

impl PhotoRelief {
    /// `given_light` replaces the estimate of the light's direction.
    pub fn new(photo: &Photo, outlines: Option<&Outlines>, given_light: Option<Vec2>) -> Self {
        let size = photo.size();
        let plain = photo.without_foreign_edges(photo.log_color.map(brightness));
        let light = given_light.unwrap_or_else(|| light::estimate(&plain, photo));
        let joints = outlines.map(|outlines| JointRelief::new(photo, outlines));
        let shading = match &joints {
            Some(joints) => {
                photo.without_foreign_edges(Grid::from_fn(size, |p| brightness(photo.log_color[p]) - joints.albedo[p]))
            }
            None => plain,
        };
        let grain = Grain::of(&shading, photo);
        let pigment = tint::pigment(photo);
        let trust = 1.0 - (1.0 - PIGMENT_RELIEF) * pigment;
        let shaded = shape_from_shading::height(&shading, light, grain, photo).map(|height| trust * height);

        let cushions = |gaps: &Grid<f32>, roundness: f32| {
            let radius = (RADIUS_PER_GRAIN * grain.size / photo.unit).clamp(RADIUS_RANGE[0], RADIUS_RANGE[1]);
            let pinning = gaps.map(|gap| gap * gap * PINNING / (photo.unit * photo.unit));
            inflation::inflate(&pinning, radius * photo.unit, photo.wrap).map(|height| roundness * height)
        };
        let rounded = match outlines.zip(joints.as_ref()) {
            Some((outlines, joints)) => outlines.are_stones.then(|| cushions(&joints.coverage, STONE_ROUNDNESS)),
            None => crevices::find(&shading, photo)
                .map(|crevices| cushions(&crevices.strength, PEBBLE_ROUNDNESS * crevices.confidence)),
        };
        let parts = [Some(&shaded), rounded.as_ref(), joints.as_ref().map(|joints| &joints.height)];
        let height = Grid::from_fn(size, |p| parts.iter().flatten().map(|part| part[p]).sum());
        let joints = joints.map(|joints| joints.coverage);
        Self { height, shading, joints, light, grain, pigment, finest_depth: trust * grain.finest_depth() }
    }
}
