//! Cleaning a casual photo: `corners`, perspective without lines, shadows, flash, foreign objects and unequal exposures.

use glam::{IVec2, Vec2, Vec3};
use image::RgbImage;

use crate::support::{Studio, at, mean_error, noise, points, succeed};

const SIDE: u32 = 256;
const SKYLIGHT: Vec3 = Vec3::new(0.2, 0.25, 0.33);

/// Value noise from -1 to 1, with features one unit across.
fn grain(place: Vec2, seed: u8) -> f32 {
    let weighted = |corner: IVec2| {
        let node = place.floor().as_ivec2() + corner;
        (f32::from(noise(node, seed)) / 127.5 - 1.0) * (1.0 - (place - node.as_vec2()).abs()).element_product()
    };
    points([2, 2]).map(weighted).sum()
}

/// The linear colour of sand at a place in pixels. It does not tile.
fn sand(place: Vec2) -> Vec3 {
    Vec3::new(0.36, 0.3, 0.22) * (0.3 * grain(place / 3.0, 0) + 0.1 * grain(place / 9.0, 1)).exp()
}

/// Writes a photo of the linear `light` at each pixel's centre.
fn shoot(studio: &Studio, name: &str, light: impl Fn(Vec2) -> Vec3) {
    let encoded = |value: f32| (255.0 * (1.055 * value.powf(1.0 / 2.4) - 0.055)).round() as u8;
    studio.draw(name, [SIDE; 2], |p| light(p.as_vec2() + 0.5).to_array().map(encoded));
}

/// Sand that is multiplied by `shade` within a disc.
fn under_disc(place: Vec2, center: Vec2, radius: f32, shade: Vec3) -> Vec3 {
    sand(place) * Vec3::ONE.lerp(shade, (0.5 + (radius - place.distance(center)) / 4.0).clamp(0.0, 1.0))
}

/// Grows `arguments` to out.png, and returns the notes and the picture.
fn grow(studio: &Studio, arguments: &str) -> (String, RgbImage) {
    (studio.ok(&format!("synth {arguments} -o out.png --size 384")), studio.rgb("out.png"))
}

/// The largest difference between the means of two blocks of 32 texels a side, in any channel.
fn blotchiness(image: &RgbImage) -> f32 {
    let texel = |p: IVec2| Vec3::from(at(image, p).map(f32::from));
    let mean = |block: IVec2| points([32; 2]).map(|p| texel(32 * block + p)).sum::<Vec3>() / 1024.0;
    let means: Vec<Vec3> = points([image.width() / 32, image.height() / 32]).map(mean).collect();
    let [low, high] = [Vec3::min, Vec3::max].map(|pick| means.iter().copied().reduce(pick).unwrap());
    (high - low).max_element()
}

/// Checks that `photos` grow without blotches, with a note that names `key`; that the key, and version 1 where it had no
/// such correction, keep the blotches; and that a coordinate map gives the same picture again.
fn assert_evened_out(studio: &Studio, photos: &str, key: &str, is_new: bool) {
    let (notes, even) = grow(studio, &format!("{photos} --save-coordinates map.png"));
    assert!(notes.contains(&format!("`{key} = false`")), "{notes}");
    assert!(blotchiness(&even) < 10.0, "{}", blotchiness(&even));
    studio.ok(&format!("apply map.png {photos} -o again.png"));
    assert!(studio.rgb("again.png") == even);

    let turned_off = format!("--set exemplar.{key}=false");
    for flags in [turned_off.as_str()].into_iter().chain(is_new.then_some("--scene-version 1")) {
        let (notes, kept) = grow(studio, &format!("{photos} {flags}"));
        assert!(!notes.contains(key) && blotchiness(&kept) > 25.0, "{flags}: {}, {notes}", blotchiness(&kept));
    }
}

#[test]
fn a_cast_shadow_makes_no_blotches_unless_it_is_kept() {
    let studio = Studio::new();
    shoot(&studio, "shadow.png", |place| under_disc(place, Vec2::new(100.0, 120.0), 70.0, SKYLIGHT));
    assert_evened_out(&studio, "shadow.png", "remove_shadows", true);

    let on_threads = |count: &str| {
        succeed(studio.command("synth shadow.png -o out.png --size 128").env("RAYON_NUM_THREADS", count));
        studio.read("out.png")
    };
    assert!(on_threads("1") == on_threads("5"));
}

