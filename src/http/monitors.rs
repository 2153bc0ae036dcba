//! The monitors that this process serves. The list is behind a lock because a redefinition replaces a monitor.
//! Monitors that have left the config are kept here too, once a receipt has needed them.

use std::sync::Arc;

use parking_lot::RwLock;

use super::problem::Result;
use crate::config::EndpointConfig;
use crate::monitor::Monitor;
use crate::store::monitors::{self, RetentionPolicy};
use crate::store::{Db, MonitorId};

pub struct Monitors {
    /// The served monitors in the config's order. The list is never empty.
    served: RwLock<Vec<Arc<Monitor>>>,
    /// The retired monitors that are open, each with the policy that it was opened under. Opening one builds its whole
    /// model, so it is done once, and by one request at a time. They only show reports and record withdrawals, so they
    /// replay no log.
    retired: tokio::sync::Mutex<Vec<(RetentionPolicy, Arc<Monitor>)>>,
}

impl Monitors {
    pub fn new(monitors: Vec<Arc<Monitor>>) -> Self {
        Self { served: RwLock::new(monitors), retired: Default::default() }
    }

    pub fn all(&self) -> Vec<Arc<Monitor>> {
        self.served.read().clone()
    }

    /// The default monitor, which paths without `/monitors/{name}` refer to.
    pub fn first(&self) -> Arc<Monitor> {
        self.served.read()[0].clone()
    }

    pub fn find(&self, is_wanted: impl Fn(&Monitor) -> bool) -> Option<Arc<Monitor>> {
        self.served.read().iter().find(|monitor| is_wanted(monitor)).cloned()
    }

    /// Stops serving the monitor with this name. Returns false, and keeps it, if it is the only one.
    pub fn remove(&self, name: &str) -> bool {
        let mut served = self.served.write();
        let has_others = served.iter().any(|monitor| monitor.name() != name);
        served.retain(|monitor| !has_others || monitor.name() != name);
        has_others
    }

    /// Serves `monitor` in place of the monitor with the same name.
    pub fn replace(&self, monitor: &Arc<Monitor>) {
        self.served
            .write()
            .iter_mut()
            .filter(|old| old.name() == monitor.name())
            .for_each(|old| *old = monitor.clone());
    }

    /// A monitor that has left the config, under its present definition and retention policy, which another process may
    /// have changed. `None` if it has been deleted.
    pub async fn retired(&self, db: &Db, endpoints: &[EndpointConfig], id: MonitorId) -> Result<Option<Arc<Monitor>>> {
        let stored = monitors::list(&mut *db.quick().await?).await?;
        let mut open = self.retired.lock().await;
        open.retain(|(retention, monitor)| {
            stored.iter().any(|listed| listed.id == monitor.id && listed.retention == *retention)
        });
        let Some(listed) = stored.iter().find(|listed| listed.id == id) else { return Ok(None) };
        if let Some((_, monitor)) = open.iter().find(|(_, monitor)| monitor.id == id)
            && !monitor.is_outdated().await
        {
            return Ok(Some(monitor.clone()));
        }
        let monitor = Monitor::retired(db, listed, endpoints).await?;
        open.retain(|(_, outdated)| outdated.id != id);
        open.push((listed.retention, monitor.clone()));
        Ok(Some(monitor))
    }
}
