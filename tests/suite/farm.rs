//! UDIM tiles, shards, and the job template that runs them.

use std::process::{Command, Stdio};

use image::{GenericImage, RgbImage};
use serde_json::json;

use crate::cache::{MIXED, mixed};
use crate::mutations::{succeeds, survives};
use crate::support::{Studio, blotches, project, succeed, tree, validate, wrap_step};

/// One map of a material, put together from the tiles that the manifest in `folder` lists.
fn stitched(studio: &Studio, folder: &str, material: &str) -> RgbImage {
    let described = &studio.json(&format!("{folder}/manifest.json"))["materials"][material];
    let pair = |value: &serde_json::Value| [0, 1].map(|axis| value[axis].as_u64().unwrap() as u32);
    let [width, height] = pair(&described["size"]);
    let mut whole = RgbImage::new(width, height);
    for tile in described["udim"]["tiles"].as_array().unwrap() {
        let ([x, y], path) = (pair(&tile["origin"]), format!("textures/{material}/color.{}.png", tile["number"]));
        assert_eq!(tile["textures"]["color"], path);
        whole.copy_from(&studio.rgb(&format!("{folder}/{path}")), x, y).unwrap();
    }
    whole
}

const TILED: [&str; 4] = ["flat", "skin", "leaves", "core"];

fn tiled_scene() -> String {
    TILED
        .iter()
        .fold(MIXED.to_owned(), |text, name| text.replace(&format!("{name} = {{"), &format!("{name} = {{ udim = 37,")))
}

#[test]
fn tiles_are_the_texels_of_the_whole_for_every_method() {
    let studio = mixed();
    studio.bake("whole", MIXED);
    studio.bake("tiled", &tiled_scene());
    for material in TILED {
        assert!(
            stitched(&studio, "tiled", material) == studio.rgb(&format!("whole/textures/{material}/color.png")),
            "{material}"
        );
    }
    let udim = &studio.json("tiled/manifest.json")["materials"]["flat"]["udim"];
    let places = [0, 1, 3].map(|index| [&udim["tiles"][index]["number"], &udim["tiles"][index]["origin"]]);
    assert_eq!(json!(places), json!([[1001, [0, 64]], [1002, [32, 64]], [1011, [0, 32]]]));
    assert_eq!(studio.rgb("tiled/textures/flat/color.png").dimensions(), (32, 32));
    assert!(validate(&[studio.path("tiled/tiled.glb")]).iter().all(|issue| issue["isError"] == false));
    assert!(studio.fails("check tiled.toml --set material.flat.size=400").contains("raise `udim` to at least 40"));
}

#[test]
fn a_canvas_wider_than_any_texture_becomes_tiles_unasked() {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 256));
    let notes =
        studio.bake("wide", "exemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = [20001, 48] }");
    let whole = stitched(&studio, "wide", "m");
    assert!(notes.contains("downsampled by 2 instead of 1") && wrap_step(&whole) < 1.6);

    studio.ok("synth photo.png -o wide.png --size 20001x48 --tile --scene-version 1");
    assert!(studio.rgb("wide.1005.png") == studio.rgb("wide/textures/m/color.1005.png"));
    studio.ok("synth photo.png -o open.png --size 16384x16");
    assert_eq!(studio.rgb("open.png").dimensions(), (16384, 16));
}

#[test]
fn merged_shards_are_the_bytes_of_a_single_bake() {
    let studio = mixed();
    studio.scene("scene", &tiled_scene());
    studio.ok("bake scene.toml -o single");
    let start = |index| {
        studio.command(&format!("bake scene.toml -o out --shard {index}/3 -q")).stdout(Stdio::null()).spawn().unwrap()
    };
    assert!([3, 1].map(start).iter_mut().all(|shard| shard.wait().unwrap().success()));
    assert!(studio.fails("merge scene.toml -o out").contains("shard 2/3 is missing"));
    assert!(!studio.path("out").exists());

    assert!(start(2).wait().unwrap().success());
    studio.ok("merge scene.toml -o out");
    assert!(tree(&studio.path("out")) == tree(&studio.path("single")));
    let sizes: Vec<usize> = tree(&studio.path("out.shards")).values().map(Vec::len).collect();
    assert!(sizes.iter().all(|&size| 8 * size > sizes.iter().sum()), "{sizes:?}");
}

fn small() -> Studio {
    let studio = Studio::new();
    studio.draw("photo.png", [32, 32], |p| blotches(p, 32));
    studio.scene(
        "scene",
        "camera.size = 32\nexemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = [48, 20], udim = 24 }",
    );
    studio
}

#[test]
fn a_stale_damaged_or_foreign_shard_is_named() {
    let studio = small();
    (1..=4).for_each(|index| _ = studio.ok(&format!("bake scene.toml --shard {index}/4 --cache cache")));
    studio.ok("merge scene.toml");
    let (good, second) = (tree(&studio.path("out/scene")), "out/scene.shards/2-of-4.shard");
    let original = studio.read(second);
    survives(&studio, &[second.into()], 30, |_| {
        let merged = succeeds(&mut studio.command("merge scene.toml"));
        assert!(tree(&studio.path("out/scene")) == good && (merged || studio.read(second) != original));
        merged
    });

    let complaint = |cause: &str| {
        let text = studio.fails("merge scene.toml");
        assert!(text.contains("shard 2/4") && text.contains(cause), "{text}");
    };
    studio.write(second, &original[..original.len() - 1]);
    complaint("cut short");
    studio.write(second, [b"texkiln shard 2", &original[15..]].concat());
    complaint("version 2");
    studio.ok("bake scene.toml --shard 2/4 --set seed=1");
    complaint("other inputs");

    studio.ok("bake scene.toml --shard 1/1");
    assert!(studio.fails("merge scene.toml").contains("--shards N"));
    studio.ok("merge scene.toml --shards 1");
    assert!(tree(&studio.path("out/scene")) == good);
    assert!(
        ["0/2", "3/2", "1"]
            .iter()
            .all(|shard| studio.run(&format!("bake scene.toml --shard {shard}")).status.code() == Some(2))
    );
}

#[test]
fn openjd_runs_the_job_template_to_the_bytes_of_a_single_bake() {
    let studio = small();
    let settings = "--set seed=4 --set object=[{shape='plane',name='{{Param.None}}'}]";
    studio.ok(&format!("bake scene.toml -o single {settings}"));
    studio.ok(&format!("job scene.toml -o job.json {settings}"));
    let openjd = |arguments: &[&str]| {
        let mut command = Command::new(project(".venv/tests/bin/openjd"));
        assert!(project(".venv/tests/bin/openjd").exists(), "`scripts/test` installs openjd-cli");
        succeed(command.args(arguments).current_dir(studio.path("")).env("TEXKILN_CACHE", "off"));
    };
    openjd(&["check", "job.json"]);
    openjd(&["run", "job.json", "-p", concat!("Texkiln=", env!("CARGO_BIN_EXE_texkiln"))]);
    assert_eq!(tree(&studio.path("out/scene.shards")).len(), 3);
    assert!(tree(&studio.path("out/scene")) == tree(&studio.path("single")));
}
