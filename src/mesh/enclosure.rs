//! The prism for relief that is traced in the space of the mesh, and not in that of its UVs.
//!
//! It is the surface itself, inside a box whose triangles face inward and catch the rays that miss the surface. The
//! attributes of a [`PrismFrame`] then take a ray to *bake space*, where the mesh was when its material was made:
//!
//! | Attribute | Holds |
//! |---|---|
//! | `u_axis`, `v_axis`, `bounds` | In xyz, the columns of the matrix that takes directions to bake space |
//! | `u_axis.w` | 0 on the surface, and 1 on the box |
//! | `bend` | The position in bake space |

use glam::{Mat3, Vec3, Vec4};

use super::prism::{Prism, PrismFrame};
use super::{Mesh, bounds, corners, shapes};
use crate::scene::Shape;

/// The linear part and the translation of the map from `shown` to `baked`, fitted to their largest triangle.
fn to_bake_space(shown: &Mesh, baked: &Mesh) -> (Mat3, Vec3) {
    let area = |index: &usize| baked.cross(baked.triangles[*index]).length_squared();
    let Some(largest) = (0..baked.triangles.len()).max_by(|a, b| area(a).total_cmp(&area(b))) else {
        return (Mat3::IDENTITY, Vec3::ZERO);
    };
    // A mirrored copy winds the other way, so the edges use the same vertices in both, and the normals do not.
    let basis = |mesh: &Mesh| {
        let ([a, b, c], cross) =
            (corners(&mesh.positions, baked.triangles[largest]), mesh.cross(mesh.triangles[largest]));
        (Mat3::from_cols(b - a, c - a, cross / cross.length().sqrt()), a)
    };
    let ((from, from_corner), (to, to_corner)) = (basis(shown), basis(baked));
    let linear = Some(to * from.inverse()).filter(|map| map.is_finite() && shown.positions != baked.positions);
    let linear = linear.unwrap_or(Mat3::IDENTITY);
    (linear, to_corner - linear * from_corner)
}

impl Prism {
    /// The prism of `shown`, a copy of `baked`, for relief that reaches `reach` metres from it. A reach of 0 gives the
    /// surface alone.
    pub fn enclosing(shown: &Mesh, baked: &Mesh, reach: f32) -> Self {
        let (linear, translation) = to_bake_space(shown, baked);
        let frame = |position: Vec3, on_box: f32| PrismFrame {
            u_axis: linear.x_axis.extend(on_box),
            v_axis: linear.y_axis.extend(0.0),
            bounds: linear.z_axis.extend(0.0),
            bend: position.extend(0.0),
            slab: Vec4::ZERO,
        };
        // The box comes first, so that the order is back to front for alpha blending.
        let mut prism = Self::default();
        if reach > 0.0 {
            let ([low, high], cube) = (bounds(shown.positions.iter().copied()), shapes::build(Shape::Cube, Some(1)));
            let corner = |p: &Vec3| Vec3::select(p.cmpgt(Vec3::ZERO), high + reach, low - reach);
            prism.mesh = Mesh {
                positions: cube.positions.iter().map(corner).collect(),
                normals: vec![Vec3::Y; cube.positions.len()],
                triangles: cube.triangles.iter().map(|&[a, b, c]| [a, c, b]).collect(),
                tangents: Vec::new(),
                ..cube
            };
            prism.frames = prism.mesh.positions.iter().map(|&p| frame(linear * p + translation, 1.0)).collect();
        }
        let frames = baked.positions.iter().map(|&p| frame(p, 0.0)).collect();
        prism.append(&Self { mesh: Mesh { tangents: Vec::new(), ..shown.clone() }, frames });
        prism
    }
}
