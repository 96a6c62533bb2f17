//! The cache redoes only what has changed, gives the bytes of a bake without it, and stays within its size.

use serde_json::{Value, json};

use crate::meshes::rich_model;
use crate::support::{Studio, blotches, on_swiftshader, succeed, tree};

/// Every method, each kind of picture, and files that are named directly, by their folder and by a mesh.
pub const MIXED: &str = "
    exemplar.set.folder = 'set'
    exemplar.photo = { color = 'photo.png', height = 'height.exr' }
    material.flat = { exemplar = 'set', size = 96, save_coordinates = true }
    material.photo = { exemplar = 'photo', size = 80 }
    material.worn = { method = 'guided', exemplar = 'set', size = 48, frames = 2, seed = 5 }
    material.skin = { exemplar = 'photo', size = 64 }
    material.leaves = { method = 'umbrella', elements = ['leaf.png'], count = 40, size = 64, background = 'flat' }
    material.core = { method = 'solid', exemplar = 'set', size = 48, seed = 5 }
    camera.size = 48
    object = [
        { shape = 'plane', material = 'photo', displace = 0.1, segments = 8 },
        { shape = 'plane', material = 'leaves', translation = [1, 0, 0] },
        { shape = 'cube', material = 'worn', translation = [0, 1, 0] },
        { shape = 'sphere', material = 'core', segments = 8, translation = [1, 1, 0] },
        { mesh = 'roof.obj', materials.Slate = 'skin', maps = ['height'] },
    ]";

pub fn mixed() -> Studio {
    let studio = Studio::new();
    studio.draw("set/color.png", [32, 32], |p| blotches(p, 32));
    studio.draw("photo.png", [32, 32], |p| blotches(p + 9, 64));
    studio.image("photo.png").into_rgb32f().save(studio.path("height.exr")).unwrap();
    studio.image("photo.png").into_rgb16().save(studio.path("set/normal.png")).unwrap();
    let leaf = |x: u32, y: u32| {
        image::Rgba([40, 90 + x as u8, 30, 255 * u8::from(x.abs_diff(24).pow(2) + 2 * y.abs_diff(24).pow(2) < 400)])
    };
    image::RgbaImage::from_fn(48, 48, leaf).save(studio.path("leaf.png")).unwrap();
    studio.write(
        "roof.obj",
        "mtllib roof.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 1\nusemtl Slate\nf 1 2 3\nusemtl Tin\nf 1 3 4\n",
    );
    studio.scene("scene", MIXED);
    studio
}

fn result(command: &mut std::process::Command) -> Value {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Bakes through the cache into `out`, and returns the materials that were made anew.
fn fresh(studio: &Studio, arguments: &str) -> Value {
    result(&mut studio.command(&format!("bake scene.toml -o out --json --cache cache {arguments}")))["fresh"].take()
}

fn assert_as_uncached(studio: &Studio, arguments: &str) {
    studio.ok(&format!("bake scene.toml -o plain {arguments}"));
    assert!(tree(&studio.path("plain")) == tree(&studio.path("out")), "{arguments}");
}

#[test]
fn an_edit_redoes_only_what_depends_on_it_and_gives_the_same_bytes() {
    let studio = mixed();
    assert_eq!(fresh(&studio, "").as_array().unwrap().len(), 6);
    assert_eq!(fresh(&studio, ""), json!([]));
    // From here on, the asset and the preview are made from stored bakes.
    let elsewhere = "--set light.ambient=1 --set output.format=gltf";
    assert_eq!(fresh(&studio, elsewhere), json!([]));
    assert_as_uncached(&studio, elsewhere);

    studio.scene("scene", &format!("# a comment\n{}", MIXED.replace("size = 80", "size = 72")));
    assert_eq!(fresh(&studio, ""), json!(["photo"]));
    assert_eq!(fresh(&studio, "--set material.flat.seed=3"), json!(["flat", "leaves"]));
    assert_eq!(fresh(&studio, "--set object.4.scale=[1,2,1]"), json!(["skin"]));
    assert_eq!(fresh(&studio, "--set seed=8"), json!(["flat", "photo", "skin", "leaves"]));
    studio.draw("photo.png", [32, 32], |p| blotches(p + 5, 64));
    assert_eq!(fresh(&studio, ""), json!(["photo", "skin"]));
    studio.draw("set/rough.png", [32, 32], |p| blotches(p, 16));
    assert_eq!(fresh(&studio, ""), json!(["flat", "worn", "leaves", "core"]));
    studio.write("roof.mtl", "newmtl Tin\nKd 0.9\n");
    assert_eq!(fresh(&studio, ""), json!([]));
    assert_as_uncached(&studio, "");
}

fn small() -> Studio {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 64));
    studio.write("model.gltf", rich_model().to_string());
    studio.scene("scene", "version = 1\nexemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = 96 }\ncamera.size = 32\nobject = [{ mesh = 'model.gltf' }]");
    studio
}

