//! A picture divided into elements (bricks, planks, stones) and the joints between them.

use std::collections::VecDeque;

use glam::{BVec2, IVec2, Vec2};

use crate::exemplar::Orientation;
use crate::raster::{Grid, filter, points, regions};

/// The label of a joint's pixels in the input of [`Segmentation::from_labels`].
pub const JOINT: u32 = 0;

const SIDES: [IVec2; 4] = [IVec2::X, IVec2::Y, IVec2::NEG_X, IVec2::NEG_Y];

/// One element. Its *cell* is the element together with its half of the joints around it.
#[derive(Debug, Clone, PartialEq)]
pub struct Element {
    /// The pixels of its cell. They stay contiguous across a border that wraps, so some may lie outside the picture.
    pub pixels: Vec<IVec2>,
    /// The least and the greatest coordinates among `pixels`.
    pub bounds: [IVec2; 2],
    /// The centroid of `pixels`, with pixel centres at half-integers.
    pub center: Vec2,
    /// Whether a border of the picture that does not wrap cuts it off.
    pub is_cut: bool,
    /// The axes along which it runs through a tileable picture and meets itself with no joint, as a long plank does.
    pub endless: BVec2,
    /// The elements whose cells touch its own, in ascending order.
    pub neighbors: Vec<u32>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Segmentation {
    /// The index of the element in whose cell each pixel lies.
    pub cells: Grid<u32>,
    pub joints: Grid<bool>,
    /// The axes along which the picture is tileable.
    pub wrap: BVec2,
    pub elements: Vec<Element>,
}

/// The cell that a pixel belongs to, and its nearest pixel of that cell's element.
#[derive(Clone, Copy)]
struct Claim {
    element: u32,
    /// The pixel's own position, in the element's contiguous coordinates.
    position: IVec2,
    nearest: IVec2,
}

/// Claims the 4-connected region of equal labels around `start` for `element`. Returns the element without its cell.
fn flood(labels: &Grid<u32>, wrap: BVec2, start: IVec2, element: u32, claims: &mut Grid<Option<Claim>>) -> Element {
    let (mut pixels, mut next, mut is_cut, mut endless) = (vec![start], 0, false, BVec2::FALSE);
    claims[start] = Some(Claim { element, position: start, nearest: start });
    while let Some(&p) = pixels.get(next) {
        for position in SIDES.map(|side| p + side) {
            match labels.locate(position, wrap) {
                None => is_cut = true,
                Some(q) if labels[q] != labels[start] => {}
                Some(q) => match claims[q] {
                    Some(claim) => endless |= claim.position.cmpne(position),
                    None => {
                        claims[q] = Some(Claim { element, position, nearest: position });
                        pixels.push(position);
                    }
                },
            }
        }
        next += 1;
    }
    Element { pixels, bounds: [start; 2], center: Vec2::ZERO, is_cut, endless, neighbors: Vec::new() }
}

/// Gives each unclaimed pixel to the nearest element: a Euclidean distance transform by vector propagation.
fn claim_joints(claims: &mut Grid<Option<Claim>>, wrap: BVec2) {
    let borders_a_joint = |&p: &IVec2| {
        claims[p].is_some()
            && SIDES.iter().any(|&side| claims.locate(p + side, wrap).is_some_and(|q| claims[q].is_none()))
    };
    let mut queue: VecDeque<IVec2> = points(claims.size).filter(borders_a_joint).collect();
    let distance = |claim: Claim| claim.position.distance_squared(claim.nearest);
    while let Some(p) = queue.pop_front() {
        let Some(here) = claims[p] else { continue };
        for step in filter::NEIGHBORS {
            let offered = Claim { position: here.position + step, ..here };
            if let Some(q) = claims.locate(p + step, wrap)
                && claims[q].is_none_or(|known| distance(offered) < distance(known))
            {
                claims[q] = Some(offered);
                queue.push_back(q);
            }
        }
    }
}

impl Segmentation {
    /// Each 4-connected region of one label, other than [`JOINT`], is an element. A region of fewer than `min_area`
    /// pixels counts as joint. Returns `None` if there is no element.
    pub fn from_labels(labels: &Grid<u32>, wrap: BVec2, min_area: usize) -> Option<Self> {
        let (mut claims, mut elements, mut specks) = (Grid::filled(labels.size, None), Vec::new(), Vec::new());
        for p in points(labels.size) {
            if labels[p] != JOINT && claims[p].is_none() {
                let element = flood(labels, wrap, p, elements.len() as u32, &mut claims);
                if element.pixels.len() < min_area {
                    specks.extend(element.pixels);
                } else {
                    elements.push(Element { pixels: Vec::new(), ..element });
                }
            }
        }
        if elements.is_empty() {
            return None;
        }
        for p in specks {
            claims[p.rem_euclid(labels.size)] = None;
        }
        let joints = claims.map(|claim| claim.is_none());
        claim_joints(&mut claims, wrap);
        let cells = claims.map(|claim| claim.map_or(0, |claim| claim.element));
        for p in points(labels.size) {
            let own = cells[p];
            elements[own as usize].pixels.push(claims[p].map_or(p, |claim| claim.position));
            for other in SIDES[..2].iter().filter_map(|&side| Some(cells[cells.locate(p + side, wrap)?])) {
                if other != own && !elements[own as usize].neighbors.contains(&other) {
                    elements[own as usize].neighbors.push(other);
                    elements[other as usize].neighbors.push(own);
                }
            }
        }
        for element in &mut elements {
            let sum = element.pixels.iter().map(|p| p.as_i64vec2()).sum::<glam::I64Vec2>();
            element.center = (sum.as_dvec2() / element.pixels.len() as f64).as_vec2() + 0.5;
            element.bounds = regions::bounds(element.pixels.iter().copied());
            element.neighbors.sort_unstable();
        }
        Some(Self { cells, joints, wrap, elements })
    }

