//! The infinite canvas, for programs that pan over it.

use glam::{I64Vec2, IVec2};

use super::coord::ExemplarCoord;
use super::coordinates::FineCoord;
use super::flat::{FlatSetup, FlatSynthesizer};
use super::levelling::{PyramidLeveller, ToneTable};
use super::magnify::Magnifier;
use super::window::Window;
use super::{CoordinateFrame, prepare};
use crate::error::{Error, Result};
use crate::exemplar::Preparer;
use crate::gpu::{Bindings, Gpu, Kernel, Recording};
use crate::material::ToneShift;
use crate::method::Context;
use crate::raster::{Grid, MAX_SIDE, filter};
use crate::scene::{MaterialSpec, Method, ParallelSpec, Scene};

/// The cached window is rounded out to blocks of this many texels. With larger blocks a slow pan synthesizes less
/// often, but more at once.
const BLOCK: i32 = 64;

/// The longest side of a window that stays on the device.
const MAX_TEXTURE: u32 = 4096;

/// A material as its infinite canvas needs it, whether or not it is baked to tile.
pub(super) struct CanvasMaterial {
    pub setup: FlatSetup,
    pub frame: CoordinateFrame,
    pub magnifier: Magnifier,
    pub tone_table: Option<ToneTable>,
}

impl CanvasMaterial {
    pub fn new(material: &MaterialSpec, spec: &ParallelSpec, preparer: &Preparer) -> Result<Self> {
        let (infinite, context) =
            (MaterialSpec { tile: Some(false.into()), ..material.clone() }, Context::silent(preparer));
        let exemplars = context.exemplars(material)?;
        let (mut frame, setup) = prepare(&infinite, spec, &exemplars, context)?;
        // A window of elements has no room for their changes of tone, and the canvas's levelling cannot hold the pixels
        // that retouching keeps.
        frame.toned &= !frame.fractional && !frame.bounded;
        let tone_table = ToneTable::for_frame(&frame, &exemplars);
        Ok(Self { tone_table, magnifier: Magnifier::for_windows(material, &frame, exemplars)?, setup, frame })
    }
}

fn checked_window(origin: [i64; 2], size: [u32; 2], longest: u32) -> Result<Window> {
    if !size.iter().all(|side| (1..=longest).contains(side)) || origin.iter().any(|at| at.unsigned_abs() > 1 << 48) {
        let error = Error::new(format!("cannot synthesize a window of size {size:?} at {origin:?}"));
        return Err(error.with_help(format!("keep each side from 1 to {longest}, and the origin within 2^48 of zero")));
    }
    Ok(Window { origin: I64Vec2::from(origin), size: IVec2::from(size.map(|side| side as i32)) })
}

/// The texel of an exemplar that a texel of a [`Canvas`] shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Coordinate {
    /// The column in the exemplar, in units of [`Canvas::reduction`] texels. If a photo is straightened, that is the
    /// picture among the material's shader files, and not the photo.
    pub x: u16,
    /// The row, from the top, in the same units.
    pub y: u16,
    /// Which of the material's exemplars.
    pub exemplar: u8,
    /// How a step on the canvas becomes a step on the exemplar: bit 2 swaps its x and y, and then bits 0 and 1 negate
    /// them. It is 0 unless the material has `flips` or `turns`.
    pub orientation: u8,
    /// Levelling multiplies the exemplar's linear red, green and blue by `2^((gain - 128) / 96)`.
    pub gain: [u8; 3],
    /// Levelling adds `(height_offset - 32768) / 32768` to the exemplar's height.
    pub height_offset: u16,
}

/// The infinite, aperiodic texture of a `parallel` material, as coordinates into its exemplars.
///
/// A texel has the same coordinate in every window that holds it. The last window is kept, so that one which
/// overlaps it costs only the strips that are new.
pub struct Canvas {
    gpu: Gpu,
    synthesizer: FlatSynthesizer,
    frame: CoordinateFrame,
    leveller: Option<PyramidLeveller>,
    pack: Kernel,
    magnifier: Magnifier,
    cached: Option<(Window, Grid<Coordinate>)>,
    synthesized: u64,
}

impl Canvas {
    pub(crate) fn new(gpu: &Gpu, material: &MaterialSpec) -> Result<Self> {
        let Method::Parallel(spec) = &material.method else {
            return Err(material
                .name
                .error(format!("`{}` has no infinite canvas", *material.name))
                .with_help("use `method = \"parallel\"`"));
        };
        let CanvasMaterial { setup, frame, magnifier, tone_table } =
            CanvasMaterial::new(material, spec, &Preparer::default())?;
        let (pack, synthesizer) =
            (gpu.kernel(&magnifier.packing_shader()?)?, FlatSynthesizer::new(gpu, setup, frame.reduction)?);
        let leveller = tone_table.map(|table| PyramidLeveller::new(gpu, &table)).transpose()?;
        Ok(Self { gpu: gpu.clone(), synthesizer, frame, leveller, pack, magnifier, cached: None, synthesized: 0 })
    }

    /// The canvas of the scene's `parallel` material of this name, on a device of yours with wgpu's default limits.
    pub fn on_device(device: &wgpu::Device, queue: &wgpu::Queue, scene: &Scene, material: &str) -> Result<Self> {
        Self::new(&Gpu::borrow(device, queue), &scene.materials[scene.material_index(&material.to_owned().into())?])
    }

