//! Answers an aggregate for many windows over the same tuples: the next value, a rank, a running or a moving total.
//!
//! The tuples of each key lie on a [line](line), and a question costs one search of it. When tuples change, only the
//! [questions](questions) whose windows hold them are asked again. Where all windows start at the start of the line,
//! they are asked in order until an answer stays the same, since all later ones then do too. So a new value changes
//! one "next", and a count that is capped at ten is looked at ten times.

mod form;
mod line;
mod questions;
mod treap;

use tertium_core::rule::Function;
use tertium_core::{Fault, Marks, RowMap, Rows, Terms, Word};

use self::form::Scope;
pub(crate) use self::form::{Border, Member, Windowing};
use self::line::{Adder, Entry, Line, NONE, Order, Total};
use self::questions::Questions;
use super::{Running, Sink};
use crate::ranges::{Failure, Place};

/// Looking at this many nodes of a tree counts as one step.
const NODES_PER_STEP: usize = 8;

pub(super) struct Windows {
    /// A group's place in `groups` is the slot of its key.
    keys: RowMap,
    groups: Vec<Group>,
    /// These groups have rows that are not dealt with yet.
    changed: Vec<u32>,
    /// If tuples can repeat, this has each with the number of its group. Its slot is the place of its positions.
    tuples: RowMap,
    positions: Vec<Vec<Word>>,
    desk: Desk,
    words: Vec<Word>,
    /// Each edit of a tree has a number of its own.
    serial: u32,
}

/// A group has the tuples and the questions of one key.
#[derive(Default)]
struct Group {
    line: Line,
    questions: Questions,
    rows: usize,
    /// This many tuples have no place on the line. While there are any, all questions are declined.
    unplaced: usize,
    is_declining: bool,
    has_changed: bool,
    arrivals: Vec<Arrival>,
    /// These questions have come (`true`) or gone.
    asked: Vec<(u32, bool)>,
}

/// An arrival is a tuple that comes or goes at one position.
struct Arrival {
    entry: Entry,
    tuple: Option<u32>,
    comes: bool,
}

/// The desk has the questions of all groups, and gives their answers.
struct Desk {
    form: Windowing,
    key: usize,
    /// A question's place in `answers` is the slot of its row, which has its key and its values.
    rows: RowMap,
    answers: Vec<(Scope, Answer)>,
    /// The bit with each number stands for this fault of a tuple.
    failures: Vec<Failure>,
    row: Rows,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Answer {
    /// These are the last two columns of the question's row in the result, if it has one.
    given: Option<[Word; 2]>,
    faults: u32,
}

impl Windows {
    pub fn new(key: usize, form: &Windowing) -> Windows {
        let (groups, changed, positions, words, answers, failures) = Default::default();
        let (rows, row) = (RowMap::new(key + form.values), Rows::new(key + form.values + 2));
        let desk = Desk { form: form.clone(), key, rows, answers, failures, row };
        let (keys, tuples) = (RowMap::new(key), RowMap::new(1 + form.length()));
        Windows { keys, groups, changed, tuples, positions, desk, words, serial: 0 }
    }

    fn follow_question(&mut self, slot: u32, row: &[Word], comes: bool, terms: &Terms) {
        let Desk { form, key, rows, answers, .. } = &mut self.desk;
        self.words.clear();
        self.words.extend(row[..*key].iter().chain(&row[*key + 1..][..form.values]));
        let number = rows.get_or_insert(&self.words, |slot| slot);
        if comes {
            answers
                .resize(answers.len().max(number as usize + 1), (Scope::Empty, Answer::default()));
            answers[number as usize].0 = form.scope(row, form.order(terms));
        }
        self.groups[slot as usize].asked.push((number, comes));
    }

    fn follow_tuple(
        &mut self,
        slot: u32,
        element: usize,
        row: &[Word],
        comes: bool,
        terms: &Terms,
    ) {
        let (form, group) = (&self.desk.form, &mut self.groups[slot as usize]);
        let position = match form.elements[element].position.place(row, terms) {
            Place::At(value) => terms.word(&value),
            Place::Unknown if comes => return group.unplaced += 1,
            Place::Unknown => return group.unplaced -= 1,
            Place::Nowhere => return,
        };
        self.words.clear();
        self.words.push(Word(slot));
        let (weight, faults) =
            match form.tuple(&form.elements[element], row, &mut self.words, terms) {
                Ok(weight) => (weight, 0),
                Err(failure) => (NONE, self.desk.bit_for(failure)),
            };
        let has_repeats = self.desk.form.has_repeats && weight != NONE;
        let tuple = has_repeats.then(|| self.tuples.get_or_insert(&self.words, |slot| slot));
        let entry = Entry { position, previous: NONE, weight, faults };
        group.arrivals.extend((weight != NONE || faults != 0).then_some(Arrival {
            entry,
            tuple,
            comes,
        }));
    }

