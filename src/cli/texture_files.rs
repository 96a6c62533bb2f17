//! The picture files that `synth`, `apply` and `maps` write.

use std::borrow::{Borrow, Cow};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use glam::Vec4;
use image::ImageFormat;

use super::report::{Outcome, Reporter};
use crate::error::Result;
use crate::exemplar::Map;
use crate::export;
use crate::progress::Observer;
use crate::raster::{self, Depth, Image, codec, points};

/// One channel of an ORM map as a grey picture.
pub fn orm_channel(orm: &Image, channel: usize) -> Image {
    Image::from_fn(orm.size, 1, orm.depth(), |p| Vec4::splat(orm.texel(p)[channel]))
}

/// Writes the first map to the output and the others beside it, as `out_normal.png`; or all of them into a folder.
pub struct TextureFiles<'a> {
    output: &'a Path,
    /// `None` if the output is a folder.
    format: Option<ImageFormat>,
    /// Whether occlusion, roughness and metallic each get a file, in place of the ORM map.
    pub unpacks_orm: bool,
    pub written: Vec<PathBuf>,
}

impl<'a> TextureFiles<'a> {
    /// For a PBR set (`is_set`), an `output` with no extension is a folder.
    pub fn new(output: &'a Path, is_set: bool) -> Result<Self> {
        let is_folder = is_set && (output.extension().is_none() || output.is_dir());
        let format = (!is_folder).then(|| codec::format_of(output)).transpose()?;
        Ok(Self { output, format, unpacks_orm: false, written: Vec::new() })
    }

    /// For a whole PBR set in `folder`, whatever that is called.
    pub fn in_folder(folder: &'a Path) -> Self {
        Self { output: folder, format: None, unpacks_orm: true, written: Vec::new() }
    }

    fn path(&self, name: &str, image: &Image, is_first: bool) -> PathBuf {
        let lossless = codec::extension(image.depth());
        if self.format.is_none() {
            return self.output.join(format!("{name}.{lossless}"));
        }
        if is_first {
            return self.output.to_owned();
        }
        let is_float = image.depth() == Depth::F32 && self.format != Some(ImageFormat::Tiff);
        let extension = if is_float { lossless.into() } else { codec::extension_of(self.output) };
        let stem = self.output.file_stem().unwrap_or_default().display();
        self.output.with_file_name(format!("{stem}_{name}.{extension}"))
    }

    /// Writes `maps`, which are those of the UDIM tile `tile` if that is given, and never over one of `inputs`.
    pub fn write(
        &mut self,
        maps: &BTreeMap<Map, impl Borrow<Image>>,
        tile: Option<i32>,
        inputs: &[PathBuf],
        reporter: &Reporter,
    ) -> Result<()> {
        let mut pictures: Vec<(&str, Cow<Image>, bool)> = Vec::new();
        for (&map, image) in maps {
            let image: &Image = image.borrow();
            if map == Map::Orm && self.unpacks_orm {
                let has_metal = points(image.size).any(|p| image.texel(p).z > 0.0);
                let names = ["occlusion", "roughness"].into_iter().chain(has_metal.then_some("metallic"));
                pictures
                    .extend(names.zip(0..).map(|(name, index)| (name, Cow::Owned(orm_channel(image, index)), false)));
            } else {
                pictures.push((map.name(), Cow::Borrowed(image), map.is_color()));
            }
        }
        for (index, (name, image, is_color)) in pictures.iter().enumerate() {
            let mut path = self.path(name, image, index == 0);
            if let Some(number) = tile {
                path.set_extension(format!("{number}.{}", path.extension().unwrap_or_default().display()));
            }
            let format = codec::format_of(&path)?;
            export::write_blob(&path, &codec::encode_as(image, format, *is_color)?.into(), inputs)?;
            raster::losses(image, format).iter().for_each(|loss| reporter.note(&format!("{}: {loss}", path.display())));
            self.written.push(path);
        }
        Ok(())
    }

    pub fn outcome(&self) -> Outcome {
        let paths: Vec<String> = self.written.iter().map(|path| path.display().to_string()).collect();
        let text = paths.iter().map(|path| format!("wrote {path}")).collect::<Vec<_>>().join("\n");
        Outcome { text, json: serde_json::json!({ "output": paths.first(), "outputs": paths }) }
    }
}
