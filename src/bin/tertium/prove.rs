//! The command `tertium prove` answers the queries of a Prolog program.

use std::io::{self, Write};

use serde_json::json;
use tertium::{Proof, Prover, Verdict};

use crate::alarm::Phase;
use crate::arguments::{Format, Prove};
use crate::console::{Console, Stop};

pub fn prove(options: &Prove, console: &mut Console) -> Result<(), Stop> {
    let (common, mut prover) = (&options.common, Prover::new());
    for file in &common.files {
        if file.as_os_str() == "-" {
            prover.reader("<stdin>", io::stdin())
        } else {
            prover.file(file)
        }?;
    }
    if common.store.is_some() || !common.folders.is_empty() || !common.tables.is_empty() {
        prover.facts(|builder| {
            common.load_facts(builder, |builder, path| builder.load_store(path))
        })?;
    }
    prover
        .solver(&options.solver.solver)
        .invariants(options.invariant)
        .limits(common.limits_left(&console.alarm));
    console.alarm.enter(Phase::Computing);
    if options.emit_smt {
        let script = prover.smt()?;
        console.report(prover.warnings());
        console.alarm.enter(Phase::Answering);
        return Ok(match common.format {
            Format::Json => console.json(&json!({"smt": script})),
            _ => console.out().write_all(script.as_bytes()),
        }?);
    }
    let proofs = prover.prove()?;
    console.report(prover.warnings());
    console.alarm.enter(Phase::Answering);
    match common.format {
        Format::Json => console.json(&std::collections::BTreeMap::from([("queries", &proofs)])),
        _ => {
            proofs.iter().try_for_each(|proof| write_text(console.out(), proof, options.invariant))
        }
    }?;
    console.flush()?;
    if proofs.iter().any(|proof| proof.result == Verdict::Unknown) {
        Err(Stop::Undecided)
    } else {
        Ok(())
    }
}

fn write_text(out: &mut impl Write, proof: &Proof, wants_invariant: bool) -> io::Result<()> {
    let reason = proof.reason.as_ref().map_or(String::new(), |reason| format!(": {reason}"));
    writeln!(out, "?- {}.\n{}{reason}", proof.query, proof.result)?;
    proof.bindings.iter().try_for_each(|(name, value)| writeln!(out, "  {name} = {value}"))?;
    if wants_invariant && proof.result == Verdict::No && proof.invariant.is_empty() {
        writeln!(out, "  every derivation fails, and there is no invariant to show")?;
    }
    proof.invariant.iter().try_for_each(|clause| writeln!(out, "  {clause}"))
}
