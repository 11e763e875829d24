//! This is the `tertium` command. It reaches the engine only through the library's API.

mod alarm;
mod arguments;
mod check;
mod compare;
mod console;
mod dot;
mod explain;
mod find;
mod input;
mod load;
mod meaning;
mod pages;
mod profile;
mod propagate;
mod prove;
mod run;
mod solve;
mod text;
mod watch;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::alarm::{Alarm, Phase};
use crate::arguments::{Arguments, Command, Common};
use crate::console::{Console, Stop};
use crate::pages::SmallPages;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let pages = SmallPages::start();
    let command = Arguments::parse().command;
    let pages = pages.and_then(|pages| pages.for_command(&command));
    let mut console = Console::new(Alarm::set(command.time_limit(), command.memory_limit(), pages));
    let outcome = command.check_flags().and_then(|()| match command {
        _ if let Some(common @ Common { hosts: Some(hosts), process: Some(process @ 1..), .. }) =
            command.common() =>
        {
            Ok(common.serve(hosts, *process, &console)?)
        }
        Command::Run(options) => run::run(&options, &mut console),
        Command::Solve(options) => solve::solve(&options, &mut console),
        Command::Watch(options) => watch::watch(&options, &mut console),
        Command::Check(options) => check::check(&options, &mut console),
        Command::Compare(options) => compare::compare(&options, &mut console),
        Command::Explain(options) => explain::explain(&options, &mut console),
        Command::Propagate(options) => propagate::propagate(&options, &mut console),
        Command::Find(options) => find::find(&options, &mut console),
        Command::Prove(options) => prove::prove(&options, &mut console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "tertium", &mut script);
            Ok(console.out().write_all(&script)?)
        }
    });
    console.alarm.enter(Phase::Answering);
    // If the cluster was never used, dropping it here lets the other processes end.
    console.alarm.state().cluster = None;
    match outcome.and_then(|()| console.flush()) {
        Ok(()) | Err(Stop::Unread) => ExitCode::SUCCESS,
        Err(Stop::Reported) => ExitCode::from(1),
        Err(Stop::Undecided) => ExitCode::from(3),
        Err(Stop::BadInput(error)) => {
            console.report(&console::explained(&error));
            ExitCode::from(if error.is_stopped() { 3 } else { 1 })
        }
        Err(Stop::BadUsage(message)) => {
            console.report(&[tertium::Diagnostic::error(message)]);
            ExitCode::from(2)
        }
    }
}
