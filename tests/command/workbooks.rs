//! These tests read workbooks that openpyxl and XlsxWriter wrote. `tests/fixtures/tables/make.py` has their contents.

use tertium::{Engine, Program};

use crate::numeric_columns::{assert_quietly, assert_says, atoms};
use crate::{Folder, Outcome};

const SHOP: &[u8] = include_bytes!("../fixtures/tables/shop.xlsx");
const ONE: &[u8] = include_bytes!("../fixtures/tables/one.xlsx");

fn shop(program: &str, flags: &str) -> Outcome {
    let folder = Folder::with(&[("p.lp", program)]);
    folder.write("shop.xlsx", SHOP);
    folder.run(&format!("run p.lp {flags}"))
}

#[test]
fn a_sheet_gives_numbers_dates_and_gaps_below_its_title_and_header() {
    let expected = [
        r#"prices(desk,120,"2024-02-29T13:45:30.250")"#,
        r#"prices(pen,9.5,"2024-02-29")"#,
        r#"prices(sum,0.3,"36:00:00")"#,
        r#"prices("Lamp, \"big\"\n2 m",#null,"08:30:00")"#,
    ];
    let outcome = shop("#show prices/3.", "-F shop.xlsx");
    assert!(
        outcome.err.contains("shop.xlsx:Prices, cell A1: this row is skipped as a title"),
        "{}",
        outcome.err
    );
    assert_says(outcome, &expected.join(" "), "cell A3: the first row is read as a header");
    let outcome = shop("#input prices(price: decimal?). #show prices/1.", "-f prices=shop.xlsx");
    assert_eq!(atoms(&outcome), "prices(0.3) prices(9.5) prices(120.0) prices(#null)");
}

#[test]
fn text_stays_text_unless_a_csv_file_would_give_a_number() {
    let program = "#input order_items(code, count, paid). #show order_items/3.";
    let expected =
        r#"order_items(x,#null,#null) order_items("007",12,false) order_items("1.10",1.1,true)"#;
    assert_eq!(atoms(&shop(program, "-F shop.xlsx")), expected);
    let outcome = shop(
        "#input order_items(code: string, count: string). #show order_items/2.",
        "-F shop.xlsx",
    );
    assert_quietly(
        outcome,
        r#"order_items("007","12") order_items("1.10","1.1") order_items("x","")"#,
    );
}

#[test]
fn a_cell_with_no_value_is_refused_by_its_reference() {
    for (program, sheet, said) in [
        ("#show t/2.", "broken", "shop.xlsx:Broken, cell B3: `#DIV/0!` is no value"),
        ("#show t/2.", "Fresh", "shop.xlsx:Fresh, cell B3: this formula has no saved result"),
        ("#input t(item, price: decimal).", "Prices", "declare it `decimal?`"),
        ("#input t(item, price: int?).", "Prices", "shop.xlsx:Prices, cell C4"),
        ("#show t/2.", "Other", r#"one of ["Prices", "Order Items", "Broken", "Fresh"]"#),
    ] {
        shop(program, &format!("-f t=shop.xlsx:{sheet}")).assert_fails(1, &[said]);
    }
    shop("#show t/2.", "-f t=shop.xlsx").assert_fails(1, &["has no sheet `t`", "shop.xlsx:SHEET"]);
    assert_eq!(atoms(&shop("p(I) :- broken(I, _).", "-F shop.xlsx")), "p(desk) p(pen)");
}

#[test]
fn the_only_sheet_in_use_needs_no_name() {
    let folder = Folder::with(&[("p.lp", "#show t/2.")]);
    folder.write("d/t.xlsx", ONE);
    folder.write("d/~$t.xlsx", "the lock of a spreadsheet program");
    for tables in ["-F d", "-f t=d/t.xlsx", "-f t=d/t.xlsx:Sheet1", "-f t=-"] {
        let outcome = folder.pipe(&format!("run p.lp {tables}"), ONE);
        assert_quietly(outcome, r#"t(desk,120) t(pen,9.5) t("2024-02-29",-0.25)"#);
    }
    assert_quietly(folder.run("run p.lp -F d --header"), r#"t(desk,120) t("2024-02-29",-0.25)"#);
    assert_says(folder.run("run p.lp -f t=d/t.xlsx:Sheet2"), "", "d/t.xlsx:Sheet2 is empty");
    folder.write("d/t.csv", "pen,1\n");
    assert_says(folder.run("run p.lp -F d"), "t(pen,1)", "d/t.csv is loaded, and d/t.xlsx is not");
}

#[test]
fn a_damaged_workbook_is_an_error() {
    let folder = Folder::with(&[("p.lp", "#show t/2.")]);
    for cut in [&ONE[..ONE.len() / 2], &ONE[1..], &[]] {
        folder.write("t.xlsx", cut);
        folder.run("run p.lp -f t=t.xlsx").assert_fails(1, &["cannot read t.xlsx", "workbook"]);
    }
    let (program, mut rng) = (Program::parse("#show t/2.").unwrap(), fastrand::Rng::with_seed(1));
    let is_refused = |_: &u32| {
        let mut bytes = ONE.to_vec();
        (0..3).for_each(|_| bytes[rng.usize(4..ONE.len())] = rng.u8(..));
        Engine::builder(&program).load_reader("t", "t", &bytes[..]).is_err()
    };
    assert!((0..200).filter(is_refused).count() > 50);
}
