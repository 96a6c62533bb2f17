//! The preview: a lit, shadowed and anti-aliased picture, drawn with the materials' run-time functions.

use std::collections::{BTreeMap, BTreeSet};

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, Mat4, Vec2, Vec3, Vec4};
use half::f16;
use rayon::prelude::*;
use serde_json::json;

use super::camera::{self, Camera};
use super::draw_item::{DrawItem, Rows, attributes};
use super::shadows::{self, SHADOW_SIDE};
use super::sketch::Overlay;
use crate::error::Result;
use crate::gpu::{Bindings, Draw, Geometry, Gpu, Painter, Target};
use crate::material::{Alpha, Material, MaterialInfo};
use crate::mesh::{self, shapes};
use crate::progress::Observer;
use crate::raster::{Depth, Grid, Image, color};
use crate::scene::{CameraSpec, LightSpec, Shape};
use crate::shader::Shader;

/// Rotated-grid supersampling: the subpixel offset of each pass, in pixels.
const SAMPLES: [Vec2; 4] =
    [Vec2::new(0.125, 0.375), Vec2::new(0.375, -0.125), Vec2::new(-0.125, -0.375), Vec2::new(-0.375, 0.125)];

/// See `templates/view/frame.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct ViewUniforms {
    to_clip: Mat4,
    pub(super) to_sun: Mat4,
    pub(super) to_zenith: Mat4,
    eye: Vec3,
    shadow_texel: f32,
    sun: Vec3,
    ambient: f32,
    sunlight: Vec3,
    phase: f32,
    footprint: f32,
    unlit: u32,
    unused: [u32; 2],
}

/// The centre and radius of a sphere 20% larger than the one around a bounding box.
fn bounding_sphere([low, high]: [Vec3; 2]) -> (Vec3, f32) {
    ((low + high) / 2.0, (low.distance(high) * 0.6).max(1e-6))
}

impl ViewUniforms {
    /// The uniforms for rendering what lies within `bounds` in a single pass.
    pub fn new(camera: &Camera, light: &LightSpec, bounds: [Vec3; 2]) -> Self {
        let (center, radius) = bounding_sphere(bounds);
        let sun = light.direction.map_or(Vec3::new(-0.62, 0.72, 0.42).normalize(), |direction| direction.0);
        let exposure = light.exposure.map_or(1.0, |exposure| exposure.0);
        let sunlight = light.color.map_or(Vec3::new(1.0, 0.96, 0.9), |color| color.0.map(color::linear_from_srgb));
        Self {
            to_clip: camera.to_clip,
            to_sun: camera::shadow_matrix(center, radius, sun),
            to_zenith: camera::shadow_matrix(center, radius, Vec3::Y),
            eye: camera.eye,
            shadow_texel: 2.0 * radius / SHADOW_SIDE as f32,
            sun,
            ambient: light.ambient.map_or(0.55, |ambient| ambient.0.max(0.0)) * exposure,
            sunlight: sunlight * light.intensity.map_or(3.4, |intensity| intensity.0.max(0.0)) * exposure,
            phase: 0.0,
            footprint: 1.0,
            unlit: light.unlit.into(),
            unused: [0; 2],
        }
    }

    /// The uniforms for a shadow map with the matrix `to_clip`.
    pub(super) fn seen_through(self, to_clip: Mat4) -> Self {
        Self { to_clip, footprint: 1.0, ..self }
    }
}

/// The preview shader of `material`. With `in_browser` it uses no shadow maps, and writes sRGB.
pub fn shader(material: &MaterialInfo, in_browser: bool) -> Result<Shader> {
    let template =
        if material.function.relief.is_some() { "templates/view/relief.wgsl" } else { "templates/view/lit.wgsl" };
    Shader::generate(
        template,
        &json!({ "material": material.function, "alpha": material.alpha, "in_browser": in_browser }),
    )
}

/// Whether the material is alpha-blended, and so drawn after opaque ones. Relief is, because its silhouette is
/// anti-aliased through alpha.
pub fn is_blended(material: &MaterialInfo) -> bool {
    material.alpha == Alpha::Blend || material.function.relief.is_some()
}

fn upload(gpu: &Gpu, Rows { rows, triangles }: &Rows) -> Geometry {
    gpu.geometry(rows, triangles)
}

/// The index of a material, and whether back faces are culled.
type PainterKey = (usize, bool);

/// The pipeline for each of `keys`. Materials with the same shader share a pipeline.
fn painters(gpu: &Gpu, keys: BTreeSet<PainterKey>, materials: &[Material]) -> Result<BTreeMap<PainterKey, Painter>> {
    let mut sharing = BTreeMap::new();
    for key @ (index, culls) in keys {
        let shader = shader(&materials[index].info, false)?;
        sharing.entry((shader.wgsl.clone(), culls)).or_insert((shader, Vec::new())).1.push(key);
    }
    let compile = |(_, (shader, keys)): (_, (Shader, Vec<PainterKey>))| {
        let (index, culls) = keys[0];
        let painter = gpu.painter(&shader, attributes(&materials[index].info.function) as u32, culls)?;
        Ok(keys.into_iter().map(|key| (key, painter.clone())).collect())
    };
    Ok(sharing.into_par_iter().map(compile).collect::<Result<Vec<Vec<_>>>>()?.into_iter().flatten().collect())
}

/// The textures of each material that `draw_items` use.
fn textures(gpu: &Gpu, draw_items: &[DrawItem], materials: &[Material]) -> Result<BTreeMap<usize, Bindings>> {
    let used: BTreeSet<usize> = draw_items.iter().map(|draw_item| draw_item.material).collect();
    used.into_par_iter().map(|index| Ok((index, materials[index].upload(gpu, true)?))).collect()
}

