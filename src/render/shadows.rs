//! The preview's shadow maps.

use std::collections::BTreeMap;

use glam::IVec2;
use serde_json::json;

use super::draw_item::{DrawItem, Rows, attributes};
use super::view::ViewUniforms;
use crate::error::Result;
use crate::gpu::{Bindings, Draw, Geometry, Gpu, Painter};
use crate::material::{Alpha, Material};
use crate::shader::Shader;

/// The resolution of the sun's shadow map. The sky's, which is blurred widely, has a quarter of it.
pub const SHADOW_SIDE: i32 = 2048;

/// The pipeline that draws the opaque part of `material`.
fn cutout_painter(gpu: &Gpu, Material { info, .. }: &Material) -> Result<Painter> {
    let shader = Shader::generate("templates/view/cutout_shadow.wgsl", &json!({ "material": info.function }))?;
    gpu.painter(&shader, if info.function.by_position { attributes(&info.function) as u32 } else { 4 }, false)
}

/// Draws the shadow maps of the sun and of the sky. `textures` are the bindings of each material that is drawn.
pub fn cast(
    gpu: &Gpu,
    draw_items: &[DrawItem],
    (materials, textures): (&[Material], &BTreeMap<usize, Bindings>),
    frame: &ViewUniforms,
) -> Result<Bindings> {
    let opaque = gpu.painter(&Shader::generate("templates/view/shadow.wgsl", &json!({}))?, 4, false)?;
    let with_alpha = textures.keys().filter(|&&material| materials[material].info.alpha != Alpha::Opaque);
    let cutouts = with_alpha.map(|&material| Ok((material, cutout_painter(gpu, &materials[material])?)));
    let cutouts: BTreeMap<usize, Painter> = cutouts.collect::<Result<_>>()?;
    // Relief casts the shadow of the mesh that it lies on.
    let caster = |draw_item: &DrawItem| {
        let function = &materials[draw_item.material].info.function;
        let Rows { rows, triangles } = match cutouts.contains_key(&draw_item.material) && function.by_position {
            true => Rows::of(draw_item, function),
            false => Rows::plain(&draw_item.mesh, &draw_item.colors),
        };
        (draw_item.material, gpu.geometry(&rows, &triangles))
    };
    let casters: Vec<(usize, Geometry)> = draw_items.iter().map(caster).collect();

    let mut shadows = Bindings::default();
    for (name, to_clip, side) in
        [("sun_depths", frame.to_sun, SHADOW_SIDE), ("zenith_depths", frame.to_zenith, SHADOW_SIDE / 4)]
    {
        let target = gpu.target(IVec2::splat(side), false)?;
        let uniforms = Bindings::default().uniform("to_clip", &to_clip).uniform("frame", &frame.seen_through(to_clip));
        let draws = casters.iter().map(|(material, geometry)| match cutouts.get(material) {
            Some(painter) => Draw { painter, bindings: uniforms.clone().and(&textures[material]), geometry },
            None => Draw { painter: &opaque, bindings: uniforms.clone(), geometry },
        });
        gpu.draw(&target, &draws.collect::<Vec<_>>())?;
        shadows = shadows.texture(name, &target.depth);
    }
    Ok(shadows)
}
