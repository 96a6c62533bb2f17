//! Reading the files of an exemplar into its maps.

use std::collections::BTreeMap;

use glam::{IVec2, Vec4};
use rayon::prelude::*;

use super::map_files::{MapFile, MapFiles};
use super::map_names::MapRole;
use super::{Map, Maps, Supplied, content};
use crate::error::Result;
use crate::raster::{Depth, Image, LoadedPicture, PictureContent, color, mend};
use crate::scene::{ExemplarSpec, MapChannel, MaterialSpec, NormalFormat};

/// Maps whose aspect ratios differ by more than this factor get a note, since they cannot show the same surface.
const MAX_STRETCH: f32 = 1.02;

/// The pictures of an exemplar, all of one size. Scalars are in the first channel of theirs.
#[derive(Default)]
struct LooseMaps {
    color: Option<Image>,
    normal: Option<Image>,
    emissive: Option<Image>,
    scalars: BTreeMap<MapChannel, Image>,
}

fn read(source: &MapFile, spec: &ExemplarSpec) -> Result<LoadedPicture> {
    let ignores_profile = source.content == PictureContent::Color && spec.color_profile == Some(false);
    let mut picture = source.file.load_as(if ignores_profile { PictureContent::Srgb } else { source.content })?;
    if source.content != PictureContent::Channels {
        picture.image = mend::transparent(picture.image, source.content == PictureContent::Color);
    }
    Ok(picture)
}

fn stretch(LoadedPicture { image, remarks }: &mut LoadedPicture, size: IVec2) {
    let scale = size.as_vec2() / image.size.as_vec2();
    if scale.max_element() > MAX_STRETCH * scale.min_element() {
        let (own, set) = (image.size, size);
        remarks.push(format!("is {}x{}, and is stretched to the {}x{} of the other maps", own.x, own.y, set.x, set.y));
    }
    if image.size != size {
        *image = image.resized(size);
    }
}

fn with_channels(image: Image, channels: usize) -> Image {
    if image.channels == channels {
        image
    } else {
        Image::from_fn(image.size, channels, image.depth(), |p| image.texel(p))
    }
}

/// Colour with the alpha map joined in, and with no alpha channel if all of it is opaque.
fn with_alpha(mut color: Image, alpha: Option<Image>) -> Image {
    if let Some(alpha) = alpha {
        let opacity = |p| color::luma(alpha.texel(p)) * alpha.texel(p).w;
        let channels = color.channels.next_multiple_of(2);
        color = Image::from_fn(color.size, channels, color.depth(), |p| color.texel(p).with_w(opacity(p)));
    }
    if color.has_alpha() && !color.has_transparency() { color.without_alpha() } else { color }
}

/// A normal map in the other of the two conventions.
pub fn flip_green(normal: &Image) -> Image {
    Image::from_fn(normal.size, 3, normal.depth(), |p| normal.texel(p).with_y(1.0 - normal.texel(p).y))
}

/// `normal` from 0 to 1, with green up. `stated` is the convention that its name or key gives.
fn green_up(mut normal: Image, stated: Option<NormalFormat>, spec: &ExemplarSpec, remarks: &mut Vec<String>) -> Image {
    if content::is_signed(&normal) {
        remarks.push("holds normals from -1 to 1, which are scaled to the range 0 to 1".into());
        normal = Image::from_fn(normal.size, 3, Depth::F32, |p| normal.texel(p) * 0.5 + 0.5);
    } else if content::is_grey(&normal) {
        remarks.push("is grey, so it is no normal map; if it is a bump map, give it as `height`".into());
    }
    let stated = stated.or(spec.normal_format);
    let mut format = stated.unwrap_or(NormalFormat::Gl);
    if let Some(found) = content::normal_format(&normal).filter(|&found| found != format) {
        let slopes = format!("has the slopes of {} normal map", found.described());
        if stated.is_none() && spec.version.defaults().detects_map_kinds {
            remarks.push(format!("{slopes}, and is read as one; `normal_format = \"{format}\"` overrides that"));
            format = found;
        } else {
            remarks.push(format!("{slopes}, but is read as {} one; see `normal_format`", format.described()));
        }
    }
    if format == NormalFormat::Dx { flip_green(&normal) } else { with_channels(normal, 3) }
}

