//! Explanations are found over relations that are plain lists, with no engine behind them.

use std::collections::BTreeMap;

use tertium_core::rule::Pred;
use tertium_core::{Program, Source, Truth, Value};
use tertium_explain::unsat_core::{Selectors, guards_of_recursion};
use tertium_explain::{Deterministic, Explainer, Explanation, GroundAtom, Reason, Relations};

fn parse(text: &str) -> Program {
    let source = Source { name: "p.lp".into(), text: text.into() };
    let loaded = tertium_syntax::clingo::load(vec![source], &[], &mut |_, _| Ok(None), None);
    loaded.unwrap_or_else(|_| panic!("the program is not well formed"))
}

/// A listed model has the facts of its program, and the derived atoms that a test gives it.
struct Listed {
    program: Program,
    derived: BTreeMap<GroundAtom, Truth>,
}

impl Listed {
    /// The derived `atoms` are separated by spaces, and an undefined one ends in `?`.
    fn new(text: &str, atoms: &str) -> Listed {
        let mut model = Listed { program: parse(text), derived: BTreeMap::new() };
        for atom in atoms.split_whitespace() {
            let truth = if atom.ends_with('?') { Truth::Undefined } else { Truth::True };
            model.derived.insert(model.atom(atom.trim_end_matches('?')), truth);
        }
        model
    }

    fn atom(&self, text: &str) -> GroundAtom {
        let value: Value = text.parse().unwrap();
        let pred = self.program.resolve(&value.name().unwrap().into(), value.args().len());
        (pred.unwrap(), value.args().into())
    }

    fn facts(&self, pred: Pred) -> impl Iterator<Item = &[Value]> {
        let predicate = &self.program[pred];
        (0..predicate.fact_count)
            .map(|index| &predicate.facts[index * predicate.arity..][..predicate.arity])
    }

    fn explain(&self, atom: &str) -> Explanation {
        Explainer::new(&self.program, &self.atom(atom)).explain(self).unwrap()
    }

    fn reasons(&self, atom: &str) -> Vec<(String, Reason)> {
        self.explain(atom).steps.into_iter().map(|step| (step.atom, step.reason)).collect()
    }

    fn determine(&self, atom: &str) -> Deterministic {
        Explainer::new(&self.program, &self.atom(atom)).determine(self, 100_000)
    }
}

impl Relations for Listed {
    fn matching(&self, pred: Pred, given: &[Option<Value>]) -> Vec<(Box<[Value]>, Truth)> {
        let derived = self.derived.iter().filter(|((own, _), _)| *own == pred);
        let mut all = Vec::from_iter(derived.map(|((_, args), truth)| (args.clone(), *truth)));
        all.extend(self.facts(pred).map(|args| (args.into(), Truth::True)));
        all.retain(|(args, _)| {
            args.iter()
                .zip(given)
                .all(|(arg, given)| given.as_ref().is_none_or(|given| given == arg))
        });
        all.sort();
        all
    }

    fn is_stated(&self, (pred, args): &GroundAtom) -> bool {
        self.facts(*pred).any(|fact| *fact == **args)
    }
}

#[track_caller]
fn assert_reasons(found: Vec<(String, Reason)>, expected: &[(&str, Reason)]) {
    assert_eq!(Vec::from_iter(found.iter().map(|(atom, reason)| (&**atom, *reason))), expected);
}

#[test]
fn a_derivation_leaves_a_positive_loop() {
    let model = Listed::new("p :- q. q :- p. q :- r. r.", "p q");
    assert_reasons(model.reasons("q"), &[("q", Reason::Rule), ("r", Reason::Fact)]);
    assert_eq!(model.explain("p").steps.len(), 3);
}

#[test]
fn a_set_that_only_supports_itself_has_no_derivation() {
    let model = Listed::new("p :- q. q :- p.", "p q");
    let fault = Explainer::new(&model.program, &model.atom("p")).explain(&model).unwrap_err();
    assert!(fault.message().starts_with("found no derivation of p"));
}

#[test]
fn a_false_loop_is_unfounded_and_what_needs_it_is_blocked() {
    let model = Listed::new("top :- p. p :- q. q :- p. q :- r, not s. r. s.", "");
    let expected = [("top", Reason::Blocked), ("p", Reason::Unfounded), ("q", Reason::Unfounded)];
    assert_reasons(model.reasons("top"), &expected);
    let outside = model.explain("q").steps[0].instances[1].goals.last().cloned().unwrap();
    assert_eq!((&*outside.goal, outside.truth), ("not s", Truth::False));
}

#[test]
fn an_endless_chain_of_false_atoms_is_abridged() {
    let explanation = Listed::new("n(X - 1) :- n(X).", "").explain("n(0)");
    assert!(explanation.abridged);
    assert_eq!(explanation.steps[3].atom, "n(3)");
}

#[test]
fn an_undefined_atom_leads_to_a_cycle_or_a_guess() {
    let model = Listed::new("top :- a. a :- not b. b :- not a. { g }. h :- g.", "top? a? b? g? h?");
    let cycle = [("top", Reason::Rule), ("a", Reason::Cycle), ("b", Reason::Cycle)];
    assert_reasons(model.reasons("top"), &cycle);
    assert_reasons(model.reasons("h"), &[("h", Reason::Rule), ("g", Reason::Guess)]);
}

#[test]
fn an_aggregate_has_the_range_that_its_undefined_members_allow() {
    let text =
        "w(5). { w(-2); w(4) }. big :- #sum { X : w(X) } > 6. huge :- #sum { X : w(X) } > 9.";
    let model = Listed::new(text, "w(-2)? w(4)? big?");
    for (atom, truth) in [("big", Truth::Undefined), ("huge", Truth::False)] {
        let goal = model.explain(atom).steps[0].instances[0].goals[0].clone();
        assert!(goal.goal.ends_with("whose value is between 3 and 9"), "{}", goal.goal);
        assert_eq!(goal.truth, truth);
    }
}

#[test]
fn the_deterministic_model_is_searched_for_in_the_explored_instances() {
    // Only `a` can be true without contradiction, as `b` would need its own negation.
    let model =
        Listed::new("a :- not b. b :- not a, not b. x :- not y. y :- not x.", "a? b? x? y?");
    assert_eq!(model.determine("a"), Deterministic::Found(Truth::True));
    assert_eq!(model.determine("x"), Deterministic::Found(Truth::Undefined));
    let counting = Listed::new("{ g }. c :- #count { 1 : g } > 0.", "g? c?");
    assert_eq!(counting.determine("c"), Deterministic::NeedsGrounding);
}

#[test]
fn constraints_and_odd_loops_get_selectors_and_even_loops_do_not() {
    let mut program = parse("a :- not b.\nb :- not a.\nliar :- a, not liar.\n:- b.");
    let selectors = Selectors::add(&mut program, None);
    let core = selectors.core(0..program[selectors.pred].fact_count, Vec::new());
    assert_eq!(Vec::from_iter(core.loops.iter().map(|rule| rule.line)), [3]);
    assert_eq!(Vec::from_iter(core.constraints.iter().map(|rule| &*rule.text)), [":- b."]);
}

#[test]
fn facts_that_end_a_growing_recursion_are_guards() {
    let program = parse("start(0). stop(9). n(X) :- start(X). n(X + 1) :- n(X), not stop(X).");
    let guards = guards_of_recursion(&program);
    assert_eq!(Vec::from_iter(guards.iter().map(|&pred| &*program[pred].name)), ["stop"]);
}
