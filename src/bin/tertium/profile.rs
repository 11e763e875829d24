//! `--profile` prints what each rule has cost.

use std::io::{self, Write};

use serde_json::json;
use tertium::RuleProfile;
use tertium::internal::format_size;

use crate::arguments::Format;

/// The table names this many rules, and adds up the others.
const LISTED: usize = 50;

/// Writes the profile to standard error, so that the answer is the same with and without it.
pub fn report(rules: &[RuleProfile], format: Format) {
    let out = &mut io::BufWriter::new(io::stderr().lock());
    // If standard error cannot be written, there is nobody left to tell.
    let _ = match format {
        Format::Json => writeln!(out, "{}", json!({"profile": rules})),
        Format::Text | Format::Dot => write_table(out, rules),
    };
}

fn write_table(out: &mut impl Write, rules: &[RuleProfile]) -> io::Result<()> {
    writeln!(out, "{:>12}  {:>12}  {:>10}  rule", "time", "rows", "memory")?;
    let (listed, others) = rules.split_at(rules.len().min(LISTED));
    for profile in listed {
        let rule = &profile.rule;
        let name = format!("{}:{}  {}", rule.file, rule.line, rule.text);
        write_row(out, std::slice::from_ref(profile), &name)?;
    }
    if !others.is_empty() {
        write_row(out, others, &format!("{} more, which `--format json` lists", others.len()))?;
    }
    Ok(())
}

fn write_row(out: &mut impl Write, rules: &[RuleProfile], name: &str) -> io::Result<()> {
    let milliseconds: f64 = rules.iter().map(|rule| rule.time.as_secs_f64() * 1e3).sum();
    let rows: u64 = rules.iter().map(|rule| rule.rows).sum();
    let memory = format_size(rules.iter().map(|rule| rule.bytes).sum());
    writeln!(out, "{milliseconds:>9.2} ms  {rows:>12}  {memory:>10}  {name}")
}
