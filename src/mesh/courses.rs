//! Courses of bricks or tiles on a surface, as a mason would lay them.
//!
//! Each site gets two phases (after Knöppel et al. 2015, *Stripe Patterns on Surfaces*): how far it lies across its
//! course, and along its brick. Bricks stretch a little so that courses close. Where one course is longer than the
//! next, they slide along their joint, and no brick is broken.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f32::consts::TAU;

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::field;
use super::sites::{Near, Site, Sites};
use crate::linear::conjugate_gradients;
use crate::scene::Grain;

/// How many spacings apart sites must find each other, to bridge the widest gap between their grids.
pub const REACH: f32 = 2.9;
/// The cosine of the greatest angle between the directions of two sites whose courses go on from one to the other.
const AGREEMENT: f32 = 0.7;
/// The same for the normals of two sites with no crease between, and for their directions if there is one.
const SMOOTH: f32 = 0.75;
const AGREEMENT_AT_CREASE: f32 = 0.97;
/// How much the height of a course counts beside its direction, and the bond of two courses beside a brick's length.
const HEIGHT_WEIGHT: f32 = 0.3;
const BOND_WEIGHT: f32 = 0.01;

/// The pattern, in metres.
#[derive(Debug, Clone, Copy)]
pub struct Bond {
    /// The length and the height of a brick, with its joints.
    pub size: Vec2,
    /// The share of a brick by which the course below lies further right.
    pub shift: f32,
}

/// The way from a site to a neighbour.
#[derive(Clone, Copy)]
struct Link {
    to: usize,
    /// -1 if the neighbour's top points the other way.
    sign: f32,
    /// In bricks: right and down.
    step: Vec2,
    /// How much shorter the step right is one course further up, where courses bend.
    taper: f32,
    weight: f32,
}

/// What a link asks of one phase: the neighbour's is `sign * (own + step)`, but for whole turns.
#[derive(Clone, Copy)]
struct Tie {
    to: usize,
    sign: f32,
    step: f32,
    /// The step backward, as a complex number.
    back: Vec2,
    weight: f32,
}

fn wrapped(turns: f32) -> f32 {
    turns - turns.round()
}

/// The phases that the neighbours' `waves` ask for, summed as complex numbers.
fn asked(ties: &[Tie], waves: &[Vec2]) -> Vec2 {
    let of_tie = |tie: &Tie| tie.back.rotate(waves[tie.to] * Vec2::new(1.0, tie.sign));
    ties.iter().map(|tie| of_tie(tie) * tie.weight).sum()
}

/// A first guess, which spreads from site to site, soonest over the strongest ties.
fn spread(ties: &[Vec<Tie>], seeds: &[usize]) -> Vec<Vec2> {
    let mut waves = vec![Vec2::ZERO; ties.len()];
    for &seed in seeds {
        let mut queue = BinaryHeap::from([Reverse((0, seed))]);
        while let Some(Reverse((cost, site))) = queue.pop() {
            if waves[site] == Vec2::ZERO {
                waves[site] = asked(&ties[site], &waves).normalize_or(Vec2::X);
                let open = ties[site].iter().filter(|tie| waves[tie.to] == Vec2::ZERO);
                queue.extend(open.map(|tie| Reverse((cost + (16.0 / tie.weight) as u64, tie.to))));
            }
        }
    }
    waves
}

