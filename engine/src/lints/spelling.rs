//! These lints find names in a program that nearly spell a value of the data, as `london` and the variable
//! `London` nearly spell `"London"`.

use std::collections::{HashMap, HashSet};

use tertium_core::program::Singleton;
use tertium_core::value::Kind;
use tertium_core::{Diagnostic, Problem, Program, Scalar, Span, Value};

use super::data::{Column, Data};
use super::flow::{Flow, Source};
use super::meetings::{Meeting, Relation};

/// Confirming a suspicion scans whole columns, so each lint does it at most this often.
const MAX_SCANS: usize = 20;

/// A mismatch is a value that was written where the data has a similar one.
pub(super) struct Mismatch {
    pub written: Value,
    pub held: Value,
    /// This is the rule in which the two meet, if it is known.
    pub rule: Option<Span>,
}

impl Mismatch {
    /// Makes the warning, with no place. The `writer` is "program" or "query".
    pub fn warning(&self, writer: &str) -> Diagnostic {
        let Mismatch { written, held, .. } = self;
        let hint = match text_of(written) == text_of(held) {
            true => format!("write `{held}`, or give the column a type with `#input`"),
            false => format!("write `{held}`"),
        };
        Diagnostic::warning(format!("the {writer} writes `{written}`, and the data holds `{held}`"))
            .with_label("these are different values, and do not match")
            .with_hint(hint)
    }

    /// Makes the warning, at the first place where the program writes the value.
    pub fn in_program(&self, program: &Program) -> Diagnostic {
        let diagnostic = self.warning("program");
        match program.mentions.get(&self.written).copied().or(self.rule) {
            Some(span) => program.sources.locate(Problem { diagnostic, span }),
            None => diagnostic,
        }
    }
}

/// Finds the constants that are matched with a column which has them only in another spelling.
pub(super) fn near_misses(meetings: &[Meeting], data: &Data) -> Vec<Mismatch> {
    let (mut speller, mut seen) = (Speller::new(data), HashSet::new());
    let matched = || meetings.iter().filter(|meeting| meeting.relation == Relation::Matched);
    // A program that writes symbols for a column knows that it holds them, so it means the quotes of a string there.
    let is_symbol = |value: &Value| matches!(value.kind(), Kind::Symbol(_));
    let with_symbols = matched()
        .flat_map(Meeting::both_ways)
        .filter(|(one, _)| one.constants.iter().any(is_symbol));
    let known: HashSet<&Column> = with_symbols.flat_map(|(_, other)| &other.inputs).collect();
    let mut found = Vec::new();
    for meeting in matched() {
        for (one, other) in meeting.both_ways() {
            for written in one.constants.iter().filter(|_| !other.inputs.is_empty()) {
                if seen.insert((written, &other.inputs))
                    && !other.constants.contains(written)
                    && let Some(held) = speller.near_miss(written, &other.inputs)
                    && !one.constants.contains(&held)
                    && (is_symbol(written)
                        || !is_symbol(&held)
                        || !known.contains(&other.inputs[0]))
                {
                    found.push(Mismatch {
                        written: written.clone(),
                        held,
                        rule: Some(meeting.rule),
                    });
                }
            }
        }
    }
    found
}

/// Finds the values of a query that neither the program nor the data has, but that the data nearly has.
pub(super) fn near_misses_in_query(
    written: &[Value],
    program: &Program,
    data: &Data,
) -> Vec<Mismatch> {
    let (mut speller, columns) = (Speller::new(data), data.columns());
    let mismatch = |written: &Value| {
        let held = speller.near_miss(written, &columns)?;
        Some(Mismatch { written: written.clone(), held, rule: None })
    };
    let is_unknown =
        |value: &&Value| value.as_int().is_none() && !program.mentions.contains_key(value);
    written.iter().filter(is_unknown).filter_map(mismatch).collect()
}

/// Warns of each variable that stands only once in its rule, and whose name is a value of its column.
pub(super) fn variables_like_values<'a>(
    program: &'a Program,
    data: &'a Data,
) -> impl Iterator<Item = Diagnostic> {
    let suspects = program.singletons.iter().filter_map(|singleton| {
        // A single letter is an ordinary name for a variable, whatever the data holds.
        let name = Some(&*singleton.name).filter(|name| name.len() > 1)?;
        let spellings =
            Vec::from_iter(respellings(&spaced(name), data).chain(interned(name, data)));
        let spellings = Vec::from_iter(
            spellings
                .into_iter()
                .filter(|value| name.len() > 2 || text_of(value).as_deref() == Some(name)),
        );
        (!spellings.is_empty()).then_some((singleton, spellings))
    });
    let mut flow = None;
    suspects.take(MAX_SCANS).filter_map(move |(singleton, spellings)| {
        let Singleton { name, span, pred, column } = singleton;
        let flow = flow.get_or_insert_with(|| Flow::new(program, data));
        let origins = flow.origins(Source::Column(Column { pred: *pred, index: *column }))?;
        let held = spellings.into_iter().find(|value| {
            origins.inputs.iter().any(|&column| is_value_of(column, value, program, data))
        })?;
        let message = format!("`{name}` is a variable, and the data holds the value `{held}`");
        let problem = Problem::warning(message, *span)
            .label("this stands only once in its rule, so it matches every value")
            .hint(format!("write `{held}` for that value, or `_` for any"));
        Some(program.sources.locate(problem))
    })
}

