//! Maps that are estimated from a photo, or from the other maps of a set.

use std::f32::consts::TAU;

use glam::{IVec2, Vec2, Vec3};
use image::{ImageBuffer, Luma, Rgba, RgbaImage};

use crate::support::{Studio, at, blotches, mean_error, noise, points, succeed, tree, wrap_step};

const SIZE: [u32; 2] = [192; 2];
const MAPS: [&str; 5] = ["color", "normal", "height", "occlusion", "roughness"];

/// One channel of a picture, from 0 to 1, in row order.
fn channel(studio: &Studio, name: &str, index: usize) -> Vec<f32> {
    studio.image(&format!("{name}.png")).into_rgb32f().pixels().map(|pixel| pixel[index]).collect()
}

fn mean(values: &[f32]) -> f32 {
    (values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len() as f64) as f32
}

fn covariance(a: &[f32], b: &[f32]) -> f32 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    mean(&a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).collect::<Vec<_>>())
}

fn deviation(values: &[f32]) -> f32 {
    covariance(values, values).sqrt()
}

fn correlation(a: &[f32], b: &[f32]) -> f32 {
    covariance(a, b) / (deviation(a) * deviation(b))
}

fn sampled(value: impl Fn(IVec2) -> f32) -> Vec<f32> {
    points(SIZE).map(value).collect()
}

/// Tileable hills: a sum of waves in all directions. Returns their height in pixels, and their normal with y up.
fn hills(p: IVec2) -> (f32, Vec3) {
    let (mut height, mut slope) = (0.0, Vec2::ZERO);
    for index in 0..16 {
        let cycles = (Vec2::from_angle(index as f32 * TAU / 32.0) * (12 + index * 5 % 9) as f32).round();
        let wave = cycles * TAU / SIZE[0] as f32;
        let phase = wave.dot(p.as_vec2()) + f32::from(noise(IVec2::splat(index), 0));
        height += 0.25 * phase.sin();
        slope += 0.25 * wave * phase.cos();
    }
    (height, Vec3::new(-slope.x, slope.y, 1.0).normalize())
}

/// A photo of evenly coloured [`hills`], under a sun that stands `degrees` clockwise from the top.
fn shoot_hills(studio: &Studio, name: &str, degrees: f32) {
    let sun = Vec3::new(degrees.to_radians().sin(), degrees.to_radians().cos(), 1.0).normalize();
    studio.draw(name, SIZE, |p| {
        let light = 0.05 + 0.5 * hills(p).1.dot(sun).max(0.0);
        [1.0, 0.9, 0.8].map(|tint| (250.0 * (tint * light).powf(1.0 / 2.2)) as u8 + noise(p, 0) / 128)
    });
}

fn brick_joint(p: IVec2) -> bool {
    p.y % 24 < 4 || (p.x + p.y / 24 % 2 * 24) % 48 < 4
}

fn draw_wall(studio: &Studio, mortar: u8) {
    studio.draw("wall.png", SIZE, |p| {
        let tone = noise(IVec2::new((p.x + p.y / 24 % 2 * 24) / 48 % 4, p.y / 24), 1) / 6;
        let color = if brick_joint(p) { [mortar; 3] } else { [130 + tone, 70 + tone, 50 + tone] };
        color.map(|value| value + noise(p, 0) / 24)
    });
}

#[test]
fn shading_gives_the_hills_that_cast_it_from_wherever_the_light_is_said_to_come() {
    let studio = Studio::new();
    let agreement = |degrees: f32, keys: &str| {
        shoot_hills(&studio, "hills.png", degrees);
        studio.ok(&format!("maps hills.png -o out {keys}"));
        correlation(&channel(&studio, "out/height", 0), &sampled(|p| hills(p).0))
    };
    assert!(agreement(0.0, "") > 0.6);
    assert!(correlation(&channel(&studio, "out/normal", 1), &sampled(|p| hills(p).1.y)) > 0.75);
    assert!(agreement(0.0, "--set invert_relief=true") < -0.6);
    assert!(agreement(90.0, "--set light_direction=90") > 0.6);
    assert!(correlation(&channel(&studio, "out/normal", 0), &sampled(|p| hills(p).1.x)) > 0.75);
    assert!(agreement(90.0, "--set light_direction=270") < -0.6);
}

