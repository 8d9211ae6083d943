//! Built-in functions and distributions.

use super::Generator;
use super::names::number;
use crate::ir::{Builtin, Expr, Type};
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

impl Generator<'_> {
    pub fn builtin(&mut self, builtin: Builtin, arguments: &[Expr], site: &Literal) -> TokenStream {
        let ty = &arguments[0].ty;
        if let (Builtin::Len, Type::Array(_, len)) = (builtin, ty) {
            let len = *len as i64;
            return quote!(#len);
        }
        let name = format_ident!("{}", format!("{builtin:?}").split('(').next().unwrap_or_default());
        let lower = format_ident!("{}", name.to_string().to_lowercase());
        let call = |values: &[TokenStream]| {
            let (first, rest) = (&values[0], &values[1..]);
            match builtin {
                Builtin::Abs if *ty == Type::Int => quote!(arithmetic::abs(#first, #site)?),
                Builtin::Abs => quote!(f64::abs(#first)),
                Builtin::Min | Builtin::Max => quote!(arithmetic::#lower(#(#values),*)),
                Builtin::Floor | Builtin::Ceil | Builtin::Round => {
                    quote!(arithmetic::to_int(f64::#lower(#first), #site)?)
                }
                Builtin::Sqrt | Builtin::Exp | Builtin::Ln | Builtin::Log10 | Builtin::Sin | Builtin::Cos => {
                    quote!(arithmetic::apply(Function::#name, #first, #site)?)
                }
                Builtin::Pow => quote!(arithmetic::pow(#(#values),*, #site)?),
                Builtin::Div => quote!(arithmetic::quotient(#(#values),*, #site)?),
                Builtin::Len if matches!(ty, Type::List(_)) => quote!(#first.len as i64),
                Builtin::Len => quote!(cx.heap.members(#first).len as i64),
                Builtin::Linspace => quote!(cx.heap.linspace(#(#values),*, #site)?),
                Builtin::Sample => quote!(cx.sample(#first, #site)?),
                Builtin::RandomInt => quote!(cx.chance.integer(#(#values),*, #site)?),
                Builtin::Dist(family) => {
                    let family = format_ident!("{}", format!("{family:?}"));
                    quote!(cx.heap.add_dist(Dist::new(Family::#family, &[#(#values),*]), #site)?)
                }
                Builtin::Empirical => quote!(cx.heap.empirical(#first, #site)?),
                Builtin::Truncate | Builtin::Shift | Builtin::Scale => {
                    quote!(cx.heap.add_dist(cx.heap.dist(#first).#lower(#(#rest),*), #site)?)
                }
            }
        };
        self.with_all(arguments.iter(), call)
    }

    /// An arm of weight zero is not evaluated.
    pub fn mixture(&mut self, arms: &[(Expr, Expr)], site: &Literal) -> TokenStream {
        let [weights, parts] = ["weights", "parts"].map(|name| self.variables.snake(name));
        let (values, dists) = (self.exprs(arms.iter().map(|arm| &arm.0)), self.exprs(arms.iter().map(|arm| &arm.1)));
        let positions: Vec<_> = (0..arms.len()).map(number).collect();
        quote!({
            let #weights = [#(#values),*];
            Chance::check(&#weights, #site)?;
            let #parts = [#((#weights[#positions], if #weights[#positions] > 0.0 { #dists } else { 0 })),*];
            cx.heap.mixture(&#parts, #site)?
        })
    }
}
