//! Agglomerative merging of watershed basins, weakest border first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use glam::BVec2;

use super::planes::FeaturePlane;
use super::watershed::Partition;

/// Merging stops where the borders' mean strength times their length to this power is greatest. The weakest border
/// that is kept then has about one minus this of the mean strength. Less merges more stones, and splits fewer.
const LENGTH_EXPONENT: f64 = 0.42;

/// The border between two regions.
#[derive(Clone, Copy)]
struct Border {
    regions: [u32; 2],
    /// The sum of the joint strength along it.
    sum: f32,
    /// In pixel sides. It is 0 once the border has been removed.
    length: u32,
}

impl Border {
    fn other(&self, region: u32) -> u32 {
        self.regions[0] ^ self.regions[1] ^ region
    }
}

/// A region adjacency graph.
struct RegionGraph {
    borders: Vec<Border>,
    /// For each region, the indices of its borders. Some may have been removed.
    around: Vec<Vec<u32>>,
    /// For each region, how many of its pixels look like stone.
    areas: Vec<u32>,
    min_area: u32,
}

impl RegionGraph {
    fn new(basins: &Partition, strength: &FeaturePlane, wrap: BVec2, min_area: u32) -> Self {
        let (labels, mut borders) = (&basins.labels.data, Vec::<Border>::new());
        let mut around: Vec<Vec<u32>> = (0..basins.count).map(|_| Vec::with_capacity(8)).collect();
        basins.for_each_crossing(wrap, |i, j| {
            let (regions, sum) = ([labels[i], labels[j]], strength.data[i].max(strength.data[j]));
            let mut known = around[regions[0] as usize].iter().rev();
            if let Some(&index) = known.find(|&&index| borders[index as usize].other(regions[0]) == regions[1]) {
                borders[index as usize].sum += sum;
                borders[index as usize].length += 1;
            } else {
                regions.iter().for_each(|&region| around[region as usize].push(borders.len() as u32));
                borders.push(Border { regions, sum, length: 1 });
            }
        });
        let mut areas = vec![0; basins.count];
        labels.iter().zip(&strength.data).for_each(|(&label, &value)| areas[label as usize] += u32::from(value < 0.5));
        Self { borders, around, areas, min_area }
    }

    fn is_between_stones(&self, border: Border) -> bool {
        border.regions.iter().all(|&region| self.areas[region as usize] >= self.min_area)
    }

    /// The order of removal: first the borders of regions too small for a stone, then by mean strength.
    fn priority(&self, index: u32) -> Reverse<u64> {
        let border = self.borders[index as usize];
        let mean = (border.sum / border.length as f32 + 4.0).to_bits();
        Reverse(u64::from(self.is_between_stones(border)) << 63 | u64::from(mean) << 32 | u64::from(index))
    }

    /// Merges the regions on both sides of a border, and queues the borders that this joins. Returns the region that
    /// is gone and the one that is kept.
    fn remove(&mut self, index: u32, queue: &mut BinaryHeap<Reverse<u64>>) -> [u32; 2] {
        let [mut gone, mut kept] = self.borders[index as usize].regions;
        if self.around[gone as usize].len() > self.around[kept as usize].len() {
            (gone, kept) = (kept, gone);
        }
        self.borders[index as usize].length = 0;
        self.areas[kept as usize] += self.areas[gone as usize];
        self.around[kept as usize].retain(|&index| self.borders[index as usize].length > 0);
        for moved in std::mem::take(&mut self.around[gone as usize]) {
            let border = self.borders[moved as usize];
            if border.length == 0 {
                continue;
            }
            let neighbor = border.other(gone);
            let mut known = self.around[kept as usize].iter().copied();
            if let Some(twin) = known.find(|&index| self.borders[index as usize].other(kept) == neighbor) {
                self.borders[twin as usize].sum += border.sum;
                self.borders[twin as usize].length += border.length;
                self.borders[moved as usize].length = 0;
                queue.push(self.priority(twin));
            } else {
                self.borders[moved as usize].regions = [kept, neighbor];
                self.around[kept as usize].push(moved);
            }
        }
        [gone, kept]
    }
}

/// Divides a picture into cells along the crests of `strength`, which is about 0 on stones and 1 in joints, and never
/// below -4. Each cell has at least `min_area` pixels of stone.
pub fn cells(strength: &FeaturePlane, wrap: BVec2, min_area: u32) -> Partition {
    let mut basins = Partition::basins(strength, wrap);
    let mut graph = RegionGraph::new(&basins, strength, wrap, min_area);
    let mut queue: BinaryHeap<_> = (0..graph.borders.len() as u32).map(|index| graph.priority(index)).collect();
    let mut sum: f64 = graph.borders.iter().map(|border| f64::from(border.sum)).sum();
    let mut length: u32 = graph.borders.iter().map(|border| border.length).sum();
    let (mut merges, mut best) = (Vec::new(), (0.0, usize::MAX));
    while let Some(queued) = queue.pop() {
        let index = queued.0 as u32;
        let border = graph.borders[index as usize];
        if border.length == 0 {
            continue;
        }
        if graph.priority(index) != queued {
            queue.push(graph.priority(index));
            continue;
        }
        if graph.is_between_stones(border) {
            let score = sum * libm::pow(f64::from(length), LENGTH_EXPONENT - 1.0);
            if score > best.0 {
                best = (score, merges.len());
            }
        }
        sum -= f64::from(border.sum);
        length -= border.length;
        merges.push(graph.remove(index, &mut queue));
    }
    let mut parents: Vec<u32> = (0..basins.count as u32).collect();
    merges.iter().take(best.1).for_each(|&[gone, kept]| parents[gone as usize] = kept);
    basins.merge(&parents);
    basins
}
