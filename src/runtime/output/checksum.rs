//! Notices damage to the output of a shard.

use serde_json::Value;

/// FNV-1a, which is the same in every version and on every machine.
#[derive(Clone, Copy)]
pub struct Checksum(u64);

impl Default for Checksum {
    fn default() -> Self {
        Checksum(0xcbf2_9ce4_8422_2325)
    }
}

impl Checksum {
    pub fn with_bytes(self, bytes: &[u8]) -> Self {
        Checksum(bytes.iter().fold(self.0, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)))
    }

    /// Layout, the order of keys and the spelling of numbers do not count, since tools that pass JSON on change them.
    pub fn with_json(self, json: &Value) -> Self {
        match json {
            Value::Number(number) => self.with_bytes(&number.as_f64().unwrap_or_default().to_le_bytes()),
            Value::Array(items) => items.iter().fold(self, Self::with_json).with_bytes(b"]"),
            Value::Object(members) => {
                let sorted: std::collections::BTreeMap<_, _> = members.iter().collect();
                let add = |sum: Self, (key, value): (&String, _)| sum.with_bytes(key.as_bytes()).with_json(value);
                sorted.into_iter().fold(self, add).with_bytes(b"}")
            }
            _ => self.with_bytes(json.to_string().as_bytes()),
        }
    }
}

impl std::fmt::Display for Checksum {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}
