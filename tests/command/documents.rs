//! A shell runs every command that the README, the pages under `docs/`, the examples and `--help` show.
#![cfg(unix)]

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tertium::Program;

use crate::{Folder, on};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn files(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let entries =
        std::fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(path) } else { vec![path] }).collect()
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

/// Returns the language and the text of each fenced block.
fn blocks() -> Vec<(String, String)> {
    let pages = files("docs")
        .into_iter()
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    let pages = Vec::from_iter(pages.chain(["README.md".into()]).map(read));
    let blocks = pages.iter().flat_map(|page| page.split("```").skip(1).step_by(2));
    blocks
        .map(|block| {
            block.split_once('\n').map(|(language, text)| (language.into(), text.into())).unwrap()
        })
        .collect()
}

/// Runs a script beside the examples, with its messages among its output. `cargo run` stands for the command.
fn shell(script: &str) -> (Option<i32>, String) {
    let folder = Folder::with(&[]);
    std::os::unix::fs::symlink(Path::new(ROOT).join("examples"), folder.0.path().join("examples"))
        .unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_tertium")).parent().unwrap();
    let mut script = script.replace("cargo run -q --release --", "tertium");
    for (port, free) in
        ["7001", "7002"].map(|port| (port, TcpListener::bind("127.0.0.1:0").unwrap()))
    {
        script = script.replace(port, &free.local_addr().unwrap().port().to_string());
    }
    let mut command = Command::new("sh");
    command
        .arg("-c")
        .arg(format!("exec 2>&1\n{script}"))
        .current_dir(folder.0.path())
        .stdin(Stdio::null());
    let output = command
        .env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()))
        .output()
        .unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

/// Says whether the printed lines are those that a page shows. A line `...` stands for any lines.
fn agree(shown: &[&str], printed: &[&str]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((&"...", rest)) => (0..=printed.len()).any(|skipped| agree(rest, &printed[skipped..])),
        Some((line, rest)) => printed.first() == Some(line) && agree(rest, &printed[1..]),
    }
}

#[test]
fn every_block_is_what_its_commands_print_or_a_program() {
    let mut faults = Vec::new();
    for (language, text) in blocks() {
        match &*language {
            "console" => {
                let is_typed = |line: &&str| line.starts_with("$ ") || line.starts_with("> ");
                let (typed, mut shown): (Vec<_>, Vec<_>) = text.lines().partition(is_typed);
                let (_, output) =
                    shell(&Vec::from_iter(typed.iter().map(|line| &line[2..])).join("\n"));
                let mut printed = Vec::from_iter(output.lines());
                [&mut shown, &mut printed]
                    .into_iter()
                    .for_each(|lines| lines.retain(|line| !line.is_empty()));
                faults.extend(
                    (!agree(&shown, &printed)).then(|| format!("{text}printed:\n{output}")),
                );
            }
            "prolog" => faults.extend(Program::parse(&text).err().map(|error| error.to_string())),
            // Shell blocks build the project and run this very test, so it is CI that has to run them.
            "sh" => {
                let is_run =
                    |line: &str| read(".ci/run").contains(line.split("  #").next().unwrap().trim());
                faults.extend(
                    text.lines()
                        .filter(|line| !is_run(line))
                        .map(|line| format!("CI does not run {line}")),
                );
            }
            _ => faults.push(format!("a block of `{language}` is not checked:\n{text}")),
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[track_caller]
fn assert_answers(command: &str) {
    let (status, output) = shell(command);
    assert!(status == Some(0) && !output.contains("warning"), "{command}\n{output}");
}

#[test]
fn the_examples_say_how_to_run_them() {
    let texts = Vec::from_iter(files("examples").into_iter().map(read));
    let lines = texts.iter().flat_map(|text| text.lines()).filter(|line| line.starts_with("%   "));
    let commands = Vec::from_iter(
        lines.filter_map(|line| Some(&line[line.find("echo ").or(line.find("tertium "))?..])),
    );
    assert!(commands.len() > 20);
    commands.into_iter().for_each(assert_answers);
}

#[test]
fn every_command_has_help_with_an_example_and_is_completed() {
    let help = on("", "--help").out;
    let listed =
        help.split_once("Commands:\n").unwrap().1.lines().take_while(|line| !line.is_empty());
    let names = Vec::from_iter(
        listed.filter_map(|line| line.split_whitespace().next()).filter(|&name| name != "help"),
    );
    assert_eq!(names.len(), 10);
    for name in &names {
        let help = on("", &format!("{name} --help")).out;
        assert_answers(help.split_once("Example:\n").unwrap_or_else(|| panic!("{help}")).1);
        assert!(read("docs/commands.md").contains(&format!("[`{name}`]")), "{name}");
    }
    for shell in ["bash", "zsh", "fish"] {
        let script = on("", &format!("completions {shell}")).out;
        assert!(names.iter().chain(&["emit-smt"]).all(|name| script.contains(name)), "{shell}");
    }
}

#[test]
fn the_crates_depend_on_each_other_as_the_architecture_says() {
    let (page, mut above) = (read("docs/architecture.md"), BTreeSet::new());
    let rows = page
        .split_once("| Crate | Uses |")
        .unwrap()
        .1
        .lines()
        .skip(2)
        .take_while(|line| line.starts_with('|'));
    for row in rows {
        let cells = Vec::from_iter(
            row.split('|').map(|cell| BTreeSet::from_iter(cell.split('`').skip(1).step_by(2))),
        );
        let name = *cells[1].first().unwrap();
        let manifest =
            read(Path::new(if name == "tertium" { "." } else { name }).join("Cargo.toml"));
        let used = manifest
            .lines()
            .take_while(|line| *line != "[dev-dependencies]")
            .filter_map(|line| line.strip_prefix("tertium-")?.strip_suffix(".workspace = true"));
        assert_eq!(BTreeSet::from_iter(used), cells[2], "{name}");
        assert!(cells[2].is_subset(&above), "{name}");
        assert_eq!(manifest.contains("timely ="), name == "dataflow", "{name}");
        above.insert(name);
    }
    assert_eq!(above.len(), 12);
}
