use fastrand::Rng;
use tertium_core::rule::{
    Aggregate, Atom, Element, Function, Goal, Pred, Reading, Rule, Sign, Term,
};
use tertium_core::{
    Binary, Bound, Class, Comparison, PositiveLoops, Printer, Program, Span, components,
};

const SIZE: usize = 6;

type Matrix = [[bool; SIZE]; SIZE];

/// Computes the transitive closure by Warshall's algorithm.
fn closure(mut reaches: Matrix) -> Matrix {
    for via in 0..SIZE {
        for from in 0..SIZE {
            if reaches[from][via] {
                reaches[from] = std::array::from_fn(|to| reaches[from][to] || reaches[via][to]);
            }
        }
    }
    reaches
}

#[test]
fn components_loops_and_classes_agree_with_reachability() {
    let mut rng = Rng::with_seed(7);
    for _ in 0..500 {
        let mut program = Program::default();
        let preds: Vec<Pred> =
            (0..SIZE).map(|n| program.intern(&format!("p{n}").into(), 0)).collect();
        let (mut edges, mut positive, mut negated) =
            (Matrix::default(), Matrix::default(), Vec::new());
        for _ in 0..rng.usize(..12) {
            let (head, goal, is_negated) = (rng.usize(..SIZE), rng.usize(..SIZE), rng.u8(..4) == 0);
            let sign = if is_negated { Sign::Not } else { Sign::Positive };
            let body = vec![Goal::Atom(sign, Atom::over(preds[goal], []))];
            program.rules.push(Rule::new(Atom::over(preds[head], []), body, Span::default()));
            edges[head][goal] = true;
            positive[head][goal] |= !is_negated;
            negated.extend(is_negated.then_some((head, goal)));
        }
        let (reaches, supports) = (closure(edges), closure(positive));
        let (found, loops) =
            (components(&program.rules, &preds), PositiveLoops::of(&program.rules));
        let place =
            |n: usize| found.iter().position(|component| component.contains(preds[n])).unwrap();
        for (a, b) in (0..SIZE).flat_map(|a| (0..SIZE).map(move |b| (a, b))).filter(|(a, b)| a != b)
        {
            assert_eq!(place(a) == place(b), reaches[a][b] && reaches[b][a]);
            assert!(!reaches[a][b] || place(b) <= place(a));
            assert_eq!(loops.joins(preds[a], preds[b]), supports[a][b] && supports[b][a]);
        }
        let expected = match negated.iter().any(|&(head, goal)| reaches[goal][head]) {
            true => Class::General,
            false if negated.is_empty() => Class::Positive,
            false => Class::Stratified,
        };
        assert_eq!(program.class(), expected);
    }
}

fn binary(operator: Binary, left: Term, right: Term) -> Term {
    Term::Binary(operator, Box::new([left, right]), Span::default())
}

#[test]
fn an_equation_binds_through_linear_arithmetic_only() {
    let int = |n: i64| Term::Value(n.into());
    let binds = |side: Term| {
        let mut bound = Bound::default();
        bound.close(&[
            Goal::Compare(Comparison::Equal, side, Term::Var(0)),
            Goal::over(Pred(0), [0]),
        ]);
        bound.has(1)
    };
    let doubled = || binary(Binary::Multiply, int(2), Term::Var(1));
    assert!(binds(binary(Binary::Subtract, int(1), doubled())));
    assert!(binds(Term::Function("f".into(), vec![doubled()], Span::default())));
    assert!(!binds(binary(Binary::Multiply, int(0), Term::Var(1))));
    assert!(!binds(binary(Binary::Add, Term::Var(1), Term::Var(1))));
    assert!(!binds(binary(Binary::Divide, Term::Var(1), int(2))));
}

#[test]
fn a_new_rule_finds_what_its_aggregate_shares() {
    let mut program = Program::default();
    let [hub, node, edge] = [("hub", 1), ("node", 1), ("edge", 2)]
        .map(|(name, arity)| program.intern(&name.into(), arity));
    let degree = Goal::Aggregate(Aggregate {
        sign: Sign::Positive,
        function: Function::Count,
        globals: Vec::new(),
        elements: vec![Element {
            tuple: vec![Term::Var(3)],
            condition: vec![Goal::over(edge, [0, 3])],
        }],
        guards: vec![(Comparison::Greater, Term::Value(2.into()))],
        assigns: false,
        reading: Reading::Exact,
        span: Span::default(),
    });
    let rule =
        Rule::new(Atom::over(hub, [0]), vec![Goal::over(node, [0]), degree], Span::default());
    assert_eq!((rule.variables, rule.body[1].vars()), (4, vec![0]));
    assert_eq!(
        Printer::new(&program).rule(&rule),
        "hub(X) :- node(X), #count { Y : edge(X,Y) } > 2."
    );
}

#[test]
fn a_helper_is_hidden_and_printed_under_a_free_name() {
    let mut program = Program::default();
    let (own, helper) = (program.intern(&"move".into(), 2), program.helper("move", 1));
    assert_eq!(Vec::from_iter(program.visible().map(|(pred, _)| pred)), [own]);
    assert_eq!(Printer::new(&program).signature(helper), "move2/1");
    let error = program.resolve(&"move".into(), 1).unwrap_err();
    assert!(error.summary().ends_with("did you mean `move/2`? It takes 2 arguments, not 1"));
}
