//! Courses on a mesh. Its stripe pattern, [`Courses`], divides it into *panels*: rectangles of a few blocks in one or
//! more rows. A block that reaches past its panel's right edge continues into the next panel.

use glam::{IVec2, Vec2, Vec3};
use rayon::prelude::*;

use super::CourseSlots;
use super::library::{BlockLibrary, LibraryCourse, stretch};
use super::rows::{Row, RowDrawer, RowRequest};
use crate::hash::{self, Stream};
use crate::mesh::Mesh;
use crate::mesh::courses::{self, Bond, Courses};
use crate::mesh::sites::{Near, Site, Sites};
use crate::method::parallel::elements::slots::{Slot, SlotPoint, Slots, SurfaceSlots};
use crate::scene::Grain;

/// The sites along a panel's shorter side, and the fewest and the most on a surface.
const SITES_ALONG: f32 = 3.5;
const MIN_SITES: f32 = 6000.0;
const MAX_SITES: f32 = 600_000.0;
/// The blocks in a panel of unequal ones, and in one of long ones. Longer panels hide their common length better, but
/// must stretch more to close around an object.
const PANEL_BLOCKS: f32 = 3.0;
const PANEL_LONG_BLOCKS: f32 = 2.0;
/// Blocks are long if they measure this share of the photo.
const LONG_SHARE: f32 = 0.25;
/// Courses whose heights differ by less than this share are laid as if they were equal.
const EQUAL_HEIGHTS: f32 = 0.2;
/// How firmly rows are tied if their blocks' kinds make a pattern, which sliding would break.
const PATTERN_FIRMNESS: f32 = 0.3;
/// Two slots touch if they have sites with this much weight for each other.
const TOUCHING_WEIGHT: f32 = 0.3;

/// A row of one panel, in pixels from the panel's top left.
struct PanelRow {
    top: f32,
    /// The left edge of each slot.
    heads: Vec<f32>,
    first_slot: u32,
}

pub struct SurfaceCourses {
    slots: CourseSlots,
    courses: Courses,
    /// In pixels.
    panel_size: Vec2,
    panels: Vec<Vec<PanelRow>>,
    /// For each slot, the first of those that show the same plank.
    instances: Vec<u32>,
}

/// The size of a panel in pixels, its rows, and how far the panel below is moved to the right.
fn panel_shape(library: &BlockLibrary) -> (Vec2, usize, f32) {
    let heights = || library.courses.iter().map(|course| course.height);
    let height = heights().sum::<f32>() / library.courses.len() as f32;
    if let Some((bond, (rows, shift))) = library.bond.as_ref().and_then(|bond| Some((bond, bond.panel()?))) {
        let height = if rows == 1 { height } else { bond.rows[..rows].iter().map(|row| row.height).sum() };
        return (Vec2::new(bond.full_period(), height), rows, shift);
    }
    let (block, photo) = (library.mean_length(), library.coursing(0).size.x);
    let length = match library.blocks.len() {
        0 => 1.25 * photo,
        _ if block >= LONG_SHARE * photo => PANEL_LONG_BLOCKS * block,
        _ => PANEL_BLOCKS * block,
    };
    let rows = if heights().all(|own| 2.0 * stretch(own, height) <= EQUAL_HEIGHTS) { 1 } else { 2 };
    (Vec2::new(length, rows as f32 * height), rows, 0.5 * block + (length / block / 3.0).floor() * block)
}

/// For each panel, the first of those that continue its rows to either side.
fn chains(courses: &Courses) -> Vec<u32> {
    let mut chains = vec![u32::MAX; courses.brick_count()];
    for first in 0..chains.len() as u32 {
        let mut open = vec![first];
        while let Some(panel) = open.pop() {
            if chains[panel as usize] == u32::MAX {
                chains[panel as usize] = first;
                let beside = [IVec2::X, IVec2::NEG_X].into_iter().filter_map(|step| courses.adjacent(panel, step));
                open.extend(beside.filter(|(_, upside_down)| !upside_down).map(|(other, _)| other));
            }
        }
    }
    chains
}

