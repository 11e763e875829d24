//! The symbols and strings that a program writes. One that the data has only in the other form matches nothing.

use foldhash::HashSet;

use crate::columns::{Scalar, Type};
use crate::diagnostic::Diagnostic;
use crate::program::Program;
use crate::rule::{Goal, Term};
use crate::source::Problem;
use crate::value::lexer::{Kind, Lexer};
use crate::value::{Value, View, is_symbol};

/// The value that is spelled as this one is but for quotes: `alice` for `"alice"` and the reverse, and 7 for `"7"`.
pub fn twin(value: &Value) -> Option<Scalar<'_>> {
    match value.view() {
        View::Symbol(name) if is_symbol(name) => Some(Scalar::String(name)),
        View::String(text) => {
            Type::Any.read(text).ok().filter(|twin| !matches!(twin, Scalar::String(_)))
        }
        _ => None,
    }
}

/// The warning that the `writer` has the value `written`, and the data only its twin.
pub fn mismatch(writer: &str, written: &Value) -> Diagnostic {
    let held = twin(written).map_or_else(|| written.clone(), Scalar::value);
    Diagnostic::warning(format!("the {writer} writes `{written}`, and the data holds `{held}`"))
        .with_label("these are different values, and do not match")
        .with_hint(format!("write `{held}`, or give the column a type with `#input`"))
}

impl Program {
    /// The values of its rules and facts that have a twin.
    pub fn spellings(&self) -> HashSet<Value> {
        let mut values = HashSet::default();
        let mut note = |value: &Value| values.extend(twin(value).map(|_| value.clone()));
        self.predicates.iter().flat_map(|predicate| &predicate.facts).for_each(&mut note);
        for rule in &self.rules {
            rule.head.args.iter().for_each(|term| in_term(term, &mut note));
            rule.body.iter().for_each(|goal| in_goal(goal, &mut note));
        }
        values
    }

    /// The warning for one of the [`spellings`](Program::spellings), at the first place that has it.
    pub fn mismatch(&self, written: &Value) -> Diagnostic {
        let (spelled, diagnostic) = (written.to_string(), mismatch("program", written));
        for (source, file) in self.sources.0.iter().zip(0..) {
            let mut lexer = Lexer::new(&source.text, file);
            let mut token = lexer.next();
            while token.kind != Kind::End {
                let last = std::mem::replace(&mut token, lexer.next());
                if last.text == spelled && !matches!(token.text, "(" | "/" | ":") {
                    return self.sources.locate(Problem { diagnostic, span: last.span });
                }
            }
        }
        diagnostic
    }
}

fn in_term(term: &Term, note: &mut impl FnMut(&Value)) {
    match term {
        Term::Value(value) => note(value),
        _ => term.parts().iter().for_each(|part| in_term(part, note)),
    }
}

fn in_goal(goal: &Goal, note: &mut impl FnMut(&Value)) {
    match goal {
        Goal::Atom(_, atom) => atom.args.iter().for_each(|term| in_term(term, note)),
        Goal::Compare(_, left, right) => {
            [left, right].into_iter().for_each(|term| in_term(term, note))
        }
        Goal::Aggregate(aggregate) => aggregate
            .elements
            .iter()
            .flat_map(|element| &element.condition)
            .for_each(|goal| in_goal(goal, note)),
        Goal::Interval(..) | Goal::Undefined(_) => {}
    }
}
