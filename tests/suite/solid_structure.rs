//! Solids with growth rings, courses and stones.

use std::f32::consts::TAU;

use glam::{IVec2, Vec2, Vec3};

use crate::assets::{Glb, sample};
use crate::support::{Studio, at, noise, points, project};

/// The side of a sampled face, in points.
const SIDE: i32 = 160;

struct Baked {
    glb: Glb,
    notes: String,
}

fn example(name: &str) -> String {
    format!("color = '{}'", project(&format!("scenes/exemplars/{name}")).display())
}

fn bake(studio: &Studio, exemplars: &str, material: &str, object: &str) -> Baked {
    let scene = format!(
        "version = 2\n{exemplars}\nmaterial.m = {{ method = 'solid', size = 640, voxels = 48, {material} }}\nobject = [{object}]\n"
    );
    let notes = studio.bake("s", &scene);
    Baked { glb: Glb::new(&studio.read("s/s.glb")), notes }
}

impl Baked {
    /// The baked colours at points on the surface.
    fn colors(&self, positions: impl Iterator<Item = Vec3>) -> Vec<Vec3> {
        let primitive = self.glb.primitive(0);
        let (image, triangles) = (self.glb.base_color(primitive), self.glb.triangles(primitive));
        let mut last = 0;
        let color = |p: Vec3| {
            let within = (last..triangles.len()).chain(0..last).find_map(|index| {
                let [a, b, c] = triangles[index].map(|corner| corner.position - p);
                let normal = (b - a).cross(c - a);
                let weights =
                    Vec3::from([b.cross(c), c.cross(a), a.cross(b)].map(|n| n.dot(normal))) / normal.length_squared();
                (weights.min_element() > -1e-3 && a.dot(normal.normalize()).abs() < 5e-3)
                    .then(|| (index, (0..3).map(|i| triangles[index][i].uv * weights[i]).sum::<Vec2>()))
            });
            let (index, uv) = within.unwrap_or_else(|| panic!("no face at {p}"));
            last = index;
            sample(&image, uv)
        };
        positions.map(color).collect()
    }

    /// The colours of the square around `center` that reaches `right` and `down` from it.
    fn face(&self, center: Vec3, right: Vec3, down: Vec3) -> Vec<Vec3> {
        let unit = points([SIDE as u32; 2]).map(|p| (2 * p + 1 - SIDE).as_vec2() / SIDE as f32);
        self.colors(unit.map(|p| center + right * p.x + down * p.y))
    }
}

/// The share of the gradient's energy on a face that lies along `direction`, a function of the offset from its centre.
fn energy_along(face: &[Vec3], direction: impl Fn(Vec2) -> Vec2) -> f32 {
    let value = |p: IVec2| face[(p.y * SIDE + p.x) as usize].element_sum();
    let energies = points([SIDE as u32 - 2; 2]).map(|p| p + 1).map(|p| {
        let gradient = Vec2::from(IVec2::AXES.map(|step| value(p + step) - value(p - step)));
        let along = direction(p.as_vec2() + 0.5 - SIDE as f32 / 2.0).normalize();
        Vec2::new(gradient.dot(along).powi(2), gradient.length_squared())
    });
    let sums: Vec2 = energies.sum();
    sums.x / sums.y
}

fn mean(colors: &[Vec3]) -> Vec3 {
    colors.iter().sum::<Vec3>() / colors.len() as f32
}

/// The standard deviation of the mean colours of rows of `width`.
fn row_contrast(colors: &[Vec3], width: usize) -> f32 {
    let (rows, overall) = (colors.chunks(width).map(mean), mean(colors));
    (rows.map(|row| row.distance_squared(overall)).sum::<f32>() / (colors.len() / width) as f32).sqrt()
}

const CUBE: &str = "{ shape = 'cube' }";
const LOG: &str = "scale = 1, curves = [[[0, -1, 0], [0, 1, 0]]]";

