//! `tertium solve`

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::json;
use signal_hook::consts::SIGINT;
use tertium::{
    Diagnostic, Error, PartialModel, PartialSearch, Search, StableModel, Statistics, Value, Verdict,
};

use crate::arguments::{Format, Solve};
use crate::console::{Console, Stop, cost_note};

pub fn solve(options: &Solve, console: &mut Console) -> Result<(), Stop> {
    if (options.count || options.brave || options.cautious)
        && options.models.is_some_and(|limit| limit > 0)
    {
        return Err(Stop::BadUsage(
            "`--count`, `--brave` and `--cautious` are about all models, so `-n` can only be 0"
                .into(),
        ));
    }
    let started = Instant::now();
    let (_, mut builder) = options.common.load(console)?;
    let early = builder.warnings();
    console.report(&early);
    builder.stop_on(stop_flag(
        options.time_limit.map(|limit| limit.saturating_sub(started.elapsed())),
    ));

    let mut answer = Answer {
        console,
        format: options.common.format,
        models: 0,
        count: None,
        statistics: Statistics::default(),
    };
    let outcome = if options.partial {
        builder.solve_partial().map_err(Stop::from).and_then(|mut search| {
            answer.console.report(&search.warnings()[early.len()..]);
            let outcome = answer.ask_partial(&mut search, options);
            answer.statistics = search.statistics();
            outcome
        })
    } else {
        builder.solve().map_err(Stop::from).and_then(|mut search| {
            answer.console.report(&search.warnings()[early.len()..]);
            if options.trace {
                search.trace(|line| _ = writeln!(io::stderr(), "{line}"));
            }
            let outcome = answer.ask(&mut search, options);
            answer.statistics = search.statistics();
            // The process ends here, which frees a large ground program faster than its destructors would.
            std::mem::forget(search);
            outcome
        })
    };
    match outcome {
        Err(Stop::BadInput(error)) if error.is_stopped() => {
            let is_late = options.time_limit.is_some_and(|limit| started.elapsed() >= limit);
            answer.stopped(&error, if is_late { "time-limit" } else { "interrupt" }, options.stats)
        }
        outcome => Ok(answer.finish(outcome?, None, options.stats)?),
    }
}

/// A flag that Ctrl-C or the time limit sets. A second Ctrl-C ends the process at once.
fn stop_flag(limit: Option<Duration>) -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    // Where no handler can be set, Ctrl-C ends the process as it does any other.
    let _ = signal_hook::flag::register_conditional_shutdown(SIGINT, 3, flag.clone())
        .and_then(|_| signal_hook::flag::register(SIGINT, flag.clone()));
    if let Some(limit) = limit {
        let flag = flag.clone();
        std::thread::spawn(move || {
            std::thread::sleep(limit);
            flag.store(true, Ordering::Relaxed);
        });
    }
    flag
}

/// The answer, written as it is found. As JSON it is one object, whose `models` come first.
struct Answer<'a> {
    console: &'a mut Console,
    format: Format,
    /// How many models were written, and how many there are if that was asked.
    models: u64,
    count: Option<String>,
    statistics: Statistics,
}

