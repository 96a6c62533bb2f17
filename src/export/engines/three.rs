//! three.js. Its adapters read `material.json` at run time, so they are the same for every scene.

use super::{BakeDescription, Files, MaterialDescription};
use crate::error::Result;

pub fn export(_: &BakeDescription, _: &[MaterialDescription]) -> Result<Files> {
    Ok(copied!["three-common.js", "three-webgl.js", "three-webgpu.js"])
}
