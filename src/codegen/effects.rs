//! The effects of a firing.

use super::Generator;
use super::loops::times;
use super::names::{grouped, number};
use crate::ir::{Effect, Expr, Type, loop_span};
use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};

impl Generator<'_> {
    /// With `every_arm`, for a capacity check.
    pub fn effects(&mut self, effects: &[Effect], every_arm: bool) -> TokenStream {
        let mut statements = TokenStream::new();
        for (position, effect) in effects.iter().enumerate() {
            statements.extend(match effect {
                Effect::Let(local, value) => {
                    let rest = self.lets([(*local, value)].into_iter(), |generator| {
                        generator.effects(&effects[position + 1..], every_arm)
                    });
                    return quote!(#statements #rest);
                }
                Effect::Out { place, count, value } => self.output(place, count.as_ref(), value),
                Effect::Set { target, value } => {
                    let (width, site) = (number(self.ir.width(&value.ty)), self.site(target.span));
                    let set = self.with(
                        [target, value],
                        |[target, value]| quote!(cx.pending.set(#target, &words::<_, #width>(#value), #site)),
                    );
                    quote!(#set;)
                }
                Effect::If(condition, then, otherwise) => {
                    let (condition, then, otherwise) =
                        (self.expr(condition), self.effects(then, every_arm), self.effects(otherwise, every_arm));
                    let otherwise = (!otherwise.is_empty()).then(|| quote!(else { #otherwise }));
                    quote!(if #condition { #then } #otherwise)
                }
                Effect::Choose(span, arms) if every_arm => self.worst_arm(arms, &self.site(*span)),
                Effect::Choose(span, arms) => {
                    let blocks =
                        arms.iter().map(|(_, arm)| self.effects(arm, false)).map(|arm| quote!({ #arm })).collect();
                    self.draw(arms.iter().map(|(weight, _)| weight), blocks, &self.site(*span))
                }
                Effect::For(domain, body) => self
                    .each(domain, true, &self.site(loop_span(domain)), |generator| generator.effects(body, every_arm)),
            });
        }
        statements
    }

    /// A count of zero means no arc, so the place is then not evaluated.
    fn output(&mut self, place: &Expr, count: Option<&Expr>, value: &Expr) -> TokenStream {
        if let Some(born) = self.born {
            let position = number(born);
            self.born = Some(born + 1);
            let fill = self.with([value], |[value]| quote!(cx.fill(#position, #value)?));
            return quote!(#fill;);
        }
        let site = self.site(count.unwrap_or(place).span);
        let Some(count) = count else {
            let output = match value.ty {
                Type::Unit => self.with([place], |[place]| quote!(cx.pending.put(#place, 1))),
                _ => self.with([place, value], |[place, value]| quote!(cx.output(#place, #value, #site)?)),
            };
            return quote!(#output;);
        };
        let [counted, target] = ["count", "place"].map(|name| self.variables.snake(name));
        let (count, place) = (self.expr(count), self.expr(place));
        let tokens = if value.ty == Type::Unit {
            quote!(cx.pending.put(#target, #counted);)
        } else {
            let output = grouped(self.with([value], |[value]| quote!(cx.output(#target, #value, #site)?)));
            times(counted.to_token_stream(), quote!(#output;), &site)
        };
        quote! {
            let #counted = arithmetic::count(#count, #site)?;
            if #counted > 0 { let #target = #place; #tokens }
        }
    }

    fn worst_arm(&mut self, arms: &[(Expr, Vec<Effect>)], site: &Literal) -> TokenStream {
        let [weights, start, earlier] = ["weights", "start", "earlier"].map(|name| self.variables.snake(name));
        let values = self.exprs(arms.iter().map(|arm| &arm.0));
        let (positions, arms): (Vec<_>, Vec<_>) =
            arms.iter().enumerate().map(|(at, (_, arm))| (number(at), self.effects(arm, true))).unzip();
        quote! {
            let #weights = [#(#values),*];
            Chance::check(&#weights, #site)?;
            let #start = cx.pending.changes.len();
            #(if #weights[#positions] > 0.0 {
                let #earlier = cx.pending.changes.len();
                #arms
                cx.pending.keep_worst(#start, #earlier);
            })*
        }
    }
}
