//! What an expression depends on, and the rules on where it may do so.

use std::ops::BitOr;

use super::checker::Checker;
use super::codes;
use super::typed::{Builtin, Conversion, Expr, ExprKind, ItemKind, PRIME, Source, Type};
use crate::diagnostic::Diagnostic;
use crate::runtime::dist::Family;
use crate::syntax::ast;

/// A set of things on which a value depends, through functions and `let`s too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uses(u64);

impl Uses {
    pub const NONE: Uses = Uses(0);
    /// A transition's `let` that is evaluated at the firing.
    pub const FIRING_LET: Uses = Uses(1);
    pub const ARC_VARIABLE: Uses = Uses(1 << 1);
    pub const MEASURE: Uses = Uses(1 << 2);
    pub const STATE: Uses = Uses(1 << 3);
    pub const NOW: Uses = Uses(1 << 4);
    pub const DRAW: Uses = Uses(1 << 5);
    pub const OWN_PORT: Uses = Uses(1 << 6);
    pub const INSTANCE_PORT: Uses = Uses(1 << 7);
    /// A place, variable or instance of the prime page.
    pub const PRIME_NET: Uses = Uses(1 << 8);
    /// `dead()`, which also uses the state.
    pub const DEAD: Uses = Uses(1 << 9);
    /// The tokens of an arc whose count depends on the state. It comes with `FIRING_LET`.
    pub const PICKED: Uses = Uses(1 << 10);
    /// From this bit up, the parameters of the enclosing function. The last bit stands for all that remain.
    const PARAMETERS: usize = 11;

    pub const ONLY_AT_FIRING: Uses = Uses(Self::FIRING_LET.0 | Self::NOW.0 | Self::DRAW.0);
    pub const NOT_CONSTANT: Uses =
        Uses(Self::ONLY_AT_FIRING.0 | Self::ARC_VARIABLE.0 | Self::MEASURE.0 | Self::STATE.0);
    /// Ports are connected only after everything has been created.
    pub const NOT_AT_CREATION: Uses = Uses(Self::NOT_CONSTANT.0 | Self::OWN_PORT.0 | Self::INSTANCE_PORT.0);

    pub fn parameter(position: usize) -> Uses {
        Uses(1 << (Self::PARAMETERS + position).min(63))
    }

    pub fn any(self, others: Uses) -> bool {
        self.0 & others.0 != 0
    }

    /// What a function's body depends on, as seen by a call on `instance`.
    fn at_call(self, instance: &Expr) -> Uses {
        let outside = self.0 & ((1 << Self::PARAMETERS) - 1);
        if self.any(Self::OWN_PORT) && !matches!(instance.kind, ExprKind::This) {
            return Uses(outside & !Self::OWN_PORT.0) | Self::INSTANCE_PORT;
        }
        Uses(outside)
    }
}

impl BitOr for Uses {
    type Output = Uses;

    fn bitor(self, other: Uses) -> Uses {
        Uses(self.0 | other.0)
    }
}

/// If a value may be or hold a plain exponential, whose rate follows the state: what that rate, and the selection of
/// that exponential, depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Liveness(Option<Uses>);

impl Liveness {
    pub const FIXED: Liveness = Liveness(None);

    pub fn of_unknown(ty: &Type, uses: Uses) -> Liveness {
        Liveness(ty.holds_dist().then_some(uses))
    }
}

impl<'a> Checker<'a> {
    pub fn uses(&self, expr: &Expr) -> Uses {
        let mut uses = self.own_uses(expr);
        expr.each_operand(&mut |operand| uses = uses | self.uses(operand));
        uses
    }

    pub fn source_uses(&self, source: &Source) -> Uses {
        let mut uses = if matches!(source, Source::Tokens(_)) { Uses::STATE } else { Uses::NONE };
        source.each_operand(&mut |operand| uses = uses | self.uses(operand));
        uses
    }

