//! A minimal set of constraints, odd loops and facts that leaves a program no stable model.
//!
//! Each constraint and each rule on an odd loop gets a fact as its switch. Then facts are taken from an
//! engine that keeps a stable model, many at a time and at last singly, for as long as it has none.

use std::collections::{BTreeMap, HashSet};

use petgraph::unionfind::UnionFind;
use serde::{Deserialize, Serialize};
use tertium_dataflow::{Bounds, Word};
use tertium_syntax::rule::{Atom, Goal, Pred, Rule, Sign, Term};
use tertium_syntax::{Comparison, Component, Program, Span, components};

use super::Citation;
use super::wording::cite;
use crate::model::atom;
use crate::{Engine, EngineBuilder, Error, Semantics, Value, Verdict};

/// Why a program has no stable model.
///
/// With only these of its constraints, odd loops and facts, and all its other rules, it still has none.
/// Without any one of them it has one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Clash {
    /// Constraints, and rules whose heads have bounds.
    pub constraints: Vec<Citation>,
    /// Rules that recurse through negation, among predicates that have a loop with an odd number of `not`.
    pub loops: Vec<Citation>,
    /// In term order. Facts that may keep a recursion finite are taken as given, and not listed.
    pub facts: Vec<Value>,
}

type Fact = (Pred, Box<[Word]>);

impl EngineBuilder {
    /// Says why there is no stable model, or gives `None` if there is one. The builder is empty afterwards.
    ///
    /// This takes several searches for each member of the clash.
    pub fn clash(&mut self) -> Result<Option<Clash>, Error> {
        self.clash_among(None, None)
    }

    /// Only facts of the `removable` predicates are listed, if there is such a list. The `kept` constraint is not.
    pub(crate) fn clash_among(
        &mut self,
        removable: Option<Vec<Pred>>,
        kept: Option<Pred>,
    ) -> Result<Option<Clash>, Error> {
        let (original, mut core) = (self.program.clone(), self.program.guessing()?.core().clone());
        let (switch, statements) = add_switches(&mut core, kept);
        core.open.clear();
        self.program = crate::Program::of(core);
        // Its transactions are experiments, which no store is to keep.
        self.facts.store = None;
        let bounds = self.limits.start();
        let opened = self.semantics(Semantics::Stable).open();
        *self = EngineBuilder::new(&original);
        let mut shrinker = Shrinker { engine: opened?, bounds, missing: Vec::new() };
        if shrinker.engine.verdict() != Some(Verdict::Unsatisfiable) {
            return Ok(None);
        }
        let (core, given, engine) =
            (original.core(), guards_of_recursion(original.core()), &shrinker.engine);
        let stated = |pred: Pred| -> Vec<Fact> {
            let mut rows = engine.live.stated(pred);
            rows.sort_as_terms(&engine.terms);
            rows.iter().map(|row| (pred, row.into())).collect()
        };
        let removable = removable.unwrap_or_else(|| {
            core.visible().map(|(pred, _)| pred).filter(|pred| !given.contains(pred)).collect()
        });
        let mut lists = [stated(switch), removable.into_iter().flat_map(stated).collect()];
        // With negation, one that was needed may no longer be when another has gone.
        let mut is_first = true;
        while shrinker.shrink(&mut lists[0], is_first)?
            | shrinker.shrink(&mut lists[1], is_first)?
        {
            is_first = false;
        }

        let ([switches, facts], terms, mut clash) =
            (lists, &shrinker.engine.terms, Clash::default());
        for number in switches.iter().filter_map(|(_, row)| terms.as_int(row[0])) {
            let (is_constraint, citation) = statements[number as usize].clone();
            if is_constraint { &mut clash.constraints } else { &mut clash.loops }.push(citation);
        }
        clash.facts =
            facts.iter().map(|(pred, row)| atom(Some(&core[*pred].name), row, terms)).collect();
        clash.facts.sort();
        Ok(Some(clash))
    }
}

struct Shrinker {
    engine: Engine,
    /// For all its transactions together.
    bounds: Bounds,
    /// Facts that proved to be needed, and go back in with the next transaction.
    missing: Vec<Fact>,
}

impl Shrinker {
    /// Drops the facts that the clash can do without, and says whether there were any.
    fn shrink(&mut self, facts: &mut Vec<Fact>, by_halves: bool) -> Result<bool, Error> {
        let (before, mut size) = (facts.len(), if by_halves { facts.len().max(1) } else { 1 });
        loop {
            let mut needed = Vec::new();
            for chunk in facts.chunks(size) {
                if !self.clashes_without(chunk)? {
                    needed.extend_from_slice(chunk);
                }
            }
            *facts = needed;
            if size == 1 || facts.is_empty() {
                return Ok(facts.len() < before);
            }
            size = size.min(facts.len()).div_ceil(2);
        }
    }

    /// If the engine refuses to do without them, as on an overflow, they count as needed.
    fn clashes_without(&mut self, facts: &[Fact]) -> Result<bool, Error> {
        let back = self.missing.iter().map(|(pred, row)| (*pred, &row[..], true));
        let edits: Vec<_> =
            back.chain(facts.iter().map(|(pred, row)| (*pred, &row[..], false))).collect();
        let commit = match self.engine.apply(&edits, &self.bounds) {
            Err(error) if !error.is_stopped() => return Ok(false),
            outcome => outcome?,
        };
        let clashes = commit.result == Some(Verdict::Unsatisfiable);
        self.missing = if clashes { Vec::new() } else { facts.to_vec() };
        Ok(clashes)
    }
}

