//! Bytes that outlive a step: in memory or spilled to disk, in the cache, and in files that appear whole.

mod blob;
mod cache;
mod lock;
mod record;
mod spool;

pub use blob::{Blob, hash_file};
pub use cache::Cache;
pub use lock::Lock;
pub use record::{pack, unpack};
pub use spool::Spool;
