//! Base umbrellas (§4): a centre and an outline for each cut-out, and one sheet of all their pictures.
//!
//! Each cut-out has a clear *fringe* around it, which filtering and its halo of shade reach into. Its *slot* on the
//! sheet is centred on its centre and holds the fringe; *slot space* runs from -1 to 1 over that, with y down.

use std::sync::Arc;

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::cutout::{CLEAR, Cutout};
use super::star::Star;
use crate::material::{Content, DataTexture};
use crate::raster::{Depth, Grid, Image, color, filter, points};

/// The width of the fringe over the size of a typical element.
const FRINGE: f32 = 0.2;
const LONGEST_ELEMENT: i32 = 1024;
const LONGEST_SHEET: i32 = 8192;
/// How many times smaller the sheet of halos is.
const HALO_REDUCTION: i32 = 4;

/// The colours of an element, much blurred and continued beyond its outline.
pub struct Swatch(Grid<Vec3>);

impl Swatch {
    /// Of a picture of `size` in premultiplied sRGB.
    pub fn new(size: IVec2, texel: impl Fn(IVec2) -> Vec4 + Sync) -> Self {
        let small = filter::resize(size, IVec2::splat(16), texel);
        Self(Grid::from_fn(small.size, |p| {
            let sum: Vec4 = points(small.size).map(|q| small[q] / (1.5 + p.distance_squared(q) as f32).powi(3)).sum();
            sum.truncate() / sum.w
        }))
    }

    /// In sRGB, at `p` from -1 to 1.
    pub fn color(&self, p: Vec2) -> Vec3 {
        filter::bilinear((p + 1.0) * 8.0, |p| self.0.clamped(p))
    }
}

pub struct Base {
    pub cutout: Cutout,
    /// In texels of the cut-out.
    pub center: Vec2,
    /// The centre of its slot on the sheet, and half the slot's size, in texels.
    pub slot: [IVec2; 2],
    /// In slot space: around the element, and around its fringe.
    pub body: Star,
    pub outline: Star,
    /// In texels.
    pub area: f32,
    /// In sRGB.
    pub mean: Vec3,
    pub swatch: Swatch,
}

pub struct Bases {
    pub all: Vec<Base>,
    /// Of the sheet, in texels.
    pub size: IVec2,
    pub fringe: i32,
}

/// The centres of the texels along the outside of an element.
fn rim(color: &Grid<Vec4>, threshold: f32) -> Vec<Vec2> {
    let is_in = |p: IVec2| color.contains(p) && color[p].w > threshold;
    let on_rim = |&p: &IVec2| is_in(p) && !filter::NEIGHBORS[..4].iter().all(|&step| is_in(p + step));
    points(color.size).filter(on_rim).map(|p| p.as_vec2() + 0.5).collect()
}

/// The centroid, unless the element is much closer to a star around another point, as a palm is around its stalk.
fn find_center(cutout: &Cutout, rim: &[Vec2]) -> Vec2 {
    let size = cutout.color.size.as_vec2();
    let moment = points(cutout.color.size).map(|p| ((p.as_vec2() + 0.5) * cutout.color[p].w).as_dvec2());
    let centroid = moment.sum::<glam::DVec2>().as_vec2() / cutout.area();
    let cost = |center: Vec2| {
        let seen: Vec<Vec2> = rim.iter().step_by(rim.len() / 2000 + 1).map(|p| (p - center) / size).collect();
        Star::around(&seen, 128, 1e-3).area() * (1.0 + ((center - centroid) / size).length())
    };
    let near = points(IVec2::splat(11)).map(|p| (centroid + (p - 5).as_vec2() * size / 25.0).clamp(Vec2::ZERO, size));
    near.map(|center| (cost(center), center)).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(centroid, |(_, center)| center)
}

impl Base {
    fn new(cutout: Cutout, fringe: i32, vertices: usize) -> Self {
        let edge = rim(&cutout.color, CLEAR);
        let center = cutout.center.unwrap_or_else(|| find_center(&cutout, &edge)).round();
        let half = center.max(cutout.color.size.as_vec2() - center).as_ivec2() + fringe;
        let in_slot = |p: Vec2| (p - center) / half.as_vec2();
        let outward = |&p: &Vec2| {
            (0..12).map(move |i| p + Vec2::from_angle(i as f32 * std::f32::consts::FRAC_PI_6) * fringe as f32 * 0.9)
        };
        let fringed: Vec<Vec2> = edge.iter().flat_map(outward).map(in_slot).collect();
        let body: Vec<Vec2> = rim(&cutout.color, 0.25).into_iter().map(in_slot).collect();
        Self {
            center,
            slot: [IVec2::ZERO, half],
            body: Star::around(&body, vertices, 0.02),
            outline: Star::around(&fringed, vertices, 0.1),
            area: cutout.area().max(0.01),
            mean: cutout.mean(),
            swatch: Swatch::new(cutout.color.size, |p| {
                let texel = cutout.color[p];
                color::map_rgb(texel / texel.w.max(1e-6), color::srgb_from_linear) * texel.w
            }),
            cutout,
        }
    }

    /// Half the element's width and height about its centre, in texels.
    pub fn extent(&self) -> Vec2 {
        self.center.max(self.cutout.color.size.as_vec2() - self.center)
    }
}

