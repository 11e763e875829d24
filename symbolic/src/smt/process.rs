//! The solver runs as a child process that cannot block us and cannot outlive us.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use tertium_core::Budget;

use crate::error::{Error, Result};

/// A wait for the solver checks the budget this often.
const POLL: Duration = Duration::from_millis(5);
/// One reply may have this many bytes.
const MAX_REPLY: u64 = 1 << 28;

pub struct Process {
    child: Child,
    guard: Option<Child>,
    input: Sender<String>,
    output: Receiver<String>,
    /// This counts the bytes of the current reply.
    received: u64,
}

impl Process {
    pub fn start(program: &Path) -> io::Result<Process> {
        let mut command = Command::new(program);
        command.args(["-in", "-smt2"]);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn()?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let ((input, requests), (replies, output)) = (mpsc::channel(), mpsc::sync_channel(1024));
        let process = Process { guard: guard(&child), child, input, output, received: 0 };

        let (mut stdin, stdout) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        std::thread::Builder::new().spawn(move || {
            requests.iter().try_for_each(|text: String| stdin.write_all(text.as_bytes()))
        })?;
        std::thread::Builder::new().spawn(move || {
            let (mut stdout, mut line) = (BufReader::new(stdout), Vec::new());
            while (&mut stdout).take(MAX_REPLY).read_until(b'\n', &mut line).is_ok_and(|n| n > 0)
                && replies.send(String::from_utf8_lossy(&line).into_owned()).is_ok()
            {
                line.clear();
            }
        })?;
        Ok(process)
    }

    /// This never blocks or fails. If the process has ended, the next read shows that.
    pub fn send(&mut self, text: String) {
        self.received = 0;
        let _ = self.input.send(text);
    }

    /// This waits for the next line of output, and returns `None` if the process has closed it.
    pub fn line(&mut self, budget: &Budget) -> Result<Option<String>> {
        loop {
            budget.check()?;
            match self.output.recv_timeout(POLL) {
                Ok(line) => {
                    self.received += line.len() as u64;
                    return if self.received < MAX_REPLY {
                        Ok(Some(line))
                    } else {
                        Err(Error::TooLarge)
                    };
                }
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
    }
}

/// A busy solver does not notice that its input has closed, and nothing of ours runs after `kill
/// -9`. So a shell waits for a pipe from us to close, and then kills the child's whole process
/// group, which includes whatever a wrapper script started.
#[cfg(unix)]
fn guard(child: &Child) -> Option<Child> {
    use std::os::unix::process::CommandExt;

    let mut shell = Command::new("/bin/sh");
    shell.arg("-c").arg(format!("read -r line; kill -s KILL -- -{}", child.id())).process_group(0);
    shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()
}

#[cfg(not(unix))]
fn guard(_: &Child) -> Option<Child> {
    None
}

impl Drop for Process {
    /// Waiting for the guard closes its pipe. The child is reaped only after that, so its process
    /// id cannot have gone to another process when the guard kills it.
    fn drop(&mut self) {
        let _ = self.guard.as_mut().map(Child::wait);
        let _ = (self.child.kill(), self.child.wait());
    }
}
