//! The umbrella method on a mesh itself: seams, size, density, direction, backgrounds and relief. Also morph targets.

use glam::{IVec2, Vec2, Vec3};
use image::RgbImage;

use crate::assets::{Glb, sample, seam_contrast};
use crate::support::{Studio, at, mean_error, points, validate};
use crate::surfaces::PATCHWORK;
use crate::umbrella::{HEAD, fraction, studio};

/// Keys that leave an element's colour, size and shape alone.
const PLAIN: &str = "color_variation = 0\nmorph = 0\nsize_range = 1\nsize = 256\n";
const FLAT: &str = "lod = 'none'\nrelief = false\nbackground = '#000000'\n";

fn scene(keys: &str, object: &str) -> String {
    format!("version = 2\n{HEAD}{PLAIN}{keys}\n[[object]]\nmaterial = 'm'\n{object}")
}

/// Bakes the material on an object. Returns the asset and the notes.
fn bake(studio: &Studio, keys: &str, object: &str) -> (Glb, String) {
    studio.write("patchwork.obj", PATCHWORK);
    let notes = studio.bake("s", &scene(keys, object));
    (Glb::new(&studio.read("s/s.glb")), notes)
}

/// The baked patchwork as it looks from the front, at 100 pixels to a metre.
fn front_view(glb: &Glb) -> RgbImage {
    let (triangles, image) = (glb.triangles(glb.primitive(0)), glb.base_color(glb.primitive(0)));
    RgbImage::from_fn(200, 200, |x, y| {
        let p = Vec2::new(x as f32 - 99.5, 99.5 - y as f32) / 100.0;
        let uv = triangles.iter().find_map(|corners| {
            let [a, b, c] = corners.each_ref().map(|corner| corner.position.truncate() - p);
            let weights = Vec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b)) / (b - a).perp_dot(c - a);
            (weights.min_element() > -1e-4).then(|| (0..3).map(|i| corners[i].uv * weights[i]).sum())
        });
        image::Rgb((sample(&image, uv.unwrap()) * 255.0).to_array().map(|value| value as u8))
    })
}

/// The mean step of colour across the patchwork's seams, over that between any two neighbouring pixels.
fn seam_ratio(glb: &Glb) -> f32 {
    let view = front_view(glb);
    let across_line = |line: i32| {
        let pairs = (0..200).flat_map(|i| [(IVec2::new(line, i), IVec2::X), (IVec2::new(i, line), IVec2::Y)]);
        pairs.map(|(p, step)| f32::from(at(&view, p)[0].abs_diff(at(&view, p + step)[0]))).sum::<f32>()
    };
    across_line(99) / ((0..199).map(across_line).sum::<f32>() / 199.0)
}

#[test]
fn elements_run_across_uv_seams_by_default_in_version_2_and_so_do_their_merged_levels() {
    let studio = studio();
    let keys = "elements = ['red.png', 'blue.png']\nrelief = false\n";
    // The second elements are under three texels across, so only merged levels are baked.
    for count in [1000, 20000] {
        let ratio = seam_ratio(&bake(&studio, &format!("{keys}count = {count}"), "mesh = 'patchwork.obj'").0);
        assert!(ratio < 1.3, "{count}: {ratio}");
    }
    let tiled = scene(&format!("{keys}count = 1000"), "mesh = 'patchwork.obj'").replace("version = 2", "version = 1");
    studio.bake("s", &tiled);
    let ratio = seam_ratio(&Glb::new(&studio.read("s/s.glb")));
    assert!(ratio > 2.0, "{ratio}");
}

