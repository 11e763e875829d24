//! This module evaluates the definitions of `#const`.

use std::sync::Arc;

use foldhash::HashMap;
use tertium_core::Problem;
use tertium_core::constants::Constants;

use crate::clingo::ast::{Constant, Term, TermKind};
use crate::clingo::ground::Grounder;

/// Evaluates the definitions, which may use each other in any order. The `given` ones, from the
/// caller, replace those `written` in the program.
pub(crate) fn resolve(given: Vec<Constant>, written: Vec<Constant>) -> Result<Constants, Problem> {
    let mut pending: HashMap<Arc<str>, Constant> = HashMap::default();
    for constant in written {
        match pending.get(&constant.name) {
            Some(earlier) if earlier.overrides == constant.overrides => {
                let message = format!("constant `{}` is defined twice", constant.name);
                return Err(Problem::error(message, constant.span).label("this is the second time"));
            }
            Some(earlier) if earlier.overrides => {}
            _ => drop(pending.insert(constant.name.clone(), constant)),
        }
    }
    pending.extend(given.into_iter().map(|constant| (constant.name.clone(), constant)));

    let mut constants = Constants::default();
    while let Some(first) = pending.values().min_by_key(|constant| constant.span) {
        let mut ready: Vec<&Constant> =
            pending.values().filter(|c| !mentions(&c.term, &pending)).collect();
        if ready.is_empty() {
            let message = format!("constant `{}` has a cyclic definition", first.name);
            return Err(Problem::error(message, first.span));
        }
        ready.sort_by_key(|constant| constant.span);
        for constant in ready {
            let value = Grounder::new(&constants).single(&constant.term)?;
            constants.define(constant.name.clone(), value);
        }
        pending.retain(|name, _| constants.get(name).is_none());
    }
    Ok(constants)
}

fn mentions(term: &Term, names: &HashMap<Arc<str>, Constant>) -> bool {
    let mut is_name = |kind: &TermKind| matches!(kind, TermKind::Function(name, args) if args.is_empty() && names.contains_key(name));
    term.find(&mut is_name).is_some()
}
