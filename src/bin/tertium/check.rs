//! `tertium check`

use std::io::Write;

use serde_json::json;

use crate::arguments::{Common, Format};
use crate::console::{Console, Stop};

pub fn check(options: &Common, console: &mut Console) -> Result<(), Stop> {
    let (program, builder) = options.load(console)?;
    console.report(&builder.warnings());
    if options.format == Format::Json {
        return Ok(console.json(&json!({"class": program.class(), "strata": program.strata()}))?);
    }
    writeln!(console.out(), "class: {}\nstrata, from the bottom up:", program.class())?;
    for (stratum, number) in program.strata().iter().zip(1..) {
        writeln!(console.out(), "{number:>3}  {}", stratum.join(" "))?;
    }
    Ok(())
}
