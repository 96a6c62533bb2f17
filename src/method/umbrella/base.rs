//! Base umbrellas (§4): a centre and a contour for each cut-out, and one texture atlas of all their pictures.
//!
//! Each cut-out is surrounded by transparent *padding*, into which its mips and its *halo* spread. The halo is its
//! blurred alpha, which darkens what lies below as a contact shadow. Its *slot* is its rectangle in the atlas, padding
//! included, centred on the umbrella's centre. *Slot space* runs from -1 to 1 over the slot, with y down.

use std::sync::Arc;

use glam::{BVec2, IVec2, Vec2, Vec3, Vec4};
use rayon::prelude::*;

use super::cutout::{Cutout, MIN_ALPHA};
use super::star::StarPolygon;
use crate::material::{Content, DataTexture};
use crate::raster::{Depth, Grid, Image, color, filter, points};

/// The width of the padding, as a fraction of a typical element's size. More allows coarser mips and a wider halo, but
/// enlarges the atlas and puts more umbrellas in each cell.
const PADDING: f32 = 0.2;
/// Cut-outs are downsampled until both they and their atlas fit these sizes, in texels.
const MAX_CUTOUT_SIDE: i32 = 1024;
const MAX_ATLAS_SIDE: i32 = 8192;
/// The halo texture is smooth, so it is stored this many times smaller than the atlas.
const HALO_DOWNSAMPLING: i32 = 4;

/// An element's colours at 16x16, blurred and extrapolated beyond its silhouette by inverse-distance weighting.
pub struct BlurredColor(Grid<Vec3>);

impl BlurredColor {
    /// `texel` reads a picture of `size`, in premultiplied sRGB.
    pub fn new(size: IVec2, texel: impl Fn(IVec2) -> Vec4 + Sync) -> Self {
        let small = filter::resize(size, IVec2::splat(16), texel);
        Self(Grid::from_fn(small.size, |p| {
            let sum: Vec4 = points(small.size).map(|q| small[q] / (1.5 + p.distance_squared(q) as f32).powi(3)).sum();
            sum.truncate() / sum.w
        }))
    }

    /// The sRGB colour at `p`, which runs from -1 to 1 over the picture.
    pub fn color(&self, p: Vec2) -> Vec3 {
        filter::bilinear((p + 1.0) * 8.0, |p| self.0.clamped(p))
    }
}

pub struct BaseUmbrella {
    pub cutout: Cutout,
    /// In texels of the cut-out.
    pub center: Vec2,
    /// The centre of its slot in the atlas, and half the slot's size, in texels.
    pub slot: [IVec2; 2],
    /// The polygon around the element itself, in slot space.
    pub silhouette: StarPolygon,
    /// The polygon around the element and its padding, in slot space.
    pub contour: StarPolygon,
    /// In square texels.
    pub area: f32,
    /// The mean colour, in sRGB.
    pub mean: Vec3,
    pub blurred: BlurredColor,
}

/// All base umbrellas of a material, packed into one atlas.
pub struct BaseAtlas {
    pub all: Vec<BaseUmbrella>,
    /// The size of the atlas, in texels.
    pub size: IVec2,
    /// In texels.
    pub padding: i32,
}

/// The centres of the texels on the boundary of the region whose alpha exceeds `threshold`.
fn boundary(color: &Grid<Vec4>, threshold: f32) -> Vec<Vec2> {
    let is_in = |p: IVec2| color.contains(p) && color[p].w > threshold;
    let on_boundary = |&p: &IVec2| is_in(p) && !filter::NEIGHBORS[..4].iter().all(|&step| is_in(p + step));
    points(color.size).filter(on_boundary).map(|p| p.as_vec2() + 0.5).collect()
}

