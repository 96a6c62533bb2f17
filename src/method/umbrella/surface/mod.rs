//! Elements arranged on a mesh itself, in place of a tile. The paper has only tiles.
//!
//! Each element is a projected decal: it has a position and a frame in space, and a point's place in it depends on that
//! point's position alone. So it is whole across UV seams, and has its size whatever the UVs do. The shader finds the
//! position under a UV in a grid of triangles, and the elements near that in a grid of voxels. Rays of relief traverse
//! the same voxels.
//!
//! Lengths are still in tiles: one tile is the mean length on the surface of one unit of UV.

mod decal;
mod drape;
mod point_grid;
mod scatter;
mod triangles;
mod voxels;

use std::f32::consts::{FRAC_PI_2, PI};

use glam::{Mat4, Vec2, Vec3};
use serde_json::{Value, json};

use super::arrange::{self, Arranged, MAX_PER_CELL};
use super::base::BaseUmbrella;
use super::variant::Variant;
use crate::error::Result;
use crate::mesh::Surface;
use crate::mesh::nearest::Finder;
use crate::progress::Observer;
use crate::scene::{Heading, MOST_ELEMENTS, MaterialSpec, UmbrellaSpec};
use decal::Decal;
use scatter::Guidance;
use triangles::TriangleGrid;
use voxels::VoxelGrid;

/// How far a gutter's positions are extrapolated beyond their UV island, in sizes of a typical element. More continues
/// the elements further for coarse mips, until the positions leave a curved surface.
const EXTRAPOLATION: f32 = 0.3;

/// What the shader needs to find the elements on a surface.
pub struct SurfaceLookup {
    decals: Vec<Decal>,
    triangles: TriangleGrid,
    voxels: VoxelGrid,
    /// The length of a tile, in metres.
    tile: f32,
    /// The size of a typical element.
    typical: f32,
    /// The furthest that any element reaches from its origin.
    reach: f32,
    /// The template's names for the addresses of the records in the table.
    addresses: Value,
}

/// Notes the keys that act only on a tile, and a background that cannot follow the surface.
fn note_idle_keys(material: &MaterialSpec, spec: &UmbrellaSpec, observer: &dyn Observer) {
    let is_repeated = spec.under.is_some() && spec.under_on_surface.is_none();
    let is_count_idle = spec.count.is_some() && material.scale.is_some() && spec.element_size.is_none();
    let keys = [
        ("tile", material.tile.is_some(), ""),
        (
            "background_repeats",
            spec.background_repeats.is_some() && !is_repeated,
            "; the background's `scale` sets its size",
        ),
        ("count", is_count_idle, ", where `scale` and `coverage` set the number"),
    ];
    for (key, _, reason) in keys.into_iter().filter(|(_, is_idle, _)| *is_idle) {
        observer.note(&format!("{}: `{key}` has no effect on a surface{reason}", *material.name));
    }
    if is_repeated {
        let name = &material.name.value;
        observer.note(&format!(
            "{name}: its background is a flat texture, so that repeats over the UVs and shows their seams"
        ));
    }
}

/// The number of elements, and the width of a cut-out texel in metres. They are those of the scene's tile, continued
/// over `area` square metres. Without a `scale`, that area holds exactly one tile.
fn count_and_texel(
    material: &MaterialSpec,
    spec: &UmbrellaSpec,
    bases: &[BaseUmbrella],
    area: f32,
    observer: &dyn Observer,
) -> Result<(usize, f32)> {
    let of_tile = arrange::choose(spec, bases, material.seed, vec![Vec2::ZERO; spec.scattered()], |_, _, _| 0.0);
    let (texel, longest) = (arrange::texel_width(spec, bases, &of_tile), arrange::longest(bases));
    let Some(scale) = material.scale else {
        let (name, length) = (&material.name.value, longest * texel * area.sqrt());
        observer.note(&format!(
            "{name}: fitted {} elements to the surface; `scale = {length:.3}` gives that size",
            of_tile.len()
        ));
        return Ok((of_tile.len(), texel * area.sqrt()));
    };
    let count = (of_tile.len() as f32 * area * (longest * texel / scale).powi(2)).round();
    if count.is_nan() || count > MOST_ELEMENTS as f32 {
        let message = format!("this surface needs {count:.0} elements, and the limit is {MOST_ELEMENTS}");
        let error = arrange::size_error(material, spec, message);
        return Err(error.with_help("raise `scale`, lower `coverage`, or repeat a tile with `mapping = \"tile\"`"));
    }
    Ok(((count as usize).max(1), scale / longest))
}