    /// Puts a group's arrivals on its line, and returns the positions at which that has changed, in order.
    fn place_arrivals(&mut self, group: &mut Group, adder: Adder) -> Vec<Word> {
        let (order, is_closed) = (adder.order, self.desk.form.is_closed());
        let (mut arrivals, mut emptied) = (std::mem::take(&mut group.arrivals), Vec::new());
        arrivals.sort_unstable_by(|a, b| order.compare_words(a.entry.position, b.entry.position));
        let mut touched = Vec::from_iter(arrivals.iter().map(|arrival| arrival.entry.position));
        let mut count = |entry: Entry, comes: bool| {
            // A window without a low edge reaches back to every previous position.
            if is_closed || entry.previous == NONE {
                self.serial = self.serial.wrapping_add(1);
                group.line.count(entry, comes, self.serial, order);
            }
        };
        for &Arrival { entry, tuple, comes } in &arrivals {
            let Some(tuple) = tuple else {
                count(entry, comes);
                continue;
            };
            self.positions.resize_with(self.positions.len().max(tuple as usize + 1), Vec::new);
            let positions = &mut self.positions[tuple as usize];
            let at = positions
                .partition_point(|&other| order.compare_words(other, entry.position).is_lt());
            if !comes {
                positions.remove(at);
                emptied.extend(positions.is_empty().then_some(tuple));
            }
            let previous = at.checked_sub(1).map_or(NONE, |before| positions[before]);
            count(Entry { previous, ..entry }, comes);
            if let Some(&position) = positions.get(at) {
                count(Entry { position, previous, ..entry }, !comes);
                count(Entry { position, previous: entry.position, ..entry }, comes);
            }
            // Without a low edge, the tuple now counts from another position on.
            touched.extend(positions.get(at).filter(|_| !is_closed && previous == NONE));
            if comes {
                positions.insert(at, entry.position);
            }
        }
        emptied.retain(|&tuple| self.positions[tuple as usize].is_empty());
        emptied.into_iter().for_each(|tuple| self.tuples.remove_slot(tuple));
        group.line.refresh(adder);
        touched.sort_by(|&a, &b| order.compare(a, b));
        touched
    }

    /// Gives the changes of one group's answers, and says whether to go on.
    fn settle(&mut self, group: &mut Group, terms: &Terms, sink: &mut dyn Sink) -> bool {
        let adder = Adder { order: self.desk.form.order(terms), function: self.desk.form.function };
        let mut asked = std::mem::take(&mut group.asked);
        for (number, _) in asked.extract_if(.., |(_, comes)| !*comes) {
            self.list(group, number, false, adder.order);
            self.desk.give(number, Answer::default(), sink);
            self.desk.rows.remove_slot(number);
        }
        let positions = self.place_arrivals(group, adder);
        if !sink.work(positions.len()) || !self.desk.ask_again(group, &positions, adder, sink) {
            return false;
        }
        // In their order, the questions find the parts of the trees that they need in the cache.
        let high = |number: u32| match self.desk.answers[number as usize].0 {
            Scope::Within(window) => Some(window.high.at),
            Scope::Empty | Scope::Declined => None,
        };
        let mut asked = Vec::from_iter(asked.into_iter().map(|(number, _)| (high(number), number)));
        asked.sort_unstable_by(|(a, _), (b, _)| match a.zip(*b) {
            Some((a, b)) => adder.order.compare(a, b),
            None => a.cmp(b),
        });
        asked.into_iter().all(|(_, number)| {
            self.list(group, number, true, adder.order);
            self.desk.ask(number, group, adder, sink).is_some()
        })
    }

    /// Adds a question to those that follow the changes of its group, or removes it.
    fn list(&mut self, group: &mut Group, number: u32, comes: bool, order: Order) {
        if let (Scope::Within(window), _) = self.desk.answers[number as usize] {
            self.serial = self.serial.wrapping_add(1);
            group.questions.count(window, number, comes, self.serial, order);
        }
    }
}

impl Desk {
    /// Returns the bit that stands for a tuple's fault, and keeps this example of it.
    fn bit_for(&mut self, failure: Failure) -> u32 {
        if failure.1 == Fault::Missing {
            return 0;
        }
        let known =
            self.failures.iter().position(|other| (other.0, other.1) == (failure.0, failure.1));
        let bit = known.unwrap_or(self.failures.len());
        self.failures.splice(bit..bit + usize::from(known.is_some()), [failure]);
        1 << bit
    }

