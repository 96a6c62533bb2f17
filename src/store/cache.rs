//! A cache of bounded size, which any number of processes may share.
//!
//! An entry is named by the hash of all that went into it, and its blobs by the hash of their content. Every file
//! appears whole and is checked when it is read, so a damaged or evicted one is merely a miss, and no lock is needed.

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use blake3::Hash;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::record::StoredValue;
use super::{Blob, Spool, hash_file};

/// The subfolder that holds the entries. It names the format's version, and keeps trimming away from the user's files.
const FOLDER: &str = "texkiln-cache-v1";

#[derive(Clone)]
pub struct Cache {
    pub folder: PathBuf,
    /// In bytes.
    pub limit: u64,
}

/// Marks a file as recently used. A cache that is read-only still serves.
fn touch(path: &Path) {
    _ = File::options().write(true).open(path).and_then(|file| file.set_modified(SystemTime::now()));
}

impl Cache {
    pub fn new(folder: &Path, limit: u64) -> Self {
        Self { folder: folder.join(FOLDER), limit }
    }

    fn path(&self, hash: Hash, kind: &str) -> PathBuf {
        self.folder.join(format!("{hash}.{kind}"))
    }

    pub fn get<T: DeserializeOwned>(&self, key: Hash, spool: &Spool) -> Option<T> {
        let path = self.path(key, "entry");
        let record = StoredValue::from_reader(&mut BufReader::new(File::open(&path).ok()?))?;
        let read = |(hash, length): (Hash, u64)| {
            let path = self.path(hash, "blob");
            let blob = spool.read(io::Read::take(File::open(&path).ok()?, length)).ok()?;
            touch(&path);
            blob.hash().ok().map(|_| blob)
        };
        let blobs = record.blobs()?.into_par_iter().with_max_len(1).map(read).collect::<Option<_>>()?;
        touch(&path);
        record.into_value(blobs)
    }

    fn write(&self, path: &Path, blob: &Blob) -> io::Result<()> {
        if hash_file(path).ok() != Some(blob.hash()?) {
            let mut part =
                tempfile::Builder::new().suffix(".part").make_in(&self.folder, |part| File::create_new(part))?;
            blob.write_to(part.as_file_mut())?;
            part.persist(path)?;
        }
        touch(path);
        Ok(())
    }

    /// Keeps `value`, unless it would take over half of the cache.
    pub fn put(&self, key: Hash, value: &impl Serialize) -> io::Result<()> {
        let (record, blobs) = StoredValue::of(value)?;
        if blobs.iter().map(Blob::len).sum::<u64>() <= self.limit / 2 {
            fs::create_dir_all(&self.folder)?;
            let keep = |blob: &Blob| self.write(&self.path(blob.hash()?, "blob"), blob);
            blobs.par_iter().with_max_len(1).try_for_each(keep)?;
            self.write(&self.path(key, "entry"), &record.to_bytes().into())?;
        }
        self.trim(self.limit);
        Ok(())
    }

    /// Removes the files that were used longest ago until at most `limit` bytes are left, and returns how many are.
    pub fn trim(&self, limit: u64) -> u64 {
        let describe = |entry: fs::DirEntry| {
            let (path, file) = (entry.path(), entry.metadata().ok()?);
            ["entry", "blob", "part"].contains(&path.extension()?.to_str()?).then_some((
                file.modified().ok()?,
                file.len(),
                path,
            ))
        };
        let mut files: Vec<_> =
            fs::read_dir(&self.folder).into_iter().flatten().flatten().filter_map(describe).collect();
        files.sort();
        let mut size: u64 = files.iter().map(|(_, length, _)| length).sum();
        for (_, length, path) in files {
            if size > limit && (fs::remove_file(&path).is_ok() || !path.exists()) {
                size -= length;
            }
        }
        size
    }
}
