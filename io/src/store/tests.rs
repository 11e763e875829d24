//! These tests drive a store without an engine, and damage its files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use rusqlite::Connection;
use tempfile::TempDir;
use tertium_core::rule::Pred;
use tertium_core::{Rows, Terms, Word};

use super::checksum::Checksum;
use super::edits::FirstFacts;
use super::format::{Key, Kind, State};
use super::stored::{Names, Stored};
use super::write::Store;
use crate::sqlite::connection::beside;

const P: Pred = Pred(0);
const Q: Pred = Pred(1);
const PAGE: usize = 4096;

type Numbers = BTreeSet<i64>;

/// A bench is a store for the predicates `p/1` and `q/1`, whose facts are integers.
struct Bench {
    folder: TempDir,
    terms: Terms,
}

impl Bench {
    fn new() -> Bench {
        Bench { folder: tempfile::tempdir().unwrap(), terms: Terms::default() }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn rows(&self, numbers: &Numbers) -> Rows {
        let mut rows = Rows::new(1);
        numbers.iter().for_each(|&n| rows.push([self.terms.int(n)]));
        rows
    }

    fn numbers(&self, lists: &[Rows]) -> Numbers {
        let rows = lists.iter().flat_map(Rows::iter);
        rows.map(|row| self.terms.as_int(row[0]).unwrap()).collect()
    }

    fn open(&self, name: &str) -> Store {
        let (mut store, stored) = Store::claim(&self.path(name), names(), &self.terms).unwrap();
        let picks = (Kind::Witnesses, Vec::new());
        store.begin(&stored, FirstFacts::default(), picks, &self.terms).unwrap();
        store
    }

    fn commit(
        &self,
        store: &mut Store,
        tx: u64,
        changes: impl IntoIterator<Item = (Pred, i64, bool)>,
    ) {
        let row = |(pred, n, is_there)| (pred, [self.terms.int(n)], is_there);
        let changes: Vec<(Pred, [Word; 1], bool)> = changes.into_iter().map(row).collect();
        let facts = changes.iter().map(|(pred, row, is_there)| (*pred, &row[..], *is_there));
        store.commit(tx, facts, (Kind::Witnesses, std::iter::empty()), &self.terms).unwrap();
    }

    /// Gives the transaction number and the facts of both predicates, or the error's message.
    fn read(&self, name: &str) -> Result<(u64, [Numbers; 2]), String> {
        let stored = Stored::read(&self.path(name), &names(), &self.terms);
        let stored = stored.map_err(|error| error.diagnostic.message().to_owned())?;
        let facts = |pred| self.numbers(&stored.facts(pred, None, Rows::new(1), false));
        Ok((stored.tx, [P, Q].map(facts)))
    }

    /// Makes the closed store `s`, whose rows fill several pages.
    fn filled() -> Bench {
        let bench = Bench::new();
        let facts = (0..500).map(|n| (if n % 5 == 0 { Q } else { P }, 1000 * n, true));
        bench.commit(&mut bench.open("s"), 1, facts);
        bench
    }

    fn sql(&self, name: &str, statements: &str) {
        Connection::open(self.path(name)).unwrap().execute_batch(statements).unwrap();
    }

    /// Copies the files of the open store `s` to `t`, which gives what a crash would leave.
    fn crash(&self) {
        for suffix in ["", "-wal", "-shm", "-lock"] {
            std::fs::copy(beside(&self.path("s"), suffix), beside(&self.path("t"), suffix))
                .unwrap();
        }
    }
}

fn names() -> Names {
    Names::from([(P, ("p".to_owned(), 1)), (Q, ("q".to_owned(), 1))])
}

fn flip(path: &Path, byte: usize, bit: u8) {
    let mut bytes = std::fs::read(path).unwrap();
    bytes[byte] ^= 1 << bit;
    std::fs::write(path, bytes).unwrap();
}

/// The oracle follows docs/store.md with three sets, and knows nothing of statuses or checksums.
#[test]
fn random_starts_and_transactions_keep_the_documented_facts() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..8 {
        let (bench, written, mut tx) = (Bench::new(), Numbers::from([0, 1, 2]), 0);
        let [mut kept, mut given, mut removed] = <[Numbers; 3]>::default();
        for _ in 0..8 {
            let table =
                (rng.u8(..4) > 0).then(|| Numbers::from_iter((0..9).filter(|_| rng.bool())));
            let (replace, terms) = (rng.u8(..3) == 0, &bench.terms);
            let (mut store, stored) = Store::claim(&bench.path("s"), names(), terms).unwrap();
            let loaded = table.as_ref().map(|table| vec![bench.rows(table)]);
            if let (Some(table), Some(loaded)) = (&table, &loaded) {
                let warning = stored.leftovers((P, "p"), loaded, &bench.rows(&written), terms);
                assert_eq!(warning.is_some(), !(&given & &kept).is_subset(&(table | &written)));
                if replace {
                    (kept, given) = (table.clone(), table.clone());
                    removed = &(&removed & &written) - table;
                } else {
                    kept.extend(table - &removed);
                    given.extend(table);
                }
            }
            let facts = stored.facts(P, loaded.clone(), bench.rows(&written), replace);
            assert_eq!(bench.numbers(&facts), &kept | &(&written - &removed));
            let first = FirstFacts {
                written: vec![(P, bench.rows(&written))],
                loaded: Vec::from_iter(loaded.map(|lists| (P, lists))),
                replace,
            };
            store.begin(&stored, first, (Kind::Witnesses, Vec::new()), terms).unwrap();

            let changes = Vec::from_iter((0..rng.u8(..8)).map(|_| (P, rng.i64(0..9), rng.bool())));
            for &(_, n, is_there) in &changes {
                if is_there {
                    kept.insert(n);
                    removed.remove(&n);
                } else {
                    kept.remove(&n);
                    removed.extend(Some(n).filter(|n| given.contains(n) || written.contains(n)));
                }
            }
            tx += 1;
            bench.commit(&mut store, tx, changes);
            assert_eq!(bench.read("s"), Ok((tx, [kept.clone(), Numbers::new()])));
        }
    }
}

