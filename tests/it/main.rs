mod editing;
mod language;
mod lsp;
mod manual;
