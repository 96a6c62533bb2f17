//! A scene's folder of references. It is written like any output folder, and its manifest says what each one is.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{TestMode, upgrade};
use crate::error::{Error, Result};
use crate::export::{MANIFEST, Manifest, Output};
use crate::input;
use crate::store::Blob;

const VERSION: u64 = 1;

/// How strictly a file is compared.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FileKind {
    /// The glTF or the manifest, without what differs between drivers.
    Structure,
    /// A shader or any other file that is not a picture.
    File,
    /// A picture whose texels are the same on every driver.
    Data,
    Texture,
    /// Normal maps, which change most with the mip level that a driver chooses. Also the pictures that come with an
    /// imported mesh, since any of them may be a normal map.
    Normals,
    Render,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReferenceInfo {
    pub kind: FileKind,
    /// The size, channels and depth of a picture.
    #[serde(rename = "form", skip_serializing_if = "Option::is_none")]
    pub format: Option<String>,
    /// The hash of the content, if a compact reference stores that in place of the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blake3: Option<String>,
}

pub struct Reference {
    pub info: ReferenceInfo,
    pub file: Option<Vec<u8>>,
}

#[derive(Default, Serialize, Deserialize)]
struct ReferenceIndex {
    version: u64,
    compact: bool,
    entries: BTreeMap<String, ReferenceInfo>,
    /// From the manifest that holds the index.
    #[serde(skip)]
    generator: String,
}

pub struct References<'a> {
    folder: &'a Path,
    /// Whether pictures are stored downsampled, and exact files as hashes.
    pub compact: bool,
    /// The release of texkiln that made them, if it is earlier than this one.
    pub earlier_release: Option<String>,
    entries: BTreeMap<String, ReferenceInfo>,
}

fn read_index(folder: &Path) -> Result<Option<ReferenceIndex>> {
    let path = folder.join(MANIFEST);
    if !path.exists() {
        return Ok(None);
    }
    let unusable = |cause: &str, help| Error::file("use the references of", &path, cause).with_help(help);
    let damaged = || {
        unusable(
            "it is damaged, or is not a list of references",
            "restore it, or give another folder with `--references`",
        )
    };
    input::read_asset(&path)?;
    let Manifest { generator, mut description, .. } = Manifest::read(folder).ok_or_else(damaged)?;
    let index = description.remove("snapshot").ok_or_else(damaged)?;
    if index["version"].as_u64().is_some_and(|version| version > VERSION) {
        return Err(unusable("it has a newer format than this texkiln reads", "install a newer texkiln"));
    }
    Ok(Some(ReferenceIndex { generator, ..serde_json::from_value(index).map_err(|_| damaged())? }))
}

impl<'a> References<'a> {
    pub fn open(folder: &'a Path, mode: TestMode) -> Result<Self> {
        let ReferenceIndex { compact, entries, generator, .. } = match (read_index(folder)?, mode) {
            (None, TestMode::Compare) => {
                return Err(Error::new(format!("there are no references in {}", folder.display()))
                    .with_help("make them with `--update`, look at them, and commit them"));
            }
            (index, TestMode::Update { compact: Some(compact) }) => index
                .filter(|index| index.compact == compact)
                .unwrap_or(ReferenceIndex { compact, ..Default::default() }),
            (index, _) => index.unwrap_or_default(),
        };
        let earlier_release = upgrade::earlier_release(&generator).map(str::to_owned);
        Ok(Self { folder, compact, earlier_release, entries })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    pub fn load(&self, name: &str) -> Result<Option<Reference>> {
        let Some(info) = self.entries.get(name).cloned() else { return Ok(None) };
        let file = info.blake3.is_none().then(|| input::read_asset(&self.folder.join(name))).transpose()?;
        Ok(Some(Reference { info, file }))
    }

    /// Makes `entries` the references, and returns notes for the user.
    pub fn replace(&self, entries: Vec<(String, Reference)>, inputs: &[PathBuf]) -> Result<Vec<String>> {
        let infos = entries.iter().map(|(name, entry)| (name.clone(), entry.info.clone())).collect();
        let index = ReferenceIndex { version: VERSION, compact: self.compact, entries: infos, ..Default::default() };
        let description = json!({ "snapshot": index });
        let files = entries.into_iter().filter_map(|(name, entry)| Some((name, Blob::from(entry.file?)))).collect();
        Output { files, description }.write(self.folder, inputs).map(|(_, notes)| notes)
    }
}
