//! These tests compare `prove` on random terminating programs with SWI-Prolog and `clpfd`.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use fastrand::Rng;
use tertium::{Limits, Prover, Verdict};

const QUERIES: usize = 4;

struct Generator(Rng);

impl Generator {
    fn pick(&mut self, items: &str) -> String {
        let items = Vec::from_iter(items.split(' '));
        items[self.0.usize(..items.len())].into()
    }

    fn expression(&mut self, vars: &str, depth: usize, is_prolog: bool) -> String {
        if depth == 0 || self.0.u32(..4) == 0 {
            return if self.0.bool() {
                self.pick(vars)
            } else {
                format!("({})", self.0.i32(-7..=7))
            };
        }
        let [a, b] = [(); 2].map(|()| self.expression(vars, depth - 1, is_prolog));
        match &*self.pick("+ - * // div mod rem abs min max") {
            "abs" => format!("abs({a})"),
            name @ ("min" | "max") => format!("{name}({a}, {b})"),
            name @ ("+" | "-" | "*") => format!("({a} {name} {b})"),
            // A division by zero is an error outside clpfd.
            name if is_prolog || self.0.bool() => {
                format!("({a} {name} ({}))", self.pick("2 -2 3 -3"))
            }
            name => format!("({a} {name} {b})"),
        }
    }

    fn term(&mut self, leaves: &str) -> String {
        let [a, b] = [(); 2].map(|()| self.pick(leaves));
        match self.0.u32(..8) {
            0 => format!("f({a}, {b})"),
            1 => format!("[{a}|{b}]"),
            2 => format!("[{a}]"),
            _ => a,
        }
    }

    /// The result is a test in which `X` and `Y` are integers, and `T` is a ground term.
    fn test(&mut self, depth: usize) -> String {
        let is_prolog = self.0.bool();
        let [a, b] = [(); 2].map(|()| self.expression("X Y", 2, is_prolog));
        match self.0.u32(..if depth == 0 { 8 } else { 13 }) {
            0..4 if is_prolog => format!("{a} {} {b}", self.pick("=:= =\\= < =< > >=")),
            0..4 => format!("{a} {} {b}", self.pick("#= #\\= #< #=< #> #>=")),
            4 => format!("X in {}", self.pick("-2..1 0..sup inf..0 -1 -3\\/1..2")),
            5 => format!("T {} {}", self.pick("= \\="), self.term("_ _ a [] X 1")),
            6 => format!("dif(T, {})", self.term("a [] X 1")),
            7 => format!(
                "(X #< {} {} Y #= {})",
                self.0.i32(-2..3),
                self.pick("#<==> #==> #\\/ #/\\"),
                self.0.i32(-2..3)
            ),
            8 => format!("\\+ {}", self.test(0)),
            9 => format!("\\+ ({}, {})", self.test(0), self.test(0)),
            10 => {
                format!("({} -> {} ; {})", self.test(0), self.test(depth - 1), self.test(depth - 1))
            }
            _ => format!("({} ; {})", self.test(depth - 1), self.test(depth - 1)),
        }
    }

    fn case(&mut self) -> (String, Vec<String>) {
        let mut text = ":- use_module(library(clpfd)).\n".to_owned();
        for _ in 0..4 {
            text += &format!(
                "p0({}, {}, {}).\n",
                self.0.i32(-7..=7),
                self.0.i32(-3..=3),
                self.term("a [] 1 'B' -2")
            );
        }
        for level in 1..3 {
            for _ in 0..2 {
                let (is_prolog, lower) = (self.0.bool(), self.0.usize(..level));
                let call = match self.0.u32(..4) {
                    0 => format!("(p{lower}(X, Y, T) ; p0(Y, X, T))"),
                    1 => format!("p{lower}(X, _, T), Y in -2..2, label([Y])"),
                    _ => format!("p{lower}(X, Y, T)"),
                };
                let (value, head) = (self.expression("X Y", 2, is_prolog), self.term("T T X a"));
                // A constraint before the call has to wait for its variables.
                let call = match self.0.u32(..4) {
                    0 => format!(
                        "{} {} X - Y, {call}",
                        self.expression("X Y", 1, true),
                        self.pick("#= #\\= #< #>=")
                    ),
                    1 => format!("dif(f(T, X), f({}, Y)), {call}", self.term("a [] X Y 1")),
                    _ => call,
                };
                let equals = if is_prolog { "is" } else { "#=" };
                text += &format!(
                    "p{level}(Z, X, {head}) :- {call}, {}, Z {equals} {value}.\n",
                    self.test(1)
                );
            }
        }
        (
            text,
            Vec::from_iter(
                (0..QUERIES).map(|_| format!("p{}(X, Y, T), {}", self.0.usize(1..3), self.test(1))),
            ),
        )
    }
}

/// The result has the lines that a program prints for this input.
fn lines(program: &str, arguments: &[&str], input: &str) -> Vec<String> {
    let mut command = Command::new(program);
    let mut child = command
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .expect(program);
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    String::from_utf8(child.wait_with_output().unwrap().stdout)
        .unwrap()
        .lines()
        .map(String::from)
        .collect()
}

