//! These tests compare choice programs with their stable versions, which are written out here from
//! the definition. A stable version has no choice goal, so its models come from the search that the
//! `stable` tests check against the reduct.

use std::collections::BTreeSet;
use std::num::NonZero;

use fastrand::Rng;
use tertium::{Engine, EngineBuilder, Program, Semantics, Transaction, Truth, Value};

use crate::case::{State, TRANSACTIONS, follow, state};
use crate::durable::{restart, tight};
use crate::partial::partial_state;
use crate::seeds;

const VARIABLES: [&str; 3] = ["X", "Y", "Z"];
const SHOWN: &str =
    "#show p0/3. #show p1/3. #show p2/3. #show u/1. #show c0/3. #show c1/3. #show c2/3.\n";

const MOST_MODELS: usize = 200;

type Fact = (&'static str, Vec<i64>);
type Atoms = BTreeSet<String>;

/// A kind says what a choice may depend on. Each kind includes the ones before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Kind {
    Layered,
    Recursive,
    Guessed,
    Tangled,
}

struct Case {
    rng: Rng,
    text: String,
    stable_version: String,
    /// For each rule, this lists the columns of its head that its choice goals name.
    chosen: Vec<Vec<usize>>,
    facts: BTreeSet<Fact>,
}

fn list(columns: &[usize], prime: impl Fn(usize) -> bool) -> String {
    let spell =
        |&column: &usize| VARIABLES[column].to_owned() + if prime(column) { "'" } else { "" };
    columns.iter().map(spell).collect::<Vec<_>>().join(",")
}

impl Case {
    fn new(seed: u64, kind: Kind) -> Case {
        let base = match kind >= Kind::Guessed {
            true => "{ u(X) } :- b(X), X < 2. u(2) :- b(2).\n",
            false => "u(X) :- b(X).\n",
        };
        let text = format!("{SHOWN}{base}#defined e/3. #defined g/2. #defined b/1.\n");
        let mut case = Case {
            rng: Rng::with_seed(seed),
            stable_version: text.clone(),
            text,
            chosen: Vec::new(),
            facts: BTreeSet::new(),
        };
        (0..3).for_each(|number| case.add_rule(number, kind));
        case.facts = (0..10).map(|_| case.fact()).collect();
        case
    }

    fn fact(&mut self) -> Fact {
        let (name, arity) = [("e", 3), ("e", 3), ("g", 2), ("g", 2), ("b", 1)][self.rng.usize(..5)];
        (name, (0..arity).map(|_| self.rng.i64(0..3)).collect())
    }

    fn body(&mut self, number: usize, kind: Kind) -> String {
        let rng = &mut self.rng;
        let last = if kind >= Kind::Recursive { number + 1 } else { number };
        let source = match rng.u8(..5) {
            0 if last > 0 => format!("p{}(Z,X,Y)", rng.usize(..last)),
            1..=3 if last > 0 => format!("p{}(_,X,Y), g(Y,Z)", last - 1),
            4 => "g(X,Y), g(Y,Z)".to_owned(),
            _ => "e(X,Y,Z)".to_owned(),
        };
        let negated = if kind == Kind::Tangled { 3 } else { number };
        let condition = match rng.u8(..7) {
            0 => "u(Y)".to_owned(),
            1 => "not u(X)".to_owned(),
            2 | 3 if negated > 0 => format!("not p{}(Y,_,X)", rng.usize(..negated)),
            4 => "#count { W : g(W,Y); W : u(W) } <= 1".to_owned(),
            _ => "X + Y >= 0".to_owned(),
        };
        format!("{source}, {condition}")
    }

    /// This adds a rule `pN(X,Y,Z) :- body, choice(...), ...`, and shows its instances as `cN`.
    fn add_rule(&mut self, number: usize, kind: Kind) {
        let (body, mut goals) = (self.body(number, kind), Vec::new());
        for _ in 0..self.rng.usize(1..=2) {
            let mut columns = [0, 1, 2];
            self.rng.shuffle(&mut columns);
            let split = [0, 1, 1, 1, 2][self.rng.usize(..5)];
            let end = self.rng.usize(split + 1..=3);
            goals.push((columns[..split].to_vec(), columns[split..end].to_vec()));
        }
        let chosen: Vec<usize> = (0..3)
            .filter(|column| goals.iter().any(|(x, y)| x.contains(column) || y.contains(column)))
            .collect();
        let plain = |columns: &[usize]| list(columns, |_| false);
        let (head, all) = (format!("p{number}(X,Y,Z) :- {body}"), plain(&chosen));
        let start = if kind >= Kind::Recursive {
            format!("p{number}(X,X,X) :- b(X).")
        } else {
            String::new()
        };
        let common = format!("c{number}(X,Y,Z) :- {body}. {start}\n");
        let written: String =
            goals.iter().map(|(x, y)| format!(", choice(({}),({}))", plain(x), plain(y))).collect();
        self.text += &format!("{head}{written}. {common}");
        let [candidate, witness, differs] =
            ["candidate", "chosen", "differs"].map(|stem| format!("{stem}{number}"));
        self.stable_version +=
            &format!("{head}, {witness}({all}). {common}{candidate}({all}) :- {body}.\n");
        self.stable_version +=
            &format!("{witness}({all}) :- {candidate}({all}), not {differs}({all}).\n");
        for (x, y) in &goals {
            let (rival, other) = (list(&chosen, |column| !x.contains(&column)), list(y, |_| true));
            self.stable_version += &format!(
                "{differs}({all}) :- {candidate}({all}), {witness}({rival}), ({}) != ({other}).\n",
                plain(y)
            );
        }
        self.chosen.push(chosen);
    }

