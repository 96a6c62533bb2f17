//! The guided method and `analyze`, on flat outputs.

use glam::{IVec2, Vec2};
use image::RgbImage;

use crate::assets::{Glb, items};
use crate::maps::write_bumps;
use crate::support::{Studio, at, blotches, noise, points, validate, wrap_step};

/// Writes `worn.png`: upright streaks that are dark at the sides and light in the middle. It is tileable.
pub fn write_worn(studio: &Studio) {
    studio.draw("worn.png", [256, 256], |p| {
        let brightness = 100.0 - 80.0 * (p.x as f32 * std::f32::consts::TAU / 256.0).cos();
        [brightness as u8
            + blotches(IVec2::new(2 * p.x, p.y / 8), 32)[0] / 8
            + blotches(IVec2::new(2 * p.x, p.y / 4 * 4 / 8), 512)[1] / 8; 3]
    });
}

pub fn correlation(a: &[f32], b: &[f32]) -> f32 {
    let centered = |values: &[f32]| {
        let mean = values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len() as f64;
        values.iter().map(|&value| f64::from(value) - mean).collect::<Vec<_>>()
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (a, b) = (centered(a), centered(b));
    (dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()) as f32
}

/// The correlation of a channel of `image` with `wanted`, which takes fractions of its width and height.
fn follows(image: &RgbImage, channel: usize, wanted: impl Fn(Vec2) -> f32) -> f32 {
    let size: [u32; 2] = image.dimensions().into();
    let pair = |p: IVec2| {
        (f32::from(at(image, p)[channel]), wanted((p.as_vec2() + 0.5) / Vec2::from(size.map(|side: u32| side as f32))))
    };
    let (got, wanted): (Vec<f32>, Vec<f32>) = points(size).map(pair).unzip();
    correlation(&got, &wanted)
}

fn bake(studio: &Studio, exemplar: &str, material: &str) -> RgbImage {
    bake_in(1, studio, exemplar, material)
}

fn bake_in(version: u32, studio: &Studio, exemplar: &str, material: &str) -> RgbImage {
    studio.bake(
        "scene",
        &format!(
            "version = {version}\n[exemplar.e]\n{exemplar}\n[material.m]\nmethod = 'guided'\nexemplar = 'e'\n{material}"
        ),
    );
    studio.rgb("scene/textures/m/color.png")
}

fn analyze(studio: &Studio, arguments: &str) -> String {
    _ = std::fs::remove_dir_all(studio.path("found"));
    studio.ok(&format!("analyze {arguments} -o found"))
}

/// The mean angle in degrees between the analysed direction and `wanted`, which has y up.
fn direction_error(studio: &Studio, wanted: impl Fn(Vec2) -> Vec2) -> f32 {
    let flow = studio.rgb("found/direction.png");
    let error = |p: IVec2| {
        let found = Vec2::from_slice(&at(&flow, p).map(|value| f32::from(value) - 127.5)).normalize();
        found.dot(wanted(p.as_vec2() / flow.width() as f32).normalize()).abs().min(1.0).acos().to_degrees()
    };
    points(flow.dimensions().into()).map(error).sum::<f32>() / (flow.width() * flow.height()) as f32
}

/// Synthesizes a bump with a wavy grain, and analyses that: the progression's correlation and the direction's error.
pub fn recovered(version: u32, studio: &Studio, exemplar: &str, size: u32) -> (f32, f32) {
    let wave = |uv: Vec2| Vec2::from_angle(0.5 + 0.6 * (uv.x * std::f32::consts::TAU).sin());
    studio.draw("flow.png", [64, 64], |p| {
        (wave((p.as_vec2() + 0.5) / 64.0).extend(0.0) * 127.0 + 128.0).to_array().map(|value| value as u8)
    });
    bake_in(version, studio, exemplar, &format!("size = {size}\nprogression.from = 'bump'\ndirection = 'flow.png'"));
    analyze(studio, "scene/textures/m/color.png");
    (
        follows(&studio.rgb("found/progression.png"), 0, |uv| (-(uv - 0.5).length_squared() / 0.1).exp()),
        direction_error(studio, wave),
    )
}

#[test]
fn progression_and_direction_are_followed_together() {
    let studio = Studio::new();
    let brightness = |p: IVec2| 60.0 - 40.0 * (p.x as f32 * std::f32::consts::TAU / 256.0).cos();
    studio.draw("photo.png", [256, 256], |p| {
        [brightness(p) as u8 + blotches(IVec2::new(2 * p.x, p.y / 8), 512)[0] / 2; 3]
    });
    let (correlation, error) = recovered(1, &studio, "color = 'photo.png'", 320);
    assert!(correlation > 0.9 && error < 10.0, "{correlation} {error}");
}

#[test]
fn the_grain_follows_an_angle_or_curves() {
    let studio = Studio::new();
    studio.draw("grain.png", [128, 128], |p| [blotches(IVec2::new(p.x / 16, 2 * p.y), 256)[0]; 3]);
    bake(&studio, "color = 'grain.png'", "size = 192\ndirection = 30");
    analyze(&studio, "scene/textures/m/color.png");
    assert!((studio.json("found/analysis.json")["direction"]["degrees"].as_f64().unwrap() - 30.0).abs() < 3.0);

    let ring = |radius: f32| {
        (0..=24)
            .map(|i| (Vec2::from_angle(i as f32 * std::f32::consts::TAU / 24.0) * radius + 0.5).to_array())
            .collect::<Vec<_>>()
    };
    bake(&studio, "color = 'grain.png'", &format!("size = 256\ndirection = {:?}", [0.15, 0.3, 0.49].map(ring)));
    analyze(&studio, "scene/textures/m/color.png");
    assert!(direction_error(&studio, |uv| Vec2::new(uv.y - 0.499, uv.x - 0.499)) < 10.0);
}

#[test]
fn analysis_finds_two_independent_changes_and_both_can_be_followed() {
    let studio = Studio::new();
    studio.draw("photo.png", [240, 240], |p| {
        [(p.x * 3 / 4) as u8 + noise(p, 1) / 8, (p.x * 3 / 4) as u8 + noise(p, 2) / 8, (p.y / 2) as u8]
    });
    analyze(&studio, "photo.png");
    let [first, second] = ["progression", "second_progression"].map(|name| studio.rgb(&format!("found/{name}.png")));
    assert!(follows(&first, 0, |uv| uv.x) > 0.95 && follows(&second, 0, |uv| uv.y).abs() > 0.9);
    let sign = follows(&second, 0, |uv| uv.y).signum();
    analyze(&studio, "photo.png --invert");
    assert!(follows(&studio.rgb("found/progression.png"), 0, |uv| uv.x) < -0.95);

    let image = bake(
        &studio,
        "color = 'photo.png'",
        "size = 160\nprogression = { from = 'ramp', angle = 90 }\nsecond_progression.from = 'ramp'",
    );
    assert!(follows(&image, 0, |uv| -uv.y) > 0.9 && sign * follows(&image, 2, |uv| uv.x) > 0.8);
}

#[test]
fn a_repainted_analysis_is_used_and_never_overwritten() {
    let studio = Studio::new();
    write_worn(&studio);
    analyze(&studio, "worn.png");
    let painted = studio.rgb("found/progression.png");
    studio.draw("found/progression.png", [256, 256], |p| at(&painted, p).map(|value| 255 - value));
    assert!(studio.fails("analyze worn.png -o found").contains("already exists"));
    let exemplar = "color = 'worn.png'\nprogression = 'found/progression.png'\ndirection = 'found/direction.png'";
    assert!(
        follows(&bake(&studio, exemplar, "size = 160\nprogression.from = 'ramp'\ndirection = 90"), 0, |uv| uv.x) < -0.9
    );
}

#[test]
fn a_guide_pair_places_what_it_marks() {
    let studio = Studio::new();
    studio.draw("photo.png", [128, 128], |p| [blotches(p, 128)[0] / 3 + if p.y < 64 { 160 } else { 0 }; 3]);
    studio.draw("source.png", [32, 32], |p| if p.y < 16 { [255, 0, 0] } else { [0, 0, 255] });
    studio.draw("target.png", [32, 32], |p| if p.x < 16 { [255, 0, 0] } else { [0, 0, 255] });
    let image = bake(
        &studio,
        "color = 'photo.png'",
        "size = 160\nguides = [{ source = 'source.png', target = 'target.png', weight = 2 }]",
    );
    assert!(follows(&image, 0, |uv| f32::from(uv.x < 0.5)) > 0.9);
}

#[test]
fn the_result_tiles_and_holds_only_the_exemplars_own_texels() {
    let studio = Studio::new();
    let photo = |p: IVec2| [blotches(p, 256)[0], p.x as u8, p.y as u8];
    studio.draw("photo.png", [150, 130], photo);
    let image = bake(&studio, "color = 'photo.png'", "size = [203, 150]");
    assert!(wrap_step(&image) < 1.8, "{}", wrap_step(&image));
    assert!(image.pixels().all(|pixel| pixel.0 == photo(IVec2::new(pixel[1].into(), pixel[2].into()))));
}

#[test]
fn the_penalty_on_overuse_spreads_the_copying() {
    let studio = Studio::new();
    studio.draw("photo.png", [128, 128], |p| [blotches(p, 128)[0], p.x as u8 / 8, p.y as u8 / 8]);
    let busiest = |penalty: u32| {
        let image = bake(&studio, "color = 'photo.png'", &format!("size = 320\noveruse_penalty = {penalty}"));
        let mut uses = [0; 256];
        image.pixels().for_each(|pixel| uses[usize::from(16 * pixel[1] + pixel[2])] += 1);
        uses.into_iter().max().unwrap()
    };
    let (without, with) = (busiest(0), busiest(1));
    assert!(3 * with < 2 * without, "{without} {with}");
}

#[test]
fn normals_rotate_with_their_patches() {
    let studio = Studio::new();
    write_bumps(&studio);
    let height = bake(&studio, "folder = 'bumps'", "size = 192\ndirection = 110");
    let normal = studio.rgb("scene/textures/m/normal.png");
    for (channel, step) in [(0, IVec2::NEG_X), (1, IVec2::Y)] {
        let pair = |p: IVec2| {
            (
                f32::from(at(&normal, p)[channel]),
                f32::from(at(&height, p + 2 * step)[0]) - f32::from(at(&height, p - 2 * step)[0]),
            )
        };
        let (tilts, slopes): (Vec<f32>, Vec<f32>) = points([188, 188]).map(|p| pair(p + 2)).unzip();
        assert!(correlation(&tilts, &slopes) > 0.85, "{}", correlation(&tilts, &slopes));
    }
}

#[test]
fn dominant_leaves_out_the_stain() {
    let studio = Studio::new();
    studio.draw("photo.png", [256, 256], |p| {
        if p.distance_squared(IVec2::splat(90)) < 3600 { [200, 30, 0] } else { [0, 100 + blotches(p, 256)[0] / 2, 90] }
    });
    let stained =
        |material: &str| bake(&studio, "color = 'photo.png'", material).pixels().filter(|pixel| pixel[0] > 0).count();
    assert!(stained("size = 320") > 1000);
    assert_eq!(stained("size = 320\ndominant = true"), 0);
}

#[test]
fn a_sequence_weathers_step_by_step_and_is_exported_as_variants() {
    let studio = Studio::new();
    write_worn(&studio);
    bake(&studio, "color = 'worn.png'", "size = 192\nframes = 6\nprogression.from = 'ramp'");
    let frames: Vec<RgbImage> =
        (1..=6).map(|frame| studio.rgb(&format!("scene/textures/m/frame-{frame}/color.png"))).collect();
    let brightness = |image: &RgbImage| image.iter().map(|&value| f32::from(value)).sum::<f32>() / image.len() as f32;
    assert!(
        frames.windows(2).all(|pair| brightness(&pair[1]) < brightness(&pair[0]))
            && brightness(&frames[0]) > 190.0
            && brightness(&frames[5]) < 70.0
    );
    // Regions that have not begun to weather, and those that have finished, do not change between frames.
    let unchanged = |first: usize, left: i32| {
        points([32, 192]).map(|p| p + IVec2::X * left).all(|p| at(&frames[first], p) == at(&frames[first + 1], p))
    };
    assert!(unchanged(0, 150) && unchanged(4, 10));

    let glb = Glb::new(&studio.read("scene/scene.glb"));
    let mappings = items(&glb.primitive(0)["extensions"]["KHR_materials_variants"]["mappings"]);
    assert!(
        mappings.len() == 6 && mappings.iter().zip(&frames).all(|(mapping, frame)| glb.base_color(mapping) == *frame)
    );
    assert!(validate(&[studio.path("scene/scene.glb")]).is_empty());
    assert!(
        at(&studio.rgb("scene/textures/m/sequence.png"), IVec2::new(2 * 192 + 9, 7))
            == at(&frames[2], IVec2::new(9, 7))
    );
}

#[test]
fn a_featureless_exemplar_gives_a_result_and_a_note() {
    let studio = Studio::new();
    for grain in [0, 1] {
        studio.draw("plain.png", [96, 96], |p| [100 + grain * noise(p, 1) / 4; 3]);
        assert!(analyze(&studio, "plain.png").contains("has no progression"));
        assert!(studio.rgb("found/progression.png").iter().all(|value| (127..=128).contains(value)));
        assert!(studio.json("found/analysis.json")["direction"]["strength"].as_f64().unwrap() < 0.1);
        let notes = studio.bake("scene", "exemplar.e.color = 'plain.png'\nmaterial.m = { method = 'guided', exemplar = 'e', size = 64, progression.from = 'ramp', direction = 5 }");
        assert!(
            notes.contains("has no progression")
                && studio.rgb("scene/textures/m/color.png").iter().all(|value| (100..164).contains(value))
        );
    }
}
