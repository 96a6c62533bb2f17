//! Whole elements on a mesh.

use std::sync::Arc;

use glam::{Mat2, Vec2, Vec3};
use rayon::prelude::*;

use super::assign::SlotLabels;
use super::courses::{BlockLibrary, SurfaceCourses};
use super::group::ElementGroup;
use super::placement::{FilledSlots, Shown};
use super::slots::{SlotPoint, SurfaceSlots};
use super::{FoundElements, irregular, periodic, tone_variation, variation_byte};
use crate::exemplar::elements::Arrangement;
use crate::material::{ExemplarAtlas, LocalMapping};
use crate::mesh::Surface;
use crate::mesh::sites::{Site, Sites};
use crate::method::parallel::guide::Labeling;
use crate::raster::{Depth, Image};
use crate::scene::Grain;

/// The target labels are sampled at about this many points for each slot, and at this many at most.
const SAMPLES_PER_SLOT: f32 = 24.0;
const MAX_SAMPLES: f32 = 400_000.0;

/// The layouts of one material on one surface.
pub struct SurfaceElements {
    /// From the lowest.
    layouts: Vec<FilledSlots<dyn SurfaceSlots>>,
    /// The metres that a pixel of an exemplar covers.
    pixel: f32,
    variation: f32,
}

fn slot_labels(group: &ElementGroup, slots: &dyn SurfaceSlots, labeling: &Labeling, surface: &Surface) -> SlotLabels {
    let count = (SAMPLES_PER_SLOT * slots.slots().len() as f32).min(MAX_SAMPLES);
    let sites = Sites::new(&surface.mesh, (surface.area / count).sqrt(), 2.0);
    let sample = |site: &Site| (slots.locate(site).0.slot, surface.painted(&labeling.target_labels, &site.point));
    let samples = sites.all.par_iter().map(sample).collect();
    SlotLabels::new(slots.slots().len(), samples, group.element_labels(&labeling.exemplar_labels))
}

impl FoundElements<'_> {
    /// Lays the elements out on `surface`, where a pixel of an exemplar covers `pixel` metres, unless there are none or
    /// they do not suit it.
    pub fn on_surface(&self, surface: &Surface, pixel: f32, labeling: Option<&Labeling>) -> Option<SurfaceElements> {
        let (mesh, grain, seed) = (&surface.mesh, self.material.grain.as_ref(), self.material.seed);
        let place = |group: &Arc<ElementGroup>| {
            let (pixel, top) = (pixel * group.scale().x, grain.unwrap_or(&Grain::Axis(Vec3::Y)));
            let slots: Box<dyn SurfaceSlots> = match &group.arrangement {
                Arrangement::Courses(coursing) => {
                    let library = BlockLibrary::new(&group.sources, coursing.clone())?;
                    Box::new(SurfaceCourses::new(library, mesh, pixel, grain, seed)?)
                }
                Arrangement::Periodic(_) => periodic::on_surface(&group.sources, mesh, pixel, top, seed)?,
                Arrangement::Irregular => irregular::on_surface(&group.sources, mesh, pixel, top, seed)?,
            };
            let labels = labeling.map(|labeling| slot_labels(group, &*slots, labeling, surface));
            FilledSlots::new(group, slots, labels.as_ref(), &[], seed)
        };
        let layouts = self.lay_out(place, "they are too small for this mesh at this `scale`");
        (!layouts.is_empty()).then_some(SurfaceElements { layouts, pixel, variation: self.spec.element_variation.0 })
    }
}

impl SurfaceElements {
    /// Whether patches show between the elements.
    pub fn needs_patches(&self) -> bool {
        !self.layouts.iter().any(FilledSlots::is_opaque)
    }

    /// The topmost layout that shows something at `site`, what it shows, and the tangent toward its source's top.
    fn at(&self, site: &Site) -> Option<(&FilledSlots<dyn SurfaceSlots>, Shown, Vec3)> {
        self.layouts.iter().rev().find_map(|layout| {
            let (point, up): (SlotPoint, Vec3) = layout.slots.locate(site);
            Some((layout, layout.at(point, 0)?, up))
        })
    }

    /// The mapping into `atlas` at `site`, unless patches show there. Its Jacobian leaves out the small warp.
    pub fn mapping(&self, site: &Site, atlas: &ExemplarAtlas) -> Option<LocalMapping> {
        let (layout, shown, up) = self.at(site)?;
        let layer = layout.group.layers[shown.fit.source as usize];
        let [x, y] = Vec2::AXES.map(|axis| layer.orientation.source_vector(axis) / self.pixel);
        let position = layout.group.exemplar_position(shown.fit.source, shown.position);
        Some(LocalMapping {
            position: atlas.places[layer.exemplar].corner.as_vec2() + position,
            up,
            to_exemplar: Mat2::from_cols(x, y),
            tone: tone_variation(variation_byte(shown.key), self.variation),
        })
    }

    /// The element ID map, in the atlas of `surface`.
    pub fn ids(&self, surface: &Surface) -> Image {
        let colors = surface.atlas.map(&surface.mesh, |(): &mut (), point| {
            self.at(&Site::at(&surface.mesh, point)).map_or(Vec3::ZERO, |(layout, shown, _)| layout.id_color(shown))
        });
        Image::from_fn(colors.size, 3, Depth::U8, |p| colors[p].extend(1.0))
    }
}
