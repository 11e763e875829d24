//! Where a rule's atoms form a cycle, several atoms bind a variable at once, by intersection. This needs relations that
//! will not change, so it is for single runs. Every worker gets a copy of them.

use tertium_core::rule::{Atom, Goal, Sign, Term, Var, vars_of};

use super::body::Body;
use super::graph::Placement;
use super::partial::Partial;
use crate::logic::Op;

impl Body<'_, '_> {
    /// If the atom has one variable to bind, and other atoms have only that one too, plans them all as an intersection.
    /// Returns whether it did.
    pub(super) fn intersect(&mut self, atom: &Atom) -> bool {
        let Some(var) = self.sole_variable(atom) else {
            return false;
        };
        let is_partner = |goal: &Goal| matches!(goal, Goal::Atom(Sign::Positive, other) if self.sole_variable(other) == Some(var));
        let places: Vec<usize> = (0..self.pending.len())
            .filter(|&place| self.pending[place].is_some_and(is_partner))
            .collect();
        if places.is_empty() {
            return false;
        }
        self.drop_repeats(&vars_of(&atom.args));
        let partners: Vec<&Goal> =
            places.into_iter().filter_map(|place| self.pending[place].take()).collect();
        let mut lists = Vec::new();
        for atom in [atom]
            .into_iter()
            .chain(partners.into_iter().flat_map(Goal::atoms).map(|(_, atom)| atom))
        {
            let key: Vec<Term> = vars_of(&atom.args)
                .into_iter()
                .filter(|&other| other != var)
                .map(Term::Var)
                .collect();
            let rows = Partial::scan(
                self.planner.terms,
                self.planner.node_of(atom.pred, self.side),
                &atom.args,
            );
            let columns = [&key[..], &[Term::Var(var)]].concat();
            let node = self.planner.arrange(
                vec![rows.finish(&columns)],
                columns.len(),
                Placement::Everywhere,
            );
            lists.push((node.0, key.iter().map(|term| self.partial.evaluate(term)).collect()));
        }
        self.partial.generate(var, |to| Op::Intersect { lists, to });
        true
    }

    /// Returns the only unbound variable of an atom, provided that the atom has bound ones too and is from outside any
    /// loop.
    fn sole_variable(&self, atom: &Atom) -> Option<Var> {
        let (bound, free): (Vec<Var>, Vec<Var>) =
            vars_of(&atom.args).into_iter().partition(|&var| self.partial.bound.has(var));
        let is_finished =
            !self.planner.plan.nodes.shape(self.planner.node_of(atom.pred, self.side)).in_loop;
        if let ([_, ..], [var], true) = (&bound[..], &free[..], is_finished) {
            Some(*var)
        } else {
            None
        }
    }

    /// Projects onto `also` and the variables that are still needed, and removes duplicates.
    fn drop_repeats(&mut self, also: &[Var]) {
        let needed = self.needed(also);
        let columns: Vec<Term> =
            self.partial.vars().into_iter().filter(|&var| needed.has(var)).map(Term::Var).collect();
        let stream = self.partial.clone().finish(&columns);
        if !stream.is_set {
            let node = self.planner.arrange(vec![stream], columns.len(), Placement::Spread);
            self.partial = Partial::scan(self.planner.terms, node, &columns);
        }
    }
}
