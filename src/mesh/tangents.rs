//! MikkTSpace tangents.

use bevy_mikktspace::{Geometry, TangentSpace};
use glam::{Vec3, Vec4};

use super::Mesh;

struct MikkGeometry<'a> {
    mesh: &'a Mesh,
    tangents: Vec<Vec4>,
}

impl MikkGeometry<'_> {
    fn vertex(&self, face: usize, corner: usize) -> usize {
        self.mesh.triangles[face][corner] as usize
    }
}

impl Geometry for MikkGeometry<'_> {
    fn num_faces(&self) -> usize {
        self.mesh.triangles.len()
    }

    fn num_vertices_of_face(&self, _: usize) -> usize {
        3
    }

    fn position(&self, face: usize, corner: usize) -> [f32; 3] {
        self.mesh.positions[self.vertex(face, corner)].into()
    }

    fn normal(&self, face: usize, corner: usize) -> [f32; 3] {
        self.mesh.normals[self.vertex(face, corner)].into()
    }

    /// MikkTSpace has v up, and so have glTF's normal maps, though its UVs have v down.
    fn tex_coord(&self, face: usize, corner: usize) -> [f32; 2] {
        let uv = self.mesh.uvs[self.vertex(face, corner)];
        [uv.x, 1.0 - uv.y]
    }

    fn set_tangent(&mut self, space: Option<TangentSpace>, face: usize, corner: usize) {
        self.tangents[3 * face + corner] = space.map_or(Vec4::W, |space| space.tangent_encoded().into());
    }
}

impl Mesh {
    /// Computes tangents from the UVs, and splits the vertices that need several.
    pub fn compute_tangents(&mut self) {
        let mut corners = MikkGeometry { mesh: self, tangents: vec![Vec4::W; 3 * self.triangles.len()] };
        // Where it fails, as on degenerate triangles, the fallback below gives some valid tangent.
        _ = bevy_mikktspace::generate_tangents(&mut corners);
        let valid = |(tangent, &vertex): (&Vec4, &u32)| {
            let normal: Vec3 = self.normals[vertex as usize];
            let along = tangent.truncate().reject_from_normalized(normal);
            if along.length() > 1e-3 { along.normalize() } else { normal.any_orthonormal_vector() }.extend(tangent.w)
        };
        let tangents: Vec<Vec4> = corners.tangents.iter().zip(self.triangles.as_flattened()).map(valid).collect();
        self.tangents = self.split(&tangents, |tangent| (tangent * 4096.0).round().as_ivec4());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    #[test]
    fn the_bitangent_points_up_the_image_even_when_mirrored() {
        for mirror in [1.0, -1.0] {
            // The plane's picture has its top toward -z.
            let mut plane = shapes::build(Shape::Plane, None);
            plane.uvs.iter_mut().for_each(|uv| uv.x *= mirror);
            plane.compute_tangents();
            for (tangent, normal) in plane.tangents.iter().zip(&plane.normals) {
                assert!(tangent.truncate().abs_diff_eq(Vec3::X * mirror, 1e-5));
                assert!((normal.cross(tangent.truncate()) * tangent.w).abs_diff_eq(Vec3::NEG_Z, 1e-5));
            }
        }
    }
}
