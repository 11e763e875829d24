//! An odd loop is a cycle of dependencies with an odd number of `not`. Only such a loop can leave a program
//! without constraints no stable model.

use petgraph::unionfind::UnionFind;

/// Finds the strongly connected components that have an odd loop, in a graph of predicates or of atoms.
///
/// Each node is held twice: as reached by an even number of `not`, and as reached by an odd number. A component
/// has an odd loop exactly if its edges lead from one copy of a node to the other.
pub struct OddLoops(UnionFind<usize>);

impl OddLoops {
    pub fn new(nodes: usize) -> OddLoops {
        OddLoops(UnionFind::new(2 * nodes))
    }

    /// Adds an edge. Both of its ends must lie in the same strongly connected component.
    pub fn add_edge(&mut self, head: usize, goal: usize, is_negated: bool) {
        let reached = 2 * goal + usize::from(is_negated);
        self.0.union(2 * head, reached);
        self.0.union(2 * head + 1, reached ^ 1);
    }

    /// Says whether the component of this node has an odd loop.
    pub fn passes_through(&self, node: usize) -> bool {
        self.0.equiv(2 * node, 2 * node + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::OddLoops;

    #[test]
    fn a_ring_is_odd_if_it_has_an_odd_number_of_negations() {
        for signs in 0..32u32 {
            let mut loops = OddLoops::new(6);
            (0..5).for_each(|node| loops.add_edge(node, (node + 1) % 5, signs >> node & 1 == 1));
            assert!((0..5).all(|node| loops.passes_through(node) == (signs.count_ones() % 2 == 1)));
            assert!(!loops.passes_through(5));
        }
    }

    #[test]
    fn a_chord_can_make_an_even_ring_odd() {
        let mut loops = OddLoops::new(2);
        loops.add_edge(0, 1, true);
        loops.add_edge(1, 0, true);
        assert!(!loops.passes_through(0));
        loops.add_edge(0, 1, false);
        assert!(loops.passes_through(0));
    }
}
