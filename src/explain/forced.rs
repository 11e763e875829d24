//! Why propagation forces an atom, or finds a contradiction.
//!
//! The circuit knows in which order it came to its conclusions. For each, this looks for an instance of a rule in
//! the paper's form whose premises all came earlier. Helpers are looked through, so that a step leads from the
//! user's atoms to one of them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::ops::ControlFlow;

use tertium_dataflow::{Ranks, Word};
use tertium_propagate::Meaning;
use tertium_syntax::rule::{Aggregate, Function, Goal, Pred, Rule, Sign};
use tertium_syntax::{Program, Span, Values};

use super::instances::{Bindings, World, conjunction};
use super::relations::{Ground, Relations};
use super::wording::cite;
use super::{Instance, Premise, Reason, Step};
use crate::propagation::Propagating;
use crate::{Contradiction, Diagnostic, Engine, Error, Truth, Value};

pub(super) struct Tracer<'a> {
    engine: &'a Engine,
    program: &'a Program,
    world: World<'a>,
    ranks: Option<Ranks>,
    /// For each head, its rules with the simplest first.
    rules: HashMap<Pred, Vec<&'a Rule>>,
    /// Of the certainties that are about the user's predicates.
    meanings: HashMap<Pred, Meaning>,
}

/// What a conclusion rests on.
#[derive(Default)]
struct Grounds {
    statements: BTreeSet<Span>,
    /// Known atoms, with whether they hold.
    known: Vec<(Ground, bool)>,
    /// Certainties, and atoms that can no longer be derived.
    premises: Vec<Ground>,
    is_unfounded: bool,
}

