//! PRISM's expressions, and the operators `P`, `S` and `R` of its properties.

use crate::formats::import::Result;
use crate::formats::import::chain::{Expr, INITIAL, Query, Reward};
use crate::formats::import::term::Term;
use crate::formats::import::tokens::{Cursor, Kind};

const MAX_NESTING: usize = 200;
/// In a row, at one level of brackets.
const MAX_OPERATORS: usize = 2_000;
const FUNCTIONS: &[&str] = &["min", "max", "floor", "ceil", "round", "pow", "mod", "log"];
/// The infix operators from the loosest to the tightest: as PRISM writes them, and as we do.
const LEVELS: &[&[(&str, &str)]] = &[
    &[("=>", "=>")],
    &[("<=>", "==")],
    &[("|", "||")],
    &[("&", "&&")],
    &[("=", "=="), ("!=", "!=")],
    &[("<", "<"), ("<=", "<="), (">", ">"), (">=", ">=")],
    &[("+", "+"), ("-", "-")],
    &[("*", "*"), ("/", "/")],
    &[("^", "pow")],
];
const EQUALITY: usize = 4;
const SUM: usize = 6;

pub struct Parser<'a> {
    pub cursor: Cursor<'a>,
    /// In a file of properties, the model's reward structures.
    rewards: Option<&'a [Reward]>,
    nesting: usize,
    /// At least the height of the expression that was read last.
    height: usize,
    /// In a time bound a name is never called, since a bracket may open the next operand.
    in_bound: bool,
}

impl<'a> Parser<'a> {
    pub fn new(cursor: Cursor<'a>, rewards: Option<&'a [Reward]>) -> Self {
        Parser { cursor, rewards, nesting: 0, height: 0, in_bound: false }
    }

    pub fn expression(&mut self) -> Result<Expr> {
        self.nested(|parser| {
            let first = parser.operators(0)?;
            if !parser.cursor.eat("?") {
                return Ok(first);
            }
            let then = parser.expression()?;
            parser.cursor.expect(":")?;
            Ok(Expr::Apply("if", vec![first, then, parser.expression()?]))
        })
    }

