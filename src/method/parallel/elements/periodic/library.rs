//! The elements, from all sources, that can fill each tile of a pattern.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::looks::{self, Look, LookSpread};
use super::outline_warp::{OutlineFitter, OutlineWarp};
use super::tiling::MotifTiling;
use crate::exemplar::elements::{Motif, ShapeMoments};
use crate::hash;
use crate::method::parallel::elements::slots::{ElementSource, Fit, Slot};

/// A group of elements also fills a class whose look is this much further from its own than the nearest class's is, in
/// deviations. More gives more variety, and blurs a faint chequerboard.
const LOOK_MARGIN: f32 = 1.0;
/// An element from outside a class fits it up to this [`OutlineWarp::misfit`].
const MAX_MISFIT: f32 = 0.35;
/// The fits of a slot: as many as `FIT_BUDGET` allows for all slots, within these limits.
const FITS_PER_SLOT: [usize; 2] = [8, 32];
const FIT_BUDGET: usize = 2_000_000;

/// Elements of one source that are alike: a class, or a single element if the source has no motif.
struct AlikeElements {
    elements: Vec<u32>,
    shape: ShapeMoments,
    look: LookSpread,
}

fn groups(source: &ElementSource, motif: Option<&Motif>, looks: &[Look]) -> Vec<AlikeElements> {
    let all = &source.segmentation.elements;
    let lists: Vec<Vec<u32>> = match motif {
        Some(motif) => motif.classes.iter().map(|class| class.elements.clone()).collect(),
        None => (0..all.len() as u32).map(|element| vec![element]).collect(),
    };
    let group = |mut elements: Vec<u32>| {
        elements.sort_by_key(|&element| all[element as usize].pixels.len());
        let shape = ShapeMoments::of(&all[elements[elements.len() / 2] as usize])?;
        Some(AlikeElements { shape, look: LookSpread::of(&elements, looks), elements })
    };
    lists.into_iter().filter_map(group).collect()
}

/// The indices of those of a source's `groups` that suit `class`, which is one of `classes`. A group goes to the
/// congruent classes that look most like it, and each class takes at least the congruent group that looks most like it.
fn suitable(class: &AlikeElements, classes: &[AlikeElements], groups: &[AlikeElements]) -> Vec<usize> {
    let distance =
        |a: &AlikeElements, b: &AlikeElements| a.shape.is_congruent(&b.shape).then(|| a.look.distance(&b.look));
    let least = |one: &AlikeElements, others: &[AlikeElements]| {
        others.iter().filter_map(|other| distance(one, other)).fold(f32::INFINITY, f32::min)
    };
    let nearest_group = least(class, groups);
    let suits = |group: &AlikeElements| {
        distance(class, group)
            .is_some_and(|distance| distance <= nearest_group.max(least(group, classes) + LOOK_MARGIN))
    };
    (0..groups.len()).filter(|&index| suits(&groups[index])).collect()
}

struct ClassStock {
    fitter: OutlineFitter,
    /// In random order.
    fits: Vec<(Fit, OutlineWarp)>,
}

/// The class of a slot, and where its run of fits starts among those of the class.
#[derive(Clone, Copy)]
pub struct StockRun {
    class: u32,
    start: u32,
}

pub struct MotifLibrary {
    /// That of the first source.
    pub motif: Motif,
    pub tiling: MotifTiling,
    stocks: Vec<ClassStock>,
    seed: u32,
}

impl MotifLibrary {
    /// Returns `None` if the first source is not periodic, or if no element of some class may be copied.
    pub fn new(sources: &[ElementSource], seed: u32) -> Option<Self> {
        let first = sources.first()?;
        let first_looks = looks::looks(first);
        let motif = looks::motif_in_color(first, &first_looks)?;
        let tiling = MotifTiling::new(&motif, &first.segmentation);
        let mut all_groups = vec![groups(first, Some(&motif), &first_looks)];
        all_groups.par_extend(sources[1..].par_iter().map(|source| {
            let looks = looks::looks(source);
            groups(source, looks::motif_in_color(source, &looks).as_ref(), &looks)
        }));
        let stock = |class: usize| {
            let (fitter, classes) = (OutlineFitter::new(&tiling, class as u32), &all_groups[0]);
            let mut fits = Vec::new();
            for ((source, groups), index) in sources.iter().zip(&all_groups).zip(0..) {
                for group in suitable(&classes[class], classes, groups) {
                    for &element in groups[group].elements.iter().filter(|&&element| source.allowed[element as usize]) {
                        let warp = fitter.fit(&source.segmentation, element);
                        if warp.misfit <= MAX_MISFIT || (index, group) == (0, class) {
                            fits.push((Fit { source: index, element, distortion: warp.distortion }, warp));
                        }
                    }
                }
            }
            fits.sort_by_key(|(fit, _)| hash::fold(hash::fold(seed, fit.source), fit.element));
            (!fits.is_empty()).then_some(ClassStock { fitter, fits })
        };
        let stocks = (0..motif.classes.len()).into_par_iter().map(stock).collect::<Option<_>>()?;
        Some(Self { motif, tiling, stocks, seed })
    }

    /// Slot number `index` of `count`, with a random run of the fits of `class`.
    pub fn slot(&self, class: u32, center: Vec3, index: usize, count: usize) -> (Slot, StockRun) {
        let stock = &self.stocks[class as usize].fits;
        let start = hash::fold(self.seed, index as u32) as usize % stock.len();
        let length = (FIT_BUDGET / count).clamp(FITS_PER_SLOT[0], FITS_PER_SLOT[1]).min(stock.len());
        let fits = (start..start + length).map(|k| stock[k % stock.len()].0).collect();
        (Slot { center, neighbors: Vec::new(), fits }, StockRun { class, start: start as u32 })
    }

    /// Where `offset` from the centre of a slot lies in the source of its fit number `fit`.
    pub fn warp(&self, run: StockRun, fit: usize, offset: Vec2) -> Vec2 {
        let stock = &self.stocks[run.class as usize];
        stock.fitter.apply(&stock.fits[(run.start as usize + fit) % stock.fits.len()].1, offset)
    }
}

/// Makes the slots of each pair neighbours of each other.
pub fn connect(slots: &mut [Slot], pairs: impl Iterator<Item = [u32; 2]>) {
    for [a, b] in pairs {
        if a != b && !slots[a as usize].neighbors.contains(&b) {
            slots[a as usize].neighbors.push(b);
            slots[b as usize].neighbors.push(a);
        }
    }
}
