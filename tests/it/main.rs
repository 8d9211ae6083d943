mod editing;
mod lsp;
mod manual;
