//! TOML to a validated [`Scene`]. Everything that the text alone can get wrong is caught here, with its line.

mod capabilities;
mod curves;
mod cut;
mod describe;
mod exemplar;
mod guided;
mod idle_keys;
mod material;
mod object;
mod parallel;
mod recipe;
mod schema;
mod solid;
mod source;
mod tiles;
mod umbrella;
mod value;
mod version;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;
use toml::de::DeValue;

pub(crate) use curves::*;
pub(crate) use cut::*;
pub(crate) use exemplar::*;
pub(crate) use guided::*;
pub(crate) use material::*;
pub(crate) use object::*;
pub(crate) use parallel::*;
pub(crate) use recipe::Recipe;
pub(crate) use schema::schema;
pub(crate) use solid::*;
pub(crate) use source::decode_text;
pub(crate) use tiles::*;
pub(crate) use umbrella::*;
pub(crate) use value::*;
pub(crate) use version::{SceneVersion, UvLimits};

use crate::error::{Error, Result, suggest};
use source::SceneText;

/// A scene whose keys, values, names and paths have been checked.
#[derive(Debug, Clone)]
pub struct Scene {
    pub(crate) name: String,
    /// Chooses the defaults.
    pub(crate) version: SceneVersion,
    /// Whether the scene gives its `version` itself.
    states_version: bool,
    pub(crate) materials: Vec<MaterialSpec>,
    pub(crate) objects: Vec<Placed<ObjectSpec>>,
    pub(crate) camera: CameraSpec,
    pub(crate) light: LightSpec,
    pub(crate) output: OutputSpec,
    /// The scene file, and every file and folder that it names.
    pub(crate) inputs: Vec<PathBuf>,
    pub(crate) written: recipe::Written,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct SceneTables {
    /// Chooses the defaults, so that a newer texkiln keeps the look. It is 1 if absent.
    #[schemars(with = "Whole<1, { SceneVersion::NEWEST.number() }>")]
    version: IgnoredAny,
    seed: Seed,
    #[schemars(skip)]
    exemplar: IgnoredAny,
    #[schemars(skip)]
    material: IgnoredAny,
    object: Vec<Placed<ObjectSpec>>,
    camera: CameraSpec,
    light: LightSpec,
    output: OutputSpec,
}

impl Scene {
    /// Reads a scene file. Its name, without the extension, names the asset.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path.as_ref(), &[])
    }

    /// Reads a scene from text. `name` names the asset, and paths are relative to `folder`.
    pub fn parse(name: &str, text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        let name = Placed::from(name.to_owned());
        check_name("scene", &name)?;
        Self::read(&SceneText::new(&format!("{}.toml", *name), text, folder.as_ref()), &name, &[])
    }

    /// Reads a scene file with some dotted keys set to other values.
    pub(crate) fn load_with(path: &Path, settings: &[(String, String)]) -> Result<Self> {
        let name = path.file_stem().unwrap_or("scene".as_ref()).to_string_lossy();
        let mut scene = Self::read(&SceneText::read(path)?, &name, settings)?;
        scene.inputs.push(path.to_owned());
        Ok(scene)
    }

    /// A scene that has only these dotted keys. Its paths are relative to the working folder, and it has the newest
    /// version unless the keys give another.
    pub(crate) fn from_settings(settings: &[(String, String)]) -> Result<Self> {
        let text = format!("version = {}", SceneVersion::NEWEST);
        Self::read(&SceneText::new("", &text, Path::new("")), "texture", settings)
    }

