//! Lays out periodic patterns: herringbone, basket weave, hexagons. The mean outlines of the motif's classes tile the
//! plane, and each tile is a slot for any element of its class.

mod anchoring;
mod flat;
mod library;
mod looks;
mod outline_warp;
mod surface;
#[cfg(test)]
mod tests;
mod tiling;

pub use flat::flat;
pub use surface::on_surface;
