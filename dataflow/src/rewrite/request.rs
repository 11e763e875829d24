//! This module decides which rules have to be evaluated for what the caller asks.
//!
//! It runs the rewritings that look at the whole program: [classes](super::equivalence), [gaps](super::gaps),
//! [unfolding](super::unfold) and last [demand](super::demand).

use tertium_core::Program;
use tertium_core::rule::{Pred, Rule, Term};

use super::catalog::Catalog;
use super::gaps::close_gaps;
use super::residual::with_searched;
use super::survey::Survey;

/// A request holds the rules to evaluate, and says where the answers will be.
pub(crate) struct Request {
    pub rules: Vec<Rule>,
    /// Each of the wanted predicates has its answer in one of these.
    pub answers: Vec<Pred>,
    /// These predicates have to be computed, with all that they depend on.
    pub roots: Vec<Pred>,
    /// If the `rules` derive only what is demanded, these are the rules from before that rewriting.
    whole: Option<Vec<Rule>>,
}

impl Request {
    /// Returns rules for all of every predicate.
    pub fn whole(&self) -> &[Rule] {
        self.whole.as_ref().unwrap_or(&self.rules)
    }
}

impl Catalog {
    /// The first of the `wanted` predicates may have `patterns`. Atoms that match none of those need not be derived.
    pub fn request(
        &mut self,
        program: &Program,
        mut rules: Vec<Rule>,
        wanted: &[Pred],
        patterns: &[Vec<Vec<Term>>],
    ) -> Request {
        let survey = self.survey(program);
        let (mut roots, mut patterns) = (wanted.to_vec(), patterns);
        if self.for_search {
            (roots, patterns) = (with_searched(program, wanted), &[]);
        }
        // Propagation reads its rules in a way of its own, and only a rule with two variables can pair values up.
        let is_ordinary = program.alarm.is_none() && rules.iter().any(|rule| rule.variables > 1);
        if is_ordinary {
            rules = self.simplified(rules, &roots, &survey);
        }
        let patterns = patterns.iter().cloned().chain(std::iter::repeat(Vec::new()));
        let asked: Vec<_> = roots.iter().copied().zip(patterns).collect();
        let has_patterns = asked.iter().any(|(_, patterns)| !patterns.is_empty());
        let demanded =
            (is_ordinary || has_patterns).then(|| self.on_demand(program, &rules, &asked, &survey));
        let (rules, roots, whole) = match demanded.flatten() {
            Some((demanded, answers)) => (demanded, answers, Some(rules)),
            None => (rules, roots, None),
        };
        let (rules, whole) =
            (self.with_inner_copies(rules), whole.map(|it| self.with_inner_copies(it)));
        let answers = if self.for_search { wanted.to_vec() } else { roots.clone() };
        Request { rules, answers, roots, whole }
    }

    /// Returns rules that give each predicate the same atoms, and with which the `roots` need fewer pairs.
    fn simplified(&mut self, rules: Vec<Rule>, roots: &[Pred], survey: &Survey) -> Vec<Rule> {
        let (rules, classes) = self.with_classes(rules, survey);
        let mut rules = self.unfold(rules, roots, &classes, survey);
        for rule in rules.iter_mut().filter(|rule| !survey.fixed.contains(&rule.head.pred)) {
            close_gaps(rule, survey).into_iter().for_each(|closed| *rule = closed);
        }
        self.next_var = rules.iter().map(|rule| rule.variables).fold(self.next_var, usize::max);
        rules
    }
}
