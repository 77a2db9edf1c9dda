//! Release 0.1.0, by subject.

mod access;
mod backups;
mod errors;
mod express;
mod files;
mod history;
mod merges;
mod models;
mod reads;
mod types;
mod values;
mod writes;
