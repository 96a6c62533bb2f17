//! The umbrella method: elements, arrangement, backgrounds, levels of detail and relief.

use glam::{IVec2, Vec2};
use image::{RgbImage, Rgba, RgbaImage};

use crate::assets::Glb;
use crate::support::{Studio, at, averaged, mean_error, points, snapshot, validate, wrap_step};

pub const HEAD: &str = "[material.m]\nmethod = 'umbrella'\n";
/// Keys that leave an element's colour and shape alone, on black.
const PLAIN: &str = "color_variation = 0\nmorph = 0\nbackground = '#000000'\nlod = 'none'\n";

/// Draws a cut-out of `color` wherever `inside` says, from -1 to 1.
fn cut_out(studio: &Studio, name: &str, size: [u32; 2], color: [u8; 3], inside: impl Fn(Vec2) -> bool) {
    let place = |x, y| (Vec2::new(x as f32, y as f32) + 0.5) / Vec2::from(size.map(|side| side as f32)) * 2.0 - 1.0;
    let pixel =
        |x, y| if inside(place(x, y)) { Rgba([color[0], color[1], color[2], 255]) } else { Rgba([0, 255, 0, 0]) };
    RgbaImage::from_fn(size[0], size[1], pixel).save(studio.path(name)).unwrap();
}

pub fn studio() -> Studio {
    let studio = Studio::new();
    cut_out(&studio, "red.png", [64, 64], [255, 0, 0], |p| p.length() < 0.97);
    cut_out(&studio, "blue.png", [64, 64], [0, 0, 255], |p| p.length() < 0.97);
    cut_out(&studio, "rod.png", [16, 96], [255; 3], |p| p.abs().max_element() < 0.9 && p.x.abs() < 0.6);
    studio
}

fn bake(studio: &Studio, keys: &str) -> RgbImage {
    studio.bake("s", &format!("{HEAD}{keys}"));
    studio.rgb("s/textures/m/color.png")
}

/// The fraction of the pixels that pass `test`.
pub fn fraction(image: &RgbImage, test: impl Fn(IVec2, [u8; 3]) -> bool) -> f32 {
    let all = points([image.width(), image.height()]);
    all.clone().filter(|&p| test(p, at(image, p))).count() as f32 / all.count() as f32
}

#[test]
fn a_placed_element_keeps_a_shape_that_is_no_star_and_wraps_around() {
    let studio = studio();
    let hook = |p: Vec2| (0.6..1.0).contains(&p.length()) && (p.x < 0.2 || p.y > 0.0);
    cut_out(&studio, "hook.png", [128, 128], [200, 120, 40], hook);
    let keys = "elements = ['red.png', { color = 'hook.png', center = [64, 64] }]\nelement_size = 0.5\nsize = 256
        place = [{ element = 'hook', at = [0, 0.5] }, { element = 1, at = [0.5, 0.25], scale = 0.5 }]";
    let image = bake(&studio, &format!("{PLAIN}{keys}"));
    let wanted = |p: IVec2| {
        let p = (p.as_vec2() + 0.5) / 256.0;
        let is_red = p.distance(Vec2::new(0.5, 0.25)) < 0.0606;
        if hook(Vec2::new(p.x - p.x.round(), p.y - 0.5) * 4.0) {
            [200, 120, 40]
        } else {
            [255 * u8::from(is_red), 0, 0]
        }
    };
    let wrong = fraction(&image, |p, color| color.iter().zip(wanted(p)).any(|(a, b)| a.abs_diff(b) > 6));
    assert!(wrong < 0.02, "{wrong}");
}

