//! The step program as text, for `sdes check --emit steps`.

use super::{Binary, Memory, Node, Procedure, Program, Type, Unary};
use crate::runtime::word::to_real;
use std::fmt;

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (position, procedure) in self.procedures.iter().enumerate() {
            let printer = Printer { program: self, procedure };
            let parameters: Vec<_> = (0..procedure.parameters).map(|local| printer.local(local as u32)).collect();
            let gap = if position > 0 { "\n" } else { "" };
            writeln!(
                f,
                "{gap}procedure {}({}) {}",
                procedure.name,
                parameters.join(", "),
                printer.block(&procedure.body)
            )?;
        }
        Ok(())
    }
}

impl Binary {
    /// Nothing for those that are written as functions.
    pub fn symbol(self) -> Option<&'static str> {
        Some(match self {
            Binary::Add => "+",
            Binary::Subtract => "-",
            Binary::Multiply => "*",
            Binary::Divide => "/",
            Binary::And => "&",
            Binary::Or => "|",
            Binary::ShiftLeft => "<<",
            Binary::ShiftRight => ">>",
            Binary::Less => "<",
            Binary::LessOrEqual => "<=",
            Binary::Greater => ">",
            Binary::GreaterOrEqual => ">=",
            Binary::Equal => "==",
            Binary::NotEqual => "!=",
            Binary::Min | Binary::Max => return None,
        })
    }
}

struct Printer<'p> {
    program: &'p Program,
    procedure: &'p Procedure,
}

fn indented(lines: impl Iterator<Item = String>) -> String {
    format!("{{\n{}}}", lines.map(|line| format!("    {}\n", line.replace('\n', "\n    "))).collect::<String>())
}

fn lower_case(name: impl fmt::Debug) -> String {
    format!("{name:?}").to_lowercase()
}

impl Printer<'_> {
    fn local(&self, id: u32) -> String {
        format!("{}.{id}", self.procedure.locals[id as usize].0)
    }

    fn block(&self, node: &Node) -> String {
        match node {
            Node::Sequence(steps) if steps.is_empty() => "{}".to_string(),
            Node::Sequence(steps) => indented(steps.iter().map(|step| self.node(step))),
            _ if node.ty() == Type::Unit => indented([self.node(node)].into_iter()),
            _ => format!("{{ {} }}", self.node(node)),
        }
    }

    fn list(&self, nodes: &[Node]) -> String {
        nodes.iter().map(|node| self.node(node)).collect::<Vec<_>>().join(", ")
    }

    fn word(&self, memory: Memory, address: &Node) -> String {
        let label = address.known().and_then(|address| self.program.labels.get(&(memory, address)));
        format!("{}[{}]", lower_case(memory), label.cloned().unwrap_or_else(|| self.node(address)))
    }

    fn operand(&self, node: &Node) -> String {
        if matches!(node, Node::Binary(..) | Node::If(_)) { format!("({})", self.node(node)) } else { self.node(node) }
    }

    fn node(&self, node: &Node) -> String {
        match node {
            Node::Known(Type::Real, word) | Node::Setting(Type::Real, word) => format!("{:?}", to_real(*word)),
            Node::Known(_, word) | Node::Setting(_, word) => word.to_string(),
            Node::Local(_, id) => self.local(*id),
            Node::Now => "now".to_string(),
            Node::Load(_, memory, address) => self.word(*memory, address),
            Node::Unary(Unary::Not, operand) => format!("!{}", self.operand(operand)),
            Node::Unary(Unary::Negate, operand) => format!("-{}", self.operand(operand)),
            Node::Unary(op, operand) => format!("{}({})", lower_case(op), self.node(operand)),
            Node::Binary(op, sides) => match op.symbol() {
                Some(symbol) => format!("{} {symbol} {}", self.operand(&sides[0]), self.operand(&sides[1])),
                None => format!("{}({})", lower_case(op), self.list(&sides[..])),
            },
            Node::If(parts) if parts[2].is_nothing() => {
                format!("if {} {}", self.node(&parts[0]), self.block(&parts[1]))
            }
            Node::If(parts) => {
                format!("if {} {} else {}", self.node(&parts[0]), self.block(&parts[1]), self.block(&parts[2]))
            }
            Node::Switch(subject, arms) => {
                let arms = arms.iter().enumerate().map(|(position, arm)| format!("{position} => {}", self.node(arm)));
                format!("switch {} {}", self.node(subject), indented(arms))
            }
            Node::While(parts) => format!("while {} {}", self.node(&parts[0]), self.block(&parts[1])),
            Node::Sequence(_) => self.block(node),
            Node::Set(id, value) => format!("{} = {}", self.local(*id), self.node(value)),
            Node::Store(memory, parts) => format!("{} = {}", self.word(*memory, &parts[0]), self.node(&parts[1])),
            Node::Call(operation, arguments) => format!("{}({})", operation.name(), self.list(arguments)),
            Node::Invoke(_, id, arguments) => {
                format!("{}({})", self.program.procedures[*id as usize].name, self.list(arguments))
            }
        }
    }
}
