//! A procedure computes a relation from one other by an algorithm of its own, where joins would be quadratic.
//!
//! Both executors run the same code. A single run hands over all rows at once, and an engine under updates hands over
//! the changes of each transaction. A procedure is never part of a recursion.

mod classes;
mod windows;

use serde::{Deserialize, Serialize};
use tertium_core::{Marks, Terms, Word};

use self::classes::Classes;
use self::windows::Windows;
pub(crate) use self::windows::{Border, Member, Windowing};
use crate::logic::Faults;
use crate::partition::Home;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Procedure {
    /// The rows of the input and of the result start with this many columns, and rows that differ there never meet.
    pub key: usize,
    pub algorithm: Algorithm,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Algorithm {
    /// It reads edges `(key..., A, B)`, and gives `(key..., A, Class)` for each of their ends.
    Classes,
    /// It reads questions and tuples, and gives the aggregate of each question's window.
    Windows(Box<Windowing>),
}

/// A sink takes what a procedure gives.
pub(crate) trait Sink {
    /// Takes a row of the result that comes or goes.
    fn row(&mut self, row: &[Word], comes: bool);

    /// Counts some steps of work, and says whether to go on. A procedure that was stopped is not used again.
    fn work(&mut self, steps: usize) -> bool;

    fn faults(&mut self) -> &mut Faults;
}

/// This is a procedure at work, with all that it has seen.
pub(crate) trait Running: Send {
    /// Takes a row of the input that comes or goes.
    fn follow(&mut self, row: &[Word], comes: bool, terms: &Terms);

    /// Gives the changes of the result that follow from the rows which it has taken.
    fn give(&mut self, terms: &Terms, sink: &mut dyn Sink);

    /// Marks the words that it holds, between transactions.
    fn mark(&self, marks: &mut Marks);
}

impl Procedure {
    pub fn start(&self) -> Box<dyn Running> {
        match &self.algorithm {
            Algorithm::Classes => Box::new(Classes::new(self.key)),
            Algorithm::Windows(form) => Box::new(Windows::new(self.key, form)),
        }
    }

    /// Says where the rows of the input have to be, and where those of the result are.
    pub fn home(&self) -> Home {
        Home::by(0..self.key)
    }

    /// Says what the procedure does, for a plan that is shown.
    pub fn describe(&self) -> &'static str {
        match self.algorithm {
            Algorithm::Classes => "find the connected classes",
            Algorithm::Windows(_) => "aggregate in order",
        }
    }
}