#[test]
fn weights_density_and_coverage_are_followed_and_the_tile_wraps() {
    let studio = studio();
    studio.draw("half.png", [2, 1], |p| [if p.x == 0 { 255 } else { 51 }; 3]);
    let keys = "elements = [{ color = 'red.png', weight = 3 }, 'blue.png']\ncount = 3000\ncoverage = 0.3\nsize = 512\n";
    let image = bake(&studio, &format!("{PLAIN}{keys}arrangement = 'random'"));
    let [red, blue] = [0, 2].map(|channel| fraction(&image, |_, color| color[channel] > 187));
    // A Poisson process leaves the fraction exp(-coverage) uncovered. Blue noise overlaps less, so it covers more.
    assert!((red + blue - 0.259).abs() < 0.015 && (red / blue - 3.0).abs() < 0.4, "{red} {blue}");
    assert!(wrap_step(&image) < 1.4);
    assert!(fraction(&bake(&studio, &format!("{PLAIN}{keys}")), |_, [r, _, b]| r.max(b) > 187) > 0.285);

    let image = bake(&studio, &format!("{PLAIN}{keys}density = 'half.png'\ntile = false"));
    let [left, right] = [0, 1].map(|side| fraction(&image, |p, [r, _, b]| p.x / 256 == side && r.max(b) > 187));
    assert!((3.5..6.0).contains(&(left / right)), "{left} {right}");
    assert_eq!(fraction(&image, |p, color| p.min_element() == 0 && color[0].max(color[2]) > 128), 0.0);
}

#[test]
fn elements_follow_an_angle_or_curves() {
    let studio = studio();
    for (direction, along) in [("0", IVec2::X), ("45", IVec2::new(1, -1)), ("[[[0.5, 0], [0.5, 1]]]", IVec2::Y)] {
        let keys = format!("elements = ['rod.png']\ncount = 150\ncoverage = 0.3\nsize = 256\ndirection = {direction}");
        let image = bake(&studio, &format!("{PLAIN}{keys}"));
        let edges = |step: IVec2| {
            fraction(&image, |p, color| color[0].abs_diff(at(&image, (p + step).rem_euclid(IVec2::splat(256)))[0]) > 90)
        };
        assert!(edges(along.perp()) > 3.0 * edges(along), "{direction}");
    }
}

