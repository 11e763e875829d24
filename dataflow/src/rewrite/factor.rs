//! Factoring answers queries on a linear recursion, for which magic sets would still derive too much.
//!
//! For `path(1, X)` and `path(X, Z) :- edge(X, Y), path(Y, Z).`, they give the paths from every node that 1 reaches.
//! But that rule passes `Z` on untouched, so whatever ends a path from such a node ends one from 1. It is enough to
//! keep the set of those nodes, and the set of ends. This is the factoring of Naughton, Ramakrishnan, Sagiv and Ullman.

use tertium_core::Bound;
use tertium_core::rule::{Atom, Goal, Pred, Rule, Sign, Term, Var, vars_of};

use super::demand::{Demands, Scope, takes_demand};

/// A role says what a rule does with the known arguments and with the free ones.
enum Role {
    /// The rule does not recurse.
    Exit,
    /// The rule leads from the known arguments of its head to those of the recursive goal at this place. It passes on
    /// the free arguments.
    Descends(usize),
    /// The rule passes on the known arguments. It leads from the free arguments of the recursive goal at this place to
    /// those of its head.
    Extends(usize),
    /// The rule has the form `p(X, Z) :- p(X, Y), p(Y, Z).`
    Transitive,
}

pub(super) struct Factoring<'a> {
    /// The known arguments are at these places.
    pub known: Vec<usize>,
    rules: Vec<(&'a Rule, Role)>,
}

fn at(args: &[Term], places: &[usize]) -> Vec<Term> {
    places.iter().map(|&place| args[place].clone()).collect()
}

fn others(rule: &Rule, place: usize) -> Vec<Goal> {
    [&rule.body[..place], &rule.body[place + 1..]].concat()
}

fn role(rule: &Rule, known: &[usize]) -> Option<Role> {
    let (head, free) = (
        &rule.head,
        Vec::from_iter((0..rule.head.args.len()).filter(|place| !known.contains(place))),
    );
    let recursive = |(place, goal): (usize, &Goal)| {
        goal.atoms().any(|(_, atom)| atom.pred == head.pred).then_some(place)
    };
    let places: Vec<usize> = rule.body.iter().enumerate().filter_map(recursive).collect();
    let args = |place: usize| {
        if let Goal::Atom(Sign::Positive, atom) = &rule.body[place] {
            Some(&atom.args[..])
        } else {
            None
        }
    };
    match places[..] {
        _ if rule.guess => None,
        [] => at(&head.args, known).iter().all(|arg| takes_demand(rule, arg)).then_some(Role::Exit),
        [place] => {
            let (goal, rest) = (args(place)?, others(rule, place));
            // Arguments are passed on if they are distinct variables that go from the goal to the head, and occur
            // nowhere else.
            let passes = |places: &[usize], other: &[usize]| {
                let (passed, elsewhere) =
                    (at(goal, places), [at(goal, other), at(&head.args, other)].concat());
                let used: Vec<Var> =
                    rest.iter().flat_map(Goal::vars).chain(vars_of(&elsewhere)).collect();
                let is_unused = |arg: &Term| matches!(arg, Term::Var(var) if !used.contains(var));
                passed == at(&head.args, places)
                    && passed.iter().all(is_unused)
                    && vars_of(&passed).len() == passed.len()
            };
            if passes(known, &free) {
                return Some(Role::Extends(place));
            }
            // The other goals must list the next values by themselves, and make up none.
            let mut bound = Bound::default();
            let positive = rest.iter().filter_map(|goal| {
                if let Goal::Atom(Sign::Positive, atom) = goal { Some(&atom.args) } else { None }
            });
            positive.flatten().chain(&at(&head.args, known)).for_each(|arg| bound.insert_all(arg));
            let is_plain = |goal: &Goal| match goal {
                Goal::Atom(_, atom) => atom.args.iter().all(Term::is_pattern),
                Goal::Compare(_, left, right) => left.is_pattern() && right.is_pattern(),
                _ => false,
            };
            let is_listed =
                |arg: &Term| matches!(arg, Term::Var(_) | Term::Value(_)) && bound.covers(arg);
            let descends = passes(&free, known)
                && rest.iter().all(|goal| is_plain(goal) && bound.covers_goal(goal))
                && at(goal, known).iter().all(is_listed)
                && at(&head.args, known).iter().all(Term::is_pattern);
            descends.then_some(Role::Descends(place))
        }
        [first, second] if rule.body.len() == 2 && known.len() == 1 => {
            let chains = |a: &[Term], b: &[Term]| {
                matches!((&head.args[..], a, b), ([x @ Term::Var(_), z @ Term::Var(_)], [x2, y @ Term::Var(_)], [y2, z2])
                    if (x, y, z) == (x2, y2, z2) && x != y && y != z && x != z)
            };
            (chains(args(first)?, args(second)?) || chains(args(second)?, args(first)?))
                .then_some(Role::Transitive)
        }
        _ => None,
    }
}

impl<'a> Demands<'a> {
    /// Finds a way to factor a predicate that is alone in its component: on all the `known` arguments, or else on one
    /// of them.
    pub(super) fn factoring(&self, pred: Pred, known: &[bool]) -> Option<Factoring<'a>> {
        let (rules, all): (_, Vec<usize>) =
            (&self.rules_of[&pred], (0..known.len()).filter(|&place| known[place]).collect());
        let mut goals = rules.iter().flat_map(|rule| &rule.body).flat_map(Goal::atoms);
        if goals.any(|(_, atom)| {
            atom.pred != pred && self.component.get(&atom.pred) == self.component.get(&pred)
        }) {
            return None;
        }
        let on = |known: Vec<usize>| {
            let rules: Vec<_> = rules
                .iter()
                .map(|&rule| Some((rule, role(rule, &known)?)))
                .collect::<Option<_>>()?;
            Some(Factoring { known, rules })
        };
        [all.clone()].into_iter().chain(all.iter().map(|&place| vec![place])).find_map(on)
    }

    /// Makes the rules for the `answer`, whose known arguments are the `seed`, and for the values that are `reached`
    /// from the seed.
    pub(super) fn factor(
        &mut self,
        scope: Scope,
        Factoring { known, rules }: Factoring,
        [answer, reached]: [Pred; 2],
        seed: &[Term],
    ) {
        let seeded = |args: &[Term]| {
            let mut args = args.to_vec();
            known.iter().zip(seed).for_each(|(&place, value)| args[place] = value.clone());
            Atom { pred: answer, args }
        };
        for (rule, role) in rules {
            let reaches = |args: &[Term]| Atom { pred: reached, args: at(args, &known) };
            let recursive = |place: usize| {
                rule.body[place]
                    .atoms()
                    .flat_map(|(_, atom)| atom.args.clone())
                    .collect::<Vec<Term>>()
            };
            let head = &rule.head.args;
            let (head, first, rest) = match role {
                Role::Exit => (seeded(head), reaches(head), rule.body.clone()),
                Role::Descends(place) => {
                    (reaches(&recursive(place)), reaches(head), others(rule, place))
                }
                Role::Extends(place) => {
                    (seeded(head), seeded(&recursive(place)), others(rule, place))
                }
                Role::Transitive => (
                    Atom { pred: reached, args: vec![head[1 - known[0]].clone()] },
                    seeded(head),
                    Vec::new(),
                ),
            };
            let body = self.body(scope, rule, Some(first), &rest);
            self.add(head, body, rule);
        }
    }
}
