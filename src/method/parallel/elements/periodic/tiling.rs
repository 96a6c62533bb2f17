//! The ideal pattern: the plane divided among the mean shapes of a motif's classes.

use glam::{BVec2, IVec2, Mat2, Vec2};

use crate::exemplar::elements::{Motif, MotifClass, MotifMember, Segmentation};
use crate::raster::{Grid, filter, points};

/// The resolution of the table of one period, in texels to a pixel.
const TEXELS_PER_PIXEL: f32 = 2.0;
/// A class's shape is the mean of about this many elements.
const AVERAGED: usize = 48;
/// Empty pixels around a mean shape, for its blur.
const MARGIN: i32 = 4;
/// About how many points describe an outline.
const OUTLINE_POINTS: usize = 96;

/// The share of a class's elements that cover each offset from their centres.
struct MeanShape {
    coverage: Grid<f32>,
    /// The position of the centre in `coverage`.
    center: Vec2,
}

impl MeanShape {
    fn of(class: &MotifClass, found: &Segmentation) -> Self {
        let sample = class.elements.iter().step_by(class.elements.len() / AVERAGED + 1);
        let elements = sample.map(|&element| &found.elements[element as usize]);
        let reaches = elements.clone().flat_map(|element| element.bounds.map(|p| (p.as_vec2() - element.center).abs()));
        let half = reaches.fold(Vec2::ZERO, Vec2::max).as_ivec2() + MARGIN;
        let (mut coverage, share) = (Grid::filled(2 * half + 1, 0.0), 1.0 / elements.clone().count() as f32);
        for element in elements {
            let shift = half.as_vec2() - element.center;
            for corner in points(IVec2::splat(2)).map(|step| shift.floor() + step.as_vec2()) {
                let weight = share * (1.0 - (corner - shift).abs()).element_product();
                for &p in &element.pixels {
                    coverage[p + corner.as_ivec2()] += weight;
                }
            }
        }
        Self { coverage: filter::blur(&coverage, 1, BVec2::FALSE), center: half.as_vec2() }
    }

    fn at(&self, offset: Vec2) -> f32 {
        filter::bilinear(offset + self.center, |p| if self.coverage.contains(p) { self.coverage[p] } else { 0.0 })
    }

    fn outward(&self, offset: Vec2) -> Vec2 {
        Vec2::from(Vec2::AXES.map(|axis| self.at(offset - axis) - self.at(offset + axis))).normalize_or_zero()
    }
}

/// A point on the outline of a class.
#[derive(Clone, Copy)]
pub struct OutlinePoint {
    /// From the class's centre.
    pub offset: Vec2,
    pub outward: Vec2,
}

/// The tile of one class in cell (0, 0). Lengths are in pixels.
pub struct MotifTile {
    pub center: Vec2,
    pub area: f32,
    pub perimeter: f32,
    pub outline: Vec<OutlinePoint>,
    /// The tiles that touch it.
    pub neighbors: Vec<MotifMember>,
}

pub struct MotifTiling {
    pub basis: Mat2,
    /// One for each class.
    pub tiles: Vec<MotifTile>,
    /// The tile that covers each texel of cell (0, 0), along the steps of the basis.
    owners: Grid<MotifMember>,
}

impl MotifTiling {
    pub fn new(motif: &Motif, found: &Segmentation) -> Self {
        let basis = motif.basis;
        let size = (Vec2::new(basis.x_axis.length(), basis.y_axis.length()) * TEXELS_PER_PIXEL).ceil().as_ivec2();
        let to_pixels = basis * Mat2::from_diagonal(size.as_vec2().recip());
        let shapes: Vec<MeanShape> = motif.classes.iter().map(|class| MeanShape::of(class, found)).collect();
        let mut claims = Grid::filled(size, (0.0, MotifMember { class: 0, cell: IVec2::ZERO }));
        for ((shape, &MotifClass { center, .. }), class) in shapes.iter().zip(&motif.classes).zip(0..) {
            let to_texels = to_pixels.inverse();
            let reach = (to_texels.x_axis.abs() * shape.center.x + to_texels.y_axis.abs() * shape.center.y).as_ivec2();
            for p in points(2 * reach + 1).map(|p| p - reach + (to_texels * center).as_ivec2()) {
                let coverage = shape.at(to_pixels * (p.as_vec2() + 0.5) - center);
                if coverage > 0.0 && coverage > claims[p.rem_euclid(size)].0 {
                    claims[p.rem_euclid(size)] = (coverage, MotifMember { class, cell: -p.div_euclid(size) });
                }
            }
        }
        let mut tiling = Self { basis, tiles: Vec::new(), owners: claims.map(|(_, owner)| owner) };
        tiling.tiles = tiling.traced(motif, &shapes);
        tiling
    }

    /// Measures the tiles in `owners`, and follows their borders.
    fn traced(&self, motif: &Motif, shapes: &[MeanShape]) -> Vec<MotifTile> {
        let blank = |class: &MotifClass| MotifTile {
            center: class.center,
            area: 0.0,
            perimeter: 0.0,
            outline: Vec::new(),
            neighbors: Vec::new(),
        };
        let mut tiles: Vec<MotifTile> = motif.classes.iter().map(blank).collect();
        let texel = self.owners.size.as_vec2().recip();
        for p in points(self.owners.size) {
            let (own, at) = (self.owners[p], (p.as_vec2() + 0.5) * texel);
            let tile = &mut tiles[own.class as usize];
            tile.area += self.basis.determinant() * texel.element_product();
            for step in filter::NEIGHBORS[..4].iter().map(|step| step.as_vec2() * texel) {
                let other = self.owner(at + step);
                if other != own {
                    let offset = self.basis * (at + step / 2.0 - own.cell.as_vec2()) - tile.center;
                    tile.outline.push(OutlinePoint { offset, outward: shapes[own.class as usize].outward(offset) });
                    let neighbor = MotifMember { cell: other.cell - own.cell, ..other };
                    if !tile.neighbors.contains(&neighbor) {
                        tile.neighbors.push(neighbor);
                    }
                }
            }
        }
        for tile in &mut tiles {
            tile.perimeter = tile.outline.len() as f32 / TEXELS_PER_PIXEL;
            // A random sample, since the points come in rows and not along the outline.
            let stride = (tile.outline.len() / OUTLINE_POINTS + 1) as u32;
            let mut draws = (1..).map(crate::hash::scramble);
            tile.outline.retain(|_| draws.next().is_some_and(|draw| draw % stride == 0));
        }
        tiles
    }

    /// The tile that covers the point with these lattice coordinates.
    pub fn owner(&self, coordinates: Vec2) -> MotifMember {
        let truncated = coordinates.as_ivec2();
        let cell = truncated - IVec2::from(coordinates.cmplt(truncated.as_vec2()));
        let texel = ((coordinates - cell.as_vec2()) * self.owners.size.as_vec2()).as_ivec2();
        let owner = self.owners.clamped(texel);
        MotifMember { cell: owner.cell + cell, ..owner }
    }

    /// The offset of the point with these lattice coordinates from the centre of `tile`, in pixels.
    pub fn offset(&self, coordinates: Vec2, tile: MotifMember) -> Vec2 {
        self.basis * (coordinates - tile.cell.as_vec2()) - self.tiles[tile.class as usize].center
    }
}
