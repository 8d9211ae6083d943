//! Translates procedures into Cranelift's instructions.

use crate::runtime::program::{Binary, Memory, Node, Operation, Procedure, Program, Type, Unary};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I32, I64};
use cranelift_codegen::ir::{self, AbiParam, Block, InstBuilder, JumpTableData, MemFlagsData, Signature, Value};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module, ModuleError};
use rustc_hash::FxHashMap;

/// Where the state is, in bytes from the context. For a vector, that is where its pointer is.
pub struct Places {
    pub now: i32,
    pub fault: i32,
    pub cells: i32,
    pub records: i32,
    pub heap: i32,
    pub scratch: i32,
    pub binding: i32,
    pub control: i32,
    pub status: i32,
    pub phases: i32,
    /// The address of the program's tables.
    pub data: i64,
    pub kernel: fn(Operation) -> i64,
}

fn machine_type(ty: Type) -> ir::Type {
    if ty == Type::Real { F64 } else { I64 }
}

/// A routine's result goes back as a word, whatever its type, and so does every other.
fn signature(module: &JITModule, parameters: impl Iterator<Item = Type>, result: Option<Type>) -> Signature {
    let mut signature = module.make_signature();
    signature.params.extend([Type::Int].into_iter().chain(parameters).map(|ty| AbiParam::new(machine_type(ty))));
    signature.returns.extend(result.map(|ty| AbiParam::new(machine_type(ty))));
    signature
}

pub fn define_all(module: &mut JITModule, program: &Program, places: &Places) -> Result<Vec<FuncId>, Box<ModuleError>> {
    let own = |module: &JITModule, procedure: &Procedure| {
        signature(module, procedure.locals[..procedure.parameters].iter().map(|local| local.1), Some(Type::Int))
    };
    let mut ids = Vec::new();
    for procedure in &program.procedures {
        ids.push(module.declare_anonymous_function(&own(module, procedure))?);
    }
    let (mut context, mut builder, fallible) =
        (module.make_context(), FunctionBuilderContext::new(), program.fallible());
    for (procedure, &id) in program.procedures.iter().zip(&ids) {
        context.func.signature = own(module, procedure);
        let mut builder = FunctionBuilder::new(&mut context.func, &mut builder);
        let (entry, failed) = (builder.create_block(), builder.create_block());
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        builder.seal_block(entry);
        let arguments = builder.block_params(entry).to_vec();
        let locals: Vec<Variable> =
            procedure.locals.iter().map(|local| builder.declare_var(machine_type(local.1))).collect();
        locals.iter().zip(&arguments[1..]).for_each(|(&local, &argument)| builder.def_var(local, argument));
        let (state, signatures) = (arguments[0], FxHashMap::default());
        Function { builder, module, places, ids: &ids, fallible: &fallible, state, locals, failed, signatures }
            .finish(&procedure.body);
        module.define_function(id, &mut context)?;
        module.clear_context(&mut context);
    }
    module.finalize_definitions()?;
    Ok(ids)
}

pub struct Function<'f> {
    pub builder: FunctionBuilder<'f>,
    module: &'f mut JITModule,
    pub places: &'f Places,
    ids: &'f [FuncId],
    fallible: &'f [bool],
    /// The pointer to the context.
    pub state: Value,
    locals: Vec<Variable>,
    /// Returns, with the fault in the context.
    pub failed: Block,
    signatures: FxHashMap<Operation, ir::SigRef>,
}

