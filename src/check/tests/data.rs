//! Tables as spreadsheets save them.

use std::path::Path;

use super::{report, well_formed};
use crate::check::check;

const ORDERS: &str = "enum Kind { Small, ExtraLarge }
    type Order { due_date: real, size: int, kind: Kind = Small }
    const table: [Order] = csv(\"data/t.csv\");";
const NUMBERS: &str = "const table: [real] = csv(\"data/t.csv\");";

/// The constant `table` as an editor shows it, or the diagnostics.
fn read(model: &str, bytes: impl AsRef<[u8]>) -> String {
    let files = |path: &Path| match path.to_str() {
        Some("models/m.sdes") => Ok(model.into()),
        _ if path == Path::new("models/data/t.csv") => Ok(bytes.as_ref().to_vec()),
        _ => Err(std::io::ErrorKind::NotFound.into()),
    };
    let checked = check(Path::new("models/m.sdes"), &files, &[]);
    if !checked.diagnostics.is_empty() {
        return report(&checked);
    }
    well_formed::verify(&checked.program);
    checked.index.definitions.into_iter().find(|found| found.name == "table").unwrap().value.unwrap()
}

#[track_caller]
fn assert_refused(model: &str, text: &str, words: &str) {
    let message = read(model, text);
    assert!(message.contains("[E0210]") && message.contains(words), "{text:?} gave {message}");
}

#[test]
fn one_table_reads_alike_however_it_was_saved() {
    let expected = "[Order(due_date: 1234.5, size: 2, kind: Small), Order(due_date: -0.25, size: 3000, ...)]";
    let plain = "due_date,size,kind\n1234.5,2,Small\n-0.25,3000,ExtraLarge\n";
    let texts = [
        plain,
        "\u{feff}due_date,size\r\n1234.5,2\r\n-0.25,3000",
        "due_date;size;kind\r1234,5;2;small\r-0,25;3000;Extra Large\r",
        "sep=|\nsize|due_date\n2|1234.5\n3000|-25%\n",
        "Orders, by size;;;\n;;;\n;Note; Due Date (h) ;SIZE\n;\"a;\nb\";1.234,5;2,0\n\n;;;\n;é;\u{2212}2,5E-01;3.000\n",
        "due_date\tsize\tkind\n1 234.5\t+2\t\n-.25\t3,000\tExtraLarge\n",
        "\"Due-Date\", \"Size\"\n\"1,234.5\", \"2\"\n-0.25,\u{a0}3000,,\n",
    ];
    for text in texts {
        assert_eq!(read(ORDERS, text), expected, "{text:?}");
    }
    let wide: Vec<u8> = format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read(ORDERS, wide), expected);
}

#[test]
fn text_and_truth_values() {
    let model = "type Row { name: string, on: bool } const table: [Row] = csv(\"data/t.csv\");";
    let expected = "[Row(name: \"Café, 5 €\", on: true), Row(name: \"\", on: false)]";
    assert_eq!(read(model, "name,on\n\"Cafe\u{301}, 5 €\",yes\n,no\n"), expected);
    assert_eq!(read(model, b"name,on\n\"Caf\xe9, 5 \x80\",TRUE\n,0\n"), expected);
}

#[test]
fn single_columns_with_and_without_titles() {
    let texts = [
        "1.5\n2\n0.125\n",
        "delay\n1.5\n\n2\n0.125",
        "Measured in May\ndelay\n1,5\n2\n0,125\n",
        "delay\n\"1,5\"\n2\n\"0,125\"\n",
        "who;delay\nAnn;1,5\nBob;2\nCy;0,125\n",
        "1.5,2,0.125\n",
    ];
    for text in texts {
        assert_eq!(read(NUMBERS, text), "[1.5, 2.0, 0.125]", "{text:?}");
    }
    let named = "const table: [real] = csv(\"data/t.csv\", column: \"delay\");";
    for text in ["id,Delay\n7,1.250\n", "delay\n1.250\n", "delay\n1,250\n"] {
        assert_eq!(read(named, text), "[1.25]", "{text:?}");
    }
    let matrix = "const table: [[int; 2]] = csv(\"data/t.csv\");";
    assert_eq!(read(matrix, "from,a,b\na,0,1\nb,2,3\n"), "[[0, 1], [2, 3]]");
}