#[test]
fn a_background_is_synthesized_once_and_gives_the_same_bytes() {
    struct Syntheses(std::sync::Mutex<std::collections::BTreeSet<String>>);
    impl texkiln::Observer for Syntheses {
        fn progress(&self, task: &str, _: u64, _: u64) {
            self.0.lock().unwrap().extend(task.strip_prefix("synthesizing ").map(str::to_owned));
        }
    }
    let studio = mixed();
    let kiln = texkiln::Kiln::new().with_cache(studio.path("cache"), 1 << 30);
    // Returns whether the background was synthesized under the leaves, and the leaves' files.
    let bake = |kiln: &texkiln::Kiln, leaves: &str, flat: &str| {
        let text = format!(
            "exemplar.set.folder = 'set'
            material.leaves = {{ method = 'umbrella', elements = ['leaf.png'], size = 64, background = 'flat', {leaves} }}
            material.flat = {{ exemplar = 'set', size = 96 {flat} }}
            output.preview = false"
        );
        let (scene, seen) =
            (texkiln::Scene::parse("s", &text, studio.path("")).unwrap(), Syntheses(Default::default()));
        kiln.bake(&scene, studio.path("out"), &seen).unwrap();
        let files = ["out/shaders/leaves", "out/textures/leaves"].map(|folder| tree(&studio.path(folder)));
        (seen.0.into_inner().unwrap().contains("leaves_under"), files)
    };
    assert!(!bake(&kiln, "count = 30", "").0);
    // The background now comes from the cache.
    let (again, shared) = bake(&kiln, "count = 40", "");
    assert!(!again);
    assert!(bake(&texkiln::Kiln::new(), "count = 40", "") == (false, shared));
    // With a `guide` it is not tileable for its own sake, but a background is.
    assert!(bake(&kiln, "count = 40", ", guide = 'photo.png'").0);
}

#[test]
fn a_cache_serves_another_checkout_with_its_notes_but_not_another_driver() {
    let (first, second) = (small(), small());
    let bake = |studio: &Studio| {
        let mut command = studio.command("bake scene.toml -o out --json");
        command.env("TEXKILN_CACHE", first.path("cache"));
        command
    };
    let [made, recalled] = [&first, &second].map(|studio| result(&mut bake(studio)));
    assert_eq!((&recalled["fresh"], &recalled["notes"]), (&json!([]), &made["notes"]));
    assert!(made["notes"][0].is_string() && tree(&first.path("out")) == tree(&second.path("out")));
    assert_eq!(result(&mut on_swiftshader(bake(&second)))["fresh"], json!(["m"]));
}

#[test]
fn a_damaged_entry_or_output_is_made_again() {
    let studio = small();
    fresh(&studio, "");
    let (good, entries) = (tree(&studio.path("out")), tree(&studio.path("cache")));
    for ending in ["blob", "entry"] {
        for (name, bytes) in entries.iter().filter(|(name, _)| name.ends_with(ending)) {
            let mut bytes = bytes.clone();
            bytes[70] ^= 1;
            studio.write(&format!("cache/{name}"), bytes);
        }
        std::fs::remove_file(studio.path("out/textures/m/color.png")).unwrap();
        assert_eq!(fresh(&studio, ""), json!(["m"]));
        assert!(tree(&studio.path("out")) == good && tree(&studio.path("cache")) == entries);
    }
    let files: Vec<String> =
        entries.into_keys().map(|name| format!("cache/{name}")).filter(|name| name.ends_with("entry")).collect();
    crate::mutations::survives(&studio, &files, 8, |_| {
        std::fs::remove_dir_all(studio.path("out")).unwrap();
        fresh(&studio, "");
        assert!(tree(&studio.path("out")) == good);
        true
    });
}

#[test]
fn the_cache_stays_within_its_size_and_forgets_what_was_used_longest_ago() {
    let studio = small();
    studio.write("cache/notes.blob", "mine");
    let bake = |seed: u32| fresh(&studio, &format!("--cache-size 200KB --set seed={seed}"));
    for seed in 0..8 {
        assert_eq!(bake(seed), json!(["m"]));
        std::fs::remove_dir_all(studio.path("out")).unwrap();
        assert_eq!(bake(0), json!([]));
        assert!(tree(&studio.path("cache")).values().map(Vec::len).sum::<usize>() <= 200_004);
    }
    assert_eq!(bake(1), json!(["m"]));
    assert_eq!(result(&mut studio.command("cache --clear --cache cache --json"))["bytes"], 0);
    assert_eq!(tree(&studio.path("cache")).into_keys().collect::<Vec<_>>(), ["notes.blob"]);
}

#[test]
fn the_cache_is_on_unless_it_is_refused_and_need_not_be_writable() {
    let studio = small();
    let bake = |flags: &str| {
        let mut command = studio.command(&format!("bake scene.toml {flags}"));
        succeed(command.env_remove("TEXKILN_CACHE").env("XDG_CACHE_HOME", studio.path("caches")))
    };
    assert!(bake("--cache photo.png").contains("cannot write the cache"));
    bake("--no-cache");
    assert!(!studio.path("caches/texkiln").exists());
    bake("");
    assert!(!tree(&studio.path("caches/texkiln")).is_empty());
}

#[test]
fn a_file_that_changes_during_a_bake_is_not_cached_as_what_it_was() {
    struct Painter<'a>(&'a Studio);
    impl texkiln::Observer for Painter<'_> {
        fn note(&self, _: &str) {
            self.0.draw("photo.png", [8, 8], |_| [200; 3]);
        }
    }
    let studio = small();
    let (kiln, original) = (texkiln::Kiln::new().with_cache(studio.path("cache"), 1 << 30), studio.read("photo.png"));
    let scene = texkiln::Scene::load(studio.path("scene.toml")).unwrap();
    kiln.bake(&scene, studio.path("out"), &Painter(&studio)).unwrap();
    studio.write("photo.png", original);
    assert_eq!(kiln.bake(&scene, studio.path("out"), &()).unwrap().fresh, ["m"]);
    assert_as_uncached(&studio, "");
}
