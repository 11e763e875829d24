//! This module generates candidates, after sections 4 and 5 of Jackson and Schulte. Candidates are
//! facts with unknown arguments, chosen so that every solution contains a smaller solution which
//! they can spell.
//!
//! The idea is to cut a solution down, so that open atoms can only be lost. To keep an open atom
//! true it has to be a candidate, and to keep one false costs nothing. Chaining backwards gives the
//! rest:
//!
//! - A derived atom is *supported* by keeping one instance of one of its rules, whose variables are new unknowns.
//! - It is *refuted* by keeping false every instance that the candidates could give. Any goal may be the false one.
//!
//! New candidates give new instances to refute, up to a fixpoint, if there is one. A rule for an open predicate is
//! *restratified* into a constraint, that its head is among the facts.
//!
//! The paper matches candidates as they are written. Unknowns may turn out equal, so here they match whenever they
//! might. By induction on derivations the argument holds for recursive programs too.

use foldhash::HashSet;
use indexmap::IndexSet;
use tertium_core::rule::{Aggregate, Function, Goal, Pred, Rule, Sign, Term};
use tertium_core::{Comparison, components};

use super::body::Join;
use super::formula::Prop;
use super::query::Query;
use super::recursion::saturate;
use super::relation::Relation;
use super::slots::Closure;
use super::sorts::{Sort, Sorts};
use super::terms::Instance;
use super::world::{Row, Sym};
use crate::error::{Error, Result};

/// With more candidates or chained atoms than these limits allow, the fixpoint is taken not to
/// exist.
const MAX_CANDIDATES: usize = 256;
const MAX_CHAINED: usize = 20_000;

struct Chase<'a> {
    closure: Closure,
    query: &'a Query<'a>,
    sorts: &'a Sorts,
    known: &'a [Relation],
    unbounded: &'a [Pred],
    /// These are the rules of all predicates that are not `unbounded`.
    rules: Vec<Rule>,
    /// This tells for each predicate whether it can change as the solution is cut down.
    varies: Vec<bool>,
    /// This tells for each predicate whether it can gain atoms as the solution is cut down.
    gains: Vec<bool>,
    /// Each of these atoms is to keep the given truth value, if it has that value in the solution.
    kept: IndexSet<(Pred, Row, bool)>,
    /// These aggregates were already handled. Each comes with the values of its variables, the
    /// number of tuples that it needs, and whether it may gain tuples.
    counted: HashSet<(*const Aggregate, Vec<Option<Sym>>, usize, bool)>,
    /// These are the conditions of the aggregates that may not gain tuples. Each new candidate can
    /// give them new instances to refute.
    capped: Vec<(Vec<Goal>, Instance)>,
    /// These relations over-approximate what can hold, for the predicates that `is_current` marks.
    possible: Vec<Relation>,
    is_current: Vec<bool>,
}

