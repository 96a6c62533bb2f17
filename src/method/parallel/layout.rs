//! The coarsest jitter: which piece of exemplar each cell of a window starts from, and in which order cells choose.
//!
//! Plain hashing would leave parts of the exemplar out of any finite output. Here every aligned 2x2 block of cells
//! draws on all four quarters of it, every 4x4 block on all sixteenths, and so on.

use glam::{I64Vec2, IVec2};

use super::cell_grid::NEIGHBORS;
use super::choosing::{self, Cell, CellTable, DEMAND_SIDE, DIGITS, RimPoint, UNDECIDED};
use super::pattern::{Pattern, Shuffle};
use super::setup::Setup;
use super::spot::{self, Spot};
use super::window::Window;
use crate::hash;
use crate::raster::{Grid, points, regions};

/// The colour of the cells that choose in each pass.
const COLORS: [i64; 6] = [0, 1, 2, 0, 1, 2];

/// The cells that a window depends on, in rows that follow the first step of their lattice.
pub struct WindowCells {
    pub table: CellTable,
    /// Columns and rows.
    pub count: IVec2,
    /// The lattice point of the first cell, from the window's corner.
    pub corner: IVec2,
}

/// A number below 256 for a cell: its Morton digits, reversed and each shuffled by all that is coarser.
fn stratum(seed: u32, index: I64Vec2) -> usize {
    // Rows of the lattice are sheared, and blocks should not be.
    let index = I64Vec2::new(index.x + (index.y >> 1), index.y);
    (0..DIGITS).fold(0, |stratum, digit| {
        let at = index >> digit;
        let mut order = [0, 1, 2, 3];
        let key = hash::fold_all(seed, &[at.x >> 1, at.y >> 1, digit.into(), stratum as i64]);
        order.sort_by_key(|&quarter| hash::fold(key, quarter as u32));
        4 * stratum + order[(at.x & 1 | (at.y & 1) << 1) as usize]
    })
}

/// For each pass, those of `cells` that choose in it, so that the `needed` ones end up right. All that this depends on
/// become needed too. Three colours keep neighbours out of one another's pass.
fn choosers(cells: &Grid<Cell>, first: I64Vec2, needed: &mut [bool]) -> Vec<Vec<u32>> {
    let color = |slot: usize| (first + cells.point(slot).as_i64vec2()).dot(I64Vec2::new(1, -1)).rem_euclid(3);
    let mut passes = vec![Vec::new(); COLORS.len()];
    for (choosers, wanted) in passes.iter_mut().zip(COLORS).rev() {
        let chooses = |&slot: &usize| needed[slot] && color(slot) == wanted && cells.data[slot].reach > 0;
        choosers.extend((0..needed.len()).filter(chooses).map(|slot| slot as u32));
        for own in choosers.iter().map(|&slot| cells.point(slot as usize)) {
            NEIGHBORS.iter().for_each(|&step| needed[cells[own + step].owner as usize] = true);
        }
    }
    passes
}

impl Setup {
    /// How far a home keeps from the exemplar's borders, so that it can be brought in step with `pattern`.
    pub fn inset(&self, pattern: &Pattern) -> IVec2 {
        let (first, steps) = (&self.source.layers[0], (pattern.basis.x_axis.abs() + pattern.basis.y_axis.abs()) / 2.0);
        IVec2::select(first.wrap, IVec2::ZERO, (self.grid.extent + steps.as_ivec2()).min((first.size() - 1) / 2))
    }

