//! What a surface asks of the solid: the voxels that it passes between, and the region of each.

use glam::{IVec3, Vec2, Vec3};
use rayon::prelude::*;

use super::sparse::{CELL, UNIT, VoxelSet, cube, key_of, point_of};
use crate::mesh::nearest::Finder;
use crate::mesh::{Mesh, atlas, corners};
use crate::scene::{Placed, Region};

/// How far from the surface, in voxels, a position may be and still find its voxels.
const SLACK: f32 = 0.1;
/// The side of a shipped brick: a cell, and the next voxel, so that eight neighbours are always in one.
pub const SHIPPED: i32 = CELL + 1;
/// Where a region ends, and beyond which it covers wholly or not at all. See `templates/solid/material.wgsl`.
const BORDER: u8 = 128;
const SOFTNESS: u8 = 12;

/// For each voxel of a shipped brick, how far inside a region it is, in 32nds of a voxel from [`BORDER`].
pub type Depths = [u8; SHIPPED.pow(3) as usize];

/// What one region is asked for.
pub struct Request {
    pub voxels: VoxelSet,
    /// The first voxel of each brick to ship, in the order of their keys.
    pub bricks: Vec<(IVec3, Depths)>,
}

/// The whole numbers within `half` of a triangle along every axis, and a few more.
fn near_triangle([p, q, r]: [Vec3; 3], half: f32, mut visit: impl FnMut(IVec3)) {
    let (normal, low, high) = ((q - p).cross(r - p), (p.min(q).min(r) - half).ceil(), (p.max(q).max(r) + half).floor());
    let axis = normal.abs().max_position();
    let flat = |p: Vec3| Vec2::new(p[(axis + 1) % 3], p[(axis + 2) % 3]);
    let (rise, spread) = (flat(normal) / normal[axis], half * normal.abs().element_sum() / normal[axis].abs());
    let column = |cell: glam::IVec2, _| {
        let mut node = low;
        (node[(axis + 1) % 3], node[(axis + 2) % 3]) = (flat(low) + cell.as_vec2()).into();
        let middle = p[axis] - rise.dot(flat(node) - flat(p));
        for height in (middle - spread).ceil() as i32..=(middle + spread).floor() as i32 {
            node[axis] = height as f32;
            if node.cmpge(low).all() && node.cmple(high).all() {
                visit(node.as_ivec3());
            }
        }
    };
    atlas::cover([p, q, r].map(|p| flat(p - low) + 0.5), half * std::f32::consts::SQRT_2, i32::MIN..i32::MAX, column);
}

/// A surface in voxels.
struct Shell<'a> {
    mesh: &'a Mesh,
    /// Further points, a little off the mesh.
    strays: &'a [Vec3],
    voxel: f32,
}

impl Shell<'_> {
    /// The keys of the first voxels of those cubes of `side` that come within `half` of the surface. Their centres
    /// count as lying `center` from there.
    fn touched(&self, side: i32, center: f32, half: f32) -> Vec<u64> {
        let (to_grid, half) = (|p: Vec3| (p / self.voxel - center) / side as f32, (half + SLACK) / side as f32);
        let of_triangle = |&triangle: &[u32; 3]| {
            let mut keys = Vec::new();
            near_triangle(corners(&self.mesh.positions, triangle).map(to_grid), half, |node| {
                keys.push(key_of(node * side))
            });
            keys
        };
        let of_point = |&p: &Vec3| {
            let (low, high) = ((to_grid(p) - half).ceil().as_ivec3(), (to_grid(p) + half).floor().as_ivec3());
            cube(2)
                .map(move |step| low + step)
                .filter(move |node| node.cmple(high).all())
                .map(move |node| key_of(node * side))
        };
        let points = self.strays.par_iter().chain(&self.mesh.positions).flat_map_iter(of_point);
        let mut keys: Vec<u64> = self.mesh.triangles.par_iter().flat_map_iter(of_triangle).chain(points).collect();
        keys.par_sort_unstable();
        keys.dedup();
        keys
    }

    fn bricks(&self) -> Vec<u64> {
        self.touched(CELL, 2.5, 2.0)
    }
}

/// Finds the regions of an object.
struct Regions<'a> {
    all: &'a [Placed<Region>],
    voxel: f32,
    /// The uncut surface, if a region has a depth; and the keys of the bricks that caps pass through.
    body: Option<(Finder<'a>, Vec<u64>)>,
}

