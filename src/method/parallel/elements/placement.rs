//! A finished layout: slots, and the element that each shows.

use std::sync::Arc;

use glam::{Vec2, Vec3};

use super::assign::{Assignment, SlotLabels};
use super::group::ElementGroup;
use super::slots::{Fit, SlotPoint, Slots};
use crate::exemplar::elements::id_color;
use crate::hash;

/// A slot is shown if some element is within this squared distance of its label, which is so if about a quarter of
/// it wants that label. Elements thus reach out of their region, and cover what the patches below show of them.
const MAX_LABEL_MISMATCH: f32 = 1.1;
/// The largest mean [`Fit::distortion`] of a layout. An output that needs more is too small for its elements.
const MAX_MEAN_DISTORTION: f32 = 0.6;
/// Each exemplar must fit at least this share of the slots, or it would hardly appear.
const MIN_EXEMPLAR_SHARE: f32 = 0.1;

pub struct FilledSlots<S: ?Sized> {
    pub group: Arc<ElementGroup>,
    pub slots: Box<S>,
    /// For each variant, the index of each slot's fit.
    pub variants: Vec<Vec<u16>>,
    /// Whether each slot is shown. Patches show through the others.
    pub shown: Vec<bool>,
    seed: u32,
}

/// What a layout shows at one point.
#[derive(Clone, Copy)]
pub struct Shown {
    pub fit: Fit,
    /// In the fit's source.
    pub position: Vec2,
    /// Random bits that all points of one placed element share.
    pub key: u32,
}

impl<S: Slots + ?Sized> FilledSlots<S> {
    /// Returns `None` if the elements of `group` do not suit the `slots`.
    pub fn new(
        group: &Arc<ElementGroup>,
        slots: Box<S>,
        labels: Option<&SlotLabels>,
        preferred: &[Option<u32>],
        seed: u32,
    ) -> Option<Self> {
        let all = slots.slots();
        let has_place = |exemplar: usize| {
            let fitted = all.iter().filter(|slot| slot.fits.iter().any(|fit| group.exemplar_of(fit) == exemplar));
            fitted.count() as f32 >= MIN_EXEMPLAR_SHARE * all.len() as f32
        };
        let least = |fits: &[Fit]| fits.iter().map(|fit| fit.distortion).fold(f32::MAX, f32::min);
        let distortion = all.iter().map(|slot| least(&slot.fits)).sum::<f32>() / all.len() as f32;
        if all.is_empty()
            || distortion > MAX_MEAN_DISTORTION
            || !group.layers.iter().all(|layer| has_place(layer.exemplar))
        {
            return None;
        }
        let is_shown = |slot: usize| {
            let elements = 0..group.element_count() as u32;
            labels.is_none_or(|labels| {
                elements.into_iter().any(|element| labels.mismatch(slot, element) <= MAX_LABEL_MISMATCH)
            })
        };
        let variants = vec![Assignment { group, slots: all, labels, preferred, beside: &[] }.solve(seed)];
        Some(Self { group: group.clone(), shown: (0..all.len()).map(is_shown).collect(), slots, variants, seed })
    }

    /// Adds variants until there are `count`. Slots of different `regions` may show different variants, so no element
    /// gets a twin in any variant of a neighbour in another region.
    pub fn vary(&mut self, count: usize, regions: &[u32]) {
        let (group, slots) = (&*self.group, self.slots.slots());
        while self.variants.len() < count {
            let element = |slot: u32, choices: &Vec<u16>| {
                let fit = slots[slot as usize].fits[choices[slot as usize] as usize];
                group.number(fit.source, fit.element)
            };
            let beside = |slot: usize| -> Vec<u32> {
                let others = slots[slot].neighbors.iter().filter(|&&other| regions[other as usize] != regions[slot]);
                others.flat_map(|&other| self.variants.iter().map(move |choices| element(other, choices))).collect()
            };
            let beside: Vec<Vec<u32>> = (0..slots.len()).map(beside).collect();
            let seed = hash::fold(self.seed, self.variants.len() as u32);
            self.variants.push(Assignment { group, slots, labels: None, preferred: &[], beside: &beside }.solve(seed));
        }
    }

    /// Whether it hides everything below it.
    pub fn is_opaque(&self) -> bool {
        !self.shown.contains(&false)
    }

    /// What `variant` shows at `point`, unless its slot is hidden.
    pub fn at(&self, point: SlotPoint, variant: usize) -> Option<Shown> {
        let slot = Some(point.slot as usize).filter(|&slot| self.shown[slot])?;
        let index = self.variants[variant][slot] as usize;
        let fit = self.slots.slots()[slot].fits[index];
        let key = hash::fold(hash::fold(self.seed, self.slots.instance(point.slot)), index as u32);
        Some(Shown { fit, position: self.slots.warp(point, index), key })
    }

    /// The colour of `shown` in an element ID map. A slot may hold a block of several elements.
    pub fn id_color(&self, shown: Shown) -> Vec3 {
        let element = self.group.element_at(shown.fit.source, shown.position);
        element.map_or(Vec3::ZERO, |element| id_color(hash::fold(shown.key, element)))
    }
}
