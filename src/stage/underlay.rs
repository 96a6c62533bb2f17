//! The model's own material under a new one. Its normal and occlusion maps show through the new material, and all of
//! it stays where the new material's `mask` is black.

use std::collections::BTreeSet;
use std::sync::Arc;

use glam::Vec4;
use serde_json::json;

use super::Object;
use super::transfer::OwnMaterials;
use crate::asset::Slot;
use crate::error::Result;
use crate::exemplar::Map;
use crate::material::{Alpha, Content, DataTexture, MaterialInfo};
use crate::mesh::Surface;
use crate::mesh::atlas::Point;
use crate::progress::Observer;
use crate::raster::{Depth, Image, MaskPurpose, PaintedMask};
use crate::scene::{File, MaterialSpec};
use crate::shader::Shader;

/// The slots that hold a model's sculpted detail.
const DETAIL: [Slot; 2] = [Slot::Normal, Slot::Occlusion];

/// The mask, and the model's own maps, in the surface's atlas.
pub struct Underlay {
    pub textures: Vec<DataTexture>,
    /// Whether the own normal and occlusion maps show through the new material.
    pub keeps_detail: bool,
    /// Of what the mask keeps.
    pub alpha: Alpha,
    /// The baked maps that it needs, whether or not the new material has them.
    maps: Vec<Map>,
}

/// An 8-bit texture of `value` over the atlas of `surface`.
fn texture(name: &str, surface: &Surface, channels: usize, value: impl Fn(&Point) -> Vec4 + Sync) -> DataTexture {
    let texels = surface.atlas.map(&surface.mesh, |(), point| value(&point));
    let content = if matches!(name, "own_color" | "own_emissive") { Content::Color } else { Content::Values };
    DataTexture::new(name, Arc::new(Image::from_fn(texels.size, channels, Depth::U8, |p| texels[p])), content)
}

/// Reads `file`, which is the `mask` of `material`.
fn read_mask(material: &MaterialSpec, file: &File, observer: &dyn Observer) -> Result<Image> {
    let mask = PaintedMask::read(file.load_image()?, MaskPurpose::Blends, None, material.invert_mask);
    for remark in mask.remarks(MaskPurpose::Blends, Some("invert_mask")) {
        observer.note(&format!("{}: the `mask` {} {remark}", *material.name, file.name()));
    }
    Ok(mask.image)
}

impl Object {
    /// Whether the model's own normal and occlusion maps are to stay under `material`.
    fn keeps_detail(&self, material: &MaterialSpec) -> bool {
        self.spec.keep_detail.unwrap_or(material.version.defaults().keeps_model_detail)
    }

    /// Notes if the parts that use `material`, of number `index`, have detail that is lost `because` of something.
    pub(super) fn note_lost_detail(
        &self,
        index: usize,
        material: &MaterialSpec,
        because: &str,
        observer: &dyn Observer,
    ) {
        let has_detail = self.parts_with(index).any(|part| DETAIL.iter().any(|s| part.extras.slot_uvs.contains_key(s)));
        if has_detail && self.keeps_detail(material) {
            observer.note(&format!("{}: its own normal and occlusion maps are not kept, because {because}", self.name));
        }
    }

    /// Baked maps cannot hold extensions such as clear coat. So a part that has any keeps its very own material if the
    /// mask covers none of it, and gets a note otherwise. `covered` says which parts of `material` the mask covers.
    fn keep_extensions(&mut self, material: usize, covered: &BTreeSet<usize>, key: &str, observer: &dyn Observer) {
        let mut lost = BTreeSet::new();
        for (ordinal, part) in self.parts.iter_mut().filter(|part| part.material == Some(material)).enumerate() {
            let extensions = self.document.material_extensions(part.id);
            if covered.contains(&ordinal) {
                lost.extend(extensions);
            } else if !extensions.is_empty() {
                part.texture_set = None;
            }
        }
        for extension in lost {
            observer.note(&format!("{}: the {key} keeps its own material, but not its {extension}", self.name));
        }
    }
}

