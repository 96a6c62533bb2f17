//! Writing single files whole or not at all, and never over an input.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::store::Blob;

pub(super) fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::file("write", path, cause)
        .with_help("check the permissions and the free space there, or choose another place with `-o`")
}

/// The files that were read, by their real paths.
pub(super) struct Inputs(Vec<PathBuf>);

impl Inputs {
    pub fn new(inputs: &[PathBuf]) -> Self {
        Self(crate::exemplar::files_of(inputs).iter().flat_map(|input| input.canonicalize()).collect())
    }

    pub fn refuse(&self, path: &Path) -> Result<()> {
        if path.canonicalize().is_ok_and(|real| self.0.contains(&real)) {
            return Err(Error::new(format!("{} is an input, and would be overwritten", path.display()))
                .with_help("choose another place with `-o`"));
        }
        Ok(())
    }
}

/// Writes one file whole or not at all, unless it is one of `inputs`.
pub fn write_blob(path: &Path, blob: &Blob, inputs: &[PathBuf]) -> Result<()> {
    Inputs::new(inputs).refuse(path)?;
    let write = || {
        if path.metadata().is_ok_and(|target| !target.is_file() && !target.is_dir()) {
            return blob.write_to(&mut File::create(path)?);
        }
        let folder = Path::new(".").join(path.parent().unwrap_or(path));
        fs::create_dir_all(&folder)?;
        let mut part = tempfile::Builder::new()
            .prefix(".texkiln-")
            .suffix(".part")
            .make_in(folder, |part| File::create_new(part))?;
        blob.write_to(part.as_file_mut())?;
        part.as_file().sync_data()?;
        part.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| cannot_write(path, cause))
}

pub fn write_file(path: &Path, bytes: &[u8], inputs: &[PathBuf]) -> Result<()> {
    write_blob(path, &bytes.to_vec().into(), inputs)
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
