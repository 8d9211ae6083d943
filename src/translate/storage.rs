//! Values of any width: finding where one is, or building one.

use super::Translator;
use crate::ir::{Conversion, Expr, ExprKind, Type, inner};
use crate::runtime::program::{self, Memory, Node, Operation, Unary};
use crate::runtime::program::{call, int, load, repeat, sequence, set, store, unary};

/// A value of up to this many words is handled word by word, and a wider one in a loop.
const FEW_WORDS: usize = 16;

/// Using a value twice evaluates nothing that draws or fails.
#[derive(Clone)]
pub enum Value {
    /// Only for a type without arrays.
    Words(Vec<Node>),
    At(Memory, Node),
}

impl Value {
    pub fn part(&self, offset: usize, width: usize) -> Value {
        match self {
            Value::Words(words) => Value::Words(words[offset..][..width].to_vec()),
            Value::At(memory, address) => Value::At(*memory, address.clone().at(offset)),
        }
    }

    /// For one that is in memory.
    pub fn address(&self) -> Node {
        match self {
            Value::At(_, address) => address.clone(),
            Value::Words(_) => unreachable!("arrays and variables are in memory"),
        }
    }

    /// The part that starts so many words in, for one that is in memory.
    pub fn further(&self, words: Node) -> Value {
        let Value::At(memory, address) = self else { unreachable!("arrays and variables are in memory") };
        Value::At(*memory, address.clone().plus(words))
    }

    pub fn word(&self, offset: usize, scalar: &Type) -> Node {
        let is_number = matches!(scalar, Type::Int | Type::Real | Type::Dist);
        match self {
            Value::Words(words) => words[offset].clone(),
            Value::At(memory, address) => {
                let memory = if *memory == Memory::Heap && !is_number { Memory::Wiring } else { *memory };
                load(machine_type(scalar), memory, address.clone().at(offset))
            }
        }
    }

    pub fn set_word(&self, offset: usize, word: Node) -> Node {
        match self {
            Value::Words(locals) => set(&locals[offset], word),
            Value::At(memory, address) => store(*memory, address.clone().at(offset), word),
        }
    }
}

pub fn machine_type(scalar: &Type) -> program::Type {
    if *scalar == Type::Real { program::Type::Real } else { program::Type::Int }
}

pub fn list_start(list: &Node) -> Node {
    unary(Unary::Low, list.clone())
}

pub fn list_len(list: &Node) -> Node {
    unary(Unary::High, list.clone())
}

