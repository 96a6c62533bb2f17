//! `maps`: the PBR maps of one photo, as they are prepared for synthesis.

use std::path::PathBuf;

use clap::Args;

use super::flag_scene::{FlagScene, MAP_KINDS, PictureKind};
use super::maps_sheet;
use super::report::{Outcome, Reporter};
use super::scene_file::setting;
use super::scene_version::VersionOption;
use super::texture_files::TextureFiles;
use crate::error::Result;
use crate::exemplar::Preparer;
use crate::export;
use crate::progress::Observer;
use crate::raster::codec;

#[derive(Args)]
pub struct EstimateMaps {
    /// The photo; or a height map, a normal map or the folder of a PBR set, to complete
    #[arg(value_name = "PHOTO")]
    photo: PathBuf,
    /// The output folder for the maps and sheet.png
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The kind of map that the picture is [default: by its name and content]
    #[arg(long, value_parser = MAP_KINDS)]
    map: Option<String>,
    /// Set a key of the exemplar, as in --set relief_strength=2 or --set light_direction=90
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    settings: Vec<(String, String)>,
    #[command(flatten)]
    version: VersionOption,
}

impl EstimateMaps {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let photos = [self.photo];
        let kind = PictureKind::choose(&photos, self.map.as_deref(), self.version.scene_version, false, reporter);
        let mut flags = FlagScene::new(&photos, kind, self.version);
        flags.make_pbr();
        for (key, value) in &self.settings {
            flags.set(&format!("exemplar.{}", key.strip_prefix("exemplar.").unwrap_or(key)), value, reporter);
        }
        let (scene, preparer) = (flags.scene()?, Preparer::default());
        let material = &scene.materials[0];
        scene.idle_key_notes(material).iter().for_each(|note| reporter.note(note));
        reporter.progress("estimating the maps", 0, 1);
        let exemplar = preparer.exemplars(material, reporter)?.remove(0);

        reporter.progress("writing", 0, 1);
        let sheet = maps_sheet::draw(&preparer.original(&exemplar.spec, material)?, &exemplar, material);
        let (mut files, sheet_path) = (TextureFiles::in_folder(&self.output), self.output.join("sheet.png"));
        files.write(&exemplar.maps, None, &scene.inputs, reporter)?;
        export::write_file(&sheet_path, &codec::encode(&sheet)?, &scene.inputs)?;
        files.written.push(sheet_path);
        Ok(files.outcome())
    }
}
