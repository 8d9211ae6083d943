//! The values that a study gives to each parameter.

use super::{Design, Models};
use crate::runtime::blueprint::{Item, ItemKind, Layout};
use crate::runtime::net::Net;
use crate::runtime::output::significant;
use crate::runtime::spelling::closest;
use crate::runtime::word::to_real;
use serde_json::Value;

const MAX_VALUES: usize = 1_000_000;

#[derive(Clone, Debug)]
pub struct Dimension {
    pub name: String,
    pub values: Vec<Value>,
    /// Neighbours in `values` make similar designs.
    pub ordered: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Sweep,
    /// With the least number of steps that a range of reals is cut into.
    Search(usize),
}

/// Each request is `NAME`, for the declared range, or `NAME=VALUES`. Without requests, all that has a range.
pub fn dimensions(requests: &[String], models: &Models, net: &Net, purpose: Purpose) -> Result<Vec<Dimension>, String> {
    let searchable = parameters(net).filter(|(id, item)| {
        let has_range = matches!(item.layout, Layout::Bool | Layout::Enum(_)) || declared_range(net, *id).is_some();
        has_range && !models.is_set(&item.name)
    });
    let everything: Vec<String> = searchable.map(|(_, item)| item.name.clone()).collect();
    let (mut found, mut declared) = (Vec::<Dimension>::new(), Vec::new());
    for request in if requests.is_empty() { &everything } else { requests } {
        let (name, list) =
            request.split_once('=').map_or((request.trim(), None), |(name, list)| (name.trim(), Some(list)));
        let (id, item) = parameter(net, name)?;
        if models.is_set(name) || found.iter().any(|other| other.name == name) {
            return Err(format!("`{name}` is given values twice"));
        }
        let reader = Reader { net, item, purpose };
        let values = list.map_or_else(|| reader.declared(declared_range(net, id)), |list| reader.list(list));
        let mut values = values.map_err(|reason| format!("cannot vary `{name}`: {reason}"))?;
        let ordered = matches!(item.layout, Layout::Int | Layout::Real);
        if ordered && purpose != Purpose::Sweep {
            values.sort_by(|a, b| number(a).total_cmp(&number(b)));
            values.dedup();
        }
        declared.extend((ordered && list.is_none()).then_some((found.len(), id, reader)));
        found.push(Dimension { name: name.into(), values, ordered });
    }
    if found.is_empty() {
        return Err("there is nothing to vary: give a parameter a range, as in `param pallets = 8 in 2..=30;`, or \
                    use `--vary NAME=2..=30`"
            .into());
    }
    // A range may depend on another parameter, and then reaches as far as it does for that one's extremes.
    let ends = |own: &Dimension| [0, own.values.len() - 1].map(|end| vec![(own.name.clone(), own.values[end].clone())]);
    let extremes: Vec<Design> = found.iter().filter(|_| !declared.is_empty()).flat_map(ends).collect();
    let nets: Vec<Net> = extremes.iter().filter_map(|design| Some(models.net(design, &[]).ok()?.1)).collect();
    for (position, id, reader) in declared {
        let ranges = nets.iter().chain([net]).filter_map(|net| declared_range(net, id));
        let widest = ranges.reduce(|a, b| Range { low: a.low.min(b.low), high: a.high.max(b.high), ..a });
        found[position].values = reader.declared(widest)?;
    }
    Ok(found)
}

/// Each with its position among the prime page's items.
fn parameters(net: &Net) -> impl Iterator<Item = (usize, &Item)> {
    net.blueprint.pages[0].items.iter().enumerate().filter(|(_, item)| matches!(item.kind, ItemKind::Param(_)))
}

pub fn parameter<'n>(net: &'n Net, name: &str) -> Result<(usize, &'n Item), String> {
    parameters(net).find(|(_, item)| item.name == name).ok_or_else(|| {
        let names: Vec<&str> = parameters(net).map(|(_, item)| item.name.as_str()).collect();
        let hint = match closest(name, names.iter().copied()) {
            Some(similar) => format!("did you mean `{similar}`?"),
            None if names.is_empty() => "it declares no `param`".into(),
            None => format!("its parameters are {}", names.join(", ")),
        };
        format!("the model has no parameter `{name}`: {hint}")
    })
}

/// One value of a parameter, in the form that a sweep's rows have it.
pub fn setting(net: &Net, name: &str, text: &str) -> Result<(String, Value), String> {
    let reader = Reader { net, item: parameter(net, name)?.1, purpose: Purpose::Sweep };
    let value = reader.value(text.trim()).map_err(|reason| format!("cannot set `{name}`: {reason}"))?;
    Ok((name.into(), value))
}

/// The name and the first value of a request `NAME=VALUES`, before there is a model to read it by.
pub fn first_value(request: &str) -> Option<(String, String)> {
    let (name, list) = request.split_once('=')?;
    Some((name.trim().into(), parts(list).next()?.split("..").next()?.trim().into()))
}

