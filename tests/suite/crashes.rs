//! Killing the server, and concurrent clients.
