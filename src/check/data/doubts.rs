//! What a table may have been meant to say, where that differs from how it is read.

use std::collections::BTreeSet;

use super::number::{Numbers, is_number};
use super::sheet::{Row, Sheet, is_blank, simplified};
use crate::check::suggest::listed;

const SUMS: [&str; 9] = ["total", "totals", "subtotal", "sum", "summe", "gesamt", "somme", "totale", "totaal"];
const MEANS: [&str; 5] = ["mean", "average", "avg", "mittelwert", "moyenne"];

/// What is in doubt, and what to do about it.
pub type Doubt = (String, String);

/// Takes out the rows that are labelled as totals or means and are those of the rows above. Others that may be such
/// rows stay, and are doubts.
pub fn drop_totals(sheet: &mut Sheet, numbers: &Numbers, doubts: &mut Vec<Doubt>) {
    let width = sheet.rows().map(Row::width).max().unwrap_or(0);
    // Of all rows, and of those since the last total.
    let mut above = [Sums::new(width), Sums::new(width)];
    let (mut totals, mut previous) = (Vec::new(), None::<Row>);
    for (position, row) in sheet.rows().enumerate() {
        let values: Vec<_> = row.cells().map(|cell| numbers.real(cell).ok()).collect();
        let (sum, mean) = (row.cells().find(|cell| names(cell, &SUMS)), row.cells().find(|cell| names(cell, &MEANS)));
        let matches = |is_mean: bool| above.iter().any(|sums| sums.match_row(row, &values, is_mean));
        if sum.is_some() && matches(false) || mean.is_some() && matches(true) {
            totals.push(position);
            above[1] = Sums::new(width);
            continue;
        }
        let is_last = position + 1 == sheet.rows().len();
        let is_set_apart = previous.is_some_and(|previous| {
            previous.number + 1 < row.number || row.cell(0).is_empty() && !previous.cell(0).is_empty()
        });
        let is_labelled =
            sum.or(mean).is_some_and(|label| SUMS.contains(&&*simplified(label)) || is_last && is_set_apart);
        if position > 0 && is_labelled || is_last && is_set_apart && position > 1 && matches(false) {
            let doubt = format!("row {} may be a total, but it is read as data", row.number);
            doubts.push((doubt, "delete the row if it is a total".into()));
        }
        above.iter_mut().for_each(|sums| sums.add(&values));
        previous = Some(row);
    }
    sheet.remove_rows(&totals);
}

fn names(cell: &str, words: &[&str]) -> bool {
    cell.split(|c: char| !c.is_alphabetic()).any(|own| words.iter().any(|word| own.eq_ignore_ascii_case(word)))
}

/// Of each column.
struct Sums {
    sums: Vec<f64>,
    rows: usize,
}

impl Sums {
    fn new(width: usize) -> Sums {
        Sums { sums: vec![0.0; width], rows: 0 }
    }

    fn add(&mut self, values: &[Option<f64>]) {
        self.sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value.unwrap_or(0.0));
        self.rows += 1;
    }

    /// Whether at least half of a row's numbers are these sums or means, but for rounding.
    fn match_row(&self, row: Row, values: &[Option<f64>], is_mean: bool) -> bool {
        let divisor = if is_mean { self.rows as f64 } else { 1.0 };
        let cells = values.iter().zip(&self.sums).zip(row.cells());
        let agree = cells.filter_map(|((value, sum), cell)| Some(is_rounded(cell, (*value)?, sum / divisor)));
        let (agreeing, all) = agree.fold((0, 0), |(agreeing, all), agrees| (agreeing + usize::from(agrees), all + 1));
        self.rows > 0 && agreeing > 0 && 2 * agreeing >= all
    }
}

/// A spreadsheet adds up the exact values, and shows them and their sum rounded.
fn is_rounded(cell: &str, value: f64, exact: f64) -> bool {
    (value - exact).abs() <= exact.abs() * if cell.contains(['.', ',', '%']) { 0.01 } else { 1e-9 }
}

/// Numbers whose reading rests on a custom that the file gives no sign of.
pub fn marks(sheet: &Sheet, positions: &[usize], numbers: &Numbers) -> Option<Doubt> {
    let [position] = *positions else { return None };
    if sheet.titles().count() > 1 || sheet.rows().any(|row| row.width() > 1) {
        return None;
    }
    let (row, reading) = sheet.rows().find_map(|row| Some((row, numbers.doubt(row.cell(position))?)))?;
    let doubt = format!("{}: `{}` is read as {reading}", sheet.locate(row, position), row.cell(position));
    let hint = "if that is meant, name the decimal mark with `decimal: \",\"` or `decimal: \".\"`; if not, put a \
                delimiter between numbers and none between thousands";
    Some((doubt, hint.into()))
}

