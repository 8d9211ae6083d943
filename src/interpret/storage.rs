//! Values of any width: finding where one is, or building one in registers.

use super::node::{Node, sequence};
use super::{Home, Translator};
use crate::ir::{Conversion, Expr, ExprKind, Input, LocalId, Type};
use crate::runtime::arithmetic;
use crate::runtime::code::Scope;
use crate::runtime::fault::Fault;
use crate::runtime::state::{Context, Heap};
use crate::runtime::word::{Run, Word};

#[derive(Clone, Copy)]
pub enum Space {
    Registers,
    Heap,
    Cells,
    /// These count from an address in the heap.
    Frame,
    Indices,
    Fired,
    /// The value of the token in this slot.
    Token(usize),
}

/// A value starts at `offset` plus what `base` gives, if there is one.
pub struct Location {
    space: Space,
    base: Option<Node>,
    offset: usize,
}

impl Location {
    pub fn new(space: Space, offset: usize) -> Self {
        Location { space, base: None, offset }
    }

    fn at(space: Space, base: Node) -> Self {
        Location { space, base: Some(base), offset: 0 }
    }

    #[inline(always)]
    pub fn address(&self, context: &mut Context, scope: Scope) -> Result<usize, Fault> {
        Ok(self.offset + self.base.as_ref().map_or(Ok(0), |base| base.eval(context, scope))? as usize)
    }

    #[inline(always)]
    fn word(&self, context: &Context, scope: Scope, address: usize) -> Word {
        match self.space {
            Space::Registers => context.registers[address],
            Space::Heap => context.heap.words[address],
            Space::Cells => context.marking.cells[address],
            Space::Frame => context.heap.words[scope.frame as usize + address],
            Space::Indices => context.heap.words[scope.indices as usize + address],
            Space::Fired => context.heap.words[context.fired as usize + address],
            Space::Token(slot) => context.bound(slot, address + 1)[address],
        }
    }

    pub fn load(self) -> Node {
        match (self.space, &self.base, self.offset) {
            (Space::Registers, None, register) => Node::Register(register),
            (Space::Frame, None, slot) => Node::Slot(slot),
            (Space::Cells, Some(Node::Slot(slot)), 0) => Node::Cell(*slot),
            (Space::Token(slot), None, offset) => {
                Node::new(move |context, _| Ok(context.bound(slot, offset + 1)[offset]))
            }
            _ => Node::new(move |context, scope| {
                let address = self.address(context, scope)?;
                Ok(self.word(context, scope, address))
            }),
        }
    }

    pub fn copy_to(self, target: usize, width: usize) -> Node {
        Node::new(move |context, scope| {
            let address = self.address(context, scope)?;
            for offset in 0..width {
                context.registers[target + offset] = self.word(context, scope, address + offset);
            }
            Ok(0)
        })
    }
}

