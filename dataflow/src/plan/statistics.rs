//! Sizes of relations, for ordering joins. A component is planned when all below it are computed, so
//! these are measured, not guessed.

use std::cell::OnceCell;
use std::sync::Arc;

use crate::rows::{Batch, scramble};

/// How many registers a HyperLogLog sketch has. Its standard error is then 6.5%.
const REGISTERS: usize = 256;

pub(super) struct Measured {
    pub batches: Vec<Arc<Batch>>,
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

impl Measured {
    pub fn new(batches: Vec<Arc<Batch>>) -> Measured {
        Measured { batches, distinct: OnceCell::new() }
    }

    pub fn rows(&self) -> usize {
        self.batches.iter().map(|batch| batch.len()).sum()
    }

    /// Counting the columns' values takes a pass over the rows, which is made only if `detailed`.
    pub fn size(&self, width: usize, detailed: bool) -> Size {
        let rows = self.rows() as f64;
        let count = || {
            (0..width).map(|column| self.count_values(column).clamp(1.0, rows.max(1.0))).collect()
        };
        let distinct = if detailed && width > 1 {
            self.distinct.get_or_init(count).clone()
        } else {
            vec![rows; width]
        };
        Size { rows, distinct }
    }

    fn count_values(&self, column: usize) -> f64 {
        let mut registers = [0u32; REGISTERS];
        for row in self.batches.iter().flat_map(|batch| batch.rows.iter()) {
            let hash = scramble(row[column]);
            let register = &mut registers[(hash >> 24) as usize];
            *register = (*register).max((hash << 8).leading_zeros() + 1);
        }
        let size = REGISTERS as f64;
        let estimate = 0.718 * size * size
            / registers.iter().map(|&zeros| 0.5f64.powi(zeros as i32)).sum::<f64>();
        match registers.iter().filter(|&&zeros| zeros == 0).count() {
            empty if empty > 0 && estimate < 2.5 * size => size * (size / empty as f64).ln(),
            _ => estimate,
        }
    }
}
