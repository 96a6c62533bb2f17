//! Seeded fuzzing of every input file type: corrupted bytes must give a result or an error, never a panic or a hang.

use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::Index;
use texkiln::Scene;

use crate::colors::write_declaring;
use crate::formats::write_variants;
use crate::meshes::rich_model;
use crate::model_formats::meshopt_square;
use crate::robustness::runner;
use crate::support::{Studio, blotches, data, project};

/// A byte position, the kind of corruption, and its parameter.
type Mutation = (Index, u8, u8);

fn mutated(original: &[u8], mutations: &[Mutation]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for &(place, kind, value) in mutations.iter().take_while(|_| !original.is_empty()) {
        // Half of the mutations hit the start of the file, where the headers are.
        let at = place.index(if value % 2 == 0 { bytes.len() } else { bytes.len().min(200) });
        let end = (at + 1 + usize::from(value % 16)).min(bytes.len());
        let digit = bytes[at..].iter().position(u8::is_ascii_digit).map_or(at, |offset| at + offset);
        match kind % 8 {
            0 => bytes.truncate(at + 1),
            1 => _ = bytes.drain(at + 1..end),
            2 => _ = bytes.splice(at..at, bytes[at..end].to_vec()).count(),
            3 => bytes[at..end.min(at + 4)].fill([0, 0xff, 0x7f][usize::from(value % 3)]),
            4 => bytes[at] ^= 1 << (value % 8),
            5 => bytes[at] = value,
            _ => bytes[digit] = b'0' + value % 10,
        }
    }
    bytes
}

/// Corrupts each of `files` in turn, `cases` times, and calls `read`, which returns whether the input was accepted.
pub fn survives(studio: &Studio, files: &[String], cases: u32, read: impl Fn(&str) -> bool) {
    let (alive, watchdog) = std::sync::mpsc::channel::<String>();
    std::thread::spawn(move || {
        let mut case = String::new();
        loop {
            match watchdog.recv_timeout(Duration::from_secs(300)) {
                Ok(next) => case = next,
                Err(std::sync::mpsc::RecvTimeoutError::Disconnected) => return,
                Err(_) => {
                    _ = std::io::Write::write_all(&mut std::io::stderr(), format!("{case} hangs\n").as_bytes());
                    std::process::exit(1);
                }
            }
        }
    });
    for file in files {
        let original = studio.read(file);
        assert!(read(file), "{file} is refused even when it is whole");
        let damaged = |mutations: Vec<Mutation>| {
            alive.send(format!("{file} with {mutations:?}")).unwrap();
            studio.write(file, mutated(&original, &mutations));
            read(file);
            Ok(())
        };
        let result = runner(cases).run(&prop::collection::vec(any::<Mutation>(), 1..4), damaged);
        result.unwrap_or_else(|failure| panic!("{file}: {failure}"));
        studio.write(file, original);
    }
}

fn checks(studio: &Studio, text: &str) -> bool {
    studio.load(text).check(&()).inspect_err(|error| assert!(error.help().is_some(), "{error}")).is_ok()
}

