//! Running materials' functions: over a UV square to bake them, and from a camera to show them.

mod camera;
pub mod flat;
mod sketch;
pub mod view;
