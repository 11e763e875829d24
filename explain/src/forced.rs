//! This module explains why propagation forces an atom, or finds a contradiction.
//!
//! A *certainty* is an atom of the compiled program which says that an atom of the user is certainly true or
//! certainly false. Propagation records the order in which it derived them. For each certainty, the tracer looks for
//! an instance of a propagation rule whose premises all came earlier. It looks through helper predicates, so that
//! each step leads from atoms of the user to another atom of the user.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::ops::ControlFlow;

use tertium_core::rule::{Aggregate, Goal, Pred, Rule, Sign};
use tertium_core::{Diagnostic, Program, Span, Truth, Value, Values};
use tertium_propagate::{Meaning, Theory};

use crate::citer::cite;
use crate::explanation::{Contradiction, Explanation, Instance, Premise, Reason, Step};
use crate::instances::{Bindings, Grounder, conjunction};
use crate::relations::{GroundAtom, Ranks, Relations};

/// A tracer follows the conclusions of propagation back to the statements and choices that force them.
pub struct Tracer<'a> {
    program: &'a Program,
    grounder: Grounder<'a>,
    ranks: &'a dyn Ranks,
    /// Each head has its rules, with the simplest first.
    rules: HashMap<Pred, Vec<&'a Rule>>,
    /// Each certainty that is about a predicate of the user has that predicate and the truth that it asserts.
    meanings: HashMap<Pred, Meaning>,
}

/// A justification holds what a conclusion rests on.
#[derive(Default)]
struct Justification {
    statements: BTreeSet<Span>,
    /// Each atom of a known predicate is listed with whether it holds.
    known: Vec<(GroundAtom, bool)>,
    /// The premises are certainties, and atoms that can no longer be derived.
    premises: Vec<GroundAtom>,
    is_unfounded: bool,
}

impl<'a> Tracer<'a> {
    /// Lists the predicates that the relations must be able to answer for.
    pub fn needs(theory: &Theory) -> Vec<Pred> {
        let used = theory.plain_rules().iter().flat_map(|rule| &rule.body).flat_map(Goal::atoms);
        let preds: BTreeSet<Pred> = used.map(|(_, atom)| atom.pred).collect();
        preds.into_iter().collect()
    }

