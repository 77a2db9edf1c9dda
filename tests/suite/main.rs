//! The one integration test binary: the real `annex`, real sockets, and the store as a library.

mod api;
mod corpus;
mod durability;
mod harness;
mod histories;
mod quirks;
mod story;
mod writes;
