//! Declarations of places.

use super::CheckedItem;
use crate::check::checker::{Binding, Checker};
use crate::check::codes;
use crate::check::purity::Uses;
use crate::check::typed::{Builtin, Expr, ItemKind, Order, Place, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, PlaceOptionKind};

/// The engine has a bit for each.
const MAX_KEY_PARTS: usize = u32::BITS as usize;

impl<'a> Checker<'a> {
    pub fn place_declaration(&mut self, place: &'a ast::Place, span: Span) -> CheckedItem {
        let indices = place.indices.as_ref().map(|indices| self.indices(indices, span, Uses::NOT_AT_CREATION));
        let mut token = place.token.as_ref().map_or(Type::Unit, |ty| self.token_type(ty));
        if token == Type::Fluid {
            return CheckedItem {
                ty: Type::Place(Box::new(token)),
                indices,
                kind: ItemKind::Place(self.fluid_place(place)),
            };
        }
        let initial = place.initial.as_ref().map(|initial| self.initial_tokens(place, initial, &mut token));
        if place.token.as_ref().is_some_and(|ty| !self.storable(&token, ty.span, "a token")) {
            token = Type::Error;
        }

        let (mut order, mut capacity) = (Order::Unordered, None);
        let (mut order_span, mut capacity_span) = (None, None);
        for option in &place.options {
            let (earlier, what) = match option.kind {
                PlaceOptionKind::Capacity(_) => (capacity_span.replace(option.span), "capacity"),
                _ => (order_span.replace(option.span), "order"),
            };
            if let Some(earlier) = earlier {
                let message = format!("a place has only one {what}");
                self.report(Diagnostic::new(&codes::PLACE, option.span, message).also(earlier, "already given here"));
            }
            match &option.kind {
                PlaceOptionKind::Fifo => order = Order::Fifo,
                PlaceOptionKind::Lifo => order = Order::Lifo,
                PlaceOptionKind::By(key) => order = self.nested(|checker| checker.order_by(key, &token)),
                PlaceOptionKind::Capacity(limit) => {
                    capacity = Some(self.restricted(limit, &Type::Int, Uses::NOT_AT_CREATION, "a capacity"));
                }
            }
        }
        if token == Type::Unit && matches!(order, Order::By { .. }) {
            order = Order::Fifo;
        }
        let ty = Type::Place(Box::new(token.clone()));
        CheckedItem { ty, indices, kind: ItemKind::Place(Place { token, order, capacity, initial }) }
    }

    /// Also fills in the lengths that the type of the tokens leaves open.
    fn initial_tokens(&mut self, place: &ast::Place, initial: &'a ast::Expr, token: &mut Type) -> Expr {
        let list = token.clone().list();
        let initial = self.expr(initial, Some(if *token == Type::Unit { &Type::Int } else { &list }));
        let initial = self.or_error(initial, Uses::NOT_AT_CREATION, "the initial marking");
        let (name, span) = (&place.name.text, initial.span);
        match (&*token, initial.ty.element()) {
            (Type::Error, _) => initial,
            (Type::Unit, Some(Type::Unit)) => Expr::builtin(Builtin::Len, vec![initial], Type::Int, span),
            (Type::Unit, Some(element)) if place.token.is_none() && element.is_data() => {
                let ty = self.type_text(element);
                *token = Type::Error;
                self.fail(
                    Diagnostic::new(&codes::PLACE, span, format!("`{name}` names no type, so it holds black tokens"))
                        .label("expected a number of tokens")
                        .hint(format!("for these tokens, declare it as `place {name}: {ty}`")),
                )
            }
            (Type::Unit, _) => self.coerce(initial, &Type::Int),
            (_, None) if !initial.failed() => {
                let written = self.quote(span);
                let hint = match &*token {
                    _ if initial.ty != Type::Int => format!("for one token, write `[{written}]`"),
                    Type::Record(_) => {
                        format!("for that many tokens, write `[{}(); {written}]`", self.type_text(token))
                    }
                    Type::Int | Type::Real => {
                        format!("write `[{written}]` for one token of that value, or `[0; {written}]` for that many")
                    }
                    _ => format!("for that many tokens, write `[value; {written}]`"),
                };
                let message = format!("`{name}` is coloured, so it starts with an array of tokens");
                self.fail(Diagnostic::new(&codes::PLACE, span, message).hint(hint))
            }
            _ => {
                let initial = self.coerce(initial, &list);
                if !token.has_open_length() {
                    return initial;
                }
                *token = self.element_shape(&initial);
                self.coerce(initial, &token.clone().list())
            }
        }
    }

    fn order_by(&mut self, key: &'a ast::Key, token_type: &Type) -> Order {
        let token = self.hidden_local("token", token_type.clone(), Uses::NONE);
        self.context.bindings.bind("token", Binding::Local(token));
        match *token_type {
            Type::Record(record) => {
                for (position, field) in self.records[record].fields.iter().enumerate() {
                    self.context.bindings.bind(field.name, Binding::Field(token, position));
                }
                self.index.open_members(key.span, self.records[record].definition);
            }
            // Any name in the key could be a field.
            Type::Error => return Order::Unordered,
            _ => {}
        }
        Order::By { token, key: self.sort_key(key, Uses::NOT_AT_CREATION, "the order of a place") }
    }

    pub fn sort_key(&mut self, key: &'a ast::Key, forbidden: Uses, what: &str) -> Vec<Expr> {
        if key.parts.len() > MAX_KEY_PARTS {
            self.report(Diagnostic::new(
                &codes::MISMATCH,
                key.span,
                format!("a key has at most {MAX_KEY_PARTS} parts"),
            ));
        }
        let check = |part| {
            let part = self.expr(part, None);
            if !matches!(part.ty, Type::Int | Type::Real | Type::Bool | Type::Enum(_) | Type::Error) {
                let message =
                    format!("tokens are ordered by a number, a bool or an enum, but this is {}", self.a(&part.ty));
                self.report(Diagnostic::new(&codes::MISMATCH, part.span, message));
            }
            self.or_error(part, forbidden, what)
        };
        key.parts.iter().map(check).collect()
    }
}