impl Function<'_> {
    fn finish(mut self, body: &Node) {
        let result = match self.node(body) {
            Some(real) if body.ty() == Type::Real => self.builder.ins().bitcast(I64, MemFlagsData::new(), real),
            result => result.unwrap_or_else(|| self.builder.ins().iconst(I64, 0)),
        };
        self.builder.ins().return_(&[result]);
        self.builder.set_cold_block(self.failed);
        self.enter(self.failed);
        let nothing = self.builder.ins().iconst(I64, 0);
        self.builder.ins().return_(&[nothing]);
        self.builder.finalize(self.module.target_config());
    }

    /// For a block to which no further jump will be added.
    pub fn enter(&mut self, block: Block) {
        self.builder.switch_to_block(block);
        self.builder.seal_block(block);
    }

    fn value(&mut self, node: &Node) -> Value {
        self.node(node).expect("an operand has a value")
    }

    /// Nothing for a statement.
    fn node(&mut self, node: &Node) -> Option<Value> {
        match node {
            Node::Known(Type::Real, word) | Node::Setting(Type::Real, word) => {
                return Some(self.builder.ins().f64const(ir::immediates::Ieee64::with_bits(*word as u64)));
            }
            Node::Known(_, word) | Node::Setting(_, word) => return Some(self.builder.ins().iconst(I64, *word)),
            Node::Local(_, local) => return Some(self.builder.use_var(self.locals[*local as usize])),
            Node::Now => {
                return Some(self.builder.ins().load(F64, MemFlagsData::trusted(), self.state, self.places.now));
            }
            Node::Load(ty, memory, address) => {
                let (base, offset) = self.address(*memory, address).locate(self);
                return Some(match memory {
                    Memory::Binding => self.builder.ins().uload32(MemFlagsData::trusted(), base, offset),
                    _ => self.builder.ins().load(machine_type(*ty), MemFlagsData::trusted(), base, offset),
                });
            }
            Node::Unary(Unary::Not, _) => return Some(self.truth(node)),
            Node::Binary(op, _) if op.is_comparison() => return Some(self.truth(node)),
            Node::Unary(op, operand) => return Some(self.unary(*op, operand)),
            Node::Binary(op, sides) => return Some(self.binary(*op, sides)),
            Node::If(parts) => return self.choice(parts),
            Node::Switch(subject, arms) => return self.switch(subject, arms),
            Node::Sequence(steps) => return steps.iter().map(|step| self.node(step)).last().flatten(),
            Node::Call(operation, arguments) => {
                let values: Vec<Value> = arguments.iter().map(|argument| self.value(argument)).collect();
                return self.operation(*operation, &values);
            }
            Node::Invoke(ty, id, arguments) => return self.invoke(*ty, *id as usize, arguments),
            Node::While(parts) => {
                let [head, body, after] = [(); 3].map(|()| self.builder.create_block());
                self.builder.ins().jump(head, &[]);
                self.builder.switch_to_block(head);
                self.branch(&parts[0], body, after);
                self.enter(body);
                self.node(&parts[1]);
                self.builder.ins().jump(head, &[]);
                self.builder.seal_block(head);
                self.enter(after);
            }
            Node::Set(local, value) => {
                let value = self.value(value);
                self.builder.def_var(self.locals[*local as usize], value);
            }
            Node::Store(memory, parts) => {
                let (address, value) = (self.address(*memory, &parts[0]), self.value(&parts[1]));
                let (base, offset) = address.locate(self);
                match memory {
                    Memory::Binding => self.builder.ins().istore32(MemFlagsData::trusted(), value, base, offset),
                    _ => self.builder.ins().store(MemFlagsData::trusted(), value, base, offset),
                };
            }
        }
        None
    }

    fn address(&mut self, memory: Memory, address: &Node) -> Address {
        let near =
            |node: &Node| node.constant().filter(|offset| (0..1 << 27).contains(offset)).map(|offset| offset as i32);
        match address {
            _ if let Some(offset) = near(address) => Address { memory, index: None, offset },
            Node::Binary(Binary::Add, sides) if let Some(offset) = near(&sides[1]) => {
                Address { memory, index: Some(self.value(&sides[0])), offset }
            }
            _ => Address { memory, index: Some(self.value(address)), offset: 0 },
        }
    }

    /// A value of one byte, which is not zero if the node is not.
    fn condition(&mut self, node: &Node) -> Value {
        match node {
            Node::Unary(Unary::Not, operand) => {
                let operand = self.value(operand);
                self.builder.ins().icmp_imm_s(IntCC::Equal, operand, 0)
            }
            Node::Binary(op, sides) if op.is_comparison() => {
                let (a, b) = (self.value(&sides[0]), self.value(&sides[1]));
                let (int, real) = match op {
                    Binary::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
                    Binary::LessOrEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
                    Binary::Greater => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
                    Binary::GreaterOrEqual => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
                    Binary::Equal => (IntCC::Equal, FloatCC::Equal),
                    _ => (IntCC::NotEqual, FloatCC::NotEqual),
                };
                if sides[1].ty() == Type::Real {
                    self.builder.ins().fcmp(real, a, b)
                } else {
                    self.builder.ins().icmp(int, a, b)
                }
            }
            Node::Binary(Binary::And, sides) if sides.iter().all(Node::is_test) => {
                let (a, b) = (self.condition(&sides[0]), self.condition(&sides[1]));
                self.builder.ins().band(a, b)
            }
            _ => {
                let value = self.value(node);
                self.builder.ins().icmp_imm_s(IntCC::NotEqual, value, 0)
            }
        }
    }

    fn truth(&mut self, node: &Node) -> Value {
        let condition = self.condition(node);
        debug_assert_eq!(self.builder.func.dfg.value_type(condition), I8);
        self.builder.ins().uextend(I64, condition)
    }

    /// Ends the block with a jump to one of two others.
    fn branch(&mut self, node: &Node, then: Block, otherwise: Block) {
        match node {
            Node::Unary(Unary::Not, operand) => self.branch(operand, otherwise, then),
            Node::Sequence(steps) if let [before @ .., last] = &steps[..] => {
                before.iter().for_each(|step| _ = self.node(step));
                self.branch(last, then, otherwise);
            }
            Node::If(parts) if parts[2].known() == Some(0) => {
                let second = self.builder.create_block();
                self.branch(&parts[0], second, otherwise);
                self.enter(second);
                self.branch(&parts[1], then, otherwise);
            }
            _ => {
                let condition = self.condition(node);
                self.builder.ins().brif(condition, then, &[], otherwise, &[]);
            }
        }
    }

    fn unary(&mut self, op: Unary, operand: &Node) -> Value {
        let operand = self.value(operand);
        let instruction = self.builder.ins();
        match op {
            Unary::Negate => instruction.fneg(operand),
            Unary::ToReal => instruction.fcvt_from_sint(F64, operand),
            Unary::Low => instruction.band_imm_u(operand, u32::MAX as i64),
            Unary::High => instruction.ushr_imm_u(operand, 32),
            Unary::TrailingZeros => instruction.ctz(operand),
            Unary::Bits | Unary::Not => instruction.bitcast(I64, MemFlagsData::new(), operand),
        }
    }

    fn binary(&mut self, op: Binary, sides: &[Node; 2]) -> Value {
        let (a, b, is_real) = (self.value(&sides[0]), self.value(&sides[1]), sides[1].ty() == Type::Real);
        if is_real && matches!(op, Binary::Min | Binary::Max) {
            let order = if op == Binary::Min { FloatCC::LessThan } else { FloatCC::GreaterThan };
            let takes_b = self.builder.ins().fcmp(order, b, a);
            return self.builder.ins().select(takes_b, b, a);
        }
        let instruction = self.builder.ins();
        match op {
            Binary::Add if is_real => instruction.fadd(a, b),
            Binary::Subtract if is_real => instruction.fsub(a, b),
            Binary::Multiply if is_real => instruction.fmul(a, b),
            Binary::Divide => instruction.fdiv(a, b),
            Binary::Add => instruction.iadd(a, b),
            Binary::Subtract => instruction.isub(a, b),
            Binary::Multiply => instruction.imul(a, b),
            Binary::Min => instruction.smin(a, b),
            Binary::Max => instruction.smax(a, b),
            Binary::And => instruction.band(a, b),
            Binary::Or => instruction.bor(a, b),
            Binary::ShiftLeft => instruction.ishl(a, b),
            Binary::ShiftRight => instruction.sshr(a, b),
            _ => unreachable!("a comparison is a condition"),
        }
    }

    fn choice(&mut self, parts: &[Node; 3]) -> Option<Value> {
        if parts[1].is_atom() && parts[2].is_atom() {
            let (condition, then, otherwise) =
                (self.condition(&parts[0]), self.value(&parts[1]), self.value(&parts[2]));
            return Some(self.builder.ins().select(condition, then, otherwise));
        }
        let blocks = [(); 2].map(|()| self.builder.create_block());
        self.branch(&parts[0], blocks[0], blocks[1]);
        self.join(&blocks, &parts[1..])
    }

    fn switch(&mut self, subject: &Node, arms: &[Node]) -> Option<Value> {
        let subject = self.value(subject);
        let blocks: Vec<Block> = arms.iter().map(|_| self.builder.create_block()).collect();
        if let [first, second] = blocks[..] {
            self.builder.ins().brif(subject, second, &[], first, &[]);
        } else {
            let calls: Vec<_> = blocks.iter().map(|&block| self.builder.func.dfg.block_call(block, &[])).collect();
            let table =
                self.builder.create_jump_table(JumpTableData::new(calls[calls.len() - 1], &calls[..calls.len() - 1]));
            let position = self.builder.ins().ireduce(I32, subject);
            self.builder.ins().br_table(position, table);
        }
        self.join(&blocks, arms)
    }

    /// Fills the blocks with the arms, and goes on where they meet.
    fn join(&mut self, blocks: &[Block], arms: &[Node]) -> Option<Value> {
        let (after, ty) = (self.builder.create_block(), arms[0].ty());
        let result = (ty != Type::Unit).then(|| self.builder.append_block_param(after, machine_type(ty)));
        for (&block, arm) in blocks.iter().zip(arms) {
            self.enter(block);
            let value = self.node(arm).filter(|_| result.is_some());
            self.builder.ins().jump(after, &Vec::from_iter(value.map(ir::BlockArg::Value)));
        }
        self.enter(after);
        result
    }

    fn invoke(&mut self, ty: Type, id: usize, arguments: &[Node]) -> Option<Value> {
        let arguments: Vec<Value> =
            [self.state].into_iter().chain(arguments.iter().map(|argument| self.value(argument))).collect();
        let callee = self.module.declare_func_in_func(self.ids[id], self.builder.func);
        let call = self.builder.ins().call(callee, &arguments);
        let word = self.builder.inst_results(call)[0];
        if self.fallible[id] {
            self.leave_on_fault();
        }
        match ty {
            Type::Unit => None,
            Type::Int => Some(word),
            Type::Real => Some(self.builder.ins().bitcast(F64, MemFlagsData::new(), word)),
        }
    }

    /// The caller sees to any fault.
    pub fn call_kernel(&mut self, operation: Operation, arguments: &[Value]) -> Option<Value> {
        let types = arguments
            .iter()
            .map(|&value| if self.builder.func.dfg.value_type(value) == F64 { Type::Real } else { Type::Int });
        let signature = signature(self.module, types, Some(operation.result()).filter(|&ty| ty != Type::Unit));
        let signature = *self.signatures.entry(operation).or_insert_with(|| self.builder.import_signature(signature));
        let address = self.builder.ins().iconst(I64, (self.places.kernel)(operation));
        let call = self.builder.ins().call_indirect(signature, address, &[&[self.state], arguments].concat());
        self.builder.inst_results(call).first().copied()
    }

    pub fn leave_on_fault(&mut self) {
        let fault = self.builder.ins().load(I64, MemFlagsData::trusted(), self.state, self.places.fault);
        let next = self.builder.create_block();
        self.builder.ins().brif(fault, self.failed, &[], next, &[]);
        self.enter(next);
    }
}

