//! Values computed from the evidence, kept until the log next grows.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::Arc;

use super::Reader;
use crate::engine::Engine;
use crate::monitor::Result;
use crate::store::Seq;

/// At most one value of each type, all computed from the same evidence.
#[derive(Default)]
pub struct Memo {
    /// The last entry that the values reflect; `None` if that is not known, so that they serve only one read.
    seq: Option<Seq>,
    values: HashMap<TypeId, Arc<dyn Any + Send + Sync>>,
}

impl Memo {
    /// The kept value of this type, or else that of `compute`, which must depend on the evidence alone.
    pub fn get<T: Any + Send + Sync>(&mut self, compute: impl FnOnce() -> T) -> Arc<T> {
        self.get_if(|_| true, compute)
    }

    /// Like [`Self::get`], for a value that also depends on something else, which `is_current` checks.
    pub fn get_if<T: Any + Send + Sync>(
        &mut self,
        is_current: impl FnOnce(&T) -> bool,
        compute: impl FnOnce() -> T,
    ) -> Arc<T> {
        let kept = self.values.remove(&TypeId::of::<T>()).and_then(|value| value.downcast::<T>().ok());
        let value = kept.filter(|value| is_current(value)).unwrap_or_else(|| Arc::new(compute()));
        self.values.insert(TypeId::of::<T>(), value.clone());
        value
    }
}

impl Reader {
    /// Reads the evidence, with every acknowledged report, and the [`Memo`] of exactly that evidence.
    pub async fn read_memoized<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Engine, &mut Memo) -> T + Send + 'static,
    ) -> Result<T> {
        let live = self.live.clone();
        let memo = self.memo.clone();
        let before = live.seq();
        let read = move |engine: &Engine| {
            // The engine is at an entry from `before` to the view's present one, so that is known only if they agree.
            let seq = before.filter(|_| live.seq() == before);
            let mut memo = memo.lock();
            if seq.is_none() || memo.seq != seq {
                *memo = Memo { seq, values: HashMap::new() };
            }
            read(engine, &mut memo)
        };
        self.live.read(read).await
    }
}
