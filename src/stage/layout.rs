//! The UV layout of the parts that share a texture set: their own, their own packed again, or a new one.

use glam::{IVec2, Vec2};

use super::Object;
use crate::asset::Placement;
use crate::error::Result;
use crate::mesh::unwrap::{self, UnwrapRequest};
use crate::mesh::{Mesh, Surface, bisect, packing};
use crate::progress::Observer;
use crate::raster::filter;
use crate::scene::{UdimLayout, Unwrap, UvLimits};

/// Usable UVs are replaced only by ones that give this many times the texels along their blurriest direction, squared.
const MIN_GAIN: f32 = 1.5;
/// Triangles that are too long for an island are split if the atlas would be less full than this. More changes the
/// topology of more meshes.
const BISECTED_COVERAGE: f32 = 0.3;

/// Gives a mesh new UVs, as [`unwrap::unwrap`] does.
pub type Unwrapper<'a> = &'a dyn Fn(&Mesh, UnwrapRequest) -> Result<Vec<Vec2>, String>;

/// What a surface is laid out for.
#[derive(Clone, Copy)]
pub struct LayoutRequest<'a> {
    /// The number of the scene's material, and of its texture set.
    pub material: usize,
    pub texture_set: usize,
    /// Of the baked maps.
    pub size: IVec2,
    /// Of one tile, if the mesh has UDIM tiles. `None` if the material cannot be cut into tiles.
    pub tile_size: Option<IVec2>,
    pub limits: UvLimits,
    pub unwrapper: Unwrapper<'a>,
}

enum UvVerdict {
    Keep,
    KeepTiles(UdimLayout),
    /// With the reason, as a clause.
    Replace(String),
    /// They are usable, but give no more detail than square texels that cover `efficiency` of the atlas would.
    Wasteful {
        reason: String,
        efficiency: f32,
        keeps_islands: bool,
    },
}

/// The size of the atlas for maps of `size`. An atlas takes tens of bytes a pixel, so maps over 8192 pixels wide are
/// baked from one of at most 4096. They still show the exemplar at full detail.
fn atlas_size(size: IVec2) -> IVec2 {
    let side = size.max_element();
    if side <= 8192 { size } else { filter::div_ceil(size, (side + 4095) / 4096) }
}

/// The same for a grid of UDIM tiles. A long row of them has few pixels for its width, so it keeps more.
fn udim_atlas_size(size: IVec2) -> IVec2 {
    let within_8192 = filter::div_ceil(size, (size.max_element() + 8191) / 8192);
    if within_8192.element_product() <= 4096 * 4096 { within_8192 } else { atlas_size(size) }
}

/// Judges how well usable UVs spend the texels of the atlas.
fn judge_waste(joined: &Mesh, LayoutRequest { size, limits, .. }: LayoutRequest) -> UvVerdict {
    let (coverage, mut aspect) = (joined.uv_area(), unwrap::texel_aspect(joined, size));
    if limits.oblong_size_stretches && size.x != size.y {
        aspect = aspect.min(unwrap::texel_aspect(joined, IVec2::ONE));
    }
    let (reason, keeps_islands) = if aspect > limits.max_own_aspect {
        (format!("its UVs make texels {aspect:.1} times as long as they are wide"), false)
    } else if coverage < limits.min_own_coverage {
        (format!("its UVs use {:.0}% of the texture", 100.0 * coverage), true)
    } else {
        return UvVerdict::Keep;
    };
    UvVerdict::Wasteful { reason, efficiency: coverage / aspect, keeps_islands }
}