/// Adds the predicate of switches, and gives it. For each: whether it is a constraint's, and its statement.
fn add_switches(core: &mut Program, kept: Option<Pred>) -> (Pred, Vec<(bool, Citation)>) {
    let costs = core.costs();
    core.rules.retain(|rule| Some(rule.head.pred) != costs);
    core.predicates.iter_mut().for_each(|predicate| predicate.shown = false);
    let odd = odd_rules(core);
    // By statement, and for those that nobody wrote by helper: the rules that it became.
    let mut switched = BTreeMap::<(Span, Option<Pred>, bool), Vec<usize>>::new();
    for (index, rule) in
        core.rules.iter().enumerate().filter(|(_, rule)| Some(rule.head.pred) != kept)
    {
        let is_constraint =
            core.constraints.iter().any(|constraint| constraint.pred == rule.head.pred);
        let unwritten = (rule.span == Span::default()).then_some(rule.head.pred);
        if is_constraint || odd.contains(&rule.span) {
            switched.entry((rule.span, unwritten, is_constraint)).or_default().push(index);
        }
    }
    let (switch, mut statements) = (core.helper("switch", 1), Vec::new());
    for (((span, unwritten, is_constraint), rules), number) in switched.into_iter().zip(0i64..) {
        let goal = Goal::Atom(
            Sign::Positive,
            Atom { pred: switch, args: vec![Term::Value(number.into())] },
        );
        rules.into_iter().for_each(|rule| core.rules[rule].body.push(goal.clone()));
        core[switch].facts.push(number.into());
        let citation =
            match core.constraints.iter().find(|constraint| Some(constraint.pred) == unwritten) {
                Some(constraint) => {
                    let names: Vec<Value> = (1..=core[constraint.pred].arity)
                        .map(|n| Value::named(format!("X{n}").into()))
                        .collect();
                    Citation { file: String::new(), line: 0, text: constraint.instance(&names) }
                }
                None => cite(core, span),
            };
        statements.push((is_constraint, citation));
    }
    (core[switch].fact_count, core[switch].helper, core[switch].declared) =
        (statements.len(), false, true);
    (switch, statements)
}

/// The statements that recurse through negation in a component with an odd loop. An aggregate may count as
/// either sign. A disjunction is no such loop, though the rules that it is shifted to look like one.
fn odd_rules(core: &Program) -> HashSet<Span> {
    let mut spans = HashSet::new();
    for component in
        components(&core.rules, &core.all()).iter().filter(|component| !component.is_stratified())
    {
        // Each predicate is there twice: as reached by an even number of `not`, and by an odd one.
        let place = |pred: Pred| 2 * component.preds.partition_point(|&other| other < pred);
        let (mut classes, mut negating) =
            (UnionFind::<usize>::new(2 * component.preds.len()), Vec::new());
        for rule in &component.rules {
            for goal in rule.body.iter().filter(|goal| component.recurs_in(goal)) {
                let parities: &[usize] = match goal {
                    Goal::Atom(Sign::Not, _) => &[1],
                    Goal::Atom(..) => &[0],
                    _ => &[0, 1],
                };
                negating.extend(
                    (parities != [0] && !core.disjunctions.contains(&rule.span))
                        .then_some(rule.span),
                );
                for (_, atom) in goal.atoms().filter(|(_, atom)| component.contains(atom.pred)) {
                    for (parity, side) in
                        parities.iter().flat_map(|parity| [(parity, 0), (parity, 1)])
                    {
                        classes.union(
                            place(rule.head.pred) + side,
                            place(atom.pred) + (side ^ parity),
                        );
                    }
                }
            }
        }
        spans.extend(negating.into_iter().filter(|_| classes.equiv(0, 1)));
    }
    spans
}

/// The predicates under a `not` or an aggregate that a recursion which makes new values depends on. Without
/// one of their facts it might never end.
fn guards_of_recursion(core: &Program) -> HashSet<Pred> {
    let is_made = |term: &Term| !matches!(term, Term::Var(_) | Term::Value(_));
    let makes_values = |rule: &&Rule| {
        let binds =
            |goal: &Goal| matches!(goal, Goal::Compare(Comparison::Equal, ..) | Goal::Interval(..));
        rule.head.args.iter().any(is_made) || rule.body.iter().any(binds)
    };
    let preds = |components: Vec<Component>| {
        components.into_iter().flat_map(|component| component.preds).collect::<Vec<_>>()
    };
    let mut growing = components(&core.rules, &core.all());
    growing
        .retain(|component| component.is_recursive() && component.rules.iter().any(makes_values));
    let below = components(&core.rules, &preds(growing));
    let guards = below
        .iter()
        .flat_map(Component::goals)
        .filter(|goal| !matches!(goal, Goal::Atom(Sign::Positive, _)));
    let guarding: Vec<Pred> = guards.flat_map(Goal::atoms).map(|(_, atom)| atom.pred).collect();
    preds(components(&core.rules, &guarding)).into_iter().collect()
}