#[test]
fn damaged_scenes() {
    let studio = Studio::new();
    std::os::unix::fs::symlink(project("scenes/exemplars"), studio.path("exemplars")).unwrap();
    let names =
        std::fs::read_dir(project("scenes")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let scenes: Vec<String> = names.filter(|name| name.ends_with(".toml")).collect();
    scenes.iter().for_each(|name| _ = std::fs::copy(project("scenes").join(name), studio.path(name)).unwrap());
    survives(&studio, &scenes, 200, |name| {
        Scene::load(studio.path(name)).inspect_err(|error| _ = error.to_string()).is_ok()
    });
}

#[test]
fn damaged_images() {
    let studio = Studio::new();
    let files: Vec<String> = write_variants(&studio).into_iter().map(|(name, ..)| name).collect();
    // With a saved coordinate map the image is only decoded, which skips the slow analysis.
    studio.ok("synth color.png -o out.png --size 8 --save-coordinates map.png");
    let applies = |picture: &str, map: &str| {
        checks(
            &studio,
            &format!("exemplar.e.color = '{picture}'\nmaterial.m = {{ exemplar = 'e', coordinates = '{map}' }}"),
        )
    };
    survives(&studio, &files, 40, |file| applies(file, "map.png"));
    survives(&studio, &["map.png".into()], 200, |file| applies("color.png", file));
}

#[test]
fn damaged_colour_profiles_and_alpha_declarations() {
    let studio = Studio::new();
    let files: Vec<String> = write_declaring(&studio).into_iter().map(|(name, _)| name.to_owned()).collect();
    studio.ok("synth p3.png -o out.png --size 8 --save-coordinates map.png");
    survives(&studio, &files, 150, |file| {
        checks(
            &studio,
            &format!("exemplar.e.color = '{file}'\nmaterial.m = {{ exemplar = 'e', coordinates = 'map.png' }}"),
        )
    });
}

fn meshes_survive(studio: &Studio, files: &[String], cases: u32) {
    studio.draw("photo.png", [16, 16], |p| blotches(p, 16));
    survives(studio, files, cases, |file| {
        let object = format!(
            "object = [{{ mesh = '{}', material = 'm' }}]",
            file.replace(".mtl", ".obj").replace(".bin", ".gltf")
        );
        checks(
            studio,
            &format!("exemplar.e.color = 'photo.png'\nmaterial.m = {{ exemplar = 'e', size = 32 }}\n{object}"),
        )
    });
}

#[test]
fn damaged_meshes() {
    let studio = Studio::new();
    studio.write("rich.gltf", rich_model().to_string());
    studio.write("roof.mtl", "newmtl Slate\nKd 0.2 0.3 0.4\nNs 30\nmap_Kd -s 1 1 1 photo.png\n");
    let corners = "v 0 0 0\nv 2 0 0\nv 2 1 0\nv 1 1 1\nv 0 2 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0.5 1\nvn 0 0 1";
    studio.write(
        "roof.obj",
        format!("mtllib roof.mtl\n{corners}\nusemtl Slate\nf 1/1/1 2/2/1 3/3/1 4/4/1\ng Back\nf -1 1 4\n"),
    );
    studio.bake("packed", "object = [{ mesh = 'rich.gltf' }]");
    meshes_survive(&studio, &["rich.gltf", "roof.obj", "roof.mtl", "packed/packed.glb"].map(String::from), 200);
}

#[test]
fn damaged_dialects_of_obj_and_meshopt() {
    let studio = Studio::new();
    studio.draw("my tex.png", [4, 4], |_| [128, 128, 255]);
    let maps = ["map_Kd -s 2 2 -o 0.5 -clamp on", "map_d", "map_Pr -mm 0 1", "map_Ke", "map_ao", "bump -bm 2"];
    let maps = maps.map(|start| format!("{start} C:\\é\\My Tex.png\n")).concat();
    studio.write("scan.mtl", format!("newmtl é\nKd 0,5\nKe 1 2 3\nd 0.5\nTr 1\nPm 1\n{maps}"));
    let vertices = "v 500000 0 5000000 255 9 0 1\nv 500009 0 5000000 1\nv 500009 1 5000000\nv 500000 1 5000000";
    studio.write(
        "scan.obj",
        format!(
            "mtllib scan.mtl \"é 2.mtl\"\n{vertices}\n#MRGB ff102030ff405060\nvt 0 0\nvt 0.9\nvt 0.9 0.9\nvt 1.1 1.1
            vt 1.9 1.1\nvt 1.9 1.9\nvn 1.#QNAN 0 0\nusemtl é\nf 1/1/1 2/2/1 \\\n3/3/1\ng b\nf 1/4 4/5 -2/6\nsurf 0 1\n"
        ),
    );
    let (model, packed) = meshopt_square(Some("packed.bin"));
    studio.write("packed.gltf", model.to_string());
    studio.write("packed.bin", packed);
    meshes_survive(&studio, &["scan.obj", "scan.mtl", "packed.gltf", "packed.bin"].map(String::from), 200);
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn damaged_draco() {
    let studio = Studio::new();
    for name in ["Box.gltf", "Box.bin"] {
        studio.write(name, std::fs::read(data("formats/gltf/Box/glTF-Draco").join(name)).unwrap());
    }
    meshes_survive(&studio, &["Box.bin".into()], 300);
}

/// Whether a command succeeds. Panics unless it ends in success or an ordinary error.
pub fn succeeds(command: &mut std::process::Command) -> bool {
    let output = command.output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)), "{}", String::from_utf8_lossy(&output.stderr));
    output.status.success()
}

#[test]
fn damaged_references_and_manifests() {
    let studio = Studio::new();
    studio.draw("photo.png", [16, 16], |p| blotches(p, 16));
    studio
        .scene("scene", "exemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = 16 }\ncamera.size = 16");
    let run = |arguments: &str| succeeds(studio.command(arguments).env("TEXKILN_CACHE", "cache"));
    assert!(run("test scene.toml --update") && run("bake scene.toml -o out"));
    let references = ["manifest.json", "asset.json", "preview.png"].map(|name| format!("snapshots/scene/{name}"));
    survives(&studio, &references, 20, |_| run("test scene.toml"));
    survives(&studio, &["out/manifest.json".into()], 40, |_| run("bake scene.toml -o out"));
}