#[test]
fn a_grained_photo_with_curves_gets_rings_across_and_grain_along() {
    let (studio, wood) = (Studio::new(), format!("exemplar.e = {{ {} }}", example("wood.jpg")));
    let radial = |baked: &Baked| energy_along(&baked.face(Vec3::Y * 0.5, Vec3::X * 0.4, Vec3::Z * 0.4), |p| p);
    let log = bake(&studio, &wood, &format!("exemplar = 'e', {LOG}"), CUBE);
    let across = energy_along(&log.face(Vec3::Z * 0.5, Vec3::X * 0.45, Vec3::Y * 0.45), |_| Vec2::X);
    println!("radial {}, across the grain {across}", radial(&log));
    assert!(radial(&log) >= 0.85 && across >= 0.85);
    assert!(log.notes.contains("`rings = false`"));
    assert!(studio.json("s/manifest.json")["materials"]["m"]["solid"]["version"] == 2);

    let plain = bake(&studio, &wood, &format!("exemplar = 'e', rings = false, {LOG}"), CUBE);
    println!("radial without rings {}", radial(&plain));
    assert!(radial(&plain) < 0.65);
}

#[test]
fn a_branch_leaves_a_dark_knot_with_rings_of_its_own() {
    let (studio, wood) = (Studio::new(), format!("exemplar.e = {{ {} }}", example("wood.jpg")));
    let curves = "curves = [[[0, -1, 0], [0, 1, 0]], [[0, 0, 1], [0, 0, 0]]]";
    let log = bake(&studio, &wood, &format!("exemplar = 'e', scale = 2, {curves}"), CUBE);
    let [knot, clear] = [0.5, -0.5].map(|z| log.face(Vec3::Z * z, Vec3::X * 0.08, Vec3::Y * 0.08));
    assert!(mean(&knot).element_sum() < 0.8 * mean(&clear).element_sum());
    assert!(energy_along(&knot, |p| p) > 0.8 && energy_along(&clear, |p| p) < 0.65);
}

#[test]
fn an_end_grain_photo_is_centred_on_the_pith() {
    let studio = Studio::new();
    studio.draw("end.png", [256, 256], |p| {
        let radius = p.as_vec2().distance(Vec2::new(110.0, 140.0));
        [20 + noise(p, 1) / 32, 40, (150.0 + 70.0 * (radius / 3.0).sin()) as u8]
    });
    let photos = format!(
        "exemplar.e = {{ {} }}\nexemplar.end = {{ color = 'end.png', straighten = false }}",
        example("wood.jpg")
    );
    let log = bake(&studio, &photos, &format!("exemplar = ['e', 'end'], {LOG}"), CUBE);
    let [end, side] =
        [(Vec3::Y, Vec3::Z), (Vec3::Z, Vec3::Y)].map(|(out, down)| log.face(out * 0.5, Vec3::X * 0.4, down * 0.4));
    assert!(mean(&end).z > 2.0 * mean(&end).x && mean(&side).x > mean(&side).z);
    assert!(energy_along(&end, |p| p) >= 0.85 && log.notes.contains("for its pith"), "{}", log.notes);
}

#[test]
fn bricks_keep_their_courses_on_every_upright_face_and_cut() {
    let (studio, bricks) = (Studio::new(), format!("exemplar.e = {{ {} }}", example("bricks/color.jpg")));
    let photo = image::open(project("scenes/exemplars/bricks/color.jpg")).unwrap().to_rgb8();
    let colors = points([photo.width(), photo.height()]).map(|p| Vec3::from(at(&photo, p).map(f32::from)) / 255.0);
    let wanted = row_contrast(&colors.collect::<Vec<_>>(), photo.width() as usize);
    let cut = "{ shape = 'cube', cut = { point = [0.25, 0, 0.25], normal = [1, 0, 1] } }";
    let wall = bake(&studio, &bricks, "exemplar = 'e', scale = 1.5", cut);
    let faces = [
        (Vec3::NEG_Z * 0.5, Vec3::X * 0.48),
        (Vec3::NEG_X * 0.5, Vec3::Z * 0.48),
        (Vec3::new(0.25, 0.0, 0.25), Vec3::new(0.24, 0.0, -0.24)),
    ];
    for (center, right) in faces {
        let ratio = row_contrast(&wall.face(center, right, Vec3::Y * 0.48), SIDE as usize) / wanted;
        println!("row contrast {ratio} at {center}");
        assert!((0.75..1.3).contains(&ratio));
    }
}

