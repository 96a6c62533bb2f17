//! The files of a bake that a snapshot test compares, and how strictly it compares each.

use std::path::{Path, PathBuf};

use glam::IVec2;

use super::reference::{FileKind, Reference, ReferenceInfo};
use super::structure;
use crate::bake::Baked;
use crate::error::{Error, Result};
use crate::export::Manifest;
use crate::input;
use crate::raster::{Depth, Image, codec};
use crate::scene::Scene;

/// The names under which the manifest and the glTF are compared, without what varies between drivers.
pub const BAKE_JSON: &str = "bake.json";
pub const ASSET_JSON: &str = "asset.json";

enum FileContent {
    Path(PathBuf),
    Bytes(Vec<u8>),
}

pub struct BakedFile {
    /// Its path among the references.
    pub name: String,
    kind: FileKind,
    content: FileContent,
}

fn kind_of(path: &str, folder: &Path, baked: &Baked) -> FileKind {
    let name = path.rsplit('/').next().unwrap_or(path);
    let is_exact = name.starts_with("surface_") || name == "coordinates.png";
    match Path::new(name).extension().and_then(|ending| ending.to_str()) {
        _ if baked.preview == Some(folder.join(path)) => FileKind::Render,
        Some("png" | "exr") if path.starts_with("textures/") && name.starts_with("normal.") => FileKind::Normals,
        Some("png" | "exr") if path.starts_with("textures/") && !is_exact => FileKind::Texture,
        _ if baked.driver_dependent.iter().any(|texture| texture == path) => FileKind::Texture,
        Some("png" | "exr") if !path.starts_with("images/") => FileKind::Data,
        Some("png") => FileKind::Normals,
        _ => FileKind::File,
    }
}

/// The bytes as text with Unix line endings, since git may have converted them. Binary files give `None`.
pub fn text_of(bytes: &[u8]) -> Option<String> {
    std::str::from_utf8(bytes).ok().filter(|text| !text.contains('\0')).map(|text| text.replace("\r\n", "\n"))
}

/// Box-filters a picture for a compact reference, toward a longer side of `side` pixels. The factor is limited to
/// `max_factor`, so that a damaged block of that size still shows.
fn downsampled(image: &Image, kind: FileKind) -> Image {
    let (side, max_factor) = if kind == FileKind::Render { (128, 4) } else { (64, 16) };
    let factor = (image.size.max_element() as u32).div_ceil(side).next_power_of_two().min(max_factor) as i32;
    let means = crate::raster::filter::reduce(image.size, factor, |p: IVec2| image.texel(p));
    let depth = if image.depth() == Depth::F32 { Depth::F32 } else { Depth::U8 };
    Image::from_fn(means.size, image.channels, depth, |p| means[p])
}

impl BakedFile {
    /// Everything that the bake of `scene` in `folder` holds.
    pub fn all(scene: &Scene, folder: &Path, baked: &Baked) -> Result<Vec<Self>> {
        let manifest = Manifest::read(folder).ok_or_else(|| Error::file("read", folder, "its manifest is missing"))?;
        let asset = structure::of_asset(scene, folder, &manifest)?;
        let in_memory = |kind, (name, bytes)| Self { name, kind, content: FileContent::Bytes(bytes) };
        let file = |(path, _): (&str, _)| Self {
            name: path.to_owned(),
            kind: kind_of(path, folder, baked),
            content: FileContent::Path(folder.join(path)),
        };
        let structures = [(BAKE_JSON, structure::of_manifest(&manifest)), (ASSET_JSON, asset.json)];
        let structures =
            structures.map(|(name, json)| in_memory(FileKind::Structure, (name.into(), format!("{json:#}\n").into())));
        let files = manifest.files().filter(|(path, _)| !asset.files.iter().any(|own| own == path)).map(file);
        Ok(structures
            .into_iter()
            .chain(files)
            .chain(asset.pictures.into_iter().map(|picture| in_memory(FileKind::Normals, picture)))
            .collect())
    }

    /// The file in the form in which a reference stores it.
    pub fn to_reference(&self, compact: bool) -> Result<Reference> {
        let bytes = match &self.content {
            FileContent::Path(path) => input::read_asset(path)?,
            FileContent::Bytes(bytes) => bytes.clone(),
        };
        let info = |format, hash: Option<blake3::Hash>| ReferenceInfo {
            kind: self.kind,
            format,
            blake3: hash.map(|hash| hash.to_string()),
        };
        if matches!(self.kind, FileKind::Structure | FileKind::File) {
            let hash = (compact && self.kind == FileKind::File).then(|| blake3::hash(&bytes));
            return Ok(Reference { info: info(None, hash), file: hash.is_none().then_some(bytes) });
        }
        let image = codec::decode(&bytes, None).map_err(|cause| Error::file("decode", Path::new(&self.name), cause))?;
        let format = Some(
            format!("{}x{}, {} of {:?}", image.size.x, image.size.y, image.channels, image.depth()).to_lowercase(),
        );
        Ok(match self.kind {
            _ if !compact => Reference { info: info(format, None), file: Some(bytes) },
            FileKind::Data => Reference { info: info(format, Some(blake3::hash(image.bytes()))), file: None },
            _ => Reference {
                info: info(format, None),
                file: Some(codec::encode_small(&downsampled(&image, self.kind))?),
            },
        })
    }
}
