use crate::{Folder, GAME, on};

#[test]
fn a_message_has_a_place_a_reason_and_a_hint() {
    let outcome =
        on("position(a).\nmove(a, a).\nstuck(X) :- position(X), not move(X, Y).\n", "check p.lp");
    let expected = "\
error: variable `Y` is not bound
  ┌─ p.lp:3:38
  │
3 │ stuck(X) :- position(X), not move(X, Y).
  │                                      ^ appears only under `not`
  │
  = write `_` to say \"for no value\"

";
    assert_eq!((outcome.status, &*outcome.err), (1, expected));
}

#[test]
fn unbound_variables_say_why() {
    let cases = [
        ("p(X) :- q.", "p.lp:1:3", "appears only in the head"),
        ("p(Alice).", "p.lp:1:3", "lower-case letter"),
        ("p(X) :- q(Y), X < Y.", "p.lp:1:15", "appears in no positive atom"),
        ("p(X) :- X = Y + 1.", "p.lp:1:13", "variable `Y`"),
        ("p(X) :- q(X * X).", "p.lp:1:11", "cannot be solved for `X`"),
        ("p(X) :- not q(X).", "p.lp:1:15", "`not` tests values"),
        ("p(X) :- #count { Y : q(X, Y) } > 1.", "p.lp:1:24", "also stands outside"),
        ("p :- #sum { W : q(_) } > 1.", "p.lp:1:13", "not in its condition"),
        ("p(_) :- q.", "p.lp:1:3", "`_` stands for any value"),
    ];
    for (program, place, why) in cases {
        on(program, "run p.lp").assert_fails(1, &["is not bound", place, why]);
    }
}

#[test]
fn bad_choice_goals() {
    let cases = [
        ("p(X) :- q(X), choice((X), (Y)).", "p.lp:1:27", "variable `Y` is not bound"),
        ("p(X) :- q(X), not q(Y), choice((X), (Y)).", "p.lp:1:21", "variable `Y` is not bound"),
        ("p(X) :- q(X, Y), choice((X), (Y, X)).", "p.lp:1:34", "on both sides"),
        ("p(X) :- q(X), choice((a), (X)).", "p.lp:1:22", "variables only"),
        ("p(X) :- q(X), choice((X), ()).", "p.lp:1:27", "nothing to choose"),
        ("p(X) :- q(X, Y), not choice((X), (Y)).", "p.lp:1:", "a plain goal"),
        ("p :- #count { X : q(X), choice((), (X)) } > 0.", "p.lp:1:25", "a plain goal"),
    ];
    for (program, place, why) in cases {
        on(program, "run p.lp").assert_fails(1, &[place, why]);
    }
}

#[test]
fn syntax_errors_point_at_the_cause() {
    let cases = [
        ("p(1)\nq(2).", "p.lp:1:5", "expected `:-` or `.`"),
        ("p :- q,", "p.lp:1:8", "ends too early"),
        ("p(1, ).", "p.lp:1:6", "expected a term"),
        ("p(\"open).", "p.lp:1:3", "no closing `\"`"),
        ("p(\"\\t\").", "p.lp:1:3", "escapes"),
        ("p('a').", "p.lp:1:3", "double quotes"),
        ("p. %* open", "p.lp:1:4", "no closing `*%`"),
        ("p(.5).", "p.lp:1:3", "a digit before its point"),
        ("p(007).", "p.lp:1:3", "starts with a zero"),
        ("p :- \\+ q.", "p.lp:1:6", "negation is written `not`"),
        ("p(X) :- q(Y), X is Y.", "p.lp:1:17", "write `=`"),
        ("p :- 1 =< 2.", "p.lp:1:8", "the comparisons are"),
        ("p(\"é\", é).", "p.lp:1:8", "no meaning here"),
        ("p(9223372036854775808).", "p.lp:1:3", "integer overflow"),
        ("#const a = b. #const b = a.", "p.lp:1:8", "cyclic"),
        ("#const a = 1. #const a = 2.", "p.lp:1:22", "defined twice"),
    ];
    for (program, place, why) in cases {
        on(program, "run p.lp --format json").assert_fails(1, &[place, why]);
    }
    on("p(.\nq.\nr(X).\n", "run p.lp").assert_fails(1, &["p.lp:1:3", "p.lp:3:3"]);
}

