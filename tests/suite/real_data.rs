//! Tests on real photos and meshes, from the folder in `TEXKILN_DATA`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use glam::IVec2;

use crate::assets::{Glb, items, seam_contrast};
use crate::support::{Studio, at, data, points, validate, wrap_step};

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

fn bake_mesh(studio: &Studio, name: &str, mesh: &Path, exemplar: &str, size: u32) -> Glb {
    let object = format!("[[object]]\nmesh = '{}'\nmaterial = 'm'", mesh.display());
    studio.bake(name, &format!("exemplar.e.{exemplar}\nmaterial.m = {{ exemplar = 'e', size = {size} }}\n{object}"));
    Glb::new(&studio.read(&format!("{name}/{name}.glb")))
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn every_model_bakes_to_a_valid_asset() {
    let studio = Studio::new();
    let is_model = |path: &PathBuf| {
        path.extension().is_some_and(|ending| ["glb", "gltf", "obj"].iter().any(|known| ending == *known))
    };
    let models: Vec<PathBuf> =
        ["meshes", "formats/gltf"].iter().flat_map(|folder| files_under(&data(folder))).filter(is_model).collect();
    assert!(models.len() > 40);
    let exemplar = format!("folder = '{}'", data("pbr/rubble_wall").display());
    let bake = |(index, model): (usize, &PathBuf)| {
        bake_mesh(&studio, &format!("m{index}"), model, &exemplar, 128);
        studio.path(&format!("m{index}/m{index}.glb"))
    };
    let issues = validate(&models.iter().enumerate().map(bake).collect::<Vec<_>>());
    assert!(issues.iter().all(|issue| issue["isError"] == false), "{issues:#?}");
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn the_fox_still_animates() {
    let (studio, path) = (Studio::new(), data("meshes/fox.glb"));
    let (before, after) =
        (Glb::new(&std::fs::read(&path).unwrap()), bake_mesh(&studio, "fox", &path, "folder = '@/bark'", 256));
    for name in ["POSITION", "JOINTS_0", "WEIGHTS_0", "TEXCOORD_0"] {
        let corners = |glb: &Glb| glb.by_corner(glb.primitive(0), &glb.primitive(0)["attributes"][name]);
        assert!(corners(&before) == corners(&after), "{name}");
    }
    let motion = |glb: &Glb| {
        let samplers = items(&glb.json["animations"]).iter().flat_map(|animation| items(&animation["samplers"]));
        let keys: Vec<_> = samplers
            .flat_map(|sampler| [&sampler["input"], &sampler["output"]])
            .map(|accessor| glb.accessor(accessor))
            .collect();
        let channels: Vec<_> =
            items(&glb.json["animations"]).iter().map(|animation| animation["channels"].clone()).collect();
        (keys, channels, glb.json["nodes"].clone(), glb.accessor(&glb.json["skins"][0]["inverseBindMatrices"]))
    };
    assert!(motion(&before).1.len() == 3 && motion(&before) == motion(&after));
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn stones_continue_across_the_uv_seams_of_real_meshes() {
    let studio = Studio::new();
    for mesh in ["bob/bob_tri.obj", "rock.obj", "suzanne.glb", "blub_no_uv.obj"] {
        let exemplar = format!("color = '{}'", data("exemplars/basalt_cobbles.png").display());
        let glb = bake_mesh(&studio, "scene", &data("meshes").join(mesh), &exemplar, 1024);
        let contrast = seam_contrast(&glb.triangles(glb.primitive(0)), &glb.base_color(glb.primitive(0)));
        assert!(contrast < 1.0, "{mesh}: {contrast}");
    }
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn every_photo_gives_a_tileable_output_with_the_same_tones() {
    let studio = Studio::new();
    for path in
        files_under(&data("bench")).into_iter().filter(|path| path.extension().is_some_and(|ending| ending == "png"))
    {
        std::fs::copy(&path, studio.path("photo.png")).unwrap();
        studio.ok("synth photo.png -o out.png --size 768 --tile");
        let deciles = |name: &str| {
            let mut tones = studio.image(name).into_luma8().into_raw();
            tones.sort_unstable();
            [1, 5, 9].map(|tenth| tones[tones.len() * tenth / 10])
        };
        let [photo, output] = ["photo.png", "out.png"].map(deciles);
        assert!(
            photo.iter().zip(output).all(|(a, b)| a.abs_diff(b) <= 2 + (photo[2] - photo[0]) / 10),
            "{path:?}: {photo:?} {output:?}"
        );
        assert!(wrap_step(&studio.rgb("out.png")) < 1.5, "{path:?}");
    }
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn shuffled_bricks_and_tiles_keep_straight_rows() {
    let studio = Studio::new();
    for (photo, course) in [("brick_mono", 512.0 / 14.0), ("marble_tiles", 128.0)] {
        std::fs::copy(data(&format!("exemplars/{photo}.png")), studio.path("photo.png")).unwrap();
        assert!(
            studio.ok("synth photo.png -o out.png --size 1024 --save-coordinates map.png").contains("keeps them whole")
        );
        // If the joints are straight, the mean brightness of pixel rows varies as much as in the photo.
        let banding = |name: &str| {
            let image = studio.rgb(name);
            let rows: Vec<f32> = (0..image.height() as i32)
                .map(|y| {
                    points([image.width(), 1]).map(|p| f32::from(at(&image, p.with_y(y))[1])).sum::<f32>()
                        / image.width() as f32
                })
                .collect();
            let mean = rows.iter().sum::<f32>() / rows.len() as f32;
            (rows.iter().map(|row| (row - mean).powi(2)).sum::<f32>() / rows.len() as f32).sqrt()
        };
        assert!(banding("out.png") > 0.85 * banding("photo.png"), "{photo}");
        let map = studio.coordinates("map.png");
        let shifts: HashSet<IVec2> =
            points([512, 512]).map(|p| (map(p).0 - p).rem_euclid(IVec2::splat(256)) / (course / 4.0) as i32).collect();
        assert!(shifts.len() >= 12, "{photo}");
    }
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn analysing_a_guided_output_recovers_its_targets() {
    let studio = Studio::new();
    for photo in ["rust_patches.jpg", "moss_on_rock.jpg", "spalled_concrete.png", "wood_grain.jpg", "bark.jpg"] {
        let exemplar = format!("color = '{}'", data("exemplars").join(photo).display());
        let is_directional = photo.starts_with("wood") || photo.starts_with("bark");
        for version in [1, 2] {
            let (correlation, error) = crate::guided::recovered(version, &studio, &exemplar, 512);
            assert!(
                correlation >= 0.85 && (error <= 10.0 || !is_directional),
                "{photo} {version}: {correlation} {error}"
            );
        }
    }
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn directx_and_opengl_normal_maps_bake_the_same() {
    let studio = Studio::new();
    let folder = data("pbr/rubble_wall").display().to_string();
    studio.bake(
        "scene",
        &format!(
            "exemplar = {{ gl.folder = '{folder}', dx = {{ folder = '{folder}', normal_format = 'dx' }} }}
            material = {{ gl = {{ exemplar = 'gl', size = [512, 256], jitter = 0 }}, dx = {{ exemplar = 'dx', size = [512, 256], jitter = 0 }} }}"
        ),
    );
    let [gl, dx] = ["gl", "dx"].map(|name| studio.rgb(&format!("scene/textures/{name}/normal.png")));
    assert!(gl.iter().zip(dx.iter()).map(|(a, b)| f32::from(a.abs_diff(*b))).sum::<f32>() / (gl.len() as f32) < 1.0);
}
