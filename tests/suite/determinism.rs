//! The same bytes on every run, and the same coordinates on every driver and in every window.

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use texkiln::Kiln;

use crate::support::{Studio, at, points, succeed};

const MIXED: &str = "
    exemplar.cobbles.folder = '@/cobbles'
    exemplar.bricks.color = '@/bricks/color.jpg'
    exemplar.snapshot.color = '@/snapshot.jpg'
    exemplar.meadow = { color = '@/meadow/color.jpg', labels = '@/meadow-labels.png', reserved = '@/meadow-landmarks.png' }
    material.plain = { exemplar = 'cobbles', size = [600, 430], save_coordinates = true }
    material.wall = { exemplar = 'bricks', size = 400, flips = true, jitter = [1, 0.5, 0, 0, 0, 0.5], save_coordinates = true }
    material.far = { exemplar = 'snapshot', size = 300, origin = [-77, 9_000_000_001], search = 'k-coherence', save_coordinates = true }
    material.garden = { exemplar = 'meadow', size = 400, labels = '@/garden-plan.png', save_coordinates = true }
    material.rust = { method = 'guided', exemplar = 'snapshot', size = 200, progression.from = 'bump', direction = 30 }
    material.ball = { exemplar = 'cobbles', size = 256 }
    object = [{ shape = 'sphere', material = 'ball', maps = ['occlusion'] }]
    camera.size = 96";

#[test]
fn threads_do_not_change_a_byte() {
    let studio = Studio::new();
    studio.scene("scene", MIXED);
    for threads in ["1", "5"] {
        succeed(
            studio
                .command(&format!("bake scene.toml -o {threads}"))
                .envs([("RAYON_NUM_THREADS", threads), ("LP_NUM_THREADS", threads)]),
        );
    }
    assert_eq!(studio.json("1/manifest.json"), studio.json("5/manifest.json"));
    studio.ok("bake scene.toml -o other --set seed=1");
    assert_ne!(studio.read("1/textures/plain/color.png"), studio.read("other/textures/plain/color.png"));
}

#[test]
fn swiftshader_finds_the_same_coordinates() {
    let driver = std::env::var("TEXKILN_SWIFTSHADER").unwrap_or("/usr/lib/chromium/vk_swiftshader_icd.json".into());
    let studio = Studio::new();
    studio.bake("scene", MIXED);
    let on_swiftshader = |arguments| {
        let mut command = studio.command(arguments);
        command.envs([("VK_ICD_FILENAMES", driver.as_str()), ("WGPU_ADAPTER_NAME", "swiftshader")]);
        command
    };
    succeed(&mut on_swiftshader("bake scene.toml -o other --set output.preview=false"));
    assert!(
        !String::from_utf8_lossy(&studio.run("doctor").stdout).contains("* SwiftShader"),
        "both bakes ran on one driver"
    );
    let flat = ["plain", "wall", "far", "garden"].map(|material| format!("textures/{material}/coordinates.png"));
    for file in flat.into_iter().chain(["ball", "rust"].map(|material| format!("shaders/{material}/coordinates_x.png")))
    {
        assert!(studio.read(&format!("scene/{file}")) == studio.read(&format!("other/{file}")), "{file}");
    }
}

#[test]
fn overlapping_windows_agree_anywhere() {
    let (studio, kiln) = (Studio::new(), Kiln::new());
    let scene = studio.load(
        "exemplar.cobbles.color = '@/cobbles/color.jpg'
        exemplar.bricks.color = '@/bricks/color.jpg'
        exemplar.meadow = { color = '@/meadow/color.jpg', randomness = '@/meadow-protected.png' }
        material.plain = { exemplar = 'cobbles' }
        material.wall = { exemplar = 'bricks' }
        material.busy = { exemplar = 'meadow', subpasses = 9, turns = true, jitter = [0.7, 0.3, 0.3, 0.3, 0.3] }",
    );
    let config = ProptestConfig {
        cases: 6,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    };
    let origin = || prop_oneof![-300i64..300, (1i64 << 24)..(1 << 25), -(1i64 << 47)..-(1 << 33)];
    for material in ["plain", "wall", "busy"] {
        let canvas = std::cell::RefCell::new(kiln.canvas(&scene, material).unwrap());
        let agree = |(x, y, dx, dy): (i64, i64, usize, usize)| {
            let mut canvas = canvas.borrow_mut();
            let large = canvas.window([x, y], [300, 260]).unwrap();
            // A window far away evicts the canvas's cached window.
            canvas.window([x + 9999, y], [1, 1]).unwrap();
            let small = canvas.window([x + dx as i64, y + dy as i64], [70, 60]).unwrap();
            prop_assert!(
                small.chunks(70).zip(large.chunks(300).skip(dy)).all(|(small, large)| *small == large[dx..dx + 70])
            );
            Ok(())
        };
        TestRunner::new(config.clone()).run(&(origin(), origin(), 0usize..230, 0usize..200), agree).unwrap();
    }
}

#[test]
fn baked_windows_agree_bit_for_bit() {
    let studio = Studio::new();
    studio.bake(
        "scene",
        "exemplar.cobbles.folder = '@/cobbles'
        material.a = { exemplar = 'cobbles', reduction = 4, size = [500, 300], origin = [-20_000_001, 33_554_435] }
        material.b = { exemplar = 'cobbles', reduction = 4, size = [333, 257], origin = [-19_999_870, 33_554_452] }",
    );
    for map in ["color", "normal", "orm", "height"] {
        let [a, b] = ["a", "b"].map(|material| studio.rgb(&format!("scene/textures/{material}/{map}.png")));
        assert!(points([333, 257]).all(|p| at(&b, p) == at(&a, p + glam::IVec2::new(131, 17))), "{map}");
    }
}

#[test]
fn panning_synthesizes_only_new_strips() {
    let (studio, kiln) = (Studio::new(), Kiln::new());
    let scene = studio.load("exemplar.e.color = '@/snapshot.jpg'\nmaterial.m.exemplar = 'e'");
    let mut canvas = kiln.canvas(&scene, "m").unwrap();
    canvas.window([0, 0], [512, 512]).unwrap();
    let first = canvas.synthesized();
    let last = (1..=128).map(|step| canvas.window([-step, step], [512, 512]).unwrap()).last().unwrap();
    assert!((canvas.synthesized() - first) / 128 < first / 100);
    assert!(last == kiln.canvas(&scene, "m").unwrap().window([-128, 128], [512, 512]).unwrap());
    assert!(canvas.window([i64::MAX, 0], [1, 1]).is_err() && canvas.window([0, 0], [0, 1]).is_err());
}
