//! The command line.

use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};
use tertium::Limits;

use crate::console::Stop;
use crate::meaning::Meaning;

/// An incremental Datalog engine for rules with unrestricted negation.
#[derive(Parser)]
#[command(
    name = "tertium",
    version,
    after_help = "Example:\n  echo 'p :- not q. q :- not p.' | tertium solve - -n 0"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print the well-founded model: what is true, and what is undefined
    #[command(after_help = "Example:\n  tertium run examples/game/game.lp -q 'wins(X)'")]
    Run(Run),
    /// Find stable models: one, several, all, or an optimal one
    #[command(after_help = "Example:\n  tertium solve examples/queens/queens.lp -c n=10 -n 3")]
    Solve(Solve),
    /// Keep the model current while standard input adds and removes facts
    #[command(after_help = WATCH_HELP)]
    Watch(Watch),
    /// Say whether a program is well formed, and of which class
    #[command(
        after_help = "Example:\n  tertium check examples/reachability/reachability.lp -F examples/reachability"
    )]
    Check(Check),
    /// Show each atom under the well-founded, the deterministic and the stable semantics
    #[command(after_help = "Example:\n  tertium compare examples/game/draws.lp")]
    Compare(Common),
    /// Say why an atom is true, false or undefined, or why there is no stable model
    #[command(after_help = "Example:\n  tertium explain examples/game/game.lp --atom 'wins(a)'")]
    Explain(Explain),
    /// Say what follows for the open predicates from the sentences and the choices so far
    #[command(after_help = "Example:\n  tertium propagate examples/courses/courses.lp")]
    Propagate(Propagate),
    /// Find facts of the open predicates that would make a goal true. Needs Z3
    #[command(
        after_help = "Example:\n  tertium find examples/access/hole.lp --goal 'reads(U, payroll), clearance(U, 0)'"
    )]
    Find(Find),
    /// Answer the `?-` queries of a pure Prolog program over all integers. Needs Z3
    #[command(after_help = "Example:\n  tertium prove examples/prolog/routes.pl --invariant")]
    Prove(Prove),
    /// Print a script with which a shell completes these commands and their flags
    #[command(after_help = "Example:\n  tertium completions bash > tertium.bash")]
    Completions {
        #[arg(value_enum)]
        shell: clap_complete::Shell,
    },
}

const COMMON: &str = "Options of every command";

const WATCH_HELP: &str = "\
Input:
  +move(a, b).     add a fact
  -move(a, b).     remove one
  begin.           make the changes up to `commit.` one transaction; `rollback.` drops them
  ?- wins(X).      list the atoms that match
  why wins(a).     say why an atom has its truth
  {\"insert\": \"move\", \"row\": [\"a\", \"b\"]}
                   a change as JSON; also \"delete\", or an array of them as one transaction

Example:
  echo '+move(c, d).' | tertium watch examples/game/game.lp --changes-only";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OutputFormat {
    Csv,
    Parquet,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub common: Common,
    /// Give only the atoms that match, such as 'wins(X)', shown or not; may be repeated
    #[arg(short, long = "query", value_name = "ATOM", allow_hyphen_values = true)]
    pub queries: Vec<String>,
    /// Print how many atoms each predicate has, and not the atoms
    #[arg(long)]
    pub count: bool,
    /// Write the atoms to DIR/<name>.csv and DIR/<name>.undefined.csv
    #[arg(short = 'D', long = "output-dir", value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Write the files of -D in this format
    #[arg(long, value_enum, value_name = "FORMAT", requires = "output")]
    pub output_format: Option<OutputFormat>,
    /// Start each CSV file of -D with the names of its columns
    #[arg(long, requires = "output")]
    pub output_header: bool,
    /// Print the time, the rows and the memory of each rule on standard error
    #[arg(long)]
    pub profile: bool,
    #[command(flatten)]
    pub semantics: Meaning,
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub common: Common,
    /// Stop after N models; 0 is no limit [default: 1, or with costs as many as lead to the optimum]
    #[arg(short = 'n', long, value_name = "N")]
    pub models: Option<u64>,
    /// Count all models, and print none
    #[arg(long, group = "question")]
    pub count: bool,
    /// Print the atoms that are in some model
    #[arg(long, group = "question")]
    pub brave: bool,
    /// Print the atoms that are in all models
    #[arg(long, group = "question")]
    pub cautious: bool,
    /// Say how many decisions and backtracks it took
    #[arg(long)]
    pub stats: bool,
    /// Narrate each assumption and each conflict on standard error
    #[arg(long)]
    pub trace: bool,
    /// Find maximal partial stable models, which may leave atoms undefined
    #[arg(long, conflicts_with = "trace")]
    pub partial: bool,
}

