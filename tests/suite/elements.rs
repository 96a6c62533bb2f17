//! Whole elements, end to end, on drawn walls in which every brick has a colour of its own.

use std::collections::{BTreeMap, BTreeSet};

use glam::IVec2;
use image::RgbImage;

use crate::support::{Studio, at, data, noise, points};

const JOINT: [u8; 3] = [0; 3];
const COURSE: i32 = 24;
/// The head joints of each course of a tileable wall of 288x192, whose bricks are from 42 to 78 pixels long.
const HEADS: [[i32; 5]; 4] =
    [[10, 58, 130, 184, 250], [34, 94, 160, 220, 274], [4, 70, 118, 196, 244], [40, 100, 142, 214, 268]];

/// The brick at `p` as its index in its course and that course, or `None` in a joint, which is 4 pixels wide.
fn brick(p: IVec2) -> Option<IVec2> {
    let (course, x) = ((p.y + 10).rem_euclid(192) / COURSE, p.x.rem_euclid(288));
    let heads = HEADS[course as usize % 4];
    let is_joint = (p.y + 10) % COURSE < 4 || heads.iter().any(|&head| (head..head + 4).contains(&x));
    (!is_joint).then(|| IVec2::new(heads.partition_point(|&head| head <= x) as i32 % 5, course))
}

fn id(p: IVec2) -> [u8; 3] {
    brick(p).map_or(JOINT, |brick| [60 + 40 * brick.x as u8, 60 + 24 * brick.y as u8, 90])
}

/// Writes the wall as a photo with light mortar and grain, and as `ids.png`. `corner` and `size` choose a part of it.
fn draw(studio: &Studio, corner: IVec2, size: [u32; 2]) {
    studio.draw("ids.png", size, |p| id(p + corner));
    studio.draw("photo.png", size, |p| {
        let base = brick(p + corner)
            .map_or([200, 195, 185], |brick| [130 + noise(brick, 0) / 5, 60 + noise(brick, 1) / 8, 50]);
        base.map(|channel| channel + noise(p, 2) / 16)
    });
}

/// The 4-connected regions of one colour other than black, on a torus: their colour and their pixels.
fn pieces(image: &RgbImage) -> Vec<([u8; 3], Vec<IVec2>)> {
    let size = IVec2::new(image.width() as i32, image.height() as i32);
    let (mut seen, mut pieces) = (vec![false; (size.x * size.y) as usize], Vec::new());
    for start in points([image.width(), image.height()]) {
        let (color, mut open, mut pixels) = (at(image, start), vec![start], Vec::new());
        while let Some(p) = open.pop().map(|p| p.rem_euclid(size)) {
            if color != JOINT
                && at(image, p) == color
                && !std::mem::replace(&mut seen[(p.x + p.y * size.x) as usize], true)
            {
                pixels.push(p);
                open.extend([IVec2::X, IVec2::Y, IVec2::NEG_X, IVec2::NEG_Y].map(|step| p + step));
            }
        }
        pieces.extend((!pixels.is_empty()).then_some((color, pixels)));
    }
    pieces
}

/// The share of the area of the elements in `carried` that lies in pieces of 0.8 to 1.4 times their area in `ids`.
fn whole(ids: &RgbImage, carried: &RgbImage) -> f32 {
    let mut areas: BTreeMap<[u8; 3], f32> = BTreeMap::new();
    pieces(ids).into_iter().for_each(|(color, pixels)| *areas.entry(color).or_default() += pixels.len() as f32);
    let all =
        pieces(carried).into_iter().filter_map(|(color, pixels)| Some((pixels.len() as f32, *areas.get(&color)?)));
    let is_whole = |(area, own): &(f32, f32)| (0.8..=1.4).contains(&(area / own));
    let all: Vec<(f32, f32)> = all.collect();
    all.iter().copied().filter(is_whole).map(|(area, _)| area).sum::<f32>()
        / all.iter().map(|(area, _)| area).sum::<f32>()
}

fn joint_share(image: &RgbImage) -> f32 {
    image.pixels().filter(|pixel| pixel.0 == JOINT).count() as f32 / image.pixels().len() as f32
}

/// Synthesizes from `photo.png`, and returns the notes and `ids.png` in the output's arrangement.
fn carried(studio: &Studio, flags: &str) -> (String, RgbImage) {
    let notes = studio.ok(&format!("synth photo.png -o out.png --save-coordinates map.png {flags}"));
    studio.ok("apply map.png ids.png --map id -o carried.png");
    (notes, studio.rgb("carried.png"))
}