/// The phases, from -0.5 to 0.5, that strain `ties` least.
fn solve(ties: &[Vec<Tie>], seeds: &[usize]) -> Vec<f32> {
    let mut waves = spread(ties, seeds);
    // Where two fronts met, diffusion mends the seam, and lets whirls cancel.
    for _ in 0..48 {
        let diffused = |(ties, own): (&Vec<Tie>, &Vec2)| {
            (asked(ties, &waves) + own * 1e-3) / (ties.iter().map(|tie| tie.weight).sum::<f32>() + 1e-3)
        };
        waves = ties.par_iter().zip(&waves).map(diffused).collect();
    }
    let mut phases: Vec<f32> = waves.iter().map(|wave| wave.to_angle() / TAU).collect();
    let each = |value: &(dyn Fn(usize, &Tie) -> f32 + Sync)| -> Vec<f32> {
        let of_site = |(site, ties): (usize, &Vec<Tie>)| ties.iter().map(|tie| tie.weight * value(site, tie)).sum();
        ties.par_iter().enumerate().with_min_len(1024).map(of_site).collect()
    };
    let diagonal: Vec<f32> = each(&|_, _| 1.0).into_iter().map(|weight| weight + 1e-4).collect();
    for _ in 0..3 {
        let pulls = each(&|site, tie| wrapped(tie.sign * phases[tie.to] - phases[site] - tie.step));
        let apply = |moves: &[f32]| {
            let around = each(&|_, tie| tie.sign * moves[tie.to]);
            moves.iter().zip(&diagonal).zip(around).map(|((own, weight), around)| own * weight - around).collect()
        };
        let moves = conjugate_gradients(apply, &diagonal, &pulls, vec![0.0; pulls.len()], 100);
        phases.iter_mut().zip(moves).for_each(|(phase, change)| *phase = wrapped(*phase + change));
    }
    phases
}

/// A place in a brick.
#[derive(Debug, Clone, Copy)]
pub struct Laid {
    pub brick: u32,
    /// From its centre, in shares of its size: right and down.
    pub at: Vec2,
    /// The tangent toward its top.
    pub up: Vec3,
}

pub struct Courses {
    sites: Sites,
    bond: Bond,
    /// One for each site. All those of a brick agree on its top.
    laid: Vec<Laid>,
    /// For each brick, those that touch it.
    pub neighbors: Vec<Vec<u32>>,
}

/// A tangent along `grain` for each site. Each face of a building has its own straight courses, so it is not smoothed
/// over a crease.
pub fn directions(grain: &Grain, sites: &Sites, neighborhoods: &[Vec<Near>]) -> Vec<Vec3> {
    let on_face = |(near, site): (&Vec<Near>, &Site)| -> Vec<Near> {
        near.iter().filter(|near| sites.all[near.index as usize].normal.dot(site.normal) > SMOOTH).copied().collect()
    };
    field::follow(grain, sites, &neighborhoods.par_iter().zip(&sites.all).map(on_face).collect::<Vec<_>>())
}

/// -1 or 1 if the courses of `site` go on to `other`, by whether their tops agree.
fn sign_between((site, top): (&Site, Vec3), (other, other_top): (&Site, Vec3)) -> Option<f32> {
    // Courses turn a wall's corner, but the roof's have nothing to do with the wall's.
    let is_smooth = site.normal.dot(other.normal) > SMOOTH;
    let (top, least) = if is_smooth { (site.carry(top, other), AGREEMENT) } else { (top, AGREEMENT_AT_CREASE) };
    let agreement = top.dot(other_top);
    (agreement.abs() > least).then_some(agreement.signum())
}

fn links(sites: &Sites, neighborhoods: &[Vec<Near>], tops: &[Vec3], bond: Bond) -> Vec<Vec<Link>> {
    let of_site = |(index, near): (usize, &Vec<Near>)| {
        let (site, top) = (&sites.all[index], tops[index]);
        let link = |near: &Near| {
            let (to, other) = (near.index as usize, &sites.all[near.index as usize]);
            let sign = sign_between((site, top), (other, tops[to]))?;
            let both =
                site.in_picture(site.step_to(other), top) - other.in_picture(other.step_to(site), tops[to]) * sign;
            let lean = site.in_picture(other.carry(tops[to], site) * sign, top).x;
            let taper = -lean * bond.size.y / bond.size.x;
            Some(Link { to, sign, step: both / 2.0 / bond.size, taper, weight: near.weight + 0.2 })
        };
        near.iter().filter_map(link).collect()
    };
    neighborhoods.par_iter().enumerate().map(of_site).collect()
}

