//! The *skeleton* of a recursion is what its rules derive if all that needs a schedule is left out: every aggregate over
//! the recursion holds, and its value is unknown, as is the value of a `#best` predicate.
//!
//! An argument that may get an unknown value is dropped, and so is a goal that needs one. What remains is an ordinary
//! least model. Its atoms and the groups of its aggregates are the nodes of the *ground dependency graph*, whose edges
//! lead from each head to its premises, and from each group to the atoms that it reads. For `price(P, S) :- needs(P, _),
//! S = #sum { C, U : needs(P, U), price(U, C) }.` they lead from `price(P, _)` through its group to each `price(U, _)`.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};
use tertium_core::rule::{
    Aggregate, Atom, Function, Goal, Pred, Reading, Rule, Sign, Term, Var, vars_of,
};
use tertium_core::{Bound, Comparison, Fault, Span, Terms, Value, Word};

use super::approximation::invents_values;
use super::catalog::{Catalog, Tally};
use super::stratum::Side;

/// A kind of node stands for the atoms of one predicate, or for the groups of one aggregate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct NodeKind {
    /// This says for each argument of an atom, or each variable of a group, whether the node has it.
    pub known: Vec<bool>,
    /// Only a predicate that the user wrote has a name.
    name: Option<Arc<str>>,
    /// A cycle through a group is this fault at this place.
    pub refusal: Option<(Span, Fault)>,
}

impl NodeKind {
    /// Returns how many words a node has: its kind, and room for the known arguments of any.
    pub fn node_width(kinds: &[NodeKind]) -> usize {
        let known = |kind: &NodeKind| kind.known.iter().filter(|&&is_known| is_known).count();
        1 + kinds.iter().map(known).max().unwrap_or(0)
    }

    pub fn is_group(&self) -> bool {
        self.refusal.is_some()
    }

    /// Spells the atom that has these known arguments, with `_` for the others.
    pub fn spell(&self, known: &[Word], terms: &Terms) -> Option<String> {
        let (name, mut known) = (self.name.as_ref()?, known.iter());
        let arg = |&is_known: &bool| match is_known.then(|| known.next()).flatten() {
            Some(&word) => terms.value(word).to_string(),
            None => "_".to_owned(),
        };
        let args: Vec<String> = self.known.iter().map(arg).collect();
        Some(if args.is_empty() { name.to_string() } else { format!("{name}({})", args.join(",")) })
    }
}

/// A node is the number of its kind, and its known arguments.
type Node = (usize, Vec<Term>);

/// An outline is what the skeleton keeps of a conjunction.
struct Outline {
    /// The atoms of the recursion still have their own predicates here, but only their known arguments.
    goals: Vec<Goal>,
    bound: Bound,
}

pub(super) struct Skeleton {
    /// The predicates are in order, and each has the kind at its own place. The kinds of groups follow.
    preds: Vec<Pred>,
    pub kinds: Vec<NodeKind>,
}

