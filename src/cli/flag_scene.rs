//! The one-material scene that `synth`, `apply` and `analyze` build in memory from their flags.

use std::path::{Path, PathBuf};

use super::report::{Outcome, Reporter};
use super::scene_version::VersionOption;
use super::texture_files::TextureFiles;
use crate::error::Result;
use crate::exemplar::{Map, content};
use crate::progress::Observer;
use crate::raster::{Image, codec};
use crate::scene::{NormalFormat, SceneVersion};
use crate::{Kiln, Scene, export};

pub fn quoted(path: &Path) -> String {
    toml::Value::from(path.to_string_lossy().as_ref()).to_string()
}

/// The kind of map that pictures given on their own are.
#[derive(Clone, Copy, PartialEq)]
pub struct PictureKind {
    /// The exemplar's key for them.
    key: &'static str,
    /// The convention of normal maps, if the output is to keep it.
    normal_format: Option<NormalFormat>,
}

impl PictureKind {
    pub const COLOR: Self = Self { key: "color", normal_format: None };

    fn of(path: &Path) -> Option<Self> {
        let image = codec::load(path).ok()?;
        let map = content::kind_of(path, &image);
        let format = || content::normal_format_of(path, &image).unwrap_or(NormalFormat::Gl);
        Some(Self { key: map.name(), normal_format: (map == Map::Normal).then(format) })
    }

    /// The kind that `--map` has `given`, or else the one that all of `images` are by their names and content. A version
    /// that detects no kinds still detects normal maps if patches `may_turn`, since they would come out wrong.
    pub fn choose(
        images: &[PathBuf],
        given: Option<&str>,
        version: SceneVersion,
        may_turn: bool,
        reporter: &Reporter,
    ) -> Self {
        if let Some(key) = MAP_KINDS.into_iter().find(|&key| Some(key) == given) {
            if images.iter().all(|image| image.is_dir()) {
                reporter.note("`--map` has no effect on a folder, whose maps are known by their names");
            }
            return Self { key, normal_format: None };
        }
        let detects = version.defaults().detects_map_kinds;
        let first = images.first().filter(|_| detects || may_turn).and_then(|image| Self::of(image));
        let Some(kind) = first.filter(|kind| *kind != Self::COLOR && (detects || kind.normal_format.is_some())) else {
            return Self::COLOR;
        };
        let name = images[0].display();
        if images[1..].iter().any(|image| Self::of(image).is_none_or(|other| other.key != kind.key)) {
            reporter.note(&format!("{name} looks like a {} map, but not all the pictures do, so they are read as colour; `--map` says what they are", kind.key));
            return Self::COLOR;
        }
        let what = kind
            .normal_format
            .map_or("data, not as colour".into(), |format| format!("{} normal map", format.described()));
        reporter.note(&format!("{name} is read as {what}; `--map color` overrides that"));
        kind
    }
}

/// The values of `--map`.
pub const MAP_KINDS: [&str; 4] = ["color", "normal", "orm", "height"];

/// The `KEY=VALUE` settings that define a scene with one material.
pub struct FlagScene {
    settings: Vec<(String, String)>,
    exemplars: usize,
    kind: PictureKind,
    has_folder: bool,
    /// Whether the result is a whole PBR set, with a file for each map.
    is_pbr: bool,
}

impl FlagScene {
    /// Each of `images` is a picture of this `kind`, or the folder of a PBR set.
    pub fn new(images: &[PathBuf], kind: PictureKind, version: VersionOption) -> Self {
        let settings = vec![("version".into(), version.scene_version.to_string())];
        let has_folder = images.iter().any(|image| image.is_dir());
        let mut flags = Self { settings, exemplars: images.len(), kind, has_folder, is_pbr: false };
        for (index, image) in images.iter().enumerate() {
            flags.exemplar(index, if image.is_dir() { "folder" } else { kind.key }, quoted(image));
            kind.normal_format.iter().for_each(|format| flags.exemplar(index, "normal_format", format.to_string()));
        }
        flags.material("exemplar", format!("{:?}", (1..=images.len()).map(|n| n.to_string()).collect::<Vec<_>>()));
        flags
    }

    /// Asks for the maps that the pictures lack.
    pub fn make_pbr(&mut self) {
        self.is_pbr = true;
        (0..self.exemplars).for_each(|index| self.exemplar(index, "estimate_maps", true.to_string()));
    }