#[derive(Args)]
pub struct Propagate {
    #[command(flatten)]
    pub common: Common,
    /// Give the certain and the possible atoms that match, such as 'selected(X)'; may be repeated
    #[arg(short, long = "query", value_name = "ATOM", allow_hyphen_values = true)]
    pub queries: Vec<String>,
    /// Find all that follows, by a search
    #[arg(long)]
    pub complete: bool,
    /// Print the Datalog that does the work, for `tertium run`
    #[arg(long, conflicts_with_all = ["complete", "queries"])]
    pub emit_rules: bool,
    /// Print queries for what is certain after N rounds, on any data
    #[arg(long, value_name = "N", conflicts_with_all = ["complete", "queries", "emit_rules"])]
    #[arg(value_parser = clap::value_parser!(u16).range(0..=1000))]
    pub symbolic: Option<u16>,
}

#[derive(Args)]
pub struct Find {
    #[command(flatten)]
    pub common: Common,
    /// What is to be true: the body of a rule
    #[arg(long, value_name = "BODY", allow_hyphen_values = true)]
    pub goal: String,
    /// Add at most N facts to this open predicate; may be repeated
    #[arg(long = "size", value_name = "NAME/ARITY=N", value_parser = size)]
    pub sizes: Vec<(String, usize)>,
    /// Stop after N answers, which differ by more than a renaming; 0 is no limit
    #[arg(short = 'n', long = "models", value_name = "N", default_value_t = 1)]
    pub answers: usize,
    /// Unroll a recursion that does not end to N rounds
    #[arg(long, value_name = "N", default_value_t = 64)]
    pub depth: usize,
    #[command(flatten)]
    pub solver: Solver,
}

#[derive(Args)]
pub struct Prove {
    #[command(flatten)]
    pub common: Common,
    /// With each `no`, show the invariant that proves it
    #[arg(long)]
    pub invariant: bool,
    /// Print the queries as SMT-LIB in the logic HORN, and do not solve them
    #[arg(long, conflicts_with = "invariant")]
    pub emit_smt: bool,
    #[command(flatten)]
    pub solver: Solver,
}

#[derive(Args)]
pub struct Solver {
    /// The Z3 program
    #[arg(long, value_name = "FILE", default_value = "z3")]
    pub solver: PathBuf,
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    pub common: Common,
    /// The atom, such as 'wins(a)'. Without one: why there is no stable model
    #[arg(long, allow_hyphen_values = true)]
    pub atom: Option<String>,
    #[command(flatten)]
    pub semantics: Meaning,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub common: Common,
    /// Print the program and its tables for clingo, with negation in place of choice goals
    #[arg(long)]
    pub stable_version: bool,
    /// Print how `run` would compute each stratum, and in which order it would join the goals of each rule
    #[arg(long, conflicts_with = "stable_version")]
    pub plan: bool,
}

#[derive(Args)]
pub struct Watch {
    #[command(flatten)]
    pub common: Common,
    /// Keep and report only the atoms that match, such as 'wins(X)', shown or not; may be repeated
    #[arg(short, long = "query", value_name = "ATOM", allow_hyphen_values = true)]
    pub queries: Vec<String>,
    /// Do not list the first state
    #[arg(long)]
    pub changes_only: bool,
    /// When the input ends, print the time, the rows and the memory of each rule on standard error
    #[arg(long)]
    pub profile: bool,
    #[command(flatten)]
    pub semantics: Meaning,
}