impl Skeleton {
    /// Finds the known arguments of the sorted `preds`. Their rules read them only by positive atoms, in bodies or in
    /// aggregates.
    pub fn new(catalog: &Catalog, preds: &[Pred], rules: &[Rule]) -> Skeleton {
        let kind = |&pred: &Pred| {
            let compared = catalog.best(pred).map(|best| best.column);
            let known = (0..catalog.arity(pred)).map(|column| Some(column) != compared).collect();
            NodeKind { known, name: catalog.name(pred), refusal: None }
        };
        let mut skeleton =
            Skeleton { preds: preds.to_vec(), kinds: preds.iter().map(kind).collect() };
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for rule in rules {
                let Outline { bound, .. } = skeleton.outline(&rule.body, Vec::new(), &[]);
                let head = skeleton.kind(rule.head.pred).expect("a head is in the recursion");
                for (known, arg) in skeleton.kinds[head].known.iter_mut().zip(&rule.head.args) {
                    has_changed |= !bound.covers(arg) && std::mem::take(known);
                }
            }
        }
        skeleton
    }

    pub fn kind(&self, pred: Pred) -> Option<usize> {
        self.preds.binary_search(&pred).ok()
    }

    /// Says whether the skeleton may be infinite where the model is finite, because it makes new values in known
    /// arguments and lacks a goal that may have bounded them.
    pub fn may_diverge(&self, rules: &[Rule]) -> bool {
        let outlined = rules.iter().map(|rule| {
            let body = self.outline(&rule.body, Vec::new(), &[]).goals;
            (body.len() < rule.body.len(), Rule { head: self.known(&rule.head), body, ..*rule })
        });
        let (lacks, rules): (Vec<bool>, Vec<Rule>) = outlined.unzip();
        let is_recursive = |rule: &&Rule| rule.body.iter().any(|goal| self.recurs_in(goal));
        lacks.contains(&true) && rules.iter().filter(is_recursive).any(invents_values)
    }

    /// Makes rules for the skeleton and its edges, and returns those with the predicate of the edges. Each aggregate
    /// over the recursion is marked with the kind of its groups. The heads of the rules for the `gates` get no edges.
    pub fn rules(
        &mut self,
        catalog: &mut Catalog,
        rules: &mut [Rule],
        gates: &[Pred],
    ) -> (Vec<Rule>, Pred) {
        let mut fresh = |known: &[bool], tally: Tally| {
            let pred =
                catalog.fresh_pred(known.iter().filter(|&&it| it).count(), Some(Side::Upper));
            catalog.entries[pred.0].tally = tally;
            pred
        };
        let estimates = self.kinds.iter().map(|kind| fresh(&kind.known, Tally::Estimates));
        let estimates: HashMap<Pred, Pred> = self.preds.iter().copied().zip(estimates).collect();
        let (mut made, mut edges) = (Vec::new(), Vec::<(Node, Node, Rule)>::new());
        for rule in rules {
            let Outline { goals, bound } = self.outline(&rule.body, Vec::new(), &[]);
            let outlined =
                Rule { head: self.known(&rule.head), body: goals, guess: false, ..*rule };
            let mut premises = self.nodes(&outlined.body);
            for goal in &mut rule.body {
                let is_recursive = self.recurs_in(goal);
                let (Goal::Aggregate(aggregate), true) = (goal, is_recursive) else { continue };
                let (known, unknown): (Vec<Var>, Vec<Var>) =
                    aggregate.globals.iter().partition(|&&var| bound.has(var));
                let kind = self.add_groups(aggregate, &bound);
                let groups = Atom::over(fresh(&self.kinds[kind].known, Tally::Partial), known);
                let group = (kind, groups.args.clone());
                for element in &aggregate.elements {
                    let given = vec![Goal::Atom(Sign::Positive, groups.clone())];
                    let body = self.outline(&element.condition, given, &unknown).goals;
                    for member in self.nodes(&body) {
                        edges.push((
                            group.clone(),
                            member,
                            Rule { body: body.clone(), ..outlined.clone() },
                        ));
                    }
                }
                made.push(Rule { head: groups, ..outlined.clone() });
                premises.push(group);
            }
            if let Some(head) =
                self.node(&outlined.head).filter(|_| !gates.contains(&rule.head.pred))
            {
                edges.extend(
                    premises.into_iter().map(|premise| (head.clone(), premise, outlined.clone())),
                );
            }
            made.push(outlined);
        }

        let width = NodeKind::node_width(&self.kinds);
        let pred = fresh(&vec![true; 2 * width], Tally::Partial);
        let padded = |(kind, args): Node| {
            let number = |number: usize| Term::Value(Value::from(number as i64));
            [number(kind)].into_iter().chain(args).chain(std::iter::repeat(number(0))).take(width)
        };
        for (dependent, dependency, rule) in edges {
            made.push(Rule {
                head: Atom { pred, args: padded(dependent).chain(padded(dependency)).collect() },
                ..rule
            });
        }
        let mut rename =
            |atom: &mut Atom| atom.pred = estimates.get(&atom.pred).copied().unwrap_or(atom.pred);
        for rule in &mut made {
            rename(&mut rule.head);
            rule.body.iter_mut().for_each(|goal| goal.each_atom_mut(&mut rename));
        }
        (made, pred)
    }

    /// Adds the kind of an aggregate's groups, marks the aggregate with it, and returns its number.
    fn add_groups(&mut self, aggregate: &mut Aggregate, bound: &Bound) -> usize {
        let fault = match aggregate.function {
            Function::Min | Function::Max => Fault::CycleThroughExtremum,
            _ => Fault::Cycle,
        };
        let known = aggregate.globals.iter().map(|&var| bound.has(var)).collect();
        aggregate.reading = Reading::Scheduled(self.kinds.len() as u32);
        self.kinds.push(NodeKind { known, name: None, refusal: Some((aggregate.span, fault)) });
        self.kinds.len() - 1
    }

    fn recurs_in(&self, goal: &Goal) -> bool {
        goal.atoms().any(|(_, atom)| self.kind(atom.pred).is_some())
    }

    /// Returns an atom of the recursion with only its known arguments.
    fn known(&self, atom: &Atom) -> Atom {
        Atom { pred: atom.pred, args: self.arguments(atom, true).cloned().collect() }
    }

    fn arguments<'a>(&'a self, atom: &'a Atom, are_known: bool) -> impl Iterator<Item = &'a Term> {
        let known = self.kind(atom.pred).map_or(&[][..], |kind| &self.kinds[kind].known);
        atom.args
            .iter()
            .zip(known)
            .filter(move |(_, known)| **known == are_known)
            .map(|(arg, _)| arg)
    }

    /// Returns the node of an outlined atom, if that is in the recursion.
    fn node(&self, atom: &Atom) -> Option<Node> {
        Some((self.kind(atom.pred)?, atom.args.clone()))
    }

    fn nodes(&self, outlined: &[Goal]) -> Vec<Node> {
        outlined.iter().flat_map(Goal::atoms).filter_map(|(_, atom)| self.node(atom)).collect()
    }

    /// Outlines a conjunction that follows the goals `kept`, and in which some variables are `unknown` from the start.
    fn outline(&self, goals: &[Goal], mut kept: Vec<Goal>, unknown: &[Var]) -> Outline {
        let (mut unknown, mut atoms) = (HashSet::from_iter(unknown.iter().copied()), Vec::new());
        for goal in goals {
            match goal {
                Goal::Atom(Sign::Positive, atom) if self.recurs_in(goal) => {
                    unknown.extend(vars_of(self.arguments(atom, false)));
                    kept.push(Goal::Atom(Sign::Positive, self.known(atom)));
                }
                Goal::Aggregate(aggregate) if self.recurs_in(goal) => {
                    let assigned = aggregate.guards.iter().filter(|_| aggregate.assigns);
                    unknown.extend(vars_of(assigned.map(|(_, term)| term)));
                }
                Goal::Atom(Sign::Positive, _) => atoms.push(goal),
                _ => kept.push(goal.clone()),
            }
        }
        while let Some(var) = goals.iter().find_map(|goal| computed_from(goal, &unknown)) {
            unknown.insert(var);
        }
        // An atom that is linked to the rest only by unknown values would multiply the instances by all its rows.
        let mut bound = Bound::default();
        loop {
            bound.close(&kept);
            let is_linked = |goal: &mut &Goal| {
                let vars = goal.vars();
                vars.iter().any(|&var| bound.has(var))
                    || !vars.iter().any(|var| unknown.contains(var))
            };
            let count = kept.len();
            kept.extend(atoms.extract_if(.., is_linked).cloned());
            if kept.len() == count {
                kept.retain(|goal| bound.covers_goal(goal));
                return Outline { goals: kept, bound };
            }
        }
    }
}

/// If the goal equates another variable with a term that has one of these, returns that variable.
fn computed_from(goal: &Goal, vars: &HashSet<Var>) -> Option<Var> {
    let Goal::Compare(Comparison::Equal, left, right) = goal else { return None };
    [(left, right), (right, left)].into_iter().find_map(|(side, other)| match side {
        Term::Var(var) if !vars.contains(var) => {
            vars_of([other]).iter().any(|it| vars.contains(it)).then_some(*var)
        }
        _ => None,
    })
}
