//! The lattice of a periodic arrangement of elements, and its classes: the elements that the lattice's steps carry onto
//! each other. Lengths are in pixels of the segmentation.

use std::collections::VecDeque;

use glam::{IVec2, Mat2, Vec2, Vec3};

use super::Segmentation;
use super::lattice_torus::{LatticeTorus, closed_on_picture};
use super::segmentation::Element;
use crate::exemplar::lattice;

/// How much the second moments of two congruent elements may differ, relative to their size.
const MAX_SHAPE_DIFFERENCE: f32 = 0.22;
/// The same for their areas.
const MAX_AREA_RATIO: f32 = 1.35;
/// How far an element may be from where a step predicts it, as a share of its extent in that direction.
const MAX_MISPLACEMENT: f32 = 0.22;
/// The share of the elements that a step of the lattice must carry onto congruent ones, and that must be in a class.
const MIN_AGREEMENT: f32 = 0.85;
/// How far the classes' total area may be from the period's, as a share of it.
const AREA_TOLERANCE: f32 = 0.07;
/// Steps are tried from this many elements near the middle, to this many of the nearest congruent ones.
const REFERENCES: usize = 4;
const CANDIDATES: usize = 96;
/// A step is tested on about this many elements.
const TESTED: usize = 128;
const MAX_CLASSES: usize = 64;

/// The area and the covariance of an element's cell, which tell congruent elements from others.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ShapeMoments {
    pub area: f32,
    covariance: Mat2,
}

impl ShapeMoments {
    /// Returns `None` unless the picture shows the whole element.
    pub fn of(element: &Element) -> Option<Self> {
        let offsets = element.pixels.iter().map(|p| p.as_vec2() + 0.5 - element.center);
        let area = element.pixels.len() as f32;
        let mean = offsets.map(|d| Vec3::new(d.x * d.x, d.x * d.y, d.y * d.y)).sum::<Vec3>() / area;
        let covariance = Mat2::from_cols_array(&[mean.x, mean.y, mean.y, mean.z]) + Mat2::IDENTITY / 12.0;
        (!element.is_cut && !element.endless.any()).then_some(Self { area, covariance })
    }

    pub fn is_congruent(&self, other: &Self) -> bool {
        // The eigenvalues of this matrix are the relative differences in extent along two directions.
        let relative = (self.covariance + other.covariance).inverse() * (self.covariance - other.covariance);
        let square = relative * relative;
        square.x_axis.x + square.y_axis.y <= MAX_SHAPE_DIFFERENCE.powi(2)
            && self.area.max(other.area) <= MAX_AREA_RATIO * self.area.min(other.area)
    }

    /// Whether `miss` is small beside the shape. A uniform strip is the square root of 12 deviations wide.
    fn tolerates(&self, miss: Vec2) -> bool {
        miss.dot(self.covariance.inverse() * miss) <= 12.0 * MAX_MISPLACEMENT.powi(2)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct MotifClass {
    /// Where its centre is in cell (0, 0).
    pub center: Vec2,
    pub elements: Vec<u32>,
}

/// An element's place in the pattern: its centre is near `basis * cell` plus that of its class.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MotifMember {
    pub class: u32,
    pub cell: IVec2,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Motif {
    /// The two shortest steps, with a positive determinant.
    pub basis: Mat2,
    pub classes: Vec<MotifClass>,
    /// For each element. Those that are cut off, or that break the pattern, have no place.
    pub members: Vec<Option<MotifMember>>,
}

/// A segmentation with the shapes of its whole elements.
struct MotifSearch<'a> {
    found: &'a Segmentation,
    shapes: Vec<Option<ShapeMoments>>,
    /// The whole elements, from the middle of the picture outwards.
    whole: Vec<(usize, ShapeMoments)>,
}

impl MotifSearch<'_> {
    fn center(&self, element: usize) -> Vec2 {
        self.found.elements[element].center
    }

    /// The shortest equivalent of `step`, where the picture wraps.
    fn shortest(&self, step: Vec2) -> Vec2 {
        let size = self.found.size().as_vec2();
        Vec2::select(self.found.wrap, step - (step / size).round() * size, step)
    }

