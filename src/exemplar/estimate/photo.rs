//! A photo as the estimators read it: at a bounded size, and in logarithms, in which shading adds to albedo.

use glam::{BVec2, IVec2, Vec2, Vec3};

use super::field;
use crate::raster::{Grid, color, filter};

/// The lengths in this stage's constants are in texels of a picture of this many a side. In a larger one they grow.
const REFERENCE_SIDE: f32 = 512.0;
/// Added to linear light, so that the noise in black does not become deep relief.
pub const BLACK_LEVEL: f32 = 0.01;
/// The distance over which brightness is averaged to continue it into an area that is left out.
const FILL_SIGMA: f32 = 8.0;
/// The distances into such an area over which its own detail fades in. Nearer, it would shape the relief outside.
const OWN_DETAIL_FADE: [f32; 2] = [2.0, 12.0];

/// The texels of a picture of `size` along one unit of the lengths in this stage's constants.
pub fn unit(size: IVec2) -> f32 {
    (size.as_vec2().element_product().sqrt() / REFERENCE_SIDE).max(1.0)
}

pub struct Photo {
    /// The natural logarithm of linear red, green and blue.
    pub log_color: Grid<Vec3>,
    /// The texels that show the material. No statistic is taken from the others.
    pub known: Grid<bool>,
    pub wrap: BVec2,
    pub unit: f32,
}

/// The logarithm of the geometric mean of the channels.
pub fn brightness(log_color: Vec3) -> f32 {
    log_color.element_sum() / 3.0
}

impl Photo {
    pub fn new(srgb: &Grid<Vec3>, known: Grid<bool>, wrap: BVec2) -> Self {
        let log_color = srgb.map(|srgb| srgb.map(|value| libm::logf(color::linear_from_srgb(value) + BLACK_LEVEL)));
        Self { log_color, known, wrap, unit: unit(srgb.size) }
    }

    pub fn size(&self) -> IVec2 {
        self.known.size
    }

    /// The mean of `value` over the indices of the known texels.
    pub fn mean(&self, value: impl Fn(usize) -> f32) -> f32 {
        field::mean(&self.known, value)
    }

    /// `values` with no step at the edge of what is left out, so that a scale card or a hole leaves no ridge around it.
    /// Further in they keep their own detail, since a `feature` or inpainting may still show that part.
    pub fn without_foreign_edges(&self, values: Grid<f32>) -> Grid<f32> {
        if !self.known.data.contains(&false) {
            return values;
        }
        // Normalized convolution, which falls back on the mean where it finds nothing to average.
        let mean = self.mean(|index| values.data[index]);
        let local_mean = |of_known: bool| {
            let weighted = Grid::from_fn(self.size(), |p| {
                if self.known[p] == of_known { Vec2::new(values[p] - mean, 1.0) } else { Vec2::ZERO }
            });
            field::smoothed(&weighted, FILL_SIGMA * self.unit, self.wrap).map(|sum| mean + sum.x / (sum.y + 1e-3))
        };
        let (outside, inside) = (local_mean(true), local_mean(false));
        let nearest = filter::nearest_seeds(&self.known, self.wrap);
        Grid::from_fn(self.size(), |p| {
            let own = field::smoothstep(OWN_DETAIL_FADE, nearest[p].distance as f32 / self.unit);
            if self.known[p] { values[p] } else { outside[p] + own * (values[p] - inside[p]) }
        })
    }
}
