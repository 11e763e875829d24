//! A snapshot is a sorted copy of a table that is being read. Answers share it, and queries search it.

use std::sync::Arc;

use tertium_core::{Marks, Rows};

use crate::rows::{Batch, Mode};

pub(crate) struct Snapshot {
    /// Each batch is less than half as long as the one before, and later ones may cancel rows of earlier ones.
    batches: Vec<Arc<Batch>>,
    /// These rows have gone, and these have come, since the last read.
    pending: [Rows; 2],
}

impl Snapshot {
    pub fn of(rows: Rows) -> Snapshot {
        let pending = [(); 2].map(|()| Rows::new(rows.width()));
        Snapshot { batches: vec![Arc::new(Batch::of(rows, 0, 1, Mode::Counted))], pending }
    }

    /// Notes rows that came or went, and says whether the snapshot is still worth keeping. It is not once so much has
    /// changed unread that sorting the table again costs about the same.
    pub fn note(&mut self, came: bool, rows: &Rows) -> bool {
        let is_worth_keeping = 2 * (rows.len() + self.pending.iter().map(Rows::len).sum::<usize>())
            <= self.batches[0].len();
        if is_worth_keeping {
            self.pending[usize::from(came)].extend_from(rows, 0..rows.len());
        }
        is_worth_keeping
    }

    pub fn read(&mut self) -> Vec<Arc<Batch>> {
        for (rows, diff) in
            self.pending.iter_mut().zip([-1, 1]).filter(|(rows, _)| !rows.is_empty())
        {
            let mut batch =
                Batch::of(std::mem::replace(rows, Rows::new(rows.width())), 0, diff, Mode::Counted);
            while let Some(last) = self.batches.pop_if(|last| last.len() <= 2 * batch.len()) {
                batch = last.merged(&batch);
            }
            self.batches.push(Arc::new(batch));
        }
        self.batches.clone()
    }

    /// Rows that cancel out are marked too, because a query still matches its patterns against them.
    pub fn mark(&self, marks: &mut Marks) {
        self.batches
            .iter()
            .map(|batch| &batch.rows)
            .chain(&self.pending)
            .for_each(|rows| marks.add(rows.words()));
    }
}
