//! A member's part in the answer of a single run.
//!
//! It sends only the rows that match the queries. Rows that are just counted or written to a file stay with it, and
//! the leader asks for those a page at a time.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use tertium_core::rule::Term;
use tertium_core::{Rows, Terms};

use super::protocol::Done;
use crate::contents::Contents;
use crate::plan::NodeId;
use crate::rows::Batch;

/// A page has at most this many rows.
pub(crate) const PAGE: usize = 1 << 14;

/// This asks for the atoms of one predicate.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Wanted {
    pub width: usize,
    /// These nodes hold the lower side, and the upper one if it is another.
    pub sides: (NodeId, Option<NodeId>),
    /// If there are patterns, only the atoms that match one of them are wanted.
    pub patterns: Vec<Vec<Term>>,
    /// If this is set, the atoms stay where they are, and are only counted.
    pub stays: bool,
}

impl Wanted {
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        [self.sides.0].into_iter().chain(self.sides.1)
    }

    /// Makes the contents from the batches of its nodes, which come next in a list.
    pub fn contents(&self, batches: &mut impl Iterator<Item = Vec<Arc<Batch>>>) -> Contents {
        let lower = batches.next().unwrap_or_default();
        Contents::new(self.width, lower, self.sides.1.and_then(|_| batches.next()))
    }
}

/// A member keeps here the atoms that stay with it.
#[derive(Default)]
pub(super) struct Kept {
    /// Each predicate is listed by its place among the wanted ones.
    contents: HashMap<usize, Contents>,
    /// The predicate that pages were last asked of has its true and its undefined rows here, in term order.
    sorted: Option<(usize, [Rows; 2])>,
}

impl Kept {
    /// Puts the rows of each node into the reply, or the counts of a predicate that stays.
    pub fn answer(
        &mut self,
        wanted: &[Wanted],
        batches: Vec<Vec<Arc<Batch>>>,
        terms: &Arc<Terms>,
        done: &mut Done,
    ) {
        let mut batches = batches.into_iter();
        for (place, wanted) in wanted.iter().enumerate() {
            let contents = wanted.contents(&mut batches).matching(&wanted.patterns, terms);
            if wanted.stays {
                done.rows.extend(wanted.nodes().map(|_| Vec::new()));
                done.counts.push(contents.count());
                self.contents.insert(place, contents);
            } else {
                done.rows.extend(
                    contents
                        .sides()
                        .map(|batches| batches.iter().map(|batch| batch.rows.clone()).collect()),
                );
                done.counts.push([0, 0]);
            }
        }
    }

    /// Returns a page of the true (0) or the undefined (1) rows of a predicate, from the row at `start` on.
    pub fn page(&mut self, place: usize, side: usize, start: usize, terms: &Arc<Terms>) -> Rows {
        self.sorted.take_if(|(sorted, _)| *sorted != place);
        let sort = || (place, self.contents[&place].in_term_order(terms));
        let rows = &self.sorted.get_or_insert_with(sort).1[side];
        let mut page = Rows::new(rows.width());
        page.extend_from(rows, start..rows.len().min(start + PAGE));
        page
    }
}
