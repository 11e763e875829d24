//! This module generates random safe programs, and facts for them.

use fastrand::Rng;

use crate::rules::{Aggregate, Atom, Element, Fact, Goal, Head, Rule, Term, UNIVERSE, Val};

const COMPARISONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];
const FUNCTIONS: [&str; 6] = ["#count", "#count", "#sum", "#sum+", "#min", "#max"];

/// A style says what kind of program to make.
#[derive(Clone, Copy)]
pub struct Style {
    /// The predicates that no rule derives have these arities, and the others have those of the next field.
    pub base: &'static [usize],
    pub derived: &'static [usize],
    pub rules: usize,
    /// A rule has a negated goal with this chance, in percent, and an aggregate with that of the next field.
    pub negation: u32,
    pub aggregates: u32,
    /// With this chance, `not` and aggregates keep to earlier predicates than the head's.
    pub layering: u32,
    /// A head is a choice, a constraint, a disjunction or a cost with these chances, in that order.
    pub heads: [u32; 4],
    /// With this chance, a conditional literal takes the place of an aggregate in a body.
    pub conditionals: u32,
}

pub struct Generator {
    pub rng: Rng,
    style: Style,
}

impl Generator {
    pub fn new(seed: u64, style: Style) -> Generator {
        Generator { rng: Rng::with_seed(seed), style }
    }

    pub fn signatures(&self) -> Vec<(String, usize)> {
        self.style
            .base
            .iter()
            .chain(self.style.derived)
            .enumerate()
            .map(|(i, &arity)| (format!("p{i}"), arity))
            .collect()
    }

    pub fn rules(&mut self) -> Vec<Rule> {
        let mut rules: Vec<Rule> = (0..self.rng.usize(self.style.rules / 2..=self.style.rules))
            .map(|_| self.rule())
            .collect();
        // Cycles through negation that hold are rare by chance, so the first derived predicate is often a game.
        if self.style.negation > 0 && self.style.base[0] == 2 && self.chance(70) {
            let atom = |index: usize, vars: &[usize]| Atom {
                name: format!("p{index}"),
                args: vars.iter().copied().map(Term::Var).collect(),
            };
            let wins = self.style.base.len();
            let body = vec![Goal::Atom(0, atom(0, &[0, 1])), Goal::Atom(1, atom(wins, &[1]))];
            rules.push(Rule { head: Head::Atoms(vec![atom(wins, &[0])]), body, variables: 2 });
        }
        rules
    }