/// The phase of each site along its brick and across its course.
fn phases(links: &[Vec<Link>], seeds: &[usize], bond: Bond) -> Vec<Vec2> {
    let tied = |tie: &(dyn Fn(usize, &Link) -> (f32, f32) + Sync)| -> Vec<Vec<Tie>> {
        let of_link = |site: usize, link: &Link| {
            let (step, share) = tie(site, link);
            Tie { to: link.to, sign: link.sign, step, back: Vec2::from_angle(-TAU * step), weight: link.weight * share }
        };
        links
            .par_iter()
            .enumerate()
            .map(|(site, links)| links.iter().map(|link| of_link(site, link)).collect())
            .collect()
    };
    let steepness = |link: &Link| (link.step * bond.size).normalize_or_zero().y.powi(2);
    let across = solve(&tied(&|_, link| (link.step.y, 1.0 - (1.0 - HEIGHT_WEIGHT) * steepness(link).sqrt())), seeds);
    let along = solve(
        &tied(&|site, link| {
            let courses = (across[site] + link.step.y - link.sign * across[link.to]).round();
            if courses == 0.0 {
                // Bricks are measured along the middle of their course, so that those in a bend are wedges.
                (link.step.x - link.taper * (across[site] + link.step.y / 2.0), 1.0)
            } else {
                (link.step.x - courses * bond.shift, BOND_WEIGHT)
            }
        }),
        seeds,
    );
    along.into_iter().zip(across).map(Vec2::from).collect()
}

impl Courses {
    /// Lays courses at right angles to `tops`. Sites must be at most a third of a brick's shorter side apart.
    pub fn new(sites: Sites, neighborhoods: &[Vec<Near>], tops: &[Vec3], bond: Bond) -> Self {
        let links = links(&sites, neighborhoods, tops, bond);
        // Laying begins on the most upright wall.
        let mut seeds: Vec<usize> = (0..links.len()).collect();
        seeds.sort_by_key(|&site| (sites.all[site].normal.y.abs() * 16.0) as u32);
        let phases = phases(&links, &seeds, bond);
        let mut laid: Vec<Laid> = phases.iter().zip(tops).map(|(&at, &up)| Laid { brick: u32::MAX, at, up }).collect();
        let mut neighbors: Vec<Vec<u32>> = Vec::new();
        for seed in seeds {
            let (mut open, brick, mut touching) = (vec![(seed, 1.0)], neighbors.len() as u32, Vec::new());
            if laid[seed].brick != u32::MAX {
                continue;
            }
            while let Some((site, sign)) = open.pop() {
                if laid[site].brick == u32::MAX {
                    laid[site] = Laid { brick, at: phases[site] * sign, up: tops[site] * sign };
                    let stays =
                        |link: &&Link| (phases[site] + link.step - phases[link.to] * link.sign).round() == Vec2::ZERO;
                    open.extend(links[site].iter().filter(stays).map(|link| (link.to, sign * link.sign)));
                    touching.extend(links[site].iter().map(|link| laid[link.to].brick).filter(|&other| other < brick));
                }
            }
            touching.sort_unstable();
            touching.dedup();
            touching.iter().for_each(|&other| neighbors[other as usize].push(brick));
            neighbors.push(touching);
        }
        Self { sites, bond, laid, neighbors }
    }

