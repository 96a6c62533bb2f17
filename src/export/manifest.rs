//! `manifest.json`: what a folder holds, and which files in it texkiln wrote.
//!
//! Bakes, test references and test reports all have one. They differ in its description.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;

use blake3::Hash;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::description::{BakeDescription, json_text};
use super::ordered::Ordered;
use crate::input::{self, is_inside};
use crate::store::{Blob, hash_file};

pub const MANIFEST: &str = "manifest.json";
/// The folder in which a bake prepares its files.
pub(super) const STAGING: &str = ".texkiln-staging";
const VERSION: u32 = 1;

/// For each path in a folder, the hashes of the contents that texkiln may have given it.
pub(super) type Claims = BTreeMap<String, Vec<Hash>>;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    #[serde(default)]
    pub version: u32,
    /// `texkiln`, and the release that wrote the folder.
    pub generator: String,
    /// What the folder is. [`Self::bake`] reads that of a bake.
    #[serde(flatten)]
    pub description: Map<String, Value>,
    #[serde(default)]
    files: Ordered<FileEntry>,
    /// Only in an interim manifest.
    #[serde(skip_serializing_if = "Option::is_none")]
    unfinished: Option<Unfinished>,
}

#[derive(Clone, Serialize, Deserialize)]
struct FileEntry {
    #[serde(default)]
    bytes: u64,
    blake3: String,
}

/// The state of a folder whose files are being moved into place.
#[derive(Serialize, Deserialize)]
struct Unfinished {
    /// Holds a whole copy of the new output.
    folder: String,
    /// The [`Claims`] of both the old output and the new.
    claims: Ordered<Vec<String>>,
}

/// Replaces each string in `value`, but no key, for which `rewrite` gives another.
fn rewrite_strings(value: &mut Value, rewrite: &impl Fn(&str) -> Option<String>) {
    match value {
        Value::String(text) => {
            if let Some(new) = rewrite(text) {
                *text = new;
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| rewrite_strings(item, rewrite)),
        Value::Object(items) => items.values_mut().for_each(|item| rewrite_strings(item, rewrite)),
        _ => {}
    }
}

impl Manifest {
    /// `description` is a JSON object, whose keys come between the generator and the files.
    pub fn new(description: &Value, files: &[(String, Blob)]) -> io::Result<Self> {
        let entry = |(path, blob): &(String, Blob)| {
            Ok((path.clone(), FileEntry { bytes: blob.len(), blake3: blob.hash()?.to_string() }))
        };
        let sorted: BTreeMap<_, _> = files.par_iter().with_max_len(1).map(entry).collect::<io::Result<_>>()?;
        Ok(Self {
            version: VERSION,
            generator: concat!("texkiln ", env!("CARGO_PKG_VERSION")).to_owned(),
            description: description.as_object().cloned().unwrap_or_default(),
            files: sorted.into_iter().collect(),
            unfinished: None,
        })
    }

    /// The manifest of `folder`, if texkiln wrote one there.
    pub fn read(folder: &Path) -> Option<Self> {
        let manifest: Self = serde_json::from_slice(&input::read_asset(&folder.join(MANIFEST)).ok()?).ok()?;
        manifest.generator.starts_with("texkiln").then_some(manifest)
    }

    /// Its description, if the folder holds a bake.
    pub fn bake(&self) -> Option<BakeDescription> {
        BakeDescription::deserialize(&self.description).ok()
    }

    pub fn text(&self) -> String {
        json_text(self)
    }

    /// The path and hash of each file. A path that leads out of the folder is left out.
    pub fn files(&self) -> impl Iterator<Item = (&str, Hash)> {
        let listed = self.files.0.iter().filter(|(path, _)| is_inside(path));
        listed.filter_map(|(path, file)| Some((path.as_str(), Hash::from_hex(&file.blake3).ok()?)))
    }

    /// Whether `folder` has exactly this manifest, every file as it says, and nothing left by a bake that was killed.
    pub fn describes(&self, folder: &Path) -> bool {
        let has = |path: &str, hash: Hash| hash_file(&folder.join(path)).is_ok_and(|found| found == hash);
        !folder.join(STAGING).exists()
            && has(MANIFEST, blake3::hash(self.text().as_bytes()))
            && self.files().collect::<Vec<_>>().into_par_iter().with_max_len(1).all(|(path, hash)| has(path, hash))
    }

    pub(super) fn claims(&self) -> Claims {
        let Some(unfinished) = &self.unfinished else {
            return self.files().map(|(path, hash)| (path.to_owned(), vec![hash])).collect();
        };
        let parse = |hashes: &[String]| hashes.iter().filter_map(|hash| Hash::from_hex(hash).ok()).collect();
        let claims = unfinished.claims.0.iter().filter(|(path, _)| is_inside(path));
        claims.map(|(path, hashes)| (path.clone(), parse(hashes))).collect()
    }

    /// The folder that holds the files of an interim manifest.
    pub(super) fn staged_in(&self) -> Option<&str> {
        self.unfinished.as_ref().map(|unfinished| unfinished.folder.as_str())
    }

    /// The manifest that is true while files are moved into place: its paths lead to their copies in `folder`.
    pub(super) fn interim(&self, folder: &str, claims: &Claims) -> Self {
        let staged = |path: &str| format!("{folder}/{path}");
        let paths: BTreeSet<&str> = self.files.0.iter().map(|(path, _)| path.as_str()).collect();
        let mut description = self.description.clone();
        for value in description.values_mut() {
            rewrite_strings(value, &|text| paths.contains(text).then(|| staged(text)));
        }
        let claims = claims.iter().map(|(path, hashes)| (path.clone(), hashes.iter().map(Hash::to_string).collect()));
        Self {
            version: self.version,
            generator: self.generator.clone(),
            description,
            files: self.files.0.iter().map(|(path, file)| (staged(path), file.clone())).collect(),
            unfinished: Some(Unfinished { folder: folder.to_owned(), claims: claims.collect() }),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// The references of the example scenes hold each bake's description.
    #[test]
    fn the_description_of_every_example_is_read_and_written_without_change() {
        let scenes = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/snapshots/scenes")).unwrap();
        let mut checked = 0;
        for path in scenes.map(|scene| scene.unwrap().path().join("bake.json")).filter(|path| path.exists()) {
            let mut stored: Map<String, Value> = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
            stored.shift_remove("version");
            let bake = BakeDescription::deserialize(&stored).unwrap();
            assert_eq!(json_text(&bake), json_text(&stored), "{}", path.display());
            checked += 1;
        }
        assert!(checked > 10, "only {checked} references were found");
    }

    #[test]
    fn an_interim_manifest_names_the_staged_copies_and_keeps_its_claims() {
        let files = [("a.glb".to_owned(), Blob::from(vec![1]))];
        let manifest = Manifest::new(&json!({ "scene": "a", "asset": "a.glb" }), &files).unwrap();
        let interim: Manifest = serde_json::from_str(&manifest.interim("copy", &manifest.claims()).text()).unwrap();
        assert_eq!(json!(interim.description), json!({ "scene": "a", "asset": "copy/a.glb" }));
        assert_eq!((interim.staged_in(), interim.claims()), (Some("copy"), manifest.claims()));
        assert_eq!(interim.files().collect::<Vec<_>>(), [("copy/a.glb", blake3::hash(&[1]))]);
    }
}
