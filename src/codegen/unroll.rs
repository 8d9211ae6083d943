//! The simulation loop of a small net, with a branch of straight-line code for each transition.

use super::names::{Names, number};
use crate::runtime::blueprint::ItemKind;
use crate::runtime::net::{Delay, Listener, Mode, Net, Plan, Rule, SMALL_NET, Seating};
use crate::runtime::word::NONE;
use proc_macro2::TokenStream;
use quote::quote;
use std::fmt::Debug;

/// Bounds the time that the optimiser takes. A step that can start an activity counts for several.
const MOST_STEPS: usize = 130;

/// Nothing if the net is large, or has an array of instances, whose code must not depend on their number.
pub fn unrolled(net: &Net) -> Option<TokenStream> {
    let plan = net.tables.plan();
    let mut items = net.blueprint.pages.iter().flat_map(|page| &page.items);
    if plan.rules.len() > SMALL_NET
        || plan.rules.iter().all(|rule| rule.mode == Mode::Dead)
        || items.any(|item| item.indices.is_some() && matches!(item.kind, ItemKind::Instance { .. }))
        || steps(&plan) > MOST_STEPS
    {
        return None;
    }
    let live = || plan.rules.iter().enumerate().filter(|(_, rule)| rule.mode != Mode::Dead);
    let mut taken = Names::reserving("NONE PLAN");
    let names: Vec<_> = (0..plan.rules.len()).map(|id| taken.shout(&net.transition_name(id))).collect();
    let constants = live().map(|(id, _)| (&names[id], number(id))).map(|(name, id)| quote!(const #name: u32 = #id;));
    let firings = live().map(|(id, rule)| {
        let id = &names[id];
        let (observers, listeners) =
            (rule.observers.of(plan.observers).iter().map(rust), rule.affects.of(plan.listeners));
        let rest = (rule.wide || listeners.iter().any(|listener| matches!(listener, Listener::Signal(_))))
            .then(|| quote!(sim.tell_the_rest()?;));
        let listeners = listeners.iter().map(rust);
        quote! {
            #id => {
                sim.take_binding(&Model, &PLAN, #id)?;
                #(sim.observe(&Model, &PLAN, #id, &#observers)?;)*
                sim.apply(&Model, &PLAN, #id)?;
                #(sim.tell(&Model, &PLAN, #listeners)?;)*
                #rest
                Ok(())
            }
        }
    });
    let sleepers: Vec<_> = live().filter(|(_, rule)| !plan.eager && can_wait(rule)).map(|(id, _)| &names[id]).collect();
    let meters: Vec<_> = (0..plan.meters.len()).filter(|_| !plan.eager).map(number).collect();
    let [wake_sim, meter_sim] =
        [sleepers.len(), meters.len()].map(|arms| if arms == 0 { quote!(_) } else { quote!(sim) });
    let Plan { eager, ties, steady, activities, .. } = plan;
    let (births, activities) = (rust(plan.births), rust(activities));
    let [rules, bounds, shifts, slots] = [rust(plan.rules), rust(plan.bounds), rust(plan.shifts), rust(plan.slots)];
    let [listeners, observers, calls, bits] =
        [rust(plan.listeners), rust(plan.observers), rust(plan.meters), rust(plan.clock.bits)];
    let Seating { in_order, has_leaves, .. } = plan.clock;
    Some(quote! {
        #[doc = " The simulation loop for the default parameters, and for all others that give the net the same structure."]
        mod unrolled {
            use super::Model;
            use sdes_runtime::support::plan::*;
            use sdes_runtime::support::{Checked, Simulator, Steps};

            #(#constants)*

            pub struct Unrolled;

            impl Steps for Unrolled {
                #[inline(always)]
                fn fire(sim: &mut Simulator, _: &Plan, transition: u32) -> Checked<()> {
                    match transition { #(#firings)* _ => Ok(()) }
                }

                #[inline(always)]
                fn wake(#wake_sim: &mut Simulator, _: &Plan, transition: u32) -> Checked<()> {
                    match transition { #(#sleepers => sim.wake(&Model, &PLAN, #sleepers),)* _ => Ok(()) }
                }

                #[inline(always)]
                fn read_meter(#meter_sim: &mut Simulator, _: &Plan, meter: u32) -> Checked<()> {
                    match meter { #(#meters => sim.read_meter(&Model, &PLAN, #meters),)* _ => Ok(()) }
                }
            }

            pub static PLAN: Plan = Plan {
                rules: &#rules,
                bounds: &#bounds,
                shifts: &#shifts,
                slots: &#slots,
                births: &#births,
                listeners: &#listeners,
                observers: &#observers,
                meters: &#calls,
                clock: Seating { bits: &#bits, in_order: #in_order, has_leaves: #has_leaves },
                eager: #eager,
                ties: #ties,
                steady: #steady,
                activities: #activities,
            };
        }
    })
}

/// The method of `Code` that offers the loop.
pub fn hook() -> TokenStream {
    quote! {
        fn unrolled(&self) -> Option<(Plan<'static>, Loop)> {
            Some((unrolled::PLAN, |sim, until| sim.run::<unrolled::Unrolled>(&unrolled::PLAN, until)))
        }
    }
}

fn can_wait(rule: &Rule) -> bool {
    matches!(rule.mode, Mode::Single | Mode::Several) || rule.mode == Mode::Pooled && rule.delay != Delay::Constant
}

fn steps(plan: &Plan) -> usize {
    let weight = |rule: &Rule| if rule.mode == Mode::Single { 3 } else { 1 };
    let told = plan.rules.iter().flat_map(|rule| rule.affects.of(plan.listeners)).map(|listener| match listener {
        Listener::Transition(id) | Listener::Offer(id) => weight(&plan.rules[*id as usize]),
        _ => 1,
    });
    let fired = plan
        .rules
        .iter()
        .map(|rule| 1 + rule.slots.len + rule.observers.len + if rule.effects == NONE { 0 } else { 3 });
    told.sum::<usize>() + fired.sum::<u32>() as usize
}

/// The plan holds only numbers, structs and enums, for which the debugging form is Rust source.
fn rust(value: impl Debug) -> TokenStream {
    format!("{value:?}").replace(&NONE.to_string(), "NONE").parse().unwrap_or_default()
}