/// Scatters and stacks the elements on `surface`. Also returns an upper bound on the height of the relief.
pub fn arrange(
    material: &MaterialSpec,
    spec: &UmbrellaSpec,
    (bases, variants): (&[BaseUmbrella], &[Variant]),
    surface: &Surface,
    observer: &dyn Observer,
) -> Result<(Arranged, f32, SurfaceLookup)> {
    note_idle_keys(material, spec, observer);
    let (seed, tile) = (material.seed, (surface.area / surface.mesh.uv_area()).sqrt());
    let guidance = Guidance::new(spec, surface, seed)?;
    let (count, texel) = count_and_texel(material, spec, bases, guidance.weighted_area, observer)?;
    // A flow map has no sign, so its elements point forward or backward at random.
    let has_sign = !matches!(spec.direction.as_deref(), Some(Heading::Image(_)));
    let choices = arrange::choose(spec, bases, seed, vec![Vec2::ZERO; count], |_, half_turns, _| {
        FRAC_PI_2 + if has_sign { 0.0 } else { half_turns * PI }
    });
    let mut arranged = arrange::instantiate(spec, (bases, variants), &choices, texel / tile, seed);
    if !(1e-5..=100.0).contains(&arranged.typical) {
        let which = if arranged.typical > 1.0 { "large" } else { "small" };
        let error = arrange::size_error(material, spec, format!("the elements are far too {which} for this surface"));
        return Err(error.with_help("`scale` is the length of the largest element, in metres"));
    }
    arrange::check_depth(material, spec, &arranged, variants)?;

    let mesh = surface.mesh.transformed(|_| Mat4::from_scale(Vec3::splat(1.0 / tile)));
    let seeds = guidance.scatter(spec, &Finder::new(&surface.mesh), count, seed);
    let (decals, top) = drape::drape(&mut arranged, variants, spec.form, (&mesh, &seeds), seed);
    let voxels = VoxelGrid::new(&mesh, &decals, &arranged, variants, spec);
    let fullest = voxels.lists.iter().flat_map(|(_, lists)| lists).map(Vec::len).max().unwrap_or(0);
    if fullest > MAX_PER_CELL {
        let message = format!("{fullest} elements overlap at one place, and the limit is {MAX_PER_CELL}");
        let error = arrange::size_error(material, spec, message);
        return Err(error.with_help("lower `coverage`, or use fewer and larger elements"));
    }
    let lookup = SurfaceLookup {
        reach: decals.iter().map(|decal| decal.reach).fold(0.0, f32::max),
        triangles: TriangleGrid::new(mesh, surface.size),
        typical: arranged.typical,
        addresses: Value::Null,
        decals,
        voxels,
        tile,
    };
    Ok((arranged, top, lookup))
}

impl SurfaceLookup {
    /// Appends its records to the table. `templates/umbrella/surface/locate.wgsl` decodes them.
    pub fn encode(&mut self, words: &mut Vec<u32>) {
        let (decals, position) = (words.len(), |p: Vec3| self.voxels.position_words(p));
        words.extend(self.decals.iter().flat_map(|decal| decal.words(position(decal.origin), self.reach)));
        let [vertices, triangles, triangle_cells] = self.triangles.encode(words, position);
        self.addresses = json!({
            "decals": decals,
            "vertices": vertices,
            "triangles": triangles,
            "triangle_cells": triangle_cells,
            "voxels": self.voxels.encode(words),
        });
    }

    /// The constants of the templates.
    pub fn constants(&self) -> Value {
        json!({
            "addresses": self.addresses,
            "triangle_side": self.triangles.side(),
            "corner": self.voxels.corner,
            "voxel": self.voxels.voxel,
            "voxels": self.voxels.size.as_vec3(),
            "extent": self.voxels.extent(),
            "reach": self.reach,
            "tile": self.tile,
            "extrapolation": EXTRAPOLATION * self.typical,
            "softening": decal::softening(self.typical),
            "min_facing": decal::MIN_FACING,
        })
    }

    pub fn reach_in_metres(&self) -> f32 {
        self.reach * self.tile
    }

    /// The table reads that find the list of elements at a UV, at least and at most.
    pub fn reads(&self) -> [u32; 2] {
        [1, self.triangles.fullest()].map(|tested| 25 + 7 * tested as u32)
    }

    /// The voxels along the grid's longest side, and the length of each list that the flat look-up can read.
    pub fn cell_lists(&self) -> (i32, Vec<usize>) {
        let lengths = self.voxels.lists.iter().map(|(_, [flat, _])| flat.len());
        (self.voxels.size.max_element(), lengths.filter(|&length| length > 0).collect())
    }

    /// Whether an element may lie at `uv`.
    pub fn is_covered(&self, uv: Vec2) -> bool {
        self.triangles.position(uv).is_some_and(|position| self.voxels.has_flat_list(position))
    }
}
