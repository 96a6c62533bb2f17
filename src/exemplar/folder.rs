//! Finding the maps of a PBR set in a folder.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};

use super::map_names::{self, MapName, MapRole};
use crate::error::{Error, Result};
use crate::raster::codec;
use crate::scene::{ExemplarSpec, File};

/// A picture in a folder.
pub struct FolderPicture {
    pub path: PathBuf,
    /// `None` if its name gives no role, or if its format cannot be read.
    pub name: Option<MapName>,
}

pub fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub fn is_readable(path: &Path) -> bool {
    codec::EXTENSIONS.contains(&codec::extension_of(path).as_str())
}

/// The entries of `folder` that are not hidden, sorted.
fn entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let visible =
        std::fs::read_dir(folder)?.flatten().filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let mut paths: Vec<PathBuf> = visible.map(|entry| entry.path()).collect();
    paths.sort();
    Ok(paths)
}

/// The pictures in `folder` and in a `textures` folder inside it: the largest first, and then the lossless ones.
fn pictures(folder: &Path) -> std::io::Result<Vec<FolderPicture>> {
    let mut paths = entries(folder)?;
    let nested = paths.iter().find(|path| stem(path).eq_ignore_ascii_case("textures") && path.is_dir());
    paths.extend(nested.and_then(|nested| entries(nested).ok()).unwrap_or_default());
    paths.retain(|path| is_readable(path) || codec::is_unsupported_extension(&codec::extension_of(path)));
    paths.sort_by_cached_key(|path| {
        (Reverse(map_names::resolution(&stem(path))), codec::extension_of(path).starts_with('j'), path.clone())
    });
    let names = map_names::read_names(&paths.iter().map(|path| stem(path)).collect::<Vec<_>>());
    let picture =
        |(path, name): (PathBuf, Option<MapName>)| FolderPicture { name: name.filter(|_| is_readable(&path)), path };
    let mut pictures: Vec<FolderPicture> = paths.into_iter().zip(names).map(picture).collect();
    name_plain_color(&mut pictures);
    Ok(pictures)
}

/// Takes `brick.png` beside `brick_normal.png` for the colour, if nothing is named as that.
fn name_plain_color(pictures: &mut [FolderPicture]) {
    let names: Vec<MapName> = pictures.iter().filter_map(|picture| picture.name.clone()).collect();
    if names.iter().any(|name| name.role == MapRole::Color) {
        return;
    }
    for picture in pictures.iter_mut().filter(|picture| picture.name.is_none() && is_readable(&picture.path)) {
        let set = map_names::set_of_plain(&stem(&picture.path));
        picture.name = names.iter().any(|name| name.set == set).then(|| MapName::plain_color(set));
    }
}

fn maps_in(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let is_map = |picture: &FolderPicture| picture.name.as_ref().is_some_and(|name| name.role != MapRole::Other);
    Ok(pictures(folder)?.into_iter().filter(is_map).map(|picture| picture.path).collect())
}

/// `inputs`, with each folder among them replaced by the maps that may be read from it.
pub fn files_of(inputs: &[PathBuf]) -> Vec<PathBuf> {
    inputs.iter().flat_map(|input| maps_in(input).unwrap_or_else(|_| vec![input.clone()])).collect()
}

fn no_maps(folder: &File, pictures: &[FolderPicture]) -> Error {
    let error = folder.error(format!("no file in {} is named like a PBR map", folder.path().display()));
    let children = |folder: &PathBuf| entries(folder).unwrap_or_default();
    let near = children(&folder.path().to_owned());
    let mut nested = near.iter().cloned().chain(near.iter().flat_map(children));
    if let Some(nested) = nested.find(|nested| maps_in(nested).is_ok_and(|maps| !maps.is_empty())) {
        return error.with_help(format!("{} holds some: give that folder", nested.display()));
    }
    match pictures.iter().find(|picture| !is_readable(&picture.path)) {
        Some(FolderPicture { path, .. }) if !pictures.iter().any(|picture| is_readable(&picture.path)) => {
            error.with_help(format!("convert the .{} files to PNG, TIFF or JPEG", codec::extension_of(path)))
        }
        _ => error.with_help(
            "end their names in color, normal, roughness, metallic, height, ao, emissive or opacity, \
             or give each map by its key, as in `color = \"photo.png\"`",
        ),
    }
}

/// The name of the set to read: that of the `color` which `spec` gives, or else that of the best colour map.
fn chosen_set(spec: &ExemplarSpec, folder: &File, pictures: &[FolderPicture]) -> Result<Option<String>> {
    let named = pictures.iter().filter_map(|picture| Some((picture.name.as_ref()?, &picture.path)));
    if let Some(color) = &spec.color {
        let given = named.clone().find(|(_, path)| stem(path) == stem(color.path()));
        return Ok(given.map(|(name, _)| name.set.clone()));
    }
    let mut colors = named.filter(|(name, _)| name.role == MapRole::Color);
    let Some((best, path)) = colors.clone().min_by_key(|(name, _)| name.rank) else { return Ok(None) };
    if let Some((_, other)) = colors.find(|(name, _)| name.rank == best.rank && name.set != best.set) {
        let message = format!("the folder holds more than one set: {} and {}", path.display(), other.display());
        return Err(folder
            .error(message)
            .with_help("give each set a folder of its own, or choose one by giving its `color`"));
    }
    Ok(Some(best.set.clone()))
}

/// The pictures in the `folder` of `spec`, the most preferred first. The maps of another set that has a colour map of
/// its own are left without a name.
pub fn candidates(spec: &ExemplarSpec, folder: &File) -> Result<Vec<FolderPicture>> {
    let mut pictures = pictures(folder.path()).map_err(|cause| {
        let error = Error::file("list the folder", folder.path(), cause).at(folder.place.as_ref());
        error.with_help("`folder` takes an unpacked folder of maps; for one picture, use `color`")
    })?;
    let names: Vec<MapName> = pictures.iter().filter_map(|picture| picture.name.clone()).collect();
    if names.iter().all(|name| name.role == MapRole::Other) {
        return Err(no_maps(folder, &pictures));
    }
    let set = chosen_set(spec, folder, &pictures)?;
    let is_foreign = |name: &MapName| set.as_ref().is_some_and(|set| *set != name.set);
    for picture in &mut pictures {
        picture.name.take_if(|name| {
            is_foreign(name) && names.iter().any(|other| other.set == name.set && other.role == MapRole::Color)
        });
    }
    let is_wanted_normal =
        |name: &MapName| spec.normal_format.is_some() && name.role == MapRole::Normal(spec.normal_format);
    pictures.sort_by_key(|picture| {
        picture.name.as_ref().map(|name| (is_foreign(name), !is_wanted_normal(name), name.rank))
    });
    Ok(pictures)
}
