//! The cache around the pipeline's steps. Without a cache every look-up misses, and no key is computed.
//!
//! It holds unwrapped UVs, analyses of exemplars, what a method can reuse of an earlier synthesis, the result of each
//! job, and whole bakes.

use std::path::{Path, PathBuf};

use blake3::Hash;
use glam::Vec2;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::keys::{BUILD, Keys, key, mesh_key};
use super::pipeline::Pipeline;
use super::{Baked, Kiln};
use crate::error::Result;
use crate::exemplar::AnalysisStore;
use crate::export::{Assembled, Manifest};
use crate::mesh::Mesh;
use crate::mesh::unwrap::{self, UnwrapRequest};
use crate::method::Plan;
use crate::progress::Observer;
use crate::scene::Scene;
use crate::stage::TextureSet;
use crate::store::{Blob, Spool};

/// The kiln's cache, as one run of the pipeline uses it.
pub struct BakeCache<'a> {
    kiln: &'a Kiln,
    observer: &'a dyn Observer,
    pub keys: Keys<'a>,
    /// Holds the encoded files of this run, whether they were baked or read from the cache.
    pub spool: Spool,
}

/// Enough of a whole bake to tell whether a folder holds it already, without reading its files from the cache.
#[derive(Serialize, Deserialize)]
struct BakeSummary {
    manifest: Manifest,
    driver_dependent: Vec<String>,
    notes: Vec<String>,
    /// The files that the meshes name, relative to the scene, with their hashes.
    mesh_inputs: Vec<(PathBuf, String)>,
}

/// Baked pixels may differ between drivers, so each driver has its own entries.
fn on_driver(what: Hash, driver: &str) -> Hash {
    key(&[what.as_bytes(), driver.as_bytes()])
}

/// The key of the files that `manifest` lists.
fn files_key(manifest: &Manifest) -> Hash {
    key(&[manifest.text().as_bytes()])
}

impl<'a> BakeCache<'a> {
    pub fn new(kiln: &'a Kiln, scene: &'a Scene, folder: &Path, observer: &'a dyn Observer) -> Self {
        Self { kiln, observer, keys: Keys::new(scene), spool: Spool::new(folder) }
    }

    fn read<T: DeserializeOwned>(&self, key: impl FnOnce() -> Option<Hash>) -> Option<T> {
        self.kiln.cache.as_ref()?.get(key()?, &self.spool)
    }

    /// A cache that cannot be written only costs time, so that is a note and not an error.
    fn write(&self, key: impl FnOnce() -> Option<Hash>, value: &impl Serialize) {
        if let Some(cache) = &self.kiln.cache
            && let Some(key) = key()
            && let Err(cause) = cache.put(key, value)
        {
            self.observer.note(&format!("cannot write the cache in {}: {}", cache.folder.display(), cause.kind()));
        }
    }

    /// The value that this driver stored under `key`.
    pub fn get<T: DeserializeOwned>(&self, key: impl FnOnce() -> Hash) -> Option<T> {
        self.read(|| Some(on_driver(key(), self.kiln.device.identity()?)))
    }

    /// Stores `value`, unless an input has changed during the run. `mesh_inputs` are the files that the meshes name.
    pub fn put(&self, key: impl FnOnce() -> Hash, value: &impl Serialize, mesh_inputs: &[PathBuf]) {
        let key = || {
            let key = on_driver(key(), self.kiln.device.identity()?);
            self.keys.inputs_unchanged(mesh_inputs).then_some(key)
        };
        self.write(key, value);
    }

    /// The device's identity. If the cache knows what opening the device would find, it is not opened.
    fn expected_driver(&self) -> Option<String> {
        let environment = self.kiln.device.environment_key();
        if let Some(identity) = self.read(|| environment) {
            return Some(identity);
        }
        let identity = self.kiln.device.identity()?.to_owned();
        self.write(|| environment, &identity);
        Some(identity)
    }

