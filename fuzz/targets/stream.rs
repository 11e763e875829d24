//! This target reads any bytes as the standard input of `watch`.

#![no_main]

use std::cell::Cell;
use std::convert::Infallible;
use std::hint::black_box;

use tertium::internal::{Answer, Lines, SOURCE, Session};
use tertium::{Engine, Program};

const PROGRAM: &str = r#"#const k = 2. #input user(id: int, name: string, role: symbol).
wins(X) :- move(X, Y), not wins(Y). admin(N) :- user(_, N, admin), N != "root", not off. -p(X + 1) :- q(X)."#;

/// Opening an engine takes far longer than reading a line, so one serves this many inputs.
const INPUTS: usize = 200;

thread_local!(static SESSION: Cell<Option<(Session, usize)>> = const { Cell::new(None) });

fn open() -> (Session, usize) {
    let program = Program::parse(PROGRAM).expect("it is well formed");
    let engine = Engine::builder(&program).open().expect("it has no facts");
    (Session::new(engine, tertium::Limits::new().atoms(100)), INPUTS)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut session, left) = SESSION.take().unwrap_or_else(open);
    let mut lines = Lines::open(bytes).expect("it is in memory");
    let mut reply = |answer: Answer| -> Result<(), Infallible> {
        match answer {
            Answer::Refused(error) | Answer::BadQuery(error) => drop(black_box(error.to_string())),
            Answer::Remark(remark) => drop(black_box(remark.to_string())),
            Answer::Found { model, .. } => _ = black_box(model.atoms().count()),
            _ => {}
        }
        Ok(())
    };
    while let Some(line) = lines.line(SOURCE).expect("it is in memory") {
        let Ok(()) = session.line(line, &mut reply);
    }
    if left == 0 {
        let Ok(()) = session.end(&mut reply);
    } else {
        let Ok(()) = session.cancel(&mut reply);
        SESSION.set(Some((session, left - 1)));
    }
});
