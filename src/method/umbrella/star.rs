//! Star-shaped polygons around the origin (§4), whose vertices lie on fixed rays called *spokes*.
//!
//! The spokes pass through evenly spaced points of the diamond |x| + |y| = 1, so finding the sector of a point costs
//! one division however many there are. Radii use the L1 norm |x| + |y| too, which makes 1 / radius linear along an
//! edge.

use glam::Vec2;

/// The L1 radius of the vertex on each spoke. The number of spokes is a multiple of four.
#[derive(Debug, Clone, PartialEq)]
pub struct StarPolygon(pub Vec<f32>);

/// The pseudo-angle of `p`, from 0 to 1: the distance along the diamond, starting at +x and passing +y first.
pub fn diamond_angle(p: Vec2) -> f32 {
    let x = p.x / p.abs().element_sum().max(1e-12);
    if p.y >= 0.0 { (1.0 - x) / 4.0 } else { (3.0 + x) / 4.0 }
}

/// The point of the diamond on spoke `index` of `count`.
pub fn spoke(index: usize, count: usize) -> Vec2 {
    let angle = (index % count) as f32 / count as f32;
    let x = (4.0 * angle - 2.0).abs() - 1.0;
    Vec2::new(x, (1.0 - x.abs()).copysign(0.5 - angle))
}

/// The two spokes (of `count`) on either side of `p`, and the interpolation weight of the second.
pub fn sector(p: Vec2, count: usize) -> (usize, usize, f32) {
    let along = diamond_angle(p) * count as f32;
    let first = (along as usize).min(count - 1);
    (first, (first + 1) % count, along - first as f32)
}

impl StarPolygon {
    /// A tight polygon of `count` vertices that holds all of `points`. No radius is below `least`.
    pub fn around(points: &[Vec2], count: usize, least: f32) -> Self {
        let mut radii = vec![least; count];
        for &p in points {
            let (first, second, share) = sector(p, count);
            let nearest = if share < 0.5 { first } else { second };
            radii[nearest] = radii[nearest].max(p.abs().element_sum());
        }
        // Where an edge still cuts a point off, move its inner end outward until the edge passes through the point.
        let mut star = Self(radii);
        for &p in points {
            let (first, second, share) = sector(p, count);
            let (low, high, weight) =
                if star.0[first] < star.0[second] { (first, second, 1.0 - share) } else { (second, first, share) };
            if star.relative_radius(p) > 1.0 {
                let radius = p.abs().element_sum();
                let needed = weight / (1.0 / radius - (1.0 - weight) / star.0[high]).max(1e-9);
                star.0[low] = needed.clamp(star.0[low], radius.max(star.0[low]));
            }
        }
        star
    }

    /// The distance of `p` from the origin, divided by that of the contour in the same direction: below 1 inside.
    pub fn relative_radius(&self, p: Vec2) -> f32 {
        let (first, second, share) = sector(p, self.0.len());
        p.abs().element_sum() * ((1.0 - share) / self.0[first] + share / self.0[second])
    }

    pub fn vertices(&self) -> impl Iterator<Item = Vec2> + Clone {
        self.0.iter().enumerate().map(|(index, radius)| spoke(index, self.0.len()) * radius)
    }

    pub fn area(&self) -> f32 {
        self.vertices().zip(self.vertices().cycle().skip(1)).map(|(a, b)| a.perp_dot(b) / 2.0).sum()
    }

    /// The Euclidean distance of each vertex from the origin, blurred by a binomial filter that spans about the
    /// fraction `share` of the contour.
    pub fn smoothed(&self, share: f32) -> Vec<f32> {
        let count = self.0.len();
        let mut lengths: Vec<f32> = self.vertices().map(Vec2::length).collect();
        for _ in 0..((share * count as f32).powi(2) / 6.0).ceil() as usize {
            let blurred =
                |i: usize| (lengths[(i + count - 1) % count] + 2.0 * lengths[i] + lengths[(i + 1) % count]) / 4.0;
            lengths = (0..count).map(blurred).collect();
        }
        lengths
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_square_is_found_exactly() {
        let corners =
            [(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)];
        let star = StarPolygon::around(&corners.map(Vec2::from), 8, 0.1);
        assert!(star.area() == 4.0 && (star.relative_radius(Vec2::new(0.5, -0.2)) - 0.5).abs() < 1e-6);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn no_point_is_cut_off(points in prop::collection::vec((-9f32..9.0, -3f32..3.0), 1..80), quarters in 1usize..20) {
            let points: Vec<Vec2> = points.into_iter().map(Vec2::from).collect();
            let star = StarPolygon::around(&points, 4 * quarters, 0.01);
            let farthest = points.iter().map(|p| p.abs().element_sum()).fold(0.01, f32::max);
            prop_assert!(points.iter().all(|&p| star.relative_radius(p) <= 1.001));
            prop_assert!(star.0.iter().all(|&radius| radius <= farthest));
        }
    }
}
