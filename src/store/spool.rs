//! Where large files wait until they are written: in memory at first, and beyond a budget in an unlinked temporary
//! file, which a killed process cannot leave behind.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::blob::{Blob, Chunk};
use crate::error::Error;

/// The bytes that stay in memory. More would spare the disk, and raise the peak memory of a large bake.
const BUDGET: usize = 384 << 20;
const CHUNK: usize = 1 << 20;

pub struct Spool {
    /// The temporary file is made here, since the system's temporary folder is often in memory too.
    near: PathBuf,
    budget: usize,
    kept: AtomicUsize,
    file: Mutex<Option<Arc<Mutex<File>>>>,
}

impl Spool {
    /// A spool for files that are bound for `destination`, which need not exist yet.
    pub fn new(destination: &Path) -> Self {
        Self { near: Path::new(".").join(destination), budget: BUDGET, kept: 0.into(), file: Mutex::default() }
    }

    fn file(&self) -> io::Result<Arc<Mutex<File>>> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(file) = &*file {
            return Ok(file.clone());
        }
        let folder = self.near.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        Ok(file.insert(Arc::new(Mutex::new(tempfile::tempfile_in(folder)?))).clone())
    }

    fn keep(&self, bytes: Vec<u8>) -> io::Result<Chunk> {
        if self.kept.fetch_add(bytes.len(), Ordering::Relaxed) < self.budget {
            return Ok(Chunk::Memory(Arc::new(bytes)));
        }
        let file = self.file()?;
        let mut open = file.lock().unwrap_or_else(PoisonError::into_inner);
        let offset = open.seek(SeekFrom::End(0))?;
        open.write_all(&bytes)?;
        Ok(Chunk::Disk { file: file.clone(), offset, length: bytes.len() })
    }

    pub fn writer(&self) -> Writer<'_> {
        Writer { spool: self, head: Vec::new(), body: Vec::new(), tail: Vec::new(), position: 0, length: 0 }
    }

    /// All that is left in `reader`.
    pub fn read(&self, mut reader: impl Read) -> io::Result<Blob> {
        let mut chunks = Vec::new();
        loop {
            let mut bytes = Vec::with_capacity(CHUNK);
            if reader.by_ref().take(CHUNK as u64).read_to_end(&mut bytes)? == 0 {
                return Ok(Blob::of(chunks));
            }
            bytes.shrink_to_fit();
            chunks.push(self.keep(bytes)?);
        }
    }

    /// The error for a failure to store something or to read it back.
    pub fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::file("store temporary files for", self.near.strip_prefix(".").unwrap_or(&self.near), cause)
            .with_help("check the permissions and the free space there, or choose another place with `-o`")
    }
}

/// Makes a blob. It can seek back into the first megabyte, where formats keep their tables of offsets.
pub struct Writer<'a> {
    spool: &'a Spool,
    head: Vec<u8>,
    body: Vec<Chunk>,
    tail: Vec<u8>,
    position: u64,
    length: u64,
}

impl Writer<'_> {
    pub fn finish(mut self) -> io::Result<Blob> {
        [&mut self.head, &mut self.tail].into_iter().for_each(Vec::shrink_to_fit);
        let tail = (!self.tail.is_empty()).then(|| self.spool.keep(self.tail)).transpose()?;
        Ok(Blob::of([self.spool.keep(self.head)?].into_iter().chain(self.body).chain(tail).collect()))
    }
}

impl Write for Writer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = if self.position < self.length {
            self.head.get_mut(self.position as usize..).unwrap_or_default().write(bytes)?
        } else {
            let open = if self.head.len() < CHUNK { &mut self.head } else { &mut self.tail };
            let taken = bytes.len().min(CHUNK - open.len());
            open.extend_from_slice(&bytes[..taken]);
            taken
        };
        if self.tail.len() == CHUNK {
            self.body.push(self.spool.keep(std::mem::replace(&mut self.tail, Vec::with_capacity(CHUNK)))?);
        }
        self.position += written as u64;
        self.length = self.length.max(self.position);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Writer<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.length.checked_add_signed(step),
        };
        self.position = position.filter(|&position| position <= self.length).ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_beyond_the_budget_goes_to_disk_and_comes_back() {
        let folder = tempfile::tempdir().unwrap();
        let spool = Spool { budget: CHUNK, ..Spool::new(&folder.path().join("not/yet")) };
        let mut bytes: Vec<u8> = (0..3 * CHUNK as u32 + 5).map(|i| crate::hash::scramble(i) as u8).collect();
        let mut writer = spool.writer();
        writer.write_all(&bytes).unwrap();
        writer.seek(SeekFrom::Start(8)).unwrap();
        writer.write_all(b"table").unwrap();
        bytes[8..13].copy_from_slice(b"table");

        let blob = Blob::concat([writer.finish().unwrap(), spool.read(&bytes[..]).unwrap()]);
        assert!(blob.to_vec().unwrap() == bytes.repeat(2));
        assert_eq!(spool.file().unwrap().lock().unwrap().metadata().unwrap().len(), blob.len() - CHUNK as u64);
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