    /// The home of the cell `index` at `center`, and how far it searches. With no jitter, homes make a tiling.
    fn home(&self, index: I64Vec2, center: I64Vec2, key: u32) -> (Spot, i32, f32) {
        let first = &self.source.layers[0];
        let tiled = Spot { at: center.rem_euclid(first.size().as_i64vec2()).as_ivec2(), layer: 0 };
        let jitter = self.tuning.patch_jitter * self.randomness.as_ref().map_or(1.0, |painted| painted.at(center, 0));
        let stratum = stratum(self.seed, index);
        let dice = (hash::fold(key, 1) >> 8) as f32 / (1 << 24) as f32;
        let guided = self.has_demands();

        if let Some(Shuffle { units, .. }) = self.shuffle() {
            let nearest = || units.iter().min_by_key(|unit| (unit.layer, unit.at.distance_squared(tiled.at)));
            let stay = if first.wrap.all() || self.pins.retouches() { tiled } else { *nearest().unwrap_or(&tiled) };
            let drawn = units[(stratum * 256 + (key & 255) as usize) * units.len() / 65536];
            return match dice < jitter {
                true if guided => (stay, 64, 0.0),
                true => (drawn, self.tuning.unit_choices, jitter),
                false => (stay, 0, 0.0),
            };
        }
        let reach = (self.tuning.reach as f32 * jitter).ceil() as i32;
        let mut drawn = if guided { tiled } else { self.strata[stratum] };
        let turned = if guided { drawn } else { self.source.turned(drawn, hash::fold(key, 2)) };
        if turned.layer == 0 {
            drawn.at = tiled.at + ((drawn.at - tiled.at).as_vec2() * jitter).round().as_ivec2();
        } else {
            drawn = if dice < jitter { turned } else { tiled };
        }
        if let Some(pattern) = self.pattern.as_ref().filter(|_| jitter > 0.0 || !first.wrap.all()) {
            let inset = self.inset(pattern);
            let at = pattern.in_step(drawn.at.clamp(inset, first.size() - 1 - inset), center, self.period);
            drawn.at = at.rem_euclid(first.size());
        }
        (drawn, reach, if guided { 0.0 } else { jitter })
    }

    /// Placed features make none: a cell that chose to suit one would change its neighbours' choices in turn, and
    /// moving the feature would then show far away.
    fn demands(&self, center: I64Vec2) -> impl Iterator<Item = [u32; 2]> {
        let (step, side) = (choosing::demand_step(self.grid.extent), IVec2::splat(DEMAND_SIDE));
        let first = center - (step * (DEMAND_SIDE / 2)).as_i64vec2();
        let pins = self.pins.retouches().then(|| self.pins.paint(first, step, side, self.tuning.layout_level));
        points(side).map(move |p| {
            let at = first + (p * step).as_i64vec2();
            [
                pins.as_ref().map_or(spot::NONE, |pins| pins[p]),
                self.guide.as_ref().map_or(0, |guide| guide.wanted.at(at, self.tuning.layout_level)),
            ]
        })
    }

    /// The cells that reach within `border` of `area`, with as many more around them as choices can depend on; and the
    /// index of the first.
    fn cells_around(&self, area: Window, border: IVec2) -> (Grid<Cell>, I64Vec2) {
        let (grid, base) = (&self.grid, self.grid.index_near(area.origin));
        let from_base = (area.origin - grid.nominal(base)).as_ivec2();
        let corners = points(IVec2::splat(2)).map(|corner| from_base - border + corner * (area.size + 2 * border));
        let [low, high] = regions::bounds(corners.map(|corner| (grid.basis.inverse() * corner.as_vec2()).as_ivec2()));
        let margin = COLORS.len() as i32 + 3;
        let (first, count) = (base + (low - margin).as_i64vec2(), high - low + 2 * margin + 1);
        let cell = |p: IVec2| {
            let index = first + p.as_i64vec2();
            let canonical = grid.canonical(index);
            let key = hash::fold_all(self.seed, &canonical.to_array());
            let (home, reach, jitter) = self.home(canonical, grid.center(canonical, key), key);
            let owner = (canonical - first).as_ivec2().clamp(IVec2::ONE, count - 2);
            Cell {
                center: (grid.center(index, key) - area.origin).as_ivec2(),
                owner: (owner.x + owner.y * count.x) as u32,
                key,
                home: home.code(),
                reach,
                distinct: u32::from(jitter >= 0.9),
                roams: u32::from(self.has_demands()),
            }
        };
        (Grid::from_fn(count, cell), first)
    }

