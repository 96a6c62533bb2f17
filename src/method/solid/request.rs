//! Finds the voxels that a surface needs (those that it passes between), and the regions that are visible at each.

use glam::{IVec3, Vec2, Vec3};
use rayon::prelude::*;

use super::sparse::{CELL, UNIT, VoxelSet, cube, key_of, point_of};
use crate::mesh::nearest::Finder;
use crate::mesh::{Mesh, atlas, corners};
use crate::scene::{Placed, Region};

/// How far off the surface, in voxels, a lookup may be and still find its voxels. More tolerates rounding, and costs
/// voxels.
const TOLERANCE: f32 = 0.1;
/// The side of a run-time brick: a cell plus one voxel, so that the eight voxels around any point are in one brick.
pub const RUNTIME_BRICK: i32 = CELL + 1;
/// The stored distance on a region's boundary. See `templates/solid/material.wgsl`.
const BOUNDARY: u8 = 128;
/// Half the width of the blend between regions, in 32nds of a voxel. Wider is smoother, but more bricks need both
/// regions.
const BLEND_HALF_WIDTH: u8 = 12;

/// For each voxel of a run-time brick, the signed distance into a region, in 32nds of a voxel, plus [`BOUNDARY`].
pub type RegionDistances = [u8; RUNTIME_BRICK.pow(3) as usize];

/// The voxels and the run-time bricks that a surface needs from one region.
pub struct VoxelRequest {
    pub voxels: VoxelSet,
    /// The first voxel and the region distances of each run-time brick, sorted by key.
    pub bricks: Vec<(IVec3, RegionDistances)>,
}

/// Conservative voxelization: visits every integer point within `half` of the triangle on each axis, and a few more. It
/// rasterizes along the normal's dominant axis, and walks the column above each covered cell.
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

/// A surface to voxelize.
struct VoxelizedSurface<'a> {
    mesh: &'a Mesh,
    /// Further points to cover, slightly off the mesh: the padding around its UV islands.
    extra_points: &'a [Vec3],
    voxel: f32,
}

impl VoxelizedSurface<'_> {
    /// The sorted keys of the grid cubes of `side` voxels whose centre is within `half` voxels of the surface on each
    /// axis. A cube's key is that of its first voxel, and its centre is `center` voxels from its corner.
    fn touched(&self, side: i32, center: f32, half: f32) -> Vec<u64> {
        let (to_grid, half) = (|p: Vec3| (p / self.voxel - center) / side as f32, (half + TOLERANCE) / side as f32);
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
        let points = self.extra_points.par_iter().chain(&self.mesh.positions).flat_map_iter(of_point);
        let mut keys: Vec<u64> = self.mesh.triangles.par_iter().flat_map_iter(of_triangle).chain(points).collect();
        keys.par_sort_unstable();
        keys.dedup();
        keys
    }

    fn bricks(&self) -> Vec<u64> {
        self.touched(CELL, 2.5, 2.0)
    }
}

/// Decides which regions are visible in each brick.
struct RegionClassifier<'a> {
    all: &'a [Placed<Region>],
    voxel: f32,
    /// If a region has a `depth`: the uncut surface, and the sorted keys of the bricks that the faces of cuts pass
    /// through.
    body: Option<(Finder<'a>, Vec<u64>)>,
}

