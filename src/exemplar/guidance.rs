//! The source guidance of an exemplar: its progression and its direction, analysed or as the artist repainted them.

use glam::{IVec2, Vec2, Vec3};

use super::progression::{self, Progression};
use super::{Exemplar, Map, flow};
use crate::error::Result;
use crate::raster::{Depth, Grid, color, filter};

pub struct Guidance {
    pub progression: Progression,
    /// A [`flow`] field.
    pub direction: Grid<Vec2>,
}

impl Exemplar {
    /// The colours, shrunk to no more texels than a square of `side`.
    fn colors(&self, side: f32) -> Grid<Vec3> {
        let image = self.maps.get(&Map::Color).or(self.maps.get(&Map::Height)).or(self.maps.values().next());
        let size = (self.size.as_vec2() * (side / (self.size.element_product() as f32).sqrt()).min(1.0))
            .round()
            .as_ivec2()
            .max(IVec2::ONE);
        let color = |p| {
            image
                .map_or(Vec3::ZERO, |image| image.color_as(p, Depth::U8).truncate().clamp(Vec3::ZERO, Vec3::splat(4.0)))
        };
        filter::resize(self.size, size, color)
    }

    pub fn guidance(&self) -> Result<Guidance> {
        let direction = || flow::analyze(&self.colors(512.0).map(|color| color::luma(color.extend(1.0))), self.tiles);
        let (mut progression, mut direction) =
            rayon::join(|| progression::analyze(&self.colors(256.0), self.size, self.tiles), direction);
        for (axis, file) in progression.axes.iter_mut().zip([&self.spec.progression, &self.spec.second_progression]) {
            if let Some(file) = file {
                (*axis, progression.is_flat) = (file.load_image()?.to_mask(axis.size), false);
            }
        }
        if self.spec.invert {
            progression.axes[0] = progression.axes[0].map(|value| 1.0 - value);
        }
        if let Some(file) = &self.spec.direction {
            direction = flow::from_image(&file.load_image()?, progression.axes[0].size);
        }
        Ok(Guidance { progression, direction })
    }
}
