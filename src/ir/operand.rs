//! Lowers constants to data where their form is a common one, and to routines otherwise.

use super::lower::{Lowering, Setting};
use super::uses::free_locals;
use super::{Builtin, Conversion, Expr, ExprKind, Input, Type, offset, page_of, width};
use crate::runtime::blueprint::{Amount, Operand, Path, Root, Step};
use crate::runtime::word::{Word, from_real, to_real};

impl Lowering<'_> {
    pub fn constant(&mut self, setting: &Setting, role: &'static str, expr: &Expr) -> Operand {
        let prepared = self.prepared(setting, expr);
        self.operand(setting, role, &prepared)
    }

    /// Whether a prepared expression has one value for each instance and index.
    pub fn is_constant(&self, setting: &Setting, expr: &Expr) -> bool {
        self.uses(expr).is_constant()
            && free_locals(expr).into_iter().all(|local| matches!(setting.input(local), Some(Input::Index(_))))
    }

    pub fn amount(&mut self, setting: &Setting, role: &'static str, expr: &Expr) -> Amount {
        if self.is_constant(setting, expr) {
            Amount::Constant(self.operand(setting, role, expr))
        } else {
            Amount::Varying(self.value(setting, role, expr.clone()))
        }
    }

    /// For a prepared constant.
    pub fn operand(&mut self, setting: &Setting, role: &'static str, expr: &Expr) -> Operand {
        let mut words = Vec::new();
        if literal(expr, &mut words) {
            return if let [word] = words[..] { Operand::Word(word) } else { Operand::List { len: 1, words } };
        }
        let mut operand = |part: &Expr| self.operand(setting, role, part);
        match &expr.kind {
            ExprKind::Convert(Conversion::IntToReal, int) => return Operand::ToReal(Box::new(operand(int))),
            ExprKind::Convert(Conversion::RealToDist, real) => return Operand::Fixed(Box::new(operand(real))),
            ExprKind::Builtin(Builtin::Dist(family), parameters) => {
                return Operand::Dist(*family, parameters.iter().map(operand).collect(), self.site(expr.span));
            }
            ExprKind::Convert(Conversion::ArrayToList, array) => {
                if let (Type::Array(_, len), true) = (&array.ty, literal(array, &mut words)) {
                    return Operand::List { len: *len as u32, words };
                }
            }
            _ => {}
        }
        match self.path(setting, expr).filter(|_| width(&self.program, &expr.ty) == 1) {
            Some(path) => Operand::Path(path),
            None => Operand::Call(self.value(setting, role, expr.clone())),
        }
    }

    fn path(&mut self, setting: &Setting, expr: &Expr) -> Option<Path> {
        let rooted = |root| Some(Path { root, steps: Vec::new() });
        match &expr.kind {
            ExprKind::This => rooted(Root::This),
            ExprKind::Prime => rooted(Root::Prime),
            ExprKind::Local(local) => match setting.input(*local)? {
                Input::Index(offset) => rooted(Root::Index(offset)),
                _ => None,
            },
            ExprKind::Item(instance, item) => {
                Some(then(self.path(setting, instance)?, Step::Slot(self.slots[page_of(instance)][*item])))
            }
            ExprKind::Member(family, indices) => {
                let path = self.path(setting, family)?;
                Some(then(path, self.member_step(setting, indices, expr)?))
            }
            ExprKind::Address(part) => self.part_path(setting, part),
            _ => None,
        }
    }

    fn part_path(&mut self, setting: &Setting, part: &Expr) -> Option<Path> {
        match &part.kind {
            ExprKind::Read(variable) => self.path(setting, variable),
            ExprKind::Field(record, field) => {
                Some(then(self.part_path(setting, record)?, self.field_step(record, *field)))
            }
            ExprKind::Index(array, index) => {
                let path = self.part_path(setting, array)?;
                Some(then(path, self.element_step(setting, array, index, part)?))
            }
            _ => None,
        }
    }

    pub fn member_step(&mut self, setting: &Setting, indices: &[Expr], member: &Expr) -> Option<Step> {
        if indices.iter().any(|index| width(&self.program, &index.ty) != 1) {
            return None;
        }
        Some(Step::Member(
            indices.iter().map(|index| self.operand(setting, "index", index)).collect(),
            self.site(member.span),
        ))
    }

    pub fn field_step(&self, record: &Expr, field: usize) -> Step {
        Step::Field(offset(&self.program, &record.ty, field) as u32)
    }

    pub fn element_step(&mut self, setting: &Setting, array: &Expr, index: &Expr, element: &Expr) -> Option<Step> {
        let Type::Array(_, len) = array.ty else { return None };
        let (width, site) = (width(&self.program, &element.ty) as u32, self.site(element.span));
        Some(Step::Element { index: self.operand(setting, "index", index), len: len as u32, width, site })
    }
}

pub fn then(mut path: Path, step: Step) -> Path {
    path.steps.push(step);
    path
}

/// Appends the words of an expression made of literals alone. If it is not one, `words` is left as it was.
pub fn literal(expr: &Expr, words: &mut Vec<Word>) -> bool {
    let start = words.len();
    match &expr.kind {
        ExprKind::Unit => {}
        ExprKind::Bool(value) => words.push(*value as Word),
        ExprKind::Int(value) => words.push(*value),
        ExprKind::Real(value) => words.push(from_real(*value)),
        ExprKind::Str(position) | ExprKind::Variant(position) => words.push(*position as Word),
        ExprKind::Record(parts) | ExprKind::Array(parts) if parts.iter().all(|part| literal(part, words)) => {}
        ExprKind::Convert(Conversion::IntToReal, int) if literal(int, words) => {
            words[start] = from_real(words[start] as f64)
        }
        ExprKind::Negate(number) if literal(number, words) && words[start] != Word::MIN => {
            words[start] = if expr.ty == Type::Int { -words[start] } else { from_real(-to_real(words[start])) };
        }
        _ => {
            words.truncate(start);
            return false;
        }
    }
    true
}