    /// The mean step near `step` from an element to a congruent one, if nearly all elements have such a step.
    fn confirmed(&self, step: Vec2) -> Option<Vec2> {
        let (mut tested, mut agreeing, mut misses) = (0.0, 0.0, Vec2::ZERO);
        for &(element, shape) in self.whole.iter().step_by(self.whole.len() / TESTED + 1) {
            // The centroid of a concave element may lie outside it, but it does so in every period.
            let target = self.center(element) + step;
            let cell_at = |at: Vec2| {
                Some(self.found.cells[self.found.cells.locate(at.floor().as_ivec2(), self.found.wrap)?] as usize)
            };
            let Some(hit) = cell_at(target).filter(|&hit| self.shapes[hit].is_some()) else { continue };
            let around =
                [hit].into_iter().chain(self.found.elements[hit].neighbors.iter().map(|&other| other as usize));
            let congruent = around.filter(|&other| self.shapes[other].is_some_and(|other| shape.is_congruent(&other)));
            tested += 1.0;
            if let Some(miss) =
                congruent.map(|other| self.shortest(self.center(other) - target)).find(|&miss| shape.tolerates(miss))
            {
                (agreeing, misses) = (agreeing + 1.0, misses + miss);
            }
        }
        (agreeing >= 2.0 && agreeing >= MIN_AGREEMENT * tested).then(|| step + misses / agreeing)
    }

    /// The two shortest independent steps from `reference` that carry the arrangement onto itself.
    fn basis_from(&self, (reference, shape): (usize, ShapeMoments)) -> Option<Mat2> {
        let congruent = self.whole.iter().filter(|(other, its)| *other != reference && shape.is_congruent(its));
        let mut steps: Vec<Vec2> =
            congruent.map(|&(other, _)| self.shortest(self.center(other) - self.center(reference))).collect();
        steps.sort_by(|a, b| a.length_squared().total_cmp(&b.length_squared()));
        let mut confirmed = steps.into_iter().take(CANDIDATES).filter_map(|step| self.confirmed(self.confirmed(step)?));
        let first = confirmed.find(|step| step.length() >= 1.0)?;
        let second = confirmed.find(|second| first.perp_dot(*second).abs() > 0.6 * shape.area)?;
        Some(lattice::reduced(Mat2::from_cols(first, second)))
    }

    /// Sorts the whole elements into classes, breadth first. Each inherits its neighbour's drift from the lattice, so
    /// that a slight perspective does not add up.
    fn classified(&self, basis: Mat2) -> Vec<Option<MotifMember>> {
        let (mut members, mut visited) = (vec![None; self.shapes.len()], vec![false; self.shapes.len()]);
        let mut classes: Vec<(Vec2, ShapeMoments)> = Vec::new();
        for &(seed, _) in &self.whole {
            let mut queue = VecDeque::from([(seed, Vec2::ZERO)]);
            while let Some((element, mut drift)) = queue.pop_front() {
                let Some(shape) = self.shapes[element].filter(|_| !visited[element]) else { continue };
                visited[element] = true;
                let position = self.center(element) - drift;
                let known = classes.iter().zip(0..).find_map(|((center, its), class)| {
                    let cell = (basis.inverse() * (position - center)).round();
                    let miss = position - center - basis * cell;
                    (its.tolerates(miss) && its.is_congruent(&shape))
                        .then_some((MotifMember { class, cell: cell.as_ivec2() }, miss))
                });
                if let Some((member, miss)) = known {
                    (members[element], drift) = (Some(member), drift + miss / 2.0);
                } else if classes.len() < MAX_CLASSES {
                    members[element] = Some(MotifMember { class: classes.len() as u32, cell: IVec2::ZERO });
                    classes.push((position, shape));
                }
                queue.extend(self.found.elements[element].neighbors.iter().map(|&other| (other as usize, drift)));
            }
        }
        members
    }

    /// The motif of the commonest classes, if they fill a period and hold nearly all whole elements.
    fn motif(&self, basis: Mat2) -> Option<Motif> {
        let closed = |basis: Mat2| closed_on_picture(basis, self.found.size(), self.found.wrap).0;
        let all = Motif::new(self.found, closed(basis), self.classified(closed(basis)));
        let mut ranked: Vec<&MotifClass> = all.classes.iter().collect();
        ranked.sort_by_key(|class| std::cmp::Reverse(class.elements.len()));
        let (mut members, mut filled, mut class_count) = (vec![None; self.shapes.len()], 0.0, 0);
        for class in ranked {
            let area: usize =
                class.elements.iter().map(|&element| self.found.elements[element as usize].pixels.len()).sum();
            let share = area as f32 / class.elements.len() as f32 / all.basis.determinant();
            let is_stray = filled >= 1.0 - AREA_TOLERANCE
                && 3 * class.elements.len() * class_count < members.iter().flatten().count();
            if filled + share <= 1.0 + AREA_TOLERANCE && !is_stray {
                for element in class.elements.iter().map(|&element| element as usize) {
                    members[element] =
                        all.members[element].map(|member| MotifMember { class: class_count as u32, ..member });
                }
                (filled, class_count) = (filled + share, class_count + 1);
            }
        }
        let placed = members.iter().flatten().count();
        let repeats = placed >= 2 * class_count && placed as f32 >= MIN_AGREEMENT * self.whole.len() as f32;
        (filled >= 1.0 - AREA_TOLERANCE && repeats).then(|| {
            let basis = closed(Motif::new(self.found, all.basis, members.clone()).fitted_basis(self.found));
            Motif::new(self.found, basis, members)
        })
    }
}