#[test]
fn an_ambiguous_number_needs_its_decimal_mark() {
    assert_refused(
        ORDERS,
        "due_date;size\n1.250;1\n",
        "row 2, column A (`due_date`): `1.250` could mean 1.250 or 1250",
    );
    assert_refused(ORDERS, "due_date,size\n\"1,250\",1\n", "could mean 1250 or 1.250");
    assert_refused(ORDERS, "due_date,size\n1,1.000\n", "row 2, column B");
    assert_refused(ORDERS, "due_date;size\n1,5;1\n2.5;1\n1,250;1\n", "row 4");
    assert_refused(NUMBERS, "1,5\n2,5\n", "2 columns");
    let with =
        |mark: &str, text| read(&format!("const table: [real] = csv(\"data/t.csv\", decimal: \"{mark}\");"), text);
    assert_eq!(with(",", "1,5\n2,5\n"), "[1.5, 2.5]");
    assert_eq!(with(",", "x\n1.250\n"), "[1250.0]");
    assert_eq!(with(".", "x\n\"1,250\"\n"), "[1250.0]");
}

#[test]
fn a_bad_cell_is_named_by_row_and_column() {
    assert_refused(
        ORDERS,
        "Title\n\nsize,due_date\n\n1,2\n1,soon\n",
        "row 6, column B (`due_date`): `soon` is not a number",
    );
    assert_refused(ORDERS, "size,due_date\n1.5,2\n", "row 2, column A (`size`): `1.5` is not a whole number");
    assert_refused(ORDERS, "size,due_date\n1.23457E+11,2\n", "written in full");
    assert_refused(ORDERS, "size,due_date\n1,1e999\n", "too large");
    assert_refused(ORDERS, "size,due_date\n1\n", "row 2, column B (`due_date`): the cell is empty");
    assert_refused(ORDERS, "size,due_date,kind\n1,2,Huge\n", "`Huge` is not `Small` or `ExtraLarge`");
    assert_refused(ORDERS, "size,due_date\n1,2,5\n", "row 2, column C: the header has only 2 columns");
    assert_refused(ORDERS, "size,due_date,note\n1,2,\"open\n3,4,x\n", "row 2: a quotation mark is not closed");
    for first in ["n/a", "1.2.3", "soon", "3 min"] {
        assert_refused(NUMBERS, &format!("delay\n{first}\n2\n"), "row 2, column A");
    }
}

#[test]
fn columns_are_not_guessed() {
    assert_refused(ORDERS, "due_date,sise\n1,2\n", "no column `size`; row 1 has `sise`");
    assert_refused(ORDERS, "1,2\n3,4\n", "no column `due_date` or `size`");
    assert_refused(ORDERS, "due_date,Size,SIZE\n1,2,3\n", "columns B and C are both `size`");
    assert_refused(ORDERS, "\n", "is empty");
    assert_refused(NUMBERS, "id,delay\n1,2\n", "column: \"delay\"");
    assert!(read(ORDERS, "due_date,size,kinds\n1,2,Small\n").contains("[W0103]"));
}

#[test]
fn cells_fill_dates() {
    let dates = "import std.time; const dates: [time.DateTime] = csv(\"data/t.csv\");";
    let rows = "import std.time; type Row { id: int, placed: time.DateTime } const rows: [Row] = csv(\"data/t.csv\");
        const dates = [row.placed for row in rows];";
    let seconds = "const table = [time.between(time.DateTime(2026, 3, 2), date) for date in dates];";
    for (model, text) in [
        (rows, "id,placed\n1,2026-03-02T01:08:44\n2,2026-03-03 00:01\n"),
        (rows, "id;placed\n1;02.03.2026 01:08:44\n2;03.03.2026 00:01\n"),
        (dates, "id,placed\n1,2026-03-02T01:08:44Z\n2,2026-03-03 00:01\n"),
        (dates, "year,month,day,hour,minute,second\n2026,3,2,1,8,44\n2026,3,3,0,1,0\n"),
    ] {
        assert_eq!(read(&format!("{model} {seconds}"), text), "[4124.0, 86460.0]", "{text}");
    }
    assert_refused(rows, "id,placed\n1,03/02/2026\n", "row 2, column B (`placed`): `03/02/2026` could have the day");
}