impl Underlay {
    /// For the parts of `object` that use `material`, of number `index`. `None` if nothing of their own is kept.
    pub(super) fn new(
        object: &mut Object,
        (index, material): (usize, &MaterialSpec),
        surface: &Surface,
        observer: &dyn Observer,
    ) -> Result<Option<Self>> {
        let keeps_detail = object.keeps_detail(material);
        if !material.shows_own_material() && !keeps_detail {
            return Ok(None);
        }
        let slots = if material.shows_own_material() { &Slot::ALL[..] } else { &DETAIL };
        let mut own = OwnMaterials::read(object, index, slots, observer);
        if material.version.defaults().keeps_model_detail {
            own.prefilter(surface);
        }
        if material.shows_own_material() && material.mask.is_none() {
            let black = Image::from_fn(glam::IVec2::ONE, 1, Depth::U8, |_| Vec4::W);
            object.keep_extensions(index, &(0..object.parts.len()).collect(), "`background`", observer);
            return Ok(Some(Self::of_mask(&own, surface, &black).0));
        }
        let Some(mask) = &material.mask else {
            let underlay = Self::of_detail(&own, surface);
            if underlay.is_some() && object.spec.keep_detail.is_none() {
                let kept = DETAIL.into_iter().filter(|&slot| own.has(slot)).map(Slot::name).collect::<Vec<_>>();
                observer.note(&format!(
                    "{}: keeping its own {} detail under `{}`; `keep_detail = false` discards it",
                    object.name,
                    kept.join(" and "),
                    *material.name
                ));
            }
            return Ok(underlay);
        };
        let (underlay, covered) = Self::of_mask(&own, surface, &read_mask(material, mask, observer)?);
        object.keep_extensions(index, &covered, "`mask`", observer);
        Ok(Some(Self { keeps_detail, ..underlay }))
    }

    fn of_detail(own: &OwnMaterials, surface: &Surface) -> Option<Self> {
        let (mut textures, mut maps) = (Vec::new(), Vec::new());
        if own.has(Slot::Normal) {
            textures.push(texture("own_normal", surface, 3, |point| own.normal(surface, point)));
            maps.push(Map::Normal);
        }
        if own.has(Slot::Occlusion) {
            textures.push(texture("own_occlusion", surface, 1, |point| own.sample(Slot::Occlusion, point)));
            maps.push(Map::Orm);
        }
        (!maps.is_empty()).then_some(Self { textures, keeps_detail: true, alpha: Alpha::Opaque, maps })
    }

    /// Also returns the ordinals of the parts on which the mask is not all black.
    fn of_mask(own: &OwnMaterials, surface: &Surface, mask: &Image) -> (Self, BTreeSet<usize>) {
        let painted = mask.to_mask(mask.size);
        let cover = |point: &Point| surface.painted(&painted, point);
        let covered = surface.atlas.map(&surface.mesh, |(), point| (cover(&point) > 0.01).then(|| own.part_at(&point)));

        let (alpha, mut maps) = (own.alpha(), vec![Map::Color, Map::Normal, Map::Orm]);
        let orm = |point: &Point| own.sample(Slot::Finish, point).with_x(own.sample(Slot::Occlusion, point).x);
        let mut textures = vec![
            texture("mask", surface, 1, |point| Vec4::splat(cover(point))),
            texture("own_color", surface, if alpha == Alpha::Opaque { 3 } else { 4 }, |point| own.color(point, alpha)),
            texture("own_normal", surface, 3, |point| own.normal(surface, point)),
            texture("own_orm", surface, 3, orm),
        ];
        if own.is_emissive() {
            textures.push(texture("own_emissive", surface, 3, |point| own.sample(Slot::Emissive, point)));
            maps.push(Map::Emissive);
        }
        let mut parts = BTreeSet::new();
        parts.extend(covered.data.into_iter().flatten().map(|part| part as usize));
        (Self { textures, keeps_detail: false, alpha, maps }, parts)
    }

    /// Describes the material once it lies over this.
    pub fn info(&self, mut info: MaterialInfo) -> Result<MaterialInfo> {
        let function = &mut info.function;
        let own: Vec<String> = self.textures.iter().map(|texture| texture.name.clone()).collect();
        let constants = json!({
            "material": function,
            "inner": function.renamed("unmasked"),
            "own": own,
            "keeps_detail": self.keeps_detail,
        });
        function.wgsl = Shader::generate("templates/material/underlay.wgsl", &constants)?.wgsl;
        function.reads = function.reads.map(|reads| reads + if function.by_position { 0 } else { own.len() as u32 });
        function.textures.extend(own.iter().cloned());
        if function.by_position {
            function.detail_textures = own;
        }
        for map in &self.maps {
            let (channels, _) = info.formats.entry(*map).or_insert((3, Depth::U8));
            *channels += if *channels < 3 { 2 } else { 0 };
            if *map == Map::Color && self.alpha != Alpha::Opaque {
                *channels = 4;
            }
        }
        info.alpha = info.alpha.max(self.alpha);
        Ok(info)
    }
}
