//! A typed language for stochastic coloured Petri nets, with its compiler, simulators and solvers.

mod check;
mod diagnostic;
mod runtime;
mod syntax;