#[test]
fn a_flash_makes_no_blotches_unless_it_is_kept() {
    let studio = Studio::new();
    shoot(&studio, "flash.png", |place| {
        let off_axis = (place / SIDE as f32).distance_squared(Vec2::new(0.45, 0.55));
        sand(place) / (1.0 + 2.0 * off_axis).powi(2) + 0.6 * (-off_axis / 0.006).exp()
    });
    assert_evened_out(&studio, "flash.png", "remove_flash", false);
}

#[test]
fn three_exposures_make_no_blotches_unless_they_are_kept() {
    let studio = Studio::new();
    for (name, offset, light) in
        [("a", 0.0, Vec3::ONE), ("b", 300.0, Vec3::splat(0.5)), ("c", 600.0, Vec3::new(1.6, 1.5, 1.3))]
    {
        shoot(&studio, &format!("{name}.png"), |place| sand(place + offset) * light);
    }
    assert_evened_out(&studio, "a.png b.png c.png", "match_tones", true);

    // The colours of an ID map are names, which no gain may change.
    studio.draw("ids.png", [SIDE; 2], |_| [90, 120, 150]);
    assert_eq!(studio.ok("apply map.png ids.png ids.png ids.png --map id -o grown.png"), "");
    assert!(studio.rgb("grown.png").pixels().all(|texel| texel.0 == [90, 120, 150]));
}

#[test]
fn a_scale_card_is_left_out_unless_it_is_kept() {
    let studio = Studio::new();
    let card = |place: Vec2| if place.y % 18.0 < 6.0 { Vec3::new(0.02, 0.05, 0.3) } else { Vec3::splat(0.85) };
    let is_card = |place: Vec2| (place - Vec2::new(110.0, 140.0)).abs().cmplt(Vec2::new(20.0, 40.0)).all();
    shoot(&studio, "card.png", |place| if is_card(place) { card(place) } else { sand(place) });
    let card_texels = |image: &RgbImage| image.pixels().filter(|texel| texel[2] >= texel[0]).count();
    let (notes, clean) = grow(&studio, "card.png --set landmarks=1");
    assert!(notes.contains("`remove_objects = false`") && card_texels(&clean) == 0, "{notes}");
    let (notes, kept) = grow(&studio, "card.png --set landmarks=1 --set exemplar.remove_objects=false");
    assert!(!notes.contains("remove_objects") && card_texels(&kept) > 1000, "{notes}");
}

#[test]
fn clean_sand_a_stain_and_a_dark_stone_are_left_alone() {
    let studio = Studio::new();
    let middle = Vec2::new(110.0, 130.0);
    let stone = |place: Vec2| Vec3::new(0.05, 0.055, 0.07) * grain(place / 5.0, 7).exp();
    shoot(&studio, "clean.png", sand);
    shoot(&studio, "stain.png", |place| under_disc(place, middle, 40.0, Vec3::new(0.5, 0.4, 0.28)));
    shoot(&studio, "stone.png", |place| if place.distance(middle) < 35.0 { stone(place) } else { sand(place) });
    let keys = ["remove_shadows", "remove_flash", "remove_objects", "straighten"];
    let all_off = keys.map(|key| format!("--set exemplar.{key}=false")).join(" ");
    for photo in ["clean.png", "stain.png", "stone.png"] {
        assert!(grow(&studio, photo) == grow(&studio, &format!("{photo} {all_off}")), "{photo}");
    }
    let (notes, _) = grow(&studio, "clean.png --set exemplar.remove_shadows=true");
    assert!(notes.contains("`remove_shadows` has no effect as no cast shadow was found"), "{notes}");
}

#[test]
fn gravel_that_shrinks_with_distance_is_rectified() {
    let studio = Studio::new();
    shoot(&studio, "gravel.png", |place| {
        let seen = place / 128.0 - 1.0;
        let ground = 20.0 * seen / (1.0 + 0.3 * seen.y);
        let level = grain(ground, 0) - (grain(ground + Vec2::X, 0) + grain(ground + Vec2::Y, 0)) / 2.0;
        Vec3::splat(0.2 * (0.5 * level).exp())
    });
    let (notes, rectified) = grow(&studio, "gravel.png --save-coordinates map.png");
    assert!(notes.contains("the perspective that shrinks its texture"), "{notes}");
    studio.ok("apply map.png gravel.png -o again.png");
    assert!(studio.rgb("again.png") == rectified);
    for flags in ["--set exemplar.straighten=false", "--scene-version 1"] {
        assert!(!grow(&studio, &format!("gravel.png {flags}")).0.contains("perspective"), "{flags}");
    }
}

