//! The table of a solid that is laid in courses. See `templates/solid/courses.wgsl` for its layout.
//!
//! The solid repeats the photo's courses and head joints, which keeps its bond. Each place then shows one of the photo's
//! bricks of about its size, at random.

use glam::{Vec2, Vec2Swizzles};
use serde_json::{Value, json};

use super::table::StructureTable;
use crate::exemplar::elements::{Block, Course, Coursing};
use crate::hash;
use crate::raster::statistics::Ranks;

/// The most courses, and the most blocks of one course, that are taken from a photo. They bound the table's size.
const MAX_COUNT: usize = 64;
/// The most places in a course around a closed curve. A longer course repeats.
const MAX_PLACES: usize = 1024;
/// The points along each of a block's bed joints. More follow wavier joints.
const BED_POINTS: usize = 5;
/// The blocks that may take the place of each one. More repeat less.
const SUBSTITUTES: usize = 32;
/// The numbers in a block's record: its size, its bed joints and its substitutes.
const RECORD: usize = 2 + 4 * BED_POINTS + SUBSTITUTES;
/// How much a substitute's length and height may differ, as a ratio. More gives more variety, and stretches more.
const MAX_SIZE_RATIO: f32 = 1.2;
/// A course within this fraction of a whole number of median bricks is fitted to it, so that the bond does not drift.
const MAX_BOND_FIT: f32 = 0.08;

/// A course of the photo, and those of its blocks that may be copied.
type Row<'a> = (&'a Course, Vec<&'a Block>);

fn rows<'a>(coursing: &'a Coursing, is_clear: &dyn Fn(u32) -> bool) -> Vec<Row<'a>> {
    let is_usable = |block: &&Block| {
        (block.is_whole || coursing.wrap.all()) && block.length() >= 2.0 && block.elements.iter().all(|&e| is_clear(e))
    };
    let usable = coursing.courses.iter().filter(|course| course.is_usable() && course.height >= 2.0);
    let rows = usable.map(|course| (course, course.blocks.iter().filter(is_usable).take(MAX_COUNT).collect()));
    let mut rows: Vec<Row> = rows.filter(|(_, blocks): &Row| !blocks.is_empty()).take(MAX_COUNT).collect();
    // A running bond repeats after an even number of courses.
    if !coursing.wrap.y && rows.len() > 2 {
        rows.truncate(rows.len() / 2 * 2);
    }
    rows
}

/// Appends the record of each block, in the order of `rows`.
fn push_blocks(table: &mut StructureTable, rows: &[Row], coursing: &Coursing, scale: Vec2) {
    let all: Vec<_> =
        rows.iter().flat_map(|(course, blocks)| blocks.iter().map(move |block| (course, block))).collect();
    let sizes: Vec<Vec2> = all.iter().map(|(course, block)| Vec2::new(block.length(), course.height)).collect();
    let first = table.0.len();
    for (index, ((course, block), &size)) in all.iter().zip(&sizes).enumerate() {
        table.push_point(size * scale.x);
        for step in 0..BED_POINTS {
            for down in [0.0, 1.0] {
                let (left, right) = (block.left.at(down), block.right.at(down));
                let point = course.point(left + (right - left) * step as f32 / (BED_POINTS - 1) as f32, down);
                table.push_point(if coursing.is_upright { point.yx() } else { point } * scale);
            }
        }
        let is_similar = |&other: &usize| (sizes[other] / size).max(size / sizes[other]).max_element() < MAX_SIZE_RATIO;
        let mut similar: Vec<usize> = (0..all.len()).filter(|other| *other == index || is_similar(other)).collect();
        similar.sort_by_key(|&other| hash::fold(hash::fold(1, index as u32), other as u32));
        table.0.extend(similar.iter().cycle().take(SUBSTITUTES).map(|other| (first + other * RECORD) as f32));
    }
}

/// The blocks of one repeat of a course, as indices into `lengths`, and the length that they are fitted to.
fn repeat(lengths: &[f32], median: f32, period: Option<f32>) -> (Vec<usize>, f32) {
    let total: f32 = lengths.iter().sum();
    let Some(period) = period else {
        let fitted = median * lengths.len() as f32;
        return (
            (0..lengths.len()).collect(),
            if (fitted / total - 1.0).abs() < MAX_BOND_FIT { fitted } else { total },
        );
    };
    let mean = total / lengths.len() as f32;
    let period = period / (period / (MAX_PLACES as f32 * mean.min(256.0))).ceil().max(1.0);
    let count = ((period / if (mean / median - 1.0).abs() < MAX_BOND_FIT { median } else { mean }).round()).max(1.0);
    ((0..lengths.len()).cycle().take(count as usize).collect(), period)
}

/// The table and the template's constants, or `None` if the photo has no whole block. `scale` is the exemplar's texels
/// to a pixel of `coursing`, and `period` the length of a closed curve in texels.
pub fn tabulate(
    coursing: &Coursing,
    is_clear: &dyn Fn(u32) -> bool,
    scale: Vec2,
    period: Option<f32>,
) -> Option<(StructureTable, Value)> {
    let rows = Some(rows(coursing, is_clear)).filter(|rows| !rows.is_empty())?;
    let lengths = |blocks: &[&Block]| blocks.iter().map(|block| block.length() * scale.x).collect::<Vec<_>>();
    let median = Ranks::new(rows.iter().flat_map(|(_, blocks)| lengths(blocks))).at(0.5);

    let mut table = StructureTable(vec![0.0]);
    for (course, _) in &rows {
        table.0.push(table.0[table.0.len() - 1] + course.height * scale.x);
    }
    let (height, headers) = (table.0[rows.len()] / rows.len() as f32, table.0.len());
    table.0.resize(headers + 3 * rows.len(), 0.0);
    let mut record = table.0.len();
    push_blocks(&mut table, &rows, coursing, scale);
    for (index, (_, blocks)) in rows.iter().enumerate() {
        let lengths = lengths(blocks);
        let (places, length) = repeat(&lengths, median, period);
        let stretch = length / places.iter().map(|&place| lengths[place]).sum::<f32>();
        let header = [table.end(), places.len() as f32, blocks[0].left.mean() * scale.x * stretch];
        table.0[headers + 3 * index..][..3].copy_from_slice(&header);
        table.0.push(0.0);
        for &place in &places {
            table.0.push(table.0[table.0.len() - 1] + lengths[place] * stretch);
        }
        table.0.extend(places.iter().map(|place| (record + place * RECORD) as f32));
        record += blocks.len() * RECORD;
    }
    let constants = json!({
        "kind": "courses",
        "courses": rows.len(),
        // A brick is half as deep as it is long. A cube or a plank is nearer to its height.
        "depth": (median / 2.0).clamp(height, 2.0 * height),
        "rim": 0.5 * coursing.joint_width * scale.x + 0.15 * height.min(median),
        "is_loop": period.is_some(),
        "bed_points": BED_POINTS,
        "substitutes": SUBSTITUTES,
    });
    Some((table, constants))
}
