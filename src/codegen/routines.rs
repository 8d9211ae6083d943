//! One Rust function for each routine, and for each function of the model that they call.

use super::Generator;
use super::names::{Names, declared, number};
use crate::ir::{Body, FunctionId, Input, LocalId, Routine, inner};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

impl Generator<'_> {
    /// The functions, and their names in the order of the routines' numbers.
    pub fn routines(&mut self) -> (Vec<TokenStream>, Vec<Ident>) {
        let (mut functions, mut names) = (Vec::new(), Vec::new());
        for routine in &self.ir.routines {
            let page = if routine.page == crate::ir::PRIME { "" } else { &self.ir.program.pages[routine.page].name };
            let name = self.globals.snake(&format!("{page} {} {}", routine.owner, routine.role));
            functions.push(self.routine(&name, routine));
            names.push(name);
        }
        (functions, names)
    }

    fn routine(&mut self, name: &Ident, routine: &Routine) -> TokenStream {
        self.begin_function();
        let inputs: Vec<_> =
            routine.inputs.iter().map(|&(local, input)| (self.declare(local), self.input(local, input))).collect();
        let mut body = match &routine.body {
            Body::Value(value) => {
                let value = self.expr(value);
                quote!(Ok(Value::into_word(#value)))
            }
            Body::Effects(effects) | Body::Room(effects) => {
                self.born = routine.births.then_some(0);
                let effects = self.effects(effects, matches!(routine.body, Body::Room(_)));
                quote!(#effects Ok(0))
            }
        };
        let this = (format_ident!("this"), quote!(scope.frame as Reference));
        for (local, value) in inputs.into_iter().rev().chain([this]) {
            if declared(&local, &body) == local {
                body = quote!(let #local = #value; #body);
            }
        }
        if routine.tidies {
            body = quote!(cx.heap.tidy(); #body);
        }
        let context = &self.context;
        let always = routine.births.then(|| quote!((always)));
        let [cx, scope] = ["cx", "scope"].map(|parameter| declared(&format_ident!("{parameter}"), &body));
        quote! {
            #[inline #always]
            fn #name(#cx: &mut #context, #scope: Scope) -> Checked<Word> { #body }
        }
    }

    fn input(&mut self, local: LocalId, input: Input) -> TokenStream {
        let declared = &self.ir.program.locals[local].ty;
        let ty = self.ty(declared);
        match input {
            Input::Index(offset) => {
                let offset = number(offset as usize);
                quote!(cx.constant::<#ty>(scope.indices as usize + #offset))
            }
            Input::Fired(offset) => {
                let offset = number(offset as usize);
                quote!(cx.constant::<#ty>(cx.fired as usize + #offset))
            }
            Input::Token(slot) => {
                let slot = number(slot);
                quote!(cx.token::<#ty>(#slot))
            }
            Input::Tokens(first) => {
                let (token, first) = (self.ty(inner(declared)), number(first));
                quote!(<#ty>::from(std::array::from_fn(|slot| cx.token::<#token>(#first + slot))))
            }
            Input::Black => quote!(<#ty>::load(&[])),
            Input::Estimate(position) => {
                let position = number(position);
                quote!(cx.inputs[#position])
            }
        }
    }

    fn begin_function(&mut self) {
        self.variables = Names::variables();
        self.locals.clear();
    }

    pub fn declare(&mut self, local: LocalId) -> Ident {
        let name = self.variables.snake(&self.ir.program.locals[local].name);
        self.locals.insert(local, name.clone());
        name
    }

    /// A full path, so that no variable can hide it.
    pub fn function(&mut self, id: FunctionId) -> TokenStream {
        let name = self.functions.entry(id).or_insert_with(|| {
            self.unwritten.push(id);
            self.globals.snake(&self.ir.program.functions[id].name)
        });
        quote!(crate::#name)
    }

    pub fn functions(&mut self) -> TokenStream {
        let mut functions = TokenStream::new();
        while let Some(id) = self.unwritten.pop() {
            let function = &self.ir.program.functions[id];
            self.begin_function();
            let parameters: Vec<_> = function.parameters.iter().map(|&local| self.declare(local)).collect();
            let types: Vec<_> =
                function.parameters.iter().map(|&local| self.ty(&self.ir.program.locals[local].ty)).collect();
            let (result, body) = (self.ty(&function.body.ty), self.expr(&function.body));
            let [cx, this] = ["cx", "this"].map(|parameter| declared(&format_ident!("{parameter}"), &body));
            let (name, parameters) =
                (&self.functions[&id], parameters.iter().map(|parameter| declared(parameter, &body)));
            let context = &self.context;
            functions.extend(quote! {
                fn #name(#cx: &mut #context, #this: Reference, #(#parameters: #types),*) -> Checked<#result> { Ok(#body) }
            });
        }
        functions
    }
}
