//! What the detectors of elements look at.

use glam::{BVec2, Vec3};

use crate::raster::Grid;

/// An exemplar at the size at which its elements are found: about 512x512 pixels, or less.
pub struct ElementCues {
    /// In sRGB, from 0 to 1.
    pub color: Grid<Vec3>,
    /// Low in the joints, from 0 to 1: the height, or else what occlusion or normals tell of it. A lone photo has none.
    pub relief: Option<Grid<f32>>,
    /// The axes along which the exemplar is tileable.
    pub wrap: BVec2,
}
