//! Makes the pictures that the example scenes use: `cargo run --release --example exemplars`.

mod cutouts;
mod drawings;
mod materials;
mod noise;
mod timber;

use std::error::Error;
use std::path::Path;

use glam::{IVec2, Vec2, Vec3};
use image::codecs::jpeg::JpegEncoder;
use image::{Rgb, RgbImage};
use rayon::prelude::*;

const SIDE: i32 = 512;

/// One point of a material. Colour is sRGB.
#[derive(Clone, Copy, Default)]
struct Texel {
    color: Vec3,
    height: f32,
    roughness: f32,
    metallic: f32,
}

impl Texel {
    fn mix(self, other: Self, amount: f32) -> Self {
        let mix = |a: f32, b: f32| a + (b - a) * amount;
        Self {
            color: self.color.lerp(other.color, amount),
            height: mix(self.height, other.height),
            roughness: mix(self.roughness, other.roughness),
            metallic: mix(self.metallic, other.metallic),
        }
    }
}

fn save(path: &Path, side: i32, color: impl Fn(IVec2) -> Vec3) -> Result<(), Box<dyn Error>> {
    let pixel = |x, y| Rgb(color(IVec2::new(x as i32, y as i32)).to_array().map(|value| (value * 255.0).round() as u8));
    let picture = RgbImage::from_fn(side as u32, side as u32, pixel);
    std::fs::create_dir_all(path.parent().ok_or("no folder")?)?;
    if path.extension().is_some_and(|ending| ending == "png") {
        let encoder = image::codecs::png::PngEncoder::new_with_quality(
            std::fs::File::create(path)?,
            image::codecs::png::CompressionType::Best,
            image::codecs::png::FilterType::Adaptive,
        );
        return Ok(picture.write_with_encoder(encoder)?);
    }
    Ok(picture.write_with_encoder(JpegEncoder::new_with_quality(std::fs::File::create(path)?, 86))?)
}

/// Writes the PBR maps of a material whose height spans `relief` texels.
fn save_set(folder: &Path, relief: f32, material: fn(Vec2) -> Texel) -> Result<(), Box<dyn Error>> {
    let texel = |i: i32| {
        let sample =
            |dx: f32, dy: f32| material(Vec2::new((i % SIDE) as f32 + dx, (i / SIDE) as f32 + dy) / SIDE as f32);
        sample(0.3, 0.2).mix(sample(0.7, 0.8), 0.5)
    };
    let texels: Vec<Texel> = (0..SIDE * SIDE).into_par_iter().map(texel).collect();
    let at = |p: IVec2| texels[p.rem_euclid(IVec2::splat(SIDE)).dot(IVec2::new(1, SIDE)) as usize];
    let openness = |p: IVec2| {
        let rise = |i: i32| {
            let offset = (Vec2::from_angle(i as f32 * 2.4) * (2.0 + i as f32 * 0.5)).as_ivec2();
            ((at(p + offset).height - at(p).height) * relief / offset.as_vec2().length().max(1.0)).clamp(0.0, 1.0)
        };
        (1.0 - 1.5 * (0..24).map(rise).sum::<f32>() / 24.0).max(0.2)
    };
    let normal = |p: IVec2| {
        let slope = |axis: IVec2| (at(p + axis).height - at(p - axis).height) * relief / 2.0;
        Vec3::new(-slope(IVec2::X), slope(IVec2::Y), 1.0).normalize() * 0.5 + 0.5
    };
    save(&folder.join("color.jpg"), SIDE, |p| at(p).color * (0.62 + 0.38 * openness(p)))?;
    save(&folder.join("normal.jpg"), SIDE, normal)?;
    save(&folder.join("height.jpg"), SIDE, |p| Vec3::splat(at(p).height))?;
    save(&folder.join("roughness.jpg"), SIDE, |p| Vec3::splat(at(p).roughness))?;
    if texels.iter().any(|texel| texel.metallic > 0.0) {
        save(&folder.join("metallic.jpg"), SIDE, |p| Vec3::splat(at(p).metallic))?;
    }
    save(&folder.join("ao.jpg"), SIDE, |p| Vec3::splat(openness(p)))
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes/exemplars");
    save_set(&folder.join("cobbles"), 15.0, materials::cobbles)?;
    save_set(&folder.join("bricks"), 9.0, materials::bricks)?;
    save_set(&folder.join("bark"), 16.0, materials::bark)?;
    save_set(&folder.join("meadow"), 10.0, materials::meadow)?;
    save_set(&folder.join("paint"), 3.0, materials::paint)?;
    cutouts::save_all(&folder.join("cutouts"))?;
    timber::save_all(&folder)?;
    drawings::save_all(&folder)
}