/// The centre around which a star polygon fits the element most tightly. It searches 11x11 points near the centroid for
/// the least area × (1 + distance from the centroid). A palm leaf thus gets its centre at the stalk.
fn find_center(cutout: &Cutout, boundary: &[Vec2]) -> Vec2 {
    let size = cutout.color.size.as_vec2();
    let moment = points(cutout.color.size).map(|p| ((p.as_vec2() + 0.5) * cutout.color[p].w).as_dvec2());
    let centroid = moment.sum::<glam::DVec2>().as_vec2() / cutout.area();
    let cost = |center: Vec2| {
        let seen: Vec<Vec2> = boundary.iter().step_by(boundary.len() / 2000 + 1).map(|p| (p - center) / size).collect();
        StarPolygon::around(&seen, 128, 1e-3).area() * (1.0 + ((center - centroid) / size).length())
    };
    let near = points(IVec2::splat(11)).map(|p| (centroid + (p - 5).as_vec2() * size / 25.0).clamp(Vec2::ZERO, size));
    near.map(|center| (cost(center), center)).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(centroid, |(_, center)| center)
}

impl BaseUmbrella {
    pub fn new(cutout: Cutout, padding: i32, vertices: usize) -> Self {
        let edge = boundary(&cutout.color, MIN_ALPHA);
        let center = cutout.center.unwrap_or_else(|| find_center(&cutout, &edge)).round();
        let half = center.max(cutout.color.size.as_vec2() - center).as_ivec2() + padding;
        let in_slot = |p: Vec2| (p - center) / half.as_vec2();
        let outward = |&p: &Vec2| {
            (0..12).map(move |i| p + Vec2::from_angle(i as f32 * std::f32::consts::FRAC_PI_6) * padding as f32 * 0.9)
        };
        let padded: Vec<Vec2> = edge.iter().flat_map(outward).map(in_slot).collect();
        let silhouette: Vec<Vec2> = boundary(&cutout.color, 0.25).into_iter().map(in_slot).collect();
        Self {
            center,
            slot: [IVec2::ZERO, half],
            silhouette: StarPolygon::around(&silhouette, vertices, 0.02),
            contour: StarPolygon::around(&padded, vertices, 0.1),
            area: cutout.area().max(0.01),
            mean: cutout.mean(),
            blurred: BlurredColor::new(cutout.color.size, |p| {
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

/// Shelf packing, tallest slot first. Tries each width in steps of 64 texels, and returns the size of the smallest
/// atlas.
fn pack_shelves(bases: &mut [BaseUmbrella]) -> IVec2 {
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
    let cost = |(size, _): &(IVec2, _)| (size.max_element() > MAX_ATLAS_SIDE, size.as_i64vec2().element_product());
    let (size, centers) = (1..=MAX_ATLAS_SIDE / 64).map(|step| pack(64 * step)).min_by_key(cost).unwrap_or_default();
    for (index, center) in order.into_iter().zip(centers) {
        bases[index].slot[0] = center;
    }
    size
}

impl BaseAtlas {
    /// If the cut-outs do not fit the atlas, all are downsampled by one factor, which keeps their relative sizes.
    pub fn new(mut cutouts: Vec<Cutout>, vertices: usize) -> Self {
        let longest = cutouts.iter().map(|cutout| cutout.color.size.max_element()).max().unwrap_or(1);
        let mut factor = MAX_CUTOUT_SIDE as f32 / longest as f32;
        loop {
            if factor < 1.0 {
                cutouts = cutouts.par_iter().map(|cutout| cutout.downsampled(factor)).collect();
            }
            let mut areas: Vec<f32> = cutouts.iter().map(Cutout::area).collect();
            areas.sort_by(f32::total_cmp);
            let padding = (areas[areas.len() / 2].sqrt() * PADDING).max(4.0) as i32;
            let mut all: Vec<BaseUmbrella> =
                cutouts.into_par_iter().map(|cutout| BaseUmbrella::new(cutout, padding, vertices)).collect();
            let size = pack_shelves(&mut all);
            if size.max_element() <= MAX_ATLAS_SIDE {
                return Self { all, size, padding };
            }
            (cutouts, factor) = (all.into_iter().map(|base| base.cutout).collect(), 0.7);
        }
    }

    /// The names of the atlas's textures.
    pub fn names(&self) -> Vec<&'static str> {
        let Cutout { normal, roughness, .. } = &self.all[0].cutout;
        let optional = [normal.as_ref().map(|_| "normal"), roughness.as_ref().map(|_| "roughness")];
        ["color", "alpha", "halo"].into_iter().chain(optional.into_iter().flatten()).collect()
    }

    /// Whether opaque texels outnumber translucent ones. The shader then keeps edges sharp under magnification.
    pub fn has_hard_edges(&self) -> bool {
        let alphas = || self.all.iter().flat_map(|base| &base.cutout.color.data).map(|texel| texel.w);
        alphas().filter(|alpha| (0.1..0.9).contains(alpha)).count() < alphas().filter(|&alpha| alpha >= 0.9).count()
    }

    /// The atlas of one map. `texel` is also asked for the padding, which lies outside the cut-out.
    fn atlas<T: Copy + Send + Sync>(&self, empty: T, texel: impl Fn(&Cutout, IVec2) -> T + Sync) -> Grid<T> {
        let mut atlas = Grid::filled(self.size, empty);
        for BaseUmbrella { cutout, center, slot: [middle, half], .. } in &self.all {
            atlas.paste(&Grid::from_fn(2 * half, |p| texel(cutout, p - half + center.as_ivec2())), middle - half);
        }
        atlas
    }

    /// The textures of [`Self::names`]. Colour is premultiplied and alpha is a texture of its own, so that mips come
    /// out right whatever an engine's importer does with alpha.
    pub fn textures(&self) -> Vec<DataTexture> {
        let texture = |name: &str, content, channels, size, texel: &(dyn Fn(IVec2) -> Vec4 + Sync)| DataTexture {
            name: name.into(),
            image: Arc::new(Image::from_fn(size, channels, Depth::U8, texel)),
            content,
            driver_dependent: false,
        };
        let grey =
            |name: &str, grid: &Grid<f32>| texture(name, Content::Values, 1, grid.size, &|p| Vec4::splat(grid[p]));
        let color =
            self.atlas(Vec4::ZERO, |cutout, p| if cutout.color.contains(p) { cutout.color[p] } else { Vec4::ZERO });
        let mut halo = filter::reduce(self.size, HALO_DOWNSAMPLING, |p| color[p].w);
        // Repeated small blurs approximate a Gaussian that fades out within the padding.
        let deviation = self.padding as f32 / HALO_DOWNSAMPLING as f32 / 2.4;
        for _ in 0..(deviation * deviation) as usize {
            halo = filter::blur(&halo, 1, BVec2::FALSE);
        }

        let mut textures = vec![
            texture("color", Content::Color, 3, self.size, &|p| color::map_rgb(color[p], color::srgb_from_linear)),
            grey("alpha", &color.map(|texel| texel.w)),
            grey("halo", &halo),
        ];
        let Cutout { normal, roughness, .. } = &self.all[0].cutout;
        if normal.is_some() {
            let flat = Vec4::new(0.5, 0.5, 1.0, 1.0);
            let atlas = self.atlas(flat, |cutout, p| match &cutout.normal {
                Some(normal) if normal.contains(p) => flat.lerp(normal[p], cutout.color[p].w),
                _ => flat,
            });
            textures.push(texture("normal", Content::Values, 3, self.size, &|p| atlas[p]));
        }
        if roughness.is_some() {
            let atlas = self.atlas(0.0, |cutout, p| match &cutout.roughness {
                Some(roughness) if roughness.contains(p) => roughness[p] * cutout.color[p].w,
                _ => 0.0,
            });
            textures.push(grey("roughness", &atlas));
        }
        textures
    }
}
