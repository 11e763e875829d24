//! The atoms that a single run has left with the members of a cluster.

use std::collections::VecDeque;
use std::sync::Arc;

use tertium_core::{Rows, Terms, Value};

use crate::cluster::PAGE;
use crate::workers::Workers;

/// This counts the members' atoms, and lists them a page at a time. The cluster ends when it is dropped.
pub struct Spread {
    workers: Workers,
    /// The members have this many true and undefined atoms of each wanted predicate.
    counts: Vec<[u64; 2]>,
}

/// A cursor stands in the rows of one member.
struct Cursor {
    member: usize,
    page: VecDeque<Box<[Value]>>,
    /// The next page starts with this row, unless there is none.
    next: Option<usize>,
}

impl Spread {
    pub(crate) fn new(workers: Workers, counts: Vec<[u64; 2]>) -> Spread {
        Spread { workers, counts }
    }

    /// Returns how many true and undefined atoms the members have of the wanted predicate at this place.
    pub fn count(&self, place: usize) -> [u64; 2] {
        self.counts[place]
    }

    /// Says why the cluster has failed, if it has.
    pub fn loss(&self) -> Option<String> {
        self.workers.leader()?.pulse().loss()
    }

    /// Lists the true (0) or the undefined (1) rows of a wanted predicate in term order: those of the members together
    /// with the `own` ones of this process, which are in that order. An error says why the cluster has failed.
    pub fn rows<'a>(
        &'a self,
        (place, side): (usize, usize),
        own: &'a Rows,
        terms: &'a Arc<Terms>,
    ) -> impl Iterator<Item = Result<Box<[Value]>, String>> + 'a {
        let members = self.workers.leader().map_or(0, |leader| leader.processes() - 1);
        let start = |member| Cursor { member, page: VecDeque::new(), next: Some(0) };
        let mut cursors = Vec::from_iter((0..members).map(start));
        let mut own = own.iter().map(|row| terms.values(row)).peekable();
        std::iter::from_fn(move || {
            for cursor in cursors.iter_mut().filter(|cursor| cursor.page.is_empty()) {
                if let Err(loss) = self.turn(cursor, place, side) {
                    return Some(Err(loss));
                }
            }
            cursors.retain(|cursor| !cursor.page.is_empty());
            let least = cursors.iter_mut().min_by(|a, b| a.page[0].cmp(&b.page[0]));
            let is_before = |row: &_| least.as_ref().is_none_or(|least| *row < least.page[0]);
            own.next_if(is_before).or_else(|| least?.page.pop_front()).map(Ok)
        })
    }

    /// Fetches a cursor's next page, if it has one.
    fn turn(&self, cursor: &mut Cursor, place: usize, side: usize) -> Result<(), String> {
        if let (Some(start), Some(leader)) = (cursor.next, self.workers.leader()) {
            cursor.page = leader.page(cursor.member, place, side, start)?.into();
            cursor.next = (cursor.page.len() == PAGE).then_some(start + PAGE);
        }
        Ok(())
    }
}
