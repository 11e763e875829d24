//! The search knows atoms by numbers. This module maps the numbers to the atoms that they stand for, and
//! back.

use std::sync::Arc;

use tertium_core::rule::Pred;
use tertium_core::{
    Diagnostic, Marks, Problem, RowMap, Span, StopReason, Terms, Truth, Value, Word,
};
use tertium_dataflow::{Residual, Shape};
use tertium_stable::{Atom, Condition, Event, Failure, Refusal};
use tertium_syntax::head_cycle;

use crate::error::{Error, ErrorKind};
use crate::model::atom;
use crate::program::Program;

pub(crate) struct Names {
    pub program: Program,
    pub terms: Arc<Terms>,
    pub form: Arc<Residual>,
    tables: Vec<RowMap>,
    /// Each atom has its table, and its slot in that table.
    places: Vec<(usize, u32)>,
}

impl Names {
    pub fn new(program: &Program, terms: &Arc<Terms>, form: Residual) -> Names {
        let tables = form.schematic.tables.iter().copied().map(RowMap::new).collect();
        Names {
            program: program.clone(),
            terms: terms.clone(),
            form: Arc::new(form),
            tables,
            places: Vec::new(),
        }
    }

    /// Returns the atom's number. If it has none, it gets the one that `new` gives.
    #[inline]
    pub fn number(&mut self, table: usize, row: &[Word], new: impl FnOnce() -> Atom) -> Atom {
        self.tables[table].get_or_insert(row, |slot| {
            let atom = new();
            self.places.resize(self.places.len().max(atom as usize + 1), (0, 0));
            self.places[atom as usize] = (table, slot);
            atom
        })
    }

    /// Returns the number of an atom that is undefined in the well-founded model.
    pub fn find(&self, pred: Pred, row: &[Word]) -> Option<Atom> {
        self.tables[self.form.open.binary_search(&pred).ok()?].get(row)
    }

    pub fn mark(&self, marks: &mut Marks) {
        self.tables.iter().for_each(|table| table.mark(marks));
    }

    pub fn forget(&mut self, atom: Atom) {
        let (table, slot) = self.places[atom as usize];
        self.tables[table].remove_slot(slot);
    }

    pub fn row(&self, atom: Atom) -> &[Word] {
        let (table, slot) = self.places[atom as usize];
        self.tables[table].row(slot)
    }

    pub fn pred(&self, atom: Atom) -> Option<Pred> {
        self.form.open.get(self.places[atom as usize].0).copied()
    }

    /// Returns an atom of this predicate in the form that an answer shows.
    pub fn value(&self, pred: Pred, row: &[Word]) -> Value {
        let core = self.program.core();
        atom((core.shown_terms != Some(pred)).then_some(&core[pred].name), row, &self.terms)
    }

    /// Returns the atom in the form that an answer shows, if it is shown.
    pub fn shown(&self, atom: Atom) -> Option<Value> {
        let core = self.program.core();
        self.pred(atom)
            .filter(|&pred| core[pred].is_shown || core.shown_terms == Some(pred))
            .map(|pred| self.value(pred, self.row(atom)))
    }

    /// Returns the place of the aggregate that the atom belongs to, or of the first rule of its helper
    /// predicate.
    fn origin(&self, atom: Atom) -> Span {
        let (schematic, rules) = (&self.form.schematic, &self.program.core().rules);
        match self.pred(atom) {
            Some(pred) => rules
                .iter()
                .find(|rule| rule.head.pred == pred)
                .map_or_else(Span::default, |rule| rule.span),
            None => schematic.origins[self.places[atom as usize].0 - schematic.results],
        }
    }

    /// Writes an atom of the program as the user would. A helper atom is written as the text that it comes
    /// from, with its values.
    fn describe(&self, atom: Atom) -> String {
        let core = self.program.core();
        if let Some(pred) = self.pred(atom).filter(|&pred| !core[pred].is_helper()) {
            return self.value(pred, self.row(atom)).to_string();
        }
        if let Some((phrase, names)) = self.pred(atom).and_then(|pred| core[pred].gloss.as_ref()) {
            let values = names.iter().zip(self.terms.values(self.row(atom)));
            let values: String = values.map(|(name, value)| format!(" {name}={value}")).collect();
            return format!("[{phrase}{values}]");
        }

        let values: Vec<String> =
            self.terms.values(self.row(atom)).iter().map(Value::to_string).collect();
        format!(
            "[{}{}{}]",
            core.quote(self.origin(atom)),
            if values.is_empty() { "" } else { " | " },
            values.join(",")
        )
    }

    fn condition(&self, Condition { values, holds }: &Condition) -> String {
        let literal = |atom: Atom, value: bool| {
            format!("{}{}", if value { "" } else { "not " }, self.describe(atom))
        };
        let all = || {
            values.iter().map(|&(atom, value)| literal(atom, value)).collect::<Vec<_>>().join(", ")
        };
        match (&values[..], holds) {
            (&[(atom, value)], _) => literal(atom, value == *holds),
            (_, true) => all(),
            (_, false) => format!("not ({})", all()),
        }
    }

    pub fn narrate(&self, event: &Event) -> String {
        match event {
            Event::Assume { level, condition } => {
                format!("level {level}: assume {}", self.condition(condition))
            }
            Event::Conflict { level, conditions, .. } if conditions.is_empty() => {
                format!("level {level}: clash, whatever is assumed")
            }
            Event::Conflict { level, conditions, back_to } => {
                let conditions: Vec<String> =
                    conditions.iter().map(|condition| self.condition(condition)).collect();
                format!(
                    "level {level}: clash, which rules out {}; back to level {back_to}",
                    conditions.join(" with ")
                )
            }
        }
    }

    pub fn failure(&self, failure: Failure) -> Error {
        match failure {
            Failure::Stopped(reason) => stopped(reason),
            Failure::Refused(refusal) => self.refusal(refusal),
        }
    }

    pub fn refusal(&self, refusal: Refusal) -> Error {
        let problem = match refusal {
            Refusal::HeadCycle { atoms, tag } => match self.form.schematic.wirings[tag].shape {
                Shape::Rivals { span, .. } => {
                    head_cycle(span, atoms.map(|atom| self.describe(atom)))
                }
                _ => {
                    return ErrorKind::Program.error(Diagnostic::error(
                        "head cycles in a disjunction are not supported",
                    ));
                }
            },
            Refusal::HugeWeights(atom) => {
                let overflow = Problem::error("integer overflow", self.origin(atom))
                    .label("the weights that depend on guesses add up to 2^61 or more");
                return ErrorKind::Evaluation.error(self.program.core().sources.locate(overflow));
            }
        };
        Error::all(self.program.locate(vec![problem]))
    }
}

pub(super) fn stopped(reason: StopReason) -> Error {
    Error::stopped(reason, "the search", None)
}

pub(crate) fn truth_of(value: Option<bool>) -> Truth {
    value.map_or(Truth::Undefined, |holds| if holds { Truth::True } else { Truth::False })
}
