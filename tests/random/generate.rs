//! Random safe programs, and facts for them.

use fastrand::Rng;

use crate::rules::{Aggregate, Atom, Element, Fact, Goal, Rule, Term, UNIVERSE, Val};

const COMPARISONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];
const FUNCTIONS: [&str; 6] = ["#count", "#count", "#sum", "#sum+", "#min", "#max"];

/// What kind of program to make.
#[derive(Clone, Copy)]
pub struct Style {
    /// The arities of the predicates that no rule derives, and of the others.
    pub base: &'static [usize],
    pub derived: &'static [usize],
    pub rules: usize,
    /// The chances, in percent, that a rule has a negated goal, and that it has an aggregate.
    pub negation: u32,
    pub aggregates: u32,
    /// The chance that `not` and aggregates keep to earlier predicates than the head's.
    pub layering: u32,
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
            rules.push(Rule { head: atom(wins, &[0]), body, variables: 2 });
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

    /// A term over the variables `0..bound`.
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

    /// Goals that bind new variables from `bound` on, up to `most`, and then some that test.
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
        let mut body =
            self.goals(&mut bound, if aggregates > 0 { 2 } else { 4 }, positive, negative, atoms);
        let assigned = aggregates > 0 && self.chance(30);
        let (globals, variables) = (bound, bound + usize::from(assigned));
        for n in 0..aggregates {
            body.push(self.aggregate(globals, variables, negative, assigned && n == 0));
        }
        if assigned {
            body.push(Goal::Compare(Term::Var(globals), ">=", Term::Val(Val::Int(-1))));
            body.push(Goal::Compare(Term::Var(globals), "<=", Term::Val(Val::Int(2))));
        }
        self.rng.shuffle(&mut body);
        let (name, arity) = self.signatures().swap_remove(head);
        let args = (0..arity).map(|_| self.term(variables, &[Term::Turn])).collect();
        Rule { head: Atom { name, args }, body, variables }
    }

    /// The elements may use the variables `0..globals`, and number their own from `variables`.
    fn aggregate(&mut self, globals: usize, variables: usize, below: usize, assigns: bool) -> Goal {
        let mut elements = Vec::new();
        for _ in 0..self.pick(&[1, 1, 1, 2, 2, 0]) {
            let (mut bound, atoms) = (globals, self.pick(&[1, 1, 1, 2, 0]));
            let mut condition = self.goals(&mut bound, globals + 2, below, below, atoms);
            let mut tuple: Vec<Term> =
                (0..self.rng.usize(1..=2)).map(|_| self.term(bound, &[Term::Next])).collect();
            let shift =
                |var: &mut usize| *var += if *var >= globals { variables - globals } else { 0 };
            tuple.iter_mut().for_each(|term| renumber(term, shift));
            for goal in &mut condition {
                match goal {
                    Goal::Atom(_, atom) => {
                        atom.args.iter_mut().for_each(|term| renumber(term, shift))
                    }
                    Goal::Compare(a, _, b) => {
                        [a, b].into_iter().for_each(|term| renumber(term, shift))
                    }
                    Goal::Between(var, ..) => shift(var),
                    Goal::Aggregate(..) => unreachable!(),
                }
            }
            elements.push(Element { tuple, condition, variables: bound + variables - globals });
        }
        let guards = match assigns {
            true => vec![("=", Term::Var(globals))],
            false => (0..self.pick(&[1, 1, 2]))
                .map(|_| (self.pick(&COMPARISONS), self.term(globals, &[Term::Next])))
                .collect(),
        };
        let nots = if assigns { 0 } else { self.pick(&[0, 0, 0, 0, 1, 2]) };
        Goal::Aggregate(
            nots,
            Aggregate { function: self.pick(&FUNCTIONS), elements, guards, assigns },
        )
    }
}

fn renumber(term: &mut Term, shift: impl Fn(&mut usize)) {
    if let Term::Var(var) | Term::Next(var) | Term::Turn(var) | Term::Wrap(var) = term {
        shift(var);
    }
}
