use std::f32::consts::TAU;

use glam::{BVec2, IVec2, Vec2, Vec3};

use super::{flat, on_surface};
use crate::exemplar::elements::Segmentation;
use crate::exemplar::elements::detect_periodic::tests::{Paving, herringbone, hexagons, paved, photo, squares};
use crate::mesh::nearest::Finder;
use crate::mesh::shapes;
use crate::mesh::sites::Site;
use crate::method::parallel::elements::slots::{ElementSource, SlotPoint, Slots};
use crate::raster::{Grid, points};
use crate::scene::{Grain, Shape};

fn source(paving: Paving, wrap: BVec2) -> ElementSource {
    let labels = paved(paving, IVec2::splat(192));
    let segmentation = Segmentation::from_labels(&labels, wrap, 1).unwrap();
    ElementSource { allowed: vec![true; segmentation.elements.len()], segmentation, color: photo(&labels) }
}

/// Whether `point` shows a joint, or else the element that is its slot's first fit.
fn shows_its_element(layout: &dyn Slots, point: SlotPoint, found: &Segmentation) -> bool {
    let p = layout.warp(point, 0).floor().as_ivec2().rem_euclid(found.size());
    found.joints[p] || found.cells[p] == layout.slots()[point.slot as usize].fits[0].element
}

#[test]
fn slots_show_whole_elements_and_close_on_the_torus() {
    for (paving, wrap) in [(herringbone as Paving, BVec2::TRUE), (hexagons, BVec2::FALSE)] {
        let (sources, size) = ([source(paving, wrap)], IVec2::new(300, 200));
        let layout = flat(&sources, size.as_vec2(), &[], 1).unwrap();
        let mut areas = vec![0; layout.slots().len()];
        for point in points(size).map(|p| layout.locate(p.as_vec2() + 0.5)) {
            assert!(shows_its_element(&*layout, point, &sources[0].segmentation));
            areas[point.slot as usize] += 1;
        }
        assert!(areas.iter().all(|area| (690..900).contains(area)), "{areas:?}");
        assert!(layout.slots().iter().all(|slot| slot.neighbors.len() == 6));
        let at = Vec2::new(0.3, 0.7);
        let (near, far) = (layout.locate(at), layout.locate(at + size.as_vec2()));
        assert!(near.slot == far.slot && near.at.abs_diff_eq(far.at, 0.01));
        let tiny = flat(&sources, Vec2::ONE, &[], 1).unwrap();
        assert!((tiny.locate(at).slot as usize) < tiny.slots().len());
    }
}

#[test]
fn a_chequerboard_stays_one() {
    let mut board = source(squares, BVec2::TRUE);
    let is_white = |p: IVec2| (p / 24).element_sum() % 2 == 0;
    board.color = Grid::from_fn(board.color.size, |p| board.color[p] * if is_white(p) { 1.0 } else { 0.3 });
    let colors: Vec<bool> =
        board.segmentation.elements.iter().map(|element| is_white(element.center.as_ivec2())).collect();
    let layout = flat(&[board], Vec2::splat(250.0), &[], 1).unwrap();
    for slot in layout.slots() {
        let beside = &layout.slots()[layout.locate((slot.center.truncate() + Vec2::X * 25.0) % 250.0).slot as usize];
        assert!(slot.fits.iter().all(|fit| colors[fit.element as usize] != colors[beside.fits[0].element as usize]));
    }
}

#[test]
fn kept_elements_stay_and_the_lattice_continues_from_them() {
    let sources = [source(hexagons, BVec2::FALSE)];
    let found = &sources[0].segmentation;
    let is_inner = |&element: &u32| found.elements[element as usize].center.distance(Vec2::splat(96.0)) < 50.0;
    let kept: Vec<u32> = (0..found.elements.len() as u32).filter(is_inner).collect();
    let layout = flat(&sources, Vec2::splat(204.0), &kept, 1).unwrap();
    for (&element, slot) in kept.iter().zip(0..) {
        for position in found.elements[element as usize].pixels.iter().map(|p| p.as_vec2() + 0.5) {
            let point = layout.locate(position);
            assert_eq!((point.slot, layout.warp(point, 0)), (slot, position));
        }
    }
    let mut areas = vec![0; layout.slots().len()];
    for point in points(IVec2::splat(204)).map(|p| layout.locate(p.as_vec2() + 0.5)) {
        assert!(shows_its_element(&*layout, point, found));
        areas[point.slot as usize] += 1;
    }
    assert!(areas.iter().all(|area| (610..1080).contains(area)), "{areas:?}");
}

#[test]
fn elements_stay_whole_around_a_cylinder() {
    let (sources, mesh, pixel) = ([source(herringbone, BVec2::TRUE)], shapes::build(Shape::Cylinder, None), 0.005);
    let (layout, finder) = (on_surface(&sources, &mesh, pixel, &Grain::Axis(Vec3::Y), 1).unwrap(), Finder::new(&mesh));
    let at = |step: i32| {
        let around = Vec2::from_angle(step as f32 * TAU / 1200.0) / 2.0;
        layout.locate(&Site::at(&mesh, finder.nearest(Vec3::new(around.x, 0.03, around.y), 1.0).unwrap()))
    };
    let (found, mut joints) = (&sources[0].segmentation, 0);
    for ((point, top), (next, _)) in (0..1200).map(|step| (at(step), at(step + 1))) {
        assert!(shows_its_element(&*layout, point, found) && top.y > 0.98);
        if point.slot == next.slot {
            assert!(point.at.distance(next.at) < 1.5, "an element is torn");
        } else {
            joints += 1;
            assert!(
                found.joints[layout.warp(point, 0).floor().as_ivec2().rem_euclid(found.size())],
                "an element is cut"
            );
        }
    }
    // Four bricks to 96 pixels, around 628.
    assert!((23..=30).contains(&joints), "{joints}");
}
