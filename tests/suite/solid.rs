//! The solid method, and cuts.

use glam::{IVec2, Vec2, Vec3, Vec3Swizzles};
use image::RgbImage;

use crate::assets::{Glb, items, sample, seam_contrast};
use crate::grain;
use crate::support::{Studio, at, blotches, noise, on_swiftshader, points, snapshot, succeed, validate, wrap_step};

/// A test folder with four exemplars: blotches, horizontal streaks, and two nearly flat colours.
fn studio() -> Studio {
    let studio = Studio::new();
    studio.draw("spots.png", [64, 64], |p| blotches(p, 64));
    studio.draw("streaks.png", [64, 64], |p| blotches(IVec2::new(p.x / 8, 2 * p.y), 128).map(|value| value / 2 + 40));
    studio.draw("red.png", [16, 16], |p| [200 + noise(p, 1) / 16, 0, 0]);
    studio.draw("blue.png", [16, 16], |p| [0, 0, 200 + noise(p, 2) / 16]);
    studio
}

fn scene(material: &str, objects: &str) -> String {
    let exemplars = ["spots", "streaks", "red", "blue"].map(|name| format!("exemplar.{name}.color = '{name}.png'\n"));
    format!("{}material.m = {{ method = 'solid', {material} }}\nobject = [{objects}]\n", exemplars.concat())
}

fn bake(studio: &Studio, name: &str, material: &str, objects: &str) -> Glb {
    studio.bake(name, &scene(material, objects));
    Glb::new(&studio.read(&format!("{name}/{name}.glb")))
}

/// The baked colours of `mesh` at points on the plane z = `depth`, in the mesh's own space.
fn colors_at(glb: &Glb, mesh: usize, depth: f32, positions: &[Vec2]) -> Vec<Vec3> {
    let (image, mut triangles) = (glb.base_color(glb.primitive(mesh)), glb.triangles(glb.primitive(mesh)));
    triangles.retain(|triangle| triangle.iter().all(|corner| (corner.position.z - depth).abs() < 1e-4));
    let color = |p: &Vec2| {
        let within = triangles.iter().find_map(|triangle| {
            let [a, b, c] = triangle.map(|corner| corner.position.xy() - p);
            let weights = Vec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b)) / (b - a).perp_dot(c - a);
            (weights.min_element() > -1e-4).then(|| (0..3).map(|i| triangle[i].uv * weights[i]).sum())
        });
        sample(&image, within.unwrap_or_else(|| panic!("mesh {mesh} has no face at {p}")))
    };
    positions.iter().map(color).collect()
}

fn mean_distance(a: &[Vec3], b: &[Vec3]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a.distance(*b)).sum::<f32>() / a.len() as f32
}

fn contrast(values: impl Iterator<Item = [u8; 3]> + Clone) -> f32 {
    let colors = values.map(|value| Vec3::from(value.map(f32::from)));
    let count = colors.clone().count() as f32;
    let mean = colors.clone().sum::<Vec3>() / count;
    (colors.map(|color| color.distance_squared(mean)).sum::<f32>() / count).sqrt()
}

fn contrast_of(image: &RgbImage) -> f32 {
    contrast(image.pixels().map(|pixel| pixel.0))
}

#[test]
fn both_halves_and_another_object_show_the_same_inside() {
    let (studio, material) = (studio(), "exemplar = 'spots', size = 384, scale = 1.2");
    let halves = bake(
        &studio,
        "halves",
        material,
        "{ shape = 'sphere', cut = { point = [0, 0, 0.1], normal = [0, 0, 1], keep = 'both', open = 40 } }",
    );
    let objects = "{ shape = 'torus', translation = [3, 0, 0] },
        { shape = 'cube', cut = [{ point = [0, 0, 0.1], normal = [0, 0, 1], keep = 'front' }, { point = [0.4, 0, 0], normal = [1, 0.2, 0] }] }";
    let block = bake(&studio, "block", material, objects);
    let positions: Vec<Vec2> = points([20, 20]).map(|p| p.as_vec2() * 0.03 - 0.3).collect();
    let [back, front, other] =
        [(&halves, 0), (&halves, 1), (&block, 1)].map(|(glb, mesh)| colors_at(glb, mesh, 0.1, &positions));
    let unrelated = mean_distance(&back[..300], &back[100..]);
    assert!(unrelated > 0.15 && mean_distance(&back, &front).max(mean_distance(&back, &other)) < 0.12 * unrelated);

    let nodes = items(&halves.json["nodes"]);
    assert!(nodes.len() == 2 && nodes[0]["translation"] != nodes[1]["translation"]);
    assert!(seam_contrast(&halves.triangles(halves.primitive(0)), &halves.base_color(halves.primitive(0))) < 2.0);
    let shader = &studio.json("halves/manifest.json")["materials"]["m"]["shader"];
    assert!(shader["lookup"] == "position" && shader["function"] == "m_solid");
    assert_eq!(
        validate(&["halves/halves.glb", "block/block.glb"].map(|name| studio.path(name))),
        [(); 0].map(|()| serde_json::Value::Null)
    );
}