impl LooseMaps {
    fn add_scalar(&mut self, kind: MapChannel, image: Image) {
        match kind {
            MapChannel::Gloss => {
                let inverted = Image::from_fn(image.size, 1, image.depth(), |p| 1.0 - image.texel(p));
                self.scalars.insert(MapChannel::Roughness, inverted)
            }
            _ => self.scalars.insert(kind, image),
        };
    }

    fn unpack(&mut self, channels: [MapChannel; 4], image: &Image, remarks: &mut Vec<String>) {
        for (index, kind) in channels.into_iter().enumerate().filter(|(_, kind)| *kind != MapChannel::Unused) {
            if index == 3 && !image.has_alpha() {
                remarks.push(format!("has no alpha channel, so it gives no {kind}"));
            } else {
                self.add_scalar(
                    kind,
                    Image::from_fn(image.size, 1, image.depth(), |p| Vec4::splat(image.texel(p)[index])),
                );
            }
        }
    }

    fn add(&mut self, role: MapRole, image: Image, spec: &ExemplarSpec, remarks: &mut Vec<String>) {
        match role {
            MapRole::Color => self.color = Some(image),
            MapRole::Emissive => self.emissive = Some(with_channels(image, 3)),
            MapRole::Normal(format) => self.normal = Some(green_up(image, format, spec, remarks)),
            MapRole::Grey(kind) => {
                if kind != MapChannel::Alpha && !content::is_grey(&image) {
                    remarks.push(format!(
                        "is not grey, and only its red channel is read as {kind}; if it packs several maps, give it as \
                         `orm`, `metallic_roughness` or `packed`"
                    ));
                }
                self.add_scalar(kind, image);
            }
            MapRole::Packed(channels) => self.unpack(channels, &image, remarks),
            MapRole::Other => {}
        }
    }

    /// `neutral` fills the channels of the ORM map that no picture gives.
    fn pack(mut self, size: IVec2, neutral: Vec4) -> Maps {
        let singles =
            [MapChannel::Occlusion, MapChannel::Roughness, MapChannel::Metallic].map(|kind| self.scalars.remove(&kind));
        let texel =
            |p| [0, 1, 2].map(|channel| singles[channel].as_ref().map_or(neutral[channel], |single| single.texel(p).x));
        let depth = singles.iter().flatten().map(Image::depth).max();
        let maps = [
            (Map::Color, self.color.map(|color| with_alpha(color, self.scalars.remove(&MapChannel::Alpha)))),
            (Map::Normal, self.normal),
            (Map::Orm, depth.map(|depth| Image::from_fn(size, 3, depth, |p| glam::Vec3::from(texel(p)).extend(1.0)))),
            (Map::Height, self.scalars.remove(&MapChannel::Height).map(|height| with_channels(height, 1))),
            (Map::Emissive, self.emissive),
        ];
        maps.into_iter().filter_map(|(map, image)| Some((map, image?))).collect()
    }
}

/// Loads the maps of `spec`, which are never none, and stretches them to the size of the largest. Also returns what the
/// files supplied, and notes on how they were read.
pub fn load(spec: &ExemplarSpec, material: &MaterialSpec) -> Result<(Maps, Supplied, Vec<String>)> {
    let MapFiles { files, mut notes } = MapFiles::choose(spec)?;
    let loaded: Vec<_> = files.par_iter().map(|source| read(source, spec)).collect();
    let pictures = loaded.into_iter().collect::<Result<Vec<_>>>()?;
    let size = pictures.iter().map(|picture| picture.image.size).max_by_key(|size| size.element_product());
    let (size, mut loose) = (size.unwrap_or(IVec2::ONE), LooseMaps::default());
    for (source, mut picture) in files.iter().zip(pictures) {
        stretch(&mut picture, size);
        loose.add(source.role, picture.image, spec, &mut picture.remarks);
        notes.extend(picture.remarks.iter().map(|remark| format!("{} {remark}", source.file.name())));
    }
    let channels = loose.scalars.keys().copied().collect();
    let maps = loose.pack(size, Map::Orm.neutral(material));
    if maps.is_empty() {
        let error = spec.name.error(format!("the exemplar `{}` has no usable map", *spec.name));
        return Err(error.with_help("add `color`"));
    }
    let supplied = Supplied { maps: maps.keys().copied().collect(), channels };
    Ok((maps, supplied, notes))
}
