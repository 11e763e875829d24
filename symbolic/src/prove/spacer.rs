//! This module runs Spacer, which is Z3's Horn solver, and reads its proofs and models.

use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use tertium_core::{Budget, StopReason, with_stack};

use super::horn::{INTEGER, Script};
use super::program::Pred;
use super::term::Term;
use crate::error::{Error, Result};
use crate::smt::{Sexp, Solver};

/// Turning these transformations off keeps each predicate in the proof and in the model, with all
/// its arguments.
const OPTIONS: [&str; 4] = ["slice", "inline_eager", "inline_linear", "subsumption_checker"];
/// Checking an invariant may take this long.
const CHECK_TIME: Duration = Duration::from_secs(10);

pub enum Verdict {
    /// The query has a derivation with these ground atoms, most of which come after those that they
    /// need.
    Derivable(Vec<(Pred, Vec<Term>)>),
    /// These `define-fun`s of a model hold of all that can be derived, and rule out the query.
    Invariant(Vec<Sexp>),
    Unknown,
}

pub fn solve(script: &Script, program: &Path, budget: &Budget) -> Result<Verdict> {
    let mut solver = Solver::start(program, budget)?;
    solver.say("(set-option :produce-proofs true)");
    OPTIONS.iter().for_each(|option| solver.say(&format!("(set-option :fp.xform.{option} false)")));
    solver.say(&script.to_string());
    Ok(match solver.check()? {
        Some(false) => {
            let mut atoms = Atoms {
                script,
                found: Vec::new(),
                seen: HashSet::default(),
                terms: HashMap::default(),
            };
            let proof = expanded(&solver.ask("(get-proof)")?, &mut HashMap::default());
            atoms.collect(&proof);
            Verdict::Derivable(atoms.found)
        }
        Some(true) => {
            let model = solver.ask("(get-model)")?;
            let definitions = Vec::from_iter(
                model.items().iter().filter(|item| item.items().len() == 5).cloned(),
            );
            if is_inductive(&definitions, script, program, budget)? {
                Verdict::Invariant(definitions)
            } else {
                Verdict::Unknown
            }
        }
        None => Verdict::Unknown,
    })
}

/// The result tells whether every clause holds of the definitions. A plain solver checks this,
/// independently of the Horn solver that found them.
fn is_inductive(
    definitions: &[Sexp],
    script: &Script,
    program: &Path,
    budget: &Budget,
) -> Result<bool> {
    let mut solver = Solver::start(program, &budget.within(CHECK_TIME))?;
    solver.say(&script.datatypes);
    let name = |item: &Sexp| item.items()[1].to_string();
    let defined = HashSet::from_iter(definitions.iter().map(name));
    let missing = script
        .declarations
        .iter()
        .filter(|text| Sexp::parse(text).is_none_or(|own| !defined.contains(&name(&own))));
    missing.for_each(|declaration| solver.say(declaration));
    definitions.iter().for_each(|definition| solver.say(&definition.to_string()));
    for clause in &script.clauses {
        match solver.check_with(&format!("(not {clause})"), &[]) {
            Ok((Some(false), _)) => {}
            Ok(_) => return Ok(false),
            Err(Error::Stopped(StopReason::Time)) => return Ok(budget.check().map(|()| false)?),
            Err(error) => return Err(error),
        }
    }
    Ok(true)
}

/// The result is the expression with each `let` expanded. The subterms that a `let` shared stay
/// shared.
pub fn expanded(sexp: &Sexp, scope: &mut HashMap<Rc<str>, Vec<Sexp>>) -> Sexp {
    with_stack(|| match (sexp, sexp.application()) {
        (Sexp::Word(word), _) => {
            scope.get(word).and_then(|values| values.last()).unwrap_or(sexp).clone()
        }
        (_, Some(("let", [bindings, body]))) => {
            let bound = bindings.items().iter().filter_map(|binding| match binding.items() {
                [Sexp::Word(name), value] => Some((name.clone(), expanded(value, scope))),
                _ => None,
            });
            let bound = Vec::from_iter(bound);
            bound.iter().for_each(|(name, value)| {
                scope.entry(name.clone()).or_default().push(value.clone())
            });
            let body = expanded(body, scope);
            bound.iter().for_each(|(name, _)| _ = scope.get_mut(name).and_then(Vec::pop));
            body
        }
        _ => Sexp::list(sexp.items().iter().map(|item| expanded(item, scope)).collect()),
    })
}

/// This collects the atoms of a proof. It knows shared subterms by their addresses, and so visits
/// each once.
struct Atoms<'a> {
    script: &'a Script,
    found: Vec<(Pred, Vec<Term>)>,
    seen: HashSet<*const Sexp>,
    terms: HashMap<*const Sexp, Option<Term>>,
}

impl Atoms<'_> {
    fn collect(&mut self, proof: &Sexp) {
        match proof.application() {
            _ if proof.word().is_none() && !self.seen.insert(proof.items().as_ptr()) => {}
            Some(("forall" | "=>" | "declare-fun", _)) => {}
            Some((name, args)) if let Some(&pred) = self.script.predicates.get(name) => {
                let args: Option<Vec<Term>> = args.iter().map(|arg| self.term(arg)).collect();
                self.found.extend(args.map(|args| (pred, args)));
            }
            _ => with_stack(|| proof.items().iter().for_each(|part| self.collect(part))),
        }
    }

    fn term(&mut self, sexp: &Sexp) -> Option<Term> {
        let address = std::ptr::from_ref(sexp.items().first().unwrap_or(sexp));
        if let Some(term) = self.terms.get(&address) {
            return term.clone();
        }
        let term = with_stack(|| match sexp.application()? {
            _ if let Some(n) = sexp.integer() => Some(Term::Int(n)),
            (INTEGER, [number]) => number.integer().map(Term::Int),
            (name, args) => {
                let (name, _) =
                    self.script.constructors.get(name).filter(|(_, arity)| *arity == args.len())?;
                Some(Term::node(
                    name.clone(),
                    args.iter().map(|arg| self.term(arg)).collect::<Option<_>>()?,
                ))
            }
        });
        self.terms.insert(address, term.clone());
        term
    }
}
