//! The delays of general transitions, which TimeNET and GreatSPN write as a weighted sum of densities.

use super::Result;
use super::draft::Draft;
use super::expression::{Expression, Language, parse};
use super::scope::Scope;
use super::term::{Term, Type, list};

const KNOWN: &str = "a general delay is read only as a weighted sum of fixed, uniform, triangular, Erlang, Pareto, \
    Weibull and (truncated) exponential distributions";

impl Draft<'_> {
    pub fn add_density(&mut self, transition: usize, text: &str) -> Result<()> {
        refuse_named_function(text)?;
        let expression = parse(text, self.language)?;
        let mut arms = Vec::new();
        if !self.gather(&expression, Term::int(1), &mut arms)? {
            let fixed =
                self.term(&expression, &Scope::default()).map_err(|_| format!("{KNOWN}, and `{text}` is none"))?;
            self.warn("a general delay that is a bare number is taken as a fixed delay");
            arms.push((Term::int(1), fixed.number()?));
        }
        let mass: Option<f64> = arms.iter().map(|(weight, _)| weight.value).sum();
        if let Some(mass) = mass.filter(|mass| (mass - 1.0).abs() > 1e-6) {
            self.warn(format!("the density `{text}` has the mass {mass:.4}, and is scaled to 1"));
        }
        let delay = match &arms[..] {
            [(_, only)] => only.clone(),
            _ => {
                let written: Vec<_> = arms.iter().map(|(weight, delay)| format!("{weight} => {delay}")).collect();
                Term::made_of(
                    format!("choose {{ {} }}", list(&written)),
                    Type::Real,
                    arms.iter().flat_map(|(a, b)| [a, b]),
                )
            }
        };
        self.add_delay(transition, &delay);
        Ok(())
    }

    /// A delay that is not exponential.
    pub fn add_delay(&mut self, transition: usize, delay: &Term) {
        if delay.varies {
            self.warn(format!("the delay of {} is fixed by the marking in which it becomes enabled", self.subject));
        }
        self.add_clause(transition, "delay", delay);
    }

    /// Adds each distribution with its weight. Says whether the expression has that form.
    fn gather(&mut self, density: &Expression, weight: Term, arms: &mut Vec<(Term, Term)>) -> Result<bool> {
        match density {
            Expression::Binary("+", a, b) => {
                let (first, second) = (self.gather(a, weight.clone(), arms)?, self.gather(b, weight, arms)?);
                if first == second { Ok(first) } else { Err(KNOWN.into()) }
            }
            Expression::Binary(sign @ ("*" | "/"), a, b) => {
                let mut factor = |side| self.term(side, &Scope::default()).and_then(Term::number).ok();
                match (factor(b), factor(a).filter(|_| *sign == "*")) {
                    (Some(factor), _) => self.gather(a, weight.fold(sign, factor), arms),
                    (None, Some(factor)) => self.gather(b, weight.fold(sign, factor), arms),
                    (None, None) => Ok(false),
                }
            }
            Expression::Call(name, arguments) => {
                let terms = arguments.iter().map(|argument| self.term(argument, &Scope::default())?.number());
                let Ok(terms) = terms.collect::<Result<Vec<_>>>() else { return Ok(false) };
                self.distribution(name, &terms, weight, arms)
            }
            _ => Ok(false),
        }
    }

    fn distribution(&mut self, name: &str, terms: &[Term], weight: Term, arms: &mut Vec<(Term, Term)>) -> Result<bool> {
        let law = |text: String| Term::made_of(text, Type::Real, terms);
        let arm = match (name.to_lowercase().as_str(), terms) {
            ("i" | "diracdelta" | "dirac" | "deterministic" | "det", [time]) => (weight, time.clone()),
            ("uniform", [low, high]) => (weight, law(format!("uniform({low}, {high})"))),
            ("r" | "rect", [low, high]) => {
                (weight.fold("*", high.clone().fold("-", low.clone())), law(format!("uniform({low}, {high})")))
            }
            ("triangular", [low, high]) => (weight, isosceles(low, high)),
            ("erlang", [rate, stages]) => {
                let (mean, stages) = (stages.clone().arithmetic("/", rate.clone()), self.rounded(stages.clone())?);
                (weight, law(format!("erlang(stages: {stages}, mean: {mean})")))
            }
            ("pareto", [scale, shape]) => (weight, law(format!("pareto(shape: {shape}, scale: {scale})"))),
            ("exp", [mean]) if self.language == Language::Plain => (weight, law(format!("exponential(mean: {mean})"))),
            ("weibull", [shape, scale]) => {
                self.warn("the arguments of WEIBULL are taken as its shape and then its scale");
                (weight, law(format!("weibull(shape: {shape}, scale: {scale})")))
            }
            ("truncatedexp", [rate, end]) => {
                let beyond = Term::call("exp", Type::Real, &[rate.clone().negated().arithmetic("*", end.clone())]);
                let beyond = beyond.valued(rate.value.zip(end.value).map(|(rate, end)| (-rate * end).exp()));
                let before = weight.clone().fold("*", Term::int(1).arithmetic("-", beyond.clone()));
                // The mass beyond the end is moved to it.
                arms.push((before, law(format!("truncate(exponential(rate: {rate}), 0, {end})"))));
                (weight.fold("*", beyond), end.clone())
            }
            _ => return Ok(false),
        };
        arms.push(arm);
        Ok(true)
    }
}

/// GreatSPN's `FN:name` stands for a C++ function in a file of its own.
pub fn refuse_named_function(delay: &str) -> Result<()> {
    match delay.starts_with("FN:") {
        true => Err(format!("`{delay}` reaches outside the file, for code that is not part of the net").into()),
        false => Ok(()),
    }
}

/// The triangular distribution whose mode is halfway.
pub fn isosceles(low: &Term, high: &Term) -> Term {
    let mode = low.clone().arithmetic("+", high.clone()).arithmetic("/", Term::int(2));
    Term::call("triangular", Type::Real, &[low.clone(), mode, high.clone()])
}
