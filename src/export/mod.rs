//! What a bake writes: the glTF asset, baked textures, shader packages and the manifest.

mod folder;
mod gltf;
mod package;

pub use self::gltf::assemble;
pub use folder::{Output, write_file, write_new_files};
pub use package::Package;
