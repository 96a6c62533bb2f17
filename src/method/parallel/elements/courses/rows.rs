//! Rows of rectangles: those of a regular bond, and those that are drawn from the photo's lengths.

use glam::{Vec2, Vec4};

use super::bond::{self, RegularBond, circular};
use super::library::{BlockLibrary, LibraryCourse, stretch};
use super::strip::Strip;
use crate::exemplar::elements::Coursing;
use crate::hash::Stream;
use crate::method::parallel::elements::slots::Fit;
use crate::raster::statistics::Ranks;

/// A block can lie in a row whose height differs from its own by up to this share.
const HEIGHT_TOLERANCE: f32 = 0.09;
/// The blocks that are tried for each place in a row. More keep the stagger and the even use of blocks better.
const BLOCK_TRIALS: usize = 6;
/// A row is tried until about this many blocks have been laid, within the two limits. More close it with less stretch.
const ROW_EFFORT: f32 = 500.0;
const ROW_TRIALS: [f32; 2] = [4.0, 64.0];
/// The orders of courses that are tried.
const STACK_TRIALS: usize = 24;
/// A block may be laid longer or shorter by this share, to improve the stagger.
const LENGTH_SLACK: f32 = 0.025;
/// The last this many blocks of a row stretch so that it closes.
const CLOSING_BLOCKS: usize = 8;
/// Costs, against that of one head joint that lies right over another: stretching by 100%, and using a block once more.
const STRETCH_WEIGHT: f32 = 25.0;
const USAGE_WEIGHT: f32 = 0.35;

/// A rectangle in a row.
#[derive(Clone, Default)]
pub struct RowPiece {
    pub size: Vec2,
    /// The index in the library of the block that it was measured for.
    pub model: Option<usize>,
    /// Whether the photo has that block here.
    pub is_in_place: bool,
    /// The appearance that a pattern of kinds wants here.
    pub kind: Option<Vec4>,
    /// Its one fit, if it has no choice.
    pub only: Option<Fit>,
    pub strip: Option<Strip>,
}

/// Pieces that close a loop.
pub struct Row {
    /// The x at which the first begins.
    pub start: f32,
    pub pieces: Vec<RowPiece>,
}

impl Row {
    /// The x at which each piece begins.
    pub fn heads(&self) -> impl Iterator<Item = f32> {
        self.pieces.iter().scan(self.start, |x, piece| Some(std::mem::replace(x, *x + piece.size.x)))
    }
}

/// The range of distances, in the photo, from a head joint to the nearest in the course above.
#[derive(Clone, Copy)]
pub struct Stagger([f32; 2]);

impl Stagger {
    pub fn of(coursing: &Coursing) -> Self {
        let heads: Vec<Vec<f32>> = coursing.courses.iter().map(|course| bond::heads(coursing, course)).collect();
        let period = if coursing.wrap.x { coursing.size.x } else { 4.0 * coursing.size.x };
        let mut distances = Vec::new();
        for (above, below) in heads.iter().zip(&heads[1..]) {
            let nearest = |&x: &f32| above.iter().map(|&other| circular(x, other, period).abs()).reduce(f32::min);
            distances.extend(below.iter().filter_map(nearest));
        }
        let distances = Ranks::new(distances.into_iter());
        Self([distances.at(0.2), 1.3 * distances.at(0.9) + 2.0])
    }

    /// 0 for a joint at `x` that keeps the photo's stagger to the sorted `heads` of a row of `length`, and up to 1.
    fn cost(self, x: f32, heads: &[f32], length: f32) -> f32 {
        let next = heads.partition_point(|&head| head < x.rem_euclid(length));
        let beside = [next, next + heads.len().max(1) - 1].map(|index| heads.get(index % heads.len().max(1)));
        let distance = beside.into_iter().flatten().map(|&head| circular(x, head, length).abs()).reduce(f32::min);
        let Self([least, most]) = self;
        distance.map_or(0.0, |distance| (1.0 - distance / least.max(0.1)).max(distance / most - 1.0).clamp(0.0, 1.0))
    }
}

