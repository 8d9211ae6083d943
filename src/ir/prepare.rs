//! Rewrites an expression into the forms that the engines know.

use super::lower::{Lowering, Setting};
use super::uses::free_locals;
use super::walk::{conjunction, each_child_mut, int, node, test};
use super::{
    BinaryOp, Builtin, Conversion, Domain, Expr, ExprKind, Fold, Function, FunctionId, LocalId, Range, Source, Type,
    inner,
};

impl Lowering<'_> {
    pub fn prepared(&mut self, setting: &Setting, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        self.prepare(setting, &mut expr);
        expr
    }

    pub fn prepare(&mut self, setting: &Setting, expr: &mut Expr) {
        each_child_mut(expr, &mut |child| self.prepare(setting, child));
        match &expr.kind {
            ExprKind::Local(local) => {
                if let Some(call) = setting.lets.get(local) {
                    expr.kind = call.kind.clone();
                }
            }
            ExprKind::Convert(Conversion::IntToReal, int) if matches!(int.kind, ExprKind::Int(i64::MAX)) => {
                expr.kind = ExprKind::Real(f64::INFINITY);
            }
            ExprKind::Call(function, ..) => self.prepare_function(*function),
            ExprKind::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), left, right) if self.holds_list(&left.ty) => {
                let equal = self.deep_equality((**left).clone(), (**right).clone());
                expr.kind = if *op == BinaryOp::Equal { equal.kind } else { ExprKind::Not(Box::new(equal)) };
            }
            ExprKind::Fold(..) if self.options.aggregates => self.track(setting, expr),
            _ => {}
        }
    }

    fn prepare_function(&mut self, id: FunctionId) {
        if self.prepared_functions.get_mut(id).is_none_or(|prepared| std::mem::replace(prepared, true)) {
            return;
        }
        let Function { name, page, mut body, .. } = self.program.functions[id].clone();
        self.prepare(&Setting::new(page, &name), &mut body);
        self.add_sites(&body);
        self.program.functions[id].body = body;
    }

    /// Makes a `let` clause a function, so that it is evaluated only where it is used and a guard can protect it.
    pub fn define_let(&mut self, setting: &mut Setting, local: LocalId, body: Expr) {
        let (parameters, span, ty): (Vec<LocalId>, _, _) =
            (free_locals(&body).into_iter().collect(), body.span, body.ty.clone());
        let arguments = parameters.iter().map(|&parameter| self.local(parameter, span)).collect();
        self.add_sites(&body);
        let name = format!("{}_{}", setting.owner, self.program.locals[local].name);
        self.program.functions.push(Function { name, page: setting.page, parameters, body });
        let this = node(ExprKind::This, Type::Instance(setting.page), span);
        setting
            .lets
            .insert(local, node(ExprKind::Call(self.program.functions.len() - 1, Box::new(this), arguments), ty, span));
    }

    fn holds_list(&self, ty: &Type) -> bool {
        match ty {
            Type::List(_) => true,
            Type::Array(element, _) => self.holds_list(element),
            Type::Record(record) => self.program.records[*record].fields.iter().any(|(_, ty)| self.holds_list(ty)),
            _ => false,
        }
    }

    /// The engines compare words, and the word of a list only says where it is.
    fn deep_equality(&mut self, left: Expr, right: Expr) -> Expr {
        let (ty, span) = (left.ty.clone(), left.span);
        if !self.holds_list(&ty) {
            return test(BinaryOp::Equal, left, right);
        }
        let locals = ["left", "right"].map(|name| self.add_local(name, ty.clone()));
        let sides = locals.map(|local| self.local(local, span));
        let conditions = if let Type::Record(record) = ty {
            let fields = self.program.records[record].fields.clone().into_iter().enumerate();
            let compare = |(field, (_, ty)): (usize, (String, Type))| {
                let [left, right] =
                    sides.clone().map(|side| node(ExprKind::Field(Box::new(side), field), ty.clone(), span));
                self.deep_equality(left, right)
            };
            fields.map(compare).collect()
        } else {
            let [len, other_len] =
                sides.clone().map(|side| node(ExprKind::Builtin(Builtin::Len, vec![side]), Type::Int, span));
            let position = self.add_local("position", Type::Int);
            let element = |side| {
                node(ExprKind::Index(Box::new(side), Box::new(self.local(position, span))), inner(&ty).clone(), span)
            };
            let [left, right] = sides.map(element);
            let range = Source::Range(Range { low: int(0, span), high: len.clone(), inclusive: false });
            let domain = Domain { generators: vec![(position, range)], filter: None };
            let all = ExprKind::Fold(Fold::All, Box::new(domain), Box::new(self.deep_equality(left, right)));
            vec![test(BinaryOp::Equal, len, other_len), node(all, Type::Bool, span)]
        };
        let result = conjunction(conditions).unwrap_or(node(ExprKind::Bool(true), Type::Bool, span));
        node(ExprKind::Block(vec![(locals[0], left), (locals[1], right)], Box::new(result)), Type::Bool, span)
    }
}
