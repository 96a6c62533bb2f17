//! Uneven lighting: a photo that slowly darkens toward a side or its corners, which would show as blotches wherever
//! two of its pieces meet.

use glam::{IVec2, Vec2, Vec3};

use crate::raster::statistics::{Ranks, correlation, deviation};
use crate::raster::{Depth, Grid, Image, color, filter, points};

/// The cells along each side of the photo in which its tone is measured.
const CELLS: i32 = 24;
/// The degrees of the polynomials by which lighting is recognized, and by which it is then taken out.
const DEGREES: [i32; 2] = [3, 6];
/// Keeps the logarithm of black finite.
const FLOOR: f32 = 0.02;
/// The standard deviation of the logarithm of a light that is worth taking out, and that can still be a light.
const STRENGTHS: std::ops::Range<f32> = 0.02..0.5;
/// The most by which a light changes its colour, beside its brightness.
const MOST_TINT: f32 = 0.6;

/// The least usual difference between a texel and its neighbours. A picture with less is a drawing.
const LEAST_GRAIN: f32 = 0.0005;

/// The logarithm of a photo's colour in each cell.
pub struct Tones {
    logs: Grid<Vec3>,
    /// The cells that count.
    known: Vec<usize>,
    has_grain: bool,
}

fn brightness(log: Vec3) -> f32 {
    log.element_sum() / 3.0
}

/// The variance that is left of `values` if those of the greatest `ranks` and the rest each count as even.
fn left_by_a_step(values: &[f32], ranks: &[f32]) -> f32 {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| ranks[a].total_cmp(&ranks[b]));
    let sorted: Vec<f32> = order.into_iter().map(|index| values[index]).collect();
    let squares = |part: &[f32]| deviation(part).powi(2) * part.len() as f32;
    let splits = (1..CELLS as usize).map(|share| sorted.split_at(share * sorted.len() / CELLS as usize));
    splits.map(|(low, high)| squares(low) + squares(high)).fold(f32::MAX, f32::min) / values.len() as f32
}

impl Tones {
    /// `colors` are sRGB. Cells that touch what is `forbidden` are left out; with too few others there are no tones.
    pub fn new(colors: &Grid<Vec3>, forbidden: Option<&Grid<bool>>) -> Option<Self> {
        let size = IVec2::splat(CELLS);
        let logs = colors.resized(size).map(|color| (color + FLOOR).map(libm::logf));
        let hidden = forbidden.map(|mask| mask.map(f32::from).resized(size));
        let is_known = |&cell: &usize| hidden.as_ref().is_none_or(|hidden| hidden.data[cell] == 0.0);
        let known: Vec<usize> = (0..logs.data.len()).filter(is_known).collect();
        let bends = colors.data.windows(3).map(|run| (run[0] + run[2] - 2.0 * run[1]).abs().max_element() / 2.0);
        let has_grain = Ranks::new(bends).at(0.5) >= LEAST_GRAIN;
        (4 * known.len() >= logs.data.len()).then_some(Self { logs, known, has_grain })
    }

    /// The polynomial of `degree` that fits best, less its mean.
    fn light(&self, degree: i32) -> Grid<Vec3> {
        let dot = |a: &[f32], b: &[f32]| self.known.iter().map(|&cell| a[cell] * b[cell]).sum::<f32>();
        let (mut light, mut basis) = (Grid::filled(self.logs.size, Vec3::ZERO), Vec::<Vec<f32>>::new());
        for powers in (0..=degree).flat_map(|sum| (0..=sum).map(move |y| IVec2::new(sum - y, y))) {
            let monomial = |p: IVec2| {
                let at = (2 * p + 1 - CELLS).as_vec2() / CELLS as f32;
                (0..2).flat_map(|axis| std::iter::repeat_n(at[axis], powers[axis] as usize)).product()
            };
            let mut term: Vec<f32> = points(light.size).map(monomial).collect();
            for other in &basis {
                let overlap = dot(&term, other);
                term.iter_mut().zip(other).for_each(|(value, other)| *value -= overlap * other);
            }
            let length = dot(&term, &term).sqrt().max(1e-2);
            term.iter_mut().for_each(|value| *value /= length);
            if !basis.is_empty() {
                let share: Vec3 = self.known.iter().map(|&cell| self.logs.data[cell] * term[cell]).sum();
                light.data.iter_mut().zip(&term).for_each(|(light, value)| *light += share * *value);
            }
            basis.push(term);
        }
        light
    }

