//! Whole elements in a flat texture: on its torus, over a photo that is retouched, or on the infinite canvas.

use std::sync::Arc;

use glam::{BVec2, I64Vec2, IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::assign::SlotLabels;
use super::courses::{BlockLibrary, FlatCourses, PhotoOrder};
use super::group::{ElementGroup, covered_joint_share, covered_shares};
use super::placement::{FilledSlots, Shown};
use super::slots::FlatSlots;
use super::template::{self, Template};
use super::{FoundElements, irregular, periodic, variation_byte};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::exemplar::elements::Arrangement;
use crate::method::parallel::coordinates::{CoordinateFrame, FineCoord};
use crate::method::parallel::guide::Labeling;
use crate::method::parallel::source::ParallelSource;
use crate::method::parallel::window::Window;
use crate::raster::{Depth, Grid, Image, filter, points};
use crate::scene::ParallelSpec;

/// Inpainting replaces an element if the hole covers this share of it. A smaller gap is filled with patches, which
/// match the rest of the element better than another element would.
const REPLACED_SHARE: f32 = 0.2;
/// It is also replaced if the hole covers this share of the joints around it, since patches bend a long joint.
const REPLACED_JOINT_SHARE: f32 = 0.12;
/// The positions that are tried for each border of a tileable output, and the points at which each is checked.
const BORDER_TRIALS: i32 = 24;
const BORDER_SAMPLES: i32 = 128;
/// The most points at which the target labels are sampled, along each side.
const LABEL_SAMPLES: i32 = 512;
/// The most slots on a torus, which bounds time and memory. A larger tileable output repeats a template, in variants.
const MAX_SLOTS: f32 = 100_000.0;

/// The layouts of one flat material.
pub struct FlatElements {
    /// From the lowest.
    pub(super) layouts: Vec<FilledSlots<dyn FlatSlots>>,
    /// The size of the layouts' torus, in pixels of the output.
    pub(super) torus: IVec2,
    /// The point of the torus that lies at the canvas's origin.
    shift: I64Vec2,
    /// Present if the torus repeats over the canvas in variants.
    pub(super) template: Option<Template>,
}

/// The slots of a layout, and what else it has to say about them.
struct Geometry {
    slots: Box<dyn FlatSlots>,
    /// The element of the first source that each slot should keep, if any should.
    preferred: Vec<Option<u32>>,
    /// Whether each slot replaces what the photo has there, if some do not.
    is_new: Option<Vec<bool>>,
}

/// The elements of the first source that retouching leaves where they are, in ascending order.
fn kept_elements(group: &ElementGroup, spec: &ParallelSpec, hole: Option<&Grid<bool>>) -> Vec<u32> {
    let (segmentation, allowed) = (&group.sources[0].segmentation, &group.sources[0].allowed);
    let size = segmentation.size().as_vec2();
    let border = spec.make_tile.0 * size.min_element();
    let covered = hole.map_or(vec![0.0; allowed.len()], |hole| covered_shares(segmentation, hole));
    let loses_joints =
        |element| hole.is_some_and(|hole| covered_joint_share(segmentation, element, hole) >= REPLACED_JOINT_SHARE);
    let is_kept = |&index: &usize| {
        let (element, center) = (&segmentation.elements[index], segmentation.elements[index].center.rem_euclid(size));
        match border > 0.0 {
            true => covered[index] == 0.0 && !element.is_cut && center.min(size - center).min_element() >= border,
            false => covered[index] == 0.0 || (covered[index] < REPLACED_SHARE && !loses_joints(element)),
        }
    };
    (0..allowed.len()).filter(|_| spec.retouches()).filter(is_kept).map(|index| index as u32).collect()
}

/// `torus` is in pixels of the sources.
fn geometry(group: &ElementGroup, spec: &ParallelSpec, torus: Vec2, kept: &[u32], seed: u32) -> Option<Geometry> {
    let only_inpaints = spec.inpaint.is_some() && spec.make_tile.0 == 0.0;
    let slots = match &group.arrangement {
        Arrangement::Courses(coursing) => {
            let library = BlockLibrary::new(&group.sources, coursing.clone())?;
            if only_inpaints {
                let (courses, is_new) = FlatCourses::inpainted(library, kept, seed);
                return Some(Geometry { slots: Box::new(courses), preferred: Vec::new(), is_new: Some(is_new) });
            }
            // A spliced plank is as long as its row, so it cannot end where its label does.
            let library = Some(library).filter(|library| spec.labels.is_none() || !library.has_planks())?;
            let order = if spec.retouches() { PhotoOrder::Keep } else { PhotoOrder::Shuffle };
            let courses = FlatCourses::new(library, torus, order, seed)?;
            let preferred = if spec.retouches() { courses.kept_models(kept) } else { Vec::new() };
            return Some(Geometry { slots: Box::new(courses), preferred, is_new: None });
        }
        Arrangement::Periodic(_) => periodic::flat(&group.sources, torus, kept, seed)?,
        Arrangement::Irregular => irregular::flat(&group.sources, torus, kept, seed)?,
    };
    let is_new = only_inpaints.then(|| (0..slots.slots().len()).map(|slot| slot >= kept.len()).collect());
    Some(Geometry { slots, preferred: Vec::new(), is_new })
}

/// The point of a torus at which a tileable output should begin, so that its borders avoid the joints: an edge there
/// would show wherever a sampler clamps.
fn quiet_corner(slots: &dyn FlatSlots, torus: Vec2) -> Vec2 {
    let along = |axis: usize| {
        let across = Vec2::AXES[axis];
        let crossings = |at: f32| {
            let slot = |i: i32, reach: f32| {
                let position =
                    across * (at + reach) + (1.0 - across) * torus * (i as f32 + 0.5) / BORDER_SAMPLES as f32;
                slots.locate(position.rem_euclid(torus)).slot
            };
            let changes = |reach: f32| (0..BORDER_SAMPLES).filter(|&i| slot(i, -reach) != slot(i, reach)).count();
            changes(3.0) + changes(8.0)
        };
        (0..BORDER_TRIALS).map(|trial| 5.0 * trial as f32).min_by_key(|&at| crossings(at)).unwrap_or(0.0)
    };
    Vec2::new(along(0), along(1))
}

/// The target's labels over the slots. The target covers `size` pixels of the sources, from the torus's origin.
fn slot_labels(group: &ElementGroup, slots: &dyn FlatSlots, labeling: &Labeling, size: Vec2) -> SlotLabels {
    let target = &labeling.target_labels;
    let count = target.size.min(IVec2::splat(LABEL_SAMPLES));
    let sample = |p: &IVec2| {
        let shares = (p.as_vec2() + 0.5) / count.as_vec2();
        (slots.locate(shares * size).slot, target[(shares * target.size.as_vec2()).as_ivec2()])
    };
    let samples = points(count).collect::<Vec<_>>().par_iter().map(sample).collect();
    SlotLabels::new(slots.slots().len(), samples, group.element_labels(&labeling.exemplar_labels))
}

impl FoundElements<'_> {
    /// Lays the elements out for `frame`, unless there are none or they do not suit it.
    pub fn flat(
        &self,
        exemplars: &[Exemplar],
        source: &ParallelSource,
        frame: &CoordinateFrame,
        target: Option<&Image>,
    ) -> Result<Option<FlatElements>> {
        let (spec, seed, Some(first)) = (self.spec, self.material.seed, self.groups.first()) else { return Ok(None) };
        let wrap = BVec2::splat(frame.toroidal);
        let labeling = target.map(|target| Labeling::new(exemplars, source, spec, target, frame.visible().size, wrap));
        let labeling = labeling.transpose()?;

        let (photo, is_finite) = (exemplars[0].size, frame.toroidal || labeling.is_some() || spec.retouches());
        let is_huge =
            (frame.size.as_vec2() / photo.as_vec2()).element_product() * first.element_count() as f32 > MAX_SLOTS;
        let uses_template = !is_finite || (is_huge && labeling.is_none() && !spec.retouches());
        let torus = match () {
            _ if uses_template => template::size(first, frame),
            _ if spec.inpaint.is_some() && !frame.toroidal => IVec2::select(exemplars[0].tiles, photo, photo * 5 / 4),
            _ if frame.toroidal => frame.size,
            // With a margin, what is cut off at one border does not come back at the other.
            _ => frame.size + photo / 2,
        };
        let place = |group: &Arc<ElementGroup>| {
            let (kept, scale) = (kept_elements(group, spec, source.paint[0].hole.as_ref()), group.scale());
            let Geometry { slots, preferred, is_new } = geometry(group, spec, torus.as_vec2() / scale, &kept, seed)?;
            let labels = labeling.as_ref().map(|own| slot_labels(group, &*slots, own, frame.size.as_vec2() / scale));
            let mut placement = FilledSlots::new(group, slots, labels.as_ref(), &preferred, seed)?;
            placement.shown.iter_mut().zip(is_new.into_iter().flatten()).for_each(|(shown, is_new)| *shown &= is_new);
            Some(placement)
        };
        let obstacle =
            if spec.inpaint.is_some() { "the hole covers little of each" } else { "the output is too small for them" };
        let mut layouts = self.lay_out(place, obstacle);
        let Some(lowest) = layouts.first_mut() else { return Ok(None) };
        if spec.retouches() {
            self.note("retouching replaces whole elements, so it can change pixels beyond the area that was asked for");
        }

        let scale = lowest.group.scale();
        let template = uses_template.then(|| Template::new(lowest, torus, frame, seed));
        let shift = match () {
            _ if labeling.is_some() => -frame.origin,
            _ if frame.toroidal && !uses_template && !spec.retouches() => {
                (quiet_corner(&*lowest.slots, torus.as_vec2() / scale) * scale).as_i64vec2()
            }
            _ => I64Vec2::ZERO,
        };
        Ok(Some(FlatElements { layouts, torus, shift, template }))
    }
}

