//! Translates the IR's routines into procedures of the step program. This is the one place that says how an
//! expression of the language is evaluated at run time.
//!
//! Each routine takes a frame and the address of its indices. Nothing recurses, so a value that is too wide for locals
//! has a fixed place in the scratch memory.

mod builtin;
mod effects;
mod loops;
mod scalar;
mod storage;

use crate::ir::{Body, Expr, FunctionId, Input, Ir, LocalId, Routine, inner};
use crate::runtime::program::{self, Memory, Node, Operation, Procedure, ProcedureId, Program};
use crate::runtime::program::{call, int, load, sequence};
use crate::runtime::state::VALUE;
use rustc_hash::FxHashMap;
use storage::Value;

/// The procedure of each routine has the routine's number.
pub fn translate(ir: &Ir) -> Program {
    let mut program = Program::default();
    program.procedures.resize(ir.routines.len(), Procedure::default());
    program.routines.extend((0..ir.routines.len() as u32).map(|routine| (routine, routine)));
    let (body, functions, aggregates) = Default::default();
    let mut translator = Translator { ir, program, body, functions, aggregates };
    for (id, routine) in ir.routines.iter().enumerate() {
        let name = format!("{}_{}", routine.owner, routine.role);
        translator.program.procedures[id] = translator.procedure(name, |translator| translator.routine(routine));
    }
    translator.program
}

struct Translator<'a> {
    ir: &'a Ir,
    program: Program,
    body: Draft,
    functions: FxHashMap<FunctionId, Function>,
    /// The procedure that reads each aggregate, by the routine of its terms.
    aggregates: FxHashMap<u32, ProcedureId>,
}

/// The procedure that is being written.
#[derive(Default)]
struct Draft {
    procedure: Procedure,
    /// The statements so far of its innermost block.
    block: Vec<Node>,
    locals: FxHashMap<LocalId, Value>,
}

#[derive(Clone)]
struct Function {
    procedure: ProcedureId,
    /// Where the caller leaves each argument that is too wide to pass.
    wide: Vec<Option<Value>>,
    /// Where it leaves a result that is not one word.
    result: Option<Value>,
}

const FRAME: Node = Node::Local(program::Type::Int, 0);
const INDICES: Node = Node::Local(program::Type::Int, 1);

