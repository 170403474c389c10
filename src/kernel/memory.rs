//! The last few things that were made, by what they were made from.

use crate::error::Result;
use std::any::Any;
use std::sync::{Mutex, MutexGuard, PoisonError};

const REMEMBERED: usize = 64;

/// Each entry is a key and its value. The newest is first.
#[derive(Default)]
pub struct Memory(Mutex<Vec<Box<dyn Any + Send>>>);

impl Memory {
    /// Nothing is locked while `make` runs, so two threads may both make a value.
    pub fn recall<K, V>(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<V>
    where
        K: PartialEq + Send + 'static,
        V: Clone + Send + 'static,
    {
        let of_key =
            |entry: &(dyn Any + Send)| Some(entry.downcast_ref::<(K, V)>().filter(|own| own.0 == key)?.1.clone());
        if let Some(known) = self.entries().iter().find_map(|entry| of_key(&**entry)) {
            return Ok(known);
        }
        let value = make()?;
        let mut entries = self.entries();
        entries.truncate(REMEMBERED - 1);
        entries.insert(0, Box::new((key, value.clone())));
        Ok(value)
    }

    fn entries(&self) -> MutexGuard<'_, Vec<Box<dyn Any + Send>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[cfg(test)]
    pub fn keys<K: Clone + 'static, V: 'static>(&self) -> Vec<K> {
        self.entries().iter().filter_map(|entry| Some(entry.downcast_ref::<(K, V)>()?.0.clone())).collect()
    }
}
