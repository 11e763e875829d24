//! These tests check resolution, the Horn translation and the groundness analysis each on its own.

use num_bigint::BigInt;
use tertium_core::{Budget, Comparison, Source};

use super::arithmetic::{Encoder, value};
use super::horn::translate;
use super::modes::{Analysis, Effect};
use super::program::Program;
use super::reader::read;
use super::replay::Replay;
use super::resolution::{Lemmas, MAX_CALLS, Outcome, Resolution};
use super::spacer::{self, Verdict};
use super::term::Term;
use crate::smt::Solver;

fn load(text: &str) -> Program {
    Program::load(vec![Source { name: "test.pl".into(), text: text.into() }]).unwrap()
}

fn solver() -> Solver {
    Solver::start("z3".as_ref(), &Budget::default()).unwrap()
}

#[test]
fn deepening_finds_the_answer_that_a_left_recursion_hides_from_prolog() {
    let program = load("n(X) :- n(Y), X #= Y + 2. n(0). ?- n(6).");
    let (lemmas, mut solver, query) = (Lemmas::default(), solver(), &program.queries[0]);
    let resolution =
        |solver| Resolution { program: &program, lemmas: &lemmas, solver, fuel: 100_000 };
    let mut search = resolution(&mut solver);
    assert!(matches!(search.depth_first(query, MAX_CALLS).unwrap(), Outcome::Undecided));
    search.fuel = 1_000_000;
    let Outcome::Derived(steps) = search.deepening(query).unwrap() else { panic!("no derivation") };
    assert_eq!(steps.len(), 5);
    assert!(Replay::default().accepts(&steps));
}

#[test]
fn the_horn_solver_gives_an_invariant_or_the_atoms_of_a_derivation() {
    let program = load("n(X) :- n(Y), X #= Y + 2. n(0). ?- n(X), X #< 0. ?- n(4).");
    let [refuted, derived] = [0, 1].map(|index| {
        let script = translate(&program, &program.queries[index]);
        spacer::solve(&script, "z3".as_ref(), &Budget::default()).unwrap()
    });
    assert!(matches!(refuted, Verdict::Invariant(_)));
    let Verdict::Derivable(atoms) = derived else { panic!("no derivation") };
    let mut numbers = Vec::from_iter(atoms.iter().map(|(_, args)| args[0].to_string()));
    numbers.sort();
    numbers.dedup();
    assert_eq!(numbers, ["0", "2", "4"]);
}

#[test]
fn the_encoding_of_each_operation_has_exactly_its_value() {
    let mut solver = solver();
    ["v0", "v1", "v2", "n0", "n1"]
        .iter()
        .for_each(|name| solver.say(&format!("(declare-const {name} Int)")));
    for name in ["+", "-", "*", "min", "max", "//", "rem", "div", "mod"] {
        let term = Term::compound(name, vec![Term::Var(0), Term::Var(1)]);
        let sides = [&Term::Var(2), &term];
        let formula =
            Encoder::default().compare(Comparison::Equal, sides, &mut |var| format!("v{var}"));
        for operands in [-7, 0, 6].into_iter().flat_map(|a| [-2, 0, 3].map(|b| [a, b])) {
            let operands = operands.map(BigInt::from);
            let [a, b] = operands.each_ref().map(crate::smt::numeral);
            let posed = format!("(and {formula} (= v0 {a}) (= v1 {b}))");
            let (_, found) = solver.check_with(&posed, &["v2".into()]).unwrap();
            let expected = value(&term.substitute(&|var| Term::Int(operands[var].clone())));
            assert_eq!(found.first(), expected.as_ref(), "{a} {name} {b}");
            let found = found.first().map_or("0".into(), crate::smt::numeral);
            let another = format!("(and {posed} (not (= v2 {found})))");
            assert_eq!(solver.check_with(&another, &[]).unwrap().0, Some(false), "{a} {name} {b}");
        }
    }
}

#[test]
fn groundness_follows_calls_branches_and_equations() {
    let clauses = "test(X) :- ( X = a -> true ; true ). same(X, X). any(_).
        count(0, []). count(N, [_|T]) :- N #= M + 1, count(M, T).
        grow(a). grow(X) :- grow(Y), ( X = f(Y) ; X = g(_) ).";
    let cases = [
        ("test(a)", None),
        ("test(_)", Some(Effect::MoreAnswers)),
        ("X = f(Y), Y = 1, test(X)", None),
        ("( X = 1 ; X = 2 ; fail ), test(X)", None),
        ("( X = 1 ; any(X) ), test(X)", Some(Effect::MoreAnswers)),
        ("count(N, [_, _]), test(N)", None),
        ("count(2, L), test(L)", Some(Effect::MoreAnswers)),
        ("grow(X), test(X)", Some(Effect::MoreAnswers)),
        ("X * Y #= 0, Y = 0, test(X)", Some(Effect::MoreAnswers)),
        ("same(X, 1), test(X)", None),
        ("sum([1, 2], #=, N), test(N)", None),
        ("sum([1, _], #=, N), test(N)", Some(Effect::MoreAnswers)),
        ("any(X), X \\= a", Some(Effect::Constraint)),
        ("any(X), \\+ X \\= a", Some(Effect::OtherAnswers)),
        ("\\+ f(1) = f(X), test(b)", None),
    ];
    for (query, expected) in cases {
        let statements =
            Vec::from_iter(read(&format!("{clauses} ?- {query}."), 0).map(Result::unwrap));
        let (_, hazards) = Analysis::new(&[], &statements, true).hazards().remove(0);
        assert_eq!(hazards.first().map(|hazard| hazard.effect), expected, "{query}");
    }
}
