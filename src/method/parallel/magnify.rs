//! Synthesis magnification (Lefebvre and Hoppe 2005, §5): builds the material that follows a coordinate map into the
//! full-size exemplars.

use glam::{IVec2, Vec2};
use serde_json::json;

use super::coord::ExemplarCoord;
use super::coordinates::{CoordinateFrame, FRACTION_BITS, FineCoord};
use crate::error::{Error, Result};
use crate::exemplar::{Exemplar, Orientation};
use crate::material::{self, DataTexture, ExemplarAtlas, Function, Material, MaterialInfo, ToneShift, ToneTextures};
use crate::raster::{Grid, MAX_SIDE, filter};
use crate::scene::{Filter, MaterialSpec, Method};
use crate::shader::Shader;

/// Taps less than this many exemplar pixels apart are sampled once. Those of one patch coincide, so it only absorbs
/// rounding.
const TAP_MERGE_DISTANCE: f64 = 0.01;

/// The taps of one warped element disagree by its stretch. They are interpolated if they are less than this many texels
/// apart, besides their rounding. More tolerates stronger warps, but may take two elements for one.
const WARP_MERGE_DISTANCE: f32 = 1.0;

/// Turns coordinate maps of one frame into materials.
pub struct Magnifier {
    pub info: MaterialInfo,
    exemplar_atlas: ExemplarAtlas,
    /// The bits of x and of y in a texel of the exported coordinate texture.
    bits: [u32; 2],
    /// How many of those bits are below the point.
    fraction_bits: u32,
    /// For each layer, the value stored above those bits: its exemplar and orientation.
    layer_codes: Vec<u32>,
    tone: ToneTextures,
}

/// How many times larger `exemplars` are than those for which `frame` was made.
fn enlargement(frame: &CoordinateFrame, exemplars: &[Exemplar]) -> Result<f32> {
    let scale = exemplars[0].size.x as f32 / frame.exemplars[0].x as f32;
    let fits = |(exemplar, size): (&Exemplar, &IVec2)| {
        exemplar.size.as_vec2().abs_diff_eq(size.as_vec2() * scale, scale.max(1.0))
    };
    if exemplars.len() == frame.exemplars.len() && exemplars.iter().zip(&frame.exemplars).all(fits) {
        return Ok(scale);
    }
    let list =
        |sizes: Vec<IVec2>| sizes.iter().map(|size| format!("{}x{}", size.x, size.y)).collect::<Vec<_>>().join(" and ");
    let (made_for, given) = (list(frame.exemplars.clone()), list(exemplars.iter().map(|e| e.size).collect()));
    Err(Error::new(format!("the coordinate map was made from {made_for} pixels, and cannot be applied to {given}"))
        .at(exemplars[0].spec.place())
        .with_help("give as many pictures as it was made from, in the same proportions"))
}

impl Magnifier {
    pub fn new(spec: &MaterialSpec, frame: &CoordinateFrame, exemplars: Vec<Exemplar>) -> Result<Self> {
        Self::generate(spec, frame, exemplars, false)
    }

    /// A magnifier whose function takes any window of the infinite canvas as its coordinates, with UVs from 0 to 1 over
    /// it.
    pub fn for_windows(spec: &MaterialSpec, frame: &CoordinateFrame, exemplars: Vec<Exemplar>) -> Result<Self> {
        Self::generate(spec, frame, exemplars, true)
    }

    /// The pass that packs a synthesized window into such a coordinate texture.
    pub fn packing_shader(&self) -> Result<Shader> {
        Shader::generate(
            "templates/parallel/pack.wgsl",
            &json!({ "bits": self.bits, "layer_codes": self.layer_codes, "tone": self.tone.are_used() }),
        )
    }

