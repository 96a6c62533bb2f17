//! The levels of a canvas that is a surface. Texels and patches are sites, and a patch's top follows the direction
//! field, so neither knows of UV seams.

use glam::{IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::optimizer::{Level, Link, Outcome, Tables};
use super::source::Source;
use super::target::{Ground, Probe, load_flow};
use super::wish::Wish;
use crate::error::Result;
use crate::exemplar::flow;
use crate::material::{LocalMapping, Material, Remapper};
use crate::mesh::measures::MeshMaps;
use crate::mesh::sites::{Site, Sites};
use crate::mesh::{Surface, corners, field};
use crate::raster::Grid;
use crate::scene::{Grain, GuidedSpec, Heading, MaterialSpec};

const NONE: u32 = u32::MAX;

/// The patches of one level, and the tangent toward the top of each.
struct Patches {
    sites: Sites,
    tops: Vec<Vec3>,
}

pub struct Skin<'a> {
    surface: &'a Surface,
    /// The metres that a texel of the reduced exemplar covers.
    unit: f32,
    /// The sites at which the guidance is known.
    ground: Sites,
    wishes: Vec<Wish>,
    tops: Vec<Vec3>,
}

/// What the material needs of the finest level.
pub struct Finest {
    texels: Sites,
    patches: Patches,
}

/// The direction on the surface that a flow map shows at `site`.
fn painted_direction(surface: &Surface, flows: &Grid<Vec2>, site: &Site) -> Vec3 {
    let triangle = surface.mesh.triangles[site.point.triangle as usize];
    let ([a, b, c], [p, q, r]) = (corners(&surface.painted_uvs, triangle), corners(&surface.mesh.positions, triangle));
    let along = glam::Mat2::from_cols(b - a, c - a).inverse() * flow::halved(surface.painted(flows, &site.point));
    ((q - p) * along.x + (r - p) * along.y).normalize_or_zero()
}

impl<'a> Skin<'a> {
    pub fn new(
        material: &MaterialSpec,
        spec: &GuidedSpec,
        source: &Source,
        surface: &'a Surface,
        unit: f32,
    ) -> Result<Self> {
        let spacing = (2.5 * unit).min((surface.area / 6000.0).sqrt()).max((surface.area / 150_000.0).sqrt());
        let ground = Sites::new(&surface.mesh, spacing, 2.0);
        let neighborhoods = ground.neighborhoods();
        let upright = || field::follow(&Grain::Axis(Vec3::Y), &ground, &neighborhoods);
        let tops = match (spec.direction.as_ref().map(|heading| &heading.value), &material.grain) {
            (Some(Heading::Surface(grain)), _) | (_, Some(grain)) => field::follow(grain, &ground, &neighborhoods),
            (Some(Heading::Angle(degrees)), _) => {
                let turn = Vec2::from_angle(degrees.to_radians());
                upright()
                    .into_iter()
                    .zip(&ground.all)
                    .map(|(up, site)| up.cross(site.normal) * turn.x + up * turn.y)
                    .collect()
            }
            (Some(Heading::Image(file)), _) => {
                let flows = load_flow(spec, &file.0, IVec2::splat(512))?;
                field::smoothed(
                    ground.all.iter().map(|site| painted_direction(surface, &flows, site)).collect(),
                    &ground,
                    &neighborhoods,
                )
            }
            _ => upright(),
        };

        let low_pass =
            |values| field::smooth(values, &neighborhoods, (80.0 * (unit / spacing).powi(2)).clamp(1.0, 60.0) as usize);
        let (probes, mesh_maps) = (
            ground
                .all
                .iter()
                .map(|site| Probe {
                    position: site.point.position / unit,
                    uv: surface.painted_uv(&site.point),
                    site: Some(site),
                })
                .collect(),
            Some(MeshMaps::new(surface)),
        );
        let wishes = Ground { probes, period: Vec3::ZERO, mesh_maps, low_pass: &low_pass, seed: material.seed }
            .wishes(spec, source)?;
        let wishes = wishes.into_iter().map(|wish| Wish { direction: flow::doubled(Vec2::Y), ..wish }).collect();
        Ok(Self { surface, unit, ground, wishes, tops })
    }

    fn patches(&self, spacing: f32) -> Patches {
        let sites = Sites::new(&self.surface.mesh, 4.0 * spacing, 1.5);
        let top = |site: &Site| {
            let nearest = self.ground.nearest(site).unwrap_or(0) as usize;
            self.ground.all[nearest].carry(self.tops[nearest], site)
        };
        Patches { tops: sites.all.par_iter().map(top).collect(), sites }
    }