impl<'a> Translator<'a> {
    /// The type of each word.
    pub fn scalars<'t>(&self, ty: &'t Type) -> Vec<&'t Type>
    where
        'a: 't,
    {
        match ty {
            Type::Unit => Vec::new(),
            Type::Record(id) => {
                self.ir.program.records[*id].fields.iter().flat_map(|(_, ty)| self.scalars(ty)).collect()
            }
            Type::Array(element, len) => self.scalars(element).repeat(*len),
            scalar => vec![scalar],
        }
    }

    fn has_array(&self, ty: &Type) -> bool {
        match ty {
            Type::Record(id) => self.ir.program.records[*id].fields.iter().any(|(_, ty)| self.has_array(ty)),
            _ => matches!(ty, Type::Array(..)),
        }
    }

    pub fn scratch(&mut self, width: usize) -> Value {
        self.program.scratch += width;
        Value::At(Memory::Scratch, int(self.program.scratch - width))
    }

    /// Room for a value, in locals that `declare` makes if it fits there.
    pub fn storage(&mut self, name: &str, ty: &Type, declare: fn(&mut Self, &str, program::Type) -> Node) -> Value {
        match self.ir.width(ty) {
            width if width > FEW_WORDS || self.has_array(ty) => self.scratch(width),
            _ => Value::Words(
                self.scalars(ty).into_iter().map(|scalar| declare(self, name, machine_type(scalar))).collect(),
            ),
        }
    }

    pub fn words(&self, value: &Value, ty: &Type) -> Vec<Node> {
        self.scalars(ty).into_iter().enumerate().map(|(offset, scalar)| value.word(offset, scalar)).collect()
    }

    /// Emits `step(offset, word)` for each word of a value.
    pub fn each_word(&mut self, value: &Value, ty: &Type, step: impl Fn(Node, Node) -> Node) {
        let width = self.ir.width(ty);
        if width <= FEW_WORDS {
            let words = self.words(value, ty).into_iter().enumerate();
            return self.emit(sequence(words.map(|(offset, word)| step(int(offset), word))));
        }
        self.count_up(int(width), |_, offset| step(offset.clone(), value.further(offset).word(0, &Type::Int)));
    }

    /// Emits a loop from zero to below `end`.
    pub fn count_up(&mut self, end: Node, body: impl FnOnce(&mut Self, Node) -> Node) {
        let position = self.variable("position", int(0));
        let body = self.block(|translator| body(translator, position.clone()));
        self.emit(repeat(position.clone().below(end), sequence([body, set(&position, position.clone().at(1))])));
    }

    pub fn copy(&mut self, target: &Value, source: &Value, ty: &Type) {
        self.each_word(source, ty, |offset, word| match offset.known() {
            Some(offset) => target.set_word(offset as usize, word),
            None => target.further(offset).set_word(0, word),
        });
    }

    /// Where a value is, after evaluating it if it is nowhere yet.
    pub fn value(&mut self, expr: &Expr) -> Value {
        self.named_value("value", expr)
    }

    pub fn named_value(&mut self, name: &str, expr: &Expr) -> Value {
        let (width, site) = (self.ir.width(&expr.ty), self.site(expr));
        match &expr.kind {
            ExprKind::Local(local) => self.body.locals[local].clone(),
            ExprKind::Item(instance, item) => {
                Value::At(Memory::Heap, self.address("instance", instance).at(self.ir.slot(instance, *item) as usize))
            }
            ExprKind::Read(variable) => Value::At(Memory::Cells, self.address("variable", variable)),
            ExprKind::Field(record, field) => self.value(record).part(self.ir.offset(&record.ty, *field), width),
            ExprKind::Index(array, index) => {
                let (whole, len) = match array.ty {
                    Type::Array(_, len) => (self.value(array), int(len)),
                    _ => {
                        let list = self.bound("list", array);
                        (Value::At(Memory::Heap, list_start(&list)), list_len(&list))
                    }
                };
                self.element(&whole, index, len, width, site)
            }
            ExprKind::Convert(Conversion::ListToArray, list) => {
                let Type::Array(_, len) = expr.ty else { unreachable!("the conversion gives an array") };
                let list = self.bound("list", list);
                self.emit(call(Operation::SameLength, [list_len(&list), int(len), site]));
                Value::At(Memory::Heap, list_start(&list))
            }
            _ if is_scalar(&expr.ty) => Value::Words(vec![self.bound(name, expr)]),
            _ => {
                let target = self.storage(name, &expr.ty, Self::local);
                self.write(expr, &target);
                target
            }
        }
    }

    pub fn bound(&mut self, name: &str, expr: &Expr) -> Node {
        let word = self.word(expr);
        self.bind(name, word)
    }

    /// A reference, which is left where it is if that is plain to read.
    fn address(&mut self, name: &str, reference: &Expr) -> Node {
        let word = self.word(reference);
        if word.is_pure() && word.size() <= 4 { word } else { self.bind(name, word) }
    }

    pub fn element(&mut self, whole: &Value, index: &Expr, len: Node, width: usize, site: Node) -> Value {
        let position = call(Operation::Position, [self.word(index), len, site]);
        whole.further(self.bind("position", position).times(int(width)))
    }

    /// Evaluates into storage that the expression does not read.
    pub fn write(&mut self, expr: &Expr, target: &Value) {
        let site = self.site(expr);
        match &expr.kind {
            _ if is_scalar(&expr.ty) => {
                let word = self.word(expr);
                self.emit(target.set_word(0, word));
            }
            ExprKind::Unit => {}
            ExprKind::Record(parts) | ExprKind::Array(parts) => self.write_all(parts, target),
            ExprKind::WithFields(record, fields) => {
                self.write(record, target);
                for (field, value) in fields {
                    self.write(value, &target.part(self.ir.offset(&record.ty, *field), self.ir.width(&value.ty)));
                }
            }
            ExprKind::WithElements(array, changes) => {
                let Type::Array(_, len) = array.ty else { unreachable!("a list is one word") };
                self.write(array, target);
                self.change_elements(target, int(len), inner(&array.ty), changes, site);
            }
            ExprKind::If(..) | ExprKind::Match(..) | ExprKind::Choose(_) | ExprKind::Block(..) => {
                let control =
                    self.control(expr, &mut |translator, arm| translator.statements(|t| t.write(arm, target)));
                self.emit(control);
            }
            ExprKind::Call(function, instance, arguments) => {
                let (invocation, result) = self.invoke(*function, instance, arguments);
                match result {
                    Some(result) => {
                        self.emit(invocation);
                        self.copy(target, &result, &expr.ty);
                    }
                    None => self.emit(target.set_word(0, invocation)),
                }
            }
            ExprKind::Fold(_, domain, _) if self.ir.aggregate(domain).is_some() => {
                let word = self.aggregate(domain, &expr.ty);
                self.emit(target.set_word(0, word));
            }
            ExprKind::Fold(fold, domain, body) => self.best(*fold, domain, body, target, site),
            _ => {
                let source = self.value(expr);
                self.copy(target, &source, &expr.ty);
            }
        }
    }

    pub fn write_all(&mut self, parts: &[Expr], target: &Value) {
        let mut offset = 0;
        for part in parts {
            let width = self.ir.width(&part.ty);
            self.write(part, &target.part(offset, width));
            offset += width;
        }
    }

    pub fn change_elements(&mut self, whole: &Value, len: Node, element: &Type, changes: &[(Expr, Expr)], site: Node) {
        for (index, value) in changes {
            let target = self.element(whole, index, len.clone(), self.ir.width(element), site.clone());
            let value = self.value(value);
            self.copy(&target, &value, element);
        }
    }

    /// Whether two values are equal. Reals are compared as numbers.
    pub fn equality(&mut self, left: &Value, right: &Value, ty: &Type) -> Node {
        if self.ir.width(ty) <= FEW_WORDS {
            return program::all(self.words(left, ty).into_iter().zip(self.words(right, ty)).map(|(a, b)| a.equals(b)));
        }
        let equal = self.variable("equal", int(1));
        let compare = |translator: &mut Self, offset: Node, part: &Type| {
            let parts = translator.equality(&left.further(offset.clone()), &right.further(offset), part);
            set(&equal, equal.clone().masked(parts))
        };
        match ty {
            Type::Record(id) => {
                for (field, (_, part)) in self.ir.program.records[*id].fields.iter().enumerate() {
                    let step = compare(self, int(self.ir.offset(ty, field)), part);
                    self.emit(step);
                }
            }
            Type::Array(element, len) => {
                let width = int(self.ir.width(element));
                self.count_up(int(*len), |translator, position| compare(translator, position.times(width), element));
            }
            _ => unreachable!("only records and arrays are wide"),
        }
        equal
    }
}

pub fn is_scalar(ty: &Type) -> bool {
    !matches!(ty, Type::Unit | Type::Record(_) | Type::Array(..))
}