    fn has_demands(&self) -> bool {
        self.guide.is_some() || self.pins.retouches()
    }

    /// The demands on the `needed` ones of `cells`, whose centres are counted from `origin`. A cell that retouching keeps
    /// whole has nothing to choose, so its choice is marked as made.
    fn all_demands(&self, cells: &[Cell], origin: I64Vec2, needed: &[bool], choices: &mut [u32]) -> Vec<[u32; 2]> {
        let per_cell = DEMAND_SIDE.pow(2) as usize;
        let mut demands = vec![[spot::NONE, 0]; if self.has_demands() { cells.len() * per_cell } else { 0 }];
        for (slot, out) in demands.chunks_exact_mut(per_cell).enumerate().filter(|(slot, _)| needed[*slot]) {
            out.iter_mut()
                .zip(self.demands(origin + cells[slot].center.as_i64vec2()))
                .for_each(|(out, demand)| *out = demand);
            if self.pins.retouches() && out.iter().all(|[pin, _]| *pin != spot::NONE) {
                choices[slot] &= !UNDECIDED;
            }
        }
        demands
    }

    /// The cells under `area`, which is in texels of the finest level, and all that their choices depend on.
    pub fn cell_table(&self, area: Window) -> WindowCells {
        let (grid, border) = (&self.grid, self.grid.extent + self.grid.extent / 2 + 2);
        let (cells, first) = self.cells_around(area, border);
        let shows = |cell: &&Cell| cell.center.cmpge(-border).all() && cell.center.cmplt(area.size + border).all();
        let mut needed = vec![false; cells.data.len()];
        cells.data.iter().filter(shows).for_each(|cell| needed[cell.owner as usize] = true);
        let passes = choosers(&cells, first, &mut needed);

        let undecided = |cell: &Cell| cell.home | if cell.reach > 0 { UNDECIDED } else { 0 };
        let mut choices: Vec<u32> = cells.data.iter().map(undecided).collect();
        let demands = self.all_demands(&cells.data, area.origin, &needed, &mut choices);
        let rim = |&slot: &u32| {
            let (cells, own) = (&cells, cells.point(slot as usize));
            grid.rim.iter().map(move |&[offset, step]| {
                let apart = cells[own + step].center - cells[own].center;
                let here = (apart >> 1) + offset;
                RimPoint::new(here, cells[own + step].owner, here - apart)
            })
        };
        let with_rims = |mut choosers: Vec<u32>| {
            choosers.retain(|&slot| choices[slot as usize] >= UNDECIDED);
            let rims = choosers.iter().flat_map(rim).collect();
            (choosers, rims)
        };
        let passes = passes.into_iter().map(with_rims).collect();
        let mut table = CellTable { cells: cells.data, extent: grid.extent, choices, passes, demands };
        if let Some(guide) = self.guide.as_ref().filter(|_| self.pattern.is_none() && !self.pins.retouches()) {
            table.settle(&self.source, &self.strata, &guide.offered);
        }
        WindowCells { table, count: cells.size, corner: (grid.nominal(first) - area.origin).as_ivec2() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aligned_blocks_of_cells_draw_on_every_part() {
        for (side, corner) in [(2, I64Vec2::new(-6, 1 << 40)), (4, I64Vec2::new(8, -4)), (16, I64Vec2::ZERO)] {
            let cells = points(IVec2::splat(side)).map(|p| corner + p.as_i64vec2()).map(|p| p.with_x(p.x - (p.y >> 1)));
            let mut parts: Vec<usize> = cells.map(|index| stratum(5, index) * (side * side) as usize / 256).collect();
            parts.sort();
            assert_eq!(parts, (0..(side * side) as usize).collect::<Vec<_>>());
        }
    }
}
