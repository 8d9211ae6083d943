mod editing;
mod engines;
mod language;
mod lsp;
mod manual;
