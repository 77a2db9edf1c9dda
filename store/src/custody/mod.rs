//! Looking after the only copy: verifying a store, backing it up and restoring it.
