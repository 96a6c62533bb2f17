//! A plain CPU statement of correction, against which the kernel is tested texel for texel.

use glam::IVec2;

use super::setup::Setup;
use super::spot::Spot;
use super::synthesizer::Synthesizer;
use super::{analysis, prepare, similar, window};
use crate::exemplar::Exemplar;
use crate::exemplar::appearance::AppearanceVector;
use crate::gpu::Gpu;
use crate::hash;
use crate::raster::{Grid, points};
use crate::scene::{Method, Scene, Search};

struct Reference<'a> {
    setup: &'a Setup,
    looks: Grid<AppearanceVector>,
    similar: Grid<u32>,
}

impl Reference<'_> {
    fn moved(&self, at: IVec2, by: IVec2) -> IVec2 {
        let (size, wrap) = (self.looks.size, self.setup.source.layers[0].wrap);
        IVec2::select(wrap, (at + by).rem_euclid(size), (at + by).clamp(IVec2::ZERO, size - 1))
    }

    /// The spot that correction gives texel `p` of a torus at the finest level.
    fn corrected(&self, spots: &Grid<IVec2>, p: IVec2, key: u32) -> IVec2 {
        let proposal = |step: IVec2| self.moved(spots[(p + step).rem_euclid(spots.size)], -step);
        let look = |at: IVec2, diagonal: IVec2| self.looks[self.moved(at, diagonal)].map(i64::from);
        let rate = |at: IVec2, quarters: i64| {
            let mut mismatch = 0;
            for diagonal in points(IVec2::splat(2)).map(|corner| 2 * corner - 1) {
                let seen = [IVec2::ONE, IVec2::new(2, 1), IVec2::new(1, 2)]
                    .map(|far| look(proposal(diagonal * far), diagonal));
                mismatch += (0..8)
                    .map(|i| (seen[0][i] + seen[1][i] + seen[2][i] - 3 * look(at, diagonal)[i]).pow(2))
                    .sum::<i64>();
            }
            ((2 - self.setup.source.layers[0].clearance[at]).max(0), (mismatch + 7) / 8 * quarters)
        };

        let mut coherent: Vec<IVec2> = points(IVec2::splat(3)).map(|step| proposal(step - 1)).collect();
        coherent.sort_by_key(|at| (at.y, at.x));
        let best = *coherent.iter().min_by_key(|&&at| (rate(at, 4), at != spots[p])).unwrap();
        let leap = match self.setup.tuning.search {
            Search::KCoherence => {
                coherent.iter().map(|&at| Spot::from_code(self.similar[at]).at).min_by_key(|&at| rate(at, 4)).unwrap()
            }
            Search::RandomWalk => {
                let (mut walker, mut dice) = (best, hash::fold(hash::fold(key, p.x as u32), p.y as u32));
                let radii = std::iter::successors(Some(self.looks.size.max_element() / 2), |radius| Some(radius / 2));
                for radius in radii.take_while(|&radius| radius >= 2) {
                    dice = hash::scramble(dice.wrapping_add(1));
                    let step =
                        IVec2::new(dice as i32 & 0xffff, (dice >> 16) as i32) * (2 * radius + 1) / 65536 - radius;
                    walker = std::cmp::min_by_key(walker, self.moved(walker, step), |&at| rate(at, 4));
                }
                walker
            }
        };
        if rate(leap, (4.0 * self.setup.tuning.jump_penalty) as i64) < rate(best, 4) { leap } else { best }
    }
}

#[test]
fn the_kernel_corrects_as_the_reference_does() {
    let gpu = Gpu::open().unwrap();
    let cases = [
        ("cobbles/color.jpg", "random-walk", 4),
        ("snapshot.jpg", "random-walk", 9),
        ("snapshot.jpg", "k-coherence", 1),
    ];
    for (photo, search, subpasses) in cases {
        let text = format!(
            "exemplar.e.color = '{photo}'
            [material.m]
            exemplar = 'e'
            size = [404, 300]
            reduction = 4
            patch_size = 120
            jump_penalty = 1.25
            search = '{search}'
            subpasses = {subpasses}"
        );
        let material = &Scene::parse("reference", &text, "scenes/exemplars").unwrap().materials[0];
        let Method::Parallel(spec) = &material.method else { unreachable!() };
        let with_finest_passes = |passes: i32| {
            let (frame, mut setup) = prepare(material, spec, &Exemplar::load_all(material, &()).unwrap(), &()).unwrap();
            (setup.tuning.levels[0].passes, setup.tuning.levels[0].everywhere) = (passes, true);
            let synthesizer = Synthesizer::new(&gpu, setup).unwrap();
            (
                synthesizer.synthesize(frame.window(), &|_, _| {}).unwrap().map(|code| Spot::from_code(code).at),
                synthesizer.setup,
            )
        };
        let ((before, setup), (after, _)) = (with_finest_passes(0), with_finest_passes(2));

        let looks = analysis::looks(&setup.source, 1).remove(0);
        let similar = similar::find(&setup.source, &looks, 2).remove(0);
        let reference = Reference { setup: &setup, looks: looks[0].clone(), similar };
        let (mut spots, side) = (before.clone(), setup.tuning.subpasses);
        for (pass, phase) in
            (0..2).flat_map(|pass| window::subpass_order(side).into_iter().map(move |phase| (pass, phase)))
        {
            let key = hash::fold(hash::fold(setup.seed, 0), pass);
            spots = Grid::from_fn(spots.size, |p| {
                if p % side == phase { reference.corrected(&spots, p, key) } else { spots[p] }
            });
        }
        let differing = |other: &Grid<IVec2>| points(spots.size).filter(|&p| spots[p] != other[p]).count();
        assert!(differing(&before) > 100, "correction did next to nothing");
        assert_eq!(differing(&after), 0, "{photo}, {search}");
    }
}
