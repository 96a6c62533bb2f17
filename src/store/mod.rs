//! Bytes that outlive a step: in memory or spilled to disk, in the cache, and in files that appear whole.

mod blob;
mod lock;
mod spool;

pub use blob::{Blob, hash_file};
pub use lock::Lock;
pub use spool::Spool;