#[test]
fn a_further_cut_gives_the_same_bytes_from_the_cache() {
    let (studio, material) =
        (studio(), "exemplar = 'spots', size = 64, voxels = 40, region = [{ exemplar = 'red', depth = 0.1 }]");
    for (folder, cache, normal) in
        [("first", "cache", "1, 0, 0"), ("warm", "cache", "1, 2, 3"), ("cold", "off", "1, 2, 3")]
    {
        studio
            .scene("log", &scene(material, &format!("{{ shape = 'sphere', segments = 16, cut.normal = [{normal}] }}")));
        succeed(
            studio
                .command(&format!("bake log.toml -o {folder} --set output.preview=false"))
                .env("TEXKILN_CACHE", cache),
        );
    }
    assert!(studio.read("warm/manifest.json") == studio.read("cold/manifest.json"));
    assert!(studio.read("warm/shaders/m/voxels.png") != studio.read("first/shaders/m/voxels.png"));
}

#[test]
fn regions_lie_under_the_uncut_surface_and_later_ones_on_top() {
    let regions = "[{ exemplar = 'blue', depth = 0.1 }, { exemplar = 'red', point = [0.5, 0, 0], radius = 0.2 }]";
    let material = format!("exemplar = 'red', size = 256, voxels = 48, region = {regions}");
    let glb = bake(&studio(), "log", &material, "{ shape = 'sphere', cut = { normal = [0, 0, 1] } }");
    let expected = [([0.0, 0.0], 0), ([-0.37, 0.0], 0), ([-0.43, 0.0], 2), ([0.0, 0.48], 2), ([0.45, 0.0], 0)];
    for (position, channel) in expected {
        let color = colors_at(&glb, 0, 0.0, &[position.into()])[0];
        assert!(color[channel] > 0.7 && color.element_sum() < 0.95, "{color} at {position:?}");
    }
}

#[test]
fn each_plane_takes_its_own_exemplar_unless_the_planes_are_blended() {
    let studio = studio();
    let front = |keys: &str| {
        studio.bake("slice", &scene(&format!("size = 32, {keys}"), ""));
        at(&studio.rgb("slice/textures/m/color.png"), IVec2::splat(9)).map(|value| value > 50)
    };
    assert_eq!(front("exemplar = ['blue', 'red', 'red']"), [false, false, true]);
    assert_eq!(front("exemplar = ['blue', 'red', 'red'], weights = [0, 1, 1]"), [true, false, false]);
    assert_eq!(front("exemplar = ['blue', 'red', 'red'], weights = [2, 1, 1], facing = false"), [true, false, true]);
}

#[test]
fn grain_follows_a_circle_and_the_field_can_be_shown() {
    let (studio, torus) = (studio(), "{ shape = 'torus', segments = 32 }");
    let material = |keys: &str| format!("exemplar = 'streaks', size = 384, voxels = 96, {keys}");
    let curves = format!("curves = [{}]", grain::circle());
    let [guided, uniform] =
        [&curves, "seed = 0"].map(|keys| grain::degrees_from_circles(&bake(&studio, "ring", &material(keys), torus)));
    assert!(guided < 15.0 && uniform > 30.0, "{guided} and {uniform} degrees");

    studio.scene("shown", &scene(&material(&format!("{curves}, passes = 0, show_field = true")), torus));
    studio.ok("render shown.toml -o shown.png --set camera.size=[480,320]");
    let picture = studio.rgb("shown.png");
    for color in [[true, false, false], [false, true, false], [false, false, true], [true, true, false]] {
        let is_pure = |pixel: &&image::Rgb<u8>| (0..3).all(|c| if color[c] { pixel[c] > 200 } else { pixel[c] < 130 });
        assert!(picture.pixels().filter(is_pure).count() > 100, "{color:?}");
    }
}

