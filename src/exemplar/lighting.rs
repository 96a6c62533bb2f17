//! Detects and removes uneven lighting: a slow darkening toward a side or the corners of a photo, which would show as
//! blotches wherever two patches meet.
//!
//! Lighting multiplies the colour, so it is modelled as a low-degree polynomial added to the colour's logarithm.

use glam::{IVec2, Vec2, Vec3};

use crate::raster::statistics::{Ranks, correlation, deviation};
use crate::raster::{Depth, Grid, Image, color, filter, points};

/// The photo's mean colour is measured in a grid of this many cells a side.
const CELLS: i32 = 24;
/// The degree of the polynomial that detects lighting. A higher one would also fit the material's own variation.
const DETECTION_DEGREE: i32 = 3;
/// The degree of the polynomial that is divided out. A higher one flattens more, real variation included.
const REMOVAL_DEGREE: i32 = 6;
/// Added to each channel to keep the logarithm of black finite.
const BLACK_OFFSET: f32 = 0.02;
/// The range of the fit's standard deviation, in log units, that counts as lighting. Less is invisible, and more is
/// probably a change of material.
const STRENGTH_RANGE: std::ops::Range<f32> = 0.02..0.5;
/// The least strength in a photo that is known to be unevenly lit.
const MIN_LEFTOVER_STRENGTH: f32 = 0.005;
/// The largest ratio of the fit's change in hue to its change in brightness. Lighting changes mostly brightness.
const MAX_TINT: f32 = 0.6;
/// The median second difference between texels below which a picture is taken for a drawing, whose gradients are meant.
const MIN_NOISE: f32 = 0.0005;
/// The largest correction, in log units: a factor of 4.5 either way.
const MAX_LOG_GAIN: f32 = 1.5;
/// The correlation with a radial falloff above which the lighting is a lens vignette.
const MIN_VIGNETTE_CORRELATION: f32 = 0.9;

/// A photo's low-frequency colour, and the lighting that is fitted to it.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct LightingFit {
    /// The logarithm of each cell's mean colour.
    log_colors: Grid<Vec3>,
    /// The indices of the cells that the mask does not touch.
    unmasked: Vec<usize>,
    has_noise: bool,
    /// The fit of [`DETECTION_DEGREE`].
    light: Grid<Vec3>,
}

fn brightness(log_color: Vec3) -> f32 {
    log_color.element_sum() / 3.0
}

/// The residual variance of the best two-level fit to `values`, among those that split them at a threshold on `keys`.
fn step_fit_variance(values: &[f32], keys: &[f32]) -> f32 {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    let sorted: Vec<f32> = order.into_iter().map(|index| values[index]).collect();
    let squares = |part: &[f32]| deviation(part).powi(2) * part.len() as f32;
    let splits = (1..CELLS as usize).map(|step| sorted.split_at(step * sorted.len() / CELLS as usize));
    splits.map(|(low, high)| squares(low) + squares(high)).fold(f32::MAX, f32::min) / values.len() as f32
}

/// The least-squares polynomial of `degree` through the `cells` of `values`, minus its mean. The monomials are made
/// orthonormal over those cells by Gram-Schmidt, so each coefficient is a dot product.
fn fit_polynomial(values: &Grid<Vec3>, cells: &[usize], degree: i32) -> Grid<Vec3> {
    let dot = |a: &[f32], b: &[f32]| cells.iter().map(|&cell| a[cell] * b[cell]).sum::<f32>();
    let (mut fit, mut basis) = (Grid::filled(values.size, Vec3::ZERO), Vec::<Vec<f32>>::new());
    for powers in (0..=degree).flat_map(|sum| (0..=sum).map(move |y| IVec2::new(sum - y, y))) {
        let monomial = |p: IVec2| {
            let at = (2 * p + 1 - CELLS).as_vec2() / CELLS as f32;
            (0..2).flat_map(|axis| std::iter::repeat_n(at[axis], powers[axis] as usize)).product()
        };
        let mut term: Vec<f32> = points(fit.size).map(monomial).collect();
        for other in &basis {
            let overlap = dot(&term, other);
            for (value, other) in term.iter_mut().zip(other) {
                *value -= overlap * other;
            }
        }
        let length = dot(&term, &term).sqrt().max(1e-2);
        for value in &mut term {
            *value /= length;
        }
        // The first term is the constant, which is left out.
        if !basis.is_empty() {
            let coefficient: Vec3 = cells.iter().map(|&cell| values.data[cell] * term[cell]).sum();
            for (fit, value) in fit.data.iter_mut().zip(&term) {
                *fit += coefficient * *value;
            }
        }
        basis.push(term);
    }
    fit
}

impl LightingFit {
    /// Fits sRGB `colors`, leaving out the cells that touch `masked` texels. `None` if under a quarter of the cells remain.
    pub fn new(colors: &Grid<Vec3>, masked: Option<&Grid<bool>>) -> Option<Self> {
        let size = IVec2::splat(CELLS);
        let log_colors = colors.resized(size).map(|color| (color + BLACK_OFFSET).map(libm::logf));
        let coverage = masked.map(|mask| mask.map(f32::from).resized(size));
        let is_unmasked = |&cell: &usize| coverage.as_ref().is_none_or(|coverage| coverage.data[cell] == 0.0);
        let unmasked: Vec<usize> = (0..log_colors.data.len()).filter(is_unmasked).collect();
        if 4 * unmasked.len() < log_colors.data.len() {
            return None;
        }
        let second_differences =
            colors.data.windows(3).map(|run| (run[0] + run[2] - 2.0 * run[1]).abs().max_element() / 2.0);
        let has_noise = Ranks::new(second_differences).at(0.5) >= MIN_NOISE;
        let light = fit_polynomial(&log_colors, &unmasked, DETECTION_DEGREE);
        Some(Self { log_colors, unmasked, has_noise, light })
    }

