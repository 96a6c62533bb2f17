//! What is compared of a bake, and how strictly.

use std::path::{Path, PathBuf};

use glam::IVec2;

use super::reference::{Entry, Facts, Kind};
use super::structure;
use crate::error::{Error, Result};
use crate::export::Manifest;
use crate::input;
use crate::raster::{Depth, Image, codec};
use crate::scene::Scene;

enum Source {
    Path(PathBuf),
    Bytes(Vec<u8>),
}

pub struct Specimen {
    /// Its path among the references.
    pub name: String,
    kind: Kind,
    source: Source,
}

fn kind_of(path: &str, manifest: &Manifest) -> Kind {
    let name = path.rsplit('/').next().unwrap_or(path);
    let is_measured = name.starts_with("surface_") || name == "coordinates.png";
    match Path::new(name).extension().and_then(|ending| ending.to_str()) {
        _ if manifest.0["preview"] == path => Kind::Render,
        Some("png" | "exr") if path.starts_with("textures/") && name.starts_with("normal.") => Kind::Normals,
        Some("png" | "exr") if path.starts_with("textures/") && !is_measured => Kind::Texture,
        // Umbrellas' vertex colours are filtered by the driver.
        Some("png") if path.starts_with("shaders/") && name.ends_with("vertices.png") => Kind::Texture,
        Some("png" | "exr") if !path.starts_with("images/") => Kind::Data,
        Some("png") => Kind::Normals,
        _ => Kind::File,
    }
}

/// Git may have changed the ends of lines.
pub fn text_of(bytes: &[u8]) -> Option<String> {
    std::str::from_utf8(bytes).ok().filter(|text| !text.contains('\0')).map(|text| text.replace("\r\n", "\n"))
}

/// The means of squares of texels, which are at most 16 across so that damage to so few still shows.
fn shrunk(image: &Image, kind: Kind) -> Image {
    let (side, most) = if kind == Kind::Render { (128, 4) } else { (64, 16) };
    let factor = (image.size.max_element() as u32).div_ceil(side).next_power_of_two().min(most) as i32;
    let means = crate::raster::filter::reduce(image.size, factor, |p: IVec2| image.texel(p));
    let depth = if image.depth() == Depth::F32 { Depth::F32 } else { Depth::U8 };
    Image::from_fn(means.size, image.channels, depth, |p| means[p])
}

impl Specimen {
    /// Everything that the bake of `scene` in `folder` holds.
    pub fn all(scene: &Scene, folder: &Path) -> Result<Vec<Self>> {
        let manifest = Manifest::read(folder).ok_or_else(|| Error::file("read", folder, "the bake has vanished"))?;
        let asset = structure::of_asset(scene, folder, &manifest)?;
        let made = |kind, (name, bytes)| Self { name, kind, source: Source::Bytes(bytes) };
        let file = |(path, _): (&str, _)| Self {
            name: path.to_owned(),
            kind: kind_of(path, &manifest),
            source: Source::Path(folder.join(path)),
        };
        let structures = [("bake.json", structure::of_manifest(&manifest)), ("asset.json", asset.json)];
        let structures =
            structures.map(|(name, json)| made(Kind::Structure, (name.into(), format!("{json:#}\n").into())));
        let files = manifest.files().filter(|(path, _)| !asset.files.iter().any(|own| own == path)).map(file);
        Ok(structures
            .into_iter()
            .chain(files)
            .chain(asset.pictures.into_iter().map(|picture| made(Kind::Normals, picture)))
            .collect())
    }

    /// The specimen as a reference stores it.
    pub fn entry(&self, compact: bool) -> Result<Entry> {
        let bytes = match &self.source {
            Source::Path(path) => input::read_asset(path)?,
            Source::Bytes(bytes) => bytes.clone(),
        };
        let facts = |form, hash: Option<blake3::Hash>| Facts {
            kind: self.kind,
            form,
            blake3: hash.map(|hash| hash.to_string()),
        };
        if matches!(self.kind, Kind::Structure | Kind::File) {
            let hash = (compact && self.kind == Kind::File).then(|| blake3::hash(&bytes));
            return Ok(Entry { facts: facts(None, hash), file: hash.is_none().then_some(bytes) });
        }
        let image = codec::decode(&bytes, None).map_err(|cause| Error::file("decode", Path::new(&self.name), cause))?;
        let form = Some(
            format!("{}x{}, {} of {:?}", image.size.x, image.size.y, image.channels, image.depth()).to_lowercase(),
        );
        Ok(match self.kind {
            _ if !compact => Entry { facts: facts(form, None), file: Some(bytes) },
            Kind::Data => Entry { facts: facts(form, Some(blake3::hash(image.bytes()))), file: None },
            _ => Entry { facts: facts(form, None), file: Some(codec::encode_small(&shrunk(&image, self.kind))?) },
        })
    }
}
