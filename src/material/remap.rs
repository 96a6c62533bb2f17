//! A material that is a coordinate map: each texel holds a position in the exemplar atlas, and the mapping's Jacobian.

use std::f32::consts::TAU;

use glam::{IVec2, Mat2, Vec2, Vec3};
use serde_json::json;

use super::{DataTexture, ExemplarAtlas, Function, Material, MaterialInfo, ToneShift, ToneTextures, identifier, word};
use crate::error::Result;
use crate::mesh::Surface;
use crate::mesh::sites::Site;
use crate::raster::Grid;
use crate::scene::MaterialSpec;
use crate::shader::Shader;

const COORDINATES: [&str; 3] = ["coordinates_x", "coordinates_y", "coordinates_step"];

/// How an exemplar lies on the surface at one point.
pub struct LocalMapping {
    /// In texels of the exemplar atlas.
    pub position: Vec2,
    /// The tangent toward the top of a picture that is seen from outside.
    pub up: Vec3,
    /// Maps a step in that picture, in metres, to a step on the exemplar atlas.
    pub to_exemplar: Mat2,
    /// It has an effect only if the [`Remapper`] is toned.
    pub tone: ToneShift,
}

/// The fixed-point steps per texel when 16 bits span an atlas of `size`. A power of two keeps texel centres exact.
fn steps_per_texel(size: IVec2) -> f32 {
    65536.0 / (size.max_element() as u32).next_power_of_two() as f32
}

pub struct Remapper {
    pub info: MaterialInfo,
    pub exemplar_atlas: ExemplarAtlas,
    tone: ToneTextures,
}

impl Remapper {
    /// `extent` is how many texels of the coordinates the UV square spans.
    fn with_coordinates(
        spec: &MaterialSpec,
        exemplar_atlas: ExemplarAtlas,
        size: IVec2,
        extent: Vec2,
        repeats: bool,
        toned: bool,
    ) -> Result<Self> {
        let tone = ToneTextures::new(&exemplar_atlas, toned);
        let prefix = identifier(&spec.name);
        let constants = json!({
            "prefix": prefix,
            "maps": exemplar_atlas.names(),
            "maps_size": exemplar_atlas.size,
            "fineness": steps_per_texel(exemplar_atlas.size),
            "extent": extent,
            "size": extent.ceil(),
            "repeats": repeats,
            "oriented": true,
            "framed": true,
            "windowed": false,
            "warped": false,
            "nearest": false,
            "tone": tone.constants(),
            "tap_merge_distance": 0.5 * (size.x as f32 / extent.x).max(2.0),
            "roughness": spec.roughness,
            "metallic": spec.metallic,
        });
        let wgsl = Shader::generate("templates/material/remap.wgsl", &constants)?.wgsl;
        let per_texel = [COORDINATES.to_vec(), tone.names()].concat();
        let function = Function::over_exemplars(prefix, wgsl, &per_texel, &exemplar_atlas);
        Ok(Self { info: exemplar_atlas.info(spec, function, size), exemplar_atlas, tone })
    }

    /// For a surface, with a texel of coordinates for each of its atlas. If `toned`, each has a [`ToneShift`] too.
    pub fn new(spec: &MaterialSpec, surface: &Surface, exemplar_atlas: ExemplarAtlas, toned: bool) -> Result<Self> {
        let mut remapper =
            Self::with_coordinates(spec, exemplar_atlas, surface.size, surface.size.as_vec2(), true, toned)?;
        remapper.info.minifies = true;
        Ok(remapper)
    }

    /// For a flat texture of `size` that spans `extent` texels of coordinates.
    pub fn flat(
        spec: &MaterialSpec,
        exemplar_atlas: ExemplarAtlas,
        size: IVec2,
        extent: Vec2,
        tiles: bool,
    ) -> Result<Self> {
        let mut remapper = Self::with_coordinates(
            spec,
            exemplar_atlas,
            size,
            if tiles { extent.ceil() } else { extent },
            tiles,
            false,
        )?;
        remapper.info.tiles = tiles;
        Ok(remapper)
    }

