//! Exporters: each makes the files that put a bake's run-time materials into one engine.
//!
//! To add one, write a file with a function of the type [`Exporter`], and name it in [`exporter`].

/// Files of `templates/engines/`, copied unchanged to `engines/`.
macro_rules! copied {
    ($($name:literal),*) => {
        vec![$((
            concat!("engines/", $name).to_owned(),
            include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/templates/engines/", $name)).to_owned().into(),
        )),*]
    };
}

mod bevy;
mod canvas;
mod three;

use super::Files;
use super::description::{BakeDescription, MaterialDescription};
use crate::error::Result;
use crate::scene::Engine;

/// Makes an engine's files from the description of the bake, and those of its materials and their frames.
type Exporter = fn(&BakeDescription, &[MaterialDescription]) -> Result<Files>;

fn exporter(engine: Engine) -> Exporter {
    match engine {
        Engine::Three => three::export,
        Engine::Bevy => bevy::export,
    }
}

/// The files of `engines`, and of the infinite canvas. A bake with no materials has none.
pub fn export(engines: &[Engine], bake: &BakeDescription, materials: &[MaterialDescription]) -> Result<Files> {
    if bake.materials.is_empty() {
        return Ok(Files::new());
    }
    let mut files = canvas::export(bake, materials)?;
    for &engine in Engine::ALL.iter().filter(|engine| engines.contains(engine)) {
        files.extend(exporter(engine)(bake, materials)?);
    }
    Ok(files)
}
