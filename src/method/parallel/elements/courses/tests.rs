use glam::{BVec2, IVec2};

use super::*;
use crate::exemplar::elements::{Coursing, Segmentation};
use crate::method::parallel::elements::slots::{ElementSource, FlatSlots, Slots};
use crate::raster::Grid;

/// Courses of 16 pixels, with a head joint wherever `heads` says for a course and a phase within 60 pixels.
fn wall(size: IVec2, wrap: BVec2, heads: impl Fn(i32) -> Vec<i32> + Sync) -> BlockLibrary {
    let is_joint =
        |p: IVec2| (p.y + 5) % 16 < 2 || heads((p.y + 5) / 16).iter().any(|head| (p.x - head).rem_euclid(60) < 2);
    let segmentation = Segmentation::from_labels(&Grid::from_fn(size, |p| u32::from(!is_joint(p))), wrap, 4).unwrap();
    let coursing = Coursing::of(&segmentation).unwrap();
    let (allowed, color) = (vec![true; segmentation.elements.len()], Grid::filled(size, Vec3::ONE));
    BlockLibrary::new(&[ElementSource { segmentation, allowed, color }], coursing).unwrap()
}

/// The x at which each slot begins along the line at `y`.
fn heads_at(layout: &FlatCourses, y: f32, width: i32) -> Vec<i32> {
    let slot = |x: i32| layout.locate(Vec2::new(x.rem_euclid(width) as f32 + 0.5, y)).slot;
    (0..width).filter(|&x| slot(x) != slot(x - 1)).collect()
}

#[test]
fn flemish_and_english_bond_are_kept_from_a_crop() {
    let flemish = |course: i32| if course % 2 == 0 { vec![7, 47] } else { vec![17, 37] };
    let english = |course: i32| if course % 2 == 0 { vec![7] } else { vec![22, 52] };
    for heads in [&flemish as &(dyn Fn(i32) -> Vec<i32> + Sync), &english] {
        let library = wall(IVec2::new(215, 130), BVec2::FALSE, heads);
        assert_eq!(library.bond.as_ref().and_then(|bond| bond.panel()).map(|(rows, _)| rows <= 2), Some(true));
        let layout = FlatCourses::new(library, Vec2::new(480.0, 320.0), PhotoOrder::Shuffle, 1).unwrap();
        for course in 1..20 {
            let mut wanted: Vec<i32> =
                (0..8).flat_map(|i| heads(course).into_iter().map(move |x| x + 1 + 60 * i)).collect();
            wanted.sort_unstable();
            let found = heads_at(&layout, 16.0 * course as f32 + 4.0, 480);
            assert!(
                found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= 1),
                "{found:?}"
            );
        }
        assert!(layout.slots().iter().flat_map(|slot| &slot.fits).all(|fit| fit.distortion < 0.05));
    }
}

#[test]
fn a_running_bond_closes_with_an_even_number_of_courses() {
    let library = wall(IVec2::new(240, 128), BVec2::TRUE, |course| vec![7 + 30 * (course % 2)]);
    for height in (100..400).step_by(13) {
        assert_eq!(library.bond.as_ref().unwrap().counts(Vec2::new(300.0, height as f32)).0[1] % 2, 0, "{height}");
    }
}

#[test]
fn a_stretched_block_keeps_the_width_of_its_joints() {
    let source = |at: f32| fraction_with_margins(at, 130.0, 100.0, 5.0) * 100.0;
    for (at, wanted) in
        [(-2.0, -2.0), (0.0, 0.0), (5.0, 5.0), (65.0, 50.0), (125.0, 95.0), (130.0, 100.0), (132.0, 102.0)]
    {
        assert!((source(at) - wanted).abs() < 1e-3, "{at}");
    }
}
