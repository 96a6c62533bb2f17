//! Loads cut-outs: checks the scene's pictures, splits atlases into their islands, and crops each to its alpha.

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4};

use crate::error::Result;
use crate::exemplar::{Exemplar, Map};
use crate::method::Context;
use crate::raster::{Depth, Grid, color, filter, points, regions};
use crate::scene::{CutoutSpec, MaterialSpec, UmbrellaSpec};

/// The most cut-outs in one material.
const MAX_CUTOUTS: usize = 256;
/// Alpha below this counts as transparent.
pub const MIN_ALPHA: f32 = 0.02;

/// One element's pictures, all of one size.
#[derive(Clone)]
pub struct Cutout {
    pub name: String,
    /// Linear and premultiplied.
    pub color: Grid<Vec4>,
    pub normal: Option<Grid<Vec4>>,
    pub roughness: Option<Grid<f32>>,
    /// The umbrella's centre in texels, if the scene gives one.
    pub center: Option<Vec2>,
    pub weight: f32,
    /// The range of a random factor on its size.
    pub scale: [f32; 2],
}

impl Cutout {
    /// The sum of its alpha, in square texels.
    pub fn area(&self) -> f32 {
        self.color.data.iter().map(|texel| f64::from(texel.w)).sum::<f64>() as f32
    }

    /// The alpha-weighted mean colour, in sRGB.
    pub fn mean(&self) -> Vec3 {
        let sum = self.color.data.iter().map(|texel| texel.as_dvec4()).sum::<glam::DVec4>();
        (sum / sum.w).as_vec4().truncate().map(color::srgb_from_linear)
    }

    pub fn downsampled(&self, factor: f32) -> Self {
        let size = (self.color.size.as_vec2() * factor).round().as_ivec2().max(IVec2::ONE);
        Self {
            name: self.name.clone(),
            color: self.color.resized(size),
            normal: self.normal.as_ref().map(|normal| normal.resized(size)),
            roughness: self.roughness.as_ref().map(|roughness| roughness.resized(size)),
            center: self.center.map(|center| center * factor),
            ..*self
        }
    }
}

/// The fraction of each texel inside `polygon`, by the even-odd rule: exact along x, with `ROWS` scanlines a texel.
pub fn coverage(polygon: &[Vec2], size: IVec2) -> Grid<f32> {
    const ROWS: i32 = 4;
    let mut covered = Grid::filled(size, 0.0);
    for row in 0..size.y * ROWS {
        let y = (row as f32 + 0.5) / ROWS as f32;
        let edges = polygon.iter().zip(polygon.iter().cycle().skip(1)).filter(|(a, b)| (a.y <= y) != (b.y <= y));
        let mut crossings: Vec<f32> = edges.map(|(a, b)| a.x + (b.x - a.x) * (y - a.y) / (b.y - a.y)).collect();
        crossings.sort_by(f32::total_cmp);
        for &[from, to] in crossings.as_chunks().0 {
            for x in (from.max(0.0) as i32)..(to.ceil() as i32).min(size.x) {
                covered[IVec2::new(x, row / ROWS)] += (to.min(x as f32 + 1.0) - from.max(x as f32)) / ROWS as f32;
            }
        }
    }
    covered
}

/// The texels of each connected island of an atlas. Islands under 1% of the largest are dropped as specks. The alpha is
/// dilated first, so that parts separated by a hairline stay together.
fn split(alpha: &Grid<f32>) -> Vec<Vec<IVec2>> {
    let nearest = filter::nearest_seeds(&alpha.map(|alpha| alpha > 0.25), BVec2::FALSE);
    let reach = 1 + alpha.size.max_element() / 1024;
    let mut islands = regions::connected(&nearest.map(|nearest| nearest.distance <= reach), BVec2::FALSE);
    let largest = islands.iter().map(Vec::len).max().unwrap_or(0);
    islands.retain(|island| island.len() >= largest / 100);
    islands
}

