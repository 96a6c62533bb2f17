use glam::{BVec2, IVec2, Vec2, Vec3};

use super::shapes::RegionShape;
use super::*;
use crate::hash;
use crate::raster::{Grid, filter, points};

const SIZE: IVec2 = IVec2::splat(192);
/// The stones along each side of a paving.
const ACROSS: i32 = 6;

/// From -1 to 1.
fn random(seed: u32, p: IVec2) -> Vec2 {
    hash::signed_pair(hash::fold_all(seed, &[p.x.into(), p.y.into()]))
}

/// A tileable Voronoi paving: each pixel's stone, or `None` in a joint of about `width` pixels.
fn paving(width: f32) -> Grid<Option<IVec2>> {
    let pitch = SIZE / ACROSS;
    Grid::from_fn(SIZE, |p| {
        let site = |cell: IVec2| {
            let stone = cell.rem_euclid(IVec2::splat(ACROSS));
            (((cell.as_vec2() + 0.5 + 0.3 * random(1, stone)) * pitch.as_vec2()).distance(p.as_vec2()), stone)
        };
        let mut sites: Vec<_> = points(IVec2::splat(3)).map(|step| site(p / pitch + step - 1)).collect();
        sites.sort_by(|a, b| a.0.total_cmp(&b.0));
        (sites[1].0 - sites[0].0 >= width).then_some(sites[0].1)
    })
}

/// Grainy stones of different tones, in `mortar`.
fn photo(stones: &Grid<Option<IVec2>>, mortar: Vec3, wrap: BVec2) -> ElementCues {
    let tone = |stone: IVec2| Vec3::splat(0.5 + 0.08 * random(2, stone).x);
    let color = Grid::from_fn(stones.size, |p| stones[p].map_or(mortar, tone) + 0.06 * random(3, p).x);
    ElementCues { color, relief: None, wrap }
}

/// Asserts that each true stone is one element, with nearly all of its pixels in that element's cell.
fn assert_found(found: &Segmentation, stones: &Grid<Option<IVec2>>) {
    assert_eq!(found.elements.len(), (ACROSS * ACROSS) as usize);
    for stone in points(IVec2::splat(ACROSS)) {
        let mut shares = vec![0; found.elements.len()];
        points(SIZE).filter(|&p| stones[p] == Some(stone)).for_each(|p| shares[found.cells[p] as usize] += 1);
        assert!(100 * shares.iter().max().unwrap() >= 95 * shares.iter().sum::<i32>(), "stone {stone} is split");
    }
}

#[test]
fn stones_are_found_in_dark_light_and_tinted_mortar_of_any_width() {
    for (width, mortar) in [(1.5, Vec3::splat(0.1)), (7.0, Vec3::splat(0.8)), (4.0, Vec3::new(0.45, 0.58, 0.35))] {
        let stones = paving(width);
        assert_found(&detect(&photo(&stones, mortar, BVec2::TRUE)).unwrap(), &stones);
    }
}

#[test]
fn joints_have_their_true_width() {
    for width in [4.0, 8.0] {
        let stones = paving(width);
        let found = detect(&photo(&stones, Vec3::splat(0.2), BVec2::TRUE)).unwrap();
        let marked = found.joints.data.iter().filter(|&&is_joint| is_joint).count() as f32;
        let ratio = marked / stones.data.iter().filter(|stone| stone.is_none()).count() as f32;
        assert!((0.8..1.25).contains(&ratio), "joints of {width} pixels are {ratio} times as wide");
    }
}

#[test]
fn relief_shows_joints_that_colour_does_not() {
    let stones = paving(4.0);
    let mut cues = photo(&Grid::filled(SIZE, None), Vec3::splat(0.5), BVec2::TRUE);
    assert!(detect(&cues).is_none());
    cues.relief = Some(Grid::from_fn(SIZE, |p| 0.2 + 0.6 * f32::from(stones[p].is_some()) + 0.1 * random(4, p).x));
    assert_found(&detect(&cues).unwrap(), &stones);
}

#[test]
fn stones_at_a_border_that_does_not_wrap_are_cut() {
    let found = detect(&photo(&paving(4.0), Vec3::splat(0.2), BVec2::FALSE)).unwrap();
    let inner = |p: Vec2| p.cmpgt(Vec2::splat(40.0)).all() && p.cmplt(SIZE.as_vec2() - 40.0).all();
    assert!(found.elements.iter().all(|element| !(element.is_cut && inner(element.center))));
    assert!(found.elements.iter().filter(|element| element.is_cut).count() >= 12);
}

#[test]
fn noise_of_any_scale_has_no_stones() {
    let noise = Grid::from_fn(SIZE, |p| random(5, p).extend(random(6, p).x));
    for (level, blurred) in filter::gaussian_stack(noise, 5, BVec2::TRUE).iter().enumerate() {
        let color = blurred.map(|value| 0.5 + value * 0.3 * (1 << level) as f32);
        assert!(detect(&ElementCues { color, relief: None, wrap: BVec2::TRUE }).is_none(), "level {level}");
    }
}

#[test]
fn tiny_thin_and_flat_pictures_have_no_stones() {
    for size in [[1, 1], [3, 900], [32, 32], [2000, 33]].map(IVec2::from) {
        for (grain, wrap) in [(0.0, BVec2::TRUE), (0.4, BVec2::TRUE), (0.4, BVec2::FALSE)] {
            let color = Grid::from_fn(size, |p| Vec3::splat(0.5 + grain * random(7, p).x));
            assert!(detect(&ElementCues { color, relief: None, wrap }).is_none());
        }
    }
}

#[test]
fn a_rectangle_across_the_border_has_a_rectangle_s_moments() {
    let labels = Grid::from_fn(IVec2::splat(64), |p| u32::from((p.x + 10) % 64 < 30 && (p.y + 3) % 64 < 10));
    let shape = RegionShape::of_regions(&labels, 2, BVec2::TRUE)[1];
    assert!((shape.elongation() - 3.0).abs() < 1e-4);
    assert!((shape.compactness() - 3.0 / std::f32::consts::PI).abs() < 1e-4);
}
