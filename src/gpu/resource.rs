//! Buffers, textures and samplers: creation, upload and read-back.

use bytemuck::Pod;
use glam::{BVec2, IVec2, Vec4};
use wgpu::{BufferUsages, TextureUsages};

use super::{Gpu, failure};
use crate::error::{Error, Result};
use crate::raster::{Depth, Grid, Image, color, filter};

pub use wgpu::TextureFormat as Format;

#[derive(Clone)]
pub struct Buffer(pub(super) wgpu::Buffer);

#[derive(Clone)]
pub struct Texture {
    pub(super) texture: wgpu::Texture,
    pub(super) view: wgpu::TextureView,
}

#[derive(Clone)]
pub struct Sampler(pub(super) wgpu::Sampler);

/// An image with more texels than this is uploaded in bands, which avoids a full converted copy and a full staging
/// copy.
const BAND_TEXELS: i32 = 1 << 23;

const BUFFER_USES: BufferUsages =
    BufferUsages::STORAGE.union(BufferUsages::INDIRECT).union(BufferUsages::COPY_SRC).union(BufferUsages::COPY_DST);

/// The dimensions and format of a texture. With `layers` it is bound as an array, even if there is one layer.
#[derive(Clone, Copy)]
pub(super) struct TextureShape {
    pub size: IVec2,
    pub format: Format,
    pub layers: Option<u32>,
    pub mips: u32,
}

impl TextureShape {
    pub fn plain(size: IVec2, format: Format) -> Self {
        Self { size, format, layers: None, mips: 1 }
    }
}

fn extent(size: IVec2, layers: u32) -> wgpu::Extent3d {
    wgpu::Extent3d { width: size.x as u32, height: size.y as u32, depth_or_array_layers: layers }
}

/// The unsigned integer format with `words` 32-bit channels.
fn word_format(words: usize) -> Format {
    match words {
        1 => Format::R32Uint,
        2 => Format::Rg32Uint,
        _ => Format::Rgba32Uint,
    }
}

/// A texture of unsigned integers, before it is uploaded.
#[derive(Clone)]
pub struct Words {
    pub size: IVec2,
    /// The layer count, if it is an array texture.
    pub layers: Option<u32>,
    /// The words in a texel: one, two or four.
    pub width: usize,
    pub data: Vec<u32>,
}

impl Words {
    pub fn of<T: Pod + Send + Sync>(grid: &Grid<T>) -> Self {
        Self { layers: None, ..Self::of_layers(std::slice::from_ref(grid)) }
    }

    /// An array texture of the largest layer's size. Smaller layers are padded with zeros.
    pub fn of_layers<T: Pod + Send + Sync>(layers: &[Grid<T>]) -> Self {
        let (size, mut data) = (layers.iter().fold(IVec2::ONE, |size, layer| size.max(layer.size)), Vec::new());
        for layer in layers {
            let mut padded = Grid::filled(size, T::zeroed());
            padded.paste(layer, IVec2::ZERO);
            data.extend(bytemuck::pod_collect_to_vec::<T, u32>(&padded.data));
        }
        Self { size, layers: Some(layers.len() as u32), width: size_of::<T>() / 4, data }
    }
}

impl From<Texture> for wgpu::Texture {
    fn from(texture: Texture) -> Self {
        texture.texture
    }
}

impl Gpu {
    /// A storage buffer of zeros.
    pub fn buffer(&self, bytes: usize) -> Buffer {
        let size = bytes.max(16) as u64;
        let descriptor = wgpu::BufferDescriptor { label: None, size, usage: BUFFER_USES, mapped_at_creation: false };
        Buffer(self.device.create_buffer(&descriptor))
    }

    /// A storage buffer that holds `items`, or one zeroed item if there are none.
    pub fn buffer_of<T: Pod>(&self, items: &[T]) -> Buffer {
        let buffer = self.buffer(size_of_val(items).max(size_of::<T>()));
        self.queue.write_buffer(&buffer.0, 0, bytemuck::cast_slice(items));
        buffer
    }

