//! The arrangement grid (§4) in three dimensions. A voxel has two lists, both from front to back: the elements that may
//! lie on the surface there, for the flat look-up, and those whose ellipsoids pass through it, for rays.

use glam::{IVec3, Vec2, Vec3};
use rayon::prelude::*;

use super::decal::Decal;
use super::point_grid::cells_between;
use crate::mesh::{Mesh, bounds};
use crate::method::umbrella::arrange::{Arranged, UmbrellaInstance};
use crate::method::umbrella::stacking::dome;
use crate::method::umbrella::star::StarPolygon;
use crate::method::umbrella::table::quantized;
use crate::method::umbrella::variant::Variant;
use crate::scene::{Form, UmbrellaSpec};

/// Voxels across a typical element. More shorten the lists, but enlarge the table and make a ray cross more voxels.
const VOXELS_PER_ELEMENT: f32 = 2.5;
/// The most voxels in the grid, and along one side. Beyond these they grow.
const MAX_VOXELS: f32 = 3e6;
const MAX_SIDE: f32 = 1024.0;
/// An empty voxel stores its distance to the nearest list, up to this. `locate.wgsl` takes any larger word for an
/// address.
const MAX_SKIP: u8 = 15;

pub struct VoxelGrid {
    pub corner: Vec3,
    /// The side of a voxel.
    pub voxel: f32,
    pub size: IVec3,
    /// The flat and the relief list of each voxel that has any, by ascending offset.
    pub lists: Vec<(usize, [Vec<u32>; 2])>,
}

/// A polygon of an element, in its local coordinates.
struct Outline<'a> {
    polygon: &'a StarPolygon,
    corners: Vec<Vec2>,
}

impl<'a> Outline<'a> {
    fn new(polygon: &'a StarPolygon, instance: &UmbrellaInstance) -> Self {
        Self { polygon, corners: polygon.vertices().map(|vertex| instance.axes * vertex).collect() }
    }

    /// Whether a disc of `radius` around `p`, which is `unit` in unit space, overlaps it.
    fn touches(&self, p: Vec2, unit: Vec2, radius: f32) -> bool {
        let is_near = |(&from, &to): (&Vec2, &Vec2)| {
            let along = ((p - from).dot(to - from) / from.distance_squared(to)).clamp(0.0, 1.0);
            p.distance_squared(from.lerp(to, along)) <= radius * radius
        };
        self.polygon.relative_radius(unit) <= 1.0
            || self.corners.iter().zip(self.corners.iter().cycle().skip(1)).any(is_near)
    }
}

impl VoxelGrid {
    pub fn new(mesh: &Mesh, decals: &[Decal], arranged: &Arranged, variants: &[Variant], spec: &UmbrellaSpec) -> Self {
        let reached = decals.iter().flat_map(|decal| [decal.origin - decal.reach, decal.origin + decal.reach]);
        let [low, high] = bounds(reached.chain(mesh.positions.iter().copied()));
        let voxel = (arranged.typical / VOXELS_PER_ELEMENT)
            .max(libm::cbrtf((high - low).element_product() / MAX_VOXELS))
            .max((high - low).max_element() / MAX_SIDE);
        let mut grid = Self { corner: low, voxel, size: ((high - low) / voxel).as_ivec3() + 1, lists: Vec::new() };

        let of_element = |(index, (decal, instance)): (usize, (&Decal, &UmbrellaInstance))| {
            let touched = grid.touched(decal, instance, &variants[instance.variant], spec);
            touched.into_iter().map(move |(offset, list)| (offset, list, std::cmp::Reverse(index as u32)))
        };
        let mut entries: Vec<_> =
            decals.par_iter().zip(&arranged.instances).enumerate().flat_map_iter(of_element).collect();
        entries.par_sort_unstable();
        for of_voxel in entries.chunk_by(|a, b| a.0 == b.0) {
            let list = |which| of_voxel.iter().filter(|entry| entry.1 == which).map(|entry| entry.2.0).collect();
            grid.lists.push((of_voxel[0].0 as usize, [list(0), list(1)]));
        }
        grid
    }

    fn cell(&self, p: Vec3) -> IVec3 {
        ((p - self.corner) / self.voxel).as_ivec3().clamp(IVec3::ZERO, self.size - 1)
    }

    fn strides(&self) -> IVec3 {
        IVec3::new(1, self.size.x, self.size.x * self.size.y)
    }

