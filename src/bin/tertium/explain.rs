//! `tertium explain` says why an atom has its truth, or why there is no stable model.

use std::io::{self, Write};

use serde_json::json;
use tertium::{Clash, Explanation, Reason, Step, Truth, Verdict};

use crate::alarm::Phase;
use crate::arguments::{Explain, Format};
use crate::console::{Console, Stop};
use crate::dot;
use crate::text::place;

pub fn explain(options: &Explain, console: &mut Console) -> Result<(), Stop> {
    if options.atom.is_none() && options.semantics.is_about_one_model() {
        return Err(Stop::BadUsage(
            "`--seed`, `--open-choices` and `--semantics deterministic` need `--atom`".into(),
        ));
    }
    let (program, mut builder) = options.common.load(console)?;
    let is_open = !program.open_predicates().is_empty();
    if is_open { options.semantics.or_propagation() } else { options.semantics }
        .apply(&mut builder)?;
    console.warn(&builder.warnings());
    let Some(atom) = &options.atom else {
        let clash = builder.clash()?;
        console.alarm.enter(Phase::Answering);
        return Ok(write_unsat_core(console, options.common.format, clash)?);
    };
    let engine = builder.open()?;
    console.warn(engine.warnings());
    let explanation = engine.explain(atom)?;
    console.alarm.enter(Phase::Answering);
    // The process ends here, which frees a large engine faster than its destructors would.
    if options.common.hosts.is_none() {
        std::mem::forget(engine);
    }
    Ok(match options.common.format {
        Format::Json => console.json(&explanation),
        Format::Text => write_text(console.out(), &explanation),
        Format::Dot => draw(console.out(), &explanation),
    }?)
}

fn because(step: &Step) -> &'static str {
    match (step.reason, step.truth) {
        (Reason::Fact, _) => "a fact",
        (Reason::Witness, _) => "a witness of this choice",
        (Reason::Guess, Truth::Undefined) => "a guess, which may go either way",
        (Reason::Guess, _) => "a guess, which goes this way in this model",
        (Reason::NoRule, _) => "no fact, and no rule gives it",
        (Reason::Blocked, _) => "every way to derive it is blocked",
        (Reason::Unfounded, _) => "on a loop that nothing outside supports",
        (Reason::Rival, _) => "another candidate was picked",
        (Reason::Beaten, _) => "not the best",
        (Reason::Forced, _) => "forced",
        (Reason::Entailed, _) => "in every model of these",
        (Reason::Open, _) => "nothing is seen to force it",
        (Reason::Cycle, _) => "on a cycle through negation",
        (_, Truth::Undefined) => "it hangs on an undefined goal",
        _ => "derived",
    }
}

pub fn write_text(out: &mut impl Write, explanation: &Explanation) -> io::Result<()> {
    for step in &explanation.steps {
        writeln!(out, "{} is {}: {}", step.atom, step.truth, because(step))?;
        for instances in step.instances.chunk_by(|a, b| a.rule == b.rule) {
            writeln!(out, "  {}  {}", place(&instances[0].rule), instances[0].rule.text)?;
            for instance in instances.iter().filter(|instance| !instance.goals.is_empty()) {
                let marked = instance.goals.iter().map(|premise| match premise.truth {
                    Truth::True => premise.goal.clone(),
                    truth => format!("{} <- {truth}", premise.goal),
                });
                writeln!(out, "    {}", marked.collect::<Vec<_>>().join(";  "))?;
            }
        }
    }
    if explanation.abridged {
        writeln!(out, "There are more blocked instances than are listed.")?;
    }
    if explanation.deterministic_unknown {
        writeln!(
            out,
            "A short search did not show whether the deterministic model settles it. `--semantics deterministic` does."
        )?;
    }
    explanation.deterministic.map_or(Ok(()), |truth| {
        writeln!(out, "Only the deterministic model settles {}: there it is {truth}, as in every stable model.", explanation.atom)
    })
}

fn fill(truth: Truth) -> &'static str {
    match truth {
        Truth::True => "#c8e6c9",
        Truth::False => "#ffcdd2",
        Truth::Undefined => "#fff9c4",
    }
}

/// Draws an explanation. A goal that leads to no step is a node of its own.
fn draw(out: &mut impl Write, explanation: &Explanation) -> io::Result<()> {
    dot::graph(out, |dot| {
        for step in &explanation.steps {
            for instance in &step.instances {
                for premise in &instance.goals {
                    let (rule, is_negated) =
                        (place(&instance.rule), premise.goal.starts_with("not "));
                    if premise.rests_on.is_empty() {
                        dot.node(&premise.goal, &premise.truth.to_string(), fill(premise.truth))?;
                        dot.edge(&step.atom, &premise.goal, &rule, "solid")?;
                    }
                    let (label, style) = if is_negated {
                        (format!("not, {rule}"), "dashed")
                    } else {
                        (rule, "solid")
                    };
                    premise
                        .rests_on
                        .iter()
                        .try_for_each(|atom| dot.edge(&step.atom, atom, &label, style))?;
                }
            }
        }
        for (step, number) in explanation.steps.iter().zip(0..) {
            let settled = explanation.deterministic.filter(|_| number == 0);
            let settled = settled
                .map_or_else(String::new, |truth| format!("\n{truth} in the deterministic model"));
            dot.node(
                &step.atom,
                &format!("{}: {}{settled}", step.truth, because(step)),
                fill(step.truth),
            )?;
        }
        Ok(())
    })
}

fn write_unsat_core(console: &mut Console, format: Format, clash: Option<Clash>) -> io::Result<()> {
    const NONE: &str = "There is a stable model, so nothing clashes. `--atom` explains an atom.";
    let mut members = Vec::new();
    if let Some(clash) = &clash {
        for (kind, rules) in [("constraint", &clash.constraints), ("odd loop", &clash.loops)] {
            members
                .extend(rules.iter().map(|rule| (kind, format!("{}  {}", place(rule), rule.text))));
        }
        members.extend(clash.facts.iter().map(|fact| ("fact", fact.to_string())));
    }
    match (format, clash) {
        (Format::Json, None) => console.json(&json!({"result": Verdict::Satisfiable})),
        (Format::Json, Some(clash)) => {
            console.json(&json!({"result": Verdict::Unsatisfiable, "clash": clash}))
        }
        (Format::Text, None) => writeln!(console.out(), "{NONE}"),
        (Format::Text, Some(_)) => {
            writeln!(
                console.out(),
                "There is no stable model. These clash, and without any one of them the others do not:"
            )?;
            members
                .iter()
                .try_for_each(|(kind, text)| writeln!(console.out(), "  {kind:10}  {text}"))
        }
        (Format::Dot, None) => {
            dot::graph(console.out(), |dot| dot.node(NONE, "", fill(Truth::True)))
        }
        (Format::Dot, Some(_)) => dot::graph(console.out(), |dot| {
            dot.node("no stable model", "", fill(Truth::False))?;
            members
                .iter()
                .try_for_each(|(kind, text)| dot.edge("no stable model", text, kind, "solid"))
        }),
    }
}
