//! Expressions. They are evaluated in the same order as by the interpreter, which decides what is drawn and what fails.

use super::Generator;
use super::names::{declared, grouped, number};
use crate::ir::{self, BinaryOp, Conversion, Expr, ExprKind, LocalId, Type, each_child};
use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};
use std::collections::BTreeSet;

impl Generator<'_> {
    pub fn expr(&mut self, expr: &Expr) -> TokenStream {
        grouped(self.ungrouped(expr))
    }

    pub fn site(&self, span: crate::diagnostic::Span) -> Literal {
        number(self.ir.site(span) as usize)
    }

    fn ungrouped(&mut self, expr: &Expr) -> TokenStream {
        let site = self.site(expr.span);
        if let Some((reader, address)) = self.address(expr) {
            let ty = self.ty(&expr.ty);
            if only_reads(expr) {
                return quote!(cx.#reader::<#ty>(#address));
            }
            let name = self.variables.snake("address");
            return quote!({ let #name = #address; cx.#reader::<#ty>(#name) });
        }
        match &expr.kind {
            ExprKind::Unit => quote!(()),
            ExprKind::Bool(value) => quote!(#value),
            ExprKind::Int(value) => quote!(#value),
            ExprKind::Real(value) => real(*value),
            ExprKind::Str(position) => (*position as i64).into_token_stream(),
            ExprKind::Variant(position) => self.pattern(&expr.ty, *position as i64),
            ExprKind::Now => quote!(cx.now),
            ExprKind::Local(local) => self.locals[local].to_token_stream(),
            ExprKind::This => quote!(this),
            ExprKind::Prime => quote!(0i64),
            ExprKind::Member(family, indices) => self.member(expr, family, indices),
            ExprKind::Count(place) => self.with([&**place], |[place]| quote!(cx.count(#place))),
            ExprKind::Address(part) => {
                let address = self.address(part).map(|(_, address)| grouped(address));
                quote!(#address as Reference)
            }
            ExprKind::Record(values) => {
                let (ty, fields): (_, Vec<_>) =
                    (self.ty(&expr.ty), (0..values.len()).map(|field| self.field(&expr.ty, field)).collect());
                let values = self.exprs(values);
                quote!(#ty { #(#fields: #values),* })
            }
            ExprKind::Field(record, field) => {
                let (field, record) = (self.field(&record.ty, *field), self.expr(record));
                quote!(#record.#field)
            }
            ExprKind::WithFields(record, changes) if changes.is_empty() => self.expr(record),
            ExprKind::WithFields(record, changes) => {
                let (copy, record) = (self.variables.snake("copy"), self.expr(record));
                let (fields, values): (Vec<_>, Vec<_>) =
                    changes.iter().map(|(field, value)| (self.field(&expr.ty, *field), self.expr(value))).unzip();
                quote!({ let mut #copy = #record; #(#copy.#fields = #values;)* #copy })
            }
            ExprKind::Array(elements) if elements.is_empty() => {
                let ty = self.ty(&expr.ty);
                quote!(<#ty>::load(&[]))
            }
            ExprKind::Array(elements) => {
                let elements = self.exprs(elements);
                quote!([#(#elements),*])
            }
            ExprKind::Index(array, index) => {
                let (len, array, index) = (array_len(&array.ty), self.expr(array), self.expr(index));
                quote!(#array[arithmetic::position(#index, #len, #site)?])
            }
            ExprKind::WithElements(array, changes) => self.with_elements(array, changes, &site),
            ExprKind::Repeat(value, count) => self.repeat(value, count, &site),
            ExprKind::Collect(domain, value) => self.collect(domain, value, &site),
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, expr),
            ExprKind::Negate(number) => match (&expr.ty, self.expr(number)) {
                (Type::Int, int) => quote!(arithmetic::subtract(0, #int, #site)?),
                (_, real) => quote!(-#real),
            },
            ExprKind::Not(condition) => {
                let condition = self.expr(condition);
                quote!(!#condition)
            }
            ExprKind::Binary(op, left, right) => binary(*op, left, self.expr(left), self.expr(right), &site),
            ExprKind::Convert(conversion, from) => self.convert(*conversion, from, expr),
            ExprKind::Builtin(builtin, arguments) => self.builtin(*builtin, arguments, &site),
            ExprKind::Call(function, instance, arguments) => {
                let function = self.function(*function);
                self.with_all(
                    std::iter::once(&**instance).chain(arguments),
                    |values| quote!(#function(cx, #(#values),*)?),
                )
            }
            ExprKind::If(condition, then, otherwise) => {
                let (condition, then, otherwise) = (self.expr(condition), self.expr(then), self.expr(otherwise));
                quote!(if #condition { #then } else { #otherwise })
            }
            ExprKind::Match(subject, arms) => self.selection(subject, arms),
            ExprKind::Choose(arms) if expr.ty == Type::Dist => self.mixture(arms, &site),
            ExprKind::Choose(arms) => {
                let values = arms.iter().map(|(_, value)| self.expr(value)).collect();
                self.draw(arms.iter().map(|(weight, _)| weight), values, &site)
            }
            ExprKind::Block(lets, result) if lets.is_empty() => self.expr(result),
            ExprKind::Block(lets, result) => {
                let block =
                    self.lets(lets.iter().map(|(local, value)| (*local, value)), |generator| generator.expr(result));
                quote!({ #block })
            }
            ExprKind::Item(..) | ExprKind::Read(_) | ExprKind::Measure(_) | ExprKind::Error => {
                unreachable!("this has an address or is lowered")
            }
        }
    }

    pub fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<TokenStream> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    /// A call on `cx` with these arguments. If one of them changes `cx`, they are evaluated beforehand.
    pub fn with_all<'e>(
        &mut self,
        arguments: impl Iterator<Item = &'e Expr> + Clone,
        call: impl FnOnce(&[TokenStream]) -> TokenStream,
    ) -> TokenStream {
        let values = self.exprs(arguments.clone());
        if arguments.into_iter().all(only_reads) {
            return call(&values);
        }
        let names: Vec<_> = values.iter().map(|_| self.variables.snake("value").into_token_stream()).collect();
        let call = call(&names);
        quote!({ #(let #names = #values;)* #call })
    }

    pub fn with<const N: usize>(
        &mut self,
        arguments: [&Expr; N],
        call: impl FnOnce([&TokenStream; N]) -> TokenStream,
    ) -> TokenStream {
        self.with_all(arguments.into_iter(), |values| call(std::array::from_fn(|position| &values[position])))
    }

    pub fn lets<'e>(
        &mut self,
        lets: impl Iterator<Item = (LocalId, &'e Expr)>,
        rest: impl FnOnce(&mut Self) -> TokenStream,
    ) -> TokenStream {
        let lets: Vec<_> = lets.map(|(local, value)| (self.expr(value), self.declare(local))).collect();
        lets.into_iter().rev().fold(rest(self), |rest, (value, name)| {
            let name = declared(&name, &rest);
            quote!(let #name = #value; #rest)
        })
    }

    /// For a value that lies in the heap or in a variable: the method that reads there, and the address. A part of a
    /// large array is then read without copying the whole.
    fn address(&mut self, expr: &Expr) -> Option<(TokenStream, TokenStream)> {
        let (site, width) = (self.site(expr.span), number(self.ir.width(&expr.ty)));
        Some(match &expr.kind {
            ExprKind::Item(instance, item) => {
                let Type::Instance(page) = instance.ty else { return None };
                let slot =
                    self.slot(page, self.ir.slot(instance, *item), &self.ir.program.pages[page].items[*item].name);
                let address = match instance.kind {
                    ExprKind::This if page != ir::PRIME => quote!(this as usize + #slot),
                    ExprKind::This | ExprKind::Prime => slot,
                    _ => {
                        let instance = self.expr(instance);
                        quote!(#instance as usize + #slot)
                    }
                };
                (quote!(constant), address)
            }
            ExprKind::Read(variable) => {
                let variable = self.expr(variable);
                (quote!(variable), quote!(#variable as usize))
            }
            ExprKind::Field(record, field) => {
                let ((reader, start), offset) = (self.address(record)?, number(self.ir.offset(&record.ty, *field)));
                (reader, quote!(#start + #offset))
            }
            ExprKind::Index(list, index) if matches!(list.ty, Type::List(_)) => {
                let (list, index) = (self.expr(list), self.expr(index));
                (quote!(constant), quote!(Heap::element(#list, #index, #width, #site)?))
            }
            ExprKind::Index(array, index) => {
                let ((reader, start), len, index) = (self.address(array)?, array_len(&array.ty), self.expr(index));
                (reader, quote!(#start + arithmetic::position(#index, #len, #site)? * #width))
            }
            _ => return None,
        })
    }

    fn member(&mut self, member: &Expr, family: &Expr, indices: &[Expr]) -> TokenStream {
        let (ty, site) = (self.ty(&member.ty), self.site(member.span));
        let widths: Vec<_> = indices.iter().map(|index| self.ir.width(&index.ty)).collect();
        self.with_all(std::iter::once(family).chain(indices), |values| {
            let (family, indices) = (&values[0], &values[1..]);
            let key = if widths.iter().all(|&width| width == 1) {
                quote!([#(Value::into_word(#indices)),*])
            } else {
                let widths = widths.iter().map(|&width| number(width));
                quote!([#(&words::<_, #widths>(#indices)[..]),*].concat())
            };
            quote!(#ty::load(&[cx.heap.member(#family, &#key, #site)?]))
        })
    }

    fn with_elements(&mut self, array: &Expr, changes: &[(Expr, Expr)], site: &Literal) -> TokenStream {
        let (copy, original) = (self.variables.snake("copy"), self.expr(array));
        if let Type::List(element) = &array.ty {
            let width = number(self.ir.width(element));
            let changes: Vec<_> = changes
                .iter()
                .map(|(i, value)| self.with([i, value], |[i, value]| quote!(cx.change(#copy, #i, #value, #site)?)))
                .collect();
            return quote!({ let #copy = #original; let #copy = cx.heap.copy_list(#copy, #width, #site)?; #(#changes;)* #copy });
        }
        let (len, change) = (array_len(&array.ty), self.variables.snake("change"));
        let (indices, values): (Vec<_>, Vec<_>) =
            changes.iter().map(|(index, value)| (self.expr(index), self.expr(value))).unzip();
        quote!({
            let mut #copy = #original;
            #(let #change = (#indices, #values); #copy[arithmetic::position(#change.0, #len, #site)?] = #change.1;)*
            #copy
        })
    }

    fn convert(&mut self, conversion: Conversion, from: &Expr, to: &Expr) -> TokenStream {
        let site = self.site(to.span);
        match (conversion, &from.kind) {
            (Conversion::IntToReal, ExprKind::Int(int)) => real(*int as f64),
            (Conversion::IntToReal | Conversion::ToInt, _) => {
                let (from, ty) = (self.expr(from), self.ty(&to.ty));
                quote!(#from as #ty)
            }
            (Conversion::RealToDist, _) => {
                self.with([from], |[delay]| quote!(cx.heap.add_dist(Ok(Dist::fixed(#delay)), #site)?))
            }
            (Conversion::ArrayToList, _) => self.with([from], |[array]| quote!(cx.list(#array, #site)?)),
            (Conversion::FamilyToList, _) => self.with([from], |[family]| quote!(cx.heap.members(#family))),
            (Conversion::ListToArray, _) => {
                let (element, len) = (self.ty(ir::inner(&to.ty)), array_len(&to.ty));
                self.with([from], |[list]| quote!(cx.array::<#element, #len>(#list, #site)?))
            }
        }
    }

    fn pattern(&mut self, ty: &Type, word: i64) -> TokenStream {
        match ty {
            Type::Bool => (word != 0).into_token_stream(),
            Type::Enum(id) => {
                let (name, variants) = self.enum_names(*id);
                let variant = &variants[word as usize];
                quote!(#name::#variant)
            }
            _ => Literal::i64_unsuffixed(word).into_token_stream(),
        }
    }

    /// Leaves out the patterns and arms that cannot be reached, which rustc would warn of.
    fn selection(&mut self, subject: &Expr, arms: &[(Vec<Expr>, Expr)]) -> TokenStream {
        let values = match subject.ty {
            Type::Bool => 2,
            Type::Enum(id) => self.ir.program.enums[id].variants.len(),
            _ => usize::MAX,
        };
        let (mut seen, mut cases, value) = (BTreeSet::new(), Vec::new(), self.expr(subject));
        for (position, (literals, result)) in arms.iter().enumerate() {
            if seen.len() == values {
                break;
            }
            let fresh: Vec<i64> = literals.iter().map(ir::pattern).filter(|&word| seen.insert(word)).collect();
            let mut patterns: Vec<_> = fresh.into_iter().map(|word| self.pattern(&subject.ty, word)).collect();
            if position == arms.len() - 1 && seen.len() < values {
                patterns = vec![quote!(_)];
            }
            if !patterns.is_empty() {
                let result = self.expr(result);
                cases.push(quote!(#(#patterns)|* => #result));
            }
        }
        quote!(match #value { #(#cases,)* })
    }

    pub fn draw<'e>(
        &mut self,
        weights: impl Iterator<Item = &'e Expr> + Clone,
        arms: Vec<TokenStream>,
        site: &Literal,
    ) -> TokenStream {
        let drawn = grouped(self.with_all(weights, |weights| quote!(cx.chance.weighted(&[#(#weights),*], #site)?)));
        let patterns =
            (0..arms.len()).map(|arm| if arm == arms.len() - 1 { quote!(_) } else { number(arm).into_token_stream() });
        quote!(match #drawn { #(#patterns => #arms,)* })
    }
}

fn binary(op: BinaryOp, left: &Expr, a: TokenStream, b: TokenStream, site: &Literal) -> TokenStream {
    match (op, &left.ty) {
        (BinaryOp::Add, Type::Int) => quote!(arithmetic::add(#a, #b, #site)?),
        (BinaryOp::Subtract, Type::Int) => quote!(arithmetic::subtract(#a, #b, #site)?),
        (BinaryOp::Multiply, Type::Int) => quote!(arithmetic::multiply(#a, #b, #site)?),
        (BinaryOp::Add, _) => quote!(arithmetic::number(#a + #b, #site)?),
        (BinaryOp::Subtract, _) if matches!(left.kind, ExprKind::Now) => quote!(arithmetic::elapsed(#a, #b, #site)?),
        (BinaryOp::Subtract, _) => quote!(arithmetic::number(#a - #b, #site)?),
        (BinaryOp::Multiply, _) => quote!(arithmetic::number(#a * #b, #site)?),
        (BinaryOp::Divide, _) => quote!(arithmetic::divide(#a, #b, #site)?),
        (BinaryOp::Remainder, _) => quote!(arithmetic::remainder(#a, #b, #site)?),
        (BinaryOp::Less, _) => quote!(#a < #b),
        (BinaryOp::LessOrEqual, _) => quote!(#a <= #b),
        (BinaryOp::Greater, _) => quote!(#a > #b),
        (BinaryOp::GreaterOrEqual, _) => quote!(#a >= #b),
        (BinaryOp::Equal, _) => quote!(#a == #b),
        (BinaryOp::NotEqual, _) => quote!(#a != #b),
        (BinaryOp::And, _) => quote!(#a && #b),
        (BinaryOp::Or, _) => quote!(#a || #b),
    }
}

fn real(value: f64) -> TokenStream {
    match value {
        f64::INFINITY => quote!(f64::INFINITY),
        f64::NEG_INFINITY => quote!(f64::NEG_INFINITY),
        _ => format!("{value:?}f64").parse().unwrap_or_default(),
    }
}

fn array_len(array: &Type) -> Literal {
    let Type::Array(_, len) = array else { unreachable!("a list has no length in its type") };
    number(*len)
}

/// Whether its code borrows `cx` only to read it.
fn only_reads(expr: &Expr) -> bool {
    use ExprKind::*;
    let mut reads = match &expr.kind {
        Repeat(..) | Collect(..) | WithElements(..) | Call(..) | Choose(_) | Fold(..) => false,
        Convert(conversion, _) => !matches!(conversion, Conversion::RealToDist | Conversion::ArrayToList),
        Builtin(builtin, _) => {
            expr.ty != Type::Dist
                && !matches!(builtin, ir::Builtin::Linspace | ir::Builtin::Sample | ir::Builtin::RandomInt)
        }
        _ => true,
    };
    each_child(expr, &mut |child| reads = reads && only_reads(child));
    reads
}
