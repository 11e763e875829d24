//! This target reads any bytes as a program file.

#![no_main]

use std::hint::black_box;

use tertium::{Engine, Error, Program};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // An input must not name files to be read.
    if bytes
        .iter()
        .filter(|&&byte| byte != 0)
        .copied()
        .collect::<Vec<u8>>()
        .windows(8)
        .any(|word| word == b"#include")
    {
        return;
    }
    let read = || -> Result<(), Error> {
        let program = Program::builder().max_facts(10_000).reader("fuzz.lp", bytes)?.build()?;
        let builder = Engine::builder(&program);
        black_box((program.class(), program.strata(), builder.stable_version()));
        builder.warnings().iter().for_each(|warning| drop(black_box(warning.to_string())));
        Ok(())
    };
    black_box(read().map_err(|error| error.to_string())).ok();
});
