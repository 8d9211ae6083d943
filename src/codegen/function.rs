//! One procedure as a Rust function.

use super::Module;
use super::names::{Names, declared};
use crate::runtime::program::{Binary, Level, LocalId, Memory, Node, Procedure, Type, Unary};
use crate::runtime::word::{Word, to_real};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

/// A function of up to this many nodes is always inlined.
const SMALL: usize = 100;
/// The same in a large program.
const TINY: usize = 32;

pub fn write(module: &Module, id: usize) -> TokenStream {
    let procedure = &module.program.procedures[id];
    let mut function = Function::new(module, procedure, vec![Use::default(); procedure.locals.len()]);
    // The first pass finds the block in which each local is to be declared.
    function.statements(&procedure.body, false);
    let mut function = Function { is_final: true, ..Function::new(module, procedure, function.uses) };
    let (steps, result) = function.statements(&procedure.body, false);

    let (ty, result) = (rust_type(procedure.body.ty()), result.map(|result| result.word()));
    let (returns, result) = match (module.fallible[id], result) {
        (true, result) => (quote!(-> Checked<#ty>), result.map_or(quote!(Ok(())), |result| quote!(Ok(#result)))),
        (false, Some(result)) => (quote!(-> #ty), result),
        (false, None) => (quote!(), quote!()),
    };
    let (body, name) = (quote!(#(#steps)* #result), &module.functions[id]);
    let (state, kind) = (
        declared(&format_ident!("s"), &body),
        if module.uses_simulator[id] { quote!(Simulator) } else { quote!(Context) },
    );
    let tables = module.uses_tables[id].then(|| quote!(, tables: &Tables));
    let parameters = (0..procedure.parameters).map(|local| {
        let (name, ty) = (declared(&function.name(local as LocalId), &body), rust_type(procedure.locals[local].1));
        quote!(, #name: #ty)
    });
    let inline = match (procedure.body.size(), module.is_large) {
        (..=SMALL, false) | (..=TINY, true) => quote!(#[inline(always)]),
        (_, true) => quote!(#[inline(never)]),
        _ => quote!(),
    };
    quote!(#inline fn #name(#state: &mut #kind #tables #(#parameters)*) #returns { #body })
}

pub fn address_type(memory: Memory) -> Ident {
    let name = match memory {
        Memory::Cells => "Cell",
        Memory::Records => "Record",
        Memory::Heap | Memory::Wiring => "Heap",
        Memory::Scratch => "Scratch",
        Memory::Control => "Control",
        Memory::Status => "Status",
        Memory::Phases => "Phase",
        Memory::Binding | Memory::Data => unreachable!("these are reached through methods"),
    };
    format_ident!("{name}")
}

fn rust_type(ty: Type) -> TokenStream {
    match ty {
        Type::Unit => quote!(()),
        Type::Int => quote!(Word),
        Type::Real => quote!(f64),
    }
}

/// Where a local is mentioned.
#[derive(Clone, Default)]
struct Use {
    /// The blocks around all its mentions, outermost first, each with the statement that has the first mention.
    home: Option<Vec<(usize, usize)>>,
    /// If its first mention is a statement that sets it, the number of blocks around that.
    set_at_depth: Option<usize>,
    sets: usize,
}

enum Expression {
    Word(TokenStream),
    Bool(TokenStream),
}

impl Expression {
    fn word(self) -> TokenStream {
        match self {
            Expression::Word(word) => word,
            Expression::Bool(test) => quote!(Word::from(#test)),
        }
    }

    fn test(self) -> TokenStream {
        match self {
            Expression::Word(word) => quote!((#word != 0)),
            Expression::Bool(test) => test,
        }
    }
}

struct Function<'f> {
    module: &'f Module<'f>,
    procedure: &'f Procedure,
    names: Names,
    locals: Vec<Option<Ident>>,
    uses: Vec<Use>,
    is_final: bool,
    path: Vec<(usize, usize)>,
    blocks: usize,
}

/// Rust statements, and the value that follows them.
type Statements = (Vec<TokenStream>, Option<Expression>);

impl<'f> Function<'f> {
    fn new(module: &'f Module<'f>, procedure: &'f Procedure, uses: Vec<Use>) -> Self {
        let (names, locals) = (Names::variables(&module.functions, &procedure.body), vec![None; uses.len()]);
        Function { module, procedure, names, locals, uses, is_final: false, path: Vec::new(), blocks: 0 }
    }

    fn name(&mut self, local: LocalId) -> Ident {
        self.locals[local as usize]
            .get_or_insert_with(|| self.names.snake(&self.procedure.locals[local as usize].0))
            .clone()
    }

    fn mention(&mut self, local: LocalId, sets: bool) -> Ident {
        let used = &mut self.uses[local as usize];
        if !self.is_final && local as usize >= self.procedure.parameters {
            used.set_at_depth = if used.home.is_none() { sets.then_some(self.path.len()) } else { used.set_at_depth };
            let home = used.home.get_or_insert_with(|| self.path.clone());
            home.truncate(home.iter().zip(&self.path).take_while(|(a, b)| a.0 == b.0).count());
            used.sets += sets as usize;
        }
        self.name(local)
    }

    /// Whether the statement at hand is the one before which, or by which, a local is declared.
    fn is_home(&self, local: usize) -> bool {
        self.is_final && self.uses[local].home.as_ref() == Some(&self.path)
    }

    fn statements(&mut self, node: &Node, is_statement: bool) -> Statements {
        self.block_of(std::slice::from_ref(node), |function, node, is_last, steps| {
            function.statement(node, is_last && !is_statement, steps)
        })
    }

    /// Opens a block, and has `each` write the steps of these nodes into it.
    fn block_of(
        &mut self,
        nodes: &[Node],
        mut each: impl FnMut(&mut Self, &Node, bool, &mut Vec<TokenStream>) -> Option<Expression>,
    ) -> Statements {
        let flat: Vec<&Node> = nodes.iter().flat_map(steps_of).collect();
        let (mut steps, mut result) = (Vec::new(), None);
        self.blocks += 1;
        let block = self.blocks;
        let is_here = |used: &Use| used.home.as_ref().and_then(|home| home.last()).is_some_and(|home| home.0 == block);
        let depth = Some(self.path.len() + 1);
        let blank: Vec<usize> =
            (0..self.uses.len()).filter(|&id| is_here(&self.uses[id]) && self.uses[id].set_at_depth != depth).collect();
        for (position, node) in flat.iter().enumerate() {
            self.path.push((block, position));
            for &local in &blank {
                if self.is_home(local) {
                    let (name, ty) = (self.name(local as LocalId), self.procedure.locals[local].1);
                    steps.push(if ty == Type::Real {
                        quote!(let mut #name = 0.0;)
                    } else {
                        quote!(let mut #name: Word = 0;)
                    });
                }
            }
            result = each(self, node, position + 1 == flat.len(), &mut steps);
            self.path.pop();
        }
        (steps, result)
    }

    fn block(&mut self, node: &Node, is_statement: bool) -> TokenStream {
        let (steps, result) = self.statements(node, is_statement);
        let result = result.map(Expression::word);
        quote!({ #(#steps)* #result })
    }

    /// Adds a node to the steps, or gives it back if its value is wanted.
    fn statement(&mut self, node: &Node, is_wanted: bool, steps: &mut Vec<TokenStream>) -> Option<Expression> {
        let step = match node {
            _ if is_wanted && node.ty() != Type::Unit => return Some(self.with_steps(node, steps)),
            Node::Sequence(_) => return None,
            Node::Set(local, value) => {
                let (is_plain, value) =
                    (matches!(**value, Node::Load(..) | Node::Call(..)), self.with_steps(value, steps).word());
                let (name, used) = (self.mention(*local, true), &self.uses[*local as usize]);
                let (mutable, ty) = ((used.sets > 1).then(|| quote!(mut)), self.procedure.locals[*local as usize].1);
                let ty = (!is_plain && ty == Type::Int).then(|| quote!(: Word));
                let declares = self.is_home(*local as usize) && used.set_at_depth == Some(self.path.len());
                if declares { quote!(let #mutable #name #ty = #value;) } else { quote!(#name = #value;) }
            }
            Node::Store(memory, parts) => self.store(*memory, parts, steps),
            Node::If(_) | Node::Switch(..) => self.choice(node, true),
            Node::While(parts) => self.repetition(parts),
            _ => {
                let call = self.with_steps(node, steps).word();
                if node.ty() == Type::Unit { quote!(#call;) } else { quote!(let _ = #call;) }
            }
        };
        steps.push(step);
        None
    }

    fn repetition(&mut self, parts: &[Node; 2]) -> TokenStream {
        let [before @ .., test] = &steps_of(&parts[0])[..] else { unreachable!("a condition has a value") };
        if before.is_empty() {
            let (test, body) = (self.expression(test).test(), self.block(&parts[1], true));
            return quote!(while #test #body);
        }
        let (steps, _) = self.block_of(parts, |function, node, _, steps| {
            if !std::ptr::eq(node, *test) {
                return function.statement(node, false, steps);
            }
            let test = function.expression(node).test();
            steps.push(quote!(if !#test { break; }));
            None
        });
        quote!(loop { #(#steps)* })
    }

    fn choice(&mut self, node: &Node, is_statement: bool) -> TokenStream {
        match node {
            Node::If(parts) => {
                let (test, then) = (self.expression(&parts[0]).test(), self.block(&parts[1], is_statement));
                match &parts[2] {
                    otherwise if otherwise.is_nothing() => quote!(if #test #then),
                    otherwise @ Node::If(_) if !sets_a_local(otherwise) => {
                        let otherwise = self.choice(otherwise, is_statement);
                        quote!(if #test #then else #otherwise)
                    }
                    otherwise => {
                        let otherwise = self.block(otherwise, is_statement);
                        quote!(if #test #then else #otherwise)
                    }
                }
            }
            Node::Switch(subject, arms) => {
                let subject = self.expression(subject).word();
                let last = arms.len() - 1;
                let arms = arms.iter().enumerate().map(|(position, arm)| {
                    let (position, arm) = (
                        Some(Literal::usize_unsuffixed(position)).filter(|_| position < last),
                        self.block(arm, is_statement),
                    );
                    position.map_or(quote!(_ => #arm), |position| quote!(#position => #arm))
                });
                let arms: Vec<_> = arms.collect();
                quote!(match #subject { #(#arms)* })
            }
            _ => unreachable!("only these choose"),
        }
    }

    fn store(&mut self, memory: Memory, [address, value]: &[Node; 2], steps: &mut Vec<TokenStream>) -> TokenStream {
        if memory == Memory::Binding {
            let [slot, token] = &self.operands([address, value], uses_state, steps)[..] else { unreachable!() };
            return quote!(s.set_bound_token(#slot, #token););
        }
        let word = self.address(memory, address, uses_state, steps);
        match value {
            _ if value.ty() == Type::Real => {
                let value = self.operands([value], changes_state, steps).remove(0);
                quote!(s[#word] = from_real(#value);)
            }
            Node::Binary(op, sides)
                if matches!(&sides[0], Node::Load(_, from, same) if *from == memory && **same == *address)
                    && !uses_state(&sides[1])
                    && let Some(symbol) = op.symbol().filter(|_| !op.is_comparison()) =>
            {
                match (op, sides[1].known()) {
                    (Binary::Add, Some(by @ -999..0)) => {
                        let by = number(-by);
                        quote!(s[#word] -= #by;)
                    }
                    _ => {
                        let (assign, by) = (operator(&format!("{symbol}=")), self.expression(&sides[1]).word());
                        quote!(s[#word] #assign #by;)
                    }
                }
            }
            _ => {
                let value = self.with_steps(value, steps).word();
                quote!(s[#word] = #value;)
            }
        }
    }

    fn address(
        &mut self,
        memory: Memory,
        address: &Node,
        conflicts: fn(&Node) -> bool,
        steps: &mut Vec<TokenStream>,
    ) -> TokenStream {
        if let Some(name) = address.known().and_then(|address| self.module.constant(memory, address)) {
            return quote!(#name);
        }
        let (kind, address) = (address_type(memory), self.operands([address], conflicts, steps).remove(0));
        quote!(#kind(#address))
    }

    /// If one of them could not be evaluated while the state is borrowed, they are evaluated among the steps.
    fn operands<'n>(
        &mut self,
        nodes: impl IntoIterator<Item = &'n Node> + Clone,
        conflicts: fn(&Node) -> bool,
        steps: &mut Vec<TokenStream>,
    ) -> Vec<TokenStream> {
        let waits = nodes.clone().into_iter().any(conflicts);
        let operand = |node: &Node| {
            let word = self.expression(node).word();
            if !waits || !uses_state(node) && node.is_pure() {
                return word;
            }
            let name = self.names.snake("operand");
            steps.push(quote!(let #name = #word;));
            quote!(#name)
        };
        nodes.into_iter().map(operand).collect()
    }

    fn expression(&mut self, node: &Node) -> Expression {
        let mut steps = Vec::new();
        let result = self.with_steps(node, &mut steps);
        after(steps, result)
    }

    /// An expression that is evaluated right after the steps that it adds.
    fn with_steps(&mut self, node: &Node, steps: &mut Vec<TokenStream>) -> Expression {
        Expression::Word(match node {
            Node::Known(Type::Real, word) => real(to_real(*word)),
            Node::Known(_, word) => number(*word),
            Node::Setting(ty, position) => typed(*ty, number(*position), |position| quote!(tables.setting(#position))),
            Node::Local(_, local) => {
                let name = self.mention(*local, false);
                quote!(#name)
            }
            Node::Now => quote!(s.now),
            Node::Load(ty, Memory::Data, address) => {
                typed(*ty, self.expression(address).word(), |address| quote!(tables.word(#address)))
            }
            Node::Load(_, Memory::Binding, slot) => {
                typed(Type::Int, self.expression(slot).word(), |slot| quote!(s.bound_token(#slot)))
            }
            Node::Load(ty, memory, address) => {
                typed(*ty, self.address(*memory, address, changes_state, steps), |word| quote!(s[#word]))
            }
            Node::Unary(Unary::Not, operand) => {
                return Expression::Bool(match self.expression(operand) {
                    Expression::Word(word) => quote!((#word == 0)),
                    Expression::Bool(test) => quote!((!#test)),
                });
            }
            Node::Unary(op, operand) => {
                let operand = self.expression(operand).word();
                match op {
                    Unary::Negate => quote!((-#operand)),
                    Unary::ToReal => quote!(real(#operand)),
                    Unary::Low => quote!(low(#operand)),
                    Unary::High => quote!(high(#operand)),
                    Unary::TrailingZeros => quote!(lowest_bit(#operand)),
                    Unary::Bits | Unary::Not => quote!(from_real(#operand)),
                }
            }
            Node::Binary(op, sides) => return self.binary(*op, sides),
            Node::If(parts) if parts[2].known() == Some(0) && parts[1].is_test() && parts[1].ty() == Type::Int => {
                let (first, second) = (self.expression(&parts[0]).test(), self.expression(&parts[1]).test());
                return Expression::Bool(quote!((#first && #second)));
            }
            Node::If(_) | Node::Switch(..) => {
                let choice = self.choice(node, false);
                quote!((#choice))
            }
            Node::Call(operation, arguments) => {
                let is_pure = operation.level() == Level::Pure;
                let arguments = self.operands(arguments, if is_pure { |_| false } else { uses_state }, steps);
                let (name, check) = (format_ident!("{}", operation.name()), operation.can_fail().then(|| quote!(?)));
                if is_pure { quote!(#name(#(#arguments),*) #check) } else { quote!(s.#name(#(#arguments),*) #check) }
            }
            Node::Invoke(_, id, arguments) => {
                let (module, id, arguments) = (self.module, *id as usize, self.operands(arguments, uses_state, steps));
                let (name, tables, check) = (
                    &module.functions[id],
                    module.uses_tables[id].then(|| quote!(, tables)),
                    module.fallible[id].then(|| quote!(?)),
                );
                quote!(#name(s #tables #(, #arguments)*) #check)
            }
            Node::Sequence(_) | Node::While(_) | Node::Set(..) | Node::Store(..) => {
                let (steps, result) = self.statements(node, false);
                return after(steps, result.unwrap_or(Expression::Word(quote!(()))));
            }
        })
    }

    fn binary(&mut self, op: Binary, sides: &[Node; 2]) -> Expression {
        let (a, b) = (self.expression(&sides[0]), self.expression(&sides[1]));
        let Some(symbol) = op.symbol().map(operator) else {
            let (name, a, b) = (if op == Binary::Min { quote!(min) } else { quote!(max) }, a.word(), b.word());
            return Expression::Word(quote!(#name(#a, #b)));
        };
        match (op, a, b) {
            (Binary::And | Binary::Or, Expression::Bool(a), Expression::Bool(b)) => {
                Expression::Bool(quote!((#a #symbol #b)))
            }
            (_, a, b) => {
                let (a, b) = (a.word(), b.word());
                (if op.is_comparison() { Expression::Bool } else { Expression::Word })(quote!((#a #symbol #b)))
            }
        }
    }
}

fn after(steps: Vec<TokenStream>, result: Expression) -> Expression {
    match result {
        _ if steps.is_empty() => result,
        Expression::Word(word) => Expression::Word(quote!(({ #(#steps)* #word }))),
        Expression::Bool(test) => Expression::Bool(quote!(({ #(#steps)* #test }))),
    }
}

fn steps_of(node: &Node) -> Vec<&Node> {
    match node {
        Node::Sequence(steps) if !steps.is_empty() => steps.iter().flat_map(steps_of).collect(),
        _ => vec![node],
    }
}

fn sets_a_local(node: &Node) -> bool {
    node.children().next().is_some_and(|test| test.any(&|node| matches!(node, Node::Set(..))))
}

fn changes_state(node: &Node) -> bool {
    node.any(&|node| match node {
        Node::Call(operation, _) => operation.level() != Level::Pure,
        _ => matches!(node, Node::Store(..) | Node::Invoke(..)),
    })
}

fn uses_state(node: &Node) -> bool {
    changes_state(node)
        || node.any(&|node| {
            matches!(node, Node::Now) || matches!(node, Node::Load(_, memory, _) if *memory != Memory::Data)
        })
}

fn typed(ty: Type, argument: TokenStream, word: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
    let word = word(argument);
    if ty == Type::Real { quote!(to_real(#word)) } else { word }
}

fn operator(symbol: &str) -> TokenStream {
    symbol.parse().expect("an operator is a token")
}

fn number(value: Word) -> TokenStream {
    let literal =
        if i32::try_from(value).is_ok() { Literal::i64_unsuffixed(value) } else { Literal::i64_suffixed(value) };
    match value {
        Word::MAX => quote!(Word::MAX),
        Word::MIN => quote!(Word::MIN),
        _ => quote!((#literal)),
    }
}

fn real(value: f64) -> TokenStream {
    match value {
        f64::INFINITY => quote!(f64::INFINITY),
        f64::NEG_INFINITY => quote!(f64::NEG_INFINITY),
        _ if value.is_nan() => quote!(f64::NAN),
        _ => {
            let literal = operator(&format!("{value:?}"));
            quote!((#literal))
        }
    }
}
