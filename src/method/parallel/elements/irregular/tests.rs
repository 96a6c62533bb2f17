use glam::{BVec2, IVec2};

use super::*;
use crate::exemplar::elements::Segmentation;
use crate::hash;
use crate::mesh::shapes;
use crate::raster::{Grid, points};
use crate::scene::Shape;

const SIDE: i32 = 192;
const PITCH: i32 = 32;

/// A tileable picture around the points of a jittered grid. `is_stone` is given the distances to the nearest two.
fn source(jitter: f32, is_stone: impl Fn(f32, f32) -> bool + Sync) -> [ElementSource; 1] {
    let label = |p: IVec2| {
        let seed = |cell: IVec2| {
            let label = cell.rem_euclid(IVec2::splat(SIDE / PITCH)).dot(IVec2::new(1, SIDE)) as u32 + 1;
            let point = (cell.as_vec2() + 0.5 + jitter * hash::signed_pair(hash::scramble(label))) * PITCH as f32;
            (point.distance(p.as_vec2() + 0.5), label)
        };
        let mut seeds: Vec<_> = points(IVec2::splat(3)).map(|step| seed(p / PITCH + step - 1)).collect();
        seeds.sort_by(|a, b| a.0.total_cmp(&b.0));
        if is_stone(seeds[0].0, seeds[1].0) { seeds[0].1 } else { 0 }
    };
    let segmentation = Segmentation::from_labels(&Grid::from_fn(IVec2::splat(SIDE), label), BVec2::TRUE, 8).unwrap();
    let color = Grid::filled(segmentation.size(), Vec3::ZERO);
    [ElementSource { allowed: vec![true; segmentation.elements.len()], segmentation, color }]
}

/// A Voronoi diagram of 36 stones, with joints about 3 pixels wide.
fn paving() -> [ElementSource; 1] {
    source(0.4, |nearest, next| next - nearest > 3.0)
}

fn source_pixel(slots: &dyn Slots, point: SlotPoint) -> IVec2 {
    slots.warp(point, 0).floor().as_ivec2().rem_euclid(IVec2::splat(SIDE))
}

/// Checks the slots at `samples`, each of which stands for the area in pixels that comes with it.
fn assert_is_the_same_paving(slots: &dyn Slots, source: &Segmentation, samples: &[(SlotPoint, f32)]) {
    let (mut areas, mut joints, mut foreign) = (vec![0.0; slots.slots().len()], 0.0, 0.0);
    for &(point, area) in samples {
        let (pixel, element) = (source_pixel(slots, point), slots.slots()[point.slot as usize].fits[0].element);
        areas[point.slot as usize] += area;
        joints += area * f32::from(source.joints[pixel]);
        foreign += area * f32::from(!source.joints[pixel] && source.cells[pixel] != element);
    }
    let (total, mut whole, mut used) = (areas.iter().sum::<f32>(), 0.0, vec![false; source.elements.len()]);
    for (slot, area) in slots.slots().iter().zip(areas) {
        let element = slot.fits[0].element;
        whole += area * f32::from((0.8..1.4).contains(&(area / source.elements[element as usize].pixels.len() as f32)));
        used[element as usize] = true;
        assert!(slot.neighbors.iter().all(|&other| slots.slots()[other as usize].fits[0].element != element));
    }
    let source_joints = points(source.size()).filter(|&p| source.joints[p]).count() as f32 / (SIDE * SIDE) as f32;
    assert!(whole / total > 0.97, "{}", whole / total);
    assert!(foreign / total < 0.001, "{}", foreign / total);
    assert!((0.85..1.2).contains(&(joints / total / source_joints)), "{}", joints / total / source_joints);
    assert!(used.iter().filter(|&&used| used).count() * 100 >= 85 * used.len());
}

fn flat_samples(slots: &dyn FlatSlots, size: IVec2) -> Vec<(SlotPoint, f32)> {
    points(size).map(|p| (slots.locate(p.as_vec2() + 0.5), 1.0)).collect()
}

