//! Elements on the infinite canvas. One torus of slots, the *template*, repeats over it. The template is divided into
//! regions and filled in a few variants, and each region of the canvas shows one of them by hash. So the joints repeat
//! after several photos' widths, but the elements between them never do, and any window costs only look-ups.

use glam::{I64Vec2, IVec2, Vec2};
use serde_json::{Value, json};

use super::FlatElements;
use super::courses::{BlockLibrary, FlatCourses};
use super::group::ElementGroup;
use super::placement::FilledSlots;
use super::slots::{FlatSlots, SlotPoint};
use crate::exemplar::elements::Arrangement;
use crate::hash;
use crate::method::parallel::coordinates::{CoordinateFrame, FineCoord};
use crate::raster::{Grid, filter};

/// The template's side, in photos, and its least side in pixels of the sources. Larger repeats its joints less often,
/// and takes longer to lay out and more memory to export.
const PHOTOS: i32 = 4;
const MIN_SIDE: f32 = 1536.0;
/// Its longest side, in texels.
const MAX_TEXELS: i32 = 2048;
/// The regions along each side. `templates/parallel/template.wgsl` gets this and the next two.
const REGIONS: i32 = 4;
const VARIANTS: usize = 3;
/// Added to a region's index, which is at most half a template outside it, to store that in four bits.
const REGION_BIAS: i32 = 6;

pub struct Template {
    /// The centre of each slot, in pixels of the output.
    centers: Vec<Vec2>,
    size: Vec2,
    /// The regions after which a tileable output repeats.
    period: Option<I64Vec2>,
    seed: u32,
}

/// The template's size in pixels, which is a whole number of texels. That of a tileable output divides it.
pub fn size(group: &ElementGroup, frame: &CoordinateFrame) -> IVec2 {
    let scale = group.scale();
    let wanted = (group.sources[0].segmentation.size() * PHOTOS).as_vec2();
    let wanted = wanted * (MIN_SIDE / wanted).ceil();
    let wanted = wanted.min((MAX_TEXELS * frame.reduction) as f32 / scale);
    if frame.toroidal {
        let side = |axis: usize| {
            let most = (frame.size[axis] as f32 / (wanted * scale)[axis]) as i32;
            frame.size[axis] / (1..=most).rev().find(|parts| frame.size[axis] % parts == 0).unwrap_or(1)
        };
        return IVec2::new(side(0), side(1));
    }
    let natural = match &group.arrangement {
        Arrangement::Courses(coursing) => BlockLibrary::new(&group.sources[..1], coursing.clone()),
        _ => None,
    };
    let natural = natural.map_or(wanted, |library| FlatCourses::natural_size(&library, wanted));
    filter::div_ceil((natural * scale).round().as_ivec2(), frame.reduction) * frame.reduction
}

/// The point of `layout` at `position`, in pixels of the output. That may be a little beyond the `torus`.
pub fn locate(layout: &FilledSlots<dyn FlatSlots>, position: Vec2, torus: IVec2) -> SlotPoint {
    let position = Vec2::select(position.cmpge(torus.as_vec2()), position - torus.as_vec2(), position);
    layout.slots.locate(position / layout.group.scale())
}

impl Template {
    /// Gives `layout`, whose torus has `size` pixels, its variants.
    pub fn new(layout: &mut FilledSlots<dyn FlatSlots>, size: IVec2, frame: &CoordinateFrame, seed: u32) -> Self {
        let (scale, period) =
            (layout.group.scale(), frame.toroidal.then(|| (frame.size / size * REGIONS).as_i64vec2()));
        let centers =
            layout.slots.slots().iter().map(|slot| (slot.center.truncate() * scale).rem_euclid(size.as_vec2()));
        let template = Self { centers: centers.collect(), size: size.as_vec2(), period, seed };
        let region = |(&center, slot)| template.region(center, slot).dot(IVec2::new(1, REGIONS)) as u32;
        layout.vary(VARIANTS, &template.centers.iter().zip(0..).map(region).collect::<Vec<_>>());
        template
    }

    /// The region of the centre of `slot`, as seen from `position` in it. Across the template's border, that is a
    /// region of the next period.
    fn region(&self, position: Vec2, slot: u32) -> IVec2 {
        let center = self.centers[slot as usize];
        let own = (center / self.size * REGIONS as f32).as_ivec2().min(IVec2::splat(REGIONS - 1));
        own + ((position - center) / self.size).round().as_ivec2() * REGIONS
    }

    /// The variant of `slot` at `position` in the template's copy of index `period`.
    pub fn variant(&self, period: I64Vec2, position: Vec2, slot: u32) -> usize {
        let region = period * i64::from(REGIONS) + self.region(position, slot).as_i64vec2();
        let region = self.period.map_or(region, |period| region.rem_euclid(period)).as_uvec2();
        hash::fold(hash::fold(self.seed, region.x), region.y) as usize % VARIANTS
    }
}

impl FlatElements {
    /// The template as `templates/parallel/template.wgsl` reads it, if that is all there is to the canvas. Each texel
    /// of each variant holds the 24 bits that `pack` gives for its coordinate, and above them its slot's region.
    /// Also returns the constants of that shader.
    pub fn template_table(
        &self,
        reduction: i32,
        pack: impl Fn(FineCoord) -> u32 + Sync,
    ) -> Option<(Vec<Grid<u32>>, Value)> {
        let (template, layout) = (self.template.as_ref()?, &self.layouts[0]);
        let texels = Grid::from_fn(self.torus / reduction, |p| {
            let position = (p * reduction).as_vec2() + reduction as f32 / 2.0;
            let point = locate(layout, position, self.torus);
            let region = (template.region(position, point.slot) + REGION_BIAS).as_uvec2();
            std::array::from_fn::<u32, VARIANTS, _>(|variant| {
                let coordinate =
                    layout.at(point, variant).map(|shown| Self::coordinate(&layout.group, shown, reduction));
                coordinate.map_or(0, &pack) | region.x << 24 | region.y << 28
            })
        });
        let constants =
            json!({ "seed": template.seed, "regions": REGIONS, "variants": VARIANTS, "region_bias": REGION_BIAS });
        Some(((0..VARIANTS).map(|variant| texels.map(|variants| variants[variant])).collect(), constants))
    }
}
