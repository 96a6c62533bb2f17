//! Replacing an output folder's files so that its manifest is true at every moment, and nothing of the user's is lost.
//!
//! Under a lock, the whole new output is first written into a staging folder. An interim manifest then names those
//! copies, the files are moved into place, and the final manifest follows. A kill thus leaves the old output or the new
//! one, whole, and a full disk can only strike before anything is replaced.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use blake3::Hash;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::file::{Inputs, cannot_write, write_blob};
use super::manifest::{Claims, MANIFEST, Manifest, STAGING};
use crate::error::{Error, Result};
use crate::store::{Blob, Lock, hash_file};

/// Everything that goes into a folder.
#[derive(Serialize, Deserialize)]
pub struct Output {
    /// By path in the folder, with forward slashes.
    pub files: Vec<(String, Blob)>,
    /// What the manifest says besides its version and the files.
    pub description: Value,
}

/// What is already at the path of a file that is to be written.
#[derive(Clone, Copy, PartialEq)]
enum Occupant {
    Same,
    /// Nothing, or what an earlier bake wrote.
    Replaceable,
    /// What an earlier bake wrote, and someone has changed since.
    Edited,
}

fn in_the_way(path: &Path) -> Error {
    Error::new(format!("{} is in the way, and texkiln did not write it", path.display()))
        .with_help("move it, or choose another folder with `-o`")
}

fn existing(path: &Path, wanted: Hash, claimed: Option<&Vec<Hash>>) -> Result<Occupant> {
    if let Some(file) = path.ancestors().skip(1).find(|parent| parent.is_file()) {
        return Err(in_the_way(file));
    }
    match (hash_file(path), claimed) {
        _ if path.symlink_metadata().is_err() => Ok(Occupant::Replaceable),
        (Ok(found), _) if found == wanted => Ok(Occupant::Same),
        (Ok(found), Some(ours)) if ours.contains(&found) => Ok(Occupant::Replaceable),
        (Ok(_), Some(_)) => Ok(Occupant::Edited),
        _ => Err(in_the_way(path)),
    }
}

/// Renames an edited file to a free name beside its own, and returns a note that says so.
fn set_aside(path: &Path) -> Result<String> {
    let ending = path.extension().unwrap_or_default().to_string_lossy();
    let mut names = (1..).map(|number| path.with_extension(format!("edited-{number}.{ending}")));
    let free = names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default();
    fs::rename(path, &free).map_err(|cause| cannot_write(&free, cause))?;
    Ok(format!("{} was changed after texkiln wrote it, and is kept as {}", path.display(), free.display()))
}

/// Removes the files that are still as texkiln wrote them, and the folders that this leaves empty.
fn remove_stale(folder: &Path, stale: &Claims, inputs: &Inputs) {
    for (name, hashes) in stale {
        let path = folder.join(name);
        if inputs.refuse(&path).is_ok() && hash_file(&path).is_ok_and(|found| hashes.contains(&found)) {
            _ = fs::remove_file(&path);
        }
        let parents = Path::new(name).ancestors().skip(1).filter(|parent| !parent.as_os_str().is_empty());
        parents.for_each(|parent| _ = fs::remove_dir(folder.join(parent)));
    }
}

/// The locked staging folder. When it is dropped, all that the manifest does not need is removed from it.
struct Staging<'a> {
    folder: &'a Path,
    /// Of this bake's copy of the output, relative to the folder.
    copy: String,
    _lock: Lock,
}

impl<'a> Staging<'a> {
    fn open(folder: &'a Path) -> io::Result<Self> {
        let _lock = Lock::take(&folder.join(STAGING))?;
        let mut staging = Self { folder, copy: String::new(), _lock };
        staging.copy = staging.clean_up();
        fs::create_dir_all(folder.join(STAGING).join("parts"))?;
        Ok(staging)
    }

    /// Removes what an earlier bake left unless the manifest names it, and returns a free name for a copy.
    fn clean_up(&self) -> String {
        let needed = Manifest::read(self.folder).and_then(|manifest| manifest.staged_in().map(str::to_owned));
        let names = ["a", "b", "parts"].map(|name| format!("{STAGING}/{name}"));
        let mut free: Vec<_> = names.into_iter().filter(|name| Some(name) != needed.as_ref()).collect();
        free.iter().for_each(|name| _ = fs::remove_dir_all(self.folder.join(name)));
        free.swap_remove(0)
    }

