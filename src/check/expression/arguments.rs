//! Matches the arguments of a call to the parameters of what is called.

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::declare::records::Parameter;
use crate::check::index::DefinitionId;
use crate::check::suggest::{closest, counted, listed, one_of};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

/// A parameter, as far as matching goes.
pub struct Slot<'s> {
    pub name: &'s str,
    pub required: bool,
    pub must_be_named: bool,
    pub definition: Option<DefinitionId>,
}

pub struct Given<'a> {
    /// One for each slot.
    pub values: Vec<Option<&'a ast::Expr>>,
    /// No error was reported, so every required slot has its value.
    pub sound: bool,
}

impl<'s> Slot<'s> {
    pub fn of(parameter: &Parameter<'s>) -> Self {
        let (name, definition) = (parameter.name, Some(parameter.definition));
        Self { name, required: parameter.default.is_none(), must_be_named: false, definition }
    }
}

impl<'a> Checker<'a> {
    /// `noun` is what the callee calls its slots. Arguments that match none are checked here, for their own errors.
    pub fn match_arguments(
        &mut self,
        callee: &ast::Name,
        noun: &str,
        slots: &[Slot],
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Given<'a> {
        let mut given = Given { values: vec![None; slots.len()], sound: true };
        let (mut after_named, mut misplaced) = (false, false);
        for (position, argument) in arguments.iter().enumerate() {
            let found = match &argument.name {
                Some(name) => {
                    after_named = true;
                    self.slot_named(callee, noun, slots, name, position, &given)
                }
                None if matches!(argument.value.kind, ast::ExprKind::Error) || misplaced => None,
                None if !after_named && slots.get(position).is_some_and(|slot| !slot.must_be_named) => Some(position),
                None => {
                    misplaced = true;
                    self.report(self.unnamed(callee, noun, slots, arguments, position));
                    None
                }
            };
            match found {
                Some(slot) => given.values[slot] = Some(&argument.value),
                None => {
                    given.sound = false;
                    self.discard_argument(&argument.value);
                }
            }
        }
        let missing = || slots.iter().zip(&given.values).filter(|(slot, value)| slot.required && value.is_none());
        if given.sound && missing().next().is_some() {
            let names = listed(missing().map(|(slot, _)| slot.name), "and");
            self.report(Diagnostic::new(
                &codes::ARGUMENTS,
                span,
                format!("`{}` needs a value for {names}", callee.text),
            ));
            given.sound = false;
        }
        given
    }

    /// A bare name may be a variant that only the parameter's type makes visible, and in a measure anything may use
    /// the names of the transition's arcs.
    pub fn discard_argument(&mut self, value: &'a ast::Expr) {
        match &value.kind {
            ast::ExprKind::Name(name) => {
                self.context.excused.push(&name.text);
                self.discard(value);
                self.context.excused.pop();
            }
            _ if self.context.in_reward => {}
            _ => self.discard(value),
        }
    }

    fn slot_named(
        &mut self,
        callee: &ast::Name,
        noun: &str,
        slots: &[Slot],
        name: &ast::Name,
        position: usize,
        given: &Given,
    ) -> Option<usize> {
        let in_order = slots.get(position).is_some_and(|slot| slot.name == name.text);
        let Some(slot) = (if in_order { Some(position) } else { slots.iter().position(|slot| slot.name == name.text) })
        else {
            let names: Vec<_> = slots.iter().map(|slot| slot.name).collect();
            let message = format!("`{}` has no {noun} `{}`", callee.text, name.text);
            let error = Diagnostic::new(&codes::ARGUMENTS, name.span, message);
            self.report(match callee.text.as_str() {
                "exp" if closest(&name.text, names.iter().copied()).is_none() => error
                    .hint("`exp` is the function e^x; the distribution is `exponential`")
                    .fix(callee.span, "exponential"),
                _ => one_of(error, name, &names, "it has"),
            });
            return None;
        };
        if let Some(definition) = slots[slot].definition {
            self.index.refer(name.span, definition);
        }
        if let Some(earlier) = given.values[slot] {
            let error = Diagnostic::new(&codes::ARGUMENTS, name.span, format!("`{}` is given twice", name.text));
            self.report(error.also(earlier.span, "first here"));
            return None;
        }
        Some(slot)
    }

    #[cold]
    fn unnamed(
        &self,
        callee: &ast::Name,
        noun: &str,
        slots: &[Slot],
        arguments: &[ast::Argument],
        position: usize,
    ) -> Diagnostic {
        let (span, callee) = (arguments[position].value.span, &callee.text);
        let taken = |slot: &&Slot| {
            arguments.iter().any(|argument| argument.name.as_ref().is_some_and(|name| name.text == slot.name))
        };
        let mut nameable: Vec<_> = slots.iter().filter(|slot| slot.must_be_named && !taken(slot)).take(8).collect();
        if let Some(first) = nameable.iter().position(|slot| slot.required) {
            nameable = vec![nameable[first]];
        }
        if !nameable.is_empty() {
            let forms: Vec<_> = nameable.iter().map(|slot| format!("{}: {}", slot.name, self.quote(span))).collect();
            let error =
                Diagnostic::new(&codes::UNNAMED_ARGUMENT, span, format!("this argument of `{callee}` must be named"))
                    .hint(format!("write {}", listed(forms.iter().map(String::as_str), "or")));
            return nameable.iter().fold(error, |error, slot| error.fix(span.before(), format!("{}: ", slot.name)));
        }
        if arguments.len() <= slots.len() {
            return Diagnostic::new(&codes::ARGUMENTS, span, "an argument without a name cannot follow a named one");
        }
        let expected = counted(slots.len(), noun, &format!("{noun}s"));
        Diagnostic::new(&codes::ARGUMENTS, span, format!("`{callee}` has {expected}, but is given {}", arguments.len()))
    }
}
