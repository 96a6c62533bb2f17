//! A periodic pattern on a surface. The surface is divided into [`Courses`] that do not slide, whose bricks are periods
//! of the pattern. A brick shows pieces of several tiles, and the pieces of one tile in adjacent bricks are one slot.

use std::collections::BTreeSet;

use glam::{IVec2, Mat2, Vec2, Vec3};

use super::library::{self, MotifLibrary, StockRun};
use super::tiling::MotifTiling;
use crate::exemplar::elements::MotifMember;
use crate::mesh::Mesh;
use crate::mesh::courses::{self, Bond, Courses};
use crate::mesh::sites::{Site, Sites};
use crate::method::parallel::elements::slots::{ElementSource, Slot, SlotPoint, Slots, SurfaceSlots};
use crate::raster::{filter, points};
use crate::scene::Grain;

/// The sites along a brick's shorter side, and the fewest and the most on a surface. Where there would be more, a brick
/// spans several periods.
const SITES_ALONG: f32 = 3.5;
const MIN_SITES: f32 = 6000.0;
const MAX_SITES: f32 = 250_000.0;
/// A surface that would hold more slots is left to patches: its elements are too small to be seen.
const MAX_SLOTS: f32 = 2_000_000.0;
/// A brick's pieces include the tiles within this many pixels of it.
const PIECE_MARGIN: f32 = 1.5;

/// A rectangle that tiles the plane in courses, with the period of the pattern or a multiple of it.
struct PeriodBrick {
    /// The cells from a brick to the next in its course, and to the one below.
    steps: [IVec2; 2],
    /// The direction of its course in the source.
    right: Vec2,
    /// In pixels.
    size: Vec2,
    shift: f32,
}

impl PeriodBrick {
    /// The brick with the most level courses, of at least `min_side` pixels.
    fn new(basis: Mat2, min_side: f32) -> Self {
        let choices = [[1, 0, 0, 1], [0, 1, -1, 0], [1, -1, 0, 1], [1, 1, 0, 1]];
        let choices = choices.map(|[a, b, c, d]| [IVec2::new(a, b), IVec2::new(c, d)]);
        let cost = |[along, _]: &[IVec2; 2]| {
            let step = basis * along.as_vec2();
            step.normalize().y.abs() + 0.1 * step.length() / basis.determinant().sqrt()
        };
        let [along, next] = choices.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(IVec2::AXES);
        let [along, next] = if (basis * along.as_vec2()).x < 0.0 { [-along, -next] } else { [along, next] };
        let (right, length) = (basis * along.as_vec2()).normalize_and_length();
        let period = Vec2::new(length, basis.determinant() / length);
        let multiples = (min_side / period).ceil().max(Vec2::ONE);
        let offset = (basis * next.as_vec2()).dot(right) * multiples.y / length;
        Self {
            steps: [along * multiples.x as i32, next * multiples.y as i32 - along * offset.round() as i32],
            right,
            size: period * multiples,
            shift: (offset - offset.round()) / multiples.x,
        }
    }

    /// The tiles that a brick shows, and the pairs of them that touch, by their indices.
    fn pieces(&self, tiling: &MotifTiling) -> (Vec<MotifMember>, Vec<[usize; 2]>) {
        let (span, inverse) = (self.size + 2.0 * PIECE_MARGIN, tiling.basis.inverse());
        let owner = |p: IVec2| tiling.owner(inverse * self.right.rotate(p.as_vec2() - span / 2.0));
        let keys: BTreeSet<PieceKey> = points(span.as_ivec2() + 2).map(|p| key(owner(p))).collect();
        let pieces: Vec<MotifMember> =
            keys.into_iter().map(|(class, cell)| MotifMember { class, cell: cell.into() }).collect();
        let touching = pieces.iter().enumerate().flat_map(|(index, piece)| {
            let around = tiling.tiles[piece.class as usize].neighbors.iter();
            around.map(move |other| (index, MotifMember { cell: piece.cell + other.cell, ..*other }))
        });
        let pairs = touching.filter_map(|(index, other)| Some([index, piece_index(&pieces, other).ok()?])).collect();
        (pieces, pairs)
    }
}

type PieceKey = (u32, [i32; 2]);

fn key(tile: MotifMember) -> PieceKey {
    (tile.class, tile.cell.to_array())
}

fn piece_index(pieces: &[MotifMember], tile: MotifMember) -> Result<usize, usize> {
    pieces.binary_search_by_key(&key(tile), |&piece| key(piece))
}

struct PeriodicSurface {
    library: MotifLibrary,
    brick: PeriodBrick,
    courses: Courses,
    /// The tiles that a brick shows, in the order of their keys. Its centre is the origin of cell (0, 0).
    pieces: Vec<MotifMember>,
    /// The slot of each piece of each brick.
    slot_of_piece: Vec<u32>,
    slots: Vec<Slot>,
    runs: Vec<StockRun>,
}

impl PeriodicSurface {
    /// Gives the slot `slot` to a piece of a brick, and to the other pieces of its tile. Each piece of the tile is taken
    /// once, so that the walk cannot circle a dislocation and arrive in the next tile.
    fn claim(&mut self, start: (u32, usize), slot: u32) {
        let (mut claimed, mut next) = (vec![start], 0);
        self.slot_of_piece[start.0 as usize * self.pieces.len() + start.1] = slot;
        while let Some(&(brick, piece)) = claimed.get(next) {
            for step in filter::NEIGHBORS {
                let Some((other, false)) = self.courses.adjacent(brick, step) else { continue };
                let cell = self.pieces[piece].cell - self.brick.steps[0] * step.x - self.brick.steps[1] * step.y;
                let Ok(piece) = piece_index(&self.pieces, MotifMember { cell, ..self.pieces[piece] }) else { continue };
                let owner = &mut self.slot_of_piece[other as usize * self.pieces.len() + piece];
                if *owner == u32::MAX && claimed.iter().all(|&(_, known)| known != piece) {
                    *owner = slot;
                    claimed.push((other, piece));
                }
            }
            next += 1;
        }
    }

