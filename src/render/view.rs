//! The preview: a lit, shadowed and anti-aliased picture, drawn with the materials' run-time functions.

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Mat4, Vec2, Vec3, Vec4};
use half::f16;
use rayon::prelude::*;
use serde_json::json;

use super::camera::{self, Camera};
use super::sketch::Overlay;
use crate::error::Result;
use crate::gpu::{Bindings, Draw, Geometry, Gpu};
use crate::material::{Alpha, Function, Material, Outline};
use crate::mesh::prism::{self, Prism};
use crate::mesh::{self, Mesh, shapes};
use crate::progress::Observer;
use crate::raster::{Depth, Grid, Image, color};
use crate::scene::{CameraSpec, LightSpec, Shape};
use crate::shader::Shader;

const SHADOW_SIDE: i32 = 2048;
/// Where each pass samples a pixel: a rotated grid.
const SAMPLES: [Vec2; 4] =
    [Vec2::new(0.125, 0.375), Vec2::new(0.375, -0.125), Vec2::new(-0.125, -0.375), Vec2::new(-0.375, 0.125)];

/// A mesh in the world.
pub struct Figure {
    pub mesh: Mesh,
    /// One for each vertex, or none.
    pub colors: Vec<Vec4>,
    /// An index into the materials that are drawn.
    pub material: usize,
    /// If that is looked up by position, the same triangles where they were baked.
    pub carved: Option<Mesh>,
}

/// See `templates/view/frame.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Frame {
    to_clip: Mat4,
    to_sun: Mat4,
    to_zenith: Mat4,
    eye: Vec3,
    shadow_texel: f32,
    sun: Vec3,
    ambient: f32,
    sunlight: Vec3,
    phase: f32,
}

pub fn shader(material: &Outline) -> Result<Shader> {
    let template =
        if material.function.relief.is_some() { "templates/view/relief.wgsl" } else { "templates/view/lit.wgsl" };
    Shader::generate(template, &json!({ "material": material.function, "alpha": material.alpha }))
}

fn vertex(mesh: &Mesh, colors: &[Vec4], i: usize) -> [Vec4; 4] {
    let uv = mesh.uvs.get(i).copied().unwrap_or_default();
    let tangent = mesh.tangents.get(i).copied().unwrap_or_else(|| mesh.normals[i].any_orthonormal_vector().extend(1.0));
    [mesh.positions[i].extend(uv.x), mesh.normals[i].extend(uv.y), tangent, colors.get(i).copied().unwrap_or(Vec4::ONE)]
}

fn upload(gpu: &Gpu, mesh: &Mesh, colors: &[Vec4]) -> Geometry {
    gpu.geometry(&(0..mesh.positions.len()).map(|i| vertex(mesh, colors, i)).collect::<Vec<_>>(), &mesh.triangles)
}

/// See `templates/view/carved.wgsl`.
fn upload_carved(gpu: &Gpu, figure: &Figure, carved: &Mesh) -> Geometry {
    let mut mesh = Mesh { origins: (0..figure.mesh.positions.len() as u32).collect(), ..figure.mesh.clone() };
    let twins = mesh.split(carved.triangles.as_flattened(), |twin| twin);
    let both = |(&own, twin): (&u32, u32)| {
        [vertex(&figure.mesh, &figure.colors, own as usize), vertex(carved, &[], twin as usize)]
    };
    gpu.geometry(&mesh.origins.iter().zip(twins).map(both).collect::<Vec<_>>(), &mesh.triangles)
}

/// The rows of a vertex that the [`shader`] of a material takes.
fn attributes(function: &Function) -> u32 {
    match function {
        Function { relief: Some(_), .. } => 7,
        Function { by_position: true, .. } => 8,
        _ => 4,
    }
}

fn upload_prism(gpu: &Gpu, Prism { mesh, frames }: &Prism) -> Geometry {
    let vertex = |(i, frame): (usize, &prism::Frame)| {
        let uv = mesh.uvs[i];
        [
            mesh.positions[i].extend(uv.x),
            mesh.normals[i].extend(uv.y),
            frame.u_axis,
            frame.v_axis,
            frame.bend,
            frame.bounds,
            frame.slab,
        ]
    };
    gpu.geometry(&frames.iter().enumerate().map(vertex).collect::<Vec<_>>(), &mesh.triangles)
}

/// The mean of the passes over the background, in sRGB.
fn develop(sum: &Grid<Vec4>, light: &LightSpec) -> Image {
    let background = |p: IVec2| match light.background {
        Some(given) => given.0.map(color::linear_from_srgb),
        None => Vec3::new(0.30, 0.31, 0.33) * (1.0 - 0.75 * (p.as_vec2() / sum.size.as_vec2() - 0.5).length_squared()),
    };
    Image::from_fn(sum.size, 3, Depth::U8, |p| {
        let mean = sum[p];
        color::map_rgb(mean + background(p).extend(0.0) * (1.0 - mean.w), color::srgb_from_linear)
    })
}

