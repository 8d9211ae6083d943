//! Warnings for legal but suspicious nets. They need values, so they look at the net for the parameters in force.

mod liveness;

pub use liveness::Spread;

use crate::check::LIBRARY_FOLDER;
use crate::diagnostic::{Code, Diagnostic, Sources, Span};
use crate::ir::{self, Body, Builtin, ExprKind, Ir};
use crate::runtime::blueprint::SiteId;
use crate::runtime::dist::{Dist, Family};
use crate::runtime::net::{self, Net};
use crate::runtime::word::to_real;
use std::collections::BTreeMap;

pub const CODES: &[&Code] = &[&NEVER_ENABLED, &NEVER_DISABLED, &LOST_MASS, &NEGATIVE_DELAY];

const NEVER_ENABLED: Code = Code {
    id: "W0201",
    title: "a transition can never be enabled",
    explanation: "It needs tokens that no firing can supply, or its conditions fail at the start and nothing ever changes \
        what they read. Often an initial marking or an `out` arc is missing.",
    wrong: "place Idle;\ntransition Work { in Idle; rate 1; out Idle; }\n",
    corrected: "place Idle = 1;\ntransition Work { in Idle; rate 1; out Idle; }\n",
};

const NEVER_DISABLED: Code = Code {
    id: "W0202",
    title: "nothing can disable an immediate transition",
    explanation: "A transition without `delay` or `rate` fires at once, and again for as long as it is enabled. If neither \
        its own firing nor that of another immediate transition can disable it, time never passes again.",
    wrong: "place Queue;\ntransition Arrive { out Queue; }\n",
    corrected: "place Queue;\ntransition Arrive { rate 1; out Queue; }\n",
};

const LOST_MASS: Code = Code {
    id: "W0203",
    title: "a normal delay is often negative",
    explanation: "As a delay, `normal` is conditioned on not being negative. When more than 1% of it lies below zero, the \
        delays have a noticeably larger mean and smaller spread than those written. `lognormal` takes the same arguments \
        and keeps both; `truncate` says that the cut is meant.",
    wrong: "place Done;\ntransition Work { delay normal(mean: 1, sd: 1); out Done; }\n",
    corrected: "place Done;\ntransition Work { delay lognormal(mean: 1, sd: 1); out Done; }\n",
};

const NEGATIVE_DELAY: Code = Code {
    id: "W0204",
    title: "a constant delay is negative",
    explanation: "With the parameters in force the delay is below zero, so an evaluation fails as soon as the transition is \
        enabled. Often a difference has its terms the wrong way round.",
    wrong: "param start = 5.0;\nplace Done;\ntransition Work { delay 3 - start; out Done; }\n",
    corrected: "param start = 5.0;\nplace Done;\ntransition Work { delay start - 3; out Done; }\n",
};

const TOLERATED_LOSS: f64 = 0.01;

pub fn lint(ir: &Ir, net: &Net, code: &dyn net::Code, sources: &Sources) -> Vec<Diagnostic> {
    let mut warnings = lost_mass(ir, net);
    // One declaration is often many transitions, and is suspicious only if none of them can fire.
    let mut declarations: BTreeMap<SiteId, Vec<usize>> = BTreeMap::new();
    for (id, &origin) in net.transitions.iter().enumerate() {
        declarations.entry(net.item(origin).site).or_default().push(id);
    }
    let (possible, can_grow) = liveness::possible(net, code);
    let endless = liveness::endless(net, &possible);
    for (site, transitions) in declarations {
        let (span, name) = (ir.spans[site as usize], &net.item(net.transitions[transitions[0]]).name);
        if let Some(&id) = transitions.iter().find(|&&id| endless[id]) {
            let message = format!(
                "nothing can disable the immediate transition `{}`, so time would stop",
                net.transition_name(id)
            );
            let warning = Diagnostic::new(&NEVER_DISABLED, span, message)
                .hint("give it a `rate` or a `delay`, or an `in` arc that its firing empties");
            warnings.push(traced(warning, ir, net.instances_around(net.transitions[id])));
        }
        warnings.extend(transitions.iter().filter(|&&id| possible[id]).find_map(|&id| negative_delay(ir, net, id)));
        let is_users = !sources.path(span.file).starts_with(LIBRARY_FOLDER);
        if is_users && transitions.iter().all(|&id| !possible[id] && !liveness::is_switched_off(net, id)) {
            let warning =
                Diagnostic::new(&NEVER_ENABLED, span, format!("the transition `{name}` can never be enabled"));
            warnings.push(warning.hint(liveness::obstacle(net, transitions[0], &can_grow)));
        }
    }
    warnings
}

/// Adds the instances that [`Net::instances_around`] gives.
pub fn traced(diagnostic: Diagnostic, ir: &Ir, instances: Vec<(SiteId, String)>) -> Diagnostic {
    instances
        .into_iter()
        .fold(diagnostic, |diagnostic, (site, words)| diagnostic.within(ir.spans[site as usize], words))
}

fn negative_delay(ir: &Ir, net: &Net, transition: usize) -> Option<Diagnostic> {
    let timing = net.tables.timing(&net.tables.rules[transition]);
    let Dist::Fixed(delay @ ..0.0) = timing.dist else { return None };
    let message =
        format!("the delay of `{}` is {delay}, but a delay cannot be negative", net.transition_name(transition));
    let warning = Diagnostic::new(&NEGATIVE_DELAY, ir.spans[timing.site as usize], message)
        .hint("an evaluation fails as soon as the transition is enabled");
    Some(traced(warning, ir, net.instances_around(net.transitions[transition])))
}

fn lost_mass(ir: &Ir, net: &Net) -> Vec<Diagnostic> {
    let constant = net.tables.timings.iter().map(|timing| (ir.spans[timing.site as usize], timing.dist.clone()));
    let selected = ir.routines.iter().flat_map(|routine| match &routine.body {
        Body::Value(delay) if routine.role == "delay" => ir::selections(delay),
        _ => Vec::new(),
    });
    let literal = selected.filter_map(|delay| {
        let (ExprKind::Builtin(Builtin::Dist(Family::Normal), parameters), mut words) = (&delay.kind, Vec::new())
        else {
            return None;
        };
        parameters.iter().all(|parameter| ir::literal(parameter, &mut words)).then_some(())?;
        Some((delay.span, Dist::new(Family::Normal, &[to_real(words[0]), to_real(words[1])]).ok()?))
    });
    let lossy: BTreeMap<Span, Dist> =
        constant.chain(literal).filter(|(_, dist)| dist.mass_lost_below_zero() > TOLERATED_LOSS).collect();
    let warn = |(span, dist): (Span, Dist)| {
        let message = format!(
            "{:.1}% of the delay `{dist}` lies below zero and is left out, which raises its mean",
            100.0 * dist.mass_lost_below_zero()
        );
        Diagnostic::new(&LOST_MASS, span, message).hint("`lognormal(mean:, sd:)` keeps the mean and the spread; `truncate(d, 0, infinite)` says that the cut is meant")
    };
    lossy.into_iter().map(warn).collect()
}
