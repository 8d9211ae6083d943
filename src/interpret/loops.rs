//! Loops over domains: folds, and the expressions that make lists.

use super::Translator;
use super::node::{Node, sequence};
use super::storage::{Location, Space};
use crate::ir::{Domain, Expr, Fold, LocalId, Source, Type, depends_on_order, inner};
use crate::runtime::arithmetic;
use crate::runtime::blueprint::SiteId;
use crate::runtime::state::Heap;
use crate::runtime::word::{Place, Run, Word, from_real, to_real};

/// What the body of a loop gives.
pub const GO_ON: Word = 0;
const STOP: Word = 1;

impl Translator<'_> {
    /// Runs `body` for each tuple until it gives [`STOP`], and gives what it gave last.
    pub fn each(
        &mut self,
        domain: &Domain,
        in_order: bool,
        site: SiteId,
        body: impl FnOnce(&mut Self) -> Node,
    ) -> Node {
        let heads: Vec<_> =
            domain.generators.iter().map(|(local, source)| self.generator(*local, source, in_order, site)).collect();
        let innermost = match &domain.filter {
            Some(filter) => self.word(filter).branch(body(self), Node::Word(GO_ON)),
            None => body(self),
        };
        heads.into_iter().rev().fold(innermost, |body, head| head(body))
    }

    /// Gives a function that wraps a body in the loop.
    fn generator(
        &mut self,
        local: LocalId,
        source: &Source,
        in_order: bool,
        site: SiteId,
    ) -> Box<dyn FnOnce(Node) -> Node> {
        let list = match source {
            Source::Range(range) => {
                let ends = (self.word(&range.low), self.word(&range.high));
                return counting(ends, range.inclusive, self.declare(local), site);
            }
            Source::Variants(id) => {
                let ends = (Node::Word(0), Node::Word(self.ir.program.enums[*id].variants.len() as Word));
                return counting(ends, false, self.declare(local), site);
            }
            Source::Elements(list) => self.word(list).and_then(move |context, list| {
                context.heap.charge(Run::from_word(list).len as i64, site)?;
                Ok(list)
            }),
            Source::Tokens(place) => self
                .word(place)
                .and_then(move |context, place| Ok(context.tokens(Place::from_word(place), in_order, site)?.word())),
        };
        let (register, width) = (self.declare(local), self.ir.width(&self.ir.program.locals[local].ty));
        Box::new(move |body| {
            Node::new(move |context, scope| {
                let list = Run::from_word(list.eval(context, scope)?);
                for position in 0..list.len as usize {
                    for offset in 0..width {
                        context.registers[register + offset] =
                            context.heap.words[list.start as usize + position * width + offset];
                    }
                    if body.eval(context, scope)? == STOP {
                        return Ok(STOP);
                    }
                }
                Ok(GO_ON)
            })
        })
    }

    pub fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, site: SiteId) -> Node {
        if let Some((slot, term)) = self.ir.aggregate(domain) {
            let outer = std::mem::take(&mut self.locals);
            let term = self.routine(&self.ir.routines[term as usize]);
            self.locals = outer;
            return Node::Slot(slot as usize).and_then(move |context, id| context.aggregate(&term, id));
        }
        let result = self.allocate(1);
        match fold {
            Fold::Any => self.each(domain, false, site, |translator| translator.word(body)),
            Fold::All => self
                .each(domain, false, site, |translator| translator.word(body).map(|holds| Ok(holds ^ 1)))
                .map(|failed| Ok(failed ^ 1)),
            Fold::Sum => {
                let is_int = body.ty == Type::Int;
                let terms = self.each(domain, depends_on_order(fold, body), site, |translator| {
                    translator.word(body).and_then(move |context, term| {
                        let sum = &mut context.registers[result];
                        *sum = match is_int {
                            true => arithmetic::add(*sum, term, site)?,
                            false => from_real(arithmetic::number(to_real(*sum) + to_real(term), site)?),
                        };
                        Ok(GO_ON)
                    })
                });
                sequence(vec![Node::Word(0).store(result), terms, Node::Register(result)])
            }
            _ => sequence(vec![self.best(fold, domain, body, result, site), Node::Register(result)]),
        }
    }

    /// A minimum or maximum, or the first value at which it is reached.
    pub fn best(&mut self, fold: Fold, domain: &Domain, body: &Expr, target: usize, site: SiteId) -> Node {
        let (found, is_real, wants_least) =
            (self.allocate(2), body.ty == Type::Real, matches!(fold, Fold::Min | Fold::ArgMin));
        let best = found + 1;
        let terms = self.each(domain, depends_on_order(fold, body), site, |translator| {
            let improves = translator.word(body).and_then(move |context, term| {
                let (low, high) =
                    if wants_least { (term, context.registers[best]) } else { (context.registers[best], term) };
                let improves =
                    context.registers[found] == 0 || if is_real { to_real(low) < to_real(high) } else { low < high };
                if improves {
                    context.registers[found..=best].copy_from_slice(&[1, term]);
                }
                Ok(improves as Word)
            });
            let local = domain.generators[0].0;
            let keep = match fold {
                Fold::Min | Fold::Max => Location::new(Space::Registers, best).copy_to(target, 1),
                _ => {
                    translator.home(local).copy_to(target, translator.ir.width(&translator.ir.program.locals[local].ty))
                }
            };
            improves.branch(sequence(vec![keep, Node::Word(GO_ON)]), Node::Word(GO_ON))
        });
        let check = Node::Register(found).map(move |found| arithmetic::best((found != 0).then_some(0), site));
        sequence(vec![Node::Word(0).store(found), terms, check])
    }

    /// The list of the elements that `each` makes by running the node that it is given.
    fn list(&mut self, site: SiteId, each: impl FnOnce(&mut Self, usize) -> Node) -> Node {
        let len = self.allocate(1);
        let elements = each(self, len);
        Node::new(move |context, scope| {
            let begun = context.heap.begin_list();
            context.registers[len] = 0;
            elements.eval(context, scope)?;
            Ok(context.heap.end_list(begun, context.registers[len] as usize, site)?.word())
        })
    }

    fn append(&mut self, value: &Expr, len: usize, site: SiteId) -> Node {
        let ((register, write), width) = (self.temporary(value), self.ir.width(&value.ty));
        write.and_then(move |context, _| {
            context.heap.next_element(width, site)?.copy_from_slice(&context.registers[register..][..width]);
            context.registers[len] += 1;
            Ok(GO_ON)
        })
    }

    pub fn collect(&mut self, domain: &Domain, value: &Expr, site: SiteId) -> Node {
        self.list(site, |translator, len| {
            translator.each(domain, true, site, |translator| translator.append(value, len, site))
        })
    }

    pub fn repeat(&mut self, value: &Expr, count: &Expr, site: SiteId) -> Node {
        self.list(site, |translator, len| {
            let count = translator.word(count).map(move |count| arithmetic::count(count, site));
            translator.times(count, site)(translator.append(value, len, site))
        })
    }

    pub fn times(&mut self, count: Node, site: SiteId) -> Box<dyn FnOnce(Node) -> Node> {
        counting((Node::Word(0), count), false, self.allocate(1), site)
    }

    pub fn changed_list(&mut self, list: &Expr, changes: &[(Expr, Expr)], site: SiteId) -> Node {
        let (copy, width) = (self.allocate(1), self.ir.width(inner(&list.ty)));
        let copied = self
            .word(list)
            .and_then(move |context, list| Ok(context.heap.copy_list(Run::from_word(list), width, site)?.word()));
        let mut steps = vec![copied.store(copy)];
        for (index, value) in changes {
            let (register, _, write) = self.temporaries([index, value].into_iter());
            steps.push(write.and_then(move |context, _| {
                let address =
                    Heap::element(Run::from_word(context.registers[copy]), context.registers[register], width, site)?;
                context.heap.words[address..][..width].copy_from_slice(&context.registers[register + 1..][..width]);
                Ok(0)
            }));
        }
        steps.push(Node::Register(copy));
        sequence(steps)
    }
}

fn counting(
    (low, high): (Node, Node),
    inclusive: bool,
    register: usize,
    site: SiteId,
) -> Box<dyn FnOnce(Node) -> Node> {
    Box::new(move |body| {
        Node::new(move |context, scope| {
            let (low, high) = (low.eval(context, scope)?, high.eval(context, scope)?);
            for value in context.heap.range(low, high, inclusive, site)? {
                context.registers[register] = value;
                if body.eval(context, scope)? == STOP {
                    return Ok(STOP);
                }
            }
            Ok(GO_ON)
        })
    })
}