/// Draws `figures`, of which there is at least one.
pub fn render(
    gpu: &Gpu,
    figures: &[Figure],
    materials: &[Material],
    view: (&CameraSpec, &LightSpec),
    observer: &dyn Observer,
) -> Result<Image> {
    let (task, steps) = ("rendering the preview", SAMPLES.len() as u64 + 1);
    observer.progress(task, 0, steps);
    let relief = |material: usize| materials[material].outline.function.relief;
    let prism = |figure: &Figure| relief(figure.material).map(|relief| Prism::new(&figure.mesh, relief.height));
    let prisms: Vec<Option<Prism>> = figures.iter().map(prism).collect();
    let meshes = figures.iter().map(|figure| &figure.mesh).chain(prisms.iter().flatten().map(|prism| &prism.mesh));
    let points: Vec<Vec3> = meshes.flat_map(|mesh| mesh.positions.iter().copied()).collect();
    let (camera, light) = (Camera::new(view.0, &points)?, view.1);
    let [low, high] = mesh::bounds(points);
    let (center, radius) = ((low + high) / 2.0, (low.distance(high) * 0.6).max(1e-6));
    let sun = light.direction.map_or(Vec3::new(-0.62, 0.72, 0.42).normalize(), |direction| direction.0);
    let exposure = light.exposure.map_or(1.0, |exposure| exposure.0);
    let sunlight = light.color.map_or(Vec3::new(1.0, 0.96, 0.9), |color| color.0.map(color::linear_from_srgb));
    let frame = Frame {
        to_clip: camera.to_clip,
        to_sun: camera::shadow_matrix(center, radius, sun),
        to_zenith: camera::shadow_matrix(center, radius, Vec3::Y),
        eye: camera.eye,
        shadow_texel: 2.0 * radius / SHADOW_SIDE as f32,
        sun,
        ambient: light.ambient.map_or(0.55, |ambient| ambient.0.max(0.0)) * exposure,
        sunlight: sunlight * light.intensity.map_or(3.4, |intensity| intensity.0.max(0.0)) * exposure,
        phase: 0.0,
    };

    let mut shaders = HashMap::new();
    let mut used = HashMap::new();
    for figure in figures {
        if let std::collections::hash_map::Entry::Vacant(slot) = used.entry(figure.material) {
            let shader = shader(&materials[figure.material].outline)?;
            slot.insert((shader.wgsl.clone(), materials[figure.material].upload(gpu, true)?));
            shaders.insert(shader.wgsl.clone(), (shader, &materials[figure.material].outline.function));
        }
    }
    let painters = shaders
        .into_par_iter()
        .map(|(text, (shader, function))| {
            Ok((text, gpu.painter(&shader, attributes(function), function.relief.is_some())?))
        })
        .collect::<Result<HashMap<_, _>>>()?;
    let plain = |template: &str| gpu.painter(&Shader::generate(template, &json!({}))?, 4, false);
    let (shadow_painter, ground_painter) = (plain("templates/view/shadow.wgsl")?, plain("templates/view/ground.wgsl")?);
    let uploaded = |(figure, prism): (&Figure, &Option<Prism>)| {
        (
            figure.material,
            upload(gpu, &figure.mesh, &figure.colors),
            prism
                .as_ref()
                .map(|prism| upload_prism(gpu, prism))
                .or(figure.carved.as_ref().map(|carved| upload_carved(gpu, figure, carved))),
        )
    };
    let mut drawn: Vec<_> = figures.iter().zip(&prisms).map(uploaded).collect();
    // The silhouette of relief is soft.
    let is_blended = |material: usize| materials[material].outline.alpha == Alpha::Blend || relief(material).is_some();
    drawn.sort_by_key(|(material, ..)| is_blended(*material));

    let mut shadows = Bindings::default();
    for (name, matrix, side) in
        [("sun_depths", frame.to_sun, SHADOW_SIDE), ("zenith_depths", frame.to_zenith, SHADOW_SIDE / 4)]
    {
        let (target, bindings) =
            (gpu.target(IVec2::splat(side), false)?, Bindings::default().uniform("to_clip", &matrix));
        let casters = drawn.iter().map(|(_, geometry, _)| Draw {
            painter: &shadow_painter,
            bindings: bindings.clone(),
            geometry,
        });
        gpu.draw(&target, &casters.collect::<Vec<_>>())?;
        shadows = shadows.texture(name, &target.depth);
    }
    let to_floor =
        Mat4::from_translation(center.with_y(low.y - radius * 0.01)) * Mat4::from_scale(Vec3::splat(radius * 8.0));
    let floor = upload(gpu, &shapes::build(Shape::Plane, None).transformed(|_| to_floor), &[]);

    let target = gpu.target(camera.size, true)?;
    let mut sum = Grid::filled(camera.size, Vec4::ZERO);
    for (pass, sample) in SAMPLES.into_iter().enumerate() {
        observer.progress(task, pass as u64 + 1, steps);
        let to_clip = Mat4::from_translation((2.0 * sample / camera.size.as_vec2()).extend(0.0)) * camera.to_clip;
        let shared =
            shadows.clone().uniform("frame", &Frame { to_clip, phase: pass as f32 / SAMPLES.len() as f32, ..frame });
        let mut draws: Vec<Draw> = (drawn.iter())
            .map(|(material, geometry, special)| Draw {
                painter: &painters[&used[material].0],
                bindings: shared.clone().and(&used[material].1),
                geometry: special.as_ref().unwrap_or(geometry),
            })
            .collect();
        if camera.eye.y > low.y {
            let opaque = drawn.partition_point(|(material, ..)| !is_blended(*material));
            draws.insert(opaque, Draw { painter: &ground_painter, bindings: shared, geometry: &floor });
        }
        gpu.draw(&target, &draws)?;
        let texels: Grid<[f16; 4]> =
            gpu.read_texture(target.color.as_ref().unwrap_or(&target.depth), IVec2::ZERO, camera.size)?;
        sum.data
            .par_iter_mut()
            .zip(texels.data)
            .for_each(|(sum, texel)| *sum += Vec4::from(texel.map(f16::to_f32)) / SAMPLES.len() as f32);
    }
    if materials.iter().any(|material| material.outline.sketch.is_some()) {
        let depths = gpu.read_texture(&target.depth, IVec2::ZERO, camera.size)?;
        Overlay { picture: &mut sum, depths: &depths, to_clip: camera.to_clip, eye: camera.eye }
            .draw(figures, materials);
    }
    observer.progress(task, steps, steps);
    Ok(develop(&sum, light))
}