impl Answer<'_> {
    fn ask(&mut self, search: &mut Search, options: &Solve) -> Result<Verdict, Stop> {
        let mut any = false;
        let mut proven = false;
        if options.count {
            let count = search.count()?;
            (any, self.count) = (count.to_u64() != Some(0), Some(count.to_string()));
        } else if options.brave || options.cautious {
            if let Some(atoms) = if options.brave { search.brave()? } else { search.cautious()? } {
                self.model(
                    if options.brave { "in some model" } else { "in every model" },
                    [&atoms, &[]],
                    &json!({"true": atoms}),
                )?;
            }
        } else if search.optimizes() {
            proven = self.list(search.improving_models(), options.models.unwrap_or(0))?;
        } else {
            self.list(search.models(), options.models.unwrap_or(1))?;
        }
        Ok(match (any || self.models > 0, proven) {
            (false, _) => Verdict::Unsatisfiable,
            (true, false) => Verdict::Satisfiable,
            (true, true) => Verdict::Optimum,
        })
    }

    fn ask_partial(
        &mut self,
        search: &mut PartialSearch,
        options: &Solve,
    ) -> Result<Verdict, Stop> {
        let mut write = |title: &str, model: PartialModel| {
            self.model(title, [&model.atoms, &model.undefined], &model)
        };
        if options.count {
            self.count = Some(search.count()?.to_string());
        } else if options.brave {
            search.brave()?.map_or(Ok(()), |model| write("in some model", model))?;
        } else if options.cautious {
            search.cautious()?.map_or(Ok(()), |model| write("in every model", model))?;
        } else {
            let limit = options.models.map_or(1, |limit| if limit == 0 { u64::MAX } else { limit });
            for (number, model) in (1..=limit).zip(search.models()) {
                write(&format!("model {number}"), model?)?;
            }
        }
        let any = self.models > 0 || self.count.as_ref().is_some_and(|count| count != "0");
        Ok(if any { Verdict::Satisfiable } else { Verdict::Unsatisfiable })
    }

    /// Writes up to `limit` models, and says whether it came to their end.
    fn list(
        &mut self,
        models: impl Iterator<Item = Result<StableModel, Error>>,
        limit: u64,
    ) -> Result<bool, Stop> {
        for model in models {
            let model = model?;
            self.model(
                &format!("model {}{}", self.models + 1, cost_note(&model.cost)),
                [&model.atoms, &[]],
                &model,
            )?;
            if self.models == limit {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn model(
        &mut self,
        title: &str,
        [atoms, undefined]: [&[Value]; 2],
        as_json: &impl serde::Serialize,
    ) -> io::Result<()> {
        let out = self.console.out();
        if self.format == Format::Json {
            write!(out, "{}", if self.models == 0 { "{\"models\":[" } else { "," })?;
            serde_json::to_writer(&mut *out, as_json)?;
        } else {
            write!(out, "{title}:")?;
            atoms.iter().try_for_each(|atom| write!(out, " {atom}"))?;
            write!(out, "{}", if undefined.is_empty() { "" } else { "\n  undefined:" })?;
            undefined.iter().try_for_each(|atom| write!(out, " {atom}"))?;
            writeln!(out)?;
        }
        self.models += 1;
        out.flush()
    }

    fn stopped(&mut self, error: &Error, reason: &str, stats: bool) -> Result<(), Stop> {
        let cause = if reason == "interrupt" { "by Ctrl-C" } else { "at the time limit" };
        let message =
            error.diagnostics()[0].message().replacen("stopped", &format!("stopped {cause}"), 1);
        self.console.report(&[Diagnostic::warning(message)]);
        self.finish(
            if self.models > 0 { Verdict::Satisfiable } else { Verdict::Unknown },
            Some(reason),
            stats,
        )?;
        self.console.flush().and(Err(Stop::Undecided))
    }

    fn finish(&mut self, result: Verdict, stopped: Option<&str>, stats: bool) -> io::Result<()> {
        let (out, Statistics { decisions, backtracks, .. }) = (self.console.out(), self.statistics);
        if self.format == Format::Json {
            let count = self.count.take().unwrap_or_else(|| self.models.to_string());
            write!(
                out,
                r#"{}],"result":"{result}","count":{count}"#,
                if self.models == 0 { "{\"models\":[" } else { "" }
            )?;
            stopped
                .iter()
                .try_for_each(|reason| write!(out, r#","stopped":"{reason}","proven":false"#))?;
            if stats {
                write!(out, r#","stats":{}"#, json!(self.statistics))?;
            }
            return writeln!(out, "}}");
        }
        match (&self.count, stopped) {
            (Some(count), _) => {
                writeln!(out, "{result}: {count} model{}", if count == "1" { "" } else { "s" })?
            }
            (_, Some(_)) if self.models > 0 => {
                writeln!(out, "{result}, but stopped: not proven to be all, or the best")?
            }
            _ => writeln!(out, "{result}")?,
        }
        if stats {
            writeln!(out, "{decisions} decisions, {backtracks} backtracks")?;
        }
        Ok(())
    }
}
