//! Gives each parameter its default, or the value of a `--set`.

use super::elaborate::Builder;
use super::{BuildError, Origin};
use crate::runtime::blueprint::{ItemKind, Layout, Param};
use crate::runtime::fault::Fault;
use crate::runtime::spelling::closest;
use crate::runtime::word::{Word, from_real};
use std::sync::Arc;
use unicode_normalization::UnicodeNormalization;

impl Builder<'_> {
    pub fn check_param_names(&self) -> Result<(), BuildError> {
        let items = &self.blueprint.pages[0].items;
        let params =
            || items.iter().filter(|item| matches!(item.kind, ItemKind::Param(_))).map(|item| item.name.as_str());
        for (name, _) in &self.settings.params {
            if params().any(|param| param == name) {
                continue;
            }
            let hint = if items.iter().any(|item| item.name == *name && matches!(item.kind, ItemKind::Const(_))) {
                "it is a `const`; declare it with `param` to set it".to_string()
            } else if let Some(similar) = closest(name, params()) {
                format!("did you mean `{similar}`?")
            } else if params().next().is_none() {
                "it declares no `param`".to_string()
            } else {
                format!("its parameters are {}", params().collect::<Vec<_>>().join(", "))
            };
            return Err(BuildError::Usage(format!("the model has no parameter `{name}`: {hint}")));
        }
        Ok(())
    }

    pub fn set_param(&mut self, origin: Origin, param: &Param) -> Result<(), BuildError> {
        let (item, scope) = (self.item(origin), self.net.scope(origin));
        let (name, width) = (&item.name, self.blueprint.width(&item.layout));
        let is_array = matches!(item.layout, Layout::Array(..) | Layout::List(_));
        let given = self.settings.params.iter().rev().find(|(given, _)| given == name);
        let given = given.filter(|set| !(is_array && self.blueprint.tables.contains(set))).map(|(_, text)| text);
        let refuse = |reason: String| match given {
            Some(text) => BuildError::Usage(format!("cannot set `{name}` to `{text}`: {reason}")),
            None => Fault::new(item.site, reason).into(),
        };
        let value = match given {
            Some(text) => self.parse(&item.layout, text, name).map_err(refuse)?,
            None => self.words(&param.default, scope, width)?,
        };
        if param.fixes_type {
            let fixed = self.words(&param.default, scope, width)?;
            if self.heap().to_json(&item.layout, &fixed) != self.heap().to_json(&item.layout, &value) {
                let fixed = self.heap().show(&item.layout, &fixed);
                return Err(refuse(format!(
                    "it fixes the length of an array type, and this simulator was built with {fixed}; build it again with this `--set`"
                )));
            }
        }
        if let Some((low, high, inclusive)) = &param.range {
            let (low, high) = (self.word(low, scope)?, self.word(high, scope)?);
            self.net.ranges.push((origin.item, low, high, *inclusive));
            let heap = self.heap();
            let above = heap.compare(&item.layout, &value, &[high]);
            if heap.compare(&item.layout, &value, &[low]).is_lt() || above.is_gt() || (above.is_eq() && !inclusive) {
                let [value, low, high] = [value[0], low, high].map(|word| heap.show(&item.layout, &[word]));
                let dots = if *inclusive { "..=" } else { ".." };
                return Err(refuse(format!("{value} is outside the declared range {low}{dots}{high}")));
            }
        }
        self.slot(origin)[..width].copy_from_slice(&value);
        let json = self.heap().to_json(&item.layout, &value);
        self.net.params.push((name.clone(), json));
        Ok(())
    }

    fn parse(&mut self, layout: &Layout, text: &str, name: &str) -> Result<Vec<Word>, String> {
        // The checker composes the accents in a model's strings too.
        let text: String = text.trim().nfc().collect();
        let text = text.as_str();
        Ok(match layout {
            Layout::Array(..) | Layout::List(_) if names_table(text) => {
                return Err("a built simulator reads no tables; give this `--set` to `sdes build`".into());
            }
            Layout::Int | Layout::Real | Layout::Bool | Layout::Enum(_) | Layout::Record(_) if names_table(text) => {
                return Err("only an array can be read from a file".into());
            }
            Layout::Int => vec![parse_int(text, name)?],
            Layout::Real => vec![from_real(parse_real(text)?)],
            Layout::Bool => vec![text.to_lowercase().parse::<bool>().map_err(|_| "write `true` or `false`")? as Word],
            Layout::Enum(id) => {
                let variants = &self.blueprint.enums[*id];
                let variant = text.rsplit('.').next().unwrap_or(text);
                let position = variants.iter().position(|known| known == variant);
                vec![position.ok_or_else(|| format!("write one of {}", variants.join(", ")))? as Word]
            }
            Layout::Str => {
                let text = unquoted(text)?;
                let strings = Arc::make_mut(&mut self.heap().strings);
                let position = strings.iter().position(|known| *known == text).unwrap_or_else(|| {
                    strings.push(text.clone());
                    strings.len() - 1
                });
                vec![position as Word]
            }
            Layout::Array(element, _) | Layout::List(element) => {
                let parts = split(text, '[', ']').ok_or("write an array as in the model, such as `[1, 2]`")?;
                let words =
                    parts.iter().map(|part| self.parse(element, part, name)).collect::<Result<Vec<_>, _>>()?.concat();
                match layout {
                    Layout::Array(_, len) if *len == parts.len() => words,
                    Layout::Array(_, len) => return Err(format!("it must have {len} elements")),
                    _ => vec![self.heap().list_of(&words, parts.len(), 0).map_err(|fault| fault.0.message)?.word()],
                }
            }
            Layout::Record(id) => {
                let record = &self.blueprint.records[*id];
                let usage = || {
                    let fields: Vec<_> = record.fields.iter().map(|(field, _)| format!("{field}: ...")).collect();
                    format!("write every field, as in `{}({})`", record.name, fields.join(", "))
                };
                let parts = text.strip_prefix(record.name.as_str()).and_then(|rest| split(rest.trim(), '(', ')'));
                let parts = parts.filter(|parts| parts.len() == record.fields.len()).ok_or_else(usage)?;
                let mut words = Vec::new();
                for (field, layout) in &record.fields {
                    let given =
                        parts.iter().filter_map(|part| part.split_once(':')).find(|(key, _)| key.trim() == field);
                    words.extend(self.parse(layout, given.ok_or_else(usage)?.1, name)?);
                }
                words
            }
            Layout::Unit | Layout::Dist | Layout::Reference => {
                return Err(
                    "a value of its type cannot be given on the command line; make its numbers parameters".into()
                );
            }
        })
    }
}

