//! Umbrella textures, after *Just-in-Time Texture Synthesis* (Wang et al. 2013).
//!
//! An *umbrella* is a textured triangle fan: a centre with a star-shaped contour. A few cut-outs become base umbrellas,
//! which are varied, arranged on a tile, and merged into levels of detail. The texture is never stored: the generated
//! shader finds the umbrellas over a point, or along a ray. Lengths are in *tiles*: the tile is the unit square of UV
//! space, with y down. The elements may also be arranged on a mesh itself: see [`surface`].

mod arrange;
mod base;
mod cells;
mod cutout;
mod density;
mod merge;
mod morph_targets;
mod random;
mod rasterize;
#[cfg(test)]
mod reference;
mod scatter;
mod stacking;
mod star;
mod surface;
mod table;
mod variant;
mod vertices;

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4};
use serde_json::{Value, json};

use super::Synthesized;
use super::report::{ElementsPerCell, EqualTexture, MethodReport, StorageReport, UmbrellaReport};
use crate::error::Result;
use crate::exemplar::Map;
use crate::gpu::Gpu;
use crate::material::{Alpha, DataTexture, Function, Material, MaterialInfo, Relief, identifier};
use crate::mesh::Surface;
use crate::method::Context;
use crate::progress::Observer;
use crate::raster::{Depth, color};
use crate::scene::{BackgroundKind, Form, MaterialSpec, Transition, UmbrellaSpec};
use crate::shader::Shader;
use arrange::Arranged;
use base::BaseAtlas;
use cells::{CellEntry, PlacedContour};
use scatter::BucketGrid;
use surface::SurfaceLookup;
use table::UmbrellaTable;
use variant::Variant;

/// Cells of the finest grid across a typical element. More shorten the list of each cell, but enlarge the table and
/// make a ray cross more cells.
const CELLS_PER_ELEMENT: f32 = 3.0;
/// When a typical element is this many pixels across, only merged umbrellas are drawn. More aliases less, but needs
/// more merged umbrellas.
const MERGED_AT_PIXELS: f32 = 3.0;
/// Relief has its full height while a typical element spans more pixels than the first number, and is flat below the
/// second. Lower numbers keep relief further away, and march more rays.
const RELIEF_FADE_PIXELS: [f32; 2] = [24.0, 10.0];
/// The same on a surface, where relief keeps its height and cross-fades. The ghosting of that shows unless it is small.
const SURFACE_FADE_PIXELS: [f32; 2] = [9.0, 6.0];
/// Dark soil, in sRGB.
const DEFAULT_BACKGROUND: Vec3 = Vec3::new(0.2, 0.16, 0.12);

/// How the shader finds the elements near a point.
enum Lookup {
    Tile(BucketGrid<CellEntry>),
    Surface(Box<SurfaceLookup>),
}

pub struct UmbrellaPlan {
    info: MaterialInfo,
    material: MaterialSpec,
    spec: UmbrellaSpec,
    /// The background, unless that is a plain colour.
    under: Option<MaterialInfo>,
    /// The model's own maps, which the background reads after its own textures.
    underlay: Vec<DataTexture>,
    bases: BaseAtlas,
    variants: Vec<Variant>,
    arranged: Arranged,
    lookup: Lookup,
    table: UmbrellaTable,
    layout: vertices::VertexColorLayout,
    /// The pixel width of the first merged level, in tiles.
    finest: f32,
    /// An upper bound on the height of the relief, in tiles.
    top: f32,
    constants: Value,
}

/// Builds the finest grid. No umbrella is ever left out of a cell: too many in one cell is an error.
fn fill_grid(
    material: &MaterialSpec,
    spec: &UmbrellaSpec,
    arranged: &Arranged,
    variants: &[Variant],
) -> Result<BucketGrid<CellEntry>> {
    let side = (CELLS_PER_ELEMENT / arranged.typical).clamp(8.0, 1024.0) as i32;
    let contours = arranged.instances.iter().map(|one| PlacedContour {
        center: one.center,
        axes: one.axes,
        contour: &variants[one.variant].contour,
    });
    let grid = cells::bin(&contours.collect::<Vec<_>>(), side);
    let (index, fullest) =
        grid.cells.iter().map(Vec::len).enumerate().max_by_key(|&(_, count)| count).unwrap_or_default();
    if fullest > arrange::MAX_PER_CELL {
        let at = (IVec2::new(index as i32 % side, index as i32 / side).as_vec2() + 0.5) / side as f32;
        let message = format!(
            "{fullest} elements overlap near [{:.3}, {:.3}], and the limit is {}",
            at.x,
            at.y,
            arrange::MAX_PER_CELL
        );
        return Err(arrange::size_error(material, spec, message)
            .with_help("use fewer or smaller elements, or a more even `density`"));
    }
    Ok(grid)
}

