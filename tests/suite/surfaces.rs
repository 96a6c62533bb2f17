//! Synthesis on surfaces: no seams, uniform scale, correct grain direction and normals, and painted guidance.

use glam::{IVec2, Vec2, Vec3};

use crate::assets::{Corner, Glb, sample, seam_contrast};
use crate::maps::{write_bumps, write_relief};
use crate::support::{Studio, blotches, noise};

/// A 2 m square in the xy plane, as four UV islands that are rotated, mirrored, sheared and of different texel density.
pub const PATCHWORK: &str = "v -1 -1 0\nv 0 -1 0\nv 1 -1 0\nv -1 0 0\nv 0 0 0\nv 1 0 0\nv -1 1 0\nv 0 1 0\nv 1 1 0
vt .02 .02\nvt .48 .02\nvt .48 .48\nvt .02 .48\nvt .98 .02\nvt .52 .02\nvt .52 .48\nvt .98 .48
vt .25 .52\nvt .48 .75\nvt .25 .98\nvt .02 .75\nvt .98 .6\nvt .98 .98\nvt .6 .9\nvt .6 .52
f 1/1 2/2 5/3 4/4\nf 2/5 3/6 6/7 5/8\nf 4/9 5/10 8/11 7/12\nf 5/13 6/14 9/15 8/16\n";

/// A point inside a triangle, and the change in UV for a step in space there.
struct Probe {
    at: Corner,
    to_uv: [Vec3; 2],
}

impl Probe {
    /// The surface gradient of the red channel of `image`, per metre.
    fn gradient(&self, image: &image::RgbImage) -> Vec3 {
        let step = 1.0 / image.width() as f32;
        let along = |axis: Vec2| {
            (sample(image, self.at.uv + axis * step).x - sample(image, self.at.uv - axis * step).x) / (2.0 * step)
        };
        self.to_uv[0] * along(Vec2::X) + self.to_uv[1] * along(Vec2::Y)
    }
}

fn probes(triangles: &[[Corner; 3]]) -> Vec<Probe> {
    let each = 8000 / triangles.len() + 1;
    let probe = |[a, b, c]: [Corner; 3], key: IVec2| {
        let (s, t) = (f32::from(noise(key, 1)) / 270.0 + 0.03, f32::from(noise(key, 2)) / 270.0 + 0.03);
        let (s, t) = if s + t > 1.0 { (1.0 - s, 1.0 - t) } else { (s, t) };
        let (e, f) = (b.position - a.position, c.position - a.position);
        let duals = [f.cross(e.cross(f)), e.cross(f).cross(e)].map(|dual| dual / e.cross(f).length_squared());
        let at = Corner { position: a.position + e * s + f * t, uv: a.uv + (b.uv - a.uv) * s + (c.uv - a.uv) * t, ..a };
        Probe { at, to_uv: [0, 1].map(|axis| duals[0] * (b.uv - a.uv)[axis] + duals[1] * (c.uv - a.uv)[axis]) }
    };
    triangles
        .iter()
        .zip(0..)
        .flat_map(|(&triangle, i)| (0..each as i32).map(move |k| probe(triangle, IVec2::new(i, k))))
        .collect()
}

fn bake(studio: &Studio, exemplar: &str, material: &str, object: &str) -> (Glb, Vec<[Corner; 3]>) {
    studio.write("patchwork.obj", PATCHWORK);
    studio.bake("scene", &format!("[exemplar.e]\n{exemplar}\n[material.m]\nexemplar = 'e'\nsize = 512\n{material}\n[[object]]\nmaterial = 'm'\n{object}"));
    let glb = Glb::new(&studio.read("scene/scene.glb"));
    let triangles = glb.triangles(glb.primitive(0));
    (glb, triangles)
}

fn mean(values: impl Iterator<Item = f32>) -> f32 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