    pub(super) fn filled_buffer(&self, contents: &[u8], usage: BufferUsages) -> wgpu::Buffer {
        // Mapping it at creation would panic on a device that has failed.
        let (size, usage) = (contents.len() as u64, usage | BufferUsages::COPY_DST);
        let buffer =
            self.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false });
        self.queue.write_buffer(&buffer, 0, contents);
        buffer
    }

    pub(super) fn create_texture(&self, shape: TextureShape, usage: TextureUsages) -> Result<Texture> {
        let (size, limit) = (shape.size, self.device.limits().max_texture_dimension_2d);
        if size.max_element() as u32 > limit {
            let message = format!("a {}x{} texture is needed, but the GPU's limit is {limit} a side", size.x, size.y);
            return Err(Error::new(message).with_help("use a smaller `size` or smaller exemplars"));
        }
        let texture = self.device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size: extent(size, shape.layers.unwrap_or(1)),
            mip_level_count: shape.mips,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: shape.format,
            usage,
            view_formats: &[],
            texture_binding_view_dimension: None,
        });
        let dimension = shape.layers.map(|_| wgpu::TextureViewDimension::D2Array);
        let view = texture.create_view(&wgpu::TextureViewDescriptor { dimension, ..Default::default() });
        self.check().map(|()| Texture { texture, view })
    }

    fn input_texture(&self, shape: TextureShape) -> Result<Texture> {
        self.create_texture(shape, TextureUsages::TEXTURE_BINDING | TextureUsages::COPY_DST)
    }

    fn write(&self, texture: &Texture, mip_level: u32, [row, layer]: [u32; 2], size: IVec2, bytes: &[u8]) {
        let origin = wgpu::Origin3d { x: 0, y: row, z: layer };
        let to = wgpu::TexelCopyTextureInfo { mip_level, origin, ..texture.texture.as_image_copy() };
        let bytes_per_row = Some((bytes.len() / size.y as usize) as u32);
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row, ..Default::default() };
        self.queue.write_texture(to, bytes, layout, extent(size, 1));
    }

    /// Fills a mip from `row` on with `image`, whose channels and depth are those of the texture.
    fn write_image(&self, texture: &Texture, mip: u32, row: i32, image: &Image) {
        if matches!(texture.texture.format(), Format::Rgba16Float | Format::R16Float) {
            let floats: &[f32] = bytemuck::cast_slice(image.bytes());
            let halves: Vec<_> = floats.iter().map(|&value| half::f16::from_f32(value)).collect();
            self.write(texture, mip, [row as u32, 0], image.size, bytemuck::cast_slice(&halves));
        } else {
            self.write(texture, mip, [row as u32, 0], image.size, image.bytes());
        }
    }

    /// A texture that kernels write and read, with one `T` (one, two or four words) in each texel.
    pub fn scratch_texture<T>(&self, size: IVec2) -> Result<Texture> {
        let copy = TextureUsages::COPY_SRC | TextureUsages::COPY_DST;
        let usage = TextureUsages::TEXTURE_BINDING | TextureUsages::STORAGE_BINDING | copy;
        self.create_texture(TextureShape::plain(size, word_format(size_of::<T>() / 4)), usage)
    }

    /// An RGBA8 texture that a kernel writes, for any use after that.
    pub fn color_texture(&self, size: IVec2) -> Result<Texture> {
        let usage = TextureUsages::TEXTURE_BINDING | TextureUsages::STORAGE_BINDING | TextureUsages::COPY_SRC;
        self.create_texture(TextureShape::plain(size, Format::Rgba8Unorm), usage | TextureUsages::COPY_DST)
    }

    /// A [`Self::color_texture`] that holds `texels`, each with red in its lowest byte.
    pub fn color_texture_of(&self, texels: &Grid<u32>) -> Result<Texture> {
        let texture = self.color_texture(texels.size)?;
        self.write(&texture, 0, [0, 0], texels.size, bytemuck::cast_slice(&texels.data));
        Ok(texture)
    }

    pub fn words(&self, Words { size, layers, width, data }: &Words) -> Result<Texture> {
        let texture =
            self.input_texture(TextureShape { layers: *layers, ..TextureShape::plain(*size, word_format(*width)) })?;
        for (layer, words) in (0..).zip(data.chunks(size.element_product() as usize * width)) {
            self.write(&texture, 0, [0, layer], *size, bytemuck::cast_slice(words));
        }
        Ok(texture)
    }

    /// Uploads one, two or four words a texel.
    pub fn word_texture<T: Pod>(&self, grid: &Grid<T>) -> Result<Texture> {
        let texture = self.input_texture(TextureShape::plain(grid.size, word_format(size_of::<T>() / 4)))?;
        self.write(&texture, 0, [0, 0], grid.size, bytemuck::cast_slice(&grid.data));
        Ok(texture)
    }

    /// Uploads an array texture of words, large enough for every layer.
    pub fn word_layers<T: Pod + Send + Sync>(&self, layers: &[Grid<T>]) -> Result<Texture> {
        self.words(&Words::of_layers(layers))
    }

    /// Uploads an image at the highest bit depth, up to its own, that the adapter can filter. A colour image is sampled
    /// as linear.
    pub fn image_texture(&self, image: &Image, is_color: bool, mips: bool) -> Result<Texture> {
        let features = self.device.features();
        let single = image.channels == 1 && !is_color;
        let (depth, formats) = match image.depth() {
            Depth::U8 if is_color => (Depth::U8, [Format::Rgba8UnormSrgb; 2]),
            Depth::U8 => (Depth::U8, [Format::Rgba8Unorm, Format::R8Unorm]),
            Depth::U16 if !is_color && features.contains(wgpu::Features::TEXTURE_FORMAT_16BIT_NORM) => {
                (Depth::U16, [Format::Rgba16Unorm, Format::R16Unorm])
            }
            _ if features.contains(wgpu::Features::FLOAT32_FILTERABLE) => {
                (Depth::F32, [Format::Rgba32Float, Format::R32Float])
            }
            _ => (Depth::F32, [Format::Rgba16Float, Format::R16Float]),
        };
        let format = formats[usize::from(single)];
        let mips = if mips { image.size.max_element().ilog2() + 1 } else { 1 };
        let texture = self.input_texture(TextureShape { mips, ..TextureShape::plain(image.size, format) })?;

        let texel = |p| if is_color { image.color_as(p, depth) } else { image.texel(p) };
        let channels = if single { 1 } else { 4 };
        if mips == 1 && image.size.element_product() > BAND_TEXELS {
            let rows = BAND_TEXELS / image.size.x;
            for row in (0..image.size.y).step_by(rows as usize) {
                let size = image.size.with_y(rows.min(image.size.y - row));
                self.write_image(
                    &texture,
                    0,
                    row,
                    &Image::from_fn(size, channels, depth, |p| texel(p + IVec2::Y * row)),
                );
                self.queue.submit([]);
                self.wait()?;
            }
            return Ok(texture);
        }
        let mut level = Image::from_fn(image.size, channels, depth, texel);
        for mip in 0..mips {
            if mip > 0 {
                level = next_mip(&level, format == Format::Rgba8UnormSrgb);
            }
            self.write_image(&texture, mip, 0, &level);
        }
        Ok(texture)
    }

    /// A trilinear sampler that repeats along the axes in `wrap`, and clamps along the others.
    pub fn sampler(&self, wrap: BVec2) -> Sampler {
        let mode = |wrap| if wrap { wgpu::AddressMode::Repeat } else { wgpu::AddressMode::ClampToEdge };
        Sampler(self.device.create_sampler(&wgpu::SamplerDescriptor {
            address_mode_u: mode(wrap.x),
            address_mode_v: mode(wrap.y),
            mag_filter: wgpu::FilterMode::Linear,
            min_filter: wgpu::FilterMode::Linear,
            mipmap_filter: wgpu::MipmapFilterMode::Linear,
            ..Default::default()
        }))
    }

    /// Copies `bytes` bytes to the host with `copy`, and hands them to `take`.
    fn read_back<R>(
        &self,
        bytes: usize,
        copy: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
        take: impl FnOnce(&[u8]) -> R,
    ) -> Result<R> {
        let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
        let descriptor = wgpu::BufferDescriptor { label: None, size: bytes as u64, usage, mapped_at_creation: false };
        let staging = self.device.create_buffer(&descriptor);
        let mut encoder = self.device.create_command_encoder(&Default::default());
        copy(&mut encoder, &staging);
        self.queue.submit([encoder.finish()]);
        let (sender, receiver) = std::sync::mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, .., move |mapped| drop(sender.send(mapped)));
        self.wait()?;
        receiver.recv().map_err(failure)?.map_err(failure)?;
        Ok(take(&staging.get_mapped_range(..).map_err(failure)?))
    }

    /// Waits for all work, and hands the first `bytes` bytes of `buffer` to `take`.
    pub fn read_buffer<R>(&self, buffer: &Buffer, bytes: usize, take: impl FnOnce(&[u8]) -> R) -> Result<R> {
        self.read_back(bytes, |encoder, to| encoder.copy_buffer_to_buffer(&buffer.0, 0, to, 0, bytes as u64), take)
    }

    /// Waits for all work, and reads the rectangle of `size` at `corner`. A texel must be as large as a `T`.
    pub fn read_texture<T: Pod>(&self, texture: &Texture, corner: IVec2, size: IVec2) -> Result<Grid<T>> {
        let row = size.x as usize * size_of::<T>();
        let stride = row.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT as usize);
        let copy = |encoder: &mut wgpu::CommandEncoder, buffer: &wgpu::Buffer| {
            let origin = wgpu::Origin3d { x: corner.x as u32, y: corner.y as u32, z: 0 };
            let from = wgpu::TexelCopyTextureInfo { origin, ..texture.texture.as_image_copy() };
            let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(stride as u32), ..Default::default() };
            encoder.copy_texture_to_buffer(from, wgpu::TexelCopyBufferInfo { buffer, layout }, extent(size, 1));
        };
        self.read_back(stride * size.y as usize, copy, |bytes| {
            let mut data = vec![T::zeroed(); size.x as usize * size.y as usize];
            let rows = bytemuck::cast_slice_mut::<T, u8>(&mut data).chunks_exact_mut(row);
            for (to, from) in rows.zip(bytes.chunks_exact(stride)) {
                to.copy_from_slice(&from[..row]);
            }
            Grid { size, data }
        })
    }
}

/// The next mip of `image`. 8-bit sRGB is averaged in linear light.
fn next_mip(image: &Image, srgb: bool) -> Image {
    let size = (image.size / 2).max(IVec2::ONE);
    if !srgb {
        return image.resized(size);
    }
    let linear: Vec<f32> = (0..=255).map(|value| color::linear_from_srgb(value as f32 / 255.0)).collect();
    let texel = |p| -> Vec4 { color::map_rgb(image.texel(p), |value| linear[(value * 255.0 + 0.5) as usize]) };
    Image::from_fn(size, 4, Depth::U8, |p| {
        color::map_rgb(filter::resampled(image.size, size, p, texel), color::srgb_from_linear)
    })
}
