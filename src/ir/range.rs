//! Bounds that the form of a reward puts on its value, by interval arithmetic. They hold for all parameters.

use super::{
    BinaryOp, Builtin, Conversion, Expr, ExprKind, Firings, Fold, FunctionId, ItemId, ItemKind, LocalId, MeasureKind,
    Page, PageId, Program, Series, Source, Statistic, Type, page_of,
};
use crate::runtime::blueprint::Range;
use rustc_hash::FxHashMap;

type Ends = [f64; 2];

const ANY: Ends = [f64::NEG_INFINITY, f64::INFINITY];
const NOT_NEGATIVE: Ends = [0.0, f64::INFINITY];
const SHARE: Ends = [0.0, 1.0];

/// What has been worked out so far.
#[derive(Default)]
pub struct Ranges(FxHashMap<Name, Ends>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Name {
    Item(PageId, ItemId),
    Function(FunctionId),
    Local(LocalId),
}

impl Ranges {
    pub fn of(&mut self, program: &Program, pages: &[Page], expr: &Expr) -> Range {
        let [low, high] = Finder { program, pages, known: &mut self.0 }.ends(expr);
        Range(low.is_finite().then_some(low), high.is_finite().then_some(high))
    }
}

struct Finder<'a> {
    program: &'a Program,
    pages: &'a [Page],
    known: &'a mut FxHashMap<Name, Ends>,
}

impl Finder<'_> {
    fn ends(&mut self, expr: &Expr) -> Ends {
        match &expr.kind {
            _ if expr.ty == Type::Bool => SHARE,
            _ if matches!(expr.ty, Type::Enum(_)) => NOT_NEGATIVE,
            ExprKind::Int(i64::MAX) | ExprKind::Now => NOT_NEGATIVE,
            ExprKind::Int(value) => [*value as f64; 2],
            ExprKind::Real(value) => [*value; 2],
            ExprKind::Local(local) => self.known.get(&Name::Local(*local)).copied().unwrap_or(ANY),
            ExprKind::Count(place) => [0.0, self.capacity(place)],
            ExprKind::Item(instance, item) => match &self.pages[page_of(instance)].items[*item].kind {
                ItemKind::Const(value) | ItemKind::Reward(value) => {
                    self.named(Name::Item(page_of(instance), *item), value)
                }
                ItemKind::Param(param) if let Some(range) = &param.range => {
                    [self.ends(&range.low)[0], self.ends(&range.high)[1]]
                }
                _ => ANY,
            },
            ExprKind::Member(inner, _)
            | ExprKind::Convert(Conversion::IntToReal | Conversion::ToInt | Conversion::FamilyToList, inner) => {
                self.ends(inner)
            }
            ExprKind::Call(function, ..) => {
                self.named(Name::Function(*function), &self.program.functions[*function].body)
            }
            ExprKind::Negate(inner) => negated(self.ends(inner)),
            ExprKind::Binary(op, left, right) => binary(*op, self.ends(left), self.ends(right)),
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments),
            ExprKind::If(_, then, otherwise) => hull(self.ends(then), self.ends(otherwise)),
            ExprKind::Match(_, arms) => arms.iter().map(|(_, value)| self.ends(value)).reduce(hull).unwrap_or(ANY),
            ExprKind::Block(lets, result) => {
                lets.iter().for_each(|(local, value)| _ = self.named(Name::Local(*local), value));
                self.ends(result)
            }
            ExprKind::Fold(fold @ (Fold::Sum | Fold::Min | Fold::Max), domain, body) => {
                for (local, source) in &domain.generators {
                    if let Source::Elements(list) = source {
                        self.named(Name::Local(*local), list);
                    }
                }
                if *fold == Fold::Sum { summed(self.ends(body)) } else { self.ends(body) }
            }
            ExprKind::Measure(measure) => self.measure(&measure.kind),
            _ => ANY,
        }
    }

    fn named(&mut self, name: Name, value: &Expr) -> Ends {
        let ends = self.known.get(&name).copied().unwrap_or_else(|| self.ends(value));
        *self.known.entry(name).or_insert(ends)
    }

    fn capacity(&mut self, place: &Expr) -> f64 {
        match &place.kind {
            ExprKind::Member(family, _) => self.capacity(family),
            ExprKind::Item(instance, item)
                if let ItemKind::Place(place) = &self.pages[page_of(instance)].items[*item].kind
                    && let Some(capacity) = &place.capacity =>
            {
                self.ends(capacity)[1]
            }
            _ => f64::INFINITY,
        }
    }

    fn builtin(&mut self, builtin: Builtin, arguments: &[Expr]) -> Ends {
        match (builtin, &Vec::from_iter(arguments.iter().map(|argument| self.ends(argument)))[..]) {
            (Builtin::Abs | Builtin::Sqrt | Builtin::Exp | Builtin::Len, _) => NOT_NEGATIVE,
            (Builtin::Min, [a, b]) => [a[0].min(b[0]), a[1].min(b[1])],
            (Builtin::Max, [a, b]) => [a[0].max(b[0]), a[1].max(b[1])],
            (Builtin::Floor | Builtin::Ceil | Builtin::Round, [x]) => [x[0].floor(), x[1].ceil()],
            (Builtin::Pow, [base, _]) if base[0] >= 0.0 => NOT_NEGATIVE,
            _ => ANY,
        }
    }

    fn measure(&mut self, kind: &MeasureKind) -> Ends {
        use MeasureKind::*;
        match kind {
            Reach(..) | ReachWhile { .. } | Histogram(..) => SHARE,
            Summary(Statistic::Histogram(_), ..) | OverPaths(Statistic::Histogram(_), _) => SHARE,
            TimeAverage(value, _) | At(value, _) | Summary(_, Series::State(value), _) | OverPaths(_, value) => {
                self.ends(value)
            }
            Integral(value, _) | IntegralUntil(value, _) => summed(self.ends(value)),
            FiringAverage(all) | Quantile(all, _) | Summary(_, Series::Firings(all), _) => self.firings(all),
            Throughput(all, _) | FiringTotal(all, _) | FiringTotalUntil(all, _) => summed(self.firings(all)),
        }
    }

    fn firings(&mut self, all: &[Firings]) -> Ends {
        all.iter().map(|firings| self.ends(&firings.value)).reduce(hull).unwrap_or(ANY)
    }
}

fn hull(a: Ends, b: Ends) -> Ends {
    [a[0].min(b[0]), a[1].max(b[1])]
}

fn negated([low, high]: Ends) -> Ends {
    [-high, -low]
}

/// Of any number of such terms.
fn summed(term: Ends) -> Ends {
    binary(BinaryOp::Multiply, term, NOT_NEGATIVE)
}

fn binary(op: BinaryOp, a: Ends, b: Ends) -> Ends {
    let product = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
    let ends = match op {
        BinaryOp::Add => [a[0] + b[0], a[1] + b[1]],
        BinaryOp::Subtract => binary(BinaryOp::Add, a, negated(b)),
        BinaryOp::Multiply => a.iter().flat_map(|&x| b.map(|y| [product(x, y); 2])).reduce(hull).unwrap_or(ANY),
        BinaryOp::Divide if b[0] >= 0.0 => binary(BinaryOp::Multiply, a, [1.0 / b[1].abs(), 1.0 / b[0].abs()]),
        BinaryOp::Remainder => NOT_NEGATIVE,
        _ => ANY,
    };
    if ends[0] <= ends[1] { ends } else { ANY }
}