impl FlatElements {
    /// Whether patches show between the elements.
    pub fn needs_patches(&self) -> bool {
        !self.layouts.iter().any(FilledSlots::is_opaque)
    }

    /// The topmost layout that shows something `offset` pixels from the corner of the canvas's `pixel`, and what.
    fn at(&self, pixel: I64Vec2, offset: f32) -> Option<(&FilledSlots<dyn FlatSlots>, Shown)> {
        let (pixel, torus) = (pixel + self.shift, self.torus.as_i64vec2());
        let period = pixel.div_euclid(torus);
        let position = (pixel - period * torus).as_vec2() + offset;
        self.layouts.iter().rev().find_map(|layout| {
            let point = template::locate(layout, position, self.torus);
            let variant = self.template.as_ref().map_or(0, |template| template.variant(period, position, point.slot));
            Some((layout, layout.at(point, variant)?))
        })
    }

    /// The coordinate of a texel whose centre shows `shown`.
    pub(super) fn coordinate(group: &ElementGroup, shown: Shown, reduction: i32) -> FineCoord {
        let layer = group.layers[shown.fit.source as usize];
        let extent = filter::div_ceil(layer.size, reduction).as_vec2();
        let center = group.exemplar_position(shown.fit.source, shown.position) / reduction as f32;
        // A flipped layer is mirrored about the middle of its whole texels.
        let corner = layer.orientation.vector(center - extent / 2.0) + layer.orientation.axes(extent) / 2.0 - 0.5;
        let period =
            layer.orientation.axes(Vec2::select(layer.wrap, layer.size.as_vec2() / reduction as f32, Vec2::ZERO));
        let corner = Vec2::select(corner.cmplt(Vec2::ZERO), corner + period, corner);
        FineCoord::new(corner, layer.orientation.axes(extent), layer.layer, variation_byte(shown.key))
    }

    /// The coordinates in `window`, over those of the `patches` if it [needs](Self::needs_patches) them.
    pub fn coordinates(&self, window: Window, reduction: i32, patches: Option<&Grid<u32>>) -> Grid<FineCoord> {
        Grid::from_fn(window.size, |p| {
            let corner = (window.origin + p.as_i64vec2()) * i64::from(reduction);
            let own = self.at(corner, reduction as f32 / 2.0);
            let own = own.map(|(layout, shown)| Self::coordinate(&layout.group, shown, reduction));
            own.unwrap_or_else(|| FineCoord::whole(patches.map_or(0, |codes| codes[p])))
        })
    }

    /// The element ID map of the output of `frame`.
    pub fn ids(&self, frame: &CoordinateFrame) -> Image {
        Image::from_fn(frame.size, 3, Depth::U8, |p| {
            let own = self.at(frame.origin + p.as_i64vec2(), 0.5);
            own.map_or(Vec3::ZERO, |(layout, shown)| layout.id_color(shown)).extend(1.0)
        })
    }
}
