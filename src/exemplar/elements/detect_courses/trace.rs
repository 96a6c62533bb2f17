//! Follows a joint across strips by dynamic programming, and measures its width.

use glam::Vec4;

use super::features::{confine, magnitude};

/// The offset in each of `count` strips, within `reach` of 0, that maximizes the sum of `score(strip, offset)` less
/// `stiffness` times the squared steps between strips. If it `wraps`, the last strip leads to the first.
pub fn best_path(count: usize, reach: i32, stiffness: f32, wraps: bool, score: impl Fn(usize, i32) -> f32) -> Vec<i32> {
    // A path that starts half a turn early and ends half a turn late closes on itself.
    let (lead, states) = (if wraps { count / 2 } else { 0 }, 2 * reach as usize + 1);
    let steps = count + 2 * lead;
    let mut totals = vec![0.0_f32; (steps + 1) * states];
    let best_before = |row: &[f32], state: usize| {
        let options = (state.saturating_sub(2)..(state + 3).min(states))
            .map(|from| (row[from] - stiffness * from.abs_diff(state).pow(2) as f32, from));
        options.fold((f32::MIN, state), |best, option| if option.0 > best.0 { option } else { best })
    };
    for step in 0..steps {
        let (before, row) = totals[step * states..].split_at_mut(states);
        for (state, offset) in (-reach..=reach).enumerate() {
            row[state] = best_before(before, state).0 + score((step + count - lead) % count, offset);
        }
    }
    let last = &totals[steps * states..];
    let mut state = (0..states).max_by(|&a, &b| last[a].total_cmp(&last[b])).unwrap_or(0);
    let mut path = vec![0; steps];
    for step in (0..steps).rev() {
        path[step] = state as i32 - reach;
        state = best_before(&totals[step * states..], state).1;
    }
    path[lead..lead + count].to_vec()
}

/// Linear interpolation between `values`, which are at half-integer positions.
pub fn interpolate(values: &[f32], at: f32, wraps: bool) -> f32 {
    let first = (at - 0.5).floor();
    let [a, b] = [0, 1].map(|step| values[confine(first as i32 + step, values.len(), wraps)]);
    a + (b - a) * (at - 0.5 - first)
}

/// Where the joints are, in relation to the lines that were traced along them. In pixels.
#[derive(Debug, Clone, Copy)]
pub struct JointSection {
    pub shift: f32,
    pub width: f32,
}

impl JointSection {
    /// The full width at half maximum of the mean cross-section. `color(offset)` is the mean colour at an offset from
    /// the lines, and `spacing` is the size of an element.
    pub fn measure(spacing: f32, color: impl Fn(i32) -> Vec4) -> Self {
        let reach = ((0.3 * spacing) as i32).clamp(2, 24);
        let face = (color(-reach - 1) + color(reach + 1)) / 2.0;
        let section: Vec<Vec4> = (-reach..=reach).map(|offset| color(offset) - face).collect();
        let contrast = |i: usize| magnitude(section[i]);
        let near = reach as usize / 2..=(3 * reach as usize).div_ceil(2);
        let weighted = |i: usize| contrast(i) / (1.0 + 0.5 * i.abs_diff(reach as usize) as f32 / reach as f32);
        let peak = near.max_by(|&a, &b| weighted(a).total_cmp(&weighted(b))).unwrap_or(0);
        let is_joint = |&i: &usize| contrast(i) > 0.45 * contrast(peak);
        let first = peak - (0..peak).rev().take_while(is_joint).count();
        let last = peak + (peak + 1..section.len()).take_while(is_joint).count();
        if contrast(peak) < MIN_CONTRAST {
            return Self { shift: 0.0, width: 1.0 };
        }
        Self { shift: (first + last) as f32 / 2.0 - reach as f32, width: (last - first + 1) as f32 }
    }
}

/// Joints whose mean colour differs from that of the elements by less, in mean gradients, are hairlines.
const MIN_CONTRAST: f32 = 0.8;
