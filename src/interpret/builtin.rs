//! Built-in functions and distributions.

use super::Translator;
use super::node::Node;
use super::scalar::with_reals;
use crate::ir::{Builtin, Expr, Type};
use crate::runtime::arithmetic::{self, Function};
use crate::runtime::blueprint::SiteId;
use crate::runtime::dist::Dist;
use crate::runtime::state::Chance;
use crate::runtime::word::{Run, Word, from_real, to_real};

impl Translator<'_> {
    pub fn builtin(&mut self, builtin: Builtin, arguments: &[Expr], site: SiteId) -> Node {
        if let (Builtin::Len, Type::Array(_, len)) = (builtin, &arguments[0].ty) {
            return Node::Word(*len as Word);
        }
        let is_int = arguments[0].ty == Type::Int;
        let mut nodes = arguments.iter().map(|argument| self.word(argument));
        let mut next = || nodes.next().unwrap_or(Node::Word(0));
        let apply = |function, x: Node| x.map(move |x| arithmetic::apply(function, to_real(x), site).map(from_real));
        let rounded = |round: fn(f64) -> f64, x: Node| x.map(move |x| arithmetic::to_int(round(to_real(x)), site));
        match builtin {
            Builtin::Abs if is_int => next().map(move |x| arithmetic::abs(x, site)),
            Builtin::Abs => next().map(|x| Ok(from_real(to_real(x).abs()))),
            Builtin::Min if is_int => next().zip(next(), |a, b| Ok(arithmetic::min(a, b))),
            Builtin::Max if is_int => next().zip(next(), |a, b| Ok(arithmetic::max(a, b))),
            Builtin::Min => next().zip(next(), |a, b| Ok(from_real(arithmetic::min(to_real(a), to_real(b))))),
            Builtin::Max => next().zip(next(), |a, b| Ok(from_real(arithmetic::max(to_real(a), to_real(b))))),
            Builtin::Floor => rounded(f64::floor, next()),
            Builtin::Ceil => rounded(f64::ceil, next()),
            Builtin::Round => rounded(f64::round, next()),
            Builtin::Sqrt => apply(Function::Sqrt, next()),
            Builtin::Exp => apply(Function::Exp, next()),
            Builtin::Ln => apply(Function::Ln, next()),
            Builtin::Log10 => apply(Function::Log10, next()),
            Builtin::Sin => apply(Function::Sin, next()),
            Builtin::Cos => apply(Function::Cos, next()),
            Builtin::Pow => {
                next().zip(next(), move |a, b| arithmetic::pow(to_real(a), to_real(b), site).map(from_real))
            }
            Builtin::Div => next().zip(next(), move |a, b| arithmetic::quotient(a, b, site)),
            Builtin::Len if matches!(arguments[0].ty, Type::List(_)) => {
                next().map(|list| Ok(Run::from_word(list).len as Word))
            }
            Builtin::Len => next().and_then(|context, family| Ok(context.heap.members(family).len as Word)),
            Builtin::Linspace => {
                let (first, last, len) = (next(), next(), next());
                Node::new(move |context, scope| {
                    let (first, last, len) =
                        (first.real(context, scope)?, last.real(context, scope)?, len.eval(context, scope)?);
                    Ok(context.heap.linspace(first, last, len, site)?.word())
                })
            }
            Builtin::Sample => next().and_then(move |context, dist| context.sample(dist, site).map(from_real)),
            Builtin::RandomInt => {
                let (low, high) = (next(), next());
                Node::new(move |context, scope| {
                    let (low, high) = (low.eval(context, scope)?, high.eval(context, scope)?);
                    context.chance.integer(low, high, site)
                })
            }
            Builtin::Dist(family) => {
                let parameters: Vec<Node> = nodes.collect();
                Node::new(move |context, scope| {
                    with_reals(&parameters, context, scope, |context, parameters| {
                        context.heap.add_dist(Dist::new(family, parameters), site)
                    })
                })
            }
            Builtin::Empirical => {
                next().and_then(move |context, list| context.heap.empirical(Run::from_word(list), site))
            }
            Builtin::Truncate | Builtin::Shift | Builtin::Scale => {
                let (dist, numbers) = (next(), nodes.collect::<Vec<_>>());
                Node::new(move |context, scope| {
                    let dist = dist.eval(context, scope)?;
                    with_reals(&numbers, context, scope, |context, numbers| {
                        let dist = context.heap.dist(dist);
                        let derived = match builtin {
                            Builtin::Truncate => dist.truncate(numbers[0], numbers[1]),
                            Builtin::Shift => dist.shift(numbers[0]),
                            _ => dist.scale(numbers[0]),
                        };
                        context.heap.add_dist(derived, site)
                    })
                })
            }
        }
    }

    /// An arm of weight zero is not evaluated.
    pub fn mixture(&mut self, arms: &[(Expr, Expr)], site: SiteId) -> Node {
        let (weights, dists): (Vec<Node>, Vec<Node>) =
            arms.iter().map(|(weight, dist)| (self.word(weight), self.word(dist))).unzip();
        Node::new(move |context, scope| {
            with_reals(&weights, context, scope, |context, weights| {
                Chance::check(weights, site)?;
                let mut parts = Vec::new();
                for (&weight, dist) in weights.iter().zip(&dists).filter(|(weight, _)| **weight > 0.0) {
                    parts.push((weight, dist.eval(context, scope)?));
                }
                context.heap.mixture(&parts, site)
            })
        })
    }
}