#[test]
fn a_torus_is_paved_with_whole_stones_and_joints_of_their_own_width() {
    let (sources, size) = (paving(), IVec2::new(400, 300));
    let slots = flat(&sources, size.as_vec2(), &[], 1).unwrap();
    assert_is_the_same_paving(&*slots, &sources[0].segmentation, &flat_samples(&*slots, size));
}

#[test]
fn a_sphere_is_paved_likewise() {
    let (sources, mesh, pixel) = (paving(), shapes::build(Shape::Sphere, None), 0.004);
    let slots = on_surface(&sources, &mesh, pixel, &Grain::Axis(Vec3::Y), 1).unwrap();
    let sample = |site: &Site| {
        let (point, up) = slots.locate(site);
        assert!(up.dot(site.normal).abs() < 1e-3 && (site.normal.y.abs() > 0.5 || up.y > 0.7));
        // Sites lie on a grid that is projected along the dominant axis of the normal.
        (point, 4.0 / site.normal.abs().max_element())
    };
    let samples: Vec<_> = crate::mesh::sites::Sites::new(&mesh, 2.0 * pixel, 2.0).all.iter().map(sample).collect();
    assert_is_the_same_paving(&*slots, &sources[0].segmentation, &samples);
}

#[test]
fn kept_stones_stay_where_they_are() {
    let (sources, size) = (paving(), IVec2::splat(300));
    let segmentation = &sources[0].segmentation;
    let kept: Vec<u32> =
        (0..36).rev().filter(|&index| segmentation.elements[index as usize].center.x < 100.0).collect();
    let slots = flat(&sources, size.as_vec2(), &kept, 1).unwrap();
    for (&element, slot) in kept.iter().zip(0..) {
        assert_eq!(slots.slots()[slot as usize].fits.iter().map(|fit| fit.element).collect::<Vec<_>>(), [element]);
        for pixel in &segmentation.elements[element as usize].pixels {
            let point = slots.locate(pixel.rem_euclid(size).as_vec2() + 0.5);
            assert!(point.slot == slot && slots.warp(point, 0).abs_diff_eq(pixel.as_vec2() + 0.5, 1e-3));
        }
    }
    assert_is_the_same_paving(&*slots, segmentation, &flat_samples(&*slots, size));
}

#[test]
fn loose_discs_stay_round() {
    let (sources, size) = (source(0.05, |nearest, _| nearest < 14.0), IVec2::splat(256));
    let slots = flat(&sources, size.as_vec2(), &[], 1).unwrap();
    let mut discs = vec![Vec::new(); slots.slots().len()];
    for (point, _) in flat_samples(&*slots, size) {
        if !sources[0].segmentation.joints[source_pixel(&*slots, point)] {
            discs[point.slot as usize].push(point.at);
        }
    }
    for disc in discs {
        let center = disc.iter().sum::<Vec2>() / disc.len() as f32;
        let reach = disc.iter().map(|point| point.distance(center)).fold(0.0, f32::max);
        assert!(reach < (disc.len() as f32 / std::f32::consts::PI).sqrt() + 1.5, "{reach} for {}", disc.len());
    }
}

#[test]
fn only_allowed_stones_are_used_and_the_seed_decides_which() {
    let mut sources = paving();
    sources[0].allowed[..10].fill(false);
    let fits = |seed| -> Vec<_> {
        flat(&sources, Vec2::new(250.0, 70.0), &[], seed)
            .unwrap()
            .slots()
            .iter()
            .flat_map(|slot| slot.fits.clone())
            .collect()
    };
    assert!(fits(1).iter().all(|fit| fit.element >= 10));
    assert_eq!(fits(1), fits(1));
    assert_ne!(fits(1), fits(2));
}

#[test]
fn there_is_no_layout_of_too_few_stones_or_too_many() {
    let (mut sources, sphere) = (paving(), shapes::build(Shape::Sphere, Some(8)));
    assert!(flat(&sources, Vec2::ONE, &[], 1).is_none());
    for pixel in [1e-5, 1.0] {
        assert!(on_surface(&sources, &sphere, pixel, &Grain::Curvature, 1).is_none());
    }
    sources[0].allowed[3..].fill(false);
    assert!(flat(&sources, Vec2::splat(300.0), &[], 1).is_none());
}
