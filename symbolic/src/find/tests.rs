//! These tests have Z3 prove that the translation of each operation agrees with the core's meaning.

use std::rc::Rc;

use fastrand::Rng;
use tertium_core::rule::{Function, Term};
use tertium_core::{Binary, Budget, Comparison, Fault, Span, Unary, Value};

use super::aggregate::values;
use super::formula::Prop;
use super::relation::Relation;
use super::session::{Reply, Session};
use super::sorts::Sort;
use super::terms::Instance;
use super::universe::Universe;
use super::world::{Row, Sym, World};
use crate::error::Error;
use crate::smt::Solver;

/// There are values of every kind here, with and without a sign.
const SAMPLES: [&str; 16] = [
    "#inf", "-7", "-2", "-1", "0", "1", "3", "6", "a", "-a", "b", "\"a\"", "f(1)", "-f(a)",
    "(1,b)", "#sup",
];

fn samples() -> Vec<Value> {
    SAMPLES.iter().map(|text| text.parse().unwrap()).collect()
}

/// A bench hides each sample in an unknown, whose value only the solver can work out.
struct Bench {
    world: World,
    session: Session,
    hidden: Vec<(Value, Sym)>,
}

impl Bench {
    fn new() -> Bench {
        let (samples, budget) = (samples(), Budget::default());
        let mut world = World::new(Rc::new(Universe::of(&[], samples.iter())), budget.clone());
        world.steps = usize::MAX;
        let hide = |value: Value| {
            let unknown = world.unknown(Sort::Any);
            let is_value = world.equal(&unknown, &Sym::Known(value.clone()));
            world.require(Prop::TRUE, is_value);
            (value, unknown)
        };
        let hidden = samples.into_iter().map(hide).collect();
        Bench {
            world,
            session: Session::new(Solver::start("z3".as_ref(), &budget).unwrap()),
            hidden,
        }
    }

    /// The result tells whether the claim holds in every model, of which there has to be one.
    fn proves(&mut self, claim: Prop) -> bool {
        let replies =
            [claim, !claim].map(|prop| self.session.check(&self.world, prop, &[]).unwrap());
        matches!(replies, [Reply::Yes(_), Reply::No])
    }

    /// The result is the claim that a term over two variables evaluates as expected.
    fn evaluates(
        &mut self,
        term: &Term,
        values: [&Sym; 2],
        expected: Result<Value, Fault>,
    ) -> Prop {
        let mut instance = Instance::new(2);
        instance.values = values.map(|value| Some(value.clone())).into();
        let result = self.world.evaluate(term, &mut instance).unwrap();
        let is_defined = self.world.formulas.all(instance.conditions);
        let Ok(expected) = expected else { return !is_defined };
        let is_expected = self.world.equal(&result, &Sym::Known(expected));
        self.world.formulas.all([is_defined, is_expected])
    }
}

fn operation(operator: Binary) -> Term {
    Term::Binary(operator, Box::new([Term::Var(0), Term::Var(1)]), Span::default())
}

#[test]
fn unary_operations_on_unknowns_agree_with_the_core() {
    let mut bench = Bench::new();
    for operator in [Unary::Minus, Unary::Complement, Unary::Absolute] {
        let term = Term::Unary(operator, Box::new(Term::Var(0)), Span::default());
        for (value, unknown) in bench.hidden.clone() {
            let claim = bench.evaluates(&term, [&unknown; 2], operator.apply(&value));
            assert!(bench.proves(claim), "{}", operator.spell(&value));
        }
    }
}

