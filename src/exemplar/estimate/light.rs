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
const GRADIENT_SIGMA: f32 = 0.7;
/// Gradients are divided by their strength over this distance, so that a few strong edges do not decide.
const CONTRAST_SIGMA: f32 = 8.0;
/// The share of the picture's mean strength that is added to that divisor, so that noise in smooth areas does not.
const CONTRAST_FLOOR: f32 = 0.3;
/// About the skewness that albedo alone shows by chance. Evidence below it leaves the light near the top.
const CHANCE_SKEWNESS: f32 = 0.01;

pub struct LightEstimate {
    /// A unit vector toward the light, with y down.
    pub toward: Vec2,
    /// The strength of the evidence, in multiples of what chance gives.
    pub evidence: f32,
}

/// The unit vector toward a light that stands `degrees` clockwise from the top.
pub fn from_degrees(degrees: f32) -> Vec2 {
    let (sin, cos) = libm::sincosf((degrees % 360.0).to_radians());
    Vec2::new(sin, -cos)
}

/// The inverse of [`from_degrees`], in whole degrees from 0 to 359.
pub fn to_degrees(toward: Vec2) -> i32 {
    (libm::atan2f(toward.x, -toward.y).to_degrees().round() as i32).rem_euclid(360)
}

pub fn estimate(brightness: &Grid<f32>, photo: &Photo) -> LightEstimate {
    let gradient = field::gradient(&field::smoothed(brightness, GRADIENT_SIGMA * photo.unit, photo.wrap), photo.wrap);
    let energy = gradient.map(Vec2::length_squared);
    let floor = CONTRAST_FLOOR * photo.mean(|index| energy.data[index]) + 1e-9;
    let local = field::smoothed(&energy, CONTRAST_SIGMA * photo.unit, photo.wrap);
    let moments = Grid::from_fn(photo.size(), |p| gradient[p] * energy[p].sqrt() / (local[p] + floor));
    let skewness = Vec2::from([0, 1].map(|axis| photo.mean(|index| moments.data[index][axis]))) / CHANCE_SKEWNESS;
    // Of a nearly level axis neither end is clearly the upper one, so it counts for less.
    let sideways = -skewness.x * libm::tanhf(skewness.y);
    LightEstimate { toward: Vec2::new(sideways, -1.0 - skewness.y.abs()).normalize(), evidence: skewness.length() }
}
