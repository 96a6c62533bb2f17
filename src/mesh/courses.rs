//! Courses (rows) of bricks or tiles on a surface.
//!
//! Each site gets two periodic coordinates, or phases, after *Stripe Patterns on Surfaces* (Knöppel et al. 2015): one
//! across its course and one along its brick. One period is one brick. Bricks stretch slightly so that a closed course
//! holds a whole number of them. Where a course is longer than the next, the two slide along their joint, so no brick
//! is broken.

use glam::{IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::field;
use super::phases::{PhaseConstraint, solve, wrapped};
use super::sites::{Near, Site, Sites};
use crate::scene::Grain;

/// The neighbour search radius, in site spacings. It bridges the widest gap between the sampling grids of two faces.
pub const REACH: f32 = 2.9;
/// Courses continue between two sites if the cosine of the angle between their up directions exceeds this.
const AGREEMENT: f32 = 0.7;
/// Two sites have a crease between them unless the cosine of the angle between their normals exceeds this.
const SMOOTH: f32 = 0.75;
/// A site is on a wall if the cosine of the angle between its up direction and the vertical exceeds this.
const WALL_COSINE: f32 = 0.95;
/// Replaces `AGREEMENT` across a crease.
const AGREEMENT_AT_CREASE: f32 = 0.97;
/// The weight of a course's height, relative to its direction. Less keeps courses level and lets their height vary.
const HEIGHT_WEIGHT: f32 = 0.3;
/// The [`Bond::firmness`] of brickwork: a straight wall keeps its bond, and on a curved one the courses slide.
pub const SLIDING: f32 = 0.01;

/// The pattern, in metres.
#[derive(Debug, Clone, Copy)]
pub struct Bond {
    /// The length and the height of a brick, with its joints.
    pub size: Vec2,
    /// How far the course below is offset to the right, as a fraction of a brick's length.
    pub shift: f32,
    /// The weight of `shift`, relative to that of a brick's length: above 0, and at most 1. Less lets courses slide
    /// instead of stretching bricks.
    pub firmness: f32,
}

/// An edge of the site graph, measured in bricks.
#[derive(Clone, Copy)]
struct CourseEdge {
    to: usize,
    /// -1 if the neighbour's up direction is opposite, else 1.
    sign: f32,
    /// In bricks: right and down.
    step: Vec2,
    /// How much shorter the step right is one course further up, where courses bend.
    taper: f32,
    weight: f32,
}

/// A point in the coordinates of its brick.
#[derive(Debug, Clone, Copy)]
pub struct Laid {
    pub brick: u32,
    /// The offset from the brick's centre, right and down, as fractions of its size.
    pub at: Vec2,
    /// The tangent toward its top.
    pub up: Vec3,
}

pub struct Courses {
    sites: Sites,
    bond: Bond,
    /// One for each site. All sites of a brick have the same sign of `up`.
    laid: Vec<Laid>,
    /// For each brick, those that touch it.
    pub neighbors: Vec<Vec<u32>>,
    /// For each brick, its centre.
    pub centers: Vec<Vec3>,
    /// For each brick, the unit tangents that point right and down there.
    pub axes: Vec<[Vec3; 2]>,
    /// For each brick, the steps that lead from it to another, with the best supported first.
    links: Vec<Vec<BrickLink>>,
}

#[derive(Clone, Copy, PartialEq)]
struct BrickLink {
    /// In bricks right and courses down.
    step: IVec2,
    to: u32,
    upside_down: bool,
}

/// A tangent along `grain` for each site. Each face of a building has its own straight courses, so it is not smoothed
/// over a crease.
pub fn directions(grain: &Grain, sites: &Sites, neighborhoods: &[Vec<Near>]) -> Vec<Vec3> {
    let on_face = |(near, site): (&Vec<Near>, &Site)| -> Vec<Near> {
        near.iter().filter(|near| sites.all[near.index as usize].normal.dot(site.normal) > SMOOTH).copied().collect()
    };
    field::follow(grain, sites, &neighborhoods.par_iter().zip(&sites.all).map(on_face).collect::<Vec<_>>())
}

/// 1 if the courses at `site` continue to `other`, -1 if they continue upside down, and `None` if they end.
fn sign_between((site, top): (&Site, Vec3), (other, other_top): (&Site, Vec3)) -> Option<f32> {
    // Courses continue around a wall's corner, but not from a wall onto a roof.
    let is_smooth = site.normal.dot(other.normal) > SMOOTH;
    let (top, min_cosine) = if is_smooth { (site.carry(top, other), AGREEMENT) } else { (top, AGREEMENT_AT_CREASE) };
    let agreement = top.dot(other_top);
    (agreement.abs() > min_cosine).then_some(agreement.signum())
}

fn edges(sites: &Sites, neighborhoods: &[Vec<Near>], tops: &[Vec3], bond: Bond) -> Vec<Vec<CourseEdge>> {
    let of_site = |(index, near): (usize, &Vec<Near>)| {
        let (site, top) = (&sites.all[index], tops[index]);
        let edge = |near: &Near| {
            let (to, other) = (near.index as usize, &sites.all[near.index as usize]);
            let sign = sign_between((site, top), (other, tops[to]))?;
            let both =
                site.in_picture(site.step_to(other), top) - other.in_picture(other.step_to(site), tops[to]) * sign;
            let lean = site.in_picture(other.carry(tops[to], site) * sign, top).x;
            let taper = -lean * bond.size.y / bond.size.x;
            Some(CourseEdge { to, sign, step: both / 2.0 / bond.size, taper, weight: near.weight + 0.2 })
        };
        near.iter().filter_map(edge).collect()
    };
    neighborhoods.par_iter().enumerate().map(of_site).collect()
}

/// The phase of each site along its brick and across its course.
fn phases(sites: &Sites, tops: &[Vec3], edges: &[Vec<CourseEdge>], seeds: &[usize], bond: Bond) -> Vec<Vec2> {
    let constrain = |constraint: &(dyn Fn(usize, &CourseEdge) -> (f32, f32) + Sync)| -> Vec<Vec<PhaseConstraint>> {
        let of_edge = |site: usize, edge: &CourseEdge| {
            let (step, share) = constraint(site, edge);
            PhaseConstraint::new(edge.to, edge.sign, step, edge.weight * share)
        };
        edges
            .par_iter()
            .enumerate()
            .map(|(site, edges)| edges.iter().map(|edge| of_edge(site, edge)).collect())
            .collect()
    };
    let steepness = |edge: &CourseEdge| (edge.step * bond.size).normalize_or_zero().y.powi(2);
    let mut across =
        solve(&constrain(&|_, edge| (edge.step.y, 1.0 - (1.0 - HEIGHT_WEIGHT) * steepness(edge).sqrt())), seeds);
    rest_on_ground(&mut across, sites, tops, edges, bond);
    let along = solve(
        &constrain(&|site, edge| {
            let courses = (across[site] + edge.step.y - edge.sign * across[edge.to]).round();
            if courses == 0.0 {
                // Bricks are measured along the middle of their course, so that those in a bend are wedges.
                (edge.step.x - edge.taper * (across[site] + edge.step.y / 2.0), 1.0)
            } else {
                (edge.step.x - courses * bond.shift, bond.firmness)
            }
        }),
        seeds,
    );
    along.into_iter().zip(across).map(Vec2::from).collect()
}

/// Shifts the courses so that the lowest wall begins with a whole one. That is possible if none is upside down.
fn rest_on_ground(phases: &mut [f32], sites: &Sites, tops: &[Vec3], edges: &[Vec<CourseEdge>], bond: Bond) {
    let height = |site: &usize| sites.all[*site].point.position.y;
    let lowest =
        (0..phases.len()).filter(|&site| tops[site].y > WALL_COSINE).min_by(|a, b| height(a).total_cmp(&height(b)));
    if let Some(lowest) = lowest.filter(|_| edges.iter().flatten().all(|edge| edge.sign > 0.0)) {
        // Sites begin half a spacing above the bottom of the mesh.
        let shift = 0.5 - 0.5 * sites.spacing / bond.size.y - phases[lowest];
        phases.iter_mut().for_each(|phase| *phase = wrapped(*phase + shift));
    }
}

/// The centre and the axes of each of `count` bricks, from the site nearest to its centre.
fn frames(sites: &Sites, laid: &[Laid], count: usize, bond: Bond) -> (Vec<Vec3>, Vec<[Vec3; 2]>) {
    let mut nearest = vec![(f32::MAX, Default::default()); count];
    for (site, laid) in sites.all.iter().zip(laid) {
        let (offset, [right, down]) = (laid.at * bond.size, [laid.up.cross(site.normal), -laid.up]);
        if offset.length_squared() < nearest[laid.brick as usize].0 {
            let center = site.point.position - right * offset.x - down * offset.y;
            nearest[laid.brick as usize] = (offset.length_squared(), (center, [right, down]));
        }
    }
    nearest.into_iter().map(|(_, frame)| frame).unzip()
}

/// The links of each of `count` bricks, by a weighted vote of the edges that leave it.
fn links(edges: &[Vec<CourseEdge>], tops: &[Vec3], laid: &[Laid], count: usize, bond: Bond) -> Vec<Vec<BrickLink>> {
    let shift = bond.shift - bond.shift.round_ties_even();
    let sign = |site: usize| laid[site].up.dot(tops[site]).signum();
    let mut votes: Vec<Vec<(BrickLink, f32)>> = vec![Vec::new(); count];
    for (site, edges) in edges.iter().enumerate() {
        let votes = &mut votes[laid[site].brick as usize];
        for edge in edges {
            let relative_sign = sign(site) * edge.sign * sign(edge.to);
            let offset = laid[site].at + edge.step * sign(site) - laid[edge.to].at * relative_sign;
            let step = Vec2::new(offset.x - offset.y.round() * shift, offset.y).round().as_ivec2();
            let link = BrickLink { step, to: laid[edge.to].brick, upside_down: relative_sign < 0.0 };
            if step != IVec2::ZERO {
                match votes.iter_mut().find(|(known, _)| *known == link) {
                    Some((_, weight)) => *weight += edge.weight,
                    None => votes.push((link, edge.weight)),
                }
            }
        }
    }
    let ranked = |mut votes: Vec<(BrickLink, f32)>| {
        votes.sort_by(|a, b| b.1.total_cmp(&a.1));
        votes.into_iter().map(|(link, _)| link).collect()
    };
    votes.into_iter().map(ranked).collect()
}

impl Courses {
    /// Lays courses at right angles to `tops`. Sites must be at most a third of a brick's shorter side apart.
    pub fn new(sites: Sites, neighborhoods: &[Vec<Near>], tops: &[Vec3], bond: Bond) -> Self {
        let edges = edges(&sites, neighborhoods, tops, bond);
        // Start on the most vertical wall.
        let mut seeds: Vec<usize> = (0..edges.len()).collect();
        seeds.sort_by_key(|&site| (sites.all[site].normal.y.abs() * 16.0) as u32);
        let phases = phases(&sites, tops, &edges, &seeds, bond);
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
                    let stays = |edge: &&CourseEdge| {
                        (phases[site] + edge.step - phases[edge.to] * edge.sign).round() == Vec2::ZERO
                    };
                    open.extend(edges[site].iter().filter(stays).map(|edge| (edge.to, sign * edge.sign)));
                    touching.extend(edges[site].iter().map(|edge| laid[edge.to].brick).filter(|&other| other < brick));
                }
            }
            touching.sort_unstable();
            touching.dedup();
            for &other in &touching {
                neighbors[other as usize].push(brick);
            }
            neighbors.push(touching);
        }
        let (centers, axes) = frames(&sites, &laid, neighbors.len(), bond);
        let links = links(&edges, tops, &laid, neighbors.len(), bond);
        Self { sites, bond, laid, neighbors, centers, axes, links }
    }

    pub fn brick_count(&self) -> usize {
        self.centers.len()
    }

    /// The brick that touches `brick` at `step` bricks right and courses down, and whether it is upside down relative
    /// to it. One course down is the brick nearest to the bond's shift, taken from -0.5 to 0.5. Returns `None` where
    /// the courses end. Beside a singularity, the opposite step may not lead back.
    pub fn adjacent(&self, brick: u32, step: IVec2) -> Option<(u32, bool)> {
        let link = self.links.get(brick as usize)?.iter().find(|link| link.step == step)?;
        Some((link.to, link.upside_down))
    }

    /// The brick that contains `point`, and the position within it.
    pub fn locate(&self, point: &Site) -> Laid {
        let mut found: Vec<(Laid, f32)> = Vec::with_capacity(32);
        self.sites.visit(point, |near| {
            let (site, laid) = (&self.sites.all[near.index as usize], self.laid[near.index as usize]);
            let at = laid.at + site.in_picture(site.step_to(point), laid.up) / self.bond.size;
            // Beyond a crease the bricks may run another way.
            let weight = near.weight * if site.normal.dot(point.normal) > SMOOTH { 1.0 } else { 1e-6 };
            found.push((Laid { at, up: site.carry(laid.up, point), ..laid }, weight));
        });
        let heaviest = |include: &dyn Fn(&Laid) -> bool| {
            found.iter().filter(|(laid, _)| include(laid)).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(laid, _)| *laid)
        };
        let Some(nearest) = heaviest(&|_| true) else {
            return Laid { brick: 0, at: Vec2::ZERO, up: point.normal.any_orthonormal_vector() };
        };
        // The weighted mean of one phase over the sites that `include` selects, in the orientation of `own`.
        let mean = |own: Laid, axis: usize, include: &dyn Fn(&Laid) -> bool| {
            let others = found.iter().filter(|(laid, _)| laid.up.dot(own.up).abs() > AGREEMENT && include(laid));
            let difference = |laid: &Laid| wrapped(laid.at[axis] * laid.up.dot(own.up).signum() - own.at[axis]);
            let sum: Vec2 = others.map(|(laid, weight)| Vec2::new(difference(laid), 1.0) * *weight).sum();
            own.at[axis] + sum.x / sum.y.max(1e-30)
        };
        // Whether a site's course (axis 1) or brick (axis 0) contains the point, whose `phase` is in the orientation of
        // `own`.
        let contains = |laid: &Laid, own: Laid, axis: usize, phase: f32| {
            (laid.at[axis] * laid.up.dot(own.up).signum() - wrapped(phase)).abs() < 0.5
        };
        let across = mean(nearest, 1, &|_| true);
        let in_course = |laid: &Laid| contains(laid, nearest, 1, across);
        let course_site = heaviest(&in_course).unwrap_or(nearest);
        let along = mean(course_site, 0, &in_course);
        let own = heaviest(&|laid| in_course(laid) && contains(laid, course_site, 0, along)).unwrap_or(course_site);
        let oriented = |phase: f32, from: Laid| wrapped(phase) * from.up.dot(own.up).signum();
        Laid { at: Vec2::new(oriented(along, course_site), oriented(across, nearest)), ..own }
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;
    use crate::mesh::shapes;
    use crate::scene::Shape;

    const BOND: Bond = Bond { size: Vec2::new(0.23, 0.09), shift: 0.5, firmness: SLIDING };

    fn courses_on(mesh: &crate::mesh::Mesh) -> Courses {
        let sites = Sites::new(mesh, BOND.size.y / 3.5, REACH);
        let neighborhoods = sites.neighborhoods();
        let tops = directions(&Grain::Axis(Vec3::Y), &sites, &neighborhoods);
        Courses::new(sites, &neighborhoods, &tops, BOND)
    }

    /// At each of `heights`, where 720 points around `shape` lie.
    fn ring(shape: Shape, heights: &[f32]) -> Vec<Vec<Laid>> {
        let mesh = shapes::build(shape, None);
        let (courses, finder) = (courses_on(&mesh), crate::mesh::nearest::Finder::new(&mesh));
        let at = |y: f32, step: i32| {
            let around = Vec2::from_angle(step as f32 * TAU / 720.0) / 2.0;
            let point = finder.nearest(Vec3::new(around.x, y, around.y), 1.0).unwrap();
            courses.locate(&Site::at(&mesh, point))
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
    fn steps_lead_to_the_adjacent_bricks_and_back() {
        let courses = courses_on(&shapes::build(Shape::Cylinder, None));
        let on_wall = (0..courses.brick_count()).filter(|&brick| courses.centers[brick].y.abs() < 0.3);
        assert!(on_wall.clone().count() > 70);
        for brick in on_wall {
            for (step, expected) in [(IVec2::X, BOND.size * Vec2::X), (IVec2::Y, BOND.size * Vec2::new(0.5, 1.0))] {
                let (other, upside_down) = courses.adjacent(brick as u32, step).unwrap();
                assert_eq!((courses.adjacent(other, -step), upside_down), (Some((brick as u32, false)), false));
                let (from, to) = (courses.centers[brick], courses.centers[other as usize]);
                let found = Vec2::new((to - from).dot(Vec3::Y.cross(from).normalize()), from.y - to.y);
                assert!(found.abs_diff_eq(expected, 0.025), "{found} for {step}");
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