#[derive(Args)]
pub struct Common {
    /// Program files; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Load DIR/<name>.facts, .tsv, .csv or .jsonl, gzipped or not, or else .parquet or .xlsx, for each predicate that has one. DIR may be a SQLite file or a workbook
    #[arg(help_heading = COMMON, short = 'F', long = "fact-dir", value_name = "DIR")]
    pub folders: Vec<PathBuf>,
    /// Load one table: any of those, JSON, an edge list, Matrix Market, `-` for standard input, or a table of a SQLite file or a workbook, as FILE:TABLE
    #[arg(help_heading = COMMON, short = 'f', long = "table", value_name = "NAME=FILE", value_parser = assignment, allow_hyphen_values = true)]
    pub tables: Vec<(String, String)>,
    /// Skip the first row of CSV and TSV tables, and of sheets
    #[arg(help_heading = COMMON, long, conflicts_with = "no_header")]
    pub header: bool,
    /// Read the first row of CSV and TSV tables, and of sheets, as a fact, even if it looks like a header
    #[arg(help_heading = COMMON, long)]
    pub no_header: bool,
    /// Read 1,234 in a table as a fraction, and 1.234 as a number of thousands
    #[arg(help_heading = COMMON, long, conflicts_with = "decimal_point")]
    pub decimal_comma: bool,
    /// Read 1.234 in a table as a fraction, and 1,234 as a number of thousands
    #[arg(help_heading = COMMON, long)]
    pub decimal_point: bool,
    /// Set a constant
    #[arg(help_heading = COMMON, short = 'c', long = "const", value_name = "NAME=TERM", value_parser = assignment)]
    pub constants: Vec<(String, String)>,
    /// Start from the facts and witnesses in this store. `watch` makes it if need be, and keeps its state there
    #[arg(help_heading = COMMON, long, value_name = "FILE")]
    pub store: Option<PathBuf>,
    /// Let each table that is given take the place of the stored facts of its predicate
    #[arg(help_heading = COMMON, long, requires = "store")]
    pub replace: bool,
    /// Stop after this long. Under `watch`, a transaction that takes longer is undone [default: none; 60 for `find` and `prove`]
    #[arg(help_heading = COMMON, long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// Stop once the program has given more atoms. Under `watch`, a transaction that adds more is undone
    #[arg(help_heading = COMMON, long, value_name = "N")]
    pub max_atoms: Option<u64>,
    /// Stop once the process holds more memory, such as 500M or 4G. Under `watch`, the transaction is undone [default: a share of what the process can get]
    #[arg(help_heading = COMMON, long, value_name = "SIZE", value_parser = bytes)]
    pub max_memory: Option<u64>,
    /// Threads for reading tables and for single runs [default: chosen from the cores and the size of the input]
    #[arg(help_heading = COMMON, short = 'j', long, value_name = "N")]
    pub workers: Option<NonZero<usize>>,
    /// The form of the answer. Messages always go to standard error
    #[arg(help_heading = COMMON, long, value_enum, default_value_t = Format::Text)]
    pub format: Format,
    /// Run as one process of a cluster. FILE has a `host:port` for each
    #[arg(help_heading = COMMON, long, value_name = "FILE", requires = "process")]
    pub hosts: Option<PathBuf>,
    /// Which of the hosts this is, from 0. Process 0 reads the input and prints, and its flags decide
    #[arg(help_heading = COMMON, long, value_name = "I", requires = "hosts")]
    pub process: Option<usize>,
    /// Have the processes of the cluster prove to each other that they have the secret in FILE
    #[arg(help_heading = COMMON, long, value_name = "FILE", requires = "hosts")]
    pub secret_file: Option<PathBuf>,
    /// Have this process of the cluster read the tables of its own `-F` and `-f`, as its share of the facts. Process 0 always does
    #[arg(help_heading = COMMON, long, requires = "hosts", conflicts_with = "store")]
    pub share: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    /// For `check` and `explain`: a graph for Graphviz
    Dot,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it has no `=`")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

fn size(text: &str) -> Result<(String, usize), &'static str> {
    let (name, size) = assignment(text)?;
    Ok((name, size.trim().parse().map_err(|_| "it has no number of facts after `=`")?))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("it is no number of seconds")
}