#[test]
fn the_texture_runs_across_uv_seams_where_a_tiled_one_breaks() {
    let studio = Studio::new();
    write_bumps(&studio);
    for object in [
        "shape = 'sphere'",
        "shape = 'torus'",
        "shape = 'cube'\nmapping = 'surface'",
        "shape = 'cylinder'",
        "mesh = 'patchwork.obj'",
    ] {
        let (glb, triangles) = bake(&studio, "color = 'bumps/color.png'", "", object);
        let contrast = seam_contrast(&triangles, &glb.base_color(glb.primitive(0)));
        assert!(contrast < 0.6, "{object}: {contrast}");
    }
    let (glb, triangles) = bake(&studio, "color = 'bumps/color.png'", "", "mesh = 'patchwork.obj'\nmapping = 'tile'");
    assert!(seam_contrast(&triangles, &glb.base_color(glb.primitive(0))) > 3.0);
}

#[test]
fn scale_is_in_metres_whatever_the_uvs_and_transforms() {
    // A sine of 8 periods and amplitude 100/255 has a mean slope of 4 * 8 * 100/255 for each exemplar width.
    let studio = Studio::new();
    studio.draw("stripes.png", [128, 128], |p| {
        [(127.5 + 100.0 * (p.x as f32 * std::f32::consts::TAU / 16.0).sin()) as u8, blotches(p, 128)[0], 0]
    });
    let cases = [
        ("mesh = 'patchwork.obj'", Vec3::ONE),
        ("mesh = 'patchwork.obj'\nscale = [-1.5, 0.8, 1]", Vec3::new(1.5, 0.8, 1.0)),
        ("shape = 'sphere'\nscale = 1.5", Vec3::splat(1.5)),
    ];
    for (object, stretch) in cases {
        let (glb, triangles) = bake(&studio, "color = 'stripes.png'", "scale = 1.2", object);
        let image = glb.base_color(glb.primitive(0));
        for quarter in triangles.chunks(triangles.len() / 4) {
            let gradient = mean(probes(quarter).iter().map(|probe| (probe.gradient(&image) / stretch).length()));
            let ratio = gradient / (32.0 * 100.0 / 255.0 / 1.2);
            assert!((0.85..1.1).contains(&ratio), "{object}: {ratio}");
        }
    }
}

#[test]
fn the_grain_follows_an_axis_the_curvature_or_a_curve() {
    let studio = Studio::new();
    studio.draw("grain.png", [128, 128], |p| [blotches(IVec2::new(p.x / 16, p.y), 128)[0]; 3]);
    let ring: Vec<[f32; 3]> = (0..=16)
        .map(|i| Vec2::from_angle(i as f32 * std::f32::consts::TAU / 16.0) * 0.7)
        .map(|p| [p.x, p.y, 0.0])
        .collect();
    type Field = fn(Vec3) -> Vec3;
    let cases: [(String, &str, Field); 3] = [
        ("grain = [1, 1, 0]".into(), "mesh = 'patchwork.obj'", |_| Vec3::new(1.0, 1.0, 0.0)),
        ("grain = 'curvature'".into(), "shape = 'torus'", |p| p.cross(Vec3::Y)),
        (format!("grain = [{ring:?}]"), "mesh = 'patchwork.obj'", |p| p.cross(Vec3::Z)),
    ];
    for (grain, object, expected) in cases {
        let (glb, triangles) = bake(&studio, "color = 'grain.png'", &grain, object);
        let (image, probes) = (glb.base_color(glb.primitive(0)), probes(&triangles));
        let along =
            mean(probes.iter().map(|probe| probe.gradient(&image).dot(expected(probe.at.position).normalize()).abs()));
        assert!(along < 0.35 * mean(probes.iter().map(|probe| probe.gradient(&image).length())), "{grain}");
    }
}

