//! Turns the flags that every command takes into a program and a builder.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tertium::internal::Location;
use tertium::{Cluster, ClusterBuilder, Engine, EngineBuilder, Error, Limits, Program};

use crate::alarm::{Alarm, Phase};
use crate::arguments::Common;
use crate::console::Console;

impl Common {
    pub fn reads_standard_input(&self) -> bool {
        self.files.iter().any(|file| file.as_os_str() == "-")
    }

    /// Returns the limits for work that may take this long.
    pub fn limits(&self, time: Option<Duration>, alarm: &Alarm) -> Limits {
        let limits = alarm.memory.clone().interrupt(alarm.interrupt.clone());
        let limits = self.max_atoms.into_iter().fold(limits, Limits::atoms);
        time.into_iter().fold(limits, Limits::time)
    }

    fn program(&self, alarm: &Alarm) -> Result<Program, Error> {
        let mut parts = Program::builder();
        parts.limits(self.limits(None, alarm));
        for file in &self.files {
            if file.as_os_str() == "-" {
                parts.reader("<stdin>", std::io::stdin())?
            } else {
                parts.file(file)?
            };
        }
        for (name, term) in &self.constants {
            parts.constant(name, term);
        }
        parts.build()
    }

    /// Sets up this process's place in a cluster, and warns if that is open to others.
    fn cluster(
        &self,
        program: &Program,
        hosts: &Path,
        console: &Console,
    ) -> Result<ClusterBuilder, Error> {
        let mut cluster = Cluster::builder(program, &Cluster::read_hosts(hosts)?);
        if let Some(path) = &self.secret_file {
            cluster.secret_file(path)?;
        }
        console.report(&cluster.warnings());
        Ok(cluster)
    }

    /// Lends the workers of this process to process 0 of a cluster, and perhaps reads a share of the facts.
    pub fn serve(&self, hosts: &Path, process: usize, console: &Console) -> Result<(), Error> {
        console.alarm.enter(Phase::Answering);
        let cluster = self.cluster(&self.program(&console.alarm)?, hosts, console)?;
        if !self.share {
            return cluster.serve(process);
        }
        cluster.serve_with_share(process, |builder| {
            builder.limits(self.limits(None, &console.alarm));
            self.load_facts(builder, |builder, path| builder.load_store(path))?;
            console.report(tertium::internal::share_warnings(builder));
            Ok(())
        })
    }

    /// Reads the program, its tables and its store.
    pub fn load(&self, console: &Console) -> Result<(Program, EngineBuilder), Error> {
        self.load_with(console, |builder, path| builder.load_store(path))
    }

    /// Reads the program and its tables, and has `store` open the store.
    pub fn load_with(
        &self,
        console: &Console,
        store: impl for<'a> FnOnce(
            &'a mut EngineBuilder,
            &PathBuf,
        ) -> Result<&'a mut EngineBuilder, Error>,
    ) -> Result<(Program, EngineBuilder), Error> {
        let program = self.program(&console.alarm)?;

        let mut builder = Engine::builder(&program);
        tertium::internal::answer_only_once(&mut builder);
        if let Some(hosts) = &self.hosts {
            let cluster = self.cluster(&program, hosts, console)?.lead()?;
            builder.cluster(&cluster);
            console.alarm.state().cluster = Some(cluster);
        }
        builder.limits(self.limits(None, &console.alarm));
        self.load_facts(&mut builder, store)?;
        console.follow(&mut builder);
        builder.limits(self.limits_left(&console.alarm));
        console.alarm.enter(Phase::Computing);
        Ok((program, builder))
    }

    /// Reads the store and the tables.
    pub fn load_facts(
        &self,
        builder: &mut EngineBuilder,
        store: impl for<'a> FnOnce(
            &'a mut EngineBuilder,
            &PathBuf,
        ) -> Result<&'a mut EngineBuilder, Error>,
    ) -> Result<(), Error> {
        if self.header || self.no_header {
            builder.header(self.header);
        }
        if self.decimal_comma || self.decimal_point {
            builder.decimal_comma(self.decimal_comma);
        }
        if let Some(workers) = self.workers {
            builder.workers(workers);
        }
        if let Some(path) = &self.store {
            store(builder, path)?.replace(self.replace);
        }
        let mut tables = Vec::from_iter(self.folders.iter().map(|it| (None, Location::Folder(it))));
        let mut stdin = std::io::stdin();
        let mut unused_stdin = Some(&mut stdin);
        for (predicate, file) in &self.tables {
            let location = match unused_stdin.take_if(|_| file == "-") {
                // The shell may have connected standard input to a file, which `-D` must then not replace.
                Some(reader) => Location::Stream {
                    name: "<stdin>",
                    reader,
                    file: Some(Path::new("/dev/stdin")),
                },
                None => Location::File(Path::new(file)),
            };
            tables.push((Some(predicate.as_str()), location));
        }
        tertium::internal::load_tables(builder, tables)
    }

    /// Returns the limits for the rest of the command.
    pub fn limits_left(&self, alarm: &Alarm) -> Limits {
        self.limits(
            alarm.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())),
            alarm,
        )
    }
}
