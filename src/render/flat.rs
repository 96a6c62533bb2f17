//! Baking: a material's function, run over its UV square in bands, so that no size is too large for the device.

use bytemuck::{Pod, Zeroable};
use glam::{IVec2, UVec3, Vec3};
use rayon::prelude::*;
use serde_json::json;

use crate::error::Result;
use crate::exemplar::Maps;
use crate::gpu::{Bindings, Buffer, Gpu, Kernel, Recording};
use crate::material::{Material, MaterialInfo};
use crate::mesh::Surface;
use crate::progress::Observer;
use crate::raster::{Depth, Grid, Image, Samples};
use crate::shader::Shader;

/// Texels in one dispatch, which bounds both its duration and its buffers.
const BAND_TEXELS: i32 = 1 << 20;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct BakeBand {
    canvas: IVec2,
    corner: IVec2,
    size: IVec2,
}

/// The surface point that a texel shows, for materials that are looked up by position. The layout matches
/// `templates/bake.wgsl`. Directions are packed as three 10-bit values from -1 to 1.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
struct TexelPoint {
    position: Vec3,
    /// The length of the longer of `steps`, in metres.
    step_scale: f32,
    /// The derivatives of position with respect to texel x and y, divided by `step_scale`.
    steps: [u32; 2],
    normal: u32,
    /// Bit 31 is set if the bitangent is flipped.
    tangent: u32,
}

impl TexelPoint {
    /// The point for texel `p` of an image of `size`, which may differ from the atlas's: the nearest atlas texel,
    /// extrapolated along its derivatives.
    fn resampled(texel_points: &Grid<Self>, size: IVec2, p: IVec2) -> Self {
        if size == texel_points.size {
            return texel_points[p];
        }
        let ratio = texel_points.size.as_dvec2() / size.as_dvec2();
        let at = (p.as_dvec2() + 0.5) * ratio;
        let (nearest, offset) = (texel_points.clamped(at.as_ivec2()), (at.fract() - 0.5).as_vec2());
        let [x, y] =
            nearest.steps.map(|word| (UVec3::new(word, word >> 10, word >> 20) & 1023).as_vec3() / 511.0 - 1.0);
        let position = nearest.position + (x * offset.x + y * offset.y) * nearest.step_scale;
        Self { position, step_scale: nearest.step_scale * ratio.max_element() as f32, ..nearest }
    }
}

/// The surface point of each texel of the atlas.
fn texel_points(Surface { atlas, mesh, .. }: &Surface) -> Grid<TexelPoint> {
    let packed = |direction: Vec3| {
        let bits = (direction * 511.0 + 511.5).as_uvec3();
        bits.x | bits.y << 10 | bits.z << 20
    };
    atlas.map(mesh, |(), point| {
        let (steps, tangent) = (atlas.steps(mesh, point.triangle), point.blend(mesh, &mesh.tangents));
        let step_scale = steps[0].length().max(steps[1].length()).max(1e-20);
        TexelPoint {
            position: point.position,
            step_scale,
            steps: steps.map(|step| packed(step / step_scale)),
            normal: packed(point.normal(mesh)),
            tangent: packed(tangent.truncate().normalize_or_zero()) | u32::from(tangent.w < 0.0) << 31,
        }
    })
}

pub fn shader(material: &MaterialInfo) -> Result<Shader> {
    let outputs: Vec<_> =
        material.formats.iter().map(|(map, (_, depth))| json!({ "map": map, "depth": depth })).collect();
    Shader::generate("templates/bake.wgsl", &json!({ "material": material.function, "outputs": outputs }))
}

/// Appends the RGBA `texels`, keeping only `channels` channels.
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

/// Bakes any part of a material, at one size.
pub struct Baker<'a> {
    gpu: &'a Gpu,
    kernel: &'a Kernel,
    info: &'a MaterialInfo,
    /// The size of the whole UV square, in texels.
    canvas: IVec2,
    bindings: Bindings,
    outputs: Vec<Buffer>,
    texel_points: Option<Grid<TexelPoint>>,
}

fn band_bytes(depth: Depth, texels: i32) -> usize {
    texels as usize * (4 << depth as usize)
}

