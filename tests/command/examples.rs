//! These tests run everything under `examples/`. The answers were reasoned out apart from the engine, or follow from
//! a theorem.

use std::path::Path;

use serde_json::{Value as Json, json};

use crate::{Outcome, tertium};

fn example(arguments: &str, stream: Option<&str>) -> Outcome {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    let input = stream.map_or(Vec::new(), |path| std::fs::read(root.join(path)).unwrap());
    let outcome = tertium(&root, arguments, input);
    assert_eq!((outcome.status, &*outcome.err), (0, ""));
    outcome
}

fn model(arguments: &str) -> Json {
    example(&format!("run {arguments} --format json"), None).json()
}

#[test]
fn game() {
    let undefined = ["loses(d)", "loses(e)", "wins(d)", "wins(e)"];
    assert_eq!(
        model("game/game.lp"),
        json!({"true": ["loses(a)", "loses(c)", "wins(b)"], "undefined": undefined, "violated": []})
    );
    let lines = example("watch game/game.lp --format json", Some("game/moves.txt")).lines();
    assert_eq!(
        lines[1]["changes"][3],
        json!({"atom": "wins(e)", "from": "undefined", "to": "true"})
    );
    assert_eq!(
        lines[4],
        json!({"query": "wins(X)", "true": ["wins(a)"], "undefined": ["wins(d)", "wins(e)"]})
    );
}

#[test]
fn nim() {
    let triples = (1..=9).flat_map(|a| (a..=9).flat_map(move |b| (b..=9).map(move |c| (a, b, c))));
    let safe: Vec<String> = triples
        .filter(|(a, b, c)| a ^ b ^ c == 0)
        .map(|(a, b, c)| format!("safe({a},{b},{c})"))
        .collect();
    assert_eq!(
        model("nim/nim.lp -c size=9"),
        json!({"true": safe, "undefined": [], "violated": []})
    );
}

#[test]
fn chess() {
    let counts = model("chess/king_and_rook.lp --count")["counts"].clone();
    let count = |signature: &str| {
        (counts[signature]["true"].clone(), counts[signature]["undefined"].clone())
    };
    // White wins every legal position, and Black can at best be stalemated or take the rook.
    assert_eq!(count("white/3"), (json!(175_168), json!(0)));
    assert_eq!(count("white_wins/3"), (json!(175_168), json!(0)));
    assert_eq!(count("black_wins/3"), (json!(0), json!(22_244)));
}

#[test]
fn distance_to_mate() {
    let atoms = model("chess/distance_to_mate.lp -q longest(N) -q positions(N,C)")["true"].clone();
    let atoms = Vec::from_iter(atoms.as_array().unwrap().iter().map(|atom| atom.as_str().unwrap()));
    assert_eq!((atoms[0], atoms.len()), ("longest(16)", 17));
    // Every position with White to move has a distance.
    let count =
        |atom: &&str| atom.trim_end_matches(')').split_once(',').unwrap().1.parse::<u32>().unwrap();
    assert_eq!(atoms[1..].iter().map(count).sum::<u32>(), 175_168);
}

/// Returns the atoms that are true after each transaction of a stream, and start with this text.
fn states(arguments: &str, stream: &str, prefix: &str) -> Vec<String> {
    let mut known = std::collections::BTreeSet::new();
    let state = |line: &Json| {
        for change in line["changes"].as_array().unwrap() {
            let atom = change["atom"].as_str().unwrap().to_owned();
            _ = if change["to"] == "true" { known.insert(atom) } else { known.remove(&atom) };
        }
        Vec::from_iter(known.iter().filter_map(|atom| atom.strip_prefix(prefix))).join(" ")
    };
    example(&format!("watch {arguments} --format json"), Some(stream))
        .lines()
        .iter()
        .map(state)
        .collect()
}

#[test]
fn routes() {
    let states = |prefix| states("routes/routes.lp -F routes", "routes/closures.txt", prefix);
    assert_eq!(states("minutes(harbour,"), ["37)", "42)", "42)", "37)"]);
    assert_eq!(states("via(market,"), ["mill)", "bridge)", "bridge)", "mill)"]);
    assert_eq!(states("cut_off("), ["", "", "lighthouse)", "lighthouse)"]);
}

#[test]
fn materials() {
    let states =
        |prefix| states("materials/materials.lp -F materials", "materials/changes.txt", prefix);
    assert_eq!(states("cost(wheel,"), ["41.95)", "45.0)", "45.0)", "45.0)"]);
    assert_eq!(states("buy("), ["", "wheel)", "wheel)", "frame) wheel)"]);
    assert_eq!(states("cost(bicycle,"), ["167.69)", "173.79)", "", "184.99)"]);
}

#[test]
fn reachability() {
    assert_eq!(
        model("reachability/reachability.lp -F reachability")["true"],
        json!(["cut_off(quarry)", "served(3)"])
    );
}

#[test]
fn access() {
    let allowed =
        ["u1,company", "u1,finance", "u1,payroll", "u2,company", "u2,payroll", "u3,company"];
    let allowed = allowed.map(|args| format!("may_read({args})"));
    assert_eq!(
        model("access/policy.lp"),
        json!({"true": allowed, "undefined": [], "violated": []})
    );
}

fn solve(arguments: &str) -> Json {
    example(&format!("solve {arguments} --format json"), None).json()
}

