//! Tests of the ray-marching shader. The reference is a brute-force search, with no grid, encoding or atlas.

use glam::{DVec3, IVec2, UVec2, Vec2, Vec3, Vec4};
use serde_json::json;

use super::UmbrellaPlan;
use super::arrange::UmbrellaInstance;
use super::random::SeededRng;
use super::star::sector;
use crate::exemplar::Preparer;
use crate::gpu::{Gpu, Recording};
use crate::method::Context;
use crate::raster::statistics::Ranks;
use crate::raster::{filter, points};
use crate::scene::{Form, Method, Scene};
use crate::shader::Shader;

const SUN: Vec3 = Vec3::new(0.48, -0.6, 0.64);

fn is_opaque(plan: &UmbrellaPlan, instance: &UmbrellaInstance, unit: Vec2) -> bool {
    let variant = &plan.variants[instance.variant];
    let (base, (first, second, share)) = (&plan.bases.all[variant.base], sector(unit, variant.to_slot.len()));
    let in_slot = unit * (variant.to_slot[first] * (1.0 - share) + variant.to_slot[second] * share);
    let color = &base.cutout.color;
    filter::bilinear(
        base.center + in_slot * base.slot[1].as_vec2(),
        |p| if color.contains(p) { color[p].w } else { 0.0 },
    ) >= 0.5
}

/// The distance to the nearest element other than `skipped`, and its index.
fn nearest(plan: &UmbrellaPlan, form: Form, origin: Vec3, direction: Vec3, skipped: usize) -> Option<(f32, usize)> {
    let mut hits = Vec::new();
    for (index, instance) in plan.arranged.instances.iter().enumerate().filter(|(index, _)| *index != skipped) {
        let to_unit = |step: Vec3| {
            let across = instance.axes.inverse() * step.truncate();
            across.extend((step.z - instance.tilt.dot(across)) / instance.height).as_dvec3()
        };
        for tile in points(IVec2::splat(3)).map(|tile| tile.as_vec2() - 1.0) {
            let (o, d): (DVec3, _) =
                (to_unit(origin - (instance.center + tile).extend(instance.level)), to_unit(direction));
            let root = (o.dot(d).powi(2) - d.dot(d) * (o.dot(o) - 1.0)).sqrt();
            for distance in [-root, root].map(|root| (root - o.dot(d)) / d.dot(d)) {
                let unit = (o + d * distance).as_vec3();
                if distance > 0.0
                    && (form == Form::Solid || (unit.z >= 0.0 && is_opaque(plan, instance, unit.truncate())))
                {
                    hits.push((distance as f32, index));
                }
            }
        }
    }
    hits.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))
}

/// The plan of a material with `keys`, and what its shader finds along `rays`; see `tests/shaders/rays.wgsl`. `edit` may
/// change the material's WGSL first.
fn trace(keys: &str, rays: &[[Vec4; 2]], edit: fn(&mut String)) -> (UmbrellaPlan, Vec<[Vec4; 2]>) {
    let text = format!("[material.m]\nmethod = 'umbrella'\n{keys}");
    let scene = Scene::parse("rays", &text, concat!(env!("CARGO_MANIFEST_DIR"), "/scenes/exemplars/cutouts")).unwrap();
    let Method::Umbrella(spec) = &scene.materials[0].method else { panic!("not umbrellas") };
    let preparer = Preparer::default();
    let (plan, gpu) = (
        || UmbrellaPlan::new(&scene.materials[0], spec, None, None, Context::silent(&preparer)).unwrap(),
        Gpu::open().unwrap(),
    );
    let mut material = plan().synthesize(&gpu, None, &()).unwrap().material;
    edit(&mut material.info.function.wgsl);

    let constants = json!({ "material": material.info.function, "sun": SUN });
    let kernel = gpu.kernel(&Shader::generate_for_test(include_str!("../../../tests/shaders/rays.wgsl"), &constants));
    let (hits, mut recording) = (gpu.buffer(size_of_val(rays)), Recording::default());
    let bindings = material.upload(&gpu, true).unwrap().buffer("rays", &gpu.buffer_of(rays)).buffer("hits", &hits);
    recording.dispatch(&kernel.unwrap(), bindings, UVec2::new(rays.len() as u32, 1));
    gpu.run(recording).unwrap();
    (plan(), gpu.read_buffer(&hits, size_of_val(rays), bytemuck::pod_collect_to_vec).unwrap())
}

/// A ray to a random point of the ground, from a height of 0.6 and up to `lean` to the side, with a pixel of `width`.
fn ray(index: usize, lean: f32, width: f32) -> [Vec4; 2] {
    let mut rng = SeededRng::new(1, "ray", index);
    let end = Vec3::new(rng.unit(), rng.unit(), 0.0);
    [(end + (rng.offset() * lean).extend(0.6)).extend(width), end.extend(0.0)]
}

