//! Core rules are the few forms that every program is lowered to.
//!
//! A core rule is safe, has no pools or constants, and keeps its intervals in goals of their own. The
//! arguments of its positive atoms are patterns, made of variables, values and functions alone.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::functions::Callee;
use crate::operator::{Binary, Comparison, Unary};
use crate::source::Span;
use crate::value::Value;

/// A predicate is named by its index in the program's list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Pred(pub usize);

/// A variable is named by its number within its rule.
pub type Var = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Term {
    Var(Var),
    Value(Value),
    Function(Arc<str>, Vec<Term>, Span),
    Unary(Unary, Box<Term>, Span),
    Binary(Binary, Box<[Term; 2]>, Span),
    /// This is `@name(args...)`.
    Call(Callee, Vec<Term>, Span),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Atom {
    pub pred: Pred,
    pub args: Vec<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sign {
    Positive,
    Not,
    /// `not not p` has the truth value of `p`, but gives no support, so `p :- not not p.` leaves `p` undefined.
    NotNot,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Goal {
    Atom(Sign, Atom),
    Compare(Comparison, Term, Term),
    /// The variable is an integer between the two terms.
    Interval(Var, [Term; 2], Span),
    Aggregate(Aggregate),
    /// The goal holds if one of the tuple's terms has no value, as `1/0` has none.
    Undefined(Term),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Function {
    Count,
    /// This counts the literals of a set, or whatever else lowering needs counted. Unlike `#count`, it does not pass
    /// over a tuple that starts with `#null`.
    Cardinality,
    Sum,
    SumPlus,
    Min,
    Max,
    /// This is `#avg`. Lowering leaves it only over tuples that are two-valued and outside the rule's own recursion.
    Average,
    /// This is the conditional literal `atom : condition`. It is `#count { args : condition, not atom } <= 0`, with
    /// `not atom` last, except that the atom must be founded to support the head.
    All,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Aggregate {
    pub sign: Sign,
    pub function: Function,
    /// These are the variables that the elements share with the rest of the rule.
    pub globals: Vec<Var>,
    pub elements: Vec<Element>,
    /// Each guard reads `aggregate op term`.
    pub guards: Vec<(Comparison, Term)>,
    /// The aggregate has one guard, an `=` that binds variables which nothing else in the rule binds.
    pub assigns: bool,
    pub reading: Reading,
    pub span: Span,
}

/// A reading says how an aggregate is evaluated. Programs are lowered to `Exact`, and the planner relaxes that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Reading {
    Exact,
    /// The aggregate holds if it would for some subset of its tuples. This is monotone in the tuples.
    Relaxed,
    /// The aggregate is exact and lies in a recursion, where its groups wait for their turn. They are the nodes of this
    /// kind in the ground dependency graph.
    Scheduled(u32),
}

impl Reading {
    pub fn is_exact(self) -> bool {
        matches!(self, Reading::Exact | Reading::Scheduled(_))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Element {
    pub tuple: Vec<Term>,
    pub condition: Vec<Goal>,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub head: Atom,
    /// The rule is `{ head } :- body.`, so where the body holds, the head may be true or false.
    pub guess: bool,
    pub body: Vec<Goal>,
    /// This is one more than the greatest variable of the rule.
    pub variables: usize,
    pub span: Span,
}

impl Sign {
    /// Gives the sign of the literal with one more `not` before it.
    pub fn negated(self) -> Sign {
        if self == Sign::Not { Sign::NotNot } else { Sign::Not }
    }
}

impl Term {
    pub fn parts(&self) -> &[Term] {
        match self {
            Term::Var(_) | Term::Value(_) => &[],
            Term::Function(_, parts, _) | Term::Call(_, parts, _) => parts,
            Term::Unary(_, part, _) => std::slice::from_ref(part),
            Term::Binary(_, parts, _) => &parts[..],
        }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        match self {
            Term::Var(var) => visit(*var),
            _ => self.parts().iter().for_each(|part| part.each_var(visit)),
        }
    }

    /// Says whether the term has no arithmetic and no call, so that evaluating it can neither overflow nor be undefined.
    pub fn is_pattern(&self) -> bool {
        !matches!(self, Term::Unary(..) | Term::Binary(..) | Term::Call(..))
            && self.parts().iter().all(Term::is_pattern)
    }
}

/// Does one step of a recursion over a rule's goals, of which there may be any number. It has room for the deepest
/// term.
#[inline]
pub fn with_stack<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(1 << 20, 1 << 23, step)
}

/// Lists the variables of some terms, in order and each once.
pub fn vars_of<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Vec<Var> {
    let (mut vars, mut seen) = (Vec::new(), foldhash::HashSet::default());
    for term in terms {
        term.each_var(&mut |var| vars.extend(seen.insert(var).then_some(var)));
    }
    vars
}

impl Atom {
    pub fn over(pred: Pred, vars: impl IntoIterator<Item = Var>) -> Atom {
        Atom { pred, args: vars.into_iter().map(Term::Var).collect() }
    }
}

impl Rule {
    /// Makes a rule. It counts the variables, and finds those that each aggregate shares with the rest.
    pub fn new(head: Atom, mut body: Vec<Goal>, span: Span) -> Rule {
        let mut outer = vars_of(&head.args);
        for goal in &mut body {
            if let Goal::Aggregate(aggregate) = goal {
                aggregate.globals.clear();
            }
            goal.each_var(&mut |var| outer.push(var));
        }
        let mut variables = outer.iter().max().map_or(0, |var| var + 1);
        for goal in &mut body {
            let Goal::Aggregate(aggregate) = goal else { continue };
            let mut inner = Vec::new();
            for Element { tuple, condition } in &aggregate.elements {
                inner.extend(
                    vars_of(tuple).into_iter().chain(condition.iter().flat_map(Goal::vars)),
                );
            }
            inner.sort_unstable();
            inner.dedup();
            variables = variables.max(inner.last().map_or(0, |var| var + 1));
            aggregate.globals = inner.into_iter().filter(|var| outer.contains(var)).collect();
        }
        Rule { head, guess: false, body, variables, span }
    }
}

impl Goal {
    /// Visits the goal's atoms, including those inside an aggregate.
    pub fn each_atom_mut(&mut self, visit: &mut impl FnMut(&mut Atom)) {
        match self {
            Goal::Atom(_, atom) => visit(atom),
            Goal::Aggregate(aggregate) => {
                let goals =
                    aggregate.elements.iter_mut().flat_map(|element| &mut element.condition);
                goals.for_each(|goal| goal.each_atom_mut(visit));
            }
            _ => {}
        }
    }

    /// Makes the goal that a term is a decimal.
    pub fn is_decimal(term: Term, span: Span) -> Goal {
        let test = Term::Call(Callee::built_in("is_decimal"), vec![term], span);
        Goal::Compare(Comparison::Equal, test, Term::Value("true".into()))
    }

    /// Makes the positive goal `pred(vars...)`.
    pub fn over(pred: Pred, vars: impl IntoIterator<Item = Var>) -> Goal {
        Goal::Atom(Sign::Positive, Atom::over(pred, vars))
    }

    pub fn vars(&self) -> Vec<Var> {
        let mut vars = Vec::new();
        self.each_var(&mut |var| vars.push(var));
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    /// Visits the variables that this goal can share with others: all but an aggregate's local ones.
    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        match self {
            Goal::Atom(_, atom) => atom.args.iter().for_each(|term| term.each_var(visit)),
            Goal::Compare(_, left, right) => {
                [left, right].iter().for_each(|term| term.each_var(visit))
            }
            Goal::Undefined(term) => term.each_var(visit),
            Goal::Interval(var, ends, _) => {
                visit(*var);
                ends.iter().for_each(|term| term.each_var(visit));
            }
            Goal::Aggregate(aggregate) => {
                aggregate.globals.iter().for_each(|&var| visit(var));
                aggregate.guards.iter().for_each(|(_, term)| term.each_var(visit));
            }
        }
    }

    /// Lists the atoms of this goal, those inside an aggregate included, each with its own sign.
    pub fn atoms(&self) -> impl Iterator<Item = (Sign, &Atom)> {
        let elements =
            if let Goal::Aggregate(aggregate) = self { &aggregate.elements[..] } else { &[] };
        let goals = elements.iter().flat_map(|element| &element.condition).chain([self]);
        goals.filter_map(
            |goal| if let Goal::Atom(sign, atom) = goal { Some((*sign, atom)) } else { None },
        )
    }

    /// Lists the atoms that can support a head through this goal.
    pub fn supports(&self) -> Vec<&Atom> {
        match self {
            Goal::Aggregate(aggregate) if aggregate.sign != Sign::Positive => Vec::new(),
            Goal::Aggregate(aggregate) if aggregate.function == Function::All => aggregate
                .elements
                .iter()
                .filter_map(|element| Some(element.implication()?.1))
                .collect(),
            _ => self
                .atoms()
                .filter(|&(sign, _)| sign == Sign::Positive)
                .map(|(_, atom)| atom)
                .collect(),
        }
    }
}

impl Element {
    /// Splits an element of [`Function::All`] into the condition as written and the atom that it calls for.
    pub fn implication(&self) -> Option<(&[Goal], &Atom)> {
        match self.condition.split_last()? {
            (Goal::Atom(_, atom), condition) => Some((condition, atom)),
            _ => None,
        }
    }
}