#[test]
fn normals_lean_downhill_in_every_tangent_frame() {
    let studio = Studio::new();
    write_bumps(&studio);
    write_relief(&studio, "tiles", |p| (p * std::f32::consts::PI / 32.0).map(f32::sin).element_product().powi(2));
    for (folder, material, object) in [
        ("bumps", "method = 'guided'\ndirection = 35", "mesh = 'patchwork.obj'"),
        ("bumps", "flips = true\nturns = true", "mesh = 'patchwork.obj'"),
        ("bumps", "", "mesh = 'patchwork.obj'\nscale = [-1, 1, 1]"),
        ("bumps", "", "shape = 'torus'"),
        ("tiles", "flips = true\nturns = true\ngrain = [1, 2, 0]", "mesh = 'patchwork.obj'"),
    ] {
        let (glb, triangles) = bake(&studio, &format!("folder = '{folder}'"), material, object);
        let (height, normals) =
            (glb.base_color(glb.primitive(0)), glb.texture(&glb.json["materials"][0]["normalTexture"]));
        for quarter in triangles.chunks(triangles.len() / 4) {
            let leans = |probe: &Probe| {
                let (Corner { normal, tangent, uv, .. }, gradient) = (probe.at, probe.gradient(&height));
                let tilt = sample(&normals, uv) - 0.5;
                let lean = tangent.truncate() * tilt.x + normal.cross(tangent.truncate()) * tangent.w * tilt.y;
                Vec2::new(-lean.dot(gradient), lean.length() * gradient.length())
            };
            let sums: Vec2 = probes(quarter).iter().map(leans).sum();
            assert!(sums.x / sums.y > 0.93, "{folder}, {object}: {}", sums.x / sums.y);
        }
    }
}

#[test]
fn labels_and_masks_painted_in_uv_space_land_there_even_after_unwrapping() {
    let studio = Studio::new();
    studio.draw("photo.png", [128, 128], |p| [blotches(p, 128)[0] / 4 + if p.x < 64 { 190 } else { 0 }, 255, 0]);
    studio.draw("halves.png", [32, 32], |p| [if p.x < 16 { 255 } else { 0 }; 3]);
    studio.draw("top.png", [32, 32], |p| [if p.y < 16 { 255 } else { 0 }; 3]);
    for unwrap in ["auto", "always"] {
        let (exemplar, material) =
            ("color = 'photo.png'\nlabels = 'halves.png'", "labels = 'halves.png'\nmask = 'top.png'");
        let (glb, triangles) =
            bake(&studio, exemplar, material, &format!("mesh = 'patchwork.obj'\nunwrap = '{unwrap}'"));
        let image = glb.base_color(glb.primitive(0));
        for Corner { position, uv, .. } in probes(&triangles)
            .iter()
            .map(|probe| probe.at)
            .filter(|at| at.position.truncate().abs().min_element() > 0.15)
        {
            let color = sample(&image, uv);
            // The lower half keeps the grey of a mesh with no material.
            assert_eq!(color.z > 0.5, position.y < 0.0);
            assert!(position.y < 0.0 || (color.x > 0.5) == (position.x < 0.0), "{unwrap} at {position}");
        }
    }
}

#[test]
fn gutters_hold_texture_and_the_surfaces_own_maps_are_baked() {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 64).map(|value| 128 + value / 2));
    let (glb, triangles) =
        bake(&studio, "color = 'photo.png'", "", "shape = 'sphere'\nmaps = ['position', 'normal', 'height']");
    assert!(glb.base_color(glb.primitive(0)).iter().all(|&value| value >= 128));
    let [position, normal, height] =
        ["position", "normal", "height"].map(|name| studio.rgb(&format!("scene/textures/m/surface_{name}.png")));
    for Corner { position: at, uv, .. } in triangles.into_iter().flatten() {
        assert!(sample(&position, uv).abs_diff_eq(at + 0.5, 0.01) && sample(&normal, uv).abs_diff_eq(at + 0.5, 0.01));
        assert!((sample(&height, uv).x - at.y - 0.5).abs() < 0.01);
    }
}