/// Resolution answers such queries, so the translation is checked by giving it to the solver.
#[test]
#[ignore = "needs SWI-Prolog"]
fn answers_are_those_of_swi_prolog() {
    let (folder, mut counts) = (tempfile::tempdir().unwrap(), [0; 3]);
    for seed in crate::seeds() {
        let (text, queries) = Generator(Rng::with_seed(seed)).case();
        let whole = format!(
            "{text}{}",
            String::from_iter(queries.iter().map(|query| format!("?- {query}.\n")))
        );
        let mut prover = Prover::new();
        prover.text("p.pl", &whole).limits(Limits::new().time(Duration::from_secs(20)));
        let proofs = prover.prove().unwrap_or_else(|error| panic!("seed {seed}\n{whole}{error:?}"));

        // SWI-Prolog says whether there is an answer, and whether ours is one of its answers.
        let mut main = text + "main :- true";
        for (query, proof) in queries.iter().zip(&proofs) {
            let ours = String::from_iter(
                proof.bindings.iter().map(|(name, value)| format!(", {name} = {value}")),
            );
            main += &format!(
                ", (\\+ ({query}) -> writeln(no) ; \\+ ({query}{ours}) -> writeln(other) ; writeln(yes))"
            );
        }
        let path = folder.path().join("peer.pl");
        std::fs::write(&path, main + ".\n").unwrap();
        let expected =
            lines("swipl", &["-q", "-g", "main", "-t", "halt", path.to_str().unwrap()], "");
        assert_eq!(
            Vec::from_iter(proofs.iter().map(|proof| proof.result.to_string())),
            expected,
            "seed {seed}\n{whole}"
        );

        for (script, proof) in prover.smt().unwrap().split("(reset)").zip(&proofs) {
            let (reply, is_yes) =
                (lines("z3", &["-in", "-T:1"], script).join(" "), proof.result == Verdict::Yes);
            let is_decided = !["unknown", "timeout", ""].contains(&&*reply);
            assert!(
                !is_decided || reply == if is_yes { "unsat" } else { "sat" },
                "seed {seed}: {reply}\n{whole}{script}"
            );
            counts[if is_decided { usize::from(is_yes) } else { 2 }] += 1;
        }
    }
    assert!(
        counts[..2].iter().all(|count| 8 * count >= QUERIES * crate::seeds().count()),
        "{counts:?}"
    );
    println!("{counts:?}");
}

impl Generator {
    /// The variables of this goal may or may not have values when it is called.
    fn control(&mut self, depth: usize, in_condition: bool) -> String {
        let [x, y] = [(); 2].map(|()| self.pick("X Y X Y Z"));
        let mut inner = |in_condition| self.control(depth.saturating_sub(1), in_condition);
        let [test, first, second] = [true, in_condition, in_condition]
            .map(|nested| if depth == 0 { String::new() } else { inner(nested) });
        match self.0.u32(..if depth == 0 { 7 } else { 19 }) {
            0 | 1 => format!("{x} = {}", self.0.u32(1..4)),
            2 => format!("{x} = {y}"),
            3 => format!("between(1, {}, {x})", self.0.u32(1..4)),
            4 => format!("{x} {} {}", self.pick("> =:= #> #= \\="), self.0.u32(1..3)),
            5 => format!("{x} {} {y} + 1", self.pick("is #=")),
            6 => format!("dif({x}, {y})"),
            7..10 => format!("({first}, {second})"),
            10 | 11 => format!("({first} {} {second})", self.pick("; |")),
            12 | 13 => format!("\\+ {test}"),
            _ if in_condition => first,
            14 => format!("({test} -> {first})"),
            _ => format!("({test} -> {first} {} {second})", self.pick("; |")),
        }
    }
}

#[test]
#[ignore = "needs SWI-Prolog"]
fn conditions_commit_as_in_swi_prolog_or_are_refused() {
    let (mut peer, mut cases) = (":- use_module(library(clpfd)).\n".to_owned(), Vec::new());
    for (seed, number) in crate::seeds().flat_map(|seed| (0..8).map(move |number| (seed, number))) {
        let mut generator = Generator(Rng::with_seed(8 * seed + number));
        let name = format!("p{}", cases.len());
        let clause = format!("{name}(X, Y) :- {}.\n", generator.control(2, false));
        let [first, second] = ["A A 1 2", "B A 1 3"].map(|args| generator.pick(args));
        let values = [(); 2].map(|()| generator.0.u32(1..4));
        let query = format!("{name}({first}, {second}), [A, B] = {values:?}");
        peer += &format!(
            "{clause}:- catch(({query} -> writeln(yes) ; writeln(no)), _, writeln(error)).\n"
        );
        cases.push(format!("{clause}?- {query}."));
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("peer.pl");
    std::fs::write(&path, peer).unwrap();
    let expected = lines("swipl", &["-q", "-t", "halt", path.to_str().unwrap()], "");
    assert_eq!(expected.len(), cases.len());

    let (mut agreed, mut refused) = (0, 0);
    for (text, expected) in cases.iter().zip(expected).filter(|(_, expected)| expected != "error") {
        let mut prover = Prover::new();
        match prover.text("p.pl", text).limits(Limits::new().time(Duration::from_secs(20))).prove()
        {
            Err(error) => {
                assert!(error.to_string().contains("not supported"), "{text}\n{error}");
                refused += 1;
            }
            // Such a warning says that Prolog may answer otherwise.
            Ok(_) if prover.warnings().iter().any(|w| w.message().contains("as a constraint")) => {}
            Ok(proofs) => {
                assert_eq!(proofs[0].result.to_string(), expected, "{text}");
                agreed += 1;
            }
        }
    }
    assert!(refused > 0 && agreed > 2 * refused, "{agreed} agreed, and {refused} were refused");
}
