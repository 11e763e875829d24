//! These tests take the clingo front end alone, and look at the core program that it gives.

mod lowering;
mod records;

use tertium_core::{Diagnostic, Program, Source};
use tertium_syntax::{Rejection, clingo};

fn try_load(text: &str) -> Result<Program, Vec<Diagnostic>> {
    let source = Source { name: "p.lp".to_owned(), text: text.to_owned() };
    let mut include = |_: &str, name: &str| match name {
        "part.lp" => Ok(Some(Source { name: name.to_owned(), text: "b :-\n  a.".to_owned() })),
        _ => Err("there is no such file".to_owned()),
    };
    clingo::load(vec![source], &[], &mut include, None).map_err(|rejection| match rejection {
        Rejection::Errors(errors) => errors,
        Rejection::TooManyFacts(place, _) => vec![place],
    })
}

#[track_caller]
fn load(text: &str) -> Program {
    try_load(text).unwrap()
}
