use glam::{BVec2, IVec2, Vec2, Vec2Swizzles, Vec3};

use super::{ElementCues, Segmentation, detect};
use crate::hash;
use crate::raster::{Grid, points};

const SIZE: IVec2 = IVec2::splat(192);

/// From -1 to 1.
fn noise(key: u32, p: IVec2) -> f32 {
    hash::signed_pair(hash::fold_all(key, &[p.x.into(), p.y.into()])).x
}

/// A noisy picture of the elements that `element` names, with joints of the grey `mortar` where it names none.
fn photo(wrap: BVec2, mortar: f32, element: impl Fn(IVec2) -> Option<IVec2> + Sync) -> ElementCues {
    let face = |id| Vec3::new(0.55, 0.4, 0.3) + 0.06 * noise(1, id);
    let color = Grid::from_fn(SIZE, |p| element(p).map_or(Vec3::splat(mortar), face) + 0.05 * noise(2, p));
    ElementCues { color, relief: None, wrap }
}

/// Eight courses of four bricks in running bond, with joints of 3 pixels.
fn brick(p: IVec2) -> Option<IVec2> {
    let course = (p.y + 5).div_euclid(24);
    let x = p.x + 7 + 24 * course;
    (x.rem_euclid(48) >= 3 && (p.y + 5).rem_euclid(24) >= 3).then_some(IVec2::new(x.div_euclid(48) % 4, course % 8))
}

/// The share of pixels on which `found` and `element` agree whether they are joint.
fn agreement(found: &Segmentation, element: impl Fn(IVec2) -> Option<IVec2>) -> f32 {
    points(SIZE).filter(|&p| found.joints[p] == element(p).is_none()).count() as f32 / SIZE.element_product() as f32
}

#[test]
fn bricks_are_found_in_light_or_dark_mortar_level_or_upright() {
    for (mortar, is_upright) in [(0.8, false), (0.15, false), (0.8, true)] {
        let element = |p: IVec2| brick(if is_upright { p.yx() } else { p });
        let found = detect(&photo(BVec2::TRUE, mortar, element)).unwrap();
        assert_eq!(found.elements.len(), 32);
        assert!(agreement(&found, element) > 0.97);
    }
}

#[test]
fn slanting_courses_are_followed_to_the_borders() {
    let element = |p: IVec2| brick(Vec2::from_angle(0.05).rotate(p.as_vec2()).round().as_ivec2());
    let found = detect(&photo(BVec2::FALSE, 0.8, element)).unwrap();
    let whole: Vec<usize> =
        found.elements.iter().filter(|brick| !brick.is_cut).map(|brick| brick.pixels.len()).collect();
    assert!(whole.len() >= 18 && whole.iter().all(|area| area.abs_diff(48 * 24) < 100), "{whole:?}");
}

#[test]
fn planks_without_butt_joints_are_endless() {
    let found =
        detect(&photo(BVec2::TRUE, 0.15, |p| (p.y % 32 != 9).then_some(IVec2::splat((p.y + 23) / 32 % 6)))).unwrap();
    assert_eq!(found.elements.iter().map(|plank| plank.endless).collect::<Vec<_>>(), [BVec2::new(true, false); 6]);
}

#[test]
fn relief_shows_joints_that_colour_does_not() {
    let relief = Grid::from_fn(SIZE, |p| if brick(p).is_some() { 0.8 } else { 0.2 } + 0.05 * noise(3, p));
    let cues = ElementCues { relief: Some(relief), ..photo(BVec2::TRUE, 0.5, |_| None) };
    assert!(agreement(&detect(&cues).unwrap(), brick) > 0.97);
}

#[test]
fn noise_ribs_and_herringbone_have_no_courses() {
    let herringbone = |p: IVec2| {
        let (unit, within) = (p / 16, p % 16);
        let phase = (unit.x - unit.y).rem_euclid(6);
        let is_joint = (within.x < 2 && !(1..3).contains(&phase)) || (within.y < 2 && !(3..5).contains(&phase));
        (!is_joint).then_some(IVec2::ZERO)
    };
    assert!(detect(&photo(BVec2::FALSE, 0.15, herringbone)).is_none());
    assert!(detect(&photo(BVec2::TRUE, 0.15, |p| (p.y % 8 < 5).then_some(IVec2::ZERO))).is_none());
    assert!(detect(&photo(BVec2::TRUE, 0.5, |_| None)).is_none());
}

#[test]
fn pictures_of_any_shape_are_accepted() {
    for size in [[1, 1], [24, 24], [25, 400], [400, 25], [61, 47]].map(IVec2::from) {
        for wrap in [BVec2::TRUE, BVec2::FALSE, BVec2::new(true, false), BVec2::new(false, true)] {
            assert!(detect(&ElementCues { color: Grid::filled(size, Vec3::ONE), relief: None, wrap }).is_none());
            let color = Grid::from_fn(size, |p| Vec3::splat(f32::from(brick(2 * p).is_some())));
            assert!(detect(&ElementCues { color, relief: None, wrap }).is_none_or(|found| found.size() == size));
        }
    }
}