impl<'a> Tracer<'a> {
    pub fn new(engine: &'a Engine, propagating: &'a Propagating) -> Result<Tracer<'a>, Error> {
        let (program, theory) = (propagating.running.core(), &propagating.theory);
        let mut rules = HashMap::<Pred, Vec<&Rule>>::new();
        theory
            .plain_rules()
            .iter()
            .for_each(|rule| rules.entry(rule.head.pred).or_default().push(rule));
        let cost = |rule: &&Rule| {
            rule.body
                .iter()
                .flat_map(Goal::atoms)
                .filter(|(_, atom)| program[atom.pred].is_certainty)
                .count()
        };
        rules.values_mut().for_each(|rules| rules.sort_by_key(cost));
        let used = theory.plain_rules().iter().flat_map(|rule| &rule.body).flat_map(Goal::atoms);
        let preds: BTreeSet<Pred> = used.map(|(_, atom)| atom.pred).collect();
        Ok(Tracer {
            world: World::new(program, &[], Relations::of(engine, preds.into_iter().collect())?),
            ranks: engine.live.ranks(program),
            meanings: theory
                .meanings()
                .filter(|(_, meaning)| !program[meaning.pred].helper)
                .collect(),
            engine,
            program,
            rules,
        })
    }

    /// The statements and the choices behind the alarm.
    pub fn contradiction(&self, alarm: Pred) -> Result<Contradiction, Error> {
        let (mut statements, mut choices) = (BTreeSet::new(), BTreeSet::new());
        let alarm: Ground = (alarm, Box::default());
        for (atom, grounds) in self.closure(alarm.clone())? {
            // Only an atom outside its domain is a contradiction by itself.
            if let (true, [(only, _)]) = (atom == alarm, &grounds.premises[..]) {
                let open =
                    self.meanings.get(only).and_then(|meaning| self.program.opening(meaning.pred));
                statements.extend(open.map(|open| open.span));
            }
            choices.extend(grounds.known.iter().filter_map(|(atom, _)| self.choice(atom)));
            statements.extend(grounds.statements);
        }
        let sentences = statements.into_iter().map(|span| cite(self.program, span)).collect();
        Ok(Contradiction { sentences, choices: choices.into_iter().collect() })
    }

    /// Whether the engine has derived this certainty.
    pub fn is_derived(&self, certainty: &Ground) -> bool {
        self.since(certainty, true).is_some()
    }

    pub fn steps(&self, certainty: Ground) -> Result<Vec<Step>, Error> {
        let mut citations = HashMap::new();
        let step = |(atom, grounds): (Ground, Grounds)| {
            let (atom, truth) = self.spell(&atom);
            let is_stated = grounds
                .known
                .iter()
                .any(|((pred, _), _)| self.program[*pred].holds_facts_of.is_some());
            let reason = match grounds.statements.is_empty() {
                true if is_stated => Reason::Fact,
                true => Reason::NoRule,
                false if grounds.is_unfounded => Reason::Unfounded,
                false => Reason::Forced,
            };
            let mut goals = self.premises(&grounds);
            let instance = |&span: &Span| Instance {
                rule: citations.entry(span).or_insert_with(|| cite(self.program, span)).clone(),
                goals: Vec::new(),
            };
            let mut instances: Vec<Instance> = grounds.statements.iter().map(instance).collect();
            instances.last_mut().into_iter().for_each(|last| last.goals.append(&mut goals));
            Step { atom, truth: if truth { Truth::True } else { Truth::False }, reason, instances }
        };
        Ok(self.closure(certainty)?.into_iter().map(step).collect())
    }

    /// That an argument is in the domain of an open predicate goes without saying.
    fn premises(&self, grounds: &Grounds) -> Vec<Premise> {
        let is_domain = |pred: Pred| {
            self.program.open.iter().any(|open| open.values.contains(&Values::Listed(pred)))
        };
        let premise = |atom: String, holds: bool, has_step: bool| Premise {
            goal: format!("{}{atom}", if holds { "" } else { "not " }),
            truth: Truth::True,
            rests_on: Vec::from_iter(has_step.then_some(atom)),
        };
        let known = grounds.known.iter().filter(|((pred, _), holds)| {
            !(self.program[*pred].helper || (*holds && is_domain(*pred)))
        });
        let known = known.map(|(atom, holds)| premise(self.world.spell(atom), *holds, false));
        let derived = grounds
            .premises
            .iter()
            .map(|atom| self.spell(atom))
            .map(|(atom, holds)| premise(atom, holds, true));
        let mut seen = HashSet::new();
        known.chain(derived).filter(|premise| seen.insert(premise.goal.clone())).collect()
    }

    /// The atom that a certainty is about, and its truth.
    fn spell(&self, (pred, args): &Ground) -> (String, bool) {
        let Meaning { pred, truth } = self.meanings[pred];
        (self.world.spell(&(pred, args.clone())), truth)
    }

    fn choice(&self, (pred, args): &Ground) -> Option<Value> {
        let own = self.program[*pred].holds_facts_of?;
        let is_choice =
            self.program.open.iter().any(|open| [open.pred, open.opposite].contains(&own));
        is_choice.then(|| Value::atom(self.program[own].name.clone(), args.clone()))
    }

    /// The conclusion and all about the user's predicates that it rests on, the nearest first.
    fn closure(&self, first: Ground) -> Result<Vec<(Ground, Grounds)>, Error> {
        let (mut seen, mut queue, mut all) =
            (HashSet::from([first.clone()]), VecDeque::from([first]), Vec::new());
        while let Some(atom) = queue.pop_front() {
            let grounds = self.grounds(&atom).ok_or_else(|| {
                Diagnostic::error("the engine has failed: it finds no reason for a conclusion")
            })?;
            queue.extend(
                grounds.premises.iter().filter(|&premise| seen.insert(premise.clone())).cloned(),
            );
            all.push((atom, grounds));
        }
        Ok(all)
    }

    /// What a certainty rests on, through any helpers.
    fn grounds(&self, certainty: &Ground) -> Option<Grounds> {
        let (mut all, mut seen, mut todo) =
            (Grounds::default(), HashSet::new(), vec![certainty.clone()]);
        while let Some(atom) = todo.pop() {
            let is_certainty = self.program[atom.0].is_certainty;
            let grounds = if is_certainty { self.derivation(&atom)? } else { self.blockade(&atom) };
            all.is_unfounded |=
                !is_certainty && todo.is_empty() && all.premises.is_empty() && seen.len() == 1;
            all.statements.extend(grounds.statements);
            all.known.extend(grounds.known);
            for premise in
                grounds.premises.into_iter().filter(|premise| seen.insert(premise.clone()))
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

    /// When the atom came to have this truth, if it has it.
    fn since(&self, (pred, args): &Ground, truth: bool) -> Option<u64> {
        let row: Vec<Word> = args.iter().map(|value| self.engine.terms.word(value)).collect();
        self.ranks
            .as_ref()?
            .of_atom(*pred, &row)
            .filter(|&(own, _)| own == truth)
            .map(|(_, rank)| rank)
    }

    fn is_ranked(&self, goal: &Goal) -> bool {
        goal.atoms()
            .any(|(_, atom)| self.ranks.as_ref().is_some_and(|ranks| ranks.covers(atom.pred)))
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
        let _ =
            self.world.join(&goals, &|_| false, given, &mut Vec::new(), &mut |bindings, tried| {
                if conjunction(tried) == Truth::True {
                    visit(bindings)
                } else {
                    ControlFlow::Continue(())
                }
            });
    }

    /// The rules for an atom, each with the values that its head gives.
    fn rules_for(&self, (pred, args): &Ground) -> impl Iterator<Item = (&'a Rule, Bindings)> {
        let rules = self.rules.get(pred).into_iter().flatten();
        rules.filter_map(|&rule| {
            Some((rule, Bindings::none(rule.variables).matching(&rule.head.args, args)?))
        })
    }

    fn derivation(&self, certainty: &Ground) -> Option<Grounds> {
        let (rank, mut found) = (self.since(certainty, true).unwrap_or(u64::MAX), None);
        for (rule, given) in self.rules_for(certainty) {
            let is_sum = |goal: &&Goal| matches!(goal, Goal::Aggregate(_)) && self.is_ranked(goal);
            self.solutions(rule.body.iter().filter(|goal| !is_sum(goal)), &given, |bindings| {
                found = self.earlier(&rule.body, bindings, rank);
                if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            if let Some(grounds) = &mut found {
                grounds.statements.insert(rule.span);
                break;
            }
        }
        found
    }

    /// What goals that hold now rest on, if they held before this rank.
    fn earlier(&self, goals: &[Goal], bindings: &Bindings, rank: u64) -> Option<Grounds> {
        let mut grounds = Grounds::default();
        for goal in goals {
            match goal {
                Goal::Atom(sign, atom) if self.is_ranked(goal) => {
                    let atom = bindings.ground(atom)?;
                    self.since(&atom, *sign != Sign::Not).filter(|&since| since < rank)?;
                    grounds.premises.push(atom);
                }
                Goal::Atom(sign, atom) => {
                    grounds.known.push((bindings.ground(atom)?, *sign != Sign::Not))
                }
                Goal::Aggregate(sum) if self.is_ranked(goal) => {
                    for member in self.enough(sum, bindings, rank)? {
                        grounds.known.extend(member.known);
                        grounds.premises.extend(member.premises);
                    }
                }
                _ => {}
            }
        }
        Some(grounds)
    }

    /// As few members as will take the sum to its bound before this rank.
    fn enough(&self, sum: &Aggregate, bindings: &Bindings, rank: u64) -> Option<Vec<Grounds>> {
        let mut members = BTreeMap::<Box<[Value]>, Grounds>::new();
        for element in &sum.elements {
            self.solutions(element.condition.iter(), bindings, |bindings| {
                let member = bindings.values(&element.tuple).zip(self.earlier(
                    &element.condition,
                    bindings,
                    rank,
                ));
                member
                    .into_iter()
                    .for_each(|(tuple, grounds)| _ = members.entry(tuple).or_insert(grounds));
                ControlFlow::Continue(())
            });
        }
        let weight = |tuple: &[Value]| {
            if sum.function == Function::Sum { tuple[0].as_int().unwrap_or(0) } else { 1 }
        };
        let mut members: Vec<(i64, Grounds)> =
            members.into_iter().map(|(tuple, grounds)| (weight(&tuple), grounds)).collect();
        members.sort_by_key(|&(weight, _)| std::cmp::Reverse(weight));
        let (mut lacking, mut enough) =
            (i128::from(bindings.value(&sum.guards[0].1)?.as_int()?), Vec::new());
        for (weight, grounds) in members {
            enough.extend((lacking > 0).then_some(grounds));
            lacking -= i128::from(weight);
        }
        (lacking <= 0).then_some(enough)
    }

    /// What blocks each instance that could derive an atom.
    fn blockade(&self, atom: &Ground) -> Grounds {
        let (rank, mut grounds) = (self.since(atom, false).unwrap_or(0), Grounds::default());
        for (rule, given) in self.rules_for(atom) {
            grounds.statements.insert(rule.span);
            self.block(&rule.body, &given, rank, &mut grounds.premises);
        }
        grounds
    }

    fn block(&self, goals: &[Goal], given: &Bindings, rank: u64, premises: &mut Vec<Ground>) {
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
