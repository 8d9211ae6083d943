//! The arguments of an instance: the types that they settle, and the connection of ports.
//!
//! Instances may be wired in a cycle, so ports are checked after everything else in their scope. Only those that are
//! needed to infer a type are looked at earlier.

use std::mem;

use super::function_parameters::FunctionArgument;
use super::pages::Key;
use crate::check::checker::{Bindings, Checker};
use crate::check::codes;
use crate::check::expression::arguments::Given;
use crate::check::expression::convert::{fits, join};
use crate::check::index::Kind;
use crate::check::purity::Uses;
use crate::check::scope::{EntityId, Progress, ScopeId, Space};
use crate::check::typed::{Expr, ExprKind, ItemId, ItemKind, Type};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{self, TypeKind};

/// The ports of an instance that are still to be checked.
pub struct Connection<'a> {
    instance: Option<ItemId>,
    /// Its indices.
    bindings: Bindings<'a>,
    /// What is given for each port, or for no known parameter.
    ports: Vec<(Option<ItemId>, &'a ast::Expr)>,
}

/// The types that a page's type parameters have been found to stand for.
struct Inference<'a> {
    names: &'a [ast::Name],
    types: Vec<Option<Type>>,
    /// Settled by a port, which converts nothing, so no argument can widen it.
    exact: Vec<bool>,
}

pub fn is_port(ty: &ast::Type) -> bool {
    match &ty.kind {
        TypeKind::Place(_) | TypeKind::Var(_) => true,
        TypeKind::Array(element, _) => is_port(element),
        TypeKind::Named(_) | TypeKind::Function(..) | TypeKind::Error => false,
    }
}

impl<'a> Checker<'a> {
    /// Infers the types for an instance, and checks the constants that it gives.
    pub fn infer(
        &mut self,
        template: EntityId,
        page: &'a ast::Page,
        given: &Given<'a>,
        name: &ast::Name,
    ) -> (Key, Vec<Option<Expr>>) {
        let count = page.type_parameters.len();
        let mut inference =
            Inference { names: &page.type_parameters, types: vec![None; count], exact: vec![false; count] };
        let mut key = Key { template, ..Key::default() };
        let parameters = page.parameters.iter().zip(&given.values).enumerate();
        let parameters = parameters.filter_map(|(position, (field, value))| Some((position, &field.ty, (*value)?)));

        // A port that leads into an instance which is not yet checked may lead back here, so it is the last resort.
        let mut ports: Vec<_> = parameters.clone().filter(|(_, ty, _)| is_port(ty)).collect();
        ports.sort_by_cached_key(|(_, _, value)| self.readiness(value));
        for (position, ty, value) in ports {
            let open = leaves_length_open(ty);
            let unusable =
                self.readiness(value) == 2 || matches!(&value.kind, ast::ExprKind::Array(parts) if parts.is_empty());
            if open || !unusable && inference.awaits(ty) {
                let found = self.port_value(ty, value, None).ty;
                inference.learn(ty, &found, true);
                key.shapes.extend(open.then_some((position, found)));
            }
        }
        key.shapes.sort_by_key(|(position, _)| *position);

        let mut arguments = vec![None; page.parameters.len()];
        for (position, mut ty, value) in parameters.filter(|(_, ty, _)| !is_port(ty)) {
            if let TypeKind::Function(takes, result) = &ty.kind {
                match self.function_argument(value) {
                    FunctionArgument::Function(function, owner) => {
                        for (written, found) in takes.iter().zip(&self.functions[function].parameters) {
                            inference.learn(written, &found.ty, false);
                        }
                        inference.learn(result, &self.program.functions[function].body.ty, false);
                        key.functions.push((position, function));
                        arguments[position] = Some(owner);
                        continue;
                    }
                    FunctionArgument::Broken => {
                        takes
                            .iter()
                            .chain([&**result])
                            .for_each(|written| inference.learn(written, &Type::Error, false));
                        arguments[position] = Some(Expr::error(value.span));
                        continue;
                    }
                    FunctionArgument::Constant => ty = result,
                }
            }
            let hint = self.expected_outside(template, page, ty, &inference);
            let mut value = self.expr(value, hint.as_ref());
            inference.learn(ty, &value.ty, false);
            if !value.ty.is_data() && hint.is_none() {
                value = self.not_data(&value, "an argument");
            }
            // A wrong type is reported later, against the parameter's exact type.
            if let Some(hint) = hint
                .filter(|hint| *hint != Type::Error && fits(&value.ty, hint) && !matches!(value.ty, Type::Array(..)))
            {
                value = self.coerce(value, &hint);
            }
            if matches!(value.kind, ExprKind::Read(_)) {
                let message = "an argument is a constant, so it cannot follow this variable";
                let error =
                    Diagnostic::new(&codes::NOT_CONSTANT, value.span, message).also(ty.span, "this takes a constant");
                let hint = format!("to share the variable, make it a port: `var {}`", self.quote(ty.span));
                value = self.fail(error.hint(hint).fix(ty.span.before(), "var "));
            }
            arguments[position] = Some(self.or_error(value, Uses::NOT_AT_CREATION, "an argument of a page"));
        }

        for (parameter, ty) in page.type_parameters.iter().zip(inference.types) {
            if ty.is_none() && given.sound {
                let message =
                    format!("the type `{}` of `{}` cannot be told from its arguments", parameter.text, name.text);
                let error =
                    Diagnostic::new(&codes::CANNOT_INFER, name.span, message).also(parameter.span, "declared here");
                self.report(error.hint("give one of its ports a place that is declared with its type"));
            }
            key.types.push(ty.unwrap_or(Type::Error));
        }
        (key, arguments)
    }

