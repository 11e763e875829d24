//! This target reads any bytes as a Prolog file, and translates it.

#![no_main]

use std::hint::black_box;

use tertium::Prover;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut prover = Prover::new();
    let script = prover.reader("fuzz.pl", bytes).and_then(Prover::smt);
    black_box(script.map_err(|error| error.to_string())).ok();
    prover.warnings().iter().for_each(|warning| drop(black_box(warning.to_string())));
});