    /// The builder gets the facts in a random order.
    fn builder(&self, text: &str, workers: usize) -> EngineBuilder {
        let program = Program::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        let (mut builder, mut facts) = (Engine::builder(&program), Vec::from_iter(&self.facts));
        Rng::with_seed(workers as u64).shuffle(&mut facts);
        for (name, row) in facts {
            builder.insert(name, row.iter().copied().map(Value::from)).unwrap();
        }
        builder.workers(NonZero::new(workers).unwrap());
        builder
    }

    /// The result has the stable models in order, unless there are very many.
    fn models(&self, text: &str) -> Option<Vec<Atoms>> {
        let mut search = self.builder(text, 1).solve().unwrap();
        let spelled = search
            .models()
            .map(|model| model.unwrap().atoms.iter().map(Value::to_string).collect());
        let mut models: Vec<Atoms> = spelled.take(MOST_MODELS).collect();
        models.sort();
        (models.len() < MOST_MODELS).then_some(models)
    }

    fn transaction(&mut self) -> Transaction {
        let mut transaction = Transaction::new();
        for _ in 0..self.rng.usize(1..=3) {
            let present = self
                .rng
                .choice(&self.facts)
                .cloned()
                .filter(|_| self.rng.usize(..20) < self.facts.len());
            let fact = present.clone().unwrap_or_else(|| self.fact());
            let row = fact.1.iter().copied().map(Value::from).collect::<Vec<_>>();
            if present.is_some() {
                transaction.remove(fact.0, row)
            } else {
                transaction.insert(fact.0, row)
            };
            _ = if present.is_some() { self.facts.remove(&fact) } else { self.facts.insert(fact) };
        }
        transaction
    }

    /// The result has the chosen columns of the atoms of `pN` or `cN`.
    fn projected(&self, state: &State, letter: char, number: usize) -> BTreeSet<Vec<u8>> {
        let rows = state.keys().filter_map(|atom| atom.strip_prefix(&format!("{letter}{number}(")));
        rows.map(|row| {
            self.chosen[number].iter().map(|column| row.as_bytes()[2 * column]).collect()
        })
        .collect()
    }
}

/// The result tells whether the model has every atom that is true in the state, and none that is
/// false.
fn extends(model: &Atoms, state: &State) -> bool {
    let is_met =
        |(atom, &truth): (&String, &Truth)| truth == Truth::Undefined || model.contains(atom);
    state.iter().all(is_met) && model.iter().all(|atom| state.contains_key(atom))
}

/// This checks single runs, and returns the stable models.
fn from_scratch(case: &Case, kind: Kind, log: &str) -> Option<Vec<Atoms>> {
    let run = |text: &str, workers, open| {
        state(&case.builder(text, workers).open_choices(open).run().unwrap())
    };
    let once = run(&case.text, 1, false);
    assert_eq!(once, run(&case.text, 3, false), "{log}");
    assert_eq!(run(&case.text, 2, true), run(&case.stable_version, 1, false), "{log}");
    for text in [&case.text, &case.stable_version].into_iter().filter(|_| kind <= Kind::Guessed) {
        let mut search = case.builder(text, 1).solve().unwrap();
        assert!(
            search.models().next().is_some() && search.statistics().backtracks == 0,
            "{text}{log}"
        );
    }
    let models = case.models(&case.stable_version)?;
    let partial = |text: &str| {
        let mut search = case.builder(text, 1).solve_partial().unwrap();
        let models: BTreeSet<State> =
            search.models().take(MOST_MODELS).map(|model| partial_state(model.unwrap())).collect();
        let deterministic =
            case.builder(text, 1).semantics(Semantics::Deterministic).run().unwrap();
        ((models.len() < MOST_MODELS).then_some(models), state(&deterministic))
    };
    assert_eq!(partial(&case.text), partial(&case.stable_version), "{log}");
    assert_eq!(case.models(&case.text).as_ref(), Some(&models), "{log}");
    assert_eq!(
        case.models(&case.builder(&case.text, 1).stable_version()).as_ref(),
        Some(&models),
        "{log}"
    );
    assert!(
        kind == Kind::Tangled || models.iter().any(|model| extends(model, &once)),
        "{once:?} in {log}"
    );
    Some(models)
}

