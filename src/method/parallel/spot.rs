//! Exemplar coordinates, as `templates/parallel/exemplar.wgsl` packs them.

use glam::IVec2;

/// The longest side of a layer.
pub const MAX_SIDE: i32 = crate::exemplar::MAX_REDUCED_SIDE;
pub const MAX_LAYERS: usize = 127;
/// A code that is no spot.
pub const NONE: u32 = u32::MAX;

/// A texel of a reduced exemplar in one orientation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spot {
    pub at: IVec2,
    pub layer: usize,
}

impl Spot {
    pub fn code(self) -> u32 {
        self.at.x as u32 | (self.at.y as u32) << 12 | (self.layer as u32) << 24
    }

    pub fn from_code(code: u32) -> Self {
        Self { at: IVec2::new(code as i32 & 0xfff, code as i32 >> 12 & 0xfff), layer: code as usize >> 24 & 0x7f }
    }
}