/// Tells whether a column holds a value that is not merely its name. A variable is often named after its
/// column, and a header may have been read as a fact.
fn is_value_of(column: Column, value: &Value, program: &Program, data: &Data) -> bool {
    let declared = program[column.pred].columns.get(column.index);
    let word = data.terms.word(value);
    let text = text_of(value).unwrap_or_default();
    let headers = usize::from(data.may_start_with_header(column.pred));
    declared.is_none_or(|declared| folded(&declared.name) != folded(&text))
        && data.words(column).skip(headers).any(|held| held == word)
}

/// A speller looks for other spellings of values in the data.
struct Speller<'a> {
    data: &'a Data<'a>,
    /// For each column that was asked about, this has the texts of its first rows by their [`folded`] forms.
    samples: HashMap<Column, HashMap<String, Value>>,
    scans: usize,
}

impl<'a> Speller<'a> {
    fn new(data: &'a Data<'a>) -> Speller<'a> {
        Speller { data, samples: HashMap::new(), scans: 0 }
    }

    /// Finds a value of the `columns` that nearly spells the `written` one, unless they have that itself.
    ///
    /// The usual other spellings are found in any row, and the odd ones only in the first rows.
    fn near_miss(&mut self, written: &Value, columns: &[Column]) -> Option<Value> {
        let (data, text) = (self.data, text_of(written)?);
        let mut candidates = Vec::from_iter(respellings(&text, data));
        for &column in columns {
            let by_form = |value: Value| Some((folded(&text_of(&value)?), value));
            let texts = || data.sample(column).filter(|value| value.as_int().is_none());
            let sample =
                self.samples.entry(column).or_insert_with(|| texts().filter_map(by_form).collect());
            match sample.get(&folded(&text)) {
                Some(held) if held == written => return None,
                held => candidates.extend(held.cloned()),
            }
        }
        candidates.retain(|candidate| candidate != written);
        if candidates.is_empty() || self.scans == MAX_SCANS {
            return None;
        }
        self.scans += 1;
        let held = candidates.into_iter().find(|candidate| data.holds(columns, candidate))?;
        (!data.holds(columns, written)).then_some(held)
    }
}

/// Gives the text of the cell that a value would come from.
fn text_of(value: &Value) -> Option<String> {
    match value.kind() {
        Kind::Int(number) => Some(number.to_string()),
        Kind::Symbol(text) | Kind::String(text) => Some(text.to_owned()),
        Kind::Inf | Kind::Function(..) | Kind::Sup | Kind::Decimal(_) | Kind::Null => None,
    }
}

/// Takes out of a text what a near miss may differ in: letter case, spaces, hyphens or underscores between
/// words, and the leading zeros of a number. Other punctuation stays, since `C++` is no spelling of `C`.
fn folded(text: &str) -> String {
    let text = text.trim();
    if let Ok(number) = text.parse::<u64>() {
        return number.to_string();
    }
    let is_inside = |at: usize| at > 0 && at + 1 < text.len();
    let kept = text.char_indices().filter(|&(at, c)| !(" \u{a0}_-".contains(c) && is_inside(at)));
    kept.flat_map(|(_, c)| c.to_lowercase()).collect()
}

/// Puts spaces between the words of a name such as `NewYork`.
fn spaced(name: &str) -> String {
    let mut text = String::new();
    for c in name.chars() {
        if c.is_uppercase() && text.ends_with(char::is_lowercase) {
            text.push(' ');
        }
        text.push(c);
    }
    text
}

/// Lists the usual spellings of a text that exist as values anywhere. This looks at no rows.
fn respellings<'a>(text: &str, data: &'a Data) -> impl Iterator<Item = Value> + use<'a> {
    let lower = text.to_lowercase();
    let capitalised = |word: &str| {
        let mut letters = word.chars();
        String::from_iter(letters.next().into_iter().flat_map(char::to_uppercase).chain(letters))
    };
    let title = Vec::from_iter(lower.split(['_', ' ']).map(capitalised)).join(" ");
    let texts = [text.to_owned(), title, text.to_uppercase(), lower.replace(' ', "_"), lower];
    texts.into_iter().flat_map(|text| interned(&text, data))
}

/// Lists the string and the symbol of this text, if they exist as values anywhere.
fn interned(text: &str, data: &Data) -> Vec<Value> {
    let words = [Scalar::String(text), Scalar::Symbol(text)].map(|scalar| data.terms.find(scalar));
    words.into_iter().flatten().map(|word| data.terms.value(word)).collect()
}
