//! The guided method at the ends of a progression, and the ageing of the photo itself.

use glam::IVec2;
use image::RgbImage;

use crate::guided::recovered;
use crate::support::{Studio, at, blotches, points};

const SPOTS: [IVec2; 3] = [IVec2::new(50, 48), IVec2::new(140, 70), IVec2::new(80, 125)];
const SPOT_RADIUS: f32 = 24.0;

fn scene(version: u32, exemplar: &str, material: &str) -> String {
    format!(
        "version = {version}\n[exemplar.e]\n{exemplar}\n[material.m]\nmethod = 'guided'\nexemplar = 'e'\n{material}"
    )
}

fn distance_to_spot(p: IVec2) -> f32 {
    SPOTS.iter().map(|spot| (p - *spot).as_vec2().length()).fold(f32::MAX, f32::min)
}

/// Writes `spots.png`: round, dark spots on a light ground. No reduction divides its size.
fn write_spots(studio: &Studio) -> [u32; 2] {
    let size = [191, 173];
    studio.draw("spots.png", size, |p| {
        let ground = if distance_to_spot(p) < SPOT_RADIUS { [90, 40, 10] } else { [170, 190, 200] };
        ground.map(|value| value + blotches(p, 256)[0] / 8)
    });
    size
}

fn is_dark(image: &RgbImage, p: IVec2) -> bool {
    at(image, p)[2] < 120
}

fn frames(studio: &Studio, count: usize) -> Vec<RgbImage> {
    (1..=count).map(|frame| studio.rgb(&format!("scene/textures/m/frame-{frame}/color.png"))).collect()
}

#[test]
fn ageing_passes_through_the_photo_and_its_own_spots_grow_and_shrink() {
    let studio = Studio::new();
    let size = write_spots(&studio);
    studio.bake("scene", &scene(2, "color = 'spots.png'", "age = [-1, 1]\nframes = 9"));
    let frames = frames(&studio, 9);
    assert!(frames[4] == studio.rgb("spots.png") && frames[4] == studio.rgb("scene/textures/m/color.png"));

    let share = |is_counted: &dyn Fn(IVec2) -> bool| {
        points(size).filter(|&p| is_counted(p)).count() as f32 / (size[0] * size[1]) as f32
    };
    let dark: Vec<f32> = frames.iter().map(|frame| share(&|p| is_dark(frame, p))).collect();
    assert!(dark[0] < 0.005 && dark[8] > 0.97 && dark.windows(2).all(|pair| pair[1] > pair[0] + 0.02), "{dark:?}");
    // No spot heals as time passes.
    for pair in frames.windows(2) {
        assert!(share(&|p| is_dark(&pair[0], p) && !is_dark(&pair[1], p)) < 0.001);
    }
    // Younger spots have lost their rims, and older ones grow at their rims far more than new ones appear.
    let dark_between = |frame: usize, radii: std::ops::Range<f32>| {
        let is_in_ring = |p: IVec2| radii.contains(&(distance_to_spot(p) / SPOT_RADIUS));
        share(&|p| is_in_ring(p) && is_dark(&frames[frame], p)) / share(&is_in_ring)
    };
    let rings = [(2, 0.0..0.4), (2, 0.9..9.0)].map(|(frame, radii)| dark_between(frame, radii));
    assert!(rings[0] > 0.9 && rings[1] < 0.02, "{rings:?}");
    // Ageing also starts new spots, so the far ground does not stay clean. Growth shows as a rim that is covered more.
    let (rim, far) = (dark_between(5, 1.0..1.2), dark_between(5, 2.0..9.0));
    assert!(rim > 3.0 * far, "{rim} {far}");
}