impl Object {
    /// What to do with the UVs of its parts, which are `joined`.
    fn judge_uvs(&self, joined: &Mesh, request: LayoutRequest) -> Result<UvVerdict> {
        let is_model = self.spec.mesh.is_some();
        let tiles = || {
            let layout = unwrap::udim_layout(joined).filter(|_| is_model && request.tile_size.is_some())?;
            let in_grid = Mesh { uvs: joined.uvs.iter().map(|&uv| layout.to_grid(uv)).collect(), ..joined.clone() };
            let is_usable = self.spec.unwrap == Unwrap::Never || unwrap::objection(&in_grid).is_none();
            is_usable.then_some(UvVerdict::KeepTiles(layout))
        };
        Ok(match self.spec.unwrap {
            _ if !self.spec.cut.0.is_empty() => UvVerdict::Replace("it is cut".to_owned()),
            Unwrap::Always => UvVerdict::Replace("`unwrap = \"always\"` asks for it".to_owned()),
            Unwrap::Auto => match unwrap::objection(joined) {
                Some(reason) => tiles().unwrap_or(UvVerdict::Replace(reason)),
                None if is_model => judge_waste(joined, request),
                None => UvVerdict::Keep,
            },
            Unwrap::Never if joined.uvs.len() == joined.positions.len() && joined.uv_area() > 1e-9 => {
                tiles().filter(|_| unwrap::objection(joined).is_some()).unwrap_or(UvVerdict::Keep)
            }
            Unwrap::Never => {
                let error = self.error(format!("`{}` has no UVs to keep", self.name));
                return Err(error.with_help("remove `unwrap = \"never\"`"));
            }
        })
    }

    /// Splits the edges longer than `limit` in the parts that use `material`. Returns the number of new triangles.
    /// Skinned parts are left alone, since new vertices would change how they bend.
    fn split_long_edges(&mut self, material: usize, limit: f32) -> Result<usize> {
        let is_rigid = |placement: &Placement| matches!(placement, Placement::Rigid(_));
        let (mut added, mut outcome) = (0, Ok(()));
        for part in self.parts.iter_mut().filter(|part| part.material == Some(material) && is_rigid(&part.placement)) {
            let posed = part.posed();
            let edges = bisect::bisect(&mut part.mesh, &posed, limit, self.document.vertex_count(part.id));
            if !edges.is_empty() {
                added += part.mesh.triangles.len() - posed.triangles.len();
                edges.iter().for_each(|&ends| part.extras.push_midpoint(ends));
                outcome = outcome.and(self.document.add_midpoints(part.id, &edges));
            }
        }
        outcome.map(|()| added).map_err(|fault| self.unreadable(fault))
    }

    /// New UVs for each corner of the triangles of the parts that are `joined`.
    fn new_uvs(
        &mut self,
        joined: &Mesh,
        request: LayoutRequest,
        keeps_islands: bool,
        observer: &dyn Observer,
    ) -> Result<Vec<Vec2>> {
        let size = atlas_size(request.size);
        let unwrap = |object: &Self, mesh: &Mesh| {
            (request.unwrapper)(mesh, UnwrapRequest { size, keeps_islands, limits: request.limits }).map_err(|cause| {
                let error = object.error(format!("`{}` cannot be unwrapped: {cause}", object.name));
                error.with_help("raise the material's `size`, or give the mesh UVs")
            })
        };
        let uvs = unwrap(self, joined)?;
        let limit = packing::longest_island(joined.area(), size);
        if unwrap::coverage(&uvs) >= BISECTED_COVERAGE || !bisect::is_affordable(joined, limit) {
            return Ok(uvs);
        }
        let added @ 1.. = self.split_long_edges(request.material, limit)? else { return Ok(uvs) };
        observer.note(&format!(
            "{}: splitting its longest edges, which adds {added} triangles, so that its UV islands can fill the texture",
            self.name
        ));
        unwrap(self, &self.joined(request.material))
    }

