//! `tertium watch` keeps a model current while standard input changes the facts.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::Ordering;

use serde::{Serialize, Serializer};
use serde_json::json;
use tertium::internal::{Answer, Session, serialize_costs, violations};
use tertium::{
    Cluster, Commit, Contradiction, Decimal, Diagnostic, Engine, Error, ErrorKind, Model, Truth,
    Value, Verdict,
};

use crate::alarm::Phase;
use crate::arguments::{Format, Watch};
use crate::console::{Console, Stop, explained};
use crate::input::{Input, Line};
use crate::{profile, text};

const GREETING: &str = "Add a fact with `+p(a).`, remove one with `-p(a).`, ask with `?- p(X).` or `why p(a).`, leave with Ctrl-D.";

pub fn watch(options: &Watch, console: &mut Console) -> Result<(), Stop> {
    if options.common.reads_standard_input() {
        return Err(Stop::BadUsage(
            "`watch` reads changes from standard input, so the program cannot be `-`".into(),
        ));
    }
    let (_, mut builder) =
        options.common.load_with(console, |builder, path| builder.store(path))?;
    options.semantics.apply(&mut builder)?;
    builder.profile(options.profile);
    let engine = if options.queries.is_empty() {
        builder.open()?
    } else {
        builder.open_queries(&options.queries)?
    };
    let limits = options.common.limits(options.common.time_limit, &console.alarm);
    console.alarm.enter(Phase::Answering);
    console.report(engine.warnings());
    let format = options.common.format;
    write_first(console, format, &engine, options.changes_only)?;
    console.flush()?;

    let unreadable =
        |error| Error::from(Diagnostic::error(format!("cannot read standard input: {error}")));
    let alarm = console.alarm.clone();
    // A prompt has the terminal in a state in which the process must not end.
    let may_end = !io::stdin().is_terminal();
    alarm.state().is_idle = may_end;
    let (mut input, mut session) =
        (Input::open().map_err(unreadable)?, Session::new(engine, limits));
    let (is_prompt, interrupt) = (input.is_prompt(), console.alarm.interrupt.clone());
    if is_prompt {
        console.alarm.enter(Phase::Sheltered);
        let _ = writeln!(io::stderr(), "{GREETING}");
    }
    let (mut was_bad, mut was_stopped) = (false, false);
    let mut reply = |answer: Answer| {
        match &answer {
            Answer::Refused(_) | Answer::BadQuery(_)
                if let Some(failure) =
                    alarm.state().cluster.as_ref().and_then(Cluster::failure) =>
            {
                return Err(failure.into());
            }
            Answer::Refused(error) | Answer::BadQuery(error) if error.is_stopped() => {
                was_stopped = true
            }
            Answer::Refused(_) | Answer::BadQuery(_) => was_bad = true,
            Answer::Committed(commit) => console.report(&commit.warnings),
            Answer::Found { model, .. } => console.report(model.warnings()),
            Answer::Remark(remark) => console.report(std::slice::from_ref(remark)),
            _ => {}
        }
        if format == Format::Json {
            write_json(console, &answer)?
        } else {
            write_text(console, &answer)?
        };
        console.flush()?;
        // At the prompt, Ctrl-C stops one transaction. Anywhere else it ends the command.
        if interrupt.swap(false, Ordering::Relaxed) && !is_prompt {
            Err(Stop::Undecided)
        } else {
            Ok(())
        }
    };
    loop {
        alarm.state().is_idle = may_end;
        let line = input.line(session.prompt()).map_err(unreadable)?;
        alarm.state().is_idle = false;
        match line {
            Line::Read(line) => session.line(line, &mut reply)?,
            Line::Cancelled => session.cancel(&mut reply)?,
            Line::End => break session.end(&mut reply)?,
        }
    }
    if options.profile {
        profile::report(&session.engine().profile(), format);
    }
    match (was_bad, was_stopped || interrupt.load(Ordering::Relaxed)) {
        (true, _) => Err(Stop::Reported),
        (_, true) => Err(Stop::Undecided),
        _ => Ok(()),
    }
}

