//! Explanations under propagation: by its own steps where it has any, and otherwise by a search.

use tertium_dataflow::Bounds;
use tertium_syntax::rule::{Atom, Goal, Sign, Term};
use tertium_syntax::{Constraint, Span};

use super::forced::Tracer;
use super::relations::Ground;
use super::{Explanation, Instance, Premise, Reason, Step};
use crate::model::Selection;
use crate::propagation::Propagating;
use crate::{Contradiction, Engine, EngineBuilder, Error, Truth, Value};

impl Engine {
    pub(crate) fn find_contradiction(
        &self,
        propagating: &Propagating,
        bounds: &Bounds,
    ) -> Result<Contradiction, Error> {
        match propagating.has_alarm() {
            true => Tracer::new(self, propagating)?.contradiction(propagating.theory.alarm),
            false => self.refute(None, bounds),
        }
    }

    /// Gives `None` for an atom of a known predicate, which has an ordinary explanation.
    pub(super) fn explain_forced(
        &self,
        propagating: &Propagating,
        (pred, args): &Ground,
    ) -> Result<Option<Explanation>, Error> {
        let core = self.program.core();
        let pred =
            core.open.iter().find(|open| open.opposite == *pred).map_or(*pred, |open| open.pred);
        let Some(certainties) = propagating.theory.certainties_of(pred) else { return Ok(None) };
        let atom = Value::atom(core[pred].name.clone(), args.clone());
        let model = self.read(&Selection::of_atom(pred, &atom), &[pred])?;
        let truth = model.atoms().next().map_or(Truth::False, |(_, truth)| truth);
        let (certainty, tracer) = (
            (certainties[usize::from(truth == Truth::True)], args.clone()),
            Tracer::new(self, propagating)?,
        );
        let step =
            |reason, instances| vec![Step { atom: atom.to_string(), truth, reason, instances }];
        let is_listed = || {
            let pattern = args.iter().cloned().map(Term::Value).collect();
            let contents = self.contents(&[pred])?;
            Ok::<_, Error>(
                contents[0].select(&[pattern], &self.terms).iter().any(|rows| !rows.is_empty()),
            )
        };
        let steps = match truth {
            Truth::Undefined => step(Reason::Open, Vec::new()),
            _ if tracer.is_derived(&certainty) => tracer.steps(certainty)?,
            _ if !is_listed()? => step(Reason::NoRule, Vec::new()),
            _ => {
                let contrary = if truth == Truth::True { Sign::Positive } else { Sign::Not };
                let args = args.iter().cloned().map(Term::Value).collect();
                let Contradiction { sentences, choices } = self.refute(
                    Some(Goal::Atom(contrary, Atom { pred, args })),
                    &self.limits.start(),
                )?;
                let mut instances: Vec<Instance> = sentences
                    .into_iter()
                    .map(|rule| Instance { rule, goals: Vec::new() })
                    .collect();
                let premise = |choice: Value| Premise {
                    goal: choice.to_string(),
                    truth: Truth::True,
                    rests_on: Vec::new(),
                };
                instances
                    .last_mut()
                    .into_iter()
                    .for_each(|last| last.goals.extend(choices.iter().cloned().map(premise)));
                step(Reason::Entailed, instances)
            }
        };
        Ok(Some(Explanation {
            atom,
            truth,
            deterministic: None,
            deterministic_unknown: false,
            steps,
            abridged: false,
        }))
    }

    /// A minimal set of constraints and choices that leaves no model, in which the `forbidden` goal is false.
    fn refute(&self, forbidden: Option<Goal>, bounds: &Bounds) -> Result<Contradiction, Error> {
        let mut core = self.program.guessing()?.core().clone();
        let given = forbidden.map(|goal| {
            let pred = core.helper("constraint", 0);
            core.constraints.push(Constraint { pred, template: Vec::new(), span: Span::default() });
            core.rules.push(tertium_syntax::rule::Rule::new(
                Atom::over(pred, []),
                vec![goal],
                Span::default(),
            ));
            pred
        });
        let choices = core.open.iter().flat_map(|open| [open.pred, open.opposite]).collect();
        let mut builder = EngineBuilder::on_facts_of(self, core);
        builder.limits = crate::Limits::within(bounds);
        let clash = builder.clash_among(Some(choices), given)?.unwrap_or_default();
        let mut sentences = [clash.constraints, clash.loops].concat();
        sentences.retain(|citation| !citation.file.is_empty());
        sentences.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
        Ok(Contradiction { sentences, choices: clash.facts })
    }
}