#[test]
fn joints_lie_low_whether_they_are_light_or_dark_and_even_without_elements() {
    let studio = Studio::new();
    for (mortar, keys) in [(220, ""), (25, ""), (220, "--set elements=none")] {
        draw_wall(&studio, mortar);
        studio.ok(&format!("maps wall.png -o out {keys}"));
        let joints = sampled(|p| f32::from(brick_joint(p)));
        let [height, occlusion, roughness] = ["height", "occlusion", "roughness"]
            .map(|map| correlation(&channel(&studio, &format!("out/{map}"), 0), &joints));
        assert!(
            height < -0.6 && occlusion < -0.4 && roughness > 0.4,
            "{mortar} {keys}: {height} {occlusion} {roughness}"
        );
    }
}

#[test]
fn shading_leaves_the_colour_of_a_lit_photo_and_albedo_stays() {
    let studio = Studio::new();
    // Domes that cast shadows down the picture.
    let offset = |p: IVec2| (p % 16 - 6 - IVec2::new(i32::from(noise(p / 16, 1) / 64), 0)).as_vec2() / 5.0;
    studio.draw("domes.png", [200; 2], |p| {
        let shaded = offset(p).distance(Vec2::new(0.0, 0.7)) < 1.0;
        let light = if offset(p).length() < 1.0 {
            150.0 - 70.0 * offset(p).y
        } else if shaded {
            50.0
        } else {
            150.0
        };
        [light as u8 + noise(p, 0) / 32; 3]
    });
    assert!(studio.ok("maps domes.png -o out").contains("`remove_shading = false`"));
    let [photo, albedo] = ["domes", "out/color"].map(|name| channel(&studio, name, 1));
    assert!(deviation(&albedo) < deviation(&photo) && (mean(&albedo) / mean(&photo) - 1.0).abs() < 0.05);

    // All the contrast of the hills is shading, and 45% of what the relief explains is removed.
    shoot_hills(&studio, "hills.png", 0.0);
    studio.ok("maps hills.png -o out --set remove_shading=true");
    let left = deviation(&channel(&studio, "out/color", 1)) / deviation(&channel(&studio, "hills", 1));
    assert!((0.5..0.7).contains(&left), "{left}");

    studio.draw("stains.png", SIZE, |p| blotches(p, 192));
    studio.draw("drawing.png", [200; 2], |p| [if noise(p / 11, 0) > 128 { 240 } else { 20 }; 3]);
    for (name, keys) in [("domes.png", "--set remove_shading=false"), ("stains.png", ""), ("drawing.png", "")] {
        studio.ok(&format!("maps {name} -o out --set straighten=false {keys}"));
        assert!(studio.rgb("out/color.png") == studio.rgb(name), "{name}");
    }

    // A saved coordinate map remembers the removal.
    studio.ok("synth domes.png --pbr -o grown.png --size 128 --save-coordinates map.png");
    studio.ok("apply map.png domes.png -o again.png");
    assert_eq!(mean_error(&studio.rgb("grown.png"), &studio.rgb("again.png")), 0.0);
}

#[test]
fn a_pattern_that_changes_hue_gets_less_relief_than_a_grey_one_of_the_same_brightness() {
    let studio = Studio::new();
    let [grey, rusty] = [[1.0; 3], [0.3, 1.0, 1.7]].map(|rates: [f32; 3]| {
        studio.draw("photo.png", SIZE, |p| rates.map(|rate| (140.0 * (0.1 * rate * hills(p).0).exp()) as u8));
        studio.ok("maps photo.png -o out --set elements=none");
        deviation(&channel(&studio, "out/normal", 1))
    });
    assert!(rusty < 0.5 * grey, "{rusty} {grey}");
}

