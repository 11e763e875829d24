//! One execution on one closure, and the answers that it has.

use super::execution::Execution;
use super::formula::{Node, Prop};
use super::naming::{Style, facts};
use super::relation::Relation;
use super::renaming::repeats;
use super::session::{Reply, Session};
use super::slots::Closure;
use super::witness::{Witness, watched};
use super::{Answer, Doubt, Fact, Search};
use crate::halt::Work;
use crate::smt::Solver;

/// After this many models that the engine does not confirm, it gives up.
const MAX_REJECTED: usize = 10;

impl Search<'_> {
    /// Adds answers until there are enough. Gives a doubt unless that is so, or it is shown that there are no more.
    pub(super) fn attempt(
        &mut self,
        mut closure: Closure,
        known: &[Relation],
    ) -> Work<Option<Doubt>> {
        let mut session = Session::new(Solver::start(self.solver, &closure.world.clock)?);
        let relations = closure.relations(known);
        let mut execution =
            Execution { world: &mut closure.world, session: &mut session, relations, cut_at: None };
        execution.run(self.question)?;
        let (mut doubt, mut excluded, mut rejected) = (execution.cut_at.map(Doubt::Depth), 0, 0);
        while self.report.answers.len() < self.question.count && rejected < MAX_REJECTED {
            for answer in &self.report.answers[excluded..] {
                let is_repeat = repeats(&answer.facts, &mut closure, known.len())?;
                closure.world.require(is_repeat, Prop::FALSE);
            }
            excluded = self.report.answers.len();
            let witness = match session.check(&closure.world, Prop::TRUE, &watched(&closure))? {
                Reply::Yes(model) => Witness::improve(model, &mut closure, &mut session)?,
                Reply::No => return Ok(doubt),
                Reply::Unknown => return Ok(Some(Doubt::Solver)),
            };
            let is_exact = witness.is_minimal && doubt.is_none();
            match self.confirmed(&witness, &closure, is_exact)? {
                Some(answer) if self.report.answers.iter().all(|old| old.facts != answer.facts) => {
                    self.report.answers.push(answer)
                }
                _ => {
                    exclude(&witness, &mut closure);
                    (doubt, rejected) = (doubt.or(Some(Doubt::Unconfirmed)), rejected + 1);
                }
            }
        }
        Ok(doubt)
    }

    /// Unless the solver has shown it to be minimal, the engine tries to do without each fact.
    fn confirmed(
        &mut self,
        witness: &Witness,
        closure: &Closure,
        is_minimal: bool,
    ) -> Work<Option<Answer>> {
        for style in [Style::Readable, Style::Ordered] {
            let Some(mut facts) = facts(witness, &closure.world, self.question.program, style)
            else {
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

/// Asks for other slots or other values.
fn exclude(witness: &Witness, closure: &mut Closure) {
    let (nodes, f) = (watched(closure), &mut closure.world.formulas);
    let mut same = Vec::from_iter(witness.slots.iter().map(|slot| slot.is_there));
    for int in nodes.into_iter().map(super::formula::Int) {
        if !matches!(f.node(int.0), Node::Flag(_)) {
            let value = f.constant(witness.model.of(int).clone());
            same.push(f.equal(int, value));
        }
    }
    let is_same = f.all(same);
    closure.world.require(is_same, Prop::FALSE);
}
