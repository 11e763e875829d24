//! This module runs rules backwards, to find the instances that could derive one atom.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::ControlFlow;

use tertium_core::binding::Linear;
use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign, Term};
use tertium_core::{
    Bound, Choice, Comparison, Component, PositiveLoops, Program, Span, Truth, Unary, Value,
    interval,
};

use crate::explanation::Citation;
use crate::relations::{GroundAtom, Relations};

/// Bindings hold the values that a rule's variables have so far.
#[derive(Clone)]
pub(crate) struct Bindings(Vec<Option<Value>>);

/// An instance of a rule is complete, or has just as many goals as it took to find a false one.
#[derive(Clone)]
pub(crate) struct RuleInstance<'a> {
    pub rule: &'a Rule,
    pub bindings: Bindings,
    /// The goals are listed in the order in which they were tried, each by its place in the body and with its truth.
    pub tried: Vec<(usize, Truth)>,
    /// This equation between an argument of the head and the atom's value turned out false, if one did.
    pub mismatch: Option<Goal>,
}

impl RuleInstance<'_> {
    pub fn truth(&self) -> Truth {
        if self.mismatch.is_some() { Truth::False } else { conjunction(&self.tried) }
    }
}

/// A grounder finds rule instances by looking their goals up in a finished model.
pub(crate) struct Grounder<'a> {
    pub program: &'a Program,
    pub relations: &'a dyn Relations,
    pub loops: PositiveLoops,
    pub citations: RefCell<HashMap<Span, Citation>>,
    /// Each predicate that has rules is listed with its component and those rules.
    definitions: HashMap<Pred, (&'a Component<'a>, Vec<&'a Rule>)>,
}

type Visit<'v> = dyn FnMut(&Bindings, &[(usize, Truth)]) -> ControlFlow<()> + 'v;

pub(crate) fn signed(sign: Sign, truth: Truth) -> Truth {
    match (sign, truth) {
        (Sign::Not, Truth::True) => Truth::False,
        (Sign::Not, Truth::False) => Truth::True,
        _ => truth,
    }
}

pub(crate) fn conjunction(tried: &[(usize, Truth)]) -> Truth {
    tried.iter().map(|&(_, truth)| truth).min().unwrap_or(Truth::True)
}

impl Bindings {
    pub fn none(variables: usize) -> Bindings {
        Bindings(vec![None; variables])
    }

    /// Evaluates a term. It gives `None` if the term has an unbound variable or an operation without a value.
    pub fn value(&self, term: &Term) -> Option<Value> {
        match term {
            Term::Var(var) => self.0[*var].clone(),
            Term::Value(value) => Some(value.clone()),
            Term::Function(name, args, _) => Value::compound(name.clone(), self.values(args)?),
            Term::Call(callee, args, _) => callee.apply(&self.values(args)?).ok(),
            Term::Unary(operator, operand, _) => operator.apply(&self.value(operand)?).ok(),
            Term::Binary(operator, sides, _) => {
                operator.apply(&self.value(&sides[0])?, &self.value(&sides[1])?).ok()
            }
        }
    }

    pub fn values(&self, terms: &[Term]) -> Option<Box<[Value]>> {
        terms.iter().map(|term| self.value(term)).collect()
    }

    pub fn ground(&self, atom: &Atom) -> Option<GroundAtom> {
        Some((atom.pred, self.values(&atom.args)?))
    }

    /// Extends these bindings so that each pattern equals its value, if that is possible.
    pub fn matching(&self, patterns: &[Term], values: &[Value]) -> Option<Bindings> {
        let mut more = self.clone();
        patterns.iter().zip(values).try_for_each(|(pattern, value)| more.bind(pattern, value))?;
        Some(more)
    }