    /// The three 24-bit words of one texel, as `templates/material/remap.wgsl` reads them: the position in 16-bit fixed
    /// point, the tangent's angle in 9 bits and its handedness in 1, and the Jacobian as four 6-bit mantissas that
    /// share a 6-bit exponent, in quarter octaves from 2^-8.
    ///
    /// In the exemplar atlas, the columns of `steps` are one texel right and one down, and those of `frame` are the
    /// tangent and the bitangent.
    fn encode(&self, position: Vec2, steps: Mat2, frame: Mat2) -> [u32; 3] {
        let largest = steps.to_cols_array().into_iter().fold(1e-6, |largest: f32, value| largest.max(value.abs()));
        let exponent = (4.0 * (libm::log2f(largest) + 8.0) - 1e-3).ceil().clamp(0.0, 63.0);
        let scale = 31.0 / libm::exp2f(exponent / 4.0 - 8.0);
        let mantissas = steps.to_cols_array().map(|value| ((value * scale).round().clamp(-31.0, 31.0) + 31.0) as u32);

        // The exemplar's normal map has y up.
        let [tangent, bitangent] = [frame.x_axis, frame.y_axis].map(|axis| axis * Vec2::new(1.0, -1.0));
        let angle = (tangent.to_angle() / TAU * 512.0).round() as i32 as u32 & 511;
        let rest = angle | u32::from(tangent.perp_dot(bitangent) < 0.0) << 9 | (exponent as u32) << 10;

        let size = self.exemplar_atlas.size.as_vec2();
        let position = Vec2::select(self.exemplar_atlas.wrap, position.rem_euclid(size), position);
        let fixed = (position * steps_per_texel(self.exemplar_atlas.size))
            .round()
            .clamp(Vec2::ZERO, Vec2::splat(65535.0))
            .as_uvec2();
        [
            fixed.x | (rest & 255) << 16,
            fixed.y | (rest >> 8) << 16,
            mantissas.into_iter().rfold(0, |bits, value| bits << 6 | value),
        ]
    }

    /// The material that shows, at each point of `surface`, what `mapping_at` gives. `S` is its scratch space.
    pub fn material<S: Default>(
        &self,
        surface: &Surface,
        mapping_at: impl Fn(&mut S, &Site) -> LocalMapping + Sync,
    ) -> Material {
        let mesh = &surface.mesh;
        self.of_texels(&surface.atlas.map(mesh, |scratch, point| {
            let site = Site::at(mesh, point);
            let (mapping, tangent) = (mapping_at(scratch, &site), point.blend(mesh, &mesh.tangents));
            let in_exemplar = |[a, b]: [Vec3; 2]| {
                mapping.to_exemplar * Mat2::from_cols(site.in_picture(a, mapping.up), site.in_picture(b, mapping.up))
            };
            let frame = [tangent.truncate(), site.normal.cross(tangent.truncate()) * tangent.w];
            let steps = in_exemplar(surface.atlas.steps(mesh, point.triangle));
            (self.encode(mapping.position, steps, in_exemplar(frame)), mapping.tone)
        }))
    }

    /// The flat material whose coordinate map has `size`. For each texel, `mapping_at` gives the position in the
    /// exemplar atlas and the Jacobian.
    pub fn flat_material(&self, size: IVec2, mapping_at: impl Fn(IVec2) -> (Vec2, Mat2) + Sync) -> Material {
        self.of_texels(&Grid::from_fn(size, |p| {
            let (position, steps) = mapping_at(p);
            (self.encode(position, steps, Mat2::from_cols(steps.x_axis, -steps.y_axis)), ToneShift::default())
        }))
    }

    fn of_texels(&self, texels: &Grid<([u32; 3], ToneShift)>) -> Material {
        let texture =
            |(name, index): (&str, usize)| DataTexture::of_words(name, texels.map(|(texel, _)| word(texel[index])));
        let coordinates = COORDINATES.into_iter().zip(0..).map(texture);
        let tone = self.tone.textures(texels, |(_, shift)| shift);
        Material {
            info: self.info.clone(),
            textures: coordinates.chain(tone).chain(self.exemplar_atlas.textures()).collect(),
            wrap: self.exemplar_atlas.wrap,
        }
    }
}
