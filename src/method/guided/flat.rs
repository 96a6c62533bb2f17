//! A flat output domain. It is always a torus: an output that is not tileable is cropped from a larger one.

use glam::{BVec2, IVec2, Mat2, Vec2, Vec3};

use super::optimizer::{GuidedLevel, OptimizedPatches, PatchLink};
use super::source::GuidedExemplar;
use super::target::{TargetPoint, TargetSampler, load_flow};
use super::{refine, sample::GuidanceSample};
use crate::error::Result;
use crate::exemplar::flow;
use crate::hash;
use crate::raster::{Grid, filter, points};
use crate::scene::{GuidedSpec, Heading};

pub struct FlatDomain {
    /// The size of the part that becomes the output.
    pub visible: IVec2,
    target: Grid<GuidanceSample>,
}

impl FlatDomain {
    /// The domain for an output of `extent` texels. Unless it is `tileable`, it has `margin` more on each side.
    pub fn new(
        spec: &GuidedSpec,
        source: &GuidedExemplar,
        extent: Vec2,
        tileable: bool,
        margin: i32,
        seed: u32,
    ) -> Result<Self> {
        let (visible, wrap) = (extent.ceil().as_ivec2(), BVec2::splat(tileable));
        let point =
            |p: IVec2| TargetPoint { position: p.as_vec2().extend(0.0), uv: (p.as_vec2() + 0.5) / extent, site: None };
        let low_pass = |data| {
            filter::gaussian_stack(Grid { size: visible, data }, refine::LEVELS, wrap).remove(refine::LEVELS - 1).data
        };
        let period = if tileable { visible.as_vec2().extend(0.0) } else { Vec3::ZERO };
        let sampler = TargetSampler {
            points: points(visible).map(point).collect(),
            period,
            mesh_maps: None,
            low_pass: &low_pass,
            seed,
        };
        let target = Grid { size: visible, data: sampler.evaluate(spec, source)? };

        let field = match spec.direction.as_ref().map(|direction| &direction.value) {
            Some(Heading::Angle(degrees)) => {
                Grid::filled(visible, flow::doubled(Vec2::from_angle(-degrees.to_radians())))
            }
            Some(Heading::Image(file)) => load_flow(spec, &file.0, visible)?,
            Some(Heading::Curves(curves)) => flow::along_curves(curves, visible, wrap).map(Vec2::normalize_or_zero),
            _ => Grid::filled(visible, Vec2::ZERO),
        };
        // A tileable output that is narrower than a patch is repeated to fill one, and then tiles only approximately.
        let size = if tileable { visible * (IVec2::splat(7) / visible + 1) } else { visible + 2 * margin };
        // The output texel whose guidance `p` takes. Each margin repeats the nearer border.
        let to_output = |p: IVec2| {
            if tileable {
                p % visible
            } else {
                IVec2::select((p - visible).cmplt(IVec2::splat(margin)), p.min(visible - 1), IVec2::ZERO)
            }
        };
        Ok(Self {
            visible,
            target: Grid::from_fn(size, |p| GuidanceSample { direction: field[to_output(p)], ..target[to_output(p)] }),
        })
    }

    /// Up to `count` levels, coarsest first. Levels that would be narrower than a patch are left out.
    pub fn levels(&self, count: usize) -> Vec<GuidedLevel> {
        let mut levels: Vec<GuidedLevel> = Vec::new();
        for spacing in
            (0..count).rev().map(|level| 1 << level).filter(|&spacing| self.target.size.min_element() >= 8 * spacing)
        {
            let target = filter::reduce(self.target.size, spacing, |p| self.target[p]);
            let (size, patch_grid) = (target.size, filter::div_ceil(target.size, 4));
            // The centre of a patch, in texels of the finest level.
            let center = |cell: IVec2, size: IVec2, patch_grid: IVec2, spacing: i32| {
                cell.rem_euclid(patch_grid) * size / patch_grid * spacing
                    + cell.div_euclid(patch_grid) * self.target.size
            };
            let angle = |at: IVec2| 2 * target[at.rem_euclid(self.target.size) / spacing].angle();
            let link = |to: IVec2, from: IVec2, size: IVec2, patch_grid: IVec2, spacing: i32| {
                let start = center(from, size, patch_grid, spacing);
                // Directions have no sign, so the difference wraps to within 90° (256 units) of zero.
                let rotation = ((angle(to) - angle(start) + 256) & 511) - 256;
                PatchLink {
                    offset: 16 * (to - start),
                    other: from.rem_euclid(patch_grid).dot(IVec2::new(1, patch_grid.x)) as u32,
                    rotation,
                }
            };
            let links = points(patch_grid).flat_map(|cell| {
                let to = center(cell, size, patch_grid, spacing);
                // Dither the choice of parent, or the boundaries of coarse patches would form straight lines.
                let dither = ((hash::signed_pair(hash::fold(to.x as u32, to.y as u32)) * 0.5 + 0.5)
                    * patch_grid.as_vec2())
                .as_ivec2();
                let parent = levels.last().map(|coarser| {
                    link(
                        to,
                        (cell * coarser.patch_grid + dither) / patch_grid,
                        coarser.size,
                        coarser.patch_grid,
                        coarser.spacing,
                    )
                });
                [parent.unwrap_or_default()].into_iter().chain(
                    filter::NEIGHBORS[..4].iter().map(move |&step| link(to, cell + step, size, patch_grid, spacing)),
                )
            });
            let links = links.collect();
            levels.push(GuidedLevel { spacing, size, patch_grid, links, target: target.data, overlaps: None });
        }
        levels
    }

    /// Where the texel `p` maps into the full-size exemplar through its best patch, and the Jacobian there.
    pub fn mapping(source: &GuidedExemplar, finest: &GuidedLevel, result: &OptimizedPatches, p: IVec2) -> (Vec2, Mat2) {
        let reduction = source.reduction as f32;
        let best = result.best_patch[p.dot(IVec2::new(1, finest.size.x)) as usize] as i32;
        let center =
            IVec2::new(best % finest.patch_grid.x, best / finest.patch_grid.x) * finest.size / finest.patch_grid;
        let offset = ((p - center + finest.size / 2).rem_euclid(finest.size) - finest.size / 2).as_vec2() + 0.5;
        let (at, rotation) = result.patches[best as usize].transform();
        ((at + rotation * offset) * reduction, rotation * reduction)
    }
}
