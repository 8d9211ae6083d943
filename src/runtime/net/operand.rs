//! Evaluates the constants of a blueprint.

use super::elaborate::Builder;
use crate::runtime::arithmetic;
use crate::runtime::blueprint::{Operand, Root, Step};
use crate::runtime::code::Scope;
use crate::runtime::dist::Dist;
use crate::runtime::fault::Fault;
use crate::runtime::word::{Run, Word, from_real, to_real};

impl Builder<'_> {
    pub fn word(&mut self, operand: &Operand, scope: Scope) -> Result<Word, Fault> {
        match operand {
            Operand::Word(word) => Ok(*word),
            Operand::List { len, words } => Ok(self.heap().list_of(words, *len as usize, 0)?.word()),
            Operand::Path(path) => {
                let root = self.root(&path.root, scope)?;
                path.steps.iter().try_fold(root, |from, step| self.step(from, step, scope))
            }
            Operand::ToReal(int) => Ok(from_real(self.word(int, scope)? as f64)),
            Operand::Fixed(value) => {
                let dist = Dist::fixed(self.real(value, scope)?);
                self.heap().add_dist(Ok(dist), 0)
            }
            Operand::Dist(family, parameters, site) => {
                let parameters: Vec<f64> = parameters.iter().map(|p| self.real(p, scope)).collect::<Result<_, _>>()?;
                self.heap().add_dist(Dist::new(*family, &parameters), *site)
            }
            Operand::Call(routine) => self.code.call(*routine, &mut self.net.initial, scope),
        }
    }

    pub fn real(&mut self, operand: &Operand, scope: Scope) -> Result<f64, Fault> {
        self.word(operand, scope).map(to_real)
    }

    pub fn words(&mut self, operand: &Operand, scope: Scope, width: usize) -> Result<Vec<Word>, Fault> {
        let word = self.word(operand, scope)?;
        Ok(match width {
            0 => Vec::new(),
            1 => vec![word],
            _ => self.heap().words[Run::from_word(word).start as usize..][..width].to_vec(),
        })
    }

    pub fn root(&mut self, root: &Root, scope: Scope) -> Result<Word, Fault> {
        match root {
            Root::This => Ok(scope.frame as Word),
            Root::Prime => Ok(0),
            Root::Index(offset) => Ok(self.heap().words[(scope.indices + offset) as usize]),
            Root::Call(routine) => self.code.call(*routine, &mut self.net.initial, scope),
        }
    }

    /// A step that does not fan out.
    pub fn step(&mut self, from: Word, step: &Step, scope: Scope) -> Result<Word, Fault> {
        match step {
            Step::Slot(slot) => Ok(self.heap().words[from as usize + *slot as usize]),
            Step::Member(key, site) => {
                let key: Vec<Word> = key.iter().map(|part| self.word(part, scope)).collect::<Result<_, _>>()?;
                self.heap().member(from, &key, *site)
            }
            Step::Field(offset) => Ok(from + *offset as Word),
            Step::Element { index, len, width, site } => {
                let position = arithmetic::position(self.word(index, scope)?, *len as Word, *site)?;
                Ok(from + position * *width as Word)
            }
            Step::EveryMember | Step::EveryElement => unreachable!("only a footprint fans out"),
        }
    }
}