#[test]
fn strength_and_the_range_of_roughness_do_what_they_say() {
    let studio = Studio::new();
    draw_wall(&studio, 220);
    studio.ok("maps wall.png -o weak --set relief_strength=0.25");
    studio.ok("maps wall.png -o strong --set relief_strength=0.5 --set roughness_range=[0.2,0.4]");
    let ratio = deviation(&channel(&studio, "strong/normal", 1)) / deviation(&channel(&studio, "weak/normal", 1));
    assert!((1.8..2.05).contains(&ratio), "{ratio}");
    let roughness = channel(&studio, "strong/roughness", 0);
    assert!(roughness.iter().all(|value| (0.198..0.402).contains(value)) && deviation(&roughness) > 0.01);
    let notes = studio.ok("maps wall.png -o none --set estimate_maps=false --set invert_relief=true");
    assert!(notes.contains("`invert_relief` has no effect") && !studio.path("none/height.png").exists());
}

#[test]
fn a_partial_set_is_completed_and_keeps_what_it_has() {
    let studio = Studio::new();
    studio.draw("bumps_normal.png", SIZE, |p| (hills(p).1 * 127.5 + 128.0).to_array().map(|value| value as u8));
    let stored = |x: u32, y: u32| Luma([(32768.0 + 8000.0 * hills(IVec2::new(x as i32, y as i32)).0) as u16]);
    ImageBuffer::from_fn(SIZE[0], SIZE[1], stored).save(studio.path("bumps_height.png")).unwrap();
    for given in ["normal", "height"] {
        studio.ok(&format!("maps bumps_{given}.png -o {given}"));
        let found = |map: &str, index| channel(&studio, &format!("{given}/{map}"), index);
        assert_eq!(found(given, 0), channel(&studio, &format!("bumps_{given}"), 0));
        assert!(correlation(&found("height", 0), &sampled(|p| hills(p).0)) > 0.99);
        assert!(
            [0, 1].into_iter().all(|axis| correlation(&found("normal", axis), &sampled(|p| hills(p).1[axis])) > 0.99)
        );
        assert!(correlation(&found("occlusion", 0), &sampled(|p| hills(p).0)) > 0.8);
    }

    studio.draw("photo.png", SIZE, |p| blotches(p, 192));
    studio.draw("rough.png", SIZE, |p| [noise(p, 3); 3]);
    studio.ok("maps photo.png -o set --set height=bumps_height.png --set roughness=rough.png");
    assert!(studio.rgb("set/color.png") == studio.rgb("photo.png"));
    assert!(studio.rgb("set/roughness.png") == studio.rgb("rough.png"));
    assert!(studio.rgb("set/occlusion.png") == studio.rgb("height/occlusion.png"));
}

#[test]
fn a_lone_photo_gets_its_maps_in_version_2_and_the_material_keeps_its_say() {
    let studio = Studio::new();
    shoot_hills(&studio, "hills.png", 0.0);
    let scene =
        "exemplar.e.color = 'hills.png'\nmaterial.m = { exemplar = 'e', size = 96, roughness = 0.3, metallic = 1 }";
    assert!(!studio.bake("old", &format!("version = 1\n{scene}")).contains("estimating"));
    assert!(!studio.path("old/textures/m/normal.png").exists());
    assert!(studio.bake("new", &format!("version = 2\n{scene}")).contains("`estimate_maps = false`"));
    assert!(deviation(&channel(&studio, "new/textures/m/normal", 1)) > 0.03);
    assert!((mean(&channel(&studio, "new/textures/m/orm", 1)) - 0.3).abs() < 0.08);
    assert_eq!(mean(&channel(&studio, "new/textures/m/orm", 2)), 1.0);
}

#[test]
fn synth_grows_the_maps_only_when_asked_and_they_do_not_rearrange_the_texture() {
    let studio = Studio::new();
    studio.draw("photo.png", [128; 2], |p| blotches(p, 256));
    let synth = "synth photo.png --size 160 --tile --set level_borders=false --set exemplar.elements=none";
    assert_eq!(studio.ok(&format!("{synth} -o plain/out.png")).matches("estimating").count(), 0);
    assert_eq!(tree(&studio.path("plain")).len(), 1);
    studio.ok(&format!("{synth} --pbr -o set --set exemplar.remove_shading=false"));
    assert_eq!(tree(&studio.path("set")).len(), MAPS.len());
    assert!(studio.rgb("set/color.png") == studio.rgb("plain/out.png"));
    for map in MAPS {
        let grown = studio.rgb(&format!("set/{map}.png"));
        assert!(grown.dimensions() == (160, 160) && wrap_step(&grown) < 2.0, "{map}: {}", wrap_step(&grown));
    }
}

