//! The texture of vertex colours, laid out so that the bilinear sampler interpolates them.
//!
//! First comes a square block for each variant's tint, then a block for each merged umbrella. That has a column for
//! each spoke and a row for each ring, repeated for the three planes of a [`merge::LodImage`]. With morphing, three
//! more planes hold the colours at the end of the morph. Signed values are stored as `value / 4 + 1 / 4`.

use std::sync::Arc;

use glam::{IVec2, Vec3};
use serde::Serialize;

use super::merge::{self, LodLevel, RINGS, SPOKES};
use super::variant::{TINT_SIDE, Variant};
use crate::material::{Content, DataTexture};
use crate::raster::{Depth, Image, color};

/// The texels of one plane: the first spoke is repeated at the end, and the centre is ring 0.
const PLANE: IVec2 = IVec2::new(SPOKES as i32 + 1, RINGS as i32 + 1);

#[derive(Debug, Clone, Copy, Serialize)]
pub struct VertexColorLayout {
    tints_in_row: i32,
    /// The first row of the merged umbrellas.
    merged_row: i32,
    merged_in_row: i32,
    merged_size: IVec2,
}

impl VertexColorLayout {
    /// `finest` is the pixel width of the first merged level.
    pub fn new(variants: usize, finest: f32, morphs: bool) -> Self {
        let merged_size = PLANE * IVec2::new(if morphs { 6 } else { 3 }, 1);
        let merged_in_row = (merge::cells_along(finest) * 20 / merged_size.x).clamp(4, 8192 / merged_size.x);
        let tints_in_row = merged_in_row * merged_size.x / TINT_SIDE;
        let merged_row = (variants as i32 + tints_in_row - 1) / tints_in_row * TINT_SIDE;
        Self { tints_in_row, merged_row, merged_in_row, merged_size }
    }

    pub fn texture(&self, variants: &[Variant], levels: &[LodLevel]) -> DataTexture {
        let merged: Vec<_> = levels
            .iter()
            .enumerate()
            .flat_map(|(index, level)| level.umbrellas.iter().map(move |one| (index, one)))
            .collect();
        let rows = (merged.len() as i32 + self.merged_in_row - 1) / self.merged_in_row;
        let size = self.merged_size * IVec2::new(self.merged_in_row, rows) + IVec2::Y * self.merged_row;
        let tint = |p: IVec2| {
            let index =
                (p / TINT_SIDE).min(IVec2::new(self.tints_in_row - 1, i32::MAX)).dot(IVec2::new(1, self.tints_in_row));
            variants.get(index as usize).map(|variant| variant.tint[p % TINT_SIDE] * 0.25 + 0.25)
        };
        let vertex = |p: IVec2| {
            let &(level, umbrella) =
                merged.get((p / self.merged_size).dot(IVec2::new(1, self.merged_in_row)) as usize)?;
            let column = (p.x % self.merged_size.x / PLANE.x) as usize;
            let (plane, stage) = (column % 3, column / 3);
            let at = umbrella.vertex(stage, p % PLANE, levels[level].grid.side);
            let next = levels.get(level + 1).filter(|_| stage == 1);
            let value = next.map_or_else(|| levels[level].filtered(plane, at), |next| next.interpolated(plane, at));
            Some(if plane == 1 { value * Vec3::new(1.0, 0.25, 0.25) + Vec3::new(0.0, 0.25, 0.25) } else { value })
        };
        let texel = |p: IVec2| {
            let value = if p.y < self.merged_row { tint(p) } else { vertex(p - IVec2::Y * self.merged_row) };
            value.unwrap_or_default().map(color::srgb_from_linear).extend(1.0)
        };
        DataTexture {
            name: "vertices".into(),
            image: Arc::new(Image::from_fn(size, 3, Depth::U8, texel)),
            content: Content::Color,
            // The colours of merged umbrellas come from a picture that the driver filtered.
            driver_dependent: true,
        }
    }
}