/// Whether the value of a `--set` is `@file`.
pub fn names_table(text: &str) -> bool {
    text.trim_start().starts_with('@')
}

/// The comma-separated parts between two brackets.
fn split(text: &str, open: char, close: char) -> Option<Vec<&str>> {
    let (mut depth, mut quoted, mut escaped) = (0, false, false);
    let outer_comma = |c: char| {
        match c {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            '[' | '(' if !quoted => depth += 1,
            ']' | ')' if !quoted => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && !quoted
    };
    let mut parts: Vec<&str> = text.strip_prefix(open)?.strip_suffix(close)?.split(outer_comma).collect();
    parts.pop_if(|last| last.trim().is_empty());
    Some(parts)
}

/// Between quotes of any kind, a string has the escapes that it has in a model. Without them it is taken as it is.
fn unquoted(text: &str) -> Result<String, String> {
    let inside = text.strip_prefix(['"', '“', '”', '„', '‘', '\'', '«']);
    let Some(inside) = inside.and_then(|rest| rest.strip_suffix(['"', '”', '“', '’', '\'', '»'])) else {
        return Ok(text.into());
    };
    let (mut value, mut characters) = (String::new(), inside.chars());
    while let Some(c) = characters.next() {
        value.push(match c {
            '\\' => match characters.next() {
                Some('n') => '\n',
                Some(escaped @ ('"' | '\\')) => escaped,
                _ => return Err(r#"between quotes, the escapes are `\"`, `\\` and `\n`"#.into()),
            },
            c => c,
        });
    }
    Ok(value)
}

/// A number as Rust reads it. A minus sign pasted from a document is accepted.
fn plain(text: &str) -> String {
    let invisible = ['\u{ad}', '\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}'];
    text.replace('_', "").replace(invisible, "").replace(['−', '–', '—', '‐', '‑', '‒', '－'], "-")
}

fn parse_real(text: &str) -> Result<f64, String> {
    match plain(text).parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ if text == "infinite" => Ok(f64::INFINITY),
        _ if plain(text).replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite) => {
            Err("`,` is not part of a number: write `.` for a decimal point, and `_` or nothing between thousands"
                .into())
        }
        _ => Err(match plain(text).chars().find(|&c| !c.is_ascii() || " %/\"".contains(c)) {
            Some('∞') => "write `infinite` for `∞`".into(),
            Some('%') => "write a percentage as a fraction, such as `0.05`".into(),
            Some('/') => "write a fraction as a decimal number, such as `0.25`".into(),
            Some('"' | '“' | '„' | '‘') => "write a number without quotation marks".into(),
            Some(c) if c.is_whitespace() => "a number cannot have a space in it; write `_` between thousands".into(),
            Some(c) => format!("`{c}` (U+{:04X}) is not part of a number; write it like `0.5` or `1e-3`", c as u32),
            None => "that is not a finite number".into(),
        }),
    }
}

fn parse_int(text: &str, name: &str) -> Result<i64, String> {
    if text == "infinite" {
        return Ok(i64::MAX);
    }
    plain(text).parse().or_else(|_| match parse_real(text)? {
        value if value.fract() != 0.0 => {
            Err(format!("it is an `int`; to allow fractions, declare it with a real, as in `param {name} = 1.0;`"))
        }
        value if value.abs() < (1u64 << f64::MANTISSA_DIGITS) as f64 => Ok(value as i64),
        _ => Err("that is too large for an `int`".into()),
    })
}
