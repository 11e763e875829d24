//! A build can leave out the crates for Parquet and for workbooks. These modules then stand in for their readers and
//! writers, and refuse the format by name.

use tertium_core::Diagnostic;

fn refusal(action: &str, name: &str, what: &str, feature: &str) -> Diagnostic {
    Diagnostic::error(format!("cannot {action} {name}: it is {what}"))
        .with_hint(format!("this build lacks the feature `{feature}` of the crate `tertium`"))
}

#[cfg(not(feature = "parquet"))]
pub(super) mod parquet {
    use std::fs::File;

    use super::*;
    use crate::tables::table::{Purpose, Table};

    pub(in crate::tables) fn read_file(
        name: &str,
        _: File,
        _: Purpose,
    ) -> Result<Table, Diagnostic> {
        Err(refusal("read", name, "a Parquet file", "parquet"))
    }

    pub(in crate::tables) fn read_bytes(
        name: &str,
        _: Vec<u8>,
        _: Purpose,
    ) -> Result<Table, Diagnostic> {
        Err(refusal("read", name, "a Parquet file", "parquet"))
    }

    pub(in crate::tables) fn unwritable(name: &str) -> Diagnostic {
        refusal("write", name, "a Parquet file", "parquet")
    }
}

#[cfg(not(feature = "xlsx"))]
pub(super) mod workbook {
    use super::*;
    use crate::tables::table::{Purpose, Table};

    /// No workbook can be opened.
    pub(in crate::tables) enum Workbook {}

    impl Workbook {
        pub fn open(name: &str, _: Vec<u8>) -> Result<Workbook, Diagnostic> {
            Err(refusal("read", name, "a workbook or a zip archive", "xlsx"))
        }

        pub fn sheets(&self) -> &[String] {
            match *self {}
        }

        pub fn table(&mut self, _: Option<&str>, _: Purpose) -> Result<Table, Diagnostic> {
            match *self {}
        }
    }
}

#[cfg(test)]
mod tests {
    use tertium_core::Terms;
    use tertium_core::columns::Schema;
    use tertium_core::rule::Pred;

    use crate::tables::read::read_stream;
    use crate::tables::{Settings, Target};

    #[test]
    fn a_format_that_is_left_out_is_refused_with_its_feature() {
        let terms = Terms::default();
        let settings = Settings {
            header: None,
            mark: None,
            terms: &terms,
            threads: 1,
            should_stop: &|| false,
        };
        let schema = Schema { name: "t", arity: 1, columns: &[], usage: &[] };
        let targets = [Target { pred: Pred(0), schema, is_defined: false }];
        for (start, feature, is_built) in [
            ("PAR1\x15", "`parquet`", cfg!(feature = "parquet")),
            ("PK\x03\x04", "`xlsx`", cfg!(feature = "xlsx")),
        ] {
            let error = read_stream("t", &mut start.as_bytes(), &targets, settings).err().unwrap();
            assert_eq!(error.diagnostic.to_string().contains(feature), !is_built);
        }
    }
}