/// The result is the closure with the candidates for the `unbounded` predicates, if they reach a
/// fixpoint.
pub fn candidates(
    fixed: &Closure,
    query: &Query,
    sorts: &Sorts,
    known: &[Relation],
    unbounded: &[Pred],
) -> Result<Option<Closure>> {
    let (restratified, rules): (Vec<_>, Vec<_>) =
        query.rules.iter().cloned().partition(|rule| unbounded.contains(&rule.head.pred));
    let (mut varies, mut gains) = (vec![false; known.len()], vec![false; known.len()]);
    unbounded.iter().for_each(|pred| varies[pred.0] = true);
    for stratum in
        components(&rules, &query.program.all()).iter().filter(|stratum| !stratum.rules.is_empty())
    {
        let varying = stratum.goals().flat_map(Goal::atoms).any(|(_, atom)| varies[atom.pred.0]);
        let gaining = stratum.goals().any(|goal| may_gain(goal, &varies, &gains));
        stratum.preds.iter().for_each(|pred| (varies[pred.0], gains[pred.0]) = (varying, gaining));
    }
    let (kept, counted, capped, possible, is_current) = Default::default();
    let mut chase = Chase {
        closure: fixed.clone(),
        query,
        sorts,
        known,
        unbounded,
        rules: rules.clone(),
        varies,
        gains,
        kept,
        counted,
        capped,
        possible,
        is_current,
    };
    let constraint = |mut rule: Rule| {
        rule.body.push(Goal::Atom(Sign::Not, rule.head.clone()));
        rule
    };
    let own = rules.iter().filter(|rule| query.constraints.contains(&rule.head.pred)).cloned();
    let constraints = Vec::from_iter(own.chain(restratified.into_iter().map(constraint)));
    match chase.run(&rules, &constraints) {
        Ok(()) if chase.closure.world.truncations.is_empty() => Ok(Some(chase.closure)),
        Ok(()) | Err(Error::TooLarge | Error::Refused(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

/// The result tells whether a goal can become true as open atoms are lost.
fn may_gain(goal: &Goal, varies: &[bool], gains: &[bool]) -> bool {
    match goal {
        Goal::Atom(Sign::Positive | Sign::NotNot, atom) => gains[atom.pred.0],
        _ => goal.atoms().any(|(_, atom)| varies[atom.pred.0]),
    }
}

impl Chase<'_> {
    fn run(&mut self, rules: &[Rule], constraints: &[Rule]) -> Result<()> {
        let (first, mut supported) = (self.closure.slots.len(), 0);
        self.forget();
        for rule in rules.iter().filter(|rule| self.query.goals.contains(&rule.head.pred)) {
            self.keep_true(&rule.body, Instance::new(rule.variables))?;
        }
        loop {
            self.forget();
            let (before, mut next) = (self.kept.len(), 0);
            for rule in constraints {
                self.keep_false(&rule.body, Instance::new(rule.variables))?;
            }
            while let Some((pred, args, truth)) = self.kept.get_index(next).cloned() {
                next += 1;
                if next > MAX_CHAINED || self.closure.slots.len() - first > MAX_CANDIDATES {
                    return Err(Error::TooLarge);
                }
                for rule in rules
                    .iter()
                    .filter(|rule| rule.head.pred == pred && (!truth || next > supported))
                {
                    let Some(start) = self.matched(rule, &args)? else { continue };
                    if truth {
                        self.keep_true(&rule.body, start)?
                    } else {
                        self.keep_false(&rule.body, start)?
                    }
                }
            }
            supported = next;
            for (condition, outer) in self.capped.clone() {
                self.keep_false(&condition, outer)?;
            }
            if self.kept.len() == before {
                return Ok(());
            }
        }
    }

    fn forget(&mut self) {
        (self.possible, self.is_current) =
            (self.closure.relations(self.known), vec![false; self.known.len()]);
    }

    /// This binds a rule's variables by matching the patterns of its head with an atom. The result
    /// is `None` if they cannot match.
    fn matched(&mut self, rule: &Rule, args: &[Sym]) -> Result<Option<Instance>> {
        let mut instance = Instance::new(rule.variables);
        for (term, arg) in rule.head.args.iter().zip(args).filter(|(term, _)| term.is_pattern()) {
            self.closure.world.unify(term, arg, &mut instance)?;
        }
        Ok((!instance.conditions.contains(&Prop::FALSE)).then_some(instance))
    }

    fn keep_true(&mut self, goals: &[Goal], mut instance: Instance) -> Result<()> {
        let sorts = self.sorts.of_variables(goals, instance.values.len());
        for var in goals.iter().flat_map(Goal::vars) {
            instance.values[var].get_or_insert_with(|| self.closure.world.unknown(sorts[var]));
        }
        goals.iter().try_for_each(|goal| self.keep(goal, true, &instance))
    }

    fn keep_false(&mut self, goals: &[Goal], start: Instance) -> Result<()> {
        let risks =
            Vec::from_iter(goals.iter().filter(|goal| may_gain(goal, &self.varies, &self.gains)));
        if risks.is_empty() {
            return Ok(());
        }
        let positive = goals.iter().filter_map(|goal| {
            if let Goal::Atom(Sign::Positive, atom) = goal { Some(atom.pred) } else { None }
        });
        let (world, approximated) = (&mut self.closure.world, &self.query.uncertain);
        for stratum in components(&self.rules, &Vec::from_iter(positive)) {
            if !std::mem::replace(&mut self.is_current[stratum.preds[0].0], true) {
                saturate(&stratum, &mut self.possible, approximated, world)?;
            }
        }
        let kept = Vec::from_iter(risks.iter().flat_map(|goal| goal.vars()));
        for instance in (Join { approximated, ..Join::on(&self.possible) })
            .instances(goals, start, &kept, world)?
        {
            risks.iter().try_for_each(|goal| self.keep(goal, false, &instance))?;
        }
        Ok(())
    }

    /// This adds what is needed so that a goal which has this `truth` does not lose it.
    fn keep(&mut self, goal: &Goal, truth: bool, instance: &Instance) -> Result<()> {
        self.closure.world.step()?;
        let mut trial = Instance { values: instance.values.clone(), conditions: Vec::new() };
        match goal {
            _ if !goal.atoms().any(|(_, atom)| self.varies[atom.pred.0]) => {}
            Goal::Atom(sign, atom) => {
                let (args, truth) = (
                    self.closure.world.row(&atom.args, &mut trial)?,
                    truth != (*sign == Sign::Not),
                );
                let is_open = self.unbounded.contains(&atom.pred);
                let is_wrong = |(arg, sort): (&Sym, &Sort)| {
                    *sort != Sort::Any
                        && !matches!(arg, Sym::Unknown(_))
                        && arg.known().map(Sort::of) != Some(*sort)
                };
                let is_settled = trial.conditions.contains(&Prop::FALSE)
                    || self.known[atom.pred.0].position(&args).is_some()
                    || args.iter().zip(self.sorts.of(atom.pred)).any(is_wrong);
                if !is_settled
                    && (truth || self.gains[atom.pred.0])
                    && self.kept.insert((atom.pred, args.clone(), truth))
                    && is_open
                {
                    self.closure.add(atom.pred, args);
                }
            }
            Goal::Aggregate(aggregate) => {
                self.keep_aggregate(aggregate, truth != (aggregate.sign == Sign::Not), trial)?
            }
            _ => {}
        }
        Ok(())
    }

    /// A count keeps its truth if it gains no tuple, or if enough tuples stay. A least or greatest
    /// weight needs both, and one tuple is enough for it.
    fn keep_aggregate(
        &mut self,
        aggregate: &Aggregate,
        holds: bool,
        mut outer: Instance,
    ) -> Result<()> {
        let (mut may_grow, mut needed) = (true, 0);
        for (comparison, guard) in &aggregate.guards {
            let comparison = if holds { *comparison } else { comparison.negated().without_null() };
            let is_upper = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
            let is_strict = matches!(comparison, Comparison::Greater | Comparison::NotEqual);
            may_grow &= matches!(comparison, Comparison::Greater | Comparison::GreaterOrEqual);
            needed = needed.max(match (aggregate.function, guard) {
                (Function::Min | Function::Max, _) => {
                    may_grow = false;
                    1
                }
                (
                    Function::Count | Function::Cardinality | Function::All | Function::SumPlus,
                    _,
                ) if is_upper => 0,
                (Function::Count | Function::Cardinality | Function::All, Term::Value(value)) => {
                    value
                        .as_int()
                        .map_or(0, |bound| bound.saturating_add(is_strict.into()).max(0) as usize)
                }
                _ => return Err(Error::TooLarge),
            });
        }
        (0..outer.values.len())
            .filter(|var| !aggregate.globals.contains(var))
            .for_each(|var| outer.values[var] = None);
        if needed > MAX_CANDIDATES {
            return Err(Error::TooLarge);
        }
        if self.counted.insert((aggregate, outer.values.clone(), needed, may_grow)) {
            for element in &aggregate.elements {
                (0..needed).try_for_each(|_| self.keep_true(&element.condition, outer.clone()))?;
                self.capped.extend((!may_grow).then(|| (element.condition.clone(), outer.clone())));
            }
        }
        Ok(())
    }
}
