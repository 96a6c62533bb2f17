//! Exemplar coordinates, as `templates/parallel/exemplar.wgsl` packs them.

use glam::IVec2;

/// The longest side of a layer.
pub const MAX_SIDE: i32 = crate::exemplar::MAX_REDUCED_SIDE;
pub const MAX_LAYERS: usize = 127;
/// The packed value that stands for no coordinate.
pub const NONE: u32 = u32::MAX;

/// A texel of a downsampled exemplar. `layer` selects the exemplar and its orientation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ExemplarCoord {
    pub at: IVec2,
    pub layer: usize,
}

impl ExemplarCoord {
    /// Packs x, y and the layer into 12, 12 and 7 bits.
    pub fn code(self) -> u32 {
        self.at.x as u32 | (self.at.y as u32) << 12 | (self.layer as u32) << 24
    }

    pub fn from_code(code: u32) -> Self {
        Self { at: IVec2::new(code as i32 & 0xfff, code as i32 >> 12 & 0xfff), layer: code as usize >> 24 & 0x7f }
    }
}
