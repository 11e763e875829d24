//! This module finds a minimal set of constraints, odd loops and facts that leaves a program no stable model.
//!
//! Each constraint and each rule on an odd loop gets a *selector*: a fact that switches the statement on. The caller
//! keeps a stable model of that program current. Selectors and other facts are then taken away, many at a time and at
//! last singly, for as long as there is still no model. This is deletion-based extraction of an unsatisfiable core.

use std::collections::{BTreeMap, HashSet};

use tertium_core::odd_loops::OddLoops;
use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign, Term};
use tertium_core::{Comparison, Component, Program, Role, Span, Value, components};

use crate::citer::cite;
use crate::explanation::{Citation, Clash};

/// The selectors of a program say which statement each of their facts switches on.
pub struct Selectors {
    /// This predicate has one fact for each statement, whose argument is the number of the statement.
    pub pred: Pred,
    statements: Vec<Statement>,
}

struct Statement {
    is_constraint: bool,
    citation: Citation,
}

impl Selectors {
    /// Gives a selector to each odd loop and each constraint but the `kept` one. It also drops the costs and hides
    /// all atoms, as neither bears on whether there is a model.
    pub fn add(program: &mut Program, kept: Option<Pred>) -> Selectors {
        let costs = program.costs();
        program.rules.retain(|rule| Some(rule.head.pred) != costs);
        program.predicates.iter_mut().for_each(|predicate| predicate.is_shown = false);
        let odd = odd_rules(program);
        // Rules are grouped by the statement that they came from. A constraint that nobody wrote has no place in the
        // text, so it is told from the others by its helper predicate.
        let mut groups = BTreeMap::<(Span, Option<Pred>, bool), Vec<usize>>::new();
        for (index, rule) in program.rules.iter().enumerate() {
            let head = rule.head.pred;
            let is_constraint =
                program.constraints.iter().any(|constraint| constraint.pred == head);
            let unwritten = (rule.span == Span::default()).then_some(head);
            if Some(head) != kept && (is_constraint || odd.contains(&rule.span)) {
                groups.entry((rule.span, unwritten, is_constraint)).or_default().push(index);
            }
        }
        let pred = program.helper("selector", 1);
        let mut statements = Vec::new();
        for (((span, unwritten, is_constraint), rules), number) in groups.into_iter().zip(0i64..) {
            let goal =
                Goal::Atom(Sign::Positive, Atom { pred, args: vec![Term::Value(number.into())] });
            rules.into_iter().for_each(|rule| program.rules[rule].body.push(goal.clone()));
            program[pred].facts.push(number.into());
            let implied = unwritten.and_then(|helper| cite_unwritten(program, helper));
            let citation = implied.unwrap_or_else(|| cite(program, span));
            statements.push(Statement { is_constraint, citation });
        }
        let predicate = &mut program[pred];
        predicate.fact_count = statements.len();
        predicate.role = Role::User;
        predicate.may_be_empty = true;
        Selectors { pred, statements }
    }

    /// Describes the core that consists of the statements with these `numbers`, and of these `facts`.
    pub fn core(&self, numbers: impl IntoIterator<Item = usize>, mut facts: Vec<Value>) -> Clash {
        facts.sort();
        let mut core = Clash { facts, ..Clash::default() };
        for Statement { is_constraint, citation } in
            numbers.into_iter().map(|number| &self.statements[number])
        {
            let list = if *is_constraint { &mut core.constraints } else { &mut core.loops };
            list.push(citation.clone());
        }
        core
    }
}

/// Spells a constraint that nobody wrote, such as the one by which `p` and `-p` exclude each other.
fn cite_unwritten(program: &Program, helper: Pred) -> Option<Citation> {
    let constraint = program.constraints.iter().find(|constraint| constraint.pred == helper)?;
    let names: Vec<Value> =
        (1..=program[helper].arity).map(|n| Value::named(format!("X{n}").into())).collect();
    Some(Citation { file: String::new(), line: 0, text: constraint.instance(&names) })
}

