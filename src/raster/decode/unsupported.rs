//! Recognizes the image formats that cannot be read, so that the error can name the format and the remedy.

use super::ifd::TiffDirectories;

const CONVERT: &str = "export it as PNG, TIFF or JPEG from an image editor";
const FLATTEN: &str = "export a flattened copy as PNG or TIFF";
const DEVELOP: &str =
    "develop it in a raw converter, such as darktable, RawTherapee or Lightroom, and export a 16-bit TIFF or a JPEG";
const CONVERT_HEIC: &str = "export it as JPEG, PNG or TIFF, for example with Photos, `heif-convert` or `magick`; an \
                            iPhone takes JPEGs if its camera format is set to Most Compatible";
const USE_SOURCE: &str = "use the picture that it was made from, or export its largest level as PNG";

/// The extensions of camera raw files. Most of these are TIFF files whose first picture is only a thumbnail.
const RAW_EXTENSIONS: [&str; 20] = [
    "3fr", "arw", "cr2", "cr3", "crw", "dcr", "dng", "erf", "iiq", "kdc", "mos", "nef", "nrw", "orf", "pef", "raf",
    "rw2", "sr2", "srw", "x3f",
];
const OTHER_EXTENSIONS: [&str; 14] =
    ["avif", "dds", "gif", "heic", "heif", "hif", "jp2", "jxl", "kra", "ktx", "ktx2", "psb", "psd", "xcf"];

/// A byte offset, the signature there, what such a file is, and the remedy.
const SIGNATURES: [(usize, &[u8], &str, &str); 19] = [
    (0, b"8BPS", "a Photoshop document", FLATTEN),
    (0, b"gimp xcf", "a GIMP document", FLATTEN),
    (38, b"application/x-krita", "a Krita document", FLATTEN),
    (0, b"%PDF", "a PDF document", CONVERT),
    (0, b"GIF8", "a GIF image", CONVERT),
    (0, b"\xff\x0a", "a JPEG XL image", CONVERT),
    (0, b"\0\0\0\x0cJXL ", "a JPEG XL image", CONVERT),
    (0, b"\0\0\0\x0cjP  ", "a JPEG 2000 image", CONVERT),
    (0, b"DDS ", "a DDS texture", USE_SOURCE),
    (0, b"\xabKTX ", "a KTX texture", USE_SOURCE),
    (0, b"II*\0\x10\0\0\0CR", "a camera raw file (Canon CR2)", DEVELOP),
    (4, b"ftypcrx ", "a camera raw file (Canon CR3)", DEVELOP),
    (6, b"HEAPCCDR", "a camera raw file (Canon CRW)", DEVELOP),
    (0, b"FUJIFILMCCD-RAW", "a camera raw file (Fujifilm RAF)", DEVELOP),
    (0, b"IIRO", "a camera raw file (Olympus ORF)", DEVELOP),
    (0, b"IIRS", "a camera raw file (Olympus ORF)", DEVELOP),
    (0, b"MMOR", "a camera raw file (Olympus ORF)", DEVELOP),
    (0, b"IIU\0", "a camera raw file (Panasonic RW2)", DEVELOP),
    (0, b"FOVb", "a camera raw file (Sigma X3F)", DEVELOP),
];

const PHOTOMETRIC: usize = 262;
const DNG_VERSION: usize = 50706;
/// The photometric interpretations of sensor data: a colour filter array, and linear raw.
const SENSOR_DATA: [usize; 2] = [32803, 34892];

pub struct UnsupportedFormat {
    /// What the file is, as in "a HEIC image".
    pub kind: String,
    pub remedy: &'static str,
}

/// Whether a lower-case extension is that of an image format which cannot be read.
pub fn is_unsupported_extension(extension: &str) -> bool {
    RAW_EXTENSIONS.contains(&extension) || OTHER_EXTENSIONS.contains(&extension)
}

/// HEIC and AVIF share a container, whose first box lists the brands that the file conforms to.
fn by_brand(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    let (&[a, b, c, d], rest) = bytes.split_first_chunk()?;
    let length = (u32::from_be_bytes([a, b, c, d]) as usize).clamp(12, 256) - 8;
    let brands = rest.strip_prefix(b"ftyp")?.chunks_exact(4).take(length / 4);
    let has = |wanted: &[&[u8]]| brands.clone().any(|brand| wanted.iter().any(|start| brand.starts_with(start)));
    if has(&[b"avif", b"avis"]) {
        return Some(("an AVIF image", CONVERT));
    }
    has(&[b"hei", b"hev", b"mif1", b"msf1"]).then_some(("a HEIC (HEIF) image", CONVERT_HEIC))
}

/// `extension` is in lower case. It counts only for a TIFF file, or one of no known format.
pub fn identify(bytes: &[u8], extension: &str) -> Option<UnsupportedFormat> {
    let signed =
        SIGNATURES.iter().find(|(at, signature, ..)| bytes.get(*at..).is_some_and(|b| b.starts_with(signature)));
    if let Some((kind, remedy)) = signed.map(|&(_, _, kind, remedy)| (kind, remedy)).or_else(|| by_brand(bytes)) {
        return Some(UnsupportedFormat { kind: kind.into(), remedy });
    }
    let tiff = TiffDirectories::new(bytes);
    let in_any_directory = |test: &dyn Fn(&TiffDirectories, usize) -> bool| {
        tiff.as_ref().is_some_and(|tiff| tiff.all().into_iter().any(|directory| test(tiff, directory)))
    };
    let kind = if in_any_directory(&|tiff, at| tiff.field(at, DNG_VERSION).is_some()) {
        "a camera raw file (DNG)".into()
    } else if RAW_EXTENSIONS.contains(&extension) && (tiff.is_some() || image::guess_format(bytes).is_err()) {
        format!("a camera raw file ({})", extension.to_uppercase())
    } else if in_any_directory(&|tiff, at| tiff.short(at, PHOTOMETRIC).is_some_and(|kind| SENSOR_DATA.contains(&kind)))
    {
        "a camera raw file".into()
    } else {
        return None;
    };
    Some(UnsupportedFormat { kind, remedy: DEVELOP })
}
