//! The commands, their exit statuses, and which existing files they may replace.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use glam::IVec2;
use serde_json::Value;

use crate::support::{Studio, at, blotches, points, succeed, wrap_step};

const SMALL: &str = "exemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e', size = 96 }\ncamera.size = 64\n";

fn with_photo() -> Studio {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 256));
    studio
}

#[test]
fn the_starter_scene_bakes_unchanged_and_is_never_overwritten() {
    let studio = Studio::new();
    studio.ok("init demo");
    studio.ok("bake demo/scene.toml");
    for file in ["scene.glb", "preview.png", "manifest.json", "textures/paving/orm.png", "shaders/paving/material.wgsl"]
    {
        assert!(!studio.read(&format!("out/scene/{file}")).is_empty());
    }
    assert!(studio.fails("init demo").contains("already exists"));
}

#[test]
fn exit_status_and_json_report_the_outcome() {
    let studio = with_photo();
    studio.scene("good", SMALL);
    studio.scene("bad", &SMALL.replace("96", "-1"));
    let json = |arguments| serde_json::from_slice::<Value>(&studio.run(arguments).stdout).unwrap();
    assert_eq!(json("check good.toml --json")["materials"][0], "m");
    assert_eq!(json("check bad.toml --json")["error"]["place"]["line"], 2);
    assert_eq!(json("doctor --json")["ok"], true);
    for wrong in
        ["", "fire", "synth photo.png", "synth photo.png -o a.png --size 0", "synth photo.png -o a.png --size 3y4"]
    {
        assert_eq!(studio.run(wrong).status.code(), Some(2), "{wrong}");
    }
}

#[test]
fn without_an_adapter_check_works_and_other_commands_name_the_driver_to_install() {
    let studio = with_photo();
    studio.scene("scene", SMALL);
    let blind = |arguments| {
        let mut command = studio.command(arguments);
        command.envs([("VK_ICD_FILENAMES", "none.json"), ("VK_DRIVER_FILES", "none.json"), ("WGPU_BACKEND", "vulkan")]);
        command
    };
    succeed(&mut blind("check scene.toml"));
    for arguments in ["doctor", "bake scene.toml", "synth photo.png -o a.png"] {
        let output = blind(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("apt-get install mesa-vulkan-drivers"));
    }
}

#[test]
fn synth_makes_any_size_and_is_tileable_on_request() {
    let studio = with_photo();
    for (size, reduction) in [([333, 217], 1), ([190, 301], 1), ([250, 250], 3)] {
        studio.ok(&format!(
            "synth photo.png -o out.png --size {}x{} --tile --set reduction={reduction}",
            size[0], size[1]
        ));
        let image = studio.rgb("out.png");
        assert_eq!(<[u32; 2]>::from(image.dimensions()), size);
        assert!(wrap_step(&image) < 1.6, "{size:?}: {}", wrap_step(&image));
    }
    studio.ok("synth photo.png -o open.png --size 300");
    assert!(wrap_step(&studio.rgb("open.png")) > 3.0);
}

#[test]
fn synth_copies_texels_exactly_and_keeps_the_tonal_range_of_the_photo() {
    // On a gradient, a synthesis that is biased toward mid tones would lose the darkest and lightest values.
    let studio = Studio::new();
    let color = |p: IVec2| [(2 * p.x) as u8, blotches(p, 256)[0], blotches(p, 256)[1]];
    studio.draw("ramp.png", [128, 128], color);
    studio.ok("synth ramp.png -o out.png --size 1024 --tile --set level_borders=false --save-coordinates map.png");
    let (image, map) = (studio.rgb("out.png"), studio.coordinates("map.png"));
    assert!(points([1024; 2]).all(|p| at(&image, p) == color(map(p).0)));
    for quarter in 0..4 {
        let share = points([1024; 2]).filter(|&p| map(p).0.x / 32 == quarter).count() as f32 / 1024f32.powi(2);
        assert!((0.14..0.36).contains(&share), "quarter {quarter} fills {share}");
    }
}

#[test]
fn a_saved_coordinate_map_applies_to_other_images() {
    let studio = with_photo();
    studio.ok("synth photo.png -o out.png --size 150x100 --flips --set level_borders=false --save-coordinates map.png");
    studio.draw("negative.png", [64, 64], |p| blotches(p, 256).map(|value| 255 - value));
    studio.ok("apply map.png negative.png -o applied.png");
    let (first, second) = (studio.rgb("out.png"), studio.rgb("applied.png"));
    assert!(points([150, 100]).all(|p| at(&first, p) == at(&second, p).map(|value| 255 - value)));

    studio.draw("large.png", [192, 192], |p| blotches(p / 3, 256));
    studio.ok("apply map.png large.png -o enlarged.png");
    let third = studio.rgb("enlarged.png");
    assert!(points([150, 100]).all(|p| at(&first, p) == at(&third, 3 * p + 1)));
    studio.draw("wide.png", [128, 64], |_| [0; 3]);
    assert!(studio.fails("apply map.png wide.png -o wrong.png").contains("same proportions"));
}

