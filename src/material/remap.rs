//! A material for one mesh: each texel of the atlas names the point of the exemplars that it shows.

use std::f32::consts::TAU;
use std::sync::Arc;

use glam::{Mat2, Vec2, Vec3};
use serde_json::json;

use super::{Content, DataTexture, ExemplarSheet, Function, Material, Outline, identifier};
use crate::error::Result;
use crate::mesh::Surface;
use crate::mesh::sites::Site;
use crate::raster::{Grid, Image, Samples};
use crate::scene::MaterialSpec;
use crate::shader::Shader;

const COORDINATES: [&str; 3] = ["coordinates_x", "coordinates_y", "coordinates_step"];

/// How an exemplar lies on the surface at one point.
pub struct Lay {
    /// In texels of the sheet.
    pub position: Vec2,
    /// The tangent toward the top of a picture that is seen from outside.
    pub up: Vec3,
    /// Turns a step in that picture, in metres, into a step on the sheet.
    pub to_sheet: Mat2,
}

pub struct Remapper {
    pub outline: Outline,
    pub sheet: ExemplarSheet,
}

impl Remapper {
    pub fn new(spec: &MaterialSpec, surface: &Surface, sheet: ExemplarSheet) -> Result<Self> {
        let prefix = identifier(&spec.name);
        let constants = json!({
            "prefix": prefix,
            "maps": sheet.names(),
            "maps_size": sheet.size,
            "size": surface.size,
            "oriented": true,
            "framed": true,
            "agreement": 0.5,
            "roughness": spec.roughness,
            "metallic": spec.metallic,
        });
        let wgsl = Shader::generate("templates/material/remap.wgsl", &constants)?.wgsl;
        let function = Function::over_sheet(prefix, wgsl, &COORDINATES, &sheet);
        Ok(Self { outline: Outline { minifies: true, ..sheet.outline(spec, function, surface.size) }, sheet })
    }

    /// The bits of one texel, as `templates/material/remap.wgsl` reads them.
    fn encode(&self, surface: &Surface, site: &Site, lay: Lay) -> [u32; 3] {
        let mesh = &surface.mesh;
        let on_sheet = |step: Vec3| lay.to_sheet * site.in_picture(step, lay.up);
        let [right, down] = surface.atlas.steps(mesh, site.point.triangle).map(on_sheet);
        let largest = right.abs().max(down.abs()).max_element().max(1e-6);
        let exponent = (4.0 * (libm::log2f(largest) + 8.0)).ceil().clamp(0.0, 63.0);
        let scale = 31.0 / libm::exp2f(exponent / 4.0 - 8.0);
        let mantissas =
            [down.y, down.x, right.y, right.x].map(|value| ((value * scale).round().clamp(-31.0, 31.0) + 31.0) as u32);

        // The mesh's tangent and bitangent as the exemplar's normal map sees them, with y up.
        let tangent = site.point.blend(mesh, &mesh.tangents);
        let axes = [tangent.truncate(), site.normal.cross(tangent.truncate()) * tangent.w];
        let [tangent, bitangent] = axes.map(|axis| on_sheet(axis) * Vec2::new(1.0, -1.0));
        let angle = (tangent.to_angle() / TAU * 512.0).round() as i32 as u32 & 511;
        let rest = angle | u32::from(tangent.perp_dot(bitangent) < 0.0) << 9 | (exponent as u32) << 10;

        let size = self.sheet.size.as_vec2();
        let fraction = Vec2::select(self.sheet.wrap, lay.position.rem_euclid(size), lay.position) / size;
        let fixed = (fraction * 65536.0).round().clamp(Vec2::ZERO, Vec2::splat(65535.0)).as_uvec2();
        [
            fixed.x | (rest & 255) << 16,
            fixed.y | (rest >> 8) << 16,
            mantissas.into_iter().fold(0, |bits, value| bits << 6 | value),
        ]
    }

    /// The material that shows, at each point of `surface`, what `lay` says. That also gets scratch space.
    pub fn material<S: Default>(&self, surface: &Surface, lay: impl Fn(&mut S, &Site) -> Lay + Sync) -> Material {
        let texels: Grid<[u32; 3]> = surface.atlas.map(&surface.mesh, |scratch, point| {
            let site = Site::at(&surface.mesh, point);
            self.encode(surface, &site, lay(scratch, &site))
        });
        let coordinates = COORDINATES.iter().enumerate().map(|(index, &name)| {
            let bytes = texels.map(|texel| std::array::from_fn::<u8, 3, _>(|byte| (texel[index] >> (8 * byte)) as u8));
            let image =
                Arc::new(Image { size: texels.size, channels: 3, samples: Samples::U8(bytes.data.into_flattened()) });
            DataTexture { name: name.into(), image, content: Content::Bytes }
        });
        Material {
            outline: self.outline.clone(),
            textures: coordinates.chain(self.sheet.textures()).collect(),
            wrap: self.sheet.wrap,
        }
    }
}
