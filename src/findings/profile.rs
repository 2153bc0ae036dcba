//! All that the screen knows about one product or one harm.