    /// Whether a smooth change of brightness explains most of the variation between cells, and explains it better than
    /// a step does, which would be the boundary of two materials.
    pub fn is_uneven(&self) -> bool {
        self.has_gradient(STRENGTH_RANGE)
    }

    /// Like [`Self::is_uneven`], for what is left after a flash was divided out, which counts even if it is faint.
    pub fn is_still_uneven(&self) -> bool {
        self.has_gradient(MIN_LEFTOVER_STRENGTH..STRENGTH_RANGE.end)
    }

    fn has_gradient(&self, strengths: std::ops::Range<f32>) -> bool {
        let per_cell = |value: &dyn Fn(Vec3, Vec3) -> f32| -> Vec<f32> {
            self.unmasked.iter().map(|&cell| value(self.log_colors.data[cell], self.light.data[cell])).collect()
        };
        let (measured, fitted) = (per_cell(&|log, _| brightness(log)), per_cell(&|_, light| brightness(light)));
        let (strength, residual) = (deviation(&fitted), deviation(&per_cell(&|log, light| brightness(log - light))));
        let tint = (0..3).map(|c| deviation(&per_cell(&|_, light| light[c] - brightness(light)))).fold(0.0, f32::max);
        self.has_noise
            && strengths.contains(&strength)
            && strength > residual
            && tint < MAX_TINT * strength
            && residual * residual < step_fit_variance(&measured, &fitted)
    }

    /// Whether the light falls off with the squared distance from the centre.
    pub fn is_vignette(&self) -> bool {
        let falloff: Vec<f32> = points(self.light.size).map(|p| -(2 * p + 1 - CELLS).length_squared() as f32).collect();
        correlation(&falloff, &self.light.map(brightness).data) > MIN_VIGNETTE_CORRELATION
    }

    /// The colour map `photo` with the lighting divided out.
    pub fn equalize(&self, photo: &Image) -> Image {
        let gains = fit_polynomial(&self.log_colors, &self.unmasked, REMOVAL_DEGREE)
            .map(|light| (-light).clamp(Vec3::splat(-MAX_LOG_GAIN), Vec3::splat(MAX_LOG_GAIN)).map(libm::expf));
        // Extrapolates linearly beyond the centres of the outermost cells.
        let gain_at = |p: IVec2| 2.0 * gains.clamped(p) - gains.clamped(2 * p.clamp(IVec2::ZERO, gains.size - 1) - p);
        let ratio = Vec2::splat(CELLS as f32) / photo.size.as_vec2();
        Image::from_fn(photo.size, photo.channels, photo.depth(), |p| {
            let (texel, gain) = (photo.color_as(p, Depth::U8), filter::bilinear((p.as_vec2() + 0.5) * ratio, gain_at));
            let even = ((texel.truncate() + BLACK_OFFSET) * gain - BLACK_OFFSET).max(Vec3::ZERO).extend(texel.w);
            if photo.depth() == Depth::F32 { color::map_rgb(even, color::linear_from_srgb) } else { even }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash;

    fn photo(light: impl Fn(Vec2) -> Vec3 + Sync) -> (Image, LightingFit) {
        let colors = Grid::from_fn(IVec2::splat(192), |p| {
            light(p.as_vec2() / 192.0) * (0.6 + 0.2 * hash::signed_pair(hash::fold(p.x as u32, p.y as u32)).x)
        });
        (
            Image::from_fn(colors.size, 3, Depth::U16, |p| colors[p].extend(1.0)),
            LightingFit::new(&colors, None).unwrap(),
        )
    }

    #[test]
    fn a_vignette_is_detected_and_removed() {
        let (lit, fit) = photo(|at| Vec3::splat(1.0 - 0.5 * at.distance_squared(Vec2::new(0.3, 0.4))));
        assert!(fit.is_uneven() && !fit.is_vignette());
        assert!(photo(|at| Vec3::splat(1.0 - at.distance_squared(Vec2::splat(0.5)))).1.is_vignette());
        let (even, plain) = (fit.equalize(&lit), photo(|_| Vec3::ONE).0);
        let ratios: Vec<f32> = points(lit.size).map(|p| even.texel(p).x / plain.texel(p).x).collect();
        assert!(deviation(&ratios) < 0.01, "{}", deviation(&ratios));
    }

    #[test]
    fn drawings_even_light_two_materials_and_a_change_of_hue_are_not_uneven_lighting() {
        let drawing = Grid::from_fn(IVec2::splat(96), |p| Vec3::splat(0.3 + p.x as f32 / 200.0));
        assert!(!LightingFit::new(&drawing, None).unwrap().is_uneven());
        assert!(!photo(|_| Vec3::ONE).1.is_uneven());
        assert!(!photo(|at| Vec3::splat(if at.x + 0.3 * at.y < 0.5 { 0.6 } else { 1.0 })).1.is_uneven());
        assert!(!photo(|at| Vec3::new(0.5 + 0.5 * at.x, 0.5 + 0.5 * at.y, 0.7)).1.is_uneven());
    }
}
