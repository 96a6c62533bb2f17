//! Height from normals: the surface whose slopes are nearest to theirs in the least-squares sense, found by solving
//! Poisson's equation in the Fourier domain (Frankot and Chellappa 1988).

use glam::{BVec2, IVec2, Vec2, Vec4};
use rustfft::num_complex::Complex32;

use super::fourier;
use crate::raster::Grid;

/// The least z of a normal. It limits the slope of a wall, which a height field cannot hold.
const MIN_NORMAL_Z: f32 = 0.2;
/// Waves of fewer cycles across the picture than this are damped. Less keeps broader shapes, and more of the drift that
/// small errors of slope add up to.
const LOWEST_CYCLES: f32 = 0.5;

/// The gradient of the surface under a texel of a normal map, with y down.
pub fn slope_of(stored: Vec4) -> Vec2 {
    let normal = (stored.truncate() * 2.0 - 1.0).clamp(-glam::Vec3::ONE, glam::Vec3::ONE);
    Vec2::new(-normal.x, normal.y) / normal.z.max(MIN_NORMAL_Z)
}

/// The height in texels, around 0. A tilt of the whole picture is left out.
pub fn integrate(slopes: &Grid<Vec2>, wrap: BVec2) -> Grid<f32> {
    let tilt =
        (slopes.data.iter().copied().map(Vec2::as_dvec2).sum::<glam::DVec2>() / slopes.data.len() as f64).as_vec2();
    // Nothing flows across a border that does not wrap: the Neumann condition, which mirroring then keeps.
    let outflow = |p: IVec2, step: IVec2| {
        slopes.locate(p + step, wrap).map_or(0.0, |q| ((slopes[p] + slopes[q]) / 2.0 - tilt).dot(step.as_vec2()))
    };
    let steps = [IVec2::X, IVec2::NEG_X, IVec2::Y, IVec2::NEG_Y];
    let divergence = Grid::from_fn(slopes.size, |p| steps.iter().map(|&step| outflow(p, step)).sum());
    let lowest = LOWEST_CYCLES * std::f32::consts::TAU / slopes.size.max_element() as f32;
    fourier::filtered(&divergence, wrap, 2 * slopes.size, |frequency| {
        let laplacian = 4.0 * (frequency / 2.0).map(libm::sinf).length_squared();
        Complex32::from(if laplacian > 0.0 { -1.0 / (laplacian + lowest * lowest) } else { 0.0 })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::raster::points;

    #[test]
    fn the_slopes_of_a_wave_give_the_wave_whether_or_not_it_wraps() {
        let (size, wave) = (IVec2::new(96, 80), Vec2::new(4.0 / 96.0, 3.0 / 80.0) * std::f32::consts::TAU);
        let slopes = Grid::from_fn(size, |p| wave * libm::cosf(wave.dot(p.as_vec2())) + 0.1);
        for wrap in [BVec2::TRUE, BVec2::FALSE, BVec2::new(true, false)] {
            let height = integrate(&slopes, wrap);
            let worst = points(size).map(|p| (height[p] - libm::sinf(wave.dot(p.as_vec2()))).abs()).fold(0.0, f32::max);
            assert!(worst < 0.12, "{wrap}: {worst}");
        }
    }

    #[test]
    fn a_normal_that_leans_up_the_picture_lies_on_ground_that_rises_down_it() {
        assert!(slope_of(Vec4::new(0.5, 0.8, 0.9, 1.0)).abs_diff_eq(Vec2::new(0.0, 0.75), 1e-5));
    }
}