#[test]
fn binary_operations_on_unknowns_agree_with_the_core() {
    use Binary::*;

    for operator in [Add, Subtract, Multiply, Divide, Remainder, Power, And, Or, Xor] {
        let mut bench = Bench::new();
        for (a, hidden_a) in bench.hidden.clone() {
            let mut claims = Vec::new();
            for (b, hidden_b) in bench.hidden.clone() {
                let (known_a, known_b) = (Sym::Known(a.clone()), Sym::Known(b.clone()));
                let operands =
                    [[&hidden_a, &known_b], [&known_a, &hidden_b], [&hidden_a, &hidden_b]];
                // An exponent has to be known, and so has one operand of a bitwise operation.
                let supported = match operator {
                    Power => 1,
                    And | Or | Xor => 2,
                    Add | Subtract | Multiply | Divide | Remainder => 3,
                };
                claims.extend(operands[..supported].iter().map(|operands| {
                    bench.evaluates(&operation(operator), *operands, operator.apply(&a, &b))
                }));
            }
            let claim = bench.world.formulas.all(claims);
            assert!(bench.proves(claim), "{a} {} _", operator.sign());
        }
    }
}

#[test]
fn known_operands_need_no_translation_unless_they_overflow() {
    let mut bench = Bench::new();
    let mut evaluate = |operator, operands: [Sym; 2]| {
        let mut instance = Instance::new(2);
        instance.values = operands.map(Some).into();
        bench.world.evaluate(&operation(operator), &mut instance)
    };
    let int = |n: i64| Sym::Known(n.into());
    // The translation refuses an exponent that is this large.
    assert_eq!(evaluate(Binary::Power, [int(-1), int(1001)]).unwrap(), int(-1));
    assert!(matches!(evaluate(Binary::Power, [int(2), int(1001)]), Err(Error::Refused(_))));
    let beyond = evaluate(Binary::Add, [int(i64::MAX), int(5)]).unwrap();
    assert_eq!(evaluate(Binary::Subtract, [beyond, int(6)]).unwrap(), int(i64::MAX - 1));
}

#[test]
fn comparisons_of_unknowns_agree_with_the_order_of_values() {
    use Comparison::*;

    let mut bench = Bench::new();
    for (a, hidden_a) in bench.hidden.clone() {
        let mut claims = Vec::new();
        for (b, hidden_b) in bench.hidden.clone() {
            for comparison in [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual] {
                for other in [&hidden_b, &Sym::Known(b.clone())] {
                    let holds = bench.world.compare(comparison, &hidden_a, other);
                    claims.push(if comparison.holds(a.cmp(&b)) { holds } else { !holds });
                }
            }
        }
        let claim = bench.world.formulas.all(claims);
        assert!(bench.proves(claim), "{a}");
    }
}

#[test]
fn aggregates_over_unknown_tuples_agree_with_the_core() {
    use Function::*;

    let mut bench = Bench::new();
    for seed in 0..20 {
        let (mut rng, mut rows, mut present) = (Rng::with_seed(seed), Vec::new(), Vec::new());
        let few = rng.choose_multiple(bench.hidden.clone(), 4);
        for _ in 0..rng.usize(..7) {
            let ((value, unknown), is_present) =
                (rng.choice(&few).unwrap().clone(), rng.u32(..4) > 0);
            let flag = bench.world.formulas.flag();
            bench.world.require(Prop::TRUE, if is_present { flag } else { !flag });
            let weight = if rng.bool() { unknown } else { Sym::Known(value.clone()) };
            rows.push((Row::from([weight]), flag));
            present.extend(is_present.then_some(value));
        }
        present.sort();
        present.dedup();
        let tuples = Relation::of(rows, &mut bench.world.formulas);
        for function in [Count, Sum, SumPlus, Min, Max] {
            let certain = Vec::from_iter(present.iter().map(|weight| (Some(weight), true)));
            let [expected, _] = function.range(&certain).unwrap().map(Sym::Known);
            let (mut cases, mut claims) = (Vec::new(), Vec::new());
            for (value, condition) in values(&tuples, function, &mut bench.world).unwrap() {
                let is_expected = bench.world.equal(&value, &expected);
                claims.push(bench.world.formulas.any([!condition, is_expected]));
                cases.push(condition);
            }
            claims.push(bench.world.formulas.any(cases));
            let claim = bench.world.formulas.all(claims);
            assert!(bench.proves(claim), "seed {seed}: {function:?} of {present:?}");
        }
    }
}