#[test]
fn what_the_language_lacks_is_refused_by_name() {
    let cases = [
        ("#script (python)\nx = 'a.b'\n#end.", "#script"),
        ("#program step(t).", "#program"),
        ("#external p.", "#external"),
        ("#edge (a, b).", "#edge"),
        ("#project p/0.", "#project"),
        ("&sum { 1 } > 0.", "theory atoms"),
        ("#include <incmode>.", "#include <"),
        ("p(N) :- N = #count { X : p(X) }.", "non-monotone aggregate"),
        ("p(1) :- #count { X : p(X) } != 1.", "non-monotone aggregate"),
        ("p(1). p(-1). p(2) :- #sum { X : p(X) } >= 0.", "non-monotone aggregate"),
        ("a | b. a :- b. b :- a.", "head cycles"),
        ("p(X) :- n(X), p(Y) : p(Y), Y <= X. n(1).", "non-monotone aggregate"),
        ("p(1..2) : r | q. r.", "conditional disjunct"),
    ];
    for (program, name) in cases {
        let outcome = on(program, "run p.lp");
        outcome.assert_fails(1, &[name, "not supported", "p.lp:1:"]);
        assert_eq!(outcome.err.matches("error").count(), 1, "{}", outcome.err);
    }
}

#[test]
fn an_undefined_predicate_is_a_warning_with_its_near_miss() {
    let warning = |program: &str, command: &str| {
        let outcome = on(program, command);
        assert_eq!(outcome.status, 0);
        outcome.err
    };
    let misspelt = warning(&format!("{GAME}mvoe(a, b)."), "run p.lp");
    assert!(
        misspelt.contains("`move/2` is never defined or loaded") && misspelt.contains("p.lp:1:12"),
        "{misspelt}"
    );
    assert!(misspelt.contains("did you mean `mvoe/2`?"), "{misspelt}");
    assert!(
        warning(&format!("{GAME}move(a)."), "check p.lp")
            .contains("`move/1`? It takes 1 argument, not 2")
    );
    assert!(warning("wins(a). #show win/1.", "watch p.lp").contains("did you mean `wins/1`?"));
    assert_eq!(warning(&format!("{GAME}#defined move/2."), "run p.lp"), "");
    assert_eq!(warning(GAME, "watch p.lp"), "");
    assert_eq!(Folder::with(&[("p.lp", GAME), ("move.facts", "")]).run("run p.lp -F .").err, "");
}

#[test]
fn an_undefined_operation_warns_once() {
    let outcome = on("n(0..2; a; b). p(6 / X) :- n(X). #show p/1.", "run p.lp -j 2");
    assert_eq!((outcome.status, &*outcome.out), (0, "true       p(3)\ntrue       p(6)\n"));
    assert_eq!(outcome.err.matches("warning: undefined operation").count(), 1, "{}", outcome.err);
}

#[test]
fn limits_are_errors_with_a_place() {
    let deep = format!("p({}a{}).", "f(".repeat(100_000), ")".repeat(100_000));
    let long = format!("p({}1).", "1+".repeat(100_000));
    let pools = format!("p(X) :- q(X, {}).", ["(1;2)"; 40].join(", "));
    let cases = [
        ("n(2). n(X * X) :- n(X).", "`4294967296 * 4294967296` does not fit"),
        ("n(9223372036854775807; 1). s(S) :- S = #sum { X : n(X) }.", "integer overflow"),
        ("p(-(-9223372036854775808)).", "integer overflow"),
        ("n(1..1000000000000).", "interval is too large"),
        ("m(1000000000000). n(1..X) :- m(X).", "interval is too large"),
        ("p(1..100000, 1..100000).", "too many values"),
        ("n(z). n(s(X)) :- n(X).", "nested too deep"),
        (&deep, "nested too deep"),
        (&long, "nested too deep"),
        (&pools, "too many rules"),
    ];
    for (program, why) in cases {
        let outcome = on(program, "run p.lp");
        outcome.assert_fails(1, &[why, "p.lp:1:"]);
        assert!(outcome.err.len() < 1500, "a long line is cut");
    }
}

