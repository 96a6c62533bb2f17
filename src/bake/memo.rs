//! The cache as one bake sees it. Without a cache, nothing is recalled and nothing is kept.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use blake3::Hash;
use glam::{IVec2, Vec2};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::keys::{BUILD, key, mesh_key};
use super::{Baked, Work};
use crate::error::Result;
use crate::export::{Manifest, Output};
use crate::mesh::{Mesh, unwrap};
use crate::progress::Observer;
use crate::store::Blob;

/// Passes news on, and keeps the notes so that they can be given again with a recalled result.
pub struct Noting<'a> {
    observer: &'a dyn Observer,
    notes: Mutex<Vec<String>>,
}

impl<'a> Noting<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, notes: Mutex::default() }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl Observer for Noting<'_> {
    fn progress(&self, task: &str, done: u64, total: u64) {
        self.observer.progress(task, done, total);
    }

    fn note(&self, text: &str) {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).push(text.to_owned());
        self.observer.note(text);
    }
}

/// Enough of a whole bake to tell whether a folder holds it already.
#[derive(Serialize, Deserialize)]
struct Summary {
    manifest: Value,
    notes: Vec<String>,
    /// The files that the meshes name, relative to the scene, with their hashes.
    indirect: Vec<(PathBuf, String)>,
}

/// Baked texels may differ between drivers, so each has its own entries.
fn on_driver(what: Hash, identity: &str) -> Hash {
    key(&[what.as_bytes(), identity.as_bytes()])
}

impl Work<'_> {
    /// What is kept under `entry`, which is not asked for if there is no cache.
    fn get<T: DeserializeOwned>(&self, entry: impl FnOnce() -> Option<Hash>) -> Option<T> {
        self.kiln.cache.as_ref()?.get(entry()?, &self.spool)
    }

    /// A cache that cannot be written costs time only, and is no reason to fail.
    fn put(&self, entry: impl FnOnce() -> Option<Hash>, value: &impl Serialize) {
        if let Some(cache) = &self.kiln.cache
            && let Some(Err(cause)) = entry().map(|entry| cache.put(entry, value))
        {
            self.observer.observer.note(&format!(
                "cannot write the cache in {}: {}",
                cache.folder.display(),
                cause.kind()
            ));
        }
    }

    pub(super) fn recall<T: DeserializeOwned>(&self, what: impl FnOnce() -> Hash) -> Option<T> {
        self.get(|| Some(on_driver(what(), self.kiln.device.identity()?)))
    }

    /// `indirect` are the files that the meshes name.
    pub(super) fn remember(&self, what: impl FnOnce() -> Hash, value: &impl Serialize, indirect: &[PathBuf]) {
        let entry = || Some(on_driver(what(), self.kiln.device.identity()?)).filter(|_| self.keys.still_hold(indirect));
        self.put(entry, value);
    }

    /// The device's identity, without opening it if the cache knows what that would find.
    fn expected_driver(&self) -> Option<String> {
        let (device, circumstances) = (&self.kiln.device, self.kiln.device.circumstances());
        self.get(|| circumstances)
            .or_else(|| device.identity().map(str::to_owned).inspect(|identity| self.put(|| circumstances, identity)))
    }

    /// Unwrapping takes about as long as synthesis, and comes before a texture set's key is known.
    pub(super) fn unwrap(&self, mesh: &Mesh, size: IVec2) -> Result<Vec<Vec2>, String> {
        let what = || key(&[format!("{BUILD} {} {size}", mesh_key(mesh)).as_bytes()]);
        if let Some(bytes) = self.recall::<Blob>(what).and_then(|uvs| uvs.to_vec().ok()) {
            return Ok(bytemuck::pod_collect_to_vec(&bytes));
        }
        unwrap::unwrap(mesh, size)
            .inspect(|uvs| self.remember(what, &Blob::from(bytemuck::cast_slice(uvs).to_vec()), &[]))
    }

    /// Writes `output` into `folder`.
    pub(super) fn write(&self, output: &Output, folder: &Path, indirect: &[PathBuf]) -> Result<(Manifest, Baked)> {
        let inputs = [&self.scene.inputs, indirect].concat();
        let (manifest, notes) = output.write(folder, &inputs)?;
        notes.iter().for_each(|note| self.observer.observer.note(note));
        let baked = Baked::new(folder, &manifest, inputs);
        Ok((manifest, baked))
    }

    /// Brings `folder` up to date, if the cache knows the whole bake. If not, the device starts to open.
    pub(super) fn recall_bake(&self, folder: &Path) -> Result<Option<Baked>> {
        let summary = self.get(|| Some(on_driver(self.keys.scene(), &self.expected_driver()?)));
        let Some(Summary { manifest, notes, indirect }) = summary else {
            self.kiln.device.start();
            return Ok(None);
        };
        let (indirect, hashes): (Vec<PathBuf>, Vec<String>) =
            indirect.into_iter().map(|(path, hash)| (self.scene.written.folder.join(path), hash)).unzip();
        let manifest = Manifest(manifest);
        if indirect.iter().zip(hashes).any(|(path, hash)| self.keys.file(path) != hash) {
            return Ok(None);
        }
        let baked = if manifest.describes(folder) {
            Baked::new(folder, &manifest, [self.scene.inputs.clone(), indirect].concat())
        } else {
            let Some(output) = self.get(|| Some(key(&[manifest.text().as_bytes()]))) else { return Ok(None) };
            self.write(&output, folder, &indirect)?.1
        };
        notes.iter().for_each(|note| self.observer.note(note));
        Ok(Some(baked))
    }

    pub(super) fn remember_bake(&self, output: &Output, manifest: Manifest, indirect: &[PathBuf]) {
        if self.kiln.cache.is_none() {
            return;
        }
        self.put(|| Some(key(&[manifest.text().as_bytes()])), output);
        let describe = |path: &PathBuf| {
            (path.strip_prefix(&self.scene.written.folder).unwrap_or(path).to_owned(), self.keys.file(path))
        };
        let summary = Summary {
            manifest: manifest.0,
            notes: self.observer.notes(),
            indirect: indirect.iter().map(describe).collect(),
        };
        self.remember(|| self.keys.scene(), &summary, indirect);
    }
}
