//! Finds the table in a CSV file: its delimiter, its header, and the rows below.

use std::ops::Range;

use unicode_normalization::UnicodeNormalization;

use super::Fault;
use super::number::{Mark, is_number};
use crate::check::suggest::{closest, counted, listed};

const DELIMITERS: [u8; 4] = [b';', b'\t', b',', b'|'];
/// How many rows of titles and notes may stand above a header.
const MAX_PREAMBLE: usize = 100;
/// What people put in a cell that has no value.
const BLANKS: [&str; 8] = ["", "na", "nan", "null", "none", "nv", "div0", "value"];

/// The rows that are not empty, with their cells trimmed.
pub struct Sheet {
    file: String,
    delimiter: u8,
    text: String,
    /// Where each cell ends in `text`, after a leading zero.
    ends: Vec<u32>,
    /// The number that a spreadsheet shows for each row, and its cells.
    rows: Vec<(u32, Range<u32>)>,
    header: Option<usize>,
    first: usize,
}

#[derive(Clone, Copy)]
pub struct Row<'s> {
    pub number: u32,
    text: &'s str,
    ends: &'s [u32],
}

impl<'s> Row<'s> {
    pub fn cell(self, position: usize) -> &'s str {
        self.ends.get(position + 1).map_or("", |&end| &self.text[self.ends[position] as usize..end as usize])
    }

    /// Up to the last cell that is not empty.
    pub fn width(self) -> usize {
        self.ends.len() - 1
    }

    pub fn cells(self) -> impl Iterator<Item = &'s str> {
        (0..self.width()).map(move |position| self.cell(position))
    }
}

impl Sheet {
    /// The table under the row that has most of these titles.
    pub fn with_header(text: &str, file: &str, titles: &[&str], mark: Option<Mark>) -> Result<Sheet, Fault> {
        let (text, delimiters) = prepare(text);
        let wanted: Vec<_> = titles.iter().map(|title| simplified(title)).collect();
        let mut best = ((0, 0), delimiters[0], 0);
        for &delimiter in &delimiters {
            let top = Sheet::split(&text, file, delimiter, MAX_PREAMBLE)?;
            for (position, row) in top.rows().enumerate() {
                let cells: Vec<_> =
                    row.cells().take(10_000).flat_map(|cell| [cell, without_unit(cell)]).map(simplified).collect();
                let found = wanted.iter().filter(|title| cells.contains(title)).count();
                // If nothing matches, the widest row serves as the header in the message.
                if (found, row.width()) > best.0
                    && (found > best.0.0 || delimiter != best.1 || found == 0 || best.0.1 == 1)
                {
                    best = ((found, row.width()), delimiter, position);
                }
            }
        }
        let ((_, width), delimiter, header) = best;
        if width == 0 {
            return Err(Fault::new(format!("`{file}` is empty"), "its first row names the columns"));
        }
        let split = |delimiter| {
            let sheet = Sheet::split(&text, file, delimiter, usize::MAX)?;
            let header = header.min(sheet.rows.len().saturating_sub(1));
            Ok(Sheet {
                header: (!sheet.rows.is_empty()).then_some(header),
                first: (header + 1).min(sheet.rows.len()),
                ..sheet
            })
        };
        let sheet = split(delimiter)?;
        // A single column shows no delimiter. Unless commas stand bare in it, the file is a comma-separated one.
        if width == 1 && delimiters.len() > 1 && sheet.rows().all(|row| row.width() == 1) && mark != Some(Mark::Comma) {
            let by_comma = split(b',')?;
            if by_comma.rows.len() == sheet.rows.len() && by_comma.rows().all(|row| row.width() == 1) {
                return Ok(by_comma);
            }
        }
        Ok(sheet)
    }

