//! Which file, and which channel of it, each map of an exemplar is read from.

use super::folder::{self, FolderPicture};
use super::map_names::{self, MapRole};
use crate::error::Result;
use crate::raster::PictureContent;
use crate::scene::{ExemplarSpec, Existing, File, MapChannel};

/// The most unused pictures that a note names.
const MAX_LISTED: usize = 24;

/// A file, with a role that leaves out the channels which a preferred file gives.
pub struct MapFile {
    pub file: File,
    pub role: MapRole,
    pub content: PictureContent,
}

/// The roles of the single maps that `role` gives. Gloss counts as roughness, and all normal maps as one.
fn parts(role: MapRole) -> Vec<MapRole> {
    match role {
        MapRole::Other | MapRole::Grey(MapChannel::Unused) => Vec::new(),
        MapRole::Packed(channels) => channels.into_iter().flat_map(|channel| parts(MapRole::Grey(channel))).collect(),
        MapRole::Grey(MapChannel::Gloss) => vec![MapRole::Grey(MapChannel::Roughness)],
        MapRole::Normal(_) => vec![MapRole::Normal(None)],
        _ => vec![role],
    }
}

impl MapFile {
    /// What it gives, as in "roughness from green of rock_arm.png".
    fn describe(&self) -> String {
        let word = |channel| {
            if channel == MapChannel::Gloss { "roughness (inverted gloss)".into() } else { format!("{channel}") }
        };
        let name = self.file.name();
        match self.role {
            MapRole::Packed(channels) => {
                let used = channels.into_iter().zip(["red", "green", "blue", "alpha"]);
                let used = used.filter(|(channel, _)| *channel != MapChannel::Unused);
                let list: Vec<_> = used.map(|(channel, source)| format!("{} in {source}", word(channel))).collect();
                format!("{name} gives {}", list.join(", "))
            }
            MapRole::Grey(channel) => format!("{name} gives {}", word(channel)),
            MapRole::Normal(_) => format!("{name} gives normal"),
            MapRole::Emissive => format!("{name} gives emissive"),
            MapRole::Color | MapRole::Other => format!("{name} gives color"),
        }
    }
}

/// The files of an exemplar's maps, and notes on how they were chosen.
#[derive(Default)]
pub struct MapFiles {
    pub files: Vec<MapFile>,
    pub notes: Vec<String>,
}

impl MapFiles {
    fn gives(&self, part: MapRole) -> bool {
        self.files.iter().any(|file| parts(file.role).contains(&part))
    }

    /// Uses `file` for the parts of `role` that no earlier file gives. Returns whether there are any.
    fn offer(&mut self, file: File, role: MapRole) -> bool {
        let is_needed = |role| parts(role).into_iter().any(|part| !self.gives(part));
        if !is_needed(role) {
            return false;
        }
        let content = match role {
            MapRole::Color | MapRole::Emissive => PictureContent::Color,
            MapRole::Packed([.., alpha]) if alpha != MapChannel::Unused => PictureContent::Channels,
            _ => PictureContent::Data,
        };
        let needed = |channel| if is_needed(MapRole::Grey(channel)) { channel } else { MapChannel::Unused };
        let role = if let MapRole::Packed(channels) = role { MapRole::Packed(channels.map(needed)) } else { role };
        self.files.push(MapFile { file, role, content });
        true
    }

    fn add_keys(&mut self, spec: &ExemplarSpec) {
        let named_format = match spec.normal.as_ref().and_then(|file| map_names::role_of(&folder::stem(file.path()))) {
            Some(MapRole::Normal(format)) => format,
            _ => None,
        };
        let keys = [
            ("color", &spec.color, MapRole::Color),
            ("alpha", &spec.alpha, MapRole::Grey(MapChannel::Alpha)),
            ("normal", &spec.normal, MapRole::Normal(spec.normal_format.or(named_format))),
            ("occlusion", &spec.occlusion, MapRole::Grey(MapChannel::Occlusion)),
            ("roughness", &spec.roughness, MapRole::Grey(MapChannel::Roughness)),
            ("gloss", &spec.gloss, MapRole::Grey(MapChannel::Gloss)),
            ("metallic", &spec.metallic, MapRole::Grey(MapChannel::Metallic)),
            ("height", &spec.height, MapRole::Grey(MapChannel::Height)),
            ("emissive", &spec.emissive, MapRole::Emissive),
            (
                "packed",
                &spec.packed,
                spec.packed_channels.as_ref().map_or(MapRole::Other, |list| MapRole::Packed(list.0)),
            ),
            ("orm", &spec.orm, MapRole::ORM),
            ("metallic_roughness", &spec.metallic_roughness, MapRole::METALLIC_ROUGHNESS),
            ("mask_map", &spec.mask_map, MapRole::MASK_MAP),
            ("metallic_smoothness", &spec.metallic_smoothness, MapRole::METALLIC_SMOOTHNESS),
        ];
        for (key, file, role) in keys {
            if file.as_ref().is_some_and(|file| !self.offer(file.clone(), role)) {
                self.notes.push(format!("`{key}` has no effect, since other keys give all that it holds"));
            }
        }
    }

    fn add_folder(&mut self, spec: &ExemplarSpec, folder: &File) -> Result<()> {
        let mut unused = Vec::new();
        for FolderPicture { path, name } in folder::candidates(spec, folder)? {
            let is_given =
                self.files.iter().any(|used| same_file::is_same_file(used.file.path(), &path).unwrap_or(false));
            let file = File { value: Existing(path.clone()), place: folder.place.clone() };
            if !is_given && !name.is_some_and(|name| self.offer(file.clone(), name.role)) {
                unused.push(file.name() + if folder::is_readable(&path) { "" } else { " (unsupported format)" });
            }
        }
        self.files.sort_by_key(|file| file.role);
        self.notes.push(self.files.iter().map(MapFile::describe).collect::<Vec<_>>().join("; "));
        if !unused.is_empty() {
            unused.sort();
            let more =
                unused.len().checked_sub(MAX_LISTED + 1).map_or(String::new(), |n| format!(" and {} more", n + 1));
            unused.truncate(MAX_LISTED);
            self.notes.push(format!(
                "unused pictures in {}: {}{more}; to use one, give it by its key, as in `roughness = \"FILE\"`",
                folder.name(),
                unused.join(", ")
            ));
        }
        if !self.gives(MapRole::Color) {
            self.notes.push("the set has no colour map; give one with `color = \"FILE\"`".into());
        }
        Ok(())
    }

    /// Keys come before the folder, and single maps before packed ones.
    pub fn choose(spec: &ExemplarSpec) -> Result<Self> {
        let mut chosen = Self::default();
        chosen.add_keys(spec);
        if let Some(folder) = &spec.folder {
            chosen.add_folder(spec, folder)?;
        }
        if chosen.gives(MapRole::Grey(MapChannel::Alpha)) && !chosen.gives(MapRole::Color) {
            chosen.notes.push("its opacity has no effect without a colour map".into());
        }
        if spec.normal_format.is_some() && !chosen.gives(MapRole::Normal(None)) {
            chosen.notes.push("`normal_format` has no effect without a normal map".into());
        }
        Ok(chosen)
    }
}