#[test]
fn unequal_bricks_stay_whole_and_patches_would_cut_them() {
    let studio = Studio::new();
    for (corner, size) in [(IVec2::ZERO, [288, 192]), (IVec2::new(21, 5), [250, 170])] {
        draw(&studio, corner, size);
        let ids = studio.rgb("ids.png");
        for flags in [
            "--size 600x410 --tile",
            "--size 333x250 --tile --flips",
            "--size 600 --tile --set exemplar.elements=ids.png",
        ] {
            let (notes, carried) = carried(&studio, flags);
            assert!(notes.contains("level courses, and keeps them whole"), "{flags}: {notes}");
            assert!(whole(&ids, &carried) > 0.97, "{size:?} {flags}: {}", whole(&ids, &carried));
            assert!((joint_share(&carried) / joint_share(&ids) - 1.0).abs() < 0.1, "{size:?} {flags}");
            let palette: BTreeSet<[u8; 3]> = ids.pixels().map(|pixel| pixel.0).collect();
            assert!(carried.pixels().all(|pixel| palette.contains(&pixel.0)), "`--map id` has blended colours");
        }
    }
    let (notes, carried) = carried(&studio, "--size 600x410 --tile --set exemplar.elements=none");
    assert!(!notes.contains("elements") && whole(&studio.rgb("ids.png"), &carried) < 0.95);
}

#[test]
fn every_brick_is_used_and_none_touches_its_twin_in_a_tile_or_far_out_on_the_canvas() {
    let studio = Studio::new();
    draw(&studio, IVec2::ZERO, [288, 192]);
    for flags in ["--size 640 --tile", "--size 640 --set origin=[-5000000000,1400]"] {
        let (_, carried) = carried(&studio, flags);
        let pieces = pieces(&carried);
        assert_eq!(pieces.iter().map(|(color, _)| color).collect::<BTreeSet<_>>().len(), 40, "{flags}");
        let beside = |p: IVec2, step: IVec2| {
            let across = [p, p + step * 4, p + step * 8].map(|p| at(&carried, p));
            across[0] != JOINT && across[1] == JOINT && across[2] == across[0]
        };
        assert_eq!(points([630, 630]).filter(|&p| beside(p, IVec2::X) || beside(p, IVec2::Y)).count(), 0, "{flags}");
    }
}

#[test]
fn windows_of_the_canvas_agree_and_do_not_repeat_with_the_template() {
    let studio = Studio::new();
    draw(&studio, IVec2::ZERO, [288, 192]);
    let scene = studio.load("version = 2\nexemplar.e.color = 'photo.png'\nmaterial.m = { exemplar = 'e' }");
    let window = |origin, size| texkiln::Kiln::new().canvas(&scene, "m").unwrap().window(origin, size).unwrap();
    let row = window([-3000, 77], [16_000, 1]);
    assert_eq!(window([1234, 77], [500, 1]), row[4234..4734]);
    let repeats =
        |shift: usize| row.iter().zip(&row[shift..]).filter(|(a, b)| a == b).count() * 100 / (row.len() - shift);
    assert!((300..4000).map(repeats).max().unwrap() < 70);
}

#[test]
fn a_chequerboard_keeps_alternating() {
    let studio = Studio::new();
    let is_light = |tile: IVec2| (tile.x + tile.y) % 2 == 0;
    studio.draw("photo.png", [240, 240], |p| match ((p + 15) % 40).min_element() < 3 {
        true => [20; 3],
        false => {
            [if is_light((p + 15) / 40) { 200 } else { 100 } + noise((p + 15) / 40 % 6, 0) / 16 + noise(p, 1) / 32; 3]
        }
    });
    assert!(studio.ok("synth photo.png -o out.png --size 470 --tile").contains("keeps them whole"));
    let image = studio.rgb("out.png");
    let inner = |p: &IVec2| [*p, p + IVec2::X * 39, p + IVec2::Y * 39].iter().all(|&p| at(&image, p)[0] >= 100);
    let alike =
        |p: &IVec2| IVec2::AXES.iter().any(|&axis| at(&image, *p)[0].abs_diff(at(&image, p + axis * 39)[0]) < 50);
    let (all, alike) =
        (points([430, 430]).filter(inner).count(), points([430, 430]).filter(inner).filter(alike).count());
    assert!(all > 100_000 && alike * 50 < all, "{alike} of {all}");
}

