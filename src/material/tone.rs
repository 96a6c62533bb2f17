//! Changes of tone: a colour gain and a height offset for each texel of a coordinate map, which apply to what that
//! texel copies from the exemplar. This is the host side of `templates/material/tone.wgsl`.

use bytemuck::{Pod, Zeroable};
use glam::Vec3;
use serde_json::{Value, json};

use super::{DataTexture, ExemplarAtlas, word};
use crate::exemplar::Map;
use crate::raster::Grid;

/// The change of tone at one texel, as the words of its two textures. The default changes nothing.
#[repr(C)]
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
pub struct ToneShift {
    gain: u32,
    offset: u32,
}

impl Default for ToneShift {
    fn default() -> Self {
        Self::new(Vec3::ZERO, 0.0)
    }
}

impl ToneShift {
    /// The steps of a stored gain in one stop (a factor of two). More band less, and narrow the range of 128 steps each way.
    pub const GAIN_STEPS: f32 = 96.0;
    /// The steps of a stored offset in a height of 1. Sixteen bits then reach 1 each way.
    pub const HEIGHT_STEPS: f32 = 32768.0;

    /// Multiplies linear red, green and blue by `2^stops`, and adds `height`. Both are clamped to what can be stored.
    pub fn new(stops: Vec3, height: f32) -> Self {
        let gain = (stops * Self::GAIN_STEPS + 128.5).clamp(Vec3::ZERO, Vec3::splat(255.0)).as_uvec3();
        let offset = (height * Self::HEIGHT_STEPS + 32768.5).clamp(0.0, 65535.0) as u32;
        Self { gain: gain.x | gain.y << 8 | gain.z << 16, offset }
    }

    /// The stored gains of red, green and blue, and the stored offset.
    pub fn stored(self) -> ([u8; 3], u16) {
        (word(self.gain), self.offset as u16)
    }
}

/// Which of the two textures a material has: those whose map the exemplar has, or none if its tone never changes.
#[derive(Debug, Clone, Copy)]
pub struct ToneTextures {
    color: bool,
    height: bool,
}

impl ToneTextures {
    pub fn new(exemplar_atlas: &ExemplarAtlas, toned: bool) -> Self {
        let [color, height] = [Map::Color, Map::Height].map(|map| toned && exemplar_atlas.maps.contains_key(&map));
        Self { color, height }
    }

    pub fn are_used(self) -> bool {
        self.color || self.height
    }

    /// In the order of the function's parameters, where they follow the coordinates.
    pub fn names(self) -> Vec<&'static str> {
        [self.color.then_some("color_gain"), self.height.then_some("height_offset")].into_iter().flatten().collect()
    }

    /// The template constant `tone`.
    pub fn constants(self) -> Value {
        let constants = json!({ "textures": self.names(), "gain_steps": ToneShift::GAIN_STEPS, "height_steps": ToneShift::HEIGHT_STEPS });
        if self.are_used() { constants } else { Value::Null }
    }

    /// `shift_of` gives the change of tone at each of `texels`.
    pub fn textures<T: Copy + Send + Sync>(
        self,
        texels: &Grid<T>,
        shift_of: impl Fn(T) -> ToneShift + Sync,
    ) -> Vec<DataTexture> {
        let gain = self.color.then(|| texels.map(|texel| word(shift_of(texel).gain)));
        let offset = self.height.then(|| texels.map(|texel| word(shift_of(texel).offset)));
        let words = gain.into_iter().chain(offset);
        self.names().into_iter().zip(words).map(|(name, words)| DataTexture::of_words(name, words)).collect()
    }
}
