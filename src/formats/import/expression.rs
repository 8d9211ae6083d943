//! The expression languages of TimeNET, GreatSPN and PIPE. They differ little, so one parser reads all three.

use super::Result;

#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    Number(String),
    Text(String),
    Name(String),
    /// `#P`, or with one of PIPE's token colours `#(P, Red)`.
    Count(String, Option<String>),
    /// `-`, `!`, and GreatSPN's `++` and `--`.
    Unary(&'static str, Box<Expression>),
    Binary(&'static str, Box<Expression>, Box<Expression>),
    /// A conditional in any spelling is a call of `if`, and `{a = 1}` is one of `{}`.
    Call(String, Vec<Expression>),
    /// An argument `a = 1`.
    Assignment(String, Box<Expression>),
    Field(Box<Expression>, String),
    /// `P{...}` and the like, with the condition after `IF`.
    Measure(String, Box<Expression>, Option<Box<Expression>>),
    /// `@`, `@[1]` or `@Class[1]`: a part of the tuple that a filter looks at.
    Filtered(Option<String>, usize),
    /// `count [guard] <parts> [filter]`.
    Tuple(Box<Expression>, Option<Box<Expression>>, Vec<Expression>, Option<Box<Expression>>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    /// TimeNET's eDSPN, and PIPE.
    Plain,
    Scpn,
    GreatSpn,
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Number(String),
    Text(String),
    Word(String),
    Sign(&'static str),
    End,
}

const SIGNS: &[&str] = &[
    "++", "--", "..", "&&", "||", "==", "!=", "/=", "<>", "<=", ">=", "+", "-", "*", "/", "%", "^", "<", ">", "=", "!",
    "(", ")", "[", "]", "{", "}", ",", ";", ":", "?", "#", "@", ".", "'", "&", "|",
];
/// In GreatSPN any other name before `[` is a count, and the bracket opens a guard.
const GREATSPN_FUNCTIONS: &str = "If CN Subclass Min Max Mod Pow Fract Factorial Binomial Abs Sin Cos Tan Asin \
    Acos Atan Exp Log Sqrt Ceil Floor Round I DiracDelta R Rect Uniform Triangular Erlang TruncatedExp Pareto Call FBA \
    FromList FromTable FromTimeTable";
const MAX_TOKENS: usize = 20_000;
const MAX_NESTING: usize = 100;
const COMPARISON: u8 = 3;
const SUM: u8 = 4;
const PREFIX: u8 = 6;

pub fn parse(text: &str, language: Language) -> Result<Expression> {
    Parser::whole(text, language, Parser::expression)
}

/// For the formulas that an export makes, in which every operation has its brackets.
pub fn parse_formula(text: &str) -> std::result::Result<Expression, String> {
    let parsed = Parser::whole(text, Language::GreatSpn, |parser| {
        parser.max_nesting = MAX_TOKENS / 20;
        parser.expression()
    });
    parsed.map_err(|refusal| super::brief(refusal.message()))
}

pub struct Parser<'a> {
    text: &'a str,
    language: Language,
    tokens: Vec<Token>,
    next: usize,
    nesting: usize,
    max_nesting: usize,
}

impl<'a> Parser<'a> {
    /// Reads all of a text by one rule. A last `;` is allowed.
    pub fn whole<T>(text: &'a str, language: Language, rule: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut parser =
            Parser { text, language, tokens: tokens(text, language)?, next: 0, nesting: 0, max_nesting: MAX_NESTING };
        let result = rule(&mut parser)?;
        parser.eat(";");
        if parser.at_end() { Ok(result) } else { parser.unexpected() }
    }

    fn at_end(&self) -> bool {
        self.tokens[self.next] == Token::End
    }

    /// Whether the next token ends the text.
    pub fn is_last(&self) -> bool {
        self.next + 2 >= self.tokens.len()
    }

    fn sees(&self, ahead: usize, wanted: &str) -> bool {
        match self.tokens.get(self.next + ahead) {
            Some(Token::Sign(sign)) => *sign == wanted,
            Some(Token::Word(word)) => word == wanted,
            _ => false,
        }
    }

    pub fn eat(&mut self, wanted: &str) -> bool {
        let seen = self.sees(0, wanted);
        self.next += usize::from(seen);
        seen
    }

    pub fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.eat(wanted) { Ok(()) } else { self.unexpected() }
    }

    pub fn word(&mut self) -> Result<String> {
        let Token::Word(word) = self.tokens[self.next].clone() else { return self.unexpected() };
        self.next += 1;
        Ok(word)
    }

    /// Whether the token after the next is this one.
    pub fn followed_by(&self, wanted: &str) -> bool {
        self.sees(1, wanted)
    }

    fn unexpected<T>(&self) -> Result<T> {
        let found = match &self.tokens[self.next] {
            Token::Number(text) | Token::Text(text) | Token::Word(text) => text.as_str(),
            Token::Sign(sign) => sign,
            Token::End => return Err(format!("`{}` ends early", self.text).into()),
        };
        Err(format!("`{found}` is not expected where it stands in `{}`", self.text).into())
    }

    /// One or more, between commas.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn nested(&mut self, rule: impl FnOnce(&mut Self) -> Result<Expression>) -> Result<Expression> {
        if self.nesting == self.max_nesting {
            return Err(format!("an expression nests more than {} deep", self.max_nesting).into());
        }
        self.nesting += 1;
        let result = rule(self);
        self.nesting -= 1;
        result
    }

    pub fn expression(&mut self) -> Result<Expression> {
        self.nested(|parser| {
            let cases = parser.eat("IF") || parser.language == Language::GreatSpn && parser.eat("when");
            let first = parser.operators(0)?;
            if !cases && !parser.eat("?") {
                return Ok(first);
            }
            if cases {
                parser.expect(":")?;
            }
            let then = parser.expression()?;
            let _ = parser.eat(if cases { ";" } else { ":" }) && (parser.eat("ELSE") || parser.eat("ever"));
            Ok(Expression::Call("if".to_string(), vec![first, then, parser.expression()?]))
        })
    }

    /// Operators that bind at least this tightly.
    fn operators(&mut self, least: u8) -> Result<Expression> {
        let mut left = self.nested(Self::prefixed)?;
        while let Some((operator, level, length)) = self.operator().filter(|(_, level, _)| *level >= least) {
            self.next += length;
            left = Expression::Binary(operator, left.into(), self.operators(level + 1)?.into());
        }
        Ok(left)
    }

    /// The next operator in its usual spelling, its level, and its length in tokens.
    fn operator(&self) -> Option<(&'static str, u8, usize)> {
        Some(match &self.tokens[self.next] {
            Token::Sign("!") if self.sees(1, "in") => ("!in", COMPARISON, 2),
            Token::Sign("||" | "|") => ("||", 1, 1),
            Token::Sign("&&" | "&") => ("&&", 2, 1),
            Token::Sign("=" | "==") => ("==", COMPARISON, 1),
            Token::Sign("!=" | "/=" | "<>") => ("!=", COMPARISON, 1),
            Token::Sign(sign @ ("<" | "<=" | ">" | ">=")) => (sign, COMPARISON, 1),
            Token::Sign(sign @ ("+" | "-")) => (sign, SUM, 1),
            Token::Sign(sign @ ("*" | "/" | "%")) => (sign, 5, 1),
            Token::Sign("^") => ("^", 7, 1),
            Token::Word(word) if word.eq_ignore_ascii_case("or") => ("||", 1, 1),
            Token::Word(word) if word.eq_ignore_ascii_case("and") => ("&&", 2, 1),
            Token::Word(word) if word == "in" => ("in", COMPARISON, 1),
            // GreatSPN writes a factor straight before a measure.
            Token::Word(_) if self.language == Language::GreatSpn && self.sees(1, "{") => ("*", 5, 0),
            _ => return None,
        })
    }

    fn prefixed(&mut self) -> Result<Expression> {
        if self.eat("-") {
            return Ok(Expression::Unary("-", self.operators(PREFIX)?.into()));
        }
        if self.eat("NOT") || self.eat("!") {
            let level = if self.language == Language::Scpn { PREFIX } else { COMPARISON };
            return Ok(Expression::Unary("!", self.operators(level)?.into()));
        }
        self.eat("+");
        let mut operand = self.primary()?;
        loop {
            operand = match ["++", "--", "."].into_iter().find(|sign| self.eat(sign)) {
                Some(".") => Expression::Field(operand.into(), self.word()?),
                Some(step) => Expression::Unary(step, operand.into()),
                None => return Ok(operand),
            }
        }
    }

    pub fn primary(&mut self) -> Result<Expression> {
        let token = self.tokens[self.next].clone();
        if matches!(token, Token::End) || matches!(token, Token::Sign(sign) if !"({#@".contains(sign)) {
            return self.unexpected();
        }
        self.next += 1;
        match token {
            Token::Number(text) => Ok(Expression::Number(text)),
            Token::Text(text) => Ok(Expression::Text(text)),
            Token::Word(word) => self.after_word(word),
            Token::Sign("(") => self.closed(")"),
            Token::Sign("{") => Ok(Expression::Call("{}".to_string(), self.arguments("}")?)),
            Token::Sign("#") if self.eat("(") => {
                let (place, colour) = (self.word()?, self.eat(",").then(|| self.word()).transpose()?);
                self.expect(")").map(|()| Expression::Count(place, colour))
            }
            Token::Sign("#") => Ok(Expression::Count(self.word()?, None)),
            _ => {
                let class = if self.sees(0, "in") { None } else { self.word().ok() };
                match self.eat("[").then(|| self.closed("]")).transpose()? {
                    None => Ok(Expression::Filtered(class, 0)),
                    Some(Expression::Number(text)) => {
                        Ok(Expression::Filtered(class, text.parse().unwrap_or(usize::MAX)))
                    }
                    Some(_) => self.unexpected(),
                }
            }
        }
    }

    fn after_word(&mut self, word: String) -> Result<Expression> {
        if ["P", "E", "X", "TP"].contains(&word.as_str()) && self.eat("{") {
            let (observed, given) = (self.expression()?, self.eat("IF").then(|| self.expression()).transpose()?);
            return self.expect("}").map(|()| Expression::Measure(word, observed.into(), given.map(Box::new)));
        }
        if word == "Card" && self.language == Language::GreatSpn && self.eat("[") {
            let alone = self.followed_by("]") || self.sees(0, "#");
            let multiset = if alone { self.primary()? } else { self.multiset(&|_| false)? };
            return self.expect("]").map(|()| Expression::Call(word, vec![multiset]));
        }
        // TimeNET writes an impulse as `I[t]` and a rectangle as `R[a, b]`.
        let square = self.language == Language::GreatSpn || ["I", "R"].contains(&word.as_str()) && self.sees(0, "[");
        let (open, close) = if square { ("[", "]") } else { ("(", ")") };
        let callable = self.language != Language::GreatSpn || GREATSPN_FUNCTIONS.split(' ').any(|name| name == word);
        Ok(if callable && self.eat(open) {
            Expression::Call(word, self.arguments(close)?)
        } else {
            Expression::Name(word)
        })
    }

    fn closed(&mut self, close: &str) -> Result<Expression> {
        let inner = self.expression()?;
        self.expect(close).map(|()| inner)
    }

    fn arguments(&mut self, close: &str) -> Result<Vec<Expression>> {
        if self.eat(close) {
            return Ok(Vec::new());
        }
        let arguments = self.list(|parser| {
            if parser.language != Language::Scpn || !parser.followed_by("=") {
                return parser.expression();
            }
            let name = parser.word()?;
            parser.expect("=")?;
            Ok(Expression::Assignment(name, parser.expression()?.into()))
        })?;
        self.expect(close).map(|()| arguments)
    }

    /// A GreatSPN multiset. `named` tells the names that stand for multisets from those that stand for counts.
    pub fn multiset(&mut self, named: &dyn Fn(&str) -> bool) -> Result<Expression> {
        let mut left = self.nested(|parser| parser.summand(named))?;
        while let Some(sign) = ["+", "-"].into_iter().find(|sign| self.eat(sign)) {
            left = Expression::Binary(sign, left.into(), self.nested(|parser| parser.summand(named))?.into());
        }
        Ok(left)
    }

    fn summand(&mut self, named: &dyn Fn(&str) -> bool) -> Result<Expression> {
        let start = self.next;
        if matches!(&self.tokens[start + usize::from(self.sees(0, "#"))], Token::Word(word) if named(word)) {
            return self.primary();
        }
        if self.eat("(")
            && let Ok(inner) = self.multiset(named)
            && self.eat(")")
        {
            return Ok(inner);
        }
        self.next = start;
        let uncounted = self.sees(0, "<") || self.sees(0, "[");
        let count = if uncounted { Expression::Number("1".to_string()) } else { self.operators(SUM)? };
        let condition = |parser: &mut Self| parser.eat("[").then(|| parser.closed("]").map(Box::new)).transpose();
        let guard = condition(self)?;
        self.expect("<")?;
        let parts = self.list(|parser| parser.operators(SUM))?;
        self.expect(">")?;
        Ok(Expression::Tuple(count.into(), guard, parts, condition(self)?))
    }
}

