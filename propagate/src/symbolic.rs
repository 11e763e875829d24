//! Symbolic propagation (section 5) expresses what is certain after some rounds as queries over the
//! known predicates.
//!
//! A query is a list of rules with no recursion. A round applies each statement once to the queries
//! of the round before. Writing those out in full would grow without bound, so a long query gets a
//! name and is then referred to by it. Unfounded sets cannot be expressed in first-order logic, and
//! are left out.

use foldhash::{HashMap, HashSet};
use tertium_core::rule::{Atom, Element, Function, Goal, Pred, Rule, Sign, Term, Var};
use tertium_core::{Comparison, Printer, Program, Span, with_stack};

use crate::goals::{Renaming, each_part, each_term, holds, with};
use crate::simplify;
use crate::subsumption::subsumes;
use crate::theory::Theory;

/// Unfolding its goals may turn one rule into at most this many.
const MAX_CASES: usize = 16;
/// A rule with more goals than this is not unfolded into another.
const MAX_GOALS: usize = 24;

/// This is the whole result of symbolic propagation.
pub struct Queries {
    pub queries: Vec<Query>,
    /// This text has the rules and the declarations that the queries need.
    pub helpers: String,
}

/// A query has the rules for the certainly false and the certainly true atoms of one open
/// predicate.
pub struct Query {
    pub signature: String,
    pub rules: [Vec<String>; 2],
}

struct Rounds<'a> {
    program: Program,
    rules: &'a HashMap<Pred, Vec<Rule>>,
    /// These certainties are about predicates that the user wrote. They advance by one step in each
    /// round.
    visible: HashSet<Pred>,
    before: HashMap<Pred, Vec<Rule>>,
    now: HashMap<Pred, Vec<Rule>>,
    /// These queries were given names.
    named: Vec<(Vec<Rule>, Pred)>,
    unused: Var,
}

impl Theory {
    pub fn symbolic(&self, rounds: usize) -> Queries {
        let (mut rules, founded) = (HashMap::<Pred, Vec<Rule>>::default(), self.founded());
        for rule in &self.plain {
            if !rule.body.iter().flat_map(Goal::atoms).any(|(_, atom)| founded.contains(&atom.pred))
            {
                rules.entry(rule.head.pred).or_default().push(without_spans(rule));
            }
        }
        let visible: Vec<Pred> = self
            .meanings()
            .filter(|(_, meaning)| !self.program[meaning.pred].is_helper())
            .map(|(pred, _)| pred)
            .collect();
        let is_given = |rule: &&Rule| {
            rule.body
                .iter()
                .flat_map(Goal::atoms)
                .any(|(_, atom)| self.program[atom.pred].holds_facts_of().is_some())
                && !rule
                    .body
                    .iter()
                    .flat_map(Goal::atoms)
                    .any(|(_, atom)| self.program[atom.pred].is_certainty())
        };
        let given = |&pred: &Pred| {
            (pred, rules.get(&pred).into_iter().flatten().filter(is_given).cloned().collect())
        };
        let mut state = Rounds {
            program: self.program.clone(),
            before: HashMap::default(),
            now: visible.iter().map(given).collect(),
            visible: visible.iter().copied().collect(),
            named: Vec::new(),
            unused: 0,
            rules: &rules,
        };
        for _ in 0..rounds {
            state.before = std::mem::take(&mut state.now);
            visible.iter().for_each(|&pred| state.advance(pred));
        }
        self.queries(&state)
    }

    /// The result has the helpers of the unfounded-set rules, which list the atoms that can still
    /// be derived.
    fn founded(&self) -> HashSet<Pred> {
        self.plain
            .iter()
            .map(|rule| rule.head.pred)
            .filter(|&pred| !self.program[pred].is_certainty())
            .collect()
    }

    fn queries(&self, state: &Rounds) -> Queries {
        let (mut printer, mut all, mut shown) =
            (Printer::new(&state.program), Vec::new(), Vec::new());
        let mut queries = Vec::new();
        for open in &self.program.open {
            let rules = self.certainties[&open.pred].map(|pred| {
                shown.push(pred);
                all.extend(state.now[&pred].iter().cloned());
                state.now[&pred].iter().map(|rule| printer.rule(rule)).collect()
            });
            queries.push(Query { signature: self.program[open.pred].signature(), rules });
        }
        let mut helpers = String::new();
        for (rules, pred) in state.named.iter().rev() {
            if all
                .iter()
                .flat_map(|rule| &rule.body)
                .flat_map(Goal::atoms)
                .any(|(_, atom)| atom.pred == *pred)
            {
                let own = rules.iter().map(|rule| Rule {
                    head: Atom { pred: *pred, ..rule.head.clone() },
                    ..rule.clone()
                });
                helpers.extend(own.clone().map(|rule| printer.rule(&rule) + "\n"));
                all.extend(own);
            }
        }
        if !helpers.is_empty() {
            helpers.insert_str(0, "\n% What earlier rounds gave.\n");
        }
        helpers += &self.known_text(&all, &shown, &mut printer);
        helpers.extend(shown.iter().map(|&pred| format!("#show {}.\n", printer.signature(pred))));
        Queries { queries, helpers }
    }
}