    /// A table that need not have a header, with the positions of the columns that hold values.
    pub fn of_values(
        text: &str,
        file: &str,
        mark: Option<Mark>,
        is_value: &dyn Fn(&str) -> bool,
    ) -> Result<(Sheet, Vec<usize>), Fault> {
        let (text, delimiters) = prepare(text);
        let mut chosen = if delimiters.len() == 1 { delimiters[0] } else { b',' };
        for &delimiter in delimiters.iter().filter(|&&delimiter| delimiter != b',') {
            let top = Sheet::split(&text, file, delimiter, 2 * MAX_PREAMBLE)?;
            if top.rows().any(|row| row.width() > 1 && row.cells().any(is_value)) {
                chosen = delimiter;
                break;
            }
        }
        let mut sheet = Sheet::split(&text, file, chosen, usize::MAX)?.below_titles(is_value)?;
        let one_title = sheet.header.is_some_and(|header| sheet.row(header).width() == 1);
        let widest = sheet.rows().map(Row::width).max().unwrap_or(0);
        if chosen == b',' && delimiters.len() > 1 && widest == 2 && (one_title || mark == Some(Mark::Comma)) {
            // The text above may be a title over two columns, unless a row has only one.
            let is_certain = mark == Some(Mark::Comma)
                || sheet.header.is_some_and(|header| {
                    !sheet.row(header).cell(0).contains(' ') || sheet.rows().any(|row| row.width() == 1)
                });
            let whole = Sheet::split(&text, file, b';', usize::MAX)?;
            if is_certain
                && whole.rows.len() == sheet.rows.len()
                && whole.rows().skip(sheet.first).all(|row| is_value(row.cell(0)))
            {
                sheet = whole.below_titles(is_value)?;
            }
        }
        let mut holds_values = vec![false; widest];
        for row in sheet.rows() {
            holds_values.iter_mut().zip(row.cells()).for_each(|(holds, cell)| *holds = *holds || is_value(cell));
        }
        if sheet.header.is_some_and(|header| sheet.row(header).width() == 1)
            && holds_values.iter().skip(1).any(|holds| *holds)
        {
            sheet.header = None;
        }
        Ok((sheet, (0..widest).filter(|&position| holds_values[position]).collect()))
    }

    /// Starts at the first row with a value, or at an earlier one that looks like a faulty value.
    fn below_titles(mut self, is_value: &dyn Fn(&str) -> bool) -> Result<Sheet, Fault> {
        let Some(mut first) = self.rows().position(|row| row.cells().any(is_value)) else {
            let hint = "a table of records is read by declaring it as one, as in `const orders: [Order] = csv(...);`";
            return Err(Fault::new(format!("`{}` has no values of the type that is expected", self.file), hint));
        };
        while first > 0 {
            let (row, above) = (self.row(first - 1), first.checked_sub(2).map(|above| self.row(above)));
            let is_faulty = |cell: &str| {
                let numeric = cell.chars().filter(char::is_ascii_digit).count() * 2 >= cell.chars().count();
                numeric || cell.starts_with(|c: char| c.is_ascii_digit()) && cell.len() < 12 || is_blank(cell)
            };
            // A title has several words, so what follows a single one is no header.
            let follows_header = above.is_some_and(|above| {
                above.number + 1 == row.number
                    && above.width() == row.width()
                    && above.cells().all(|cell| !cell.contains(' '))
            });
            if !follows_header && !row.cells().all(is_faulty) {
                break;
            }
            first -= 1;
        }
        (self.header, self.first) = (first.checked_sub(1), first);
        Ok(self)
    }

