//! The monitors that this process serves. One is replaced when it has been redefined.

use std::sync::Arc;

use parking_lot::RwLock;

use crate::monitor::Monitor;

/// In the config's order, and at least one.
pub struct Monitors(RwLock<Vec<Arc<Monitor>>>);

impl Monitors {
    pub fn new(monitors: Vec<Arc<Monitor>>) -> Self {
        Self(RwLock::new(monitors))
    }

    pub fn all(&self) -> Vec<Arc<Monitor>> {
        self.0.read().clone()
    }

    /// The one that paths without a monitor's name mean.
    pub fn first(&self) -> Arc<Monitor> {
        self.0.read()[0].clone()
    }

    pub fn find(&self, is_wanted: impl Fn(&Monitor) -> bool) -> Option<Arc<Monitor>> {
        self.0.read().iter().find(|monitor| is_wanted(monitor)).cloned()
    }

    /// Stops serving the one with this name, unless it is the last, and says whether it did.
    pub fn remove(&self, name: &str) -> bool {
        let mut served = self.0.write();
        let has_others = served.iter().any(|monitor| monitor.name() != name);
        served.retain(|monitor| !has_others || monitor.name() != name);
        has_others
    }

    /// Puts it in the place of the one with its name.
    pub fn replace(&self, monitor: &Arc<Monitor>) {
        self.0.write().iter_mut().filter(|old| old.name() == monitor.name()).for_each(|old| *old = monitor.clone());
    }
}
