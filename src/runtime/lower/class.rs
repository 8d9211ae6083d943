//! Lets the replicas of a declaration share procedures, so that a program does not grow with their number.
//!
//! A procedure is written for a class of members at once. A number in which they differ becomes a column of a table with
//! a row for each. A decision on which they differ sends the dissenters to a class of their own.

use super::{Lowering, Pass};
use crate::runtime::net::{FEW_REPLICAS, Mode};
use crate::runtime::program::{Binary, Memory, Node, Operation, ProcedureId, Type};
use crate::runtime::program::{call, int, load, nothing, sequence, switch};
use crate::runtime::word::{Word, from_real};
use std::collections::BTreeMap;

/// Replicas that are too unlike each other, and whatever would make the program too large, are left to the kernel.
const MAX_CLASSES_PER_DECLARATION: usize = 12;
const MAX_CLASSES: usize = 4000;
const MAX_MEMBERS: usize = 1_000_000;

/// In a net of more transitions than this, all replicas share their procedures.
const FEW_TRANSITIONS: usize = 256;

/// What a procedure does for a transition, or for a meter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Start,
    Rate,
    Reward,
    Update,
    Fire,
}

impl Role {
    /// The operation that does it for any member, and the start of a procedure's name.
    fn general(self) -> (Operation, &'static str) {
        match self {
            Role::Start => (Operation::Start, "start"),
            Role::Rate => (Operation::UpdateRate, "rate"),
            Role::Reward => (Operation::ReadRateReward, "measure"),
            Role::Update => (Operation::UpdateEnabling, "update"),
            Role::Fire => (Operation::Fire, "fire"),
        }
    }
}

#[derive(Default)]
pub struct Members {
    /// The first decides.
    ids: Vec<u32>,
    dissenters: Vec<u32>,
    columns: Vec<Vec<Word>>,
    /// The procedure is for one member alone, and has no row.
    is_private: bool,
}

impl Members {
    /// For a procedure that belongs to no transition.
    pub fn nobody() -> Self {
        Members { ids: vec![0], is_private: true, ..Members::default() }
    }
}

/// The parameter of a shared procedure.
const ROW: Node = Node::Local(Type::Int, 0);

#[derive(Default)]
pub struct Classes {
    /// The procedure of each class, and whether it is private.
    procedures: Vec<(ProcedureId, bool)>,
    /// For each member, the address of its row. That starts with its class plus one, or is zero for the kernel.
    rows: Vec<Word>,
    /// Some member is left to the kernel.
    has_general: bool,
    /// The address of a copy of `rows`.
    table: Option<Word>,
}