/// A column without values whose place among the others is lost.
pub fn dropped_column(sheet: &Sheet, positions: &[usize]) -> Option<Doubt> {
    let (first, last) = (*positions.first()?, *positions.last()?);
    let is_titled = |position: usize| sheet.titles().nth(position).is_some_and(|title| !title.is_empty());
    let is_missed = |&position: &usize| match sheet.rows().all(|row| is_blank(row.cell(position))) {
        true => is_titled(position) || position > first && position < last,
        false => position > first && position < last,
    };
    let position = (0..last).filter(|position| positions.binary_search(position).is_err()).find(is_missed)?;
    let doubt = format!("{} has no numbers and is left out, so the later columns move up", sheet.column_name(position));
    Some((doubt, "fill it in, or delete it".into()))
}

/// A last column that is titled as a total and is the sum of the others.
pub fn is_total_column(sheet: &Sheet, positions: &[usize], numbers: &Numbers) -> bool {
    let Some((&last, others @ [_, ..])) = positions.split_last() else { return false };
    let is_sum = |row: Row| {
        let sum: f64 = others.iter().filter_map(|&position| numbers.real(row.cell(position)).ok()).sum();
        numbers.real(row.cell(last)).is_ok_and(|value| is_rounded(row.cell(last), value, sum))
    };
    sheet.titles().nth(last).is_some_and(|title| names(title, &SUMS)) && sheet.rows().all(is_sum)
}

/// A first row that counts up in even steps as no other row does, such as hours or years.
pub fn numeric_titles(sheet: &Sheet, positions: &[usize], numbers: &Numbers) -> Option<Doubt> {
    let step = |row: Row| {
        let values: Vec<_> = positions.iter().map(|&at| numbers.int(row.cell(at)).ok()).collect::<Option<_>>()?;
        let step = values.get(1)?.checked_sub(values[0]).filter(|&step| step > 0)?;
        values.windows(2).all(|pair| pair[1].checked_sub(pair[0]) == Some(step)).then_some(step)
    };
    let (first, rest) = (sheet.rows().next()?, || sheet.rows().skip(1));
    let is_whole = |row: Row| positions.iter().all(|&position| numbers.int(row.cell(position)).is_ok());
    let own = step(first).filter(|_| !sheet.has_title_for(positions) && rest().len() > 0)?;
    let has_labels = positions[0] > 0;
    let stands_out = !rest().any(is_whole) && (own == 1 || has_labels || positions.len() > 2)
        || has_labels && own == 1 && rest().all(|row| step(row) != Some(1));
    stands_out.then(|| {
        let hint = "if they are titles, put a letter in each, as in `h8`; if they are values, add a row of titles";
        (format!("row {} may hold titles, but it is read as values", first.number), hint.into())
    })
}

/// Labels of the rows or columns that are variants of an enum, but not at those variants' positions; or that are the
/// same for both, but in two orders.
pub fn labels(sheet: &Sheet, positions: &[usize], enums: &[(&str, Vec<&str>)]) -> Option<Doubt> {
    let titles: Vec<_> = positions.iter().map(|&position| sheet.titles().nth(position).unwrap_or("")).collect();
    let label_column = (0..*positions.first()?).find(|&at| sheet.rows().all(|row| !is_number(row.cell(at))));
    let rows: Vec<_> = label_column.into_iter().flat_map(|at| sheet.rows().map(move |row| row.cell(at))).collect();
    let is_square = rows.len() == titles.len() && BTreeSet::from_iter(&rows) == BTreeSet::from_iter(&titles);
    if is_square && rows != titles {
        let doubt = "the rows and the columns have the same labels, but in different orders";
        return Some((doubt.into(), "they are read by position, so put them in one order".into()));
    }
    [("rows", rows), ("columns", titles)].into_iter().filter(|(_, own)| own.len() > 1).find_map(|(what, own)| {
        let own: Vec<_> = own.into_iter().map(simplified).collect();
        let variants = |(_, variants): &(&str, Vec<&str>)| Vec::from_iter(variants.iter().map(|it| simplified(it)));
        let fitting = || {
            enums.iter().filter(|it| own.len() <= it.1.len() && own.iter().all(|label| variants(it).contains(label)))
        };
        let (name, order) = fitting().next().filter(|_| !fitting().any(|it| variants(it).starts_with(&own)))?;
        let doubt = format!("the {what} are labelled with variants of `{name}`, but not in its order");
        let order = listed(order.iter().copied(), "and");
        Some((doubt, format!("they are read by position, so `int(variant)` finds another; `{name}` has {order}")))
    })
}
