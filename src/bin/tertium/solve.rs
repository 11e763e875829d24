//! `tertium solve` searches for stable models.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::json;
use tertium::{
    Error, Limit, PartialModel, PartialSearch, Search, StableModel, Statistics, Value, Verdict,
};

use crate::alarm::Phase;
use crate::arguments::{Format, Solve};
use crate::console::{Console, Stop, explained};
use crate::text;

pub fn solve(options: &Solve, console: &mut Console) -> Result<(), Stop> {
    if (options.count || options.brave || options.cautious)
        && options.models.is_some_and(|limit| limit > 0)
    {
        return Err(Stop::BadUsage(
            "`--count`, `--brave` and `--cautious` are about all models, so `-n` can only be 0"
                .into(),
        ));
    }
    let (format, written) = (options.common.format, Arc::<AtomicU64>::default());
    let models = written.clone();
    console.alarm.state().last_words = Some(Box::new(move |limit| {
        Ending { format, models: models.load(Ordering::Relaxed), count: None, statistics: None }
            .stopped(limit)
    }));
    let mut answer = Answer {
        console,
        format,
        models: 0,
        written,
        count: None,
        statistics: Statistics::default(),
    };
    let outcome = answer.search(options);
    let Answer { console, models, count, statistics, .. } = answer;
    let ending = Ending { format, models, count, statistics: options.stats.then_some(statistics) };
    console.alarm.state().last_words = None;
    console.alarm.enter(Phase::Answering);
    match outcome {
        Err(Stop::BadInput(error)) if let Some(limit) = error.limit() => {
            console.report(&Vec::from_iter(
                explained(&error).into_iter().map(tertium::Diagnostic::into_warning),
            ));
            console.out().write_all(ending.stopped(limit).as_bytes())?;
            console.flush().and(Err(Stop::Undecided))
        }
        outcome => Ok(console.out().write_all(ending.text(outcome?, None).as_bytes())?),
    }
}

/// The answer is written while it is found. As JSON it is one object, whose `models` come first.
struct Answer<'a> {
    console: &'a mut Console,
    format: Format,
    /// This many models have been written.
    models: u64,
    /// The alarm's thread reads the number of models from here.
    written: Arc<AtomicU64>,
    /// This is the number of all models, if `--count` asked for it.
    count: Option<String>,
    statistics: Statistics,
}

impl Answer<'_> {
    fn search(&mut self, options: &Solve) -> Result<Verdict, Stop> {
        let (_, mut builder) = options.common.load(self.console)?;
        self.console.warn(&builder.warnings());
        if options.partial {
            let mut search = builder.solve_partial()?;
            self.console.warn(search.warnings());
            let outcome = self.ask_partial(&mut search, options);
            self.statistics = search.statistics();
            return outcome;
        }
        let mut search = builder.solve()?;
        self.console.warn(search.warnings());
        if options.trace {
            search.trace(|line| _ = writeln!(io::stderr(), "{line}"));
        }
        let outcome = self.ask(&mut search, options);
        self.statistics = search.statistics();
        // The process ends here, which frees a large ground program faster than its destructors would.
        std::mem::forget(search);
        outcome
    }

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
                &format!(
                    "model {}{}",
                    self.models + 1,
                    text::cost(&model.cost, &model.decimal_cost)
                ),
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
        lists: [&[Value]; 2],
        as_json: &impl serde::Serialize,
    ) -> io::Result<()> {
        let alarm = self.console.alarm.clone();
        let _whole_model = alarm.state();
        let out = self.console.out();
        if self.format == Format::Json {
            write!(out, "{}", if self.models == 0 { "{\"models\":[" } else { "," })?;
            serde_json::to_writer(&mut *out, as_json)?;
        } else {
            text::brief_model(out, title, lists)?;
        }
        self.models += 1;
        self.written.store(self.models, Ordering::Relaxed);
        out.flush()
    }
}

/// The ending is the part of the answer that follows the models.
struct Ending {
    format: Format,
    models: u64,
    count: Option<String>,
    statistics: Option<Statistics>,
}

impl Ending {
    fn stopped(&self, limit: Limit) -> String {
        self.text(
            if self.models > 0 { Verdict::Satisfiable } else { Verdict::Unknown },
            Some(limit),
        )
    }

    fn text(&self, result: Verdict, stopped: Option<Limit>) -> String {
        if self.format == Format::Json {
            let start = if self.models == 0 { r#"{"models":["# } else { "" };
            let count = self.count.clone().unwrap_or_else(|| self.models.to_string());
            let stopped = stopped.map_or(String::new(), |limit| {
                format!(r#","stopped":{},"proven":false"#, json!(limit))
            });
            let stats = self
                .statistics
                .map_or(String::new(), |stats| format!(r#","stats":{}"#, json!(stats)));
            return format!(
                "{start}],\"result\":\"{result}\",\"count\":{count}{stopped}{stats}}}\n"
            );
        }
        let detail = match (&self.count, stopped) {
            (Some(count), _) => format!(": {count} model{}", if count == "1" { "" } else { "s" }),
            (_, Some(_)) if self.models > 0 => {
                ", but stopped: not proven to be all, or the best".into()
            }
            _ => String::new(),
        };
        let stats = self.statistics.map_or(String::new(), |stats| {
            format!("{} decisions, {} backtracks\n", stats.decisions, stats.backtracks)
        });
        format!("{result}{detail}\n{stats}")
    }
}
