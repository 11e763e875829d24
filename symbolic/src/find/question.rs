//! An open-world query, with its program cut down to what is uncertain.

use std::collections::BTreeMap;

use tertium_core::rule::{Goal, Pred, Rule};
use tertium_core::{Program, Value, components};

pub struct Question<'a> {
    pub program: &'a Program,
    /// The goal is true if one of these has an atom.
    pub goals: Vec<Pred>,
    pub constraints: Vec<Pred>,
    /// The rules that those depend on, and that depend on an open predicate or are the goal's.
    pub rules: Vec<Rule>,
    /// For each predicate: whether it depends on an open one.
    pub uncertain: Vec<bool>,
    /// For each of the [`inputs`](Question::inputs) its atoms, and for an uncertain predicate its facts.
    pub known: Vec<Vec<Box<[Value]>>>,
    /// How many facts may be added to these open predicates.
    pub sizes: BTreeMap<Pred, usize>,
    /// How many answers are wanted.
    pub count: usize,
    pub depth: usize,
    pub atoms: Option<u64>,
}

impl<'a> Question<'a> {
    /// The program is stratified. Nothing is `known` yet.
    pub fn new(program: &'a Program, goals: Vec<Pred>) -> Question<'a> {
        let (mut uncertain, known) =
            (program.uncertain(), vec![Vec::new(); program.predicates.len()]);
        goals.iter().for_each(|goal| uncertain[goal.0] = true);
        let constraints = program.constraints.iter().map(|constraint| constraint.pred).collect();
        let mut question = Question {
            program,
            goals,
            constraints,
            rules: Vec::new(),
            uncertain,
            known,
            sizes: BTreeMap::new(),
            count: 1,
            depth: 0,
            atoms: None,
        };
        let needed = components(&program.rules, &question.roots())
            .into_iter()
            .flat_map(|stratum| stratum.rules);
        question.rules =
            needed.filter(|rule| question.uncertain[rule.head.pred.0]).cloned().collect();
        question
    }

    pub fn roots(&self) -> Vec<Pred> {
        [&self.constraints[..], &self.goals].concat()
    }

    /// The certain predicates that it reads. The ordinary engine computes those.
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
