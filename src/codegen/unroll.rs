//! The simulation loop of a small net, with a branch of straight-line code for each transition.

use super::names::{Names, number};
use crate::runtime::blueprint::ItemKind;
use crate::runtime::engine::suits_sprint;
use crate::runtime::net::{Delay, Listener, Mode, Net, Plan, Rule, SMALL_NET, Seating};
use crate::runtime::word::NONE;
use proc_macro2::{Ident, TokenStream};
use quote::quote;
use std::collections::BTreeSet;
use std::fmt::Debug;

/// What the optimiser may spend on a net with loops of its own, so that an edit is answered within three seconds.
const MOST_MILLISECONDS: usize = 1800;

/// The loops that are written for one net. Where there is only a sprint, the general loop stands in for the other.
pub struct Loops<'a> {
    net: &'a Net,
    has_ordinary: bool,
    pub has_sprint: bool,
}

impl<'a> Loops<'a> {
    /// A net with an array of instances has none, since its code must not depend on their number.
    pub fn of(net: &'a Net, routines: &[TokenStream]) -> Option<Self> {
        let plan = net.tables.plan();
        let mut items = net.blueprint.pages.iter().flat_map(|page| &page.items);
        if plan.rules.len() > SMALL_NET
            || plan.rules.iter().all(|rule| rule.mode == Mode::Dead)
            || items.any(|item| item.indices.is_some() && matches!(item.kind, ItemKind::Instance { .. }))
        {
            return None;
        }
        let checks_in = |routine: u32| routines[routine as usize].to_string().matches('?').count();
        let (steps, checks) = (steps(&plan), called(&plan).into_iter().map(checks_in).sum::<usize>());
        // Fitted to the build times of small nets. A sprint has its own copy of the routines.
        let (common, ordinary, sprint) = (5 * checks, 15 * steps, 6 * steps + 3 * checks);
        let has_sprint = suits_sprint(net) && common + sprint <= MOST_MILLISECONDS;
        let has_ordinary = common + ordinary + if has_sprint { sprint } else { 0 } <= MOST_MILLISECONDS;
        (has_ordinary || has_sprint).then_some(Loops { net, has_ordinary, has_sprint })
    }

