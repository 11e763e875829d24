//! An attempt executes the program once on one closure, and collects the answers that this has.

use std::path::Path;

use super::execution::Execution;
use super::formula::{Node, Prop};
use super::naming::{Style, facts};
use super::query::Query;
use super::relation::Relation;
use super::renaming::repeats;
use super::report::{Answer, Confirm, Fact, Incompleteness, Report};
use super::session::{Reply, Session};
use super::slots::Closure;
use super::witness::{Witness, watched};
use crate::error::Result;
use crate::smt::Solver;

/// An attempt gives up after this many models that the engine does not confirm.
const MAX_REJECTED: usize = 10;

/// A search holds what all attempts at one query share.
pub struct Search<'a> {
    pub query: &'a Query<'a>,
    pub solver: &'a Path,
    pub confirm: &'a mut Confirm<'a>,
    pub report: Report,
}

impl Search<'_> {
    /// This adds answers until there are enough, or until it is shown that there are no more. If
    /// neither happens, the result says why.
    pub fn attempt(
        &mut self,
        mut closure: Closure,
        known: &[Relation],
    ) -> Result<Option<Incompleteness>> {
        let mut session = Session::new(Solver::start(self.solver, &closure.world.budget)?);
        let relations = closure.relations(known);
        let mut execution = Execution {
            world: &mut closure.world,
            session: &mut session,
            relations,
            truncated_at: None,
        };
        execution.run(self.query)?;
        let (mut incompleteness, mut excluded, mut rejected) =
            (execution.truncated_at.map(Incompleteness::Depth), 0, 0);
        while self.report.answers.len() < self.query.count && rejected < MAX_REJECTED {
            for answer in &self.report.answers[excluded..] {
                let is_repeat = repeats(&answer.facts, &mut closure, known.len())?;
                closure.world.require(is_repeat, Prop::FALSE);
            }
            excluded = self.report.answers.len();
            let witness = match session.check(&closure.world, Prop::TRUE, &watched(&closure))? {
                Reply::Yes(model) => Witness::improve(model, &mut closure, &mut session)?,
                Reply::No => return Ok(incompleteness),
                Reply::Unknown => return Ok(Some(Incompleteness::Solver)),
            };
            let is_exact = witness.is_minimal && incompleteness.is_none();
            match self.confirmed(&witness, &closure, is_exact)? {
                Some(answer) if self.report.answers.iter().all(|old| old.facts != answer.facts) => {
                    self.report.answers.push(answer)
                }
                _ => {
                    exclude(&witness, &mut closure);
                    (incompleteness, rejected) =
                        (incompleteness.or(Some(Incompleteness::Unconfirmed)), rejected + 1);
                }
            }
        }
        Ok(incompleteness)
    }

    /// This has the engine confirm a witness. Unless the solver has shown the witness to be
    /// minimal, the engine also tries to do without each fact.
    fn confirmed(
        &mut self,
        witness: &Witness,
        closure: &Closure,
        is_minimal: bool,
    ) -> Result<Option<Answer>> {
        for style in [Style::Readable, Style::Ordered] {
            let Some(mut facts) = facts(witness, &closure.world, self.query.program, style) else {
                break;
            };
            let Some(mut bindings) = (self.confirm)(&facts)? else { continue };
            let mut next = if is_minimal { facts.len() } else { 0 };
            while next < facts.len() {
                let fewer: Vec<Fact> = [&facts[..next], &facts[next + 1..]].concat();
                match (self.confirm)(&fewer)? {
                    Some(others) => (facts, bindings, next) = (fewer, others, 0),
                    None => next += 1,
                }
            }
            return Ok(Some(Answer { facts, bindings }));
        }
        Ok(None)
    }
}

/// This requires the next model to differ from the witness in its slots or in its values.
fn exclude(witness: &Witness, closure: &mut Closure) {
    let (nodes, f) = (watched(closure), &mut closure.world.formulas);
    let mut same = Vec::from_iter(witness.slots.iter().map(|slot| slot.is_present));
    for int in nodes.into_iter().map(super::formula::Int) {
        if !matches!(f.node(int.0), Node::Flag(_)) {
            let value = f.constant(witness.model.of(int).clone());
            same.push(f.equal(int, value));
        }
    }
    let is_same = f.all(same);
    closure.world.require(is_same, Prop::FALSE);
}
