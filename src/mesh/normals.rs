//! Vertex normals.

use glam::Vec3;

use super::{Mesh, corners};

/// A corner's normal is averaged over at most this many corners at its position, which bounds the quadratic cost at a
/// vertex of very high valence.
const MAX_VALENCE: usize = 256;

impl Mesh {
    /// Computes normals if there are none, keeping edges sharper than `crease` degrees hard. Replaces zero and
    /// non-finite normals, and normalizes the rest.
    pub fn complete_normals(&mut self, crease: f32) {
        if self.normals.is_empty() {
            self.set_corner_normals(&self.corner_normals(crease));
        }
        if self.normals.iter().any(|normal| normal.try_normalize().is_none()) {
            let smooth = self.smooth_normals();
            for (normal, smooth) in self.normals.iter_mut().zip(smooth) {
                *normal = normal.normalize_or(smooth);
            }
        }
        for normal in self.normals.iter_mut().filter(|normal| !normal.is_normalized()) {
            *normal = normal.normalize();
        }
    }

    /// Gives each corner of each triangle one of `normals`, and splits the vertices that need several.
    pub fn set_corner_normals(&mut self, normals: &[Vec3]) {
        self.normals = self.split(normals, |normal| (normal * 4096.0).round().as_ivec3());
    }

    /// For each corner, its triangle's normal weighted by the corner's angle.
    fn angle_weighted_normals(&self) -> Vec<Vec3> {
        let weighted_normals = self.triangles.iter().flat_map(|&triangle| {
            let ([a, b, c], normal) = (corners(&self.positions, triangle), self.cross(triangle).normalize_or_zero());
            let angle = |u: Vec3, v: Vec3| libm::atan2f(u.cross(v).length(), u.dot(v));
            [angle(b - a, c - a), angle(c - b, a - b), angle(a - c, b - c)].map(|angle| normal * angle)
        });
        weighted_normals.collect()
    }

    /// For each vertex, the angle-weighted mean normal of all triangles that meet at its position.
    pub fn smooth_normals(&self) -> Vec<Vec3> {
        let (weld_indices, mut sums) = (self.welded(), vec![Vec3::ZERO; self.positions.len()]);
        for (&vertex, weighted) in self.triangles.as_flattened().iter().zip(self.angle_weighted_normals()) {
            sums[weld_indices[vertex as usize] as usize] += weighted;
        }
        weld_indices.iter().map(|&welded_index| sums[welded_index as usize].normalize_or(Vec3::Y)).collect()
    }

    /// For each corner, the mean normal of the triangles at its position that are within `crease` degrees of its own.
    pub fn corner_normals(&self, crease: f32) -> Vec<Vec3> {
        let (weld_indices, weighted_normals, min_cosine) =
            (self.welded(), self.angle_weighted_normals(), libm::cosf(crease.to_radians()));
        let welded_index = |corner: usize| weld_indices[self.triangles.as_flattened()[corner] as usize];
        let mut order: Vec<usize> = (0..weighted_normals.len()).collect();
        order.sort_by_key(|&corner| welded_index(corner));
        let mut normals = vec![Vec3::Y; weighted_normals.len()];
        for group in order.chunk_by(|&a, &b| welded_index(a) == welded_index(b)) {
            let all = group.iter().map(|&corner| weighted_normals[corner]).sum::<Vec3>().normalize_or(Vec3::Y);
            for &corner in group {
                let own = weighted_normals[corner].normalize_or(all);
                let within_crease = group
                    .iter()
                    .take(MAX_VALENCE)
                    .map(|&other| weighted_normals[other])
                    .filter(|weighted| weighted.dot(own) >= min_cosine * weighted.length());
                normals[corner] = within_crease.sum::<Vec3>().normalize_or(own);
            }
        }
        normals
    }
}