#[test]
fn corners_pick_and_rectify_a_part_with_its_mask() {
    let studio = Studio::new();
    // A panel from -1 to 1, turned and seen in perspective, in front of a blue wall. Its red and green count its texels.
    let on_panel = |p: IVec2| {
        let seen = (p.as_vec2() + 0.5 - 128.0) / 72.0;
        Vec2::new(0.96, 0.28).rotate(seen / (1.0 + 0.2 * seen.y))
    };
    let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(|corner| {
        let turned = Vec2::new(0.96, -0.28).rotate(corner.into());
        let Vec2 { x, y } = turned / (1.0 - 0.2 * turned.y) * 72.0 + 128.0;
        format!("[{x},{y}]")
    });
    let color = |place: Vec2| [(128.0 + 100.0 * place.x).round() as u8, (128.0 + 100.0 * place.y).round() as u8, 0];
    studio.draw("wall.png", [SIDE; 2], |p| {
        if on_panel(p).abs().max_element() < 1.05 { color(on_panel(p)) } else { [0, 0, 255] }
    });
    let picked = format!("wall.png --set exemplar.corners=[{}]", corners.join(","));

    // Retouching with an empty hole gives the exemplar itself.
    studio.draw("nothing.png", [8; 2], |_| [0; 3]);
    studio.ok(&format!("synth {picked} --inpaint nothing.png -o panel.png"));
    let panel = studio.rgb("panel.png");
    let size = Vec2::new(panel.width() as f32, panel.height() as f32);
    studio.draw("wanted.png", panel.dimensions().into(), |p| color((p.as_vec2() + 0.5) / size * 2.0 - 1.0));
    assert!(mean_error(&panel, &studio.rgb("wanted.png")) < 0.5, "{}", mean_error(&panel, &studio.rgb("wanted.png")));

    // The mask is painted over the whole photo.
    studio.draw("left.png", [SIDE; 2], |p| [if on_panel(p).x < 0.0 { 255 } else { 0 }; 3]);
    let (_, left) = grow(&studio, &format!("{picked} --mask left.png --set level_borders=false"));
    assert!(left.pixels().all(|texel| texel[0] <= 130 && texel[2] == 0));
}

#[test]
fn corners_that_are_no_part_of_the_photo_are_refused() {
    let studio = Studio::new();
    shoot(&studio, "sand.png", sand);
    for (corners, wanted) in [
        ("[[0,0],[300,0],[200,200],[0,200]]", "outside the 256x256 picture"),
        ("[[0,0],[1,0],[1,1],[0,1]]", "in pixels"),
        ("[[0,0],[0,200],[200,200],[200,0]]", "anticlockwise"),
        ("[[0,0],[200,0],[0,200],[200,200]]", "convex"),
        ("[[0,0],[200,0],[200,200]]", "four points"),
    ] {
        let error = studio.fails(&format!("synth sand.png -o out.png --set exemplar.corners={corners}"));
        assert!(error.contains(wanted), "{error}");
    }
}

#[test]
fn flat_black_white_thin_and_clear_pictures_survive_every_correction() {
    let studio = Studio::new();
    studio.draw("black.png", [128; 2], |_| [0; 3]);
    studio.draw("white.png", [128; 2], |_| [255; 3]);
    studio.draw("thin.png", [2, 300], |p| [noise(p, 0); 3]);
    image::RgbaImage::new(130, 130).save(studio.path("clear.png")).unwrap();
    let keys = ["remove_shadows", "remove_flash", "remove_objects", "match_tones"];
    let all_on = keys.map(|key| format!("--set exemplar.{key}=true")).join(" ");
    for photos in ["black.png white.png", "thin.png", "clear.png"] {
        let notes = studio.ok(&format!("synth {photos} -o out.png --size 32 {all_on}"));
        assert!(notes.contains("`remove_shadows` has no effect"), "{photos}: {notes}");
    }
}
