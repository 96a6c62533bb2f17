//! Running materials' functions: over a UV square to bake them, and from a camera to show them.

pub mod camera;
pub mod draw_item;
pub mod flat;
mod sketch;
pub mod view;
