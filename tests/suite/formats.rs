//! Image file formats. ImageMagick writes the test variants, and is the reference decoder for the real files.

use std::path::Path;
use std::process::Command;

use glam::IVec2;
use image::{ImageBuffer, Rgb, Rgba, RgbaImage};
use texkiln::Kiln;

use crate::support::{Studio, at, blotches, data, points, succeed, tree};

pub fn magick(studio: &Studio, from: &Path, options: &str, to: &str) {
    let (name, ending) = to.rsplit_once('.').unwrap();
    std::fs::copy(from, studio.path(&format!("{name}.source"))).unwrap();
    let mut command = Command::new("mogrify");
    command.args(options.split_whitespace()).args(["-format", ending, &format!("{name}.source")]);
    succeed(command.current_dir(studio.path("")));
}

/// Decodes an image with texkiln, by baking it and reading back the exemplar that is exported with the shader.
fn as_read(studio: &Studio, kiln: &Kiln, path: &Path) -> RgbaImage {
    let text = format!(
        "output.preview = false\nexemplar.e = {{ color = '{}', equalize = false, straighten = false }}
        material.m = {{ exemplar = 'e', size = 4, passes = 0 }}",
        path.display()
    );
    kiln.bake(&studio.load(&text), studio.path("out"), &()).unwrap_or_else(|error| panic!("{error}"));
    let textures = &studio.json("out/manifest.json")["materials"]["m"]["shader"]["textures"];
    studio.image(&format!("out/{}", textures[1]["file"].as_str().unwrap())).into_rgba8()
}

/// The mean error in alpha and colour, ignoring the colour of fully transparent pixels.
fn distance(a: &RgbaImage, b: &RgbaImage) -> f32 {
    assert_eq!(a.dimensions(), b.dimensions());
    let error = |(a, b): (&Rgba<u8>, &Rgba<u8>)| {
        (if b[3] == 0 { 3 } else { 0 }..4).map(|c| f32::from(a[c].abs_diff(b[c]))).fold(0.0, f32::max)
    };
    a.pixels().zip(b.pixels()).map(error).sum::<f32>() / a.pixels().len() as f32
}

fn write_exr(path: &Path, channels: &[&str], grey: &image::GrayImage) {
    use exr::prelude::*;
    let samples = FlatSamples::F16(grey.iter().map(|&value| f16::from_f32(f32::from(value) / 255.0)).collect());
    let channels = AnyChannels::sort(channels.iter().map(|&name| AnyChannel::new(name, samples.clone())).collect());
    Image::from_channels((grey.width() as usize, grey.height() as usize), channels).write().to_file(path).unwrap();
}

/// Writes small images in many encodings. Returns the file name, expected image and error tolerance of each.
pub fn write_variants(studio: &Studio) -> Vec<(String, &'static str, f32)> {
    studio.draw("color.png", [45, 38], |p| blotches(p / 2, 64));
    studio.draw("grey.png", [45, 38], |p| [blotches(p, 64)[0] / 17 * 17; 3]);
    let variants = [
        ("color.png", "png", "-interlace png -define png:bit-depth=16", 0.0),
        ("grey.png", "png", "-define png:color-type=3", 0.0),
        ("grey.png", "png", "-define png:color-type=0 -define png:bit-depth=4", 0.0),
        ("color.png", "jpg", "-interlace plane -quality 98", 3.0),
        ("color.png", "jpg", "-colorspace cmyk -quality 98", 4.0),
        ("color.png", "tga", "-orient top-left -compress rle", 0.0),
        ("grey.png", "tga", "-orient top-left -type palette", 0.0),
        ("color.png", "bmp", "", 0.0),
        ("color.png", "webp", "-define webp:lossless=true", 0.0),
        ("color.png", "webp", "-quality 95", 8.0),
        ("color.png", "hdr", "", 2.0),
        ("color.png", "tif", "-compress lzw -depth 16 -define tiff:endian=msb", 0.0),
        ("color.png", "tif", "-interlace plane", 0.0),
        ("color.png", "tif", "-define tiff:tile-geometry=16x16 -colorspace cmyk", 1.0),
        ("grey.png", "tif", "-type palette", 0.0),
        ("grey.png", "tif", "-type grayscale -depth 4", 0.0),
        ("grey.png", "tif", "-type grayscalealpha", 0.0),
    ];
    let mut written = Vec::new();
    for (number, (source, ending, options, error)) in variants.into_iter().enumerate() {
        magick(studio, &studio.path(source), options, &format!("v{number}.{ending}"));
        written.push((format!("v{number}.{ending}"), source, error));
    }
    let heights = studio.image("grey.png").to_luma32f();
    let mut file = tiff::encoder::TiffEncoder::new(std::fs::File::create(studio.path("float.tif")).unwrap()).unwrap();
    file.write_image::<tiff::encoder::colortype::Gray32Float>(45, 38, &heights).unwrap();
    written.push(("float.tif".into(), "grey.png", 0.0));
    for (name, channels) in
        [("y.exr", &["Y"][..]), ("z.exr", &["Z"]), ("layer.exr", &["a.R", "a.G", "a.B"]), ("rgb.exr", &["R", "G", "B"])]
    {
        write_exr(&studio.path(name), channels, &studio.image("grey.png").into_luma8());
        written.push((name.into(), "grey.png", 0.0));
    }
    written
}