#[test]
fn the_seam_measure_refuses_a_mesh_or_a_texture_that_could_not_fail_it() {
    let studio = Studio::new();
    write_bumps(&studio);
    let (glb, triangles) = bake(&studio, "color = 'bumps/color.png'", "", "shape = 'torus'");
    let baked = glb.base_color(glb.primitive(0));
    let is_refused = |triangles, image| std::panic::catch_unwind(|| seam_contrast(triangles, image)).is_err();
    let grey = |value: &dyn Fn(u32, u32) -> u8| image::RgbImage::from_fn(256, 256, |x, y| image::Rgb([value(x, y); 3]));
    let noise = |x, y| blake3::hash(format!("{x} {y}").as_bytes()).as_bytes()[0];
    let [flat, dithered, noisy] = [grey(&|_, _| 128), grey(&|x, y| 128 + noise(x, y) % 2), grey(&noise)];
    assert!(!is_refused(&triangles[..], &baked) && is_refused(&triangles[..1], &baked));
    assert!([&flat, &dithered, &noisy].into_iter().all(|image| is_refused(&triangles[..], image)));
}

#[test]
fn guided_synthesis_crosses_seams_and_follows_the_surface() {
    let studio = Studio::new();
    crate::guided::write_worn(&studio);
    let exemplar = "color = 'worn.png'";
    for (from, object, expected) in [
        ("'height'", "shape = 'torus'\nrotation = [90, 0, 0]", Vec3::NEG_Z),
        ("'facing', axis = [1, 0, 0]", "shape = 'sphere'", Vec3::X),
    ] {
        let (glb, triangles) =
            bake(&studio, exemplar, &format!("method = 'guided'\nprogression = {{ from = {from} }}"), object);
        let image = glb.base_color(glb.primitive(0));
        let (positions, tones): (Vec<f32>, Vec<f32>) = probes(&triangles)
            .iter()
            .map(|probe| (probe.at.position.dot(expected), sample(&image, probe.at.uv).x))
            .unzip();
        assert!(
            crate::guided::correlation(&positions, &tones) > 0.8 && seam_contrast(&triangles, &image) < 1.0,
            "{from}"
        );
    }

    let material = "method = 'guided'\nprogression = { from = 'curvature', invert = true }\ndirection = 'y'";
    let (glb, triangles) = bake(&studio, exemplar, material, "shape = 'cube'");
    let (image, sides) = (glb.base_color(glb.primitive(0)), probes(&triangles[..8]));
    let from_edge =
        |probe: &&Probe| 1.0 - probe.at.position.abs().element_sum() + probe.at.position.abs().min_element();
    let tone = |near: bool| {
        mean(
            sides
                .iter()
                .filter(|probe| if near { from_edge(probe) < 0.015 } else { from_edge(probe) > 0.2 })
                .map(|probe| sample(&image, probe.at.uv).x),
        )
    };
    assert!(tone(true) + 0.2 < tone(false), "the edges are {} and the faces {}", tone(true), tone(false));
    assert!(
        mean(sides.iter().map(|probe| probe.gradient(&image).y.abs()))
            < 0.5 * mean(sides.iter().map(|probe| probe.gradient(&image).length()))
    );
}

#[test]
fn tiled_uvs_are_scaled_to_metres() {
    let studio = Studio::new();
    studio.draw("photo.png", [128, 64], |p| blotches(p, 64));
    let (_, triangles) = bake(&studio, "color = 'photo.png'", "scale = 0.25", "shape = 'cube'\nscale = [1, 2, 3]");
    // 512 texels are four exemplars, so one repeat is a metre.
    for (a, b) in triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c)]) {
        assert!((a.uv.distance(b.uv) - ((a.position - b.position) * Vec3::new(1.0, 2.0, 3.0)).length()).abs() < 1e-4);
    }
}