    pub fn size(&self) -> IVec2 {
        self.cells.size
    }

    /// The same elements, with the same indices, in the flipped or rotated picture.
    pub fn oriented(&self, orientation: Orientation) -> Self {
        let element = |element: &Element| {
            let pixels: Vec<IVec2> = element.pixels.iter().map(|&p| orientation.destination(p, self.size())).collect();
            let middle = self.size().as_vec2() / 2.0;
            Element {
                bounds: regions::bounds(pixels.iter().copied()),
                center: orientation.vector(element.center - middle) + orientation.axes(middle),
                endless: orientation.axes(element.endless),
                neighbors: element.neighbors.clone(),
                is_cut: element.is_cut,
                pixels,
            }
        };
        Self {
            cells: orientation.apply(&self.cells),
            joints: orientation.apply(&self.joints),
            wrap: orientation.axes(self.wrap),
            elements: self.elements.iter().map(element).collect(),
        }
    }

    /// The labels from which [`Self::from_labels`] makes this segmentation again.
    pub fn labels(&self) -> Grid<u32> {
        Grid::from_fn(self.size(), |p| if self.joints[p] { JOINT } else { self.cells[p] + 1 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two rows of 10 pixels. The upper has joints at x = 4..8 and 20..24, and the lower has none.
    fn rows(wrap: BVec2) -> Segmentation {
        let is_joint = |p: IVec2| p.y % 10 >= 8 || (p.y < 10 && (4..8).contains(&(p.x % 16)));
        Segmentation::from_labels(&Grid::from_fn(IVec2::new(32, 20), |p| u32::from(!is_joint(p))), wrap, 1).unwrap()
    }

    #[test]
    fn joints_are_split_down_their_middle_and_elements_stay_whole_across_the_border() {
        let found = rows(BVec2::TRUE);
        let [across, inner, plank] = &found.elements[..] else { panic!("{} elements", found.elements.len()) };
        assert_eq!((across.bounds[0].x, across.bounds[1].x), (-10, 5));
        assert_eq!(inner.bounds, [IVec2::new(6, -1), IVec2::new(21, 8)]);
        assert_eq!((across.endless, plank.endless), (BVec2::FALSE, BVec2::new(true, false)));
        assert_eq!(inner.neighbors, [0, 2]);
        assert_eq!(Segmentation::from_labels(&found.labels(), found.wrap, 1).unwrap(), found);
    }

    #[test]
    fn a_border_that_does_not_wrap_cuts_elements() {
        let cut: Vec<bool> = rows(BVec2::new(false, true)).elements.iter().map(|element| element.is_cut).collect();
        assert_eq!(cut, [true, false, true, true]);
    }
}
