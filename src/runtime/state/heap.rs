//! Constants, and the lists and distributions that a routine makes along the way.

use crate::runtime::arithmetic;
use crate::runtime::blueprint::{Blueprint, SiteId};
use crate::runtime::dist::Dist;
use crate::runtime::fault::Fault;
use crate::runtime::word::{Run, Word, from_real, to_real};
use std::sync::Arc;

/// 256 MB.
const MAX_WORDS: usize = 1 << 25;
/// The loop steps that one evaluation may take: some seconds' worth.
const MAX_STEPS: i64 = 500_000_000;

/// The words of a family's header. The list of its members comes first.
const MEMBERS: usize = 0;
const TUPLES: usize = 1;
/// The members' positions in ascending order of their tuples, or zero if the tuples are consecutive integers.
const SORTED: usize = 2;
const FIRST: usize = 3;

#[derive(Clone, Debug)]
pub struct Heap {
    pub blueprint: Arc<Blueprint>,
    pub strings: Arc<Vec<String>>,
    pub words: Vec<Word>,
    pub dists: Vec<Dist>,
    /// The elements of unfinished lists. They may allocate themselves, so they move to `words` at the end.
    open: Vec<Word>,
    /// The numbers of constant words and distributions, once the net is built.
    constants: Option<(usize, usize)>,
    steps_left: i64,
}

impl Heap {
    /// `steps` bounds all loops until the heap is sealed.
    pub fn new(blueprint: Arc<Blueprint>, steps: i64) -> Self {
        let strings = Arc::new(blueprint.strings.clone());
        let (words, dists, open) = Default::default();
        Heap { blueprint, strings, words, dists, open, constants: None, steps_left: steps.min(MAX_STEPS) }
    }

    /// What is there now stays; what comes later lasts until the next [`Heap::tidy`].
    pub fn seal(&mut self) {
        self.constants = Some((self.words.len(), self.dists.len()));
        self.tidy();
    }

    /// Called first by each routine that loops or allocates, unless another routine calls it.
    #[inline(always)]
    pub fn tidy(&mut self) {
        if let Some((words, dists)) = self.constants {
            self.words.truncate(words);
            if self.dists.len() > dists {
                self.dists.truncate(dists);
            }
            self.open.clear();
            self.steps_left = MAX_STEPS;
        }
    }

    /// Accounts for a loop before it runs, so that an absurd one is refused at once.
    #[inline]
    pub fn charge(&mut self, steps: i64, site: SiteId) -> Result<(), Fault> {
        self.steps_left = self.steps_left.saturating_sub(steps);
        if self.steps_left < 0 {
            return Err(too_long(steps, site));
        }
        Ok(())
    }

    /// Zeroed words.
    pub fn allocate(&mut self, len: usize, site: SiteId) -> Result<usize, Fault> {
        let start = self.words.len();
        if len > MAX_WORDS.saturating_sub(start) {
            return Err(too_large(site));
        }
        self.words.resize(start + len, 0);
        Ok(start)
    }

    #[inline]
    pub fn begin_list(&self) -> usize {
        self.open.len()
    }

    /// Adds a word to the innermost unfinished list.
    #[inline]
    pub fn append(&mut self, word: Word, site: SiteId) -> Result<(), Fault> {
        if self.open.len() >= MAX_WORDS {
            return Err(too_large(site));
        }
        self.open.push(word);
        Ok(())
    }

    pub fn end_list(&mut self, begun: usize, len: usize, site: SiteId) -> Result<Run, Fault> {
        let start = self.allocate(self.open.len() - begun, site)?;
        self.words[start..].copy_from_slice(&self.open[begun..]);
        self.open.truncate(begun);
        Ok(Run { start: start as u32, len: len as u32 })
    }

    pub fn list_of(&mut self, words: &[Word], len: usize, site: SiteId) -> Result<Run, Fault> {
        let start = self.allocate(words.len(), site)?;
        self.words[start..].copy_from_slice(words);
        Ok(Run { start: start as u32, len: len as u32 })
    }

    pub fn copy_list(&mut self, list: Run, width: usize, site: SiteId) -> Result<Run, Fault> {
        let len = list.len as usize * width;
        let start = self.allocate(len, site)?;
        self.words.copy_within(list.start as usize..list.start as usize + len, start);
        Ok(Run { start: start as u32, len: list.len })
    }

    pub fn reals(&self, list: Run) -> Vec<f64> {
        list.of(&self.words).iter().map(|&word| to_real(word)).collect()
    }

