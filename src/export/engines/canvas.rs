//! The WebGPU driver of the infinite canvas, if any material exports one.

use super::{BakeDescription, Files, MaterialDescription};
use crate::error::Result;

pub fn export(_: &BakeDescription, materials: &[MaterialDescription]) -> Result<Files> {
    let has_canvas = materials.iter().any(|material| material.shader.canvas.is_some());
    Ok(if has_canvas { copied!["canvas.js", "canvas-cells.js"] } else { Files::new() })
}
