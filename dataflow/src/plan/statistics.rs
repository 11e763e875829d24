//! Sizes of relations, for ordering joins. A component is planned when all below it are computed, so
//! these are measured, not guessed.

use std::cell::OnceCell;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Terms;
use crate::rows::{Batch, scramble};

/// How many registers a HyperLogLog sketch has. Its standard error is then 6.5%.
const REGISTERS: usize = 256;

/// What is known of some rows without having them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Summary {
    rows: usize,
    /// The registers of a sketch of each column, one after another.
    sketches: Vec<u8>,
}

pub(super) struct Measured {
    /// The rows in this process, and those in the others.
    batches: Vec<Arc<Batch>>,
    elsewhere: Option<Summary>,
    distinct: OnceCell<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub(super) struct Size {
    pub rows: f64,
    /// How many values each column has.
    pub distinct: Vec<f64>,
}

impl Size {
    /// For a relation whose rows are yet to come: one in its own loop, or one that a stream will fill.
    pub fn guess(width: usize, values: f64) -> Size {
        Size { rows: values * 10f64.powi(width.min(4) as i32 - 1), distinct: vec![values; width] }
    }
}

impl Summary {
    /// Given the `terms`, it can be combined with those of other processes.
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
    pub fn new(batches: Vec<Arc<Batch>>, elsewhere: Option<Summary>) -> Measured {
        Measured { batches, elsewhere, distinct: OnceCell::new() }
    }

    pub fn rows(&self) -> usize {
        self.batches
            .iter()
            .map(|batch| batch.len())
            .chain(self.elsewhere.as_ref().map(|summary| summary.rows))
            .sum()
    }

    /// Counting the columns' values takes a pass over the rows, which is made only if `detailed`. There are rows.
    pub fn size(&self, width: usize, detailed: bool, terms: &Terms) -> Size {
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
