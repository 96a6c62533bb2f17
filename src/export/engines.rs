//! The adapters that put a bake's run-time materials into engines. They are the same for every scene.

use crate::scene::Engine;
use crate::store::Blob;

macro_rules! adapters {
    ($($name:literal),*) => {
        &[$((concat!("engines/", $name), include_str!(concat!("../../templates/engines/", $name)))),*]
    };
}

/// The files of `engines`, and the driver of the infinite canvas if a material `has_canvas`.
pub fn adapters(engines: &[Engine], has_canvas: bool) -> Vec<(String, Blob)> {
    let groups: [(bool, &[(&str, &str)]); 3] = [
        (engines.contains(&Engine::Three), adapters!["three-common.js", "three-webgl.js", "three-webgpu.js"]),
        (
            engines.contains(&Engine::Bevy),
            adapters!["bevy/mod.rs", "bevy/loader.rs", "bevy/material.rs", "bevy/stages.wgsl.in"],
        ),
        (has_canvas, adapters!["canvas.js", "canvas-cells.js"]),
    ];
    let wanted = groups.into_iter().filter(|(is_wanted, _)| *is_wanted).flat_map(|(_, files)| files);
    wanted.map(|&(path, text)| (path.to_owned(), text.to_owned().into())).collect()
}
