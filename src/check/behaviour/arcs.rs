//! Input, read, inhibitor and output arcs.

use super::arc_variable;
use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::expression::names::Named;
use crate::check::index::{Direction, Kind};
use crate::check::purity::Uses;
use crate::check::scope::Space;
use crate::check::typed::{ArcTokens, Effect, Expr, ExprKind, Inhibitor, InputArc, LocalId, Transition, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

impl<'a> Checker<'a> {
    /// The arc without its `where` and its `by`, and the local for the token that it names.
    pub fn input_arc(&mut self, arc: &'a ast::Arc, takes: bool, visible: Span) -> (Option<LocalId>, InputArc) {
        let (place, token) = self.input_place(arc, if takes { Direction::Drains } else { Direction::Reads });
        if token == Type::Fluid {
            let tokens = ArcTokens::Count(self.fluid_count(arc, Uses::ONLY_AT_FIRING | Uses::ARC_VARIABLE));
            return (None, InputArc { span: arc.span, takes, place, tokens, list: None, key: Vec::new() });
        }
        let Some(name) = arc_variable(arc) else {
            if let Some(written) = arc.token.as_ref().filter(|token| !matches!(token.kind, ast::ExprKind::Error)) {
                let (place, value) = (self.quote(arc.place.span), self.quote(written.span));
                self.report(
                    Diagnostic::new(
                        &codes::ARC,
                        written.span,
                        "on an input arc, `:` is followed by a name for the token",
                    )
                    .hint(format!("to take a certain token, write `{place}: token where token == {value}`")),
                );
            }
            let tokens = ArcTokens::Count(self.input_count(arc));
            return (None, InputArc { span: arc.span, takes, place, tokens, list: None, key: Vec::new() });
        };
        self.refuse_variant_as_variable(arc, name, &token);
        let count = arc.count.as_ref().map(|count| self.expect(count, &Type::Int));
        if let Some(count) = count.as_ref().filter(|count| takes && self.uses(count).any(Uses::STATE)) {
            let uses = Uses::ARC_VARIABLE | Uses::FIRING_LET | Uses::PICKED;
            let list = Some(self.new_local(name, Kind::ArcVariable, token.list(), uses, visible));
            let tokens = ArcTokens::Count(self.state_count(count.clone()));
            return (list, InputArc { span: arc.span, takes, place, tokens, list, key: Vec::new() });
        }
        let count = count.map(|count| self.known_length(count, "the count of an arc that names its tokens"));
        let ty = match count {
            None => token,
            Some(Some(count)) => self.array_type(token, count, arc.span),
            Some(None) => Type::Error,
        };
        let local = self.new_local(name, Kind::ArcVariable, ty, Uses::ARC_VARIABLE, visible);
        let tokens = count.flatten().map_or(ArcTokens::One(local), |count| ArcTokens::Several(local, count));
        (Some(local), InputArc { span: arc.span, takes, place, tokens, list: None, key: Vec::new() })
    }

    /// The `by` of an input arc.
    pub fn arc_key(&mut self, written: &'a ast::Arc, arc: &mut InputArc) {
        let Some(key) = &written.key else { return };
        arc.key = self.sort_key(key, Uses::ONLY_AT_FIRING, "the key of an arc");
        if !matches!(arc.tokens, ArcTokens::One(_)) || arc.place.ty == Type::Place(Box::new(Type::Unit)) {
            self.refuse_key(written);
        }
    }

    fn refuse_key(&mut self, arc: &ast::Arc) {
        let Some(key) = &arc.key else { return };
        let error =
            Diagnostic::new(&codes::ARC, key.span, "`by` chooses the one coloured token that an input arc names");
        self.report(error.hint("write `in Place: token by key;`, or order the place itself"));
    }

    /// A key cannot see the tokens of later arcs, which are chosen after its own.
    pub fn refuse_later_variables(&mut self, transition: &Transition) {
        fn find<'e>(expr: &'e Expr, later: &[LocalId]) -> Option<&'e Expr> {
            let mut found = matches!(expr.kind, ExprKind::Local(local) if later.contains(&local)).then_some(expr);
            expr.each_operand(&mut |operand| found = found.or_else(|| find(operand, later)));
            found
        }
        for (position, arc) in transition.arcs.iter().enumerate().filter(|(_, arc)| !arc.key.is_empty()) {
            let named = transition.arcs[position + 1..].iter().filter_map(|arc| match arc.tokens {
                ArcTokens::One(local) | ArcTokens::Several(local, _) => Some(local),
                ArcTokens::Count(_) => None,
            });
            let mut later: Vec<LocalId> = named.collect();
            for (local, value) in &transition.lets {
                later.extend(find(value, &later).map(|_| *local));
            }
            if let Some(culprit) = arc.key.iter().find_map(|part| find(part, &later)) {
                let error = Diagnostic::new(
                    &codes::ARC_VARIABLE,
                    culprit.span,
                    "a key cannot depend on the token of a later arc",
                );
                self.report(error.hint("arcs choose in the order written, so write that arc first"));
            }
        }
    }

    /// `in Jobs: Large` reads as a pattern, but would take any token.
    fn refuse_variant_as_variable(&mut self, arc: &ast::Arc, name: &ast::Name, token: &Type) {
        if matches!(token, Type::Enum(id) if self.enums[*id].variants.contains_key(name.text.as_str())) {
            let wanted = format!("token where token == {}", name.text);
            self.report(
                Diagnostic::new(
                    &codes::ARC,
                    name.span,
                    format!("`{}` is a variant, but `:` names the token", name.text),
                )
                .hint(format!("to take only such tokens, write `{}: {wanted}`", self.quote(arc.place.span)))
                .fix(name.span, wanted),
            );
        }
    }

    pub fn inhibitor(&mut self, arc: &'a ast::Arc) -> Inhibitor {
        self.refuse_key(arc);
        let (place, token) = self.input_place(arc, Direction::Reads);
        if token == Type::Fluid {
            return Inhibitor { place, count: self.fluid_count(arc, Uses::ONLY_AT_FIRING | Uses::ARC_VARIABLE) };
        }
        if let Some(extra) = arc.token.as_ref().or(arc.filter.as_ref()) {
            let place = self.quote(arc.place.span);
            self.report(
                Diagnostic::new(&codes::ARC, extra.span, "an inhibitor only counts the tokens of a place")
                    .hint(format!("to forbid certain tokens, write `guard !any(token in {place} where ...);`")),
            );
        }
        Inhibitor { place, count: self.input_count(arc) }
    }

    fn input_place(&mut self, arc: &'a ast::Arc, direction: Direction) -> (Expr, Type) {
        let (place, token) = self.place(&arc.place);
        self.record_arc(&place, direction);
        (
            self.or_error(place, Uses::ONLY_AT_FIRING | Uses::ARC_VARIABLE, "the place of an input or inhibitor arc"),
            token,
        )
    }

    fn input_count(&mut self, arc: &'a ast::Arc) -> Expr {
        let Some(count) = &arc.count else { return Expr::int(1, arc.span) };
        let count = self.expect(count, &Type::Int);
        self.state_count(count)
    }

    fn state_count(&mut self, count: Expr) -> Expr {
        let forbidden = Uses::ONLY_AT_FIRING | Uses::ARC_VARIABLE;
        let count = self.or_error(count, forbidden, "the count of an input or inhibitor arc");
        self.refuse_negative(&count, "the count of an arc");
        count
    }

    pub fn output_arc(&mut self, arc: &'a ast::Arc) -> Effect {
        self.refuse_key(arc);
        let (place, token) = self.place(&arc.place);
        self.record_arc(&place, Direction::Fills);
        if token == Type::Fluid {
            return self.fluid_output(arc, place);
        }
        let count = arc.count.as_ref().map(|count| self.expect(count, &Type::Int));
        count.iter().for_each(|count| self.refuse_negative(count, "the count of an arc"));
        if let Some(filter) = &arc.filter {
            let hint = format!("write `if {} {{ out ...; }}`", self.quote(filter.span));
            self.report(Diagnostic::new(&codes::ARC, filter.span, "an output has no `where`").hint(hint));
        }
        let value = match &arc.token {
            Some(value) => self.output_value(arc, value, &token),
            None => self.default_value(&token, arc.span),
        };
        Effect::Out { place, count, value }
    }

    fn output_value(&mut self, arc: &ast::Arc, value: &'a ast::Expr, token: &Type) -> Expr {
        let value = self.expr(value, Some(token));
        let (place, written) = (self.quote(arc.place.span), self.quote(value.span));
        let error = |message: String| Diagnostic::new(&codes::MISMATCH, value.span, message);
        let error = match (&value.ty, token) {
            (found, _) if crate::check::expression::convert::fits(found, token) => return self.coerce(value, token),
            (Type::Array(element, _) | Type::List(element), _) if **element == *token => {
                error(format!("`{place}` takes one token at a time, but this is {}", self.a(&value.ty)))
                    .hint(format!("write `for token in {written} {{ out {place}: token; }}`"))
            }
            (Type::Int, Type::Unit) => error(format!("`{place}` holds black tokens, which have no value"))
                .hint(format!("for that many tokens, write `{written} * {place}`")),
            (found, Type::Unit) => error(format!("`{place}` holds black tokens, which have no value")).hint(format!(
                "leave out `: {written}`, or declare the place with the type `{}`",
                self.type_text(found)
            )),
            _ => return self.coerce(value, token),
        };
        self.fail(error)
    }

    /// An expression that must be a place, with the type of its tokens.
    pub fn place(&mut self, written: &'a ast::Expr) -> (Expr, Type) {
        let mut place = self.expr(written, Some(&Type::Place(Box::new(Type::Error))));
        // Only a place can stand here, so a token named like its place does not hide it.
        if let (ast::ExprKind::Name(name), ExprKind::Local(_)) = (&written.kind, &place.kind)
            && place.ty.is_data()
            && let Some(entity) = self.lookup(Space::Values, &name.text)
            && matches!(self.entities[entity].kind, Kind::Place | Kind::Port)
        {
            self.index.retract(name.span);
            if let Named::Value(declared) = self.entity_value(entity, None, name.span, name.span) {
                place = declared;
            }
        }
        match &place.ty {
            Type::Place(token) => {
                let token = (**token).clone();
                (place, token)
            }
            Type::Error => (place, Type::Error),
            _ => (self.not_a_place(&place), Type::Error),
        }
    }

    #[cold]
    fn not_a_place(&mut self, value: &Expr) -> Expr {
        let x = self.quote(value.span);
        let found = if matches!(value.kind, ExprKind::Read(_)) { "a variable".into() } else { self.a(&value.ty) };
        let error = Diagnostic::new(&codes::MISMATCH, value.span, format!("expected a place, but this is {found}"));
        self.fail(match (&value.kind, value.ty.element()) {
            (_, Some(Type::Place(_))) => {
                error.hint(format!("pick one, as in `{x}[i]`; the tokens of all are `sum(#p for p in {x})`"))
            }
            (ExprKind::Read(_), _) => error.hint("a variable is read by its name alone, and changed with `set`"),
            (_, Some(_)) => error.hint(format!("its length is `len({x})`")),
            _ if matches!(value.ty, Type::Instance(_)) => error.hint(format!("name a place in it, as in `{x}.Queue`")),
            _ => error,
        })
    }

    fn record_arc(&mut self, place: &Expr, direction: Direction) {
        match &place.kind {
            ExprKind::Member(places, _) | ExprKind::Index(places, _) => self.record_arc(places, direction),
            ExprKind::Item(instance, item) => {
                let Type::Instance(page) = instance.ty else { return };
                self.index.arc(self.entities[self.pages[page].entities[*item]].definition, direction);
            }
            _ => {}
        }
    }
}