    pub fn exemplar(&mut self, index: usize, key: &str, value: String) {
        self.settings.push((format!("exemplar.{}.{key}", index + 1), value));
    }

    pub fn material(&mut self, key: &str, value: impl ToString) {
        self.settings.push((format!("material.texture.{key}"), value.to_string()));
    }

    fn gives(&self, key: &str) -> bool {
        self.settings.iter().any(|(known, _)| known.strip_prefix("material.texture.") == Some(key))
    }

    /// Applies one `--set`, which is a key of the material unless it starts with `exemplar.`.
    pub fn set(&mut self, key: &str, value: &str, reporter: &Reporter) {
        let before = self.settings.len();
        match key.strip_prefix("exemplar.") {
            Some(key) => (0..self.exemplars).for_each(|index| self.exemplar(index, key, value.into())),
            None => self.material(key, value),
        }
        let (earlier, added) = self.settings.split_at(before);
        let replaced = earlier.iter().rfind(|(known, _)| added.iter().any(|(new, _)| new == known));
        if let Some((_, old)) = replaced.filter(|(_, old)| old != value && key != "exemplar.normal_format") {
            reporter.note(&format!("`--set {key}={value}` replaces {old}, which so has no effect"));
        }
    }

    /// Gives a key of the material a value that any other setting of it replaces.
    pub fn material_default(&mut self, key: &str, value: impl ToString) {
        if !self.gives(key) {
            self.material(key, value);
        }
    }

    pub fn scene(&self) -> Result<Scene> {
        // Unlike a scene file, a command gives only the maps that it was given, unless it is asked for more.
        let keys = (1..=self.exemplars).map(|number| format!("exemplar.{number}.estimate_maps"));
        let unset = keys.filter(|key| self.settings.iter().all(|(known, _)| known != key));
        let settings: Vec<_> = self.settings.iter().cloned().chain(unset.map(|key| (key, false.to_string()))).collect();
        Scene::from_settings(&settings)
    }

    /// Notes the keys that matter only to a whole bake, or to an ORM map that was not `written`.
    fn note_idle_keys(&self, written: &[Map], reporter: &Reporter) {
        let constants = ["roughness", "metallic"].into_iter().filter(|_| !written.contains(&Map::Orm));
        for key in ["scale", "canvas"].into_iter().chain(constants).filter(|key| self.gives(key)) {
            reporter.note(&format!(
                "`{key}` has no effect on the pictures that this command writes; it is for `texkiln bake`"
            ));
        }
    }

    /// Writes the material's maps to `output` and beside it, and its side files to the `side_paths` of their keys.
    pub fn bake(&self, output: &Path, side_paths: &[(&str, &Option<PathBuf>)], reporter: &Reporter) -> Result<Outcome> {
        let (kiln, mut files) = (Kiln::new(), TextureFiles::new(output, self.has_folder || self.is_pbr)?);
        files.unpacks_orm = self.is_pbr;
        let scene = self.scene()?;
        let normal_format =
            self.kind.normal_format.map(|found| scene.materials[0].exemplars[0].normal_format.unwrap_or(found));
        let mut kinds = Vec::new();
        let side_files = kiln.texture(&scene, 0, true, reporter, |tile, mut maps| {
            if normal_format == Some(NormalFormat::Dx) {
                maps.entry(Map::Normal).and_modify(|normal| *normal = crate::exemplar::flip_green(normal));
            }
            if !self.gives("inpaint")
                && !self.gives("coordinates")
                && !self.has_folder
                && maps.get(&Map::Color).is_some_and(Image::has_transparency)
            {
                reporter.note(
                    "the photo's transparent areas are copied like the rest; `--inpaint` with no mask fills them",
                );
            }
            kinds = maps.keys().copied().collect();
            files.write(&maps, tile, &scene.inputs, reporter)
        })?;
        self.note_idle_keys(&kinds, reporter);
        let mut protected = [&scene.inputs[..], &files.written].concat();
        for (key, path) in side_paths {
            match (path, side_files.iter().find(|file| file.key == *key)) {
                (Some(path), Some(file)) => {
                    export::write_file(path, &file.bytes, &protected)?;
                    protected.push(path.clone());
                }
                (Some(path), None) => {
                    reporter.note(&format!("{} is not written: this result has no `{key}`", path.display()))
                }
                (None, Some(_)) => {
                    reporter.note(&format!("`--set` has no effect on `{key}`; give a file to its own flag"))
                }
                (None, None) => {}
            }
        }
        Ok(files.outcome())
    }
}
