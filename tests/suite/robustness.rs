//! Unusual or invalid input gives a result or an error, never a panic.

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use serde_json::{Value, json};
use texkiln::{Kiln, Scene};

use crate::meshes::rich_model;
use crate::support::{Studio, blotches};

pub fn runner(cases: u32) -> TestRunner {
    TestRunner::new(ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    })
}

#[test]
fn any_size_of_exemplar_and_of_output_works() {
    let (studio, kiln) = (Studio::new(), Kiln::new());
    let side = || prop_oneof![1u32..6, 6u32..40, 200u32..700];
    let extras = prop::sample::select(vec![
        "method = 'guided'\ndirection = 20\nprogression.from = 'ramp'",
        "method = 'guided'\ndominant = true",
        "tile = true",
        "tile = false",
        "make_tile = true",
        "turns = true\njitter = [1, 1, 1, 1, 1, 1, 1]",
    ]);
    let bakes = |(photo, output, extra, is_flat): ([u32; 2], [u32; 2], &str, bool)| {
        studio.draw(
            "photo.png",
            photo,
            |p| if is_flat { [90; 3] } else { blotches(p, 512).map(|value| value.max(20)) },
        );
        let scene = studio.load(&format!("output.preview = false\nexemplar.e.color = 'photo.png'\n[material.m]\nexemplar = 'e'\nsize = {output:?}\n{extra}"));
        kiln.bake(&scene, studio.path("out"), &()).unwrap();
        let image = studio.rgb("out/textures/m/color.png");
        prop_assert!(<[u32; 2]>::from(image.dimensions()) == output && image.iter().all(|&value| value >= 20));
        Ok(())
    };
    runner(36).run(&([side(), side()], [side(), side()], extras, prop::bool::weighted(0.15)), bakes).unwrap();
}

#[test]
fn a_scene_with_any_value_in_any_key_is_checked_without_a_panic() {
    let studio = Studio::new();
    studio.draw("photo.png", [48, 40], |p| blotches(p, 64));
    let keys = [
        ("exemplar.e", "mask reserved randomness labels label lattice tiles normal alpha folder"),
        (
            "material.m",
            "size tile scale jitter origin labels guide inpaint make_tile patch_size reduction grain mask passes",
        ),
        ("object.0", "mapping scale rotation displace segments maps unwrap"),
    ];
    let keys: Vec<String> =
        keys.iter().flat_map(|(table, keys)| keys.split(' ').map(move |key| format!("{table}.{key}"))).collect();
    let values = "0 1 -1 3 64 0.3 1e-6 1e15 nan true 'photo.png' '' 'x' 'tile' [] [1,1] [1,16384] [0,0,0] [1e15,1,1] [[9,0],[9,1]] [[1e9,0],[0,1]] {}";
    let setting = (prop::sample::select(keys), prop::sample::select(values.split(' ').collect::<Vec<_>>()));
    studio.scene(
        "scene",
        "exemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = 32 }\nobject = [{ shape = 'cube' }]",
    );
    let survives = |settings: Vec<(String, &str)>| {
        let flags: String = settings.iter().map(|(key, value)| format!(" --set {key}={value}")).collect();
        let output = studio.run(&format!("check scene.toml{flags}"));
        prop_assert!(matches!(output.status.code(), Some(0 | 1)), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(())
    };
    runner(600).run(&prop::collection::vec(setting, 1..3), survives).unwrap();
}

pub fn pointers(value: &Value, prefix: String, found: &mut Vec<String>) {
    match value {
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(i, item)| pointers(item, format!("{prefix}/{i}"), found))
        }
        Value::Object(entries) => {
            entries.iter().for_each(|(key, item)| pointers(item, format!("{prefix}/{key}"), found))
        }
        _ => {}
    }
    found.push(prefix);
}

#[test]
fn a_gltf_with_any_value_anywhere_is_baked_or_refused() {
    let (studio, kiln, mut places) = (Studio::new(), Kiln::new(), Vec::new());
    studio.draw("photo.png", [32, 32], |p| blotches(p, 32));
    pointers(&rich_model(), String::new(), &mut places);
    let values = vec![
        json!(0),
        json!(1),
        json!(4),
        json!(-1),
        json!(4_000_000_000u32),
        json!(1e30),
        json!("x"),
        json!([]),
        json!({}),
        Value::Null,
    ];
    let text = "output.preview = false\nexemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = 16, passes = 0 }";
    let survives = |(place, value): (String, Value)| {
        let mut model = rich_model();
        *model.pointer_mut(&place).unwrap() = value;
        studio.write("model.gltf", model.to_string());
        let scene = studio
            .load(&format!("{text}\nobject = [{{ mesh = 'model.gltf', materials.Cloth = 'm', mapping = 'tile' }}]"));
        let result = kiln.bake(&scene, studio.path("out"), &());
        prop_assert!(result.as_ref().err().is_none_or(|error| error.help().is_some()));
        Ok(())
    };
    runner(400).run(&(prop::sample::select(places), prop::sample::select(values)), survives).unwrap();
}

#[test]
fn a_scene_reads_the_same_in_any_text_encoding() {
    let studio = Studio::new();
    studio.draw("pièces/photo.png", [32, 32], |p| blotches(p, 32));
    let clean = "[exemplar.e]\ncolor = 'pièces/photo.png'\n[material.'mür']\nexemplar = 'e'\nsize = 48\nsearch = 'k-coherence'\n[output]\npreview = false\n";
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let untidy = format!("\u{feff}{clean}")
        .replace('\n', "\r\n")
        .replace('/', "\\")
        .replace("48", "48.0")
        .replace("k-coherence", "K-Coherence");
    let kiln = Kiln::new();
    let manifests =
        [clean.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), untidy.into_bytes()].map(|bytes: Vec<u8>| {
            studio.write("scene.toml", bytes);
            kiln.bake(&Scene::load(studio.path("scene.toml")).unwrap(), studio.path("out"), &()).unwrap();
            studio.json("out/manifest.json")
        });
    assert!(manifests.iter().all(|manifest| *manifest == manifests[0]));
}
