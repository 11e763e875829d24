//! The residual program consists of the ground rules whose head is not true and whose body is not false.
//!
//! It is made by the same grounding that feeds a circuit, but of all three-valued predicates and all constraints, and
//! over the well-founded model in place of an over-approximation.

use foldhash::HashSet;
use tertium_core::rule::{Goal, Pred, Rule, Sign};
use tertium_core::{PositiveLoops, Program, components};

use super::approximation::Approximation;
use super::catalog::Catalog;
use super::grounding::Grounding;
use super::stratum::{Block, Side, written};
use crate::wellfounded::Schematic;

/// The residual holds the ground rules that the well-founded model leaves undecided. They have the program's stable
/// models.
///
/// No rule in it has a true head or a false body. So a goal whose atom is not undefined holds.
#[derive(Clone, Debug)]
pub struct Residual {
    pub schematic: Schematic,
    /// These predicates have the schematic's first tables. They are all that can have undefined atoms.
    pub open: Vec<Pred>,
}

/// Returns the `wanted` predicates, and all that can decide whether there are stable models, how many, and at what
/// cost. Constraints are not among them: they are grounded straight into the residual.
pub(super) fn with_searched(program: &Program, wanted: &[Pred]) -> Vec<Pred> {
    let constraints = constraints(program);
    let tests = program.rules.iter().filter(|rule| constraints.contains(&rule.head.pred));
    let tested = tests.flat_map(|rule| &rule.body).flat_map(Goal::atoms).map(|(_, atom)| atom.pred);
    let guessing = components(&program.rules, &program.all()).into_iter().filter(|component| {
        !component.is_stratified() || component.rules.iter().any(|rule| rule.guess)
    });
    let searched =
        guessing.flat_map(|component| component.preds).chain(tested).chain(program.costs());
    wanted.iter().copied().chain(searched).filter(|pred| !constraints.contains(pred)).collect()
}

fn constraints(program: &Program) -> HashSet<Pred> {
    program.constraints.iter().map(|constraint| constraint.pred).collect()
}

impl Catalog {
    /// Returns the residual, for each of its wirings the predicate that holds the instances, and the blocks that
    /// compute those.
    pub fn residual(&mut self, program: &Program) -> (Residual, Vec<Pred>, Vec<Block>) {
        let is_undecided = |pred: &Pred| {
            self.entries[pred.0].relations.is_some_and(|[lower, upper]| lower != upper)
        };
        let open: Vec<Pred> = program.all().into_iter().filter(is_undecided).collect();
        let (is_undecided, constraints) =
            (|pred: Pred| open.binary_search(&pred).is_ok(), constraints(program));
        let approximation = Approximation::exact(&open, PositiveLoops::of(&program.rules));

        let mut grounding = Grounding::new(self, &open, &approximation, Some(Side::Upper));
        // This records, for each rule of the program, how many rules and instances the grounding has after it.
        let mut ends = Vec::new();
        for rule in &program.rules {
            if constraints.contains(&rule.head.pred) {
                grounding.constraint(rule);
            } else if is_undecided(rule.head.pred) {
                grounding.rule(rule, vec![Goal::Atom(Sign::Not, rule.head.clone())]);
            }
            ends.push((grounding.rules.len(), grounding.instances.len()));
        }
        for rivalry in program.rivalries.iter().filter(|rivalry| {
            is_undecided(rivalry.rule.head.pred) && is_undecided(rivalry.second.pred)
        }) {
            grounding.rivalry(rivalry);
        }
        let Grounding { schematic, instances, rules, .. } = grounding;
        ends.push((rules.len(), instances.len()));

        let (mut start, mut blocks) = ((0, 0), Vec::new());
        for end in ends {
            let (rules, instances): (&[Rule], _) =
                (&rules[start.0..end.0], &instances[start.1..end.1]);
            if !instances.is_empty() {
                self.define(rules, instances);
                blocks.push(Block {
                    topic: "the residual".to_owned(),
                    rule: rules.iter().find_map(written),
                    strata: std::mem::take(&mut self.strata),
                    results: instances.to_vec(),
                });
            }
            start = end;
        }
        (Residual { schematic, open }, instances, blocks)
    }
}