impl RegularBond {
    /// The output's row of this `index`, over `columns` full periods and stretched by `scale`.
    pub fn row(&self, index: usize, columns: usize, scale: Vec2) -> Row {
        let (model, periods) = (&self.rows[self.model(index)], (self.full_period() / self.period).round() as usize);
        let head = |i: usize| model.heads[i % model.heads.len()] + (i / model.heads.len()) as f32 * self.period;
        let piece = |i: usize| RowPiece {
            size: Vec2::new(head(i + 1) - head(i), model.height) * scale,
            kind: self.kinds.as_ref().and_then(|kinds| kinds.kind(index, (head(i) + head(i + 1)) / 2.0)),
            ..Default::default()
        };
        Row { start: head(0) * scale.x, pieces: (0..columns * periods * model.heads.len()).map(piece).collect() }
    }
}

/// What a row of unequal blocks must meet.
pub struct RowRequest<'a> {
    /// The course that it is modelled on.
    pub course: &'a LibraryCourse,
    /// Its length and height.
    pub size: Vec2,
    /// Where it begins, if that is not free.
    pub start: Option<f32>,
    /// The blocks with which it begins, as indices into the library.
    pub lead: Vec<usize>,
    /// The rows that it touches.
    pub beside: Vec<&'a Row>,
}

/// Draws rows from a library, and uses its blocks evenly.
pub struct RowDrawer<'a> {
    library: &'a BlockLibrary,
    usage: Vec<f32>,
    pub random: Stream,
}

impl<'a> RowDrawer<'a> {
    pub fn new(library: &'a BlockLibrary, seed: u32) -> Self {
        Self { library, usage: vec![0.0; library.blocks.len()], random: Stream::new(seed) }
    }

    /// Courses whose heights add up to about `height`: first `lead`, and then shuffled rounds of all of them.
    pub fn stack(&mut self, height: f32, lead: &[usize]) -> Vec<usize> {
        let courses = &self.library.courses;
        let mut trial = || {
            let (mut stack, mut deck, mut total): (Vec<usize>, Vec<usize>, f32) = (Vec::new(), lead.to_vec(), 0.0);
            deck.reverse();
            loop {
                if deck.is_empty() {
                    deck = (0..courses.len()).collect();
                    let recent = &stack[stack.len().saturating_sub(courses.len() / 3 + 1)..];
                    deck.sort_by_cached_key(|course| (!recent.contains(course), self.random.bits()));
                }
                let Some(next) =
                    deck.pop().filter(|&next| stack.is_empty() || total + courses[next].height / 2.0 < height)
                else {
                    break;
                };
                total += courses[next].height;
                stack.push(next);
            }
            let pairs: Vec<(usize, usize)> = stack.iter().copied().zip(stack.iter().copied().cycle().skip(1)).collect();
            let twins = pairs.iter().filter(|(a, b)| a == b).count();
            let repeats = (1..pairs.len().min(64)).filter(|&i| pairs[..i].contains(&pairs[i])).count();
            (STRETCH_WEIGHT * stretch(total, height) + twins as f32 + 0.2 * repeats as f32, stack)
        };
        (0..STACK_TRIALS).map(|_| trial()).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
    }

