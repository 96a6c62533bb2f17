//! Decides which element each slot shows, by iterated conditional modes: slot after slot takes the fit that costs least
//! beside the choices so far.

use glam::Vec4;

use super::group::ElementGroup;
use super::slots::{Fit, Slot};
use crate::hash;

/// The second sweep lets early slots react to their later neighbours.
const SWEEPS: usize = 2;
/// The costs. Raising one accepts more of the others. This one is for a [`Fit::distortion`] of 1.
const DISTORTION_COST: f32 = 5.0;
/// For a copy of the same element one, two and three slots away.
const TWIN_COSTS: [f32; 3] = [20.0, 1.0, 0.35];
/// For each time that an element has been used, over the square root of the mean number of uses.
const USAGE_COST: f32 = 0.9;
/// For each time that two elements have been neighbours before, in the photo or in the output, scaled likewise.
const PAIR_COST: f32 = 0.3;
/// For a squared distance of 1 between the element's label and the slot's. Different labels are at least that far apart.
const LABEL_COST: f32 = 30.0;
/// For any element other than the one that a slot prefers.
const PREFERENCE_COST: f32 = 10.0;
/// The largest random cost, which breaks ties.
const NOISE: f32 = 0.15;
/// The counters of pairs. Pairs share them by hash, and a collision only adds a little noise.
const PAIR_COUNTERS: usize = 1 << 20;

/// The labels that an assignment should match.
pub struct SlotLabels {
    /// The mean target label over each slot, if the target covers it.
    pub slots: Vec<Option<Vec4>>,
    /// The mean label of each element, by number.
    pub elements: Vec<Vec4>,
}

impl SlotLabels {
    /// `samples` are target labels, each with the slot that it lies in.
    pub fn new(count: usize, samples: Vec<(u32, Vec4)>, elements: Vec<Vec4>) -> Self {
        let mut sums = vec![(Vec4::ZERO, 0.0); count];
        for (slot, label) in samples {
            let (sum, count) = &mut sums[slot as usize];
            (*sum, *count) = (*sum + label, *count + 1.0);
        }
        Self { slots: sums.into_iter().map(|(sum, count)| (count > 0.0).then(|| sum / count)).collect(), elements }
    }

    /// The squared distance between the labels of a slot and of an element.
    pub fn mismatch(&self, slot: usize, element: u32) -> f32 {
        self.slots[slot].map_or(0.0, |label| label.distance_squared(self.elements[element as usize]))
    }
}

pub struct Assignment<'a> {
    pub group: &'a ElementGroup,
    pub slots: &'a [Slot],
    pub labels: Option<&'a SlotLabels>,
    /// For each slot, the element of the first source that it should keep if it can. It may be empty.
    pub preferred: &'a [Option<u32>],
    /// For each slot, further elements that may come to lie beside it, by number. It may be empty.
    pub beside: &'a [Vec<u32>],
}

/// The choices so far.
struct Tally {
    /// The number of each slot's element.
    elements: Vec<Option<u32>>,
    usage: Vec<i32>,
    pairs: Vec<i32>,
}

fn pair_counter(a: u32, b: u32) -> usize {
    hash::fold(a.min(b), a.max(b)) as usize % PAIR_COUNTERS
}

impl Tally {
    /// Counts the element of a slot with these `neighbors` once more, or once less.
    fn count(&mut self, element: u32, neighbors: &[u32], change: i32) {
        self.usage[element as usize] += change;
        for other in neighbors.iter().filter_map(|&slot| self.elements[slot as usize]) {
            self.pairs[pair_counter(element, other)] += change;
        }
    }
}

impl Assignment<'_> {
    /// The elements around `slot`, each with the cost of its twin. `visited` is scratch space.
    fn twins(&self, slot: usize, tally: &Tally, visited: &mut [bool]) -> Vec<(u32, f32)> {
        let (mut found, mut reached, mut ring) = (Vec::new(), vec![slot as u32], 0..1);
        visited[slot] = true;
        for cost in TWIN_COSTS {
            for index in ring.clone() {
                for &other in &self.slots[reached[index] as usize].neighbors {
                    if !std::mem::replace(&mut visited[other as usize], true) {
                        reached.push(other);
                        found.extend(tally.elements[other as usize].map(|element| (element, cost)));
                    }
                }
            }
            ring = ring.end..reached.len();
        }
        reached.into_iter().for_each(|slot| visited[slot as usize] = false);
        found.extend(self.beside.get(slot).into_iter().flatten().map(|&element| (element, TWIN_COSTS[0] / 2.0)));
        found
    }

    /// The costs that do not depend on other slots.
    fn own_cost(&self, slot: usize, fit: &Fit, seed: u32) -> f32 {
        let element = self.group.number(fit.source, fit.element);
        let preferred = self.preferred.get(slot).copied().flatten();
        let is_unwanted = preferred.is_some_and(|preferred| (fit.source, fit.element) != (0, preferred));
        DISTORTION_COST * fit.distortion
            + self.labels.map_or(0.0, |labels| LABEL_COST * labels.mismatch(slot, element))
            + PREFERENCE_COST * f32::from(is_unwanted)
            + NOISE * hash::signed_pair(hash::fold(hash::fold(hash::fold(seed, slot as u32), fit.source), element)).x
    }

    /// For each slot, the index of its fit.
    pub fn solve(&self, seed: u32) -> Vec<u16> {
        let (count, elements) = (self.slots.len(), self.group.element_count());
        let mut tally = Tally { elements: vec![None; count], usage: vec![0; elements], pairs: vec![0; PAIR_COUNTERS] };
        self.group.touching().into_iter().for_each(|[a, b]| tally.pairs[pair_counter(a, b)] += 1);
        let mean_uses = count as f32 / elements as f32;
        let usage_cost = USAGE_COST / mean_uses.sqrt().max(1.0);
        let pair_cost = PAIR_COST / (6.0 * mean_uses / elements as f32).sqrt().max(1.0);

        // Slots with the least choice go first.
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_cached_key(|&slot| (self.slots[slot].fits.len(), hash::fold(!seed, slot as u32)));
        let (mut choices, mut visited, mut twin_costs) = (vec![0; count], vec![false; count], vec![0.0; elements]);
        for &slot in order.iter().cycle().take(SWEEPS * count) {
            let Slot { neighbors, fits, .. } = &self.slots[slot];
            tally.elements[slot].take().into_iter().for_each(|element| tally.count(element, neighbors, -1));
            let twins = if fits.len() > 1 { self.twins(slot, &tally, &mut visited) } else { Vec::new() };
            twins.iter().for_each(|&(element, cost)| twin_costs[element as usize] += cost);
            let cost = |fit: &Fit| {
                let element = self.group.number(fit.source, fit.element);
                let others = neighbors.iter().filter_map(|&other| tally.elements[other as usize]);
                self.own_cost(slot, fit, seed)
                    + twin_costs[element as usize]
                    + usage_cost * tally.usage[element as usize] as f32
                    + pair_cost * others.map(|other| tally.pairs[pair_counter(element, other)]).sum::<i32>() as f32
            };
            let best = fits.iter().map(cost).enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(best, _)| best);
            twins.iter().for_each(|&(element, _)| twin_costs[element as usize] = 0.0);
            let element = self.group.number(fits[best].source, fits[best].element);
            tally.count(element, neighbors, 1);
            (choices[slot], tally.elements[slot]) = (best as u16, Some(element));
        }
        choices
    }
}
