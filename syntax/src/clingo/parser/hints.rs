//! A syntax error often comes from a habit of another language, such as Prolog, Soufflé or SQL. These hints say
//! how the same thing is written here.

pub const NEGATION: &str = "negation is written `not`";
pub const CONJUNCTION: &str = "goals are joined with `,`";
const DISJUNCTION: &str = "write a rule for each alternative";
pub const COMMENT: &str = "a comment starts with `%`, or stands between `%*` and `*%`";
const RULE: &str = "a rule is written `head :- body.`";
const COMPARISONS: &str = "the comparisons are `=`, `!=`, `<`, `<=`, `>` and `>=`";
const QUOTES: &str = "strings are written in straight double quotes";

/// Each entry has the ways in which a slip may start, and its hint. The first entry that matches is taken.
const MARKS: &[(&[&str], &str)] = &[
    (&["\\=", "=\\", "=<", "=:=", "===", "!==", "/=", "≠", "≤", "≥"], COMPARISONS),
    (&["\\+", "¬"], NEGATION),
    (&["//", "/*", "# "], COMMENT),
    (&["<-", "<==", "←", ":=", "::", "->", "=>", "→"], RULE),
    (&["&&", "∧", "/\\"], CONJUNCTION),
    (&["||", "∨", "\\/"], DISJUNCTION),
    (&["“", "”", "‘", "’", "„", "`"], QUOTES),
    (&[".decl ", ".input ", ".output ", ".type "], "Soufflé's declarations are not needed here"),
];

/// Gives the hint for a slip with which the text starts, if it starts with one.
pub fn for_text(text: &str) -> Option<&'static str> {
    let entry = MARKS.iter().find(|(starts, _)| starts.iter().any(|start| text.starts_with(start)));
    entry.map(|&(_, hint)| hint)
}

/// Gives the hint for an unexpected `token`, judging by the tokens before and after it.
pub fn for_tokens(previous: &str, token: &str, next: &str) -> Option<&'static str> {
    let is_word = |text: &str| text.starts_with(char::is_alphabetic);
    Some(match (previous, token) {
        (_, "!") if matches!(next, "," | ".") => "there is no cut: every rule that applies is used",
        (_, "!") | ("NOT" | "Not", _) => NEGATION,
        (_, "and" | "AND") => CONJUNCTION,
        (_, "or" | "OR") => DISJUNCTION,
        (_, "if" | "IF") => RULE,
        ("(" | ",", ".") if next.starts_with(|c: char| c.is_ascii_digit()) => {
            "a decimal has a digit before its point, as in `0.5`"
        }
        (_, "mod") => "the remainder is written `X \\ Y`",
        ("count" | "sum" | "min" | "max" | "avg", "{") => {
            "an aggregate starts with `#`, as in `#count`"
        }
        ("(" | ",", "?" | "$") if is_word(next) => "a variable starts with an upper-case letter",
        ("(" | "," | "=", "[") => "there are no lists; a tuple is written `(a, b)`",
        _ if previous.starts_with('\'') => QUOTES,
        _ => return None,
    })
}
