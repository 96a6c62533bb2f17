//! `texkiln test`.

use image::GenericImage;
use serde_json::{Value, json};

use crate::support::{Studio, blotches, on_swiftshader, succeed, tree};

const SCENE: &str = "
    exemplar.cobbles.folder = '@/cobbles'
    material.street = { exemplar = 'cobbles', size = 1024, scale = 0.5 }
    material.ball = { exemplar = 'cobbles', size = 128 }
    object = [{ shape = 'plane', material = 'street', displace = 0.02, segments = 16 }, { shape = 'sphere', material = 'ball' }]
    camera.size = 160";

const SMALL: &str = "exemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = 96 }\ncamera.size = 64\n";

fn small() -> Studio {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 256));
    studio.scene("scene", SMALL);
    studio
}

/// The files that a failing test names.
fn differing(studio: &Studio, arguments: &str) -> Vec<String> {
    let output = studio.run(&format!("test scene.toml --json {arguments}"));
    assert_eq!(output.status.code(), Some(1));
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let differences = report["scenes"][0]["differences"].as_array().unwrap();
    differences.iter().map(|difference| difference["file"].as_str().unwrap().to_owned()).collect()
}

fn damage(studio: &Studio, name: &str, corner: [u32; 2], side: u32) {
    let mut image = studio.image(name);
    let other = image.crop_imm(0, 0, side, side);
    image.copy_from(&other, corner[0], corner[1]).unwrap();
    image.save(studio.path(name)).unwrap();
}

#[test]
fn references_pass_on_another_driver_and_fail_for_another_seed_or_a_damaged_block() {
    let studio = Studio::new();
    studio.scene("scene", SCENE);
    for (folder, flag, side) in [("full", "", 16), ("small", "--compact", 1)] {
        let references = format!("--references {folder}");
        studio.ok(&format!("test scene.toml {references} --update {flag}"));
        let before = tree(&studio.path(folder));
        let mut elsewhere = on_swiftshader(studio.command(&format!("test scene.toml {references}")));
        succeed(elsewhere.env("TEXKILN_CACHE", "cache"));
        succeed(elsewhere.arg("--update"));
        assert!(before == tree(&studio.path(folder)), "an update keeps the references that pass");

        let seeded = differing(&studio, &format!("{references} --set seed=1"));
        for file in ["preview.png", "textures/ball/normal.png", "shaders/street/coordinates.png"] {
            assert!(seeded.iter().any(|name| name == file), "{file} is not among {seeded:?}");
        }
        // A texel of a compact reference stands for 16 by 16.
        damage(&studio, &format!("{folder}/scene/textures/street/color.png"), [37, 51], side);
        assert_eq!(differing(&studio, &references), ["textures/street/color.png"]);
    }
}

#[test]
fn a_missing_reference_fails_until_it_is_accepted() {
    let studio = small();
    assert!(studio.fails("test scene.toml").contains("there are no references in snapshots/scene"));
    studio.ok("test scene.toml --update");
    studio.ok("test scene.toml");
    std::fs::remove_file(studio.path("snapshots/scene/preview.png")).unwrap();
    assert_eq!(differing(&studio, ""), ["preview.png"]);

    studio.scene("scene", &SMALL.replace("material.m", "material.n"));
    let renamed = differing(&studio, "");
    assert!(["textures/m/color.png", "textures/n/color.png"].iter().all(|file| renamed.contains(&file.to_string())));
    studio.ok("test scene.toml --update");
    studio.ok("test scene.toml");
    assert!(!studio.path("snapshots/scene/textures/m").exists());
}