impl Translator<'_> {
    /// Its first parameter is the frame.
    fn procedure(&mut self, name: String, body: impl FnOnce(&mut Self) -> Node) -> Procedure {
        let outer = std::mem::take(&mut self.body);
        self.parameter("frame", program::Type::Int);
        let body = self.block(body);
        Procedure { name, body, ..std::mem::replace(&mut self.body, outer).procedure }
    }

    fn add(&mut self, procedure: Procedure) -> ProcedureId {
        self.program.procedures.push(procedure);
        self.program.procedures.len() as ProcedureId - 1
    }

    fn parameter(&mut self, name: &str, ty: program::Type) -> Node {
        self.body.procedure.parameters += 1;
        self.local(name, ty)
    }

    fn local(&mut self, name: &str, ty: program::Type) -> Node {
        self.body.procedure.add_local(name, ty)
    }

    fn emit(&mut self, statement: Node) {
        self.body.block.push(statement);
    }

    /// The statements that `result` emits, and then its value.
    fn block(&mut self, result: impl FnOnce(&mut Self) -> Node) -> Node {
        let outer = std::mem::take(&mut self.body.block);
        let result = result(self);
        sequence(std::mem::replace(&mut self.body.block, outer).into_iter().chain([result]))
    }

    fn statements(&mut self, emit: impl FnOnce(&mut Self)) -> Node {
        self.block(|translator| {
            emit(translator);
            program::nothing()
        })
    }

    /// A local that starts with this value.
    fn variable(&mut self, name: &str, value: Node) -> Node {
        let local = self.local(name, value.ty());
        self.emit(program::set(&local, value));
        local
    }

    /// Evaluates a node here, so that the result may be used any number of times.
    fn bind(&mut self, name: &str, value: Node) -> Node {
        if value.is_atom() { value } else { self.variable(name, value) }
    }

    fn site(&self, expr: &Expr) -> Node {
        int(self.ir.site(expr.span))
    }

    fn routine(&mut self, routine: &Routine) -> Node {
        self.parameter("indices", program::Type::Int);
        if routine.tidies {
            self.emit(call(Operation::Tidy, []));
        }
        for &(local, input) in &routine.inputs {
            let value = self.receive(local, input);
            self.body.locals.insert(local, value);
        }
        match &routine.body {
            Body::Value(value) => self.word(value),
            Body::Effects(effects) => self.effects(effects, false),
            Body::Room(effects) => self.effects(effects, true),
        }
    }

    fn receive(&mut self, local: LocalId, input: Input) -> Value {
        let token = |slot| Value::At(Memory::Records, load(program::Type::Int, Memory::Binding, int(slot)).at(VALUE));
        match input {
            Input::Index(offset) => Value::At(Memory::Wiring, INDICES.at(offset as usize)),
            Input::Fired(offset) => Value::At(Memory::Wiring, call(Operation::Fired, []).at(offset as usize)),
            Input::Token(slot) => token(slot),
            Input::Listed(position) => {
                let width = int(self.ir.width(inner(&self.ir.program.locals[local].ty)));
                Value::Words(vec![self.bind("tokens", call(Operation::ListedTokens, [int(position), width, int(0)]))])
            }
            Input::Black => Value::At(Memory::Scratch, int(0)),
            Input::Estimate(position) => Value::Words(vec![call(Operation::Estimate, [int(position)])]),
            Input::Tokens(first) => {
                let ty = &self.ir.program.locals[local].ty;
                let (array, width) = (self.scratch(self.ir.width(ty)), self.ir.width(inner(ty)));
                for position in 0..self.ir.width(ty).checked_div(width).unwrap_or(0) {
                    self.copy(&array.part(position * width, width), &token(first + position), inner(ty));
                }
                array
            }
        }
    }

    fn function(&mut self, id: FunctionId) -> Function {
        if let Some(function) = self.functions.get(&id) {
            return function.clone();
        }
        let (program, mut wide) = (&self.ir.program, Vec::new());
        let declared = &program.functions[id];
        let result =
            Some(self.ir.width(&declared.body.ty)).filter(|&width| width != 1).map(|width| self.scratch(width));
        let procedure = self.procedure(declared.name.clone(), |translator| {
            for &parameter in &declared.parameters {
                let local = &program.locals[parameter];
                let value = translator.storage(&local.name, &local.ty, Self::parameter);
                wide.push(matches!(value, Value::At(..)).then(|| value.clone()));
                translator.body.locals.insert(parameter, value);
            }
            match &result {
                Some(result) => translator.statements(|translator| translator.write(&declared.body, result)),
                None => translator.word(&declared.body),
            }
        });
        let function = Function { procedure: self.add(procedure), wide, result };
        self.functions.entry(id).or_insert(function).clone()
    }

    fn invoke(&mut self, function: FunctionId, instance: &Expr, arguments: &[Expr]) -> (Node, Option<Value>) {
        let (Function { procedure, wide, result }, mut words) = (self.function(function), vec![self.word(instance)]);
        // An argument may call the same function, so the wide ones are copied only once all are known.
        let values: Vec<Value> = arguments.iter().map(|argument| self.value(argument)).collect();
        for ((argument, value), wide) in arguments.iter().zip(&values).zip(&wide) {
            match wide {
                Some(parameter) => self.copy(parameter, value, &argument.ty),
                None => words.extend(self.words(value, &argument.ty)),
            }
        }
        let invocation = Node::Invoke(self.program.procedures[procedure as usize].body.ty(), procedure, words);
        let is_urgent = result.is_none() && wide.iter().any(Option::is_some);
        (if is_urgent { self.bind("result", invocation) } else { invocation }, result)
    }
}
