//! The monitors that this process serves. The list is behind a lock because a redefinition replaces a monitor.

use std::sync::Arc;

use parking_lot::RwLock;

use crate::monitor::Monitor;

/// The served monitors in the config's order. The list is never empty.
pub struct Monitors(RwLock<Vec<Arc<Monitor>>>);

impl Monitors {
    pub fn new(monitors: Vec<Arc<Monitor>>) -> Self {
        Self(RwLock::new(monitors))
    }

    pub fn all(&self) -> Vec<Arc<Monitor>> {
        self.0.read().clone()
    }

    /// The default monitor, which paths without `/monitors/{name}` refer to.
    pub fn first(&self) -> Arc<Monitor> {
        self.0.read()[0].clone()
    }

    pub fn find(&self, is_wanted: impl Fn(&Monitor) -> bool) -> Option<Arc<Monitor>> {
        self.0.read().iter().find(|monitor| is_wanted(monitor)).cloned()
    }

    /// Stops serving the monitor with this name. Returns false, and keeps it, if it is the only one.
    pub fn remove(&self, name: &str) -> bool {
        let mut served = self.0.write();
        let has_others = served.iter().any(|monitor| monitor.name() != name);
        served.retain(|monitor| !has_others || monitor.name() != name);
        has_others
    }

    /// Serves `monitor` in place of the monitor with the same name.
    pub fn replace(&self, monitor: &Arc<Monitor>) {
        self.0.write().iter_mut().filter(|old| old.name() == monitor.name()).for_each(|old| *old = monitor.clone());
    }
}