/// The courses for one chain of panels of `height`: one at random, and for two `rows` another that complements it.
fn chain_courses<'a>(
    library: &'a BlockLibrary,
    height: f32,
    rows: usize,
    random: &mut Stream,
) -> Vec<&'a LibraryCourse> {
    let mut draw = || &library.courses[random.below(library.courses.len())];
    let first = draw();
    let miss = |second: &&LibraryCourse| {
        stretch(first.height + second.height, height) + if std::ptr::eq(first, *second) { 0.1 } else { 0.0 }
    };
    let second = (0..8).map(|_| draw()).min_by(|a, b| miss(a).total_cmp(&miss(b)));
    [first].into_iter().chain(second).take(rows).collect()
}

/// For each chain, the seed of its courses: one that gives it other planks than the chains beside it, if there are any.
fn chain_keys(library: &BlockLibrary, courses: &Courses, chains: &[u32], seed: u32) -> Vec<u32> {
    let first_course = |key: u32| Stream::new(key).below(library.courses.len());
    let mut beside: Vec<Vec<u32>> = vec![Vec::new(); chains.len()];
    for (neighbors, &chain) in courses.neighbors.iter().zip(chains) {
        beside[chain as usize]
            .extend(neighbors.iter().map(|&other| chains[other as usize]).filter(|&other| other < chain));
    }
    let (mut keys, mut usage): (Vec<u32>, _) = (Vec::new(), vec![0; library.courses.len()]);
    for (beside, chain) in beside.iter().zip(0..) {
        let cost = |&key: &u32| {
            let is_twin = beside.iter().any(|&other| first_course(keys[other as usize]) == first_course(key));
            (is_twin, usage[first_course(key)])
        };
        let key = (0..8).map(|attempt| hash::fold(hash::fold(seed, chain), attempt)).min_by_key(cost).unwrap_or(seed);
        usage[first_course(key)] += u32::from(chains[chain as usize] == chain);
        keys.push(key);
    }
    keys
}

/// The rows of one panel of `size`. All panels with one `chain_key` have the same heights and starts.
fn panel_rows(
    library: &BlockLibrary,
    drawer: &mut RowDrawer,
    size: Vec2,
    count: usize,
    chain_key: u32,
) -> Option<Vec<Row>> {
    if let Some(bond) = library.bond.as_ref().filter(|bond| bond.panel().is_some()) {
        let scale = Vec2::new(1.0, size.y / bond.rows[..count].iter().map(|row| row.height).sum::<f32>());
        let rows = (0..count).map(|index| bond.row(index, 1, scale));
        return Some(
            rows.map(|row| Row { start: (row.start - bond.rows[0].heads[0]).rem_euclid(size.x), ..row }).collect(),
        );
    }
    let mut random = Stream::new(chain_key);
    let courses = chain_courses(library, size.y, count, &mut random);
    let scale = size.y / courses.iter().map(|course| course.height).sum::<f32>();
    let mut rows: Vec<Row> = Vec::new();
    for course in courses {
        let (start, share) = (rows.len() as f32 * (0.25 + 0.5 * random.unit()) * size.x, 0.35 + 0.3 * random.unit());
        let size = size.with_y(course.height * scale);
        let request = RowRequest { course, size, start: Some(start), lead: Vec::new(), beside: rows.iter().collect() };
        let row = if course.plank.is_some() { drawer.plank_row(&request, share) } else { drawer.block_row(&request) };
        rows.push(row?);
    }
    Some(rows)
}