#[test]
fn shaders_data_and_structure_are_exact_but_for_the_ends_of_lines() {
    let studio = small();
    studio.ok("test scene.toml --update");
    let shader = String::from_utf8(studio.read("snapshots/scene/shaders/m/material.wgsl")).unwrap();
    studio.write("snapshots/scene/shaders/m/material.wgsl", shader.replace('\n', "\r\n"));
    studio.ok("test scene.toml");

    let rougher = differing(&studio, "--set material.m.roughness=0.801");
    assert!(["asset.json", "shaders/m/material.wgsl"].iter().all(|file| rougher.contains(&file.to_string())));
    assert!(!rougher.contains(&"preview.png".into()));
    let mut data = studio.rgb("snapshots/scene/shaders/m/coordinates.png");
    data[(5, 5)][0] ^= 1;
    data.save(studio.path("snapshots/scene/shaders/m/coordinates.png")).unwrap();
    assert_eq!(differing(&studio, ""), ["shaders/m/coordinates.png"]);
}

#[test]
fn the_reports_show_each_failure_and_keep_names_as_text() {
    let studio = small();
    studio.write("model.obj", "o <script>\u{1b}\u{ffff}]]>&\"\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    studio.scene("a&b", SMALL);
    studio.scene("broken", SMALL);
    studio.ok("test scene.toml a&b.toml broken.toml --update");
    studio.scene("broken", &format!("{SMALL}object = [{{ mesh = 'model.obj', materials.lid = 'm' }}]"));
    damage(&studio, "snapshots/a&b/textures/m/color.png", [40, 40], 16);
    studio.write("snapshots/a&b/asset.json", "</pre><script>");
    assert!(studio.fails("test scene.toml a&b.toml broken.toml -o report").contains("2 of 3 scenes failed"));

    let [junit, page] =
        ["junit.xml", "report.html"].map(|name| String::from_utf8(studio.read(&format!("report/{name}"))).unwrap());
    let junit = roxmltree::Document::parse(&junit).unwrap();
    let cases = |tag: &str| {
        let cases = junit.descendants().filter(|node| node.has_tag_name(tag)).map(|node| node.parent().unwrap());
        cases.map(|case| ["classname", "name"].map(|key| case.attribute(key).unwrap()).join(" ")).collect::<Vec<_>>()
    };
    assert_eq!(cases("failure"), ["a&b.toml asset.json", "a&b.toml textures/m/color.png"]);
    assert_eq!(cases("error"), ["broken.toml scene"]);
    assert_eq!(page.matches("<img ").count(), 3);
    assert!(!page.contains("<script") && page.matches("&lt;script&gt;").count() == 2);
}

#[test]
fn version_1_references_open_and_newer_ones_are_refused() {
    let studio = small();
    let index = r#"{ "generator": "texkiln RELEASE", "files": {}, "snapshot": { "version": 1, "compact": true, "entries": {
        "shaders/m/color.png": { "kind": "data", "form": "64x64, 3 of u8", "blake3": "HASH" } } } }"#;
    let index = index.replace("HASH", blake3::hash(&studio.rgb("photo.png")).to_hex().as_str());
    let index = index.replace("RELEASE", env!("CARGO_PKG_VERSION"));
    studio.write("snapshots/scene/manifest.json", &index);
    let missing = differing(&studio, "");
    assert!(missing.contains(&"preview.png".into()) && !missing.contains(&"shaders/m/color.png".into()));
    studio.write("snapshots/scene/manifest.json", index.replace("\"version\": 1", "\"version\": 2"));
    assert!(studio.fails("test scene.toml --update").contains("install a newer texkiln"));
}

fn edit_json(studio: &Studio, name: &str, edit: impl FnOnce(&mut Value)) {
    let mut json = studio.json(name);
    edit(&mut json);
    studio.write(name, format!("{json:#}\n"));
}

