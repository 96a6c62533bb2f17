//! The marching shader against a plain search of every element, with no grid, no encoding and no sheet.

use glam::{DVec3, IVec2, UVec2, Vec2, Vec3, Vec4};
use serde_json::json;

use super::Plan;
use super::arrange::Instance;
use super::dice::Dice;
use super::star::sector;
use crate::gpu::{Gpu, Recording};
use crate::raster::{filter, points};
use crate::scene::{Form, Method, Scene};
use crate::shader::Shader;

const SUN: Vec3 = Vec3::new(0.48, -0.6, 0.64);

fn is_opaque(plan: &Plan, instance: &Instance, unit: Vec2) -> bool {
    let variant = &plan.variants[instance.variant];
    let (base, (first, second, share)) = (&plan.bases.all[variant.base], sector(unit, variant.to_slot.len()));
    let in_slot = unit * (variant.to_slot[first] * (1.0 - share) + variant.to_slot[second] * share);
    let color = &base.cutout.color;
    filter::bilinear(
        base.center + in_slot * base.slot[1].as_vec2(),
        |p| if color.contains(p) { color[p].w } else { 0.0 },
    ) >= 0.5
}

/// The distance to the nearest element but the `skipped` one, and its index.
fn nearest(plan: &Plan, form: Form, origin: Vec3, direction: Vec3, skipped: usize) -> Option<(f32, usize)> {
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

/// The shares of random rays that meet an element, that agree in distance, and that agree in shadow.
fn compare(keys: &str) -> [f32; 3] {
    let text = format!("[material.m]\nmethod = 'umbrella'\nlod = 'none'\n{keys}");
    let scene = Scene::parse("rays", &text, concat!(env!("CARGO_MANIFEST_DIR"), "/scenes/exemplars/cutouts")).unwrap();
    let Method::Umbrella(spec) = &scene.materials[0].method else { panic!("not umbrellas") };
    let (plan, gpu) = (|| Plan::new(&scene.materials[0], spec, None).unwrap(), Gpu::open().unwrap());
    let (material, plan) = (plan().synthesize(&gpu, None, &()).unwrap().material, plan());

    let ray = |index| {
        let mut dice = Dice::new(1, "ray", index);
        let end = Vec3::new(dice.unit(), dice.unit(), 0.0);
        [end + (dice.offset() * 0.7).extend(0.6), end].map(|point| point.extend(0.0))
    };
    let rays: Vec<[Vec4; 2]> = (0..2048).map(ray).collect();
    let constants = json!({ "material": material.outline.function, "sun": SUN });
    let kernel = gpu.kernel(&Shader::generate_for_test(include_str!("../../../tests/shaders/rays.wgsl"), &constants));
    let (hits, mut recording) = (gpu.buffer(8 * rays.len()), Recording::default());
    let bindings = material.upload(&gpu, true).unwrap().buffer("rays", &gpu.buffer_of(&rays)).buffer("hits", &hits);
    recording.dispatch(&kernel.unwrap(), bindings, UVec2::new(rays.len() as u32, 1));
    gpu.run(recording).unwrap();
    let hits: Vec<Vec2> = gpu.read_buffer(&hits, 8 * rays.len(), bytemuck::pod_collect_to_vec).unwrap();

    let judge = |(ray, hit): (&[Vec4; 2], &Vec2)| {
        let (eye, (direction, length)) = (ray[0].truncate(), (ray[1] - ray[0]).truncate().normalize_and_length());
        let met = nearest(&plan, spec.form, eye, direction, usize::MAX);
        let (distance, index) = met.unwrap_or((length, usize::MAX));
        let is_lit = nearest(&plan, spec.form, eye + direction * distance, SUN, index).is_none();
        Vec3::from([met.is_some(), (hit.x - distance).abs() < 1e-3, is_lit == (hit.y > 0.5)].map(f32::from))
    };
    (rays.iter().zip(&hits).map(judge).sum::<Vec3>() / rays.len() as f32).to_array()
}

#[test]
fn rays_meet_sheets_where_a_plain_search_does() {
    let [met, distance, shadow] =
        compare("elements = ['maple.png', 'oak.png']\ncount = 300\ncoverage = 1.5\nheight = [-0.3, 0.6]");
    assert!((0.6..0.95).contains(&met) && distance > 0.99 && shadow > 0.9, "{met} {distance} {shadow}");
}

#[test]
fn rays_meet_solids_where_algebra_says() {
    let [met, distance, shadow] = compare("elements = ['blueberry.png']\ncount = 200\ncoverage = 0.7\nform = 'solid'");
    assert!((0.6..0.95).contains(&met) && distance > 0.99 && shadow > 0.9, "{met} {distance} {shadow}");
}