impl SurfaceCourses {
    /// `pixel` is in metres. Courses run along `grain`; without one, the photo's top points up. Returns `None` if the
    /// blocks are too small for so large a mesh.
    pub fn new(library: BlockLibrary, mesh: &Mesh, pixel: f32, grain: Option<&Grain>, seed: u32) -> Option<Self> {
        let ((panel_size, row_count, shift), area) = (panel_shape(&library), mesh.area());
        let spacing = (pixel * panel_size.min_element() / SITES_ALONG).min((area / MIN_SITES).sqrt());
        let sites = (area <= MAX_SITES * spacing * spacing).then(|| Sites::new(mesh, spacing, courses::REACH))?;
        let (neighborhoods, all_sites) = (sites.neighborhoods(), sites.all.clone());
        let mut tops = courses::directions(grain.unwrap_or(&Grain::Axis(Vec3::Y)), &sites, &neighborhoods);
        for (top, site) in tops.iter_mut().zip(&all_sites) {
            *top = match (library.coursing(0).is_upright, grain) {
                (true, _) => top.cross(site.normal),
                (false, Some(_)) => site.normal.cross(*top),
                (false, None) => *top,
            };
        }
        let has_kinds = library.bond.as_ref().is_some_and(|bond| bond.kinds.is_some());
        let firmness = if has_kinds { PATTERN_FIRMNESS } else { courses::SLIDING };
        let bond = Bond { size: panel_size * pixel, shift: shift / panel_size.x, firmness };
        let courses = Courses::new(sites, &neighborhoods, &tops, bond);

        let (chains, mut drawer) = (chains(&courses), RowDrawer::new(&library, seed));
        let keys = chain_keys(&library, &courses, &chains, seed);
        let (mut panels, mut pieces, mut instances): (Vec<Vec<PanelRow>>, _, _) = (Vec::new(), Vec::new(), Vec::new());
        for &chain in &chains {
            let (mut panel, mut top) = (Vec::new(), 0.0);
            for row in panel_rows(&library, &mut drawer, panel_size, row_count, keys[chain as usize])? {
                let first_slot = pieces.len() as u32;
                let continued = panels.get(chain as usize).filter(|_| row.pieces[0].strip.is_some());
                let first_instance = continued.map_or(first_slot, |first| first[panel.len()].first_slot);
                instances.extend((first_instance..).take(row.pieces.len()));
                panel.push(PanelRow { top, heads: row.heads().collect(), first_slot });
                top += row.pieces[0].size.y;
                pieces.extend(row.pieces);
            }
            panels.push(panel);
        }
        let slots = (!panels.is_empty()).then(|| CourseSlots::new(library, pieces, seed))?;
        let mut layout = Self { slots, courses, panel_size, panels, instances };
        layout.connect(&all_sites, &neighborhoods, pixel);
        Some(layout)
    }

    /// Gives each slot the position of one of its sites, and the slots that its sites are near.
    fn connect(&mut self, sites: &[Site], neighborhoods: &[Vec<Near>], pixel: f32) {
        let located: Vec<u32> = sites.par_iter().map(|site| self.locate(site).0.slot).collect();
        for ((site, near), &slot) in sites.iter().zip(neighborhoods).zip(&located) {
            self.slots.slots[slot as usize].center = site.point.position / pixel;
            for near in near.iter().filter(|near| near.weight >= TOUCHING_WEIGHT) {
                self.slots.connect(slot, located[near.index as usize]);
            }
        }
    }

    fn row_at(&self, panel: u32, y: f32) -> &PanelRow {
        let rows = self.panels.get(panel as usize).unwrap_or(&self.panels[0]);
        &rows[rows[1..].partition_point(|row| row.top <= y)]
    }
}

impl Slots for SurfaceCourses {
    fn slots(&self) -> &[Slot] {
        &self.slots.slots
    }

    fn warp(&self, point: SlotPoint, fit: usize) -> Vec2 {
        self.slots.warp(point, fit)
    }

    fn instance(&self, slot: u32) -> u32 {
        self.instances[slot as usize]
    }
}

impl SurfaceSlots for SurfaceCourses {
    fn locate(&self, site: &Site) -> (SlotPoint, Vec3) {
        let laid = self.courses.locate(site);
        // Swapping the axes of upright courses would mirror them. Flipping them too makes that a rotation.
        let is_upright = self.slots.library.coursing(0).is_upright;
        let mut at = (laid.at * Vec2::new(1.0, if is_upright { -1.0 } else { 1.0 }) + 0.5) * self.panel_size;
        let mut row = self.row_at(laid.brick, at.y);
        if at.x < row.heads[0] {
            let left = self.courses.adjacent(laid.brick, IVec2::NEG_X).filter(|(_, upside_down)| !upside_down);
            row = left.map_or(row, |(panel, _)| self.row_at(panel, at.y));
            at.x += self.panel_size.x;
        }
        let index = row.heads[1..].partition_point(|&head| head <= at.x);
        let point = SlotPoint { slot: row.first_slot + index as u32, at: at - Vec2::new(row.heads[index], row.top) };
        (point, if is_upright { site.normal.cross(laid.up) } else { laid.up })
    }
}
