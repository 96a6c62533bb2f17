//! What an object needs before it can be textured: a nearby origin, faces that are wound alike, and its textures.

use glam::Vec3;

use super::Object;
use crate::error::Result;
use crate::mesh::{origin, winding};
use crate::progress::Observer;
use crate::scene::Scene;

impl Object {
    /// Measures the object from a point near it, if it is too far from the world's origin for single precision. That
    /// is one of `others` if possible, so that neighbours share a space.
    pub(super) fn choose_origin(&mut self, scene: &Scene, others: &[Vec3]) -> Result<()> {
        let points = || self.parts.iter().flat_map(|part| part.posed().positions).map(Vec3::as_dvec3);
        let Some(own) = origin::local_origin(points()) else { return Ok(()) };
        let extent = origin::center_and_extent(points()).map_or(0.0, |(_, extent)| extent);
        let shared =
            others.iter().find(|other| **other != Vec3::ZERO && !origin::is_far(own - other.as_dvec3(), extent));
        self.origin = shared.copied().unwrap_or(own.as_vec3());
        self.read_parts(scene)
    }

    /// Makes the triangles of the parts that use `material` face the side that their neighbours do.
    fn orient(&mut self, material: usize, observer: &dyn Observer) {
        let Some(reversed) = winding::misoriented(&self.joined(material)) else { return };
        let mut rest = &reversed[..];
        for part in self.parts_with_mut(material) {
            part.mesh.reverse(rest);
            rest = &rest[part.mesh.triangles.len()..];
        }
        let count = reversed.iter().filter(|&&is_reversed| is_reversed).count();
        observer.note(&format!("{}: {}", self.name, winding::note(count)));
    }

    /// A missing picture is an error if its material stays in the asset, and a note if that is replaced.
    fn check_textures(&self, scene: &Scene, observer: &dyn Observer) -> Result<()> {
        let mut reasons = std::collections::BTreeSet::new();
        for (own, reason) in &self.document.incomplete_materials {
            let mut users = self.parts.iter().filter(|part| self.document.material_of(part.id) == Some(*own));
            if users.any(|part| part.material.is_none_or(|material| scene.materials[material].shows_own_material())) {
                return Err(self.unreadable(reason.clone()));
            }
            reasons.insert(reason);
        }
        for reason in reasons {
            observer.note(&format!("{}: a texture of a material that is not kept is left out: {reason}", self.name));
        }
        Ok(())
    }

    /// `origins` are those of the objects before it.
    pub(super) fn repair(&mut self, scene: &Scene, origins: &[Vec3], observer: &dyn Observer) -> Result<()> {
        self.check_textures(scene, observer)?;
        self.choose_origin(scene, origins)?;
        if self.origin != Vec3::ZERO {
            let (name, origin) = (&self.name, self.origin);
            observer.note(&format!("{name}: it lies far from the origin, so its texture is measured from {origin}"));
        }
        for material in 0..scene.materials.len() {
            if self.spec.mesh.is_some() && self.uses(material) {
                self.orient(material, observer);
            }
        }
        Ok(())
    }
}