impl Translator<'_> {
    /// Where a value is, after evaluating it into registers if it is nowhere yet.
    pub fn locate(&mut self, expr: &Expr) -> Location {
        match &expr.kind {
            ExprKind::Local(local) => self.home(*local),
            ExprKind::Item(instance, item) => {
                let offset = self.ir.slot(instance, *item) as usize;
                match instance.kind {
                    ExprKind::This => Location::new(Space::Frame, offset),
                    ExprKind::Prime => Location::new(Space::Heap, offset),
                    _ => Location { offset, ..Location::at(Space::Heap, self.word(instance)) },
                }
            }
            ExprKind::Read(variable) => Location::at(Space::Cells, self.word(variable)),
            ExprKind::Field(record, field) => {
                let whole = self.locate(record);
                Location { offset: whole.offset + self.ir.offset(&record.ty, *field), ..whole }
            }
            ExprKind::Index(array, index) => self.locate_element(array, index, expr),
            _ => {
                let (register, write) = self.temporary(expr);
                Location { offset: register, ..Location::at(Space::Registers, sequence(vec![write, Node::Word(0)])) }
            }
        }
    }

    pub fn home(&self, local: LocalId) -> Location {
        match self.locals[&local] {
            Home::Register(register) => Location::new(Space::Registers, register),
            Home::Input(Input::Index(offset)) => Location::new(Space::Indices, offset as usize),
            Home::Input(Input::Fired(offset)) => Location::new(Space::Fired, offset as usize),
            Home::Input(Input::Token(slot)) => Location::new(Space::Token(slot), 0),
            Home::Input(_) => Location::new(Space::Registers, 0),
        }
    }

    fn locate_element(&mut self, array: &Expr, index: &Expr, element: &Expr) -> Location {
        let (width, site) = (self.ir.width(&element.ty), self.ir.site(element.span));
        let Type::Array(_, len) = array.ty else {
            let address = move |list, index| Ok(Heap::element(Run::from_word(list), index, width, site)? as Word);
            return Location::at(Space::Heap, self.word(array).zip(self.word(index), address));
        };
        let whole = self.locate(array);
        let address = move |base, index| Ok(base + (arithmetic::position(index, len, site)? * width) as Word);
        Location { base: Some(whole.base.unwrap_or(Node::Word(0)).zip(self.word(index), address)), ..whole }
    }

    /// Fresh registers, and the node that fills them with a value.
    pub fn temporary(&mut self, expr: &Expr) -> (usize, Node) {
        let register = self.allocate(self.ir.width(&expr.ty));
        (register, self.write(expr, register))
    }

    /// Consecutive registers filled with several values: the first, their number, and the node that fills them.
    pub fn temporaries<'e>(&mut self, exprs: impl Iterator<Item = &'e Expr> + Clone) -> (usize, usize, Node) {
        let width = exprs.clone().map(|expr| self.ir.width(&expr.ty)).sum();
        let register = self.allocate(width);
        (register, width, self.write_all(exprs, register))
    }

    fn write_all<'e>(&mut self, exprs: impl Iterator<Item = &'e Expr>, mut target: usize) -> Node {
        let write = |expr: &Expr| {
            let start = target;
            target += self.ir.width(&expr.ty);
            self.write(expr, start)
        };
        sequence(exprs.map(write).collect())
    }

    /// Evaluates into registers that the expression does not read.
    pub fn write(&mut self, expr: &Expr, target: usize) -> Node {
        let (width, site) = (self.ir.width(&expr.ty), self.ir.site(expr.span));
        match &expr.kind {
            ExprKind::Unit => Node::Word(0),
            ExprKind::Record(parts) | ExprKind::Array(parts) => self.write_all(parts.iter(), target),
            ExprKind::WithFields(record, fields) => {
                let mut steps = vec![self.write(record, target)];
                steps.extend(
                    fields.iter().map(|(field, value)| self.write(value, target + self.ir.offset(&record.ty, *field))),
                );
                sequence(steps)
            }
            ExprKind::WithElements(array, changes) if matches!(expr.ty, Type::Array(..)) => {
                self.with_elements(array, changes, target, site)
            }
            ExprKind::Convert(Conversion::ListToArray, list) => {
                let Type::Array(_, len) = expr.ty else { unreachable!("the conversion gives an array") };
                let start = self.word(list).map(move |list| {
                    let list = Run::from_word(list);
                    arithmetic::same_length(list.len as usize, len, site).map(|()| list.start as Word)
                });
                Location::at(Space::Heap, start).copy_to(target, width)
            }
            _ if width == 1 => self.word(expr).store(target),
            ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Choose(_) | ExprKind::Block(..) => {
                self.control(expr, &mut |translator, arm| translator.write(arm, target))
            }
            ExprKind::Call(function, instance, arguments) => {
                let call = self.call(*function, instance, arguments);
                sequence(vec![
                    call,
                    Location::new(Space::Registers, self.function(*function).result).copy_to(target, width),
                ])
            }
            ExprKind::Fold(fold, domain, body) => self.best(*fold, domain, body, target, site),
            _ => self.locate(expr).copy_to(target, width),
        }
    }

    fn with_elements(&mut self, array: &Expr, changes: &[(Expr, Expr)], target: usize, site: u32) -> Node {
        let Type::Array(_, len) = array.ty else { unreachable!("lists are changed in the heap") };
        let mut steps = vec![self.write(array, target)];
        for (index, value) in changes {
            let (register, width, write) = self.temporaries([index, value].into_iter());
            steps.push(write.and_then(move |context, _| {
                let position = arithmetic::position(context.registers[register], len, site)?;
                context.registers.copy_within(register + 1..register + width, target + position * (width - 1));
                Ok(0)
            }));
        }
        sequence(steps)
    }
}