/// Tries to remove `p(1000)` from the store `t`, and says whether that was answered as done.
fn commits_despite_damage(bench: &Bench) -> bool {
    let (terms, row) = (&bench.terms, [bench.terms.int(1000)]);
    Store::claim(&bench.path("t"), names(), terms).is_ok_and(|(mut store, _)| {
        let facts = [(P, &row[..], false)].into_iter();
        store.commit(2, facts, (Kind::Witnesses, std::iter::empty()), terms).is_ok()
    })
}

#[test]
fn a_flipped_bit_gives_the_same_facts_or_an_error() {
    let (bench, mut rng) = (Bench::filled(), Rng::with_seed(2));
    let (bytes, right) = (std::fs::read(bench.path("s")).unwrap(), bench.read("s"));
    // The headers of the file and of its pages are small, so a random choice would seldom hit them.
    let headers = (0..112).chain((PAGE..bytes.len()).filter(|byte| byte % PAGE < 14));
    let used = (0..bytes.len()).filter(|&byte| bytes[byte] != 0 && rng.u8(..8) == 0);
    let (places, mut refused) = (Vec::from_iter(headers.chain(used)), 0);
    for &byte in &places {
        std::fs::write(bench.path("t"), &bytes).unwrap();
        flip(&bench.path("t"), byte, rng.u8(..8));
        let found = bench.read("t");
        assert!(found.is_err() || found == right, "byte {byte}");
        refused += usize::from(found.is_err());
        // Damage that a reader cannot see must not make a writer's commit wrong either.
        if let Ok((_, [mut p, q])) = found
            && commits_despite_damage(&bench)
        {
            p.remove(&1000);
            let found = bench.read("t");
            assert!(found.is_err() || found == Ok((2, [p, q])), "byte {byte}");
        }
        for suffix in ["-wal", "-shm", "-lock"] {
            let _ = std::fs::remove_file(beside(&bench.path("t"), suffix));
        }
    }
    assert!(refused > places.len() / 2, "{refused} of {}", places.len());
}

#[test]
fn a_page_from_an_earlier_state_is_noticed() {
    let bench = Bench::filled();
    let old = std::fs::read(bench.path("s")).unwrap();
    bench.commit(&mut bench.open("s"), 2, [(P, 1000, false), (Q, 5000, false), (P, 99000, false)]);
    let new = std::fs::read(bench.path("s")).unwrap();
    let pages = (PAGE..old.len()).step_by(PAGE).map(|start| start..start + PAGE);
    let changed = Vec::from_iter(pages.filter(|page| old[page.clone()] != new[page.clone()]));
    assert!(changed.len() >= 3, "{changed:?}");
    for page in changed {
        let mut mixed = new.clone();
        mixed[page.clone()].copy_from_slice(&old[page.clone()]);
        std::fs::write(bench.path("t"), mixed).unwrap();
        assert!(bench.read("t").unwrap_err().contains("damaged"), "{page:?}");
    }
}