fn merged_levels(spec: &UmbrellaSpec, finest: f32) -> usize {
    if spec.lod == Transition::None { 0 } else { merge::pixel_widths(finest).len() }
}

impl UmbrellaPlan {
    /// `under` describes the background, if that is a material.
    pub fn new(
        material: &MaterialSpec,
        spec: &UmbrellaSpec,
        surface: Option<&Surface>,
        under: Option<&MaterialInfo>,
        context: Context,
    ) -> Result<Self> {
        let spokes = spec.vertices.map_or(32, |vertices| vertices.0 as usize / 4 * 4);
        let bases = BaseAtlas::new(cutout::load(material, spec, context)?, spokes);
        let variants = variant::diversify(&bases.all, spec, material.seed)?;
        let (arranged, top, mut lookup) = match surface {
            Some(surface) => {
                let (arranged, top, lookup) =
                    surface::arrange(material, spec, (&bases.all, &variants), surface, context.observer)?;
                (arranged, top, Lookup::Surface(lookup.into()))
            }
            None => {
                let mut arranged = arrange::arrange(material, spec, &bases.all, &variants)?;
                arrange::check_depth(material, spec, &arranged, &variants)?;
                let top = stacking::stack(&mut arranged, &variants, spec.form, material.seed);
                let grid = fill_grid(material, spec, &arranged, &variants)?;
                (arranged, top, Lookup::Tile(grid))
            }
        };

        let finest = (arranged.typical / MERGED_AT_PIXELS).clamp(1.0 / 1024.0, 0.25);
        let mut table = UmbrellaTable::new(&bases, &variants, (&arranged.instances, top), merged_levels(spec, finest));
        match &mut lookup {
            Lookup::Tile(grid) => table.add_tile(grid, (&arranged.instances, spec.form, top)),
            Lookup::Surface(lookup) => lookup.encode(&mut table.words),
        }
        if table.words.len() > table::MAX_WORDS {
            let error = arrange::size_error(material, spec, "the arrangement is too large to encode".into());
            return Err(error.with_help(match surface {
                Some(_) => "use fewer elements, a mesh with fewer triangles, or `mapping = \"tile\"`",
                None => "lower `count` or `coverage`, or give the elements more similar sizes",
            }));
        }
        let mut plan = Self {
            info: MaterialInfo::default(),
            material: material.clone(),
            spec: spec.clone(),
            under: under.cloned(),
            underlay: Vec::new(),
            layout: vertices::VertexColorLayout::new(variants.len(), finest, spec.lod == Transition::Morph),
            constants: Value::Null,
            bases,
            variants,
            arranged,
            lookup,
            table,
            finest,
            top,
        };
        plan.generate()?;
        Ok(plan)
    }

    /// Generates the material's function.
    fn generate(&mut self) -> Result<()> {
        self.constants = self.specialize(&self.material, &self.spec, self.under.as_ref());
        self.info = self.describe(&self.material, &self.spec, self.under.as_ref())?;
        Ok(())
    }

    /// Puts a model's own maps, `textures`, under the background. `underlay` describes it once it lies over them.
    pub fn underlay_background(
        &mut self,
        underlay: impl FnOnce(MaterialInfo) -> Result<MaterialInfo>,
        textures: &[DataTexture],
    ) -> Result<()> {
        let under = self.under.take().map_or_else(|| self.plain_background(), Ok)?;
        (self.under, self.underlay) = (Some(underlay(under)?), textures.to_vec());
        self.generate()
    }

    /// A background of one colour, as a material.
    fn plain_background(&self) -> Result<MaterialInfo> {
        let (prefix, color) =
            (identifier(&format!("{}_under", *self.material.name)), self.background_color(&self.spec));
        let wgsl =
            Shader::generate("templates/umbrella/plain.wgsl", &json!({ "prefix": prefix, "color": color }))?.wgsl;
        let alpha = if color.w == 0.0 { Alpha::Blend } else { Alpha::Opaque };
        Ok(MaterialInfo { function: Function { prefix, wgsl, ..Default::default() }, alpha, ..Default::default() })
    }

    fn surface(&self) -> Option<&SurfaceLookup> {
        match &self.lookup {
            Lookup::Surface(lookup) => Some(lookup),
            Lookup::Tile(_) => None,
        }
    }

    /// Whether the background is synthesized on the same surface, and not repeated over its UVs.
    pub fn has_background_on_surface(&self) -> bool {
        self.surface().is_some() && (self.spec.under_on_surface.is_some() || self.spec.under.is_none())
    }

