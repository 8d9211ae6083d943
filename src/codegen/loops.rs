//! Loops over domains: folds, and the expressions that make lists.

use super::Generator;
use super::names::declared;
use crate::ir::{Domain, Expr, Fold, Source, Type, depends_on_order};
use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};

impl Generator<'_> {
    /// Nested `for` loops around the statements that `body` gives.
    pub fn each(
        &mut self,
        domain: &Domain,
        in_order: bool,
        site: &Literal,
        body: impl FnOnce(&mut Self) -> TokenStream,
    ) -> TokenStream {
        let mut heads = Vec::new();
        for (local, source) in &domain.generators {
            let ty = self.ty(&self.ir.program.locals[*local].ty);
            let (values, value) = (self.variables.snake("values"), self.variables.snake("at"));
            let listed = |list: TokenStream| {
                (
                    quote!(let #values = #list;),
                    quote!(addresses::<#ty>(#values)),
                    Some(quote!(cx.constant::<#ty>(#value))),
                )
            };
            let (setup, iterator, load) = match source {
                Source::Range(range) => {
                    let inclusive = range.inclusive;
                    let range = self.with(
                        [&range.low, &range.high],
                        |[low, high]| quote!(cx.heap.range(#low, #high, #inclusive, #site)?),
                    );
                    (TokenStream::new(), super::names::grouped(range), None)
                }
                Source::Variants(id) => {
                    let count = self.ir.program.enums[*id].variants.len() as i64;
                    (
                        TokenStream::new(),
                        quote!(cx.heap.range(0, #count, false, #site)?),
                        Some(quote!(#ty::load(&[#value]))),
                    )
                }
                Source::Elements(list) => {
                    let (setup, iterator, load) = listed(self.expr(list));
                    (quote!(#setup cx.heap.charge(#values.len as i64, #site)?;), iterator, load)
                }
                Source::Tokens(place) => {
                    listed(self.with([place], |[place]| quote!(cx.tokens_in(#place, #in_order, #site)?)))
                }
            };
            heads.push((setup, iterator, load, value, self.declare(*local)));
        }
        let filter = domain.filter.as_ref().map(|filter| self.expr(filter));
        let mut innermost = body(self);
        if let Some(filter) = filter {
            innermost = quote!(if #filter { #innermost });
        }
        heads.into_iter().rev().fold(innermost, |body, (setup, iterator, load, value, local)| {
            match (load, declared(&local, &body)) {
                (Some(load), name) if name == local => {
                    quote!(#setup for #value in #iterator { let #local = #load; #body })
                }
                (_, name) => quote!(#setup for #name in #iterator { #body }),
            }
        })
    }

    pub fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, whole: &Expr) -> TokenStream {
        let (site, ty) = (self.site(whole.span), self.ty(&whole.ty));
        if let Some((slot, term)) = self.ir.aggregate(domain) {
            let term = &self.ir.routines[term as usize];
            let slot = self.slot(term.page, slot, &format!("{} aggregate", term.owner));
            return quote!(cx.aggregate_at::<#ty>(&Model, this as usize + #slot)?);
        }
        let (result, in_order) = (self.variables.snake("result"), depends_on_order(fold, body));
        match fold {
            Fold::Any | Fold::All => {
                let (label, decisive) =
                    (format!("'{result}").parse::<TokenStream>().unwrap_or_default(), fold == Fold::Any);
                let (not, otherwise) = ((!decisive).then(|| quote!(!)), !decisive);
                let terms = self.each(domain, in_order, &site, |generator| {
                    let holds = generator.expr(body);
                    quote!(if #not #holds { break #label #decisive; })
                });
                quote!(#label: { #terms #otherwise })
            }
            Fold::Sum => {
                let terms = self.each(domain, in_order, &site, |generator| match (generator.expr(body), &body.ty) {
                    (term, Type::Int) => quote!(#result = arithmetic::add(#result, #term, #site)?;),
                    (term, _) => quote!(#result = arithmetic::number(#result + #term, #site)?;),
                });
                quote!({ let mut #result = #ty::default(); #terms #result })
            }
            Fold::Min | Fold::Max | Fold::ArgMin | Fold::ArgMax => {
                let (term, best, number) =
                    (self.variables.snake("term"), self.variables.snake("best"), self.ty(&body.ty));
                let beats = if matches!(fold, Fold::Min | Fold::ArgMin) { quote!(<) } else { quote!(>) };
                let terms = self.each(domain, in_order, &site, |generator| {
                    let value = generator.expr(body);
                    let kept = if matches!(fold, Fold::Min | Fold::Max) {
                        &term
                    } else {
                        &generator.locals[&domain.generators[0].0]
                    };
                    quote! {
                        let #term = #value;
                        if #result.is_none_or(|(#best, _)| #term #beats #best) { #result = Some((#term, #kept)); }
                    }
                });
                quote!({ let mut #result: Option<(#number, #ty)> = None; #terms arithmetic::best(#result, #site)?.1 })
            }
        }
    }

    /// The list of the values that `each` appends with the statements that it is handed.
    fn list(
        &mut self,
        value: &Expr,
        site: &Literal,
        each: impl FnOnce(&mut Self, &dyn Fn(&mut Self) -> TokenStream) -> TokenStream,
    ) -> TokenStream {
        let [begun, len] = ["begun", "len"].map(|name| self.variables.snake(name));
        let elements = each(self, &|generator| {
            let append = generator.with([value], |[value]| quote!(cx.append(#value, #site)?));
            quote!(#append; #len += 1;)
        });
        quote!({ let (#begun, mut #len) = (cx.heap.begin_list(), 0); #elements cx.heap.end_list(#begun, #len, #site)? })
    }

    pub fn collect(&mut self, domain: &Domain, value: &Expr, site: &Literal) -> TokenStream {
        self.list(value, site, |generator, append| generator.each(domain, true, site, append))
    }

    pub fn repeat(&mut self, value: &Expr, count: &Expr, site: &Literal) -> TokenStream {
        self.list(value, site, |generator, append| {
            let (name, count) = (generator.variables.snake("count"), generator.expr(count));
            let times = times(name.to_token_stream(), append(generator), site);
            quote!(let #name = arithmetic::count(#count, #site)?; #times)
        })
    }
}

pub fn times(count: TokenStream, body: TokenStream, site: &Literal) -> TokenStream {
    quote!(for _ in cx.heap.range(0, #count, false, #site)? { #body })
}