impl Motif {
    /// Returns `None` if the elements are not periodic.
    pub fn of(found: &Segmentation) -> Option<Self> {
        let shapes: Vec<Option<ShapeMoments>> = found.elements.iter().map(ShapeMoments::of).collect();
        let mut whole: Vec<(usize, ShapeMoments)> =
            shapes.iter().enumerate().filter_map(|(element, shape)| Some((element, (*shape)?))).collect();
        let from_middle =
            |element: usize| found.elements[element].center.distance_squared(found.size().as_vec2() / 2.0);
        whole.sort_by(|a, b| from_middle(a.0).total_cmp(&from_middle(b.0)));
        let search = MotifSearch { found, shapes, whole };
        let motifs = search.whole.iter().take(REFERENCES).filter_map(|&from| search.motif(search.basis_from(from)?));
        motifs.min_by_key(|motif| motif.classes.len())
    }

    /// Gathers `members` into classes, whose numbers must have no gaps.
    fn new(found: &Segmentation, basis: Mat2, members: Vec<Option<MotifMember>>) -> Self {
        let count = members.iter().flatten().map(|member| member.class as usize + 1).max().unwrap_or(0);
        let mut classes = vec![MotifClass { center: Vec2::ZERO, elements: Vec::new() }; count];
        for (element, member) in members.iter().enumerate().filter_map(|(element, member)| Some((element, (*member)?)))
        {
            let class = &mut classes[member.class as usize];
            class.elements.push(element as u32);
            let center = found.elements[element].center - basis * member.cell.as_vec2();
            class.center += (center - class.center) / class.elements.len() as f32;
        }
        Self { basis, classes, members }
    }

    /// The basis that fits the members' centres by least squares.
    fn fitted_basis(&self, found: &Segmentation) -> Mat2 {
        let outer = |a: Vec2, b: Vec2| Mat2::from_cols(a * b.x, a * b.y);
        let (mut moments, mut targets) = (Mat2::IDENTITY * 0.01, self.basis * 0.01);
        for class in &self.classes {
            let cell = |element: u32| self.members[element as usize].map_or(Vec2::ZERO, |member| member.cell.as_vec2());
            let mean = class.elements.iter().map(|&element| cell(element)).sum::<Vec2>() / class.elements.len() as f32;
            for &element in &class.elements {
                let offset = found.elements[element as usize].center - class.center - self.basis * mean;
                moments += outer(cell(element) - mean, cell(element) - mean);
                targets += outer(offset, cell(element) - mean);
            }
        }
        targets * moments.inverse()
    }

    /// The same arrangement with the longer period `torus`, which splits each class. Returns `None` if a class would be
    /// empty.
    pub fn with_period(&self, found: &Segmentation, torus: LatticeTorus) -> Option<Self> {
        let basis = lattice::reduced(self.basis * torus.steps());
        let moved = |member: MotifMember| {
            let index = torus.index(member.cell);
            let cell = basis.inverse() * (self.basis * (member.cell - torus.cell(index)).as_vec2());
            MotifMember {
                class: member.class * torus.cell_count() as u32 + index as u32,
                cell: cell.round().as_ivec2(),
            }
        };
        let motif = Self::new(found, basis, self.members.iter().map(|member| member.map(moved)).collect());
        let filled = motif.classes.iter().filter(|class| !class.elements.is_empty()).count();
        (filled == self.classes.len() * torus.cell_count()).then_some(motif)
    }

    /// For a note, such as "a pattern that repeats every 45 x 181 pixels, with 2 elements to a period". `scale` is the
    /// photo's pixels to one of the segmentation's.
    pub fn describe(&self, scale: f32) -> String {
        let (a, b, count) = (self.basis.x_axis * scale, self.basis.y_axis * scale, self.classes.len());
        let (across, down) = if a.normalize().x.abs() >= b.normalize().x.abs() { (a, b) } else { (b, a) };
        let noun = if count == 1 { "element" } else { "elements" };
        format!(
            "a pattern that repeats every {:.0} x {:.0} pixels, with {count} {noun} to a period",
            across.length(),
            down.length()
        )
    }
}
