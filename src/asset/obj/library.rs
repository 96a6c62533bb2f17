//! Finding and parsing MTL files.

use std::collections::BTreeMap;

use glam::{Vec2, Vec3};

use super::text::{decode, first_word, number, quoted, statements, words};
use crate::asset::linked_files::LinkedFiles;

/// A `map_` statement.
#[derive(Clone)]
pub struct MtlMap {
    pub file: String,
    /// Of the UVs, with v up.
    pub scale: Vec2,
    pub offset: Vec2,
    pub clamps: bool,
    /// The strength of a normal map.
    pub bump_multiplier: Option<f32>,
}

/// One `newmtl`. Keywords are in lower case.
#[derive(Default)]
pub struct MtlMaterial {
    pub name: String,
    /// A single number fills all three components.
    pub values: BTreeMap<&'static str, Vec3>,
    pub maps: BTreeMap<&'static str, MtlMap>,
}

const VALUES: [&str; 7] = ["kd", "ke", "ns", "d", "tr", "pr", "pm"];
const MAPS: [&str; 10] =
    ["map_kd", "map_ke", "map_d", "map_pr", "map_pm", "map_ao", "norm", "map_kn", "map_bump", "bump"];
/// The options of a map, each with its greatest number of arguments. All but the first argument are numbers.
const OPTIONS: [(&str, usize); 14] = [
    ("-blendu", 1),
    ("-blendv", 1),
    ("-bm", 1),
    ("-boost", 1),
    ("-cc", 1),
    ("-clamp", 1),
    ("-colorspace", 1),
    ("-imfchan", 1),
    ("-mm", 2),
    ("-o", 3),
    ("-s", 3),
    ("-t", 3),
    ("-texres", 1),
    ("-type", 1),
];

fn finite(word: &str) -> Option<f32> {
    number(word).map(|value| value as f32).filter(|value| value.is_finite())
}

impl MtlMap {
    /// Options stand before the file's name or, as Maya writes them, after it. The name may hold spaces.
    fn parse(mut rest: &str) -> Self {
        let mut map =
            Self { file: String::new(), scale: Vec2::ONE, offset: Vec2::ZERO, clamps: false, bump_multiplier: None };
        while !rest.is_empty() {
            let (word, after) = first_word(rest);
            let Some(&(option, most)) = OPTIONS.iter().find(|(option, _)| *option == word) else {
                map.file.push_str(&rest[..rest.len() - after.len()]);
                rest = after;
                continue;
            };
            let mut arguments = Vec::new();
            rest = after;
            while arguments.is_empty() || (arguments.len() < most && finite(first_word(rest).0).is_some()) {
                arguments.push(first_word(rest).0);
                rest = first_word(rest).1;
            }
            let value = |index: usize| arguments.get(index).and_then(|word| finite(word));
            let pair = |default| Vec2::new(value(0).unwrap_or(default), value(1).unwrap_or(default));
            match option {
                "-s" => map.scale = pair(1.0),
                "-o" => map.offset = pair(0.0),
                "-clamp" => map.clamps = arguments[0] == "on",
                "-bm" => map.bump_multiplier = value(0),
                _ => {}
            }
        }
        Self { file: map.file.trim().trim_matches('"').to_owned(), ..map }
    }
}

/// Parses the library `name`. A statement that cannot be read is left out, with a warning.
fn parse(name: &str, text: &str, warnings: &mut Vec<String>) -> Vec<MtlMaterial> {
    let (mut materials, mut first_fault) = (Vec::<MtlMaterial>::new(), None);
    for (line, statement) in statements(text) {
        let (keyword, arguments) = first_word(&statement);
        let among = |known: &[&'static str]| known.iter().copied().find(|known| known.eq_ignore_ascii_case(keyword));
        if keyword == "newmtl" {
            materials.push(MtlMaterial { name: arguments.to_owned(), ..Default::default() });
        }
        let Some(material) = materials.last_mut() else { continue };
        if let Some(key) = among(&MAPS) {
            material.maps.extend(Some((key, MtlMap::parse(arguments))).filter(|(_, map)| !map.file.is_empty()));
        } else if let Some(key) = among(&VALUES) {
            match words(arguments).take(3).map(finite).collect::<Vec<_>>()[..] {
                [Some(grey)] => _ = material.values.insert(key, Vec3::splat(grey)),
                [Some(r), Some(g), Some(b)] => _ = material.values.insert(key, Vec3::new(r, g, b)),
                _ => _ = first_fault.get_or_insert_with(|| (line, quoted(&statement))),
            }
        }
    }
    if let Some((line, statement)) = first_fault {
        warnings.push(format!("{name}, line {line}: {statement} is ignored, because it needs one or three numbers"));
    }
    materials
}

/// The files that one `mtllib` lists. Spaces separate them only after `.mtl`, since names often hold spaces.
fn file_names(mut list: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let is_end = |&(at, _): &(usize, &str)| {
            let name = list[..at].trim_end_matches('"').as_bytes();
            name.last_chunk::<4>().is_some_and(|ending| ending.eq_ignore_ascii_case(b".mtl"))
        };
        let end = list.match_indices([' ', '\t']).find(is_end).map_or(list.len(), |(at, _)| at);
        let name = list[..end].trim_matches('"');
        list = list[end..].trim_start();
        (end > 0).then_some(name)
    })
}

/// The materials of the libraries that the `mtllib` statements `lists` name.
pub fn load_all(lists: &[String], files: &mut LinkedFiles) -> Vec<MtlMaterial> {
    let (mut materials, mut seen) = (Vec::new(), std::collections::BTreeSet::new());
    for name in lists.iter().flat_map(|list| file_names(list)).filter(|name| seen.insert(*name)) {
        // A model that was renamed together with its library still gives the old name.
        let namesake = files.namesake("mtl").filter(|_| materials.is_empty());
        let read = files.file(name).or_else(|fault| {
            let Some((namesake, Ok(bytes))) = namesake.map(|name| (name.clone(), files.file(&name))) else {
                return Err(fault);
            };
            files.warnings.push(format!("`{name}` cannot be read, so `{namesake}` is used in its place"));
            Ok(bytes)
        });
        match read {
            Ok(bytes) => {
                let mut own = parse(name, &decode(&bytes), &mut files.warnings);
                own.iter_mut().flat_map(|material| material.maps.values_mut()).for_each(|map| {
                    map.file = files.relative_to(name, &map.file);
                });
                materials.append(&mut own);
            }
            Err(fault) => {
                files.warnings.push(format!("its materials are imported without colours or textures: {fault}"));
            }
        }
    }
    materials
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_are_told_from_names_with_spaces() {
        let map = MtlMap::parse("-s 4 2 -o 0.5 0 0 -clamp on -mm 0 1 my  - 2 tex.png -bm 0.3");
        assert_eq!((map.file.as_str(), map.clamps, map.bump_multiplier), ("my  - 2 tex.png", true, Some(0.3)));
        assert_eq!([map.scale, map.offset], [Vec2::new(4.0, 2.0), Vec2::new(0.5, 0.0)]);
        let names: Vec<_> = file_names("a b.mtl \"c.MTL\"\td").collect();
        assert_eq!(names, ["a b.mtl", "c.MTL", "d"]);
    }
}
