//! Lays the elements on a surface and stacks them. For sheets, the height field of a tile becomes a height for each site.

use glam::{IVec2, Vec2, Vec3};

use super::decal::{self, Decal, MIN_FACING};
use super::point_grid::PointGrid;
use super::scatter::Seed;
use crate::mesh::Mesh;
use crate::mesh::sites::{Site, Sites};
use crate::method::umbrella::arrange::{Arranged, UmbrellaInstance};
use crate::method::umbrella::random::SeededRng;
use crate::method::umbrella::stacking::{self, SETTLE_STEP, StackHeights, dome};
use crate::method::umbrella::star::StarPolygon;
use crate::method::umbrella::variant::Variant;
use crate::scene::Form;

/// Sites across a typical element. More give closer contacts, at a cost that grows with the square.
const SITES_PER_ELEMENT: f32 = 8.0;
/// Bounds on the number of sites, which override that.
const MIN_SITES: f32 = 2000.0;
const MAX_SITES: f32 = 400_000.0;
/// Nearby sites that a solid tries, to find a hollow. More pack the solids more densely, and take longer.
const SETTLE_TRIES: usize = 24;
/// The most that draping bends or lifts an element, in its radii. More hugs thin limbs, and distorts the picture.
const MAX_DRAPE: f32 = 0.7;
/// The least gap between a sheet and the ground, in sizes of a typical element. It hides the bumps between sites.
const GROUND_GAP: f32 = 0.03;

/// The surface as sites.
struct Ground {
    sites: Sites,
    grid: PointGrid,
    form: Form,
    softening: f32,
}

/// The solids that have settled. They rest on each other in space: heights over a convex surface fan out, so solids
/// that were stacked on a height field would float apart.
struct Heap {
    /// The centre of each, and its radius across and upright.
    solids: Vec<(Vec3, Vec2)>,
    /// Where each stands on the surface.
    feet: PointGrid,
    /// How far apart the feet of two solids that touch may be.
    reach: f32,
}

impl Heap {
    /// The level at which a spheroid of `radii` stops when it is dropped along the normal of `decal`.
    fn resting_level(&self, decal: &Decal, radii: Vec2) -> f32 {
        let contact = |(index, _): (usize, f32)| {
            let (center, other) = self.solids[index];
            let (local, sum) = (decal.local(center), radii + other);
            (local.truncate().length() < sum.x).then(|| local.z + sum.y * dome(local.truncate() / sum.x))
        };
        self.feet.within(decal.origin, self.reach).filter_map(contact).fold(radii.y, f32::max)
    }

    fn add(&mut self, decal: &Decal, instance: &UmbrellaInstance) {
        let radii = Vec2::new(instance.axes.determinant().abs().sqrt(), instance.height);
        self.feet.insert(self.solids.len(), decal.origin);
        self.solids.push((decal.origin + decal.frame.z_axis * instance.level, radii));
    }
}

/// The furthest that `polygon`, in the unit space of `instance`, reaches from its centre.
fn radius(instance: &UmbrellaInstance, polygon: &StarPolygon) -> f32 {
    polygon.vertices().map(|vertex| (instance.axes * vertex).length()).fold(0.0, f32::max)
}

impl Ground {
    /// The sites within `radius` of `p` that face the same side as `normal`, with their squared distances.
    fn near(&self, p: Vec3, normal: Vec3, radius: f32) -> impl Iterator<Item = (usize, f32)> {
        self.grid.within(p, radius).filter(move |&(index, _)| self.sites.all[index].normal.dot(normal) > MIN_FACING)
    }

    /// A decal at `site`, on the mean plane of the surface within `radius`.
    fn decal(&self, site: &Site, up: Vec3, radius: f32) -> Decal {
        let weighted =
            |(index, squared): (usize, f32)| self.sites.all[index].normal * (1.0 - squared / (radius * radius));
        let normal: Vec3 = self.near(site.point.position, site.normal, radius).map(weighted).sum();
        Decal::new(site.point.position, (normal + site.normal).normalize_or(site.normal), up)
    }

    /// The sites that an element covers, as texels of a height field of one row, each with its position in unit space.
    fn footprint(&self, decal: &Decal, instance: &UmbrellaInstance, variant: &Variant) -> Vec<(IVec2, Vec2)> {
        let (to_unit, dilation) = (instance.axes.inverse(), 0.7 * self.sites.spacing);
        let margin = to_unit.x_axis.length().max(to_unit.y_axis.length()) * dilation;
        let near = self.near(decal.origin, decal.frame.z_axis, radius(instance, &variant.silhouette) + dilation);
        let in_unit_space = |(index, _): (usize, f32)| {
            let local = decal.local(self.sites.all[index].point.position);
            (IVec2::new(index as i32, 0), to_unit * decal::unrolled(local, self.softening))
        };
        near.map(in_unit_space).filter(|&(_, p)| stacking::covers(variant, self.form, p, margin)).collect()
    }

