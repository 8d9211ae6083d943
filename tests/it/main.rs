mod editing;
mod engines;
mod figures;
mod language;
mod library;
mod lsp;
mod manual;
