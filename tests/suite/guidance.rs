//! Synthesis that follows a picture: labels, inpainting, making a photo tileable, and style transfer.

use glam::{IVec2, Vec3};

use crate::support::{Studio, at, blotches, points, wrap_step};

const LABELS: [[u8; 3]; 3] = [[220, 40, 40], [40, 180, 60], [30, 60, 210]];

/// A picture of labels whose edges are anti-aliased.
fn painted(label: impl Fn(IVec2) -> usize, p: IVec2) -> [u8; 3] {
    let sum: Vec3 = points([4, 4]).map(|sample| Vec3::from(LABELS[label(4 * p + sample)].map(f32::from))).sum();
    (sum / 16.0).to_array().map(|value| value as u8)
}

#[test]
fn labels_as_painted_are_followed_through_the_exemplars_own_transitions() {
    // An island of one texture in another, with a white shore that is found nowhere else.
    let studio = Studio::new();
    let radius = |p: IVec2| (p - 96).as_vec2().length();
    let source = |p: IVec2| usize::from(radius(p) < 60.0);
    let photo = |p: IVec2| {
        if (radius(p) - 60.0).abs() < 3.0 {
            [255; 3]
        } else {
            blotches(p, 256).map(|value| value / 3 + 100 * source(p) as u8)
        }
    };
    studio.draw("photo.png", [192, 192], photo);
    studio.draw("source.png", [96, 96], |p| painted(|q| source(q / 2), p));
    let depth = |p: IVec2| (70.0 - (p - IVec2::new(130, 120)).as_vec2().length()).max((p.x + p.y - 560) as f32 * 0.7);
    studio.draw("target.jpg", [192, 192], |p| painted(|q| usize::from(depth(q / 2) > 0.0), p));

    for search in ["random-walk", "k-coherence"] {
        studio.ok(&format!("synth photo.png --source-labels source.png --labels target.jpg --size 384 --tile -o out.png --save-coordinates map.png --set search={search}"));
        let map = studio.coordinates("map.png");
        let inner = || points([344, 344]).map(|p| p + 20);
        let fraction = |texels: Vec<bool>| texels.iter().filter(|&&good| good).count() as f32 / texels.len() as f32;
        let right = fraction(
            inner()
                .filter(|&p| depth(p).abs() > 8.0)
                .map(|p| source(map(p).0) == usize::from(depth(p) > 0.0))
                .collect(),
        );
        let on_shore = fraction(
            inner().filter(|&p| depth(p).abs() < 1.0).map(|p| (radius(map(p).0) - 60.0).abs() < 6.0).collect(),
        );
        assert!(right > 0.97 && on_shore > 0.85, "{search}: {right} {on_shore}");
    }
}

#[test]
fn each_exemplar_can_be_one_label() {
    let studio = Studio::new();
    for (channel, name) in ["a.png", "b.png", "c.png"].into_iter().enumerate() {
        studio.draw(name, [96, 96], |p| {
            std::array::from_fn(|c| if c == channel { 128 + blotches(p, 96)[c] / 2 } else { 0 })
        });
    }
    studio.draw("plan.png", [3, 1], |p| LABELS[p.x as usize]);
    let sources = "--source-labels #dc2828 --source-labels #28b43c --source-labels #1e3cd2";
    studio.ok(&format!("synth a.png b.png c.png {sources} --labels plan.png --size 300x100 -o out.png"));
    let image = studio.rgb("out.png");
    assert!(
        points([300, 100])
            .filter(|p| (20..80).contains(&(p.x % 100)))
            .all(|p| at(&image, p)[p.x as usize / 100] >= 128)
    );
}

#[test]
fn inpainting_fills_the_hole_from_elsewhere_and_keeps_the_rest() {
    let studio = Studio::new();
    for scale in [1, 3] {
        let (size, depth) = ([171 * scale as u32, 150 * scale as u32], |p: IVec2| {
            30 * scale - (p - 70 * scale).as_vec2().length() as i32
        });
        let photo = |p: IVec2| {
            if depth(p) > 0 { [255, 0, 0] } else { [0, blotches(p / scale, 512)[0], blotches(p / scale, 512)[1]] }
        };
        studio.draw("photo.png", size, photo);
        studio.draw("hole.png", size, |p| [if depth(p) > 0 { 255 } else { 0 }; 3]);
        studio.ok("synth photo.png --inpaint hole.png -o out.png");
        let image = studio.rgb("out.png");
        assert!(image.pixels().all(|pixel| pixel[0] == 0));
        assert!(
            points(size).filter(|&p| depth(p) <= 5 - 5 * scale).all(|p| at(&image, p) == photo(p)),
            "at scale {scale}"
        );
    }
    studio.draw("hole.png", [8, 8], |_| [255; 3]);
    assert!(studio.fails("synth photo.png --inpaint hole.png -o out.png").contains("nothing to copy"));
}

#[test]
fn a_photo_is_made_tileable_and_keeps_its_interior() {
    let studio = Studio::new();
    studio.draw("photo.png", [203, 157], |p| blotches(p, 512));
    studio.ok("synth photo.png --make-tile -o out.png");
    let image = studio.rgb("out.png");
    assert!(wrap_step(&studio.rgb("photo.png")) > 3.0 && wrap_step(&image) < 1.5, "{}", wrap_step(&image));
    assert!(points([163, 117]).all(|p| at(&image, p + 20) == blotches(p + 20, 512)));
}

#[test]
fn style_transfer_follows_the_guide_as_strongly_as_asked() {
    let studio = Studio::new();
    let is_light = |p: IVec2| (p.x / 64 + p.y / 64) % 2 == 0;
    studio.draw("guide.png", [256, 256], |p| [if is_light(p) { 140 } else { 120 }; 3]);
    studio.draw("photo.png", [192, 192], |p| [blotches(p / 3, 64)[0] / 4 * 3 + blotches(p, 192)[1] / 4; 3]);
    let contrast = |flags: &str| {
        studio.ok(&format!("synth photo.png --guide guide.png -o out.png {flags}"));
        let image = studio.rgb("out.png");
        points([256, 256]).map(|p| f32::from(at(&image, p)[0]) * if is_light(p) { 2.0 } else { -2.0 }).sum::<f32>()
            / 65536.0
    };
    assert!(contrast("") > 35.0 && contrast("--set guide_strength=0").abs() < 15.0);
}
