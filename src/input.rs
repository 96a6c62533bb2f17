//! Reading the files that users bring, within the limits of `docs/limits.md`.

use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result};

/// The largest size in bytes of a picture, a mesh, or a file that a mesh names.
pub const MAX_FILE: u64 = 4 << 30;
const MAX_SCENE: u64 = 16 << 20;

fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::file("read", path, cause).with_help("check the path and its permissions");
    let file = File::open(path).map_err(unreadable)?;
    let too_large = || {
        Error::file("read", path, format!("it is larger than the limit of {} MiB", limit >> 20))
            .with_help("check that it is the right file, and split it or make it smaller")
    };
    let length = file.metadata().map_err(unreadable)?.len();
    if length > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(length as usize);
    if file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > limit {
        return Err(too_large());
    }
    if bytes.starts_with(b"version https://git-lfs") {
        return Err(Error::file("read", path, "it is a Git LFS pointer, not the file itself")
            .with_help("run `git lfs pull` to fetch the real file"));
    }
    Ok(bytes)
}

/// Reads a regular file. A Git LFS pointer in its place is an error that says so.
pub fn read_asset(path: &Path) -> Result<Vec<u8>> {
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(Error::file("read", path, "it is a folder, a pipe or a device").with_help("give a regular file"));
    }
    read(path, MAX_FILE)
}

/// Reads a scene, which may come through a pipe.
pub fn read_scene(path: &Path) -> Result<Vec<u8>> {
    if !path.exists() {
        return Err(Error::file("read the scene", path, "there is no such file")
            .with_help("`texkiln init` writes a scene to start from"));
    }
    read(path, MAX_SCENE)
}

/// Joins `relative` to `folder`, trying each name as given and in the Unicode forms NFC and NFD. macOS and git convert
/// between the two, so an accented name on disk may not have the bytes that a scene gives.
pub fn locate(folder: &Path, relative: &Path) -> PathBuf {
    relative.iter().fold(folder.to_owned(), |folder, name| {
        let forms = name
            .to_str()
            .filter(|name| !name.is_ascii())
            .map(|name| [name.into(), name.nfc().collect(), name.nfd().collect()]);
        let mut paths = forms.into_iter().flatten().map(|form: String| folder.join(form));
        paths.find(|path| path.exists()).unwrap_or_else(|| folder.join(name))
    })
}

/// A file's size and time, which tell whether it has changed.
pub type Stamp = Option<(u64, SystemTime)>;

pub fn stamp(path: &Path) -> Stamp {
    path.metadata().ok().and_then(|file| Some((file.len(), file.modified().ok()?)))
}

/// Whether `path`, which a file gives, stays inside the folder that it is relative to.
pub fn is_inside(path: &str) -> bool {
    !path.is_empty() && Path::new(path).components().all(|part| matches!(part, Component::Normal(_)))
}

/// `path` under `folder`, provided that it [`is_inside`].
pub fn join_inside(folder: &Path, path: &str) -> Option<PathBuf> {
    is_inside(path).then(|| folder.join(path))
}
