//! The alarm watches for Ctrl-C, the limits on time and memory, and the loss of a process of the cluster.
//!
//! The engine stops by itself, and says where. Reading, parsing and writing do not check for a stop, and
//! may wait on a pipe for ever. So a thread ends the process if a stop goes unheeded.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use signal_hook::consts::SIGINT;
use tertium::internal::format_size;
use tertium::{Cluster, Limit, Limits};

use crate::pages::SmallPages;

/// The command has this long to stop by itself, before the thread ends the process.
const GRACE: Duration = Duration::from_millis(500);
/// The thread checks for a stop this often.
const POLL: Duration = Duration::from_millis(50);
/// Memory fills fast while the input is read, and small pages are soon outgrown. Until both are over, the thread checks
/// this often.
const FILLING_POLL: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Reading,
    Computing,
    /// Only Ctrl-C ends the process, so that neither a slow reader nor a limit cuts an answer short.
    Answering,
    /// The thread never ends the process, so only the engine heeds Ctrl-C.
    Sheltered,
}

pub struct State {
    pub phase: Phase,
    /// This function gives the text that completes an answer which is cut short.
    pub last_words: Option<Box<dyn Fn(Limit) -> String + Send>>,
    pub cluster: Option<Cluster>,
    /// This is true while the command waits for a request, and so would not notice that the cluster has failed.
    pub is_idle: bool,
}

#[derive(Clone)]
pub struct Alarm {
    /// Ctrl-C sets this flag. A second Ctrl-C ends the process at once.
    pub interrupt: Arc<AtomicBool>,
    pub deadline: Option<Instant>,
    /// These limits have only the limit on memory.
    pub memory: Limits,
    state: Arc<Mutex<State>>,
}

impl Alarm {
    /// The thread also drops the small `pages`, once they are outgrown.
    pub fn set(time_limit: Option<Duration>, memory: Limits, pages: Option<SmallPages>) -> Alarm {
        let (interrupt, state) = (
            Arc::<AtomicBool>::default(),
            State { phase: Phase::Reading, last_words: None, cluster: None, is_idle: false },
        );
        let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let alarm = Alarm {
            interrupt: interrupt.clone(),
            deadline,
            memory,
            state: Arc::new(Mutex::new(state)),
        };
        // Without a thread or a handler, Ctrl-C ends the process as it does any other.
        let watcher = alarm.clone();
        let _ = (std::thread::Builder::new().spawn(move || watcher.watch(pages)))
            .and_then(|_| {
                signal_hook::flag::register_conditional_shutdown(SIGINT, 3, interrupt.clone())
            })
            .and_then(|_| signal_hook::flag::register(SIGINT, interrupt));
        // With a handler, a file that reaches its size limit gives an error, and does not kill the process.
        #[cfg(unix)]
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
        alarm
    }

    /// Locks the state. While the lock is held, the thread cannot end the process.
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enter(&self, phase: Phase) {
        self.state().phase = phase;
    }

    /// Returns the limit that the command has come to, if any, with the words that say so.
    fn due(&self, phase: Phase) -> Option<(Limit, String)> {
        match phase {
            Phase::Sheltered => None,
            _ if self.interrupt.load(Ordering::Relaxed) => {
                Some((Limit::Interrupt, "by Ctrl-C".into()))
            }
            Phase::Answering => None,
            _ if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) => {
                Some((Limit::Time, "at the time limit".into()))
            }
            _ => {
                let size = format_size(self.memory.exceeded_memory()?);
                Some((Limit::Memory, format!("at the memory limit of {size}")))
            }
        }
    }

    fn watch(&self, mut pages: Option<SmallPages>) {
        let (mut since, mut is_filling) = (None, true);
        loop {
            std::thread::sleep(if is_filling { FILLING_POLL } else { POLL });
            pages.take_if(|pages| pages.are_outgrown());
            let state = self.state();
            let is_reading = state.phase == Phase::Reading;
            is_filling = is_reading || (state.phase == Phase::Computing && pages.is_some());
            if let Some(failure) = state
                .cluster
                .as_ref()
                .filter(|_| state.is_idle || is_reading)
                .and_then(Cluster::failure)
            {
                let _ = writeln!(io::stderr(), "{failure}");
                std::process::exit(1);
            }
            let Some((limit, cause)) = self.due(state.phase) else {
                since = None;
                continue;
            };
            // Reading would go on to take all the memory there is during a period of grace.
            let grace = if is_reading && limit == Limit::Memory { Duration::ZERO } else { GRACE };
            if since.get_or_insert_with(Instant::now).elapsed() >= grace {
                let task = if is_reading { " while reading the input" } else { "" };
                let _ = writeln!(io::stderr(), "error: stopped {cause}{task}");
                if let Some(last_words) = &state.last_words {
                    let _ = io::stdout().write_all(last_words(limit).as_bytes());
                }
                std::process::exit(3);
            }
        }
    }
}
