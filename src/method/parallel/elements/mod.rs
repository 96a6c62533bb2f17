//! Lays out the whole elements of an exemplar, in place of patches.
//!
//! Each arrangement has a layout that divides the output into slots, flat or on a mesh: `courses`, `periodic` and
//! `irregular`. One [`assign`]ment then decides which element each slot shows. Where labels or inpainting leave slots
//! out, patches show through.

mod assign;
mod courses;
mod flat;
mod group;
mod irregular;
mod periodic;
mod placement;
mod slots;
mod surface;
mod template;

use std::sync::Arc;

use glam::Vec3;

pub use flat::FlatElements;
pub use surface::SurfaceElements;

use super::source::ParallelSource;
use super::{Context, SideFile};
use crate::error::Result;
use crate::exemplar::Exemplar;
use crate::material::ToneShift;
use crate::raster::{Image, codec};
use crate::scene::{ElementsSetting, MaterialSpec, ParallelSpec, Regularity};
use group::ElementGroup;
use placement::FilledSlots;
use slots::Slots;

/// At full `element_variation`, an element's brightness changes by up to this many stops, and its red against its blue
/// by up to twice this many.
const BRIGHTNESS_STOPS: f32 = 0.8;
const WARMTH_STOPS: f32 = 0.12;

/// The elements of a material's exemplars, before they are laid out.
pub struct FoundElements<'a> {
    material: &'a MaterialSpec,
    spec: &'a ParallelSpec,
    context: Context<'a>,
    /// One for each exemplar that has elements.
    groups: Vec<Arc<ElementGroup>>,
}

/// The byte from which [`tone_variation`] makes a placed element's change of tone. It is never 0.
fn variation_byte(key: u32) -> u8 {
    (key % 255) as u8 + 1
}

/// The change of tone for a [`variation_byte`]: five bits of brightness, and three of warmth. 0 changes nothing.
pub fn tone_variation(byte: u8, amount: f32) -> ToneShift {
    let (brightness, warmth) = (f32::from(byte >> 3) / 15.5 - 1.0, f32::from(byte & 7) / 3.5 - 1.0);
    let stops = BRIGHTNESS_STOPS * brightness + WARMTH_STOPS * warmth * Vec3::new(1.0, 0.0, -1.0);
    ToneShift::new(stops * amount * f32::from(byte != 0), 0.0)
}

/// An element ID map as a file beside the material's maps.
pub fn id_file(ids: &Image) -> Result<SideFile> {
    Ok(SideFile { key: "element_ids", name: "element_ids.png", bytes: codec::encode(ids)?.into() })
}

/// Whether an exemplar's elements are looked for. `has_large_units` tells whether it has a lattice of them.
fn is_wanted(exemplar: &Exemplar, spec: &ParallelSpec, has_large_units: &dyn Fn() -> Result<bool>) -> Result<bool> {
    Ok(match exemplar.spec.elements.as_deref() {
        Some(setting) => !matches!(setting, ElementsSetting::None),
        None if exemplar.spec.lattice.as_ref().is_some_and(|lattice| lattice.0 == Regularity::None) => false,
        None => exemplar.spec.version.defaults().finds_elements || spec.element_key().is_some() || has_large_units()?,
    })
}

impl<'a> FoundElements<'a> {
    /// Finds the elements that the scene asks for. Version 1 asks only for those of a lattice that `has_large_units`.
    pub fn new(
        material: &'a MaterialSpec,
        spec: &'a ParallelSpec,
        (exemplars, source): (&[Exemplar], &ParallelSource),
        has_large_units: &dyn Fn() -> Result<bool>,
        context: Context<'a>,
    ) -> Result<Self> {
        let mut found = Self { material, spec, context, groups: Vec::new() };
        if let Some(key) = spec.patch_key(material) {
            let is_explicit = |exemplar: &Exemplar| {
                exemplar.spec.elements.as_deref().is_some_and(|setting| !matches!(setting, ElementsSetting::None))
            };
            if exemplars.iter().any(is_explicit) || spec.element_key().is_some() {
                found.note(&format!(
                    "`{key}` works on patches, so whole elements are not laid out; remove it to get them"
                ));
            }
            return Ok(found);
        }
        let scale = exemplars.iter().map(Exemplar::element_scale).fold(1.0, f32::max);
        for (index, exemplar) in exemplars.iter().enumerate() {
            let is_wanted = is_wanted(exemplar, spec, has_large_units)?;
            match is_wanted.then(|| exemplar.elements(scale, context.preparer)).transpose()?.flatten() {
                Some(elements) => {
                    found.groups.push(ElementGroup::new(exemplar, index, &elements, scale, source).into())
                }
                None if is_wanted && exemplar.spec.elements.is_some() => found.note(&format!(
                    "found no elements in the exemplar `{}`; `elements = \"PICTURE\"` marks them by hand",
                    *exemplar.spec.name
                )),
                None => {}
            }
        }
        if let Some(key) = spec.element_key().filter(|_| found.groups.is_empty()) {
            found.note(&format!("`{key}` has no effect, since no elements were found"));
        }
        Ok(found)
    }

    fn note(&self, text: &str) {
        self.context.observer.note(&format!("{}: {text}", *self.material.name));
    }

    /// Lays out all elements together with `place`. Under labels, exemplars that do not suit one another are laid out
    /// each on its own. `obstacle` says what else can keep `place` from succeeding. Returns the layouts from the lowest.
    fn lay_out<S: Slots + ?Sized>(
        &self,
        place: impl Fn(&Arc<ElementGroup>) -> Option<FilledSlots<S>>,
        obstacle: &str,
    ) -> Vec<FilledSlots<S>> {
        let all_have_elements = self.groups.len() == self.material.exemplars.len();
        let together = match &self.groups[..] {
            [only] if all_have_elements => Some(only.clone()),
            groups => all_have_elements.then(|| ElementGroup::merged(groups)).flatten().map(Arc::new),
        };
        let mut layouts: Vec<FilledSlots<S>> = together.as_ref().and_then(&place).into_iter().collect();
        if layouts.is_empty() && self.spec.labels.is_some() && self.material.exemplars.len() > 1 {
            layouts = self.groups.iter().filter_map(place).collect();
        }
        layouts.retain(|layout| layout.shown.contains(&true));
        for group in &self.groups {
            let exemplar = group.layers[0].exemplar;
            let (name, count) = (&*self.material.exemplars[exemplar].name, group.element_count());
            let whose =
                if self.material.exemplars.len() > 1 { format!(" in the exemplar `{name}`") } else { String::new() };
            let found = format!("found {count} elements {}{whose}", group.arrangement.describe(group.scale().x));
            if layouts.iter().any(|layout| layout.group.layers.iter().any(|layer| layer.exemplar == exemplar)) {
                self.note(&format!("{found}, and keeps them whole; `elements = \"none\"` turns that off"));
            } else if self.material.exemplars.len() > 1 && self.spec.labels.is_none() {
                self.note(&format!("{found}, but cannot mix them with the other exemplars, so patches are used"));
            } else {
                self.note(&format!(
                    "{found}, but uses patches, since too few of them are whole and unmasked, or {obstacle}"
                ));
            }
        }
        layouts
    }
}
