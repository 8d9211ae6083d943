//! What the typed model says about solving it: which expressions count, and whether any reads the clock.

use super::Subject;
use crate::ir::{
    ArcTokens, Expr, ExprKind, Item, ItemId, ItemKind, Order, PageId, Program, Transition, Type, each_child,
    each_expr_in, each_in_domain,
};
use crate::runtime::fault::Fault;
use crate::runtime::net::{Mode, Origin};
use std::collections::BTreeSet;

/// Refuses a model whose states or rewards would hold times. Returns the transitions whose delays read `now`.
pub fn dated_transitions(subject: Subject) -> Result<Vec<u32>, Fault> {
    let Subject { net, program, .. } = subject;
    let declaration = |transition: &u32| {
        let origin = net.transitions[*transition as usize];
        (net.instances[origin.instance as usize].page as usize, origin.item as usize)
    };
    let live = (0..net.transitions.len() as u32).filter(|&own| net.tables.rules[own as usize].mode != Mode::Dead);
    let mut dated = BTreeSet::new();
    for (page, id) in
        live.clone().map(|own| declaration(&own)).collect::<BTreeSet<_>>().into_iter().chain(needed_rewards(subject))
    {
        let item = &program.pages[page].items[id];
        let (in_delay, elsewhere) = uses_of_now(program, item);
        dated.extend(in_delay.then_some((page, id)));
        if elsewhere {
            let noun = if matches!(item.kind, ItemKind::Reward(_)) { "reward" } else { "transition" };
            let message = format!(
                "{noun} `{}` reads `now`, and time stamps have no finite state space. `sdes run` can simulate the \
                model; or leave them out, and get a mean response time as a mean number of tokens over a throughput",
                item.name
            );
            return Err(Fault::new(net.blueprint.pages[page].items[id].site, message));
        }
    }
    Ok(live.filter(|own| dated.contains(&declaration(own))).collect())
}

/// Whether a declaration reads `now` in its delay, and whether it does anywhere else.
fn uses_of_now(program: &Program, item: &Item) -> (bool, bool) {
    let delay = if let ItemKind::Transition(transition) = &item.kind { transition.delay.as_ref() } else { None };
    let (mut in_delay, mut elsewhere) = (false, false);
    each_expr_of(item, &mut |expr| {
        let reads = if delay.is_some_and(|delay| std::ptr::eq(delay, expr)) { &mut in_delay } else { &mut elsewhere };
        let mut functions = vec![false; program.functions.len()];
        each_reached(program, expr, &mut functions, &mut |part| *reads |= matches!(part.kind, ExprKind::Now));
    });
    (in_delay, elsewhere)
}

/// The rewards that were asked for, and those that they refer to.
pub fn needed_rewards(Subject { net, program, .. }: Subject) -> BTreeSet<(PageId, ItemId)> {
    let declaration = |origin: Origin| (net.instances[origin.instance as usize].page as usize, origin.item as usize);
    let mut open = Vec::from_iter(net.rewards.reported.iter().map(|reward| declaration(reward.origin)));
    let (mut needed, mut functions) = (BTreeSet::new(), vec![false; program.functions.len()]);
    while let Some((page, item)) = open.pop() {
        if let ItemKind::Reward(expr) = &program.pages[page].items[item].kind
            && needed.insert((page, item))
        {
            each_reached(program, expr, &mut functions, &mut |part| open.extend(item_of(part)));
        }
    }
    needed
}

/// The declaration that an expression names.
pub fn item_of(expr: &Expr) -> Option<(PageId, ItemId)> {
    match &expr.kind {
        ExprKind::Item(instance, item) => match instance.ty {
            Type::Instance(page) => Some((page, *item)),
            _ => None,
        },
        _ => None,
    }
}

/// An expression and all within it, and within the functions that it calls unless they are marked as visited.
pub fn each_reached<'e>(program: &'e Program, expr: &'e Expr, functions: &mut [bool], visit: &mut dyn FnMut(&'e Expr)) {
    visit(expr);
    if let ExprKind::Call(function, ..) = expr.kind
        && functions.get_mut(function).is_some_and(|visited| !std::mem::replace(visited, true))
    {
        each_reached(program, &program.functions[function].body, functions, visit);
    }
    each_part(expr, &mut |part| each_reached(program, part, functions, visit));
}

/// The children of an expression, which for a measure are its arguments.
pub fn each_part<'e>(expr: &'e Expr, visit: &mut dyn FnMut(&'e Expr)) {
    match &expr.kind {
        ExprKind::Measure(measure) => measure.kind.arguments().into_iter().for_each(visit),
        _ => each_child(expr, visit),
    }
}

/// The outermost expressions of a declaration.
pub fn each_expr_of<'e>(item: &'e Item, visit: &mut dyn FnMut(&'e Expr)) {
    item.indices.iter().for_each(|domain| each_in_domain(domain, visit));
    if let ItemKind::Transition(transition) = &item.kind {
        each_expr_in(&transition.effects, visit);
    }
    each_clause_of(item, visit);
}

/// The same without its indices and effects.
pub fn each_clause_of<'e>(item: &'e Item, visit: &mut dyn FnMut(&'e Expr)) {
    match &item.kind {
        ItemKind::Param(param) => visit(&param.default),
        ItemKind::Argument { default } => default.iter().for_each(visit),
        ItemKind::Port => {}
        ItemKind::Const(expr) | ItemKind::Var(expr) | ItemKind::Reward(expr) => visit(expr),
        ItemKind::Place(place) => {
            let key = if let Order::By { key, .. } = &place.order { &key[..] } else { &[] };
            place.capacity.iter().chain(&place.initial).chain(key).for_each(visit);
        }
        ItemKind::Instance(instance) => instance.arguments.iter().for_each(|(_, argument)| visit(argument)),
        ItemKind::Transition(Transition {
            arcs,
            inhibitors,
            lets,
            guards,
            delay,
            max_rate,
            speed,
            flow,
            servers,
            priority,
            weight,
            restarts,
            ..
        }) => {
            for arc in arcs {
                visit(&arc.place);
                arc.key.iter().for_each(&mut *visit);
                if let ArcTokens::Count(count) = &arc.tokens {
                    visit(count);
                }
            }
            inhibitors.iter().flat_map(|inhibitor| [&inhibitor.place, &inhibitor.count]).for_each(&mut *visit);
            lets.iter().map(|(_, value)| value).chain(guards).chain(restarts).for_each(&mut *visit);
            [delay, max_rate, speed, flow, servers, priority, weight].into_iter().flatten().for_each(visit);
        }
    }
}