/// A word of a memory, at an index plus an offset.
pub struct Address {
    pub memory: Memory,
    pub index: Option<Value>,
    pub offset: i32,
}

impl Address {
    /// A pointer and an offset in bytes. They hold until the next call.
    pub fn locate(&self, function: &mut Function) -> (Value, i32) {
        let (places, state, builder) = (function.places, function.state, &mut function.builder);
        let mut pointer = |place: i32| (builder.ins().load(I64, MemFlagsData::trusted(), state, place), 0);
        let (base, start) = match self.memory {
            Memory::Cells => pointer(places.cells),
            Memory::Records => pointer(places.records),
            Memory::Heap | Memory::Wiring => pointer(places.heap),
            Memory::Scratch => pointer(places.scratch),
            Memory::Binding => pointer(places.binding),
            Memory::Status => pointer(places.status),
            Memory::Phases => pointer(places.phases),
            Memory::Control => (state, places.control),
            Memory::Data => (builder.ins().iconst(I64, places.data), 0),
        };
        let shift = if self.memory == Memory::Binding { 2 } else { 3 };
        let scaled = self.index.map(|index| builder.ins().ishl_imm_u(index, shift));
        (scaled.map_or(base, |scaled| builder.ins().iadd(base, scaled)), start + (self.offset << shift))
    }
}
