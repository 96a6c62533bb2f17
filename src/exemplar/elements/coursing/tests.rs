use super::*;
use crate::hash;
use crate::raster::Grid;

fn segmented(size: IVec2, wrap: BVec2, is_joint: impl Fn(IVec2) -> bool + Sync) -> Segmentation {
    Segmentation::from_labels(&Grid::from_fn(size, |p| u32::from(!is_joint(p))), wrap, 4).unwrap()
}

/// Running bond with bricks of 40x16, and joints of 4 whose middles lie at x = 2 or 22, and y = 2.
fn is_brick_joint(p: IVec2) -> bool {
    (p.x + 20 * p.y.div_euclid(16)).rem_euclid(40) < 4 || p.y.rem_euclid(16) < 4
}

#[test]
fn joints_are_traced_along_their_middle_in_level_and_upright_courses() {
    for is_upright in [false, true] {
        let level = |p: IVec2| if is_upright { p.yx() } else { p };
        let wall = segmented(level(IVec2::new(160, 96)), BVec2::TRUE, |p| is_brick_joint(level(p)));
        let coursing = Coursing::of(&wall).unwrap();
        assert_eq!((coursing.is_upright, coursing.courses.len(), coursing.blocks().count()), (is_upright, 6, 24));
        assert!((coursing.joint_width - 4.0).abs() < 0.6, "{}", coursing.joint_width);
        for (course, block) in coursing.blocks() {
            assert!(block.is_whole && (block.length() - 40.0).abs() < 0.3 && (course.height - 16.0).abs() < 0.3);
            assert!((course.top.at(block.middle()).rem_euclid(16.0) - 2.0).abs() < 0.5);
            assert!((block.left.at(0.5).rem_euclid(20.0) - 2.0).abs() < 0.5);
        }
    }
}

#[test]
fn a_slanted_photo_has_slanted_courses_and_cut_blocks_at_its_borders() {
    let slanted = |p: IVec2| is_brick_joint(IVec2::new(p.x + 9, p.y + 7 - (0.036 * p.x as f32).round() as i32));
    let coursing = Coursing::of(&segmented(IVec2::new(230, 150), BVec2::FALSE, slanted)).unwrap();
    assert!((coursing.slope - 0.036).abs() < 0.007, "{}", coursing.slope);
    let whole: Vec<&Block> = coursing.blocks().map(|(_, block)| block).filter(|block| block.is_whole).collect();
    assert!((36..=45).contains(&whole.len()), "{}", whole.len());
    assert!(whole.iter().all(|block| (block.length() - 40.0).abs() < 1.0));
}

#[test]
fn a_plank_with_no_butt_joint_is_not_a_whole_block() {
    let is_joint = |p: IVec2| p.y % 20 < 2 || (p.y < 20 && p.x < 2);
    let coursing = Coursing::of(&segmented(IVec2::new(128, 60), BVec2::TRUE, is_joint)).unwrap();
    let blocks: Vec<(bool, i32)> =
        coursing.blocks().map(|(_, block)| (block.is_whole, block.length() as i32)).collect();
    assert_eq!(blocks, [(true, 128), (false, 128), (false, 128)]);
}

#[test]
fn crazy_paving_has_no_courses() {
    for seed in 0..6 {
        let seeds: Vec<Vec2> = (0..60).map(|i| (hash::signed_pair(hash::fold(seed, i)) + 1.0) * 128.0).collect();
        let nearest = |p: IVec2| (0..60).min_by_key(|&i| seeds[i as usize].distance_squared(p.as_vec2()) as u32);
        let labels = Grid::from_fn(IVec2::splat(256), |p| nearest(p).unwrap() + 1);
        assert!(Coursing::of(&Segmentation::from_labels(&labels, BVec2::FALSE, 4).unwrap()).is_none(), "{seed}");
    }
}