fn check(kind: Kind) {
    let mut with_choice = 0;
    for seed in seeds().step_by(2) {
        let mut case = Case::new(seed, kind);
        let mut log = format!("seed {seed}:\n{}{:?}\n", case.text, case.facts);
        from_scratch(&case, kind, &log);
        let mut engines =
            [1, 2].map(|workers| case.builder(&case.text, workers).seed(seed).open().unwrap());
        let mut stable = case.builder(&case.text, 1).semantics(Semantics::Stable).open().unwrap();
        let mut known = state(&engines[0].model().unwrap());
        assert_eq!(known, state(&case.builder(&case.text, 1).seed(seed).run().unwrap()), "{log}");
        for _ in 0..TRANSACTIONS {
            let (before, transaction) = (known.clone(), case.transaction());
            log += &format!("{:?}\n", case.facts);
            let commits = engines.each_mut().map(|engine| engine.commit(&transaction).unwrap());
            follow(&mut known, &commits[0], &log);
            engines
                .iter()
                .for_each(|engine| assert_eq!(state(&engine.model().unwrap()), known, "{log}"));
            assert!(
                kind >= Kind::Guessed || known.values().all(|&truth| truth == Truth::True),
                "{log}"
            );
            for number in (0..3).filter(|_| kind == Kind::Layered) {
                let staying =
                    &case.projected(&before, 'p', number) & &case.projected(&known, 'c', number);
                assert!(
                    staying.is_subset(&case.projected(&known, 'p', number)),
                    "a witness flickers in {log}"
                );
            }
            stable.commit(&transaction).unwrap();
            let Some(models) = case.models(&case.stable_version) else { continue };
            let kept: Atoms = state(&stable.model().unwrap()).into_keys().collect();
            assert!(models.is_empty() || models.contains(&kept), "{kept:?} in {log}");
            assert!(
                kind == Kind::Tangled || models.iter().any(|model| extends(model, &known)),
                "{known:?} in {log}"
            );
            with_choice += usize::from(models.len() > 1);
        }
    }
    assert!(with_choice > 2 * seeds().count(), "{with_choice}");
}

/// Witnesses depend on the history, so only a store can bring them back.
#[test]
fn witnesses_survive_restarts_and_stopped_transactions() {
    let mut with_history = 0;
    for (seed, kind) in seeds()
        .zip([Kind::Layered, Kind::Recursive, Kind::Recursive, Kind::Guessed].into_iter().cycle())
    {
        let (mut case, folder) = (Case::new(seed, kind), tempfile::tempdir().unwrap());
        let (path, mut log) =
            (folder.path().join("store"), format!("seed {seed}:\n{}{:?}\n", case.text, case.facts));
        let workers = 1 + seed as usize % 3;
        let mut engine = case.builder(&case.text, workers).store(&path).unwrap().open().unwrap();
        let program = Program::parse(&case.text).unwrap();
        for _ in 0..2 * TRANSACTIONS {
            let (mut known, facts, transaction) =
                (state(&engine.model().unwrap()), case.facts.clone(), case.transaction());
            engine.set_limits(tight(&mut Rng::with_seed(seed + log.len() as u64)));
            match engine.commit(&transaction) {
                Ok(commit) => _ = follow(&mut known, &commit, &log),
                Err(_) => case.facts = facts,
            }
            log += &format!("{:?}\n", case.facts);
            assert_eq!(state(&engine.model().unwrap()), known, "{log}");
            if case.rng.u8(..4) == 0 {
                engine = restart(
                    engine,
                    || Engine::builder(&program).store(&path).unwrap().open().unwrap(),
                    &log,
                );
                assert_eq!(
                    state(&Engine::builder(&program).load_store(&path).unwrap().run().unwrap()),
                    known,
                    "{log}"
                );
                with_history +=
                    usize::from(known != state(&case.builder(&case.text, 1).run().unwrap()));
            }
        }
        // Under other rules, a stored witness may no longer be a candidate, and another must take
        // its place.
        drop(engine);
        let changed =
            |text: &str| text.replace("X + Y >= 0", "X + Y >= 2").replace("e(X,Y,Z)", "e(Y,X,Z)");
        let other = Program::parse(&changed(&case.text)).unwrap();
        let known =
            state(&Engine::builder(&other).store(&path).unwrap().open().unwrap().model().unwrap());
        let models = case.models(&changed(&case.stable_version));
        assert!(
            models.is_none_or(|models| models.iter().any(|model| extends(model, &known))),
            "{log}"
        );
    }
    assert!(with_history > seeds().count() / 2, "{with_history}");
}

#[test]
fn choices_in_layers() {
    check(Kind::Layered);
}

#[test]
fn recursive_choices() {
    check(Kind::Recursive);
}

#[test]
fn choices_over_guesses() {
    check(Kind::Guessed);
}

#[test]
fn choices_that_recurse_through_negation() {
    check(Kind::Tangled);
}
