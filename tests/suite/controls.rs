//! The artist's controls of parallel synthesis, each by the property that it promises.

use std::collections::HashSet;

use glam::{IVec2, Vec2};

use crate::support::{Studio, at, blotches, noise, points};

/// A studio with a tileable photo of 128x128, small enough not to be downsampled.
fn with_photo() -> Studio {
    let studio = Studio::new();
    studio.draw("photo.png", [128, 128], |p| blotches(p, 128));
    studio
}

/// The coordinates of a tileable material of 384x384.
fn synthesize(studio: &Studio, exemplar: &str, material: &str) -> impl Fn(IVec2) -> IVec2 + use<> {
    let text = format!(
        "[exemplar.e]\ncolor = 'photo.png'\n{exemplar}\n[material.m]\nexemplar = 'e'\nsize = 384\nsave_coordinates = true\n{material}"
    );
    studio.bake("scene", &text);
    let map = studio.coordinates("scene/textures/m/coordinates.png");
    move |p| map(p.rem_euclid(IVec2::splat(384))).0
}

fn all() -> impl Iterator<Item = IVec2> + Clone {
    points([384, 384])
}

fn disc(center: IVec2, radius: f32) -> impl Fn(IVec2) -> bool + Copy {
    move |p| (p - center).as_vec2().length() <= radius
}

#[test]
fn with_no_jitter_a_tileable_exemplar_comes_back_as_its_tiling() {
    let studio = Studio::new();
    for (set, tile) in [("cobbles", true), ("cobbles", false), ("bricks", true)] {
        studio.bake("scene", &format!("exemplar.e.folder = '@/{set}'\nmaterial.m = {{ exemplar = 'e', size = [1024, 512], jitter = 0, tile = {tile} }}"));
        for map in ["color", "height"] {
            let (output, input) =
                (studio.rgb(&format!("scene/textures/m/{map}.png")), studio.rgb(&format!("scene/shaders/m/{map}.png")));
            assert!(points([1024, 512]).all(|p| at(&output, p) == at(&input, p % 512)), "{set} {map}");
        }
    }
}

#[test]
fn each_level_jitters_by_its_own_spacing() {
    let studio = with_photo();
    for (jitter, spacing) in [("[0, 1]", 32), ("[0, 0, 0, 1]", 8), ("[0, 0, 0, 0, 0, 1]", 2)] {
        let map = synthesize(&studio, "", &format!("jitter = {jitter}\npasses = 0"));
        let shift = |p: IVec2| (map(p) - p + 64).rem_euclid(IVec2::splat(128)) - 64;
        assert!(all().all(|p| shift(p) == shift(p / spacing * spacing)));
        let most = all().map(|p| shift(p).abs().max_element()).max().unwrap();
        assert!((spacing * 3 / 4..=spacing).contains(&most), "{jitter}: {most}");
    }
}

#[test]
fn randomness_painted_over_the_output_keeps_the_tiling_where_it_is_black() {
    let studio = with_photo();
    studio.draw("half.png", [64, 64], |p| [if p.x < 40 { 0 } else { 255 }; 3]);
    let map = synthesize(&studio, "", "randomness = 'half.png'\npatch_size = 32\njitter = [1, 0, 0, 0.5]");
    let tiled = |columns: std::ops::Range<i32>| {
        all().filter(|p| columns.contains(&p.x) && map(*p) == p % 128).count() / columns.len()
    };
    assert!(tiled(80..160) == 384 && tiled(280..340) < 20);
}

#[test]
fn protected_regions_appear_whole_and_grey_reduces_the_jitter() {
    let studio = with_photo();
    let (center, inside) = (IVec2::new(50, 70), disc(IVec2::new(50, 70), 14.0));
    studio.draw("field.png", [128, 128], |p| [if inside(p) { 0 } else { 255 }; 3]);
    let map = synthesize(&studio, "randomness = 'field.png'", "jitter = [1, 0.5, 0.5, 0.5, 0.5]");
    let centers: HashSet<IVec2> = all().filter(|&p| inside(map(p))).map(|p| p - map(p) + center).collect();
    assert_eq!(centers.len(), 9);
    assert!(
        centers.iter().all(|&place| points([128, 128]).filter(|&q| inside(q)).all(|q| map(place + q - center) == q))
    );
    assert!(centers.iter().map(|place| place % 128).collect::<HashSet<_>>().len() > 5, "they lie on a grid");

    studio.draw("field.png", [8, 8], |_| [64; 3]);
    let map = synthesize(&studio, "randomness = 'field.png'", "jitter = [0, 0, 1]\npasses = 0");
    assert_eq!(
        all().map(|p| ((map(p) - p + 64).rem_euclid(IVec2::splat(128)) - 64).abs().max_element()).max(),
        Some(4)
    );
}