#[test]
fn upright_planks_with_no_butt_joint_run_straight_through() {
    let studio = Studio::new();
    let plank = |p: IVec2| ((p.x + 9) % 32 >= 3).then_some((p.x + 9) / 32 % 6);
    studio.draw("ids.png", [192, 200], |p| plank(p).map_or(JOINT, |plank| [60 + 30 * plank as u8; 3]));
    // The fibres end at different heights, or their ends would line up as butt joints do.
    let fibre = |p: IVec2| noise(p.with_y((p.y + i32::from(noise(p.with_y(0), 1))) / 9), 0) / 10;
    studio.draw("photo.png", [192, 200], |p| {
        plank(p).map_or([25; 3], |plank| [120 + 9 * plank as u8 + fibre(p), 90, 60])
    });
    let (notes, carried) = carried(&studio, "--size 384x700 --tile");
    assert!(notes.contains("upright courses"), "{notes}");
    let planks = pieces(&carried);
    assert_eq!(planks.len(), 12);
    assert!(planks.iter().all(|(_, pixels)| pixels.len().abs_diff(29 * 700) <= 700));
    let (image, map) = (studio.rgb("out.png"), studio.coordinates("map.png"));
    let repeated = points([384, 500]).filter(|&p| map(p).0 == map(p + IVec2::Y * 200).0).count();
    assert!(repeated * 2 < (image.width() * 500) as usize, "the planks are only tiled");
}

#[test]
fn retouching_and_labels_deal_in_whole_bricks() {
    let studio = Studio::new();
    draw(&studio, IVec2::ZERO, [288, 192]);
    let (ids, in_hole) = (studio.rgb("ids.png"), |p: IVec2| (p - IVec2::new(150, 96)).length_squared() < 32 * 32);
    studio.draw("hole.png", [288, 192], |p| [255 * u8::from(in_hole(p)); 3]);
    let (notes, filled) = carried(&studio, "--inpaint hole.png");
    assert!(notes.contains("retouching replaces whole elements") && whole(&ids, &filled) > 0.97, "{notes}");
    let map = studio.coordinates("map.png");
    assert!(points([288, 192]).all(|p| !in_hole(map(p).0) && (map(p).0 == p || (p.y - 96).abs() < 60)));

    studio.draw("moss.png", [96, 96], |p| [20, 120 + noise(p, 0) / 4, 20]);
    studio.draw("plan.png", [400, 300], |p| if p.x < 200 { [255, 0, 0] } else { [0, 255, 0] });
    let labels = "--labels plan.png --source-labels #ff0000 --source-labels #00ff00";
    studio.ok(&format!("synth photo.png moss.png -o out.png {labels} --element-ids laid.png"));
    let (image, laid) = (studio.rgb("out.png"), studio.rgb("laid.png"));
    assert!(points([400, 300]).all(|p| (140..270).contains(&p.x) || (at(&image, p)[0] < 60) == (p.x >= 200)));
    let ends: BTreeSet<i32> = (0..300)
        .filter_map(|y| (0..400).rev().find(|&x| at(&laid, IVec2::new(x, y)) != JOINT))
        .map(|x| x / 8)
        .collect();
    assert!(ends.len() >= 4, "the bricks are cut along the label's straight border: {ends:?}");

    draw(&studio, IVec2::new(21, 5), [250, 170]);
    let (ids, (_, tile)) = (studio.rgb("ids.png"), carried(&studio, "--make-tile"));
    let unmoved = points([120, 70]).map(|p| p + IVec2::new(65, 50)).filter(|&p| at(&tile, p) == at(&ids, p)).count();
    assert!(whole(&ids, &tile) > 0.9 && unmoved > 120 * 70 / 2, "{} {unmoved}", whole(&ids, &tile));
}

#[test]
fn inpainting_replaces_a_brick_that_the_border_cuts_off() {
    let studio = Studio::new();
    draw(&studio, IVec2::new(21, 5), [250, 170]);
    studio.draw("hole.png", [250, 170], |p| [255 * u8::from((p - IVec2::new(10, 70)).length_squared() < 81); 3]);
    studio.ok("synth photo.png -o out.png --inpaint hole.png --element-ids laid.png");
    let laid = studio.rgb("laid.png");
    let [at_border, at_joint, next] = [0, 16, 30].map(|x| at(&laid, IVec2::new(x, 70)));
    assert!(at_border != JOINT && at_joint == at_border && next == JOINT, "{at_border:?} {at_joint:?} {next:?}");
}

#[test]
fn variation_changes_each_brick_as_a_whole_and_a_saved_map_repeats_it() {
    let studio = Studio::new();
    draw(&studio, IVec2::ZERO, [288, 192]);
    studio.ok("synth photo.png -o plain.png --size 400 --tile");
    studio.ok("synth photo.png -o varied.png --size 400 --tile --set element_variation=0.5 --element-ids laid.png --save-coordinates map.png");
    studio.ok("apply map.png photo.png -o again.png");
    let [plain, varied, laid] = ["plain.png", "varied.png", "laid.png"].map(|name| studio.rgb(name));
    assert!(varied == studio.rgb("again.png"));
    let mut means = Vec::new();
    for (_, pixels) in pieces(&laid).into_iter().filter(|(_, pixels)| pixels.len() > 200) {
        let mut gains: Vec<f32> =
            pixels.iter().map(|&p| f32::from(at(&varied, p)[0]) / f32::from(at(&plain, p)[0])).collect();
        gains.sort_by(f32::total_cmp);
        assert!(gains[gains.len() * 9 / 10] - gains[gains.len() / 10] < 0.02);
        means.push(gains[gains.len() / 2]);
    }
    let [least, most] = [f32::min, f32::max].map(|pick| means.iter().copied().reduce(pick).unwrap());
    assert!(
        (100..125).contains(&means.len()) && (0.8..0.92).contains(&least) && (1.08..1.25).contains(&most),
        "{means:?}"
    );
}