    fn write_part(&self, name: &str, blob: &Blob) -> io::Result<PathBuf> {
        let part = self.folder.join(STAGING).join(format!("parts/{name}.part"));
        let mut file = File::create(&part)?;
        blob.write_to(&mut file)?;
        file.sync_data().map(|()| part)
    }

    /// Puts a file into the copy. Unless it is in place already, also returns a second link to it, to move there.
    fn stage(&self, index: usize, (name, blob): &(String, Blob), existing: Occupant) -> io::Result<Option<PathBuf>> {
        let part = (existing != Occupant::Same).then(|| self.write_part(&index.to_string(), blob)).transpose()?;
        let copy = self.folder.join(&self.copy).join(name);
        copy.parent().map(fs::create_dir_all).transpose()?;
        let original = part.clone().map_or_else(|| self.folder.join(name).canonicalize(), Ok)?;
        // Some file systems have no hard links.
        fs::hard_link(original, &copy)
            .or_else(|_| fs::rename(self.write_part(&format!("{index}-copy"), blob)?, &copy))?;
        Ok(part)
    }
}

impl Drop for Staging<'_> {
    fn drop(&mut self) {
        self.clean_up();
    }
}

fn move_into_place(part: &Path, path: &Path, blob: &Blob) -> Result<()> {
    match path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::rename(part, path)) {
        // A folder on the way may be a link to another disk.
        Err(cause) if cause.kind() == io::ErrorKind::CrossesDevices => write_blob(path, blob, &[]),
        moved => moved.map_err(|cause| cannot_write(path, cause)),
    }
}

impl Output {
    /// Writes the files, and removes what only the last bake had. Returns the manifest, and notes for the user.
    pub fn write(&self, folder: &Path, inputs: &[PathBuf]) -> Result<(Manifest, Vec<String>)> {
        let files = &self.files;
        let failed = |cause| cannot_write(folder, cause);
        let manifest = Manifest::new(&self.description, files).map_err(failed)?;
        let (staging, inputs) = (Staging::open(folder).map_err(failed)?, Inputs::new(inputs));
        let mut claims = earlier_claims(folder, &inputs)?;

        let prepare = |(index, file): (usize, &(String, Blob))| {
            let path = folder.join(&file.0);
            inputs.refuse(&path)?;
            let existing = existing(&path, file.1.hash().map_err(failed)?, claims.get(&file.0))?;
            let part = staging.stage(index, file, existing).map_err(|cause| cannot_write(&path, cause))?;
            Ok((path, existing, part))
        };
        let prepared: Vec<Result<_>> = files.par_iter().with_max_len(1).enumerate().map(prepare).collect();
        let prepared = prepared.into_iter().collect::<Result<Vec<_>>>()?;

        let mut stale = claims.clone();
        for (name, hash) in manifest.files() {
            stale.remove(name);
            claims.entry(name.to_owned()).or_default().push(hash);
        }
        let interim = manifest.interim(&staging.copy, &claims);
        let interim = staging.write_part("interim", &interim.text().into()).map_err(failed)?;
        let last = staging.write_part("manifest", &manifest.text().into()).map_err(failed)?;

        fs::rename(interim, folder.join(MANIFEST)).map_err(failed)?;
        let mut notes = Vec::new();
        for ((path, existing, part), (_, blob)) in prepared.iter().zip(files) {
            if *existing == Occupant::Edited {
                notes.push(set_aside(path)?);
            }
            if let Some(part) = part {
                move_into_place(part, path, blob)?;
            }
        }
        remove_stale(folder, &stale, &inputs);
        fs::rename(last, folder.join(MANIFEST)).map_err(failed)?;
        Ok((manifest, notes))
    }
}

/// What the folder's manifest claims, provided that it may be replaced.
fn earlier_claims(folder: &Path, inputs: &Inputs) -> Result<Claims> {
    let path = folder.join(MANIFEST);
    inputs.refuse(&path)?;
    match Manifest::read(folder) {
        Some(manifest) => Ok(manifest.claims()),
        None if path.symlink_metadata().is_ok() => Err(in_the_way(&path)),
        None => Ok(Claims::new()),
    }
}
