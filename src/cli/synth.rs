//! `synth` and `apply`: both build a one-material scene in memory from their flags, and bake its texture.

use std::path::{Path, PathBuf};

use clap::Args;

use super::flag_scene::{FlagScene, MAP_KINDS, PictureKind, quoted};
use super::report::{Outcome, Reporter};
use super::scene_file::setting;
use super::scene_version::VersionOption;
use crate::Scene;
use crate::error::{Error, Result};
use crate::scene::MAX_CANVAS;

#[derive(Args)]
pub struct Synth {
    /// The photo or the folder of a PBR set, or several to mix
    #[arg(required = true, value_name = "IMAGE")]
    images: Vec<PathBuf>,
    /// The image file to write; its extension selects the format. The other maps of a set go beside it, or all go into a folder if it has no extension
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// The output size in pixels. Details keep the size they have in the photo. Above 16384, the output is written as UDIM tiles [default: twice the photo's, from 1024 to 4096]
    #[arg(long, value_name = "N|WxH", value_parser = size)]
    size: Option<[i32; 2]>,
    /// The random seed; change it to get a different result [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u32>,
    /// Make the output tileable
    #[arg(long)]
    tile: bool,
    /// Write a whole PBR set: colour, normal, height, occlusion and roughness. The maps that the photo lacks are estimated
    #[arg(long)]
    pbr: bool,
    /// Copy only from the parts of the photo that this mask selects, in white or in paint on black or on a clear layer; give one mask per photo
    #[arg(long, value_name = "IMAGE")]
    mask: Vec<PathBuf>,
    /// Copy from what --mask does not select
    #[arg(long, requires = "mask")]
    invert_mask: bool,
    /// The kind of map that the photos are; normals are corrected for mirrored and rotated patches [default: by their names and content]
    #[arg(long, value_parser = MAP_KINDS)]
    map: Option<String>,
    /// Also use mirrored copies of the photo
    #[arg(long)]
    flips: bool,
    /// Also use copies of the photo rotated in steps of 90 degrees
    #[arg(long)]
    turns: bool,
    /// Keep the photo, and fill in what this mask selects; with no mask, fill in what was erased from the photo
    #[arg(long, value_name = "MASK", help_heading = "Guidance")]
    inpaint: Option<Option<PathBuf>>,
    /// Fill in what --inpaint does not select
    #[arg(long, requires = "inpaint", help_heading = "Guidance")]
    invert_inpaint: bool,
    /// Make the photo itself tileable: keep its interior, and resynthesize its borders
    #[arg(long, help_heading = "Guidance")]
    make_tile: bool,
    /// Arrange the texture to follow the light and dark areas of this image (style transfer)
    #[arg(long, value_name = "IMAGE", conflicts_with = "labels", help_heading = "Guidance")]
    guide: Option<PathBuf>,
    /// An ID map of the output: each colour is filled from the area of that colour in --source-labels (texture by numbers)
    #[arg(long, value_name = "IMAGE", requires = "source_labels", help_heading = "Guidance")]
    labels: Option<PathBuf>,
    /// An ID map that marks the photo's regions in flat colours, or one "#rrggbb" for the whole photo; give one per photo
    #[arg(long, value_name = "IMAGE|COLOR", requires = "labels", help_heading = "Guidance")]
    source_labels: Vec<PathBuf>,
    /// Also write the coordinate map, which records where each pixel was copied from, for `texkiln apply`
    #[arg(long, value_name = "MAP.png")]
    save_coordinates: Option<PathBuf>,
    /// Also write an ID map of the bricks, planks or stones: a random colour for each, and black joints
    #[arg(long, value_name = "IDS.png")]
    element_ids: Option<PathBuf>,
    /// Set any other key of the material, as in --set jitter=0.5, or of the photo, as in --set exemplar.lattice=none
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    settings: Vec<(String, String)>,
    #[command(flatten)]
    version: VersionOption,
}

#[derive(Args)]
pub struct Apply {
    /// A coordinate map written by `synth --save-coordinates`, or by a scene's `save_coordinates`
    #[arg(value_name = "MAP.png")]
    coordinates: PathBuf,
    /// One image for each photo that the coordinate map was made from; the resolution may differ
    #[arg(required = true, value_name = "IMAGE")]
    images: Vec<PathBuf>,
    /// The image file to write; its extension selects the format
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// The kind of map that the images are; normals are corrected for mirrored and rotated patches, and the colours of an ID map are never blended or changed [default: by their names and content]
    #[arg(long, value_parser = ["color", "normal", "orm", "height", "id"])]
    map: Option<String>,
    #[command(flatten)]
    version: VersionOption,
}

