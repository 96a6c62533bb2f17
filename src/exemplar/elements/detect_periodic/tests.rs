//! Synthetic pavings, which the tests of the layout share.

use std::collections::BTreeSet;

use super::*;
use crate::hash;

/// Names the element at a pixel by a point in it.
pub type Paving = fn(IVec2) -> IVec2;

/// Bricks of 48x16, with a period of 96 along each axis.
pub fn herringbone(p: IVec2) -> IVec2 {
    let square = p.div_euclid(IVec2::splat(16));
    let along = (square.x - square.y).rem_euclid(6);
    16 * if along < 3 { square - IVec2::X * along } else { square - IVec2::Y * (5 - along) }
}

/// Hexagons 32 wide, in rows that are 24 apart.
pub fn hexagons(p: IVec2) -> IVec2 {
    let period = IVec2::new(32, 48);
    let [a, b] = [IVec2::ZERO, period / 2].map(|shift| (p + shift).div_euclid(period) * period + period / 2 - shift);
    if (2 * (p - a) + 1).length_squared() < (2 * (p - b) + 1).length_squared() { a } else { b }
}

pub fn squares(p: IVec2) -> IVec2 {
    p.div_euclid(IVec2::splat(24)) * 24
}

/// A label for each element, with joints of two pixels. It is tileable at sizes that are multiples of 96.
pub fn paved(paving: Paving, size: IVec2) -> Grid<u32> {
    Grid::from_fn(size, |p| {
        let name = paving(p).rem_euclid(size);
        let is_joint = filter::NEIGHBORS[..4].iter().any(|&step| paving(p + step) != paving(p));
        if is_joint { JOINT } else { 1 + (name.y * size.x + name.x) as u32 }
    })
}

/// Dark joints, and elements of random tones, under noise.
pub fn photo(labels: &Grid<u32>) -> Grid<Vec3> {
    Grid::from_fn(labels.size, |p| {
        let tone = if labels[p] == JOINT { 0.3 } else { 0.6 + 0.15 * hash::signed_pair(hash::scramble(labels[p])).x };
        Vec3::splat(tone + 0.08 * hash::signed_pair(hash::fold(p.x as u32, p.y as u32)).x)
    })
}

fn cues(labels: &Grid<u32>, wrap: BVec2) -> ElementCues {
    ElementCues { color: photo(labels), relief: None, wrap }
}

#[test]
fn each_element_of_herringbone_and_hexagons_is_found_whole() {
    for (paving, classes, area) in [(herringbone as Paving, 2, 1536.0), (hexagons, 1, 768.0)] {
        for (size, wrap) in [(IVec2::splat(192), BVec2::TRUE), (IVec2::new(230, 205), BVec2::FALSE)] {
            let labels = paved(paving, size);
            let (found, truth) =
                (detect(&cues(&labels, wrap), None).unwrap(), Segmentation::from_labels(&labels, wrap, 1).unwrap());
            let mut seen = BTreeSet::new();
            for element in truth.elements.iter().filter(|element| !element.is_cut) {
                let own = found.cells[element.center.as_ivec2().rem_euclid(size)];
                let inside = element.pixels.iter().map(|p| p.rem_euclid(size)).filter(|&p| !truth.joints[p]);
                assert!(inside.filter(|&p| found.cells[p] != own).count() < 20 && seen.insert(own));
            }
            let motif = Motif::of(&found).unwrap();
            assert_eq!(motif.classes.len(), classes);
            assert!((motif.basis.determinant() / area - 1.0).abs() < 0.01, "{}", motif.basis);
        }
    }
}

#[test]
fn noise_stripes_and_fine_checks_have_no_elements_unless_a_lattice_is_given() {
    let size = IVec2::splat(192);
    let stripes = paved(|p| p.with_x(0) / 24, size);
    for labels in [&Grid::filled(size, 1), &stripes, &paved(|p| p / 8, size), &Grid::filled(IVec2::ONE, 1)] {
        assert!(detect(&cues(labels, BVec2::TRUE), None).is_none());
    }
    let given = Mat2::from_diagonal(Vec2::new(48.0, 24.0));
    assert_eq!(detect(&cues(&stripes, BVec2::TRUE), Some(given)).unwrap().elements.len(), 32);
}

#[test]
fn a_motif_describes_itself_and_unequal_bricks_have_none() {
    let motif =
        |paving| Motif::of(&Segmentation::from_labels(&paved(paving, IVec2::splat(192)), BVec2::TRUE, 1).unwrap());
    assert_eq!(
        motif(squares).unwrap().describe(2.0),
        "a pattern that repeats every 48 x 48 pixels, with 1 element to a period"
    );
    let unequal = |p: IVec2| {
        let is_end = |x: &i32| hash::fold((p.y / 16) as u32, *x as u32).is_multiple_of(3);
        IVec2::new((0..=p.x / 12).rev().find(is_end).unwrap_or(0), p.y / 16)
    };
    assert_eq!(motif(unequal), None);
}
