//! Writes graphs in Graphviz's language.

use std::io::{self, Write};

pub struct Dot<'a, W>(&'a mut W);

/// Writes a whole graph, whose edges point from what is explained down to its reasons.
pub fn graph<W: Write>(
    out: &mut W,
    draw: impl FnOnce(&mut Dot<W>) -> io::Result<()>,
) -> io::Result<()> {
    writeln!(
        out,
        "digraph {{\n  node [shape=box, style=\"rounded,filled\", fillcolor=white, fontname=Helvetica];"
    )?;
    writeln!(out, "  edge [fontname=Helvetica, fontsize=10];")?;
    draw(&mut Dot(out))?;
    writeln!(out, "}}")
}

impl<W: Write> Dot<'_, W> {
    pub fn node(&mut self, name: &str, note: &str, fill: &str) -> io::Result<()> {
        let label = if note.is_empty() { quoted(name) } else { quoted(&format!("{name}\n{note}")) };
        writeln!(self.0, "  {} [label={label}, fillcolor={}];", quoted(name), quoted(fill))
    }

    pub fn edge(&mut self, from: &str, to: &str, label: &str, style: &str) -> io::Result<()> {
        writeln!(
            self.0,
            "  {} -> {} [label={}, style={style}];",
            quoted(from),
            quoted(to),
            quoted(label)
        )
    }
}

/// Quotes a text, and escapes what Graphviz would read as an escape or an HTML entity.
fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n")
    )
}
