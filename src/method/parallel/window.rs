//! Rectangles of the infinite canvas, and the padding that makes a window independent of its borders
//! (Lefebvre and Hoppe 2005, §3.4).

use glam::{I64Vec2, IVec2};

use crate::raster::points;

/// A rectangle of texels of one level.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Window {
    pub origin: I64Vec2,
    pub size: IVec2,
}

impl Window {
    pub fn between(low: I64Vec2, high: I64Vec2) -> Self {
        Self { origin: low, size: (high - low).as_ivec2() }
    }

    pub fn end(self) -> I64Vec2 {
        self.origin + self.size.as_i64vec2()
    }

    pub fn padded(self, padding: IVec2) -> Self {
        Self { origin: self.origin - padding.as_i64vec2(), size: self.size + 2 * padding }
    }

    /// The texels of a grid `factor` times coarser that this one touches.
    pub fn coarser(self, factor: i32) -> Self {
        let factor = I64Vec2::splat(factor.into());
        Self::between(self.origin.div_euclid(factor), (self.end() + factor - 1).div_euclid(factor))
    }

    pub fn finer(self, factor: i32) -> Self {
        Self { origin: self.origin * i64::from(factor), size: self.size * factor }
    }

    pub fn contains(self, other: Self) -> bool {
        self.origin.cmple(other.origin).all() && self.end().cmpge(other.end()).all()
    }

    /// What is left of this window without `other`, as up to four strips.
    pub fn without(self, other: Self) -> Vec<Self> {
        let (low, high) = (self.origin.max(other.origin), self.end().min(other.end()));
        if low.cmpge(high).any() {
            return vec![self];
        }
        let (start, end) = (self.origin, self.end());
        let strips = [
            Self::between(start, end.with_y(low.y)),
            Self::between(start.with_y(high.y), end),
            Self::between(start.with_y(low.y), high.with_x(low.x)),
            Self::between(low.with_x(high.x), end.with_y(high.y)),
        ];
        strips.into_iter().filter(|strip| strip.size.min_element() > 0).collect()
    }
}

/// The phases of the `side` by `side` subpasses of one pass, in an order that keeps consecutive ones apart.
pub fn subpass_order(side: i32) -> Vec<IVec2> {
    let order: &[i32] = match side {
        1 => &[0],
        2 => &[0, 3, 2, 1],
        3 => &[0, 4, 8, 1, 5, 6, 2, 3, 7],
        _ => &[0, 10, 8, 2, 5, 15, 13, 7, 4, 14, 12, 6, 1, 11, 9, 3],
    };
    order.iter().map(|index| IVec2::new(index % side, index / side)).collect()
}

/// The radius of influence of `passes` correction passes of `side` by `side` subpasses, in texels: the padding that a
/// window needs to be unaffected by its own border.
pub fn influence(side: i32, passes: i32) -> IVec2 {
    let stencil =
        points(IVec2::splat(5)).map(|p| p - 2).filter(|p| p.abs().max_element() < 2 || p.abs().min_element() == 1);
    let slot = |phase: IVec2| phase.rem_euclid(IVec2::splat(side)).dot(IVec2::new(1, side)) as usize;
    let mut reach = vec![IVec2::ZERO; (side * side) as usize];
    for phase in subpass_order(side).repeat(passes as usize) {
        reach[slot(phase)] =
            stencil.clone().map(|step| reach[slot(phase + step)] + step.abs()).fold(IVec2::ZERO, IVec2::max);
    }
    reach.into_iter().fold(IVec2::ZERO, IVec2::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_subpasses_influence_spreads_two_texels_a_pass() {
        assert_eq!(influence(1, 3), IVec2::splat(6));
        assert!(influence(2, 2).cmple(IVec2::splat(16)).all());
    }

    #[test]
    fn strips_cover_exactly_what_is_new() {
        let window = |x, y| Window { origin: I64Vec2::new(x, y), size: IVec2::new(10, 8) };
        let area = |strips: Vec<Window>| strips.iter().map(|strip| strip.size.element_product()).sum::<i32>();
        assert_eq!(area(window(-3, 2).without(window(0, 0))), 80 - 7 * 6);
        assert_eq!(area(window(50, 0).without(window(0, 0))), 80);
        assert_eq!(area(window(0, 0).without(window(0, 0))), 0);
    }
}
