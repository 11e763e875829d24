//! Keeps a level for each node of a ground dependency graph, while its edges come and go.
//!
//! The level of a group of an aggregate is above those of the atoms that it reads, and no node is below one that it
//! depends on. Levels with that property exist unless a cycle passes through a group. An edge that goes leaves them
//! valid. For one that comes, either what depends on it is raised, or what it depends on is lowered, whichever is found
//! to be done first. If neither is done soon, all levels are computed afresh.
//!
//! A graph without groups may have cycles. Its levels only make `#best` faster, so an edge that cannot be met is ignored.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;
use tertium_core::{RowMap, Terms, Word};

use super::layering::{Cycle, Edge, layer};
use crate::incremental::index::{NO_SLOT, Slot};
use crate::incremental::table::{IS, Table};
use crate::rewrite::NodeKind;

pub(super) type Level = i64;

/// A node that has just come has no level yet.
const UNPLACED: Level = Level::MIN;
/// The first try to shift levels may look at this many edges, and each further try at twice as many.
const FIRST_EFFORT: usize = 16;
/// An edge that may be ignored is not worth looking at more edges than this.
const MOST_OPTIONAL_EFFORT: usize = 1024;
/// All levels are computed afresh once the shifts have looked at one in this many edges.
const SHARE: usize = 4;

/// A row of the table of edges has the dependent node at the first end, and its dependency at the second.
#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    Dependent,
    Dependency,
}

/// This says why levels could not be shifted.
enum Obstacle {
    /// The other end of the edge would have to move too.
    Cycle,
    Effort,
}

pub(super) struct Precedence {
    pub kinds: Vec<NodeKind>,
    /// This is set if there are groups, so that every edge has to be met.
    is_binding: bool,
    /// A node is its kind and its known arguments, padded with zeros to this many words.
    width: usize,
    nodes: RowMap,
    /// A node's place in these is its slot in `nodes`.
    levels: Vec<Level>,
    degrees: Vec<u32>,
    /// The tries that ended with an edge ignored have looked at this many edges since all levels were computed.
    wasted: usize,
    node: Vec<Word>,
}

impl Precedence {
    pub fn new(kinds: Vec<NodeKind>) -> Precedence {
        let width = NodeKind::node_width(&kinds);
        let is_binding = kinds.iter().any(NodeKind::is_group);
        let (nodes, (levels, degrees, node)) = (RowMap::new(width), Default::default());
        Precedence { kinds, is_binding, width, nodes, levels, degrees, wasted: 0, node }
    }

    pub fn clear(&mut self) {
        *self = Precedence::new(std::mem::take(&mut self.kinds));
    }

    /// Returns the level of the atom or group of this kind that has these arguments. One with no edges comes first.
    pub fn level(&mut self, kind: u32, args: &[Word]) -> Level {
        let known = self.kinds[kind as usize].known.iter().zip(args).filter(|(known, _)| **known);
        self.node.clear();
        self.node.extend(Word::small(kind.into()).into_iter().chain(known.map(|(_, &arg)| arg)));
        self.node.resize(self.width, Word::small(0).expect("zero is a small integer"));
        self.nodes.get(&self.node).map_or(Level::MIN, |node| self.levels[node as usize])
    }

    /// Computes all levels from the table of edges.
    pub fn load(&mut self, table: &Table, terms: &Terms) -> Result<(), Cycle> {
        self.clear();
        let edges = table.present().map(|slot| self.add(table.row(slot), terms)).collect();
        self.lay_out(edges)
    }

    /// Builds the indexes that changes will need.
    pub fn prepare(&self, table: &mut Table) -> [usize; 2] {
        [0..self.width, self.width..2 * self.width].map(|columns| {
            let index = table.index_on(&Vec::from_iter(columns));
            if !table.indexes[index].is_built {
                table.build(index);
            }
            index
        })
    }

    /// Follows the changes of the table of edges. After a cycle, the levels suit all edges that were there before and
    /// still are, so the transaction that undoes this one can be followed as any other.
    pub fn update(&mut self, table: &mut Table, terms: &Terms) -> Result<(), Cycle> {
        let (indexes, table) = (self.prepare(table), &*table);
        let added: Vec<Edge> =
            table.added.iter().map(|&slot| self.add(table.row(slot), terms)).collect();
        table.removed.iter().for_each(|&slot| self.remove(table.row(slot)));
        added.iter().for_each(|&edge| self.place(edge));
        let mut allowance = FIRST_EFFORT + table.len / SHARE;
        let is_met =
            added.iter().all(|&edge| self.meet(edge, (table, indexes, terms), &mut allowance));
        if is_met && self.wasted <= table.len {
            return Ok(());
        }
        self.lay_out(table.present().map(|slot| self.edge(table, slot, terms)).collect())
    }

    fn lay_out(&mut self, edges: Vec<Edge>) -> Result<(), Cycle> {
        let levels =
            layer(self.levels.len(), &edges, !self.is_binding)?.into_iter().zip(&self.degrees);
        self.levels =
            levels.map(|(level, &degree)| if degree == 0 { UNPLACED } else { level }).collect();
        self.wasted = 0;
        Ok(())
    }

    /// Returns the kind of a node, and its known arguments with their padding.
    pub fn describe(&self, node: u32, terms: &Terms) -> (&NodeKind, &[Word]) {
        let row = self.nodes.row(node);
        (self.kind(row, terms), &row[1..])
    }