#[test]
fn a_slice_and_the_volume_tile_and_keep_their_contrast_on_any_driver() {
    let studio = studio();
    studio.bake("stone", &scene("exemplar = 'spots', size = 128, volume = 32", ""));
    let (slice, wanted) = (studio.rgb("stone/textures/m/color.png"), contrast_of(&studio.rgb("spots.png")));
    assert!(
        wrap_step(&slice) < 1.5 && (0.9..1.15).contains(&(contrast_of(&slice) / wanted)),
        "{}",
        contrast_of(&slice) / wanted
    );

    let file = studio.read("stone/textures/m/volume_color.ktx2");
    let reader = ktx2::Reader::new(&file).unwrap();
    let header = reader.header();
    assert_eq!((header.format, header.pixel_depth, header.level_count), (Some(ktx2::Format::R8G8B8A8_SRGB), 32, 6));
    assert!(reader.levels().zip(0..).all(|(level, mip)| level.data.len() == 4 << (15 - 3 * mip)));
    let texels = reader.levels().next().unwrap().data.as_chunks::<4>().0;
    assert!((0.9..1.1).contains(&(contrast(texels.iter().map(|&[r, g, b, _]| [r, g, b])) / wanted)));
    for (right, down, deep) in [(1, 32, 1024), (32, 1024, 1)] {
        // All the slices side by side, so that the border between the last row and the first is that of the volume.
        let texel = |x: u32, y: u32| texels[(x % 32 * right + y * down + x / 32 * deep) as usize];
        assert!(wrap_step(&RgbImage::from_fn(1024, 32, |y, x| image::Rgb([texel(y, x)[0]; 3]))) < 2.5);
    }

    succeed(&mut on_swiftshader(studio.command("bake stone.toml -o other --set output.preview=false")));
    assert!(studio.read("other/shaders/m/voxels.png") == studio.read("stone/shaders/m/voxels.png"));
}

#[test]
fn normals_rotate_with_the_field_and_masked_texels_are_not_copied() {
    let studio = studio();
    studio.draw("tilt.png", [64, 64], |_| [128, 204, 230]);
    studio.draw("marked.png", [64, 64], |p| if p.x < 16 { [255, 0, 255] } else { [0, blotches(p, 64)[1], 0] });
    studio.draw("usable.png", [64, 64], |p| [if p.x < 16 { 0 } else { 255 }; 3]);
    studio.bake(
        "tilted",
        "exemplar.e = { color = 'marked.png', normal = 'tilt.png', mask = 'usable.png', features = 'spots.png' }
        material.m = { method = 'solid', exemplar = 'e', size = 64, scale = 1, weights = [1, 1, 1], curves = { points = [[0, 0, 1], [1, 1, 1]], axis = 'y' } }
        object = [{ shape = 'plane', rotation = [90, 0, 0] }]",
    );
    // The top of the picture is toward the upper right.
    let normal =
        Vec3::from(at(&studio.rgb("tilted/textures/m/normal.png"), IVec2::splat(30)).map(f32::from)) / 127.5 - 1.0;
    assert!(normal.abs_diff_eq(Vec3::new(0.424, 0.424, 0.8), 0.04), "{normal}");
    assert!(studio.rgb("tilted/textures/m/color.png").pixels().all(|pixel| pixel[0] < 20));
}

#[test]
fn each_fault_of_a_solid_or_a_cut_gets_its_place_and_its_remedy() {
    let studio = studio();
    studio.write("point.obj", "v 0 0 0\nv 1 0 0\nl 1 2\nl 2\n");
    studio.write("faces.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    let materials = [
        "curves = [[[0, 0, 0], [1, 0, 0]], [[0, 1, 0]]]",
        "curves = [[[0, 1, 0], [0, 1, 0]]]",
        "curves = 'point.obj'",
        "curves = 'faces.obj'",
        "curves = [{ points = [[0, 0, 0], [1, 0, 0]], axis = 'x', normal = 'x' }]",
        "grain = 'x'\ntile = true",
        "voxels = 4096",
        "scale = 0.001",
        "weights = [0, 0, 0]",
        "region = [{ exemplar = 'e' }]",
        "mask = 'spots.png'",
    ];
    let objects = [
        "shape = 'plane'\ncut = { normal = [1, 0, 0] }",
        "shape = 'cube'\ncut = { point = [0, 2, 0], normal = [0, 1, 0] }",
        "shape = 'cube'\ncut = [{ normal = [0, 1, 0] }, { point = [0, 0.2, 0], normal = [0, 1, 0] }]",
        "shape = 'cube'\ncut = { normal = [0, 0, 0] }",
    ];
    let cases = materials.map(|keys| (keys, "shape = 'cube'")).into_iter().chain(objects.map(|keys| ("", keys)));
    // Any further away, the object would get an origin of its own.
    let cases = cases.chain([("voxels = 128", "shape = 'cube'\ntranslation = [900, 0, 0]")]);
    let errors = cases.map(|(material, object)| {
        let start = "exemplar.e.color = 'spots.png'\n[material.m]\nmethod = 'solid'\nexemplar = 'e'\nsize = 64";
        studio.scene("scene", &format!("{start}\n{material}\n[[object]]\n{object}\n"));
        studio.fails("check scene.toml")
    });
    snapshot!("errors", "solid", errors.collect::<Vec<_>>().join("\n"));
}
