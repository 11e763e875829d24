//! `tertium check`

use std::io::Write;

use serde_json::json;

use crate::arguments::{Check, Format};
use crate::console::{Console, Stop};

pub fn check(options: &Check, console: &mut Console) -> Result<(), Stop> {
    let (program, builder) = options.common.load(console)?;
    console.report(&builder.warnings());
    let stable_version = options.stable_version.then(|| builder.stable_version());
    if options.common.format == Format::Json {
        let mut answer = json!({"class": program.class(), "strata": program.strata()});
        stable_version.into_iter().for_each(|text| answer["stable_version"] = text.into());
        return Ok(console.json(&answer)?);
    }
    if let Some(text) = stable_version {
        return Ok(console.out().write_all(text.as_bytes())?);
    }
    writeln!(console.out(), "class: {}\nstrata, from the bottom up:", program.class())?;
    for (stratum, number) in program.strata().iter().zip(1..) {
        writeln!(console.out(), "{number:>3}  {}", stratum.join(" "))?;
    }
    Ok(())
}
