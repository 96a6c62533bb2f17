//! A mesh as a space to pack. Frames are tangent planes whose top follows the grain, and a point's coordinates in one
//! come from its position and normal alone. So a cell continues across UV seams.

use std::collections::VecDeque;

use glam::{Affine2, Mat2, Vec2, Vec3};

use super::space::PackingSpace;
use crate::mesh::atlas::Point;
use crate::mesh::sites::{Site, Sites};
use crate::mesh::{Mesh, corners, field};
use crate::scene::Grain;

/// The search radius of the sites, in their spacings.
const SITE_REACH: f32 = 2.0;
/// A cell does not reach to where the cosine between its normal and the surface's is below this. That keeps it from
/// showing on both sides of a thin wall.
const MIN_FACING: f32 = -0.5;
/// A cell that moves turns with the grain, unless the cosine of that turn is below this.
const MIN_GRAIN_COSINE: f32 = 0.9;

/// Its position is in pixels, and may lie a little beyond an open edge.
#[derive(Clone, Copy)]
pub struct TangentFrame {
    pub site: Site,
    pub up: Vec3,
}

impl TangentFrame {
    fn right(&self) -> Vec3 {
        self.up.cross(self.site.normal)
    }

    fn at(&self, position: Vec3) -> Self {
        Self { site: Site { point: Point { position, ..self.site.point }, ..self.site }, ..*self }
    }
}

pub struct SurfaceSpace {
    sites: Sites,
    ups: Vec<Vec3>,
    /// The sites in breadth-first order, and then points beyond the open edges.
    sweep: Vec<TangentFrame>,
    area: f32,
}

/// Points up to `distance` outside the open edges, at most `spacing` apart. Cells that cover them run over the edge, as
/// if the surface were cut from a larger one.
fn beyond_open_edges(mesh: &Mesh, spacing: f32, distance: f32) -> Vec<Site> {
    let welded = mesh.welded();
    let mut edges: Vec<([u32; 2], u32, usize)> = Vec::with_capacity(3 * mesh.triangles.len());
    for (&triangle, index) in mesh.triangles.iter().zip(0..) {
        let ends = corners(&welded, triangle);
        let key = |a: u32, b: u32| [a.min(b), a.max(b)];
        edges.extend((0..3).map(|side| (key(ends[side], ends[(side + 1) % 3]), index, side)));
    }
    edges.sort_unstable();
    let mut sites = Vec::new();
    for shared in edges.chunk_by(|a, b| a.0 == b.0) {
        let &[(_, triangle, side)] = shared else { continue };
        let ends = corners(&mesh.positions, mesh.triangles[triangle as usize]);
        let (from, along) = (ends[side], ends[(side + 1) % 3] - ends[side]);
        let count = (along.length() / spacing).ceil().min(4096.0);
        for t in (0..count as u32).map(|step| (step as f32 + 0.5) / count) {
            let weights = Vec3::AXES[side].lerp(Vec3::AXES[(side + 1) % 3], t);
            let mut site = Site::at(mesh, Point { triangle, weights, position: from + along * t });
            site.point.position += along.cross(site.normal).normalize_or_zero() * distance;
            sites.push(site);
        }
    }
    sites
}

impl SurfaceSpace {
    /// `mesh` is in pixels, and so is `grain`. The surface is sampled at `spacing`.
    pub fn new(mesh: &Mesh, grain: &Grain, spacing: f32) -> Self {
        let sites = Sites::new(mesh, spacing, SITE_REACH);
        let neighborhoods = sites.neighborhoods();
        let ups = field::follow(grain, &sites, &neighborhoods);
        let (mut sweep, mut seen, mut queue) = (Vec::new(), vec![false; ups.len()], VecDeque::new());
        for start in 0..ups.len() {
            queue.push_back(start);
            while let Some(index) = queue.pop_front() {
                if !std::mem::replace(&mut seen[index], true) {
                    sweep.push(TangentFrame { site: sites.all[index], up: ups[index] });
                    queue.extend(neighborhoods[index].iter().map(|near| near.index as usize).filter(|&at| !seen[at]));
                }
            }
        }
        let mut space = Self { sites, ups, sweep, area: mesh.area() };
        for site in beyond_open_edges(mesh, spacing, spacing) {
            if let Some(nearest) = space.nearest(&site) {
                space.sweep.push(TangentFrame { site, up: nearest.site.carry(nearest.up, &site) });
            }
        }
        space
    }

    fn nearest(&self, site: &Site) -> Option<TangentFrame> {
        let index = self.sites.nearest(site)? as usize;
        Some(TangentFrame { site: self.sites.all[index], up: self.ups[index] })
    }
}

impl PackingSpace for SurfaceSpace {
    type Frame = TangentFrame;

    fn position(&self, frame: &TangentFrame) -> Vec3 {
        frame.site.point.position
    }

    fn period(&self) -> Option<Vec2> {
        None
    }

    fn area(&self) -> f32 {
        self.area
    }

    fn sweep(&self, _: f32) -> impl Iterator<Item = TangentFrame> {
        self.sweep.iter().copied()
    }

    /// Walks in short steps, and after each returns to the tangent plane of the nearest site.
    fn moved(&self, frame: &TangentFrame, offset: Vec2) -> TangentFrame {
        let (mut here, count) = (*frame, (offset.length() / self.sites.spacing).ceil().max(1.0));
        let mut grain = frame.up;
        for _ in 0..count as u32 {
            here = here.at(self.position(&here) + (here.right() * offset.x - here.up * offset.y) / count);
            if let Some(nearest) = self.nearest(&here.site) {
                let rise = (self.position(&here) - self.position(&nearest)).dot(nearest.site.normal);
                let up = here.site.carry(here.up, &nearest.site);
                (here, grain) =
                    (TangentFrame { up, ..nearest.at(self.position(&here) - nearest.site.normal * rise) }, nearest.up);
            }
        }
        // Where the grain turns abruptly, as at a pole, a cell that has been fitted must not spin.
        if grain.dot(here.up) > MIN_GRAIN_COSINE { TangentFrame { up: grain, ..here } } else { here }
    }

    #[inline]
    fn offsets(&self, frame: &TangentFrame, point: &TangentFrame, radius: f32, mut visit: impl FnMut(Vec2)) {
        let is_near = self.position(frame).distance_squared(self.position(point)) < radius * radius;
        if is_near && frame.site.normal.dot(point.site.normal) > MIN_FACING {
            visit(frame.site.in_picture(frame.site.step_to(&point.site), frame.up));
        }
    }

    fn transition(&self, frame: &TangentFrame, other: &TangentFrame, offset: Vec2) -> Affine2 {
        let right = other.site.in_picture(frame.site.carry(frame.right(), &other.site), other.up);
        Affine2::from_mat2(Mat2::from_cols(right, right.perp())) * Affine2::from_translation(-offset)
    }
}
