//! The closed classes of a chain: the sets of states that, once entered, are visited for ever.

use super::Chain;
use crate::runtime::word::NONE;

/// The passes that the quick test for irreducibility may take.
const MAX_PASSES: usize = 24;

pub struct Classes {
    /// The closed class of each state, or `NONE` if it is transient. They are numbered by their first states.
    pub of: Vec<u32>,
    pub count: usize,
}

impl Classes {
    pub fn new(chain: &Chain) -> Self {
        if is_plainly_irreducible(chain) {
            return Classes { of: vec![0; chain.len()], count: 1 };
        }
        let mut of = components(chain);
        let mut is_closed = vec![true; chain.len()];
        for (state, &component) in of.iter().enumerate() {
            is_closed[component as usize] &=
                chain.edges(state).iter().all(|edge| of[edge.target as usize] == component);
        }
        let (mut numbers, mut count) = (vec![NONE; chain.len()], 0);
        for component in &mut of {
            let number = &mut numbers[*component as usize];
            if is_closed[*component as usize] && *number == NONE {
                *number = count as u32;
                count += 1;
            }
            *component = *number;
        }
        Classes { of, count }
    }

    pub fn is_irreducible(&self) -> bool {
        self.count == 1 && !self.of.contains(&NONE)
    }

    /// The recurrent states, class by class.
    pub fn recurrent(&self) -> Vec<u32> {
        let mut states: Vec<u32> = (0..self.of.len() as u32).filter(|&state| self.of[state as usize] != NONE).collect();
        states.sort_by_key(|&state| self.of[state as usize]);
        states
    }

    pub fn split<'a>(&'a self, recurrent: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
        recurrent.chunk_by(|&a, &b| self.of[a as usize] == self.of[b as usize])
    }
}

/// Reads the edges in the order they are stored, which is several times faster than a depth-first search.
fn is_plainly_irreducible(chain: &Chain) -> bool {
    let mut marked: Vec<bool> = (0..chain.len()).map(|state| state == 0).collect();
    for state in 0..chain.len() {
        if !marked[state] {
            return false;
        }
        chain.edges(state).iter().for_each(|edge| marked[edge.target as usize] = true);
    }
    marked[1..].fill(false);
    let mut doubtful: Vec<u32> = (1..chain.len() as u32).collect();
    for _ in 0..MAX_PASSES {
        let before = doubtful.len();
        doubtful.retain(|&state| {
            marked[state as usize] = chain.edges(state as usize).iter().any(|edge| marked[edge.target as usize]);
            !marked[state as usize]
        });
        if doubtful.len() == before {
            break;
        }
        doubtful.reverse();
    }
    doubtful.is_empty()
}

/// Tarjan's strongly connected components, each named by one of its states.
fn components(chain: &Chain) -> Vec<u32> {
    let mut component = vec![NONE; chain.len()];
    let mut low = vec![NONE; chain.len()];
    let mut open: Vec<u32> = Vec::new();
    // A state, its position among the open ones, and how many of its edges have been followed.
    let mut path: Vec<(u32, u32, u32)> = Vec::new();
    for root in 0..chain.len() as u32 {
        let mut entering = (low[root as usize] == NONE).then_some(root);
        loop {
            if let Some(state) = entering.take() {
                low[state as usize] = open.len() as u32;
                path.push((state, open.len() as u32, 0));
                open.push(state);
            }
            let Some((state, position, followed)) = path.last_mut() else { break };
            match chain.edges(*state as usize).get(*followed as usize) {
                Some(edge) if low[edge.target as usize] == NONE => entering = Some(edge.target),
                Some(edge) => {
                    *followed += 1;
                    if component[edge.target as usize] == NONE {
                        low[*state as usize] = low[*state as usize].min(low[edge.target as usize]);
                    }
                }
                None => {
                    if low[*state as usize] == *position {
                        open.drain(*position as usize..).for_each(|member| component[member as usize] = *state);
                    }
                    path.pop();
                }
            }
        }
    }
    component
}
