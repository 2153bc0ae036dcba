//! Starting, reloading and stopping the service.
