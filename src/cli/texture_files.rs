//! The picture files that `synth` and `apply` write.

use std::path::{Path, PathBuf};

use image::ImageFormat;

use super::report::{Outcome, Reporter};
use crate::error::Result;
use crate::exemplar::{Map, Maps};
use crate::export;
use crate::progress::Observer;
use crate::raster::{self, Depth, Image, codec};

/// Writes the first map to the output and the others beside it, as `out_normal.png`; or all of them into a folder.
pub struct TextureFiles<'a> {
    output: &'a Path,
    /// `None` if the output is a folder.
    format: Option<ImageFormat>,
    pub written: Vec<PathBuf>,
}

impl<'a> TextureFiles<'a> {
    /// For a PBR set (`is_set`), an `output` with no extension is a folder.
    pub fn new(output: &'a Path, is_set: bool) -> Result<Self> {
        let is_folder = is_set && (output.extension().is_none() || output.is_dir());
        Ok(Self { output, format: (!is_folder).then(|| codec::format_of(output)).transpose()?, written: Vec::new() })
    }

    fn path(&self, map: Map, image: &Image, is_first: bool) -> PathBuf {
        let lossless = codec::extension(image.depth());
        if self.format.is_none() {
            return self.output.join(format!("{}.{lossless}", map.name()));
        }
        if is_first {
            return self.output.to_owned();
        }
        let is_float = image.depth() == Depth::F32 && self.format != Some(ImageFormat::Tiff);
        let extension = if is_float { lossless.into() } else { codec::extension_of(self.output) };
        let stem = self.output.file_stem().unwrap_or_default().display();
        self.output.with_file_name(format!("{stem}_{}.{extension}", map.name()))
    }

    /// Writes `maps`, which are those of the UDIM tile `tile` if that is given, and never over one of `inputs`.
    pub fn write(&mut self, maps: &Maps, tile: Option<i32>, inputs: &[PathBuf], reporter: &Reporter) -> Result<()> {
        for (index, (&map, image)) in maps.iter().enumerate() {
            let mut path = self.path(map, image, index == 0);
            if let Some(number) = tile {
                path.set_extension(format!("{number}.{}", path.extension().unwrap_or_default().display()));
            }
            let format = codec::format_of(&path)?;
            export::write_blob(&path, &codec::encode_as(image, format, map.is_color())?.into(), inputs)?;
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