    /// Binding-free WGSL that declares `MATERIAL_canvas_surface`. It is called like a baked material's function, with a
    /// [`texture`](Self::texture) as its coordinates, and UVs from 0 to 1 over that.
    pub fn wgsl(&self) -> &str {
        &self.magnifier.info.function.wgsl
    }

    /// Submits the passes for a window, and returns its coordinates as an `Rgba8Unorm` texture. Nothing waits for the
    /// device, and nothing is read back, unless whole elements lie over patches, as `labels` and `inpaint` can make them.
    /// If the material is levelled, the texture is twice as wide as the window, and holds the changes of tone too.
    ///
    /// Each side must be from 1 to 4096, and the origin within 2<sup>48</sup> of zero.
    pub fn texture(&mut self, origin: [i64; 2], size: [u32; 2]) -> Result<wgpu::Texture> {
        let (window, gpu) = (checked_window(origin, size, MAX_TEXTURE)?, &self.gpu);
        self.synthesized += window.size.element_product() as u64;
        let FlatSynthesizer { patches: Some(patches), elements: None, .. } = &self.synthesizer else {
            let coords = self.synthesizer.synthesize(window, &|_, _| {})?;
            return Ok(gpu.color_texture_of(&coords.map(|coord| self.magnifier.pack(coord) | 0xff00_0000))?.into());
        };
        let support = self.support(window);
        let ((coords, corner), inset) =
            (patches.submit(support, &|_| Ok(()))?, (window.origin - support.origin).as_ivec2());
        let shifts =
            self.leveller.as_ref().map(|leveller| leveller.submit(&coords, corner, support.size)).transpose()?;
        let coordinates = gpu.color_texture(window.size * IVec2::new(1 + i32::from(shifts.is_some()), 1))?;
        let bindings = Bindings::default()
            .uniform("corner", &(corner + inset))
            .uniform("shifts_corner", &inset)
            .texture("shifts", shifts.as_ref())
            .texture("coords", &coords)
            .texture("coordinates", &coordinates);
        let mut passes = Recording::default();
        passes.dispatch(&self.pack, bindings, size.into());
        gpu.run(passes)?;
        Ok(coordinates.into())
    }

    /// How many texels of the full-size texture one texel of the canvas covers along each side.
    pub fn reduction(&self) -> u32 {
        self.frame.reduction as u32
    }

    /// How many texels have been synthesized so far.
    pub fn synthesized(&self) -> u64 {
        self.synthesized
    }

    /// The texels that must be synthesized to show `window`.
    fn support(&self, window: Window) -> Window {
        self.leveller.as_ref().map_or(window, |leveller| leveller.settings.support(window))
    }

    fn synthesize(&self, window: Window) -> Result<Grid<Coordinate>> {
        let support = self.support(window);
        let (coords, inset) =
            (self.synthesizer.synthesize(support, &|_, _| {})?, (window.origin - support.origin).as_ivec2());
        let shifts =
            self.leveller.as_ref().map(|leveller| leveller.level_window(&coords, support, window)).transpose()?;
        let shift = |p| shifts.as_ref().map_or_else(ToneShift::default, |shifts| shifts[p]);
        Ok(Grid::from_fn(window.size, |p| self.coordinate(coords[p + inset], shift(p))))
    }

    fn coordinate(&self, coord: FineCoord, shift: ToneShift) -> Coordinate {
        let (gain, height_offset) = shift.stored();
        let ExemplarCoord { at, layer } = ExemplarCoord::from_code(coord.code);
        let (exemplar, orientation) = self.frame.layers[layer];
        let at = orientation.source(at, filter::div_ceil(self.frame.exemplars[exemplar], self.frame.reduction));
        Coordinate {
            x: at.x as u16,
            y: at.y as u16,
            exemplar: exemplar as u8,
            orientation: orientation.0,
            gain,
            height_offset,
        }
    }

    /// The coordinates of the window of `size` whose top left texel is `origin`, in rows from the top.
    ///
    /// Each side must be from 1 to 16384, and the origin within 2<sup>48</sup> of zero.
    pub fn window(&mut self, origin: [i64; 2], size: [u32; 2]) -> Result<Vec<Coordinate>> {
        let requested = checked_window(origin, size, MAX_SIDE as u32)?;
        let blank = self.coordinate(FineCoord::whole(0), ToneShift::default());
        let (window, texels) = match self.cached.take() {
            Some((window, texels)) if window.contains(requested) => (window, texels),
            old => {
                let window = requested.coarser(BLOCK).finer(BLOCK);
                let (mut texels, mut missing) = (Grid::filled(window.size, blank), vec![window]);
                if let Some((old, old_texels)) = old.filter(|(old, _)| window.without(*old) != missing) {
                    texels.paste(&old_texels, (old.origin - window.origin).as_ivec2());
                    missing = window.without(old);
                }
                for strip in missing {
                    texels.paste(&self.synthesize(strip)?, (strip.origin - window.origin).as_ivec2());
                    self.synthesized += strip.size.element_product() as u64;
                }
                (window, texels)
            }
        };
        let mut shown = Grid::filled(requested.size, blank);
        shown.paste(&texels, (window.origin - requested.origin).as_ivec2());
        self.cached = Some((window, texels));
        Ok(shown.data)
    }
}
