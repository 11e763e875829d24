//! A query holds a goal, and the part of the program that depends on open predicates.

use std::collections::BTreeMap;

use tertium_core::rule::{Goal, Pred, Rule};
use tertium_core::{Program, Value, components};

use super::fragment::decide_type_tests;

pub struct Query<'a> {
    pub program: &'a Program,
    /// The goal is true if one of these predicates has an atom.
    pub goals: Vec<Pred>,
    pub constraints: Vec<Pred>,
    /// The goal and the constraints depend on these rules, each of which is the goal's own or
    /// depends on an open predicate.
    pub rules: Vec<Rule>,
    /// This tells for each predicate whether it depends on an open one.
    pub uncertain: Vec<bool>,
    /// This holds the atoms of each of the [`inputs`](Query::inputs), and the facts of each
    /// uncertain predicate.
    pub known: Vec<Vec<Box<[Value]>>>,
    /// At most so many facts may be added to these open predicates.
    pub sizes: BTreeMap<Pred, usize>,
    /// This many answers are wanted.
    pub count: usize,
    /// A recursion that does not end is unrolled to this many rounds.
    pub depth: usize,
}

impl<'a> Query<'a> {
    /// The program must be stratified. The caller fills in `known` afterwards.
    pub fn new(program: &'a Program, goals: Vec<Pred>) -> Query<'a> {
        let (mut uncertain, known) =
            (program.uncertain(), vec![Vec::new(); program.predicates.len()]);
        goals.iter().for_each(|goal| uncertain[goal.0] = true);
        let constraints = program.constraints.iter().map(|constraint| constraint.pred).collect();
        let mut query = Query {
            program,
            goals,
            constraints,
            rules: Vec::new(),
            uncertain,
            known,
            sizes: BTreeMap::new(),
            count: 1,
            depth: 0,
        };
        let needed = components(&program.rules, &query.roots())
            .into_iter()
            .flat_map(|stratum| stratum.rules);
        query.rules = needed.filter(|rule| query.uncertain[rule.head.pred.0]).cloned().collect();
        query.rules.retain_mut(|rule| decide_type_tests(&mut rule.body));
        query
    }

    pub fn roots(&self) -> Vec<Pred> {
        [&self.constraints[..], &self.goals].concat()
    }

    /// The result lists the certain predicates that the query reads. The ordinary engine computes
    /// those.
    pub fn inputs(&self) -> Vec<Pred> {
        let used = self
            .rules
            .iter()
            .flat_map(|rule| &rule.body)
            .flat_map(Goal::atoms)
            .map(|(_, atom)| atom.pred);
        let mut inputs =
            Vec::from_iter(used.chain(self.roots()).filter(|pred| !self.uncertain[pred.0]));
        inputs.sort();
        inputs.dedup();
        inputs
    }
}