#[test]
fn every_image_encoding_decodes_the_same_under_any_extension() {
    let (studio, kiln) = (Studio::new(), Kiln::new());
    for (name, source, allowed) in write_variants(&studio) {
        let wrong = if name.ends_with("png") { "Wrong.JPG" } else { "Wrong.PNG" };
        std::fs::copy(studio.path(&name), studio.path(wrong)).unwrap();
        let error = distance(&as_read(&studio, &kiln, &studio.path(wrong)), &studio.image(source).into_rgba8());
        assert!(error <= allowed, "{name} is off by {error}");
    }
}

#[test]
#[ignore = "needs TEXKILN_DATA"]
fn every_real_image_decodes_as_in_imagemagick() {
    let (studio, kiln, mut count) = (Studio::new(), Kiln::new(), 0);
    for (folder, ending, allowed) in [("formats/pngsuite", ".png", 0.51), ("formats/jpeg", ".jpg", 2.0)] {
        for name in tree(&data(folder)).into_keys().filter(|name| name.ends_with(ending)) {
            let path = data(folder).join(&name);
            // Like browsers and engines, texkiln ignores the gamma that a PNG declares.
            let to_rgb = if ending == ".png" { "-set colorspace srgb" } else { "-colorspace srgb" };
            magick(&studio, &path, &format!("-auto-orient {to_rgb} -type truecoloralpha -depth 16"), "plain.tif");
            let error = distance(&as_read(&studio, &kiln, &path), &studio.image("plain.tif").into_rgba8());
            assert!(error <= allowed, "{name} is off by {error}");
            count += 1;
        }
    }
    assert!(count >= 180);
}

#[test]
fn invalid_pixels_in_maps_of_different_sizes_are_never_copied_as_black() {
    let studio = Studio::new();
    let is_hole = |x: u32, y: u32, side: u32| (side / 4..side / 2).contains(&x) && y > side / 3;
    let bright = |x: u32, y: u32| blotches(IVec2::new(x as i32, y as i32), 64).map(|value| value / 2 + 100);
    let cut = |side| {
        ImageBuffer::from_fn(side, side, |x, y| {
            let [r, g, b] = bright(x, y);
            Rgba(if is_hole(x, y, side) { [0; 4] } else { [r, g, b, 255] })
        })
    };
    cut(64).save(studio.path("color.png")).unwrap();
    cut(40).save(studio.path("rough.png")).unwrap();
    let height = |x, y| Rgb([if is_hole(x, y, 96) { [f32::NAN, f32::INFINITY][x as usize % 2] } else { 0.75 }; 3]);
    ImageBuffer::from_fn(96, 96, height).save(studio.path("height.exr")).unwrap();
    studio.bake("scene", "exemplar.e.folder = '.'\nmaterial.m = { exemplar = 'e', size = 200, reduction = 2 }");

    let (color, orm) =
        (studio.image("scene/textures/m/color.png").into_rgba8(), studio.rgb("scene/textures/m/orm.png"));
    assert!(color.pixels().all(|texel| texel.0[..3].iter().all(|&value| value >= 99)));
    assert!(color.pixels().any(|texel| texel[3] == 0), "a cut-out keeps its holes");
    assert!(points([200, 200]).all(|p| at(&orm, p)[1] >= 99));
    assert!(studio.image("scene/textures/m/height.exr").into_rgb32f().iter().all(|value| (value - 0.75).abs() < 1e-3));
}

#[test]
fn the_error_for_a_file_of_the_wrong_type_says_what_it_is() {
    let studio = Studio::new();
    let (photo, pointer) = (
        std::fs::read(crate::support::project("scenes/exemplars/snapshot.jpg")).unwrap(),
        "version https://git-lfs.github.com/spec/v1\n",
    );
    for (bytes, cause) in [
        (&photo[..photo.len() / 2], "cut short"),
        (b"", "empty"),
        (b"8BPS\0\x01", "Photoshop"),
        (pointer.as_bytes(), "Git LFS"),
    ] {
        studio.write("photo.jpg", bytes);
        assert!(studio.fails("analyze photo.jpg -o out").contains(cause), "{cause}");
    }
    studio.write("model.bin", pointer);
    studio.write("model.glb", pointer);
    studio.write("model.gltf", r#"{"asset":{"version":"2.0"},"buffers":[{"uri":"model.bin","byteLength":4}],"bufferViews":[{"buffer":0,"byteLength":4}]}"#);
    for mesh in ["model.glb", "model.gltf"] {
        studio.scene("scene", &format!("object = [{{ mesh = '{mesh}' }}]"));
        assert!(studio.fails("check scene.toml").contains("Git LFS"));
    }
}

#[test]
fn a_path_from_another_operating_system_resolves_or_gets_a_clear_error() {
    let studio = Studio::new();
    studio.draw("pie\u{300}ces/tile.PNG", [8, 8], |p| blotches(p, 8));
    let check = |path: &str| {
        studio.scene("scene", &format!("exemplar.e.color = {path}\nmaterial.m.exemplar = 'e'"));
        String::from_utf8(studio.run("check scene.toml").stderr).unwrap()
    };
    assert!(!check("'pi\u{e8}ces\\tile.PNG'").contains("error"));
    for (path, cause) in [
        ("'pie\u{300}ces/tile.png'", "letter case"),
        ("\"pie\u{300}ces\\tile.PNG\"", "backslash"),
        ("'C:\\art\\tile.PNG'", "Windows drive"),
    ] {
        assert!(check(path).contains(cause), "{}", check(path));
    }
}
