//! A mesh surface as the output domain. Texels and patch centres are sites (evenly spaced points on the surface), and
//! each patch's up axis follows the direction field, so UV seams play no part in the synthesis.

use glam::{IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::optimizer::{GuidedLevel, OptimizedPatches, PatchLink, SurfaceOverlaps};
use super::sample::GuidanceSample;
use super::source::GuidedExemplar;
use super::target::{TargetPoint, TargetSampler};
use crate::error::Result;
use crate::exemplar::flow;
use crate::material::{LocalMapping, Material, Remapper};
use crate::mesh::measures::MeshMaps;
use crate::mesh::sites::{Site, Sites};
use crate::mesh::{Surface, field, heading};
use crate::raster::Grid;
use crate::scene::{Grain, GuidedSpec, MaterialSpec};

/// An index that names no texel or patch.
const NONE: u32 = u32::MAX;
/// The spacing of the sites at which the target guidance is evaluated, in texels. The bounds on their number override
/// it: too few blur the guidance on a small object, and too many are slow on a large one.
const GUIDANCE_SPACING: f32 = 2.5;
const MIN_GUIDANCE_SITES: f32 = 6000.0;
const MAX_GUIDANCE_SITES: f32 = 150_000.0;
/// The index of sample (4, 4) of a patch's 8x8.
const CENTER_SAMPLE: usize = 36;

/// The patch centres of one level, and each patch's up axis as a tangent vector.
struct PatchSites {
    sites: Sites,
    ups: Vec<Vec3>,
}

pub struct SurfaceDomain<'a> {
    surface: &'a Surface,
    /// The side of a texel of the downsampled exemplar, in metres.
    texel_size: f32,
    /// The sites at which `target` and `ups` are given.
    guidance_sites: Sites,
    target: Vec<GuidanceSample>,
    ups: Vec<Vec3>,
}

/// The sites of the finest level, from which the material is built.
pub struct FinestSites {
    texels: Sites,
    patches: PatchSites,
}

impl<'a> SurfaceDomain<'a> {
    pub fn new(
        material: &MaterialSpec,
        spec: &GuidedSpec,
        source: &GuidedExemplar,
        surface: &'a Surface,
        texel_size: f32,
    ) -> Result<Self> {
        let spacing = (GUIDANCE_SPACING * texel_size)
            .min((surface.area / MIN_GUIDANCE_SITES).sqrt())
            .max((surface.area / MAX_GUIDANCE_SITES).sqrt());
        let guidance_sites = Sites::new(&surface.mesh, spacing, 2.0);
        let neighborhoods = guidance_sites.neighborhoods();
        let ups = match &spec.direction {
            Some(direction) => heading::follow(direction, surface, &guidance_sites, &neighborhoods)?,
            None => {
                field::follow(material.grain.as_ref().unwrap_or(&Grain::Axis(Vec3::Y)), &guidance_sites, &neighborhoods)
            }
        };

        // Diffusion: the iterations for a given blur radius grow with the square of the sites' density.
        let low_pass = |values| {
            field::smooth(values, &neighborhoods, (80.0 * (texel_size / spacing).powi(2)).clamp(1.0, 60.0) as usize)
        };
        let (points, mesh_maps) = (
            guidance_sites
                .all
                .iter()
                .map(|site| TargetPoint {
                    position: site.point.position / texel_size,
                    uv: surface.painted_uv(&site.point),
                    site: Some(site),
                })
                .collect(),
            Some(MeshMaps::new(surface)),
        );
        let target = TargetSampler { points, period: Vec3::ZERO, mesh_maps, low_pass: &low_pass, seed: material.seed }
            .evaluate(spec, source)?;
        // The patches are aligned to the field already, so in their own frames the target direction is always up.
        let target =
            target.into_iter().map(|sample| GuidanceSample { direction: flow::doubled(Vec2::Y), ..sample }).collect();
        Ok(Self { surface, texel_size, guidance_sites, target, ups })
    }

    fn patches(&self, spacing: f32) -> PatchSites {
        let sites = Sites::new(&self.surface.mesh, 4.0 * spacing, 1.5);
        let up = |site: &Site| {
            let nearest = self.guidance_sites.nearest(site).unwrap_or(0) as usize;
            self.guidance_sites.all[nearest].carry(self.ups[nearest], site)
        };
        PatchSites { ups: sites.all.par_iter().map(up).collect(), sites }
    }

    /// The link to patch `to` of `patches` from patch `from` of `others`.
    fn link(&self, patches: &PatchSites, to: usize, others: &PatchSites, from: u32, rotates: bool) -> PatchLink {
        let (site, other, up) = (&patches.sites.all[to], &others.sites.all[from as usize], others.ups[from as usize]);
        let sign = other.carry(up, site).dot(patches.ups[to]).signum();
        // Averaging the step in both patches' frames accounts for the field's curvature between them.
        let step = (other.in_picture(other.step_to(site), up)
            - site.in_picture(site.step_to(other), patches.ups[to]) * sign)
            / 2.0;
        let offset = (step / self.texel_size * 16.0).clamp_length_max(4000.0).round().as_ivec2();
        PatchLink { offset, other: from, rotation: if rotates && sign < 0.0 { 512 } else { 0 } }
    }