    /// Moves a solid into a hollow nearby, by a random walk over the sites that only goes downhill.
    fn settle(&self, heap: &Heap, decal: &mut Decal, instance: &mut UmbrellaInstance, rng: &mut SeededRng) {
        instance.height = instance.height.abs();
        let radii = Vec2::new(instance.axes.determinant().abs().sqrt(), instance.height);
        instance.level = heap.resting_level(decal, radii);
        let near: Vec<_> = self.near(decal.origin, decal.frame.z_axis, SETTLE_STEP * radii.x).collect();
        for _ in 0..SETTLE_TRIES.min(near.len()) {
            if instance.level <= instance.height {
                return;
            }
            let site = &self.sites.all[near[rng.below(near.len())].0];
            let moved = Decal::new(site.point.position, site.normal, decal.frame.y_axis);
            let level = heap.resting_level(&moved, radii);
            if level < instance.level {
                (*decal, instance.level) = (moved, level);
            }
        }
    }

    /// Measures the surface under a stacked element, and sets its depth, drape and reach. The drape is the least-squares
    /// fit of `level + height × dome` to the ground, raised until the ground no longer pierces the element.
    fn fit(&self, decal: &mut Decal, instance: &UmbrellaInstance, variant: &Variant, gap: f32) {
        let (to_unit, outer) = (instance.axes.inverse(), radius(instance, &variant.contour));
        let near = self.near(decal.origin, decal.frame.z_axis, outer);
        let locals: Vec<Vec3> = near.map(|(index, _)| decal.local(self.sites.all[index].point.position)).collect();
        decal.depth = (locals.iter().map(|local| local.z.abs()).fold(0.0, f32::max) + self.sites.spacing).min(outer);

        let under = locals.iter().map(|local| (to_unit * local.truncate(), local.z));
        let under: Vec<(Vec2, f32)> =
            under.filter(|&(p, _)| stacking::covers(variant, self.form, p, 0.05)).chain([(Vec2::ZERO, 0.0)]).collect();
        let mean = under.iter().map(|&(p, z)| Vec2::new(dome(p), z)).sum::<Vec2>() / under.len() as f32;
        if self.form == Form::Sheet {
            let moments: Vec2 = under.iter().map(|&(p, z)| (Vec2::new(dome(p), z) - mean) * (dome(p) - mean.x)).sum();
            let limit = MAX_DRAPE * radius(instance, &variant.silhouette);
            let height = (moments.y / (moments.x + 0.05)).clamp(-limit, limit);
            let level = mean.y - height * mean.x;
            let sheet = |p: Vec2| level + instance.level + instance.tilt.dot(p) + (height + instance.height) * dome(p);
            let lift = under.iter().map(|&(p, z)| z + gap - sheet(p)).fold(0.0, f32::max);
            decal.drape = Vec2::new(level + lift.min(limit), height);
        }
        let rise =
            (instance.level + decal.drape.x).abs() + instance.tilt.extend(instance.height + decal.drape.y).length();
        decal.reach = Vec2::new(outer, rise).length().max(decal.drape.abs().max_element());
    }
}

/// Gives each element its decal on `mesh`, its level and tilt, and as its `center` its UV. `mesh` is in tiles; only the
/// triangles and weights of the `seeds` are read. Also returns an upper bound on the height of the relief.
pub fn drape(
    arranged: &mut Arranged,
    variants: &[Variant],
    form: Form,
    (mesh, seeds): (&Mesh, &[Seed]),
    seed: u32,
) -> (Vec<Decal>, f32) {
    let (area, typical) = (mesh.area(), arranged.typical);
    let spacing = (typical / SITES_PER_ELEMENT).min((area / MIN_SITES).sqrt()).max((area / MAX_SITES).sqrt());
    let (sites, mut grid) = (Sites::new(mesh, spacing, 1.5), PointGrid::new(arranged.largest.max(2.0 * spacing)));
    for (index, site) in sites.all.iter().enumerate() {
        grid.insert(index, site.point.position);
    }
    let mut stack = StackHeights::new(IVec2::new(sites.all.len() as i32, 1), form, typical);
    let ground = Ground { sites, grid, form, softening: decal::softening(typical) };

    let reach = 1.5 * arranged.largest;
    let mut heap = Heap { solids: Vec::new(), feet: PointGrid::new(2.0 * reach), reach };
    let mut decals = Vec::with_capacity(seeds.len());
    for (index, (instance, Seed { site, up })) in arranged.instances.iter_mut().zip(seeds).enumerate() {
        let (variant, mut rng) = (&variants[instance.variant], SeededRng::new(seed, "drop", index));
        let mut site = *site;
        site.point.position = site.point.blend(mesh, &mesh.positions);
        instance.center = site.point.blend(mesh, &mesh.uvs).rem_euclid(Vec2::ONE);
        let mut decal = ground.decal(&site, *up, radius(instance, &variant.silhouette));
        let footprint = match form {
            Form::Sheet => ground.footprint(&decal, instance, variant),
            Form::Solid => {
                ground.settle(&heap, &mut decal, instance, &mut rng);
                heap.add(&decal, instance);
                Vec::new()
            }
        };
        stack.add(instance, &footprint, &mut rng);
        decals.push(decal);
    }
    let top = stack.compress(arranged);
    for (decal, instance) in decals.iter_mut().zip(&arranged.instances) {
        ground.fit(decal, instance, &variants[instance.variant], GROUND_GAP * typical);
    }
    (decals, top)
}