#[derive(Clone, Copy)]
struct Range {
    low: f64,
    high: f64,
    inclusive: bool,
}

fn declared_range(net: &Net, id: usize) -> Option<Range> {
    let &(_, low, high, inclusive) = net.ranges.iter().find(|range| range.0 as usize == id)?;
    let is_real = net.blueprint.pages[0].items[id].layout == Layout::Real;
    let [low, high] = [low, high].map(|end| if is_real { to_real(end) } else { end as f64 });
    Some(Range { low, high, inclusive })
}

/// `infinite` is the one number that is kept as text.
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::INFINITY)
}

struct Reader<'a> {
    net: &'a Net,
    item: &'a Item,
    purpose: Purpose,
}

impl Reader<'_> {
    fn declared(&self, range: Option<Range>) -> Result<Vec<Value>, String> {
        let name = &self.item.name;
        let within = |position: usize| {
            range.is_none_or(|range| range.low <= position as f64 && range.has_below(position as f64))
        };
        match (&self.item.layout, range) {
            (Layout::Bool, _) => Ok(vec![false.into(), true.into()]),
            (Layout::Enum(id), _) => {
                let variants =
                    self.net.blueprint.enums[*id].iter().enumerate().filter(|(position, _)| within(*position));
                Ok(variants.map(|(_, variant)| variant.as_str().into()).collect())
            }
            (_, Some(range)) if range.high - range.low < 1e15 => self.spread(range),
            _ => Err(format!("it declares no finite range; list its values, as in `{name}=1,2,5` or `{name}=1..=9:2`")),
        }
    }

    fn list(&self, list: &str) -> Result<Vec<Value>, String> {
        let mut values = Vec::new();
        if matches!(self.item.layout, Layout::Int | Layout::Real) && has_comma_in_number(list) {
            return Err("a `,` separates values: write `.` for a decimal point, and `_` between thousands".into());
        }
        for part in parts(list) {
            match part.split_once("..").filter(|_| matches!(self.item.layout, Layout::Int | Layout::Real)) {
                Some((low, rest)) => values.extend(self.range(low, rest)?),
                None => values.push(self.value(part)?),
            }
            if values.len() > MAX_VALUES {
                return Err(format!("that is more than {MAX_VALUES} values"));
            }
        }
        if values.is_empty() { Err("no value is given".into()) } else { Ok(values) }
    }

    fn value(&self, text: &str) -> Result<Value, String> {
        match self.item.layout {
            Layout::Int | Layout::Real if text == "infinite" => Ok(text.into()),
            Layout::Int if let Ok(int) = text.parse::<i64>() => Ok(int.into()),
            Layout::Int | Layout::Real => self.numeric(read_number(text)?),
            Layout::Bool => text
                .to_lowercase()
                .parse()
                .map(Value::Bool)
                .map_err(|_| format!("`{text}` is neither `true` nor `false`")),
            Layout::Enum(id) => {
                let variants = &self.net.blueprint.enums[id];
                let variant = variants.iter().find(|variant| text.rsplit('.').next() == Some(variant));
                variant
                    .map(|variant| variant.as_str().into())
                    .ok_or_else(|| format!("`{text}` is none of {}", variants.join(", ")))
            }
            _ => Ok(text.into()),
        }
    }

    fn numeric(&self, number: f64) -> Result<Value, String> {
        match self.item.layout {
            Layout::Real => Ok((number + 0.0).into()),
            _ if number.fract() == 0.0 && number.abs() < 1e15 => Ok((number as i64).into()),
            _ if number.fract() == 0.0 => Err(format!("{number:e} is too large for a step or an end")),
            _ => Err(format!(
                "it is an `int`; to allow {number}, declare it with a real, as in `param {} = 1.0;`",
                self.item.name
            )),
        }
    }

    fn range(&self, low: &str, rest: &str) -> Result<Vec<Value>, String> {
        let (ends, step) = rest.split_once(':').map_or((rest, None), |(ends, step)| (ends, Some(step)));
        let (high, inclusive) = ends.strip_prefix('=').map_or((ends, false), |high| (high, true));
        let range = Range { low: read_number(low)?, high: read_number(high)?, inclusive };
        let is_whole = range.low.fract() == 0.0 && range.high.fract() == 0.0;
        match step {
            Some(step) if let Some(factor) = step.trim().strip_prefix('*') => {
                self.multiplied(range, read_number(factor)?)
            }
            Some(step) => self.stepped(range, read_number(step)?),
            None if self.purpose != Purpose::Sweep => self.spread(range),
            None if is_whole => self.stepped(range, 1.0),
            None => Err(format!("the range needs a step, as in `{low}..{ends}:0.1`")),
        }
    }

    fn stepped(&self, range: Range, step: f64) -> Result<Vec<Value>, String> {
        let count = range.count((range.high - range.low) / step).filter(|_| step != 0.0);
        let count =
            count.ok_or_else(|| format!("steps of {step} from {} to {} give no value", range.low, range.high))?;
        if count > MAX_VALUES {
            return Err(format!("that is more than {MAX_VALUES} values"));
        }
        // Rounding makes the third step of 0.1 the 0.3 that was meant.
        let value = |position: usize| match range.low + position as f64 * step {
            sum if position == 0 || self.item.layout == Layout::Int => sum,
            sum if sum.abs() < 1e-9 * step.abs() => 0.0,
            sum => rounded(sum, 13),
        };
        (0..count).map(|position| self.numeric(value(position))).collect()
    }

    /// An `int` takes the nearest whole numbers.
    fn multiplied(&self, range: Range, factor: f64) -> Result<Vec<Value>, String> {
        if factor <= 0.0 || factor == 1.0 || range.low == 0.0 || range.high / range.low <= 0.0 {
            return Err("a factor must be positive and not 1, and the ends must lie on one side of zero".into());
        }
        let steps = (range.high.abs().ln() - range.low.abs().ln()) / factor.ln();
        let count = range
            .count(steps)
            .ok_or_else(|| format!("factors of {factor} from {} to {} give no value", range.low, range.high))?;
        let value = |power: usize| match range.low * factor.powf(power as f64) {
            product if power == 0 => product,
            product if self.item.layout == Layout::Int => product.round(),
            product => rounded(product, 13),
        };
        let mut values: Vec<Value> =
            (0..count.min(MAX_VALUES + 1)).map(|power| self.numeric(value(power))).collect::<Result<_, _>>()?;
        if values.len() <= MAX_VALUES {
            values.dedup();
        }
        Ok(values)
    }

    /// All integers of a range, or else round numbers across it.
    fn spread(&self, range: Range) -> Result<Vec<Value>, String> {
        let steps = if let Purpose::Search(steps) = self.purpose { steps } else { 10 };
        let (is_int, span) = (self.item.layout == Layout::Int, range.high - range.low);
        if is_int && span <= 100_000.0 || span <= 0.0 {
            return self.stepped(range, 1.0);
        }
        let mut inner: Vec<f64> = if range.low > 0.0 && range.high > 100.0 * range.low {
            let factor = (range.high / range.low).powf(0.5 / steps as f64);
            (1..2 * steps as i32).map(|power| rounded(range.low * factor.powi(power), 3)).collect()
        } else {
            let decade = 10f64.powf((span / steps as f64 * (1.0 + 1e-9)).log10().floor());
            let step = [5.0, 2.0]
                .iter()
                .map(|digit| digit * decade)
                .find(|step| step * steps as f64 <= span)
                .unwrap_or(decade);
            let first = (range.low / step).floor();
            (0..=(span / step) as usize + 1).map(|position| rounded((first + position as f64) * step, 13)).collect()
        };
        inner.iter_mut().filter(|_| is_int).for_each(|value| *value = value.round());
        inner.retain(|&value| range.low < value && value < range.high);
        inner.dedup();
        let all = [range.low].into_iter().chain(inner).chain(range.inclusive.then_some(range.high));
        all.map(|value| self.numeric(value)).collect()
    }
}