/// Writes the first answer, which leads from "all false" to the first state. It may be huge, and is never held whole.
fn write_first(
    console: &mut Console,
    format: Format,
    engine: &Engine,
    changes_only: bool,
) -> Result<(), Stop> {
    #[derive(Serialize)]
    struct First<'a> {
        tx: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        result: Option<Verdict>,
        #[serde(skip_serializing_if = "<[i128]>::is_empty")]
        cost: &'a [i128],
        #[serde(rename = "cost", skip_serializing_if = "<[Decimal]>::is_empty")]
        #[serde(serialize_with = "serialize_costs")]
        decimal_cost: &'a [Decimal],
        #[serde(serialize_with = "changes")]
        changes: Option<&'a Model>,
        #[serde(skip_serializing_if = "<[String]>::is_empty")]
        violated: &'a [String],
        #[serde(skip_serializing_if = "Option::is_none")]
        contradiction: Option<&'a Contradiction>,
    }

    #[derive(Serialize)]
    struct Rise {
        atom: Value,
        from: Truth,
        to: Truth,
    }

    fn changes<S: Serializer>(model: &Option<&Model>, serializer: S) -> Result<S::Ok, S::Error> {
        let atoms = model.iter().flat_map(|model| model.atoms());
        serializer.collect_seq(atoms.map(|(atom, to)| Rise { atom, from: Truth::False, to }))
    }

    let model = if changes_only { violations(engine)? } else { engine.model()? };
    let (result, cost, decimal_cost) = (engine.verdict(), engine.cost(), engine.decimal_cost());
    let listed = (!changes_only).then_some(&model);
    if format == Format::Json {
        return Ok(console.json(&First {
            tx: engine.tx(),
            result,
            cost: &cost,
            decimal_cost: &decimal_cost,
            changes: listed,
            violated: model.violated(),
            contradiction: engine.contradiction(),
        })?);
    }
    let out = console.out();
    writeln!(out, "tx {}{}", engine.tx(), verdict_note(result, &cost, &decimal_cost))?;
    engine.contradiction().map_or(Ok(()), |why| text::contradiction(out, why))?;
    listed
        .iter()
        .flat_map(|model| model.atoms())
        .try_for_each(|(atom, to)| write_change(out, &atom, Truth::False, to))?;
    Ok(model.violated().iter().try_for_each(|instance| writeln!(out, "  violated {instance}"))?)
}

fn verdict_note(result: Option<Verdict>, cost: &[i128], decimal_cost: &[Decimal]) -> String {
    result
        .map_or_else(String::new, |result| format!(": {result}{}", text::cost(cost, decimal_cost)))
}

fn write_json(console: &mut Console, answer: &Answer) -> io::Result<()> {
    #[derive(Serialize)]
    struct Found<'a> {
        query: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        result: Option<Verdict>,
        #[serde(rename = "true")]
        certain: Vec<Value>,
        undefined: Vec<Value>,
    }

    match answer {
        Answer::Remark(_) => Ok(()),
        Answer::Committed(commit) => console.json(commit),
        Answer::Explained(explanation) => console.json(explanation),
        Answer::RolledBack => console.json(&json!({"rollback": true})),
        Answer::Found { query, model, result } => console.json(&Found {
            query,
            result: *result,
            certain: model.true_atoms().collect(),
            undefined: model.undefined_atoms().collect(),
        }),
        Answer::Refused(error) | Answer::BadQuery(error) => {
            let summaries: Vec<String> = explained(error).iter().map(Diagnostic::summary).collect();
            let mut line = json!({"error": summaries.join("\n")});
            error.limit().into_iter().for_each(|limit| line["stopped"] = json!(limit));
            if error.kind() == ErrorKind::InDoubt {
                line["outcome"] = json!("unknown");
            }
            console.json(&line)
        }
    }
}

fn write_text(console: &mut Console, answer: &Answer) -> io::Result<()> {
    match answer {
        Answer::Remark(_) => Ok(()),
        Answer::Committed(commit) => write_commit(console.out(), commit),
        Answer::Explained(explanation) => crate::explain::write_text(console.out(), explanation),
        Answer::RolledBack => writeln!(console.out(), "rolled back"),
        Answer::Found { result: Some(Verdict::Unsatisfiable), .. } => {
            writeln!(console.out(), "there is no stable model")
        }
        Answer::Found { result: Some(Verdict::Inconsistent), .. } => {
            writeln!(console.out(), "there is no model")
        }
        Answer::Found { query, model, .. } => match model.atoms().next() {
            Some(_) => text::model(console.out(), model),
            None => text::atoms(console.out(), Truth::False, [query]),
        },
        Answer::Refused(error) => {
            console.report(&explained(error));
            match error.kind() {
                ErrorKind::InDoubt => writeln!(console.out(), "unknown: it may be in the store"),
                _ => writeln!(console.out(), "refused: nothing changed"),
            }
        }
        Answer::BadQuery(error) => {
            console.report(error.diagnostics());
            writeln!(console.out(), "refused: no answer")
        }
    }
}

fn write_commit(out: &mut impl Write, commit: &Commit) -> io::Result<()> {
    let is_quiet =
        commit.changes.is_empty() && commit.violated.is_empty() && commit.restored.is_empty();
    let note = verdict_note(commit.result, &commit.cost, &commit.decimal_cost);
    writeln!(
        out,
        "tx {}{}",
        commit.tx,
        if is_quiet && note.is_empty() { ": no change" } else { &note }
    )?;
    commit.contradiction.as_ref().map_or(Ok(()), |why| text::contradiction(out, why))?;
    commit
        .changes
        .iter()
        .try_for_each(|change| write_change(out, &change.atom, change.from, change.to))?;
    commit.violated.iter().try_for_each(|instance| writeln!(out, "  violated {instance}"))?;
    commit.restored.iter().try_for_each(|instance| writeln!(out, "  restored {instance}"))
}

fn write_change(out: &mut impl Write, atom: &Value, from: Truth, to: Truth) -> io::Result<()> {
    writeln!(out, "  {atom}: {from} -> {to}")
}
