//! The model's types as Rust types.

use super::Generator;
use super::names::{Names, number};
use crate::ir::Type;
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};

impl Generator<'_> {
    pub fn ty(&mut self, ty: &Type) -> TokenStream {
        match ty {
            Type::Unit => quote!(()),
            Type::Bool => quote!(bool),
            Type::Int => quote!(i64),
            Type::Real => quote!(f64),
            Type::Str => quote!(Text),
            Type::Enum(id) => self.enum_names(*id).0.clone().into_token_stream(),
            Type::Record(id) => self.record_names(*id).0.clone().into_token_stream(),
            Type::Array(element, len) => {
                let (element, len) = (self.ty(element), number(*len));
                quote!([#element; #len])
            }
            Type::List(_) => quote!(Run),
            Type::Dist => quote!(DistId),
            Type::Place(_) => quote!(Place),
            Type::Var(_) | Type::Instance(_) | Type::Transition(..) | Type::Family(_) | Type::Error => {
                quote!(Reference)
            }
        }
    }

    pub fn enum_names(&mut self, id: usize) -> &(Ident, Vec<Ident>) {
        self.enums.entry(id).or_insert_with(|| {
            let (declared, mut variants) = (&self.ir.program.enums[id], Names::default());
            (
                self.globals.camel(&declared.name),
                declared.variants.iter().map(|variant| variants.camel(variant)).collect(),
            )
        })
    }

    pub fn record_names(&mut self, id: usize) -> &(Ident, Vec<Ident>) {
        let declared = &self.ir.program.records[id];
        if !self.records.contains_key(&id) {
            let mut fields = Names::default();
            let names = (
                self.globals.camel(&declared.name),
                declared.fields.iter().map(|(field, _)| fields.snake(field)).collect(),
            );
            self.records.insert(id, names);
            declared.fields.iter().for_each(|(_, ty)| drop(self.ty(ty)));
        }
        &self.records[&id]
    }

    pub fn field(&mut self, record: &Type, field: usize) -> Ident {
        let Type::Record(id) = record else { unreachable!("only a record has fields") };
        self.record_names(*id).1[field].clone()
    }

    /// Public, because a type may be named only in passing, and then counts as never constructed.
    pub fn types(&mut self) -> TokenStream {
        let enums = self.enums.values().map(|(name, variants)| {
            let count = number(variants.len());
            quote! {
                #[derive(Clone, Copy, PartialEq, PartialOrd)]
                pub enum #name { #(#variants),* }

                impl Value for #name {
                    const WIDTH: usize = 1;

                    fn load(words: &[Word]) -> Self {
                        const VARIANTS: [#name; #count] = [#(#name::#variants),*];
                        VARIANTS[words[0] as usize]
                    }

                    fn store(self, words: &mut [Word]) {
                        words[0] = self as Word;
                    }
                }
            }
        });
        let mut types = quote!(#(#enums)*);
        for (id, (name, fields)) in self.records.clone() {
            let (ir, ty) = (self.ir, Type::Record(id));
            let field_types: Vec<_> = ir.program.records[id].fields.iter().map(|(_, ty)| self.ty(ty)).collect();
            let (width, offsets): (_, Vec<_>) =
                (number(ir.width(&ty)), (0..fields.len()).map(|field| number(ir.offset(&ty, field))).collect());
            let words = if fields.is_empty() { quote!(_) } else { quote!(words) };
            types.extend(quote! {
                #[derive(Clone, Copy, PartialEq)]
                pub struct #name { #(#fields: #field_types),* }

                impl Value for #name {
                    const WIDTH: usize = #width;

                    #[inline(always)]
                    fn load(#words: &[Word]) -> Self {
                        #name { #(#fields: Value::load(&words[#offsets..])),* }
                    }

                    #[inline(always)]
                    fn store(self, #words: &mut [Word]) {
                        #(self.#fields.store(&mut words[#offsets..]);)*
                    }
                }
            });
        }
        types
    }
}