    fn nested(&mut self, rule: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Expr> {
        if self.nesting == MAX_NESTING {
            return self.cursor.refuse(format!("an expression nests more than {MAX_NESTING} deep"));
        }
        self.nesting += 1;
        let beside = std::mem::take(&mut self.height);
        let result = rule(self);
        (self.nesting, self.height) = (self.nesting - 1, self.height.max(beside));
        result
    }

    /// Operators of this level and tighter ones.
    fn operators(&mut self, level: usize) -> Result<Expr> {
        if level == EQUALITY && self.cursor.eat("!") {
            return Ok(Expr::Apply("!", vec![self.nested(|parser| parser.operators(level))?]));
        }
        let Some(operators) = LEVELS.get(level) else { return self.primary() };
        let beside = std::mem::take(&mut self.height);
        let mut left = self.operators(level + 1)?;
        while let Some((sign, operator)) = operators.iter().find(|(sign, _)| self.cursor.sees(sign)) {
            self.cursor.advance();
            let right = self.operators(level + 1)?;
            // Tools differ on how these two group.
            if ["=>", "^"].contains(sign) && self.cursor.sees(sign) {
                return self.cursor.refuse(format!("two `{sign}` in a row need brackets"));
            }
            match &mut left {
                Expr::Apply(same @ ("&&" | "||"), parts) if same == operator => parts.push(right),
                _ => (left, self.height) = (Expr::Apply(operator, vec![left, right]), self.height + 1),
            }
            if self.height > MAX_OPERATORS {
                return self.cursor.refuse(format!("an expression chains more than {MAX_OPERATORS} operators"));
            }
        }
        self.height = self.height.max(beside);
        Ok(left)
    }

    fn primary(&mut self) -> Result<Expr> {
        let token = self.cursor.peek(0);
        if self.cursor.eat("-") {
            return Ok(Expr::Apply("-", vec![self.nested(Self::primary)?]));
        }
        if self.cursor.eat("!") {
            return Ok(Expr::Apply("!", vec![self.nested(|parser| parser.operators(EQUALITY))?]));
        }
        if self.cursor.eat("(") {
            return self.closed(")");
        }
        match token.kind {
            Kind::Number => {
                Term::parse_number(self.cursor.advance().text).map(Expr::Literal).map_err(|it| it.at(token.span))
            }
            Kind::Quoted => Ok(Expr::Name(self.cursor.advance().text.to_string())),
            Kind::Word => self.word(),
            _ => self.cursor.expected("an expression"),
        }
    }

    fn closed(&mut self, bracket: &str) -> Result<Expr> {
        let outside = std::mem::take(&mut self.in_bound);
        let inner = self.expression();
        self.in_bound = outside;
        inner.and_then(|inner| self.cursor.expect(bracket).map(|()| inner))
    }

    fn word(&mut self) -> Result<Expr> {
        if let Some(rewards) = self.rewards
            && let Some(query) = self.query(rewards)?
        {
            return Ok(query);
        }
        let is_called = self.cursor.peek(1).text == "(";
        let function = match self.cursor.peek(0).text {
            "func" if is_called => {
                self.cursor.advance();
                self.cursor.advance();
                self.function(",")?
            }
            word if is_called && (FUNCTIONS.contains(&word) || !self.in_bound) => self.function("(")?,
            _ => {
                return Ok(match self.cursor.advance().text {
                    word @ ("true" | "false") => Expr::bool(word == "true"),
                    word => Expr::Name(word.to_string()),
                });
            }
        };
        let mut arguments = vec![self.expression()?];
        while self.cursor.eat(",") {
            arguments.push(self.expression()?);
        }
        self.cursor.expect(")").map(|()| Expr::Apply(function, arguments))
    }

    fn function(&mut self, opener: &str) -> Result<&'static str> {
        match self.cursor.eat_any(FUNCTIONS) {
            Some(function) => self.cursor.expect(opener).map(|()| function),
            None => self.cursor.refuse(format!("the function `{}` is not known", self.cursor.peek(0).text)),
        }
    }

    /// One of the operators of properties, if it comes next.
    fn query(&mut self, rewards: &[Reward]) -> Result<Option<Expr>> {
        let [word, second, third] = [0, 1, 2].map(|ahead| self.cursor.peek(ahead).text);
        let asks = (second, third) == ("=", "?");
        let operator = word.trim_end_matches("min").trim_end_matches("max");
        match operator {
            "filter" if second == "(" => return self.filter().map(Some),
            "E" | "A" if second == "[" => {
                return self.cursor.refuse("it is true or false, and only numbers are computed");
            }
            "P" | "S" | "R" => {}
            "T" | "LRA" if asks => {}
            _ => return Ok(None),
        }
        self.cursor.advance();
        let reward = match operator {
            "R" => self.reward(rewards)?,
            _ => Reward::of_state(Expr::int(1)),
        };
        // A Markov chain has one value, which is both the least and the greatest.
        self.cursor.eat_any(&["min", "max"]);
        if self.cursor.eat_any(&["<", "<=", ">", ">="]).is_some() {
            return self.cursor.refuse(match self.nesting {
                1 => "it is true or false, and only numbers are computed; write `=?` for the bound",
                _ => "it is nested: one `P`, `S` or `R` stands inside another",
            });
        }
        ["=", "?", "["].into_iter().try_for_each(|sign| self.cursor.expect(sign))?;
        let query = match operator {
            "P" => self.path()?,
            "S" | "LRA" => Expr::Query(Query::LongRun(Reward::of_state(self.expression()?)).into()),
            _ => Expr::Query(self.accumulation(reward)?.into()),
        };
        if self.cursor.sees("{") {
            return self.cursor.refuse("it has a filter, and only the initial state is looked at");
        }
        self.cursor.expect("]").map(|()| Some(query))
    }