    /// 0 if an argument waits for no instance, 1 if for an unchecked one, and 2 if for one that waits for this.
    fn readiness(&self, value: &ast::Expr) -> u8 {
        let mut worst = match &value.kind {
            ast::ExprKind::Name(name) if !self.is_local(&name.text) => {
                let entity = self.lookup(Space::Values, &name.text).map(|entity| &self.entities[entity]);
                match entity.filter(|entity| entity.kind == Kind::Instance).map(|entity| entity.progress) {
                    Some(Progress::Unchecked) => 1,
                    Some(Progress::Checking) => 2,
                    _ => 0,
                }
            }
            _ => 0,
        };
        value.for_each_child(&mut |child| worst = worst.max(self.readiness(child)));
        worst
    }

    /// The type of a page's parameter as far as it can be told outside the page, with lists for arrays.
    fn expected_outside(
        &mut self,
        template: EntityId,
        page: &ast::Page,
        ty: &'a ast::Type,
        inference: &Inference,
    ) -> Option<Type> {
        match &ty.kind {
            TypeKind::Array(element, _) => Some(self.expected_outside(template, page, element, inference)?.list()),
            TypeKind::Named(path) => {
                if let Some(position) = inference.position(ty) {
                    return inference.types[position].clone().filter(|ty| inference.exact[position] || !ty.is_number());
                }
                if self.specialisations.declares_type(template, page, &path[0].text) {
                    return None;
                }
                Some(self.in_scope(self.entities[template].scope, |checker| checker.written_type(ty)))
            }
            _ => Some(Type::Error),
        }
    }

