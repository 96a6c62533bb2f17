//! World-space meshes to draw, and their vertex layouts for the preview's shaders.

use std::sync::Arc;

use glam::Vec4;

use crate::material::Function;
use crate::mesh::Mesh;
use crate::mesh::prism::{Prism, PrismFrame};

pub struct DrawItem {
    pub mesh: Mesh,
    /// One for each vertex, or none.
    pub colors: Vec<Vec4>,
    /// An index into the materials that are drawn.
    pub material: usize,
    /// Whether its back faces are drawn.
    pub two_sided: bool,
    /// For a solid material, the same vertices in the space of the solid texture.
    pub carved: Option<Mesh>,
    /// If that has relief, the prism of `mesh`. Without one, it is built when it is needed.
    pub prism: Option<Arc<Prism>>,
}

/// Interleaved vertices of [`attributes`] `vec4f` values each, the first of which holds the position, and their
/// triangles.
pub struct Rows {
    pub rows: Vec<Vec4>,
    pub triangles: Vec<[u32; 3]>,
}

/// The number of `vec4f` vertex attributes that a material's shader takes.
pub fn attributes(function: &Function) -> usize {
    match function {
        Function { relief: Some(_), .. } | Function { by_position: true, .. } => 7,
        _ => 4,
    }
}

/// See `templates/view/vertex.wgsl`.
fn vertex(mesh: &Mesh, colors: &[Vec4], i: usize) -> [Vec4; 4] {
    let uv = mesh.uvs.get(i).copied().unwrap_or_default();
    let tangent = mesh.tangents.get(i).copied().unwrap_or_else(|| mesh.normals[i].any_orthonormal_vector().extend(1.0));
    [mesh.positions[i].extend(uv.x), mesh.normals[i].extend(uv.y), tangent, colors.get(i).copied().unwrap_or(Vec4::ONE)]
}

impl DrawItem {
    /// Whether its back faces are left out when it is drawn with `function`. A prism's always are.
    pub fn culls(&self, function: &Function) -> bool {
        !self.two_sided || function.relief.is_some()
    }
}

impl Rows {
    fn new<V: IntoIterator<Item = Vec4>>(mesh: &Mesh, vertex: impl Fn(usize) -> V) -> Self {
        Self { rows: (0..mesh.positions.len()).flat_map(vertex).collect(), triangles: mesh.triangles.clone() }
    }

    /// For a material that is looked up by UV.
    pub fn plain(mesh: &Mesh, colors: &[Vec4]) -> Self {
        Self::new(mesh, |i| vertex(mesh, colors, i))
    }

    /// For the shader of `function`: see `templates/view/relief.wgsl` and `solid_vertex.wgsl`.
    pub fn of(DrawItem { mesh, colors, carved, prism, .. }: &DrawItem, function: &Function) -> Self {
        if let Some(relief) = function.relief {
            let prism = prism.clone().unwrap_or_else(|| Arc::new(relief.prism(mesh, mesh)));
            let Prism { mesh, frames } = &*prism;
            return Self::new(mesh, |i| {
                let ([position, normal, ..], PrismFrame { u_axis, v_axis, bend, bounds, slab }) =
                    (vertex(mesh, &[], i), frames[i]);
                [position, normal, u_axis, v_axis, bend, bounds, slab]
            });
        }
        if !function.by_position {
            return Self::plain(mesh, colors);
        }
        let carved = carved.as_ref().unwrap_or(mesh);
        Self::new(mesh, |i| vertex(mesh, colors, i).into_iter().chain(vertex(carved, &[], i).into_iter().take(3)))
    }
}