    fn filter(&mut self) -> Result<Expr> {
        self.cursor.advance();
        self.cursor.advance();
        let picks =
            self.cursor.eat_any(&["state", "min", "max", "avg", "sum", "first"]).is_some() && self.cursor.eat(",");
        let value = picks.then(|| self.expression()).transpose()?;
        match value.filter(|_| self.cursor.eat(",") && self.cursor.eat(INITIAL) && self.cursor.eat(")")) {
            Some(value) => Ok(value),
            None => self.cursor.refuse("it has a filter, and only the initial state is looked at"),
        }
    }

    /// By its name or its number, or else the first.
    fn reward(&mut self, rewards: &[Reward]) -> Result<Reward> {
        let braced = self.cursor.eat("{");
        let wanted = if braced { self.cursor.peek(0).text } else { "1" };
        let found = match wanted.parse::<usize>() {
            Ok(number) => rewards.get(number.wrapping_sub(1)),
            Err(_) => rewards.iter().find(|reward| reward.name == wanted.trim_matches('"')),
        };
        let Some(found) = found else {
            return self.cursor.refuse(format!("the model has no reward structure `{wanted}`"));
        };
        if braced {
            self.cursor.advance();
            self.cursor.expect("}")?;
        }
        Ok(found.clone())
    }

    fn accumulation(&mut self, reward: Reward) -> Result<Query> {
        match self.cursor.eat_any(&["S", "LRA", "I", "C", "F"]) {
            Some("S" | "LRA") => Ok(Query::LongRun(reward)),
            Some("I") => self.cursor.expect("=").and_then(|()| Ok(Query::Instant(reward, self.expression()?))),
            Some("C") if self.cursor.eat("<=") => Ok(Query::UpTo(reward, self.expression()?)),
            Some("C") => self.cursor.refuse("a total without an end is not computed"),
            Some(_) => Ok(Query::Before(reward, self.operand()?)),
            None => self.cursor.expected("`S`, `I`, `C` or `F`"),
        }
    }

    fn path(&mut self) -> Result<Expr> {
        let (stay, always) = match self.cursor.eat_any(&["F", "G"]) {
            Some(operator) => (Expr::bool(true), operator == "G"),
            None => {
                let stay = self.operand()?;
                self.refuse_other_paths(&["W", "R"])?;
                self.cursor.expect("U").map(|()| (stay, false))?
            }
        };
        let (from, to) = self.bounds()?;
        let goal = self.operand()?;
        self.refuse_other_paths(&["U", "W", "R"])?;
        Ok(if always {
            Query::always(goal, from, to)
        } else {
            Expr::Query(Query::Until { stay, goal, from, to }.into())
        })
    }

    fn operand(&mut self) -> Result<Expr> {
        self.refuse_other_paths(&["X", "F", "G"])?;
        self.expression()
    }

    fn refuse_other_paths(&self, operators: &[&str]) -> Result<()> {
        match operators.iter().find(|operator| self.cursor.sees(operator)) {
            Some(operator) => {
                self.cursor.refuse(format!("it has `{operator}`, and a path may only be one `F`, `G` or `U`"))
            }
            None => Ok(()),
        }
    }

    /// In continuous time it makes no difference whether a bound is strict.
    fn bounds(&mut self) -> Result<(Option<Expr>, Option<Expr>)> {
        let Some(sign) = self.cursor.eat_any(&["<=", "<", ">=", ">", "=", "["]) else { return Ok((None, None)) };
        if sign == "[" {
            return Ok((Some(self.closed(",")?), Some(self.closed("]")?)));
        }
        self.in_bound = true;
        let time = self.nested(|parser| parser.operators(SUM));
        self.in_bound = false;
        let time = Some(time?);
        Ok(match sign {
            "=" => (time.clone(), time),
            "<=" | "<" => (None, time),
            _ => (time, None),
        })
    }
}
