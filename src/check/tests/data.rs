//! Tables as spreadsheets save them.

use std::path::Path;

use super::{report, well_formed};
use crate::check::check;

const ORDERS: &str = "enum Kind { Small, ExtraLarge }
    type Order { due_date: real, size: int, kind: Kind = Small }
    const table: [Order] = csv(\"data/t.csv\");";
const MATRIX: &str = "enum Station { Saw, Lathe, Mill } const table: [[real]] = csv(\"data/t.csv\");";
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
    for text in ["id,Delay\n7,1.250\n", "delay\n1.250\n"] {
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

#[test]
fn totals_are_left_out() {
    for text in [
        "Day,Calls\nMon,3\nTue,4\nWed,5\n\nTotal,12\n",
        "Day;Calls\nMon;3\nTue;4\nSubtotal A;7\nWed;5\nSubtotal B;5\nGrand total:;12\nAverage;4\n",
    ] {
        assert_eq!(read(NUMBERS, text), "[3.0, 4.0, 5.0]", "{text:?}");
    }
    assert_eq!(read(MATRIX, "day,a,b,Total\nMon,1,5,6\nTue,3,4,7\nTotal,4,9,13\n"), "[[1.0, 5.0], [3.0, 4.0]]");
    assert_eq!(read(NUMBERS, "who,n\nTotal Oil,1\nShell,1\nMean Ltd,7\nBP,9\n"), "[1.0, 1.0, 7.0, 9.0]");
}

#[test]
fn spaces_separate_the_cells_of_a_matrix() {
    for text in ["10 200 150\n30 400 250\n", "a  b   c\r\n 10 200 150\r\n 30 400 250\r\n", "x 10 200 150\ny 30 400 250"]
    {
        assert_eq!(read(MATRIX, text), "[[10.0, 200.0, 150.0], [30.0, 400.0, 250.0]]", "{text:?}");
    }
    assert_eq!(read(MATRIX, "1 200,3 400\n"), "[[1200.0, 3400.0]]");
}

#[test]
fn a_doubtful_reading_is_named() {
    let with_default = "type Row { size: int, due: real = 8 } const table: [Row] = csv(\"data/t.csv\");";
    for (model, text, words) in [
        (NUMBERS, "Day,Calls\nMon,3\nTue,4\nTotal,9\n", "row 4 may be a total"),
        (NUMBERS, "Calls\n3\n4\n\n7\n", "row 5 may be a total"),
        (NUMBERS, "amount\n1,250\n2,500\n900\n", "row 2, column A (`amount`): `1,250` is read as 1.25"),
        (NUMBERS, "10 200 150\n", "`10 200 150` is read as 10200150"),
        (MATRIX, "Day,8,9\nMon,0.1,0.9\nTue,0.2,0.8\n", "row 1 may hold titles"),
        (MATRIX, "Plant,2024,2025\nA,70,50\n", "row 1 may hold titles"),
        (MATRIX, "a,b,c\n1,n/a,3\n4,,6\n", "column B (`b`) has no numbers"),
        (MATRIX, "from,Mill,Saw\nSaw,0,8\nLathe,8,0\n", "the columns are labelled with variants of `Station`"),
        (MATRIX, "from,b,a\na,8,0\nb,0,9\n", "the same labels, but in different orders"),
        (MATRIX, "from,a,b\nSaw,0,8\nMill,8,0\n", "the rows are labelled with variants of `Station`"),
        (with_default, "size,deadline\n1,2.5\n", "the column `deadline` is not read, and the field `due` has none"),
    ] {
        let message = read(model, text);
        assert!(message.contains("[W0103]") && message.contains(words), "{text:?} gave {message}");
    }
    for (model, text) in [
        (NUMBERS, "1\n1\n2\n"),
        (NUMBERS, "amount\n1,250\n2,5\n"),
        (MATRIX, "0,1\n1,0\n"),
        (MATRIX, "from,Saw,Lathe\nSaw,1,2\nLathe,0.5,0.7\n"),
        (with_default, "size,note\n1,rush\n"),
    ] {
        assert!(read(model, text).starts_with('['), "{text:?} gave {}", read(model, text));
    }
}