    fn generate(
        spec: &MaterialSpec,
        frame: &CoordinateFrame,
        exemplars: Vec<Exemplar>,
        windowed: bool,
    ) -> Result<Self> {
        let scale = enlargement(frame, &exemplars)?;
        let size = (frame.size.as_vec2() * scale).round().max(Vec2::ONE).as_ivec2();
        let too_large = |what: &str, help: &str| {
            Err(spec.name.error(format!("the material `{}` {what}", *spec.name)).with_help(help))
        };
        if size.max_element() > spec.size.as_ref().map_or(0, |size| size.0.max_element()).max(MAX_SIDE) {
            return too_large(
                &format!("would be {}x{} pixels", size.x, size.y),
                "apply the coordinate map to smaller pictures",
            );
        }

        let oriented = frame.layers.iter().any(|(_, orientation)| *orientation != Orientation::default());
        let layer_code = |&(exemplar, orientation): &(usize, Orientation)| {
            (exemplar as u32) << (3 * u32::from(oriented)) | u32::from(orientation.0)
        };
        let layer_codes: Vec<u32> = frame.layers.iter().map(layer_code).collect();
        let sizes = frame.layers.iter().map(|&(exemplar, orientation)| orientation.axes(frame.exemplars[exemplar]));
        let bits_for = |largest: u32| 32 - largest.leading_zeros();
        let bits = filter::div_ceil(sizes.fold(IVec2::ONE, IVec2::max), frame.reduction)
            .to_array()
            .map(|side| bits_for(side as u32 - 1));
        let used = bits[0] + bits[1] + bits_for(layer_codes.iter().copied().max().unwrap_or(0));
        if used > 24 {
            return too_large(
                "has more exemplar pixels than its 24-bit coordinate map can address",
                "raise `reduction`",
            );
        }

        let fraction_bits = if frame.fractional { FRACTION_BITS.min((24 - used) / 2) } else { 0 };
        let bits = bits.map(|whole| whole + fraction_bits);

        let reduction = frame.reduction as f32 * scale;
        let unit = reduction / (1 << fraction_bits) as f32;
        let merge_distance =
            if frame.fractional { f64::from(WARP_MERGE_DISTANCE * reduction + 2.0 * unit) } else { TAP_MERGE_DISTANCE };
        let is_nearest = matches!(&spec.method, Method::Parallel(parallel) if parallel.filter == Filter::Nearest);
        let exemplar_atlas = ExemplarAtlas::new(exemplars, 2 * reduction.ceil() as i32);
        let tone = ToneTextures::new(&exemplar_atlas, frame.toned && !is_nearest);
        let prefix = material::identifier(&spec.name) + if windowed { "_canvas" } else { "" };
        let constants = json!({
            "prefix": prefix,
            "maps": exemplar_atlas.names(),
            "maps_size": exemplar_atlas.size,
            "sources": exemplar_atlas.places,
            "size": frame.size.as_vec2() * scale,
            "coordinates_size": frame.window().size,
            "phase": frame.phase() * scale,
            "toroidal": frame.toroidal,
            "windowed": windowed,
            "reduction": reduction,
            "oriented": oriented,
            "framed": false,
            "tone": tone.constants(),
            "unit": unit,
            "warped": frame.fractional,
            "nearest": is_nearest,
            "tap_merge_distance": merge_distance,
            "bits": bits,
            "roughness": spec.roughness,
            "metallic": spec.metallic,
        });
        let wgsl = Shader::generate("templates/parallel/magnify.wgsl", &constants)?.wgsl;
        let per_texel = [vec!["coordinates"], if windowed { Vec::new() } else { tone.names() }].concat();
        let function = Function::over_exemplars(prefix, wgsl, &per_texel, &exemplar_atlas);
        let info = MaterialInfo { tiles: frame.toroidal, ..exemplar_atlas.info(spec, function, size) };
        Ok(Self { info, exemplar_atlas, bits, fraction_bits, layer_codes, tone })
    }

    /// The 24 bits of `coord` in the exported coordinate texture.
    pub fn pack(&self, coord: FineCoord) -> u32 {
        let dropped = FRACTION_BITS - self.fraction_bits;
        let most = IVec2::from(self.bits.map(|bits| (1 << bits) - 1));
        let at = ((coord.fixed() + (1 << dropped >> 1)) >> dropped).min(most).as_uvec2();
        at.x | (at.y | self.layer_codes[ExemplarCoord::from_code(coord.code).layer] << self.bits[1]) << self.bits[0]
    }

    /// A toned frame needs `shifts`, one for each of `coords`.
    pub fn material(&self, coords: &Grid<FineCoord>, shifts: Option<&Grid<ToneShift>>) -> Material {
        let packed = coords.map(|coord| material::word(self.pack(coord)));
        let coordinates = DataTexture::of_words("coordinates", packed);
        let tone = shifts.map(|shifts| self.tone.textures(shifts, |shift| shift)).unwrap_or_default();
        Material {
            info: self.info.clone(),
            textures: [coordinates].into_iter().chain(tone).chain(self.exemplar_atlas.textures()).collect(),
            wrap: self.exemplar_atlas.wrap,
        }
    }
}