    /// The type of a port, inside its page.
    pub fn port_type(&mut self, entity: EntityId, field: &'a ast::Field) -> Type {
        if let Some(default) = &field.default {
            self.report(Diagnostic::new(&codes::ARGUMENTS, default.span, "a port cannot have a default"));
        }
        if let TypeKind::Array(element, length) = &field.ty.kind
            && (length.is_some() || !matches!(element.kind, TypeKind::Place(_)))
        {
            self.report(
                Diagnostic::new(
                    &codes::TYPE_NOT_ALLOWED,
                    field.ty.span,
                    "a port is a place, a variable or a list of places",
                )
                .hint("write `[place T]` for any number of places, or `var [T; N]` for an array variable"),
            );
            return Type::Error;
        }
        let written = self.written_type(&field.ty);
        let shapes = &self.pages[self.page()].key.shapes;
        let given = shapes.iter().find(|(position, _)| Some(*position) == self.entities[entity].item);
        let given = given.and_then(|(_, ty)| contents(ty)).cloned();
        let held = match contents(&written) {
            Some(held) if leaves_length_open(&field.ty) => match given {
                Some(given) if has_shape(&given, held) => given,
                // The connection reports the mismatch, which the page's body need not repeat.
                _ => Type::Error,
            },
            Some(held) if *held == Type::Fluid || self.storable(held, field.ty.span, "a port") => return written,
            _ => Type::Error,
        };
        match written {
            Type::Var(_) => Type::Var(Box::new(held)),
            Type::Place(_) => Type::Place(Box::new(held)),
            Type::List(_) => Type::Place(Box::new(held)).list(),
            _ => Type::Error,
        }
    }

    pub fn defer(&mut self, instance: Option<ItemId>, ports: Vec<(Option<ItemId>, &'a ast::Expr)>) {
        let (page, bindings) = (self.page(), mem::take(&mut self.context.bindings));
        self.pages[page].connections.push(Connection { instance, bindings, ports });
    }

    /// Has the arguments of an unknown page checked for their own errors.
    pub fn defer_discards(&mut self, arguments: &'a [ast::Argument]) {
        self.defer(None, arguments.iter().map(|argument| (None, &argument.value)).collect());
    }

    pub fn connect_ports(&mut self, scope: ScopeId) {
        let page = self.scopes[scope].page;
        for Connection { instance, bindings, ports } in mem::take(&mut self.pages[page].connections) {
            self.in_scope(scope, |checker| {
                checker.context.bindings = bindings;
                for (port, value) in ports {
                    match instance.zip(port) {
                        Some((instance, port)) => checker.connect(instance, port, value),
                        None => checker.discard_argument(value),
                    }
                }
            });
        }
    }

    fn connect(&mut self, instance: ItemId, port: ItemId, value: &'a ast::Expr) {
        let outer = self.page();
        let ItemKind::Instance(ref declared) = self.program.pages[outer].items[instance].kind else { return };
        let page = declared.page;
        let crate::check::scope::Syntax::Parameter(field) = self.entities[self.pages[page].entities[port]].syntax
        else {
            return;
        };
        let ty = self.program.pages[page].items[port].ty.clone();
        let mut value = self.port_value(&field.ty, value, Some(&ty));
        let misshapen = contents(&ty) == Some(&Type::Error)
            && leaves_length_open(&field.ty)
            && contents(&value.ty).is_some_and(|held| *held != Type::Error)
            && self.diagnostics.is_empty();
        if misshapen || !fits(&value.ty, &ty) {
            let expected = if misshapen { format!("`{}`", self.quote(field.ty.span)) } else { self.a(&ty) };
            let message = format!("the port `{}` needs {expected}, but this is {}", field.name.text, self.a(&value.ty));
            let error = Diagnostic::new(&codes::MISMATCH, value.span, message).also(field.span, "declared here");
            value = self.fail(self.explain_mismatch(error, &value, &ty));
        }
        let value = self.coerce(value, &ty);
        self.record_connection(&value, self.entities[self.pages[page].entities[port]].definition);
        let forbidden = Uses::NOT_CONSTANT | Uses::INSTANCE_PORT;
        let allowed = self.require_of_variable(&value, forbidden, "what is given to a port");
        if allowed && let ItemKind::Instance(declared) = &mut self.program.pages[outer].items[instance].kind {
            let at = declared.arguments.partition_point(|(position, _)| *position < port);
            declared.arguments.insert(at, (port, value));
        }
    }

    fn port_value(&mut self, port: &ast::Type, value: &'a ast::Expr, ty: Option<&Type>) -> Expr {
        match port.kind {
            TypeKind::Var(_) => self.variable_target(value, "given to a `var` port"),
            _ => self.expr(value, ty),
        }
    }

    /// Like `require`, but the variable whose address is taken does not count as read.
    fn require_of_variable(&mut self, value: &Expr, forbidden: Uses, what: &str) -> bool {
        let ExprKind::Address(part) = &value.kind else { return self.require(value, forbidden, what) };
        let mut part = &**part;
        loop {
            match &part.kind {
                ExprKind::Index(_, index) if !self.require(index, forbidden, what) => return false,
                ExprKind::Index(whole, _) | ExprKind::Field(whole, _) => part = whole,
                ExprKind::Read(variable) => return self.require(variable, forbidden, what),
                _ => return true,
            }
        }
    }
}

impl Inference<'_> {
    fn position(&self, ty: &ast::Type) -> Option<usize> {
        let TypeKind::Named(path) = &ty.kind else { return None };
        self.names.iter().position(|name| path.len() == 1 && name.text == path[0].text)
    }

