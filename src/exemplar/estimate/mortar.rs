//! Pale mortar between darker stones, for walls whose elements were not found. By brightness alone it would stand out.
//!
//! The cue is percolation. Where the palest two fifths of a random texture fall apart into islands, mortar forms one
//! network, which encloses the rest in compact cells.

use glam::{IVec2, Vec3};

use super::field;
use super::joints::Outlines;
use super::photo::{Photo, brightness};
use crate::raster::statistics::Ranks;
use crate::raster::{Grid, filter, regions};

/// The band-pass filters in which joints are sought, as pairs of blurs: one for thin joints, and one for wide ones.
const BANDS: [[f32; 2]; 2] = [[1.2, 8.0], [2.0, 16.0]];
/// The share of the picture that counts as pale. A smooth random field percolates from one half.
const PALE_SHARE: f32 = 0.42;
/// The least share of the picture in a piece of the network, and the greatest in a cell.
const MIN_NETWORK: f32 = 0.02;
const MAX_CELL: f32 = 0.05;
/// The least area of a cell.
const MIN_CELL: f32 = 60.0;
/// The share of what is not network that must lie in cells. Walls have 0.5 to 1, and most other surfaces under 0.25.
const MIN_ENCLOSED: f32 = 0.4;
/// The greatest area of a usual cell over the square of its mean distance to the network. A square has 36, and stones
/// up to 120. The gaps between strands have more.
const MAX_SLENDERNESS: f32 = 140.0;
/// Cells that are darker than the network by more than this, in natural logarithms, are the holes of a mesh.
const MAX_DARKNESS: f32 = 2.0;
/// From this enclosed share the network is unmistakable, and overrules detected joints of which under [`MIN_AGREEMENT`]
/// lie on it.
const SURE_ENCLOSED: f32 = 0.9;
const MIN_AGREEMENT: f32 = 0.65;

pub struct Mortar {
    joints: Grid<bool>,
    /// The index of the nearest stone.
    cells: Grid<u32>,
    count: usize,
    enclosed: f32,
}

impl Mortar {
    pub fn outlines(&self) -> Outlines<'_> {
        Outlines { cells: &self.cells, joints: &self.joints, count: self.count, are_stones: true }
    }

    /// Whether the `detected` joints must be wrong, as when a detector follows the edges of wide joints.
    pub fn overrules(&self, detected: &Outlines) -> bool {
        let mortar = filter::resize(self.joints.size, detected.joints.size, |p| f32::from(self.joints[p]));
        self.enclosed >= SURE_ENCLOSED && field::mean(detected.joints, |index| mortar.data[index]) < MIN_AGREEMENT
    }
}

/// Lightness minus saturation: cement and lime are both lighter and greyer than most stone.
fn paleness(log_color: Vec3) -> f32 {
    2.0 * log_color.min_element() - log_color.max_element()
}

/// The large connected parts of the palest texels in one band.
fn network(paleness: &Grid<f32>, [fine, coarse]: [f32; 2], photo: &Photo) -> Grid<bool> {
    let band =
        field::smoothed(&field::detail(paleness, coarse * photo.unit, photo.wrap), fine * photo.unit, photo.wrap);
    let known = band.data.iter().zip(&photo.known.data).filter(|(_, is_known)| **is_known);
    let threshold = Ranks::new(known.map(|(&value, _)| value)).at(1.0 - PALE_SHARE);
    let mut network = Grid::filled(photo.size(), false);
    for piece in regions::connected(&Grid::from_fn(photo.size(), |p| photo.known[p] && band[p] > threshold), photo.wrap)
    {
        if piece.len() as f32 >= MIN_NETWORK * network.data.len() as f32 {
            piece.into_iter().for_each(|p| network[p.rem_euclid(photo.size())] = true);
        }
    }
    network
}

/// The share of the `stones`' area that `joints` enclose in cells, or 0 if those are not shaped like stones.
fn enclosed_share(joints: &Grid<bool>, stones: &[Vec<IVec2>], photo: &Photo) -> f32 {
    let nearest = filter::nearest_seeds(joints, photo.wrap);
    let areas = MIN_CELL * photo.unit * photo.unit..MAX_CELL * joints.data.len() as f32;
    let (mut enclosed, mut log_slenderness) = (0.0, 0.0);
    for stone in stones.iter().filter(|stone| areas.contains(&(stone.len() as f32))) {
        let area = stone.len() as f32;
        let depth = stone.iter().map(|p| nearest[p.rem_euclid(photo.size())].distance as f32).sum::<f32>() / area;
        enclosed += area;
        log_slenderness += area * libm::logf(area / (depth * depth));
    }
    let is_compact = log_slenderness < enclosed * libm::logf(MAX_SLENDERNESS);
    if is_compact { enclosed / stones.iter().map(Vec::len).sum::<usize>() as f32 } else { 0.0 }
}

pub fn find(photo: &Photo) -> Option<Mortar> {
    let (size, paleness) = (photo.size(), photo.without_foreign_edges(photo.log_color.map(paleness)));
    let candidates = BANDS.into_iter().map(|band| network(&paleness, band, photo));
    let scored = candidates.filter(|joints| joints.data.contains(&true)).map(|joints| {
        let stones = regions::connected(&Grid::from_fn(size, |p| photo.known[p] && !joints[p]), photo.wrap);
        (enclosed_share(&joints, &stones, photo), joints, stones)
    });
    let (share, joints, stones) = scored.reduce(|best, other| if other.0 > best.0 { other } else { best })?;
    let is_stone = Grid::from_fn(size, |p| photo.known[p] && !joints[p]);
    let mean_brightness = |texels: &Grid<bool>| field::mean(texels, |index| brightness(photo.log_color.data[index]));
    if share < MIN_ENCLOSED || mean_brightness(&joints) - mean_brightness(&is_stone) > MAX_DARKNESS {
        return None;
    }
    let mut labels = Grid::filled(size, 0);
    for (stone, label) in stones.iter().zip(0..) {
        stone.iter().for_each(|p| labels[p.rem_euclid(size)] = label);
    }
    let cells = filter::nearest_seeds(&is_stone, photo.wrap).map(|nearest| labels[nearest.seed]);
    Some(Mortar { joints, cells, count: stones.len(), enclosed: share })
}
