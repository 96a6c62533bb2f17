//! The faults of real photos: uneven lighting, perspective, landmarks, and patterns that must bend around a mesh.

use glam::{IVec2, Vec2};
use image::RgbImage;

use crate::support::{Studio, at, blotches, noise, points};

/// The difference between the mean greens of the lightest and the darkest block of 64 texels a side.
fn unevenness(image: &RgbImage) -> f32 {
    let mean = |block: IVec2| points([64; 2]).map(|p| f32::from(at(image, 64 * block + p)[1])).sum::<f32>() / 4096.0;
    let means: Vec<f32> = points([image.width() / 64, image.height() / 64]).map(mean).collect();
    means.iter().fold(0.0, |most, a| means.iter().fold(most, |most, b| (a - b).max(most)))
}

#[test]
fn uneven_lighting_makes_no_blotches_unless_it_is_kept() {
    let studio = Studio::new();
    let light = |p: IVec2| 1.0 - p.as_vec2().distance(Vec2::new(60.0, 80.0)) / 600.0;
    studio.draw("sand.png", [256; 2], |p| {
        [1.0, 0.9, 0.7].map(|tint| (tint * light(p) * f32::from(160 + noise(p, 0) / 4)) as u8)
    });
    assert!(studio.ok("synth sand.png -o even.png --size 512 --save-coordinates map.png").contains("lighting"));
    assert_eq!(studio.ok("synth sand.png -o kept.png --size 512 --set exemplar.equalize=false"), "");
    let [even, kept] = ["even.png", "kept.png"].map(|name| unevenness(&studio.rgb(name)));
    assert!(even < 3.0 && kept > 30.0, "{even} and {kept}");

    studio.ok("apply map.png sand.png -o again.png");
    assert_eq!(studio.rgb("again.png"), studio.rgb("even.png"));
    assert!(studio.ok("synth sand.png -o tile.png --make-tile").contains("lighting"));
    assert!(unevenness(&studio.rgb("tile.png")) < 3.0);
    // Inpainting keeps the photo.
    studio.draw("hole.png", [256; 2], |p| [255 * u8::from((p - 50).length_squared() < 400); 3]);
    studio.ok("synth sand.png -o filled.png --inpaint hole.png");
    assert_eq!(at(&studio.rgb("filled.png"), IVec2::splat(128)), at(&studio.rgb("sand.png"), IVec2::splat(128)));
}

/// The fraction of the light texels that lie in columns which are light almost from top to bottom.
fn straightness(image: &RgbImage) -> f32 {
    let light = |x| (0..image.height()).filter(|&y| image[(x, y)][1] > 110).count();
    let columns: Vec<usize> = (0..image.width()).map(light).collect();
    let straight = columns.iter().filter(|&&count| 10 * count > 8 * image.height() as usize);
    straight.sum::<usize>() as f32 / columns.iter().sum::<usize>() as f32
}

#[test]
fn planks_in_perspective_come_out_straight() {
    let studio = Studio::new();
    let across = |p: IVec2| (p.x as f32 - 135.0) / (1.0 + (p.y as f32 - 150.0) / 600.0) / 32.0;
    let joint = |p: IVec2| (4.0 - 32.0 * (across(p) - across(p).round()).abs()).clamp(0.0, 1.0);
    studio.draw("planks.png", [300; 2], |p| [(60.0 + 120.0 * joint(p)) as u8 + noise(p, 0) / 16; 3]);
    assert!(
        studio.ok("synth planks.png -o straight.png --size 512 --save-coordinates map.png").contains("perspective")
    );
    studio.ok("synth planks.png -o bent.png --size 512 --set exemplar.straighten=false");
    let [straight, bent] = ["straight.png", "bent.png"].map(|name| straightness(&studio.rgb(name)));
    assert!(straight > 0.6 && bent < 0.2, "{straight} and {bent}");

    // Other pictures of the same surface get the same rectification: a mask, and a map that is applied later.
    studio.ok("apply map.png planks.png --map height -o height.png");
    assert!(straightness(&studio.rgb("height.png")) > 0.6);
    let is_stained = |p: IVec2, margin: i32| (p - IVec2::new(215, 90)).abs().max_element() < margin;
    let planks = studio.rgb("planks.png");
    studio.draw("stained.png", [300; 2], |p| if is_stained(p, 12) { [200, 60, 60] } else { at(&planks, p) });
    studio.draw("mask.png", [300; 2], |p| [if is_stained(p, 16) { 0 } else { 255 }; 3]);
    assert!(studio.ok("synth stained.png -o clean.png --size 512 --mask mask.png").contains("perspective"));
    assert!(studio.rgb("clean.png").pixels().all(|texel| texel[0] < texel[1].saturating_add(30)));
}

#[test]
fn a_landmark_recurs_less_often_than_the_rest_and_stays_whole() {
    let studio = Studio::new();
    let stone = |p: IVec2| p.distance_squared(IVec2::new(90, 150)) < 15 * 15;
    let moss = |p: IVec2| blotches(p, 256).map(|value| value / 3 + 20);
    studio.draw("moss.png", [256; 2], |p| if stone(p) { [230 + noise(p, 1) / 16; 3] } else { moss(p) });
    let area = points([256; 2]).filter(|&p| stone(p)).count();
    let stones = |flags: &str| {
        studio.ok(&format!("synth moss.png -o out.png --size 1536 --tile {flags}"));
        studio.rgb("out.png").pixels().filter(|texel| texel[0] > 200).count() as f32 / area as f32
    };
    let [all, usual, none] = ["--set landmarks=1", "", "--set landmarks=0"].map(stones);
    assert!(all > 27.0 && (0.3..0.7).contains(&(usual / all)) && none < 0.5, "{all}, {usual} and {none} of 36");
    assert!((usual - usual.round()).abs() < 0.15, "{usual} stones are not all whole");
    assert!(stones("--set jitter=0") == 36.0, "without jitter it is a tiling");
}

#[test]
fn tiles_on_a_sphere_are_whole() {
    let studio = Studio::new();
    // Each tile has a red of its own, and joints are black.
    let tile = |p: IVec2| [60 + 12 * (p / 64).dot(IVec2::new(1, 4)) as u8, 200, 200 + noise(p, 0) / 32];
    studio.draw("tiles.png", [256; 2], |p| if ((p + 4) % 64).min_element() < 8 { [0; 3] } else { tile(p) });
    studio.scene(
        "ball",
        "exemplar.e.color = 'tiles.png'
        material.m = { exemplar = 'e', size = 1024, scale = 0.6 }
        object = [{ shape = 'sphere' }]
        camera = { size = 600, position = [0, 0.6, 2.2], target = [0, 0, 0] }
        light = { unlit = true, background = '#000000' }",
    );
    assert!(studio.ok("render ball.toml -o ball.png").contains("keeps them whole"));
    let picture = studio.rgb("ball.png");
    let is_tile = |p: IVec2| at(&picture, p)[1] > 195;
    let inner = || points([400; 2]).map(|p| p + 100).filter(|&p| is_tile(p) && is_tile(p + 2));
    let patched = inner().filter(|&p| at(&picture, p)[0].abs_diff(at(&picture, p + 2)[0]) > 8).count();
    assert!(inner().count() > 90_000 && patched < 40, "two tiles meet with no joint at {patched} texels");
}
