//! Delivery: turns baked data into the files of the output, and writes them safely.

mod delivery;
mod description;
mod engines;
mod file;
mod folder;
mod gltf;
mod manifest;
mod ordered;
mod package;

pub use delivery::{Assembled, Delivery, asset};
pub use description::{MaterialDescription, Wrap};
pub use file::{write_blob, write_file, write_new_files};
pub use folder::Output;
pub use manifest::{MANIFEST, Manifest};

/// Files by their paths in the output folder, with forward slashes.
type Files = Vec<(String, crate::store::Blob)>;