impl Range {
    /// The number of values, if there are any, when so many steps lead from one end to the other.
    fn count(self, steps: f64) -> Option<usize> {
        let count = if self.inclusive { (steps + 1e-9).floor() + 1.0 } else { (steps - 1e-9).ceil() };
        (count >= 1.0).then_some(count as usize)
    }

    fn has_below(self, value: f64) -> bool {
        value < self.high || self.inclusive && value == self.high
    }
}

fn rounded(value: f64, digits: usize) -> f64 {
    significant(value, digits).parse().unwrap_or(value)
}

fn read_number(text: &str) -> Result<f64, String> {
    let number = text.trim().replace('_', "").replace(['−', '–'], "-").parse().ok();
    number.filter(|number: &f64| number.is_finite()).ok_or_else(|| format!("`{}` is not a finite number", text.trim()))
}

/// As in `1,000`, `0,05` or `0,5, 1,5`, which would otherwise be lists of other numbers.
fn has_comma_in_number(list: &str) -> bool {
    let is_spaced = list.contains(", ");
    let is_padded = |digits: &[u8]| matches!(digits, [b'0', b'0'..=b'9', ..]);
    let is_tight = |before: &str, after: &str| {
        before.ends_with(|c: char| c.is_ascii_digit()) && after.starts_with(|c: char| c.is_ascii_digit())
    };
    let mut pairs = list.split(',').zip(list.split(',').skip(1));
    pairs.any(|(before, after)| is_tight(before, after) && (is_spaced || is_padded(after.as_bytes())))
}

/// Splits at the commas that are outside brackets and quotes.
fn parts(list: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quoted, mut escaped) = (0, false, false);
    let separates = move |c: char| {
        quoted ^= c == '"' && !escaped;
        escaped = quoted && c == '\\' && !escaped;
        depth += i32::from(!quoted && "[(".contains(c)) - i32::from(!quoted && "])".contains(c));
        c == ',' && depth == 0 && !quoted
    };
    list.split(separates).map(str::trim).filter(|part| !part.is_empty())
}
