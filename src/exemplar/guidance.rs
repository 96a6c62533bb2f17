//! The source guidance of an exemplar: its progression and its direction, analysed or as the artist repainted them.

use glam::Vec2;

use super::progression::{self, Progression};
use super::{Exemplar, Preparer, flow};
use crate::error::Result;
use crate::raster::{Grid, color};

pub struct Guidance {
    pub progression: Progression,
    /// A [`flow`] field.
    pub direction: Grid<Vec2>,
}

impl Exemplar {
    pub fn guidance(&self, preparer: &Preparer) -> Result<Guidance> {
        let progression = || progression::analyze(&self.colors(256.0), self.size, self.tiles);
        let direction = || flow::analyze(&self.colors(512.0).map(|color| color::luma(color.extend(1.0))), self.tiles);
        let (mut progression, mut direction) =
            preparer.analysis(self, "guidance", || rayon::join(progression, direction));
        for (axis, file) in progression.axes.iter_mut().zip([&self.spec.progression, &self.spec.second_progression]) {
            if let Some(file) = file {
                (*axis, progression.is_flat) = (self.load_picture(file)?.to_mask(axis.size), false);
            }
        }
        if self.spec.invert {
            progression.axes[0] = progression.axes[0].map(|value| 1.0 - value);
        }
        if let Some(file) = &self.spec.direction {
            direction = flow::from_image(&self.load_flow_map(file)?, progression.axes[0].size);
        }
        Ok(Guidance { progression, direction })
    }
}