    fn read(source: &Rc<SceneText>, name: &str, settings: &[(String, String)]) -> Result<Self> {
        let mut root = DeValue::Table(source.parse()?);
        for (key, value) in settings {
            source::assign(&mut root, key, value)?;
        }
        let stated_version = SceneVersion::read(source, &root)?;
        let (version, states_version) = (stated_version.unwrap_or_default(), stated_version.is_some());
        let mut document: SceneTables = source.deserialize(Spanned::new(0..0, root.clone()), &[])?;

        let mut exemplars = Vec::new();
        for (name, table) in named_tables(source, &root, "exemplar")? {
            let table = Spanned::new(table.span(), DeValue::Table(table.into_inner()));
            let exemplar = ExemplarSpec { name, version, ..source.deserialize(table, &[])? };
            exemplar.validate()?;
            exemplars.push(exemplar);
        }
        let mut materials: Vec<MaterialSpec> = Vec::new();
        for (name, table) in named_tables(source, &root, "material")? {
            check_name("material", &name)?;
            if let Some(twin) = materials.iter().find(|other| other.name.to_lowercase() == name.to_lowercase()) {
                let message = format!("`{}` and `{}` would share a folder on some systems", *twin.name, *name);
                return Err(name.error(message).with_help("give them names that differ in more than letter case"));
            }
            materials.push(MaterialSpec::read(source, name, table, &exemplars, document.seed.0, version)?);
        }
        let materials =
            materials.iter().map(|material| material.with_background(&materials, 0)).collect::<Result<Vec<_>>>()?;
        if materials.is_empty() && document.object.is_empty() {
            return Err(Error::new(format!("the scene `{name}` has nothing to bake"))
                .with_help("add a [material.NAME] table with `exemplar = \"NAME\"`; `texkiln init` shows how"));
        }
        for object in &mut document.object {
            object.validate(&materials)?;
        }
        let SceneTables { object: objects, camera, light, output, .. } = document;
        let root = source.deserialize(Spanned::new(0..0, root), &[])?;
        let written = recipe::Written { root, version, folder: source.folder.clone(), paths: source.inputs.take() };
        let inputs = written.paths.iter().map(|(_, path)| path.clone()).collect();
        Ok(Self {
            name: name.to_owned(),
            version,
            states_version,
            materials,
            objects,
            camera,
            light,
            output,
            inputs,
            written,
        })
    }

    /// The name of the asset that a bake writes.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// For a scene that gives no `version`, a note on what the newest one offers.
    pub(crate) fn version_note(&self) -> Option<String> {
        if self.states_version { None } else { self.version.upgrade_note(&self.name) }
    }

    /// The index of the material called `name`.
    pub(crate) fn material_index(&self, name: &Placed<String>) -> Result<usize> {
        find_named("material", name, self.materials.iter().map(|material| material.name.as_str()))
    }
}

/// Names become names of files and folders, so they must be valid file names on every operating system.
fn check_name(kind: &str, name: &Placed<String>) -> Result<()> {
    let allowed = |c: char| !c.is_control() && !"/\\:*?\"<>|".contains(c);
    let stem = name.split('.').next().unwrap_or("").trim_end().to_ascii_uppercase();
    let is_device = matches!(
        stem.as_bytes(),
        b"CON" | b"PRN" | b"AUX" | b"NUL" | [b'C', b'O', b'M', b'1'..=b'9'] | [b'L', b'P', b'T', b'1'..=b'9']
    );
    if name.is_empty()
        || is_device
        || name.len() > 100
        || !name.chars().all(allowed)
        || name.starts_with(['.', ' '])
        || name.ends_with(['.', ' '])
    {
        let error = name.error(format!("{:?} cannot name a {kind}, because it cannot name a file", **name));
        let help = if is_device {
            "Windows reserves it for a device"
        } else {
            "use up to 100 letters, digits, spaces, `-` and `_`"
        };
        return Err(error.with_help(help));
    }
    Ok(())
}

type NamedTable<'a> = (Placed<String>, Spanned<toml::de::DeTable<'a>>);

/// The `[kind.NAME]` tables, in the order written.
fn named_tables<'a>(source: &SceneText, root: &DeValue<'a>, kind: &str) -> Result<Vec<NamedTable<'a>>> {
    let Some(group) = root.get(kind) else { return Ok(Vec::new()) };
    let unnamed = |span| {
        let error = Error::new(format!("each {kind} needs a table with its name")).at(source.place(span).as_ref());
        error.with_help(format!("put its keys under a heading such as [{kind}.rock]"))
    };
    let tables = group.get_ref().as_table().ok_or_else(|| unnamed(group.span()))?.iter().map(|(name, value)| {
        let table = value.get_ref().as_table().ok_or_else(|| unnamed(name.span()))?;
        let name = Placed { value: name.get_ref().to_string(), place: source.place(name.span()) };
        Ok((name, Spanned::new(value.span(), table.clone())))
    });
    tables.collect()
}

/// The position of `wanted` among `names`.
pub(crate) fn find_named<'a>(
    kind: &str,
    wanted: &Placed<String>,
    names: impl Iterator<Item = &'a str>,
) -> Result<usize> {
    let names: Vec<&str> = names.collect();
    let missing = || wanted.error(format!("no {kind} is named `{}`", **wanted)).with_help(suggest(wanted, &names));
    names.iter().position(|name| *name == wanted.as_str()).ok_or_else(missing)
}