#[test]
fn habits_of_other_languages_get_a_hint() {
    let cases = [
        ("r(X) :- q(X), !p(X).", "negation is written `not`"),
        ("r(X) :- q(X), ~p(X).", "negation is written `not`"),
        ("r(X) :- q(X), NOT p(X).", "negation is written `not`"),
        ("r(X) :- q(X), ¬p(X).", "negation is written `not`"),
        ("r(X) :- q(X), !.", "no cut"),
        ("// comment\nq(1).", "starts with `%`"),
        ("r :- q /* comment */.", "starts with `%`"),
        ("-- a comment\nq(1).", "starts with `%`"),
        ("# a comment\nq(1).", "starts with `%`"),
        ("r(X) <- q(X).", "`head :- body.`"),
        ("r(X) <- not q(X), s(X).", "`head :- body.`"),
        ("r(X) <= q(X).", "`head :- body.`"),
        ("<- q(X).", "`head :- body.`"),
        ("q(X) -> r(X).", "`head :- body.`"),
        ("r(X) := q(X).", "`head :- body.`"),
        ("r :- p && q.", "joined with `,`"),
        ("r :- p & q.", "joined with `,`"),
        ("r :- p and q.", "joined with `,`"),
        ("r :- p || q.", "each alternative"),
        ("r(N) :- N = count { X : q(X) }.", "`#count`"),
        ("r(X) :- q(X), X mod 2 = 0.", "remainder"),
        ("r(?x) :- q(?x).", "upper-case"),
        ("q([1, 2]).", "no lists"),
        ("q('New York').", "double quotes"),
        ("q(“ann”).", "double quotes"),
        (".decl q(x: number)", "Soufflé"),
    ];
    for (program, hint) in cases {
        on(program, "run p.lp").assert_fails(1, &["syntax error", "p.lp:1:", hint]);
    }
}

#[test]
fn legal_text_that_misleads_gets_a_warning() {
    let number = "a function term is compared with a number";
    let cases = [
        ("w(ab). long(W) :- w(W), strlen(W) > 100.", number),
        ("w(ab). two(W) :- w(W), 1 + 1 = len(W).", number),
        ("w(ab). long(W) :- w(W), N = len(W), N >= 3.", number),
        ("w(1). { far(W) : w(W), abs(W) > 3 }.", "`|X|`"),
        ("w(1). many :- w(W), #count { X : w(X) } > max(W, 2).", number),
        ("b. a <- b.", "read as a comparison"),
        ("o(a, b). s(G, D) :- o(G, D), choice(G, D).", "`choice((G), (D))`"),
    ];
    for (program, warning) in cases {
        let outcome = on(program, "run p.lp");
        let count = outcome.err.matches("warning").count();
        assert!(
            outcome.status == 0 && count == 1 && outcome.err.contains(warning),
            "{program}: {}",
            outcome.err
        );
    }
    for program in [
        "w(1). a :- w(X), w(Y), f(X) < f(Y), (X, 1) < (Y, 2), X != f(Y), X < k, X<-1.",
        "w(1). a :- w(Y), #min { f(X) : w(X) } < f(Y).",
        "w(1). a :- #count { X : X = 1..2 } > 0, #count { X : X = f(Y), w(Y) } > 0.",
        "#const k = 1. k <= { a; b } <= k. k <= { c }.",
        "o(a, b). s(G, D) :- o(G, D), choice((G), D).",
    ] {
        assert_eq!(on(program, "run p.lp").err, "", "{program}");
    }
}

#[test]
fn a_declared_table_that_is_never_loaded_is_a_warning() {
    let errors = |more: &str, command: &str| {
        let program = format!(
            "#input people(name). #input banned(name). ok(N) :- people(N), not banned(N). {more}"
        );
        let files = [("p.lp", &*program), ("people.csv", "name\nann\n"), ("none.txt", "")];
        let outcome = Folder::with(&files).run(&format!("{command} p.lp -f people=people.csv"));
        assert_eq!(outcome.status, 0, "{}", outcome.err);
        outcome.err
    };
    for (more, command) in
        [("", "run"), ("", "solve"), ("", "check"), ("banned(N) :- people(N), N = bo.", "run")]
    {
        let warned = errors(more, command);
        assert!(warned.contains("table `banned/1` is declared, but never loaded"), "{warned}");
        assert_eq!(warned.matches("warning").count(), 1, "{warned}");
    }
    assert_eq!(errors("#defined banned/1. #input unused(a).", "run"), "");
    assert_eq!(errors("banned(bo).", "run"), "");
    assert_eq!(errors("", "run -f banned=none.txt"), "note: none.txt is empty\n");
    assert_eq!(errors("", "watch"), "");
    let without_data =
        |command: &str| on("#input banned(name). ok :- not banned(ann).", command).err;
    assert!(without_data("run p.lp").contains("never loaded"));
    assert_eq!(without_data("check p.lp"), "");
}
