//! Making the triangles of a surface face the same side.

use glam::{DVec3, Vec3};

use super::{Mesh, corners};

/// A surface faces the side that this share of its area faces, even if that is inward, as in a room. A more even
/// split faces outward.
const CLEAR_MAJORITY: f64 = 0.8;
/// Two triangles on the same side of their edge, with normals whose cosine exceeds this, lie on top of each other.
const OVERLAP_COSINE: f32 = 0.95;
/// A normal between triangles of both windings is computed again if its cosine to theirs is less than this.
const TRUSTED_COSINE: f32 = 0.95;

/// The triangle across an edge, and whether it is wound the other way.
type Neighbor = Option<(u32, bool)>;

/// The neighbours across the edges that join exactly two triangles.
fn neighbors(mesh: &Mesh) -> Vec<[Neighbor; 3]> {
    let (welded, mut edges) = (mesh.welded(), Vec::with_capacity(3 * mesh.triangles.len()));
    for (&triangle, index) in mesh.triangles.iter().zip(0u32..) {
        let [a, b, c] = corners(&welded, triangle);
        if a != b && b != c && a != c {
            let sides = [(a, b), (b, c), (c, a)].into_iter().zip(0u8..);
            edges.extend(sides.map(|((from, to), side)| ([from.min(to), from.max(to)], index, side, from < to)));
        }
    }
    edges.sort_unstable();
    let mut neighbors = vec![[None; 3]; mesh.triangles.len()];
    let normal = |triangle: u32| mesh.cross(mesh.triangles[triangle as usize]).normalize_or_zero();
    for users in edges.chunk_by(|a, b| a.0 == b.0) {
        let &[(_, a, a_side, a_ascends), (_, b, b_side, b_ascends)] = users else { continue };
        let disagree = a_ascends == b_ascends;
        if !disagree || normal(a).dot(normal(b)) < OVERLAP_COSINE {
            neighbors[a as usize][usize::from(a_side)] = Some((b, disagree));
            neighbors[b as usize][usize::from(b_side)] = Some((a, disagree));
        }
    }
    neighbors
}

/// Whether the connected surface `members` would face the wrong side once those in `reversed` are reversed.
fn faces_backward(mesh: &Mesh, members: &[usize], reversed: &[bool]) -> bool {
    let position = |member: usize| mesh.positions[mesh.triangles[member][0] as usize].as_dvec3();
    let center = members.iter().map(|&member| position(member)).sum::<DVec3>() / members.len() as f64;
    let (mut area, mut agreeing, mut volume) = (0.0, 0.0, 0.0);
    for &member in members {
        let triangle = mesh.triangles[member];
        let (given, sign) = (mesh.cross(triangle), if reversed[member] { -1.0 } else { 1.0 });
        // The normals, if there are any, say better than the winding which side was meant.
        let meant = if mesh.normals.is_empty() { given } else { corners(&mesh.normals, triangle).into_iter().sum() };
        area += f64::from(given.length());
        agreeing += if meant.dot(given * sign) > 0.0 { f64::from(given.length()) } else { 0.0 };
        volume += (position(member) - center).dot((given * sign).as_dvec3());
    }
    let is_flat = volume.abs() < 1e-3 * area * area.sqrt();
    if is_flat || agreeing.max(area - agreeing) > CLEAR_MAJORITY * area { agreeing < area / 2.0 } else { volume < 0.0 }
}

/// For each triangle, whether it must be reversed to agree with its neighbours, or `None` if none must. A connected
/// surface that is wound one way is left alone, whichever way that is.
pub fn misoriented(mesh: &Mesh) -> Option<Vec<bool>> {
    let neighbors = neighbors(mesh);
    let (mut reversed, mut seen) = (vec![false; neighbors.len()], vec![false; neighbors.len()]);
    for start in 0..neighbors.len() {
        if std::mem::replace(&mut seen[start], true) {
            continue;
        }
        // A breadth-first search, which counts the edges whose sides disagree before and after.
        let (mut members, mut next, mut before, mut after) = (vec![start], 0, 0, 0);
        while let Some(&member) = members.get(next) {
            for (other, disagree) in neighbors[member].into_iter().flatten() {
                let (other, wanted) = (other as usize, reversed[member] != disagree);
                if !std::mem::replace(&mut seen[other], true) {
                    reversed[other] = wanted;
                    members.push(other);
                }
                before += usize::from(disagree);
                after += usize::from(reversed[other] != wanted);
            }
            next += 1;
        }
        // A Möbius strip has no orientation to find.
        if after >= before {
            members.iter().for_each(|&member| reversed[member] = false);
        } else if faces_backward(mesh, &members, &reversed) {
            members.iter().for_each(|&member| reversed[member] ^= true);
        }
    }
    reversed.contains(&true).then_some(reversed)
}

/// The note for a mesh of which `count` triangles were reversed.
pub fn note(count: usize) -> String {
    format!(
        "its faces are wound both ways, so {count} triangles were reversed to face the side that their neighbours do"
    )
}

impl Mesh {
    /// Reverses each triangle that is marked in `reversed`, and turns the normals that followed its old winding.
    pub fn reverse(&mut self, reversed: &[bool]) {
        if !reversed[..self.triangles.len()].contains(&true) {
            return;
        }
        // For each vertex: whether kept and reversed triangles use it, and the sum of their normals.
        let mut users = vec![([false; 2], Vec3::ZERO); self.positions.len()];
        for (index, &is_reversed) in reversed[..self.triangles.len()].iter().enumerate() {
            if is_reversed {
                self.triangles[index].swap(1, 2);
            }
            for vertex in self.triangles[index] {
                users[vertex as usize].0[usize::from(is_reversed)] = true;
                users[vertex as usize].1 += self.cross(self.triangles[index]);
            }
        }
        for (normal, (kinds, sum)) in self.normals.iter_mut().zip(users) {
            let smooth = sum.normalize_or(*normal);
            match kinds {
                [true, true] if normal.dot(smooth) < TRUSTED_COSINE => *normal = smooth,
                _ if normal.dot(smooth) < 0.0 => *normal = -*normal,
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    /// A sphere without normals, with the triangles that `pick` chooses reversed.
    fn sphere(pick: impl Fn(usize) -> bool) -> (Mesh, Vec<bool>) {
        let mut mesh = Mesh { normals: Vec::new(), ..shapes::build(Shape::Sphere, Some(12)) };
        let picked: Vec<bool> = (0..mesh.triangles.len()).map(pick).collect();
        mesh.reverse(&picked);
        (mesh, picked)
    }

    #[test]
    fn a_mixed_surface_faces_outward_unless_it_clearly_faces_inward() {
        let (mostly_inward, picked) = sphere(|index| index % 3 > 0);
        assert_eq!(misoriented(&mostly_inward), Some(picked));
        let (room, picked) = sphere(|index| index != 7);
        assert_eq!(misoriented(&room), Some(picked.iter().map(|picked| !picked).collect()));
        assert_eq!([true, false].map(|all| misoriented(&sphere(|_| all).0)), [None, None]);
    }

    #[test]
    fn two_sided_cards_and_doubled_faces_are_left_alone() {
        let mut card = shapes::build(Shape::Plane, None);
        let front = card.triangles.clone();
        for back in [front.iter().map(|&[a, b, c]| [c, b, a]).collect(), front.clone()] {
            card.triangles = [front.clone(), back].concat();
            assert_eq!(misoriented(&card), None);
        }
    }
}
