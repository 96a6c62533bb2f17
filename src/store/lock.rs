//! A lock between processes that a kill releases, and that leaves no file behind.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use same_file::Handle;

pub struct Lock {
    path: PathBuf,
    _file: Handle,
}

impl Lock {
    /// Locks the file `lock` in `folder`, and makes both if need be. Waits for whoever has it.
    pub fn take(folder: &Path) -> io::Result<Self> {
        let path = folder.join("lock");
        // The previous holder removes the file and the folder, which may happen between any two steps here.
        let mut cause = io::Error::from(ErrorKind::NotFound);
        for _ in 0..1000 {
            match fs::create_dir_all(folder).and_then(|()| Self::lock(&path)) {
                Ok(file) if Handle::from_path(&path).is_ok_and(|named| named == file) => {
                    return Ok(Self { path, _file: file });
                }
                Ok(_) => {}
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::AlreadyExists) => cause = error,
                Err(error) => return Err(error),
            }
        }
        Err(cause)
    }

    fn lock(path: &Path) -> io::Result<Handle> {
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        match file.lock() {
            Err(cause) if cause.kind() != ErrorKind::Unsupported => Err(cause),
            _ => Handle::from_file(file),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
        self.path.parent().map(fs::remove_dir);
    }
}