fn tokens(text: &str, language: Language) -> Result<Vec<Token>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    while let Some(first) = rest.chars().next() {
        let (token, length) = if let length @ 1.. = number_length(rest) {
            (Token::Number(rest[..length].to_string()), length)
        } else if in_word(first) || first == '$' {
            let length = rest.char_indices().skip(1).find(|(_, c)| !in_word(*c)).map_or(rest.len(), |(at, _)| at);
            (Token::Word(rest[..length].to_string()), length)
        } else if let Some((inside, _)) = rest.strip_prefix('"').and_then(|rest| rest.split_once('"')) {
            (Token::Text(inside.to_string()), inside.len() + 2)
        } else {
            let signs = &SIGNS[if language == Language::GreatSpn { 0 } else { 2 }..];
            let sign = signs.iter().find(|sign| rest.starts_with(**sign));
            let sign = sign.ok_or_else(|| format!("`{first}` has no meaning in `{text}`"))?;
            (Token::Sign(sign), sign.len())
        };
        tokens.push(token);
        rest = rest[length..].trim_start();
    }
    if tokens.len() > MAX_TOKENS {
        return Err(format!("an expression has more than {MAX_TOKENS} parts").into());
    }
    tokens.push(Token::End);
    Ok(tokens)
}

/// Of the number that the text starts with, if it does. The dots of a range are not part of one.
fn number_length(text: &str) -> usize {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(0);
    if text[end..].starts_with('.') && !text[end..].starts_with("..") && (end > 0 || digits(1) > 1) {
        end = digits(end + 1);
    }
    if end > 0 && text[end..].starts_with(['e', 'E']) {
        let start = end + 1 + usize::from(text[end + 1..].starts_with(['+', '-']));
        end = if digits(start) > start { digits(start) } else { end };
    }
    end
}
