//! Evaluating materials: over the UV square to bake textures, and from a camera to render the preview.

pub mod camera;
pub mod draw_item;
pub mod flat;
mod shadows;
mod sketch;
pub mod view;