    /// The cells along the longest side of the finest grid, and the length of each cell's list. On a surface, that
    /// leaves out the cells in empty space.
    fn cell_lists(&self) -> (i32, Vec<usize>) {
        match &self.lookup {
            Lookup::Tile(grid) => (grid.side, grid.cells.iter().map(Vec::len).collect()),
            Lookup::Surface(lookup) => lookup.cell_lists(),
        }
    }

    /// The background's linear colour and alpha, if it is not a material. A transparent one takes an element's colour,
    /// so that filtering does not darken the edges.
    fn background_color(&self, spec: &UmbrellaSpec) -> Vec4 {
        match spec.background.as_ref().map(|background| &background.0) {
            Some(BackgroundKind::Transparent) => self.bases.all[0].mean.map(color::linear_from_srgb).extend(0.0),
            Some(BackgroundKind::Color(given)) => given.map(color::linear_from_srgb).extend(1.0),
            _ => DEFAULT_BACKGROUND.map(color::linear_from_srgb).extend(1.0),
        }
    }

    /// The constants of the templates.
    fn specialize(&self, material: &MaterialSpec, spec: &UmbrellaSpec, under: Option<&MaterialInfo>) -> Value {
        let fade_pixels = if self.surface().is_some() { SURFACE_FADE_PIXELS } else { RELIEF_FADE_PIXELS };
        let repeats = spec.background_repeats.filter(|_| !self.has_background_on_surface());
        json!({
            "prefix": identifier(&material.name),
            "on_surface": self.surface().map(SurfaceLookup::constants),
            "udim_grid": material.udim_layout.map(|layout| layout.grid),
            "maps": self.bases.names(),
            "atlas_size": self.bases.size,
            "padding": self.bases.padding,
            "hard_edges": self.bases.has_hard_edges(),
            "spokes": self.variants[0].to_slot.len(),
            "solid": spec.form == Form::Solid,
            "addresses": self.table.addresses,
            "layout": self.layout,
            "side": self.cell_lists().0,
            "top": self.top,
            "typical": self.arranged.typical,
            "finest": self.finest,
            "levels": merged_levels(spec, self.finest),
            "morphs": spec.lod == Transition::Morph,
            "anisotropy": spec.anisotropy.map_or(8, |taps| taps.0),
            "marches": spec.relief.unwrap_or(true),
            "taper": fade_pixels.map(|pixels| self.arranged.typical / pixels),
            "roughness": material.roughness,
            "metallic": material.metallic,
            "background": self.background_color(spec),
            "under": under.map(|under| &under.function),
            "under_repeats": repeats.map_or(1, |repeats| repeats.0),
        })
    }

    /// The most umbrellas in a cell.
    fn fullest(&self) -> u32 {
        self.cell_lists().1.into_iter().max().unwrap_or(0) as u32
    }

    fn describe(
        &self,
        material: &MaterialSpec,
        spec: &UmbrellaSpec,
        under: Option<&MaterialInfo>,
    ) -> Result<MaterialInfo> {
        let own = ["table", "vertices"].into_iter().chain(self.bases.names()).map(str::to_owned);
        let below = under.iter().flat_map(|under| &under.function.textures).map(|name| format!("under_{name}"));
        let below_reads = under.map_or([0; 2], |under| under.function.reads);
        let [least, most] = self.surface().map_or([2; 2], SurfaceLookup::reads);
        let reads_each = if self.surface().is_some() { 19 } else { 13 } + self.bases.names().len() as u32;
        let has_relief = f32::from(spec.relief.unwrap_or(true));
        let function = Function {
            wgsl: Shader::generate("templates/umbrella/material.wgsl", &self.constants)?.wgsl,
            prefix: identifier(&material.name),
            textures: own.chain(below).collect(),
            reads: [least + below_reads[0], most + self.fullest() * reads_each + below_reads[1]],
            relief: Some(Relief {
                height: has_relief * self.top,
                reach: self.surface().map(|lookup| has_relief * lookup.reach_in_metres()),
            }),
            ..Default::default()
        };
        let is_transparent = under.map_or(self.background_color(spec).w == 0.0, |under| under.alpha != Alpha::Opaque);
        let emissive =
            under.and_then(|under| under.formats.get_key_value(&Map::Emissive)).map(|(map, format)| (*map, *format));
        let formats = [
            (Map::Color, (3 + usize::from(is_transparent), Depth::U8)),
            (Map::Normal, (3, Depth::U8)),
            (Map::Orm, (3, Depth::U8)),
            (Map::Height, (1, Depth::U16)),
        ];
        Ok(MaterialInfo {
            name: material.name.to_string(),
            function,
            size: material.size.as_ref().map_or(IVec2::splat(2048), |size| size.0),
            formats: formats.into_iter().chain(emissive).collect(),
            tiles: self.surface().is_none() && material.tile.as_ref().is_none_or(|tile| **tile),
            minifies: true,
            span: Vec2::splat(1.0 / self.arranged.largest),
            alpha: if is_transparent { Alpha::Blend } else { Alpha::Opaque },
            roughness: material.roughness,
            metallic: material.metallic,
            sketch: None,
        })
    }