    /// Makes a tracer over the model of the `program` that the `theory` was compiled to.
    pub fn new(
        program: &'a Program,
        theory: &'a Theory,
        relations: &'a dyn Relations,
        ranks: &'a dyn Ranks,
    ) -> Tracer<'a> {
        let mut rules = HashMap::<Pred, Vec<&Rule>>::new();
        theory
            .plain_rules()
            .iter()
            .for_each(|rule| rules.entry(rule.head.pred).or_default().push(rule));
        let cost = |rule: &&Rule| {
            rule.body
                .iter()
                .flat_map(Goal::atoms)
                .filter(|(_, atom)| program[atom.pred].is_certainty())
                .count()
        };
        rules.values_mut().for_each(|rules| rules.sort_by_key(cost));
        Tracer {
            grounder: Grounder::new(program, &[], relations),
            ranks,
            meanings: theory
                .meanings()
                .filter(|(_, meaning)| !program[meaning.pred].is_helper())
                .collect(),
            program,
            rules,
        }
    }

    /// Finds the statements and the choices that derive the `alarm`, which is the atom that signals a contradiction.
    pub fn contradiction(&self, alarm: Pred) -> Result<Contradiction, Diagnostic> {
        let (mut statements, mut choices) = (BTreeSet::new(), BTreeSet::new());
        let alarm: GroundAtom = (alarm, Box::default());
        for (atom, justification) in self.closure(alarm.clone())? {
            // Only an atom outside its domain is a contradiction by itself.
            if let (true, [(only, _)]) = (atom == alarm, &justification.premises[..]) {
                let open =
                    self.meanings.get(only).and_then(|meaning| self.program.opening(meaning.pred));
                statements.extend(open.map(|open| open.span));
            }
            choices.extend(justification.known.iter().filter_map(|(atom, _)| self.choice(atom)));
            statements.extend(justification.statements);
        }
        let sentences = statements.into_iter().map(|span| cite(self.program, span)).collect();
        Ok(Contradiction { sentences, choices: choices.into_iter().collect() })
    }

    /// Says whether propagation has derived this certainty.
    pub fn is_derived(&self, certainty: &GroundAtom) -> bool {
        self.since(certainty, true).is_some()
    }

    /// Explains the `atom` that a derived certainty is about.
    pub fn explain(
        &self,
        atom: Value,
        truth: Truth,
        certainty: GroundAtom,
    ) -> Result<Explanation, Diagnostic> {
        Ok(Explanation::new(atom, truth, self.steps(certainty)?))
    }

    /// Explains an atom for which no certainty is derived, by a `reason` that rests on no statement.
    pub fn unforced(atom: Value, truth: Truth, reason: Reason) -> Explanation {
        let step = Step { atom: atom.to_string(), truth, reason, instances: Vec::new() };
        Explanation::new(atom, truth, vec![step])
    }

    /// Explains an atom that only a search settles, by the contradiction that its other value would lead to.
    pub fn entailed(atom: Value, truth: Truth, otherwise: Contradiction) -> Explanation {
        let instance = |rule| Instance { rule, goals: Vec::new() };
        let mut instances: Vec<Instance> = otherwise.sentences.into_iter().map(instance).collect();
        if let Some(last) = instances.last_mut() {
            last.goals.extend(otherwise.choices.iter().map(|choice| Premise {
                goal: choice.to_string(),
                truth: Truth::True,
                rests_on: Vec::new(),
            }));
        }
        let step = Step { atom: atom.to_string(), truth, reason: Reason::Entailed, instances };
        Explanation::new(atom, truth, vec![step])
    }

    fn steps(&self, certainty: GroundAtom) -> Result<Vec<Step>, Diagnostic> {
        let mut citations = HashMap::new();
        let step = |(atom, justification): (GroundAtom, Justification)| {
            let (atom, truth) = self.spell(&atom);
            let is_stated = justification
                .known
                .iter()
                .any(|((pred, _), _)| self.program[*pred].holds_facts_of().is_some());
            let reason = match justification.statements.is_empty() {
                true if is_stated => Reason::Fact,
                true => Reason::NoRule,
                false if justification.is_unfounded => Reason::Unfounded,
                false => Reason::Forced,
            };
            let mut goals = self.premises(&justification);
            let instance = |&span: &Span| Instance {
                rule: citations.entry(span).or_insert_with(|| cite(self.program, span)).clone(),
                goals: Vec::new(),
            };
            let mut instances: Vec<Instance> =
                justification.statements.iter().map(instance).collect();
            instances.last_mut().into_iter().for_each(|last| last.goals.append(&mut goals));
            Step { atom, truth: if truth { Truth::True } else { Truth::False }, reason, instances }
        };
        Ok(self.closure(certainty)?.into_iter().map(step).collect())
    }

    /// Spells the premises of a step. It leaves out that an argument is in the domain of an open predicate.
    fn premises(&self, justification: &Justification) -> Vec<Premise> {
        let is_domain = |pred: Pred| {
            self.program.open.iter().any(|open| open.values.contains(&Values::Listed(pred)))
        };
        let premise = |atom: String, holds: bool, has_step: bool| Premise {
            goal: format!("{}{atom}", if holds { "" } else { "not " }),
            truth: Truth::True,
            rests_on: Vec::from_iter(has_step.then_some(atom)),
        };
        let known = justification.known.iter().filter(|((pred, _), holds)| {
            !(self.program[*pred].is_helper() || (*holds && is_domain(*pred)))
        });
        let known = known.map(|(atom, holds)| premise(self.grounder.spell(atom), *holds, false));
        let derived = justification
            .premises
            .iter()
            .map(|atom| self.spell(atom))
            .map(|(atom, holds)| premise(atom, holds, true));
        let mut seen = HashSet::new();
        known.chain(derived).filter(|premise| seen.insert(premise.goal.clone())).collect()
    }

    /// Spells the atom that a certainty is about, and says whether it holds.
    fn spell(&self, (pred, args): &GroundAtom) -> (String, bool) {
        let Meaning { pred, truth } = self.meanings[pred];
        (self.grounder.spell(&(pred, args.clone())), truth)
    }

    fn choice(&self, (pred, args): &GroundAtom) -> Option<Value> {
        let own = self.program[*pred].holds_facts_of()?;
        let is_choice =
            self.program.open.iter().any(|open| [open.pred, open.opposite].contains(&own));
        is_choice.then(|| Value::atom(self.program[own].name.clone(), args.clone()))
    }

    /// Justifies a conclusion and every conclusion about the user's predicates that it rests on, the nearest first.
    fn closure(&self, first: GroundAtom) -> Result<Vec<(GroundAtom, Justification)>, Diagnostic> {
        let (mut seen, mut queue, mut all) =
            (HashSet::from([first.clone()]), VecDeque::from([first]), Vec::new());
        while let Some(atom) = queue.pop_front() {
            let justification = self.justification(&atom).ok_or_else(|| {
                Diagnostic::error("the engine has failed: it finds no reason for a conclusion")
            })?;
            queue.extend(
                justification
                    .premises
                    .iter()
                    .filter(|&premise| seen.insert(premise.clone()))
                    .cloned(),
            );
            all.push((atom, justification));
        }
        Ok(all)
    }

    /// Finds what a certainty rests on, looking through any helper predicates.
    fn justification(&self, certainty: &GroundAtom) -> Option<Justification> {
        let (mut all, mut seen, mut todo) =
            (Justification::default(), HashSet::new(), vec![certainty.clone()]);
        while let Some(atom) = todo.pop() {
            let is_certainty = self.program[atom.0].is_certainty();
            let justification =
                if is_certainty { self.derivation(&atom)? } else { self.blockers(&atom) };
            all.is_unfounded |=
                !is_certainty && todo.is_empty() && all.premises.is_empty() && seen.len() == 1;
            all.statements.extend(justification.statements);
            all.known.extend(justification.known);
            for premise in
                justification.premises.into_iter().filter(|premise| seen.insert(premise.clone()))
            {
                if self.meanings.contains_key(&premise.0) { &mut all.premises } else { &mut todo }
                    .push(premise);
            }
        }
        let is_written = |span: &Span| {
            *span != Span::default() && self.program.open.iter().all(|open| open.span != *span)
        };
        all.statements.retain(|span| {
            is_written(span) || !all.premises.is_empty() && *span != Span::default()
        });
        Some(all)
    }

    /// Returns the rank at which the atom came to have this truth, if it has it.
    fn since(&self, atom: &GroundAtom, truth: bool) -> Option<u64> {
        self.ranks.of_atom(atom).filter(|&(own, _)| own == truth).map(|(_, rank)| rank)
    }

    fn is_ranked(&self, goal: &Goal) -> bool {
        goal.atoms().any(|(_, atom)| self.ranks.covers(atom.pred))
    }

    /// Visits the ways in which the goals hold now. The certainties are tried first, as there are fewest of those.
    fn solutions<'g>(
        &self,
        goals: impl Iterator<Item = &'g Goal>,
        given: &Bindings,
        mut visit: impl FnMut(&Bindings) -> ControlFlow<()>,
    ) {
        let mut goals: Vec<&Goal> = goals.collect();
        goals.sort_by_key(|goal| !self.is_ranked(goal));
        let _ = self.grounder.join(
            &goals,
            &|_| false,
            given,
            &mut Vec::new(),
            &mut |bindings, tried| {
                if conjunction(tried) == Truth::True {
                    visit(bindings)
                } else {
                    ControlFlow::Continue(())
                }
            },
        );
    }

    /// Lists the rules whose head matches the atom, each with the bindings of that match.
    fn rules_for(&self, (pred, args): &GroundAtom) -> impl Iterator<Item = (&'a Rule, Bindings)> {
        let rules = self.rules.get(pred).into_iter().flatten();
        rules.filter_map(|&rule| {
            Some((rule, Bindings::none(rule.variables).matching(&rule.head.args, args)?))
        })
    }

    fn derivation(&self, certainty: &GroundAtom) -> Option<Justification> {
        let (rank, mut found) = (self.since(certainty, true).unwrap_or(u64::MAX), None);
        for (rule, given) in self.rules_for(certainty) {
            let is_sum = |goal: &&Goal| matches!(goal, Goal::Aggregate(_)) && self.is_ranked(goal);
            self.solutions(rule.body.iter().filter(|goal| !is_sum(goal)), &given, |bindings| {
                found = self.earlier(&rule.body, bindings, rank);
                if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            if let Some(justification) = &mut found {
                justification.statements.insert(rule.span);
                break;
            }
        }
        found
    }

    /// Justifies goals that hold now, provided that they all held before this rank.
    fn earlier(&self, goals: &[Goal], bindings: &Bindings, rank: u64) -> Option<Justification> {
        let mut justification = Justification::default();
        for goal in goals {
            match goal {
                Goal::Atom(sign, atom) if self.is_ranked(goal) => {
                    let atom = bindings.ground(atom)?;
                    self.since(&atom, *sign != Sign::Not).filter(|&since| since < rank)?;
                    justification.premises.push(atom);
                }
                Goal::Atom(sign, atom) => {
                    justification.known.push((bindings.ground(atom)?, *sign != Sign::Not))
                }
                Goal::Aggregate(sum) if self.is_ranked(goal) => {
                    for member in self.enough(sum, bindings, rank)? {
                        justification.known.extend(member.known);
                        justification.premises.extend(member.premises);
                    }
                }
                _ => {}
            }
        }
        Some(justification)
    }

    /// Picks as few members as will take the sum to its bound, among those that held before this rank.
    fn enough(
        &self,
        sum: &Aggregate,
        bindings: &Bindings,
        rank: u64,
    ) -> Option<Vec<Justification>> {
        let mut members = BTreeMap::<Box<[Value]>, Justification>::new();
        for element in &sum.elements {
            self.solutions(element.condition.iter(), bindings, |bindings| {
                let member = bindings.values(&element.tuple).zip(self.earlier(
                    &element.condition,
                    bindings,
                    rank,
                ));
                member.into_iter().for_each(|(tuple, justification)| {
                    _ = members.entry(tuple).or_insert(justification)
                });
                ControlFlow::Continue(())
            });
        }
        let weight = |tuple: &[Value]| {
            sum.function.amount(tuple.first()).and_then(|it| it.as_int()).unwrap_or(0)
        };
        let mut members: Vec<(i64, Justification)> = members
            .into_iter()
            .map(|(tuple, justification)| (weight(&tuple), justification))
            .collect();
        members.sort_by_key(|&(weight, _)| std::cmp::Reverse(weight));
        let (mut lacking, mut enough) =
            (i128::from(bindings.value(&sum.guards[0].1)?.as_int()?), Vec::new());
        for (weight, justification) in members {
            enough.extend((lacking > 0).then_some(justification));
            lacking -= i128::from(weight);
        }
        (lacking <= 0).then_some(enough)
    }

    /// Finds what blocks each instance that could derive an atom.
    fn blockers(&self, atom: &GroundAtom) -> Justification {
        let (rank, mut justification) =
            (self.since(atom, false).unwrap_or(0), Justification::default());
        for (rule, given) in self.rules_for(atom) {
            justification.statements.insert(rule.span);
            self.block(&rule.body, &given, rank, &mut justification.premises);
        }
        justification
    }

    fn block(&self, goals: &[Goal], given: &Bindings, rank: u64, premises: &mut Vec<GroundAtom>) {
        self.solutions(goals.iter().filter(|goal| !self.is_ranked(goal)), given, |bindings| {
            let mut blockers = Vec::new();
            for goal in goals.iter().filter(|goal| self.is_ranked(goal)) {
                match goal {
                    Goal::Atom(sign, atom) => {
                        blockers.extend(bindings.ground(atom).and_then(|atom| {
                            Some((
                                self.since(&atom, *sign == Sign::Not)
                                    .filter(|&since| since <= rank)?,
                                atom,
                            ))
                        }))
                    }
                    Goal::Aggregate(sum) => sum.elements.iter().for_each(|element| {
                        self.block(&element.condition, bindings, rank, premises)
                    }),
                    _ => {}
                }
            }
            premises.extend(blockers.into_iter().min().map(|(_, atom)| atom));
            ControlFlow::Continue(())
        });
    }
}
