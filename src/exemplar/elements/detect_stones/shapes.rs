//! The sizes and shapes of regions, from their moments.

use glam::{BVec2, DVec2, IVec2};

use crate::raster::Grid;

/// The moments of a region up to the second order.
#[derive(Clone, Copy, Default)]
pub struct RegionShape {
    pub area: u32,
    /// The pixel from which positions are measured.
    origin: IVec2,
    /// The sums of x, y, xx, xy and yy.
    sums: [i64; 5],
}

/// The shortest equivalent of `offset` in a picture of `size`.
fn shortest(offset: IVec2, size: IVec2, wrap: BVec2) -> IVec2 {
    IVec2::select(wrap, (offset + size / 2).rem_euclid(size) - size / 2, offset)
}

impl RegionShape {
    /// The shapes of the regions `0..count`.
    pub fn of_regions(labels: &Grid<u32>, count: usize, wrap: BVec2) -> Vec<Self> {
        let mut shapes = vec![Self::default(); count];
        Self::accumulate(&mut shapes, labels, wrap, true);
        // Offsets wrap at half the picture, so a large region is right only when measured from near its middle.
        if wrap.any() {
            shapes.iter_mut().for_each(|shape| *shape = Self { origin: shape.centroid(), ..Self::default() });
            Self::accumulate(&mut shapes, labels, wrap, false);
        }
        shapes
    }

    fn accumulate(shapes: &mut [Self], labels: &Grid<u32>, wrap: BVec2, sets_origins: bool) {
        for (y, row) in labels.data.chunks(labels.size.x as usize).enumerate() {
            let mut x = 0;
            for run in row.chunk_by(|a, b| a == b) {
                let (shape, length) = (&mut shapes[run[0] as usize], run.len() as i32);
                let middle = IVec2::new(x + length / 2, y as i32);
                if sets_origins && shape.area == 0 {
                    shape.origin = middle;
                }
                let offset = shortest(middle - shape.origin, labels.size, wrap);
                shape.add_run(offset.with_x(offset.x - length / 2), length);
                x += length;
            }
        }
    }

    fn centroid(&self) -> IVec2 {
        self.origin + IVec2::from([0, 1].map(|axis| (self.sums[axis] / i64::from(self.area.max(1))) as i32))
    }

    fn add_run(&mut self, start: IVec2, length: i32) {
        let [x, y, n] = [start.x, start.y, length].map(i64::from);
        let (sum, squares) = (n * x + n * (n - 1) / 2, n * x * (x + n - 1) + n * (n - 1) * (2 * n - 1) / 6);
        self.sums.iter_mut().zip([sum, n * y, squares, sum * y, n * y * y]).for_each(|(total, term)| *total += term);
        self.area += length as u32;
    }

    /// Both shapes as one, in a picture of `size`.
    pub fn joined(&self, other: &Self, size: IVec2, wrap: BVec2) -> Self {
        let [dx, dy] = shortest(other.origin - self.origin, size, wrap).to_array().map(i64::from);
        let (n, [x, y, xx, xy, yy]) = (i64::from(other.area), other.sums);
        let (moved_x, moved_y) = (x + n * dx, y + n * dy);
        let moved = [moved_x, moved_y, xx + dx * (x + moved_x), xy + dx * y + dy * moved_x, yy + dy * (y + moved_y)];
        Self {
            area: self.area + other.area,
            origin: self.origin,
            sums: std::array::from_fn(|i| self.sums[i] + moved[i]),
        }
    }

    /// The standard deviations along the major and the minor axis.
    fn axes(&self) -> DVec2 {
        let [x, y, xx, xy, yy] = self.sums.map(|sum| sum as f64 / f64::from(self.area.max(1)));
        let (xx, xy, yy) = (xx - x * x + 1.0 / 12.0, xy - x * y, yy - y * y + 1.0 / 12.0);
        let (mean, spread) = (0.5 * (xx + yy), DVec2::new(0.5 * (xx - yy), xy).length());
        DVec2::new((mean + spread).sqrt(), (mean - spread).sqrt())
    }

    /// Its area over that of the ellipse with the same moments: 1 for an ellipse, 0.95 for a rectangle, 0.83 for a
    /// triangle, and less for a concave shape.
    pub fn compactness(&self) -> f32 {
        (f64::from(self.area) / (4.0 * std::f64::consts::PI * self.axes().element_product())) as f32
    }

    /// Its length over its width.
    pub fn elongation(&self) -> f32 {
        (self.axes().x / self.axes().y) as f32
    }
}

/// The area-weighted median of the areas: half of the pixels lie in regions at least this large.
pub fn typical_area(shapes: &[RegionShape]) -> u32 {
    let mut areas: Vec<u32> = shapes.iter().map(|shape| shape.area).collect();
    areas.sort_unstable();
    let (total, mut sum) = (areas.iter().sum::<u32>(), 0);
    let reaches_half = |&area: &u32| {
        sum += area;
        2 * sum >= total
    };
    areas.into_iter().find(reaches_half).unwrap_or(0)
}