fn size(text: &str) -> Result<[i32; 2], String> {
    let (width, height) = text.split_once(['x', 'X']).unwrap_or((text, text));
    let side = |text: &str| text.trim().parse().ok().filter(|side| (1..=MAX_CANVAS).contains(side));
    side(width)
        .zip(side(height))
        .map(Into::into)
        .ok_or(format!("give one number or WIDTHxHEIGHT, each from 1 to {} pixels", MAX_CANVAS))
}

/// A scene with one guided material, whose exemplar is `image`.
pub fn scene_of(image: &Path, invert: bool, version: VersionOption) -> Result<Scene> {
    let mut flags = FlagScene::new(&[image.to_owned()], PictureKind::COLOR, version);
    flags.exemplar(0, "invert", invert.to_string());
    flags.material("method", "guided");
    flags.scene()
}

impl Synth {
    fn add_exemplar_flags(&self, flags: &mut FlagScene) -> Result<()> {
        for (flag, given) in [("--mask", &self.mask), ("--source-labels", &self.source_labels)] {
            if !given.is_empty() && given.len() != self.images.len() {
                let error = Error::new(format!(
                    "`{flag}` was given {} time(s) for {} photo(s)",
                    given.len(),
                    self.images.len()
                ));
                return Err(error.with_help("give it once per photo, in the same order as the photos"));
            }
        }
        self.mask.iter().enumerate().for_each(|(index, mask)| flags.exemplar(index, "mask", quoted(mask)));
        for (index, labels) in self.source_labels.iter().enumerate() {
            let is_color = labels.to_string_lossy().starts_with('#') && !labels.exists();
            flags.exemplar(index, if is_color { "label" } else { "labels" }, quoted(labels));
        }
        if self.pbr {
            flags.make_pbr();
        }
        if self.invert_mask {
            (0..self.images.len()).for_each(|index| flags.exemplar(index, "invert_mask", "true".into()));
        }
        Ok(())
    }

    fn add_material_flags(&self, flags: &mut FlagScene) {
        self.seed.iter().for_each(|seed| flags.material("seed", seed));
        self.size.iter().for_each(|size| flags.material("size", format!("{size:?}")));
        let switches = [
            ("tile", self.tile || self.make_tile),
            ("make_tile", self.make_tile),
            ("invert_inpaint", self.invert_inpaint),
            ("flips", self.flips),
            ("turns", self.turns),
            ("save_coordinates", self.save_coordinates.is_some()),
            ("element_ids", self.element_ids.is_some()),
        ];
        switches.iter().filter(|(_, on)| *on).for_each(|(key, on)| flags.material(key, on));
        let hole = self.inpaint.clone().map(|mask| mask.unwrap_or_else(|| self.images[0].clone()));
        for (key, path) in [("inpaint", &hole), ("guide", &self.guide), ("labels", &self.labels)] {
            path.iter().for_each(|path| flags.material(key, quoted(path)));
        }
    }

    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let sets = |keys: &[&str]| self.settings.iter().any(|(key, _)| keys.contains(&key.as_str()));
        let may_turn = self.flips || self.turns || sets(&["flips", "turns", "coordinates"]);
        // Beside other maps, or with a hole of its own, the picture is the colour.
        let is_color = sets(&["exemplar.normal", "exemplar.height", "exemplar.orm"]) || self.inpaint == Some(None);
        let given = self.map.as_deref().or(is_color.then_some("color").filter(|_| !self.images[0].is_dir()));
        let kind = PictureKind::choose(&self.images, given, self.version.scene_version, may_turn, reporter);
        let mut flags = FlagScene::new(&self.images, kind, self.version);
        self.add_exemplar_flags(&mut flags)?;
        self.add_material_flags(&mut flags);
        self.settings.iter().for_each(|(key, value)| flags.set(key, value, reporter));
        let makes_tile =
            |(key, value): &(String, String)| key == "make_tile" && !["false", "0"].contains(&value.as_str());
        flags.material_default("tile", self.settings.iter().any(makes_tile));
        flags.bake(
            &self.output,
            &[("coordinates", &self.save_coordinates), ("element_ids", &self.element_ids)],
            reporter,
        )
    }
}

impl Apply {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let is_id = self.map.as_deref() == Some("id");
        let kind = PictureKind::choose(
            &self.images,
            if is_id { Some("color") } else { self.map.as_deref() },
            self.version.scene_version,
            true,
            reporter,
        );
        let mut flags = FlagScene::new(&self.images, kind, self.version);
        if is_id {
            flags.material("filter", "nearest");
            for key in ["equalize", "remove_shadows", "remove_flash", "remove_shading", "match_tones", "color_profile"]
            {
                (0..self.images.len()).for_each(|index| flags.exemplar(index, key, false.to_string()));
            }
        }
        flags.material("coordinates", quoted(&self.coordinates));
        flags.bake(&self.output, &[], reporter)
    }
}
