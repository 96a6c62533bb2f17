//! Ambient occlusion of a height field, from the horizon in eight directions (Bavoil, Sainz and Dimitrov 2008).

use glam::{BVec2, IVec2};

use super::field::{self, Padded};
use crate::raster::{Grid, filter};

/// The distances at which the horizon is sought, in units of the relief's scale. Longer ones darken broader hollows.
const DISTANCES: [f32; 6] = [1.0, 2.0, 4.0, 7.0, 12.0, 20.0];

/// The share of the sky that each texel sees. `height` is in texels, and `unit` is the relief's scale in texels.
pub fn ambient(height: &Grid<f32>, unit: f32, wrap: BVec2) -> Grid<f32> {
    let rays = filter::NEIGHBORS.map(|direction| {
        DISTANCES.map(|distance| {
            let step = (direction.as_vec2().normalize() * distance * unit).round();
            (step.as_ivec2(), step.length_recip())
        })
    });
    let margin = rays.iter().flatten().fold(IVec2::ZERO, |most, (step, _)| most.max(step.abs()));
    let padded = Padded::new(height, margin, wrap);
    field::by_rows(height.size, |y, sky| {
        for ray in &rays {
            let mut tangents = vec![0.0_f32; sky.len()];
            for &(step, per_texel) in ray {
                let rises =
                    padded.row(y, step).iter().zip(padded.row(y, IVec2::ZERO)).map(|(there, here)| there - here);
                tangents.iter_mut().zip(rises).for_each(|(tangent, rise)| *tangent = tangent.max(rise * per_texel));
            }
            for (sky, tangent) in sky.iter_mut().zip(tangents) {
                *sky += (1.0 - tangent / (1.0 + tangent * tangent).sqrt()) / rays.len() as f32;
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tip_of_a_conical_pit_sees_one_minus_the_sine_of_its_slope_and_a_peak_sees_all() {
        let center = IVec2::splat(32);
        let cone = |slope: f32| Grid::from_fn(2 * center, |p| slope * (p - center).as_vec2().length());
        assert!((ambient(&cone(0.75), 1.0, BVec2::FALSE)[center] - 0.4).abs() < 1e-4);
        assert_eq!(ambient(&cone(-0.75), 1.0, BVec2::FALSE)[center], 1.0);
    }
}