    /// Whether most of the differences in tone are one slow change of brightness, and not the border of two materials.
    pub fn are_unevenly_lit(&self) -> bool {
        let light = self.light(DEGREES[0]);
        let each = |value: &dyn Fn(Vec3, Vec3) -> f32| -> Vec<f32> {
            self.known.iter().map(|&cell| value(self.logs.data[cell], light.data[cell])).collect()
        };
        let (tones, lit) = (each(&|log, _| brightness(log)), each(&|_, light| brightness(light)));
        let (strength, rest) = (deviation(&lit), deviation(&each(&|log, light| brightness(log - light))));
        let tint = (0..3).map(|c| deviation(&each(&|_, light| light[c] - brightness(light)))).fold(0.0, f32::max);
        self.has_grain
            && STRENGTHS.contains(&strength)
            && strength > rest
            && tint < MOST_TINT * strength
            && rest * rest < left_by_a_step(&tones, &lit)
    }

    /// Whether the light falls off from the middle, as behind a lens.
    pub fn darken_outward(&self) -> bool {
        let nearness: Vec<f32> = points(self.logs.size).map(|p| -(2 * p + 1 - CELLS).length_squared() as f32).collect();
        correlation(&nearness, &self.light(DEGREES[0]).map(brightness).data) > 0.9
    }

    /// The colour map `photo` under an even light.
    pub fn equalize(&self, photo: &Image) -> Image {
        let gains =
            self.light(DEGREES[1]).map(|light| (-light).clamp(Vec3::splat(-1.5), Vec3::splat(1.5)).map(libm::expf));
        // Beyond the outermost cells the light goes on as it was going.
        let continued = |p: IVec2| 2.0 * gains.clamped(p) - gains.clamped(2 * p.clamp(IVec2::ZERO, gains.size - 1) - p);
        let ratio = Vec2::splat(CELLS as f32) / photo.size.as_vec2();
        Image::from_fn(photo.size, photo.channels, photo.depth(), |p| {
            let (texel, gain) =
                (photo.color_as(p, Depth::U8), filter::bilinear((p.as_vec2() + 0.5) * ratio, continued));
            let even = ((texel.truncate() + FLOOR) * gain - FLOOR).max(Vec3::ZERO).extend(texel.w);
            if photo.depth() == Depth::F32 { color::map_rgb(even, color::linear_from_srgb) } else { even }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash;

    fn photo(light: impl Fn(Vec2) -> Vec3 + Sync) -> (Image, Tones) {
        let colors = Grid::from_fn(IVec2::splat(192), |p| {
            light(p.as_vec2() / 192.0) * (0.6 + 0.2 * hash::signed_pair(hash::fold(p.x as u32, p.y as u32)).x)
        });
        (Image::from_fn(colors.size, 3, Depth::U16, |p| colors[p].extend(1.0)), Tones::new(&colors, None).unwrap())
    }

    #[test]
    fn a_vignette_is_found_and_taken_out() {
        let (lit, tones) = photo(|at| Vec3::splat(1.0 - 0.5 * at.distance_squared(Vec2::new(0.3, 0.4))));
        assert!(tones.are_unevenly_lit() && !tones.darken_outward());
        assert!(photo(|at| Vec3::splat(1.0 - at.distance_squared(Vec2::splat(0.5)))).1.darken_outward());
        let (even, plain) = (tones.equalize(&lit), photo(|_| Vec3::ONE).0);
        let ratios: Vec<f32> = points(lit.size).map(|p| even.texel(p).x / plain.texel(p).x).collect();
        assert!(deviation(&ratios) < 0.01, "{}", deviation(&ratios));
    }

    #[test]
    fn drawings_even_light_two_materials_and_a_change_of_hue_are_no_lighting() {
        let drawing = Grid::from_fn(IVec2::splat(96), |p| Vec3::splat(0.3 + p.x as f32 / 200.0));
        assert!(!Tones::new(&drawing, None).unwrap().are_unevenly_lit());
        assert!(!photo(|_| Vec3::ONE).1.are_unevenly_lit());
        assert!(!photo(|at| Vec3::splat(if at.x + 0.3 * at.y < 0.5 { 0.6 } else { 1.0 })).1.are_unevenly_lit());
        assert!(!photo(|at| Vec3::new(0.5 + 0.5 * at.x, 0.5 + 0.5 * at.y, 0.7)).1.are_unevenly_lit());
    }
}
