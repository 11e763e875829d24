//! This module measures and estimates the sizes of relations, by which joins are ordered.

use std::cell::OnceCell;
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use tertium_core::Terms;
use tertium_core::terms::scramble;

use super::graph::NodeId;
use crate::rows::Batch;

/// A HyperLogLog sketch has this many registers. Its standard error is then 6.5%.
const REGISTERS: usize = 256;

/// A summary counts some rows and estimates the distinct values in each column, without holding the rows.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Summary {
    rows: usize,
    /// These are the registers of a sketch of each column, one sketch after another.
    sketches: Vec<u8>,
}

/// This holds what is known of the nodes that have been planned.
#[derive(Default)]
pub(crate) struct Statistics {
    measured: HashMap<NodeId, Measured>,
    /// A node that has not been computed is assumed to have this many rows.
    assumed: HashMap<NodeId, usize>,
}

impl Statistics {
    /// Records that a node has these rows in this process, and those of the summary in the others.
    pub fn measure(&mut self, node: NodeId, batches: Vec<Arc<Batch>>, elsewhere: Option<Summary>) {
        self.measured.insert(node, Measured { batches, elsewhere, distinct: OnceCell::new() });
    }

    /// Records an estimate, which never says that the node is empty.
    pub fn assume(&mut self, node: NodeId, rows: f64) {
        self.assumed.insert(node, (rows as usize).max(1));
    }

    pub fn forget(&mut self, node: NodeId) {
        self.measured.remove(&node);
    }

    pub fn rows(&self, node: NodeId) -> Option<usize> {
        self.measured.get(&node).map(Measured::rows).or(self.assumed.get(&node).copied())
    }

    pub(super) fn size(
        &self,
        node: NodeId,
        width: usize,
        detailed: bool,
        terms: &Terms,
    ) -> Option<Size> {
        let rows = self.rows(node).filter(|&rows| rows > 0)? as f64;
        let assumed = || Size { rows, distinct: vec![rows; width] };
        Some(
            self.measured
                .get(&node)
                .map_or_else(assumed, |measured| measured.size(width, detailed, terms)),
        )
    }
}

struct Measured {
    /// The batches hold the rows in this process, and `elsewhere` summarises those in the others.
    batches: Vec<Arc<Batch>>,
    elsewhere: Option<Summary>,
    distinct: OnceCell<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub(super) struct Size {
    pub rows: f64,
    /// Each column has about this many different values.
    pub distinct: Vec<f64>,
}

impl Size {
    /// Guesses the size of a relation whose rows are yet to come, such as one that is read inside its own loop.
    pub fn guess(width: usize, values: f64) -> Size {
        Size { rows: values * 10f64.powi(width.min(4) as i32 - 1), distinct: vec![values; width] }
    }
}

impl Summary {
    /// Summarises the batches. If the `terms` are given, the result can be combined with those of other processes.
    pub fn of(batches: &[Arc<Batch>], terms: Option<&Terms>) -> Summary {
        let mut sketches =
            vec![0; REGISTERS * batches.first().map_or(0, |batch| batch.rows.width())];
        for row in batches.iter().flat_map(|batch| batch.rows.iter()) {
            for (sketch, &word) in sketches.chunks_exact_mut(REGISTERS).zip(row) {
                let hash = terms.map_or_else(|| scramble(word), |terms| terms.scatter(word));
                let register = &mut sketch[(hash >> 24) as usize];
                *register = (*register).max((hash << 8).leading_zeros() as u8 + 1);
            }
        }
        Summary { rows: batches.iter().map(|batch| batch.len()).sum(), sketches }
    }

    pub fn absorb(&mut self, other: &Summary) {
        self.rows += other.rows;
        self.sketches.resize(self.sketches.len().max(other.sketches.len()), 0);
        self.sketches
            .iter_mut()
            .zip(&other.sketches)
            .for_each(|(ours, &theirs)| *ours = theirs.max(*ours));
    }
}

fn count_values(registers: &[u8]) -> f64 {
    let size = REGISTERS as f64;
    let estimate =
        0.718 * size * size / registers.iter().map(|&zeros| 0.5f64.powi(zeros.into())).sum::<f64>();
    match registers.iter().filter(|&&zeros| zeros == 0).count() {
        empty if empty > 0 && estimate < 2.5 * size => size * (size / empty as f64).ln(),
        _ => estimate,
    }
}

impl Measured {
    fn rows(&self) -> usize {
        self.batches
            .iter()
            .map(|batch| batch.len())
            .chain(self.elsewhere.as_ref().map(|summary| summary.rows))
            .sum()
    }

    /// Returns the size of the relation, which must have rows. Counting the columns' values takes a pass over the rows,
    /// which is made only if `detailed`.
    fn size(&self, width: usize, detailed: bool, terms: &Terms) -> Size {
        let rows = self.rows() as f64;
        let count = || {
            let mut summary = Summary::of(&self.batches, self.elsewhere.as_ref().map(|_| terms));
            self.elsewhere.iter().for_each(|elsewhere| summary.absorb(elsewhere));
            summary
                .sketches
                .chunks(REGISTERS)
                .map(|sketch| count_values(sketch).clamp(1.0, rows))
                .collect()
        };
        let distinct = if detailed && width > 1 {
            self.distinct.get_or_init(count).clone()
        } else {
            vec![rows; width]
        };
        Size { rows, distinct }
    }
}