    /// One greedy attempt at a row: its cost, its start, and each block with its length.
    fn attempt(
        &mut self,
        request: &RowRequest,
        blocks: &[usize],
        beside: &[Vec<f32>],
    ) -> (f32, f32, Vec<(usize, f32)>) {
        let (library, length) = (self.library, request.size.x);
        let stagger = |x: f32| beside.iter().map(|heads| library.stagger.cost(x, heads, length)).sum::<f32>();
        let free_start = |random: &mut Stream| {
            let starts = (0..BLOCK_TRIALS).map(|_| random.unit() * length);
            starts.min_by(|&a, &b| stagger(a).total_cmp(&stagger(b))).unwrap_or(0.0)
        };
        let start = request.start.unwrap_or_else(|| free_start(&mut self.random));
        let (mut usage, mut laid, mut total, mut overuse) = (self.usage.clone(), Vec::new(), 0.0, 0.0);
        let mut lead = request.lead.iter().map(|&block| (block, library.blocks[block].size.x));
        loop {
            let drawn = (0..BLOCK_TRIALS).map(|_| {
                let block = blocks[self.random.below(blocks.len())];
                (block, library.blocks[block].size.x * (1.0 + LENGTH_SLACK * (2.0 * self.random.unit() - 1.0)))
            });
            let cost = |&(block, length): &(usize, f32)| USAGE_WEIGHT * usage[block] + stagger(start + total + length);
            let next = lead.next().or_else(|| drawn.min_by(|a, b| cost(a).total_cmp(&cost(b))));
            let Some(next) = next.filter(|next| laid.is_empty() || total + next.1 / 2.0 < length) else { break };
            (total, overuse) = (total + next.1, overuse + usage[next.0]);
            usage[next.0] += 1.0;
            laid.push(next);
        }
        let count = laid.len();
        let closing = &mut laid[count.saturating_sub(CLOSING_BLOCKS)..];
        let natural: f32 = closing.iter().map(|(_, length)| length).sum();
        let scale = (natural + length - total) / natural;
        closing.iter_mut().for_each(|(_, length)| *length *= scale);
        let heads = laid.iter().scan(start, |x, (_, length)| Some(std::mem::replace(x, *x + length)));
        let cost = heads.map(stagger).sum::<f32>() + USAGE_WEIGHT * overuse / count as f32;
        (cost + STRETCH_WEIGHT * stretch(scale.max(0.01), 1.0), start, laid)
    }

    /// A spliced plank, whose ends are `share` of the way along its course.
    pub fn plank_row(&mut self, request: &RowRequest, share: f32) -> Option<Row> {
        let (LibraryCourse { source, index, plank, .. }, size) = (request.course, request.size);
        let x = plank.as_ref()?.x_at(share);
        let element = self.library.coursing(*source).courses[*index].blocks[0].elements[0];
        let strip = Some(plank.as_ref()?.strip(x, size.x, &mut self.random)?);
        let piece = RowPiece {
            size,
            only: Some(Fit { source: *source, element, distortion: 0.0 }),
            strip,
            ..Default::default()
        };
        Some(Row { start: request.start.unwrap_or_else(|| self.random.unit() * size.x), pieces: vec![piece] })
    }

    /// A row of whole blocks.
    pub fn block_row(&mut self, request: &RowRequest) -> Option<Row> {
        let (library, size) = (self.library, request.size);
        let fits = |&block: &usize| stretch(library.blocks[block].size.y, request.course.height) <= HEIGHT_TOLERANCE;
        let blocks = Some((0..library.blocks.len()).filter(fits).collect::<Vec<_>>()).filter(|all| !all.is_empty())?;
        let sorted_heads = |row: &&Row| {
            let has_joints = row.pieces[0].strip.is_none();
            let mut heads: Vec<f32> = row.heads().filter(|_| has_joints).map(|x| x.rem_euclid(size.x)).collect();
            heads.sort_by(f32::total_cmp);
            heads
        };
        let beside: Vec<Vec<f32>> = request.beside.iter().map(sorted_heads).collect();
        let trials = (ROW_EFFORT * library.mean_length() / size.x).clamp(ROW_TRIALS[0], ROW_TRIALS[1]) as usize;
        let attempts = (0..trials).map(|_| self.attempt(request, &blocks, &beside));
        let (_, start, laid) = attempts.min_by(|a, b| a.0.total_cmp(&b.0))?;
        laid.iter().for_each(|&(block, _)| self.usage[block] += 1.0);
        let piece = |(index, (block, length))| RowPiece {
            size: size.with_x(length),
            model: Some(block),
            is_in_place: index < request.lead.len(),
            ..Default::default()
        };
        Some(Row { start, pieces: laid.into_iter().enumerate().map(piece).collect() })
    }
}