#[test]
fn an_uneven_range_of_ages_holds_the_photo_and_one_age_equals_its_frame() {
    let studio = Studio::new();
    write_spots(&studio);
    studio.bake("scene", &scene(2, "color = 'spots.png'", "age = [-0.1, 0.7]\nframes = 3"));
    let frames = frames(&studio, 3);
    assert!(frames[1] == studio.rgb("spots.png") && frames[0] != frames[1] && frames[2] != frames[1]);

    let notes = studio.bake("one", &scene(2, "color = 'spots.png'", "age = 0.7\nsize = 64\ndirection = 30"));
    assert!(studio.rgb("one/textures/m/color.png") == frames[2]);
    assert!(["size", "direction"].iter().all(|key| notes.contains(&format!("`{key}` has no effect with `age`"))));
}

#[test]
fn ages_are_checked_and_a_featureless_photo_stays_as_it_is() {
    let studio = Studio::new();
    studio.draw("plain.png", [9, 5], |_| [100; 3]);
    for (keys, message) in [
        ("age = 2", "a number from -1 to 1"),
        ("age = [-1, 0, 1]\nframes = 3", "a number from -1 to 1"),
        ("age = [-1, 1]", "needs `frames`"),
        ("age = 1\n[[object]]\nshape = 'sphere'\nmapping = 'surface'", "`age` has no meaning"),
    ] {
        studio.scene("bad", &scene(2, "color = 'plain.png'", keys));
        assert!(studio.fails("check bad.toml").contains(message), "{keys}");
    }
    assert!(studio.bake("scene", &scene(2, "color = 'plain.png'", "age = 1")).contains("has no progression"));
    assert!(studio.rgb("scene/textures/m/color.png") == studio.rgb("plain.png"));
}

#[test]
fn a_large_area_at_one_end_draws_on_more_of_the_photo_in_version_2() {
    let studio = Studio::new();
    let progression = |p: IVec2| 1.0 - (p - 64).as_vec2().length() / 128.0;
    // Green and blue name the block of 8x8 pixels.
    studio.draw("photo.png", [128, 128], |p| [blotches(p, 128)[0], p.x as u8 / 8, p.y as u8 / 8]);
    studio.draw("peak.png", [128, 128], |p| [(255.0 * progression(p)) as u8; 3]);
    // The effective number of blocks that are copied (the inverse Simpson index), and their mean progression.
    let copied = |version: u32, keys: &str| {
        studio.bake("scene", &scene(version, "color = 'photo.png'\nprogression = 'peak.png'", keys));
        let image = studio.rgb("scene/textures/m/color.png");
        let mut shares = [[0.0; 16]; 16];
        for pixel in image.pixels() {
            shares[usize::from(pixel[1].min(15))][usize::from(pixel[2].min(15))] += 3.0 / image.len() as f32;
        }
        let share = |block: IVec2| shares[block.x as usize][block.y as usize];
        let blocks = 1.0 / points([16, 16]).map(|block| share(block).powi(2)).sum::<f32>();
        (blocks, points([16, 16]).map(|block| share(block) * progression(8 * block + 4)).sum::<f32>())
    };
    for object in ["", "scale = 1\n[[object]]\nshape = 'sphere'"] {
        let [old, new] = [1, 2].map(|version| copied(version, &format!("size = 256\nprogression = 1\n{object}")));
        // The photo's mean progression is 0.62.
        assert!(new.0 > 2.0 * old.0 && new.1 > 0.75, "{object}: {old:?} {new:?}");
    }
    let keys = "size = 128\nprogression = 1";
    assert_eq!(copied(2, &format!("{keys}\nend_share = 0")), copied(1, keys));
}

#[test]
fn widened_ends_still_follow_the_target() {
    let studio = Studio::new();
    let brightness = |p: IVec2| 20.0 + 80.0 * p.x as f32 / 128.0;
    studio.draw("photo.png", [128, 128], |p| {
        [brightness(p) as u8 + blotches(IVec2::new(2 * p.x, p.y / 8), 512)[0] / 4; 3]
    });
    let (correlation, _) = recovered(2, &studio, "color = 'photo.png'", 256);
    assert!(correlation > 0.9, "{correlation}");
}