    /// Where any `point` of the surface lies. `found` is scratch space.
    pub fn locate(&self, point: &Site, found: &mut Vec<(Laid, f32)>) -> Laid {
        found.clear();
        self.sites.visit(point, |near| {
            let (site, laid) = (&self.sites.all[near.index as usize], self.laid[near.index as usize]);
            let at = laid.at + site.in_picture(site.step_to(point), laid.up) / self.bond.size;
            // Beyond a crease the bricks may run another way.
            let weight = near.weight * if site.normal.dot(point.normal) > SMOOTH { 1.0 } else { 1e-6 };
            found.push((Laid { at, up: site.carry(laid.up, point), ..laid }, weight));
        });
        let heaviest = |counts: &dyn Fn(&Laid) -> bool| {
            found.iter().filter(|(laid, _)| counts(laid)).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(laid, _)| *laid)
        };
        let Some(nearest) = heaviest(&|_| true) else {
            return Laid { brick: 0, at: Vec2::ZERO, up: point.normal.any_orthonormal_vector() };
        };
        // The mean of a phase, as `own` has it, over the sites that it `counts`.
        let mean = |own: Laid, axis: usize, counts: &dyn Fn(&Laid) -> bool| {
            let others = found.iter().filter(|(laid, _)| laid.up.dot(own.up).abs() > AGREEMENT && counts(laid));
            let lead = |laid: &Laid| wrapped(laid.at[axis] * laid.up.dot(own.up).signum() - own.at[axis]);
            let sum: Vec2 = others.map(|(laid, weight)| Vec2::new(lead(laid), 1.0) * *weight).sum();
            own.at[axis] + sum.x / sum.y.max(1e-30)
        };
        // Whether a site's own course or brick holds the point, whose `phase` is as `own` has it.
        let holds = |laid: &Laid, own: Laid, axis: usize, phase: f32| {
            (laid.at[axis] * laid.up.dot(own.up).signum() - wrapped(phase)).abs() < 0.5
        };
        let across = mean(nearest, 1, &|_| true);
        let in_course = |laid: &Laid| holds(laid, nearest, 1, across);
        let mate = heaviest(&in_course).unwrap_or(nearest);
        let along = mean(mate, 0, &in_course);
        let own = heaviest(&|laid| in_course(laid) && holds(laid, mate, 0, along)).unwrap_or(mate);
        let turned = |phase: f32, from: Laid| wrapped(phase) * from.up.dot(own.up).signum();
        Laid { at: Vec2::new(turned(along, mate), turned(across, nearest)), ..own }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    const BOND: Bond = Bond { size: Vec2::new(0.23, 0.09), shift: 0.5 };

    /// At each of `heights`, where 720 points around `shape` lie.
    fn ring(shape: Shape, heights: &[f32]) -> Vec<Vec<Laid>> {
        let mesh = shapes::build(shape, None);
        let sites = Sites::new(&mesh, BOND.size.y / 3.5, REACH);
        let neighborhoods = sites.neighborhoods();
        let tops = directions(&Grain::Axis(Vec3::Y), &sites, &neighborhoods);
        let (courses, finder) =
            (Courses::new(sites, &neighborhoods, &tops, BOND), crate::mesh::nearest::Finder::new(&mesh));
        let at = |y: f32, step: i32| {
            let around = Vec2::from_angle(step as f32 * TAU / 720.0) / 2.0;
            let point = finder.nearest(Vec3::new(around.x, y, around.y), 1.0).unwrap();
            courses.locate(&Site::at(&mesh, point), &mut Vec::new())
        };
        heights.iter().map(|&y| (0..720).map(|step| at(y, step)).collect()).collect()
    }

    #[test]
    fn courses_are_level_and_close_with_whole_bricks() {
        for shape in [Shape::Cylinder, Shape::Sphere] {
            let rings = ring(shape, &[-0.2, -0.17, -0.1, 0.0, 0.03, 0.1, 0.25]);
            let within: Vec<_> = rings.iter().filter(|ring| ring[0].at.y.abs() < 0.35).collect();
            assert!(within.len() >= 3);
            for ring in within {
                assert!(
                    ring.iter().all(|laid| (laid.at.y - ring[0].at.y).abs() < 0.1),
                    "{shape}: a course is not level"
                );
                let steps = || ring.iter().zip(ring.iter().cycle().skip(1));
                let joints = steps().filter(|(a, b)| a.brick != b.brick).count();
                assert!((12..=15).contains(&joints), "{shape}: {joints} bricks around");
                for (a, b) in steps() {
                    assert!(wrapped(b.at.x - a.at.x).abs() < 0.04, "{shape}: a brick is torn");
                    assert_eq!(
                        a.brick != b.brick,
                        (b.at.x - a.at.x).abs() > 0.5,
                        "{shape}: bricks meet away from a joint"
                    );
                }
            }
        }
    }

    #[test]
    fn a_straight_wall_keeps_its_bond() {
        let heights: Vec<f32> = (0..4).flat_map(|i| [0.0, -BOND.size.y].map(|down| i as f32 * 0.02 + down)).collect();
        let rings = ring(Shape::Cylinder, &heights);
        let [upper, lower] = rings.as_chunks().0.iter().find(|[upper, _]| upper[0].at.y.abs() < 0.3).unwrap();
        assert!(upper.iter().zip(lower).all(|(a, b)| wrapped(a.at.x - b.at.x).abs() > 0.45));
    }
}