    /// What the manifest says of the arrangement.
    fn report(&self) -> UmbrellaReport {
        let (cells, lists) = self.cell_lists();
        let mean = lists.iter().sum::<usize>() as f32 / lists.len().max(1) as f32;
        UmbrellaReport {
            elements: self.bases.all.iter().map(|base| base.cutout.name.clone()).collect(),
            count: self.arranged.instances.len(),
            vertices: self.variants[0].to_slot.len(),
            cells,
            per_cell: ElementsPerCell { mean: (f64::from(mean) * 10.0).round() / 10.0, most: self.fullest() },
            merged: None,
            storage: StorageReport::default(),
        }
    }

    pub fn info(&self) -> &MaterialInfo {
        &self.info
    }

    /// The side, in samples, of the image that the merged levels are made from.
    fn raster_side(&self) -> u32 {
        (merge::SAMPLES_PER_PIXEL / self.finest).ceil() as u32
    }

    /// Whether `p` lies within the contour of an element.
    fn is_covered(&self, p: Vec2) -> bool {
        let grid = match &self.lookup {
            Lookup::Tile(grid) => grid,
            Lookup::Surface(lookup) => return lookup.is_covered(p),
        };
        grid.near(p, 0).any(|entry| {
            let instance = &self.arranged.instances[entry.index];
            let unit = instance.axes.inverse() * (p - entry.shift.as_vec2() - instance.center);
            self.variants[instance.variant].contour.relative_radius(unit) <= 1.0
        })
    }

    /// The shaders that synthesis runs, apart from the material's own.
    pub fn shaders(&self) -> Result<Vec<Shader>> {
        let mut constants = self.constants.clone();
        constants["raster_side"] = self.raster_side().into();
        (self.spec.lod != Transition::None)
            .then(|| Shader::generate("templates/umbrella/rasterize.wgsl", &constants))
            .into_iter()
            .collect()
    }

    /// §7.1, the average case: this material's bytes on a GPU, compared with those of mipmapped textures that store the
    /// same detail.
    fn storage(&self, textures: &[DataTexture]) -> StorageReport {
        let bytes: u64 = textures.iter().map(DataTexture::resident_bytes).sum();
        let texel: u64 = self
            .bases
            .names()
            .iter()
            .map(|&name| match name {
                "color" | "normal" => 4,
                name => u64::from(name == "roughness"),
            })
            .sum();
        let side = self.arranged.resolution.round() as u64;
        let equal = side * side * texel * 4 / 3;
        StorageReport {
            bytes,
            equal_texture: EqualTexture { side, bytes: equal },
            ratio: (equal * 10 / bytes) as f64 / 10.0,
        }
    }

    /// `under` is the background, if that is a material.
    pub fn synthesize(mut self, gpu: &Gpu, under: Option<Material>, observer: &dyn Observer) -> Result<Synthesized> {
        let own = [self.table.texture(), self.layout.texture(&self.variants, &[])];
        let textures = own.into_iter().chain(self.bases.textures()).collect();
        let mut material = Material { info: self.info.clone(), textures, wrap: BVec2::FALSE };
        let mut report = self.report();
        if let Some(shader) = self.shaders()?.pop() {
            let image = rasterize::rasterize(gpu, &shader, &material, self.raster_side(), observer)?;
            let centers = self.arranged.instances.iter().map(|instance| instance.center).collect();
            let levels =
                merge::levels(image, |p| self.is_covered(p), centers, self.finest, self.spec.lod == Transition::Morph);
            self.table.add_levels(&levels);
            material.textures[..2]
                .clone_from_slice(&[self.table.texture(), self.layout.texture(&self.variants, &levels)]);
            report.merged = Some(levels.iter().map(|level| level.umbrellas.len()).collect());
        }
        report.storage = self.storage(&material.textures);
        material.wrap = under.as_ref().map_or(material.wrap, |under| under.wrap);
        let below = under.into_iter().flat_map(|under| under.textures).chain(self.underlay);
        material
            .textures
            .extend(below.map(|texture| DataTexture { name: format!("under_{}", texture.name), ..texture }));
        Ok(Synthesized { report: MethodReport { umbrellas: Some(report), ..Default::default() }, ..material.into() })
    }
}
