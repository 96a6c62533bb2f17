//! What a bake writes: the glTF asset, baked textures, shader packages and the manifest.

mod engines;
mod file;
mod folder;
mod gltf;
mod manifest;
mod package;
mod textures;

pub use self::gltf::assemble;
pub use engines::adapters;
pub use file::{write_blob, write_file, write_new_files};
pub use folder::Output;
pub use manifest::{MANIFEST, Manifest};
pub use package::Package;
pub use textures::Textures;