#[test]
fn bricks_stay_whole_around_a_cylinder() {
    let studio = Studio::new();
    draw(&studio, IVec2::ZERO, [288, 192]);
    studio.bake(
        "tower",
        "version = 2
        exemplar.e = { color = 'photo.png', emissive = 'ids.png' }
        material.m = { exemplar = 'e', size = 768, scale = 1.0, element_ids = true }
        object = [{ shape = 'cylinder', material = 'm' }]",
    );
    // Within one brick of the output's ID map, the carried picture has one colour.
    let [laid, carried] = ["element_ids", "emissive"].map(|name| studio.rgb(&format!("tower/textures/m/{name}.png")));
    let bricks: Vec<_> = pieces(&laid).into_iter().filter(|(_, pixels)| pixels.len() > 150).collect();
    let is_one = |pixels: &[IVec2]| {
        let mut counts: BTreeMap<[u8; 3], usize> = BTreeMap::new();
        pixels.iter().for_each(|&p| *counts.entry(at(&carried, p)).or_default() += 1);
        counts.iter().any(|(color, count)| *color != JOINT && 10 * count > 7 * pixels.len())
    };
    let broken = bricks.iter().filter(|(_, pixels)| !is_one(pixels)).count();
    assert!(bricks.len() > 180 && broken * 25 < bricks.len(), "{broken} of {}", bricks.len());
}

#[test]
fn analyze_draws_the_elements_and_its_picture_can_be_given_back() {
    let studio = Studio::new();
    draw(&studio, IVec2::ZERO, [288, 192]);
    studio.ok("analyze photo.png -o found");
    assert_eq!(
        studio.json("found/analysis.json")["elements"],
        serde_json::json!({ "found": true, "count": 40, "arrangement": "courses" })
    );
    studio.ok("synth photo.png -o detected.png --size 300");
    studio.ok("synth photo.png -o given.png --size 300 --set exemplar.elements=found/elements.png");
    assert!(studio.rgb("detected.png") == studio.rgb("given.png"));

    studio.draw("noise.png", [128, 128], |p| [noise(p / 2, 0); 3]);
    studio.ok("analyze noise.png -o nothing");
    assert!(
        studio.json("nothing/analysis.json")["elements"]["found"] == false
            && !studio.path("nothing/elements.png").exists()
    );
}

#[test]
fn what_cannot_be_done_with_elements_is_said() {
    let studio = Studio::new();
    draw(&studio, IVec2::ZERO, [288, 192]);
    studio.draw("noise.png", [128, 128], |p| [noise(p / 2, 0); 3]);
    studio.draw("black.png", [64, 64], |_| JOINT);
    for (flags, note) in [
        ("photo.png --size 16 --tile", "the output is too small"),
        ("photo.png noise.png --size 64", "cannot mix them"),
        ("photo.png --size 64 --set exemplar.elements=ids.png --set jitter=0.5", "`jitter` works on patches"),
        ("noise.png --size 64 --set element_variation=0.5", "`element_variation` has no effect"),
        ("noise.png --size 64 --set exemplar.elements=auto", "found no elements"),
    ] {
        let notes = studio.ok(&format!("synth {flags} -o out.png"));
        assert!(notes.contains(note), "{flags}: {notes}");
    }
    assert!(
        studio.fails("synth photo.png -o out.png --set exemplar.elements=black.png").contains("paint the joints black")
    );
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn real_surfaces_keep_their_elements_whole() {
    let studio = Studio::new();
    for name in
        ["brick_red_light_mortar", "sett_mossy", "tile_sandstone_floor", "roof_clay_pantiles", "stone_dark_flagstones"]
    {
        for (from, to) in [("color.jpg", "photo.png"), ("elements.png", "ids.png")] {
            image::open(data(&format!("built/{name}/{from}"))).unwrap().save(studio.path(to)).unwrap();
        }
        let (_, carried) = carried(&studio, "--size 768 --tile");
        let whole = whole(&studio.rgb("ids.png"), &carried);
        assert!(whole >= 0.9, "{name}: {whole}");
    }
}
