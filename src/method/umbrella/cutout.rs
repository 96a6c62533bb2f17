//! Cut-outs: the scene's pictures, checked, split where they are atlases, and trimmed.

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4};

use crate::error::Result;
use crate::exemplar::{Exemplar, Map};
use crate::raster::{Depth, Grid, color, filter, points, regions};
use crate::scene::{ElementSpec, MaterialSpec, UmbrellaSpec};

/// The most cut-outs in one material.
const MOST: usize = 256;
/// Alpha below this counts as clear.
pub const CLEAR: f32 = 0.02;

/// One element's pictures, all of one size.
#[derive(Clone)]
pub struct Cutout {
    pub name: String,
    /// Linear and premultiplied.
    pub color: Grid<Vec4>,
    pub normal: Option<Grid<Vec4>>,
    pub roughness: Option<Grid<f32>>,
    /// In texels, if the scene gives it.
    pub center: Option<Vec2>,
    pub weight: f32,
    /// The range of its size, as a multiple of what its texels give.
    pub scale: [f32; 2],
}

impl Cutout {
    /// In texels.
    pub fn area(&self) -> f32 {
        self.color.data.iter().map(|texel| f64::from(texel.w)).sum::<f64>() as f32
    }

    /// In sRGB.
    pub fn mean(&self) -> Vec3 {
        let sum = self.color.data.iter().map(|texel| texel.as_dvec4()).sum::<glam::DVec4>();
        (sum / sum.w).as_vec4().truncate().map(color::srgb_from_linear)
    }

    pub fn shrunk(&self, factor: f32) -> Self {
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

/// The share of each texel that lies inside `polygon`.
fn coverage(polygon: &[Vec2], size: IVec2) -> Grid<f32> {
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

/// The texels of each piece of an atlas, less specks. Parts that a hairline separates stay together.
fn split(alpha: &Grid<f32>) -> Vec<Vec<IVec2>> {
    let nearest = filter::nearest_seeds(&alpha.map(|alpha| alpha > 0.25), BVec2::FALSE);
    let reach = 1 + alpha.size.max_element() / 1024;
    let mut pieces = regions::connected(&nearest.map(|nearest| nearest.distance <= reach), BVec2::FALSE);
    let largest = pieces.iter().map(Vec::len).max().unwrap_or(0);
    pieces.retain(|piece| piece.len() >= largest / 100);
    pieces
}

fn alpha_of(exemplar: &Exemplar, spec: &ElementSpec) -> Result<Grid<f32>> {
    let (picture, name) = (&exemplar.maps[&Map::Color], &exemplar.spec.name);
    let inside = spec.outline.as_ref().map(|outline| coverage(&outline.0, exemplar.size));
    let alpha = Grid::from_fn(exemplar.size, |p| {
        (picture.texel(p).w * inside.as_ref().map_or(1.0, |inside| inside[p])).clamp(0.0, 1.0)
    });
    let path = exemplar.spec.color.as_ref().map(|file| file.path().display().to_string()).unwrap_or_default();
    if alpha.data.iter().all(|&alpha| alpha < 0.5) {
        let help = match spec.outline {
            Some(_) => format!("its `outline` is in texels of the {}x{} picture", exemplar.size.x, exemplar.size.y),
            None => "make the element itself opaque in the alpha channel, and only its surroundings clear".into(),
        };
        return Err(name.error(format!("the element {path} has no opaque texel")).with_help(help));
    }
    if spec.outline.is_none() && alpha.data.iter().all(|&alpha| alpha >= 0.5) {
        let error = name.error(format!("the element {path} has no transparency, so it has no outline"));
        return Err(error.with_help("cut it out and save it with alpha, or give it an `alpha` picture or an `outline`"));
    }
    Ok(alpha)
}

fn cut(exemplar: &Exemplar, spec: &ElementSpec) -> Result<Vec<Cutout>> {
    let (alpha, name) = (alpha_of(exemplar, spec)?, &exemplar.spec.name);
    let pieces =
        if spec.atlas { split(&alpha) } else { vec![points(alpha.size).filter(|&p| alpha[p] > CLEAR).collect()] };
    if pieces.len() > MOST {
        let error =
            name.error(format!("the atlas `{}` falls into {} pieces, and {MOST} is the most", **name, pieces.len()));
        return Err(error.with_help("clear the specks from its alpha, or remove `atlas`"));
    }
    let cutout = |(piece, number): (&Vec<IVec2>, usize)| {
        let [corner, last] = regions::bounds(piece.iter().copied());
        let size = last - corner + 1;
        let mut own_alpha = Grid::filled(size, 0.0);
        piece.iter().for_each(|&p| own_alpha[p - corner] = alpha[p]);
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
                .with_help("give it in texels of the picture"));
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
    pieces.iter().zip(1..).map(cutout).collect()
}

/// Every cut-out of a material, in the scene's order.
pub fn load(material: &MaterialSpec, spec: &UmbrellaSpec) -> Result<Vec<Cutout>> {
    let mut all = Vec::new();
    for (exemplar, element) in Exemplar::load_all(material, &())?.iter().zip(spec.elements.iter()) {
        all.extend(cut(exemplar, &element.0)?);
    }
    if all.len() > MOST {
        let error = spec.elements.error(format!("these are {} elements, and {MOST} is the most", all.len()));
        return Err(error.with_help("keep fewer: each is varied in colour and shape anyway"));
    }
    if spec.scattered() > 0 && all.iter().all(|cutout| cutout.weight == 0.0) {
        return Err(spec.elements.error("every element has a weight of 0").with_help("raise one `weight`"));
    }
    Ok(all)
}
