//! `init`: a starter scene with its exemplar.

use std::path::Path;

use serde_json::json;

use super::report::Outcome;
use crate::error::{Error, Result};
use crate::export;
use crate::scene::SceneVersion;

macro_rules! starter {
    ($($name:literal => $source:literal),* $(,)?) => {
        [$(($name, include_bytes!(concat!("../../scenes/", $source)))),*]
    };
}

const SCENE: &str = include_str!("../../scenes/starter.toml");

const PICTURES: [(&str, &[u8]); 5] = starter![
    "exemplars/cobbles/ao.jpg" => "exemplars/cobbles/ao.jpg",
    "exemplars/cobbles/color.jpg" => "exemplars/cobbles/color.jpg",
    "exemplars/cobbles/height.jpg" => "exemplars/cobbles/height.jpg",
    "exemplars/cobbles/normal.jpg" => "exemplars/cobbles/normal.jpg",
    "exemplars/cobbles/roughness.jpg" => "exemplars/cobbles/roughness.jpg",
];

const SCHEMA: &str = "scene.schema.json";

pub fn run(folder: &Path, version: SceneVersion) -> Result<Outcome> {
    let text = SCENE.replacen(&format!("version = {}", SceneVersion::NEWEST), &format!("version = {version}"), 1);
    // TOML editors find a file's schema through this comment.
    let mut files = vec![(folder.join("scene.toml"), format!("#:schema {SCHEMA}\n{text}").into_bytes())];
    files.extend(PICTURES.map(|(name, bytes)| (folder.join(name), bytes.to_vec())));
    files.push((folder.join(SCHEMA), format!("{:#}\n", crate::scene::schema()).into_bytes()));
    if let Some((path, _)) = files.iter().find(|(path, _)| path.exists()) {
        return Err(Error::new(format!("{} already exists", path.display()))
            .with_help("give another folder, as in `texkiln init demo`"));
    }
    for (path, bytes) in &files {
        export::write_file(path, bytes, &[])?;
    }
    let scene = files[0].0.display().to_string();
    Ok(Outcome { text: format!("wrote {scene}\nbake it with: texkiln bake {scene}"), json: json!({ "scene": scene }) })
}
