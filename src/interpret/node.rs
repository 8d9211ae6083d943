//! A piece of interpreted code.

use crate::runtime::code::{Code, Routine, Scope};
use crate::runtime::fault::Fault;
use crate::runtime::state::Context;
use crate::runtime::word::{Word, to_real};

pub type Outcome = Result<Word, Fault>;
type Closure = Box<dyn Fn(&mut Context, Scope) -> Outcome + Send + Sync>;

/// Gives a word, which means nothing if the node is run for its effect. The commonest leaves need no call.
pub enum Node {
    Word(Word),
    Register(usize),
    /// A word of this instance's frame.
    Slot(usize),
    /// The cell that a word of this instance's frame refers to.
    Cell(usize),
    Closure(Closure),
}

impl Node {
    pub fn new(closure: impl Fn(&mut Context, Scope) -> Outcome + Send + Sync + 'static) -> Self {
        Node::Closure(Box::new(closure))
    }

    #[inline(always)]
    pub fn eval(&self, context: &mut Context, scope: Scope) -> Outcome {
        match self {
            Node::Closure(closure) => closure(context, scope),
            Node::Word(word) => Ok(*word),
            Node::Register(register) => Ok(context.registers[*register]),
            Node::Slot(slot) => Ok(context.heap.words[scope.frame as usize + slot]),
            Node::Cell(slot) => {
                Ok(context.marking.cells[context.heap.words[scope.frame as usize + slot] as u32 as usize])
            }
        }
    }

    #[inline(always)]
    pub fn real(&self, context: &mut Context, scope: Scope) -> Result<f64, Fault> {
        self.eval(context, scope).map(to_real)
    }

    pub fn map(self, operation: impl Fn(Word) -> Outcome + Send + Sync + 'static) -> Node {
        Node::new(move |context, scope| operation(self.eval(context, scope)?))
    }

    pub fn and_then(self, operation: impl Fn(&mut Context, Word) -> Outcome + Send + Sync + 'static) -> Node {
        Node::new(move |context, scope| {
            let word = self.eval(context, scope)?;
            operation(context, word)
        })
    }

    pub fn zip(self, other: Node, operation: impl Fn(Word, Word) -> Outcome + Send + Sync + 'static) -> Node {
        Node::new(move |context, scope| operation(self.eval(context, scope)?, other.eval(context, scope)?))
    }

    pub fn zip_with(
        self,
        other: Node,
        operation: impl Fn(&mut Context, Word, Word) -> Outcome + Send + Sync + 'static,
    ) -> Node {
        Node::new(move |context, scope| {
            let (first, second) = (self.eval(context, scope)?, other.eval(context, scope)?);
            operation(context, first, second)
        })
    }

    pub fn store(self, register: usize) -> Node {
        self.and_then(move |context, word| {
            context.registers[register] = word;
            Ok(word)
        })
    }

    pub fn branch(self, then: Node, otherwise: Node) -> Node {
        Node::new(move |context, scope| {
            if self.eval(context, scope)? != 0 { &then } else { &otherwise }.eval(context, scope)
        })
    }

    /// Evaluates the arm whose position this node gives.
    pub fn select(self, arms: Vec<Node>) -> Node {
        Node::new(move |context, scope| arms[self.eval(context, scope)? as usize].eval(context, scope))
    }
}

/// Gives what the last step gives.
pub fn sequence(mut steps: Vec<Node>) -> Node {
    let last = steps.pop().unwrap_or(Node::Word(0));
    if steps.is_empty() {
        return last;
    }
    Node::new(move |context, scope| {
        for step in &steps {
            step.eval(context, scope)?;
        }
        last.eval(context, scope)
    })
}

/// An aggregate calls one routine only, its term, so that node can stand for the whole model.
impl Code for Node {
    fn call(&self, _: Routine, context: &mut Context, scope: Scope) -> Outcome {
        self.eval(context, scope)
    }
}
