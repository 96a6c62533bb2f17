//! The borders between patches: their cuts, the levelling of tone across them, and lines that cross them.

use glam::IVec2;
use image::RgbImage;

use crate::support::{Studio, at, mean_error, noise, points};

/// A studio with `ramp.png`, whose grey rises by one level in two pixels along x and in four along y.
fn with_ramp() -> Studio {
    let studio = Studio::new();
    studio.draw("ramp.png", [128, 128], |p| [(80 + p.x / 2 + p.y / 4) as u8; 3]);
    studio
}

/// Bakes the material `m` in scene version 2, from an exemplar that is used as it is.
fn bake(studio: &Studio, name: &str, exemplar: &str, material: &str) -> String {
    let exemplar = format!(
        "[exemplar.e]\nlattice = 'none'\nelements = 'none'\nequalize = false\nstraighten = false\nestimate_maps = false\n{exemplar}"
    );
    studio.bake(name, &format!("version = 2\n{exemplar}\n[material.m]\nexemplar = 'e'\n{material}"))
}

fn map(studio: &Studio, name: &str, map: &str) -> RgbImage {
    studio.rgb(&format!("{name}/textures/m/{map}.png"))
}

/// The differences in red between neighbouring pixels, in rising order. They include those across the wrapped border.
fn steps(image: &RgbImage) -> Vec<u8> {
    let size = IVec2::new(image.width() as i32, image.height() as i32);
    let pairs = points([image.width(), image.height()]).flat_map(|p| IVec2::AXES.map(|axis| (p, (p + axis) % size)));
    let mut steps: Vec<u8> = pairs.map(|(p, q)| at(image, p)[0].abs_diff(at(image, q)[0])).collect();
    steps.sort();
    steps
}

fn largest_step(image: &RgbImage) -> u8 {
    *steps(image).last().unwrap()
}

#[test]
fn the_steps_between_patches_of_a_ramp_vanish() {
    let studio = with_ramp();
    let exemplar = "color = 'ramp.png'\nheight = 'ramp.png'";
    bake(&studio, "on", exemplar, "size = [300, 250]");
    bake(&studio, "off", exemplar, "size = [300, 250]\nlevel_borders = false");
    for name in ["color", "height"] {
        let [on, off] = ["on", "off"].map(|scene| largest_step(&map(&studio, scene, name)));
        assert!(off > 30 && 5 * on < off, "{name}: {on} {off}");
    }
}

#[test]
fn make_tile_levels_its_border_and_keeps_the_interior_exact() {
    let studio = with_ramp();
    bake(&studio, "on", "color = 'ramp.png'", "make_tile = true");
    bake(&studio, "off", "color = 'ramp.png'", "make_tile = true\nlevel_borders = false");
    let ([on, off], photo) = (["on", "off"].map(|scene| map(&studio, scene, "color")), studio.rgb("ramp.png"));
    assert!(3 * largest_step(&on) < largest_step(&off), "{} {}", largest_step(&on), largest_step(&off));
    assert!(points([96, 96]).all(|p| at(&on, p + 16) == at(&photo, p + 16)));
}

#[test]
fn steps_vanish_on_a_surface() {
    let studio = with_ramp();
    let rough_pixels = |keys: &str| {
        let object = "[[object]]\nshape = 'plane'\nmaterial = 'm'\nmapping = 'surface'";
        bake(&studio, "out", "height = 'ramp.png'", &format!("size = 256\n{keys}\n{object}"));
        let height = map(&studio, "out", "height");
        let step = |p: IVec2| at(&height, p)[0].abs_diff(at(&height, p + 1)[0]);
        points([200, 200]).filter(|&p| step(p + 28) > 12).count()
    };
    let [on, off] = ["", "level_borders = false"].map(rough_pixels);
    assert!(off > 200 && 20 * on < off, "{on} {off}");
}

#[test]
fn cuts_and_tone_are_the_same_in_every_window() {
    let studio = Studio::new();
    let scene = studio.load("version = 2\nexemplar.e = { color = '@/cobbles/color.jpg', height = '@/cobbles/color.jpg', elements = 'none' }\nmaterial.m.exemplar = 'e'");
    let window = |origin, size| texkiln::Kiln::new().canvas(&scene, "m").unwrap().window(origin, size).unwrap();
    let (far, large) = (1 << 40, window([(1 << 40) - 200, -150], [500, 400]));
    assert!(large.iter().any(|texel| texel.height_offset != 32768));
    for [x, y] in [[0, 0], [263, 149], [391, 278]] {
        let small = window([far - 200 + x, y - 150], [64, 64]);
        assert!(points([64, 64]).all(|p| small[(p.y * 64 + p.x) as usize]
            == large[(p.y as usize + y as usize) * 500 + p.x as usize + x as usize]));
    }
}

#[test]
fn a_saved_map_gives_the_levelled_picture() {
    let studio = with_ramp();
    for flags in ["--size 200x150 --set origin=[37,-5]", "--size 200x150 --tile", "--make-tile"] {
        studio.ok(&format!("synth ramp.png {flags} --set level_borders=true --save-coordinates map.png -o made.png"));
        studio.ok("apply map.png ramp.png -o applied.png");
        assert_eq!(mean_error(&studio.rgb("made.png"), &studio.rgb("applied.png")), 0.0, "{flags}");
    }
}

#[test]
fn a_seam_runs_through_the_whole_output() {
    let studio = Studio::new();
    studio.draw("seam.png", [128, 128], |p| [noise(p, 1) / 8 + if (40..44).contains(&p.x) { 200 } else { 60 }; 3]);
    let broken_columns = |keys: &str| {
        let notes = bake(&studio, "out", "color = 'seam.png'\ntiles = true", &format!("size = 384\n{keys}"));
        let color = map(&studio, "out", "color");
        let bright = |x: i32| (0..384).filter(|&y| at(&color, IVec2::new(x, y))[0] > 150).count();
        assert!((0..384).any(|x| bright(x) > 0));
        ((0..384).filter(|&x| bright(x) % 384 != 0).count(), notes.contains("long straight lines"))
    };
    assert_eq!(broken_columns(""), (0, true));
    assert!(matches!(broken_columns("continue_lines = false"), (1.., false)));
}

#[test]
fn a_cut_goes_around_what_a_straight_border_would_split() {
    let studio = Studio::new();
    // Discs of radius 5, one in each square of 24 pixels. Green marks the disc, and red and blue the place in it.
    studio.draw("discs.png", [240, 240], |p| {
        let from_center = p % 24 - 6 - IVec2::new(noise(p / 24, 1).into(), noise(p / 24, 2).into()) * 12 / 256;
        let place = from_center * 10 + 128;
        if from_center.length_squared() <= 25 { [place.x as u8, 255, place.y as u8] } else { [0; 3] }
    });
    let split_pixels = |keys: &str| {
        bake(
            &studio,
            "out",
            "color = 'discs.png'\ntiles = true",
            &format!("size = 640\npasses = 0\nlandmarks = 1\n{keys}"),
        );
        let color = map(&studio, "out", "color");
        let is_split = |&p: &IVec2| {
            let [x, inside, y] = at(&color, p).map(i32::from);
            inside == 255
                && at(&color, (p - (IVec2::new(x, y) - 128) / 10).rem_euclid(IVec2::splat(640))) != [128, 255, 128]
        };
        points([640, 640]).filter(is_split).count()
    };
    let [cut, straight] = ["", "cut_borders = false"].map(split_pixels);
    // No cut can avoid a disc that lies where three patches meet, so some stay split. Without cuts the two are equal.
    assert!(3 * cut < 2 * straight, "{cut} {straight}");
}
