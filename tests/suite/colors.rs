//! What image files declare about their values: colour profiles and premultiplied alpha. And what an output clips.

use std::fs::File;

use image::{ExtendedColorType, ImageEncoder, Rgba, Rgba32FImage, RgbaImage};
use moxcms::{ColorProfile, DataColorSpace, LutDataType, LutStore, LutType, LutWarehouse};
use tiff::encoder::{TiffEncoder, colortype};
use tiff::tags::Tag;

use crate::support::Studio;

/// One colour in Display P3 and in sRGB, by the matrices of CSS Color 4.
const IN_P3: [u8; 3] = [180, 100, 60];
const IN_SRGB: [u8; 3] = [193, 95, 49];

/// Synthesizes from a flat picture into `out`, and returns the notes.
fn synth(studio: &Studio, input: &str, out: &str) -> String {
    studio.ok(&format!("synth {input} -o {out} --size 4 --set passes=0"))
}

fn assert_reads_as(studio: &Studio, input: &str, expected: &[u8]) -> String {
    let notes = synth(studio, input, "out.png");
    let texel = studio.image("out.png").into_rgba8()[(1, 1)].0;
    assert!(texel.iter().zip(expected).all(|(a, b)| a.abs_diff(*b) <= 2), "{input}: {texel:?} {notes}");
    notes
}

fn with_profile(mut encoder: impl ImageEncoder, profile: &[u8]) {
    encoder.set_icc_profile(profile.into()).unwrap();
    encoder.write_image(&IN_P3.repeat(64), 8, 8, ExtendedColorType::Rgb8).unwrap();
}

fn write_tiff<C: colortype::ColorType<Inner = u8>>(
    studio: &Studio,
    name: &str,
    texel: &[u8],
    tag: Tag,
    value: impl tiff::encoder::TiffValue,
) {
    let mut file = TiffEncoder::new(File::create(studio.path(name)).unwrap()).unwrap();
    let mut page = file.new_image::<C>(8, 8).unwrap();
    page.encoder().write_tag(tag, value).unwrap();
    page.write_data(&texel.repeat(64)).unwrap();
}

/// The profile of a press on which only black ink counts, and lowers the lightness from 100 to 0.
fn black_ink_profile() -> Vec<u8> {
    let ramps = |count: usize| LutStore::Store16([0, 65535].repeat(count));
    let mut profile = ColorProfile::default();
    (profile.color_space, profile.pcs) = (DataColorSpace::Cmyk, DataColorSpace::Lab);
    profile.lut_a_to_b_perceptual = Some(LutWarehouse::Lut(LutDataType {
        num_input_channels: 4,
        num_output_channels: 3,
        num_clut_grid_points: 2,
        matrix: moxcms::Matrix3d::IDENTITY,
        num_input_table_entries: 2,
        num_output_table_entries: 2,
        input_table: ramps(4),
        clut_table: LutStore::Store16([0xff00, 0x8000, 0x8000, 0, 0x8000, 0x8000].repeat(8)),
        output_table: ramps(3),
        lut_type: LutType::Lut16,
    }));
    profile.encode().unwrap()
}

fn write_bmp(studio: &Studio, name: &str, profile: &[u8]) {
    let (pixels, mut header) = ([IN_P3[2], IN_P3[1], IN_P3[0]].repeat(64), [0_u32; 31]);
    header[..4].copy_from_slice(&[124, 8, 8, 24 << 16 | 1]);
    (header[14], header[28], header[29]) = (u32::from_be_bytes(*b"MBED"), 124 + 192, profile.len() as u32);
    let numbers: Vec<u8> = [0, 0, 138].into_iter().chain(header).flat_map(u32::to_le_bytes).collect();
    studio.write(name, [b"BM", &numbers[..], &pixels, profile].concat());
}

/// Writes flat pictures that declare something about their values. Returns the name and the meant RGBA of each.
pub fn write_declaring(studio: &Studio) -> Vec<(&'static str, [u8; 4])> {
    use image::codecs::{jpeg::JpegEncoder, png::PngEncoder, webp::WebPEncoder};
    let (p3, create) =
        (ColorProfile::new_display_p3().encode().unwrap(), |name| File::create(studio.path(name)).unwrap());
    with_profile(PngEncoder::new(create("p3.png")), &p3);
    with_profile(JpegEncoder::new_with_quality(create("p3.jpg"), 100), &p3);
    with_profile(WebPEncoder::new_lossless(create("p3.webp")), &p3);
    write_tiff::<colortype::RGB8>(studio, "p3.tif", &IN_P3, Tag::IccProfile, &p3[..]);
    write_bmp(studio, "p3.bmp", &p3);
    let mut encoder = png::Encoder::new(create("cicp.png"), 8, 8);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header().unwrap();
    writer.write_chunk(png::chunk::cICP, &[12, 13, 0, 1]).unwrap();
    writer.write_image_data(&IN_P3.repeat(64)).unwrap();
    writer.finish().unwrap();

    write_tiff::<colortype::CMYK8>(studio, "inks.tif", &[200, 0, 0, 128], Tag::IccProfile, &black_ink_profile()[..]);
    write_tiff::<colortype::YCbCr8>(studio, "ycbcr.tif", &[119, 95, 171], Tag::ChromaSubsampling, &[1_u16, 1][..]);
    write_tiff::<colortype::RGBA8>(studio, "associated.tif", &[100, 50, 0, 128], Tag::ExtraSamples, 1_u16);
    write_tiff::<colortype::RGBA8>(studio, "straight.tif", &[100, 50, 0, 128], Tag::ExtraSamples, 2_u16);
    Rgba32FImage::from_pixel(8, 8, Rgba([0.25, 0.5, 0.0, 0.5])).save(studio.path("premultiplied.exr")).unwrap();
    let tga = |descriptor: u8| {
        [&[0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 8, 0, 8, 0, 32, descriptor], &[0, 50, 100, 64].repeat(64)[..]].concat()
    };
    studio.write("padded.tga", tga(0));
    studio.write("alpha.tga", tga(8));

    let [r, g, b] = IN_SRGB;
    let wide = ["p3.png", "p3.jpg", "p3.webp", "p3.tif", "p3.bmp", "cicp.png"].map(|name| (name, [r, g, b, 255]));
    let others = [
        ("inks.tif", [118, 118, 118, 255]),
        ("ycbcr.tif", [180, 100, 60, 255]),
        ("associated.tif", [199, 100, 0, 128]),
        ("straight.tif", [100, 50, 0, 128]),
        ("premultiplied.exr", [188, 255, 0, 128]),
        ("padded.tga", [100, 50, 0, 255]),
        ("alpha.tga", [100, 50, 0, 64]),
    ];
    [&wide[..], &others].concat()
}

