//! `bake --watch`. It polls, which also works on network drives and with editors that save by renaming.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::report::{Outcome, Reporter};
use super::scene_file::SceneFile;
use crate::error::Result;
use crate::{Baked, Scene, input};

const PAUSE: Duration = Duration::from_millis(200);

type StampedPath = (PathBuf, input::Stamp);

/// The size and modification time of a file, or of each file in a folder of maps and its `textures` subfolder.
fn stamps(path: impl AsRef<Path>) -> Vec<StampedPath> {
    let path = path.as_ref().to_owned();
    let listed = [path.clone(), path.join("textures")]
        .into_iter()
        .flat_map(std::fs::read_dir)
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let mut files: Vec<PathBuf> = listed.chain([path.clone()]).filter(|path| !path.is_dir()).collect();
    files.sort();
    files.into_iter().map(|path| (path.clone(), input::stamp(&path))).collect()
}

/// The stamps of the scene file and its inputs, to detect changes by. If the scene does not load, its error message
/// is compared instead.
fn state(file: &SceneFile) -> Result<Vec<StampedPath>, String> {
    file.load().map(|scene| scene.inputs.iter().flat_map(stamps).collect()).map_err(|error| error.to_string())
}

pub fn forever(file: &SceneFile, bake: impl Fn(&Scene) -> Result<Baked>, reporter: &Reporter) -> ! {
    // Files that meshes refer to (buffers, textures, .mtl files). They are known only after a bake.
    let mut mesh_inputs: Vec<PathBuf> = Vec::new();
    loop {
        let direct = state(file);
        let result = file.load().and_then(|scene| {
            let baked = bake(&scene)?;
            mesh_inputs = baked.inputs.iter().filter(|input| !scene.inputs.contains(input)).cloned().collect();
            Ok(Outcome::baked(&baked))
        });
        let poll = || (state(file), mesh_inputs.iter().flat_map(stamps).collect::<Vec<_>>());
        let baked = (direct, poll().1);
        reporter.conclude(result);
        reporter.say("watching for changes; press Ctrl+C to stop");

        // Debounce: wait for a change, and then for two polls in a row to agree, so that no half-saved file is read.
        let mut seen = baked.clone();
        loop {
            std::thread::sleep(PAUSE);
            if std::mem::replace(&mut seen, poll()) == seen && seen != baked {
                break;
            }
        }
    }
}
