//! Reading the files that a model refers to: external files, and `data:` URIs.

use std::ffi::OsString;
use std::fmt;
use std::path::{Component, Path, PathBuf};

use base64::Engine;

use super::{ModelError, limits};
use crate::input;

pub(super) fn mime_type(file: &[u8]) -> Option<&'static str> {
    let is_ktx = file.starts_with(b"\xabKTX 20");
    image::guess_format(file).ok().map(|format| format.to_mime_type()).or(is_ktx.then_some("image/ktx2"))
}

/// Why a linked file was not read.
pub(super) enum LinkFault {
    Missing(ModelError),
    /// It lies where the model may not read, is over a limit, or is damaged.
    Refused(ModelError),
}

impl fmt::Display for LinkFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Missing(reason) | Self::Refused(reason)) = self;
        reason.fmt(f)
    }
}

impl From<LinkFault> for ModelError {
    fn from(fault: LinkFault) -> Self {
        fault.to_string()
    }
}

/// The most names at the end of another machine's path that are looked for in the model's folder.
const MAX_TAIL: usize = 4;

/// Resolves one model's references, and records which files it depends on.
pub(super) struct LinkedFiles<'a> {
    model: &'a Path,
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
            model: path,
            folder: path.parent().unwrap_or(Path::new("")),
            trusted,
            read: Vec::new(),
            bytes: 0,
            warnings: Vec::new(),
        }
    }

    /// The path of the file `name`, if the model may read it.
    fn permitted(&self, name: &str) -> Result<PathBuf, LinkFault> {
        let relative = PathBuf::from(name.replace('\\', "/"));
        if relative.to_string_lossy().starts_with("//") {
            let reason = format!("it refers to the network path `{name}`, and nothing is fetched from a network");
            return Err(LinkFault::Refused(reason));
        }
        let path = input::locate(self.folder, &relative);
        let canonical = |path: &Path| Path::new(".").join(path).canonicalize().ok();
        let inside = match canonical(&path).zip(canonical(self.folder)) {
            Some((path, folder)) => path.starts_with(folder),
            None => relative.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)),
        };
        if !inside && !self.trusted {
            return Err(LinkFault::Refused(format!(
                "it refers to `{name}`, which is outside its own folder; `outside_files = true` on the object allows that"
            )));
        }
        Ok(path)
    }

    fn existing(&self, name: &str) -> Option<PathBuf> {
        self.permitted(name).ok().filter(|path| path.is_file())
    }

    /// The file at the relative path `names`, whatever the case of their letters.
    fn in_any_case(&self, names: &[&str]) -> Option<PathBuf> {
        let found = names.iter().try_fold(PathBuf::new(), |above, name| {
            let entries = std::fs::read_dir(Path::new(".").join(self.folder).join(&above)).ok()?.flatten();
            let is_alike = |entry: &OsString| entry.to_string_lossy().to_lowercase() == name.to_lowercase();
            Some(above.join(entries.map(|entry| entry.file_name()).filter(is_alike).min()?))
        });
        self.existing(found?.to_str()?)
    }

    /// A file in the model's folder that `name` may mean, if that is a path on the machine that wrote the model.
    fn stand_in(&self, name: &str) -> Option<PathBuf> {
        let names: Vec<&str> = name.split(['/', '\\']).filter(|name| !name.is_empty()).collect();
        let mut tails = (names.len().saturating_sub(MAX_TAIL)..names.len()).map(|first| &names[first..]);
        tails.find_map(|tail| self.in_any_case(tail)).or_else(|| self.in_any_case(&["textures", names.last()?]))
    }

    /// The name of the file that is called like the model but has `extension`, if there is one.
    pub fn namesake(&self, extension: &str) -> Option<String> {
        let name = self.model.with_extension(extension).file_name()?.to_str()?.to_owned();
        self.existing(&name).map(|_| name)
    }

    /// The name to read for a file that the linked file `referrer` calls `name`: beside `referrer`, if it is there.
    pub fn relative_to(&self, referrer: &str, name: &str) -> String {
        let beside = referrer.rfind(['/', '\\']).map(|slash| format!("{}/{name}", &referrer[..slash]));
        beside.filter(|beside| self.existing(beside).is_some()).unwrap_or_else(|| name.to_owned())
    }

    pub fn file(&mut self, name: &str) -> Result<Vec<u8>, LinkFault> {
        let path = match self.existing(name).is_none().then(|| self.stand_in(name)).flatten() {
            Some(path) => {
                self.warnings.push(format!("`{name}` cannot be read, so {} is used in its place", path.display()));
                self.read.extend(self.permitted(name));
                path
            }
            None => self.permitted(name)?,
        };
        self.bytes += path.metadata().map_or(0, |file| file.len());
        limits::at_most(self.bytes, input::MAX_FILE, "bytes of linked buffers and textures")
            .map_err(LinkFault::Refused)?;
        let bytes = input::read_asset(&path).map_err(|error| LinkFault::Missing(error.message().to_owned()));
        self.read.push(path);
        bytes
    }

    pub fn uri(&mut self, uri: &str) -> Result<Vec<u8>, LinkFault> {
        if let Some((_, data)) = uri.strip_prefix("data:").and_then(|rest| rest.split_once("base64,")) {
            let decoded = base64::engine::general_purpose::STANDARD_NO_PAD.decode(data.trim_end_matches('='));
            return decoded.map_err(|cause| LinkFault::Refused(format!("its embedded data is damaged: {cause}")));
        }
        let name = percent_encoding::percent_decode_str(uri).decode_utf8_lossy();
        if uri.contains("://") && !(uri.starts_with("file:///") && self.stand_in(&name).is_some()) {
            let reason = format!("it refers to the URL `{uri}`, and nothing is fetched from a network");
            return Err(LinkFault::Refused(reason));
        }
        self.file(&name)
    }
}
