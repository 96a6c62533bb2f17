//! A rectangle of values of any type.

use std::ops::{Index, IndexMut};

use glam::{BVec2, IVec2};
use rayon::prelude::*;

/// Values in rows, top row first.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Grid<T> {
    pub size: IVec2,
    pub data: Vec<T>,
}

/// Every point of a rectangle of `size`, in row order.
pub fn points(size: IVec2) -> impl Iterator<Item = IVec2> + Clone {
    (0..size.y).flat_map(move |y| (0..size.x).map(move |x| IVec2::new(x, y)))
}

impl<T: Copy + Send + Sync> Grid<T> {
    pub fn filled(size: IVec2, value: T) -> Self {
        Self { size, data: vec![value; size.x as usize * size.y as usize] }
    }

    /// Calls `value` for every point, on all threads.
    pub fn from_fn(size: IVec2, value: impl Fn(IVec2) -> T + Sync) -> Self {
        let mut grid = Self::filled(size, value(IVec2::ZERO));
        let rows = grid.data.par_chunks_mut(size.x as usize).enumerate();
        rows.with_min_len((4096 / size.x as usize).max(1)).for_each(|(y, row)| {
            row.iter_mut().enumerate().for_each(|(x, out)| *out = value(IVec2::new(x as i32, y as i32)));
        });
        grid
    }

    pub fn map<U: Send>(&self, f: impl Fn(T) -> U + Sync) -> Grid<U> {
        Grid { size: self.size, data: self.data.par_iter().with_min_len(4096).map(|&value| f(value)).collect() }
    }

    pub fn contains(&self, p: IVec2) -> bool {
        p.cmpge(IVec2::ZERO).all() && p.cmplt(self.size).all()
    }

    pub fn clamped(&self, p: IVec2) -> T {
        self[p.clamp(IVec2::ZERO, self.size - 1)]
    }

    /// The value at any point: the grid repeats along the axes in `wrap`, and is mirrored along the others.
    pub fn extended(&self, p: IVec2, wrap: BVec2) -> T {
        if self.contains(p) {
            return self[p];
        }
        let folded = p.rem_euclid(2 * self.size);
        self[IVec2::select(wrap, p.rem_euclid(self.size), folded.min(2 * self.size - 1 - folded))]
    }

    /// `p` moved into the grid along the axes in `wrap`, or `None` if it lies outside along another.
    pub fn locate(&self, p: IVec2, wrap: BVec2) -> Option<IVec2> {
        if self.contains(p) {
            return Some(p);
        }
        Some(IVec2::select(wrap, p.rem_euclid(self.size), p)).filter(|&p| self.contains(p))
    }

    /// Copies `other` in with its corner at `at`, leaving out what falls outside.
    pub fn paste(&mut self, other: &Self, at: IVec2) {
        let (from, to) = (at.max(IVec2::ZERO), (at + other.size).min(self.size));
        if from.x >= to.x {
            return;
        }
        let width = (to.x - from.x) as usize;
        for y in from.y..to.y {
            let (here, there) = (self.offset(from.with_y(y)), other.offset(from.with_y(y) - at));
            self.data[here..here + width].copy_from_slice(&other.data[there..there + width]);
        }
    }
}

impl<T> Grid<T> {
    /// The point whose index in `data` is `offset`.
    pub fn point(&self, offset: usize) -> IVec2 {
        IVec2::new((offset % self.size.x as usize) as i32, (offset / self.size.x as usize) as i32)
    }

    /// The index of `p` in `data`.
    pub fn offset(&self, p: IVec2) -> usize {
        p.y as usize * self.size.x as usize + p.x as usize
    }
}

impl<T> Index<IVec2> for Grid<T> {
    type Output = T;

    fn index(&self, p: IVec2) -> &T {
        &self.data[self.offset(p)]
    }
}

impl<T> IndexMut<IVec2> for Grid<T> {
    fn index_mut(&mut self, p: IVec2) -> &mut T {
        let offset = self.offset(p);
        &mut self.data[offset]
    }
}

/// Packs two 16-bit numbers into a word, with x in the low half.
pub fn pack_pair(pair: IVec2) -> u32 {
    pair.x as u32 & 0xffff | (pair.y as u32) << 16
}
