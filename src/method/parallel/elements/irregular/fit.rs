//! Fits a cell to target points by a small affine map: Gauss-Newton steps on its signed distance field, as in
//! point-to-plane iterative closest point (ICP), with an elastic energy that resists the map's strain.

use glam::{Mat2, Vec2, Vec4};

use super::shape::CellShape;

/// Resists large steps, where the targets leave the pose undetermined.
const DAMPING: f32 = 0.02;
/// The most of each component of strain. For rotation that is 11 degrees.
const MAX_STRAIN: Vec4 = Vec4::new(0.14, 0.2, 0.14, 0.2);

/// An affine map from a local frame to a cell's coordinates.
#[derive(Debug, Clone, Copy, Default)]
pub struct CellPose {
    /// The point that maps to the cell's origin.
    pub center: Vec2,
    /// The linear part less the identity, as scale, aspect, shear and rotation.
    pub strain: Vec4,
}

impl CellPose {
    #[inline]
    pub fn matrix(&self) -> Mat2 {
        let [scale, aspect, shear, rotation] = self.strain.to_array();
        Mat2::from_cols_array(&[1.0 + scale + aspect, shear + rotation, shear - rotation, 1.0 + scale - aspect])
    }

    /// The elastic energy, in the units of a mean squared distance in radii.
    pub fn energy(&self, stiffness: Vec4) -> f32 {
        (self.strain * self.strain).dot(stiffness)
    }

    /// One step toward a contour that passes through `targets`. `weigh` is given a target's index, signed distance
    /// and gradient, and returns the length of contour that it stands for.
    pub fn refined(
        &self,
        shape: &CellShape,
        targets: &[Vec2],
        stiffness: Vec4,
        weigh: impl Fn(usize, f32, Vec2) -> f32,
    ) -> Self {
        let (matrix, per_radius) = (self.matrix(), 1.0 / shape.radius);
        // The normal equations, each row with its right-hand side.
        let mut rows = [[0.0f32; 8]; 6];
        for (index, &target) in targets.iter().enumerate() {
            let offset = target - self.center;
            if offset.length_squared() > (1.6 * shape.reach).powi(2) {
                continue;
            }
            let (distance, g) = shape.distance(matrix * offset);
            let weight = weigh(index, distance, g) / shape.perimeter;
            if weight > 0.0 {
                let p = offset * per_radius;
                let (aspect, shear) = (g.x * p.x - g.y * p.y, g.x * p.y + g.y * p.x);
                let jacobian = [g.dot(p), aspect, shear, p.perp_dot(g), g.x, g.y, -distance * per_radius, 0.0];
                for (row, factor) in rows.iter_mut().zip(jacobian) {
                    add_scaled(row, &jacobian, factor * weight);
                }
            }
        }
        for (index, row) in rows.iter_mut().enumerate() {
            row[index] += DAMPING;
            if index < 4 {
                row[index] += stiffness[index];
                row[6] -= stiffness[index] * self.strain[index];
            }
        }
        let step = solve(rows);
        let shift = Vec2::new(step[4], step[5]).clamp_length_max(0.5) * shape.radius;
        let strain = (self.strain + Vec4::from_slice(&step)).clamp(-MAX_STRAIN, MAX_STRAIN);
        Self { center: self.center - matrix.inverse() * shift, strain }
    }
}

#[inline]
fn add_scaled(row: &mut [f32; 8], other: &[f32; 8], factor: f32) {
    for (value, other) in row.iter_mut().zip(other) {
        *value += other * factor;
    }
}

/// Gauss-Jordan elimination of a positive definite system whose right-hand side is in column 6.
fn solve(mut rows: [[f32; 8]; 6]) -> [f32; 6] {
    for pivot in 0..6 {
        let source = rows[pivot];
        for (_, row) in rows.iter_mut().enumerate().filter(|(index, _)| *index != pivot) {
            add_scaled(row, &source, -row[pivot] / source[pivot]);
        }
    }
    std::array::from_fn(|index| rows[index][6] / rows[index][index])
}
