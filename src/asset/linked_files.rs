//! Reading the files that a model refers to: external files, and `data:` URIs.

use std::path::{Component, Path, PathBuf};

use base64::Engine;

use super::{ModelError, limits};
use crate::input;

pub(super) fn mime_type(file: &[u8]) -> Option<&'static str> {
    let is_ktx = file.starts_with(b"\xabKTX 20");
    image::guess_format(file).ok().map(|format| format.to_mime_type()).or(is_ktx.then_some("image/ktx2"))
}

/// Resolves one model's references, and records which files it depends on.
pub(super) struct LinkedFiles<'a> {
    folder: &'a Path,
    /// Whether files outside the folder's tree may be read.
    trusted: bool,
    /// The paths that were tried. Missing files are included, so that `--watch` notices when they appear.
    pub read: Vec<PathBuf>,
    /// The total size of the files read so far.
    bytes: u64,
    pub warnings: Vec<String>,
}

impl<'a> LinkedFiles<'a> {
    /// For the model at `path`.
    pub fn of(path: &'a Path, trusted: bool) -> Self {
        Self {
            folder: path.parent().unwrap_or(Path::new("")),
            trusted,
            read: Vec::new(),
            bytes: 0,
            warnings: Vec::new(),
        }
    }

    pub fn file(&mut self, name: &str) -> Result<Vec<u8>, ModelError> {
        let relative = PathBuf::from(name.replace('\\', "/"));
        if relative.to_string_lossy().starts_with("//") {
            return Err(format!("it refers to the network path `{name}`, and nothing is fetched from a network"));
        }
        let path = input::locate(self.folder, &relative);
        let canonical = |path: &Path| Path::new(".").join(path).canonicalize().ok();
        let inside = match canonical(&path).zip(canonical(self.folder)) {
            Some((path, folder)) => path.starts_with(folder),
            None => relative.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)),
        };
        if !inside && !self.trusted {
            return Err(format!(
                "it refers to `{name}`, which is outside its own folder; `outside_files = true` on the object allows that"
            ));
        }
        self.bytes += path.metadata().map_or(0, |file| file.len());
        limits::at_most(self.bytes, input::MAX_FILE, "bytes of linked buffers and textures")?;
        let bytes = input::read_asset(&path).map_err(|error| error.message().to_owned());
        self.read.push(path);
        bytes
    }

    pub fn uri(&mut self, uri: &str) -> Result<Vec<u8>, ModelError> {
        if let Some((_, data)) = uri.strip_prefix("data:").and_then(|rest| rest.split_once("base64,")) {
            let decoded = base64::engine::general_purpose::STANDARD_NO_PAD.decode(data.trim_end_matches('='));
            return decoded.map_err(|cause| format!("its embedded data is damaged: {cause}"));
        }
        if uri.contains("://") {
            return Err(format!("it refers to the URL `{uri}`, and nothing is fetched from a network"));
        }
        self.file(&percent_encoding::percent_decode_str(uri).decode_utf8_lossy())
    }
}