impl<'a> Baker<'a> {
    /// `kernel` is the compiled [`shader`] of `material`. One that is looked up by position needs its `surface`.
    pub fn new(
        gpu: &'a Gpu,
        kernel: &'a Kernel,
        material: &'a Material,
        surface: Option<&Surface>,
        canvas: IVec2,
    ) -> Result<Self> {
        let info = &material.info;
        let mut bindings = material.upload(gpu, info.minifies || canvas != info.size)?;
        let mut outputs = Vec::new();
        for (map, &(_, depth)) in &info.formats {
            let buffer = gpu.buffer(band_bytes(depth, canvas.x.saturating_mul(canvas.y).min(BAND_TEXELS)));
            bindings = bindings.buffer(&format!("baked_{}", map.name()), &buffer);
            outputs.push(buffer);
        }
        let texel_points = surface.filter(|_| info.function.by_position).map(texel_points);
        Ok(Self { gpu, kernel, info, canvas, bindings, outputs, texel_points })
    }

    /// Maps of `size` that have no rows yet.
    fn empty(&self, size: IVec2) -> Maps {
        let image = |channels, depth| {
            let count = size.element_product() as usize * channels;
            let samples = match depth {
                Depth::U8 => Samples::U8(Vec::with_capacity(count)),
                Depth::U16 => Samples::U16(Vec::with_capacity(count)),
                Depth::F32 => Samples::F32(Vec::with_capacity(count)),
            };
            Image { size, channels, samples }
        };
        self.info.formats.iter().map(|(&map, &(channels, depth))| (map, image(channels, depth))).collect()
    }

    /// Bakes `band`, and appends it to `maps`.
    fn extend(&self, maps: &mut Maps, band: BakeBand) -> Result<()> {
        let (mut recording, mut bindings) = (Recording::default(), self.bindings.clone().uniform("band", &band));
        if let Some(texel_points) = &self.texel_points {
            let band_points =
                Grid::from_fn(band.size, |p| TexelPoint::resampled(texel_points, band.canvas, band.corner + p));
            bindings = bindings.buffer("places", &self.gpu.buffer_of(&band_points.data));
        }
        recording.dispatch(self.kernel, bindings, band.size.as_uvec2());
        self.gpu.run(recording)?;
        self.outputs.iter().zip(maps.values_mut()).try_for_each(|(buffer, image)| {
            let bytes = band_bytes(image.depth(), band.size.element_product());
            self.gpu.read_buffer(buffer, bytes, |texels| match &mut image.samples {
                Samples::U8(samples) => append(samples, texels, image.channels),
                Samples::U16(samples) => append(samples, texels, image.channels),
                Samples::F32(samples) => append(samples, texels, image.channels),
            })
        })
    }

    /// Splits the rectangle of `size` at `corner` into bands, top first.
    fn split_into_bands(&self, corner: IVec2, size: IVec2, observer: &dyn Observer) -> impl Iterator<Item = BakeBand> {
        let (task, rows) = (format!("baking {}", self.info.name), BAND_TEXELS / size.x);
        (0..size.y).step_by(rows as usize).map(move |row| {
            observer.progress(&task, row as u64, size.y as u64);
            BakeBand { canvas: self.canvas, corner: corner + IVec2::Y * row, size: size.with_y(rows.min(size.y - row)) }
        })
    }

    /// Bakes the rectangle of `size` at `corner` lazily, one band of rows at a time.
    pub fn bands(&self, corner: IVec2, size: IVec2, observer: &dyn Observer) -> impl Iterator<Item = Result<Maps>> {
        self.split_into_bands(corner, size, observer).map(|band| {
            let mut maps = self.empty(band.size);
            self.extend(&mut maps, band).map(|()| maps)
        })
    }

    /// Bakes the rectangle of `size` at `corner` into complete maps.
    pub fn maps(&self, corner: IVec2, size: IVec2, observer: &dyn Observer) -> Result<Maps> {
        let mut maps = self.empty(size);
        self.split_into_bands(corner, size, observer).try_for_each(|band| self.extend(&mut maps, band)).map(|()| maps)
    }
}
