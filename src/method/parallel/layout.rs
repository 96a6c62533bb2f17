//! The layout of a window, which replaces the paper's coarsest jitter: where in the exemplar each cell starts its
//! search, and in which order the cells search.
//!
//! Search centres are stratified, since plain hashing would leave parts of the exemplar out of any finite output. Every
//! aligned 2x2 block of cells draws on all four quarters of the exemplar, every 4x4 block on all sixteenths, and so on.

use glam::{I64Vec2, IVec2};

use super::cell_grid::NEIGHBORS;
use super::coord::{self, ExemplarCoord};
use super::patch_search::{self, BoundaryPoint, CONSTRAINT_SIDE, Cell, CellTable, DIGITS, UNDECIDED};
use super::pattern::Pattern;
use super::setup::ParallelSetup;
use super::tuning::FULL_JITTER;
use super::window::Window;
use crate::hash;
use crate::raster::{Grid, points, regions};

/// The cells are 3-coloured so that no neighbours share a colour, and each pass searches one colour. Two sweeps let
/// every cell see all its neighbours' choices; each further pass widens a window's padding by one cell.
const COLORS: [i64; 6] = [0, 1, 2, 0, 1, 2];

/// The cells that a window depends on, in rows that follow the first step of their lattice.
pub struct WindowCells {
    pub table: CellTable,
    /// Columns and rows.
    pub count: IVec2,
    /// The lattice point of the first cell, from the window's corner.
    pub corner: IVec2,
}

/// A cell's stratum, below 256: the base-4 digits of its Morton code, reversed and Owen-scrambled.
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

/// The cells that must search in each pass for the `needed` ones to get their final patches. It walks the passes
/// backward, and marks the neighbours of each searching cell as needed too.
fn active_cells(cells: &Grid<Cell>, first: I64Vec2, needed: &mut [bool]) -> Vec<Vec<u32>> {
    let color = |slot: usize| (first + cells.point(slot).as_i64vec2()).dot(I64Vec2::new(1, -1)).rem_euclid(3);
    let mut passes = vec![Vec::new(); COLORS.len()];
    for (active_cells, pass_color) in passes.iter_mut().zip(COLORS).rev() {
        let is_active = |&slot: &usize| needed[slot] && color(slot) == pass_color && cells.data[slot].search_radius > 0;
        active_cells.extend((0..needed.len()).filter(is_active).map(|slot| slot as u32));
        for own in active_cells.iter().map(|&slot| cells.point(slot as usize)) {
            for step in NEIGHBORS {
                needed[cells[own + step].owner as usize] = true;
            }
        }
    }
    passes
}

impl ParallelSetup {
    /// How far a search centre keeps from the exemplar's borders, so that its patch still fits after snapping to the
    /// lattice.
    pub fn inset(&self, pattern: &Pattern) -> IVec2 {
        let (first, steps) = (&self.source.layers[0], (pattern.basis.x_axis.abs() + pattern.basis.y_axis.abs()) / 2.0);
        IVec2::select(first.wrap, IVec2::ZERO, (self.grid.extent + steps.as_ivec2()).min((first.size() - 1) / 2))
    }

    /// The search centre, search radius and effective jitter of the cell `index` at canvas position `center`. With no
    /// jitter, the search centres form a plain tiling of the exemplar.
    fn search_center(&self, index: I64Vec2, center: I64Vec2, key: u32) -> (ExemplarCoord, i32, f32) {
        let first = &self.source.layers[0];
        let tiled = ExemplarCoord { at: center.rem_euclid(first.size().as_i64vec2()).as_ivec2(), layer: 0 };
        let jitter = self.tuning.patch_jitter * self.randomness.as_ref().map_or(1.0, |painted| painted.at(center, 0));
        let stratum = stratum(self.seed, index);
        let random = (hash::fold(key, 1) >> 8) as f32 / (1 << 24) as f32;
        let guided = self.has_constraints();

        let search_radius = (self.tuning.search_radius as f32 * jitter).ceil() as i32;
        let mut drawn = if guided { tiled } else { self.strata[stratum] };
        let reoriented = if guided { drawn } else { self.source.reoriented(drawn, hash::fold(key, 2)) };
        if reoriented.layer == 0 {
            drawn.at = tiled.at + ((drawn.at - tiled.at).as_vec2() * jitter).round().as_ivec2();
        } else {
            drawn = if random < jitter { reoriented } else { tiled };
        }
        if let Some(pattern) = self.pattern.as_ref().filter(|_| jitter > 0.0 || !first.wrap.all()) {
            let inset = self.inset(pattern);
            let at = pattern.snap_to_lattice(drawn.at.clamp(inset, first.size() - 1 - inset), center, self.period);
            drawn.at = at.rem_euclid(first.size());
        }
        (drawn, search_radius, if guided { 0.0 } else { jitter })
    }

    /// The pin and the target label at each constraint point of the cell at `center`. Placed features are left out: a
    /// cell that adapted to one would change its neighbours' choices, so moving the feature would alter the texture far
    /// away.
    fn constraints(&self, center: I64Vec2) -> impl Iterator<Item = [u32; 2]> {
        let (step, side) = (patch_search::constraint_step(self.grid.extent), IVec2::splat(CONSTRAINT_SIDE));
        let first = center - (step * (CONSTRAINT_SIDE / 2)).as_i64vec2();
        let pins = self.pins.retouches().then(|| self.pins.paint(first, step, side, self.tuning.layout_level));
        points(side).map(move |p| {
            let at = first + (p * step).as_i64vec2();
            [
                pins.as_ref().map_or(coord::NONE, |pins| pins[p]),
                self.guide.as_ref().map_or(0, |guide| guide.target_labels.at(at, self.tuning.layout_level)),
            ]
        })
    }

