//! Writing an output folder so that nothing is lost: no input or foreign file is touched, and no file is half there.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::{Component, Path, PathBuf};

use rayon::prelude::*;
use serde_json::{Value, json};

use crate::asset::Bytes;
use crate::error::{Error, Result};

const MANIFEST: &str = "manifest.json";
const MANIFEST_VERSION: u32 = 1;

/// Everything that a bake writes.
pub struct Output {
    /// By path in the folder, with forward slashes.
    pub files: Vec<(String, Bytes)>,
    /// What the manifest says besides its version and the files.
    pub description: Value,
}

fn hash(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex().to_string()
}

fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::file("write", path, cause)
        .with_help("check the permissions and the free space there, or choose another place with `-o`")
}

fn refuse_input(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    let real = path.canonicalize().ok();
    if real.is_some() && inputs.iter().any(|input| input.canonicalize().ok() == real) {
        return Err(Error::new(format!("{} is an input, and would be overwritten", path.display()))
            .with_help("choose another place with `-o`"));
    }
    Ok(())
}

/// A file that is written in full, but not yet under its name. It is removed if it is dropped before that.
struct Staged {
    temporary: PathBuf,
    path: PathBuf,
}

impl Staged {
    fn new(path: &Path, bytes: &[u8]) -> Result<Self> {
        let name = path.file_name().ok_or_else(|| cannot_write(path, "it is not a file's name"))?.to_string_lossy();
        let staged = Self {
            temporary: path.with_file_name(format!(".{name}.{}.part", std::process::id())),
            path: path.to_owned(),
        };
        let write = || {
            fs::create_dir_all(Path::new(".").join(path).parent().unwrap_or(Path::new(".")))?;
            fs::File::create(&staged.temporary)?.write_all(bytes)
        };
        write().map_err(|cause| cannot_write(path, cause)).map(|()| staged)
    }

    fn commit(self) -> Result<()> {
        fs::rename(&self.temporary, &self.path).map_err(|cause| cannot_write(&self.path, cause))
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.temporary);
    }
}

/// Writes one file whole or not at all, unless it is one of `inputs`.
pub fn write_file(path: &Path, bytes: &[u8], inputs: &[PathBuf]) -> Result<()> {
    refuse_input(path, inputs)?;
    if path.metadata().is_ok_and(|target| !target.is_file() && !target.is_dir()) {
        return fs::write(path, bytes).map_err(|cause| cannot_write(path, cause));
    }
    Staged::new(path, bytes)?.commit()
}

/// Writes all of `files`, unless one is there already with other content.
pub fn write_new_files(files: &[(PathBuf, Vec<u8>)]) -> Result<()> {
    if let Some((path, _)) =
        files.iter().find(|(path, bytes)| path.exists() && fs::read(path).ok().as_ref() != Some(bytes))
    {
        return Err(Error::new(format!("{} already exists, and differs", path.display()))
            .with_help("remove it, or choose another folder"));
    }
    files.iter().try_for_each(|(path, bytes)| write_file(path, bytes, &[]))
}

/// The files that an earlier bake wrote into `folder`, with their hashes.
fn earlier_files(folder: &Path) -> Vec<(String, Value)> {
    let manifest: Value =
        fs::read(folder.join(MANIFEST)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    if !manifest["generator"].as_str().is_some_and(|generator| generator.starts_with("texkiln")) {
        return Vec::new();
    }
    let files =
        manifest["files"].as_object().into_iter().flatten().map(|(path, file)| (path.clone(), file["blake3"].clone()));
    let is_inside =
        |(path, _): &(String, Value)| Path::new(path).components().all(|part| matches!(part, Component::Normal(_)));
    files.filter(is_inside).chain([(MANIFEST.to_owned(), Value::Null)]).collect()
}

impl Output {
    /// Writes the files and then their manifest, and removes what only the last bake had.
    pub fn write(mut self, folder: &Path, inputs: &[PathBuf]) -> Result<()> {
        self.files.sort_by(|a, b| a.0.cmp(&b.0));
        let mut manifest =
            json!({ "version": MANIFEST_VERSION, "generator": concat!("texkiln ", env!("CARGO_PKG_VERSION")) });
        self.description.as_object().into_iter().flatten().for_each(|(key, value)| manifest[key] = value.clone());
        let listed: Vec<_> = self
            .files
            .par_iter()
            .map(|(path, bytes)| (path.clone(), json!({ "bytes": bytes.len(), "blake3": hash(bytes) })))
            .collect();
        manifest["files"] = listed.into_iter().collect();
        self.files.push((MANIFEST.into(), format!("{manifest:#}\n").into_bytes().into()));

        let earlier = earlier_files(folder);
        for (name, bytes) in &self.files {
            let path = folder.join(name);
            refuse_input(&path, inputs)?;
            if path.exists()
                && !earlier.iter().any(|(ours, _)| ours == name)
                && fs::read(&path).ok().as_ref() != Some(bytes)
            {
                let error = Error::new(format!("{} is in the way, and texkiln did not write it", path.display()));
                return Err(error.with_help("move it, or choose another folder with `-o`"));
            }
        }
        let staged: Vec<Staged> =
            self.files.par_iter().map(|(name, bytes)| Staged::new(&folder.join(name), bytes)).collect::<Result<_>>()?;
        staged.into_iter().try_for_each(Staged::commit)?;

        let current: BTreeSet<&String> = self.files.iter().map(|(name, _)| name).collect();
        for (name, old_hash) in earlier.iter().filter(|(name, _)| !current.contains(name)) {
            let path = folder.join(name);
            if refuse_input(&path, inputs).is_ok() && fs::read(&path).is_ok_and(|bytes| *old_hash == hash(&bytes)) {
                _ = fs::remove_file(&path);
                Path::new(name)
                    .ancestors()
                    .skip(1)
                    .filter(|parent| !parent.as_os_str().is_empty())
                    .for_each(|parent| _ = fs::remove_dir(folder.join(parent)));
            }
        }
        Ok(())
    }
}
