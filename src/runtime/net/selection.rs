//! Which rewards the names given to `--reward` stand for.

use super::elaborate::Builder;
use super::{BuildError, Net, Origin};
use crate::runtime::spelling::closest;
use rustc_hash::{FxHashMap, FxHashSet};

impl Builder<'_> {
    pub fn requested_rewards(&self) -> Result<Vec<Origin>, BuildError> {
        let all = &self.declared_rewards;
        if self.settings.rewards.is_empty() {
            return Ok(all.iter().copied().filter(|origin| origin.instance == 0).collect());
        }
        let names: Vec<String> = all.iter().map(|&origin| self.net.name(origin)).collect();
        let positions: FxHashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let (mut requested, mut seen) = (Vec::new(), FxHashSet::default());
        for name in &self.settings.rewards {
            let pattern = compact(name);
            let matches = |&position: &usize| self.net.strip_name(all[position], &pattern) == Some("");
            let found = match positions.get(name.as_str()) {
                Some(&position) => vec![position],
                None => (0..all.len()).filter(matches).collect(),
            };
            if found.is_empty() {
                let declared = || names.iter().flat_map(|name| [name, without_last_indices(name)]);
                let hint = match closest(name, declared()) {
                    Some(similar) => format!("did you mean `{similar}`?"),
                    None if all.is_empty() => "it declares none".to_string(),
                    None => format!("there are {}", names[..names.len().min(12)].join(", ")),
                };
                return Err(BuildError::Usage(format!("the model has no reward `{name}`: {hint}")));
            }
            requested.extend(found.into_iter().filter(|&position| seen.insert(position)).map(|position| all[position]));
        }
        Ok(requested)
    }
}

impl Net {
    /// What is left of a pattern after a name that fits it. `*` stands for one index or for all, and so do no brackets.
    fn strip_name<'p>(&self, origin: Origin, pattern: &'p str) -> Option<&'p str> {
        let own = match self.instances[origin.instance as usize].origin {
            Some(instance) => self.strip_name(instance, pattern)?.strip_prefix('.')?,
            None => pattern,
        };
        let mut rest = own.strip_prefix(&self.item(origin).name)?;
        if self.item(origin).indices.is_none() || !rest.starts_with('[') {
            return Some(rest);
        } else if let Some(rest) = rest.strip_prefix("[*]") {
            return Some(rest);
        }
        for (position, index) in self.index_texts(origin).iter().enumerate() {
            rest = rest.strip_prefix(if position == 0 { '[' } else { ',' })?;
            rest = rest.strip_prefix('*').or_else(|| rest.strip_prefix(&compact(index)))?;
        }
        rest.strip_prefix(']')
    }
}

fn compact(name: &str) -> String {
    name.replace(char::is_whitespace, "")
}

fn without_last_indices(name: &str) -> &str {
    name.rsplit_once('[').filter(|_| name.ends_with(']')).map_or(name, |(array, _)| array)
}
