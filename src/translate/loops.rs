//! Loops over domains: folds, and the expressions that make lists.

use super::scalar::count;
use super::storage::{Value, list_len, list_start, machine_type};
use super::{FRAME, Translator};
use crate::ir::{BinaryOp, Domain, Expr, Fold, LocalId, Source, Type, depends_on_order};
use crate::runtime::program::{self, Memory, Node, Operation, Procedure, Unary};
use crate::runtime::program::{call, int, load, nothing, repeat, sequence, set, unary, when};
use crate::runtime::state::VALUE;

/// How a domain is gone through.
pub struct Walk {
    /// The tokens of a place without order come in ascending order.
    pub in_order: bool,
    /// The loops end once this does not hold.
    pub goes_on: Node,
    pub site: Node,
}

impl Walk {
    pub fn whole(in_order: bool, site: Node) -> Self {
        Walk { in_order, goes_on: int(1), site }
    }
}

type Body<'b, T> = &'b mut dyn FnMut(&mut T) -> Node;

impl Translator<'_> {
    /// Emits `body` for each tuple.
    pub fn each(&mut self, domain: &Domain, walk: &Walk, body: Body<Self>) {
        self.nest(&domain.generators, walk, &mut |translator| match &domain.filter {
            Some(filter) => when(translator.word(filter), translator.block(&mut *body)),
            None => body(translator),
        });
    }

    fn nest(&mut self, generators: &[(LocalId, Source)], walk: &Walk, body: Body<Self>) {
        let [(local, source), inner @ ..] = generators else {
            let innermost = body(self);
            return self.emit(innermost);
        };
        let (declared, site) = (&self.ir.program.locals[*local], walk.site.clone());
        let (name, width) = (&declared.name, self.ir.width(&declared.ty));
        let counter = |translator: &mut Self, first: Node, len: Node| {
            let (position, len) = (translator.variable(name, first), translator.bind("len", len));
            let end = translator.bind("end", position.clone().plus(len));
            (position.clone(), position.clone().differs(end), position.at(1))
        };
        let ((cursor, more, next), value): (_, &dyn Fn(&Node) -> Value) = match source {
            Source::Range(range) => {
                let (low, high) = (self.bound("low", &range.low), self.word(&range.high));
                let len = call(Operation::RangeLength, [low.clone(), high, int(range.inclusive), site]);
                (counter(self, low, len), &|cursor| Value::Words(vec![cursor.clone()]))
            }
            Source::Variants(id) => {
                let len = int(self.ir.program.enums[*id].variants.len());
                self.emit(call(Operation::Charge, [len.clone(), site]));
                (counter(self, int(0), len), &|cursor| Value::Words(vec![cursor.clone()]))
            }
            Source::Tokens(place) if !walk.in_order && declared.ty != Type::Unit => {
                let place = self.bound("place", place);
                let bag = unary(Unary::High, place.clone());
                self.emit(call(Operation::Charge, [count(place), site]));
                let token = self.variable(name, call(Operation::FirstToken, [bag.clone()]));
                let steps = (token.clone(), token.clone().differs(int(0)), call(Operation::NextToken, [bag, token]));
                (steps, &|token| Value::At(Memory::Records, token.clone().at(VALUE)))
            }
            Source::Tokens(list) | Source::Elements(list) => {
                let list = self.bound("list", list);
                let list = if matches!(source, Source::Tokens(_)) {
                    self.bind("list", call(Operation::SortedTokens, [list, site]))
                } else {
                    self.emit(call(Operation::Charge, [list_len(&list), site]));
                    list
                };
                let steps = counter(self, int(0), list_len(&list));
                (steps, &move |position| {
                    Value::At(Memory::Heap, list_start(&list).plus(position.clone().times(int(width))))
                })
            }
        };
        self.body.locals.insert(*local, value(&cursor));
        let inside = self.statements(|translator| translator.nest(inner, walk, body));
        self.emit(repeat(program::all([more, walk.goes_on.clone()]), sequence([inside, set(&cursor, next)])));
    }

    pub fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, ty: &Type, site: Node) -> Node {
        if self.ir.aggregate(domain).is_some() {
            return self.aggregate(domain, ty);
        }
        let result = self.variable("result", Node::Known(machine_type(ty), (fold == Fold::All).into()));
        match fold {
            Fold::Any | Fold::All => {
                let goes_on = if fold == Fold::All { result.clone() } else { result.clone().not() };
                self.each(domain, &Walk { in_order: false, goes_on, site }, &mut |t| set(&result, t.word(body)));
            }
            Fold::Sum => {
                let walk = Walk::whole(depends_on_order(fold, body), site.clone());
                self.each(domain, &walk, &mut |t| {
                    set(&result, BinaryOp::Add.node(result.clone(), t.word(body), site.clone()))
                });
            }
            _ => self.best(fold, domain, body, &Value::Words(vec![result.clone()]), site),
        }
        result
    }

    /// Reads a fold that is kept up to date term by term.
    pub fn aggregate(&mut self, domain: &Domain, ty: &Type) -> Node {
        let Some((slot, term)) = self.ir.aggregate(domain) else { unreachable!("the fold is an aggregate") };
        let ty = machine_type(self.scalars(ty)[0]);
        if !self.aggregates.contains_key(&term) {
            let routine = &self.ir.routines[term as usize];
            let crate::ir::Body::Value(value) = &routine.body else { unreachable!("a term is a value") };
            let procedure = self.procedure(format!("{}_aggregate", routine.owner), |translator| {
                let id =
                    translator.bind("aggregate", load(program::Type::Int, Memory::Wiring, FRAME.at(slot as usize)));
                let indices = translator.local("indices", program::Type::Int);
                let stale = sequence([
                    set(&indices, call(Operation::StaleTerm, [id.clone()])),
                    indices.clone().at_least(int(0)),
                ]);
                let value = unary(Unary::Bits, Node::Invoke(machine_type(&value.ty), term, vec![FRAME, indices]));
                translator.emit(call(Operation::OpenAggregate, [id.clone()]));
                translator.emit(repeat(stale, call(Operation::SetTerm, [id.clone(), value])));
                call(if ty == program::Type::Real { Operation::RealAggregate } else { Operation::Aggregate }, [id])
            });
            let id = self.add(Procedure { aggregate: Some((slot, term)), ..procedure });
            self.aggregates.insert(term, id);
        }
        Node::Invoke(ty, self.aggregates[&term], vec![FRAME])
    }

    /// A minimum or maximum, or the first value at which it is reached.
    pub fn best(&mut self, fold: Fold, domain: &Domain, body: &Expr, target: &Value, site: Node) {
        let (found, best) =
            (self.variable("found", int(0)), self.variable("best", Node::Known(machine_type(&body.ty), 0)));
        self.each(domain, &Walk::whole(depends_on_order(fold, body), site.clone()), &mut |translator| {
            let (term, local) = (translator.bound("term", body), domain.generators[0].0);
            let beats = if matches!(fold, Fold::Min | Fold::ArgMin) { Node::below } else { Node::above };
            let keep = translator.statements(|translator| match fold {
                Fold::Min | Fold::Max => translator.emit(target.set_word(0, term.clone())),
                _ => translator.copy(
                    target,
                    &translator.body.locals[&local].clone(),
                    &translator.ir.program.locals[local].ty,
                ),
            });
            let improves = found.clone().not().with_bits(beats(term.clone(), best.clone()));
            when(improves, sequence([set(&found, int(1)), set(&best, term), keep]))
        });
        self.emit(call(Operation::NotEmpty, [found, site]));
    }

    /// The list of a value each time that `each` emits the body that it is given.
    fn list(&mut self, value: &Expr, site: Node, each: impl FnOnce(&mut Self, Body<Self>)) -> Node {
        let (begun, len) = (self.variable("begun", call(Operation::BeginList, [])), self.variable("len", int(0)));
        each(self, &mut |translator| {
            let element = translator.value(value);
            translator.each_word(&element, &value.ty, |_, word| {
                call(Operation::Append, [unary(Unary::Bits, word), site.clone()])
            });
            set(&len, len.clone().at(1))
        });
        self.bind("list", call(Operation::EndList, [begun, len, site]))
    }

    pub fn collect(&mut self, domain: &Domain, value: &Expr, site: Node) -> Node {
        self.list(value, site.clone(), |translator, body| translator.each(domain, &Walk::whole(true, site), body))
    }

    pub fn repeated(&mut self, value: &Expr, count: &Expr, site: Node) -> Node {
        let count = call(Operation::Count, [self.word(count), site.clone()]);
        let count = self.bind("count", count);
        self.list(value, site.clone(), |translator, body| {
            let times = translator.times(count, site, body);
            translator.emit(times);
        })
    }

    pub fn times(&mut self, count: Node, site: Node, body: Body<Self>) -> Node {
        self.block(|translator| {
            translator.emit(call(Operation::Charge, [count.clone(), site]));
            translator.count_up(count, |translator, _| body(translator));
            nothing()
        })
    }
}
