//! These tests run the `tertium` command as a user runs it.

mod best;
mod check;
mod cluster;
mod data_lints;
mod declared;
mod diagnostics;
mod documents;
mod examples;
mod explain;
mod export;
mod find;
mod invoices;
mod limits;
#[cfg(target_os = "linux")]
mod memory;
mod misreads;
mod numeric_columns;
#[cfg(feature = "parquet")]
mod parquet;
mod propagate;
mod prove;
mod recursive_aggregates;
mod run;
mod solve;
mod solver;
mod sqlite;
mod store;
mod table_forms;
mod tables;
mod values;
mod watch;
mod work;
#[cfg(feature = "xlsx")]
mod workbooks;

use std::io::{BufRead, BufReader, Lines, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use serde_json::Value as Json;

struct Outcome {
    status: i32,
    out: String,
    err: String,
}

impl Outcome {
    /// Reads each line of standard output as JSON.
    fn lines(&self) -> Vec<Json> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Reads the one JSON answer of a command that succeeded.
    fn json(&self) -> Json {
        assert_eq!(self.status, 0, "{}", self.err);
        serde_json::from_str(&self.out).unwrap()
    }

    #[track_caller]
    fn assert_fails(&self, status: i32, parts: &[&str]) {
        assert_eq!((self.status, &*self.out), (status, ""), "{}", self.err);
        parts
            .iter()
            .for_each(|part| assert!(self.err.contains(part), "no {part:?} in:\n{}", self.err));
    }
}

/// Prepares the command to run in a folder. The arguments are split at spaces.
fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tertium"));
    command.current_dir(folder).args(arguments.split(' '));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn tertium(folder: &Path, arguments: &str, input: impl AsRef<[u8]>) -> Outcome {
    let mut child = command(folder, arguments).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref().to_vec());
    // A command that fails early does not read its input.
    std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// Commands run in such a temporary folder.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    fn read(&self, name: &str) -> Option<String> {
        std::fs::read_to_string(self.0.path().join(name)).ok()
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    /// Lists the names of the files in the folder, in order.
    fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names =
            Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
        names.sort();
        names
    }

    fn run(&self, arguments: &str) -> Outcome {
        self.pipe(arguments, "")
    }

    fn pipe(&self, arguments: &str, input: impl AsRef<[u8]>) -> Outcome {
        tertium(self.0.path(), arguments, input)
    }
}

/// A dialogue is a `watch` that is asked one thing at a time, and answers in JSON.
struct Dialogue {
    child: Child,
    input: ChildStdin,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Dialogue {
    fn start(folder: &Folder, arguments: &str) -> Dialogue {
        Dialogue::of(command(folder.0.path(), arguments))
    }

    fn of(mut command: Command) -> Dialogue {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Dialogue {
            input: child.stdin.take().unwrap(),
            lines: BufReader::new(child.stdout.take().unwrap()).lines(),
            child,
        }
    }

    fn answer(&mut self) -> Json {
        serde_json::from_str(&self.lines.next().unwrap().unwrap()).unwrap()
    }

    fn ask(&mut self, request: &str) -> Json {
        writeln!(self.input, "{request}").unwrap();
        self.answer()
    }

    /// Ends the input of the command, and gives its exit status.
    fn end(mut self) -> Option<i32> {
        drop(self.input);
        self.child.wait().unwrap().code()
    }
}

/// Runs a command on a program in the file `p.lp`.
fn on(program: &str, arguments: &str) -> Outcome {
    Folder::with(&[("p.lp", program)]).run(arguments)
}

const GAME: &str = "wins(X) :- move(X, Y), not wins(Y).\n";
