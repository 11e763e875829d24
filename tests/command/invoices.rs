//! These tests load a shop's database whole, and compare what a program makes of it with what SQL does.

use rusqlite::types::Value as Sql;
use rusqlite::{Connection, params};

use crate::Folder;

const SCHEMA: &str = "
    CREATE TABLE Customer (Id INTEGER PRIMARY KEY, Name TEXT, Country TEXT, Photo BLOB);
    CREATE TABLE Invoice (Id INTEGER PRIMARY KEY, CustomerId INTEGER, Date DATETIME, Freight REAL);
    CREATE TABLE InvoiceLine (Id INTEGER PRIMARY KEY, InvoiceId INTEGER, Price NUMERIC(10,2), Quantity INTEGER);";

const DECLARATIONS: &str = "
    #input customer(id: int, name: string, country: string?, photo).
    #input invoice(id: int, customer_id: int?, date: string, freight: decimal?).
    #input invoice_line(id: int, invoice_id: int, price: decimal?, quantity: int).";

const RULES: &str = "
    sale(L, C, Y, P, Q) :- invoice_line(L, I, P, Q), invoice(I, U, D, _), customer(U, _, C, _), Y = @year(D).
    country(C) :- sale(_, C, _, _, _).
    revenue(C, S) :- country(C), S = #sum { P * Q, L : sale(L, C, _, P, Q) }.
    mean(Y, A) :- sale(_, _, Y, _, _), A = #avg { P, L : sale(L, _, Y, P, _) }.
    priced(C, N) :- country(C), N = #count { P, L : sale(L, C, _, P, _) }.
    dear(C, N) :- country(C), N = #count { L : sale(L, C, _, P, _), P > 49.99 }.
    freight(U, S, M) :- customer(U, _, _, _), S = #sum { F, I : invoice(I, U, _, F) }, M = #max { F : invoice(_, U, _, F) }.
    unknown(I) :- invoice(I, #null, _, _).";

const SALES: &str =
    "InvoiceLine l JOIN Invoice i ON i.Id = InvoiceId JOIN Customer c ON c.Id = CustomerId";

fn fill(database: &Connection, rng: &mut fastrand::Rng) {
    database.execute_batch(&format!("BEGIN; {SCHEMA}")).unwrap();
    // A third of the prices are whole, and a NUMERIC column keeps those as integers.
    let amount = |rng: &mut fastrand::Rng| {
        let cents = if rng.u8(..3) == 0 { 100 * rng.i32(-5..99) } else { rng.i32(-500..9999) };
        (rng.u8(..10) > 0).then_some(f64::from(cents) / 100.0)
    };
    for id in 1..=12 {
        let country = [Some("France"), Some("Perú"), Some("New Zealand"), None][id as usize % 4];
        let photo = (id % 3 > 0).then(|| vec![0xff, rng.u8(..), 0]);
        let row = params![id, format!("Customer {id}"), country, photo];
        database.execute("INSERT INTO Customer VALUES (?, ?, ?, ?)", row).unwrap();
    }
    for id in 1..=300 {
        let customer = (rng.u8(..20) > 0).then(|| rng.i32(1..=12));
        let date =
            format!("{}-{:02}-{:02} 00:00:00", rng.i32(2021..2025), rng.u8(1..=12), rng.u8(1..29));
        let row = params![id, customer, date, amount(rng)];
        database.execute("INSERT INTO Invoice VALUES (?, ?, ?, ?)", row).unwrap();
    }
    for id in 1..=2000 {
        let row = params![id, rng.i32(1..=300), amount(rng), rng.i32(1..9)];
        database.execute("INSERT INTO InvoiceLine VALUES (?, ?, ?, ?)", row).unwrap();
    }
    database.execute_batch("COMMIT").unwrap();
}

/// Spells a cell of either side alike. SQL sums floats, so numbers are compared to six places.
fn spelled(cell: &str) -> String {
    cell.parse::<f64>().map_or(cell.to_owned(), |number| format!("{number:.6}"))
}

fn by_sql(database: &Connection, query: &str) -> Vec<Vec<String>> {
    let mut statement = database.prepare(query).unwrap();
    let width = statement.column_count();
    let cell = |value| match value {
        Sql::Null => "#null".to_owned(),
        Sql::Integer(n) => spelled(&n.to_string()),
        Sql::Real(x) => spelled(&x.to_string()),
        Sql::Text(text) => format!("{text:?}"),
        Sql::Blob(_) => unreachable!("no query gives a photo"),
    };
    let rows = statement.query_map([], |row| (0..width).map(|it| row.get(it).map(cell)).collect());
    let mut rows = Vec::from_iter(rows.unwrap().map(Result::unwrap));
    rows.sort();
    rows
}

#[test]
fn a_database_of_invoices_gives_the_sums_that_sql_gives() {
    let folder =
        Folder::with(&[("plain.lp", RULES), ("declared.lp", &format!("{DECLARATIONS}{RULES}"))]);
    let database = Connection::open(folder.0.path().join("shop.db")).unwrap();
    fill(&database, &mut fastrand::Rng::with_seed(1));
    let queries = [
        ("revenue", format!("SELECT Country, sum(Price * Quantity) FROM {SALES} GROUP BY 1")),
        ("mean", format!("SELECT 0 + strftime('%Y', Date), avg(Price) FROM {SALES} GROUP BY 1")),
        ("priced", format!("SELECT Country, count(Price) FROM {SALES} GROUP BY 1")),
        ("dear", format!("SELECT Country, count(*) FROM {SALES} WHERE Price > 49.99 GROUP BY 1")),
        ("freight", "SELECT CustomerId, sum(Freight), max(Freight) FROM Invoice WHERE CustomerId GROUP BY 1".into()),
        ("unknown", "SELECT Id FROM Invoice WHERE CustomerId IS NULL".into()),
    ];
    for program in ["plain.lp", "declared.lp"] {
        let outcome = folder.run(&format!("run {program} -F shop.db --format json"));
        assert_eq!(outcome.err, "");
        let answer = outcome.json();
        let atoms = Vec::from_iter(
            answer["true"].as_array().unwrap().iter().map(|it| it.as_str().unwrap()),
        );
        for (name, query) in &queries {
            let arguments = atoms
                .iter()
                .filter_map(|it| it.strip_prefix(name)?.strip_prefix('(')?.strip_suffix(')'));
            let mut rows =
                Vec::from_iter(arguments.map(|row| Vec::from_iter(row.split(',').map(spelled))));
            rows.sort();
            assert!(rows.len() > 3);
            assert_eq!(rows, by_sql(&database, query), "{name} of {program}");
        }
    }

    // In whole cents SQL is exact too.
    let exact = "SELECT sum(CAST(round(Price * 100) AS INTEGER) * Quantity) FROM InvoiceLine";
    let cents: i64 = database.query_row(exact, [], |row| row.get(0)).unwrap();
    let program = "cents(100 * S) :- S = #sum { P * Q, L : invoice_line(L, _, P, Q) }.";
    assert_eq!(
        folder.pipe("run - -F shop.db", program).out,
        format!("true       cents({cents}.0)\n")
    );

    let outcome = folder.pipe("run - -F shop.db", "photo(P) :- customer(_, _, _, P).");
    outcome.assert_fails(1, &["shop.db:Customer, row 1, column `Photo`: a blob is no value"]);
    let outcome = folder.pipe("run - -F shop.db", "#input invoice(id, customer_id: int).");
    outcome.assert_fails(1, &["column `CustomerId`", "declare it `int?`"]);
}
