//! The arguments that name a scene, and override its keys.

use std::path::PathBuf;

use clap::Args;

use crate::Scene;
use crate::error::Result;

#[derive(Args)]
pub struct SceneFile {
    /// The scene's TOML file
    #[arg(value_name = "SCENE")]
    pub path: PathBuf,
    /// Override a key of the scene, as in --set material.cliff.size=512
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    pub settings: Vec<(String, String)>,
}

impl SceneFile {
    pub fn load(&self) -> Result<Scene> {
        Scene::load_with(&self.path, &self.settings)
    }
}

pub fn setting(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("write it as KEY=VALUE")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}
