//! These tests cover what only the library can do with tables.

use tertium::{Engine, Limit, Limits, Program};

#[test]
fn the_model_of_an_engine_does_not_replace_its_input() {
    let folder = tempfile::tempdir().unwrap();
    let (path, text) = (folder.path().join("edge.csv"), "from,to\n1,2\n");
    std::fs::write(&path, text).unwrap();
    let program = Program::parse("edge(Y, X) :- edge(X, Y).").unwrap();
    let engine = Engine::builder(&program).load_folder(folder.path()).unwrap().open().unwrap();
    let error = engine.model().unwrap().write_tables(folder.path()).unwrap_err();
    assert!(error.to_string().contains("which is an input"), "{error}");
    assert_eq!(std::fs::read_to_string(path).unwrap(), text);
}

#[test]
fn a_folder_with_a_bad_table_adds_no_facts() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), "1\n").unwrap();
    std::fs::write(folder.path().join("b.csv"), "1,2\n").unwrap();
    let mut builder = Engine::builder(&Program::parse("#show a/1. #show b/1.").unwrap());
    assert!(builder.load_folder(folder.path()).is_err());
    assert_eq!(builder.run().unwrap().true_atoms().count(), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn loading_stops_at_the_memory_limit() {
    let mut builder = Engine::builder(&Program::parse("#show a/1.").unwrap());
    let error = builder.limits(Limits::new().memory(1)).load_reader("a", "rows", &b"1\n"[..]);
    assert_eq!(error.unwrap_err().limit(), Some(Limit::Memory));
}
