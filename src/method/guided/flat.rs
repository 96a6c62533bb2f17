//! The levels of a flat canvas. It is always a torus; an output that does not tile is cut from a larger one.

use glam::{BVec2, IVec2, Mat2, Vec2, Vec3};

use super::optimizer::{Level, Link, Outcome};
use super::source::Source;
use super::target::{Ground, Probe, load_flow};
use super::{refine, wish::Wish};
use crate::error::Result;
use crate::exemplar::flow;
use crate::hash;
use crate::material::{Material, Remapper};
use crate::raster::{Grid, filter, points};
use crate::scene::{GuidedSpec, Heading};

pub struct Sheet {
    /// The texels that are shown.
    pub visible: IVec2,
    wishes: Grid<Wish>,
}

impl Sheet {
    /// The canvas for `extent` texels of output. Unless it `tiles`, at least `margin` more lie around it.
    pub fn new(spec: &GuidedSpec, source: &Source, extent: Vec2, tiles: bool, margin: i32, seed: u32) -> Result<Self> {
        let (visible, wrap) = (extent.ceil().as_ivec2(), BVec2::splat(tiles));
        let probe =
            |p: IVec2| Probe { position: p.as_vec2().extend(0.0), uv: (p.as_vec2() + 0.5) / extent, site: None };
        let low_pass = |data| {
            filter::gaussian_stack(Grid { size: visible, data }, refine::LEVELS, wrap).remove(refine::LEVELS - 1).data
        };
        let period = if tiles { visible.as_vec2().extend(0.0) } else { Vec3::ZERO };
        let ground =
            Ground { probes: points(visible).map(probe).collect(), period, mesh_maps: None, low_pass: &low_pass, seed };
        let wishes = Grid { size: visible, data: ground.wishes(spec, source)? };

        let field = match spec.direction.as_ref().map(|heading| &heading.value) {
            Some(Heading::Angle(degrees)) => {
                Grid::filled(visible, flow::doubled(Vec2::from_angle(-degrees.to_radians())))
            }
            Some(Heading::Image(file)) => load_flow(spec, &file.0, visible)?,
            Some(Heading::Curves(curves)) => flow::along_curves(curves, visible, wrap).map(Vec2::normalize_or_zero),
            _ => Grid::filled(visible, Vec2::ZERO),
        };
        // A tiling canvas that is narrower than a patch is repeated, and then tiles only roughly.
        let size = if tiles { visible * (IVec2::splat(7) / visible + 1) } else { visible + 2 * margin };
        let shown = |p: IVec2| {
            if tiles {
                p % visible
            } else {
                IVec2::select((p - visible).cmplt(IVec2::splat(margin)), p.min(visible - 1), IVec2::ZERO)
            }
        };
        Ok(Self { visible, wishes: Grid::from_fn(size, |p| Wish { direction: field[shown(p)], ..wishes[shown(p)] }) })
    }

    /// From the coarsest of `count`.
    pub fn levels(&self, count: usize) -> Vec<Level> {
        let mut levels: Vec<Level> = Vec::new();
        for spacing in
            (0..count).rev().map(|level| 1 << level).filter(|&spacing| self.wishes.size.min_element() >= 8 * spacing)
        {
            let wishes = filter::reduce(self.wishes.size, spacing, |p| self.wishes[p]);
            let (size, columns) = (wishes.size, filter::div_ceil(wishes.size, 4));
            // The centre of a patch, in texels of the finest level.
            let center = |column: IVec2, size: IVec2, columns: IVec2, spacing: i32| {
                column.rem_euclid(columns) * size / columns * spacing + column.div_euclid(columns) * self.wishes.size
            };
            let angle = |at: IVec2| 2 * wishes[at.rem_euclid(self.wishes.size) / spacing].angle();
            let link = |to: IVec2, from: IVec2, size: IVec2, columns: IVec2, spacing: i32| {
                let start = center(from, size, columns, spacing);
                let turn = ((angle(to) - angle(start) + 256) & 511) - 256;
                Link {
                    offset: 16 * (to - start),
                    other: from.rem_euclid(columns).dot(IVec2::new(1, columns.x)) as u32,
                    turn,
                }
            };
            let links = points(columns).flat_map(|column| {
                let to = center(column, size, columns, spacing);
                // Rounding at random keeps the borders of coarse patches from running straight through the output.
                let dither = ((hash::signed_pair(hash::fold(to.x as u32, to.y as u32)) * 0.5 + 0.5)
                    * columns.as_vec2())
                .as_ivec2();
                let parent = levels.last().map(|above| {
                    link(to, (column * above.columns + dither) / columns, above.size, above.columns, above.spacing)
                });
                [parent.unwrap_or_default()].into_iter().chain(
                    filter::NEIGHBORS[..4].iter().map(move |&step| link(to, column + step, size, columns, spacing)),
                )
            });
            let links = links.collect();
            levels.push(Level { spacing, size, columns, links, wishes: wishes.data, tables: None });
        }
        levels
    }

    pub fn material(&self, source: &Source, finest: &Level, outcome: &Outcome, remapper: &Remapper) -> Material {
        let reduction = source.reduction as f32;
        remapper.flat_material(self.visible, |p| {
            let elected = outcome.elected[p.dot(IVec2::new(1, finest.size.x)) as usize] as i32;
            let center =
                IVec2::new(elected % finest.columns.x, elected / finest.columns.x) * finest.size / finest.columns;
            let offset = ((p - center + finest.size / 2).rem_euclid(finest.size) - finest.size / 2).as_vec2() + 0.5;
            let (at, turn): (Vec2, Mat2) = outcome.patches[elected as usize].placing();
            ((at + turn * offset) * reduction, turn * reduction)
        })
    }
}
