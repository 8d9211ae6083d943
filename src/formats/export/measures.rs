//! The rewards that GreatSPN can compute too: long-run means, probabilities and throughputs.

use super::unfold::Unfolding;
use super::value::Value;
use crate::ir::{Expr, ExprKind, Firings, ItemKind, MeasureKind, PRIME, Type};

/// Gives the names and formulas of those that carry over, and the names of the rest.
pub fn translate(unfolding: &mut Unfolding) -> (Vec<(String, String)>, Vec<String>) {
    let (mut measures, mut left_out) = (Vec::new(), Vec::new());
    for item in &unfolding.model.ir.program.pages[PRIME].items {
        let ItemKind::Reward(reward) = &item.kind else { continue };
        unfolding.forget_decisions();
        unfolding.frame = unfolding.model.net.instances[0].frame.into();
        // One that reads a variable would need a formula for each of its values.
        let found = item.indices.is_none().then(|| formula(unfolding, reward)).flatten();
        match found.filter(|_| unfolding.firing.decided == 0) {
            Some(formula) => measures.push((item.name.clone(), formula)),
            None => left_out.push(item.name.clone()),
        }
    }
    (measures, left_out)
}

fn formula(unfolding: &mut Unfolding, reward: &Expr) -> Option<String> {
    let ExprKind::Measure(measure) = &reward.kind else { return None };
    match &measure.kind {
        MeasureKind::TimeAverage(observed, None) => {
            let mut observed = observed;
            while let ExprKind::Convert(_, inner) = &observed.kind {
                observed = inner;
            }
            match (&observed.ty, unfolding.evaluate(observed).ok()?) {
                (Type::Bool, condition) => Some(format!("P{{ {} }}", condition.condition())),
                (Type::Int, count) => Some(format!("E{{ {count} }}")),
                _ => None,
            }
        }
        MeasureKind::Throughput(firings, None)
            if let [Firings { transition, value, when: None }] = &firings[..]
                && !matches!(transition.ty, Type::List(_)) =>
        {
            let variants = unfolding.variants_of(transition)?;
            let counts_one = unfolding.evaluate(value) == Ok(Value::Real(1.0));
            let terms: Vec<_> =
                variants.iter().map(|at| format!("X{{{}}}", unfolding.flat.transitions[*at].name)).collect();
            (counts_one && !terms.is_empty()).then(|| terms.join(" + "))
        }
        _ => None,
    }
}