/// The fractions of random rays that hit an element, that agree in distance, and that agree in shadow.
fn compare(form: Form, keys: &str) -> [f32; 3] {
    let rays: Vec<[Vec4; 2]> = (0..2048).map(|index| ray(index, 0.7, 1e-6)).collect();
    let (plan, hits) = trace(&format!("form = '{form}'\nlod = 'none'\n{keys}"), &rays, |_| {});
    let judge = |(ray, [_, hit]): (&[Vec4; 2], &[Vec4; 2])| {
        let (eye, (direction, length)) = (ray[0].truncate(), (ray[1] - ray[0]).truncate().normalize_and_length());
        let met = nearest(&plan, form, eye, direction, usize::MAX);
        let (distance, index) = met.unwrap_or((length, usize::MAX));
        let is_lit = nearest(&plan, form, eye + direction * distance, SUN, index).is_none();
        Vec3::from([met.is_some(), (hit.x - distance).abs() < 1e-3, is_lit == (hit.y > 0.5)].map(f32::from))
    };
    (rays.iter().zip(&hits).map(judge).sum::<Vec3>() / rays.len() as f32).to_array()
}

#[test]
fn rays_meet_sheets_where_a_plain_search_does() {
    let [met, distance, shadow] =
        compare(Form::Sheet, "elements = ['maple.png', 'oak.png']\ncount = 300\ncoverage = 1.5\nheight = [-0.3, 0.6]");
    assert!((0.6..0.95).contains(&met) && distance > 0.99 && shadow > 0.9, "{met} {distance} {shadow}");
}

#[test]
fn rays_meet_solids_where_algebra_says() {
    let [met, distance, shadow] = compare(Form::Solid, "elements = ['blueberry.png']\ncount = 200\ncoverage = 0.7");
    assert!((0.6..0.95).contains(&met) && distance > 0.99 && shadow > 0.9, "{met} {distance} {shadow}");
}

/// The mean change from each frame of a zoom to the next, in 255ths of the displayed value. The pixel grows by 1% a
/// frame, from full relief until it covers the whole tile.
fn zoom_changes(keys: &str, edit: fn(&mut String)) -> Vec<f32> {
    const PIXELS: usize = 256;
    let frame = |step| (0..PIXELS).map(move |index| ray(index, 0.0, 5e-4 * 1.01f32.powi(step)));
    let rays: Vec<[Vec4; 2]> = (0..850).flat_map(frame).collect();
    let (_, hits) = trace(&format!("elements = ['maple.png', 'birch.png']\ncount = 900\n{keys}"), &rays, edit);
    let shown = |[color, hit]: &[Vec4; 2]| (color.truncate() * (0.5 * color.w + 0.5 * hit.y)).powf(1.0 / 2.2) * 255.0;
    let frames: Vec<Vec<Vec3>> = hits.chunks(PIXELS).map(|frame| frame.iter().map(shown).collect()).collect();
    let change = |pair: &[Vec<Vec3>]| {
        pair[0].iter().zip(&pair[1]).map(|(a, b)| (a - b).abs().element_sum()).sum::<f32>() / (3 * PIXELS) as f32
    };
    frames.windows(2).map(change).collect()
}

/// The fault that the zoom test guards against: the shader switches to the nearest level, with no transition.
fn remove_transitions(wgsl: &mut String) {
    assert!(wgsl.contains("let level = clamp("));
    *wgsl = wgsl.replace("let level = clamp(", "let level = nearest_level(");
    *wgsl += "fn nearest_level(level: f32, low: f32, high: f32) -> f32 { return round(clamp(level, low, high)); }";
}

/// The largest pop: by how much one frame's change exceeds the median of the nine around it. A steady fade, however
/// fast, is no pop.
fn largest_pop(changes: &[f32]) -> f32 {
    let excess = |nine: &[f32]| nine[4] - Ranks::new(nine.iter().copied()).at(0.5);
    changes.windows(9).map(excess).fold(0.0, f32::max)
}

#[test]
fn a_slow_zoom_has_no_pops() {
    /// One step of an 8-bit display.
    const MAX_POP: f32 = 1.0;
    for (lod, coverage) in [("blend", 3.0), ("morph", 3.0), ("blend", 0.3), ("morph", 0.3)] {
        let keys = format!("coverage = {coverage}\nlod = '{lod}'");
        let [pop, control] =
            [|_: &mut String| {}, remove_transitions].map(|edit| largest_pop(&zoom_changes(&keys, edit)));
        println!("{lod} at {coverage}: a pop of {pop:.2}, and of {control:.2} without transitions");
        assert!(pop < MAX_POP, "{lod} at {coverage}: {pop}");
        assert!(control > 2.0 * MAX_POP, "{lod} at {coverage} must fail without transitions: {control}");
    }
}
