//! A plain CPU implementation of correction, against which the kernel is tested texel for texel.

use glam::IVec2;

use super::coord::ExemplarCoord;
use super::setup::ParallelSetup;
use super::synthesizer::Synthesizer;
use super::{analysis, prepare, similar, window};
use crate::exemplar::Preparer;
use crate::exemplar::appearance::AppearanceVector;
use crate::gpu::Gpu;
use crate::hash;
use crate::method::Context;
use crate::raster::{Grid, points};
use crate::scene::{Method, Scene, Search};

struct CpuCorrection<'a> {
    setup: &'a ParallelSetup,
    appearances: Grid<AppearanceVector>,
    similar: Grid<u32>,
}

impl CpuCorrection<'_> {
    fn moved(&self, at: IVec2, by: IVec2) -> IVec2 {
        let (size, wrap) = (self.appearances.size, self.setup.source.layers[0].wrap);
        IVec2::select(wrap, (at + by).rem_euclid(size), (at + by).clamp(IVec2::ZERO, size - 1))
    }

    /// The coordinate that correction gives texel `p` of a torus at the finest level.
    fn corrected(&self, coords: &Grid<IVec2>, p: IVec2, key: u32) -> IVec2 {
        let proposal = |step: IVec2| self.moved(coords[(p + step).rem_euclid(coords.size)], -step);
        let appearance = |at: IVec2, diagonal: IVec2| self.appearances[self.moved(at, diagonal)].map(i64::from);
        let evaluate = |at: IVec2, quarters: i64| {
            let mut mismatch = 0;
            for diagonal in points(IVec2::splat(2)).map(|corner| 2 * corner - 1) {
                let seen = [IVec2::ONE, IVec2::new(2, 1), IVec2::new(1, 2)]
                    .map(|far| appearance(proposal(diagonal * far), diagonal));
                mismatch += (0..8)
                    .map(|i| (seen[0][i] + seen[1][i] + seen[2][i] - 3 * appearance(at, diagonal)[i]).pow(2))
                    .sum::<i64>();
            }
            ((2 - self.setup.source.layers[0].mask_distance[at]).max(0), (mismatch + 7) / 8 * quarters)
        };

        let mut coherent: Vec<IVec2> = points(IVec2::splat(3)).map(|step| proposal(step - 1)).collect();
        coherent.sort_by_key(|at| (at.y, at.x));
        let best = *coherent.iter().min_by_key(|&&at| (evaluate(at, 4), at != coords[p])).unwrap();
        let jump = match self.setup.tuning.search {
            Search::KCoherence => coherent
                .iter()
                .map(|&at| ExemplarCoord::from_code(self.similar[at]).at)
                .min_by_key(|&at| evaluate(at, 4))
                .unwrap(),
            Search::RandomWalk => {
                let (mut walker, mut random) = (best, hash::fold(hash::fold(key, p.x as u32), p.y as u32));
                let radii =
                    std::iter::successors(Some(self.appearances.size.max_element() / 2), |radius| Some(radius / 2));
                for radius in radii.take_while(|&radius| radius >= 2) {
                    random = hash::scramble(random.wrapping_add(1));
                    let step =
                        IVec2::new(random as i32 & 0xffff, (random >> 16) as i32) * (2 * radius + 1) / 65536 - radius;
                    walker = std::cmp::min_by_key(walker, self.moved(walker, step), |&at| evaluate(at, 4));
                }
                walker
            }
        };
        if evaluate(jump, (4.0 * self.setup.tuning.jump_penalty) as i64) < evaluate(best, 4) { jump } else { best }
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
            let preparer = Preparer::default();
            let context = Context::silent(&preparer);
            let (frame, setup) = prepare(material, spec, &context.exemplars(material).unwrap(), context).unwrap();
            let mut setup = setup.patches.unwrap();
            (setup.tuning.levels[0].passes, setup.tuning.levels[0].everywhere) = (passes, true);
            let synthesizer = Synthesizer::new(&gpu, setup).unwrap();
            (
                synthesizer
                    .synthesize(frame.window(), &|_, _| {})
                    .unwrap()
                    .map(|code| ExemplarCoord::from_code(code).at),
                synthesizer.setup,
            )
        };
        let ((before, setup), (after, _)) = (with_finest_passes(0), with_finest_passes(2));

        let appearances = analysis::appearances(&setup.source, 1).remove(0);
        let similar = similar::find(&setup.source, &appearances, 2).remove(0);
        let reference = CpuCorrection { setup: &setup, appearances: appearances[0].clone(), similar };
        let (mut coords, side) = (before.clone(), setup.tuning.subpasses);
        for (pass, phase) in
            (0..2).flat_map(|pass| window::subpass_order(side).into_iter().map(move |phase| (pass, phase)))
        {
            let key = hash::fold(hash::fold(setup.seed, 0), pass);
            coords = Grid::from_fn(coords.size, |p| {
                if p % side == phase { reference.corrected(&coords, p, key) } else { coords[p] }
            });
        }
        let differing = |other: &Grid<IVec2>| points(coords.size).filter(|&p| coords[p] != other[p]).count();
        assert!(differing(&before) > 100, "correction did next to nothing");
        assert_eq!(differing(&after), 0, "{photo}, {search}");
    }
}
