//! `manifest.json`: what a folder holds, and which files in it are ours.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use blake3::Hash;
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::input::{self, is_inside};
use crate::store::{Blob, hash_file};

pub const MANIFEST: &str = "manifest.json";
/// The folder in which a bake prepares its files.
pub(super) const STAGING: &str = ".texkiln-staging";
const VERSION: u32 = 1;

/// For each path in a folder, the contents that texkiln may have given it.
pub(super) type Claims = BTreeMap<String, Vec<Hash>>;

pub struct Manifest(pub Value);

/// Replaces each string in `value`, but no key, by what `rewrite` gives for it, if anything.
pub(super) fn rewrite_strings(value: &mut Value, rewrite: &impl Fn(&str) -> Option<String>) {
    match value {
        Value::String(text) => rewrite(text).into_iter().for_each(|new| *text = new),
        Value::Array(items) => items.iter_mut().for_each(|item| rewrite_strings(item, rewrite)),
        Value::Object(items) => items.values_mut().for_each(|item| rewrite_strings(item, rewrite)),
        _ => {}
    }
}

fn hash_in(value: &Value) -> Option<Hash> {
    Hash::from_hex(value.as_str()?).ok()
}

impl Manifest {
    /// `description` is what it says besides its version and the files.
    pub fn new(description: &Value, files: &[(String, Blob)]) -> io::Result<Self> {
        let mut manifest = json!({ "version": VERSION, "generator": concat!("texkiln ", env!("CARGO_PKG_VERSION")) });
        description.as_object().into_iter().flatten().for_each(|(key, value)| manifest[key] = value.clone());
        let entry = |(path, blob): &(String, Blob)| {
            Ok((path.clone(), json!({ "bytes": blob.len(), "blake3": blob.hash()?.to_string() })))
        };
        let listed: BTreeMap<_, _> = files.par_iter().with_max_len(1).map(entry).collect::<io::Result<_>>()?;
        manifest["files"] = listed.into_iter().collect();
        Ok(Self(manifest))
    }

    /// The manifest of `folder`, if texkiln wrote one there.
    pub fn read(folder: &Path) -> Option<Self> {
        let manifest: Value = serde_json::from_slice(&input::read_asset(&folder.join(MANIFEST)).ok()?).ok()?;
        manifest["generator"].as_str()?.starts_with("texkiln").then_some(Self(manifest))
    }

    pub fn text(&self) -> String {
        format!("{:#}\n", self.0)
    }

    /// The path and hash of each file. A path that leads out of the folder is left out.
    pub fn files(&self) -> impl Iterator<Item = (&str, Hash)> {
        let listed = self.0["files"].as_object().into_iter().flatten().filter(|(path, _)| is_inside(path));
        listed.filter_map(|(path, file)| Some((path.as_str(), hash_in(&file["blake3"])?)))
    }

    /// Whether `folder` has this very manifest, every file as it says, and nothing left by a bake that was killed.
    pub fn describes(&self, folder: &Path) -> bool {
        let has = |path: &str, hash: Hash| hash_file(&folder.join(path)).is_ok_and(|found| found == hash);
        !folder.join(STAGING).exists()
            && has(MANIFEST, blake3::hash(self.text().as_bytes()))
            && self.files().collect::<Vec<_>>().into_par_iter().with_max_len(1).all(|(path, hash)| has(path, hash))
    }

    pub(super) fn claims(&self) -> Claims {
        let Some(unfinished) = self.0["unfinished"]["claims"].as_object() else {
            return self.files().map(|(path, hash)| (path.to_owned(), vec![hash])).collect();
        };
        let hashes = |list: &Value| crate::asset::items(list).iter().filter_map(hash_in).collect();
        unfinished.iter().filter(|(path, _)| is_inside(path)).map(|(path, list)| (path.clone(), hashes(list))).collect()
    }

    /// The folder in which an interim manifest's files lie.
    pub(super) fn staged_in(&self) -> Option<&str> {
        self.0["unfinished"]["folder"].as_str()
    }

    /// The manifest that holds while files are moved into place: it names their copies in `folder`.
    pub(super) fn interim(&self, folder: &str, claims: &Claims) -> Self {
        let (mut interim, files) = (self.0.clone(), &self.0["files"]);
        rewrite_strings(&mut interim, &|path| files.get(path).map(|_| format!("{folder}/{path}")));
        let listed = files.as_object().into_iter().flatten();
        interim["files"] = listed.map(|(path, file)| (format!("{folder}/{path}"), file.clone())).collect();
        let claims = claims.iter().map(|(path, hashes)| (path, hashes.iter().map(Hash::to_string).collect::<Value>()));
        interim["unfinished"] = json!({ "folder": folder, "claims": claims.collect::<Value>() });
        Self(interim)
    }
}