    fn split(text: &str, file: &str, delimiter: u8, most: usize) -> Result<Sheet, Fault> {
        let mut sheet = Sheet {
            file: file.into(),
            delimiter,
            text: String::new(),
            ends: vec![0],
            rows: Vec::new(),
            header: None,
            first: 0,
        };
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let (mut record, mut start, mut number) = (csv::StringRecord::new(), 0, 0);
        while sheet.rows.len() < most && reader.read_record(&mut record).unwrap_or(false) {
            let end = reader.position().byte() as usize;
            let raw = text.get(std::mem::replace(&mut start, end)..end).unwrap_or("");
            number += 1 + raw.bytes().take_while(|&byte| byte == b'\n').count() as u32;
            if most == usize::MAX && record.as_slice().contains('\n') && raw.matches('"').count() % 2 == 1 {
                let message = format!("in `{file}`, row {number}: a quotation mark is not closed");
                return Err(Fault::new(message, "inside a cell, write it twice and put the cell in quotation marks"));
            }
            let cells: Vec<_> = record.iter().map(trimmed).collect();
            let Some(last) = cells.iter().rposition(|cell| !cell.is_empty()) else { continue };
            let first = sheet.ends.len() as u32 - 1;
            for cell in &cells[..=last] {
                sheet.text.push_str(cell);
                sheet.ends.push(sheet.text.len() as u32);
            }
            sheet.rows.push((number, first..sheet.ends.len() as u32));
        }
        Ok(sheet)
    }

    fn row(&self, position: usize) -> Row<'_> {
        let (number, cells) = &self.rows[position];
        Row { number: *number, text: &self.text, ends: &self.ends[cells.start as usize..cells.end as usize] }
    }

    /// By their ascending positions among [`Sheet::rows`].
    pub fn remove_rows(&mut self, positions: &[usize]) {
        let (first, mut all) = (self.first, 0..);
        let is_removed = |position: usize| position >= first && positions.binary_search(&(position - first)).is_ok();
        self.rows.retain(|_| !all.next().is_some_and(is_removed));
    }

    pub fn has_title_for(&self, positions: &[usize]) -> bool {
        positions.last().is_some_and(|&last| self.titles().count() > last)
    }

    /// Those below the header.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (self.first..self.rows.len()).map(|position| self.row(position))
    }

    pub fn titles(&self) -> impl Iterator<Item = &str> {
        self.header.into_iter().flat_map(|header| self.row(header).cells())
    }

    /// Whether the file is one line of values. Two could be one with a decimal comma.
    pub fn is_one_line(&self) -> bool {
        self.header.is_none()
            && self.rows().len() == 1
            && self.rows().all(|row| row.width() > 2 || self.delimiter != b',')
    }

    /// Where decimal commas are the custom, spreadsheets separate cells with semicolons.
    pub fn customary_mark(&self) -> Mark {
        if self.delimiter == b';' { Mark::Comma } else { Mark::Point }
    }

    /// The column with a title: as it is spelt, or else but for case, spaces and a unit in brackets.
    pub fn column(&self, title: &str) -> Result<Option<usize>, Fault> {
        let simple = simplified(title);
        let tests: [&dyn Fn(&str) -> bool; 3] = [&|cell| cell == title, &|cell| simplified(cell) == simple, &|cell| {
            simplified(without_unit(cell)) == simple
        }];
        for test in tests {
            let mut found = self
                .titles()
                .enumerate()
                .filter(|(_, cell)| !cell.is_empty() && test(cell))
                .map(|(position, _)| position);
            match (found.next(), found.next()) {
                (Some(first), Some(second)) => {
                    let (file, first, second) = (&self.file, letters(first), letters(second));
                    let message = format!("in `{file}`, columns {first} and {second} are both `{title}`");
                    return Err(Fault::new(message, "rename the one that is not meant"));
                }
                (Some(only), None) => return Ok(Some(only)),
                _ => {}
            }
        }
        Ok(None)
    }

    /// A cell beyond the header means that the others may have slipped, as they do at a bare decimal comma.
    pub fn require_within_header(&self, row: Row) -> Result<(), Fault> {
        let Some(titles) = self.header.map(|header| self.row(header).width()).filter(|&titles| row.width() > titles)
        else {
            return Ok(());
        };
        let message = format!(
            "in `{}`, {}: the header has only {}",
            self.file,
            self.locate(row, row.width() - 1),
            counted(titles, "column", "columns")
        );
        Err(Fault::new(
            message,
            "give every column a title, and put a cell that contains the delimiter in quotation marks",
        ))
    }

    pub fn locate(&self, row: Row, column: usize) -> String {
        format!("row {}, {}", row.number, self.column_name(column))
    }

    pub fn column_name(&self, column: usize) -> String {
        match self.titles().nth(column).filter(|title| !title.is_empty()) {
            Some(title) => format!("column {} (`{}`)", letters(column), shortened(title)),
            None => format!("column {}", letters(column)),
        }
    }

    pub fn missing(&self, titles: &[&str]) -> Fault {
        let message = format!("`{}` has no column {}", self.file, listed(titles.iter().copied(), "or"));
        let row = self.header.map_or(1, |header| self.row(header).number);
        match closest(titles[0], self.titles()) {
            Some(near) => Fault::new(message, format!("row {row} has `{near}`; spell the two alike")),
            None => Fault::new(message, format!("row {row} has {}", listed(self.titles().map(shortened), "and"))),
        }
    }

    pub fn too_many_columns(&self, positions: &[usize]) -> Fault {
        let file = &self.file;
        let message = format!("`{file}` has {} columns of values, but one is expected", positions.len());
        match positions.last().and_then(|&position| self.titles().nth(position)) {
            Some(title) => {
                Fault::new(message, format!("name one, as in `csv({file:?}, column: {:?})`", shortened(title)))
            }
            None => Fault::new(
                message,
                "give them a header and name one with `column:`, or if the commas are decimal ones add `decimal: \",\"`",
            ),
        }
    }
}

