//! Looking up a model's own materials from the atlas of a surface, whatever UVs that has been given.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use glam::{IVec2, Mat3, Vec2, Vec3, Vec4};

use super::Object;
use super::object::Part;
use crate::asset::{ImportedMaterial, Slot};
use crate::material::Alpha;
use crate::mesh::atlas::Point;
use crate::mesh::{Mesh, Surface};
use crate::progress::Observer;

/// One part of the surface, with its own material.
struct OwnPart {
    material: ImportedMaterial,
    /// The part in the world, with the tangents of its own normal map. It has the surface's triangles, in their order.
    mesh: Mesh,
    /// For each vertex of `mesh`.
    uvs: BTreeMap<Slot, Vec<Vec2>>,
    /// The index of its first triangle in the surface.
    first_triangle: u32,
}

pub struct OwnMaterials(Vec<OwnPart>);

/// The tangent, bitangent and normal of `mesh` at `point`, as a viewer interpolates them.
fn tangent_frame(mesh: &Mesh, point: &Point) -> Mat3 {
    let (normal, tangent) = (point.normal(mesh), point.blend(mesh, &mesh.tangents));
    let along = tangent.truncate().try_normalize().unwrap_or_else(|| normal.any_orthonormal_vector());
    Mat3::from_cols(along, normal.cross(along) * if tangent.w < 0.0 { -1.0 } else { 1.0 }, normal)
}

impl OwnPart {
    fn new(part: &Part, mut material: ImportedMaterial, first_triangle: u32) -> Self {
        let has_uvs = |slot: &Slot| part.extras.slot_uvs.get(slot).is_some_and(|uvs| !uvs.is_empty());
        material.textures.retain(|slot, _| has_uvs(slot));
        let mesh = part.as_imported(Slot::Normal, material.textures.contains_key(&Slot::Normal));
        let uvs = material.textures.keys().map(|slot| (*slot, mesh.by_origin(&part.extras.slot_uvs[slot]))).collect();
        Self { material, mesh: part.extras.pose(&mesh, &part.placement), uvs, first_triangle }
    }
}

impl OwnMaterials {
    /// Reads the textures in `slots` of the parts of `object` that use the scene's material of number `material`.
    pub fn read(object: &Object, material: usize, slots: &[Slot], observer: &dyn Observer) -> Self {
        let (mut known, mut parts, mut first_triangle) = (BTreeMap::new(), Vec::new(), 0);
        for part in object.parts_with(material) {
            let own = object.document.material_of(part.id);
            let imported = known.entry(own).or_insert_with(|| ImportedMaterial::read(&object.document, own, slots));
            parts.push(OwnPart::new(part, imported.clone(), first_triangle));
            first_triangle += part.mesh.triangles.len() as u32;
        }
        for slot in known.values().flat_map(|imported| &imported.undecoded).collect::<BTreeSet<_>>() {
            observer.note(&format!(
                "{}: its own {} map cannot be decoded, and is not kept; export the model with PNG or JPEG textures",
                object.name,
                slot.name()
            ));
        }
        Self(parts)
    }

    /// Downsamples the textures that are at least twice as fine as the atlas of `surface`, which would alias.
    pub fn prefilter(&mut self, surface: &Surface) {
        let mut known = BTreeMap::new();
        for OwnPart { material, mesh, uvs, .. } in &mut self.0 {
            let atlas_texels = mesh.area() / (surface.atlas.texel_length * surface.atlas.texel_length);
            for (slot, texture) in &mut material.textures {
                let uv_area =
                    Mesh { uvs: uvs[slot].clone(), triangles: mesh.triangles.clone(), ..Mesh::default() }.uv_area();
                let (source, size) = (texture.image.clone(), texture.image.size);
                let factor =
                    1 << ((uv_area * size.element_product() as f32 / atlas_texels).sqrt() as i32).max(1).ilog2();
                if factor > 1 {
                    // The source is kept too, so that its address is not used again.
                    let resized = || (Arc::new(source.resized((size / factor).max(IVec2::ONE))), source.clone());
                    texture.image = known.entry((Arc::as_ptr(&source), factor)).or_insert_with(resized).0.clone();
                }
            }
        }
    }

    pub fn has(&self, slot: Slot) -> bool {
        self.0.iter().any(|part| part.material.textures.contains_key(&slot))
    }

    pub fn is_emissive(&self) -> bool {
        self.0.iter().any(|part| part.material.emissive.max_element() > 0.0)
    }

    /// The alpha mode that can show all of the materials.
    pub fn alpha(&self) -> Alpha {
        self.0.iter().map(|part| part.material.alpha).max().unwrap_or_default()
    }

    /// The ordinal of the part that has `point` of the surface.
    pub fn part_at(&self, point: &Point) -> u32 {
        self.0.partition_point(|part| part.first_triangle <= point.triangle) as u32 - 1
    }

    fn locate(&self, point: &Point) -> (&OwnPart, Point) {
        let part = &self.0[self.part_at(point) as usize];
        (part, Point { triangle: point.triangle - part.first_triangle, ..*point })
    }

    /// The value of `slot` at `point` of the surface, as [`ImportedMaterial::sample`] gives it.
    pub fn sample(&self, slot: Slot, point: &Point) -> Vec4 {
        let (part, point) = self.locate(point);
        part.material.sample(slot, part.uvs.get(&slot).map_or(Vec2::ZERO, |uvs| point.blend(&part.mesh, uvs)))
    }

    /// The colour at `point`, for a material of the mode `alpha`. A cut-out stays hard even where that blends.
    pub fn color(&self, point: &Point, alpha: Alpha) -> Vec4 {
        let (color, own) = (self.sample(Slot::Color, point), self.locate(point).0.material.alpha);
        if (own, alpha) == (Alpha::Mask, Alpha::Blend) { color.with_w(color.w.round()) } else { color }
    }

    /// The texel of a normal map that gives the same direction at `point` in the tangent frame of `surface`.
    pub fn normal(&self, surface: &Surface, point: &Point) -> Vec4 {
        let (part, own_point) = self.locate(point);
        let mut normal = Vec3::Z;
        if part.material.textures.contains_key(&Slot::Normal) {
            let given = self.sample(Slot::Normal, point).truncate() * 2.0 - 1.0;
            let in_world = tangent_frame(&part.mesh, &own_point) * given;
            normal = (tangent_frame(&surface.mesh, point).inverse() * in_world).normalize_or(Vec3::Z);
        }
        (normal * 0.5 + 0.5).extend(1.0)
    }
}
