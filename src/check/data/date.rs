//! Dates and times of day in cells.

/// The fields of a `time.DateTime`.
#[derive(Debug, PartialEq)]
pub struct Date {
    /// Year, month, day, hour and minute.
    pub whole: [i64; 5],
    pub second: f64,
}

const FORM: &str = "is not a date such as `2026-03-02` or `2026-03-02 01:08:44`";

/// Takes the year first, or `day.month.year`, and then perhaps a time of day.
pub fn date(cell: &str) -> Result<Date, String> {
    let (day, clock) = cell.split_once(['T', ' ', '\u{a0}']).unwrap_or((cell, "0:00"));
    let parts: Vec<_> = day.split(['-', '/', '.']).collect();
    let [year, month, day] = match parts[..] {
        [year, month, day] if year.len() == 4 => [year, month, day],
        [first, month, year] if year.len() == 4 && day.contains('.') => [year, month, first],
        [_, _, _] if parts.iter().all(|part| digits(part).is_ok()) => {
            return Err("could have the day or the month first; write the year first, as in `2026-03-02`".into());
        }
        _ => return Err(FORM.into()),
    };
    let clock = clock.trim();
    let clock = ["Z", "UTC", "+00:00"].iter().find_map(|utc| clock.strip_suffix(utc)).unwrap_or(clock).trim_end();
    if clock.contains(['+', '-']) {
        return Err("has a time zone, which a `DateTime` cannot hold; write all times in one zone, without it".into());
    }
    let (hour, minute, second) = match clock.split(':').collect::<Vec<_>>()[..] {
        [hour, minute] => (hour, minute, "0"),
        [hour, minute, second] => (hour, minute, second),
        _ => return Err(FORM.into()),
    };
    let (second, fraction) = second.split_once(['.', ',']).unwrap_or((second, "0"));
    let whole @ [year, month, day, hour, minute] =
        [digits(year)?, digits(month)?, digits(day)?, digits(hour)?, digits(minute)?];
    digits(fraction)?;
    let second: f64 = format!("{}.{fraction}", digits(second)?).parse().map_err(|_| FORM)?;
    let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let days = match month {
        2 => 28 + i64::from(leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    };
    match (1..=12).contains(&month) && (1..=days).contains(&day) && hour < 24 && minute < 60 && second < 60.0 {
        true => Ok(Date { whole, second }),
        false => Err("is no date or time of day that exists".into()),
    }
}

/// Whether a cell is meant as a date, even if a faulty one.
pub fn is_date(cell: &str) -> bool {
    !date(cell).is_err_and(|reason| reason == FORM)
}

fn digits(text: &str) -> Result<i64, String> {
    text.parse().ok().filter(|_| text.bytes().all(|byte| byte.is_ascii_digit())).ok_or_else(|| FORM.into())
}

#[test]
fn dates_are_read_or_refused_with_the_reason() {
    for cell in ["2026-03-02T01:08:44.5", "2026/3/2 1:08:44,5", "02.03.2026 01:08:44.500", "2026-03-02T01:08:44.5Z"] {
        assert_eq!(date(cell), Ok(Date { whole: [2026, 3, 2, 1, 8], second: 44.5 }), "{cell}");
    }
    assert_eq!(date("2024-02-29"), Ok(Date { whole: [2024, 2, 29, 0, 0], second: 0.0 }));
    assert_eq!(date("2026-03-02 01:08"), Ok(Date { whole: [2026, 3, 2, 1, 8], second: 0.0 }));
    for (cell, reason) in [
        ("03/02/2026 01:08", "day or the month"),
        ("02.03.26", "day or the month"),
        ("2026-02-29", "exists"),
        ("2026-03-02 24:00", "exists"),
        ("2026-03-02T01:08:44+01:00", "time zone"),
        ("2026-03-02 1:08 PM", "not a date"),
        ("46083.05", "not a date"),
    ] {
        assert!(date(cell).unwrap_err().contains(reason), "{cell}");
    }
}
