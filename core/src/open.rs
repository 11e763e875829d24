//! An open predicate is one whose facts are not all known. This module also finds all that is uncertain because of
//! one.

use crate::columns::Type;
use crate::components::components;
use crate::operator::Comparison;
use crate::program::{Constraint, Program};
use crate::rule::{Atom, Goal, Pred, Rule, Sign, Term, Var};
use crate::source::{Problem, Span};
use crate::value::Value;

/// This records an `#open` statement.
#[derive(Clone, Debug)]
pub struct Open {
    pub pred: Pred,
    /// This is the classical negation `-p`, whose atoms say which atoms of `p` are false.
    pub opposite: Pred,
    /// Each argument has its possible values here, and the place that names them in `places`.
    pub values: Vec<Values>,
    pub places: Vec<Span>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Values {
    /// The values are those of which this unary predicate holds.
    Listed(Pred),
    All(Type),
}

impl Type {
    /// Gives the comparisons that hold of just the values of this type, which lie together in term order.
    pub fn bounds(self) -> Vec<(Comparison, Value)> {
        let (least_symbol, least_string) = (Value::named("".into()), Value::string(""));
        let (from, to) = match self {
            Type::Any => return Vec::new(),
            Type::Int => ((Comparison::Greater, Value::INF), least_symbol),
            Type::Symbol => ((Comparison::GreaterOrEqual, least_symbol), least_string),
            Type::String => {
                let least_function = Value::atom("".into(), [Value::INF].into());
                ((Comparison::GreaterOrEqual, least_string), least_function)
            }
        };
        vec![from, (Comparison::Less, to)]
    }
}

impl Values {
    /// Gives goals of which one holds exactly if the variable has none of these values.
    pub fn exclusions(self, var: Var) -> Vec<Goal> {
        let beyond = |(comparison, bound): (Comparison, Value)| {
            Goal::Compare(comparison.negated(), Term::Var(var), Term::Value(bound))
        };
        match self {
            Values::Listed(domain) => vec![Goal::Atom(Sign::Not, Atom::over(domain, [var]))],
            Values::All(kind) => kind.bounds().into_iter().map(beyond).collect(),
        }
    }
}

impl Open {
    /// Gives the goals that list the predicate's possible atoms over the first variables, unless there are
    /// infinitely many.
    pub fn domain(&self) -> Option<Vec<Goal>> {
        let listed = |(var, values): (Var, &Values)| match *values {
            Values::Listed(domain) => Some(Goal::over(domain, [var])),
            Values::All(_) => None,
        };
        self.values.iter().enumerate().map(listed).collect()
    }
}

impl Program {
    /// Finds the `#open` statement of a predicate.
    pub fn opening(&self, pred: Pred) -> Option<&Open> {
        self.open.iter().find(|open| open.pred == pred)
    }

    /// Says for each predicate whether two models can differ on it, or a model can leave it undefined.
    pub fn uncertain(&self) -> Vec<bool> {
        let mut uncertain = vec![false; self.predicates.len()];
        let (open, chosen) = (self.open.iter(), self.choices.iter().map(|choice| choice.chosen));
        open.map(|open| open.pred).chain(chosen).for_each(|pred| uncertain[pred.0] = true);
        for component in components(&self.rules, &self.all()) {
            let used = component.goals().flat_map(Goal::atoms).map(|(_, atom)| atom.pred);
            if !component.is_stratified()
                || component.rules.iter().any(|rule| rule.guess)
                || used.chain(component.preds.iter().copied()).any(|pred| uncertain[pred.0])
            {
                component.preds.iter().for_each(|pred| uncertain[pred.0] = true);
            }
        }
        uncertain
    }

    /// Lets a search guess the open atoms: `{ p(X) } :- domain(X), not -p(X).` A rule for `p` then only says that its
    /// head is true, so it becomes a constraint, and cannot lead out of the domain for ever.
    pub fn guess_open_atoms(&mut self) -> Result<(), Problem> {
        for open in self.open.clone() {
            let mut body = open.domain().ok_or_else(|| self.infinite(&open))?;
            let own = self.rules.extract_if(.., |rule| rule.head.pred == open.pred);
            for mut rule in own.filter(|rule| !rule.guess).collect::<Vec<_>>() {
                let (pred, span) = (self.helper("constraint", 0), rule.span);
                let template = vec![(self.quote(span), None)];
                self.constraints.push(Constraint { pred, template, span });
                let head = std::mem::replace(&mut rule.head, Atom::over(pred, []));
                rule.body.push(Goal::Atom(Sign::Not, head));
                self.rules.push(rule);
            }
            let [atom, opposite] =
                [open.pred, open.opposite].map(|pred| Atom::over(pred, 0..body.len()));
            body.push(Goal::Atom(Sign::Not, opposite));
            self.rules.push(Rule { guess: true, ..Rule::new(atom, body, open.span) });
        }
        Ok(())
    }

    fn infinite(&self, open: &Open) -> Problem {
        let unlisted = open.values.iter().position(|values| matches!(values, Values::All(_)));
        let message =
            format!("`{}` is open over infinitely many values", self[open.pred].signature());
        Problem::error(message, unlisted.map_or(open.span, |at| open.places[at]))
            .label("this command needs a unary predicate that lists them")
            .hint("`tertium find` answers questions over all integers and strings")
    }
}