    /// Asks those of a group's questions again whose answers may have changed with the tuples at these positions. Says
    /// whether to go on.
    fn ask_again(
        &mut self,
        group: &mut Group,
        mut positions: &[Word],
        adder: Adder,
        sink: &mut dyn Sink,
    ) -> bool {
        let was_declining = std::mem::replace(&mut group.is_declining, group.unplaced > 0);
        let (order, mut goes_on) = (adder.order, true);
        if was_declining != group.is_declining {
            group.questions.walk(None, order, |_, number| {
                goes_on = self.ask(number, group, adder, sink).is_some();
                goes_on
            });
            return goes_on;
        }
        if group.is_declining || group.questions.is_empty() {
            return true;
        }
        // Two means can be equal though their sums are not.
        if self.form.is_closed() || adder.function == Function::Average {
            let touched = group.questions.holding(positions, order);
            return touched
                .into_iter()
                .all(|number| self.ask(number, group, adder, sink).is_some());
        }
        while let Some(&first) = positions.first().filter(|_| goes_on) {
            let mut stopped_at = None;
            group.questions.walk(Some(first), order, |window, number| {
                let has_changed = self.ask(number, group, adder, sink);
                (goes_on, stopped_at) = (
                    has_changed.is_some(),
                    Some(window.high).filter(|_| has_changed == Some(false)),
                );
                has_changed == Some(true)
            });
            let Some(high) = stopped_at else { break };
            positions = &positions[positions.partition_point(|&at| order.is_below(at, high))..];
        }
        goes_on
    }

    /// Answers a question. Says whether later ones may have changed with it, unless the work is to stop.
    fn ask(
        &mut self,
        number: u32,
        group: &Group,
        adder: Adder,
        sink: &mut dyn Sink,
    ) -> Option<bool> {
        let terms = adder.order.terms;
        let (total, nodes) = match self.answers[number as usize].0 {
            Scope::Within(window) if !group.is_declining => group.line.total(window, adder),
            Scope::Empty => (Total::default(), 0),
            Scope::Within(_) | Scope::Declined => {
                let declined = Answer { given: Some([terms.int(0); 2]), faults: 0 };
                self.give(number, declined, sink);
                return sink.work(1).then_some(true);
            }
        };
        for (bit, failure) in self.failures.iter().enumerate() {
            if total.faults >> bit & 1 == 1 {
                sink.faults().note(failure.0, failure.1, || failure.2.clone());
            }
        }
        let value = self.form.value(&total, terms);
        if let Some(fault) = value.err().filter(|&fault| fault != Fault::Missing) {
            sink.faults().note(self.form.span, fault, || "#sum".into());
        }
        let answer =
            Answer { given: value.ok().map(|value| [terms.int(1), value]), faults: total.faults };
        let has_changed = self.give(number, answer, sink) || value.is_err();
        sink.work(1 + nodes / NODES_PER_STEP).then_some(has_changed)
    }

    /// Puts an answer in the place of a question's last one, and says whether they differ.
    fn give(&mut self, number: u32, new: Answer, sink: &mut dyn Sink) -> bool {
        let old = std::mem::replace(&mut self.answers[number as usize].1, new);
        for (given, comes) in [(old.given, false), (new.given, true)] {
            if let Some(given) = given.filter(|_| old.given != new.given) {
                self.row.truncate(0);
                self.row.push(self.rows.row(number).iter().copied().chain(given));
                sink.row(self.row.row(0), comes);
            }
        }
        old != new
    }
}

impl Running for Windows {
    fn follow(&mut self, row: &[Word], comes: bool, terms: &Terms) {
        let slot = self.keys.get_or_insert(&row[..self.desk.key], |slot| slot);
        self.groups.resize_with(self.groups.len().max(slot as usize + 1), Group::default);
        let group = &mut self.groups[slot as usize];
        group.rows = if comes { group.rows + 1 } else { group.rows - 1 };
        self.changed.extend((!std::mem::replace(&mut group.has_changed, true)).then_some(slot));
        match terms.as_int(row[self.desk.key]).unwrap_or(0) {
            0 => self.follow_question(slot, row, comes, terms),
            element => self.follow_tuple(slot, element as usize - 1, row, comes, terms),
        }
    }

    fn give(&mut self, terms: &Terms, sink: &mut dyn Sink) {
        for slot in std::mem::take(&mut self.changed) {
            let mut group = std::mem::take(&mut self.groups[slot as usize]);
            if !self.settle(&mut group, terms, sink) {
                return;
            }
            match group.rows {
                0 => self.keys.remove_slot(slot),
                _ => self.groups[slot as usize] = Group { has_changed: false, ..group },
            }
        }
    }

    fn mark(&self, marks: &mut Marks) {
        self.keys.mark(marks);
        self.desk.rows.mark(marks);
        self.groups.iter().for_each(|group| group.line.mark(marks));
        self.tuples.rows().iter().for_each(|tuple| marks.add(&tuple[1..]));
        marks.add(self.positions.iter().flatten());
        for row in self.desk.rows.rows().iter() {
            let Some((scope, answer)) =
                self.desk.rows.get(row).map(|slot| &self.desk.answers[slot as usize])
            else {
                continue;
            };
            marks.add(answer.given.iter().flatten());
            if let Scope::Within(window) = scope {
                marks.add(window.low.iter().chain([&window.high]).map(|edge| &edge.at));
            }
        }
    }
}
