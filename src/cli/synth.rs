//! `synth` and `apply`: both build a one-material scene in memory from their flags, and bake its texture.

use std::path::{Path, PathBuf};

use clap::Args;

use super::report::{Outcome, Reporter};
use super::scene_file::setting;
use super::scene_version::VersionOption;
use crate::error::{Error, Result};
use crate::raster::codec;
use crate::scene::MAX_CANVAS;
use crate::{Kiln, Scene, export};

#[derive(Args)]
pub struct Synth {
    /// The photo, or several to mix
    #[arg(required = true, value_name = "IMAGE")]
    images: Vec<PathBuf>,
    /// The image file to write; its extension selects the format
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// The output size in pixels. Details keep the size they have in the photo. Above 16384, the output is written as UDIM tiles [default: twice the photo's, from 1024 to 4096]
    #[arg(long, value_name = "N|WxH", value_parser = size)]
    size: Option<[i32; 2]>,
    /// The random seed; change it to get a different result
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u32,
    /// Make the output tileable
    #[arg(long)]
    tile: bool,
    /// Copy only from the parts of the photo where this mask is white; give one mask per photo
    #[arg(long, value_name = "IMAGE")]
    mask: Vec<PathBuf>,
    /// Also use mirrored copies of the photo
    #[arg(long)]
    flips: bool,
    /// Also use copies of the photo rotated in steps of 90 degrees
    #[arg(long)]
    turns: bool,
    /// Keep the photo, and fill in the areas where this mask is white
    #[arg(long, value_name = "MASK", help_heading = "Guidance")]
    inpaint: Option<PathBuf>,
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
    /// The kind of map that the images are; normals are corrected for mirrored and rotated patches, and the colours of an ID map are never blended or changed
    #[arg(long, default_value = "color", value_parser = ["color", "normal", "orm", "height", "id"])]
    map: String,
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

fn quoted(path: &Path) -> String {
    toml::Value::from(path.to_string_lossy().as_ref()).to_string()
}

/// The `KEY=VALUE` settings that define a scene with one material.
struct FlagScene {
    settings: Vec<(String, String)>,
    exemplars: usize,
}

impl FlagScene {
    fn new(images: &[PathBuf], map: &str, version: VersionOption) -> Self {
        let settings = vec![("version".into(), version.scene_version.to_string())];
        let mut flags = Self { settings, exemplars: images.len() };
        images.iter().enumerate().for_each(|(index, image)| flags.exemplar(index, map, quoted(image)));
        flags.material("exemplar", format!("{:?}", (1..=images.len()).map(|n| n.to_string()).collect::<Vec<_>>()));
        flags
    }

    fn exemplar(&mut self, index: usize, key: &str, value: String) {
        self.settings.push((format!("exemplar.{}.{key}", index + 1), value));
    }

    fn material(&mut self, key: &str, value: impl ToString) {
        self.settings.push((format!("material.texture.{key}"), value.to_string()));
    }

    /// `side_paths` say where to write the side files of these keys, if anywhere.
    fn bake(&self, output: &Path, side_paths: &[(&str, &Option<PathBuf>)], reporter: &Reporter) -> Result<Outcome> {
        let (kiln, format) = (Kiln::new(), codec::format_of(output)?);
        let scene = Scene::from_settings(&self.settings)?;
        let mut written = Vec::new();
        let side_files = kiln.texture(&scene, 0, true, reporter, |tile, maps| {
            let ending = output.extension().unwrap_or_default().display();
            let path = tile.map_or(output.to_owned(), |number| output.with_extension(format!("{number}.{ending}")));
            for (map, image) in maps.iter().take(1) {
                export::write_blob(&path, &codec::encode_as(image, format, map.is_color())?.into(), &scene.inputs)?;
            }
            written.push(Outcome::wrote(&path));
            Ok(())
        })?;
        let mut protected = [&scene.inputs[..], &[output.to_owned()]].concat();
        for (key, path) in side_paths {
            if let Some((path, file)) = path.as_ref().zip(side_files.iter().find(|file| file.key == *key)) {
                export::write_file(path, &file.bytes, &protected)?;
                protected.push(path.clone());
            }
        }
        let text = written.iter().map(|outcome| outcome.text.as_str()).collect::<Vec<_>>().join("\n");
        let paths: Vec<_> = written.iter().map(|outcome| &outcome.json["output"]).collect();
        Ok(Outcome { text, json: serde_json::json!({ "output": paths[0], "outputs": paths }) })
    }
}

/// A scene with one guided material, whose exemplar is `image`.
pub fn scene_of(image: &Path, invert: bool, version: VersionOption) -> Result<Scene> {
    let mut flags = FlagScene::new(&[image.to_owned()], "color", version);
    flags.exemplar(0, "invert", invert.to_string());
    flags.material("method", "guided");
    Scene::from_settings(&flags.settings)
}

impl Synth {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let mut flags = FlagScene::new(&self.images, "color", self.version);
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
        flags.material("seed", self.seed);
        self.size.iter().for_each(|size| flags.material("size", format!("{size:?}")));
        let switches = [
            ("tile", self.tile || self.make_tile),
            ("make_tile", self.make_tile),
            ("flips", self.flips),
            ("turns", self.turns),
            ("save_coordinates", self.save_coordinates.is_some()),
            ("element_ids", self.element_ids.is_some()),
        ];
        switches.iter().filter(|(key, on)| *on || *key == "tile").for_each(|(key, on)| flags.material(key, on));
        for (key, path) in [("inpaint", &self.inpaint), ("guide", &self.guide), ("labels", &self.labels)] {
            path.iter().for_each(|path| flags.material(key, quoted(path)));
        }
        for (key, value) in &self.settings {
            match key.strip_prefix("exemplar.") {
                Some(key) => (0..flags.exemplars).for_each(|index| flags.exemplar(index, key, value.clone())),
                None => flags.material(key, value),
            }
        }
        flags.bake(
            &self.output,
            &[("coordinates", &self.save_coordinates), ("element_ids", &self.element_ids)],
            reporter,
        )
    }
}

impl Apply {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let mut flags = FlagScene::new(&self.images, if self.map == "id" { "color" } else { &self.map }, self.version);
        if self.map == "id" {
            flags.material("filter", "nearest");
            (0..flags.exemplars).for_each(|index| flags.exemplar(index, "equalize", false.to_string()));
        }
        flags.material("coordinates", quoted(&self.coordinates));
        flags.bake(&self.output, &[], reporter)
    }
}
