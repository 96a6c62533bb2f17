//! Bevy. Its plugin reads `material.json` at run time, so it is the same for every scene.

use super::{BakeDescription, Files, MaterialDescription};
use crate::error::Result;

pub fn export(_: &BakeDescription, _: &[MaterialDescription]) -> Result<Files> {
    Ok(copied!["bevy/mod.rs", "bevy/loader.rs", "bevy/material.rs", "bevy/stages.wgsl.in"])
}
