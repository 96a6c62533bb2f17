//! Small models for the tests, and a scene to put them in.

use std::f64::consts::{PI, TAU};
use std::fmt::Write;

use base64::Engine;
use glam::{DVec2, DVec3, Vec3};
use serde_json::{Value, json};

use crate::assets::{Corner, Glb, items};
use crate::support::{Studio, blotches};

/// The vertices and UVs of a unit square that faces +z, in OBJ.
pub const SQUARE: &str = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\n";

/// A studio with the scenes `plain`, which shows a model as it is, and `stone`, which gives it the material `m`.
pub fn with_scenes(version: u32) -> Studio {
    let studio = Studio::new();
    studio.draw("photo.png", [64, 64], |p| blotches(p, 64));
    let view = format!("version = {version}\ncamera.size = 64\noutput = {{ targets = [], engines = [] }}\n");
    studio.scene("plain", &format!("{view}[[object]]\nmesh = 'photo.png'"));
    let material =
        "exemplar.e = { color = 'photo.png', estimate_maps = false }\nmaterial.m = { exemplar = 'e', size = 128 }";
    studio.scene("stone", &format!("{view}{material}\n[[object]]\nmesh = 'photo.png'\nmaterial = 'm'"));
    studio
}

/// Bakes `scene` into `out`, with the model `mesh` and further `arguments`. Returns the asset and the notes.
pub fn bake(studio: &Studio, scene: &str, mesh: &str, arguments: &str) -> (Glb, String) {
    let notes = studio.ok(&format!("bake {scene}.toml -o out --set object.0.mesh={mesh} {arguments}"));
    (Glb::new(&studio.read(&format!("out/{scene}.glb"))), notes)
}

pub fn primitives(glb: &Glb) -> impl Iterator<Item = &Value> {
    items(&glb.json["meshes"]).iter().flat_map(|mesh| items(&mesh["primitives"]))
}

pub fn all_triangles(glb: &Glb) -> Vec<[Corner; 3]> {
    primitives(glb).flat_map(|primitive| glb.triangles(primitive)).collect()
}

/// The triangle's normal, times twice its area.
pub fn cross([a, b, c]: &[Corner; 3]) -> Vec3 {
    (b.position - a.position).cross(c.position - a.position)
}

/// OBJ text for a grid of quads. `corner` takes a quad's cell and a point of the unit square to a position and a UV.
/// The quads that `is_reversed` picks are wound the other way.
pub fn grid_obj(
    [columns, rows]: [u32; 2],
    corner: impl Fn([u32; 2], DVec2) -> (DVec3, Option<DVec2>),
    is_reversed: impl Fn(u32) -> bool,
) -> String {
    let mut text = String::new();
    for quad in 0..columns * rows {
        let (cell, mut face) = ([quad % columns, quad / columns], Vec::new());
        for (step, back) in [[0, 0], [1, 0], [1, 1], [0, 1]].into_iter().zip([-4, -3, -2, -1]) {
            let p = DVec2::new(
                f64::from(cell[0] + step[0]) / f64::from(columns),
                f64::from(cell[1] + step[1]) / f64::from(rows),
            );
            let (position, uv) = corner(cell, p);
            writeln!(text, "v {:.7} {:.7} {:.7}", position.x, position.y, position.z).unwrap();
            uv.inspect(|uv| writeln!(text, "vt {} {}", uv.x, uv.y).unwrap());
            face.push(if uv.is_some() { format!("{back}/{back}") } else { back.to_string() });
        }
        if is_reversed(quad) {
            face.reverse();
        }
        writeln!(text, "f {}", face.join(" ")).unwrap();
    }
    text
}

/// The point of a ball one metre across, from its longitude and latitude in the unit square.
pub fn on_ball(p: DVec2) -> DVec3 {
    let ((sin, cos), radius) = ((p.x.fract() * TAU).sin_cos(), (p.y * PI).sin());
    DVec3::new(sin * radius, -(p.y * PI).cos(), cos * radius) / 2.0
}

/// A glTF of a unit square that faces +z, with `material`. Its textures are the files `pictures`. Its second UV set is
/// the first one mirrored.
pub fn square_gltf(material: Value, pictures: &[&str]) -> Value {
    let attributes: [&[f32]; 4] = [
        &[0., 0., 0., 1., 0., 0., 0., 1., 0., 1., 1., 0.],
        &[0., 0., 1.].repeat(4),
        &[0., 1., 1., 1., 0., 0., 1., 0.],
        &[1., 1., 0., 1., 1., 0., 0., 0.],
    ];
    let (mut buffers, mut views, mut accessors) = (Vec::new(), Vec::new(), Vec::new());
    for (index, values) in attributes.into_iter().enumerate() {
        let (data, length) =
            (base64::engine::general_purpose::STANDARD.encode(bytemuck::cast_slice(values)), 4 * values.len());
        buffers.push(json!({ "byteLength": length, "uri": format!("data:application/octet-stream;base64,{data}") }));
        views.push(json!({ "buffer": index, "byteLength": length, "target": 34962 }));
        let kind = format!("VEC{}", values.len() / 4);
        accessors.push(json!({ "bufferView": index, "componentType": 5126, "count": 4, "type": kind }));
    }
    (accessors[0]["min"], accessors[0]["max"]) = (json!([0, 0, 0]), json!([1, 1, 0]));
    let attributes = json!({ "POSITION": 0, "NORMAL": 1, "TEXCOORD_0": 2, "TEXCOORD_1": 3 });
    json!({
        "asset": { "version": "2.0" },
        "nodes": [{ "mesh": 0 }],
        "meshes": [{ "primitives": [{ "attributes": attributes, "mode": 5, "material": 0 }] }],
        "materials": [material],
        "images": pictures.iter().map(|name| json!({ "uri": name })).collect::<Value>(),
        "textures": (0..pictures.len()).map(|source| json!({ "source": source })).collect::<Value>(),
        "buffers": buffers,
        "bufferViews": views,
        "accessors": accessors,
    })
}

/// Writes `cutout.png`: red, and opaque in its left half.
pub fn write_cutout(studio: &Studio) {
    let texel = |x, _| image::Rgba([255, 0, 0, if x < 8 { 255 } else { 0 }]);
    image::RgbaImage::from_fn(16, 16, texel).save(studio.path("cutout.png")).unwrap();
}
