//! Vertex normals.

use glam::Vec3;

use super::{Mesh, corners};

/// Beyond this many corners at one place, creases there are not looked for.
const CROWD: usize = 256;

impl Mesh {
    /// Computes normals if there are none, keeping edges sharper than `crease` degrees, and repairs bad ones.
    pub fn complete_normals(&mut self, crease: f32) {
        if self.normals.is_empty() {
            let normals = self.corner_normals(crease);
            self.normals = self.split(&normals, |normal| (normal * 4096.0).round().as_ivec3());
        }
        if self.normals.iter().any(|normal| normal.try_normalize().is_none()) {
            let smooth = self.smooth_normals();
            self.normals.iter_mut().zip(smooth).for_each(|(normal, smooth)| *normal = normal.normalize_or(smooth));
        }
        self.normals
            .iter_mut()
            .filter(|normal| !normal.is_normalized())
            .for_each(|normal| *normal = normal.normalize());
    }

    /// For each corner, its triangle's normal times its angle.
    fn corner_shares(&self) -> Vec<Vec3> {
        let shares = self.triangles.iter().flat_map(|&triangle| {
            let ([a, b, c], normal) = (corners(&self.positions, triangle), self.cross(triangle).normalize_or_zero());
            let angle = |u: Vec3, v: Vec3| libm::atan2f(u.cross(v).length(), u.dot(v));
            [angle(b - a, c - a), angle(c - b, a - b), angle(a - c, b - c)].map(|angle| normal * angle)
        });
        shares.collect()
    }

    /// For each vertex, the mean normal of all the triangles that meet at its place.
    pub fn smooth_normals(&self) -> Vec<Vec3> {
        let (places, mut sums) = (self.welded(), vec![Vec3::ZERO; self.positions.len()]);
        for (&vertex, share) in self.triangles.as_flattened().iter().zip(self.corner_shares()) {
            sums[places[vertex as usize] as usize] += share;
        }
        places.iter().map(|&place| sums[place as usize].normalize_or(Vec3::Y)).collect()
    }

    fn corner_normals(&self, crease: f32) -> Vec<Vec3> {
        let (places, shares, least) = (self.welded(), self.corner_shares(), libm::cosf(crease.to_radians()));
        let place = |corner: usize| places[self.triangles.as_flattened()[corner] as usize];
        let mut order: Vec<usize> = (0..shares.len()).collect();
        order.sort_by_key(|&corner| place(corner));
        let mut normals = vec![Vec3::Y; shares.len()];
        for group in order.chunk_by(|&a, &b| place(a) == place(b)) {
            let all = group.iter().map(|&corner| shares[corner]).sum::<Vec3>().normalize_or(Vec3::Y);
            for &corner in group {
                let own = shares[corner].normalize_or(all);
                let alike = group
                    .iter()
                    .take(CROWD)
                    .map(|&other| shares[other])
                    .filter(|share| share.dot(own) >= least * share.length());
                normals[corner] = alike.sum::<Vec3>().normalize_or(own);
            }
        }
        normals
    }
}