    pub fn linspace(&mut self, first: f64, last: f64, len: i64, site: SiteId) -> Result<Run, Fault> {
        if len < 1 {
            return Err(Fault::new(site, format!("`linspace` needs at least one point, not {len}")));
        }
        let start = self.allocate(len as usize, site)?;
        for (step, word) in self.words[start..].iter_mut().enumerate() {
            let value = match step as i64 {
                0 => first,
                step if step == len - 1 => last,
                step => first + (last - first) * step as f64 / (len - 1) as f64,
            };
            *word = from_real(arithmetic::number(value, site)?);
        }
        Ok(Run { start: start as u32, len: len as u32 })
    }

    #[inline]
    pub fn add_dist(&mut self, dist: Result<Dist, String>, site: SiteId) -> Result<Word, Fault> {
        if self.dists.len() >= MAX_WORDS / 4 {
            return Err(too_large(site));
        }
        self.dists.push(dist.map_err(|message| Fault::new(site, message))?);
        Ok(self.dists.len() as Word - 1)
    }

    #[inline]
    pub fn dist(&self, handle: Word) -> &Dist {
        &self.dists[handle as usize]
    }

    pub fn empirical(&mut self, values: Run, site: SiteId) -> Result<Word, Fault> {
        self.add_dist(Dist::empirical(&self.reals(values)), site)
    }

    /// A part of weight zero is not looked at.
    pub fn mixture(&mut self, parts: &[(f64, Word)], site: SiteId) -> Result<Word, Fault> {
        let parts = parts.iter().filter(|part| part.0 > 0.0).map(|&(weight, dist)| (weight, self.dist(dist).clone()));
        self.add_dist(Dist::mixture(parts.collect()), site)
    }

    /// A family with one member for each tuple. The members are filled in through [`Heap::members`].
    pub fn add_family(&mut self, tuples: Run, width: usize, site: SiteId) -> Result<Word, Fault> {
        let len = tuples.len as usize;
        let tuple = |position: usize| &self.words[tuples.start as usize + position * width..][..width];
        let first = if width == 1 && len > 0 { tuple(0)[0] } else { 0 };
        let mut sorted = 0;
        if width != 1 || (0..len).any(|position| tuple(position)[0] != first.wrapping_add(position as i64)) {
            let mut order: Vec<Word> = (0..len as Word).collect();
            order.sort_by_key(|&position| tuple(position as usize));
            if order.windows(2).any(|pair| tuple(pair[0] as usize) == tuple(pair[1] as usize)) {
                return Err(Fault::new(site, "two members of this array have the same index"));
            }
            sorted = self.list_of(&order, len, site)?.word();
        }
        let members = Run { start: self.allocate(len, site)? as u32, len: tuples.len };
        Ok(self.list_of(&[members.word(), tuples.word(), sorted, first], 1, site)?.start as Word)
    }

    #[inline]
    pub fn members(&self, family: Word) -> Run {
        Run::from_word(self.words[family as usize + MEMBERS])
    }

    #[inline(always)]
    pub fn member(&self, family: Word, key: &[Word], site: SiteId) -> Result<Word, Fault> {
        let header = &self.words[family as usize..][..=FIRST];
        let members = Run::from_word(header[MEMBERS]);
        let position = match (header[SORTED], key) {
            (0, [index]) => Some(index.wrapping_sub(header[FIRST]) as usize).filter(|&p| p < members.len as usize),
            _ => self.search(header, key),
        };
        match position {
            Some(position) => Ok(self.words[members.start as usize + position]),
            None => Err(no_member(header, key, site)),
        }
    }

    fn search(&self, header: &[Word], key: &[Word]) -> Option<usize> {
        let tuples = &self.words[Run::from_word(header[TUPLES]).start as usize..];
        let sorted = Run::from_word(header[SORTED]).of(&self.words);
        let found = sorted.binary_search_by(|&position| tuples[position as usize * key.len()..][..key.len()].cmp(key));
        found.ok().map(|rank| sorted[rank] as usize)
    }
}

#[cold]
fn no_member(header: &[Word], key: &[Word], site: SiteId) -> Fault {
    let index = key.iter().map(Word::to_string).collect::<Vec<_>>().join(", ");
    let members = match Run::from_word(header[MEMBERS]).len {
        0 => "the array is empty".to_string(),
        len if header[SORTED] == 0 => {
            format!("the indices are {}..={}", header[FIRST], header[FIRST] + (len as i64 - 1))
        }
        _ => "the array has no such member".to_string(),
    };
    Fault::new(site, format!("index {index} is out of range: {members}"))
}

#[cold]
fn too_long(steps: i64, site: SiteId) -> Fault {
    let message = format!("going through {steps} more values passes the limit on the steps of one evaluation");
    Fault::limit(site, message)
}

#[cold]
fn too_large(site: SiteId) -> Fault {
    Fault::limit(site, format!("too much data: a model's constants may hold {MAX_WORDS} values in all"))
}