#[test]
fn an_atlas_an_outline_and_further_maps_make_elements() {
    let studio = studio();
    let centers = [Vec2::new(-0.5, -0.5), Vec2::new(0.5, -0.4), Vec2::new(0.0, 0.5)];
    cut_out(&studio, "all.png", [128, 128], [255; 3], |p| {
        centers.iter().any(|center| center.distance(p) < 0.4) || p.min_element() > 0.98
    });
    bake(&studio, "elements = [{ color = 'all.png', atlas = true }]\ncount = 9\nsize = 8\nlod = 'none'");
    let names = &studio.json("s/manifest.json")["materials"]["m"]["umbrellas"]["elements"];
    assert_eq!(names.to_string(), r#"["all-1","all-2","all-3"]"#);

    studio.draw("photo.png", [100, 100], |_| [255; 3]);
    studio.draw("right.png", [100, 100], |_| [204, 128, 230]);
    studio.draw("rough.png", [100, 100], |_| [51; 3]);
    let keys = "element_size = 0.8\nheight = 0\nsize = 200\nplace = [{ at = [0.5, 0.5], rotation = 90 }]
        elements = [{ color = 'photo.png', normal = 'right.png', roughness = 'rough.png', outline = [[0, 0], [100, 0], [50, 100]] }]";
    let covered = fraction(&bake(&studio, &format!("{PLAIN}{keys}")), |_, color| color[0] > 187);
    assert!((covered - 0.32).abs() < 0.01, "{covered}");
    let [normal, orm] =
        ["normal", "orm"].map(|map| at(&studio.rgb(&format!("s/textures/m/{map}.png")), IVec2::splat(100)));
    assert!(
        normal[0].abs_diff(128) < 4 && normal[1].abs_diff(204) < 4 && orm[1].abs_diff(51) < 3,
        "{normal:?} {orm:?}"
    );
}

#[test]
fn colours_come_from_ranges_and_pictures_and_contours_morph() {
    let studio = studio();
    let keys = "elements = ['red.png']\ncount = 80\nsize = 128\ncolor_strength = 1\ncolors = ['blue.png', ['#00ff00', '#ffff00']]";
    let image = bake(&studio, &format!("{PLAIN}{keys}"));
    let kinds: [fn([u8; 3]) -> bool; 3] =
        [|[r, g, b]| b > 230 && r.max(g) < 40, |[r, g, _]| g > 230 && r < 90, |[r, g, _]| r.min(g) > 170];
    assert!(kinds.iter().all(|kind| fraction(&image, |_, color| kind(color)) > 0.05));

    let areas = |morph: u32| {
        let places: String = (0..16)
            .map(|i| format!("{{ at = [{}, {}] }},", (i % 4) as f32 / 4.0 + 0.125, (i / 4) as f32 / 4.0 + 0.125))
            .collect();
        let keys = format!(
            "elements = ['red.png', 'rod.png']\nelement_size = 0.2\nsize = 256\nmorph = {morph}\nplace = [{places}]"
        );
        let image = bake(&studio, &format!("background = '#000000'\nlod = 'none'\n{keys}"));
        let lit = |cell: IVec2| {
            points([64; 2]).filter(|&p| (at(&image, p)[0] > 100) != (at(&image, p + cell * 64)[0] > 100)).count()
        };
        points([4; 2]).map(lit).sum::<usize>() / 15
    };
    assert!(areas(0) < 25 && areas(1) > 100, "{} {}", areas(0), areas(1));
}

#[test]
fn the_background_may_be_transparent_or_another_material() {
    let studio = studio();
    let keys = "elements = ['red.png']\ncount = 40\ncoverage = 0.3\nsize = 128\ncolor_variation = 0\n";
    bake(&studio, &format!("{keys}background = 'transparent'"));
    let clear = studio.image("s/textures/m/color.png").into_rgba8();
    assert!(
        clear.pixels().all(|texel| texel[0] > if texel[3] < 16 { 150 } else { 235 } && texel[1] < 30),
        "edges take no colour from transparent pixels"
    );
    assert_eq!(Glb::new(&studio.read("s/s.glb")).json["materials"][0]["alphaMode"], "BLEND");

    let soil = "[material.soil]\nexemplar = 'e'\nsize = 128\n[exemplar.e]\ncolor = '@/cobbles/color.jpg'";
    let (image, soil) =
        (bake(&studio, &format!("{keys}background = 'soil'\n{soil}")), studio.rgb("s/textures/soil/color.png"));
    let bare = |p: IVec2| clear[(p.x as u32, p.y as u32)][3] == 0;
    assert!((0.6..0.75).contains(&fraction(&image, |p, _| bare(p))));
    assert_eq!(
        fraction(&image, |p, color| bare(p) && color.iter().zip(at(&soil, p)).any(|(a, b)| a.abs_diff(b) > 2)),
        0.0
    );
}

#[test]
fn every_distance_is_close_to_a_supersampled_picture_and_keeps_its_mean_colour() {
    let studio = studio();
    for coverage in [3.0, 0.15] {
        let keys = format!(
            "elements = ['@/cutouts/maple.png', '@/cutouts/birch.png']\ncount = {}\ncoverage = {coverage}\n",
            coverage * 200.0
        );
        let reference = bake(&studio, &format!("{keys}size = 1024\nlod = 'none'"));
        for (lod, side) in
            [("blend", 128), ("blend", 64), ("blend", 32), ("blend", 8), ("morph", 32), ("morph", 16), ("none", 8)]
        {
            let (image, wanted) =
                (bake(&studio, &format!("{keys}size = {side}\nlod = '{lod}'")), averaged(&reference, side));
            let (error, mean_shift) =
                (mean_error(&image, &wanted), mean_error(&averaged(&image, 1), &averaged(&wanted, 1)));
            assert_eq!(
                error < 6.0 && mean_shift < 2.5,
                lod != "none",
                "{lod} at {side}, {coverage} deep: {error}, {mean_shift}"
            );
        }
    }
}

#[test]
fn relief_has_a_true_silhouette_and_depth_and_its_prism_is_exported() {
    let studio = studio();
    let picture = |relief: bool| {
        let scene = format!(
            "{HEAD}elements = ['red.png']\nform = 'solid'\nheight = 1\ncount = 200\ncoverage = 0.5\nsize = 16\nrelief = {relief}\nbackground = '#00ff00'
            [material.wall]\nexemplar = 'e'\nsize = 16\n[exemplar.e]\ncolor = 'wall.png'
            [[object]]\nshape = 'sphere'\nmaterial = 'm'
            [[object]]\nshape = 'sphere'\nmaterial = 'wall'\nmapping = 'tile'\nscale = 1.02
            [camera]\nposition = [0, 0, 30]\nfov = 2.5\nsize = 256"
        );
        studio.scene("s", &scene);
        studio.ok("bake s.toml -o s");
        studio.rgb("s/preview.png")
    };
    studio.draw("wall.png", [16, 16], |_| [0, 0, 255]);
    let is_red = |[r, g, b]: [u8; 3]| r / 2 > g.max(b);
    assert_eq!(
        fraction(&picture(false), |_, color| is_red(color)),
        0.0,
        "a flat texture is hidden by the larger sphere"
    );
    // The sphere's radius is 98 pixels, and a berry is 11 across.
    let (image, radius) = (picture(true), |p: IVec2| (p.as_vec2() - 127.5).length());
    assert!(fraction(&image, |p, color| is_red(color) && radius(p) < 90.0) > 0.1);
    assert!(fraction(&image, |p, color| is_red(color) && radius(p) > 102.0) > 0.02);
    assert!(fraction(&image, |p, [r, _, b]| b / 2 > r && radius(p) < 90.0) > 0.05);
    assert_eq!(fraction(&image, |_, [r, g, b]| g / 2 > r.max(b)), 0.0, "the ground lies inside the larger sphere");

    assert_eq!(studio.json("s/manifest.json")["materials"]["m"]["shader"]["relief"]["prism"], "shaders/m/prism.glb");
    assert_eq!(validate(&[studio.path("s/shaders/m/prism.glb")]), Vec::<serde_json::Value>::new());
}

#[test]
fn the_arrangement_depends_on_the_seed_alone_and_unused_features_are_absent() {
    let studio = studio();
    let table = |keys: &str| {
        bake(&studio, &format!("elements = ['red.png', 'rod.png']\ncount = 300\n{keys}"));
        ["table", "vertices"].map(|name| studio.read(&format!("s/shaders/m/{name}.png")))
    };
    let first = table("size = 16");
    snapshot!("wgsl", "umbrella", String::from_utf8(studio.read("s/shaders/m/material.wgsl")).unwrap());
    assert!(first == table("size = [40, 24]") && first != table("size = 16\nseed = 1"));
    table("size = 16\nrelief = false\nlod = 'none'");
    let text = String::from_utf8(studio.read("s/shaders/m/material.wgsl")).unwrap();
    assert!(["_march", "_merged", "normal_map"].iter().all(|sign| !text.contains(sign)));
}

#[test]
fn bad_elements_and_arrangements_are_explained() {
    let studio = studio();
    cut_out(&studio, "full.png", [8, 8], [9; 3], |_| true);
    cut_out(&studio, "empty.png", [8, 8], [9; 3], |_| false);
    studio.draw("dot.png", [64, 64], |p| [255 * u8::from(p == IVec2::splat(9)); 3]);
    studio.draw("black.png", [4, 4], |_| [0; 3]);
    let faults = [
        "count = 5",
        "elements = ['red.png', 'full.png']",
        "elements = ['empty.png']",
        "elements = [{ colour = 'red.png' }]",
        "elements = [{ color = 'red.png', weight = 0 }]",
        "elements = ['red.png']\ncount = 400\ndensity = 'dot.png'",
        "elements = ['red.png']\ndensity = 'black.png'",
        "elements = ['red.png']\ncount = 100000\nelement_size = 0.5",
        "elements = ['red.png']\ncount = 1000000",
        "elements = ['red.png']\nelement_size = 0.0001",
        "elements = ['red.png']\nplace = [{ element = 'rde', at = [0, 0] }]",
        "elements = ['red.png']\nbackground = 'm'",
        "elements = ['red.png']\ncolors = ['#12']",
    ];
    let explain = |keys| {
        studio.scene("s", &format!("{HEAD}{keys}"));
        studio.fails("check s.toml")
    };
    snapshot!("errors", "umbrella", faults.map(explain).join("\n"));
}
