//! The minimum cut of a small undirected graph, by shortest augmenting paths (Edmonds and Karp 1972).

use std::collections::VecDeque;

const SOURCE: usize = 0;
const SINK: usize = 1;

/// A graph whose nodes 0 and 1 are the source and the sink.
pub struct FlowGraph {
    /// The arcs that leave each node.
    leaving: Vec<Vec<usize>>,
    /// The head and the residual capacity of each arc. Arcs `i` and `i ^ 1` are opposite.
    arcs: Vec<(usize, u32)>,
}

impl FlowGraph {
    pub const TERMINALS: usize = 2;

    pub fn new(nodes: usize) -> Self {
        Self { leaving: vec![Vec::new(); nodes], arcs: Vec::new() }
    }

    pub fn connect(&mut self, a: usize, b: usize, capacity: u32) {
        for (tail, head) in [(a, b), (b, a)] {
            self.leaving[tail].push(self.arcs.len());
            self.arcs.push((head, capacity));
        }
    }

    /// Breadth-first search from the source: the arc by which each node other than the terminals is reached.
    fn search(&self) -> Vec<Option<usize>> {
        let (mut reached_by, mut queue) = (vec![None; self.leaving.len()], VecDeque::from([SOURCE]));
        while let Some(node) = queue.pop_front() {
            for &arc in &self.leaving[node] {
                let (head, capacity) = self.arcs[arc];
                if capacity > 0 && head >= Self::TERMINALS && reached_by[head].is_none() {
                    reached_by[head] = Some(arc);
                    queue.push_back(head);
                }
            }
        }
        reached_by
    }

    /// Pushes flow along every path of one search that ends at the sink. Returns whether there was any.
    fn augment(&mut self, reached_by: &[Option<usize>]) -> bool {
        let (mut augmented, mut path) = (false, Vec::new());
        for index in 0..self.leaving[SINK].len() {
            let tail = |arc: usize| self.arcs[arc ^ 1].0;
            path.clear();
            path.extend(std::iter::successors(Some(self.leaving[SINK][index] ^ 1), |&arc| reached_by[tail(arc)]));
            if path.last().is_some_and(|&first| tail(first) == SOURCE) {
                let flow = path.iter().map(|&arc| self.arcs[arc].1).min().unwrap_or(0);
                for &arc in &path {
                    self.arcs[arc].1 -= flow;
                    self.arcs[arc ^ 1].1 += flow;
                }
                augmented |= flow > 0;
            }
        }
        augmented
    }

    /// For each node, whether it is on the source's side of the cheapest cut.
    pub fn source_side(mut self) -> Vec<bool> {
        loop {
            let reached_by = self.search();
            if !self.augment(&reached_by) {
                return reached_by.iter().enumerate().map(|(node, arc)| node == SOURCE || arc.is_some()).collect();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash;

    #[test]
    fn no_cut_is_cheaper_than_the_one_found() {
        for seed in 0..20 {
            let pairs = (0..9usize).flat_map(|a| (0..a).map(move |b| (a, b)));
            let edges: Vec<_> = pairs.map(|(a, b)| (a, b, hash::fold(seed, (9 * a + b) as u32) % 16 / 4 * 7)).collect();
            let mut graph = FlowGraph::new(9);
            for &(a, b, capacity) in &edges {
                graph.connect(a, b, capacity);
            }
            let cost = |side: &dyn Fn(usize) -> bool| -> u32 {
                edges.iter().filter(|(a, b, _)| side(*a) != side(*b)).map(|edge| edge.2).sum()
            };
            let (found, all) = (graph.source_side(), (0..128).map(|bits| 4 * bits + 1));
            assert_eq!(Some(cost(&|node| found[node])), all.map(|bits| cost(&|node| bits >> node & 1 == 1)).min());
        }
    }
}
