//! Draws the elements without their background, using the run-time look-up. The merged levels take their colours from
//! this image.

use glam::{IVec2, UVec2, Vec3};
use half::f16;

use super::merge::LodImage;
use crate::error::Result;
use crate::gpu::{Gpu, Recording};
use crate::material::Material;
use crate::progress::Observer;
use crate::raster::Grid;
use crate::shader::Shader;

/// Samples in one dispatch. More need a larger buffer, and report progress less often.
const BAND_SAMPLES: u32 = 1 << 18;

/// Runs `shader` on the textures of `material`. It is `templates/umbrella/rasterize.wgsl`, generated for an image of
/// `side` x `side`.
pub fn rasterize(
    gpu: &Gpu,
    shader: &Shader,
    material: &Material,
    side: u32,
    observer: &dyn Observer,
) -> Result<LodImage> {
    let (task, rows) = (format!("merging {}", material.info.name), (BAND_SAMPLES / side).min(side));
    let buffer = gpu.buffer((side * rows) as usize * size_of::<[f16; 12]>());
    let (kernel, bindings) = rayon::join(|| gpu.kernel(shader), || material.upload(gpu, true));
    let (kernel, bindings) = (kernel?, bindings?.buffer("samples", &buffer));
    let mut image = [(); 3].map(|()| Grid { size: IVec2::splat(side as i32), data: Vec::new() });
    for first_row in (0..side).step_by(rows as usize) {
        observer.progress(&task, first_row.into(), side.into());
        let (mut recording, band) = (Recording::default(), UVec2::new(first_row, rows.min(side - first_row)));
        recording.dispatch(&kernel, bindings.clone().uniform("band", &band), band.with_x(side));
        gpu.run(recording)?;
        gpu.read_buffer(&buffer, (side * band.y) as usize * size_of::<[f16; 12]>(), |bytes| {
            for sample in bytemuck::cast_slice::<u8, [[f16; 4]; 3]>(bytes) {
                for (plane, values) in image.iter_mut().zip(sample) {
                    plane.data.push(Vec3::from_slice(&values.map(f16::to_f32)));
                }
            }
        })?;
    }
    observer.progress(&task, side.into(), side.into());
    Ok(image)
}