#[test]
fn a_record_that_is_lost_added_or_changed_is_noticed() {
    let bench = Bench::filled();
    for damage in [
        "DELETE FROM rows WHERE args = '1000'",
        "DELETE FROM rows; DELETE FROM relations",
        "INSERT INTO rows VALUES (1, '7', 1, 0)",
        "UPDATE rows SET given = 1 WHERE args = '1000'",
        "UPDATE rows SET relation = 3 - relation WHERE args IN ('1000', '5000')",
        "UPDATE relations SET name = iif(name = 'p', 'q', 'p')",
        "UPDATE relations SET kind = 'guesses'",
        "UPDATE state SET tx = 2",
        "INSERT INTO state SELECT * FROM state",
        "DELETE FROM state",
        "PRAGMA user_version = 1",
    ] {
        std::fs::copy(bench.path("s"), bench.path("t")).unwrap();
        bench.sql("t", damage);
        assert!(bench.read("t").unwrap_err().contains("damaged"), "{damage}");
    }
    bench.sql("s", "VACUUM; ANALYZE");
    assert!(bench.read("s").is_ok());
}

/// A commit that computed the checksum anew from all rows would hide the damage.
#[test]
fn a_commit_touches_only_what_it_changes() {
    let bench = Bench::filled();
    let mut store = bench.open("s");
    bench.sql("s", "DELETE FROM rows WHERE args = '1000'");
    let log_size = || bench.path("s-wal").metadata().unwrap().len() as usize;
    let before = log_size();
    bench.commit(&mut store, 2, [(P, 2000, false)]);
    assert!(log_size() - before < 3 * PAGE);
    assert!(bench.read("s").unwrap_err().contains("damaged"));
}

#[test]
fn commits_that_a_damaged_log_has_lost_are_missed() {
    let (bench, mut rng) = (Bench::new(), Rng::with_seed(3));
    let mut store = bench.open("s");
    (1..4).for_each(|tx| bench.commit(&mut store, tx, [(P, tx as i64, true)]));
    let right = bench.read("s");
    for suffix in ["-wal", "-shm", "-lock"].repeat(20) {
        bench.crash();
        let path = beside(&bench.path("t"), suffix);
        flip(&path, rng.usize(..path.metadata().unwrap().len() as usize), rng.u8(..8));
        let found = bench.read("t");
        assert!(
            if suffix == "-wal" { found.is_err() } else { found == right },
            "{suffix}: {found:?}"
        );
    }

    bench.crash();
    std::fs::remove_file(bench.path("t-wal")).unwrap();
    assert!(Store::claim(&bench.path("t"), names(), &bench.terms).is_err());
    assert!(bench.read("t").unwrap_err().contains("latest transactions are missing"));
    std::fs::remove_file(bench.path("t-lock")).unwrap();
    assert_eq!(bench.read("t"), Ok((0, Default::default())));
}

#[test]
fn the_lock_file_of_a_crashed_store_does_not_hinder_another_store() {
    let (bench, other) = (Bench::new(), Bench::filled());
    let mut store = bench.open("s");
    (1..4).for_each(|tx| bench.commit(&mut store, tx, [(P, 1, true)]));
    std::fs::copy(bench.path("s-lock"), other.path("s-lock")).unwrap();
    assert_eq!(other.read("s").unwrap().0, 1);
    bench.crash();
    std::fs::remove_file(bench.path("t")).unwrap();
    drop(bench.open("t"));
    assert_eq!(bench.read("t"), Ok((0, Default::default())));
}

#[test]
fn a_writer_whose_lock_file_was_removed_is_stopped_by_the_next() {
    let bench = Bench::new();
    let mut first = bench.open("s");
    std::fs::remove_file(bench.path("s-lock")).unwrap();
    let _second = bench.open("s");
    let none = std::iter::empty;
    let error = first.commit(1, none(), (Kind::Witnesses, none()), &bench.terms).unwrap_err();
    assert!(error.diagnostic.message().contains("something else has changed it"));
}

#[test]
fn a_relation_of_an_unknown_kind_is_kept() {
    let bench = Bench::filled();
    let connection = Connection::open(bench.path("s")).unwrap();
    let old = State::read(&connection).unwrap();
    let (mut new, key) = (old, Key { kind: "positions".into(), name: "p".into(), arity: 1 });
    key.insert(9, &connection).unwrap();
    connection.execute("INSERT INTO rows VALUES (9, '0/16B3748', 1, 0)", []).unwrap();
    new.contents.add(key.checksum(9));
    new.contents.add(Checksum::of_row(9, b"0/16B3748", (true, false)));
    new.replace(&old, &connection).unwrap();

    bench.commit(&mut bench.open("s"), 2, [(P, 1, true)]);
    assert_eq!(bench.read("s").unwrap().1[0].len(), 401);
    assert!(
        connection.prepare("SELECT 1 FROM rows WHERE relation = 9").unwrap().exists([]).unwrap()
    );
}