/// Puts the slots on shelves, and returns the size of the sheet.
fn shelve(bases: &mut [Base]) -> IVec2 {
    let mut order: Vec<usize> = (0..bases.len()).collect();
    order.sort_by_key(|&index| -bases[index].slot[1].y);
    let halves: Vec<IVec2> = order.iter().map(|&index| bases[index].slot[1]).collect();
    let pack = |width: i32| {
        let (mut at, mut size) = (IVec2::ZERO, IVec2::ZERO);
        let place = |&half: &IVec2| {
            if at.x > 0 && at.x + 2 * half.x > width {
                at = IVec2::new(0, size.y);
            }
            size = size.max(at + 2 * half);
            at.x += 2 * half.x;
            at + half * IVec2::new(-1, 1)
        };
        let centers: Vec<IVec2> = halves.iter().map(place).collect();
        (filter::div_ceil(size, 64) * 64, centers)
    };
    let cost = |(size, _): &(IVec2, _)| (size.max_element() > LONGEST_SHEET, size.as_i64vec2().element_product());
    let (size, centers) = (1..=LONGEST_SHEET / 64).map(|step| pack(64 * step)).min_by_key(cost).unwrap_or_default();
    order.into_iter().zip(centers).for_each(|(index, center)| bases[index].slot[0] = center);
    size
}

impl Bases {
    /// Large cut-outs are all shrunk alike, until they fit a sheet.
    pub fn new(mut cutouts: Vec<Cutout>, vertices: usize) -> Self {
        let longest = cutouts.iter().map(|cutout| cutout.color.size.max_element()).max().unwrap_or(1);
        let mut factor = LONGEST_ELEMENT as f32 / longest as f32;
        loop {
            if factor < 1.0 {
                cutouts = cutouts.par_iter().map(|cutout| cutout.shrunk(factor)).collect();
            }
            let mut areas: Vec<f32> = cutouts.iter().map(Cutout::area).collect();
            areas.sort_by(f32::total_cmp);
            let fringe = (areas[areas.len() / 2].sqrt() * FRINGE).max(4.0) as i32;
            let mut all: Vec<Base> =
                cutouts.into_par_iter().map(|cutout| Base::new(cutout, fringe, vertices)).collect();
            let size = shelve(&mut all);
            if size.max_element() <= LONGEST_SHEET {
                return Self { all, size, fringe };
            }
            (cutouts, factor) = (all.into_iter().map(|base| base.cutout).collect(), 0.7);
        }
    }

    /// The names of the sheet's textures.
    pub fn names(&self) -> Vec<&'static str> {
        let Cutout { normal, roughness, .. } = &self.all[0].cutout;
        let optional = [normal.as_ref().map(|_| "normal"), roughness.as_ref().map(|_| "roughness")];
        ["color", "alpha", "halo"].into_iter().chain(optional.into_iter().flatten()).collect()
    }

    /// Whether edges are hard, and so may be kept sharp when they are magnified.
    pub fn are_crisp(&self) -> bool {
        let alphas = || self.all.iter().flat_map(|base| &base.cutout.color.data).map(|texel| texel.w);
        alphas().filter(|alpha| (0.1..0.9).contains(alpha)).count() < alphas().filter(|&alpha| alpha >= 0.9).count()
    }

    /// One map of every element, each over the whole of its slot.
    fn sheet<T: Copy + Send + Sync>(&self, clear: T, texel: impl Fn(&Cutout, IVec2) -> T + Sync) -> Grid<T> {
        let mut sheet = Grid::filled(self.size, clear);
        for Base { cutout, center, slot: [middle, half], .. } in &self.all {
            sheet.paste(&Grid::from_fn(2 * half, |p| texel(cutout, p - half + center.as_ivec2())), middle - half);
        }
        sheet
    }

    /// The textures of [`Self::names`]. Colour is premultiplied and alpha is apart, so that any importer's mips are right.
    pub fn textures(&self) -> Vec<DataTexture> {
        let texture = |name: &str, content, channels, size, texel: &(dyn Fn(IVec2) -> Vec4 + Sync)| DataTexture {
            name: name.into(),
            image: Arc::new(Image::from_fn(size, channels, Depth::U8, texel)),
            content,
        };
        let grey =
            |name: &str, grid: &Grid<f32>| texture(name, Content::Values, 1, grid.size, &|p| Vec4::splat(grid[p]));
        let color =
            self.sheet(Vec4::ZERO, |cutout, p| if cutout.color.contains(p) { cutout.color[p] } else { Vec4::ZERO });
        let mut halo = filter::reduce(self.size, HALO_REDUCTION, |p| color[p].w);
        let deviation = self.fringe as f32 / HALO_REDUCTION as f32 / 2.4;
        (0..(deviation * deviation) as usize).for_each(|_| halo = filter::blur(&halo, 1, BVec2::FALSE));

        let mut textures = vec![
            texture("color", Content::Color, 3, self.size, &|p| color::map_rgb(color[p], color::srgb_from_linear)),
            grey("alpha", &color.map(|texel| texel.w)),
            grey("halo", &halo),
        ];
        let Cutout { normal, roughness, .. } = &self.all[0].cutout;
        if normal.is_some() {
            let level = Vec4::new(0.5, 0.5, 1.0, 1.0);
            let sheet = self.sheet(level, |cutout, p| match &cutout.normal {
                Some(normal) if normal.contains(p) => level.lerp(normal[p], cutout.color[p].w),
                _ => level,
            });
            textures.push(texture("normal", Content::Values, 3, self.size, &|p| sheet[p]));
        }
        if roughness.is_some() {
            let sheet = self.sheet(0.0, |cutout, p| match &cutout.roughness {
                Some(roughness) if roughness.contains(p) => roughness[p] * cutout.color[p].w,
                _ => 0.0,
            });
            textures.push(grey("roughness", &sheet));
        }
        textures
    }
}