#[test]
fn features_lie_where_placed_and_reserved_regions_nowhere_else() {
    let studio = with_photo();
    let from = IVec2::new(40, 90);
    studio.draw("reserved.png", [128, 128], |p| [if disc(from, 9.0)(p) { 255 } else { 0 }; 3]);
    let places: Vec<IVec2> = points([8, 5]).map(|p| p * 21 + 100).chain([IVec2::new(2, 380)]).collect();
    let list: Vec<String> = places
        .iter()
        .map(|p| format!("{{ from = [40, 90], at = [{}, {}], radius = 10, outer_radius = 20 }}", p.x, p.y))
        .collect();
    let map = synthesize(&studio, "reserved = 'reserved.png'", &format!("feature = [{}]", list.join(", ")));
    let offsets = || points([21, 21]).map(|p| p - 10);
    assert!(
        places
            .iter()
            .all(|&place| offsets().filter(|&d| disc(IVec2::ZERO, 10.0)(d)).all(|d| map(place + d) == from + d))
    );
    assert_eq!(
        all().filter(|&p| disc(from, 9.0)(map(p))).count(),
        places.len() * offsets().filter(|&d| disc(IVec2::ZERO, 9.0)(d)).count()
    );
}

#[test]
fn moving_a_feature_changes_only_its_surroundings() {
    let studio = with_photo();
    let with_feature =
        |x: i32| synthesize(&studio, "", &format!("feature = [{{ from = [64, 64], at = [{x}, 190], radius = 12 }}]"));
    let (before, after) = (with_feature(186), with_feature(196));
    let changed: Vec<IVec2> = all().filter(|&p| before(p) != after(p)).collect();
    assert!(
        changed.len() > 400 && changed.iter().all(|&p| disc(IVec2::splat(190), 75.0)(p)),
        "{} texels changed",
        changed.len()
    );
}

#[test]
fn a_skewed_lattice_keeps_whole_units_in_a_new_order() {
    // Parallelograms of 32x24, sheared by a quarter in each row, each of one colour, with black joints.
    let unit = |p: IVec2| IVec2::new((p.x - p.y / 3).div_euclid(32), p.y.div_euclid(24));
    let is_joint = |p: IVec2| (p.x - p.y / 3).rem_euclid(32) < 4 || p.y.rem_euclid(24) < 4;
    let studio = Studio::new();
    studio.draw("photo.png", [240, 200], |p| {
        if is_joint(p) { [0; 3] } else { [0, 1, 2].map(|c| 150 + noise(unit(p), c) / 4) }
    });
    for lattice in ["'auto'", "[[32, 0], [8, 24]]"] {
        let notes = studio
            .ok(&format!("synth photo.png -o out.png --size 400 --set exemplar.lattice={}", lattice.replace(' ', "")));
        assert!(lattice == "'auto'" || !notes.contains("found a repeating pattern"), "{notes}");
        let image = studio.rgb("out.png");
        // Units are warped by fractions of a pixel, so the edge of a joint may fall on either side of one.
        let is_all = |p: IVec2, joint: bool| points([3, 3]).all(|step| is_joint(p + step - 1) == joint);
        let misplaced = points([400, 400]).filter(|&p| is_all(p, at(&image, p) != [0; 3])).count();
        assert!(misplaced < 400, "{lattice}: {misplaced} texels of joint are out of place");

        let inner = || points([380, 380]).filter(|&p| is_all(p, false) && p.x > 32);
        let color_of = |unit: IVec2| at(&image, IVec2::new(32 * unit.x + 8 * unit.y + 22, 24 * unit.y + 14));
        let stray = inner().filter(|&p| at(&image, p) != color_of(unit(p))).count();
        assert!(stray * 200 < inner().count(), "{stray} texels are not of their unit");
        let units: HashSet<IVec2> = inner().map(unit).collect();
        let unmoved = units.iter().filter(|&&unit| color_of(unit) == [0, 1, 2].map(|c| 150 + noise(unit, c) / 4));
        assert!(unmoved.count() < 10 && units.iter().map(|&unit| color_of(unit)).collect::<HashSet<_>>().len() > 25);
    }
}

