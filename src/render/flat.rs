//! Baking: a material's function, run over its whole UV square.

use bytemuck::{Pod, Zeroable};
use glam::{UVec2, Vec3};
use rayon::prelude::*;
use serde_json::json;

use crate::error::Result;
use crate::exemplar::Maps;
use crate::gpu::{Gpu, Kernel, Recording};
use crate::material::{Material, Outline};
use crate::mesh::Surface;
use crate::progress::Observer;
use crate::raster::{Depth, Grid, Image, Samples};
use crate::shader::Shader;

/// Texels in one dispatch, which bounds both its duration and its buffers.
const BAND_TEXELS: u32 = 1 << 20;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Band {
    size: UVec2,
    first_row: u32,
    rows: u32,
}

/// See `templates/bake.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
struct Place {
    position: Vec3,
    reach: f32,
    steps: [u32; 2],
    normal: u32,
    tangent: u32,
}

/// What each texel of the atlas shows.
fn places(Surface { atlas, mesh, .. }: &Surface) -> Grid<Place> {
    let packed = |direction: Vec3| {
        let bits = (direction * 511.0 + 511.5).as_uvec3();
        bits.x | bits.y << 10 | bits.z << 20
    };
    atlas.map(mesh, |(), point| {
        let (steps, tangent) = (atlas.steps(mesh, point.triangle), point.blend(mesh, &mesh.tangents));
        let reach = steps[0].length().max(steps[1].length()).max(1e-20);
        Place {
            position: point.position,
            reach,
            steps: steps.map(|step| packed(step / reach)),
            normal: packed(point.normal(mesh)),
            tangent: packed(tangent.truncate().normalize_or_zero()) | u32::from(tangent.w < 0.0) << 31,
        }
    })
}

pub fn shader(material: &Outline) -> Result<Shader> {
    let outputs: Vec<_> =
        material.formats.iter().map(|(map, (_, depth))| json!({ "map": map, "depth": depth })).collect();
    Shader::generate("templates/bake.wgsl", &json!({ "material": material.function, "outputs": outputs }))
}

/// Appends the channels that an image of `channels` keeps of the RGBA `texels`.
fn append<S: Pod + Send + Sync>(samples: &mut Vec<S>, texels: &[u8], channels: usize) {
    let texels: &[[S; 4]] = bytemuck::cast_slice(texels);
    let start = samples.len();
    samples.resize(start + texels.len() * channels, S::zeroed());
    samples[start..].par_chunks_mut(4096 * channels).zip(texels.par_chunks(4096)).for_each(|(out, texels)| {
        match channels {
            1 => out.iter_mut().zip(texels).for_each(|(out, texel)| *out = texel[0]),
            2 => out.as_chunks_mut().0.iter_mut().zip(texels).for_each(|(out, &[v, _, _, a])| *out = [v, a]),
            3 => out.as_chunks_mut().0.iter_mut().zip(texels).for_each(|(out, &[r, g, b, _])| *out = [r, g, b]),
            _ => out.copy_from_slice(texels.as_flattened()),
        }
    });
}

/// Bakes every map of `material` with `kernel`, which is its compiled [`shader`]. One that is looked up by position
/// needs its `surface`.
pub fn bake(
    gpu: &Gpu,
    kernel: &Kernel,
    material: &Material,
    surface: Option<&Surface>,
    observer: &dyn Observer,
) -> Result<Maps> {
    let Outline { name, formats, size, .. } = &material.outline;
    let (task, extent) = (format!("baking {name}"), size.as_uvec2());
    let band_rows = (BAND_TEXELS / extent.x).min(extent.y);
    let bytes = |depth: Depth, rows: u32| (extent.x * rows) as usize * (4 << depth as usize);

    let mut bindings = material.upload(gpu, material.outline.minifies)?;
    let places = surface.filter(|_| material.outline.function.by_position).map(places);
    let mut outputs = Vec::new();
    for (&map, &(channels, depth)) in formats {
        let buffer = gpu.buffer(bytes(depth, band_rows));
        bindings = bindings.buffer(&format!("baked_{}", map.name()), &buffer);
        let count = extent.element_product() as usize * channels;
        let samples = match depth {
            Depth::U8 => Samples::U8(Vec::with_capacity(count)),
            Depth::U16 => Samples::U16(Vec::with_capacity(count)),
            Depth::F32 => Samples::F32(Vec::with_capacity(count)),
        };
        outputs.push((map, buffer, Image { size: *size, channels, samples }));
    }

    for first_row in (0..extent.y).step_by(band_rows as usize) {
        observer.progress(&task, first_row.into(), extent.y.into());
        let band = Band { size: extent, first_row, rows: band_rows.min(extent.y - first_row) };
        let mut recording = Recording::default();
        let mut bindings = bindings.clone().uniform("band", &band);
        if let Some(places) = &places {
            let shown = &places.data[(first_row * extent.x) as usize..][..(band.rows * extent.x) as usize];
            bindings = bindings.buffer("places", &gpu.buffer_of(shown));
        }
        recording.dispatch(kernel, bindings, extent.with_y(band.rows));
        gpu.run(recording)?;
        for (_, buffer, image) in &mut outputs {
            gpu.read_buffer(buffer, bytes(image.depth(), band.rows), |texels| match &mut image.samples {
                Samples::U8(samples) => append(samples, texels, image.channels),
                Samples::U16(samples) => append(samples, texels, image.channels),
                Samples::F32(samples) => append(samples, texels, image.channels),
            })?;
        }
    }
    observer.progress(&task, extent.y.into(), extent.y.into());
    Ok(outputs.into_iter().map(|(map, _, image)| (map, image)).collect())
}