impl Regions<'_> {
    /// How far inside `region` a place in voxels is, in voxels; exact up to `limit`.
    fn inside(&self, region: &Region, place: Vec3, limit: f32, is_skin: bool) -> f32 {
        let (p, limit) = (place * self.voxel, limit * self.voxel);
        let below = region.depth.zip(self.body.as_ref()).filter(|_| !is_skin).map(|(depth, (body, _))| {
            let depth = depth.0.max(self.voxel);
            body.nearest(p, depth + limit).map_or(-limit, |nearest| depth - nearest.position.distance(p))
        });
        let within = region.radius.map(|radius| radius.0 - p.distance(region.point.0));
        let beyond = region.normal.map(|normal| (p - region.point.0).dot(normal.0));
        [below, within, beyond].into_iter().flatten().fold(limit, f32::min) / self.voxel
    }

    fn depths(&self, region: &Region, brick: u64) -> Depths {
        let is_skin = self.body.as_ref().is_none_or(|(_, capped)| capped.binary_search(&brick).is_err());
        let first = point_of(brick).as_vec3() + 0.5;
        let middle = self.inside(region, first + 2.0, 5.0, is_skin);
        let mut depths = [if middle > 0.0 { u8::MAX } else { 0 }; _];
        if middle.abs() < 4.5 {
            let depth = |p: IVec3| {
                (32.0 * self.inside(region, first + p.as_vec3(), 4.0, is_skin) + f32::from(BORDER) + 0.5) as u8
            };
            depths.iter_mut().zip(cube(SHIPPED)).for_each(|(out, p)| *out = depth(p));
        }
        depths
    }

    /// The regions that can be seen in a brick, counting the material's own as 0.
    fn visible(&self, brick: u64) -> Vec<(usize, Depths)> {
        let mut visible = Vec::new();
        for index in (0..=self.all.len()).rev() {
            let depths = index.checked_sub(1).map_or([u8::MAX; _], |index| self.depths(&self.all[index], brick));
            if depths.iter().any(|&depth| depth > BORDER - SOFTNESS) {
                visible.push((index, depths));
            }
            if depths.iter().all(|&depth| depth > BORDER + SOFTNESS) {
                break;
            }
        }
        visible
    }
}

/// The triangles of `mesh` that do not lie on `body`.
fn caps(mesh: &Mesh, body: &Finder, voxel: f32) -> Mesh {
    let is_cap = |&&triangle: &&[u32; 3]| {
        body.nearest(corners(&mesh.positions, triangle).iter().sum::<Vec3>() / 3.0, voxel / 20.0).is_none()
    };
    mesh.with_triangles(mesh.triangles.par_iter().filter(is_cap).copied().collect())
}

/// What `mesh` and `strays` ask of the material's own region, and then of each of `regions`. `body` is the mesh
/// before it was cut.
pub fn requests(
    (mesh, strays): (&Mesh, &[Vec3]),
    body: &Mesh,
    regions: &[Placed<Region>],
    voxel: f32,
    period: IVec3,
) -> Vec<Request> {
    let shell = Shell { mesh, strays, voxel };
    let all = VoxelSet::new(shell.touched(UNIT, 1.0, 1.5).into_iter().map(point_of), period);
    let body = regions.iter().any(|region| region.depth.is_some()).then(|| {
        let body = Finder::new(body);
        let capped = Shell { mesh: &caps(mesh, &body, voxel), strays: &[], voxel }.bricks();
        (body, capped)
    });
    let (finder, keys) = (Regions { all: regions, voxel, body }, shell.bricks());
    let mut bricks = vec![Vec::new(); regions.len() + 1];
    for (visible, &key) in keys.par_iter().map(|&key| finder.visible(key)).collect::<Vec<_>>().into_iter().zip(&keys) {
        visible.into_iter().for_each(|(region, depths)| bricks[region].push((point_of(key), depths)));
    }
    let request = |bricks: Vec<(IVec3, Depths)>| {
        let units = bricks.iter().flat_map(|(first, _)| cube(3).map(move |unit| first + unit * UNIT));
        let voxels = if bricks.len() == keys.len() {
            all.clone()
        } else {
            all.without(&all.without(&VoxelSet::new(units, period)))
        };
        Request { voxels, bricks }
    };
    bricks.into_iter().map(request).collect()
}