    /// The link to patch `to` of `patches` from patch `from` of `others`.
    fn link(&self, patches: &Patches, to: usize, others: &Patches, from: u32, turning: bool) -> Link {
        let (site, other, top) = (&patches.sites.all[to], &others.sites.all[from as usize], others.tops[from as usize]);
        let agreement = other.carry(top, site).dot(patches.tops[to]).signum();
        // The mean of the step as each end sees it follows the bend of the field.
        let step = (other.in_picture(other.step_to(site), top)
            - site.in_picture(site.step_to(other), patches.tops[to]) * agreement)
            / 2.0;
        let offset = (step / self.unit * 16.0).clamp_length_max(4000.0).round().as_ivec2();
        Link { offset, other: from, turn: if turning && agreement < 0.0 { 512 } else { 0 } }
    }

    fn links(&self, patches: &Patches, above: Option<&Patches>, turning: bool) -> Vec<Link> {
        let of_patch = |(index, site): (usize, &Site)| {
            let parent =
                above.map(|above| self.link(patches, index, above, above.sites.nearest(site).unwrap_or(0), turning));
            let mut near = Vec::new();
            patches.sites.visit(site, |found| near.extend((found.index as usize != index).then_some(found)));
            near.sort_by(|a, b| b.weight.total_cmp(&a.weight));
            let neighbors = (0..4).map(move |k| {
                self.link(patches, index, patches, near.get(k).map_or(index as u32, |near| near.index), turning)
            });
            [parent.unwrap_or_default()].into_iter().chain(neighbors)
        };
        patches.sites.all.par_iter().enumerate().flat_map_iter(of_patch).collect()
    }

    /// Which texel each sample of each patch is, and which patches lie over each texel.
    fn tables(texels: &Sites, patches: &Patches, spacing: f32) -> Tables {
        let over = |texel: &Site| {
            let mut found = Vec::new();
            patches.sites.visit(texel, |near| {
                let center = &patches.sites.all[near.index as usize];
                found.push((
                    near.index,
                    center.in_picture(center.step_to(texel), patches.tops[near.index as usize]) / spacing,
                ));
            });
            found.sort_by(|a, b| a.1.length_squared().total_cmp(&b.1.length_squared()));
            found
        };
        let over: Vec<Vec<(u32, Vec2)>> = texels.all.par_iter().map(over).collect();

        let count = patches.sites.all.len();
        let mut samples = Grid::filled(IVec2::new(64 * 64, count.div_ceil(64) as i32), NONE);
        for (texel, &(patch, offset)) in
            over.iter().zip(0..).flat_map(|(over, texel)| over.iter().map(move |cover| (texel, cover)))
        {
            let sample = (offset + 4.0).floor().as_ivec2();
            if sample.min_element() >= 0 && sample.max_element() < 8 {
                samples.data[64 * patch as usize + (8 * sample.y + sample.x) as usize] = texel;
            }
        }
        for (samples, site) in samples.data.chunks_mut(64).zip(&patches.sites.all) {
            samples[36] = texels.nearest(site).unwrap_or(0);
        }
        let cover = |cover: Option<&(u32, Vec2)>| {
            cover.map_or([NONE, 0], |&(patch, offset)| {
                [patch, crate::raster::pack_pair((offset.clamp_length_max(5.9) * 16.0).round().as_ivec2())]
            })
        };
        Tables { samples, covers: over.iter().flat_map(|over| [0, 1, 2, 3].map(|i| cover(over.get(i)))).collect() }
    }

    /// The levels `range`, from the coarsest.
    pub fn levels(&self, range: std::ops::Range<usize>, turning: bool) -> (Vec<Level>, Finest) {
        let (mut levels, mut finest): (Vec<Level>, Option<Finest>) = (Vec::new(), None);
        for level in range.rev() {
            let spacing = self.unit * (1 << level) as f32;
            let (texels, patches) = (Sites::new(&self.surface.mesh, spacing, 1.6), self.patches(spacing));
            levels.push(Level {
                spacing: 1 << level,
                size: IVec2::ONE,
                columns: IVec2::ONE,
                links: self.links(&patches, finest.as_ref().map(|above| &above.patches), turning),
                wishes: texels.all.par_iter().map(|site| self.ground.interpolate(&self.wishes, site)).collect(),
                tables: Some(Self::tables(&texels, &patches, spacing)),
            });
            finest = Some(Finest { texels, patches });
        }
        (levels, finest.expect("there is at least one level"))
    }

    /// Each texel of the atlas shows the patch that the texels around it elected most.
    pub fn material(
        &self,
        source: &Source,
        Finest { texels, patches }: &Finest,
        outcome: &Outcome,
        remapper: &Remapper,
    ) -> Material {
        let reduction = source.reduction as f32;
        remapper.material(self.surface, |votes: &mut Vec<(u32, f32)>, site| {
            texels.poll(site, &outcome.elected, votes);
            let elected = votes.first().map_or(0, |(patch, _)| *patch as usize);
            let (center, top, (at, turn)) =
                (&patches.sites.all[elected], patches.tops[elected], outcome.patches[elected].placing());
            let offset = center.in_picture(center.step_to(site), top) / self.unit;
            LocalMapping {
                position: (at + turn * offset) * reduction,
                up: center.carry(top, site),
                to_exemplar: turn * (reduction / self.unit),
            }
        })
    }
}
