//! `synth` and `apply`: one texture from flags, by way of a scene that is never written down.

use std::path::{Path, PathBuf};

use clap::Args;

use super::report::{Outcome, Reporter};
use super::scene_file::setting;
use crate::error::{Error, Result};
use crate::raster::codec;
use crate::scene::MAX_CANVAS;
use crate::stage::Coat;
use crate::{Kiln, Scene, export};

#[derive(Args)]
pub struct Synth {
    /// The photo, or several to mix
    #[arg(required = true, value_name = "IMAGE")]
    images: Vec<PathBuf>,
    /// The picture to write; its ending chooses the format
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// The size in texels, at the photo's own scale; over 16384 it is written as UDIM tiles [default: twice the photo's, from 1024 to 4096]
    #[arg(long, value_name = "N|WxH", value_parser = size)]
    size: Option<[i32; 2]>,
    /// Another number gives another arrangement
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u32,
    /// Make the result repeat without a seam
    #[arg(long)]
    tile: bool,
    /// Copy only from where this picture is white; give one for each photo
    #[arg(long, value_name = "IMAGE")]
    mask: Vec<PathBuf>,
    /// Also use mirror images of the photo
    #[arg(long)]
    flips: bool,
    /// Also use quarter turns of the photo
    #[arg(long)]
    turns: bool,
    /// Keep the photo, and fill in where this picture is white
    #[arg(long, value_name = "MASK", help_heading = "Guidance")]
    inpaint: Option<PathBuf>,
    /// Keep the photo's interior, and redo its borders so that it tiles
    #[arg(long, help_heading = "Guidance")]
    make_tile: bool,
    /// Follow the light and dark of this picture: style transfer
    #[arg(long, value_name = "IMAGE", conflicts_with = "labels", help_heading = "Guidance")]
    guide: Option<PathBuf>,
    /// Put each label of the photo where this picture has its colour: texture by numbers
    #[arg(long, value_name = "IMAGE", requires = "source_labels", help_heading = "Guidance")]
    labels: Option<PathBuf>,
    /// The photo's regions as flat colours, or one "#rrggbb" for all of it; give one for each photo
    #[arg(long, value_name = "IMAGE|COLOR", requires = "labels", help_heading = "Guidance")]
    source_labels: Vec<PathBuf>,
    /// Also write the coordinate map, for `texkiln apply`
    #[arg(long, value_name = "MAP.png")]
    save_coordinates: Option<PathBuf>,
    /// Set any other key of the material, as in --set jitter=0.5, or of the photo, as in --set exemplar.lattice=none
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    settings: Vec<(String, String)>,
}

#[derive(Args)]
pub struct Apply {
    /// The coordinate map that `synth --save-coordinates` or a scene wrote
    #[arg(value_name = "MAP.png")]
    coordinates: PathBuf,
    /// A picture for each one that the map was made from, at that size or another
    #[arg(required = true, value_name = "IMAGE")]
    images: Vec<PathBuf>,
    /// The picture to write; its ending chooses the format
    #[arg(short, long, value_name = "OUT.png")]
    output: PathBuf,
    /// What the pictures hold; normals are turned with flipped and turned patches
    #[arg(long, default_value = "color", value_parser = ["color", "normal", "orm", "height"])]
    map: String,
}

fn size(text: &str) -> Result<[i32; 2], String> {
    let (width, height) = text.split_once(['x', 'X']).unwrap_or((text, text));
    let side = |text: &str| text.trim().parse().ok().filter(|side| (1..=MAX_CANVAS).contains(side));
    side(width).zip(side(height)).map(Into::into).ok_or(format!("give N or WxH, each from 1 to {}", MAX_CANVAS))
}

fn quoted(path: &Path) -> String {
    toml::Value::from(path.to_string_lossy().as_ref()).to_string()
}

/// The keys of a scene of one material.
struct Recipe {
    settings: Vec<(String, String)>,
    exemplars: usize,
}

impl Recipe {
    fn new(images: &[PathBuf], map: &str) -> Self {
        let mut recipe = Self { settings: Vec::new(), exemplars: images.len() };
        images.iter().enumerate().for_each(|(index, image)| recipe.exemplar(index, map, quoted(image)));
        recipe.material("exemplar", format!("{:?}", (1..=images.len()).map(|n| n.to_string()).collect::<Vec<_>>()));
        recipe
    }

