//! Holds this build to the files that release 0.1.0 wrote, and to a program written against it. Nothing in
//! `tests/frozen/` may be edited or made again to let these tests pass.

#[rustfmt::skip]
#[path = "../frozen/0.1.0/api.rs"]
mod api;

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Studio, project, tree};

/// A scratch copy of the frozen files.
fn frozen() -> Studio {
    let studio = Studio::new();
    for (name, bytes) in tree(&project("tests/frozen/0.1.0")) {
        studio.write(&name, bytes);
    }
    studio
}

#[test]
fn scenes_keep_their_pictures_and_geometry() {
    let studio = frozen();
    studio.ok("test parallel.toml guided.toml umbrella.toml --references compact");
    studio.ok("test parallel.toml --references full");
    assert!(studio.fails("test parallel.toml --references full --set seed=4").contains("textures/wrapped/color.png:"));
}

/// 0.1.0 applied a gain of 1.05 to a solid's maps. That was wrong, so its textures and preview are not required.
#[test]
fn a_solid_keeps_its_voxels_and_geometry() {
    let output = frozen().run("test solid.toml --references compact --json");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let files = |key: &str| -> Vec<&str> {
        report["scenes"][0][key].as_array().unwrap().iter().map(|entry| entry["file"].as_str().unwrap()).collect()
    };
    assert!(report["scenes"][0]["error"].is_null(), "{report}");
    let shows_gain =
        |file: &&str| ["preview.png", "textures/slice/color.png", "textures/carved/color.png"].contains(file);
    assert!(files("differences").iter().all(shows_gain), "{report}");
    assert!(!files("upgraded").iter().any(|file| file.ends_with(".png")), "{report}");
}

#[test]
fn coordinate_maps_give_their_pictures_in_every_scene_version() {
    let studio = frozen();
    for name in ["cobbles", "bricks", "snapshot"] {
        for flag in ["", "--scene-version 1"] {
            studio.ok(&format!("apply maps/{name}.map.png inputs/{name}.jpg -o applied.png {flag}"));
            let (old, new) = (studio.rgb(&format!("maps/{name}.png")), studio.rgb("applied.png"));
            assert_eq!(old.dimensions(), new.dimensions());
            // Drivers round blended pixels differently.
            let worst = old.iter().zip(new.iter()).map(|(old, new)| old.abs_diff(*new)).max();
            assert!(worst <= Some(1), "{name} {flag}: {worst:?}");
        }
    }
}

#[test]
fn a_photo_keeps_its_analysis() {
    let studio = frozen();
    studio.ok("analyze inputs/paint.jpg -o again --scene-version 1");
    for name in ["progression.png", "second_progression.png", "direction.png", "overlay.png"] {
        assert!(studio.image(&format!("analysis/{name}")) == studio.image(&format!("again/{name}")), "{name}");
    }
    assert_keeps_keys(&studio.json("analysis/analysis.json"), &studio.json("again/analysis.json"), "analysis.json");
}

/// Asserts that `new` has every key of `old`, at any depth, with the same value.
fn assert_keeps_keys(old: &Value, new: &Value, path: &str) {
    match old {
        Value::Object(old) => {
            old.iter().for_each(|(key, old)| assert_keeps_keys(old, &new[key], &format!("{path}.{key}")))
        }
        Value::Array(old) => {
            (0..).zip(old).for_each(|(at, old)| assert_keeps_keys(old, &new[at], &format!("{path}.{at}")))
        }
        _ => assert_eq!(old, new, "{path}"),
    }
}

#[test]
fn a_bake_replaces_an_old_output_and_keeps_its_file_names_and_material_descriptions() {
    let studio = frozen();
    let old = tree(&studio.path("shipped"));
    studio.ok("bake shipped.toml -o shipped");
    studio.ok("bake shipped.toml -o fresh");
    let new = tree(&studio.path("shipped"));
    assert!(new == tree(&studio.path("fresh")), "nothing of the old output is left or kept as edited");
    for (name, bytes) in &old {
        assert!(new.contains_key(name), "{name}");
        if name.ends_with("material.json") {
            assert_keeps_keys(&serde_json::from_slice(bytes).unwrap(), &studio.json(&format!("shipped/{name}")), name);
        }
    }
}

/// `view` reads the manifest, the material descriptions, the shaders and their data, such as a solid's bricks.
#[test]
fn the_viewer_opens_an_old_output() {
    let studio = frozen();
    let mut server = studio.command("view shipped --json").stdout(Stdio::piped()).spawn().unwrap();
    let mut fetch_scene = || -> Result<String, Box<dyn std::error::Error>> {
        let line = BufReader::new(server.stdout.take().ok_or("no output")?).lines().next().ok_or("no output")??;
        let report: Value = serde_json::from_str(&line)?;
        let url = report["url"].as_str().ok_or(line)?;
        let mut stream = std::net::TcpStream::connect(url.trim_start_matches("http://").trim_end_matches('/'))?;
        let mut answer = String::new();
        stream.write_all(b"GET /scene.json?query HTTP/1.1\r\nHost: localhost\r\n\r\n")?;
        stream.read_to_string(&mut answer)?;
        Ok(answer)
    };
    let answer = fetch_scene();
    _ = server.kill();
    server.wait().unwrap();
    let scene: Value = serde_json::from_str(answer.unwrap().split_once("\r\n\r\n").unwrap().1).unwrap();
    assert_eq!(scene["name"], json!("shipped"));
    let [baked, runtime] = ["baked", "runtime"].map(|kind| scene["draws"][kind].as_array().unwrap());
    assert_eq!(runtime.len(), 3);
    assert!(baked.iter().zip(runtime).all(|(baked, runtime)| baked["material"] != runtime["material"]));
}

#[test]
fn a_program_for_the_old_rust_api_compiles_and_gives_the_same_results() {
    let studio = frozen();
    let results = api::run(&studio.path(""), &studio.path("scratch")).unwrap();
    assert_eq!(results, String::from_utf8(studio.read("api.txt")).unwrap());
}
