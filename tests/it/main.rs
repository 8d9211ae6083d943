mod editing;
mod lsp;
