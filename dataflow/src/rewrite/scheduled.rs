//! This module rewrites a component that recurses through `#best`, or through an aggregate that is not monotone.
//!
//! Such a recursion is one stratum, whose steps a schedule puts in order. The rules for a `#best` predicate derive its
//! candidates, and the winners among those are the predicate itself. A candidate that is not the best stays in the
//! recursion if a better one rests on it. So the other predicates of the component have inner copies there, and are
//! themselves derived from the winners afterwards.

use foldhash::HashMap;
use tertium_core::best::Monotony;
use tertium_core::rule::{Atom, Goal, Pred, Rule};
use tertium_core::{Best, Component, components};

use super::catalog::Catalog;
use super::counting::Counted;
use super::skeleton::Skeleton;
use super::stratum::{Contested, Recursion, Side, Stratum};

impl Catalog {
    /// Says whether the component needs a schedule. No rewriting may then change what its rules derive.
    pub fn is_scheduled(&self, component: &Component) -> bool {
        component.needs_schedule(|pred| self.best(pred).is_some())
    }

    /// Returns the rules with inner copies of the predicates that share a recursion with `#best`.
    pub(super) fn with_inner_copies(&mut self, mut rules: Vec<Rule>) -> Vec<Rule> {
        let declared = Vec::from_iter(self.preds().filter(|&pred| self.best(pred).is_some()));
        if declared.is_empty() {
            return rules;
        }
        let mut recursions =
            Vec::from_iter(components(&rules, &declared).into_iter().map(|it| it.preds));
        recursions
            .retain(|preds| preds.len() > 1 && preds.iter().any(|pred| declared.contains(pred)));
        for preds in recursions {
            let others = preds.iter().filter(|pred| !declared.contains(pred));
            let inner: HashMap<Pred, Pred> =
                others.map(|&pred| (pred, self.inner_copy(pred))).collect();
            let mut outer = Vec::new();
            for rule in rules.iter_mut().filter(|rule| preds.contains(&rule.head.pred)) {
                outer.extend(inner.contains_key(&rule.head.pred).then(|| rule.clone()));
                rename(&mut rule.head, &inner);
                rule.body
                    .iter_mut()
                    .for_each(|goal| goal.each_atom_mut(&mut |atom| rename(atom, &inner)));
            }
            rules.extend(outer);
        }
        rules
    }

    pub(super) fn scheduled(&mut self, component: &Component) {
        let contested = Vec::from_iter(
            component.preds.iter().filter_map(|&pred| Some((pred, self.best(pred)?))),
        );
        if let ([(pred, best)], false) = (&contested[..], component.is_recursive()) {
            return self.picked(component, *pred, *best);
        }
        let monotony = if contested.is_empty() {
            Monotony::default()
        } else {
            Monotony::of(component, |pred| self.best(pred))
        };
        let is_two_valued =
            |rule: &&Rule| !rule.guess && rule.body.iter().all(|goal| self.is_two_valued(goal));
        // The front end has restated each `#best` that reads anything which may be undefined.
        let is_two_valued = !contested.is_empty() || component.rules.iter().all(is_two_valued);
        let only = self.entries[component.preds[0].0].only.or(is_two_valued.then_some(Side::Upper));
        let Counted { mut preds, gates, mut rules } = self.with_counts_for_negation(component);

        let mut skeleton = Skeleton::new(self, &preds, &rules);
        let is_graph_useful = monotony.may_improve || !monotony.flaws.is_empty();
        let edges = (!component.is_stratified()
            || (is_graph_useful && !skeleton.may_diverge(&rules)))
        .then(|| {
            let (made, edges) = skeleton.rules(self, &mut rules, &gates);
            self.define(&made, &[edges]);
            self.relation(edges, Side::Upper)
        });

        // An aggregate has to see just the best atoms, so it reads the winners.
        let inner: HashMap<Pred, Pred> =
            contested.iter().map(|&(pred, _)| (pred, self.inner_copy(pred))).collect();
        for rule in &mut rules {
            rename(&mut rule.head, &inner);
            for goal in &mut rule.body {
                if let Goal::Atom(_, atom) = goal {
                    rename(atom, &inner);
                }
            }
        }
        preds.extend(contested.iter().map(|(pred, _)| inner[pred]));
        for &pred in &preds {
            let only = if gates.contains(&pred) { Some(Side::Upper) } else { only };
            self.give_relations(&[pred], only.map_or([Side::Lower, Side::Upper], |side| [side; 2]));
        }
        let contests = contested.iter().map(|&(pred, best)| Contested {
            name: self.name(pred).unwrap_or_else(|| "best".into()),
            best,
            candidates: self.relation(inner[&pred], Side::Upper),
            winners: self.relation(pred, Side::Upper),
            node: edges.and(skeleton.kind(pred)).map(|kind| kind as u32),
        });
        let contests = contests.collect();
        let mut results =
            Vec::from_iter(component.preds.iter().flat_map(|&pred| self.relations(pred)));
        results.dedup();
        let results =
            results.into_iter().map(|it| (it, self.fresh_pred(self.arity(it.0), None))).collect();
        let (kinds, is_additive) = (skeleton.kinds, monotony.is_additive);
        self.strata.push(Stratum::Scheduled(Recursion {
            preds,
            rules,
            contests,
            edges,
            kinds,
            is_additive,
            is_monotone: monotony.flaws.is_empty(),
            results,
        }));
    }

    /// Outside a recursion, an aggregate picks the best of all that the rules derive.
    fn picked(&mut self, component: &Component, pred: Pred, best: Best) {
        let (candidates, mut rules) = (self.inner_copy(pred), Vec::new());
        for &rule in &component.rules {
            rules.push(Rule {
                head: Atom { pred: candidates, ..rule.head.clone() },
                ..rule.clone()
            });
        }
        self.define(&rules, &[candidates]);
        let picking = best.picking(pred, candidates, self.arity(pred));
        self.give_relations(&[pred], [Side::Upper; 2]);
        self.least_model(&Component { preds: vec![pred], rules: vec![&picking] }, Side::Upper);
    }

    fn inner_copy(&mut self, pred: Pred) -> Pred {
        let copy = self.fresh_pred(self.arity(pred), self.entries[pred.0].only);
        self.entries[copy.0].named = self.named(pred);
        copy
    }
}

fn rename(atom: &mut Atom, copies: &HashMap<Pred, Pred>) {
    atom.pred = copies.get(&atom.pred).copied().unwrap_or(atom.pred);
}
