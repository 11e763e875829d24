//! Output files are written under other names, and are put in place only when all are complete.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use tertium_core::Diagnostic;

use crate::error::Error;

/// These are the files that facts were read from. Output never replaces or removes one of them.
///
/// They are compared by their canonical paths, which needs no file to be opened. A hard link is not
/// recognised and need not be, because output replaces a name and never writes into a file.
#[derive(Clone, Debug, Default)]
pub struct InputFiles(Vec<PathBuf>);

impl InputFiles {
    /// Records an input. One that has no path, such as a pipe, cannot be replaced and is left out.
    pub fn add(&mut self, path: &Path) {
        self.0.extend(path.canonicalize());
    }

    fn check(&self, verb: &str, path: &Path) -> Result<(), Error> {
        if path.canonicalize().is_ok_and(|path| self.0.contains(&path)) {
            let message = format!("the output would {verb} {}, which is an input", path.display());
            let hint = "write to another folder, or leave the predicate out with `#show`";
            return Err(Diagnostic::error(message).with_hint(hint).into());
        }
        Ok(())
    }
}

/// This holds the changes to a folder until they are published. Dropping it undoes them.
pub(super) struct Drafts<'a> {
    inputs: &'a InputFiles,
    written: Vec<Draft>,
    /// An earlier run left these files, and they would now say something false.
    stale: Vec<PathBuf>,
}

struct Draft {
    temporary: PathBuf,
    destination: PathBuf,
}

impl Drafts<'_> {
    pub fn new(inputs: &InputFiles) -> Drafts<'_> {
        Drafts { inputs, written: Vec::new(), stale: Vec::new() }
    }

    /// Has `fill` write what the file at `path` is to hold.
    pub fn write(
        &mut self,
        path: PathBuf,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.inputs.check("replace", &path)?;
        let temporary = path.with_added_extension(format!("{}.partial", std::process::id()));
        self.written.push(Draft { temporary: temporary.clone(), destination: path.clone() });
        let write = || {
            let mut out = BufWriter::with_capacity(1 << 16, File::create(&temporary)?);
            fill(&mut out)?;
            out.into_inner()?.sync_data()
        };
        write().map_err(|error| Error::io("write", &path, &error))
    }

    /// Arranges that no file is at `path` once the drafts are published.
    pub fn remove(&mut self, path: PathBuf) -> Result<(), Error> {
        self.inputs.check("remove", &path)?;
        self.stale.push(path);
        Ok(())
    }

    pub fn publish(self) -> Result<(), Error> {
        for Draft { temporary, destination } in &self.written {
            fs::rename(temporary, destination)
                .map_err(|error| Error::io("write", destination, &error))?;
        }
        for path in self.stale.iter().filter(|path| path.exists()) {
            fs::remove_file(path).map_err(|error| Error::io("remove", path, &error))?;
        }
        Ok(())
    }
}

impl Drop for Drafts<'_> {
    fn drop(&mut self) {
        for draft in &self.written {
            // A draft that was published is gone already, so a failure here means nothing.
            _ = fs::remove_file(&draft.temporary);
        }
    }
}
