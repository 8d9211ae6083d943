//! JSON values that know their place in the file, and objects that remember which members were read.

use crate::diagnostic::{FileId, Span};
use crate::formats::import::{Refusal, Result, Text};
use jsonc_parser::ast::{ObjectProp, Value};
use jsonc_parser::common::Ranged;
use jsonc_parser::{ParseOptions, parse_to_ast};

pub fn parse(source: Text<'_>) -> Result<Value<'_>> {
    let options =
        ParseOptions { allow_missing_commas: false, allow_loose_object_property_names: false, ..Default::default() };
    let parsed = parse_to_ast(source.text, &Default::default(), &options).map_err(|error| {
        let at = source.text.floor_char_boundary(error.range().start);
        let reason = error.kind().to_string().to_lowercase();
        Refusal::At(Span::new(source.file, at..at), format!("it is not well-formed JSON: {reason}"))
    })?;
    parsed.value.ok_or_else(|| "it is empty".into())
}

#[derive(Clone, Copy)]
pub struct Json<'a> {
    pub value: &'a Value<'a>,
    pub file: FileId,
}

/// The members that have not been taken yet.
pub struct Members<'a> {
    object: Json<'a>,
    rest: Vec<&'a ObjectProp<'a>>,
}

impl<'a> Json<'a> {
    /// For an object or an array, its opening bracket.
    pub fn span(self) -> Span {
        let range = self.value.range();
        let is_long = matches!(self.value, Value::Object(_) | Value::Array(_));
        Span::new(self.file, range.start..if is_long { range.start + 1 } else { range.end })
    }

    /// In bytes.
    pub fn length(self) -> usize {
        self.value.width()
    }

    pub fn refuse<T>(self, message: impl Into<String>) -> Result<T> {
        Err(Refusal::At(self.span(), message.into()))
    }

    pub fn text(self) -> Result<&'a str> {
        self.value.as_string_lit().map_or_else(|| self.refuse("a string should stand here"), |text| Ok(&*text.value))
    }

    pub fn items(self) -> Result<Vec<Json<'a>>> {
        let Value::Array(array) = self.value else { return self.refuse("an array should stand here") };
        Ok(array.elements.iter().map(|value| Json { value, ..self }).collect())
    }

    /// Reads an object. A member that `reader` does not take could change the meaning, so it is an error, unless it is
    /// a comment or, by its `x-`, a tool's own annotation.
    pub fn read<T>(self, reader: impl FnOnce(&mut Members<'a>) -> Result<T>) -> Result<T> {
        let Value::Object(object) = self.value else { return self.refuse("an object should stand here") };
        let mut members = Members { object: self, rest: object.properties.iter().collect() };
        let result = reader(&mut members)?;
        let mut names = members.rest.iter().map(|member| (member.name.as_str(), member.name.range()));
        match names.find(|(name, _)| *name != "comment" && !name.starts_with("x-")) {
            Some((name, range)) => {
                let message = format!("the member `{name}` is not understood here, or is given twice");
                Err(Refusal::At(Span::new(self.file, range.start..range.end), message))
            }
            None => Ok(result),
        }
    }
}

impl<'a> Members<'a> {
    pub fn optional(&mut self, name: &str) -> Option<Json<'a>> {
        let position = self.rest.iter().position(|member| member.name.as_str() == name)?;
        Some(Json { value: &self.rest.remove(position).value, ..self.object })
    }

    pub fn required(&mut self, name: &str) -> Result<Json<'a>> {
        self.optional(name).map_or_else(|| self.object.refuse(format!("this object has no `{name}`")), Ok)
    }

    pub fn text(&mut self, name: &str) -> Result<&'a str> {
        self.required(name)?.text()
    }

    /// An array that may be left out.
    pub fn list(&mut self, name: &str) -> Result<Vec<Json<'a>>> {
        self.optional(name).map_or(Ok(Vec::new()), Json::items)
    }
}
