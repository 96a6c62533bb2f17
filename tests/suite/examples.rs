//! The example scenes: each bakes, passes the Khronos validator, and looks as it did.

use crate::assets::Glb;
use crate::support::{Studio, project, snapshot, succeed, validate};

fn copy_scene(studio: &Studio, name: &str) {
    let text = std::fs::read_to_string(project(&format!("scenes/{name}.toml"))).unwrap();
    studio.scene(name, &text.replace("\"exemplars/", "\"@/"));
}

#[test]
fn every_example_bakes_to_a_valid_asset_and_passes_its_snapshot_test() {
    let studio = Studio::new();
    let scenes = std::fs::read_dir(project("scenes")).unwrap().map(|entry| entry.unwrap().path());
    let mut assets = Vec::new();
    let update =
        if std::env::var("INSTA_UPDATE").is_ok_and(|mode| mode == "always") { "--update --compact" } else { "" };
    for path in scenes.filter(|path| path.extension().is_some_and(|ending| ending == "toml")) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        copy_scene(&studio, name);
        let run = |arguments: String| {
            let mut command = studio.command(&format!("{arguments} --set camera.size=[480,320]"));
            command.env("TEXKILN_CACHE", "cache");
            command
        };
        let mut test = run(format!("test {name}.toml {update}"));
        test.arg("--references").arg(project("snapshots/scenes"));
        succeed(test.arg("--report").arg(std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("report")));
        succeed(&mut run(format!("bake {name}.toml -o {name}")));

        let manifest = studio.json(&format!("{name}/manifest.json"));
        for (file, entry) in manifest["files"].as_object().unwrap() {
            assert_eq!(
                entry["blake3"],
                blake3::hash(&studio.read(&format!("{name}/{file}"))).to_hex().as_str(),
                "{file}"
            );
        }
        assets.push(studio.path(name).join(manifest["asset"].as_str().unwrap()));
    }
    assert!(assets.len() >= 20);
    assert_eq!(validate(&assets), Vec::<serde_json::Value>::new());
}

#[test]
fn the_validator_can_fail() {
    let studio = Studio::new();
    studio.write("broken.gltf", r#"{ "asset": { "version": "2.0" }, "scene": 3 }"#);
    assert!(validate(&[studio.path("broken.gltf")]).iter().any(|issue| issue["isError"] == true));
}

#[test]
fn generated_shaders_read_as_they_did() {
    let studio = Studio::new();
    copy_scene(&studio, "starter");
    studio.ok("check starter.toml --shaders wgsl --set exemplar.cobbles.elements=none");
    for file in [
        "paving/layout",
        "paving/spread",
        "paving/upsample",
        "paving/correct",
        "paving/bake",
        "paving-2/correct",
        "paving-2/lit",
    ] {
        snapshot!(
            "wgsl",
            file.replace('/', "-"),
            String::from_utf8(studio.read(&format!("wgsl/{file}.wgsl"))).unwrap()
        );
    }
}

#[test]
fn guided_shaders_read_as_they_did_and_lack_the_terms_that_are_not_used() {
    let studio = Studio::new();
    let [flow, sequence] = [("flow", "burl"), ("sequence", "panel")].map(|(scene, material)| {
        copy_scene(&studio, scene);
        studio.ok(&format!("check {scene}.toml --shaders wgsl"));
        String::from_utf8(studio.read(&format!("wgsl/{material}/search.wgsl"))).unwrap()
    });
    let signs = |text: &str| {
        ["target_guidance.z", "var rotations", "target_guidance.x", "previous_frame[", "output.z"]
            .map(|sign| text.contains(sign))
    };
    assert_eq!(
        [signs(&flow), signs(&sequence)],
        [[true, true, false, false, false], [false, false, true, true, false]]
    );
    snapshot!("wgsl", "burl-search", flow);
    snapshot!("wgsl", "burl-vote", String::from_utf8(studio.read("wgsl/burl/vote.wgsl")).unwrap());
}

#[test]
fn a_control_that_is_not_used_is_absent_from_the_shaders() {
    let studio = Studio::new();
    let text_of = |scene: &str| {
        copy_scene(&studio, scene);
        studio.ok(&format!("check {scene}.toml --shaders {scene}"));
        let files = std::fs::read_dir(studio.path(scene))
            .unwrap()
            .flat_map(|material| std::fs::read_dir(material.unwrap().path()).unwrap());
        files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect::<String>()
    };
    let plain = text_of("coordinates");
    let signs = [
        ("jitter", "fn jittered"),
        ("randomness", "var output_randomness"),
        ("features", "var pins"),
        ("features", "var limits"),
        ("lattice", "fn on_lattice"),
        ("elements", "let shares"),
        ("search", "var similar"),
        ("landmarks", "fn cover_landmarks"),
        ("labels", "var target_labels"),
        ("exemplars", "to_exemplar: mat2x2f"),
        ("exemplars", "normal_map"),
    ];
    for (scene, sign) in signs {
        assert!(text_of(scene).contains(sign) && !plain.contains(sign), "{sign}");
    }
}

#[test]
fn the_gltf_and_the_manifest_are_laid_out_as_they_were() {
    let studio = Studio::new();
    studio.bake(
        "crate",
        "exemplar.bricks.folder = '@/bricks'
        material.wall = { exemplar = 'bricks', size = 64 }
        object = [{ shape = 'cube', name = 'crate', translation = [0.1, 2, 3], rotation = [0, 180, 0], scale = 0.3 }]",
    );
    // Sizes and hashes follow the encoders, and are checked elsewhere.
    let steady = |json: &serde_json::Value| {
        let text = format!("{json:#}");
        let varies = |line: &&str| {
            ["byteLength", "byteOffset", "\"bytes\":", "blake3", "generator"].iter().any(|key| line.contains(key))
        };
        text.lines().filter(|line| !varies(line)).collect::<Vec<_>>().join("\n")
    };
    snapshot!("gltf", "crate", steady(&Glb::new(&studio.read("crate/crate.glb")).json));
    snapshot!("gltf", "manifest", steady(&studio.json("crate/manifest.json")));
}