    fn kind(&self, node: &[Word], terms: &Terms) -> &NodeKind {
        &self.kinds[terms.as_int(node[0]).expect("a node starts with its kind") as usize]
    }

    fn add(&mut self, row: &[Word], terms: &Terms) -> Edge {
        let [dependent, dependency] = [&row[..self.width], &row[self.width..]].map(|node| {
            let node = self.nodes.get_or_insert(node, |slot| slot);
            if self.levels.len() <= node as usize {
                self.levels.push(UNPLACED);
                self.degrees.push(0);
            }
            self.degrees[node as usize] += 1;
            node
        });
        Edge { dependent, dependency, is_strict: self.kind(row, terms).is_group() }
    }

    fn remove(&mut self, row: &[Word]) {
        for node in [&row[..self.width], &row[self.width..]] {
            let node = self.number(node);
            self.degrees[node as usize] -= 1;
            if self.degrees[node as usize] == 0 {
                self.nodes.remove_slot(node);
                self.levels[node as usize] = UNPLACED;
            }
        }
    }

    fn number(&self, node: &[Word]) -> u32 {
        self.nodes.get(node).expect("both ends of an edge are nodes")
    }

    fn edge(&self, table: &Table, slot: Slot, terms: &Terms) -> Edge {
        let (dependent, dependency) = table.row(slot).split_at(self.width);
        let is_strict = self.kind(dependent, terms).is_group();
        Edge { dependent: self.number(dependent), dependency: self.number(dependency), is_strict }
    }

    /// Gives the ends of an edge levels, as far as they have none.
    fn place(&mut self, Edge { dependent, dependency, .. }: Edge) {
        let (above, below) = (dependent as usize, dependency as usize);
        if self.levels[below] == UNPLACED {
            self.levels[below] =
                if self.levels[above] == UNPLACED { 0 } else { self.levels[above] - 1 };
        }
        if self.levels[above] == UNPLACED {
            self.levels[above] = self.levels[below] + 1;
        }
    }

    /// Returns by how much the dependent node is above its dependency.
    fn rise(&self, edge: Edge) -> Level {
        self.levels[edge.dependent as usize] - self.levels[edge.dependency as usize]
    }

    /// Shifts levels so that a new edge is met, and says whether that was done, or may be left, within the allowance.
    fn meet(&mut self, edge: Edge, graph: Graph, allowance: &mut usize) -> bool {
        let lack = Level::from(edge.is_strict || !self.is_binding) - self.rise(edge);
        if lack <= 0 {
            return true;
        }
        let (before, mut effort) = (*allowance, FIRST_EFFORT);
        'tries: while *allowance > 0 && (self.is_binding || effort <= MOST_OPTIONAL_EFFORT) {
            for (end, sign) in [(End::Dependent, 1), (End::Dependency, -1)] {
                let mut left = effort.min(*allowance);
                *allowance -= left;
                let shifts = self.shifts(edge, end, lack, graph, &mut left);
                *allowance += left;
                match shifts {
                    Ok(shifts) => {
                        for (node, shift) in shifts {
                            self.levels[node as usize] += sign * shift;
                        }
                        return true;
                    }
                    Err(Obstacle::Cycle) => break 'tries,
                    Err(Obstacle::Effort) => effort *= 2,
                }
            }
        }
        self.wasted += before - *allowance;
        !self.is_binding && *allowance > 0
    }

    /// Finds how far each node has to move if one end of an edge moves away from the other by `lack`, so that the edges
    /// which are met stay so. It looks at no more edges than are `left`.
    ///
    /// A node passes on its shift less the slack of each edge. So the nodes are settled from the greatest shift down.
    fn shifts(
        &self,
        edge: Edge,
        end: End,
        lack: Level,
        (table, indexes, terms): Graph,
        left: &mut usize,
    ) -> Result<HashMap<u32, Level>, Obstacle> {
        let ends = |edge: Edge| match end {
            End::Dependent => (edge.dependent, edge.dependency),
            End::Dependency => (edge.dependency, edge.dependent),
        };
        // A node that rises pushes those that depend on it, and one that sinks pushes those that it depends on.
        let index = indexes[usize::from(end == End::Dependent)];
        let (start, fixed) = ends(edge);
        let (mut shifts, mut heap) =
            (HashMap::default(), BinaryHeap::from([(lack, Reverse(start))]));
        while let Some((shift, Reverse(node))) = heap.pop() {
            if node == fixed {
                return Err(Obstacle::Cycle);
            }
            if shifts.contains_key(&node) {
                continue;
            }
            shifts.insert(node, shift);
            let mut slot = table.list(index, |at| self.nodes.row(node)[at]).first;
            while slot != NO_SLOT {
                *left = left.checked_sub(1).ok_or(Obstacle::Effort)?;
                if table.has(slot, IS) {
                    let other = self.edge(table, slot, terms);
                    let wanted = if self.is_binding {
                        other.is_strict.into()
                    } else {
                        self.rise(other).clamp(0, 1)
                    };
                    let slack = self.rise(other) - wanted;
                    heap.extend(
                        (0..shift)
                            .contains(&slack)
                            .then(|| (shift - slack, Reverse(ends(other).0))),
                    );
                }
                slot = table.indexes[index].next(slot);
            }
        }
        Ok(shifts)
    }
}

/// This is the table of edges, its indexes on the two ends, and the terms of its rows.
type Graph<'a> = (&'a Table, [usize; 2], &'a Terms);
