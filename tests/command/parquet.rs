//! These tests read Parquet files that pyarrow and DuckDB wrote. `tests/fixtures/tables/make.py` has their contents.

use tertium::{Engine, Program};

use crate::numeric_columns::{assert_quietly, assert_says, atoms};
use crate::{Folder, Outcome};

const TYPES: &[u8] = include_bytes!("../fixtures/tables/types.parquet");
const CODECS: &[u8] = include_bytes!("../fixtures/tables/codecs.parquet");
const PRICES: &[u8] = include_bytes!("../fixtures/tables/prices.parquet");

const ALL_PRICES: &str = "t(desk,120.0) t(lamp,#null) t(pen,9.5)";

fn load(program: &str, file: &[u8]) -> Outcome {
    let folder = Folder::with(&[("p.lp", program)]);
    folder.write("t.parquet", file);
    folder.run("run p.lp -F .")
}

fn column(declaration: &str) -> Outcome {
    load(&format!("#input t(n, {declaration}). #show t/2."), TYPES)
}

#[test]
fn each_logical_type_has_its_value() {
    for (declaration, first, second) in [
        ("tiny", "-128", "7"),
        ("tiny: decimal?", "-128.0", "7.0"),
        ("tiny: string?", r#""-128""#, r#""7""#),
        ("long", "-9223372036854775808", "9223372036854775807"),
        ("unsigned", "4294967295", "0"),
        ("huge: decimal?", "18446744073709551615.0", "1.0"),
        ("single", "0.1", "#null"),
        ("double", "0.30000000000000004", "-3.0"),
        ("extreme: string?", r#""1e300""#, r#""inf""#),
        ("price", "9.5", "-0.05"),
        ("price: string?", r#""9.50""#, r#""-0.05""#),
        ("wide", "-12345678901234567890.5", "120.0"),
        ("id", "7", "-8"),
        ("truth", "true", "false"),
        ("text", "ann", r#""7""#),
        ("day", r#""2024-02-29""#, r#""1969-12-31""#),
        ("clock", r#""13:45:30.250""#, r#""00:00:00""#),
        ("moment", r#""2024-02-29T13:45:30.250""#, r#""1969-12-31T23:59:59.500""#),
        ("instant", r#""2024-02-29T13:45:30.250Z""#, r#""9999-12-31T23:59:59Z""#),
        (
            "key",
            r#""00000000-0000-0000-0000-0000000000ff""#,
            r#""80000000-0000-0000-0000-000000000000""#,
        ),
        ("address_city", r#""Rome""#, "#null"),
    ] {
        assert_eq!(atoms(&column(declaration)), format!("t(1,{first}) t(2,{second}) t(3,#null)"));
    }
    let unread = "#input t(n, photo, huge, extreme). p(N) :- t(N, _, _, _).";
    assert_eq!(atoms(&load(unread, TYPES)), "p(1) p(2) p(3)");
}

#[test]
fn what_has_no_value_is_refused_with_its_place() {
    for (declaration, said) in [
        ("tags", "cannot read column `tags` of ./t.parquet: it holds lists or maps"),
        ("photo", "row 1, column `photo`: a blob"),
        ("huge", "row 1, column `huge`: integer out of range"),
        ("extreme", "row 1, column `extreme`: decimal out of range"),
        ("price: int?", "row 1, column `price`"),
        ("tiny: int", "declare it `int?`"),
        ("missing", "has no column `missing`"),
    ] {
        column(declaration).assert_fails(1, &[said]);
    }
    load("#show t/3.", PRICES).assert_fails(1, &[r#"has the columns ["Item Name", "price"]"#]);
}

#[test]
fn every_codec_and_encoding_gives_the_same_rows() {
    let row = |n: u32| {
        let value = if n.is_multiple_of(10) { "#null,".to_owned() } else { format!("{},", n % 7) };
        let day = if n < 299 { "02-29" } else { "03-01" };
        format!("t({n},{}\"2024-{day}T13:45:30.250\")", value.repeat(7))
    };
    assert_quietly(load("#show t/9.", CODECS), &Vec::from_iter((0..300).map(row)).join(" "));
}

#[test]
fn a_file_is_known_by_its_content_wherever_it_comes_from() {
    let folder = Folder::with(&[("p.lp", "#input t(item_name, price). #show t/2.")]);
    folder.write("data", PRICES);
    folder.write("d/T.parquet", PRICES);
    for tables in ["-f t=data", "-F d", "-F d/T.parquet", "-f t=-"] {
        assert_quietly(folder.pipe(&format!("run p.lp {tables}"), PRICES), ALL_PRICES);
    }
    folder.run("run p.lp -f t=data:t").assert_fails(1, &["data is one table"]);
    folder.write("d/t.csv", "item_name,price\npen,1\n");
    assert_says(
        folder.run("run p.lp -F d"),
        "t(pen,1)",
        "d/t.csv is loaded, and d/T.parquet is not",
    );
}

#[test]
fn a_folder_of_parts_is_one_table() {
    let folder = Folder::with(&[("p.lp", "#show t/2."), ("t.parquet/_SUCCESS", "")]);
    folder.run("run p.lp -F .").assert_fails(1, &["has no parts"]);
    folder.write("t.parquet/part-0.snappy.parquet", PRICES);
    assert_eq!(
        folder.pipe("run - -D t.parquet --output-format parquet", "more(zip, 1).").status,
        0
    );
    assert_quietly(folder.run("run p.lp -F ."), &format!("{ALL_PRICES} t(zip,1)"));
    folder.write("t.parquet/year=2024/part-0.parquet", PRICES);
    folder.run("run p.lp -f t=t.parquet").assert_fails(1, &["partitioned"]);
}

#[test]
fn many_rows_are_written_in_groups_and_read_back() {
    let program = "t(N, N / 4.0, N \\ 3) :- N = 1..140000, N \\ 5 > 0. t(N, N, #null) :- N = 1..140000, N \\ 5 = 0.";
    let folder = Folder::with(&[("p.lp", program)]);
    assert_eq!(folder.run("run p.lp -D . --output-format parquet").status, 0);
    let check = format!(
        "{} bad(N) :- t(N, A, B), not u(N, A, B). n(N) :- N = #count {{ X : t(X, _, _) }}.
        #show bad/1. #show n/1.",
        program.replace("t(N,", "u(N,")
    );
    assert_eq!(atoms(&folder.pipe("run - -F .", check)), "n(140000)");
}

#[test]
fn a_damaged_file_is_an_error() {
    for cut in [&PRICES[..PRICES.len() - 1], &PRICES[..9], &PRICES[1..], &[]] {
        let folder = Folder::with(&[("p.lp", "#show t/2.")]);
        folder.write("t.parquet", cut);
        folder
            .run("run p.lp -f t=t.parquet")
            .assert_fails(1, &["cannot read t.parquet: it is damaged"]);
    }
    let declared =
        "#input t(n, tiny, single, price, wide, truth, text, day, clock, moment, key). #show t/11.";
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
    for (program, file) in [(declared, TYPES), ("#show t/9.", CODECS), ("#show t/2.", PRICES)] {
        let program = Program::parse(program).unwrap();
        for _ in 0..200 {
            let mut bytes = file.to_vec();
            (0..3).for_each(|_| bytes[rng.usize(5..file.len())] = rng.u8(..));
            refused +=
                usize::from(Engine::builder(&program).load_reader("t", "t", &bytes[..]).is_err());
        }
    }
    assert!(refused > 200, "{refused}");
}