#[test]
fn an_element_has_its_size_in_metres_whatever_the_uvs_do() {
    let studio = studio();
    let keys = format!("{FLAT}elements = ['red.png']\nscale = 0.2\ncoverage = 0.15");
    let view = front_view(&bake(&studio, &keys, "mesh = 'patchwork.obj'").0);
    let red: Vec<IVec2> = points([200; 2]).filter(|&p| at(&view, p)[0] > 187).collect();
    // Nineteen discs of 20 pixels, which blue noise keeps apart: the longest chord through each point is a diameter.
    assert_eq!(studio.json("s/manifest.json")["materials"]["m"]["umbrellas"]["count"], 19);
    let is_red = |p: IVec2| p.min_element() >= 0 && p.max_element() < 200 && at(&view, p)[0] > 187;
    let run = |p: IVec2, step: IVec2| (1..).take_while(|&i| is_red(p + step * i)).count() as i32;
    let mut whole = 0;
    for &p in &red {
        let [left, right, up, down] = [-IVec2::X, IVec2::X, -IVec2::Y, IVec2::Y].map(|step| run(p, step));
        if (0..2).contains(&(right - left))
            && (0..2).contains(&(down - up))
            && p.min_element() > 11
            && p.max_element() < 188
        {
            assert!([left + right + 1, up + down + 1].iter().all(|across| (18..=21).contains(across)), "{p}");
            whole += 1;
        }
    }
    assert!(whole >= 8, "{whole}");
}

#[test]
fn density_and_direction_follow_the_mesh() {
    let studio = studio();
    let keys = format!("{FLAT}elements = ['rod.png']\nscale = 0.15\ncoverage = 0.5\n");
    for (direction, along) in [("'y'", IVec2::Y), ("0", IVec2::X)] {
        let guided =
            format!("{keys}direction = {direction}\ndensity = {{ from = 'height' }}\ndensity_range = [0.5, 0.6]");
        let view = front_view(&bake(&studio, &guided, "mesh = 'patchwork.obj'").0);
        let covered = |rows: std::ops::Range<i32>| fraction(&view, |p, color| rows.contains(&p.y) && color[0] > 187);
        assert!(covered(0..80) > 0.3 * 0.4 && covered(112..200) == 0.0, "{}", covered(0..80));
        let edges = |step: IVec2| {
            fraction(&view, |p, color| color[0].abs_diff(at(&view, (p + step).min(IVec2::splat(199)))[0]) > 60)
        };
        assert!(edges(IVec2::ONE - along) > 2.0 * edges(along), "{direction}");
    }
}

#[test]
fn the_background_is_synthesized_on_the_surface_or_is_the_models_own() {
    let studio = studio();
    let keys = "elements = ['red.png']\nscale = 0.2\ncoverage = 0.1\nlod = 'none'\n";
    crate::maps::write_bumps(&studio);
    let ground = "background = 'g'\n[material.g]\nexemplar = 'e'\ngrain = 'x'\n[exemplar.e]\ncolor = 'bumps/color.png'";
    let glb = bake(&studio, &format!("{keys}{ground}"), "mesh = 'patchwork.obj'").0;
    let seams = seam_contrast(&glb.triangles(glb.primitive(0)), &glb.base_color(glb.primitive(0)));
    assert!(seams < 1.0, "{seams}");

    studio.write("own.mtl", "newmtl green\nKd 0 1 0\n");
    studio.write("own.obj", format!("mtllib own.mtl\nusemtl green\n{PATCHWORK}"));
    let view = front_view(&bake(&studio, &format!("{keys}background = 'own'"), "mesh = 'own.obj'").0);
    let [red, green] = [0, 1].map(|channel| fraction(&view, |_, color| color[channel] > 240));
    assert!((0.06..0.12).contains(&red) && green > 0.85, "{red} {green}");
}

