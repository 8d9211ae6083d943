//! The actions of the grammar: they build nodes, and report forms that are parsed only in order to be explained.

use super::ast::*;
use super::{MAX_ERRORS, MAX_HEIGHT, codes, pasted};
use crate::diagnostic::{Diagnostic, FileId, Span};
use unicode_normalization::UnicodeNormalization;

pub struct Nodes<'a> {
    pub file: FileId,
    pub source: &'a str,
    pub comments: &'a [Span],
    pub diagnostics: Vec<Diagnostic>,
}

impl Nodes<'_> {
    pub fn span(&self, start: u32, end: u32) -> Span {
        Span { file: self.file, start, end }
    }

    pub fn name(&self, span: Span) -> Name {
        // Accents are composed, since some systems save them apart and the two look the same.
        let text = &self.source[span.range()];
        Name { text: if text.is_ascii() { text.to_string() } else { text.nfc().collect() }, span }
    }

    pub fn number(&self, span: Span) -> ExprKind {
        let digits = self.source[span.range()].replace('_', "");
        digits.parse().map(ExprKind::Int).or_else(|_| digits.parse().map(ExprKind::Real)).unwrap_or(ExprKind::Error)
    }

    pub fn text(&self, span: Span) -> Text {
        let mut characters = self.source[span.range()].chars().skip(1).peekable();
        let mut value = String::new();
        while let Some(c) = characters.next() {
            match (c, characters.peek()) {
                (_, None) if !c.is_alphanumeric() => {}
                ('\\', Some('n' | '"' | '\\')) => {
                    value.extend(characters.next().map(|c| if c == 'n' { '\n' } else { c }))
                }
                _ => value.push(c),
            }
        }
        Text { value, span }
    }

    /// The `///` lines among the comments that come just before a node, on either side of a comma.
    pub fn doc(&self, node: Span) -> Option<String> {
        let mut start = node.start as usize;
        let mut lines = Vec::new();
        for comment in self.comments[..self.comments.partition_point(|comment| comment.end <= node.start)].iter().rev()
        {
            if self.source[..start].trim_end_matches(|c: char| c.is_whitespace() || c == ',').len()
                > comment.end as usize
            {
                break;
            }
            if let Some(line) = self.source[comment.range()].strip_prefix("///").filter(|line| !line.starts_with('/')) {
                lines.push(line.strip_prefix(' ').unwrap_or(line).trim_end());
            }
            start = comment.start as usize;
        }
        lines.reverse();
        (!lines.is_empty()).then(|| lines.join("\n"))
    }

    pub fn expr(&mut self, start: u32, end: u32, kind: ExprKind) -> Expr {
        let expr = Expr::new(kind, self.span(start, end));
        if expr.height <= MAX_HEIGHT {
            return expr;
        }
        if !self.diagnostics.iter().any(|earlier| earlier.code == codes::TOO_DEEP.id) {
            let message = format!("this expression chains more than {MAX_HEIGHT} operations");
            let error = Diagnostic::new(&codes::TOO_DEEP, expr.span.before(), message);
            self.diagnostics.push(error.hint("put the terms in an array and use `sum`, `any` or `all`"));
        }
        Expr::new(ExprKind::Error, expr.span)
    }

    pub fn binary(&mut self, op: BinaryOp, operator: Span, left: Expr, right: Expr) -> Expr {
        let span = left.span.to(right.span);
        if let ExprKind::Binary(first, _, _, middle) = &left.kind
            && first.is_comparison()
            && first.precedence() == op.precedence()
        {
            let (left, repeated, right) = (self.brief(left.span), self.brief(middle.span), self.brief(right.span));
            let error = Diagnostic::new(&codes::CHAINED_COMPARISON, operator, "comparisons do not chain")
                .label("second comparison")
                .hint(format!("write `{left} && {repeated} {} {right}`", op.symbol()))
                .fix(operator.before(), format!("&& {} ", &self.source[middle.span.range()]));
            return self.refuse(error, span);
        }
        self.expr(span.start, span.end, ExprKind::Binary(op, operator, Box::new(left), Box::new(right)))
    }

    pub fn power(&mut self, base: Expr, exponent: Expr) -> Expr {
        let span = base.span.to(exponent.span);
        let mut error = Diagnostic::new(&codes::FOREIGN_OPERATOR, span, "there is no operator for powers")
            .hint(format!("write `pow({}, {})`", self.brief(base.span), self.brief(exponent.span)));
        if span.range().len() < 1000 {
            let [base, exponent] = [base, exponent].map(|part| &self.source[part.span.range()]);
            error = error.fix(span, format!("pow({base}, {exponent})"));
        }
        self.refuse(error, span)
    }

    /// In `exponential(mean: 0,5)` the `5` cannot be an argument, since it follows a named one.
    pub fn call(&mut self, callee: Expr, arguments: Vec<Argument>) -> ExprKind {
        let mut suspects = arguments.windows(2).filter(|pair| pair[0].name.is_some() && pair[1].name.is_none());
        let between = |pair: &[Argument]| self.span(pair[0].value.span.end, pair[1].value.span.start);
        if let Some(error) = suspects.find_map(|pair| pasted::decimal_comma(self.source, between(pair))) {
            return self.refuse(error, callee.span).kind;
        }
        ExprKind::Call(Box::new(callee), arguments)
    }

    pub fn fold(&mut self, callee: Expr, body: Option<Expr>, domain: Domain) -> ExprKind {
        if let ExprKind::Name(name) = callee.kind {
            return ExprKind::Fold(name, body.map(Box::new), Box::new(domain));
        }
        let error = Diagnostic::new(&codes::UNEXPECTED, callee.span, "this cannot range over values")
            .hint("`sum`, `count`, `min`, `max`, `any`, `all`, `argmin` and `argmax` can");
        self.refuse(error, callee.span).kind
    }

    pub fn conditional(&mut self, branches: Vec<(Span, Expr, Expr)>, otherwise: Option<Expr>) -> Expr {
        let mut result = otherwise.unwrap_or_else(|| {
            let (word, _, then) = &branches[branches.len() - 1];
            let error = Diagnostic::new(&codes::MISSING_ELSE, word.to(then.span), "this `if` has no `else`")
                .label("has no value when the condition is false")
                .hint("add `else { ... }` with the value for that case");
            self.refuse(error, then.span.after())
        });
        for (word, condition, then) in branches.into_iter().rev() {
            let end = result.span.end;
            result = self.expr(word.start, end, ExprKind::If(Box::new(condition), Box::new(then), Box::new(result)));
        }
        result
    }

    pub fn pattern(&self, value: Expr) -> Pattern {
        match &value.kind {
            ExprKind::Name(name) if name.text == "_" => Pattern::Wildcard(value.span),
            _ => Pattern::Value(value),
        }
    }

    pub fn arc(&self, head: Expr, token: Option<Expr>, filter: Option<Expr>, key: Option<Key>) -> Arc {
        let span =
            head.span.to(key.as_ref().map_or(filter.as_ref().or(token.as_ref()).unwrap_or(&head).span, |key| key.span));
        match head.kind {
            ExprKind::Binary(BinaryOp::Multiply, _, count, place) => {
                Arc { count: Some(*count), place: *place, token, filter, key, span }
            }
            _ => Arc { count: None, place: head, token, filter, key, span },
        }
    }

    fn refuse(&mut self, error: Diagnostic, span: Span) -> Expr {
        if self.diagnostics.len() < MAX_ERRORS {
            self.diagnostics.push(error);
        }
        Expr::new(ExprKind::Error, span)
    }

    /// The text of a node, if it is short enough to quote in a hint.
    fn brief(&self, span: Span) -> &str {
        Some(&self.source[span.range()])
            .filter(|text| text.len() <= 40 && !text.contains(['\n', '\r']))
            .unwrap_or("...")
    }
}