impl Rounds<'_> {
    /// This computes a certainty's query for the current round. A recursive use meanwhile gets the
    /// query of the round before.
    fn advance(&mut self, pred: Pred) {
        let mut query = self.before.get(&pred).cloned().unwrap_or_default();
        self.now.insert(pred, query.clone());
        let mut news = Vec::new();
        for rule in self.rules.get(&pred).into_iter().flatten() {
            news.extend(with_stack(|| self.unfolded(rule)));
        }
        if query.len() > MAX_CASES {
            let (vars, name) = (0..self.program[pred].arity, self.name(pred, query));
            query = vec![Rule::new(
                Atom::over(pred, vars.clone()),
                vec![Goal::over(name, vars)],
                Span::default(),
            )];
        }
        for new in news {
            if !query.iter().any(|old| subsumes(old, &new)) {
                query.retain(|old| !subsumes(&new, old));
                query.push(new);
            }
        }
        self.now.insert(pred, query);
    }

    fn query(&mut self, pred: Pred) -> Vec<Rule> {
        if self.visible.contains(&pred) {
            return self.before[&pred].clone();
        }
        if !self.now.contains_key(&pred) {
            self.advance(pred);
        }
        self.now[&pred].clone()
    }

    fn name(&mut self, pred: Pred, query: Vec<Rule>) -> Pred {
        let is_same = |known: &[Rule]| {
            known
                .iter()
                .map(|rule| (&rule.head, &rule.body))
                .eq(query.iter().map(|rule| (&rule.head, &rule.body)))
        };
        if let Some((_, name)) = self.named.iter().find(|(known, _)| is_same(known)) {
            return *name;
        }
        let name = self
            .program
            .helper(&format!("{}_before", self.program[pred].name), self.program[pred].arity);
        self.named.push((query, name));
        name
    }

    /// The result has the rules that come from replacing each certainty in a rule by its query.
    fn unfolded(&mut self, rule: &Rule) -> Vec<Rule> {
        self.unused = self.unused.max(rule.variables);
        let bodies = self.bodies(&rule.body, false).into_iter();
        let rules =
            bodies.filter_map(|body| simplify::rule(rule.head.clone(), body, Span::default()));
        rules.filter_map(settled).collect()
    }

    /// The result has conjunctions whose disjunction means the same as the goals. If they are
    /// `nested` in an aggregate, they may have no aggregates of their own.
    fn bodies(&mut self, goals: &[Goal], nested: bool) -> Vec<Vec<Goal>> {
        let mut bodies = vec![Vec::new()];
        for goal in goals {
            let cases = match goal {
                Goal::Atom(Sign::Positive, atom) if self.program[atom.pred].is_certainty() => {
                    self.cases(atom, MAX_CASES / bodies.len().max(1), nested)
                }
                Goal::Aggregate(aggregate) => {
                    let mut aggregate = aggregate.clone();
                    for Element { tuple, condition } in std::mem::take(&mut aggregate.elements) {
                        let conditions = self.bodies(&condition, true).into_iter();
                        aggregate.elements.extend(
                            conditions.map(|condition| Element { tuple: tuple.clone(), condition }),
                        );
                    }
                    vec![vec![Goal::Aggregate(aggregate)]]
                }
                _ => vec![vec![goal.clone()]],
            };
            bodies = bodies
                .iter()
                .flat_map(|body| cases.iter().map(|case| with(body, case.clone())))
                .collect();
        }
        bodies
    }

    fn cases(&mut self, atom: &Atom, room: usize, nested: bool) -> Vec<Vec<Goal>> {
        let query = self.query(atom.pred);
        let counts = |goal: &Goal| matches!(goal, Goal::Aggregate(_) | Goal::Undefined(_));
        let is_long = |rule: &Rule| {
            rule.body.len() > MAX_GOALS
                || rule.body.iter().filter(|goal| counts(goal)).count() > usize::from(!nested)
        };
        if query.len() > room.max(1) || query.iter().any(is_long) {
            return vec![vec![holds(Atom { pred: self.name(atom.pred, query), ..atom.clone() })]];
        }
        let instance = |rule: &Rule| {
            let mut renaming = Renaming { names: HashMap::default(), unused: &mut self.unused };
            let same =
                |(own, given): (Term, &Term)| Goal::Compare(Comparison::Equal, own, given.clone());
            let equations: Vec<Goal> =
                renaming.terms(&rule.head.args).into_iter().zip(&atom.args).map(same).collect();
            with(&equations, renaming.goals(&rule.body))
        };
        query.iter().map(instance).collect()
    }
}

/// A count or a sum that has lost all its elements is zero, so it becomes a comparison.
fn settled(mut rule: Rule) -> Option<Rule> {
    for goal in &mut rule.body {
        if let Goal::Aggregate(aggregate) = goal
            && let ([], [(Comparison::GreaterOrEqual, bound)]) =
                (&aggregate.elements[..], &aggregate.guards[..])
            && aggregate.sign == Sign::Positive
            && matches!(aggregate.function, Function::Count | Function::Cardinality | Function::Sum)
        {
            *goal = Goal::Compare(Comparison::LessOrEqual, bound.clone(), crate::goals::int(0));
        }
    }
    simplify::rule(rule.head, rule.body, rule.span)
}

/// This erases the spans of a rule, so that terms which are written alike compare as equal.
fn without_spans(rule: &Rule) -> Rule {
    let mut forget = |term: &mut Term| {
        each_part(term, &mut |part| {
            if let Term::Function(.., span)
            | Term::Unary(.., span)
            | Term::Binary(.., span)
            | Term::Call(.., span) = part
            {
                *span = Span::default();
            }
        })
    };
    let mut rule = rule.clone();
    rule.head.args.iter_mut().for_each(&mut forget);
    for goal in &mut rule.body {
        each_term(goal, &mut forget);
        if let Goal::Aggregate(aggregate) = goal {
            aggregate.span = Span::default();
        }
    }
    rule
}
