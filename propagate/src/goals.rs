//! These small functions build and rename the parts of rules.

use foldhash::HashMap;
use tertium_core::rule::{Aggregate, Atom, Element, Function, Goal, Reading, Sign, Term, Var};
use tertium_core::{Binary, Bound, Comparison, Span};

pub fn int(n: i64) -> Term {
    Term::Value(n.into())
}

pub fn terms(vars: &[Var]) -> Vec<Term> {
    vars.iter().copied().map(Term::Var).collect()
}

pub fn holds(atom: Atom) -> Goal {
    Goal::Atom(Sign::Positive, atom)
}

pub fn fails(atom: Atom) -> Goal {
    Goal::Atom(Sign::Not, atom)
}

pub fn equal(var: Var, term: Term) -> Goal {
    Goal::Compare(Comparison::Equal, Term::Var(var), term)
}

pub fn with(goals: &[Goal], more: impl IntoIterator<Item = Goal>) -> Vec<Goal> {
    goals.iter().cloned().chain(more).collect()
}

/// The result is `a + b` or `a - b`, which is evaluated at once where that is possible.
pub fn arithmetic(a: Term, operator: Binary, b: Term, span: Span) -> Term {
    match (&a, &b) {
        (_, zero) if *zero == int(0) => a,
        (Term::Value(a), Term::Value(b)) if let Ok(value) = operator.apply(a, b) => {
            Term::Value(value)
        }
        _ => Term::Binary(operator, Box::new([a, b]), span),
    }
}

/// The aggregate gets its global variables when it becomes part of a
/// [`Rule::new`](tertium_core::rule::Rule::new).
pub fn aggregate(
    function: Function,
    elements: Vec<Element>,
    guard: (Comparison, Term),
    span: Span,
) -> Aggregate {
    Aggregate {
        sign: Sign::Positive,
        function,
        globals: Vec::new(),
        elements,
        guards: vec![guard],
        assigns: false,
        reading: Reading::Exact,
        span,
    }
}

/// The result is the goal `var = function { elements }`.
pub fn assignment(var: Var, function: Function, elements: Vec<Element>, span: Span) -> Goal {
    let guard = (Comparison::Equal, Term::Var(var));
    Goal::Aggregate(Aggregate { assigns: true, ..aggregate(function, elements, guard, span) })
}

/// This visits the outermost terms of a goal, including those in the elements of an aggregate. The
/// visitor must leave the variable of an interval a variable.
pub fn each_term(goal: &mut Goal, visit: &mut impl FnMut(&mut Term)) {
    match goal {
        Goal::Atom(_, atom) => atom.args.iter_mut().for_each(visit),
        Goal::Compare(_, left, right) => [left, right].into_iter().for_each(visit),
        Goal::Undefined(term) => visit(term),
        Goal::Interval(var, ends, _) => {
            let mut term = Term::Var(*var);
            [&mut term].into_iter().chain(ends).for_each(visit);
            *var = if let Term::Var(var) = term { var } else { *var };
        }
        Goal::Aggregate(aggregate) => {
            aggregate.guards.iter_mut().for_each(|(_, term)| visit(term));
            let mut globals = terms(&aggregate.globals);
            globals.iter_mut().for_each(&mut *visit);
            aggregate.globals = tertium_core::rule::vars_of(&globals);
            for Element { tuple, condition } in &mut aggregate.elements {
                tuple.iter_mut().for_each(&mut *visit);
                condition.iter_mut().for_each(|goal| each_term(goal, visit));
            }
        }
    }
}

/// This visits each subterm, and then the term itself.
pub fn each_part(term: &mut Term, visit: &mut impl FnMut(&mut Term)) {
    let parts: &mut [Term] = match term {
        Term::Var(_) | Term::Value(_) => &mut [],
        Term::Function(_, parts, _) | Term::Call(_, parts, _) => parts,
        Term::Unary(_, part, _) => std::slice::from_mut(part),
        Term::Binary(_, parts, _) => &mut parts[..],
    };
    parts.iter_mut().for_each(|part| each_part(part, visit));
    visit(term);
}

/// A renaming gives variables other numbers. A variable that is not in `names` gets the next
/// `unused` number.
pub struct Renaming<'a> {
    pub names: HashMap<Var, Var>,
    pub unused: &'a mut Var,
}

impl Renaming<'_> {
    pub fn term(&mut self, term: &mut Term) {
        each_part(term, &mut |part| {
            if let Term::Var(var) = part {
                *var = *self.names.entry(*var).or_insert_with(|| {
                    *self.unused += 1;
                    *self.unused - 1
                });
            }
        });
    }

    pub fn terms(&mut self, terms: &[Term]) -> Vec<Term> {
        let mut terms = terms.to_vec();
        terms.iter_mut().for_each(|term| self.term(term));
        terms
    }

    pub fn goals(&mut self, goals: &[Goal]) -> Vec<Goal> {
        let mut goals = goals.to_vec();
        goals.iter_mut().for_each(|goal| each_term(goal, &mut |term| self.term(term)));
        goals
    }
}

/// The result has the goals that are safe without any others, and the variables that they bind.
pub fn safe_part(goals: &[Goal]) -> (Vec<Goal>, Bound) {
    let mut bound = Bound::default();
    bound.close(goals);
    (goals.iter().filter(|goal| bound.covers_goal(goal)).cloned().collect(), bound)
}
