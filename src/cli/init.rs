//! `init`: a starter scene with its exemplar.

use std::path::Path;

use serde_json::json;

use super::report::Outcome;
use crate::error::{Error, Result};
use crate::export;

macro_rules! starter {
    ($($name:literal => $source:literal),* $(,)?) => {
        [$(($name, include_bytes!(concat!("../../scenes/", $source)))),*]
    };
}

const FILES: [(&str, &[u8]); 6] = starter![
    "scene.toml" => "starter.toml",
    "exemplars/cobbles/ao.jpg" => "exemplars/cobbles/ao.jpg",
    "exemplars/cobbles/color.jpg" => "exemplars/cobbles/color.jpg",
    "exemplars/cobbles/height.jpg" => "exemplars/cobbles/height.jpg",
    "exemplars/cobbles/normal.jpg" => "exemplars/cobbles/normal.jpg",
    "exemplars/cobbles/roughness.jpg" => "exemplars/cobbles/roughness.jpg",
];

const SCHEMA: &str = "scene.schema.json";

pub fn run(folder: &Path) -> Result<Outcome> {
    let mut files = Vec::from(FILES.map(|(name, bytes)| (folder.join(name), bytes.to_vec())));
    // Editors for TOML find a file's schema by this comment.
    files[0].1.splice(..0, format!("#:schema {SCHEMA}\n").into_bytes());
    files.push((folder.join(SCHEMA), format!("{:#}\n", crate::scene::schema()).into_bytes()));
    if let Some((path, _)) = files.iter().find(|(path, _)| path.exists()) {
        return Err(Error::new(format!("{} already exists", path.display()))
            .with_help("give another folder, as in `texkiln init demo`"));
    }
    files.iter().try_for_each(|(path, bytes)| export::write_file(path, bytes, &[]))?;
    let scene = files[0].0.display().to_string();
    Ok(Outcome { text: format!("wrote {scene}\nbake it with: texkiln bake {scene}"), json: json!({ "scene": scene }) })
}