/// Rewrites the references of `scene.toml` as if `release` had made them, with other code, data and manifest keys.
/// Returns the files that now differ.
fn backdate(studio: &Studio, release: &str) -> [&'static str; 6] {
    let changed = ["engines/three-common.js", "shaders/m/coordinates.png", "shaders/m/material.wgsl"];
    let (added, removed) = ("engines/three-webgpu.js", "engines/retired.js");
    edit_json(studio, "snapshots/scene/bake.json", |bake| {
        bake["materials"]["m"].as_object_mut().unwrap().remove("alpha").unwrap();
    });
    let bake = studio.read("snapshots/scene/bake.json");
    edit_json(studio, "snapshots/scene/manifest.json", |manifest| {
        manifest["generator"] = format!("texkiln {release}").into();
        // With its old hash, the file would count as edited by hand, and an update would keep a copy of it.
        manifest["files"]["bake.json"] = json!({ "bytes": bake.len(), "blake3": blake3::hash(&bake).to_string() });
        let entries = &mut manifest["snapshot"]["entries"];
        for name in changed.into_iter().chain([removed]) {
            entries[name] = json!({ "kind": "file", "blake3": blake3::hash(b"older").to_string() });
        }
        entries.as_object_mut().unwrap().remove(added).unwrap();
        manifest["files"].as_object_mut().unwrap().remove(added);
    });
    _ = std::fs::remove_file(studio.path(&format!("snapshots/scene/{added}")));
    ["bake.json", removed, changed[0], added, changed[1], changed[2]]
}

fn sorted(mut names: Vec<String>) -> Vec<String> {
    names.sort();
    names
}

fn upgraded(studio: &Studio) -> Vec<String> {
    let report: Value = serde_json::from_slice(&studio.run("test scene.toml --json").stdout).unwrap();
    let entries = report["scenes"][0]["upgraded"].as_array().unwrap();
    sorted(entries.iter().map(|entry| entry["file"].as_str().unwrap().to_owned()).collect())
}

#[test]
fn what_an_upgrade_changes_is_listed_and_passes_only_against_an_earlier_release() {
    for flag in ["", "--compact"] {
        let studio = small();
        studio.ok(&format!("test scene.toml --update {flag}"));
        let current = tree(&studio.path("snapshots"));
        for release in [env!("CARGO_PKG_VERSION"), "99.0.0"] {
            let files = backdate(&studio, release);
            assert_eq!(sorted(differing(&studio, "")), files);
            studio.ok("test scene.toml --update");
        }

        let files = backdate(&studio, "0.1.0");
        assert_eq!(upgraded(&studio), files);
        let terminal = studio.ok("test scene.toml -o report");
        let [junit, page] =
            ["junit.xml", "report.html"].map(|name| String::from_utf8(studio.read(&format!("report/{name}"))).unwrap());
        for text in [&terminal, &page] {
            assert!(
                text.contains("only through the upgrade")
                    && files.iter().all(|file| { text.contains(file) || text.contains(&file.replace('/', "&#x2f;")) }),
                "{text}"
            );
        }
        let junit = roxmltree::Document::parse(&junit).unwrap();
        let listed = junit.descendants().filter(|node| node.has_tag_name("system-out"));
        assert_eq!(
            sorted(listed.map(|node| node.parent().unwrap().attribute("name").unwrap().into()).collect()),
            files
        );
        assert!(!junit.descendants().any(|node| node.has_tag_name("failure")));

        assert!(studio.ok("test scene.toml --update").contains("updated scene.toml: 6 references"));
        assert!(current == tree(&studio.path("snapshots")), "an update takes the upgrade in");
    }
}

#[test]
fn changed_pictures_and_geometry_fail_against_an_earlier_release_too() {
    let studio = small();
    studio.scene("scene", &format!("{SMALL}object = [{{ shape = 'plane', segments = 2 }}]"));
    studio.ok("test scene.toml --update");
    backdate(&studio, "0.1.0");
    studio.ok("test scene.toml");
    assert_eq!(sorted(differing(&studio, "--set seed=1")), ["preview.png", "textures/m/color.png"]);
    assert_eq!(differing(&studio, "--set object.0.segments=3"), ["asset.json"]);
    assert_eq!(differing(&studio, "--set material.m.roughness=0.801"), ["asset.json"]);
    assert_eq!(differing(&studio, "--set output.preview=false"), ["bake.json", "preview.png"]);
    let added = differing(&studio, "--set material.n={exemplar='e',size=32} --set object.0.material=m");
    assert_eq!(sorted(added), ["bake.json", "textures/n/color.png"]);
    std::fs::remove_file(studio.path("snapshots/scene/shaders/m/color.png")).unwrap();
    assert_eq!(differing(&studio, ""), ["shaders/m/color.png"]);
}
