//! These tests run clusters in which each process reads a share of the facts, and whose answers stay spread.

use std::process::Child;

use super::{ended, folder, member, members, node, with_facts};
use crate::{Folder, GAME, Outcome};

/// Deals the lines of some tables out to the folders `0`, `1` and so on. Process 0 gets none of the last table.
fn deal(folder: &Folder, tables: &[&str], processes: usize) {
    for (number, table) in tables.iter().enumerate() {
        let first = usize::from(number + 1 == tables.len());
        for process in first..processes {
            let text = folder.read(table).unwrap();
            let own = text.lines().skip(process - first).step_by(processes - first);
            folder.write(&format!("{process}/{table}"), Vec::from_iter(own).join("\n"));
        }
    }
    folder.write("0/.keep", "");
}

fn with_shares(folder: &Folder, arguments: &str, input: &str) -> (Outcome, Vec<Outcome>) {
    let start = |process| member(folder, &format!("{arguments} -F {process} --share"), process);
    let others: Vec<Child> =
        (1..folder.read("hosts").unwrap().lines().count()).map(start).collect();
    let leader = folder.pipe(&format!("{arguments} -F 0 --hosts hosts --process 0"), input);
    (leader, others.into_iter().map(ended).collect())
}

/// Checks that the shares together give what one process does with all the facts.
#[track_caller]
fn assert_same_in_shares(folder: &Folder, arguments: &str, input: &str) -> String {
    let alone = folder.pipe(&format!("{arguments} -F ."), input);
    let (together, others) = with_shares(folder, arguments, input);
    assert_eq!((together.status, &together.err), (alone.status, &alone.err), "{arguments}");
    assert!(together.out == alone.out, "{arguments}:\n{}\nand alone\n{}", together.out, alone.out);
    assert!(others.iter().all(|other| (other.status, &*other.err) == (0, "")), "{arguments}");
    together.out
}

#[test]
fn shares_give_the_answers_of_all_facts_together() {
    let folder = with_facts(3);
    deal(&folder, &["move.csv", "size.csv"], 3);
    let flags = "p.lp --no-header -j 2";
    assert!(assert_same_in_shares(&folder, &format!("run {flags}"), "").contains("load("));
    assert_same_in_shares(&folder, &format!("run {flags} --count"), "");
    assert_same_in_shares(&folder, &format!("run {flags} --count -q move(X,n8) -q wins(X)"), "");
    assert_same_in_shares(&folder, &format!("explain {flags} --atom wins(n2)"), "");
    let moves = folder.read("move.csv").unwrap();
    let change =
        |old: &str| format!("-move({old}).\n?- move(n4, X).\n?- wins(n6).\n?- back(X, n2).\n");
    let input = String::from_iter(moves.lines().take(30).map(change));
    assert_same_in_shares(&folder, &format!("watch {flags} --changes-only"), &input);
}

#[test]
fn a_predicate_with_rules_gets_its_facts_from_a_share_too() {
    let folder = folder(
        "n(X + 1) :- n(X), X < 3. in(X) :- n(X), not out(X). out(X) :- n(X), not in(X).
        #open on(n). #assert forall X in n: on(X) -> X > 1. :- in(X), in(X + 1).",
        2,
    );
    folder.write("n.csv", "1\n7\n");
    deal(&folder, &["n.csv"], 2);
    assert!(assert_same_in_shares(&folder, "run p.lp", "").contains("n(3)"));
    for command in ["solve p.lp --count", "compare p.lp", "propagate p.lp", "explain p.lp"] {
        assert_same_in_shares(&folder, command, "");
    }
}

#[test]
fn what_needs_all_facts_in_one_process_is_refused() {
    let folder = folder("#open on(n). p :- on(X), n(X).", 2);
    folder.write("n.csv", "1\n2\n");
    deal(&folder, &["n.csv"], 2);
    for (arguments, what) in [
        ("watch p.lp --store s", "a store"),
        ("find p.lp --goal p", "`find`"),
        ("propagate p.lp --emit-rules", "writing the rules that propagate"),
    ] {
        let other = member(&folder, "run p.lp -F 1 --share", 1);
        let outcome = folder.run(&format!("{arguments} --hosts hosts --process 0"));
        outcome.assert_fails(1, &[&format!("{what} needs all facts in process 0")]);
        assert_eq!(ended(other).status, 1);
    }
}

#[test]
fn a_bad_share_ends_the_cluster_with_its_place() {
    let folder = folder(GAME, 3);
    for (process, moves) in ["1,2\n", "3,4\n", "5,6\n7,8\n9\n"].into_iter().enumerate() {
        folder.write(&format!("{process}/move.csv"), moves);
    }
    let (leader, others) = with_shares(&folder, "run p.lp", "");
    for outcome in [&leader, &others[0]] {
        outcome.assert_fails(1, &["process 2", "cannot read its share", "move.csv:3"]);
    }
    others[1].assert_fails(1, &["move.csv:3", "this row has 1 cell"]);
}

#[test]
fn the_files_of_a_spread_answer_are_those_of_one_process() {
    // Each member has several pages of `pair`, and only one value needs a types file for `item`.
    let folder = folder(
        &format!(
            "{GAME} pair(X, Y) :- move(X, _), Y = 1..600. item(X) :- move(X, _). item(f(1)). ready.
            none(X) :- move(X, X), X = no. :- move(X, n0)."
        ),
        3,
    );
    let step = |n: usize| format!("{},{}\n", node(n), node(n * n % 190));
    folder.write("move.csv", String::from_iter((1..180).map(step)) + "5,7\n7,5\n");
    for (queries, files) in [("", 7), (" -q pair(X,3) -q wins(X)", 3)] {
        let run = |folder_name| format!("run p.lp -F . --no-header -D {folder_name}{queries}");
        let (alone, others) = (folder.run(&run("alone")), members(&folder, "run p.lp"));
        let together = folder.run(&format!("{} --hosts hosts --process 0", run("together")));
        assert_eq!((together.status, together.out), (0, alone.out));
        others.into_iter().for_each(|other| assert_eq!(ended(other).status, 0));
        let [alone, together] = ["alone", "together"].map(|name| {
            let path = folder.0.path().join(name);
            let read =
                |entry: std::fs::DirEntry| (entry.file_name(), std::fs::read(entry.path()).ok());
            let files = std::fs::read_dir(&path).unwrap().flatten().map(read);
            let files = std::collections::BTreeMap::from_iter(files);
            std::fs::remove_dir_all(path).unwrap();
            files
        });
        assert!(alone == together && alone.len() >= files, "{:?}", alone.keys());
    }
}

#[test]
fn shares_have_decimals_and_gaps_and_are_written_in_any_format() {
    let program = "s(K, S) :- t(_, K, _), S = #sum { P, I : t(I, K, P) }. row(I, P) :- t(I, _, P).";
    let folder = folder(program, 3);
    let row = |n: usize| format!("{n};k{};{}\n", n % 4, ["9,50", "", "3", "-0,25", "NA"][n % 5]);
    folder.write("t.csv", String::from_iter((0..40).map(row)));
    deal(&folder, &["t.csv"], 3);
    let answer = assert_same_in_shares(&folder, "run p.lp", "");
    assert!(answer.contains("s(k0,24.5)") && answer.contains("row(1,#null)"), "{answer}");

    let flag =
        if cfg!(feature = "parquet") { "--output-format parquet" } else { "--output-header" };
    assert_eq!(with_shares(&folder, &format!("run p.lp -D out {flag}"), "").0.status, 0);
    assert_eq!(folder.pipe("run - -F out", "#show s/2. #show row/2.").out, answer);
}
