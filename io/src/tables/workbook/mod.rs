//! This module reads the sheets of an `.xlsx` workbook, through the `calamine` crate. Each sheet is a table.

mod grid;

use std::fmt::Display;
use std::io::Cursor;

use calamine::{Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use tertium_core::Diagnostic;

use self::grid::Grid;
use super::delimited::{self, Style};
use super::guard::guarded;
use super::headings;
use super::table::{Purpose, Table, Text};

/// The limits are looked at after so many cells.
const CELLS_BETWEEN_CHECKS: usize = 1 << 16;

pub(super) struct Workbook {
    name: String,
    file: Xlsx<Cursor<Vec<u8>>>,
    sheets: Vec<String>,
}

impl Workbook {
    /// Opens the bytes of a zip archive. Messages call it `name`.
    pub fn open(name: &str, bytes: Vec<u8>) -> Result<Workbook, Diagnostic> {
        let refusal = |why: &dyn Display| {
            let what = "a zip archive or a workbook, but no sound `.xlsx` file";
            Diagnostic::error(format!("cannot read {name}: it is {what}"))
                .with_label(why.to_string())
                .with_hint("unpack it, or save the table as `.xlsx` or CSV")
        };
        let file = guarded(|| Xlsx::new(Cursor::new(bytes))).map_err(|why| refusal(&why))?;
        let file = file.map_err(|why| refusal(&why))?;
        let sheets =
            file.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let sheets = Vec::from_iter(sheets.map(|sheet| sheet.name.clone()));
        if sheets.is_empty() {
            return Err(refusal(&"it has no worksheet"));
        }
        Ok(Workbook { name: name.to_owned(), file, sheets })
    }

    /// Lists the sheets in order.
    pub fn sheets(&self) -> &[String] {
        &self.sheets
    }

    /// Reads a sheet. Unless one is `wanted`, it is the one that is called as the predicate is, or else the only one
    /// that is neither hidden nor empty.
    pub fn table(&mut self, wanted: Option<&str>, purpose: Purpose) -> Result<Table, Diagnostic> {
        let predicate = purpose.candidates[0].name;
        let found = headings::find((&self.name, "sheet"), &self.sheets, wanted, predicate);
        let sheet = match found.map(str::to_owned) {
            Err(error) if wanted.is_none() => self.only_sheet().ok_or(error)?,
            found => found?,
        };
        let name = format!("{}:{sheet}", self.name);
        let grid = self.grid(&sheet, &|_| (purpose.should_stop)())?;
        let is_empty = grid.is_empty();
        let layout = grid.finish().map_err(|cell| {
            Diagnostic::error(format!(
                "{name}, cell {cell}: this cell is far to the right of the table"
            ))
            .with_hint("clear it, or move it to another sheet")
        })?;
        let text = Text {
            name: &name,
            text: &layout.text,
            line: 1,
            cell_at: Some(&|at| layout.cell_at(at)),
        };
        let mut table =
            delimited::read(text, None, Style::Sheet, None, purpose)?.unwrap_or_default();
        table.warnings.extend(is_empty.then(|| Diagnostic::note(format!("{name} is empty"))));
        Ok(table)
    }

    fn only_sheet(&mut self) -> Option<String> {
        let all = self.file.sheets_metadata().iter();
        let visible =
            all.filter(|it| it.typ == SheetType::WorkSheet && it.visible == SheetVisible::Visible);
        let mut sheets = Vec::from_iter(visible.map(|sheet| sheet.name.clone()));
        sheets.retain(|sheet| {
            !self.grid(sheet, &|grid| !grid.is_empty()).is_ok_and(|it| it.is_empty())
        });
        sheets.pop().filter(|_| sheets.is_empty())
    }

    /// Gathers the cells of a sheet. It gives up with an error once that `is_enough`.
    fn grid(&mut self, sheet: &str, is_enough: &dyn Fn(&Grid) -> bool) -> Result<Grid, Diagnostic> {
        let gather = || -> Result<Grid, XlsxError> {
            let (mut reader, mut grid) =
                (self.file.worksheet_cells_reader(sheet)?, Grid::default());
            let mut count = 0usize;
            while let Some(cell) = reader.next_cell_with_formula_metadata()? {
                let pushed = grid.push(cell.pos, &cell.value, cell.formula.is_some());
                pushed.ok_or(XlsxError::Unexpected("a cell is out of its place"))?;
                if count.is_multiple_of(CELLS_BETWEEN_CHECKS) && is_enough(&grid) {
                    return Err(XlsxError::Unexpected("reading was stopped"));
                }
                count += 1;
            }
            Ok(grid)
        };
        guarded(gather).and_then(|grid| grid.map_err(|why| why.to_string())).map_err(|why| {
            Diagnostic::error(format!("cannot read {}:{sheet}: it is damaged", self.name))
                .with_label(why)
        })
    }
}
