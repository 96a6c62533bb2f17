//! The flag that stands in for a scene's `version` in the commands that read no scene.

use clap::Args;

use crate::scene::SceneVersion;

#[derive(Args, Clone, Copy)]
pub struct VersionOption {
    /// Use the defaults of this scene version; 1 gives the look of texkiln 0.1
    #[arg(long, value_name = "N", value_parser = parse, default_value_t = SceneVersion::NEWEST)]
    pub scene_version: SceneVersion,
}

fn parse(text: &str) -> Result<SceneVersion, String> {
    let version = text.parse().ok().and_then(SceneVersion::new);
    version.ok_or(format!("give a whole number from 1 to {}", SceneVersion::NEWEST))
}
