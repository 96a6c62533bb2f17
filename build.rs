//! Gives the build a hash of its sources, by which cache entries and shards of other builds are told apart.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

fn hash_tree(path: &Path, hasher: &mut DefaultHasher) {
    let mut children: Vec<_> =
        std::fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    children.sort();
    children.iter().for_each(|child| hash_tree(child, hasher));
    std::fs::read(path).unwrap_or_default().hash(hasher);
}

fn main() {
    let mut hasher = DefaultHasher::new();
    for path in ["src", "shaders", "templates", "Cargo.lock"] {
        println!("cargo::rerun-if-changed={path}");
        hash_tree(Path::new(path), &mut hasher);
    }
    println!("cargo::rustc-env=TEXKILN_SOURCES={:016x}", hasher.finish());
}