    fn bind(&mut self, pattern: &Term, value: &Value) -> Option<()> {
        match (self.value(pattern), pattern) {
            (Some(known), _) => (known == *value).then_some(()),
            (_, Term::Var(var)) => {
                self.0[*var] = Some(value.clone());
                Some(())
            }
            (_, Term::Function(name, args, _))
                if value.name() == Some(&**name) && value.args().len() == args.len() =>
            {
                args.iter().zip(value.args()).try_for_each(|(arg, value)| self.bind(arg, value))
            }
            (_, Term::Unary(Unary::Minus, operand, _)) => {
                self.bind(operand, &Unary::Minus.apply(value).ok()?)
            }
            _ => {
                let Linear { operand, factor, offset } = pattern.linear()?;
                self.bind(operand, &Linear::solve(factor, offset, value)?)
            }
        }
    }

    fn bound(&self) -> Bound {
        let mut bound = Bound::default();
        (0..self.0.len()).filter(|&var| self.0[var].is_some()).for_each(|var| bound.insert(var));
        bound
    }
}

impl<'a> Grounder<'a> {
    pub fn new(
        program: &'a Program,
        components: &'a [Component<'a>],
        relations: &'a dyn Relations,
    ) -> Grounder<'a> {
        let mut definitions = HashMap::new();
        for component in components {
            for &rule in &component.rules {
                definitions.entry(rule.head.pred).or_insert((component, Vec::new())).1.push(rule);
            }
        }
        Grounder {
            program,
            relations,
            loops: PositiveLoops::of(&program.rules),
            citations: RefCell::default(),
            definitions,
        }
    }

    pub fn has_rules(&self, pred: Pred) -> bool {
        self.definitions.contains_key(&pred)
    }

    /// Says whether the two predicates are in one component.
    pub fn recurs(&self, head: Pred, goal: Pred) -> bool {
        self.definitions.get(&head).is_some_and(|(component, _)| component.contains(goal))
    }

    /// Says whether one of the components recurses through a `#best` predicate.
    pub fn has_best_recursion(&self) -> bool {
        let mut definitions = self.definitions.iter();
        definitions.any(|(&pred, (component, _))| {
            self.program[pred].best.is_some() && component.is_recursive()
        })
    }

    /// Returns the choice whose witnesses the predicate holds.
    pub fn choice_of(&self, pred: Pred) -> Option<&'a Choice> {
        self.program.choices.iter().find(|choice| choice.chosen == pred)
    }

    /// Visits the instances with this head. An instance with a false goal stands for all that start as it does.
    pub fn instances(
        &self,
        (pred, args): &GroundAtom,
        mut visit: impl FnMut(RuleInstance<'a>) -> ControlFlow<()>,
    ) {
        let Some((component, rules)) = self.definitions.get(pred) else { return };
        let _ = rules.iter().try_for_each(|&rule| {
            let equation = |(term, value): (&Term, &Value)| {
                Goal::Compare(Comparison::Equal, term.clone(), Term::Value(value.clone()))
            };
            let head: Vec<Goal> = rule.head.args.iter().zip(args).map(equation).collect();
            let goals: Vec<&Goal> = head.iter().chain(&rule.body).collect();
            let mut found = |bindings: &Bindings, tried: &[(usize, Truth)]| {
                let mismatch = tried
                    .last()
                    .filter(|&&(_, truth)| truth == Truth::False)
                    .and_then(|&(place, _)| head.get(place))
                    .cloned();
                let in_body = |&(place, truth): &(usize, Truth)| {
                    Some((place.checked_sub(head.len())?, truth))
                };
                match tried.iter().filter_map(in_body).collect::<Vec<_>>() {
                    tried if tried.is_empty() && mismatch.is_some() => ControlFlow::Continue(()),
                    tried => {
                        visit(RuleInstance { rule, bindings: bindings.clone(), tried, mismatch })
                    }
                }
            };
            let start = Bindings::none(rule.variables);
            self.join(
                &goals,
                &|goal| component.recurs_in(goal),
                &start,
                &mut Vec::new(),
                &mut found,
            )
        });
    }

    /// Tries the goals that are not `tried` yet. Recursive goals come late, so that if an instance is
    /// blocked by a goal from outside its component, that goal is the one that is reported.
    pub fn join(
        &self,
        goals: &[&Goal],
        recurs: &dyn Fn(&Goal) -> bool,
        bindings: &Bindings,
        tried: &mut Vec<(usize, Truth)>,
        visit: &mut Visit,
    ) -> ControlFlow<()> {
        let (bound, mut is_tried) = (bindings.bound(), vec![false; goals.len()]);
        tried.iter().for_each(|&(place, _)| is_tried[place] = true);
        let rank = |goal: &Goal| match goal {
            _ if bound.covers_goal(goal) => Some(if recurs(goal) { 3 } else { 0 }),
            Goal::Atom(Sign::Positive, atom) if atom.args.iter().any(|arg| bound.covers(arg)) => {
                Some(if recurs(goal) { 4 } else { 2 })
            }
            Goal::Atom(Sign::Positive, _) => Some(if recurs(goal) { 6 } else { 5 }),
            Goal::Interval(_, ends, _) => ends.iter().all(|end| bound.covers(end)).then_some(7),
            Goal::Aggregate(aggregate) => {
                (aggregate.assigns && bound.assigning_guard(aggregate) == Some(0)).then_some(4)
            }
            _ => bound.solves(goal).map(|_| 0),
        };
        let ranked = (0..goals.len())
            .filter(|&place| !is_tried[place])
            .filter_map(|place| Some((rank(goals[place])?, place)));
        let Some((_, place)) = ranked.min() else { return visit(bindings, tried) };
        let mut ways = self.ways(goals[place], bindings, &bound);
        ways.retain(|&(_, truth)| truth != Truth::False);
        ways.extend(ways.is_empty().then(|| (bindings.clone(), Truth::False)));
        ways.into_iter().try_for_each(|(bindings, truth)| {
            tried.push((place, truth));
            let flow = if truth == Truth::False {
                visit(&bindings, tried)
            } else {
                tertium_core::with_stack(|| self.join(goals, recurs, &bindings, tried, visit))
            };
            tried.pop();
            flow
        })
    }

    /// Lists the ways in which a goal that is ready binds its variables, each with its truth.
    fn ways(&self, goal: &Goal, bindings: &Bindings, bound: &Bound) -> Vec<(Bindings, Truth)> {
        let test = |holds: bool| Vec::from_iter(holds.then(|| (bindings.clone(), Truth::True)));
        match goal {
            Goal::Atom(Sign::Positive, atom) => {
                let given: Vec<Option<Value>> =
                    atom.args.iter().map(|arg| bindings.value(arg)).collect();
                let rows = self.relations.matching(atom.pred, &given).into_iter();
                rows.filter_map(|(row, truth)| Some((bindings.matching(&atom.args, &row)?, truth)))
                    .collect()
            }
            Goal::Atom(sign, atom) => Vec::from_iter(
                bindings
                    .ground(atom)
                    .map(|atom| (bindings.clone(), signed(*sign, self.relations.truth(&atom)))),
            ),
            Goal::Compare(..) if let Some((pattern, value)) = bound.solves(goal) => {
                let matched = bindings
                    .value(value)
                    .and_then(|value| bindings.matching(std::slice::from_ref(pattern), &[value]));
                Vec::from_iter(matched.map(|bindings| (bindings, Truth::True)))
            }
            Goal::Compare(comparison, left, right) => test(
                bindings
                    .value(left)
                    .zip(bindings.value(right))
                    .is_some_and(|(a, b)| comparison.between(&a, &b)),
            ),
            Goal::Interval(var, ends, _) => {
                let int = |term: &Term| bindings.value(term)?.as_int();
                match interval(int(&ends[0]), int(&ends[1])) {
                    Ok(range) if bound.has(*var) => {
                        test(int(&Term::Var(*var)).is_some_and(|n| range.contains(&n)))
                    }
                    range => {
                        let each = range
                            .into_iter()
                            .flatten()
                            .filter_map(|n| bindings.matching(&[Term::Var(*var)], &[n.into()]));
                        each.map(|bindings| (bindings, Truth::True)).collect()
                    }
                }
            }
            Goal::Aggregate(aggregate) => self.ground_aggregate(aggregate, bindings).ways(bindings),
            Goal::Undefined(term) => test(bindings.value(term).is_none()),
        }
    }
}
