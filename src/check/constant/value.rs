//! The values of constants that the checker has to know.

use std::rc::Rc;

use crate::check::checker::Checker;
use crate::check::typed::{Conversion, Expr, ExprKind, Program, Type};
use crate::diagnostic::{FileId, Span};
use crate::runtime::dist::Dist;
use crate::syntax::{ast, parse_expression};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Also a bool, and the position of a variant or of a string.
    Int(i64),
    Real(f64),
    /// Elements or fields.
    Parts(Rc<Vec<Value>>),
    Dist(Dist),
    /// Something that no length can depend on, and that was therefore not worked out.
    Opaque,
}

impl Value {
    pub fn parts(parts: Vec<Value>) -> Value {
        Value::Parts(Rc::new(parts))
    }

    /// The literal for a single value, or for an array of them.
    pub fn literal(&self, ty: &Type, span: Span) -> Option<Expr> {
        let kind = match (self, ty) {
            (&Value::Int(number), Type::Int) => ExprKind::Int(number),
            (&Value::Int(number), Type::Bool) => ExprKind::Bool(number != 0),
            (&Value::Int(position), Type::Enum(_)) => ExprKind::Variant(position as usize),
            (&Value::Int(position), Type::Str) => ExprKind::Str(position as usize),
            (&Value::Real(number), Type::Real) => ExprKind::Real(number),
            (Value::Parts(parts), Type::Array(element, _)) => {
                ExprKind::Array(parts.iter().map(|part| part.literal(element, span)).collect::<Option<_>>()?)
            }
            (Value::Parts(parts), Type::List(element)) => {
                let array = self.literal(&Type::Array(element.clone(), parts.len()), span)?;
                return Some(array.converted(Conversion::ArrayToList, ty.clone()));
            }
            _ => return None,
        };
        Some(Expr::new(kind, ty.clone(), span))
    }

    /// Appends the value as it would be written, leaving out what does not fit on a line.
    pub fn write(&self, ty: &Type, program: &Program, text: &mut String) {
        const LINE: usize = 80;
        let write_parts = |text: &mut String, parts: &mut dyn Iterator<Item = (Option<&str>, &Type, &Value)>| {
            for (position, (name, ty, part)) in parts.enumerate() {
                text.push_str(if position == 0 { "" } else { ", " });
                if text.len() > LINE {
                    return text.push_str("...");
                }
                text.extend(name.into_iter().flat_map(|name| [name, ": "]));
                part.write(ty, program, text);
            }
        };
        match (self, ty) {
            (Value::Int(i64::MAX), Type::Int) => text.push_str("infinite"),
            (Value::Int(number), Type::Bool) => text.push_str(if *number == 0 { "false" } else { "true" }),
            (&Value::Int(position), Type::Enum(id)) => {
                text.extend(program.enums[*id].variants.get(position as usize).map(String::as_str));
            }
            (&Value::Int(position), Type::Str) => text.push_str(&format!("{:?}", program.strings[position as usize])),
            (Value::Int(number), _) => text.push_str(&number.to_string()),
            (Value::Real(number), _) => text.push_str(&rounded(*number)),
            (Value::Dist(dist), _) => text.push_str(&format!("{dist}, with mean {}", rounded(dist.mean()))),
            (Value::Parts(parts), Type::Record(id)) => {
                let record = &program.records[*id];
                text.extend([record.name.as_str(), "("]);
                let fields = record.fields.iter().zip(parts.iter());
                write_parts(text, &mut fields.map(|((name, ty), part)| (Some(name.as_str()), ty, part)));
                text.push(')');
            }
            (Value::Parts(parts), Type::Array(element, _) | Type::List(element)) => {
                text.push('[');
                write_parts(text, &mut parts.iter().map(|part| (None, &**element, part)));
                text.push(']');
            }
            _ => text.push_str("..."),
        }
    }
}

/// Twelve digits hide the noise of arithmetic, as in `0.1 + 0.2`.
fn rounded(number: f64) -> String {
    format!("{:?}", format!("{number:.11e}").parse().unwrap_or(number))
}

impl Checker<'_> {
    /// The value that `--set` gives to a parameter. A text that is not one is left for the runtime to report.
    pub fn overridden(&mut self, name: &str, ty: &Type) -> Option<Value> {
        let (_, text) = self.overrides.iter().rev().find(|(overridden, _)| overridden == name)?;
        let (written, errors) = parse_expression(FileId::default(), text);
        match (errors.is_empty().then(|| self.read_value(&written, ty)).flatten(), ty) {
            (None, Type::Str) => Some(Value::Int(self.intern(text) as i64)),
            (None, Type::Int) => text.trim().parse().ok().map(Value::Int),
            (None, Type::Real) => text.trim().parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Real),
            (value, _) => value,
        }
    }

    fn read_value(&mut self, written: &ast::Expr, ty: &Type) -> Option<Value> {
        use ast::ExprKind as Syntax;
        Some(match (&written.kind, ty) {
            (&Syntax::Int(number), Type::Int) => Value::Int(number),
            (&Syntax::Int(number), Type::Real) => Value::Real(number as f64),
            (&Syntax::Real(number), Type::Real) => Value::Real(number),
            (&Syntax::Real(number), Type::Int) if number.fract() == 0.0 && number < 9e15 => Value::Int(number as i64),
            (&Syntax::Bool(truth), Type::Bool) => Value::Int(truth.into()),
            (Syntax::Str(text), Type::Str) => Value::Int(self.intern(text) as i64),
            (Syntax::Name(name), Type::Int) if name.text == "infinite" => Value::Int(i64::MAX),
            (Syntax::Name(name) | Syntax::Field(_, name), Type::Enum(id)) => {
                Value::Int(self.enums[*id].variants.get(name.text.as_str())?.0 as i64)
            }
            (Syntax::Unary(ast::UnaryOp::Negate, operand), Type::Int | Type::Real) => {
                match self.read_value(operand, ty)? {
                    Value::Int(number) => Value::Int(number.checked_neg()?),
                    Value::Real(number) => Value::Real(-number),
                    _ => return None,
                }
            }
            (Syntax::Array(parts), Type::Array(_, length)) if parts.len() != *length => return None,
            (Syntax::Array(parts), Type::Array(element, _) | Type::List(element)) => {
                Value::parts(parts.iter().map(|part| self.read_value(part, element)).collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }
}
