//! Finding the maps of a PBR set by the names that ambientCG, Poly Haven and most other sources give them.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::raster::codec::EXTENSIONS;
use crate::scene::{ExemplarSpec, Existing, File, NormalFormat};

#[derive(Debug, Clone, Copy, PartialEq)]
enum MapRole {
    Color,
    Alpha,
    Normal(Option<NormalFormat>),
    Roughness,
    Metallic,
    Occlusion,
    Orm,
    Height,
    Emissive,
}

/// The file name suffixes of each kind of map, the preferred one first.
const SUFFIXES: [(MapRole, &[&str]); 11] = [
    (MapRole::Color, &["color", "basecolor", "albedo", "diff", "diffuse", "colour", "col"]),
    (MapRole::Alpha, &["opacity", "alpha"]),
    (MapRole::Normal(Some(NormalFormat::Gl)), &["normalgl", "norgl", "normalopengl"]),
    (MapRole::Normal(None), &["normal", "nor", "nrm", "norm", "normals"]),
    (MapRole::Normal(Some(NormalFormat::Dx)), &["normaldx", "nordx", "normaldirectx"]),
    (MapRole::Roughness, &["roughness", "rough", "rgh"]),
    (MapRole::Metallic, &["metalness", "metallic", "metal"]),
    (MapRole::Occlusion, &["ambientocclusion", "ao", "occlusion"]),
    (MapRole::Orm, &["arm", "orm"]),
    (MapRole::Height, &["displacement", "disp", "height", "bump"]),
    (MapRole::Emissive, &["emission", "emissive", "emit"]),
];

/// The kind of map that a file's stem names, and the suffix's rank in [`SUFFIXES`], where lower is preferred. Only the
/// end of the stem counts, apart from a resolution or format, so `rough_metal_diff_1k` is a colour map.
fn role(stem: &str) -> Option<(MapRole, usize)> {
    let stem = stem.to_lowercase();
    let is_qualifier = |word: &&str| {
        word.trim_end_matches("bit").trim_end_matches('k').chars().all(|c| c.is_ascii_digit())
            || ["map", "png", "jpg", "exr"].contains(word)
    };
    let words: Vec<&str> = stem.rsplit(|c: char| !c.is_alphanumeric()).skip_while(is_qualifier).collect();
    let last = words.first()?;
    let endings = [format!("{}{last}", words.get(1).unwrap_or(&"")), last.to_string()];
    let known = || SUFFIXES.iter().flat_map(|(role, words)| words.iter().map(move |word| (*role, *word))).enumerate();
    endings
        .iter()
        .find_map(|ending| known().find(|(_, (_, word))| word == ending))
        .map(|(rank, (role, _))| (role, rank))
}

fn role_of(path: &Path) -> Option<(MapRole, usize)> {
    role(&path.file_stem()?.to_string_lossy())
}

/// The convention of a normal map, if its file name states it.
pub fn normal_format(file: &File) -> Option<NormalFormat> {
    match role_of(file.path())? {
        (MapRole::Normal(format), _) => format,
        _ => None,
    }
}

/// The images in `folder`, and in a `textures` folder inside it, lossless formats first.
fn images(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder)?;
    let nested = std::fs::read_dir(folder.join("textures")).into_iter().flatten();
    let mut found: Vec<(bool, PathBuf)> = (entries.chain(nested).flatten())
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
        .filter_map(|entry| {
            let ending = entry.path().extension()?.to_string_lossy().to_lowercase();
            EXTENSIONS.contains(&ending.as_str()).then(|| (ending.starts_with('j'), entry.path()))
        })
        .collect();
    found.sort();
    Ok(found.into_iter().map(|(_, path)| path).collect())
}

/// `inputs`, with each folder among them replaced by the maps that may be read from it.
pub fn files_of(inputs: &[PathBuf]) -> Vec<PathBuf> {
    let maps = |images: Vec<PathBuf>| images.into_iter().filter(|path| role_of(path).is_some()).collect();
    inputs.iter().flat_map(|input| images(input).map_or_else(|_| vec![input.clone()], maps)).collect()
}

/// `spec` with the maps that it does not give filled in from its folder.
pub fn complete(spec: &ExemplarSpec) -> Result<ExemplarSpec> {
    let mut spec = spec.clone();
    let Some(folder) = spec.folder.clone() else { return Ok(spec) };
    let images = images(folder.path()).map_err(|cause| {
        let error = Error::file("list the folder", folder.path(), cause).at(folder.place.as_ref());
        error.with_help("`folder` takes an unpacked folder of maps; for one picture, use `color`")
    })?;
    let mut maps: Vec<_> = images.into_iter().filter_map(|path| Some((role_of(&path)?, path))).collect();
    if maps.is_empty() {
        let error = folder.error(format!("no file in {} is named like a PBR map", folder.path().display()));
        return Err(error.with_help(
            "end their names in color, normal, roughness, metallic, height, ao, emissive or opacity, \
             or give each map by its key, as in `color = \"photo.png\"`",
        ));
    }
    maps.sort_by_key(|((_, rank), _)| *rank);
    let colors: Vec<_> =
        maps.iter().filter(|((role, rank), _)| *role == MapRole::Color && *rank == maps[0].0.1).collect();
    if let Some((_, other)) =
        colors.iter().find(|(_, path)| spec.color.is_none() && path.file_stem() != colors[0].1.file_stem())
    {
        let message = format!("the folder holds more than one set: {} and {}", colors[0].1.display(), other.display());
        return Err(folder.error(message).with_help("give each set a folder of its own, or give each map by its key"));
    }
    maps.sort_by_key(|((role, _), _)| spec.normal_format.is_none() || *role != MapRole::Normal(spec.normal_format));
    for ((role, _), path) in maps {
        let slot = match role {
            MapRole::Normal(Some(format)) if spec.normal_format.is_some_and(|wanted| wanted != format) => continue,
            MapRole::Normal(_) => &mut spec.normal,
            MapRole::Color => &mut spec.color,
            MapRole::Alpha => &mut spec.alpha,
            MapRole::Roughness => &mut spec.roughness,
            MapRole::Metallic => &mut spec.metallic,
            MapRole::Occlusion => &mut spec.occlusion,
            MapRole::Orm => &mut spec.orm,
            MapRole::Height => &mut spec.height,
            MapRole::Emissive => &mut spec.emissive,
        };
        slot.get_or_insert(File { value: Existing(path), place: folder.place.clone() });
    }
    Ok(spec)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn publishers_names_are_known() {
        let cases = [
            ("Rock053_1K-JPG_Color", Some(MapRole::Color)),
            ("Rock053_1K-JPG_NormalDX", Some(MapRole::Normal(Some(NormalFormat::Dx)))),
            ("Metal053C_4K-PNG_AmbientOcclusion", Some(MapRole::Occlusion)),
            ("Metal053C_4K-PNG_Metalness", Some(MapRole::Metallic)),
            ("Metal053C", None),
            ("rough_metal_diff_1k", Some(MapRole::Color)),
            ("rough_metal_nor_gl_16k", Some(MapRole::Normal(Some(NormalFormat::Gl)))),
            ("red_brick_03_arm_2k", Some(MapRole::Orm)),
            ("red_brick_03_disp_2k", Some(MapRole::Height)),
            ("Leaf_1K_front_Base_Color", Some(MapRole::Color)),
            ("normal_dx", Some(MapRole::Normal(Some(NormalFormat::Dx)))),
            ("preview", None),
        ];
        for (stem, expected) in cases {
            assert_eq!(role(stem).map(|(role, _)| role), expected, "{stem}");
        }
    }
}