    /// [`unwrap::unwrap`], cached. It takes about as long as synthesis, and a texture set's key depends on its result.
    pub fn unwrap(&self, mesh: &Mesh, request: UnwrapRequest) -> Result<Vec<Vec2>, String> {
        let key = || key(&[format!("{BUILD} {} {request:?}", mesh_key(mesh)).as_bytes()]);
        if let Some(bytes) = self.get::<Blob>(key).and_then(|uvs| uvs.to_vec().ok()) {
            return Ok(bytemuck::pod_collect_to_vec(&bytes));
        }
        let uvs = unwrap::unwrap(mesh, request)?;
        self.put(key, &Blob::from(bytemuck::cast_slice(&uvs).to_vec()), &[]);
        Ok(uvs)
    }

    /// Offers `plan` what [`Self::keep_reusable`] stored for the same material on the same uncut objects.
    pub fn resume(&self, texture_set: &TextureSet, plan: &mut Plan) {
        if self.kiln.cache.is_some() {
            let stored = || self.get::<Blob>(|| self.keys.reusable(texture_set))?.to_vec().ok();
            plan.resume(|| stored().unwrap_or_default());
        }
    }

    pub fn keep_reusable(&self, texture_set: &TextureSet, reusable: Vec<u8>, mesh_inputs: &[PathBuf]) {
        if !reusable.is_empty() {
            self.put(|| self.keys.reusable(texture_set), &Blob::from(reusable), mesh_inputs);
        }
    }
}

/// An analysis runs on the CPU and is keyed by the pixels that it read, so neither the driver nor a file that changes
/// during the run can make it stale.
impl AnalysisStore for BakeCache<'_> {
    fn load(&self, analysis: Hash) -> Option<Vec<u8>> {
        self.read::<Blob>(|| Some(key(&[BUILD.as_bytes(), analysis.as_bytes()])))?.to_vec().ok()
    }

    fn save(&self, analysis: Hash, bytes: &[u8]) {
        self.write(|| Some(key(&[BUILD.as_bytes(), analysis.as_bytes()])), &Blob::from(bytes.to_vec()));
    }
}

impl Pipeline<'_> {
    /// Brings `folder` up to date if the cache holds the whole bake. If it does not, the device starts to open.
    pub fn restore_bake(&self, folder: &Path) -> Result<Option<Baked>> {
        let cache = &self.cache;
        let summary = cache.read(|| Some(on_driver(cache.keys.scene(), &cache.expected_driver()?)));
        let Some(BakeSummary { manifest, driver_dependent, notes, mesh_inputs }) = summary else {
            self.kiln.device.start();
            return Ok(None);
        };
        let mut paths = Vec::new();
        for (relative, hash) in mesh_inputs {
            let path = self.scene.written.folder.join(relative);
            if cache.keys.file(&path) != hash {
                return Ok(None);
            }
            paths.push(path);
        }
        let baked = if manifest.describes(folder) {
            Baked::new(folder, &manifest, [self.scene.inputs.clone(), paths].concat(), driver_dependent)
        } else {
            let Some(output) = cache.read(|| Some(files_key(&manifest))) else { return Ok(None) };
            self.write(&Assembled { output, driver_dependent }, folder, &paths)?.1
        };
        notes.iter().for_each(|note| self.observer.note(note));
        Ok(Some(baked))
    }

    /// Stores a whole bake for [`Self::restore_bake`].
    pub fn cache_bake(&self, assembled: &Assembled, manifest: Manifest, mesh_inputs: &[PathBuf]) {
        if self.kiln.cache.is_none() {
            return;
        }
        let cache = &self.cache;
        cache.write(|| Some(files_key(&manifest)), &assembled.output);
        let with_hash = |path: &PathBuf| {
            (path.strip_prefix(&self.scene.written.folder).unwrap_or(path).to_owned(), cache.keys.file(path))
        };
        let summary = BakeSummary {
            manifest,
            driver_dependent: assembled.driver_dependent.clone(),
            notes: self.observer.notes(),
            mesh_inputs: mesh_inputs.iter().map(with_hash).collect(),
        };
        cache.put(|| cache.keys.scene(), &summary, mesh_inputs);
    }
}