    /// The cells that reach within `border` of `area`, with as many more around them as choices can depend on; and the
    /// index of the first.
    fn cells_around(&self, area: Window, border: IVec2) -> (Grid<Cell>, I64Vec2) {
        let (grid, base) = (&self.grid, self.grid.index_near(area.origin));
        let from_base = (area.origin - grid.lattice_point(base)).as_ivec2();
        let corners = points(IVec2::splat(2)).map(|corner| from_base - border + corner * (area.size + 2 * border));
        let [low, high] = regions::bounds(corners.map(|corner| (grid.basis.inverse() * corner.as_vec2()).as_ivec2()));
        let margin = COLORS.len() as i32 + 3;
        let (first, count) = (base + (low - margin).as_i64vec2(), high - low + 2 * margin + 1);
        let cell = |p: IVec2| {
            let index = first + p.as_i64vec2();
            let canonical = grid.canonical(index);
            let key = hash::fold_all(self.seed, &canonical.to_array());
            let (search_center, search_radius, jitter) =
                self.search_center(canonical, grid.center(canonical, key), key);
            let owner = (canonical - first).as_ivec2().clamp(IVec2::ONE, count - 2);
            Cell {
                center: (grid.center(index, key) - area.origin).as_ivec2(),
                owner: (owner.x + owner.y * count.x) as u32,
                key,
                search_center: search_center.code(),
                search_radius,
                distinct: u32::from(jitter >= FULL_JITTER),
                global_search: u32::from(self.has_constraints()),
            }
        };
        (Grid::from_fn(count, cell), first)
    }

    fn has_constraints(&self) -> bool {
        self.guide.is_some() || self.pins.retouches()
    }

    /// The constraints of the `needed` cells, whose centres are relative to `origin`. A cell that retouching keeps
    /// entirely has nothing to search for, so it is marked as decided.
    fn all_constraints(&self, cells: &[Cell], origin: I64Vec2, needed: &[bool], choices: &mut [u32]) -> Vec<[u32; 2]> {
        let per_cell = CONSTRAINT_SIDE.pow(2) as usize;
        let mut constraints = vec![[coord::NONE, 0]; if self.has_constraints() { cells.len() * per_cell } else { 0 }];
        for (slot, out) in constraints.chunks_exact_mut(per_cell).enumerate().filter(|(slot, _)| needed[*slot]) {
            for (out, constraint) in out.iter_mut().zip(self.constraints(origin + cells[slot].center.as_i64vec2())) {
                *out = constraint;
            }
            if self.pins.retouches() && out.iter().all(|[pin, _]| *pin != coord::NONE) {
                choices[slot] &= !UNDECIDED;
            }
        }
        constraints
    }

    /// How far from its centre a cell can affect the canvas. A cut may move its border outward.
    pub fn cell_reach(&self) -> IVec2 {
        self.grid.extent * (1 + i32::from(self.tuning.cuts)) + self.grid.extent / 2 + 2
    }

    /// The cells under `area`, which is in texels of the finest level, and all that their choices depend on.
    pub fn cell_table(&self, area: Window) -> WindowCells {
        let (grid, border) = (&self.grid, self.cell_reach());
        let (cells, first) = self.cells_around(area, border);
        let shows = |cell: &&Cell| cell.center.cmpge(-border).all() && cell.center.cmplt(area.size + border).all();
        let mut needed = vec![false; cells.data.len()];
        for cell in cells.data.iter().filter(shows) {
            needed[cell.owner as usize] = true;
        }
        let passes = active_cells(&cells, first, &mut needed);

        let undecided = |cell: &Cell| cell.search_center | if cell.search_radius > 0 { UNDECIDED } else { 0 };
        let mut choices: Vec<u32> = cells.data.iter().map(undecided).collect();
        let constraints = self.all_constraints(&cells.data, area.origin, &needed, &mut choices);
        let boundary = |&slot: &u32| {
            let (cells, own) = (&cells, cells.point(slot as usize));
            grid.boundary.iter().map(move |&[offset, step]| {
                let apart = cells[own + step].center - cells[own].center;
                let here = (apart >> 1) + offset;
                BoundaryPoint::new(here, cells[own + step].owner, here - apart)
            })
        };
        let with_boundaries = |mut active_cells: Vec<u32>| {
            active_cells.retain(|&slot| choices[slot as usize] >= UNDECIDED);
            let boundaries = active_cells.iter().flat_map(boundary).collect();
            (active_cells, boundaries)
        };
        let passes = passes.into_iter().map(with_boundaries).collect();
        let mut table = CellTable { cells: cells.data, extent: grid.extent, choices, passes, constraints };
        if let Some(guide) = self.guide.as_ref().filter(|_| self.pattern.is_none() && !self.pins.retouches()) {
            table.center_searches_in_labels(&self.source, &self.strata, &guide.exemplar_labels);
        }
        WindowCells { table, count: cells.size, corner: (grid.lattice_point(first) - area.origin).as_ivec2() }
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
