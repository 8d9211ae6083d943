//! Numbers as spreadsheets write them, with either decimal mark and with digits in groups.

/// How the numbers of one table are written.
pub struct Numbers {
    /// The mark that was asked for, which is then the only one.
    required: Option<Mark>,
    /// The mark for a cell such as `1,250`, which makes sense with either.
    settled: Option<Mark>,
    /// The mark that such a cell may be taken to have if it is a decimal one.
    customary: Option<Mark>,
}

/// The decimal mark. The other of the two may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

impl Numbers {
    /// Cells that can be read in only one way settle the others, if they all agree.
    pub fn new<'c>(required: Option<Mark>, customary: Mark, cells: impl Iterator<Item = &'c str>) -> Self {
        let (mut point, mut comma) = (false, false);
        for cell in cells.filter(|cell| cell.contains(['.', ','])) {
            let readings = (plain(cell, Mark::Point).is_some(), plain(cell, Mark::Comma).is_some());
            point |= readings == (true, false);
            comma |= readings == (false, true);
        }
        let settled = (point != comma).then_some(if point { Mark::Point } else { Mark::Comma });
        Self { required, settled, customary: (!point && !comma).then_some(customary) }
    }

    pub fn real(&self, cell: &str) -> Result<f64, String> {
        self.read(cell)?.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| "is too large".into())
    }

    pub fn int(&self, cell: &str) -> Result<i64, String> {
        // Custom does not settle `1.000` here: a whole number is likelier to have a group than three decimals.
        let plain = Self { customary: None, ..*self }.read(cell)?;
        let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
        if plain.contains('e') {
            let exact = plain.parse().ok().filter(|number: &f64| number.fract() == 0.0 && number.abs() < 1e11);
            // From twelve digits on, spreadsheets shorten whole numbers in this way and lose the rest.
            return exact.map(|number| number as i64).ok_or_else(|| "is not a whole number written in full".into());
        } else if fraction.bytes().any(|digit| digit != b'0') {
            return Err("is not a whole number".into());
        }
        whole.parse().map_err(|_| "is too large".into())
    }

    /// The reading of a cell that only custom makes one number, or a decimal one.
    pub fn doubt(&self, cell: &str) -> Option<f64> {
        let is_ambiguous = self.settled.is_none() && cell.contains(',') && plain(cell, Mark::Point).is_some();
        self.real(cell)
            .ok()
            .filter(|_| self.required.is_none() && (is_ambiguous || cell.trim_end_matches(['%', ' ']).contains(' ')))
    }

    fn read(&self, cell: &str) -> Result<String, String> {
        let is_decimal = |mark: &Mark| cell.contains(if *mark == Mark::Point { '.' } else { ',' });
        let mark = self.settled.or(self.customary.filter(is_decimal));
        let readings = [Mark::Point, Mark::Comma]
            .map(|mark| plain(cell, mark).filter(|_| self.required.is_none_or(|only| only == mark)));
        match (readings, mark) {
            ([None, None], _) if is_number(cell) => Err("does not have the decimal mark that `decimal` names".into()),
            ([None, None], _) => Err("is not a number".into()),
            ([Some(point), Some(comma)], None) if point != comma => Err(format!(
                "could mean {point} or {comma}; say which mark is the decimal one, with `decimal: \".\"` or \
                 `decimal: \",\"`"
            )),
            ([Some(only), None] | [None, Some(only)], _)
            | ([_, Some(only)], Some(Mark::Comma))
            | ([Some(only), _], _) => Ok(only),
        }
    }
}

pub fn is_number(cell: &str) -> bool {
    plain(cell, Mark::Point).or_else(|| plain(cell, Mark::Comma)).is_some()
}

/// A cell as Rust would write it, if it is a number with this decimal mark.
fn plain(cell: &str, mark: Mark) -> Option<String> {
    let (decimal, thousands) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let (sign, rest) = match cell.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => ("-", rest),
        None => ("", cell.strip_prefix('+').unwrap_or(cell)),
    };
    let (rest, shift) = rest.strip_suffix('%').map_or((rest, 0), |rest| (rest.trim_end(), -2));
    let (mantissa, exponent) = match rest.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, i32::from(exponent.parse::<i16>().ok()?) + shift),
        None => (rest, shift),
    };
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    let is_separator =
        |c: char| c == thousands || matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’' | '_');
    let mut groups = whole.split(is_separator);
    let mut digits = groups.next()?.to_string();
    let may_be_grouped = (1..=3).contains(&digits.len()) && !digits.starts_with('0') && !rest.contains(['e', 'E']);
    let mut separators = whole.matches(is_separator);
    if separators.next().is_some_and(|first| !may_be_grouped || separators.any(|other| other != first)) {
        return None;
    }
    for group in groups {
        digits.push_str((group.len() == 3).then_some(group)?);
    }
    if digits.len() + fraction.len() == 0 || !digits.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let mut plain = format!("{sign}{}", if digits.is_empty() { "0" } else { &digits });
    if !fraction.is_empty() {
        plain.extend([".", fraction]);
    }
    if exponent != 0 {
        plain.push_str(&format!("e{exponent}"));
    }
    Some(plain)
}
