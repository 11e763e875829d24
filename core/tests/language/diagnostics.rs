use tertium_core::{Diagnostic, Problem, Source, Sources, Span};

fn at(text: &str, marked: &str) -> Diagnostic {
    let start = text.find(marked).unwrap();
    Diagnostic::error("bad").with_place("f", text, 1, start..start + marked.len())
}

#[test]
fn places_count_characters_and_every_kind_of_line_end() {
    assert_eq!(at("a\nb\r\nc\réé here", "here").place(), Some(("f", 4, 4)));
    assert_eq!(
        at("here", "here").with_label("why").with_hint("how").summary(),
        "f:1:1: bad; why; how"
    );
}

#[test]
fn an_excerpt_is_short_and_has_no_control_characters() {
    let text = format!("{}\x1b[2Jhere{}", "é".repeat(5000), "é".repeat(5000));
    let rendered = at(&text, "here").to_string();
    assert!(
        rendered.len() < 600 && rendered.contains("here") && !rendered.contains('\x1b'),
        "{rendered}"
    );
}

#[test]
fn any_range_can_be_marked() {
    let text = "é\n\u{85}x\r";
    for start in 0..10 {
        for end in 0..10 {
            let rendered =
                Diagnostic::warning("odd").with_place("f", text, 1, start..end).to_string();
            assert!(rendered.starts_with("warning: odd\n"), "{start}..{end}: {rendered}");
        }
    }
}

#[test]
fn only_the_first_problems_are_reported_and_each_place_once() {
    let sources = Sources(vec![Source { name: "f".to_owned(), text: "x\n".repeat(50) }]);
    let problem =
        |line: u32| Problem::error("bad", Span { file: 0, start: 2 * line, end: 2 * line + 1 });
    let located = sources.locate_all((0..50).rev().chain(0..50).map(problem).collect());
    let lines: Vec<usize> =
        located.iter().map(|diagnostic| diagnostic.place().unwrap().1).collect();
    assert_eq!(lines, Vec::from_iter(1..=20));
}