/// The text with plain line ends, and its possible delimiters: Excel names it in a first line such as `sep=;`.
fn prepare(text: &str) -> (String, Vec<u8>) {
    let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    let (first, rest) = text.split_once('\n').unwrap_or((&text, ""));
    match first.trim_matches('"').strip_prefix("sep=").map(str::as_bytes) {
        Some(&[delimiter]) if delimiter != b'"' => (format!("\n{rest}"), vec![delimiter]),
        _ => (text, DELIMITERS.to_vec()),
    }
}

/// A table of numbers that only spaces separate, with tabs in their place.
pub fn spaces_as_tabs(text: &str) -> Option<String> {
    let last: Vec<_> = text.lines().rfind(|line| !line.trim().is_empty())?.split_ascii_whitespace().collect();
    let is_spaced = last.len() > 1 && last[1..].iter().all(|cell| is_number(cell));
    let line = |line: &str| line.split_ascii_whitespace().collect::<Vec<_>>().join("\t") + "\n";
    (is_spaced && !text.bytes().any(|byte| DELIMITERS.contains(&byte))).then(|| text.lines().map(line).collect())
}

pub fn is_blank(cell: &str) -> bool {
    BLANKS.contains(&simplified(cell).as_str())
}

/// Also without the quotation marks that the reader leaves when a space stands before them.
fn trimmed(cell: &str) -> &str {
    let inner = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let quoted = inner.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| cell.starts_with(' ')).unwrap_or(inner)
}

/// `Due Date`, `due-date` and `due_date` are one name.
pub fn simplified(name: &str) -> String {
    name.nfkc().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn without_unit(title: &str) -> &str {
    title.rfind(['(', '[']).filter(|_| title.ends_with([')', ']'])).map_or(title, |bracket| &title[..bracket])
}

fn shortened(title: &str) -> &str {
    let line = title.split(char::is_control).next().unwrap_or("");
    &line[..line.floor_char_boundary(40)]
}

/// A column as a spreadsheet names it: A to Z, then AA.
fn letters(position: usize) -> String {
    let last = char::from(b'A' + (position % 26) as u8);
    if position < 26 { last.into() } else { format!("{}{last}", letters(position / 26 - 1)) }
}
