//! What a search is after. Each expression in it becomes a reward that is added to the model, so that it means just
//! what it would mean there.

use super::models::brief;
use crate::diagnostic::{FileId, Span};
use crate::syntax::ast::{BinaryOp, Expr, ExprKind};
use crate::syntax::parse_expression;

pub struct Goal {
    pub maximize: bool,
    /// As written. The first is the objective.
    pub quantities: Vec<String>,
    pub constraints: Vec<Constraint>,
}

/// One quantity must be below another.
pub struct Constraint {
    pub text: String,
    pub sides: [usize; 2],
    pub strict: bool,
    /// It is some other condition, and its first side is 0 where that holds and 1 where not.
    pub logical: bool,
}

impl Goal {
    pub fn new(objective: &str, maximize: bool, conditions: &[String]) -> Result<Self, String> {
        let mut goal = Goal { maximize, quantities: Vec::new(), constraints: Vec::new() };
        goal.add_quantity(expression(objective)?);
        for text in conditions {
            let text = &text.replace('≤', "<=").replace('≥', ">=");
            goal.add_constraint(text, &parse(text)?);
        }
        Ok(goal)
    }

    fn add_quantity(&mut self, text: &str) -> usize {
        self.quantities.push(text.into());
        self.quantities.len() - 1
    }

    fn add_constraint(&mut self, source: &str, condition: &Expr) {
        use BinaryOp::{And, Greater, GreaterOrEqual, Less, LessOrEqual};
        let text = part(source, condition.span).to_string();
        let (sides, strict, logical) = match &condition.kind {
            ExprKind::Paren(inner) => return self.add_constraint(source, inner),
            ExprKind::Binary(And, _, left, right) => {
                return [left, right].into_iter().for_each(|side| self.add_constraint(source, side));
            }
            ExprKind::Binary(op @ (Less | LessOrEqual | Greater | GreaterOrEqual), _, left, right) => {
                let sides = if matches!(op, Less | LessOrEqual) { [left, right] } else { [right, left] };
                (sides.map(|side| self.add_quantity(part(source, side.span))), matches!(op, Less | Greater), false)
            }
            _ => ([&format!("if ({text}) {{ 0 }} else {{ 1 }}"), "0"].map(|side| self.add_quantity(side)), false, true),
        };
        self.constraints.push(Constraint { text, sides, strict, logical });
    }

    /// The name of a quantity's reward.
    pub fn reward(quantity: usize) -> String {
        format!("sdes_goal_{quantity}_")
    }

    pub fn rewards(&self) -> Vec<String> {
        (0..self.quantities.len()).map(Goal::reward).collect()
    }

    /// The declarations to add to the model.
    pub fn appendix(&self) -> String {
        self.rewards().iter().zip(&self.quantities).map(|(name, text)| format!("reward {name} = {text};\n")).collect()
    }

    /// Puts the quantities as written in place of their rewards' names.
    pub fn reword(&self, message: &str) -> String {
        self.rewards()
            .iter()
            .zip(&self.quantities)
            .fold(message.into(), |message, (name, text)| message.replace(name, text))
    }
}

/// The text of one expression, without any comment after it, so that it can be put into a declaration.
pub fn expression(text: &str) -> Result<&str, String> {
    Ok(part(text, parse(text)?.span))
}

fn parse(text: &str) -> Result<Expr, String> {
    let (expr, diagnostics) = parse_expression(FileId::default(), text);
    match diagnostics.first() {
        Some(diagnostic) => Err(format!("cannot read `{text}`: {}", brief(diagnostic))),
        None if matches!(expr.kind, ExprKind::Error) => Err(format!("`{text}` is not an expression")),
        None => Ok(expr),
    }
}

fn part(text: &str, span: Span) -> &str {
    &text[span.start as usize..span.end as usize]
}