    /// The method of `Code` that offers the loop.
    pub fn hook(&self) -> TokenStream {
        let run = if self.has_sprint { quote!(Model::sprint) } else { quote!(Model::run) };
        quote! {
            fn unrolled(&self) -> Option<(Plan<'static>, Loop)> { Some((*unrolled::PLAN, #run)) }
        }
    }

    /// The loops are methods of `Model` and the plan is a constant, so that they share a codegen unit with the table of
    /// routines. An optimiser that cannot see the plan or that table takes ten times as long.
    pub fn items(&self, routines: &[Ident]) -> TokenStream {
        let plan = self.net.tables.plan();
        let mut taken = Names::reserving("NONE PLAN");
        let names: Vec<_> = (0..plan.rules.len()).map(|id| taken.shout(&self.net.transition_name(id))).collect();
        let live = (0..plan.rules.len()).filter(|&id| plan.rules[id].mode != Mode::Dead);
        let constants = live.map(|id| (&names[id], number(id))).map(|(name, id)| quote!(const #name: u32 = #id;));
        let signature = quote!((sim: &mut Simulator, until: f64) -> Checked<sdes_runtime::runtime::engine::Stop>);
        let (run, ordinary) = match self.has_ordinary {
            true => (quote!(sim.run::<unrolled::Unrolled>(unrolled::PLAN, until)), Some(ordinary(&plan, &names))),
            false => (quote!(sim.run_from_tables(until)), None),
        };
        let (start, sprint) = Option::unzip(self.has_sprint.then(|| {
            let start = quote!(fn sprint #signature { sim.run_with_sprint::<unrolled::Unrolled>(Model::run, until) });
            (start, sprint(&plan, &names, routines))
        }));
        let plan = constant(&plan);
        quote! {
            impl Model {
                fn run #signature { #run }
                #start
            }

            #[doc = " The simulation loop for the default parameters, and for all others that give the net the same structure."]
            mod unrolled {
                use sdes_runtime::support::Checked;
                use sdes_runtime::support::plan::*;

                #(#constants)*

                pub struct Unrolled;

                #ordinary
                #sprint

                pub const PLAN: &Plan = &#plan;
            }
        }
    }
}

fn ordinary(plan: &Plan, names: &[Ident]) -> TokenStream {
    let live = || plan.rules.iter().enumerate().filter(|(_, rule)| rule.mode != Mode::Dead);
    let firings = live().map(|(id, rule)| {
        let id = &names[id];
        let (observers, listeners) =
            (rule.observers.of(plan.observers).iter().map(rust), rule.affects.of(plan.listeners));
        let rest = (rule.wide || listeners.iter().any(|listener| matches!(listener, Listener::Signal(_))))
            .then(|| quote!(sim.tell_the_rest()?;));
        let listeners = listeners.iter().map(rust);
        quote! {
            #id => {
                sim.take_binding(&Model, PLAN, #id)?;
                #(sim.observe(&Model, PLAN, #id, &#observers)?;)*
                sim.apply(&Model, PLAN, #id)?;
                #(sim.tell(&Model, PLAN, #listeners)?;)*
                #rest
                Ok(())
            }
        }
    });
    let sleepers: Vec<_> = live().filter(|(_, rule)| !plan.eager && can_wait(rule)).map(|(id, _)| &names[id]).collect();
    let meters: Vec<_> = (0..plan.meters.len()).filter(|_| !plan.eager).map(number).collect();
    let [wake_sim, meter_sim] =
        [sleepers.len(), meters.len()].map(|arms| if arms == 0 { quote!(_) } else { quote!(sim) });
    quote! {
        use super::Model;
        use sdes_runtime::support::{Simulator, Steps};

        impl Steps for Unrolled {
            #[inline(always)]
            fn fire(sim: &mut Simulator, _: &Plan, transition: u32) -> Checked<()> {
                match transition { #(#firings)* _ => Ok(()) }
            }

            #[inline(always)]
            fn wake(#wake_sim: &mut Simulator, _: &Plan, transition: u32) -> Checked<()> {
                match transition { #(#sleepers => sim.wake(&Model, PLAN, #sleepers),)* _ => Ok(()) }
            }

            #[inline(always)]
            fn read_meter(#meter_sim: &mut Simulator, _: &Plan, meter: u32) -> Checked<()> {
                match meter { #(#meters => sim.read_meter(&Model, PLAN, #meters),)* _ => Ok(()) }
            }
        }
    }
}

fn sprint(plan: &Plan, transitions: &[Ident], routines: &[Ident]) -> TokenStream {
    let live = || plan.rules.iter().zip(transitions).filter(|(rule, _)| rule.mode != Mode::Dead);
    let firings = live().map(|(rule, id)| {
        let observers = rule.observers.of(plan.observers).iter().map(rust);
        let listeners = rule.affects.of(plan.listeners).iter().map(rust);
        quote! {
            #id => {
                sprint.take_binding(#id);
                #(sprint.observe(#id, &#observers)?;)*
                sprint.apply(#id)?;
                #(sprint.tell(#listeners)?;)*
                Ok(())
            }
        }
    });
    let called = called(plan).into_iter().map(|routine| {
        let (routine, name) = (number(routine as usize), &routines[routine as usize]);
        quote!(#routine => crate::#name,)
    });
    quote! {
        use sdes_runtime::support::{Routine, Sprint, SprintRoutine, Strides};

        impl Strides for Unrolled {
            const PLAN: &'static Plan<'static> = PLAN;

            #[inline(always)]
            fn routine<'a>(routine: Routine) -> SprintRoutine<'a> {
                match routine { #(#called)* _ => |_, _| unreachable!("the plan names no other routine") }
            }

            #[inline(always)]
            fn fire(sprint: &mut Sprint<Self>, transition: u32) -> Checked<()> {
                match transition { #(#firings)* _ => Ok(()) }
            }
        }
    }
}

fn constant(plan: &Plan) -> TokenStream {
    let Plan { eager, ties, steady, activities, .. } = plan;
    let (births, activities) = (rust(plan.births), rust(activities));
    let [rules, bounds, shifts, slots] = [rust(plan.rules), rust(plan.bounds), rust(plan.shifts), rust(plan.slots)];
    let [listeners, observers, calls, bits] =
        [rust(plan.listeners), rust(plan.observers), rust(plan.meters), rust(plan.clock.bits)];
    let Seating { in_order, has_leaves, .. } = plan.clock;
    quote! {
        Plan {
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
        }
    }
}

/// The routines that the steps of a plan call directly.
fn called(plan: &Plan) -> BTreeSet<u32> {
    let delay = |rule: &Rule| match rule.delay {
        Delay::Constant => NONE,
        Delay::Rate(routine) | Delay::Drawn(routine) | Delay::Following(routine) => routine,
    };
    let live = plan.rules.iter().filter(|rule| rule.mode != Mode::Dead);
    live.flat_map(|rule| [rule.guard, rule.effects, delay(rule)])
        .chain(plan.observers.iter().flat_map(|observer| [observer.when, observer.value]))
        .chain(plan.meters.iter().map(|meter| meter.routine))
        .filter(|&routine| routine != NONE)
        .collect()
}

fn can_wait(rule: &Rule) -> bool {
    matches!(rule.mode, Mode::Single | Mode::Several) || rule.mode == Mode::Pooled && rule.delay != Delay::Constant
}

/// A step that can start an activity counts for several.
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