#[test]
fn colours_are_read_as_their_files_mean_them() {
    let studio = Studio::new();
    for (name, expected) in write_declaring(&studio) {
        assert_reads_as(&studio, name, &expected);
    }
}

#[test]
fn a_profile_applies_only_to_colour_and_a_damaged_one_gets_a_note() {
    let studio = Studio::new();
    write_declaring(&studio);
    assert!(assert_reads_as(&studio, "p3.png", &IN_SRGB).contains("from Display P3 to sRGB"));
    assert_eq!(assert_reads_as(&studio, "p3.png --map orm", &IN_P3), "");
    write_bmp(&studio, "plain.bmp", &ColorProfile::new_srgb().encode().unwrap());
    assert_eq!(assert_reads_as(&studio, "plain.bmp", &IN_P3), "");
    write_bmp(&studio, "damaged.bmp", &[7; 200]);
    assert!(assert_reads_as(&studio, "damaged.bmp", &IN_P3).contains("damaged"));
}

#[test]
fn colour_in_openexr_is_written_premultiplied() {
    let studio = Studio::new();
    RgbaImage::from_pixel(8, 8, Rgba([188, 188, 188, 128])).save(studio.path("straight.png")).unwrap();
    synth(&studio, "straight.png", "out.exr");
    studio.bake("scene", "exemplar.e.color = 'out.exr'\nmaterial.m = { exemplar = 'e', size = 4, passes = 0 }");
    for (file, red) in [("out.exr", 0.252), ("scene/textures/m/color.exr", 0.252), ("scene/shaders/m/color.exr", 0.503)]
    {
        assert!((studio.image(file).into_rgba32f()[(1, 1)][0] - red).abs() < 0.002, "{file}");
    }
    assert!(synth(&studio, "straight.png", "out.jpg").contains("transparency is lost"));
}

#[test]
fn clipped_values_get_a_note_and_one_channel_stays_one() {
    let studio = Studio::new();
    let mut file = TiffEncoder::new(File::create(studio.path("dem.tif")).unwrap()).unwrap();
    file.write_image::<colortype::Gray32Float>(8, 8, &[1500.0; 64]).unwrap();
    let notes = synth(&studio, "dem.tif", "out.png");
    assert!(notes.contains("clipped") && notes.contains(".exr or .tif"), "{notes}");
    assert_eq!(studio.image("out.png").color(), image::ColorType::L16);

    assert!(!synth(&studio, "dem.tif", "out.exr").contains("clipped"));
    assert!(!synth(&studio, "out.exr", "out.tif").contains("clipped"));
    let read = tiff::decoder::Decoder::new(File::open(studio.path("out.tif")).unwrap()).unwrap().read_image().unwrap();
    assert!(matches!(read, tiff::decoder::DecodingResult::F32(values) if values == [1500.0; 16]));
    let scene = "exemplar.e.emissive = 'dem.tif'\nmaterial.m = { exemplar = 'e', size = 4, passes = 0 }";
    assert!(studio.bake("scene", scene).contains("clipped"));
}

#[test]
fn heic_and_camera_raw_get_their_name_and_a_remedy() {
    let studio = Studio::new();
    // Like a raw file, these open as TIFF files, with a thumbnail for their first picture.
    write_tiff::<colortype::RGB8>(&studio, "photo.tif", &IN_P3, Tag::Unknown(50706), &[1_u8, 4, 0, 0][..]);
    write_tiff::<colortype::RGB8>(&studio, "photo.NEF", &IN_P3, Tag::Make, "NIKON");
    studio.write("phone.jpg", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic");
    studio.write("web.png", b"\0\0\0\x18ftypmif1\0\0\0\0mif1avif");
    studio.write("photo.cr3", b"\0\0\0\x18ftypcrx \0\0\0\x01crx isom");
    let cases = [
        ("photo.tif", "DNG", "raw converter"),
        ("photo.NEF", "NEF", "raw converter"),
        ("photo.cr3", "CR3", "raw converter"),
        ("phone.jpg", "HEIC", "export it as JPEG"),
        ("web.png", "AVIF", "export it as PNG"),
    ];
    for (name, format, remedy) in cases {
        let error = studio.fails(&format!("synth {name} -o out.png"));
        assert!(error.contains(format) && error.contains(remedy), "{error}");
    }
}