#[test]
fn students() {
    let answer = solve("students/students.lp -n 0 --stats");
    let mut models: Vec<String> = answer["models"]
        .as_array()
        .unwrap()
        .iter()
        .map(|model| model["true"].to_string())
        .collect();
    models.sort();
    let pairs = [
        ["s1,logic", "s2,algebra"],
        ["s1,logic", "s3,algebra"],
        ["s2,algebra", "s3,logic"],
        ["s3,algebra", "s3,logic"],
    ];
    assert_eq!(
        models,
        pairs.map(|pair| json!(pair.map(|args| format!("speaker({args})"))).to_string())
    );
    assert_eq!(solve("students/students.lp --stats")["stats"]["backtracks"], 0);
}

#[test]
fn colouring() {
    assert_eq!(solve("colouring/colouring.lp --count")["count"], 24);
    let lines = example(
        "watch colouring/colouring.lp --semantics stable --format json",
        Some("colouring/edges.txt"),
    )
    .lines();
    let results: Vec<&str> = lines.iter().map(|line| line["result"].as_str().unwrap()).collect();
    assert_eq!(
        results,
        [
            "satisfiable",
            "satisfiable",
            "satisfiable",
            "unsatisfiable",
            "satisfiable",
            "satisfiable"
        ]
    );
    assert_eq!((&lines[3]["changes"], &lines[4]["changes"]), (&json!([]), &json!([])));
    assert_eq!(lines[5]["true"].as_array().unwrap().len(), 4);
}

#[test]
fn queens() {
    let counts =
        [3, 4, 8].map(|n| solve(&format!("queens/queens.lp -c n={n} --count"))["count"].clone());
    assert_eq!(counts, [0, 2, 92]);
}

#[test]
fn timetable() {
    let answer = solve("timetable/timetable.lp");
    let best = answer["models"].as_array().unwrap().last().unwrap();
    assert_eq!((&answer["result"], &best["cost"]), (&json!("optimum"), &json!([0, 1])));
}

#[test]
fn choices_are_among_the_choice_models() {
    for (name, count) in
        [("courses", 4), ("glasses", 6), ("tree", 8), ("on_call", 5), ("strategy", 2)]
    {
        let answer = solve(&format!("choice/{name}.lp -n 0"));
        let models: Vec<&Json> =
            answer["models"].as_array().unwrap().iter().map(|model| &model["true"]).collect();
        assert_eq!(models.len(), count, "{name}");
        for seed in 0..3 {
            assert!(
                models.contains(&&model(&format!("choice/{name}.lp --seed {seed}"))["true"]),
                "{name}"
            );
        }
    }
    assert_eq!(
        model("choice/strategy.lp --open-choices")["undefined"],
        json!(["play(a,b)", "play(a,c)"])
    );
}

#[test]
fn on_call() {
    let lines =
        example("watch choice/on_call.lp --format json", Some("choice/absences.txt")).lines();
    let change = |atom: &str, comes: bool| json!({"atom": atom, "from": (!comes).to_string(), "to": comes.to_string()});
    assert_eq!(lines[2]["changes"], json!([]));
    assert_eq!(
        lines[3]["changes"],
        json!([change("on_call(billing,e1)", false), change("on_call(billing,e2)", true)])
    );
    assert_eq!(
        lines[4]["changes"],
        json!([change("uncovered(billing)", true), change("on_call(billing,e2)", false)])
    );
}

#[test]
fn argumentation() {
    assert_eq!(model("argumentation/debate.lp")["true"], json!(["in(a)"]));
    assert_eq!(
        model("argumentation/debate.lp --semantics deterministic")["true"],
        json!(["in(a)", "in(b)"])
    );
    assert_eq!(solve("argumentation/debate.lp --partial --count")["count"], 2);
    let agreed = solve("argumentation/debate.lp --partial --cautious");
    assert_eq!(agreed["models"][0]["true"], json!(["in(a)", "in(b)", "in(g)"]));
}

#[test]
fn sudoku() {
    let answer = example("propagate sudoku/sudoku.lp --format json", None).json();
    let digits = |atom: &Json| {
        Vec::from_iter(
            atom.as_str().unwrap().bytes().filter(u8::is_ascii_digit).map(|digit| digit - b'1'),
        )
    };
    let cells: Vec<Vec<u8>> = answer["true"].as_array().unwrap().iter().map(digits).collect();
    let units: [fn(u8, u8) -> u8; 3] =
        [|row, _| row, |_, column| column, |row, column| row / 3 * 3 + column / 3];
    for unit in units {
        let placed: std::collections::BTreeSet<_> =
            cells.iter().map(|cell| (unit(cell[0], cell[1]), cell[2])).collect();
        assert_eq!((cells.len(), placed.len()), (81, 81));
    }
}

#[test]
fn ordered_actions() {
    let answer = example("propagate actions/actions.lp -q do(serve,T) --format json", None).json();
    assert_eq!(answer["possible"], json!(["do(serve,4)", "do(serve,5)"]));
}

#[test]
fn configurator() {
    let lines = example(
        "watch configurator/pc.lp --semantics propagation --format json",
        Some("configurator/clicks.txt"),
    )
    .lines();
    assert_eq!(
        lines[1]["changes"][4],
        json!({"atom": "buy(top)", "from": "undefined", "to": "false"})
    );
    assert_eq!(
        lines[4]["contradiction"]["choices"],
        json!(["buy(mid)", "buy(octa)", "buy(ram64)"])
    );
    assert_eq!(lines[5]["result"], "consistent");
    assert_eq!(
        solve("configurator/pc.lp")["models"].as_array().unwrap().last().unwrap()["cost"],
        json!([295])
    );
}
