//! This module numbers the variables of one rule, follows their scopes, and explains why one is not bound.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::rule::Var;
use tertium_core::{Problem, Span};

/// A place says where a variable stands. When a variable is unbound, the greatest of its places explains that best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Head,
    Tuple,
    /// The variable is global, and stands inside an aggregate's element.
    Element,
    Comparison,
    Negated,
    /// The variable stands in a positive atom, where it is bound unless arithmetic hides it.
    Positive,
}

#[derive(Default)]
pub struct Variables {
    /// The variables that lowering adds have no name.
    names: Vec<Option<Arc<str>>>,
    places: Vec<Vec<(Place, Span)>>,
    globals: HashMap<Arc<str>, Var>,
    /// These are the local variables of the element that is being lowered, if there is one.
    locals: Option<HashMap<Arc<str>, Var>>,
}

impl Variables {
    pub fn count(&self) -> usize {
        self.names.len()
    }

    pub fn fresh(&mut self) -> Var {
        self.names.push(None);
        self.places.push(Vec::new());
        self.names.len() - 1
    }

    pub fn anonymous(&mut self, place: Place, span: Span) -> Var {
        let var = self.fresh();
        self.names[var] = Some("_".into());
        self.places[var].push((place, span));
        var
    }

    /// A name is global if it stands anywhere outside the elements, so those are lowered last.
    pub fn named(&mut self, name: &Arc<str>, mut place: Place, span: Span) -> Var {
        let next = self.count();
        let var = match (&mut self.locals, self.globals.get(name)) {
            (Some(_), Some(&global)) => {
                place = Place::Element;
                global
            }
            (Some(locals), None) => *locals.entry(name.clone()).or_insert(next),
            (None, _) => *self.globals.entry(name.clone()).or_insert(next),
        };
        if var == next {
            self.fresh();
            self.names[var] = Some(name.clone());
        }
        self.places[var].push((place, span));
        var
    }

    pub fn enter_element(&mut self) {
        self.locals = Some(HashMap::default());
    }

    pub fn leave_element(&mut self) {
        self.locals = None;
    }

    /// Lists the named global variables in the order of their names.
    pub fn globals(&self) -> Vec<(Arc<str>, Var)> {
        let mut globals: Vec<_> = self
            .globals
            .iter()
            .filter(|(name, _)| !name.contains('#'))
            .map(|(name, &var)| (name.clone(), var))
            .collect();
        globals.sort();
        globals
    }

    /// Makes the error for one of the `unbound` variables. It picks the one whose places say the most, as the others
    /// often only wait for it.
    pub fn explain(&self, unbound: &[Var], rule: Span) -> Problem {
        let telling =
            |var: Var| self.places[var].iter().rev().max_by_key(|(place, _)| place).copied();
        let candidates = unbound.iter().rev().filter_map(|&var| Some((var, telling(var)?)));
        let rarely_used = |var: Var| std::cmp::Reverse(self.places[var].len());
        let Some((var, (place, span))) =
            candidates.max_by_key(|&(var, (place, _))| (place, rarely_used(var)))
        else {
            return Problem::error("a variable of this rule is not bound", rule);
        };
        // What follows a `#` only tells a variable from others of its name. A variable that lowering made up has
        // nothing before it.
        let name = self.names[var]
            .as_deref()
            .and_then(|name| name.split('#').next())
            .filter(|name| !name.is_empty())
            .unwrap_or("_");
        let problem = Problem::error(format!("variable `{name}` is not bound"), span);
        let list_it = format!("add a goal that lists the values of `{name}`");
        match place {
            _ if name == "_" && place != Place::Positive => problem
                .label("`_` stands for any value")
                .hint("it can stand only as a whole argument of a goal, or in a term there"),
            Place::Head => problem
                .label("appears only in the head")
                .hint(format!("{list_it}; a symbol starts with a lower-case letter")),
            Place::Tuple => {
                problem.label("appears in the tuple, but not in its condition").hint(list_it)
            }
            Place::Element => problem
                .label("an aggregate does not bind a variable that also stands outside it")
                .hint(format!("{list_it} outside the aggregate, or rename it inside")),
            Place::Comparison => problem
                .label("appears in no positive atom")
                .hint(format!("{list_it}, or give it one with `{name} = ...`")),
            Place::Negated if self.places[var].len() == 1 => {
                problem.label("appears only under `not`").hint("write `_` to say \"for no value\"")
            }
            Place::Negated => problem.label("`not` tests values, and gives none").hint(list_it),
            Place::Positive => problem
                .label(format!("this arithmetic cannot be solved for `{name}`"))
                .hint(format!("{list_it}; only terms such as `2*{name}+1` are solved")),
        }
    }
}