#[test]
fn courses_follow_a_closed_curve() {
    let (studio, bricks) = (Studio::new(), format!("exemplar.e = {{ {} }}", example("bricks/color.jpg")));
    let on_circle = |turn: f32, radius: f32| Vec2::from_angle(TAU * turn) * radius;
    let circle: Vec<[f32; 3]> = (0..=32).map(|i| on_circle(i as f32 / 32.0, 0.35).extend(0.0).to_array()).collect();
    let wall = bake(&studio, &bricks, &format!("exemplar = 'e', scale = 1.2, curves = [{circle:?}]"), CUBE);
    let rings = points([SIDE as u32; 2]).map(|p| p.as_vec2() / SIDE as f32).map(|p| on_circle(p.x, 0.2 + 0.28 * p.y));
    let around = row_contrast(&wall.colors(rings.map(|p| p.extend(0.5))), SIDE as usize);
    let level = row_contrast(&wall.face(Vec3::Z * 0.5, Vec3::X * 0.48, Vec3::Y * 0.48), SIDE as usize);
    assert!(around > 2.0 * level, "{around} around, {level} level");
}

#[test]
fn stones_stay_apart_and_unstretched_on_a_slanted_cut() {
    // Red and green stones in blue mortar: the Voronoi cells of a jittered grid.
    let studio = Studio::new();
    let stone = |p: IVec2| {
        let site =
            |cell: IVec2| cell * 32 + 4 + IVec2::from([1, 2].map(|seed| i32::from(noise(cell & 7, seed)) * 3 / 32));
        let mut cells: Vec<IVec2> = points([3, 3]).map(|step| p / 32 + step - 1).collect();
        cells.sort_by_key(|&cell| site(cell).distance_squared(p));
        let [own, next] = [0, 1].map(|i| site(cells[i]).as_vec2().distance(p.as_vec2()));
        (next - own > 6.0).then(|| noise(cells[0] & 7, 3) > 127)
    };
    studio.draw("stones.png", [256, 256], |p| {
        stone(p).map_or([30, 30, 220], |red| if red { [220, 30, 30] } else { [30, 220, 30] })
    });
    studio.draw("ids.png", [256, 256], |p| stone(p).map_or([0; 3], |_| [255; 3]));
    let photo = "exemplar.e = { color = 'stones.png', elements = 'ids.png', equalize = false, straighten = false, tiles = true }";
    let block = bake(&studio, photo, "exemplar = 'e', scale = 0.8", "{ shape = 'cube', cut = { normal = [1, 1, 1] } }");
    let face = block.face(
        Vec3::ZERO,
        Vec3::new(1.0, 0.0, -1.0).normalize() * 0.42,
        Vec3::new(1.0, -2.0, 1.0).normalize() * 0.42,
    );
    let kinds: Vec<usize> = face.iter().map(|color| color.max_position()).collect();
    let borders = |of: &dyn Fn(usize, usize) -> bool| {
        kinds.chunks(SIDE as usize).flat_map(|row| row.windows(2)).filter(|pair| of(pair[0], pair[1])).count()
    };
    let (touching, joints) = (borders(&|a, b| a + b == 1), borders(&|a, b| a != b && a + b > 1));
    let level = energy_along(&face, |_| Vec2::X);
    println!("{touching} touching, {joints} at mortar, {level} level");
    assert!(joints > 1000 && touching * 50 < joints && (0.4..0.6).contains(&level));
}

#[test]
fn version_1_has_no_structure_and_rings_cannot_tile() {
    let studio = Studio::new();
    let scene = |keys: &str| {
        format!(
            "version = 1\nexemplar.e = {{ {} }}\nmaterial.m = {{ method = 'solid', exemplar = 'e', size = 64, voxels = 16, {keys} }}\nobject = [{CUBE}]",
            example("wood.jpg")
        )
    };
    assert!(!studio.bake("old", &scene(LOG)).contains("rings"));
    assert!(studio.json("old/manifest.json")["materials"]["m"]["solid"]["version"] == 1);
    let notes = studio.bake("asked", &scene("rings = true, passes = 1"));
    assert!(notes.contains("pith runs along y") && notes.contains("`passes` has no effect"), "{notes}");
    studio.write("tiled.toml", scene("rings = true, tile = true"));
    assert!(studio.fails("check tiled.toml").contains("cannot be tileable"));
}
