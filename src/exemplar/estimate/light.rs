//! The direction of the light in a photo of a rough surface.
//!
//! Albedo looks alike when it is turned half around, and so does occlusion; shading does not. Along the light, brightness
//! changes abruptly one way and gradually the other, so the skewness of its gradient points along the light's axis.
//! Which end is the light cannot be told, as bumps lit from one side are dents lit from the other. Like the eye, this takes
//! the end that is nearer to the top of the picture.

use glam::Vec2;

use super::field;
use super::photo::Photo;
use crate::raster::Grid;

/// The blur that removes noise before the gradient is taken.
const DIRECTION_SIGMA: f32 = 0.7;
/// A wider blur for the evidence, since a scan's colour map often keeps the finest shading when the rest is removed.
const EVIDENCE_SIGMA: f32 = 1.5;
/// Gradients are divided by their strength over this distance, so that a few strong edges do not decide.
const CONTRAST_SIGMA: f32 = 8.0;
/// The share of the picture's mean strength that is added to that divisor, so that noise in smooth areas does not.
const CONTRAST_FLOOR: f32 = 0.3;
/// About the skewness that albedo alone shows by chance. Evidence below it leaves the light near the top.
const CHANCE_SKEWNESS: f32 = 0.01;

/// The unit vector toward a light that stands `degrees` clockwise from the top.
pub fn from_degrees(degrees: f32) -> Vec2 {
    let (sin, cos) = libm::sincosf((degrees % 360.0).to_radians());
    Vec2::new(sin, -cos)
}

/// The inverse of [`from_degrees`], in whole degrees from 0 to 359.
pub fn to_degrees(toward: Vec2) -> i32 {
    (libm::atan2f(toward.x, -toward.y).to_degrees().round() as i32).rem_euclid(360)
}

/// The skewness of the gradient after a blur of `sigma`, in multiples of what chance gives.
fn skewness(brightness: &Grid<f32>, sigma: f32, photo: &Photo) -> Vec2 {
    let gradient = field::gradient(&field::smoothed(brightness, sigma * photo.unit, photo.wrap), photo.wrap);
    let energy = gradient.map(Vec2::length_squared);
    let floor = CONTRAST_FLOOR * photo.mean(|index| energy.data[index]) + 1e-9;
    let local = field::smoothed(&energy, CONTRAST_SIGMA * photo.unit, photo.wrap);
    let moments = Grid::from_fn(photo.size(), |p| gradient[p] * energy[p].sqrt() / (local[p] + floor));
    Vec2::from([0, 1].map(|axis| photo.mean(|index| moments.data[index][axis]))) / CHANCE_SKEWNESS
}

/// A unit vector toward the light, with y down.
pub fn estimate(brightness: &Grid<f32>, photo: &Photo) -> Vec2 {
    let skewness = skewness(brightness, DIRECTION_SIGMA, photo);
    // Of a nearly level axis neither end is clearly the upper one, so it counts for less.
    let sideways = -skewness.x * libm::tanhf(skewness.y);
    Vec2::new(sideways, -1.0 - skewness.y.abs()).normalize_or(Vec2::NEG_Y)
}

/// How clearly the photo shows a direction of light, in multiples of what chance gives.
pub fn evidence(brightness: &Grid<f32>, photo: &Photo) -> f32 {
    skewness(brightness, EVIDENCE_SIGMA, photo).length()
}
