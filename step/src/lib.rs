//! Reads and writes ISO 10303-21 files.
