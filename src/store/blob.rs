//! The content of a file, which may be larger than memory.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use blake3::{Hash, Hasher};

#[derive(Debug, Clone)]
pub(super) enum Chunk {
    Memory(Arc<Vec<u8>>),
    Disk { file: Arc<Mutex<File>>, offset: u64, length: usize },
}

/// Bytes that never change, and are cheap to clone and to join.
#[derive(Debug, Clone, Default)]
pub struct Blob(Arc<BlobData>);

#[derive(Debug, Default)]
struct BlobData {
    chunks: Vec<Chunk>,
    hash: OnceLock<Hash>,
}

impl Blob {
    pub(super) fn of(chunks: Vec<Chunk>) -> Self {
        Self(Arc::new(BlobData { chunks, hash: OnceLock::new() }))
    }

    pub fn concat(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::of(parts.into_iter().flat_map(|part| part.0.chunks.clone()).collect())
    }

    /// Whether both are clones of one.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The same bytes, not copied, as a blob that [`Self::is`] tells apart from this one.
    pub fn distinct(&self) -> Self {
        Self(Arc::new(BlobData { chunks: self.0.chunks.clone(), hash: self.0.hash.clone() }))
    }

    pub fn len(&self) -> u64 {
        let length = |chunk: &Chunk| match chunk {
            Chunk::Memory(bytes) => bytes.len() as u64,
            Chunk::Disk { length, .. } => *length as u64,
        };
        self.0.chunks.iter().map(length).sum()
    }

    /// The first chunk, if it is in memory. For a blob that was made from a vector, that is all of its bytes.
    pub fn head(&self) -> &[u8] {
        match self.0.chunks.first() {
            Some(Chunk::Memory(bytes)) => bytes,
            _ => &[],
        }
    }

    pub fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        let mut buffer = Vec::new();
        self.0.chunks.iter().try_for_each(|chunk| match chunk {
            Chunk::Memory(bytes) => out.write_all(bytes),
            Chunk::Disk { file, offset, length } => {
                buffer.resize(*length, 0);
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(*offset))?;
                file.read_exact(&mut buffer)?;
                drop(file);
                out.write_all(&buffer)
            }
        })
    }

    pub fn to_vec(&self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(self.len() as usize);
        self.write_to(&mut bytes).map(|()| bytes)
    }

    pub fn hash(&self) -> io::Result<Hash> {
        if let Some(hash) = self.0.hash.get() {
            return Ok(*hash);
        }
        let mut hasher = Hasher::new();
        self.write_to(&mut hasher)?;
        Ok(*self.0.hash.get_or_init(|| hasher.finalize()))
    }
}

impl From<Arc<Vec<u8>>> for Blob {
    fn from(bytes: Arc<Vec<u8>>) -> Self {
        Self::of(vec![Chunk::Memory(bytes)])
    }
}

impl From<Vec<u8>> for Blob {
    fn from(bytes: Vec<u8>) -> Self {
        Arc::new(bytes).into()
    }
}

impl From<String> for Blob {
    fn from(text: String) -> Self {
        text.into_bytes().into()
    }
}

/// The hash of a regular file. A pipe or a device might never end, and is an error.
pub fn hash_file(path: &Path) -> io::Result<Hash> {
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut hasher = Hasher::new();
    io::copy(&mut BufReader::with_capacity(1 << 17, File::open(path)?), &mut hasher)?;
    Ok(hasher.finalize())
}
