mod editing;
mod engines;
mod examples;
mod figures;
mod language;
mod library;
mod lsp;
mod manual;