#[test]
fn a_version_1_coordinate_map_opens() {
    // Built by hand from the documented format, so that matching changes to the writer and reader cannot pass.
    let studio = with_photo();
    let header = r#"{"version":1,"size":[3,2],"origin":[0,0],"toroidal":true,"reduction":1,"exemplars":[[64,64]],"layers":[[0,0],[0,1]]}"#;
    let write = |name: &str, header: &str| {
        let mut encoder = png::Encoder::new(std::fs::File::create(studio.path(name)).unwrap(), 3, 2);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_depth(png::BitDepth::Sixteen);
        encoder.add_text_chunk("texkiln coordinates".into(), header.into()).unwrap();
        let samples = points([3, 2]).flat_map(|p| [10 * p.x as u16 + 5, 7, p.y as u16]);
        encoder
            .write_header()
            .unwrap()
            .write_image_data(&samples.flat_map(u16::to_be_bytes).collect::<Vec<_>>())
            .unwrap();
    };
    write("map.png", header);
    studio.ok("apply map.png photo.png -o out.png");
    let image = studio.rgb("out.png");
    assert_eq!(
        [at(&image, IVec2::X), at(&image, IVec2::ONE)],
        [IVec2::new(15, 7), IVec2::new(48, 7)].map(|p| blotches(p, 256))
    );
    write("future.png", &header.replace("\"version\":1", "\"version\":99"));
    assert!(studio.fails("apply future.png photo.png -o out.png").contains("newer texkiln"));
}

#[test]
fn a_contact_sheet_shows_each_value_with_a_caption() {
    let studio = with_photo();
    studio.scene("scene", SMALL);
    studio.ok("sheet scene.toml -o sheet.png --seeds 4..6 --width 96");
    studio.ok("synth photo.png -o five.png --size 96 --tile --seed 5 --scene-version 1");
    let (sheet, five) = (studio.rgb("sheet.png"), studio.rgb("five.png"));
    assert!(points([96, 96]).all(|p| at(&sheet, p + IVec2::new(112, 8)) == at(&five, p)));
    let caption =
        |cell: i32| points([96, 24]).map(|p| at(&sheet, p + IVec2::new(8 + 104 * cell, 104))).collect::<Vec<_>>();
    assert_ne!(caption(0), caption(1));

    studio.ok("sheet scene.toml -o jitter.png --vary jitter=0,[1,0.5] --width 96");
    studio.ok("sheet scene.toml -o light.png --vary light.ambient=0,1 --width 64");
    assert_eq!((studio.rgb("jitter.png").width(), studio.rgb("light.png").width()), (216, 152));
    assert!(studio.fails("sheet scene.toml -o no.png --vary jiter=0,1").contains("did you mean `jitter`"));
}

#[test]
fn watch_bakes_again_after_each_change_and_survives_an_error() {
    struct Running(std::process::Child);
    impl Drop for Running {
        fn drop(&mut self) {
            _ = self.0.kill();
            _ = self.0.wait();
        }
    }
    let studio = with_photo();
    studio.scene("scene", SMALL);
    let mut watcher = Running(
        studio
            .command("bake scene.toml -o out --watch --json -q")
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let (sender, reports) = std::sync::mpsc::channel();
    let lines = BufReader::new(watcher.0.stdout.take().unwrap()).lines();
    std::thread::spawn(move || lines.map_while(Result::ok).try_for_each(|line| sender.send(line)));
    let next_is_ok = || {
        serde_json::from_str::<Value>(&reports.recv_timeout(Duration::from_secs(120)).unwrap()).unwrap()["ok"] == true
    };

    assert!(next_is_ok());
    studio.scene("scene", "seed = oops");
    assert!(!next_is_ok());
    studio.scene("scene", SMALL);
    assert!(next_is_ok());
    studio.draw("photo.png", [32, 32], |_| [9, 99, 199]);
    assert!(next_is_ok());
    assert_eq!(at(&studio.rgb("out/textures/m/color.png"), IVec2::ZERO), [9, 99, 199]);
}

#[test]
fn only_our_own_files_are_replaced_or_removed() {
    let studio = with_photo();
    assert!(studio.fails("synth photo.png -o ./photo.png --size 16").contains("is an input"));
    studio.bake("out", SMALL);
    studio.write("out/textures/notes.txt", "mine");
    studio.bake("out", &SMALL.replace("material.m", "material.n"));
    assert!(!studio.path("out/textures/m").exists() && studio.path("out/textures/n/color.png").exists());
    assert_eq!(studio.read("out/textures/notes.txt"), b"mine");

    studio.write("out/preview.png", "mine too");
    let before = studio.read("out/manifest.json");
    assert!(studio.fails("bake out.toml -o out").contains("texkiln did not write it"));
    assert_eq!((studio.read("out/preview.png"), studio.read("out/manifest.json")), (b"mine too".to_vec(), before));
}

#[test]
fn the_render_shows_what_was_baked() {
    // From straight above with only sky light, a rough plane shows its colour map times about the ambient strength.
    let studio = with_photo();
    let view = "[camera]\nsize = 96\nfov = 1\nposition = [0, 57.2943, 0]\n[light]\nintensity = 0\nambient = 1";
    studio.bake(
        "scene",
        &format!("exemplar.e.color = 'photo.png'\nmaterial.m = {{ exemplar = 'e', size = 96, roughness = 1 }}\n{view}"),
    );
    studio.ok("render scene.toml -o view.png");
    let (baked, seen) = (studio.rgb("scene/textures/m/color.png"), studio.rgb("view.png"));
    let linear = |value: u8| (f32::from(value) / 255.0).powf(2.2);
    let error =
        points([96, 96]).map(|p| (linear(at(&seen, p)[1]) - (0.96 * linear(at(&baked, p)[1]) + 0.04) * 0.95).abs());
    assert!(error.sum::<f32>() / 96f32.powi(2) < 0.015);
}
