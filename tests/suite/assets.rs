//! Reading what was baked, independently of the code that wrote it.

use glam::{Vec2, Vec3, Vec4};
use image::RgbImage;
use serde_json::Value;

pub struct Glb {
    pub json: Value,
    buffer: Vec<u8>,
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn number(value: &Value) -> usize {
    value.as_u64().unwrap_or(0) as usize
}

#[derive(Clone, Copy)]
pub struct Corner {
    pub position: Vec3,
    pub normal: Vec3,
    pub tangent: Vec4,
    pub uv: Vec2,
}

impl Glb {
    pub fn new(bytes: &[u8]) -> Self {
        let glb = gltf::Glb::from_slice(bytes).unwrap();
        Self { json: serde_json::from_slice(&glb.json).unwrap(), buffer: glb.bin.unwrap().into_owned() }
    }

    pub fn get(&self, list: &str, index: &Value) -> &Value {
        &self.json[list][index.as_u64().unwrap_or_else(|| panic!("no index into {list}")) as usize]
    }

    /// The elements of an accessor as they are stored, or none if `index` is null.
    pub fn accessor(&self, index: &Value) -> Vec<Vec<f32>> {
        let Some(accessor) = index.as_u64().map(|_| self.get("accessors", index)) else { return Vec::new() };
        let view = self.get("bufferViews", &accessor["bufferView"]);
        let width =
            ["SCALAR", "VEC2", "VEC3", "VEC4"].iter().position(|name| accessor["type"] == *name).map_or(16, |i| i + 1);
        let kind = number(&accessor["componentType"]);
        let size = [1, 1, 2, 2, 0, 4, 4][kind - 5120];
        let (start, stride) = (
            number(&view["byteOffset"]) + number(&accessor["byteOffset"]),
            number(&view["byteStride"]).max(size * width),
        );
        let component = |bytes: &[u8]| {
            let bits = bytes.iter().rfold(0, |bits, &byte| bits << 8 | u32::from(byte));
            if kind == 5126 { f32::from_bits(bits) } else { bits as f32 }
        };
        (0..number(&accessor["count"]))
            .map(|i| self.buffer[start + i * stride..][..size * width].chunks(size).map(component).collect())
            .collect()
    }

    /// An attribute's value at each corner of each triangle.
    pub fn by_corner(&self, primitive: &Value, accessor: &Value) -> Vec<Vec<f32>> {
        let (values, indices) = (self.accessor(accessor), self.accessor(&primitive["indices"]));
        if indices.is_empty() || values.is_empty() {
            values
        } else {
            indices.iter().map(|index| values[index[0] as usize].clone()).collect()
        }
    }

    pub fn triangles(&self, primitive: &Value) -> Vec<[Corner; 3]> {
        let [positions, normals, tangents, uvs] = ["POSITION", "NORMAL", "TANGENT", "TEXCOORD_0"]
            .map(|name| self.by_corner(primitive, &primitive["attributes"][name]));
        let corner = |i: usize| Corner {
            position: Vec3::from_slice(&positions[i]),
            normal: Vec3::from_slice(&normals[i]),
            tangent: tangents.get(i).map_or(Vec4::ZERO, |tangent| Vec4::from_slice(tangent)),
            uv: uvs.get(i).map_or(Vec2::ZERO, |uv| Vec2::from_slice(uv)),
        };
        (0..positions.len() / 3).map(|triangle| [0, 1, 2].map(|k| corner(3 * triangle + k))).collect()
    }

    pub fn primitive(&self, mesh: usize) -> &Value {
        &self.json["meshes"][mesh]["primitives"][0]
    }

    pub fn texture(&self, slot: &Value) -> RgbImage {
        let view =
            self.get("bufferViews", &self.get("images", &self.get("textures", &slot["index"])["source"])["bufferView"]);
        image::load_from_memory(&self.buffer[number(&view["byteOffset"])..][..number(&view["byteLength"])])
            .unwrap()
            .into_rgb8()
    }

    pub fn base_color(&self, primitive: &Value) -> RgbImage {
        self.texture(&self.get("materials", &primitive["material"])["pbrMetallicRoughness"]["baseColorTexture"])
    }
}

/// Bilinear, repeating, from 0 to 1.
pub fn sample(image: &RgbImage, uv: Vec2) -> Vec3 {
    let size = Vec2::new(image.width() as f32, image.height() as f32);
    let at = uv * size - 0.5;
    let tap = |step: Vec2| {
        let (texel, weight) =
            ((at.floor() + step).rem_euclid(size), (Vec2::ONE - (at - at.floor() - step).abs()).element_product());
        Vec3::from(image[(texel.x as u32, texel.y as u32)].0.map(f32::from)) * weight
    };
    [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(tap).into_iter().sum::<Vec3>() / 255.0
}

/// Points along the UV seams. Each has its colour on one side, on the other side, and one texel further along.
fn seam_samples(triangles: &[[Corner; 3]], image: &RgbImage) -> Vec<[Vec3; 3]> {
    let (mut edges, mut samples) = (std::collections::HashMap::new(), Vec::new());
    for (a, b) in triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]) {
        let key = |corner: Corner| (corner.position * 1e5).round().as_i64vec3();
        edges.insert((key(a), key(b)), (a.uv, b.uv));
        let Some(&(other_b, other_a)) =
            edges.get(&(key(b), key(a))).filter(|(other_b, _)| other_b.distance(b.uv) > 0.01)
        else {
            continue;
        };
        let step = (b.uv - a.uv).normalize_or_zero() / image.width() as f32;
        for t in [0.2, 0.5, 0.8] {
            let here = a.uv.lerp(b.uv, t);
            samples.push([here, other_a.lerp(other_b, t), here + step].map(|uv| sample(image, uv)));
        }
    }
    samples
}

/// How much the two sides of the UV seams disagree, over how much points a texel apart do: well under 1 if the
/// texture runs across the seams, and several times 1 if it does not.
///
/// It panics if a low result would prove nothing: if the mesh has no seams, or if the texture is so flat or so noisy
/// that unrelated points would not score clearly higher.
pub fn seam_contrast(triangles: &[[Corner; 3]], image: &RgbImage) -> f32 {
    /// What the seams must score when each point is paired with an unrelated one. No test may accept as much.
    const MIN_BROKEN_CONTRAST: f32 = 2.0;
    let samples = seam_samples(triangles, image);
    let count = samples.len();
    assert!(count > 0, "the mesh has no seams");
    let mean_distance = |side: usize, shift: usize| {
        (0..count).map(|i| samples[i][0].distance(samples[(i + shift) % count][side])).sum::<f32>() / count as f32
    };
    let (across, along) = (mean_distance(1, 0), mean_distance(2, 0));
    let broken = (1..8).map(|eighths| mean_distance(1, count * eighths / 8)).sum::<f32>() / 7.0;
    println!("{count} seam points: {across:.4} across, {along:.4} along, {broken:.4} if broken");
    // Differences of less than one 8-bit level are only rounding.
    assert!(broken > MIN_BROKEN_CONTRAST * along.max(1.0 / 255.0), "this texture could not show a broken seam");
    across / along
}