#[test]
fn what_is_masked_shows_on_the_sheet_and_leaves_no_ridge_around_it() {
    let studio = Studio::new();
    let distance = |p: IVec2| (p - 96).abs().max_element();
    studio.draw("card.png", SIZE, |p| [if distance(p) < 20 { 250 } else { 60 + noise(p, 0) / 16 }; 3]);
    studio.draw("mask.png", SIZE, |p| [if distance(p) < 22 { 0 } else { 255 }; 3]);
    let [plain, masked] = ["", "--set mask=mask.png"].map(|keys| {
        studio.ok(&format!("maps card.png -o out {keys}"));
        let (normal, sheet) = (studio.rgb("out/normal.png"), studio.rgb("out/sheet.png"));
        let around = points(SIZE).filter(|&p| (22..26).contains(&distance(p)));
        let tilt = mean(&around.map(|p| f32::from(at(&normal, p)[1].abs_diff(128))).collect::<Vec<_>>());
        (tilt, at(&sheet, IVec2::new(592, 200)))
    });
    assert!(masked.0 < plain.0 / 2.0, "{masked:?} {plain:?}");
    assert!(plain.1[0] == plain.1[1] && masked.1[0] - masked.1[1] > 100, "{masked:?} {plain:?}");
}

#[test]
fn a_large_photo_keeps_its_size_and_finest_detail_on_any_number_of_threads() {
    let (studio, size) = (Studio::new(), [2048; 2]);
    // At the working size, which is half of this, the chequerboard averages out.
    let is_light = |p: IVec2| (p.x + p.y) % 2 == 0;
    studio.draw("large.png", size, |p| [blotches(p / 4, 512)[0] / 2 + 40 + 20 * u8::from(is_light(p)); 3]);
    for threads in ["1", "3"] {
        let mut command = studio.command(&format!("maps large.png -o {threads} --set elements=none"));
        succeed(command.env("RAYON_NUM_THREADS", threads));
    }
    assert!(tree(&studio.path("1")) == tree(&studio.path("3")));
    assert!(MAPS.iter().all(|map| studio.rgb(&format!("1/{map}.png")).dimensions() == size.into()));
    let height = studio.image("1/height.png").into_luma16();
    let level = |p: IVec2| i32::from(height[(p.x as u32, p.y as u32)][0]);
    let is_peak = |p: IVec2| 2 * level(p) > level(p - IVec2::X) + level(p + IVec2::X);
    let right = points([200; 2]).map(|p| p + 900).filter(|&p| is_peak(p) == is_light(p)).count();
    assert!(right > 36_000, "{right} of 40000");
}

#[test]
fn tiny_flat_black_and_transparent_pictures_are_flat() {
    let studio = Studio::new();
    let pictures = [
        (1, 1, [90; 4]),
        (2, 300, [255; 4]),
        (130, 130, [0, 0, 0, 255]),
        (130, 140, [0, 0, 0, 9]),
        (200, 1, [9, 99, 9, 255]),
    ];
    for (width, height, color) in pictures {
        RgbaImage::from_pixel(width, height, Rgba(color)).save(studio.path("flat.png")).unwrap();
        studio.ok("maps flat.png -o out --set remove_shading=true");
        let is_level = |pixel: &image::Rgb<u8>| pixel[0].abs_diff(128) <= 1 && pixel[1].abs_diff(128) <= 1;
        assert!(studio.rgb("out/normal.png").pixels().all(is_level), "{width}x{height}");
        assert!(channel(&studio, "out/height", 0).iter().all(|height| (height - 0.5).abs() < 0.01), "{width}x{height}");
        assert!(channel(&studio, "out/occlusion", 0).iter().all(|&sky| sky == 1.0), "{width}x{height}");
        assert_eq!(studio.image("out/color.png").into_rgba8()[(0, 0)].0, color);
    }
    assert!(studio.fails("maps out/color.png -o out").contains("input"));
}