    /// Makes the slots. Each starts from the piece that is nearest to its tile's centre.
    fn fill(&mut self, pixel: f32) {
        let offsets: Vec<Vec2> =
            self.pieces.iter().map(|&piece| -self.library.tiling.offset(Vec2::ZERO, piece)).collect();
        let offsets: Vec<Vec2> =
            offsets.iter().map(|&offset| (self.brick.right * Vec2::new(1.0, -1.0)).rotate(offset)).collect();
        let mut order: Vec<usize> = (0..self.pieces.len()).collect();
        order.sort_by(|&a, &b| {
            (offsets[a] / self.brick.size)
                .abs()
                .max_element()
                .total_cmp(&(offsets[b] / self.brick.size).abs().max_element())
        });
        let mut starts = Vec::new();
        for (brick, piece) in order
            .into_iter()
            .flat_map(|piece| (0..self.courses.brick_count()).map(move |brick| (brick, piece)))
            .collect::<Vec<_>>()
        {
            if self.slot_of_piece[brick * self.pieces.len() + piece] == u32::MAX {
                self.claim((brick as u32, piece), starts.len() as u32);
                starts.push((brick, piece));
            }
        }
        let slot = |(index, &(brick, piece)): (usize, &(usize, usize))| {
            let [right, down] = self.courses.axes[brick];
            let center = self.courses.centers[brick] / pixel + right * offsets[piece].x + down * offsets[piece].y;
            self.library.slot(self.pieces[piece].class, center, index, starts.len())
        };
        (self.slots, self.runs) = starts.iter().enumerate().map(slot).unzip();
    }
}

impl Slots for PeriodicSurface {
    fn slots(&self) -> &[Slot] {
        &self.slots
    }

    fn warp(&self, point: SlotPoint, fit: usize) -> Vec2 {
        self.library.warp(self.runs[point.slot as usize], fit, point.at)
    }
}

impl SurfaceSlots for PeriodicSurface {
    fn locate(&self, site: &Site) -> (SlotPoint, Vec3) {
        let (laid, tiling, right) = (self.courses.locate(site), &self.library.tiling, self.brick.right);
        let coordinates = tiling.basis.inverse() * right.rotate(laid.at * self.brick.size);
        let tile = tiling.owner(coordinates);
        // A sliver that the search for pieces missed goes to the piece that is next in order.
        let piece = piece_index(&self.pieces, tile).unwrap_or_else(|next| next.min(self.pieces.len() - 1));
        let slot = self.slot_of_piece[laid.brick as usize * self.pieces.len() + piece];
        (
            SlotPoint { slot, at: tiling.offset(coordinates, tile) },
            laid.up * right.x - laid.up.cross(site.normal) * right.y,
        )
    }
}

/// Lays the pattern of `sources[0]` over `mesh`, with its top along `grain`. `pixel` is the size of a pixel in metres.
/// Returns `None` if it is not periodic, or if the mesh has no area or room for millions of elements.
pub fn on_surface(
    sources: &[ElementSource],
    mesh: &Mesh,
    pixel: f32,
    grain: &Grain,
    seed: u32,
) -> Option<Box<dyn SurfaceSlots>> {
    let (library, area) = (MotifLibrary::new(sources, seed)?, mesh.area() / (pixel * pixel));
    let slot_count = area / library.motif.basis.determinant() * library.motif.classes.len() as f32;
    if !(f32::MIN_POSITIVE..=MAX_SLOTS).contains(&slot_count) {
        return None;
    }
    let brick = PeriodBrick::new(library.motif.basis, SITES_ALONG * (area / MAX_SITES).sqrt());
    let spacing = (brick.size.min_element() / SITES_ALONG).min((area / MIN_SITES).sqrt());
    let sites = Sites::new(mesh, spacing * pixel, courses::REACH);
    let neighborhoods = sites.neighborhoods();
    let mut tops = courses::directions(grain, &sites, &neighborhoods);
    for (top, site) in tops.iter_mut().zip(&sites.all) {
        *top = *top * brick.right.x + top.cross(site.normal) * brick.right.y;
    }
    let bond = Bond { size: brick.size * pixel, shift: brick.shift, firmness: 1.0 };
    let courses = Some(Courses::new(sites, &neighborhoods, &tops, bond)).filter(|courses| courses.brick_count() > 0)?;

    let (pieces, touching) = brick.pieces(&library.tiling);
    let slot_of_piece = vec![u32::MAX; courses.brick_count() * pieces.len()];
    let mut layout =
        PeriodicSurface { library, brick, courses, pieces, slot_of_piece, slots: Vec::new(), runs: Vec::new() };
    layout.fill(pixel);
    let bricks = layout.slot_of_piece.chunks(layout.pieces.len());
    library::connect(
        &mut layout.slots,
        bricks.flat_map(|slots| touching.iter().map(|pair| pair.map(|piece| slots[piece]))),
    );
    Some(Box::new(layout))
}
