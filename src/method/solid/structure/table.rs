//! The numbers that describe a structure's elements to the shader. They follow the page table in `pages`.

use glam::Vec2;

use super::super::bricks::signed_word;

/// The fixed-point steps in one unit. See `templates/solid/structure.wgsl`.
const STEPS: f32 = 16.0;

#[derive(Default)]
pub struct StructureTable(pub Vec<f32>);

impl StructureTable {
    /// The address of the next number.
    pub fn end(&self) -> f32 {
        self.0.len() as f32
    }

    pub fn push_point(&mut self, point: Vec2) {
        self.0.extend(point.to_array());
    }

    pub fn words(&self) -> impl Iterator<Item = [u8; 3]> {
        self.0.iter().map(|number| signed_word((number * STEPS).round() as i32))
    }
}