    pub fn fact(&mut self) -> Fact {
        let below = if self.chance(90) { self.style.base.len() } else { usize::MAX };
        let (name, arity) = self.signature(below);
        (name, (0..arity).map(|_| self.value()).collect())
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(0..100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    fn value(&mut self) -> Val {
        if self.chance(70) { Val::Int(self.rng.i64(0..=2)) } else { self.pick(&UNIVERSE) }
    }

    fn signature(&mut self, below: usize) -> (String, usize) {
        let all = self.signatures();
        self.pick(&all[..below.min(all.len())])
    }

    /// Makes a term over the variables `0..bound`.
    fn term(&mut self, bound: usize, forms: &[fn(usize) -> Term]) -> Term {
        match self.rng.u32(0..100) {
            roll if bound == 0 || roll < 12 => Term::Val(self.value()),
            12..30 => self.pick(forms)(self.rng.usize(..bound)),
            _ => Term::Var(self.rng.usize(..bound)),
        }
    }

    fn atom(&mut self, below: usize, mut arg: impl FnMut(&mut Generator) -> Term) -> Atom {
        // The first derived predicate is the likeliest to have undefined atoms.
        let first = self.style.base.len();
        let (name, arity) = if below > first && self.chance(15) {
            self.signatures().swap_remove(first)
        } else {
            self.signature(below)
        };
        Atom { name, args: (0..arity).map(|_| arg(self)).collect() }
    }

    /// Makes goals that bind new variables from `bound` on, up to `most`, and then some goals that only test.
    fn goals(
        &mut self,
        bound: &mut usize,
        most: usize,
        positive: usize,
        negative: usize,
        atoms: usize,
    ) -> Vec<Goal> {
        let mut goals = Vec::new();
        for _ in 0..atoms {
            let atom = self.atom(positive, |this| {
                if *bound < most && this.chance(if *bound == 0 { 90 } else { 50 }) {
                    *bound += 1;
                    if this.chance(92) { Term::Var(*bound - 1) } else { Term::Wrap(*bound - 1) }
                } else {
                    this.term(*bound, &[Term::Next, Term::Turn, |_| Term::Any])
                }
            });
            goals.push(Goal::Atom(0, atom));
        }
        if *bound < most && self.chance(10) {
            let equation = Goal::Compare(Term::Var(*bound), "=", self.term(*bound, &[Term::Turn]));
            let interval = Goal::Between(*bound, self.rng.i64(-1..=1), self.rng.i64(0..=2));
            goals.push(self.pick(&[equation, interval]));
            *bound += 1;
        }
        if *bound > 0 && self.chance(25) {
            let [left, right] = [(); 2].map(|()| self.term(*bound, &[Term::Next, Term::Turn]));
            goals.push(Goal::Compare(left, self.pick(&COMPARISONS), right));
        }
        let mut chance = self.style.negation;
        while self.chance(chance) {
            let atom = self
                .atom(negative, |this| this.term(*bound, &[Term::Next, Term::Wrap, |_| Term::Any]));
            goals.push(Goal::Atom(if self.chance(88) { 1 } else { 2 }, atom));
            chance /= 2;
        }
        goals
    }

    fn rule(&mut self) -> Rule {
        let head = self.style.base.len() + self.rng.usize(..self.style.derived.len());
        let negative = if self.chance(self.style.layering) { head } else { usize::MAX };
        let positive = if self.chance(self.style.layering) {
            head + 1 + self.rng.usize(0..=1)
        } else {
            usize::MAX
        };
        let aggregates =
            (0..2).take_while(|&n| self.chance(self.style.aggregates >> (2 * n))).count();
        let (mut bound, atoms) = (0, self.pick(&[0, 1, 1, 1, 2, 2, 2, 3, 4]));
        let mut body = self.goals(
            &mut bound,
            if aggregates > 0 || self.style.heads[0] > 0 { 2 } else { 4 },
            positive,
            negative,
            atoms,
        );
        let assigned = aggregates > 0 && self.chance(30);
        let (globals, variables) = (bound, bound + usize::from(assigned));
        for n in 0..aggregates {
            let assigns = assigned && n == 0;
            body.push(if !assigns && self.chance(self.style.conditionals) {
                let nots = self.pick(&[0, 0, 1]);
                let conclusion = |this: &mut Self, bound| {
                    Goal::Atom(nots, this.atom(positive, |this| this.term(bound, &[Term::Next])))
                };
                Goal::Implies(self.element(globals, variables, negative, |this, bound| {
                    Some(conclusion(this, bound))
                }))
            } else {
                let nots = if assigns { 0 } else { self.pick(&[0, 0, 0, 0, 1, 2]) };
                Goal::Aggregate(nots, self.aggregate(globals, variables, negative, assigns, None))
            });
        }
        if assigned {
            body.push(Goal::Compare(Term::Var(globals), ">=", Term::Val(Val::Int(-1))));
            body.push(Goal::Compare(Term::Var(globals), "<=", Term::Val(Val::Int(2))));
        }
        self.rng.shuffle(&mut body);
        let head = match self.style.heads.into_iter().position(|chance| self.chance(chance)) {
            Some(0) => {
                let mut aggregate =
                    self.aggregate(variables, variables, negative, false, Some(head));
                aggregate.guards.truncate(self.pick(&[0, 0, 0, 0, 0, 0, 1, 2]));
                Head::Choice(aggregate)
            }
            Some(1) if !body.is_empty() => Head::Atoms(Vec::new()),
            Some(2) => {
                let other = self.style.base.len() + self.rng.usize(..self.style.derived.len());
                Head::Atoms(vec![self.head_atom(head, variables), self.head_atom(other, variables)])
            }
            Some(3) => Head::Cost([
                self.term(variables, &[Term::Next]),
                Term::Val(Val::Int(self.rng.i64(0..2))),
                self.term(variables, &[Term::Turn]),
            ]),
            _ => Head::Atoms(vec![self.head_atom(head, variables)]),
        };
        Rule { head, body, variables }
    }

    fn head_atom(&mut self, index: usize, bound: usize) -> Atom {
        let (name, arity) = self.signatures().swap_remove(index);
        Atom { name, args: (0..arity).map(|_| self.term(bound, &[Term::Turn])).collect() }
    }

    /// Makes an element of an aggregate. It may use the variables `0..globals`, numbers its own from `variables`, and
    /// may end in a `last` goal.
    fn element(
        &mut self,
        globals: usize,
        variables: usize,
        below: usize,
        last: impl Fn(&mut Self, usize) -> Option<Goal>,
    ) -> Element {
        let (mut bound, atoms) = (globals, self.pick(&[1, 1, 1, 2, 0]));
        let mut condition = self.goals(&mut bound, globals + 2, below, below, atoms);
        condition.extend(last(self, bound));
        let mut tuple: Vec<Term> =
            (0..self.rng.usize(1..=2)).map(|_| self.term(bound, &[Term::Next])).collect();
        let shift = |var: &mut usize| *var += if *var >= globals { variables - globals } else { 0 };
        tuple.iter_mut().for_each(|term| renumber(term, shift));
        for goal in &mut condition {
            match goal {
                Goal::Atom(_, atom) => atom.args.iter_mut().for_each(|term| renumber(term, shift)),
                Goal::Compare(a, _, b) => [a, b].into_iter().for_each(|term| renumber(term, shift)),
                Goal::Between(var, ..) => shift(var),
                Goal::Aggregate(..) | Goal::Implies(_) => unreachable!(),
            }
        }
        Element { tuple, condition, variables: bound + variables - globals }
    }

    /// Makes an aggregate. In a head, its elements guess atoms of the predicate `guessed`.
    fn aggregate(
        &mut self,
        globals: usize,
        variables: usize,
        below: usize,
        assigns: bool,
        guessed: Option<usize>,
    ) -> Aggregate {
        let guess = |this: &mut Self, bound| {
            guessed.map(|index| Goal::Atom(0, this.head_atom(index, bound)))
        };
        let elements = (0..self.pick(&[1, 1, 1, 2, 2, 0]))
            .map(|_| self.element(globals, variables, below, guess))
            .collect();
        let guards = match assigns {
            true => vec![("=", Term::Var(globals))],
            false => (0..self.pick(&[1, 1, 2]))
                .map(|_| (self.pick(&COMPARISONS), self.term(globals, &[Term::Next])))
                .collect(),
        };
        Aggregate { function: self.pick(&FUNCTIONS), elements, guards, assigns }
    }
}

fn renumber(term: &mut Term, shift: impl Fn(&mut usize)) {
    if let Term::Var(var) | Term::Next(var) | Term::Turn(var) | Term::Wrap(var) = term {
        shift(var);
    }
}