#[test]
fn relief_agrees_with_the_flat_look_up_and_stands_out_from_the_silhouette() {
    let studio = studio();
    studio.write("patchwork.obj", PATCHWORK);
    let picture = |keys: &str, object: &str, fov: f32| {
        let keys = format!("elements = ['red.png']\ncoverage = 0.5\nlod = 'none'\nbackground = '#0000ff'\n{keys}");
        let camera = format!("[camera]\nposition = [0, 0, 30]\ntarget = [0, 0, 0]\nfov = {fov}\nsize = 128");
        studio.scene("s", &format!("{}\n{camera}", scene(&keys, object)));
        studio.ok("bake s.toml -o s");
        studio.rgb("s/preview.png")
    };
    let is_red = |[r, g, b]: [u8; 3]| r / 2 > g.max(b);
    // Seen from straight above, both show the same elements in the same places.
    let [relief, flat] =
        [true, false].map(|relief| picture(&format!("scale = 0.3\nrelief = {relief}"), "mesh = 'patchwork.obj'", 3.6));
    let differing = fraction(&relief, |p, color| is_red(color) != is_red(at(&flat, p)));
    assert!(fraction(&flat, |_, color| is_red(color)) > 0.3 && differing < 0.04, "{differing}");

    // The sphere's radius is 41 pixels, and a berry is 12 across.
    let image = picture("scale = 0.15\nform = 'solid'\nheight = 1", "shape = 'sphere'", 3.0);
    let beyond = |radius: f32| fraction(&image, |p, color| is_red(color) && (p.as_vec2() - 63.5).length() > radius);
    assert!(beyond(44.0) > 0.04 && beyond(63.0) == 0.0, "{} {}", beyond(44.0), beyond(63.0));
    assert_eq!(validate(&[studio.path("s/shaders/m/prism.glb")]), Vec::<serde_json::Value>::new());
}

#[test]
fn idle_keys_are_noted_and_impossible_surfaces_explained() {
    let studio = studio();
    let keys = format!("{FLAT}elements = ['red.png']\n");
    let notes = bake(&studio, &format!("{keys}scale = 0.3\ncount = 7\nbackground_repeats = 2"), "shape = 'sphere'").1;
    assert!(
        ["count", "background_repeats"].iter().all(|key| notes.contains(&format!("`{key}` has no effect"))),
        "{notes}"
    );
    for (fault, wanted) in [
        ("scale = 0.0001", "the limit is 100000"),
        ("scale = 1e9", "far too large"),
        ("density = 0", "0 everywhere"),
        ("place = [{ at = [0, 0] }]", "`place` has no meaning"),
        ("morph_targets = [[[0, 0], [1, 0], [2, 0]]]", "encloses no area"),
    ] {
        studio.scene("s", &scene(&format!("{keys}{fault}"), "shape = 'sphere'\nmapping = 'surface'"));
        let error = studio.fails("check s.toml");
        assert!(error.contains(wanted), "{error}");
    }
}

#[test]
fn an_element_is_morphed_into_an_outline_or_a_picture() {
    let studio = studio();
    studio.draw("diamond.png", [99, 99], |p| [255 * u8::from((p - 49).abs().element_sum() > 40); 3]);
    let morphed = |keys: &str| {
        let placed = "elements = ['red.png']\nelement_size = 0.8\nplace = [{ at = [0.5, 0.5] }]";
        studio.bake("s", &format!("{HEAD}{PLAIN}{FLAT}{placed}\n{keys}"));
        studio.rgb("s/textures/m/color.png")
    };
    let covered = |image: &RgbImage| fraction(image, |_, color| color[0] > 187);
    let target = "morph_targets = [[[5, 0], [10, 5], [5, 10], [0, 5]]]\nmorph_strength";
    let [none, half, full] = [0.0, 0.5, 1.0].map(|strength| morphed(&format!("{target} = {strength}")));
    // A disc 0.8 across covers 0.503 of the tile, and the diamond inside it 0.32.
    let areas = [&none, &half, &full].map(covered);
    assert!(areas.iter().zip([0.503, 0.406, 0.32]).all(|(area, wanted)| (area - wanted).abs() < 0.025), "{areas:?}");
    let outside = |p: IVec2| (p.as_vec2() - 127.5).abs().element_sum() > 0.44 * 256.0;
    assert_eq!(fraction(&full, |p, color| outside(p) && color[0] > 187), 0.0);
    assert!(mean_error(&full, &morphed("morph_targets = ['diamond.png']\nmorph_strength = 1")) < 2.0);
}
