//! Other tools' expressions as terms.

use super::Result;
use super::draft::{Draft, Vertex};
use super::expression::{Expression, Language, parse};
use super::scope::{Scope, string};
use super::term::{Term, Type, indexed};

impl Draft<'_> {
    pub fn number(&mut self, text: &str) -> Result<Term> {
        self.term(&parse(text, self.language)?, &Scope::default())?.number()
    }

    pub fn condition(&mut self, text: &str) -> Result<Term> {
        self.term(&parse(text, self.language)?, &Scope::default())?.condition()
    }

    pub fn count(&mut self, text: &str) -> Result<Term> {
        self.whole(&parse(text, self.language)?, &Scope::default())
    }

    pub fn whole(&mut self, expression: &Expression, scope: &Scope) -> Result<Term> {
        let term = self.term(expression, &Scope { whole: true, ..*scope })?.number()?;
        self.rounded(term)
    }

    pub fn rounded(&mut self, term: Term) -> Result<Term> {
        match term.fixed() {
            _ if term.ty == Type::Int => Ok(term),
            Some(value) if value.fract() == 0.0 => Ok(Term::int(value as i64)),
            Some(_) => Err(format!("`{term}` is not a whole number").into()),
            None => {
                if term.value.is_none_or(|value| value.fract() != 0.0) {
                    self.warn(format!("`{term}` stands for a whole number, and is rounded down"));
                }
                let value = term.value.map(f64::floor);
                Ok(Term::call("floor", Type::Int, &[term]).valued(value))
            }
        }
    }

    pub fn term(&mut self, expression: &Expression, scope: &Scope) -> Result<Term> {
        match expression {
            Expression::Number(text) => Term::parse_number(text),
            Expression::Text(text) => Ok(string(text)),
            Expression::Name(name) => self.name(name, scope),
            Expression::Count(name, colour) => self.marking(name, colour.as_deref(), scope),
            Expression::Unary("-", operand) => Ok(self.term(operand, scope)?.number()?.negated()),
            Expression::Unary("!", operand) => Ok(self.term(operand, scope)?.condition()?.not()),
            Expression::Unary(step, colour) => {
                let colour = self.term(colour, scope)?;
                self.neighbour(colour, *step == "++")
            }
            Expression::Binary(operator, left, right) => self.binary(operator, left, right, scope),
            Expression::Call(name, arguments) => self.call(name, arguments, scope),
            Expression::Field(record, name) => {
                let record = self.term(record, scope)?;
                let field = self.field(&record.ty, name)?;
                Ok(Term::made_of(format!("{record}.{field}"), field.ty, [&record]))
            }
            Expression::Measure(kind, observed, given) => self.measure(kind, observed, given.as_deref(), scope),
            Expression::Filtered(class, position) => {
                let of_class = |part: &&Term| {
                    class
                        .as_ref()
                        .is_none_or(|class| self.sets.get(class).is_some_and(|set| part.ty == Type::Colour(set.0)))
                };
                let part = scope.filtered.iter().filter(of_class).nth(*position);
                part.cloned().ok_or_else(|| "`@` refers to no part of a tuple".into())
            }
            Expression::Assignment(..) | Expression::Tuple(..) => Err("a single value is wanted here".into()),
        }
    }

    pub fn field(&self, record: &Type, name: &str) -> Result<Term> {
        let fields = if let Type::Record(record) = record { &self.records[record].fields[..] } else { &[] };
        let field = fields.iter().find(|(field, _)| field == name).map(|(_, field)| field.clone());
        field.ok_or_else(|| format!("a token of type `{}` has no attribute `{name}`", self.type_name(record)).into())
    }

    fn name(&self, name: &str, scope: &Scope) -> Result<Term> {
        let token = scope.tokens.iter().find(|(variable, _)| variable == name).map(|(_, token)| token);
        let known = token.or(self.values.get(name)).cloned().or_else(|| self.colour(name, scope.class));
        match (known, name) {
            (Some(term), _) if !term.measured || scope.measure.is_some() => Ok(term),
            (_, "true" | "True" | "TRUE") => Ok(Term::bool(true)),
            (_, "false" | "False" | "FALSE") => Ok(Term::bool(false)),
            (_, "NOW") if self.language == Language::Scpn => Ok(Term::atom("now", Type::Real)),
            _ => Err(format!("`{name}` is not defined, or is defined in terms of itself").into()),
        }
    }

    fn marking(&mut self, name: &str, colour: Option<&str>, scope: &Scope) -> Result<Term> {
        match (self.named.get(name).copied().or(self.vertex(name).ok()), scope.measure) {
            (Some(Vertex::Place(place)), _) => match colour.filter(|_| !self.places[place].domain.is_empty()) {
                None => Ok(self.total(place)),
                Some(colour) => {
                    let index = [self.colour(colour, None).ok_or_else(|| format!("there is no token `{colour}`"))?];
                    Ok(Term::tokens(format!("#{}", indexed(&self.places[place].name, &index)), &index))
                }
            },
            (Some(Vertex::Transition(transition)), Some(horizon)) => {
                let window = horizon.map(|horizon| format!(", to: {horizon}")).unwrap_or_default();
                Ok(Term::measure(format!("throughput({}{window})", self.transitions[transition].name)))
            }
            _ => Err(format!("it refers to `#{name}`, but the net has no such place").into()),
        }
    }

    fn binary(&mut self, operator: &str, left: &Expression, right: &Expression, scope: &Scope) -> Result<Term> {
        if let "in" | "!in" = operator {
            let colour = self.term(left, scope)?;
            let Type::Colour(class) = colour.ty else { return Err(format!("`{colour}` is not a colour").into()) };
            let inside = self.colour_set(right, class, scope)?.contains(&colour);
            return Ok(if operator == "in" { inside } else { inside.not() });
        }
        if let "==" | "!=" | "<" | "<=" | ">" | ">=" = operator {
            return self.comparison(operator, left, right, scope);
        }
        let (left, right) = (self.term(left, scope)?, self.term(right, scope)?);
        match operator {
            "&&" => Ok(left.condition()?.and(right.condition()?)),
            "||" => Ok(left.condition()?.or(right.condition()?)),
            "^" => Ok(Term::call("pow", Type::Real, &[left.number()?, right.number()?])),
            "/" => Ok(self.quotient(left.number()?, right.number()?, scope)),
            "%" => self.remainder(left.number()?, right.number()?),
            _ => Ok(left.number()?.arithmetic(operator, right.number()?)),
        }
    }

    fn comparison(&mut self, operator: &str, left: &Expression, right: &Expression, scope: &Scope) -> Result<Term> {
        // GreatSPN compares as integers whatever it can.
        let scope = Scope { whole: self.is_whole(left) && self.is_whole(right), ..*scope };
        let left = self.term(left, &scope)?;
        let class = if let Type::Colour(class) = left.ty { Some(class) } else { None };
        let right = self.term(right, &Scope { class, ..scope })?;
        let alike = left.ty == right.ty && (left.ty != Type::Bool || ["==", "!="].contains(&operator));
        Ok(if alike { left.compare(operator, right) } else { left.number()?.compare(operator, right.number()?) })
    }

    fn is_whole(&self, expression: &Expression) -> bool {
        match expression {
            Expression::Number(text) => text.parse::<i64>().is_ok(),
            Expression::Name(name) => self.values.get(name).is_none_or(|value| value.ty != Type::Real),
            Expression::Unary(_, operand) => self.is_whole(operand),
            Expression::Binary(_, left, right) => self.is_whole(left) && self.is_whole(right),
            Expression::Call(name, arguments) => {
                ["Ceil", "Floor", "Round"].contains(&name.as_str()) || arguments.iter().all(|part| self.is_whole(part))
            }
            _ => true,
        }
    }

    fn quotient(&mut self, left: Term, right: Term, scope: &Scope) -> Term {
        if scope.whole && self.language != Language::Plain && left.ty == Type::Int && right.ty == Type::Int {
            let value = left.value.zip(right.value).map(|(a, b)| a.div_euclid(b)).filter(|value| value.is_finite());
            return Term::call("div", Type::Int, &[left, right]).valued(value);
        }
        if scope.measure.is_none() || !right.varies || right.least > 0.0 {
            return left.arithmetic("/", right);
        }
        self.warn(format!("in {}, a quotient counts as 0 while its divisor is 0", self.subject));
        right.clone().compare("==", Term::int(0)).branch(Term::real(0.0), left.arithmetic("/", right))
    }

    fn remainder(&mut self, left: Term, right: Term) -> Result<Term> {
        if left.to_string().contains('-') {
            self.warn(format!("the remainder of `{left}` is taken as never negative"));
        }
        Ok(self.rounded(left)?.arithmetic("%", self.rounded(right)?))
    }

    fn call(&mut self, name: &str, arguments: &[Expression], scope: &Scope) -> Result<Term> {
        let function = name.to_lowercase();
        match (function.as_str(), arguments) {
            ("call" | "fba" | "fromlist" | "fromtable" | "fromtimetable", _) => {
                return Err(format!(
                    "`{name}[...]` reaches outside the file, for code or data that is not part of the net"
                )
                .into());
            }
            ("exp", _) if name == "EXP" => {
                return Err("`EXP(...)` is a distribution, and cannot be part of a number".into());
            }
            ("if", [condition, then, otherwise]) => {
                let condition = self.term(condition, scope)?.condition()?;
                return Ok(condition.branch(self.term(then, scope)?, self.term(otherwise, scope)?));
            }
            ("cn", [colour]) => {
                let colour = self.term(colour, scope)?;
                return self.ordinal(colour);
            }
            ("card", [multiset]) => return self.cardinality(multiset, scope),
            ("cap", [Expression::Name(place)]) => {
                let Ok(Vertex::Place(place)) = self.vertex(place) else {
                    return Err(format!("`{place}` is no place").into());
                };
                return Ok(self.places[place].capacity.clone().unwrap_or(Term::int(0)));
            }
            _ => {}
        }
        let rounds = ["floor", "ceil", "round"].contains(&function.as_str());
        let inner = Scope { whole: scope.whole && !rounds, ..*scope };
        let terms: Vec<_> = arguments.iter().map(|part| self.term(part, &inner)?.number()).collect::<Result<_>>()?;
        let common = if terms.iter().all(|term| term.ty == Type::Int) { Type::Int } else { Type::Real };
        Ok(match (function.as_str(), &terms[..]) {
            (_, [whole]) if rounds && common == Type::Int => whole.clone(),
            (_, [_]) if rounds => Term::call(&function, Type::Int, &terms),
            ("min", [a, b]) => Term::call("min", common, &terms).valued(a.value.zip(b.value).map(|(a, b)| a.min(b))),
            ("max", [a, b]) => Term::call("max", common, &terms).valued(a.value.zip(b.value).map(|(a, b)| a.max(b))),
            ("abs", [_]) => Term::call("abs", common, &terms),
            ("sqrt" | "exp" | "ln" | "sin" | "cos", [_]) => Term::call(&function, Type::Real, &terms),
            ("log", [_]) => Term::call("ln", Type::Real, &terms),
            ("tan", [_]) => {
                Term::call("sin", Type::Real, &terms).arithmetic("/", Term::call("cos", Type::Real, &terms))
            }
            ("pow", [_, _]) if scope.whole && common == Type::Int => {
                Term::call("round", Type::Int, &[Term::call("pow", Type::Real, &terms)])
            }
            ("pow", [_, _]) => Term::call("pow", Type::Real, &terms),
            ("fract", [a, b]) => self.quotient(a.clone(), b.clone(), scope),
            ("mod", [a, b]) => self.remainder(a.clone(), b.clone())?,
            _ => return Err(format!("the function `{name}` of {} arguments has no counterpart", terms.len()).into()),
        })
    }

    fn measure(
        &mut self,
        kind: &str,
        observed: &Expression,
        given: Option<&Expression>,
        scope: &Scope,
    ) -> Result<Term> {
        if scope.measure.is_none() {
            return Err(format!("`{kind}{{...}}` can stand only in a measure").into());
        }
        let observed = match (kind, observed) {
            ("X" | "TP", Expression::Name(name) | Expression::Count(name, None)) if given.is_none() => {
                let rate = self.marking(name, None, scope).ok().filter(|rate| rate.measured);
                return rate.ok_or_else(|| format!("`{name}` is not a transition").into());
            }
            ("P", _) => self.term(observed, scope)?.condition()?,
            // GreatSPN's `E{x / condition}` would otherwise be read as a comparison of a quotient.
            ("E", Expression::Binary("==" | "!=" | "<" | "<=" | ">" | ">=" | "&&" | "||", ..))
                if self.language == Language::GreatSpn =>
            {
                return Err("GreatSPN's conditions on measures are not translated".into());
            }
            ("E", _) => self.term(observed, &Scope { whole: true, ..*scope })?.number()?,
            _ => return Err(format!("`{kind}{{...}}` takes the name of a transition and nothing else").into()),
        };
        let Some(given) = given else { return expectation(observed, "") };
        let given = self.term(given, scope)?.condition()?;
        let both = if kind == "P" { observed.and(given.clone()) } else { given.clone().branch(observed, Term::int(0)) };
        Ok(expectation(both, "")?.arithmetic("/", expectation(given, "")?))
    }
}

/// The expected value of an expression over the marking, with these further arguments. Measures stay as they are.
pub fn expectation(observed: Term, arguments: &str) -> Result<Term> {
    match (observed.measured, observed.varies, &observed.ty) {
        (true, true, _) => Err("it mixes measures with the marking".into()),
        (true, false, _) => observed.number(),
        (false, _, Type::Bool) => Ok(Term::measure(format!("prob({observed}{arguments})"))),
        _ => Ok(Term::measure(format!("mean({}{arguments})", observed.number()?))),
    }
}
