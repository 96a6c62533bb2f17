//! Lays out irregular elements: stones in mortar, crazy paving, and the visible parts of things in a pile.
//!
//! An advancing front packs the elements' cells ([`front`]). Relaxation and exchanges tighten the packing ([`relax`]).
//! Each cell's share of the space is its slot ([`territory`]), and a small warp makes the cell fill it ([`warp`]).

mod contour;
mod fit;
mod front;
mod layout;
mod library;
mod loose;
mod packing;
mod relax;
mod shape;
mod space;
mod straighten;
mod surface;
mod territory;
mod variety;
mod warp;

use glam::{Vec2, Vec3};

use super::slots::{ElementSource, FlatSlots, Slot, SlotPoint, Slots, SurfaceSlots};
use crate::mesh::Mesh;
use crate::mesh::sites::Site;
use crate::scene::Grain;
use layout::PackedSlots;
use library::CellLibrary;
use packing::Packing;
use space::{FlatSpace, PackingSpace};
use surface::{SurfaceSpace, TangentFrame};
use variety::Variety;

/// One cell is tried for each place per this many pixels of the mean cell, within `TRIALS`. So the time goes with the
/// area, and large cells, whose warps show most, get the most care.
const PIXELS_PER_TRIAL: f32 = 100.0;
const TRIALS: [usize; 2] = [8, 160];
/// Likewise for the rounds of filling holes and exchanging cells.
const TRIALS_PER_ROUND: usize = 8;
const ROUNDS: [usize; 2] = [1, 6];
/// Steps of relaxation before and after each exchange.
const RELAXATIONS: usize = 2;
/// The most cells on a torus, which bounds the memory: a slot takes about 2 kB.
const MAX_FLAT_CELLS: f32 = 600_000.0;
/// On a torus, a cell spans at most this share of each side, so that it does not meet itself.
const MAX_SPAN: f32 = 0.8;
/// On a surface, a cell spans at most this share of the root of the area. On a sphere that is about a third of the way
/// round.
const MAX_SURFACE_SPAN: f32 = 0.5;
/// The most cells on a surface, and the spacing of its sites in mean radii. Together they bound the memory.
const MAX_SURFACE_CELLS: f32 = 60_000.0;
const SITE_SPACING: f32 = 0.45;
/// Large cells get closer sites, up to this many, so that thin parts are covered too.
const MIN_SITES: f32 = 10_000.0;

fn pack<S: PackingSpace>(packing: &mut Packing<S>, sources: &[ElementSource], seed: u32) {
    let mut variety = Variety::new(packing.space, packing.library, sources, seed);
    let trials = ((packing.library.mean_area / PIXELS_PER_TRIAL) as usize).clamp(TRIALS[0], TRIALS[1]);
    let rounds = (trials / TRIALS_PER_ROUND).clamp(ROUNDS[0], ROUNDS[1]);
    for _ in 0..rounds {
        front::fill(packing, &mut variety, trials);
        relax::relax(packing, RELAXATIONS);
        relax::remove_squeezed(packing);
        relax::exchange(packing, &mut variety, trials);
        relax::relax(packing, RELAXATIONS);
    }
}

struct PackedSurface {
    packed: PackedSlots<SurfaceSpace>,
    /// In metres.
    pixel: f32,
}

impl Slots for PackedSurface {
    fn slots(&self) -> &[Slot] {
        self.packed.slots()
    }

    fn warp(&self, point: SlotPoint, fit: usize) -> Vec2 {
        self.packed.warp(point, fit)
    }
}

impl SurfaceSlots for PackedSurface {
    fn locate(&self, site: &Site) -> (SlotPoint, Vec3) {
        let mut site = *site;
        site.point.position /= self.pixel;
        let point = self.packed.find(&TangentFrame { site, up: Vec3::ZERO });
        let frame = self.packed.frame(point.slot);
        (point, frame.site.carry(frame.up, &site))
    }
}

impl FlatSlots for PackedSlots<FlatSpace> {
    fn locate(&self, position: Vec2) -> SlotPoint {
        self.find(&position)
    }
}

/// Slots that cover a torus. The elements `kept` of the first source stay where they are, as the first slots.
/// Returns `None` if too few elements are usable, as when the torus is smaller than nearly all of them, or if
/// they are so small that it would take too many.
pub fn flat(sources: &[ElementSource], torus: Vec2, kept: &[u32], seed: u32) -> Option<Box<dyn FlatSlots>> {
    let library = CellLibrary::new(sources, MAX_SPAN * torus, kept)?;
    if torus.element_product() > MAX_FLAT_CELLS * library.mean_area {
        return None;
    }
    let kept: Vec<Vec2> = library.shapes[library.usable..].iter().map(|shape| shape.origin.rem_euclid(torus)).collect();
    Some(Box::new(PackedSlots::new(FlatSpace(torus), library, &kept, |packing| pack(packing, sources, seed))?))
}

/// Slots that cover `mesh`, on which a pixel of the sources is `pixel` metres across. Returns `None` if too few
/// elements are usable, or if they are so small on the mesh that it would take too many.
pub fn on_surface(
    sources: &[ElementSource],
    mesh: &Mesh,
    pixel: f32,
    grain: &Grain,
    seed: u32,
) -> Option<Box<dyn SurfaceSlots>> {
    let area = mesh.area() / (pixel * pixel);
    let library = CellLibrary::new(sources, Vec2::splat(MAX_SURFACE_SPAN * area.sqrt()), &[])?;
    if area > MAX_SURFACE_CELLS * library.mean_area {
        return None;
    }
    let in_pixels = |points: &Vec<Vec3>| points.iter().map(|point| point / pixel).collect();
    let mesh = Mesh { positions: in_pixels(&mesh.positions), ..mesh.clone() };
    let grain = match grain {
        Grain::Curves(curves) => Grain::Curves(curves.iter().map(in_pixels).collect()),
        other => other.clone(),
    };
    let space = SurfaceSpace::new(&mesh, &grain, (SITE_SPACING * library.radius()).min((area / MIN_SITES).sqrt()));
    let packed = PackedSlots::new(space, library, &[], |packing| pack(packing, sources, seed))?;
    Some(Box::new(PackedSurface { packed, pixel }))
}

#[cfg(test)]
mod tests;