fn alpha_of(exemplar: &Exemplar, spec: &CutoutSpec) -> Result<Grid<f32>> {
    let (picture, name) = (&exemplar.maps[&Map::Color], &exemplar.spec.name);
    let inside = spec.outline.as_ref().map(|outline| coverage(&outline.0, exemplar.size));
    let alpha = Grid::from_fn(exemplar.size, |p| {
        (picture.texel(p).w * inside.as_ref().map_or(1.0, |inside| inside[p])).clamp(0.0, 1.0)
    });
    let path = exemplar.spec.color.as_ref().map(|file| file.path().display().to_string()).unwrap_or_default();
    if alpha.data.iter().all(|&alpha| alpha < 0.5) {
        let help = match spec.outline {
            Some(_) => format!("its `outline` is in pixels of the {}x{} picture", exemplar.size.x, exemplar.size.y),
            None => "make the element itself opaque in the alpha channel, and only its surroundings transparent".into(),
        };
        return Err(name.error(format!("the element {path} has no opaque pixel")).with_help(help));
    }
    if spec.outline.is_none() && alpha.data.iter().all(|&alpha| alpha >= 0.5) {
        let error = name.error(format!("the element {path} has no transparency, so its silhouette cannot be found"));
        return Err(error.with_help("cut it out and save it with alpha, or give it an `alpha` picture or an `outline`"));
    }
    Ok(alpha)
}

fn cut(exemplar: &Exemplar, spec: &CutoutSpec) -> Result<Vec<Cutout>> {
    let (alpha, name) = (alpha_of(exemplar, spec)?, &exemplar.spec.name);
    let islands =
        if spec.atlas { split(&alpha) } else { vec![points(alpha.size).filter(|&p| alpha[p] > MIN_ALPHA).collect()] };
    if islands.len() > MAX_CUTOUTS {
        let error = name.error(format!(
            "the atlas `{}` has {} separate islands, and the limit is {MAX_CUTOUTS}",
            **name,
            islands.len()
        ));
        return Err(error.with_help("erase the specks from its alpha channel, or remove `atlas`"));
    }
    let cutout = |(island, number): (&Vec<IVec2>, usize)| {
        let [corner, last] = regions::bounds(island.iter().copied());
        let size = last - corner + 1;
        let mut own_alpha = Grid::filled(size, 0.0);
        for &p in island {
            own_alpha[p - corner] = alpha[p];
        }
        let texel = |p: IVec2| {
            let linear = exemplar.maps[&Map::Color].color_as(p, Depth::F32).clamp(Vec4::ZERO, Vec4::ONE);
            linear.with_w(1.0) * own_alpha[p - corner]
        };
        let map = |map| exemplar.maps.get(&map).map(|image| Grid::from_fn(size, |p| image.texel(corner + p)));
        let center = spec.center.as_ref().map(|center| center.0 - corner.as_vec2());
        if let Some(given) =
            spec.center.as_ref().filter(|_| center != center.map(|p| p.clamp(Vec2::ZERO, size.as_vec2())))
        {
            return Err(given
                .error("this centre lies outside the element")
                .with_help("give it in pixels from the top left of the picture"));
        }
        Ok(Cutout {
            name: if spec.atlas { format!("{}-{number}", **name) } else { name.to_string() },
            color: Grid::from_fn(size, |p| texel(corner + p)),
            normal: map(Map::Normal),
            roughness: map(Map::Orm).map(|orm| orm.map(|texel| texel.y)),
            center,
            weight: spec.weight.map_or(1.0, |weight| weight.0),
            scale: spec.scale.map_or([1.0; 2], |scale| scale.0),
        })
    };
    islands.iter().zip(1..).map(cutout).collect()
}

/// Every cut-out of a material, in the scene's order.
pub fn load(material: &MaterialSpec, spec: &UmbrellaSpec, context: Context) -> Result<Vec<Cutout>> {
    let mut all = Vec::new();
    for (exemplar, element) in context.exemplars(material)?.iter().zip(spec.elements.iter()) {
        all.extend(cut(exemplar, &element.0)?);
    }
    if all.len() > MAX_CUTOUTS {
        let error =
            spec.elements.error(format!("this list has {} elements, and the limit is {MAX_CUTOUTS}", all.len()));
        return Err(error.with_help("keep fewer: each is varied in colour and shape anyway"));
    }
    if spec.scattered() > 0 && all.iter().all(|cutout| cutout.weight == 0.0) {
        return Err(spec.elements.error("every element has a weight of 0").with_help("raise one `weight`"));
    }
    Ok(all)
}