    /// Gives the parts that use `material` one of `uvs` for each corner of their triangles in the world.
    fn set_uvs(&mut self, material: usize, uvs: Vec<Vec2>) {
        let mut uvs = uvs.into_iter();
        for part in self.parts_with_mut(material) {
            let mut own: Vec<Vec2> = uvs.by_ref().take(3 * part.mesh.triangles.len()).collect();
            if part.posed().triangles[0] != part.mesh.triangles[0] {
                own.as_chunks_mut::<3>().0.iter_mut().for_each(|corners| corners.swap(1, 2));
            }
            part.mesh.uvs = part.mesh.split(&own, |uv| uv.to_array().map(f32::to_bits));
            part.edits.new_uvs = true;
        }
    }

    /// Gives the parts the UVs that they need. Returns their UDIM tiles, if they keep any.
    fn lay_out(&mut self, request: LayoutRequest, observer: &dyn Observer) -> Result<Option<UdimLayout>> {
        let joined = self.joined(request.material);
        if !(1e-14..1e14).contains(&joined.area()) {
            let error = self.error(format!("`{}` has no triangles with a usable area", self.name));
            return Err(error.with_help("check its `scale`, and the scale of its nodes"));
        }
        match self.judge_uvs(&joined, request)? {
            UvVerdict::Keep => {}
            UvVerdict::KeepTiles(layout) => {
                let count = layout.tile_count();
                observer.note(&format!("{}: keeping its {count} UDIM tiles, each with maps of its own", self.name));
                return Ok(Some(layout));
            }
            UvVerdict::Replace(reason) => {
                if self.spec.mesh.is_some() {
                    observer.note(&format!("{}: unwrapping, because {reason}", self.name));
                }
                let uvs = self.new_uvs(&joined, request, false, observer)?;
                self.set_uvs(request.material, uvs);
            }
            UvVerdict::Wasteful { reason, efficiency, keeps_islands } => {
                let uvs = self.new_uvs(&joined, request, keeps_islands, observer).unwrap_or_default();
                if unwrap::coverage(&uvs) > MIN_GAIN * efficiency {
                    let (name, action) = (&self.name, if keeps_islands { "repacking" } else { "unwrapping" });
                    observer.note(&format!("{name}: {action}, because {reason}; `unwrap = \"never\"` keeps them"));
                    self.set_uvs(request.material, uvs);
                }
            }
        }
        Ok(None)
    }

    /// Gives the parts that use a material one atlas. If they keep UDIM tiles, it holds the whole grid of those, and
    /// the layout is returned too.
    pub(super) fn surface(
        &mut self,
        request: LayoutRequest,
        observer: &dyn Observer,
    ) -> Result<(Surface, Option<UdimLayout>)> {
        let task = format!("preparing {}", self.name);
        observer.progress(&task, 0, 3);
        let layout = self.lay_out(request, observer)?;
        observer.progress(&task, 1, 3);

        let (mut painted, is_shape) = (Vec::new(), self.spec.shape.is_some());
        for part in self.parts_with_mut(request.material) {
            part.mesh.compute_tangents();
            part.texture_set = Some(request.texture_set);
            if is_shape {
                // Pictures are painted over a shape once, however often a flat texture would repeat.
                let extent = part.extras.uvs.iter().fold(Vec2::ONE, |extent, uv| extent.max(*uv));
                part.extras.uvs.iter_mut().for_each(|uv| *uv /= extent);
            }
            painted.extend(if part.extras.uvs.is_empty() {
                part.mesh.uvs.clone()
            } else {
                part.mesh.by_origin(&part.extras.uvs)
            });
        }
        observer.progress(&task, 2, 3);
        let (mut mesh, mut size, mut atlas) = (self.joined(request.material), request.size, atlas_size(request.size));
        if let Some((layout, tile_size)) = layout.zip(request.tile_size) {
            mesh.uvs.iter_mut().for_each(|uv| *uv = layout.to_grid(*uv));
            size = layout.canvas(tile_size);
            atlas = udim_atlas_size(size);
        }
        let mut surface = Surface::new(mesh, painted, atlas);
        surface.magnification = size.x as f32 / surface.size.x as f32;
        observer.progress(&task, 3, 3);
        Ok((surface, layout))
    }
}
