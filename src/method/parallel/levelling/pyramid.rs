//! Levelling on a flat canvas. This is the host side of `templates/parallel/levelling/`.
//!
//! A convolution pyramid is a filter of finite support, unlike an exact solution, so a texel's tone is the same in
//! every window.

use glam::{BVec2, IVec2, Vec3, Vec4};
use serde_json::{Value, json};

use super::super::coordinates::{CoordinateMap, FineCoord};
use super::super::window::Window;
use super::{Levelling, ToneTable};
use crate::error::Result;
use crate::gpu::{Bindings, Gpu, Kernel, Recording, Texture, Words};
use crate::material::ToneShift;
use crate::raster::{Grid, filter, points};
use crate::shader::Shader;

/// The pyramid's integers have this many bits below one step of a [`ToneShift`]. More round less, and overflow sooner.
const FRACTION_BITS: u32 = 3;
/// Tones are clamped to this many stops or units of height each way, so that their differences fit in 32 bits.
const MAX_TONE: f32 = 1000.0;
/// A large map is levelled in chunks of at most this many texels a side. Larger chunks repeat less padding, and take
/// more device memory.
const CHUNK_SIDE: i32 = 1536;

impl ToneTable {
    /// The table as the shaders read it.
    pub fn words(&self) -> Words {
        let scale = Vec3::splat(ToneShift::GAIN_STEPS).extend(ToneShift::HEIGHT_STEPS) * (1 << FRACTION_BITS) as f32;
        let fixed = |tone: Vec4| (tone.clamp(Vec4::splat(-MAX_TONE), Vec4::splat(MAX_TONE)) * scale).as_ivec4();
        Words::of_layers(&self.layers.iter().map(|(tones, _)| tones.map(fixed)).collect::<Vec<_>>())
    }

    /// The shaders by the names of their passes, in the order in which they first run.
    pub fn shaders(&self) -> Result<Vec<(&'static str, Shader)>> {
        let layers = self.layers.iter().enumerate().map(|(index, (tones, wrap))| {
            json!({ "index": index, "size": tones.size, "period": IVec2::select(*wrap, tones.size, IVec2::ZERO) })
        });
        let layers: Value = layers.collect();
        let generate = |(pass, template): (&'static str, &str)| {
            let constants = json!({
                "layers": layers,
                "masked": false,
                "labeled": false,
                "lattice": null,
                "finest": pass == "finish",
                "fraction_bits": FRACTION_BITS,
            });
            Ok((pass, Shader::generate(&format!("templates/parallel/levelling/{template}.wgsl"), &constants)?))
        };
        let passes = [("steps", "steps"), ("restrict", "restrict"), ("prolong", "prolong"), ("finish", "prolong")];
        passes.into_iter().map(generate).collect()
    }
}

/// The compiled kernels, and the exemplars' tone on the device.
pub struct PyramidLeveller {
    pub settings: Levelling,
    gpu: Gpu,
    kernels: [Kernel; 4],
    table: Texture,
}

impl PyramidLeveller {
    pub fn new(gpu: &Gpu, table: &ToneTable) -> Result<Self> {
        let shaders: Vec<Shader> = table.shaders()?.into_iter().map(|(_, shader)| shader).collect();
        let (settings, kernels) = (table.settings, gpu.kernels(&shaders)?);
        Ok(Self { settings, gpu: gpu.clone(), kernels, table: gpu.words(&table.words())? })
    }

    /// Submits the passes for a [support](Levelling::support) of `size`, which begins at the texel `corner` of
    /// `coords`. Returns a texture of [`ToneShift`]s of that size.
    pub fn submit(&self, coords: &Texture, corner: IVec2, size: IVec2) -> Result<Texture> {
        let (gpu, [steps, restrict, prolong, finish]) = (&self.gpu, &self.kernels);
        let level = |octave: u32| gpu.scratch_texture::<[i32; 4]>(size >> octave);
        let divergences = (0..=self.settings.octaves).map(level).collect::<Result<Vec<_>>>()?;

        let mut passes = Recording::default();
        let bindings = Bindings::default().texture("appearance", &self.table).texture("coords", coords);
        passes.dispatch(steps, bindings.uniform("corner", &corner).texture("next", &divergences[0]), size.as_uvec2());
        for (pair, octave) in divergences.windows(2).zip(1..) {
            let bindings = Bindings::default().texture("divergence", &pair[0]).texture("next", &pair[1]);
            passes.dispatch(restrict, bindings, size.as_uvec2() >> octave);
        }
        // A new texture is zero, which is the change above the coarsest level.
        let mut change = gpu.scratch_texture::<[i32; 4]>(IVec2::ONE)?;
        for octave in (0..=self.settings.octaves).rev() {
            let (kernel, next) =
                if octave > 0 { (prolong, level(octave)?) } else { (finish, gpu.scratch_texture::<ToneShift>(size)?) };
            let bindings = Bindings::default().texture("divergence", &divergences[octave as usize]);
            let bindings = bindings.texture("coarser", &change).texture("next", &next);
            passes.dispatch(kernel, bindings, filter::div_ceil(size >> octave, 2).as_uvec2());
            change = next;
        }
        gpu.run(passes).map(|()| change)
    }

    /// The change of tone in `window`, given the `coords` of `known`. They must hold its support, or be a torus.
    pub fn level_window(&self, coords: &Grid<FineCoord>, known: Window, window: Window) -> Result<Grid<ToneShift>> {
        let chunks = filter::div_ceil(window.size, CHUNK_SIDE);
        let mut shifts = Grid::filled(window.size, ToneShift::default());
        for chunk in points(chunks) {
            let [low, high] = [chunk, chunk + 1].map(|corner| corner * window.size / chunks);
            let part = Window { origin: window.origin + low.as_i64vec2(), size: high - low };
            let support = self.settings.support(part);
            let first = (support.origin - known.origin).as_ivec2();
            let codes = Grid::from_fn(support.size, |p| coords.extended(first + p, BVec2::TRUE).code);
            let levelled = self.submit(&self.gpu.word_texture(&codes)?, IVec2::ZERO, support.size)?;
            shifts.paste(&self.gpu.read_texture(&levelled, (part.origin - support.origin).as_ivec2(), part.size)?, low);
        }
        Ok(shifts)
    }

    pub(super) fn level(&self, map: &CoordinateMap) -> Result<Grid<ToneShift>> {
        self.level_window(&map.coords, map.frame.stored(), map.frame.window())
    }
}
