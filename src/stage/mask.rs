//! A material's `mask`: where that is black, the mesh keeps its own material.

use std::sync::Arc;

use serde_json::json;

use super::Object;
use crate::asset::{self, ImportedMaterial};
use crate::error::Result;
use crate::exemplar::Map;
use crate::material::{Content, DataTexture, Material, MaterialInfo};
use crate::mesh::Surface;
use crate::progress::Observer;
use crate::raster::{Depth, Grid, Image, MaskPurpose, PaintedMask};
use crate::scene::{File, MaterialSpec};
use crate::shader::Shader;

/// The mask, and the mesh's own materials, in the surface's atlas.
pub struct Underlay {
    mask: Arc<Image>,
    maps: Vec<(Map, Arc<Image>)>,
}

/// Reads `file`, which is the `mask` of `material`.
pub(super) fn read_mask(material: &MaterialSpec, file: &File, observer: &dyn Observer) -> Result<Image> {
    let mask = PaintedMask::read(file.load_image()?, MaskPurpose::Blends, None, material.invert_mask);
    for remark in mask.remarks(MaskPurpose::Blends, Some("invert_mask")) {
        observer.note(&format!("{}: the `mask` {} {remark}", *material.name, file.name()));
    }
    Ok(mask.image)
}

impl Underlay {
    /// A normal map is kept only with the UVs that it was made for.
    pub(super) fn new(
        object: &Object,
        material: usize,
        surface: &Surface,
        mask: &Image,
        kept_uvs: bool,
    ) -> Result<Self> {
        let (mut imported_materials, mut ends, mut uvs) = (Vec::new(), Vec::new(), Vec::new());
        for part in object.parts_with(material) {
            let mut imported =
                ImportedMaterial::read(&object.document, asset::index(&object.document.primitive(part.id)["material"]));
            imported.maps.retain(|&map, _| map != Map::Normal || kept_uvs);
            imported_materials.push(imported);
            ends.push(ends.last().unwrap_or(&0) + part.mesh.triangles.len() as u32);
            let end = uvs.len() + part.mesh.positions.len();
            uvs.extend(part.mesh.by_origin(&part.extras.material_uvs));
            uvs.resize(end, glam::Vec2::ZERO);
        }
        let image = |texels: Grid<glam::Vec4>, channels| {
            Arc::new(Image::from_fn(texels.size, channels, Depth::U8, |p| texels[p]))
        };
        let own = |map: Map| {
            let texels = surface.atlas.map(&surface.mesh, |(), point| {
                imported_materials[ends.partition_point(|&end| end <= point.triangle)]
                    .sample(map, point.blend(&surface.mesh, &uvs))
            });
            (map, image(texels, 3))
        };
        let is_emissive = imported_materials.iter().any(|imported| imported.emissive.max_element() > 0.0);
        let painted = mask.to_mask(mask.size);
        Ok(Self {
            mask: image(
                surface.atlas.map(&surface.mesh, |(), point| glam::Vec4::splat(surface.painted(&painted, &point))),
                1,
            ),
            maps: [Map::Color, Map::Normal, Map::Orm]
                .into_iter()
                .chain(is_emissive.then_some(Map::Emissive))
                .map(own)
                .collect(),
        })
    }

    /// Describes the material once it is masked.
    pub fn info(&self, mut info: MaterialInfo) -> Result<MaterialInfo> {
        let function = &mut info.function;
        let (prefix, maps): (_, Vec<_>) = (&function.prefix, self.maps.iter().map(|(map, _)| map.name()).collect());
        let inner = function.wgsl.replace(&format!("fn {prefix}_surface("), &format!("fn {prefix}_unmasked("));
        let constants = json!({ "prefix": prefix, "inner": inner, "textures": function.textures, "maps": maps });
        function.wgsl = Shader::generate("templates/material/masked.wgsl", &constants)?.wgsl;
        function.textures.extend(self.textures().map(|texture| texture.name));
        function.reads = function.reads.map(|reads| reads + 1 + maps.len() as u32);
        for (map, _) in &self.maps {
            let (channels, _) = info.formats.entry(*map).or_insert((3, Depth::U8));
            *channels += if *channels < 3 { 2 } else { 0 };
        }
        Ok(info)
    }

    pub fn textures(&self) -> impl Iterator<Item = DataTexture> {
        let own = self
            .maps
            .iter()
            .map(|(map, image)| DataTexture::new(&format!("own_{}", map.name()), image.clone(), (*map).into()));
        [DataTexture::new("mask", self.mask.clone(), Content::Values)].into_iter().chain(own)
    }

    pub fn apply(&self, material: &mut Material) -> Result<()> {
        material.textures.extend(self.textures());
        material.info = self.info(material.info.clone())?;
        Ok(())
    }
}
