//! The table of a solid of stones in mortar. See `templates/solid/stones.wgsl` for its layout.
//!
//! The solid's stones are Voronoi cells of the size of the photo's. Each takes its middle from one stone of the photo,
//! and its rim and mortar from that stone's outline.

use std::f32::consts::TAU;

use glam::{IVec2, Vec2};
use serde_json::{Value, json};

use super::table::StructureTable;
use crate::exemplar::elements::{Element, Segmentation};
use crate::raster::statistics::Ranks;
use crate::raster::{Grid, filter};

/// The most stones that are taken from a photo.
const MAX_STONES: usize = 256;
/// The points on a stone's outline, and the rays that trace it. More follow a rougher outline.
const OUTLINE_POINTS: usize = 24;
const RAYS: usize = 96;
/// The mean area of a plane's section through a Voronoi cell, where the cells have unit volume.
const SECTION_AREA: f32 = 0.7;
/// Stones below this fraction of the median area are not copied, since their middles would repeat too often.
const MIN_AREA: f32 = 0.7;
/// How far a stone's rim reaches from its edge towards its deepest point. More keeps more of its rounding.
const RIM_SHARE: f32 = 0.45;

/// The distance from `center` along `direction` over which `inside` holds, up to `limit`.
fn reach(center: Vec2, direction: Vec2, limit: i32, inside: impl Fn(IVec2) -> bool) -> f32 {
    let steps =
        (1..2 * limit).take_while(|&step| inside((center + direction * (0.5 * step as f32)).floor().as_ivec2()));
    0.5 * steps.count() as f32 + 0.25
}

/// `OUTLINE_POINTS` points at equal distances along a closed polygon, and its perimeter.
fn evenly_spaced(polygon: &[Vec2]) -> (Vec<Vec2>, f32) {
    let sides = || polygon.iter().zip(polygon.iter().cycle().skip(1));
    let perimeter: f32 = sides().map(|(a, b)| a.distance(*b)).sum();
    let point = |index: usize| {
        let mut left = perimeter * index as f32 / OUTLINE_POINTS as f32;
        let within = sides().find_map(|(a, b)| {
            left -= a.distance(*b);
            (left < 0.0).then(|| b.move_towards(*a, -left))
        });
        within.unwrap_or(polygon[0])
    };
    ((0..OUTLINE_POINTS).map(point).collect(), perimeter)
}

/// Appends the record of the stone `index`. `depths` is each pixel's distance from the joints.
fn push_stone(table: &mut StructureTable, found: &Segmentation, depths: &Grid<i32>, index: usize, scale: Vec2) {
    let (stone, limit) = (&found.elements[index], found.size().max_element());
    let depth = |p: IVec2| depths.extended(p, found.wrap);
    let centrality = |p: &&IVec2| (depth(**p), -(p.as_vec2().distance_squared(stone.center) as i32));
    let deepest = stone.pixels.iter().max_by_key(centrality).copied().unwrap_or_default();
    let center = deepest.as_vec2() + 0.5;
    let in_cell = |p: IVec2| found.cells.locate(p, found.wrap).is_some_and(|p| found.cells[p] == index as u32);
    let ray = |ray: usize| libm::sincosf(TAU * ray as f32 / RAYS as f32);
    let ends =
        (0..RAYS).map(ray).map(|(y, x)| Vec2::new(x, y)).map(|ray| center + ray * reach(center, ray, limit, in_cell));
    let (outline, perimeter) = evenly_spaced(&ends.collect::<Vec<_>>());
    let inradius = outline.iter().map(|point| point.distance(center)).fold(f32::MAX, f32::min);
    let rim = (inradius - (1.0 - RIM_SHARE) * depth(deepest) as f32).max(1.0);

    // The middle is a rectangle, grown a side at a time while it stays well inside the stone.
    let is_inner = |p: IVec2| in_cell(p) && 4 * depth(p) > depth(deepest);
    let mut bounds = [deepest; 2];
    for side in (0..4).cycle().take(4 * (stone.bounds[1] - stone.bounds[0]).max_element() as usize) {
        let (end, axis) = (side / 2, side % 2);
        let mut next = bounds[end];
        next[axis] += 2 * end as i32 - 1;
        let on_side = |along: i32| if axis == 0 { next.with_y(along) } else { next.with_x(along) };
        if (bounds[0][1 - axis]..=bounds[1][1 - axis]).map(on_side).all(is_inner) {
            bounds[end] = next;
        }
    }
    table.push_point(bounds[0].as_vec2() * scale);
    table.push_point((bounds[1] - bounds[0] + 1).as_vec2() * scale);
    table.push_point(Vec2::new(perimeter, rim) * scale.x);
    for (i, &point) in outline.iter().enumerate() {
        let tangent = outline[(i + 1) % OUTLINE_POINTS] - outline[(i + OUTLINE_POINTS - 1) % OUTLINE_POINTS];
        let inward = (center - point).normalize_or(Vec2::X);
        let cosine = tangent.normalize_or_zero().perp_dot(inward).abs().max(0.5);
        table.push_point(point * scale);
        table.push_point(point.move_towards(center, rim / cosine) * scale);
    }
}

/// The table and the template's constants, or `None` if the photo has no whole stone. `scale` is the exemplar's texels
/// to a pixel of `found`, and `period` the length of a closed curve in texels.
pub fn tabulate(
    found: &Segmentation,
    is_clear: &dyn Fn(u32) -> bool,
    scale: Vec2,
    period: Option<f32>,
) -> Option<(StructureTable, Value)> {
    let is_whole =
        |(index, stone): &(usize, &Element)| !stone.is_cut && !stone.endless.any() && is_clear(*index as u32);
    let whole =
        Some(found.elements.iter().enumerate().filter(is_whole).collect::<Vec<_>>()).filter(|all| !all.is_empty())?;
    let areas = || whole.iter().map(|(_, stone)| stone.pixels.len() as f32);
    let median = Ranks::new(areas()).at(0.5);
    let large = whole.iter().filter(|(_, stone)| stone.pixels.len() as f32 >= MIN_AREA * median).take(MAX_STONES);

    // Cells that touch with no joint between them still end there.
    let is_edge =
        |p: IVec2| IVec2::AXES.iter().any(|&step| found.cells.extended(p + step, found.wrap) != found.cells[p]);
    let edges = Grid::from_fn(found.size(), |p| found.joints[p] || is_edge(p));
    let (depths, mut table) = (filter::clearance(Some(&edges), found.size(), found.wrap), StructureTable::default());
    for (index, _) in large.clone() {
        push_stone(&mut table, found, &depths, *index, scale);
    }

    let extent: Vec2 = whole.iter().map(|(_, stone)| (stone.bounds[1] - stone.bounds[0] + 1).as_vec2()).sum();
    let (side, aspect) =
        ((areas().sum::<f32>() / whole.len() as f32 / SECTION_AREA).sqrt(), (extent.x / extent.y).sqrt());
    let size = Vec2::new(side * aspect, side / aspect) * scale;
    // A square cell has a share `4 * width / side` of its area within `width` of its border.
    let joint_share = found.joints.data.iter().filter(|&&is_joint| is_joint).count() as f32 / edges.data.len() as f32;
    let around = period.map(|period| (period / size.x).round().max(1.0));
    let constants = json!({
        "kind": "stones",
        "stones": large.count(),
        "cell": [period.zip(around).map_or(size.x, |(period, count)| (period / count).max(1.0)), size.y, size.x],
        "around": around,
        "half_joint": (joint_share * side / 4.0).max(0.5) * scale.x,
        "outline_points": OUTLINE_POINTS,
    });
    Some((table, constants))
}