impl Lowering<'_> {
    pub fn lower_role(&mut self, role: Role) {
        let (is_meter, net) = (role == Role::Reward, self.net);
        let count = if is_meter { net.tables.meters.len() } else { net.tables.rules.len() };
        let mut declarations: BTreeMap<(u32, u32), Vec<u32>> = BTreeMap::new();
        for id in (0..count as u32).filter(|&id| self.has_role(role, id)) {
            let declaration = if is_meter { (0, net.tables.meters[id as usize].routine) } else { net.declaration(id) };
            declarations.entry(declaration).or_default().push(id);
        }
        self.program.data.resize(self.program.data.len().max(1), 0);
        self.classes[role as usize].rows = vec![0; count];
        // Only a main loop of the program's own takes work off the lists.
        let is_reached = self.options.has(Pass::Selection) || !matches!(role, Role::Start | Role::Rate);
        let is_on = is_reached
            && self.options.has(match role {
                Role::Fire => Pass::Firings,
                Role::Reward => Pass::Rewards,
                _ => Pass::Enabling,
            });
        for mut ids in declarations.into_values() {
            let is_few = ids.len() <= FEW_REPLICAS as usize && (count <= FEW_TRANSITIONS || ids.len() == 1);
            let is_private = is_few && self.options.has(Pass::Replicas);
            let mut budget = if is_private { ids.len() } else { MAX_CLASSES_PER_DECLARATION };
            while is_on
                && count <= MAX_MEMBERS
                && budget > 0
                && !ids.is_empty()
                && self.classes[role as usize].procedures.len() < MAX_CLASSES
            {
                let dissenters = if is_private { ids.split_off(1) } else { Vec::new() };
                self.members = Members { ids, dissenters, columns: Vec::new(), is_private };
                self.lower_class(role);
                (ids, budget) = (std::mem::take(&mut self.members.dissenters), budget - 1);
                ids.sort_unstable();
            }
            self.leave_to_kernel(role, &ids);
        }
        self.members = Members::nobody();
    }

    pub fn has_role(&self, role: Role, id: u32) -> bool {
        let rule = || self.rule(id);
        match role {
            Role::Reward => true,
            Role::Start => matches!(rule().mode, Mode::Single | Mode::Several) && !rule().starts_at_once,
            Role::Rate => {
                matches!(rule().mode, Mode::Pooled | Mode::Flow) && rule().follows_state() || rule().has_speed
            }
            Role::Update => rule().mode != Mode::Dead,
            Role::Fire => !matches!(rule().mode, Mode::Dead | Mode::Flow),
        }
    }

    fn leave_to_kernel(&mut self, role: Role, ids: &[u32]) {
        self.classes[role as usize].has_general |= !ids.is_empty();
        for &id in ids {
            match role {
                Role::Reward => {
                    let slopes = self.tables.fluid.slopes.get(&id).into_iter().flatten();
                    self.called.extend(slopes.chain([&self.tables.meters[id as usize].routine]))
                }
                _ => self.may_call_routines_of(id),
            }
        }
    }

    fn lower_class(&mut self, role: Role) {
        let (first, is_private) = (self.members.ids[0], self.members.is_private);
        let owner = match role {
            Role::Reward => self.routines.procedures[self.tables.meters[first as usize].routine as usize]
                .name
                .replace("_measured", ""),
            _ if is_private => self.net.transition_name(first as usize),
            _ => self.net.declared_name(self.net.transitions[first as usize]),
        };
        let mut is_lowered = false;
        let id = self.add(&format!("{}_{owner}", role.general().1), |lowering| {
            if !is_private {
                lowering.procedure.parameters = 1;
                lowering.procedure.add_local("row", Type::Int);
            }
            let body = match role {
                Role::Start => lowering.start(),
                Role::Rate => lowering.rate(),
                Role::Reward => lowering.rate_reward(),
                Role::Update => lowering.update(),
                Role::Fire => lowering.fire(),
            };
            is_lowered = body.is_some();
            body.unwrap_or_default()
        });
        let ids = std::mem::take(&mut self.members.ids);
        if !is_lowered {
            return self.leave_to_kernel(role, &ids);
        }
        let used = self.keep_used_columns(id);
        let (classes, data) = (&mut self.classes[role as usize], &mut self.program.data);
        classes.procedures.push((id, is_private));
        for (position, &member) in ids.iter().enumerate() {
            classes.rows[member as usize] = data.len() as Word;
            data.push(classes.procedures.len() as Word);
            data.extend(used.iter().map(|&column| self.members.columns[column][position]));
        }
    }

    /// Renumbers the columns that a procedure reads, and tells which they were.
    fn keep_used_columns(&mut self, id: ProcedureId) -> Vec<usize> {
        let mut used = Vec::new();
        if !self.members.is_private {
            self.program.procedures[id as usize].body.each_mut(&mut |node| {
                if let Some(column) = column_of(node) {
                    let position = used.iter().position(|&known| known == column).unwrap_or(used.len());
                    used.extend((position == used.len()).then_some(column));
                    *node = load(node.ty(), Memory::Data, ROW.at(position + 1));
                }
            });
        }
        used
    }

    /// What the first member gives. Those that give something else leave the class.
    pub fn decide<T: PartialEq>(&mut self, feature: impl Fn(u32) -> T) -> T {
        let ids = self.members.ids.clone();
        self.decide_by_position(|position| feature(ids[position]))
    }

    pub fn decide_by_position<T: PartialEq>(&mut self, feature: impl Fn(usize) -> T) -> T {
        let (decision, Members { ids, dissenters, columns, .. }) = (feature(0), &mut self.members);
        let agrees: Vec<bool> = (0..ids.len()).map(|position| position == 0 || feature(position) == decision).collect();
        if agrees.contains(&false) {
            dissenters.extend(ids.iter().zip(&agrees).filter(|(_, agrees)| !**agrees).map(|(id, _)| id));
            fn retain<T>(values: &mut Vec<T>, agrees: &[bool]) {
                let mut agrees = agrees.iter();
                values.retain(|_| agrees.next() == Some(&true));
            }
            retain(ids, &agrees);
            columns.iter_mut().for_each(|column| retain(column, &agrees));
        }
        decision
    }

    pub fn members(&self) -> &[u32] {
        &self.members.ids
    }

    /// A number that belongs to the structure of the net, such as an address.
    pub fn number<T: TryInto<Word>>(&mut self, of: impl Fn(u32) -> T) -> Node {
        let words = self.members.ids.iter().map(|&id| of(id).try_into().unwrap_or(Word::MAX)).collect();
        self.column(Type::Int, words, false)
    }

    /// A number that a parameter may change.
    pub fn setting(&mut self, of: impl Fn(u32) -> Word) -> Node {
        self.column(Type::Int, self.members.ids.iter().map(|&id| of(id)).collect(), true)
    }

    pub fn real_setting(&mut self, of: impl Fn(u32) -> f64) -> Node {
        self.column(Type::Real, self.members.ids.iter().map(|&id| from_real(of(id))).collect(), true)
    }

    /// A number of tokens. One more or less is so common that it is taken for structure.
    pub fn amount(&mut self, of: impl Fn(u32) -> Word) -> Node {
        self.decide(|id| Some(of(id)).filter(|amount| amount.abs() <= 1)).map_or_else(|| self.setting(of), int)
    }

    /// The node for a word of each member.
    pub fn column(&mut self, ty: Type, words: Vec<Word>, is_setting: bool) -> Node {
        let Members { is_private, columns, .. } = &mut self.members;
        if *is_private && is_setting && self.options.is_settable {
            return Node::Setting(ty, words[0]);
        }
        if *is_private || !self.options.is_settable && words.iter().all(|&word| word == words[0]) {
            return Node::Known(ty, words[0]);
        }
        // Columns that happen to be equal may differ for other parameters.
        let known = columns.iter().position(|column| !self.options.is_settable && *column == words);
        columns.extend(known.is_none().then_some(words));
        load(ty, Memory::Data, ROW.at(known.unwrap_or(columns.len() - 1) + 1))
    }

    /// The value of a node for each member, if it has one throughout a run.
    pub fn values(&self, node: &Node) -> Option<Vec<Word>> {
        match node {
            Node::Known(_, word) | Node::Setting(_, word) => Some(vec![*word; self.members.ids.len()]),
            _ if self.members.is_private => None,
            Node::Unary(op, operand) => Some(self.values(operand)?.into_iter().map(|word| op.apply(word)).collect()),
            Node::Binary(op, sides) => {
                let pairs = self.values(&sides[0])?.into_iter().zip(self.values(&sides[1])?);
                Some(pairs.map(|(a, b)| op.apply(sides[1].ty(), a, b)).collect())
            }
            _ => column_of(node).map(|column| self.members.columns[column].clone()),
        }
    }

    /// The position of a member's class among those of a role; nothing if it is left to the kernel.
    pub fn class_of(&self, role: Role, id: u32) -> Option<usize> {
        (self.program.data[self.classes[role as usize].rows[id as usize] as usize] as usize).checked_sub(1)
    }

    pub fn procedure_of(&self, role: Role, id: u32) -> Option<ProcedureId> {
        self.class_of(role, id).map(|class| self.classes[role as usize].procedures[class].0)
    }

    /// Runs the procedure of a transition or meter that depends on the member.
    pub fn invoke(&mut self, role: Role, other: impl Fn(u32) -> u32) -> Node {
        let classes: Vec<_> = self.members.ids.iter().map(|&id| self.class_of(role, other(id))).collect();
        let Some(class) = self.decide_by_position(|position| classes[position]) else {
            let id = self.number(other);
            return self.general(role, id);
        };
        let (procedure, is_private) = self.classes[role as usize].procedures[class];
        let rows = self.members.ids.iter().map(|&id| self.classes[role as usize].rows[other(id) as usize]).collect();
        Node::Invoke(
            Type::Unit,
            procedure,
            if is_private { Vec::new() } else { vec![self.column(Type::Int, rows, true)] },
        )
    }

    pub fn general(&self, role: Role, id: Node) -> Node {
        let drain = self.drain.filter(|_| role == Role::Fire).map(|drain| Node::Invoke(Type::Unit, drain, Vec::new()));
        sequence([call(role.general().0, [id])].into_iter().chain(drain))
    }

    pub fn is_general(&self, role: Role) -> bool {
        self.classes[role as usize].procedures.is_empty()
    }

    /// Whether each member has a procedure of its own or none, so that a switch can go by the member itself.
    pub fn is_unshared(&self, role: Role) -> bool {
        let classes = &self.classes[role as usize];
        self.options.has(Pass::Replicas)
            && classes.rows.len() <= MAX_CLASSES
            && classes.procedures.iter().all(|class| class.1)
    }

    /// For a role that is unshared.
    pub fn invoke_known(&self, role: Role, id: u32) -> Node {
        match self.procedure_of(role, id) {
            Some(procedure) => Node::Invoke(Type::Unit, procedure, Vec::new()),
            None if self.has_role(role, id) => self.general(role, int(id)),
            None => nothing(),
        }
    }

    /// Runs the procedure of a transition or meter that is known only at run time.
    pub fn dispatch(&mut self, role: Role, id: &Node) -> Node {
        let classes = &self.classes[role as usize];
        if classes.procedures.is_empty() {
            return self.general(role, id.clone());
        }
        if self.is_unshared(role) {
            return switch(id.clone(), (0..classes.rows.len() as u32).map(|id| self.invoke_known(role, id)).collect());
        }
        let table = classes.table.unwrap_or_else(|| self.add_table(self.classes[role as usize].rows.clone()));
        self.classes[role as usize].table = Some(table);
        let mut steps = Vec::new();
        let row = self.look_up(Type::Int, table, id.clone());
        let (row, classes) = (self.bind("row", row, &mut steps), &self.classes[role as usize]);
        let invoke = |&(procedure, is_private): &(ProcedureId, bool)| {
            Node::Invoke(Type::Unit, procedure, if is_private { Vec::new() } else { vec![row.clone()] })
        };
        let general = if classes.has_general { self.general(role, id.clone()) } else { nothing() };
        let arms = [general].into_iter().chain(classes.procedures.iter().map(invoke)).collect();
        steps.push(switch(load(Type::Int, Memory::Data, row), arms));
        sequence(steps)
    }

    /// Returns its address.
    pub fn add_table(&mut self, words: impl IntoIterator<Item = Word>) -> Word {
        let address = self.program.data.len() as Word;
        self.program.data.extend(words);
        address
    }

    pub fn look_up(&self, ty: Type, table: Word, position: Node) -> Node {
        let moves = self.options.is_settable && !self.options.has(Pass::Replicas);
        load(ty, Memory::Data, position.plus(if moves { Node::Setting(Type::Int, table) } else { int(table) }))
    }
}

fn column_of(node: &Node) -> Option<usize> {
    match node {
        Node::Load(_, Memory::Data, address) => match &**address {
            Node::Binary(Binary::Add, sides) if sides[0] == ROW => sides[1].known().map(|offset| offset as usize - 1),
            _ => None,
        },
        _ => None,
    }
}