    /// Conservative voxelization: the offset of each voxel whose bounding sphere an element may touch, and which of the
    /// two lists it belongs in.
    fn touched(
        &self,
        decal: &Decal,
        instance: &UmbrellaInstance,
        variant: &Variant,
        spec: &UmbrellaSpec,
    ) -> Vec<(u32, u8)> {
        let [contour, silhouette] =
            [&variant.contour, &variant.silhouette].map(|polygon| Outline::new(polygon, instance));
        let (to_unit, radius) = (instance.axes.inverse(), 0.5 * 3f32.sqrt() * self.voxel);
        let unit_radius = radius / instance.axes.x_axis.length().min(instance.axes.y_axis.length());
        let thickness = 0.5 * self.voxel * decal.frame.z_axis.abs().element_sum();
        let (level, height) = (instance.level + decal.drape.x, instance.height + decal.drape.y);
        let mut touched = Vec::new();
        for cell in cells_between(self.cell(decal.origin - decal.reach), self.cell(decal.origin + decal.reach)) {
            let local = decal.local(self.corner + (cell.as_vec3() + 0.5) * self.voxel);
            if local.length() > decal.reach + radius {
                continue;
            }
            let (p, offset) = (local.truncate(), cell.dot(self.strides()) as u32);
            let unit = to_unit * p;
            if local.z.abs() <= decal.depth + thickness && contour.touches(p, unit, radius) {
                touched.push((offset, 0));
            }
            let [inner, outer] =
                [-unit_radius, unit_radius].map(|step| dome(Vec2::X * (unit.length() + step).max(0.0)));
            // A solid's antialiased edge reaches up to 0.1 radii outside its ellipsoid.
            let domes = if spec.form == Form::Solid { [inner + 0.1, -inner - 0.1] } else { [inner, outer] };
            let [a, b] = domes.map(|dome| dome * height);
            let (above, slack) =
                (local.z - level - instance.tilt.dot(unit), thickness + instance.tilt.length() * unit_radius);
            let is_in_relief = spec.relief.unwrap_or(true)
                && (a.min(b) - slack..=a.max(b) + slack).contains(&above)
                && match spec.form {
                    Form::Solid => unit.length() <= 1.1 + unit_radius,
                    Form::Sheet => silhouette.touches(p, unit, radius),
                };
            if is_in_relief {
                touched.push((offset, 1));
            }
        }
        touched
    }

    /// The length of the grid's longest side.
    pub fn extent(&self) -> f32 {
        self.size.max_element() as f32 * self.voxel
    }

    pub fn position_words(&self, p: Vec3) -> [u32; 3] {
        ((p - self.corner) / self.extent()).to_array().map(|value| quantized(value, 24).min(0xff_ffff))
    }

    pub fn has_flat_list(&self, p: Vec3) -> bool {
        let offset = self.cell(p).dot(self.strides()) as usize;
        self.lists.binary_search_by_key(&offset, |(offset, _)| *offset).is_ok_and(|at| !self.lists[at].1[0].is_empty())
    }

    /// The chessboard distance from each voxel to the nearest with a list, by a separable distance transform. A ray can
    /// skip that far.
    fn distances(&self) -> Vec<u8> {
        let mut distances = vec![MAX_SKIP; self.size.element_product() as usize];
        for (offset, _) in &self.lists {
            distances[*offset] = 0;
        }
        for (stride, length) in self.strides().to_array().into_iter().zip(self.size.to_array()) {
            let along_axis = |offset: i32| {
                let (at, mut least) = (offset / stride % length, distances[offset as usize]);
                let mut step = 1;
                while step < i32::from(least) {
                    for signed in [-step, step].into_iter().filter(|signed| (0..length).contains(&(at + signed))) {
                        least = least.min(distances[(offset + signed * stride) as usize].max(step as u8));
                    }
                    step += 1;
                }
                least
            };
            distances = (0..distances.len() as i32).into_par_iter().map(along_axis).collect();
        }
        distances
    }

    /// Appends a word for each voxel, and returns their address. It is a distance, or the address of a pair of lengths
    /// that is followed by the two lists.
    pub fn encode(&self, words: &mut Vec<u32>) -> usize {
        let address = words.len();
        words.extend(self.distances().into_iter().map(u32::from));
        for (offset, [flat, relief]) in &self.lists {
            words[address + offset] = words.len() as u32;
            words.push(flat.len() as u32 | (relief.len() as u32) << 12);
            words.extend(flat.iter().chain(relief));
        }
        address
    }
}