impl RegionClassifier<'_> {
    /// The signed distance from a position into `region`, positive inside and exact up to `limit`. All are in voxels.
    fn signed_distance(&self, region: &Region, position: Vec3, limit: f32, on_uncut_surface: bool) -> f32 {
        let (p, limit) = (position * self.voxel, limit * self.voxel);
        let below = region.depth.zip(self.body.as_ref()).filter(|_| !on_uncut_surface).map(|(depth, (body, _))| {
            let depth = depth.0.max(self.voxel);
            body.nearest(p, depth + limit).map_or(-limit, |nearest| depth - nearest.position.distance(p))
        });
        let within = region.radius.map(|radius| radius.0 - p.distance(region.point.0));
        let beyond = region.normal.map(|normal| (p - region.point.0).dot(normal.0));
        [below, within, beyond].into_iter().flatten().fold(limit, f32::min) / self.voxel
    }

    fn distances(&self, region: &Region, brick: u64) -> RegionDistances {
        let on_uncut_surface = self.body.as_ref().is_none_or(|(_, capped)| capped.binary_search(&brick).is_err());
        let first = point_of(brick).as_vec3() + 0.5;
        let middle = self.signed_distance(region, first + 2.0, 5.0, on_uncut_surface);
        let mut distances = [if middle > 0.0 { u8::MAX } else { 0 }; _];
        if middle.abs() < 4.5 {
            let depth = |p: IVec3| {
                (32.0 * self.signed_distance(region, first + p.as_vec3(), 4.0, on_uncut_surface)
                    + f32::from(BOUNDARY)
                    + 0.5) as u8
            };
            for (out, p) in distances.iter_mut().zip(cube(RUNTIME_BRICK)) {
                *out = depth(p);
            }
        }
        distances
    }

    /// The regions that are not hidden in a brick, topmost first. The material's own is region 0.
    fn visible(&self, brick: u64) -> Vec<(usize, RegionDistances)> {
        let mut visible = Vec::new();
        for index in (0..=self.all.len()).rev() {
            let distances = index.checked_sub(1).map_or([u8::MAX; _], |index| self.distances(&self.all[index], brick));
            if distances.iter().any(|&depth| depth > BOUNDARY - BLEND_HALF_WIDTH) {
                visible.push((index, distances));
            }
            if distances.iter().all(|&depth| depth > BOUNDARY + BLEND_HALF_WIDTH) {
                break;
            }
        }
        visible
    }
}

/// The faces of cuts: the triangles of `mesh` that do not lie on the uncut `body`.
fn caps(mesh: &Mesh, body: &Finder, voxel: f32) -> Mesh {
    let is_cap = |&&triangle: &&[u32; 3]| {
        body.nearest(corners(&mesh.positions, triangle).iter().sum::<Vec3>() / 3.0, voxel / 20.0).is_none()
    };
    mesh.with_triangles(mesh.triangles.par_iter().filter(is_cap).copied().collect())
}

/// One request for the material's own region, then one for each of `regions`. `body` is the mesh before it was cut.
pub fn requests(
    (mesh, extra_points): (&Mesh, &[Vec3]),
    body: &Mesh,
    regions: &[Placed<Region>],
    voxel: f32,
    period: IVec3,
) -> Vec<VoxelRequest> {
    let surface = VoxelizedSurface { mesh, extra_points, voxel };
    let all = VoxelSet::new(surface.touched(UNIT, 1.0, 1.5).into_iter().map(point_of), period);
    let body = regions.iter().any(|region| region.depth.is_some()).then(|| {
        let body = Finder::new(body);
        let capped = VoxelizedSurface { mesh: &caps(mesh, &body, voxel), extra_points: &[], voxel }.bricks();
        (body, capped)
    });
    let (classifier, keys) = (RegionClassifier { all: regions, voxel, body }, surface.bricks());
    let mut bricks = vec![Vec::new(); regions.len() + 1];
    for (visible, &key) in
        keys.par_iter().map(|&key| classifier.visible(key)).collect::<Vec<_>>().into_iter().zip(&keys)
    {
        for (region, distances) in visible {
            bricks[region].push((point_of(key), distances));
        }
    }
    let request = |bricks: Vec<(IVec3, RegionDistances)>| {
        let units = bricks.iter().flat_map(|(first, _)| cube(3).map(move |unit| first + unit * UNIT));
        let voxels = if bricks.len() == keys.len() {
            all.clone()
        } else {
            all.without(&all.without(&VoxelSet::new(units, period)))
        };
        VoxelRequest { voxels, bricks }
    };
    bricks.into_iter().map(request).collect()
}
