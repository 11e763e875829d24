//! These tests cover the forms in which `-D` writes tables, and that each reads back as the same facts.

use crate::Folder;
use crate::numeric_columns::{assert_quietly, atoms};

const FORMATS: &[&str] = &[
    "--output-format csv",
    "--output-header",
    #[cfg(feature = "parquet")]
    "--output-format parquet",
];

#[test]
fn numbers_are_written_as_numbers_and_null_as_a_gap() {
    let program = r#"t(a, -3, -0.25, "-1.5"). t(b, #null, 120.0, "-x"). #show t/4."#;
    let folder = Folder::with(&[("p.lp", program)]);
    assert_eq!(folder.run("run p.lp -D out").status, 0);
    assert_eq!(folder.read("out/t.csv").unwrap(), "a,-3,-0.25,-1.5\nb,,120.0,'-x\n");
    assert_eq!(folder.read("out/t.csv.types").unwrap(), "any,any?,number,any\n");

    // Earlier versions put an apostrophe before a negative number that was text.
    folder.write("old/t.csv", "a,'-1.5\n");
    assert_eq!(atoms(&folder.pipe("run - -F old", "#show t/2.")), r#"t(a,"-1.5")"#);
    assert_quietly(folder.pipe("run - -F old --no-header", "p(2 * X) :- t(_, X)."), "p(-3.0)");
}

#[test]
fn a_header_has_the_names_of_the_declared_columns_that_are_copied() {
    let program = "#input t(item, price: decimal). t(pen, 9.5). t(item, 2.0).
        q(I, P) :- t(I, P). cost(P, 2 * P, I) :- q(I, P). pair(I, J) :- q(I, _), q(J, _).";
    let folder = Folder::with(&[("p.lp", program)]);
    assert_eq!(folder.run("run p.lp -D out --output-header").status, 0);
    assert!(folder.read("out/cost.csv").unwrap().starts_with("price,column2,item\n2"));
    assert!(folder.read("out/pair.csv").unwrap().starts_with("column1,column2\nitem,item\n"));
    let named = "cost(Item, f(1, 2), UnitPrice, N) :- q(Item, UnitPrice), N = 1.";
    assert_eq!(folder.pipe("run p.lp - -D named --output-header", named).status, 0);
    assert!(
        folder.read("named/cost.4.csv").unwrap().starts_with("item,column2,unit_price,column4\n")
    );
    for flags in ["", " --no-header", " --header"] {
        let outcome = folder
            .pipe(&format!("run - -F out{flags}"), "#input cost(item, column2). #show cost/2.");
        assert_eq!(atoms(&outcome), "cost(item,4.0) cost(pen,19.0)");
    }
    assert_quietly(
        folder.pipe("run - -F out -q pair(pen,pen)", "#input pair(a, b)."),
        "pair(pen,pen)",
    );

    assert_eq!(folder.run("run p.lp -D out --header").status, 0);
    assert!(folder.read("out/pair.csv").unwrap().starts_with("item,item\n"));
    assert_eq!(folder.read("out/pair.csv.types"), None);
    folder.run("run p.lp --output-header").assert_fails(2, &["--output-dir"]);
}

#[test]
fn any_facts_read_back_as_themselves() {
    let kinds: [&[&str]; 7] = [
        &["0", "-7", "9223372036854775807"],
        &["2.0", "2", "-0.25", "3", "1.234", "120.0"],
        &["0.00000000000000000000000000000000000001", "12345678901234567890123456.5", "-1"],
        &["true", "false"],
        &[
            "a",
            "column1",
            r#""New York""#,
            r#""NA""#,
            r#""""#,
            r#""1.10""#,
            r#""-2.5""#,
            r#""007""#,
        ],
        &[r#""a""#, r#""-5""#, r#""'-5""#, r#""=1""#, r#""a;b,\"c\"\n""#, r#"" ""#, r##""#null""##],
        &["f(1.5,#null)", "-a", "#sup", "(1,2)", "()"],
    ];
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut facts, mut shows) = (String::new(), String::new());
    for table in 0..300 {
        let pool = |rng: &mut fastrand::Rng| {
            let gaps = vec!["#null"; 3 * rng.usize(..2)];
            let own = (0..rng.usize(1..3)).flat_map(|_| rng.choice(kinds).unwrap());
            Vec::from_iter(own.copied().chain(gaps))
        };
        let pools = Vec::from_iter((0..rng.usize(..4)).map(|_| pool(&mut rng)));
        for _ in 0..rng.usize(..7) {
            let row = Vec::from_iter(pools.iter().map(|pool| *rng.choice(pool).unwrap())).join(",");
            facts += &if row.is_empty() {
                format!("t{table}.\n")
            } else {
                format!("t{table}({row}).\n")
            };
        }
        shows += &format!("#show t{table}/{0}. #defined t{table}/{0}.\n", pools.len());
    }
    let folder = Folder::with(&[("facts.lp", &facts), ("shows.lp", &shows)]);
    let expected = folder.run("run facts.lp shows.lp").out;
    assert!(expected.lines().count() > 500);
    for (number, format) in FORMATS.iter().enumerate() {
        assert_eq!(folder.run(&format!("run facts.lp shows.lp -D {number} {format}")).status, 0);
        let again = folder.run(&format!("run shows.lp -F {number}"));
        assert_eq!(again.status, 0, "{}", again.err);
        let difference = expected.lines().zip(again.out.lines()).find(|(one, other)| one != other);
        assert_eq!((difference, again.out.len()), (None, expected.len()), "{format}");
    }
}

#[test]
fn undefined_atoms_get_a_file_of_their_own_in_every_format() {
    for format in FORMATS {
        let folder =
            Folder::with(&[("draw.lp", "p(1.5) :- not p(1.5)."), ("win.lp", "p(2) :- not q.")]);
        let name =
            if format.ends_with("parquet") { "p.undefined.parquet" } else { "p.undefined.csv" };
        assert_eq!(folder.run(&format!("run draw.lp -D . {format}")).status, 0);
        assert_quietly(
            folder.pipe(&format!("run - -F . -f u={name}"), "#show p/1. #show u/1."),
            "u(1.5)",
        );
        assert_eq!(folder.run(&format!("run win.lp -D . {format}")).status, 0);
        assert!(folder.names().iter().all(|name| !name.contains("undefined")));
        let outcome = folder.run(&format!("run win.lp -F . -D . {format}"));
        outcome.assert_fails(1, &["which is an input"]);
    }
}