    /// Whether a type mentions a parameter that is not settled.
    fn awaits(&self, ty: &ast::Type) -> bool {
        match &ty.kind {
            TypeKind::Array(inner, _) | TypeKind::Var(inner) | TypeKind::Place(Some(inner)) => self.awaits(inner),
            _ => self.position(ty).is_some_and(|position| matches!(self.types[position], None | Some(Type::Error))),
        }
    }

    fn learn(&mut self, written: &ast::Type, found: &Type, exact: bool) {
        match (&written.kind, found) {
            (TypeKind::Array(inner, _), Type::Array(found, _) | Type::List(found) | Type::Family(found))
            | (TypeKind::Var(inner), Type::Var(found))
            | (TypeKind::Place(Some(inner)), Type::Place(found)) => {
                // Fluid is no type of token, and so does not fit the port.
                self.learn(inner, if *found == Type::Fluid.into() { &Type::Unit } else { found }, exact)
            }

            // The mismatch is reported when the argument is converted.
            (TypeKind::Array(inner, _) | TypeKind::Var(inner) | TypeKind::Place(Some(inner)), _) => {
                self.learn(inner, &Type::Error, false);
            }
            _ => {
                let Some(position) = self.position(written).filter(|&position| !self.exact[position]) else { return };
                let found = if found.is_data() { found } else { &Type::Error };
                self.types[position] = Some(match self.types[position].take() {
                    Some(known) if known != Type::Error && !exact => join(&known, found).unwrap_or(known),
                    _ => found.clone(),
                });
                self.exact[position] = exact && *found != Type::Error;
            }
        }
    }
}

/// The type of a port's tokens or value.
fn contents(port: &Type) -> Option<&Type> {
    match port.innermost() {
        Type::Place(held) | Type::Var(held) => Some(held),
        _ => None,
    }
}

/// Whether the tokens or the value of a port are written as an array without a length.
fn leaves_length_open(port: &ast::Type) -> bool {
    fn is_open(ty: &ast::Type) -> bool {
        matches!(&ty.kind, TypeKind::Array(element, length) if length.is_none() || is_open(element))
    }
    match &port.kind {
        TypeKind::Var(held) | TypeKind::Place(Some(held)) => is_open(held),
        TypeKind::Array(element, _) => leaves_length_open(element),
        _ => false,
    }
}

/// Whether a type is `pattern` with lengths for its lists.
fn has_shape(ty: &Type, pattern: &Type) -> bool {
    match (ty, pattern) {
        (Type::Array(element, _), Type::List(wanted)) => has_shape(element, wanted),
        (Type::Array(element, length), Type::Array(wanted, fixed)) => length == fixed && has_shape(element, wanted),
        _ => ty == pattern,
    }
}
