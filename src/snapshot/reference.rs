//! A scene's folder of references. It is written like any output folder, and its manifest says what each one is.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Mode;
use crate::error::{Error, Result};
use crate::export::{MANIFEST, Manifest, Output};
use crate::input;
use crate::store::Blob;

const VERSION: u64 = 1;

/// How strictly a file is compared.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// The glTF or the manifest, less what differs between drivers.
    Structure,
    /// A shader or any other file that is not a picture.
    File,
    /// A picture whose texels are the same on every driver.
    Data,
    Texture,
    /// Normals change most with the mip that a driver chooses. The asset's own pictures may be such.
    Normals,
    Render,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Facts {
    pub kind: Kind,
    /// The size, channels and depth of a picture.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub form: Option<String>,
    /// Of what is not stored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blake3: Option<String>,
}

pub struct Entry {
    pub facts: Facts,
    pub file: Option<Vec<u8>>,
}

#[derive(Default, Serialize, Deserialize)]
struct Index {
    version: u64,
    compact: bool,
    entries: BTreeMap<String, Facts>,
}

pub struct References<'a> {
    folder: &'a Path,
    /// Whether pictures are stored shrunk, and exact files as hashes.
    pub compact: bool,
    entries: BTreeMap<String, Facts>,
}

fn read_index(folder: &Path) -> Result<Option<Index>> {
    let path = folder.join(MANIFEST);
    if !path.exists() {
        return Ok(None);
    }
    let unusable = |cause: &str, help| Error::file("use the references of", &path, cause).with_help(help);
    let damaged =
        || unusable("it is damaged, or is not of references", "restore it, or give another folder with `--references`");
    input::read_asset(&path)?;
    let index = Manifest::read(folder).ok_or_else(damaged)?.0["snapshot"].take();
    if index["version"].as_u64().is_some_and(|version| version > VERSION) {
        return Err(unusable("it is of a newer version than this texkiln reads", "install a newer texkiln"));
    }
    serde_json::from_value(index).map(Some).map_err(|_| damaged())
}

impl<'a> References<'a> {
    pub fn open(folder: &'a Path, mode: Mode) -> Result<Self> {
        let Index { compact, entries, .. } = match (read_index(folder)?, mode) {
            (None, Mode::Compare) => {
                return Err(Error::new(format!("there are no references in {}", folder.display()))
                    .with_help("make them with `--update`, look at them, and commit them"));
            }
            (index, Mode::Update { compact: Some(compact) }) => {
                index.filter(|index| index.compact == compact).unwrap_or(Index { compact, ..Default::default() })
            }
            (index, _) => index.unwrap_or_default(),
        };
        Ok(Self { folder, compact, entries })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    pub fn entry(&self, name: &str) -> Result<Option<Entry>> {
        let Some(facts) = self.entries.get(name).cloned() else { return Ok(None) };
        let file = facts.blake3.is_none().then(|| input::read_asset(&self.folder.join(name))).transpose()?;
        Ok(Some(Entry { facts, file }))
    }

    /// Makes `entries` the references, and returns notes for the user.
    pub fn replace(&self, entries: Vec<(String, Entry)>, inputs: &[PathBuf]) -> Result<Vec<String>> {
        let facts = entries.iter().map(|(name, entry)| (name.clone(), entry.facts.clone())).collect();
        let description = json!({ "snapshot": Index { version: VERSION, compact: self.compact, entries: facts } });
        let files = entries.into_iter().filter_map(|(name, entry)| Some((name, Blob::from(entry.file?)))).collect();
        Output { files, description }.write(self.folder, inputs).map(|(_, notes)| notes)
    }
}
