//! Keys: the hash of everything that goes into a result. The cache and shards store the result under it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use blake3::{Hash, Hasher};
use bytemuck::cast_slice;
use rayon::prelude::*;

use crate::exemplar::files_of;
use crate::input::{MAX_FILE, Stamp, stamp};
use crate::mesh::{Mesh, Surface};
use crate::scene::{Recipe, Scene};
use crate::stage::TextureSet;
use crate::store::hash_file;

/// The version, and a hash of the sources, so that no other build's results are taken for this one's.
pub const BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("TEXKILN_SOURCES"));

/// The hash of a list. Each part is preceded by its length, so that no two lists give the same bytes.
pub fn key(parts: &[&[u8]]) -> Hash {
    let mut hasher = Hasher::new();
    for part in parts {
        hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
    }
    hasher.finalize()
}

pub fn mesh_key(Mesh { positions, normals, uvs, tangents, triangles, origins: _ }: &Mesh) -> Hash {
    key(&[cast_slice(positions), cast_slice(normals), cast_slice(uvs), cast_slice(tangents), cast_slice(triangles)])
}

/// The keys of one bake, which reads each file once.
pub struct Keys<'a> {
    scene: &'a Scene,
    start: SystemTime,
    /// The scene's own files, with their stamps before anything was loaded.
    listed: Vec<(PathBuf, Stamp)>,
    hashes: Mutex<BTreeMap<PathBuf, String>>,
}

impl<'a> Keys<'a> {
    fn list(scene: &Scene) -> Vec<(PathBuf, Stamp)> {
        let paths: Vec<PathBuf> = scene.written.paths.iter().map(|(_, path)| path.clone()).collect();
        files_of(&paths).into_iter().map(|path| (path.clone(), stamp(&path))).collect()
    }

    pub fn new(scene: &'a Scene) -> Self {
        Self { scene, start: SystemTime::now(), listed: Self::list(scene), hashes: Mutex::default() }
    }

    /// The hash of a file's content, or nothing if it cannot be read.
    pub fn file(&self, path: &Path) -> String {
        let known = || self.hashes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(hash) = known().get(path) {
            return hash.clone();
        }
        let hash = stamp(path).filter(|(length, _)| *length <= MAX_FILE).and_then(|_| hash_file(path).ok());
        known().entry(path.to_owned()).or_insert(hash.map_or(String::new(), |hash| hash.to_string())).clone()
    }

    /// Whether no file has changed during the bake, so that the keys match what was read.
    pub fn inputs_unchanged(&self, mesh_inputs: &[PathBuf]) -> bool {
        let changed_since_start =
            |path: &PathBuf| stamp(path).is_some_and(|(_, time)| (self.start..=SystemTime::now()).contains(&time));
        Self::list(self.scene) == self.listed && !mesh_inputs.iter().any(changed_since_start)
    }

    /// The hash of some tables of the scene, and of the files that they name.
    fn hash_tables(&self, Recipe { text, files }: Recipe) -> Hash {
        // The names of a folder's files say which map each one is.
        let describe = |path: &PathBuf| format!("{:?} {}\n", path.file_name(), self.file(path));
        let of_input =
            |input: &PathBuf| files_of(std::slice::from_ref(input)).par_iter().map(describe).collect::<String>() + "\n";
        key(&[BUILD.as_bytes(), text.as_bytes(), files.par_iter().map(of_input).collect::<String>().as_bytes()])
    }

    /// The key of the whole scene. It leaves out the files that its meshes name, which are not known yet.
    pub fn scene(&self) -> Hash {
        key(&[self.scene.name.as_bytes(), self.hash_tables(self.scene.written.whole()).as_bytes()])
    }

    /// The key of what a method can reuse between bakes: of the material on its objects, however they are cut.
    pub fn reusable(&self, texture_set: &TextureSet) -> Hash {
        let bodies = texture_set
            .surface
            .as_ref()
            .map(|surface| (surface.bodies.iter().map(mesh_key).collect::<Vec<_>>(), surface.body));
        let tables = self.hash_tables(self.scene.written.material(&texture_set.material));
        key(&[format!("reusable {} {tables} {bodies:?}", texture_set.spec.seed).as_bytes()])
    }

    /// The key of a texture set. The patterns name every field, so that a new one cannot be forgotten.
    pub fn texture_set(&self, TextureSet { spec, material, surface, measures, underlay }: &TextureSet) -> Hash {
        let surface = surface.as_ref().map(|surface| {
            let Surface {
                mesh,
                painted_uvs,
                size,
                bodies,
                body,
                atlas: _,
                area: _,
                magnification: _,
                mesh_map_samples: _,
            } = surface;
            let meshes: Vec<Hash> = [mesh].into_iter().chain(bodies.iter()).map(mesh_key).collect();
            key(&[format!("{meshes:?} {size} {body}").as_bytes(), cast_slice(painted_uvs)])
        });
        let underlay = underlay.as_ref().map(|underlay| {
            let textures =
                underlay.textures.iter().flat_map(|texture| [texture.name.as_bytes(), texture.image.bytes()]);
            (key(&textures.collect::<Vec<_>>()), underlay.keeps_detail, underlay.alpha)
        });
        // These depend on the object as well as on the material's table.
        let fitted = (spec.seed, spec.udim_layout, &spec.grain);
        let tables = self.hash_tables(self.scene.written.material(material));
        key(&[spec.name.as_bytes(), format!("{fitted:?} {tables} {surface:?} {measures:?} {underlay:?}").as_bytes()])
    }
}
