//! The one integration test binary: the real `annex`, real sockets, and the store as a library.

mod access;
mod api;
mod backups;
mod bench;
mod checkin;
mod corpus;
mod crashes;
mod durability;
mod express;
mod extensions;
mod harness;
mod histories;
mod links;
mod manual;
mod merges;
mod operation;
mod packages;
mod quirks;
mod story;
mod tables;
mod types;
mod versions;
mod watching;
mod writes;