    /// Leaving out what its operands use.
    pub(super) fn own_uses(&self, expr: &Expr) -> Uses {
        match &expr.kind {
            ExprKind::Now => Uses::NOW,
            ExprKind::Dead => Uses::STATE | Uses::DEAD,
            ExprKind::Local(local) => self.locals[*local].uses,
            ExprKind::Count(_) | ExprKind::Read(_) => Uses::STATE,
            ExprKind::Builtin(Builtin::Sample | Builtin::RandomInt | Builtin::RandomIndex, _) => Uses::DRAW,
            ExprKind::Choose(_) if !matches!(expr.ty, Type::Dist | Type::Error) => Uses::DRAW,
            ExprKind::Measure(_) => Uses::MEASURE,
            ExprKind::Call(function, instance, _) => self.functions[*function].uses.at_call(instance),
            ExprKind::Collect(domain, _) | ExprKind::Fold(_, domain, _)
                if domain.generators.iter().any(|(_, source)| matches!(source, Source::Tokens(_))) =>
            {
                Uses::STATE
            }
            ExprKind::Item(instance, item) => {
                let Type::Instance(page) = instance.ty else { return Uses::NONE };
                match self.program.pages[page].items[*item].kind {
                    ItemKind::Reward(_) => Uses::MEASURE,
                    ItemKind::Port if matches!(instance.kind, ExprKind::This) => Uses::OWN_PORT,
                    ItemKind::Port => Uses::INSTANCE_PORT,
                    ItemKind::Place(_) | ItemKind::Var(_) | ItemKind::Instance(_) if page == PRIME => Uses::PRIME_NET,
                    _ => Uses::NONE,
                }
            }
            _ => Uses::NONE,
        }
    }

