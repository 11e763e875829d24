//! These tests compare `find` on random stratified programs with runs on every small set of facts
//! over a small domain.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use tertium::{Engine, Goal, Limits, Program, Transaction, Value, Verdict};

const OPEN: [(&str, usize); 3] = [("p", 1), ("q", 2), ("r", 1)];
const DERIVED: [(&str, usize); 4] = [("d", 1), ("e", 2), ("g", 0), ("h", 1)];
/// The exhaustive search tries at most this many facts.
const MOST: usize = 3;

struct Generator {
    rng: Rng,
    /// The exhaustive search tries these values, of which the program mentions the first two.
    values: &'static [&'static str],
    kind: &'static str,
}

impl Generator {
    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())]
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn simple(&mut self, bound: &[&'static str]) -> String {
        let values = &self.values[..2];
        if bound.is_empty() || self.chance(15) { self.pick(values) } else { self.pick(bound) }
            .into()
    }

    fn term(&mut self, bound: &[&'static str]) -> String {
        let (a, b) = (self.simple(bound), self.simple(bound));
        match (self.kind, self.rng.u32(..30)) {
            (_, 0) => format!("f({a})"),
            ("string", _) => a,
            (_, 1 | 2) => format!("{a} + {}", self.pick(&["1", "-1", &b])),
            (_, 3) => format!("-({a})"),
            ("int", 4) => format!(
                "({a} - 2) {} {}",
                self.pick(&["/", "\\", "*", "&", "^", "?"]),
                self.pick(&["2", "-2", "3"])
            ),
            ("int", 5) => format!("|{a} - {b}|"),
            _ => a,
        }
    }

    fn atom((name, arity): (&str, usize), mut arg: impl FnMut() -> String) -> String {
        if arity == 0 {
            name.into()
        } else {
            format!("{name}({})", Vec::from_iter((0..arity).map(|_| arg())).join(", "))
        }
    }

    fn binder(
        &mut self,
        from: &[(&str, usize)],
        names: &[&'static str],
        bound: &mut Vec<&'static str>,
    ) -> String {
        Generator::atom(self.pick(from), || {
            if self.chance(12) {
                return self.simple(&[]);
            }
            let name = self.pick(names);
            bound.push(name);
            match (self.kind, self.rng.u32(..20)) {
                ("any", 0 | 1) => format!("f({name})"),
                ("int", 0) => format!("2 * {name} - 1"),
                _ => name.into(),
            }
        })
    }

    /// The body may use the `usable` predicates positively, and may negate or aggregate the `lower`
    /// ones.
    fn body(
        &mut self,
        usable: &[(&str, usize)],
        lower: &[(&str, usize)],
    ) -> (String, Vec<&'static str>) {
        let (mut goals, mut bound) = (Vec::new(), Vec::new());
        for _ in 0..self.rng.usize(1..=2) {
            goals.push(self.binder(usable, &["X", "Y", "Z"], &mut bound));
        }
        for _ in 0..self.rng.usize(0..=2) {
            let comparison = self.pick(&["=", "!=", "!=", "<", "<=", ">", ">="]);
            goals.push(match self.rng.u32(..20) {
                0..9 => format!(
                    "not {}",
                    Generator::atom(self.pick(lower), || if self.chance(20) {
                        "_".into()
                    } else {
                        self.term(&bound)
                    })
                ),
                9..14 => format!("{} {comparison} {}", self.term(&bound), self.term(&bound)),
                14 if self.kind == "int" && !bound.contains(&"I") => {
                    let end = self.simple(&bound);
                    bound.push("I");
                    format!("I = 1..{end}, -9 < {end} < 4")
                }
                _ => {
                    let (mut local, function) = (
                        bound.clone(),
                        self.pick(&["#count", "#count", "#count", "#sum", "#sum+", "#min", "#max"]),
                    );
                    let names = [&["A", "A", "B"][..], &bound].concat();
                    let mut condition = self.binder(lower, &names, &mut local);
                    if self.chance(30) {
                        condition += &format!(
                            ", not {}",
                            Generator::atom(self.pick(lower), || self.simple(&local))
                        );
                    }
                    let aggregate = format!("{function} {{ {} : {condition} }}", self.term(&local));
                    if self.chance(20) && !bound.contains(&"N") {
                        bound.push("N");
                        format!("N = {aggregate}")
                    } else {
                        format!(
                            "{}{aggregate} {comparison} {}",
                            self.pick(&["", "", "not "]),
                            self.pick(&["0", "1", "2"])
                        )
                    }
                }
            });
        }
        (goals.join(", "), bound)
    }

    /// The result is a program and a goal.
    fn case(&mut self) -> (String, String) {
        let (kind, [first, second]) = (self.kind, [self.values[0], self.values[1]]);
        let domain = self.pick(&[kind, kind, kind, "p", "known"]);
        let mut text = format!(
            "#open p({kind}). #open q({kind}, {kind}). #open r({domain}). known({first}; {second}).\n"
        );
        let mut lower = [&OPEN[..], &[("known", 1)]].concat();
        if self.chance(25) {
            text += self.pick(&[
                "p(X) :- q(X, _).\n",
                "q(X, Y) :- q(Y, X).\n",
                "p(X) :- known(X), not q(X, X).\n",
            ]);
        }
        if self.chance(20) {
            text += &format!("{}p({first}).\n", self.pick(&["", "-"]));
        }
        for own in DERIVED {
            for number in 0..self.rng.usize(1..=2) {
                let recurs = number > 0 && self.chance(60);
                let (mut body, mut bound) = self.body(&lower, &lower);
                if recurs {
                    body += &format!(", {}", self.binder(&[own], &["X", "Y", "W"], &mut bound));
                }
                let head = Generator::atom(own, || match self.term(&bound) {
                    term if !recurs => term,
                    _ if kind == "int" && self.chance(30) => {
                        let from = self.simple(&bound);
                        body += &format!(", -3 < {from} < 3");
                        format!("{from} + 1")
                    }
                    _ => self.simple(&bound),
                });
                text += &format!("{head} :- {body}.\n");
            }
            lower.push(own);
        }
        for _ in 0..self.rng.usize(0..=2) {
            text += &format!(":- {}.\n", self.body(&lower, &lower).0);
        }
        if self.chance(15) {
            text += "#assert forall X in p: r(X) or exists Y in d: q(X, Y).\n";
        }
        (text, self.body(&DERIVED, &lower).0)
    }
}

/// A judge says whether some facts are a solution.
struct Judge(Engine);

impl Judge {
    fn new(text: &str, goal: &str) -> Judge {
        let program = Program::parse(&format!("{text} solved :- {goal}. #show solved/0.")).unwrap();
        Judge(Engine::builder(&program).open().unwrap())
    }

    fn accepts(&mut self, facts: &[&Value]) -> bool {
        let (mut add, mut remove) = (Transaction::new(), Transaction::new());
        for fact in facts {
            add.insert(fact.name().unwrap(), fact.args().to_vec());
            remove.remove(fact.name().unwrap(), fact.args().to_vec());
        }
        self.0.commit(&add).unwrap();
        let model = self.0.model().unwrap();
        self.0.commit(&remove).unwrap();
        model.violated().is_empty() && model.true_atoms().count() == 1
    }

    /// This looks for a solution within the bound that adds some of the atoms to the `chosen` ones.
    fn search<'a>(
        &mut self,
        atoms: &'a [Value],
        chosen: &mut Vec<&'a Value>,
        bound: &BTreeMap<String, usize>,
    ) -> bool {
        let count = |name: &str| {
            chosen.iter().filter(|atom| name.starts_with(atom.name().unwrap())).count()
        };
        if chosen.len() > MOST || bound.iter().any(|(name, most)| count(name) > *most) {
            return false;
        }
        self.accepts(chosen)
            || (0..atoms.len()).any(|at| {
                chosen.push(&atoms[at]);
                self.search(&atoms[at + 1..], chosen, bound) || chosen.pop().is_none()
            })
    }
}

/// The result has the open atoms over these values, except for those that the program states.
fn atoms(values: &[&str], text: &str) -> Vec<Value> {
    let pairs = values.iter().flat_map(|a| values.iter().map(move |b| format!("q({a},{b})")));
    let atoms = values.iter().flat_map(|a| [format!("p({a})"), format!("r({a})")]).chain(pairs);
    atoms
        .filter(|atom| !text.contains(&format!("\n{atom}.")))
        .map(|atom| atom.parse().unwrap())
        .collect()
}

fn check(kind: &'static str, values: &'static [&'static str]) {
    let mut results = BTreeMap::<String, usize>::new();
    for seed in crate::seeds() {
        let mut generator = Generator { rng: Rng::with_seed(seed), values, kind };
        let (text, body) = generator.case();
        let log = format!("seed {seed}\n{text}?- {body}");
        let program = Program::parse(&text).unwrap_or_else(|error| panic!("{log}{error:?}"));
        let mut goal = Goal::new(&body);
        for (name, _) in OPEN.iter().filter(|_| seed % 3 != 0) {
            if seed % 3 == 1 || generator.chance(50) {
                goal.size(name, generator.rng.usize(1..=2));
            }
        }
        let limits = Limits::new().time(Duration::from_secs(2));
        let findings = Engine::builder(&program)
            .limits(limits)
            .find(&goal)
            .unwrap_or_else(|error| panic!("{log}{error:?}"));
        let mut judge = Judge::new(&text, &body);
        for answer in &findings.answers {
            let facts = Vec::from_iter(&answer.facts);
            assert!(judge.accepts(&facts), "{log}\n{facts:?}");
            for at in 0..facts.len() {
                assert!(
                    !judge.accepts(&[&facts[..at], &facts[at + 1..]].concat()),
                    "{log}\n{facts:?} is not minimal"
                );
            }
        }
        if findings.exhausted && findings.answers.is_empty() {
            let atoms = atoms(values, &text);
            let (mut chosen, bound) = (Vec::new(), findings.bound.clone().unwrap_or_default());
            assert!(
                !judge.search(&atoms, &mut chosen, &bound),
                "{log}\n{findings:?}, but {chosen:?}"
            );
        }
        let result = match (findings.result, &findings.bound) {
            (Verdict::None, None) => "none at all".into(),
            _ if findings.exhausted => "none".into(),
            (result, _) => result.to_string(),
        };
        *results.entry(result).or_default() += 1;
    }
    let share = |result: &str| 100 * results.get(result).unwrap_or(&0) / crate::seeds().count();
    assert!(
        share("found") >= 15
            && share("none") >= 10
            && share("none at all") >= 2
            && share("unknown") <= 15,
        "{results:?}"
    );
    println!("{kind}: {results:?}");
}

#[test]
fn over_integers() {
    check("int", &["1", "2", "0"]);
}

#[test]
fn over_strings() {
    check("string", &["\"b\"", "\"d\"", "\"c\""]);
}

#[test]
fn over_any_terms() {
    check("any", &["b", "1", "f(b)"]);
}

/// The goal says which of some bodies hold on random facts, and which do not. So it has a solution, which often needs
/// facts that only a chain of negations calls for.
#[test]
fn the_candidates_have_a_solution_if_there_is_one() {
    let mut found = 0;
    for seed in crate::seeds() {
        let mut generator =
            Generator { rng: Rng::with_seed(seed), values: &["1", "2", "3", "4"], kind: "int" };
        let (mut text, _) = generator.case();
        text = String::from_iter(
            text.split_inclusive('\n')
                .filter(|line| !line.starts_with([':', '-']) && !line.starts_with("#assert")),
        );
        let usable = [&OPEN[..], &DERIVED].concat();
        (0..5).for_each(|n| text += &format!("t{n} :- {}.\n", generator.body(&usable, &usable).0));
        // A bound on an aggregate with a negation in it calls for facts too.
        let [(counted, _), (spared, _)] =
            [(); 2].map(|()| generator.pick(&[OPEN[0], OPEN[2], DERIVED[0], DERIVED[3]]));
        let (function, bound) = (
            generator.pick(&["#count", "#count", "#max", "#min"]),
            generator.pick(&["< 1", "<= 1", "= 1", "> 1"]),
        );
        text +=
            &format!("t5 :- {function} {{ A : p(A), {counted}(A), not {spared}(A) }} {bound}.\n");
        let mut facts = atoms(generator.values, &text);
        facts.retain(|atom| {
            atom.name() == Some("p")
                || generator.chance(if atom.args().len() == 1 { 50 } else { 30 })
        });
        let (stated, mut goal) =
            (String::from_iter(facts.iter().map(|fact| format!("{fact}."))), "p(_)".to_owned());
        let model =
            Engine::builder(&Program::parse(&format!("{text}{stated}")).unwrap()).run().unwrap();
        for name in (0..6).map(|n| format!("t{n}")) {
            goal += &format!(
                ", {}{name}",
                if model.true_atoms().any(|atom| atom.name() == Some(&name)) { "" } else { "not " }
            );
        }
        let mut builder = Engine::builder(&Program::parse(&text).unwrap());
        let findings = builder
            .limits(Limits::new().time(Duration::from_secs(1)))
            .find(&Goal::new(&goal))
            .unwrap();
        let is_ruled_out = findings.result == Verdict::None && findings.bound.is_none();
        assert!(
            !is_ruled_out || !model.violated().is_empty(),
            "seed {seed}\n{text}?- {goal}\n{stated}"
        );
        found += findings.answers.len();
    }
    assert!(2 * found >= crate::seeds().count(), "{found}");
}
