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
struct Band {
    canvas: IVec2,
    corner: IVec2,
    size: IVec2,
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

impl Place {
    /// What texel `p` of a picture of `size` shows, which may be finer or coarser than the atlas.
    fn resampled(places: &Grid<Self>, size: IVec2, p: IVec2) -> Self {
        if size == places.size {
            return places[p];
        }
        let ratio = places.size.as_dvec2() / size.as_dvec2();
        let at = (p.as_dvec2() + 0.5) * ratio;
        let (place, offset) = (places.clamped(at.as_ivec2()), (at.fract() - 0.5).as_vec2());
        let [x, y] = place.steps.map(|word| (UVec3::new(word, word >> 10, word >> 20) & 1023).as_vec3() / 511.0 - 1.0);
        let position = place.position + (x * offset.x + y * offset.y) * place.reach;
        Self { position, reach: place.reach * ratio.max_element() as f32, ..place }
    }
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

pub fn shader(material: &MaterialInfo) -> Result<Shader> {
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

/// Bakes any part of a material, at one size.
pub struct Baker<'a> {
    gpu: &'a Gpu,
    kernel: &'a Kernel,
    info: &'a MaterialInfo,
    /// The texels that the UV square spans.
    canvas: IVec2,
    bindings: Bindings,
    outputs: Vec<Buffer>,
    places: Option<Grid<Place>>,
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
        let places = surface.filter(|_| info.function.by_position).map(places);
        Ok(Self { gpu, kernel, info, canvas, bindings, outputs, places })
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
    fn extend(&self, maps: &mut Maps, band: Band) -> Result<()> {
        let (mut recording, mut bindings) = (Recording::default(), self.bindings.clone().uniform("band", &band));
        if let Some(places) = &self.places {
            let shown = Grid::from_fn(band.size, |p| Place::resampled(places, band.canvas, band.corner + p));
            bindings = bindings.buffer("places", &self.gpu.buffer_of(&shown.data));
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

    /// The bands of the rectangle of `size` at `corner`, from the top.
    fn cut(&self, corner: IVec2, size: IVec2, observer: &dyn Observer) -> impl Iterator<Item = Band> {
        let (task, rows) = (format!("baking {}", self.info.name), BAND_TEXELS / size.x);
        (0..size.y).step_by(rows as usize).map(move |row| {
            observer.progress(&task, row as u64, size.y as u64);
            Band { canvas: self.canvas, corner: corner + IVec2::Y * row, size: size.with_y(rows.min(size.y - row)) }
        })
    }

    /// The rectangle of `size` at `corner`, as bands of rows that are baked when they are asked for.
    pub fn bands(&self, corner: IVec2, size: IVec2, observer: &dyn Observer) -> impl Iterator<Item = Result<Maps>> {
        self.cut(corner, size, observer).map(|band| {
            let mut maps = self.empty(band.size);
            self.extend(&mut maps, band).map(|()| maps)
        })
    }

    /// The rectangle of `size` at `corner`, whole.
    pub fn maps(&self, corner: IVec2, size: IVec2, observer: &dyn Observer) -> Result<Maps> {
        let mut maps = self.empty(size);
        self.cut(corner, size, observer).try_for_each(|band| self.extend(&mut maps, band)).map(|()| maps)
    }
}