/// Shrinks the `lists` until no single member can go, trying the members of earlier lists first.
///
/// `try_without` says whether there is still no model without some members. If it says so, those members are gone
/// for good. Otherwise they count as present again in its next call.
pub fn minimize<T: Clone, E>(
    lists: &mut [Vec<T>],
    try_without: &mut dyn FnMut(&[T]) -> Result<bool, E>,
) -> Result<(), E> {
    // With negation, a member that was needed may no longer be once another has gone. So single members are tried
    // again until a whole pass drops none.
    let mut is_first_pass = true;
    loop {
        let mut has_dropped = false;
        for members in lists.iter_mut() {
            let size = if is_first_pass { members.len().max(1) } else { 1 };
            has_dropped |= shrink(members, size, try_without)?;
        }
        if !has_dropped {
            return Ok(());
        }
        is_first_pass = false;
    }
}

/// Drops chunks of members, halving their `size` down to one, and says whether any were dropped.
fn shrink<T: Clone, E>(
    members: &mut Vec<T>,
    mut size: usize,
    try_without: &mut dyn FnMut(&[T]) -> Result<bool, E>,
) -> Result<bool, E> {
    let before = members.len();
    loop {
        let mut needed = Vec::new();
        for chunk in members.chunks(size) {
            if !try_without(chunk)? {
                needed.extend_from_slice(chunk);
            }
        }
        *members = needed;
        if size == 1 || members.is_empty() {
            return Ok(members.len() < before);
        }
        size = size.min(members.len()).div_ceil(2);
    }
}

/// Finds the statements that recurse through negation in a component with an odd loop. An aggregate may count as
/// either sign. A disjunction is no such loop, though the rules that it is shifted to look like one. Nor is a
/// scheduled recursion, whose ground atoms form no cycle.
fn odd_rules(core: &Program) -> HashSet<Span> {
    let mut spans = HashSet::new();
    let all = components(&core.rules, &core.all());
    for component in all.iter().filter(|it| !it.is_stratified() && !core.needs_schedule(it)) {
        let place = |pred: Pred| component.preds.partition_point(|&other| other < pred);
        let (mut loops, mut negating) = (OddLoops::new(component.preds.len()), Vec::new());
        for rule in &component.rules {
            for goal in rule.body.iter().filter(|goal| component.recurs_in(goal)) {
                let negations: &[bool] = match goal {
                    Goal::Atom(Sign::Not, _) => &[true],
                    Goal::Atom(..) => &[false],
                    _ => &[false, true],
                };
                if negations.contains(&true) && !core.disjunctions.contains(&rule.span) {
                    negating.push(rule.span);
                }
                for (_, atom) in goal.atoms().filter(|(_, atom)| component.contains(atom.pred)) {
                    for &is_negated in negations {
                        loops.add_edge(place(rule.head.pred), place(atom.pred), is_negated);
                    }
                }
            }
        }
        spans.extend(negating.into_iter().filter(|_| loops.passes_through(0)));
    }
    spans
}

/// Finds the predicates that may keep a recursion finite: those that a recursion which makes new values depends on
/// through `not` or an aggregate. Their facts must stay, because without one the recursion might never end.
pub fn guards_of_recursion(core: &Program) -> HashSet<Pred> {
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

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::minimize;

    /// Minimizes the members `0..count`, and returns those that stay, as bits, and the number of tries.
    fn minimized(count: u32, has_no_model: impl Fn(u128) -> bool) -> (u128, usize) {
        let bits = |members: &[u32]| members.iter().fold(0, |set, member| set | 1u128 << member);
        let mut lists = [Vec::from_iter(0..count / 2), Vec::from_iter(count / 2..count)];
        let mut present = bits(&lists.concat());
        let mut tries = 0;
        let Ok(()) = minimize(&mut lists, &mut |members| {
            tries += 1;
            let can_go = has_no_model(present & !bits(members));
            if can_go {
                present &= !bits(members);
            }
            Ok::<_, Infallible>(can_go)
        });
        assert_eq!(bits(&lists.concat()), present);
        (present, tries)
    }

    #[test]
    fn no_single_member_can_go_even_if_the_question_is_not_monotone() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let table = Vec::from_iter((0..256).map(|set| set == 255 || rng.u8(..3) == 0));
            let (core, _) = minimized(8, |set| table[set as usize]);
            assert!(table[core as usize], "seed {seed}");
            let mut members = (0..8).filter(|member| core >> member & 1 == 1);
            assert!(members.all(|member| !table[(core ^ 1 << member) as usize]), "seed {seed}");
        }
    }

    #[test]
    fn a_small_core_is_found_by_halving() {
        let needed = 1 << 17 | 1 << 101;
        let (core, tries) = minimized(128, |set| set & needed == needed);
        assert_eq!(core, needed);
        assert!(tries < 32, "{tries} tries");
    }
}
