//! Longest-edge bisection, which lets a long part be cut into UV islands that fill an atlas.

use std::collections::HashMap;

use super::{Mesh, corners};

/// Bounds the work on a mesh of hairs or slivers.
const MAX_NEW_TRIANGLES: f64 = 50_000.0;

/// Splits the edges of `mesh` that are longer than `limit` at their midpoints, until none is. Lengths are measured
/// between the vertices of `posed`, which are those of `mesh` in the world. Triangles that share an edge split it at
/// the same points, so no cracks open.
///
/// The new vertices get origins from `first_origin` on. Returns, for each, the origins that it lies between.
pub fn bisect(mesh: &mut Mesh, posed: &Mesh, limit: f32, first_origin: u32) -> Vec<[u32; 2]> {
    let (mut world, mut midpoints, mut parents) = (posed.positions.clone(), HashMap::new(), Vec::new());
    let mut pending: Vec<[u32; 3]> = mesh.triangles.drain(..).rev().collect();
    while let Some([a, b, c]) = pending.pop() {
        let length = |&[from, to, _]: &[u32; 3]| world[from as usize].distance(world[to as usize]);
        let longer = |best, other| if length(&other) > length(&best) { other } else { best };
        let longest @ [from, to, apex] = [[b, c, a], [c, a, b]].into_iter().fold([a, b, c], longer);
        if length(&longest) <= limit {
            mesh.triangles.push([a, b, c]);
            continue;
        }
        let middle = *midpoints.entry([from.min(to), from.max(to)]).or_insert_with(|| {
            let ends = [from as usize, to as usize];
            push_midpoint(&mut world, ends);
            push_midpoint(&mut mesh.positions, ends);
            push_midpoint(&mut mesh.uvs, ends);
            push_midpoint(&mut mesh.tangents, ends);
            mesh.normals.push((mesh.normals[ends[0]] + mesh.normals[ends[1]]).normalize_or(mesh.normals[ends[0]]));
            parents.push(ends.map(|end| mesh.origins[end]));
            mesh.origins.push(first_origin + parents.len() as u32 - 1);
            world.len() as u32 - 1
        });
        pending.extend([[middle, to, apex], [from, middle, apex]]);
    }
    parents
}

/// Appends the mean of the values at `ends` to an attribute, unless it is empty.
pub fn push_midpoint<T: crate::raster::filter::Blend>(attribute: &mut Vec<T>, ends: [usize; 2]) {
    if let [Some(&a), Some(&b)] = ends.map(|end| attribute.get(end)) {
        attribute.push((a + b) * 0.5);
    }
}

/// Whether [`bisect`] would give `mesh` at most [`MAX_NEW_TRIANGLES`] more triangles, by a rough estimate.
pub fn is_affordable(mesh: &Mesh, limit: f32) -> bool {
    let pieces = |&triangle: &[u32; 3]| {
        let [a, b, c] = corners(&mesh.positions, triangle);
        let longest = a.distance(b).max(b.distance(c)).max(c.distance(a));
        if longest > limit { f64::from(4.0 * longest / limit) } else { 0.0 }
    };
    mesh.triangles.iter().map(pieces).sum::<f64>() < MAX_NEW_TRIANGLES
}
