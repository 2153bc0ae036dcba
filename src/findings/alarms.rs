//! Names for stored alarms.