#[test]
fn irregular_courses_stay_straight() {
    let studio = Studio::new();
    let is_bed = |y: i32| y.rem_euclid(16) < 3;
    studio.draw("photo.png", [192, 192], |p| {
        [if is_bed(p.y) || noise(IVec2::new(p.x / 2, p.y / 16), 1) < 10 { 20 } else { 160 + noise(p, 2) / 8 }; 3]
    });
    for (elements, note) in [("auto", "12 level courses"), ("none", "rows 16.0 pixels apart")] {
        let notes = studio.ok(&format!("synth photo.png -o out.png --size 480 --set exemplar.elements={elements}"));
        assert!(notes.contains(note), "{notes}");
        let image = studio.rgb("out.png");
        assert!(points([480, 480]).filter(|p| is_bed(p.y) && at(&image, *p)[0] != 20).count() < 200, "{elements}");
    }
}

#[test]
fn both_searches_and_every_subpass_count_repair_patch_borders() {
    let studio = with_photo();
    let roughness = |material: &str| {
        let map = synthesize(&studio, "", &format!("patch_size = 40\njump_penalty = 1\n{material}"));
        let step = |p: IVec2| {
            Vec2::AXES.map(|axis| blotches(map(p), 128)[0].abs_diff(blotches(map(p + axis.as_ivec2()), 128)[0]))
        };
        all().flat_map(step).filter(|&step| step > 45).count()
    };
    let uncorrected = roughness("passes = 0");
    for material in
        ["search = 'random-walk'", "search = 'k-coherence'", "subpasses = 1", "subpasses = 9", "subpasses = 16"]
    {
        assert!(roughness(material) * 2 < uncorrected, "{material}: {} of {uncorrected}", roughness(material));
    }
}

#[test]
fn nothing_is_copied_from_outside_a_mask() {
    let studio = Studio::new();
    let forbidden = |p: IVec2| disc(IVec2::new(200, 300), 130.0)(p) || p.x % 170 < 9;
    studio.draw(
        "photo.png",
        [512, 512],
        |p| if forbidden(p) { [255, 0, 255] } else { [0, blotches(p / 2, 512)[0], 0] },
    );
    studio.draw("mask.png", [512, 512], |p| [if forbidden(p) { 0 } else { 255 }; 3]);
    for flags in
        ["--tile", "--flips --turns --set jitter=[1,1,1,1,1,1,1]", "--set search=k-coherence --set reduction=4"]
    {
        studio.ok(&format!("synth photo.png --mask mask.png -o out.png --size 700 {flags}"));
        assert!(studio.rgb("out.png").pixels().all(|pixel| pixel[0] == 0), "{flags}");
    }
}

#[test]
fn several_exemplars_of_different_sizes_all_appear() {
    let studio = Studio::new();
    studio.draw("red.png", [128, 128], |p| [100 + blotches(p, 128)[0] / 2, 0, 0]);
    studio.draw("blue.png", [100, 150], |p| [0, 0, 100 + blotches(p, 256)[0] / 2]);
    studio.ok("synth red.png blue.png -o out.png --size 512 --set level_borders=false");
    let image = studio.rgb("out.png");
    let red = image.pixels().filter(|pixel| pixel[0] >= 100).count();
    assert_eq!(red + image.pixels().filter(|pixel| pixel[2] >= 100).count(), 512 * 512);
    assert!((35..65).contains(&(red * 100 / 512 / 512)));
}

#[test]
fn a_height_map_displaces_the_mesh() {
    let studio = Studio::new();
    studio.bake("land", "exemplar.e.folder = '@/hills'\nmaterial.m = { exemplar = 'e', size = 256 }\nobject = [{ shape = 'plane', segments = 32, scale = 4, displace = 0.5 }]");
    let (glb, heights) =
        (crate::assets::Glb::new(&studio.read("land/land.glb")), studio.rgb("land/textures/m/height.png"));
    let triangles = glb.triangles(glb.primitive(0));
    assert_eq!(triangles.len(), 2 * 32 * 32);
    assert!(
        triangles
            .iter()
            .flatten()
            .all(|corner| (4.0 * corner.position.y - 0.5 * crate::assets::sample(&heights, corner.uv).x).abs() < 0.002)
    );
    assert!(triangles.iter().flatten().any(|corner| corner.normal.y < 0.9));
}