/// Reads a size such as `4096`, `500M`, `1.5G` or `2GiB`. Every unit is a power of 1024.
fn bytes(text: &str) -> Result<u64, &'static str> {
    if !cfg!(target_os = "linux") {
        return Err("memory can be limited only on Linux");
    }
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = match unit.to_ascii_uppercase().as_str() {
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 1,
        "M" | "MB" | "MIB" => 2,
        "G" | "GB" | "GIB" => 3,
        "T" | "TB" | "TIB" => 4,
        _ => return Err("it is no size such as 500M or 4G"),
    };
    let bytes = number.trim().parse().map(|number: f64| (number * 1024f64.powi(power)) as u64);
    bytes.ok().filter(|&bytes| bytes > 0).ok_or("it is no size such as 500M or 4G")
}

impl Command {
    pub fn common(&self) -> Option<&Common> {
        match self {
            Command::Run(Run { common, .. })
            | Command::Watch(Watch { common, .. })
            | Command::Solve(Solve { common, .. })
            | Command::Check(Check { common, .. })
            | Command::Explain(Explain { common, .. })
            | Command::Propagate(Propagate { common, .. })
            | Command::Find(Find { common, .. })
            | Command::Prove(Prove { common, .. })
            | Command::Compare(common) => Some(common),
            Command::Completions { .. } => None,
        }
    }

    /// The questions for a solver are undecidable, so they always have one.
    pub fn time_limit(&self) -> Option<Duration> {
        let default =
            matches!(self, Command::Find(_) | Command::Prove(_)).then_some(Duration::from_secs(60));
        self.common()?.time_limit.or(default)
    }

    /// Returns limits that have only the limit on memory. By default, a command that ends at its limit may come close to
    /// what the process can get, but `watch` needs room to undo a transaction and go on.
    pub fn memory_limit(&self) -> Limits {
        match self.common().and_then(|common| common.max_memory) {
            Some(bytes) => Limits::new().memory(bytes),
            None if matches!(self, Command::Watch(_)) => Limits::new().memory_share(0.5),
            None => Limits::new().memory_share(0.8),
        }
    }

    /// Refuses those of the common flags that mean nothing to this command.
    pub fn check_flags(&self) -> Result<(), Stop> {
        let draws = matches!(self, Command::Check(_) | Command::Explain(_));
        if !draws && self.common().is_some_and(|common| common.format == Format::Dot) {
            return Err(Stop::BadUsage("only `check` and `explain` have `--format dot`".into()));
        }
        if matches!(self, Command::Check(Check { common: Common { hosts: Some(_), .. }, .. })) {
            return Err(Stop::BadUsage(
                "`check` computes nothing, so it has no use for `--hosts`".into(),
            ));
        }
        if matches!(
            self,
            Command::Check(Check { plan: true, common: Common { format: Format::Dot, .. }, .. })
        ) {
            return Err(Stop::BadUsage("`--plan` has no `--format dot`".into()));
        }
        if let Some(common) = self.common() {
            let tables = common.tables.iter().filter(|(_, file)| file == "-").count();
            if tables > 0 && matches!(self, Command::Watch(_)) {
                return Err(Stop::BadUsage(
                    "`watch` reads changes from standard input, so a table cannot be `-`".into(),
                ));
            }
            if tables + usize::from(common.reads_standard_input()) > 1 {
                return Err(Stop::BadUsage(
                    "standard input can hold only one table or program, but `-` is given twice"
                        .into(),
                ));
            }
        }
        if let Command::Prove(Prove { common, .. }) = self {
            let flags = [
                ("-c", !common.constants.is_empty()),
                ("--hosts", common.hosts.is_some()),
                ("--max-atoms", common.max_atoms.is_some()),
            ];
            if let Some((flag, _)) = flags.into_iter().find(|(_, is_given)| *is_given) {
                return Err(Stop::BadUsage(format!(
                    "`prove` grounds nothing, so it has no use for `{flag}`"
                )));
            }
        }
        Ok(())
    }
}