    /// For each patch, the links from the nearest patch of the `coarser` level and from its four nearest neighbours.
    fn links(&self, patches: &PatchSites, coarser: Option<&PatchSites>, rotates: bool) -> Vec<PatchLink> {
        let of_patch = |(index, site): (usize, &Site)| {
            let parent = coarser
                .map(|coarser| self.link(patches, index, coarser, coarser.sites.nearest(site).unwrap_or(0), rotates));
            let mut near = Vec::new();
            patches.sites.visit(site, |found| near.extend((found.index as usize != index).then_some(found)));
            near.sort_by(|a, b| b.weight.total_cmp(&a.weight));
            let neighbors = (0..4).map(move |k| {
                self.link(patches, index, patches, near.get(k).map_or(index as u32, |near| near.index), rotates)
            });
            [parent.unwrap_or_default()].into_iter().chain(neighbors)
        };
        patches.sites.all.par_iter().enumerate().flat_map_iter(of_patch).collect()
    }

    /// Finds the texel under each sample of each patch, and the four nearest patches over each texel.
    fn overlaps(texels: &Sites, patches: &PatchSites, spacing: f32) -> SurfaceOverlaps {
        let over = |texel: &Site| {
            let mut found = Vec::new();
            patches.sites.visit(texel, |near| {
                let center = &patches.sites.all[near.index as usize];
                found.push((
                    near.index,
                    center.in_picture(center.step_to(texel), patches.ups[near.index as usize]) / spacing,
                ));
            });
            found.sort_by(|a, b| a.1.length_squared().total_cmp(&b.1.length_squared()));
            found
        };
        let over: Vec<Vec<(u32, Vec2)>> = texels.all.par_iter().map(over).collect();

        let count = patches.sites.all.len();
        let mut patch_texels = Grid::filled(IVec2::new(64 * 64, count.div_ceil(64) as i32), NONE);
        for (texel, &(patch, offset)) in
            over.iter().zip(0..).flat_map(|(over, texel)| over.iter().map(move |overlap| (texel, overlap)))
        {
            let sample = (offset + 4.0).floor().as_ivec2();
            if sample.min_element() >= 0 && sample.max_element() < 8 {
                patch_texels.data[64 * patch as usize + (8 * sample.y + sample.x) as usize] = texel;
            }
        }
        for (patch_texels, site) in patch_texels.data.chunks_mut(64).zip(&patches.sites.all) {
            patch_texels[CENTER_SAMPLE] = texels.nearest(site).unwrap_or(0);
        }
        let overlap = |overlap: Option<&(u32, Vec2)>| {
            overlap.map_or([NONE, 0], |&(patch, offset)| {
                [patch, crate::raster::pack_pair((offset.clamp_length_max(5.9) * 16.0).round().as_ivec2())]
            })
        };
        SurfaceOverlaps {
            patch_texels,
            texel_patches: over.iter().flat_map(|over| [0, 1, 2, 3].map(|i| overlap(over.get(i)))).collect(),
        }
    }

    /// The levels in `range`, coarsest first, and the sites of the finest.
    pub fn levels(&self, range: std::ops::Range<usize>, rotates: bool) -> (Vec<GuidedLevel>, FinestSites) {
        let (mut levels, mut finest): (Vec<GuidedLevel>, Option<FinestSites>) = (Vec::new(), None);
        for level in range.rev() {
            let spacing = self.texel_size * (1 << level) as f32;
            let (texels, patches) = (Sites::new(&self.surface.mesh, spacing, 1.6), self.patches(spacing));
            levels.push(GuidedLevel {
                spacing: 1 << level,
                size: IVec2::ONE,
                patch_grid: IVec2::ONE,
                links: self.links(&patches, finest.as_ref().map(|coarser| &coarser.patches), rotates),
                target: texels.all.par_iter().map(|site| self.guidance_sites.interpolate(&self.target, site)).collect(),
                overlaps: Some(Self::overlaps(&texels, &patches, spacing)),
            });
            finest = Some(FinestSites { texels, patches });
        }
        (levels, finest.expect("there is at least one level"))
    }

    /// The material in which each atlas texel is copied from the patch that most of the sites around it chose.
    pub fn material(
        &self,
        source: &GuidedExemplar,
        FinestSites { texels, patches }: &FinestSites,
        result: &OptimizedPatches,
        remapper: &Remapper,
    ) -> Material {
        let reduction = source.reduction as f32;
        remapper.material(self.surface, |votes: &mut Vec<(u32, f32)>, site| {
            texels.poll(site, &result.best_patch, votes);
            let best = votes.first().map_or(0, |(patch, _)| *patch as usize);
            let (center, up, (at, rotation)) =
                (&patches.sites.all[best], patches.ups[best], result.patches[best].transform());
            let offset = center.in_picture(center.step_to(site), up) / self.texel_size;
            LocalMapping {
                position: (at + rotation * offset) * reduction,
                up: center.carry(up, site),
                to_exemplar: rotation * (reduction / self.texel_size),
                tone: Default::default(),
            }
        })
    }
}