    fn exemplar(&mut self, index: usize, key: &str, value: String) {
        self.settings.push((format!("exemplar.{}.{key}", index + 1), value));
    }

    fn material(&mut self, key: &str, value: impl ToString) {
        self.settings.push((format!("material.texture.{key}"), value.to_string()));
    }

    fn bake(&self, output: &Path, coordinates: Option<&Path>, reporter: &Reporter) -> Result<Outcome> {
        let (kiln, format) = (Kiln::new(), codec::format_of(output)?);
        let scene = Scene::from_settings(&self.settings)?;
        let mut written = Vec::new();
        let saved = kiln.texture(&Coat::flat(&scene.materials[0]), true, reporter, |tile, maps| {
            let ending = output.extension().unwrap_or_default().display();
            let path = tile.map_or(output.to_owned(), |number| output.with_extension(format!("{number}.{ending}")));
            for (map, image) in maps.iter().take(1) {
                export::write_blob(&path, &codec::encode_as(image, format, map.is_color())?.into(), &scene.inputs)?;
            }
            written.push(Outcome::wrote(&path));
            Ok(())
        })?;
        if let Some((path, bytes)) = coordinates.zip(saved) {
            export::write_file(path, &bytes, &[&scene.inputs[..], &[output.to_owned()]].concat())?;
        }
        let text = written.iter().map(|outcome| outcome.text.as_str()).collect::<Vec<_>>().join("\n");
        let paths: Vec<_> = written.iter().map(|outcome| &outcome.json["output"]).collect();
        Ok(Outcome { text, json: serde_json::json!({ "output": paths[0], "outputs": paths }) })
    }
}

/// A scene whose one guided material has `image` for its exemplar.
pub fn scene_of(image: &Path, invert: bool) -> Result<Scene> {
    let mut recipe = Recipe::new(&[image.to_owned()], "color");
    recipe.exemplar(0, "invert", invert.to_string());
    recipe.material("method", "guided");
    Scene::from_settings(&recipe.settings)
}

impl Synth {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let mut recipe = Recipe::new(&self.images, "color");
        for (flag, given) in [("--mask", &self.mask), ("--source-labels", &self.source_labels)] {
            if !given.is_empty() && given.len() != self.images.len() {
                let error =
                    Error::new(format!("there are {} of `{flag}` for {} photos", given.len(), self.images.len()));
                return Err(error.with_help("give one for each photo, in the same order"));
            }
        }
        self.mask.iter().enumerate().for_each(|(index, mask)| recipe.exemplar(index, "mask", quoted(mask)));
        for (index, labels) in self.source_labels.iter().enumerate() {
            let is_color = labels.to_string_lossy().starts_with('#') && !labels.exists();
            recipe.exemplar(index, if is_color { "label" } else { "labels" }, quoted(labels));
        }
        recipe.material("seed", self.seed);
        self.size.iter().for_each(|size| recipe.material("size", format!("{size:?}")));
        let switches = [
            ("tile", self.tile || self.make_tile),
            ("make_tile", self.make_tile),
            ("flips", self.flips),
            ("turns", self.turns),
            ("save_coordinates", self.save_coordinates.is_some()),
        ];
        switches.iter().filter(|(key, on)| *on || *key == "tile").for_each(|(key, on)| recipe.material(key, on));
        for (key, path) in [("inpaint", &self.inpaint), ("guide", &self.guide), ("labels", &self.labels)] {
            path.iter().for_each(|path| recipe.material(key, quoted(path)));
        }
        for (key, value) in &self.settings {
            match key.strip_prefix("exemplar.") {
                Some(key) => (0..recipe.exemplars).for_each(|index| recipe.exemplar(index, key, value.clone())),
                None => recipe.material(key, value),
            }
        }
        recipe.bake(&self.output, self.save_coordinates.as_deref(), reporter)
    }
}

impl Apply {
    pub fn run(self, reporter: &Reporter) -> Result<Outcome> {
        let mut recipe = Recipe::new(&self.images, &self.map);
        recipe.material("coordinates", quoted(&self.coordinates));
        recipe.bake(&self.output, None, reporter)
    }
}