    /// The first part of an expression that itself brings in one of these uses.
    pub fn culprit<'e>(&self, expr: &'e Expr, uses: Uses) -> &'e Expr {
        self.find_use(expr, uses).unwrap_or(expr)
    }

    fn find_use<'e>(&self, expr: &'e Expr, uses: Uses) -> Option<&'e Expr> {
        let mut found = None;
        expr.each_operand(&mut |operand| found = found.or_else(|| self.find_use(operand, uses)));
        found.or_else(|| self.own_uses(expr).any(uses).then_some(expr))
    }

    /// Checks an expression of a given type that must not depend on certain things. `what` names it in a message.
    pub fn restricted(&mut self, expr: &'a ast::Expr, ty: &Type, forbidden: Uses, what: &str) -> Expr {
        let value = self.expect(expr, ty);
        self.or_error(value, forbidden, what)
    }

    /// The value, or an error of its type if it depends on something forbidden.
    pub fn or_error(&mut self, value: Expr, forbidden: Uses, what: &str) -> Expr {
        if self.require(&value, forbidden, what) { value } else { Expr::new(ExprKind::Error, value.ty, value.span) }
    }

    pub fn require(&mut self, value: &Expr, forbidden: Uses, what: &str) -> bool {
        let found = self.uses(value).0 & forbidden.0;
        if found != 0 {
            let first = Uses(1 << found.trailing_zeros());
            self.report(self.forbidden_use(self.culprit(value, first), first, forbidden, what));
        }
        found == 0
    }

    pub fn require_source(&mut self, source: &Source, forbidden: Uses, what: &str) -> bool {
        if let Source::Tokens(place) = source {
            self.report(self.forbidden_use(place, Uses::STATE, forbidden, what));
            return false;
        }
        let mut allowed = true;
        source.each_operand(&mut |operand| allowed = allowed && self.require(operand, forbidden, what));
        allowed
    }

    #[cold]
    fn forbidden_use(&self, culprit: &Expr, used: Uses, forbidden: Uses, what: &str) -> Diagnostic {
        let timing = if forbidden.any(Uses::STATE) { &codes::NOT_CONSTANT } else { &codes::ONLY_AT_FIRING };
        let (code, fault, hint) = match used {
            Uses::FIRING_LET if self.uses(culprit).any(Uses::PICKED) => (
                timing,
                "use tokens that are picked at the firing",
                "the count of their arc depends on the state, so only effects and measures see them",
            ),
            Uses::FIRING_LET => (
                timing,
                "use a `let` that draws at random or reads `now`",
                "such a `let` is evaluated at the firing, so only effects can use it",
            ),
            Uses::ARC_VARIABLE if forbidden.any(Uses::STATE) => (&codes::NOT_CONSTANT, "depend on a token", ""),
            Uses::ARC_VARIABLE => (
                &codes::ARC_VARIABLE,
                "depend on a token that an arc names",
                "declare one transition for each case, as in `transition T[kind in Kind]`, and select with `where`",
            ),
            Uses::MEASURE => (
                &codes::MISPLACED_MEASURE,
                "depend on a measure or a reward",
                "measures are known only after the run, and are combined by arithmetic",
            ),
            Uses::STATE => (&codes::NOT_CONSTANT, "depend on the state", ""),
            Uses::DEAD => (
                &codes::MISPLACED_MEASURE,
                "use `dead()`",
                "it is for measures and invariants; a transition of the lowest priority can wait for the other \
                 immediate ones",
            ),
            Uses::NOW if forbidden.any(Uses::STATE) => (timing, "read `now`", ""),
            Uses::NOW => (timing, "read `now`", "let a timed transition change the state at the time that matters"),
            Uses::DRAW if matches!(culprit.kind, ExprKind::Choose(_)) && forbidden.any(Uses::STATE) => {
                (timing, "draw at random", "where a `dist` is expected, `choose` mixes distributions and draws nothing")
            }
            Uses::DRAW => (timing, "draw at random", "draw in an effect, and keep the result in a token or a variable"),
            Uses::PRIME_NET => (&codes::NOT_CONSTANT, "name a place, a variable or an instance", ""),
            Uses::INSTANCE_PORT if !forbidden.any(Uses::OWN_PORT) => {
                (&codes::PORT_TOO_EARLY, "be a port of another instance", "pass what that instance was given")
            }
            _ => (
                &codes::PORT_TOO_EARLY,
                "depend on a port",
                "ports are connected after everything has been created; pass a number as an argument instead",
            ),
        };
        let mut error = Diagnostic::new(code, culprit.span, format!("{what} cannot {fault}"));
        if let ExprKind::Call(function, ..) = culprit.kind {
            let function = &self.program.functions[function];
            let ports = Uses::OWN_PORT | Uses::INSTANCE_PORT;
            let inner = self.culprit(&function.body, if used.any(ports) { ports } else { used });
            error = error.also(inner.span, format!("`{}` does so here", function.name));
        } else if let ExprKind::Local(local) = culprit.kind
            && let Some(definition) = self.locals[local].definition
        {
            error = error.also(self.index.span(definition), "defined here");
        }
        if hint.is_empty() { error } else { error.hint(hint) }
    }

    pub fn liveness(&self, expr: &Expr) -> Liveness {
        if !expr.ty.holds_dist() {
            return Liveness::FIXED;
        }
        Liveness(match &expr.kind {
            ExprKind::Builtin(Builtin::Dist(Family::ExponentialRate | Family::ExponentialMean), _) => {
                Some(self.uses(expr))
            }
            ExprKind::Builtin(..) | ExprKind::Convert(Conversion::RealToDist, _) => None,
            ExprKind::Choose(_) if expr.ty == Type::Dist => None,
            ExprKind::Local(local) => self.locals[*local].liveness.0,
            ExprKind::Block(_, value) => self.liveness(value).0,
            ExprKind::Item(instance, item) => match instance.ty {
                Type::Instance(page) if self.pages[page].never_exponential.contains(item) => None,
                _ => Some(self.uses(instance)),
            },
            ExprKind::Call(function, instance, arguments) => self.functions[*function].liveness.0.map(|inner| {
                let passed = arguments.iter().enumerate().filter(|(position, _)| inner.any(Uses::parameter(*position)));
                passed.fold(inner.at_call(instance) | self.uses(instance), |uses, (_, argument)| match argument.ty {
                    Type::Dist => uses | self.liveness(argument).0.unwrap_or(Uses::NONE),
                    _ => uses | self.uses(argument),
                })
            }),
            // Operands that hold no distribution do the selecting, unless they are merely fields beside one.
            kind => {
                let (mut live, mut uses) = (false, self.own_uses(expr));
                expr.each_operand(&mut |operand| match self.liveness(operand).0 {
                    Some(inner) => (live, uses) = (true, uses | inner),
                    None if operand.ty.holds_dist() || matches!(kind, ExprKind::Record(_)) => {}
                    None => uses = uses | self.uses(operand),
                });
                live.then_some(uses)
            }
        })
    }

    /// Rules 7 and 9: an exponential delay is read afresh in every state, so it cannot rest on a draw or on the time.
    pub fn require_steady_rate(&mut self, delay: &Expr) {
        let Some(uses) = self.liveness(delay).0 else { return };
        let (used, fault, hint) = if uses.any(Uses::NOW) {
            (
                Uses::NOW,
                "read `now`",
                "for a rate that changes with time, give its highest value in a `max_rate` clause",
            )
        } else if uses.any(Uses::DRAW) {
            (Uses::DRAW, "draw at random", "mix distributions with `choose`, or keep the drawn rate in a token")
        } else {
            return;
        };
        let message = format!("an exponential delay cannot {fault}, in its argument or in what selects it");
        self.report(
            Diagnostic::new(&codes::EXPONENTIAL, self.culprit(delay, used).span, message)
                .label("an exponential's rate is read again in every state")
                .hint(hint)
                .hint("to fix the delay when the activity starts, write `sample(exponential(...))`"),
        );
    }
}