/// A shadow catcher: a ground plane under `bounds` that shows only shadows.
fn shadow_catcher(gpu: &Gpu, bounds: [Vec3; 2]) -> Result<(Painter, Geometry)> {
    let (center, radius) = bounding_sphere(bounds);
    let transform = Mat4::from_translation(center.with_y(bounds[0].y - radius * 0.01))
        * Mat4::from_scale(Vec3::splat(radius * 8.0));
    let plane = shapes::build(Shape::Plane, None).transformed(|_| transform);
    let shader = Shader::generate("templates/view/ground.wgsl", &json!({}))?;
    Ok((gpu.painter(&shader, 4, false)?, upload(gpu, &Rows::plain(&plane, &[]))))
}

/// Reads back `target`, and accumulates it into the mean of `count` passes.
fn add_pass(gpu: &Gpu, target: &Target, mean: &mut Grid<Vec4>, count: usize) -> Result<()> {
    let texels: Grid<[f16; 4]> =
        gpu.read_texture(target.color.as_ref().unwrap_or(&target.depth), IVec2::ZERO, mean.size)?;
    let add = |(sum, texel): (&mut Vec4, [f16; 4])| *sum += Vec4::from(texel.map(f16::to_f32)) / count as f32;
    mean.data.par_iter_mut().zip(texels.data).for_each(add);
    Ok(())
}

/// Composites the averaged passes over the background, and encodes the result as sRGB.
fn composite(sum: &Grid<Vec4>, light: &LightSpec) -> Image {
    let background = |p: IVec2| match light.background {
        Some(given) => given.0.map(color::linear_from_srgb),
        None => Vec3::new(0.30, 0.31, 0.33) * (1.0 - 0.75 * (p.as_vec2() / sum.size.as_vec2() - 0.5).length_squared()),
    };
    Image::from_fn(sum.size, 3, Depth::U8, |p| {
        let mean = sum[p];
        color::map_rgb(mean + background(p).extend(0.0) * (1.0 - mean.w), color::srgb_from_linear)
    })
}

/// Renders `draw_items`, which must not be empty.
pub fn render(
    gpu: &Gpu,
    draw_items: &[DrawItem],
    materials: &[Material],
    (view, light): (&CameraSpec, &LightSpec),
    observer: &dyn Observer,
) -> Result<Image> {
    let samples: &[Vec2] = if view.antialias.unwrap_or(true) { &SAMPLES } else { &[Vec2::ZERO] };
    let (task, steps) = ("rendering the preview", samples.len() as u64 + 1);
    observer.progress(task, 0, steps);
    let (mut points, mut drawn) = (Vec::new(), Vec::new());
    for draw_item in draw_items {
        let info = &materials[draw_item.material].info;
        let rows = Rows::of(draw_item, &info.function);
        match info.function.relief.and_then(|relief| relief.reach) {
            // Such a prism is a box, far larger than what it shows.
            Some(_) => points.extend(&draw_item.mesh.positions),
            None => points.extend(rows.rows.iter().step_by(attributes(&info.function)).map(|row| row.truncate())),
        }
        drawn.push((is_blended(info), (draw_item.material, draw_item.culls(&info.function)), upload(gpu, &rows)));
    }
    drawn.sort_by_key(|(is_blended, ..)| *is_blended);
    let (camera, bounds) = (Camera::new(view, &points)?, mesh::bounds(points));
    let frame =
        ViewUniforms { footprint: (samples.len() as f32).sqrt().recip(), ..ViewUniforms::new(&camera, light, bounds) };
    let painters = painters(gpu, drawn.iter().map(|(_, key, _)| *key).collect(), materials)?;
    let textures = textures(gpu, draw_items, materials)?;
    let shadows = shadows::cast(gpu, draw_items, (materials, &textures), &frame)?;
    let shadow_catcher =
        (camera.eye.y > bounds[0].y && !light.unlit).then(|| shadow_catcher(gpu, bounds)).transpose()?;

    let (target, mut sum) = (gpu.target(camera.size, true)?, Grid::filled(camera.size, Vec4::ZERO));
    for (pass, sample) in samples.iter().enumerate() {
        observer.progress(task, pass as u64 + 1, steps);
        let to_clip = Mat4::from_translation((2.0 * sample / camera.size.as_vec2()).extend(0.0)) * camera.to_clip;
        let shared = shadows
            .clone()
            .uniform("frame", &ViewUniforms { to_clip, phase: pass as f32 / samples.len() as f32, ..frame });
        let mut draws: Vec<Draw> = (drawn.iter())
            .map(|(_, key, geometry)| Draw {
                painter: &painters[key],
                bindings: shared.clone().and(&textures[&key.0]),
                geometry,
            })
            .collect();
        if let Some((painter, geometry)) = &shadow_catcher {
            draws.insert(
                drawn.partition_point(|(is_blended, ..)| !is_blended),
                Draw { painter, bindings: shared, geometry },
            );
        }
        gpu.draw(&target, &draws)?;
        add_pass(gpu, &target, &mut sum, samples.len())?;
    }
    if materials.iter().any(|material| material.info.sketch.is_some()) {
        let depths = gpu.read_texture(&target.depth, IVec2::ZERO, camera.size)?;
        Overlay { picture: &mut sum, depths: &depths, to_clip: camera.to_clip, eye: camera.eye }
            .draw(draw_items, materials);
    }
    observer.progress(task, steps, steps);
    Ok(composite(&sum, light))
}
