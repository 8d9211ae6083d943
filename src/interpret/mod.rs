//! Evaluates the IR's routines without a toolchain.
//!
//! Each expression becomes a tree of closures with its types and addresses resolved. Values are bare words. Nothing
//! recurses, so every local and temporary has a fixed register.

mod builtin;
mod effects;
mod loops;
mod node;
mod scalar;
mod storage;

use crate::ir::{Body, FunctionId, Input, Ir, LocalId, Routine, inner};
use crate::runtime::code::{self, Code, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::state::Context;
use crate::runtime::word::{Word, from_real};
use node::{Node, sequence};
use rustc_hash::FxHashMap;
use std::sync::Arc;
use storage::{Location, Space};

pub struct Interpreter {
    routines: Vec<Node>,
    registers: usize,
}

impl Interpreter {
    pub fn new(ir: &Ir) -> Self {
        let mut translator =
            Translator { ir, registers: 0, locals: FxHashMap::default(), functions: FxHashMap::default() };
        let routines = ir.routines.iter().map(|routine| translator.routine(routine)).collect();
        Interpreter { routines, registers: translator.registers }
    }
}

impl Code for Interpreter {
    fn call(&self, routine: code::Routine, context: &mut Context, scope: Scope) -> Result<Word, Fault> {
        self.routines[routine as usize].eval(context, scope)
    }

    fn registers(&self) -> usize {
        self.registers
    }
}

struct Translator<'a> {
    ir: &'a Ir,
    registers: usize,
    locals: FxHashMap<LocalId, Home>,
    functions: FxHashMap<FunctionId, Function>,
}

/// Where a local lives.
#[derive(Clone, Copy)]
enum Home {
    Register(usize),
    Input(Input),
}

#[derive(Clone)]
struct Function {
    parameters: Vec<usize>,
    /// Gives the result if that is one word, and otherwise leaves it in the `result` registers.
    body: Arc<Node>,
    result: usize,
}

impl Translator<'_> {
    fn routine(&mut self, routine: &Routine) -> Node {
        self.locals.clear();
        let mut steps = Vec::new();
        if routine.tidies {
            steps.push(Node::new(|context, _| {
                context.heap.tidy();
                Ok(0)
            }));
        }
        for &(local, input) in &routine.inputs {
            steps.extend(self.receive(local, input));
        }
        steps.push(match &routine.body {
            Body::Value(value) => self.word(value),
            Body::Effects(effects) if routine.births => self.births(effects),
            Body::Effects(effects) => self.effects(effects, false),
            Body::Room(effects) => self.effects(effects, true),
        });
        sequence(steps)
    }

    /// Most inputs are read where they are. The others are copied to registers by the steps returned.
    fn receive(&mut self, local: LocalId, input: Input) -> Vec<Node> {
        let ty = &self.ir.program.locals[local].ty;
        match input {
            Input::Tokens(first) => {
                let (target, width) = (self.declare(local), self.ir.width(inner(ty)));
                let len = self.ir.width(ty).checked_div(width).unwrap_or(0);
                (0..len)
                    .map(|position| {
                        Location::new(Space::Token(first + position), 0).copy_to(target + position * width, width)
                    })
                    .collect()
            }
            Input::Estimate(position) => {
                vec![Node::new(move |context, _| Ok(from_real(context.inputs[position]))).store(self.declare(local))]
            }
            _ => {
                self.locals.insert(local, Home::Input(input));
                Vec::new()
            }
        }
    }

    fn allocate(&mut self, width: usize) -> usize {
        self.registers += width;
        self.registers - width
    }

    fn declare(&mut self, local: LocalId) -> usize {
        let register = self.allocate(self.ir.width(&self.ir.program.locals[local].ty));
        self.locals.insert(local, Home::Register(register));
        register
    }

    fn function(&mut self, id: FunctionId) -> Function {
        if let Some(function) = self.functions.get(&id) {
            return function.clone();
        }
        let (declared, outer) = (&self.ir.program.functions[id], std::mem::take(&mut self.locals));
        let parameters = declared.parameters.iter().map(|&parameter| self.declare(parameter)).collect();
        let width = self.ir.width(&declared.body.ty);
        let result = self.allocate(width);
        let body = if width == 1 { self.word(&declared.body) } else { self.write(&declared.body, result) };
        self.locals = outer;
        self.functions.entry(id).or_insert(Function { parameters, body: Arc::new(body), result }).clone()
    }
}
