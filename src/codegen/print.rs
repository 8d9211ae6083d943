//! Tokens to readable Rust.

use proc_macro2::TokenStream;
use syn::Expr;
use syn::visit_mut::{self, VisitMut};

pub fn print(tokens: TokenStream) -> String {
    // The printer only makes the text pleasant, so its parser need not have the last word.
    let Ok(mut file) = syn::parse2(tokens.clone()) else { return tokens.to_string() };
    Unwrapper.visit_file_mut(&mut file);
    prettyplease::unparse(&file).replace("\n}\n", "\n}\n\n").replace("\n    }\n    ", "\n    }\n\n    ")
}

/// Takes out all parentheses, and the printer puts back those that are needed. It would not look into an invisible
/// group, and so print `n as f64 < x`, which is not Rust.
struct Unwrapper;

impl VisitMut for Unwrapper {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        while let Expr::Paren(wrapped) = expr {
            *expr = std::mem::replace(&mut *wrapped.expr, Expr::PLACEHOLDER);
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}
